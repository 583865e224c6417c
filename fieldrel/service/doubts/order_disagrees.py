"""A work order and the signals give different down time."""

from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import merged, shared
from fieldrel.derive.states import Raw, State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.review.doubts import orders_alone, orders_outlasting, signals_during
from fieldrel.words import length

_CODE = doc.DoubtCode.ORDER_DISAGREES
_RULED_OUT = (doc.Standing.DISMISSED, doc.Standing.PLANNED, doc.Standing.EXTERNAL)


def find(scope: Scope) -> Iterator[Doubt]:
    assets = scope.plant.assets
    if monitored := [name for name in scope.conduct if assets[name].ever_had_rules]:
        trusted = [name for name in monitored if scope.plant.classes[assets[name].class_].order_ends != "paperwork"]
        yield from _outlasting(scope, trusted)
        yield from _while_running(scope, monitored)


def _outlasting(scope: Scope, assets: list[str]) -> Iterator[Doubt]:
    """The signals give the failure's ends, and its orders give over a day more."""
    for failure, number, (start_us, end_us) in orders_outlasting(scope.connection, assets, scope.window):
        span = start_us, min(end_us, scope.as_of_us)
        counted = [] if failure.standing == doc.Standing.DISMISSED else shared([failure.span], [span])
        if (hours := scope.hours([span], failure.asset) - scope.hours(counted, failure.asset)) <= 0:
            continue
        found = (
            f"ended on {scope.time(failure.span[1])}" if failure.standing != doc.Standing.DISMISSED else "is dismissed"
        )
        remedy = "add a failure for that time" if failure.standing in _RULED_OUT else "move the end of that failure"
        message = (
            f"Work order {number} has {failure.asset} down until {scope.time(end_us)}, but failure {failure.id} "
            f"{found}. If the order is right, {remedy}. If not, "
            "put the order right, or set `order_ends: paperwork` on the class."
        )
        paint = Paint([span], State.FAILED, (State.RUNNING, State.STANDBY, State.UNKNOWN))
        yield Doubt(_CODE, Subject("asset", failure.asset), span, hours, message, paints={failure.asset: [paint]})


def _while_running(scope: Scope, assets: list[str]) -> Iterator[Doubt]:
    """An order is a failure of its own, and for over an hour or over half of it the rules say that the asset runs."""
    failures = orders_alone(scope.connection, assets, scope.window)
    for failure, raw in zip(failures, signals_during(scope.connection, failures), strict=True):
        eras = scope.plant.assets[failure.asset].eras
        watched = merged((era.start_us, era.end_us) for era, rules in eras if rules.failed or rules.running)
        runs = shared(raw.spans_of([Raw.RUNNING], failure.span[1]), watched)
        running_us = sum(end_us - start_us for start_us, end_us in runs)
        hours = scope.hours(runs, failure.asset)
        if hours and running_us > min(HOUR_US, (failure.span[1] - failure.span[0]) / 2):
            message = (
                f"Failure {failure.id} of {failure.asset}, from {scope.time(failure.span[0])}, comes from a work order"
                f"{' that is still open' if failure.is_open else ''}, but the signals say that it ran for "
                f"{length(running_us / HOUR_US)} of that time. Put the order's times right, or the asset's rules."
            )
            paints = {failure.asset: [Paint(runs, State.RUNNING, [State.FAILED])]}
            yield Doubt(_CODE, Subject("asset", failure.asset), failure.span, hours, message, failure.is_open, paints)
