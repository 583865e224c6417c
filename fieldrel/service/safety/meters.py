"""The meters of safety functions: keeping their tallies current, and reading real use from them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fieldrel.clock import BEGINNING_US, HOUR_US, Window, span_us
from fieldrel.derive.cycles import Meter, Tally, Use, count_on, interpolated, use_between
from fieldrel.derive.spans import Span, shared
from fieldrel.derive.zones import hour_end, hour_start
from fieldrel.plant.model import Plant
from fieldrel.plant.safety import Counted, PeriodicTest
from fieldrel.service.pipeline.tick import Tick, fingerprint
from fieldrel.store import safety as stored
from fieldrel.store.database import Connection
from fieldrel.store.series import read_slices


def _topic(*names: str | None) -> str:
    return json.dumps(names, ensure_ascii=False)


def part_topic(asset: str | None, part: str) -> str:
    """By its asset, since one part may serve several functions."""
    return _topic("part", asset, part)


def periodic_test_topic(function: str, subsystem: str | None) -> str:
    return _topic("test", function, subsystem)


def demands_topic(function: str) -> str:
    return _topic("demands", function)


def level_topic(function: str) -> str:
    return _topic("level", function)


def meters_of(plant: Plant) -> dict[str, Meter]:
    """By the topic that each counts."""
    counted: dict[str, tuple[Counted, float]] = {}
    for name, function in plant.safety_functions.items():
        for key, part in function.parts.items():
            if part.cycles:
                counted[part_topic(function.asset, key)] = part.cycles, part.cycles.assumed
        for subsystem, test in function.tests.items():
            counted[periodic_test_topic(name, subsystem)] = test, HOUR_US / max(1, span_us(test.every))
        if function.demands:
            counted[demands_topic(name)] = function.demands, function.demands.assumed
    meters = {}
    for topic, (how, assumed_per_h) in counted.items():
        if how.edges:
            meters[topic] = Meter({point: plant.holds_us[point] for point in sorted(how.edges.points)}, how.edges)
        elif how.counter:
            holds_us = {how.counter: plant.holds_us[how.counter]}
            meters[topic] = Meter(holds_us, None, how.rolls_over_at, assumed_per_h, isinstance(how, PeriodicTest))
    return meters


def _source(meter: Meter) -> str:
    return fingerprint(meter.edges, list(meter.holds_us))


def _count(connection: Connection, topic: str, meter: Meter, window: Window) -> tuple[dict[int, Tally], Tally | None]:
    """The hourly tallies of a window that starts on the hour, and the last one up to its end."""
    last = stored.tally_before(connection, topic, _source(meter), window.start_us)
    tallies: dict[int, Tally] = {}
    for part, series in read_slices(connection, meter.holds_us, window):
        tallies |= count_on(meter, last, series, part)
        last = next(reversed(tallies.values()), last)
    return tallies, last


def derive_tallies(tick: Tick, meters: dict[str, Meter], *, check_settings: bool) -> bool:
    """Counts the finished hours, from the first that changed. Says whether any did."""
    renewed = set()
    if check_settings:
        subjects = tick.subjects("meter", {topic: fingerprint(meter) for topic, meter in meters.items()})
        renewed = {topic for topic, subject in subjects.items() if subject.renewed}
    finished_us, changed = hour_start(tick.as_of_us), False
    for topic, meter in meters.items():
        since_us = BEGINNING_US if topic in renewed or tick.previous_us is None else tick.previous_us
        since_us = min([since_us, *(window.start_us for window in tick.changed(meter.holds_us))])
        start_us = max(hour_start(since_us), hour_end(tick.expired_to_us))
        if start_us < finished_us or topic in renewed:
            tallies, _ = _count(tick.connection, topic, meter, Window(start_us, finished_us))
            stored.replace_tallies(tick.connection, topic, _source(meter), start_us, tallies)
            changed = True
    return changed


@dataclass(frozen=True)
class MeterReading:
    """One meter up to `as_of`: finished hours from its tallies, and the running hour from samples."""

    connection: Connection
    topic: str
    meter: Meter
    as_of_us: int
    distrusted: Sequence[Span] = ()
    """Times that count as not observed, in order and apart. Their events still count."""

    @cached_property
    def latest(self) -> Tally | None:
        return _count(self.connection, self.topic, self.meter, Window(hour_start(self.as_of_us), self.as_of_us))[1]

    def observed_h(self, span: Span) -> float:
        """Whether it is distrusted or not."""
        return max(0.0, self._since(span[0]).observed_h - self._since(span[1]).observed_h)

    def since(self, start_us: int) -> Use:
        use = self._since(start_us)
        lost_h = sum(map(self.observed_h, shared(self.distrusted, [(start_us, self.as_of_us)])))
        return use._replace(observed_h=max(0.0, use.observed_h - lost_h))

    def last_observed(self, length_us: int) -> Use:
        """In the latest observed time of that length, however much unknown time lies in it or after it."""
        within = [span for span in self.distrusted if self.since(span[1]).observed_h * HOUR_US < length_us]
        lost_h = sum(map(self.observed_h, within))
        use = self._last_observed(length_us + round(lost_h * HOUR_US))
        return use._replace(span_h=max(0.0, use.span_h - lost_h), observed_h=max(0.0, use.observed_h - lost_h))

    def _since(self, start_us: int) -> Use:
        start_us = min(start_us, self.as_of_us)
        if (latest := self.latest) is None:
            return Use((self.as_of_us - start_us) / HOUR_US)
        before, after = stored.tallies_around_time(self.connection, self.topic, start_us)
        before, after = before or Tally(latest.first_us, latest.first_us), after or latest
        first = interpolated(before, after, (start_us - before.time_us) / max(1, after.time_us - before.time_us))
        return use_between(first, latest, self.as_of_us - start_us)

    def _last_observed(self, length_us: int) -> Use:
        if (latest := self.latest) is None:
            return Use(0)
        first, mark_us = Tally(latest.first_us, latest.first_us), latest.observed_us - length_us
        if mark_us > 0:
            before, after = stored.tallies_around_observed(self.connection, self.topic, mark_us)
            before, after = before or first, after or latest
            first = interpolated(
                before, after, (mark_us - before.observed_us) / (after.observed_us - before.observed_us)
            )
        return use_between(first, latest, latest.time_us - first.time_us)
