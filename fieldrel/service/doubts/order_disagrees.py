"""Work orders give more down time than is counted."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fieldrel import documents as doc
from fieldrel.analytics.record import Lengths
from fieldrel.clock import BEGINNING_US, HOUR_US, Window
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import Span, Steps, overlap_us, shared
from fieldrel.derive.states import State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.review.doubts import orders_adding_up, orders_outlasting, orders_over_days
from fieldrel.store.timelines import states_in
from fieldrel.words import length

_CODE = doc.DoubtCode.ORDER_DISAGREES
_NOT_DOWN = (State.RUNNING, State.STANDBY, State.UNKNOWN)
_TIMES = 10
_OR_PAPERWORK = "If their ends are only paperwork, set `order_ends: paperwork` on the class."
_RULED_OUT = (doc.Standing.DISMISSED, doc.Standing.PLANNED, doc.Standing.EXTERNAL)


def find(scope: Scope) -> Iterator[Doubt]:
    assets, classes = scope.plant.assets, scope.plant.classes
    if trusted := [name for name in scope.conduct if classes[assets[name].class_].order_ends != "paperwork"]:
        yield from _over_days(scope, trusted)
    if monitored := [name for name in trusted if assets[name].ever_had_rules]:
        singly = list(_outlasting(scope, monitored))
        yield from (*singly, *_adding_up(scope, monitored, singly))


def _more_down_time(scope: Scope, asset: str, spans: Sequence[Span], hours: float, message: str) -> Doubt:
    span, paints = (spans[0][0], spans[-1][1]), {asset: [Paint(spans, State.FAILED, _NOT_DOWN)]}
    return Doubt(_CODE, Subject("asset", asset), span, hours, f"{message} {_OR_PAPERWORK}", paints=paints)


def _with_states(scope: Scope, claims: Mapping[str, list[Span]]) -> Iterator[tuple[str, list[Span], Steps]]:
    claims = {asset: own for asset, spans in claims.items() if (own := shared(spans, [(BEGINNING_US, scope.as_of_us)]))}
    windows = {asset: Window(spans[0][0], spans[-1][1]) for asset, spans in claims.items()}
    for asset, states in states_in(scope.connection, windows).items() if windows else ():
        yield asset, claims[asset], states


def _time_h(states: Steps, wanted: Collection[State], spans: Sequence[Span] | NDArray[np.int64]) -> Lengths:
    return states.time_during_us(wanted, spans) / HOUR_US


def _in_window_h(scope: Scope, asset: str, states: Steps, spans: Sequence[Span]) -> float:
    window = scope.window_of(asset)
    return float(_time_h(states, _NOT_DOWN, np.clip(spans, window.start_us, window.end_us)).sum())


def _over_days(scope: Scope, assets: list[str]) -> Iterator[Doubt]:
    """Orders with dates alone have no length, but their dates may lie weeks apart."""
    for asset, spans, states in _with_states(scope, orders_over_days(scope.connection, assets, scope.window)):
        spans = [span for span, hours in zip(spans, _time_h(states, _NOT_DOWN, spans), strict=True) if hours >= 47]
        if spans and (hours := _in_window_h(scope, asset, states, spans)):
            message = (
                f"Work orders of {asset} with no time of restoration were closed days after they began, the first "
                f"from {scope.day(spans[0][0])} to {scope.day(spans[0][1])}. Those days count as up time. If it was "
                "down, give the orders their times."
            )
            yield _more_down_time(scope, asset, spans, hours, message)


def _adding_up(scope: Scope, assets: list[str], singly: Sequence[Doubt]) -> Iterator[Doubt]:
    """No one order gives a day more than the signals. But a chain of them does, or all of them give many times more."""
    for asset, spans, states in _with_states(scope, orders_adding_up(scope.connection, assets, scope.window, _TIMES)):
        known = [(doubt.span, State.MAINTENANCE.value) for doubt in singly if doubt.subject.name == asset]
        states = states.painted(known, scope.as_of_us)
        lost_h, failed_h = (_time_h(states, wanted, spans) for wanted in (_NOT_DOWN, [State.FAILED]))
        in_all = lost_h.sum() > max(24, (_TIMES - 1) * failed_h.sum())
        chosen = [
            span
            for span, hours in zip(spans, lost_h, strict=True)
            if hours and (in_all or hours > 24 or any(overlap_us(span, other) > 0 for other, _ in known))
        ]
        if chosen and (hours := _in_window_h(scope, asset, states, chosen)):
            message = (
                f"The work orders of {asset} from {scope.day(chosen[0][0])} to {scope.day(chosen[-1][1])} together "
                f"give {length(hours)} more down time than its signals. If they are right, move their failures' ends."
            )
            yield _more_down_time(scope, asset, chosen, hours, message)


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
        paint = Paint([span], State.FAILED, _NOT_DOWN)
        yield Doubt(_CODE, Subject("asset", failure.asset), span, hours, message, paints={failure.asset: [paint]})
