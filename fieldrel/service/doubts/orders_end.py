"""Assets known from orders alone count as running where the orders are missing, which makes every figure too good."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.events import UNLIKELY
from fieldrel.clock import BEGINNING_US, DAY_US, END_US, HOUR_US, Window
from fieldrel.derive.readings import Paint
from fieldrel.derive.series import Times
from fieldrel.derive.spans import Span, overlap_us
from fieldrel.derive.states import State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.derivation import in_service_us
from fieldrel.store.review.doubts import counted_starts
from fieldrel.store.timelines import times_in_states_us

_CODE = doc.DoubtCode.ORDERS_END
_SHORTEST_HOLE_US, _FEWEST = 90 * DAY_US, 10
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
    starts_us = counted_starts(scope.connection, unwatched) if unwatched else []
    if not (failures := sum(map(len, starts_us))):
        return
    every_us = np.sort(np.concatenate(starts_us))
    last_us, entered_us = int(every_us[-1]), in_service_us(scope.connection, [asset for asset, _ in unwatched])
    lives = [
        era.within(entered_us.get(asset, END_US), min(last_us, scope.plant.assets[asset].service_life.end_us))
        for asset, era in unwatched
    ]
    whole = Window(min((life.start_us for life in lives if life.hours), default=last_us), last_us)
    holes = list(_holes(scope, subject, unwatched, every_us, whole, 1))
    yield from holes
    for (asset, era), own_us, life in zip(unwatched, starts_us, lives, strict=True) if unwatched[1:] else ():
        if asset in scope.conduct and len(own_us) >= _FEWEST:
            for hole in _holes(scope, Subject("asset", asset), [(asset, era)], own_us, life, len(unwatched)):
                if 2 * sum(max(0, overlap_us(hole.span, one.span)) for one in holes) < hole.span[1] - hole.span[0]:
                    yield hole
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
    message = (
        f"Check the period. The work orders of {subject.name} show no failure after {scope.day(last_us)}, and "
        f"{share:.0%} of the running hours come after {'that' if start_us == last_us else scope.day(start_us)}. If "
        "the orders end before the period does, its figures are too good: end the period where they end."
    )
    yield from _unknown(scope, subject, unwatched, span, message)


def _holes(
    scope: Scope, subject: Subject, unwatched: Unwatched, starts_us: Times, life: Window, tests: int
) -> Iterator[Doubt]:
    """Long silences before the class's last order. At a constant rate, the chance that one of the n + 1 gaps between
    n failures has the share s of the running hours is at most (n + 1)(1 - s)^n. It is multiplied by `tests`.
    """
    edges_us, count = np.concatenate([[life.start_us], starts_us, [life.end_us]]), int((starts_us < life.end_us).sum())

    def is_unlikely(share: float) -> bool:
        return tests * (count + 1) * (1 - share) ** count < UNLIKELY

    for index in np.flatnonzero(np.diff(edges_us) >= _SHORTEST_HOLE_US).tolist() if count >= _FEWEST / 2 else ():
        span = int(edges_us[index]), int(edges_us[index + 1])
        hours = Window(*span).hours
        if not scope.hours([span]) or not is_unlikely(min(1.0, len(unwatched) * hours / max(hours, life.hours))):
            continue  # even with every asset running in it alone
        total_h = sum(_running_h(scope, unwatched, life.start_us, life.end_us))
        if total_h and is_unlikely(share := sum(_running_h(scope, unwatched, *span)) / total_h):
            message = (
                f"Check the period. The work orders of {subject.name} show no failure from {scope.day(span[0])} to "
                f"{scope.day(span[1])}, which is {share:.0%} of the running hours up to the last order. If orders are "
                "missing there, the figures are too good: import them, choose another period, or put `in_service` or "
                "`retired` right. If the rate really changed so much, settle this."
            )
            yield from _unknown(scope, subject, unwatched, span, message)


def _unknown(scope: Scope, subject: Subject, unwatched: Unwatched, span: Span, message: str) -> Iterator[Doubt]:
    shown = scope.window.within(*span)
    silent_h = _running_h(scope, unwatched, shown.start_us, shown.end_us)
    paints: dict[str, list[Paint]] = defaultdict(list)
    for (asset, era), hours in zip(unwatched, silent_h, strict=True):
        if hours and asset in scope.conduct:
            silence = era.within(*span)
            paints[asset].append(Paint([(silence.start_us, silence.end_us)], State.UNKNOWN, [State.RUNNING]))
    if paints:
        yield Doubt(_CODE, subject, span, sum(silent_h), message, paints=dict(paints))
