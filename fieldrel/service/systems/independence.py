"""What a very good figure would be if like units had a common cause, as redundant units nearly always do."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError
from fieldrel.analytics.rbd.diagram import Steady
from fieldrel.clock import YEAR_H
from fieldrel.service.systems.model import Rates, Scheme

_VERY_AVAILABLE, _VERY_SAFE, _MATTERS = 1e-5, 1e-4, 2

NOTE = (
    f"A figure with a common cause of {100 * doc.ASSUMED_BETA:g} % beside it is that good only because failures are "
    "taken as independent. State your own under `common_causes`."
)


def _groupings(scheme: Scheme) -> Iterator[Collection[list[str]]]:
    """The units of each class, and failing that the smallest cut set. Those with a stated cause are left out."""
    stated = {name for cause in scheme.plant.common_causes.values() for name in cause.assets}
    by_class = defaultdict(list)
    for name in scheme.diagram.units:
        if name not in stated:
            by_class[scheme.members[name][0]].append(name)
    yield [names for names in by_class.values() if names[1:]]
    with suppress(DiagramError):  # too many to list
        cuts = [list(cut.units) for cut in scheme.diagram.cut_sets(limit=1)]
        yield [cut for cut in cuts if cut[1:] and stated.isdisjoint(cut) and scheme.members.keys() >= set(cut)]


def _causes(
    scheme: Scheme, rates: Mapping[str, Rates], chance_down: Callable[[list[str]], float], base: float
) -> Iterator[list[tuple[float, float, float]]]:
    """For each grouping and group: the rate and length of its cause, and what it adds to the chance while present."""
    for groups in _groupings(scheme):
        causes = []
        for names in groups:
            members = [(rates[kind], count) for kind, count in {scheme.members[name] for name in names}]
            per_h = doc.ASSUMED_BETA * min(own.failures_per_h * count for own, count in members)
            causes.append((per_h, max(own.mttr_h or 0.0 for own, _ in members), chance_down(names) - base))
        yield causes


def with_common_cause(scheme: Scheme, rates: Mapping[str, Rates], steady: Steady) -> doc.WithCommonCause | None:
    """The beta-factor model to first order: U + Σ u (U₁ - U), where a cause is present for the share u of the time,
    and U₁ is the unavailability with its group down. None unless that at least doubles a very small U.
    """
    if not steady.failures_per_h or steady.unavailability >= _VERY_AVAILABLE or steady.standard_error is not None:
        return None
    units, base = scheme.units(rates), steady.unavailability
    for causes in _causes(scheme, rates, lambda names: scheme.diagram.steady(units, names).unavailability, base):
        down = min(1.0, base + sum(per_h * hours / (1 + per_h * hours) * more for per_h, hours, more in causes))
        if down >= _MATTERS * base:
            failures_per_h = steady.failures_per_h + sum(per_h * more for per_h, _, more in causes)
            return {
                "beta": doc.ASSUMED_BETA,
                "availability": 1 - down,
                "unavailability": down,
                "down_h_per_year": down * YEAR_H,
                "mtbf_h": (1 - down) / failures_per_h,
            }
    return None


def loss_with_common_cause(
    scheme: Scheme, rates: Mapping[str, Rates], lacking: list[str], horizon_h: float, base: float
) -> float | None:
    """The same for a chance of loss, with 1 - exp(-rate x horizon) in the place of u."""
    if not 0 < base < _VERY_SAFE:
        return None
    units = scheme.units(rates)
    for causes in _causes(
        scheme, rates, lambda names: scheme.diagram.reliability(units, horizon_h, [*lacking, *names]).down, base
    ):
        chance = min(1.0, base - sum(math.expm1(-per_h * horizon_h) * more for per_h, _, more in causes))
        if chance >= _MATTERS * base:
            return chance
    return None
