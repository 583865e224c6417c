"""Finds out that a device's clock is wrong from its readings alone, where the protocol never says what time it is.

One old reading may be late or wrongly dated. Late readings catch up with our clock, while a wrong clock keeps its
distance. So an old reading is stored at its own time, and is taken back if the distance turns out to be steady.
Meanwhile, if it contradicts the present value, the point is unknown.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from fieldrel.clock import END_US, MINUTE_US, SECOND_US, span_us
from fieldrel.ingest.conversion import Reading
from fieldrel.ingest.device_clock import LONGEST_DELAY_US, TOLERATED_LEAD_US, clock_is
from fieldrel.ingest.interface import FURTHEST_BEHIND_US, LiveSource, Sink, flagged, notes_of, timed_sample
from fieldrel.samples import Sample

_SHORTEST_PATIENCE, _LONGEST_PATIENCE = timedelta(minutes=1), timedelta(minutes=30)
_JITTER_US = 1_200_000  # many devices give whole seconds
_STEADY_US = 2 * SECOND_US
_MOST_UNPROVEN = 2000


class Timed(NamedTuple):
    source_us: int
    reading: Reading


class _Arrival(NamedTuple):
    source_us: int
    received_us: int
    value: float | str | None

    @property
    def lag_us(self) -> int:
        return self.received_us - self.source_us


@dataclass
class _Heard:
    """Of one point."""

    last: _Arrival | None = None
    last_dated_us: int = 0
    unmoved_since_us: int = 0
    """When the last reading's time first came."""
    stands_still: bool = False
    current: _Arrival | None = None
    """The last reading that came on time, unless the clock has been found wrong since."""
    anchor: _Arrival | None = None
    """The first of the late readings that have all been equally late."""
    present: Sample | None = None
    """The sample that holds now."""
    doubted_us: int | None = None
    """When a late reading that contradicts `present` made the point unknown."""
    dated_here_us: int = 0
    """The time of its last sample that was dated by our clock."""
    lost_us: int = 0
    replaying_until_us: int = 0
    unproven: deque[tuple[int, Sample]] = field(default_factory=lambda: deque(maxlen=_MOST_UNPROVEN))
    """The samples stored since the clock was last seen right, each with its source time."""
    proven_us: int | None = None
    """The time of the last good sample before those."""

    def is_behind(self, now: _Arrival) -> bool:
        """Whether a reading is older than the current one, or as late as the ones before it that were."""
        if not self.current:
            return False
        if now.source_us < self.current.source_us:
            return True
        return bool(self.anchor and abs(now.lag_us - self.anchor.lag_us) < abs(now.lag_us - self.current.lag_us))

    def doubt_lifted(self) -> list[Sample]:
        doubted_us, self.doubted_us = self.doubted_us, None
        return [self.present._replace(time_us=doubted_us)] if self.present and doubted_us else []


class ClockWatch:
    """Dates one source's timed readings, given in the order of their times. Each point may have a clock of its own."""

    def __init__(self, source: LiveSource, sink: Sink) -> None:
        self._policy = source.clock
        self._sink = sink
        self._notes = notes_of(sink)
        noted = self._notes.get("clock_lags_us", {}) if source.clock == "checked" else {}
        self._lags_us: dict[str, int] = {point: lag_us for point, lag_us in noted.items() if point in source.points}
        """How far each point's clock is known to be behind, the latest finding last."""
        self._heard: defaultdict[str, _Heard] = defaultdict(_Heard)
        self._patience_us = {
            point: span_us(min(max(source.hold(point) or _SHORTEST_PATIENCE, _SHORTEST_PATIENCE), _LONGEST_PATIENCE))
            for point in source.points
        }

    def untimed(self, sample: Sample) -> None:
        """A sample was dated on arrival, so no live reading that follows may be dated before it."""
        heard = self._heard[sample.point]
        heard.dated_here_us, heard.present, heard.doubted_us = sample.time_us, sample, None

    def lost(self, points: Iterable[str], time_us: int) -> None:
        """Their holds were ended, and a clock that is a little slow must not date the next reading before that."""
        for point in points:
            heard = self._heard[point]
            heard.lost_us, heard.present, heard.doubted_us = time_us, None, None

    def live(self, point: str, readings: Sequence[Timed], received_us: int) -> list[Sample]:
        """What one message gave, on a connection that has nothing queued."""
        heard, (source_us, reading) = self._heard[point], readings[-1]
        if self._policy == "device":
            return _moved(point, readings, 0, received_us)
        before, now = heard.last, _Arrival(source_us, received_us, reading.value)
        heard.last = now
        if self._policy == "arrival":
            return _moved(point, _news(readings, before), now.lag_us, received_us)
        # A device that is over a year out has no clock, and may always send the same time.
        if before and before.source_us == source_us and now.lag_us < FURTHEST_BEHIND_US:
            samples = self._at_the_same_time(point, readings, before, now)
        else:
            heard.unmoved_since_us, heard.stands_still = received_us, False
            samples = self._at_another_time(point, readings, before, now)
        if samples:
            heard.last_dated_us = samples[-1].time_us
            if not heard.present or heard.last_dated_us >= max(heard.present.time_us, heard.doubted_us or 0):
                heard.present, heard.doubted_us = samples[-1], None
        return samples

    def _at_the_same_time(self, point: str, readings: Sequence[Timed], before: _Arrival, now: _Arrival) -> list[Sample]:
        heard = self._heard[point]
        if before.value == now.value and not heard.stands_still:  # it may be a gateway's memory of a dead device
            self._sink.count("repeated_readings")
            return _moved(point, readings[:-1], 0, now.received_us) if heard.current else []
        if now.received_us - heard.unmoved_since_us >= _STEADY_US:
            heard.stands_still = True
            return self._on_arrival(point, readings[-1:], now, "the device's clock stands still")
        time_us = min(heard.last_dated_us + now.received_us - before.received_us, now.received_us)
        heard.dated_here_us = max(heard.dated_here_us, time_us)
        return _moved(point, readings[-1:], time_us - now.source_us, now.received_us)

    def _at_another_time(
        self, point: str, readings: Sequence[Timed], before: _Arrival | None, now: _Arrival
    ) -> list[Sample]:
        heard = self._heard[point]
        is_timely = -TOLERATED_LEAD_US <= now.lag_us <= self._patience_us[point] and not self._as_known(
            point, now.lag_us
        )
        if is_timely and not heard.is_behind(now):
            return self._on_time(point, readings, now)
        if not self._is_wrong(point, now):
            return self._late(point, readings, before, now)
        if is_timely:  # it was set back a little, and can be believed from here on
            samples = self._on_arrival(point, readings, now, "the device's clock was set back")
            heard.current = now
            return samples
        if self._note_lag(point, before, now):  # an hour's fault must not be recorded as a millisecond's
            reason = "old readings are being replayed, and the device's clock cannot be checked"
            return [Sample(point, now.received_us, now.value, False, reason)]
        return self._on_arrival(point, _news(readings, before), now, clock_is(-now.lag_us))

    def stored(self, point: str, readings: Sequence[Timed], received_us: int) -> list[Sample] | None:
        """What a broker or a device kept for us. None if its times cannot be believed."""
        known_us = self._known_us(point)
        source_us = readings[-1].source_us + known_us
        if self._policy == "arrival" or not -MINUTE_US <= received_us - source_us <= FURTHEST_BEHIND_US:
            return None
        if self._policy == "checked" and self._too_old(point, readings[0].source_us + known_us, received_us):
            return None
        return self._unproven(point, readings, known_us, received_us)

    def _known_us(self, point: str) -> int:
        """Until a point has shown otherwise, it shares the clock that was last found wrong."""
        if not self._lags_us or self._heard[point].current:
            return 0
        return self._lags_us.get(point) or next(reversed(self._lags_us.values()))

    def _as_known(self, point: str, lag_us: int) -> bool:
        return point in self._lags_us and abs(lag_us - self._lags_us[point]) < abs(lag_us)

    def _too_old(self, point: str, source_us: int, received_us: int) -> bool:
        """However old, a reading may carry on from the point's last one."""
        if received_us - source_us <= LONGEST_DELAY_US:
            return False
        last_us = self._sink.last_good_us(point)
        return last_us is None or source_us < last_us - LONGEST_DELAY_US or received_us - source_us > FURTHEST_BEHIND_US

    def _is_wrong(self, point: str, now: _Arrival) -> bool:
        heard, known_us = self._heard[point], self._known_us(point)
        if now.lag_us < -TOLERATED_LEAD_US or (known_us and now.lag_us - known_us <= MINUTE_US):
            return True
        if self._too_old(point, now.source_us + known_us, now.received_us):
            return True
        if anchor := heard.anchor:
            elapsed_us = now.received_us - anchor.received_us
            if abs(now.lag_us - anchor.lag_us) <= _JITTER_US + elapsed_us // 20:
                return elapsed_us >= _STEADY_US and now.source_us > anchor.source_us
        heard.anchor = now
        return False

    def _on_time(self, point: str, readings: Sequence[Timed], now: _Arrival) -> list[Sample]:
        heard = self._heard[point]
        earlier, heard.current, heard.anchor = heard.current, now, None
        heard.unproven.clear()
        if point in self._lags_us:
            del self._lags_us[point]
            self._notes["clock_lags_us"] = dict(self._lags_us)
        is_buffered = not earlier or abs(now.lag_us - earlier.lag_us) > _JITTER_US
        by_us = 0
        if now.source_us <= heard.dated_here_us or (now.source_us <= heard.lost_us and not is_buffered):
            # Or the sample that was dated by our clock would outlive this newer one.
            readings, by_us, heard.dated_here_us = _news(readings, earlier), now.lag_us, now.received_us
        return [*heard.doubt_lifted(), *_moved(point, readings, by_us, now.received_us)]

    def _late(self, point: str, readings: Sequence[Timed], before: _Arrival | None, now: _Arrival) -> list[Sample]:
        heard = self._heard[point]
        samples = self._unproven(point, readings, self._known_us(point), now.received_us)
        is_hurried = before and before is not heard.current and now.received_us - before.received_us < SECOND_US
        if is_hurried and heard.anchor is now:  # they catch up, so they are history
            self._sink.count("late_readings")
            return [*heard.doubt_lifted(), *samples]
        present = heard.present
        if heard.doubted_us or not present or present.value == now.value or present.time_us < samples[-1].time_us:
            self._sink.count("late_readings")
            return samples
        reason = f"a new value came that is dated {now.lag_us / SECOND_US:,.0f} s ago, before the one that held"
        self._sink.count("late_readings", f"'{point}' is unknown until its next reading: {reason}.")
        heard.doubted_us = heard.dated_here_us = max(now.received_us, present.time_us + 1)
        return [Sample(point, heard.doubted_us, None, False, reason, now.received_us), *samples]

    def _unproven(self, point: str, readings: Sequence[Timed], known_us: int, received_us: int) -> list[Sample]:
        heard = self._heard[point]
        if not heard.unproven:
            heard.proven_us = self._sink.last_good_us(point)
        samples = _moved(point, readings, known_us, received_us, clock_is(-known_us) if known_us else None)
        for timed, sample in zip(readings, samples, strict=True):
            heard.unproven.append((timed.source_us, sample))
        return samples

    def _note_lag(self, point: str, before: _Arrival | None, now: _Arrival) -> bool:
        """Says whether the wrong clock's readings are being replayed: it then gains on ours by leaps."""
        heard, known_us = self._heard[point], self._lags_us.get(point)
        if known_us is None or not -_JITTER_US <= now.lag_us - known_us <= MINUTE_US:
            self._lags_us.pop(point, None)
            self._lags_us[point] = now.lag_us
            if known_us is None or abs(now.lag_us - self._notes["clock_lags_us"].get(point, 0)) > MINUTE_US:
                self._notes["clock_lags_us"] = dict(self._lags_us)
            is_hurried = before and now.received_us - before.received_us < SECOND_US
            if is_hurried and known_us and 0 < now.lag_us < known_us < FURTHEST_BEHIND_US:
                heard.replaying_until_us = now.received_us + _STEADY_US
        return now.received_us < heard.replaying_until_us

    def _on_arrival(self, point: str, readings: Sequence[Timed], now: _Arrival, flag: str) -> list[Sample]:
        advice = "Set the clock, or the source's `timezone` or `clock`."
        self._sink.count("wrong_clock", f"For '{point}', {flag}, so readings are dated on arrival. {advice}")
        heard, taken_back = self._heard[point], self._taken_back(point, now.lag_us, flag)
        heard.current, heard.anchor, heard.dated_here_us = None, None, now.received_us
        return [*taken_back, *_moved(point, readings, now.lag_us, now.received_us, flag)]

    def _taken_back(self, point: str, lag_us: int, flag: str) -> list[Sample]:
        heard, bad, again = self._heard[point], [], []
        unproven = heard.unproven
        # Readings that would move to before the last known one are from before the clock ran ahead.
        if unproven and lag_us < 0 and unproven[0][0] + lag_us < (heard.proven_us or END_US) - MINUTE_US:
            unproven.clear()
        for source_us, sample in unproven:
            received_us = sample.received_us or sample.time_us
            time_us = source_us + lag_us
            if heard.anchor and received_us >= heard.anchor.received_us and abs(time_us - received_us) < MINUTE_US:
                time_us = received_us if abs(time_us - received_us) <= 2 * _JITTER_US else time_us
            elif abs(time_us - sample.time_us) <= MINUTE_US or time_us - received_us > MINUTE_US + abs(lag_us) // 20:
                continue
            bad.append(Sample(point, sample.time_us, None, False, f"taken back: {flag}", received_us))
            again.append(sample._replace(time_us=min(time_us, received_us), note=flagged(sample.note, flag)))
        unproven.clear()
        return [*bad, *again]


def _moved(
    point: str, readings: Sequence[Timed], by_us: int, received_us: int, flag: str | None = None
) -> list[Sample]:
    """A record whose time is absurd beside the others of its message cannot be placed, and is no newer than they."""
    samples = []
    for source_us, (value, note) in readings:
        samples.append(
            timed_sample(point, value, source_us + by_us, received_us, flagged(note, flag) if flag else note)
        )
    return samples if len(samples) == 1 else [sample for sample in samples if sample.received_us] or samples[-1:]


def _news(readings: Sequence[Timed], before: _Arrival | None) -> Sequence[Timed]:
    """Batches may overlap. Moved by a slightly different amount, a reading that is stored already would be doubled."""
    return [timed for timed in readings if not before or timed.source_us > before.source_us] or readings[-1:]
