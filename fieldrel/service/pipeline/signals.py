"""The first stage of deriving assets and alarms: bringing their stored raw states up to date with the samples."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fieldrel.clock import BEGINNING_US, END_US, Window
from fieldrel.derive.logic import raw_codes
from fieldrel.derive.outages import Timing, resume_point
from fieldrel.derive.series import Series, align
from fieldrel.derive.spans import Span, Steps
from fieldrel.plant.model import Plant
from fieldrel.plant.rules import Rule
from fieldrel.service.pipeline.tick import Subject, Tick, fingerprint
from fieldrel.store.database import Connection
from fieldrel.store.derivation import earlier_timings, record_timing
from fieldrel.store.raw_states import raw_before, raw_since, read_raw, replace_raw
from fieldrel.store.series import read_recent, read_slices

Rules = tuple[Rule | None, Rule | None, Rule | None]


@dataclass(frozen=True)
class Signal:
    """The rules of an asset or an alarm, with the holds of the points that they read."""

    rules: Rules
    """failed, maintenance and running."""
    timing: Timing
    holds_us: dict[str, int | None]
    earlier: Sequence[tuple[int, Rules]] = field(default=(), repr=False)
    """Oldest first: until when, and the rules that held."""

    @classmethod
    def of(cls, plant: Plant, rules: Rules, timing: Timing, earlier: Sequence[tuple[int, Rules]] = ()) -> "Signal":
        every = [*rules, *(rule for _, own in earlier for rule in own)]
        points = sorted({point for rule in every if rule for point in rule.points})
        return cls(rules, timing, {point: plant.holds_us[point] for point in points}, earlier)

    @property
    def fingerprint(self) -> str:
        return fingerprint(self, *self.earlier)

    def steps(self, series: Mapping[str, Series], window: Window) -> Steps:
        times_us, values = align(series, window, np.array([until_us for until_us, _ in self.earlier], dtype=np.int64))
        codes = raw_codes(*self.rules, values, len(times_us))
        for until_us, rules in reversed(self.earlier):
            if until_us > window.start_us:
                codes = np.where(times_us < until_us, raw_codes(*rules, values, len(times_us)), codes)
        return Steps(times_us, codes).thinned()

    def next_edge_us(self, series: Mapping[str, Series], from_us: int) -> int:
        """Until when time passing changes nothing."""
        dates_us = [until_us for until_us, _ in self.earlier if until_us >= from_us]
        return min([*dates_us, *(one.next_edge_us(from_us) for one in series.values())])


def update_raw_states(tick: Tick, signals: Mapping[str, Signal], subjects: Mapping[str, Subject]) -> dict[str, int]:
    """Returns, for each subject whose raw states changed, the first instant at which they did."""
    # Until a subject's next sample or end of a hold, time passing changes nothing, so idle ones cost nothing.
    quiet_until = tick.memory.quiet_until_us
    if tick.memory.is_new:
        tick.memory.ruled_points.update(point for signal in signals.values() for point in signal.holds_us)
    changed: dict[str, int] = {}
    tails: list[tuple[str, Window]] = []
    for name, signal in signals.items():
        subject = subjects[name]
        touched = any(point in tick.changes and point not in tick.repeated for point in signal.holds_us)
        if not signal.holds_us or not (touched or subject.renewed or quiet_until.get(subject.id, 0) < tick.as_of_us):
            continue
        quiet_until.pop(subject.id, None)
        tail_us = tick.expired_to_us if subject.renewed or tick.previous_us is None else tick.previous_us
        for window in tick.changed(signal.holds_us):
            if window.end_us >= tail_us:
                tail_us = min(tail_us, window.start_us)
            elif (first_us := _rederive(tick.connection, subject.id, signal, window)) is not None:
                changed.setdefault(name, first_us)
        if tail_us < tick.as_of_us:
            tails.append((name, Window(tail_us, tick.as_of_us)))

    stored = read_raw(tick.connection, [(subjects[name].id, window) for name, window in tails])
    recent = read_recent(tick.connection, [(signals[name].holds_us, window.start_us) for name, window in tails])
    for (name, window), old, series in zip(tails, stored, recent, strict=True):
        subject_id, signal = subjects[name].id, signals[name]
        if series is None:
            first_us = _rederive(tick.connection, subject_id, signal, window)
        else:
            first_us = _store(tick.connection, subject_id, window, old, signal.steps(series, window))
            quiet_until[subject_id] = signal.next_edge_us(series, tick.as_of_us)
        if first_us is not None:
            changed.setdefault(name, first_us)
    return changed


def _rederive(connection: Connection, subject_id: int, signal: Signal, window: Window) -> int | None:
    parts = [signal.steps(series, part) for part, series in read_slices(connection, signal.holds_us, window)]
    new = Steps(np.concatenate([part.times_us for part in parts]), np.concatenate([part.codes for part in parts]))
    return _store(connection, subject_id, window, read_raw(connection, [(subject_id, window)])[0], new.thinned())


def _store(connection: Connection, subject_id: int, window: Window, old: tuple[int, Steps], new: Steps) -> int | None:
    differing = set(old[1].rows()) ^ set(new.rows())
    if not differing:
        return None
    replace_raw(connection, subject_id, window, old[0], new)
    return min(differing)[0]


def due_from_us(tick: Tick, subject: Subject, *changes_us: int | None) -> int | None:
    """The instant from which a subject's outages must be found again, or None if they still hold."""
    instants: Iterable[int | None] = (
        *changes_us,
        tick.expired_to_us if subject.renewed else None,
        tick.previous_us if subject.wake_us <= tick.as_of_us else None,
    )
    first_us = min((instant for instant in instants if instant is not None), default=None)
    return None if first_us is None else min(first_us, tick.previous_us or BEGINNING_US)


def timing_through_history(tick: Tick, subject: Subject, timing: Timing) -> Timing:
    """`timing`, with those that it replaced for the history whose samples had expired by then."""
    if subject.renewed:
        record_timing(tick.connection, subject.id, timing, tick.expired_to_us)
    if tick.expired_to_us == BEGINNING_US:
        return timing
    return timing._replace(earlier=earlier_timings(tick.connection, subject.id))


def raw_to_replay(
    connection: Connection, subject_id: int, timing: Timing, from_us: int, avoid: Sequence[Span] = (), lead_us: int = 0
) -> Steps:
    """The raw states from a resume point before `from_us`, or from the beginning if there is none."""
    most, start_us = 16, END_US
    point = None
    while point is None and start_us > BEGINNING_US:
        earlier = raw_before(connection, subject_id, from_us, most)
        point = resume_point(earlier, timing, from_us, avoid, lead_us)
        most, start_us = most * 16, int(earlier.times_us[0])
    return raw_since(connection, subject_id, BEGINNING_US if point is None else point)
