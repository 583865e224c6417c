"""The cycles or demands of a safety function stop being counted while its machine runs. It is a `frozen` doubt."""

import math
from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.analytics.events import UNLIKELY
from fieldrel.clock import HOUR_US
from fieldrel.derive.states import State
from fieldrel.plant.safety import SafetyFunction
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.service.safety.meters import MeterReading, demands_topic, meters_of, part_topic
from fieldrel.store.safety import standstills
from fieldrel.store.timelines import times_in_states_us
from fieldrel.words import number

_STOPPED = (State.STANDBY, State.FAILED, State.MAINTENANCE, State.EXTERNAL)


def find(scope: Scope) -> Iterator[Doubt]:
    meters, doubts = meters_of(scope.plant), dict[tuple[Subject, int], Doubt]()
    for name, function in scope.plant.safety_functions.items():
        usages = {part_topic(function.asset, key): part.cycles for key, part in function.parts.items()}
        for topic, usage in (usages | {demands_topic(name): function.demands}).items():
            if usage and topic in meters:
                reading = MeterReading(scope.connection, topic, meters[topic], scope.as_of_us)
                for doubt in _of_meter(scope, function, reading, usage.assumed):
                    same = doubts.setdefault((doubt.subject, doubt.span[0]), doubt)
                    same.also_on = sorted({*same.also_on, Subject("safety_function", name)})
    return iter(doubts.values())


def _of_meter(scope: Scope, function: SafetyFunction, reading: MeterReading, assumed_per_h: float) -> Iterator[Doubt]:
    plant, points, asset = scope.plant, reading.meter.holds_us, function.asset
    limits_us = [plant.points[point].frozen_after_us if point in plant.points else None for point in points]
    # Where the machine's own signals give the count, a long run with no cycle is just what they say.
    if asset is None or None in limits_us or (reading.meter.edges and points.keys() <= plant.assets[asset].points):
        return
    after_us, latest = max(filter(None, limits_us)), reading.latest
    for start_us, end_us in standstills(scope.connection, reading.topic, after_us, scope.as_of_us):
        if end_us is None and latest and (latest.last_event_us or start_us) > start_us:
            end_us = latest.last_event_us
        span = start_us, end_us or scope.as_of_us
        in_service = plant.assets[asset].service_life.within(*span)
        seen_h = reading.observed_h(span) if any(points.values()) else in_service.hours
        if seen_h * HOUR_US < after_us or not scope.hours([span]):
            continue
        (times_us,) = times_in_states_us(scope.connection, [(asset, in_service)])
        running_h = min(seen_h, in_service.hours - sum(times_us[state] for state in _STOPPED) / HOUR_US)
        if math.exp(-assumed_per_h * running_h) < UNLIKELY:  # the chance of none, at the assumed rate
            point = next(iter(points))
            when = f"from {scope.day(start_us)} to {scope.day(end_us)}" if end_us else f"since {scope.day(start_us)}"
            message = (
                f"The point {point} shows no cycle {when}, though {asset} may have run for {number(running_h)} h. "
                "Check it. If the machine stood, give the asset a `running` rule or raise the point's `frozen_after`."
            )
            yield Doubt(doc.DoubtCode.FROZEN, Subject("point", point), span, scope.hours([span]), message, not end_us)
