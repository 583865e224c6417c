"""Assets known from orders alone count as running after the orders end, which makes every figure too good."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from fieldrel import documents as doc
from fieldrel.analytics.events import UNLIKELY
from fieldrel.clock import BEGINNING_US, HOUR_US, Window
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import Span
from fieldrel.derive.states import State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.review.doubts import failures_and_last
from fieldrel.store.timelines import times_in_states_us

_CODE = doc.DoubtCode.ORDERS_END
Unwatched = Sequence[tuple[str, Window]]
"""Assets, each with a time in which it had no rules."""


def find(scope: Scope) -> Iterator[Doubt]:
    """A class is judged whole, and on all its history, so that each month after the last order is in doubt too."""
    assets = scope.plant.assets
    asked = {assets[name].class_ for name in scope.conduct if assets[name].earlier or not assets[name].rules}
    classes: dict[str, list[tuple[str, Window]]] = defaultdict(list)
    for name, asset in assets.items() if asked else ():
        if asset.class_ in asked:
            classes[asset.class_] += [(name, era) for era, own in asset.eras if not own.rules]
    for name, unwatched in classes.items():
        yield from _of_class(scope, Subject("class", name), unwatched)


def _running_h(scope: Scope, unwatched: Unwatched, start_us: int, end_us: int) -> list[float]:
    asks = [(asset, era.within(start_us, end_us)) for asset, era in unwatched]
    return [times_us[State.RUNNING] / HOUR_US for times_us in times_in_states_us(scope.connection, asks)]


def _of_class(scope: Scope, subject: Subject, unwatched: Unwatched) -> Iterator[Doubt]:
    failures, last_us = failures_and_last(scope.connection, unwatched)
    if not failures or last_us is None:
        return
    # To settle it says that the orders were complete up to then, and not that they will be for ever.
    cuts_us = {settled.end_us or 0 for settled in scope.settlements(_CODE, subject)} | {scope.window.end_us}
    edges_us = sorted({last_us, *(cut_us for cut_us in cuts_us if last_us < cut_us <= scope.window.end_us)})
    for span in pairwise(edges_us):
        yield from _silence(scope, subject, unwatched, failures, last_us, span)


def _silence(
    scope: Scope, subject: Subject, unwatched: Unwatched, failures: int, last_us: int, span: Span
) -> Iterator[Doubt]:
    start_us, end_us = span
    silent_h = _running_h(scope, unwatched, start_us, end_us)
    if not any(silent_h):
        return
    share = sum(silent_h) / sum(_running_h(scope, unwatched, BEGINNING_US, end_us))
    if (1 - share) ** failures >= UNLIKELY:  # the chance, at a constant rate, that none falls in the silence
        return
    if start_us < scope.window.start_us:
        silent_h = _running_h(scope, unwatched, scope.window.start_us, end_us)
    paints: dict[str, list[Paint]] = defaultdict(list)
    for (asset, era), hours in zip(unwatched, silent_h, strict=True):
        if hours and asset in scope.conduct:
            silence = era.within(start_us, end_us)
            paints[asset].append(Paint([(silence.start_us, silence.end_us)], State.UNKNOWN, [State.RUNNING]))
    if paints:
        message = (
            f"Check the period. The work orders of {subject.name} show no failure after {scope.day(last_us)}, and "
            f"{share:.0%} of the running hours come after {'that' if start_us == last_us else scope.day(start_us)}. If "
            "the orders end before the period does, its figures are too good: end the period where they end."
        )
        yield Doubt(_CODE, subject, span, sum(silent_h), message, paints=dict(paints))
