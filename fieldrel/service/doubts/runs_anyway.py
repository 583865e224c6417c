"""An order has an asset out, and the signals say that it ran. It is an `order_disagrees` doubt."""

from collections.abc import Iterator

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import DAY_US, HOUR_US
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import merged, shared
from fieldrel.derive.states import FAULT, Raw, State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.review.doubts import long_work, orders_alone, signals_during
from fieldrel.words import length, plural

_CODE = doc.DoubtCode.ORDER_DISAGREES


def find(scope: Scope) -> Iterator[Doubt]:
    if monitored := [name for name in scope.conduct if scope.plant.assets[name].ever_had_rules]:
        yield from (*_while_running(scope, monitored), *_hidden_by_work(scope, monitored))


def _hidden_by_work(scope: Scope, assets: list[str]) -> Iterator[Doubt]:
    """A preventive order lasts on, and in it the asset runs for over a day and then shows a fault."""
    orders = long_work(scope.connection, assets, scope.window)
    for (order, number), raw in zip(orders, signals_during(scope.connection, [one for one, _ in orders]), strict=True):
        runs = raw.spans_of([Raw.RUNNING], order.span[1])
        faults = raw.spans_of([code for code in Raw if code & FAULT], order.span[1])
        faults = [span for span in faults if raw.time_in_us([Raw.RUNNING], np.array(span[:1]))[0] > DAY_US]
        if hours := scope.hours(faults, order.asset):
            message = (
                f"Preventive order {number} has {order.asset} in maintenance from {scope.time(order.span[0])}"
                f"{', and is still in progress' if order.is_open else ''}. But the signals say that it ran, and then "
                f"had {plural(len(faults), 'fault')}, which no figure counts. Give the order its real end."
            )
            paints = [Paint(runs, State.RUNNING, [State.MAINTENANCE]), Paint(faults, State.FAILED, [State.MAINTENANCE])]
            subject = Subject("asset", order.asset)
            yield Doubt(_CODE, subject, order.span, hours, message, order.is_open, {order.asset: paints})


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
