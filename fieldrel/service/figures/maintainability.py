"""How long the phases of an outage take, and the chance of finishing each within an allowed time."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fieldrel.analytics.bounds import Method, lognormal_mean
from fieldrel.analytics.distributions import Lognormal, weighted_chance
from fieldrel.analytics.record import Lengths
from fieldrel.plant.assets import PHASES
from fieldrel.store.lives import FailureFacts
from fieldrel.words import DASH

ALLOWED_H = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 12.0, 24.0, 48.0, 72.0, 168.0)
PHASE_NAMES = {
    "detection": "Detection (MTD)",
    "decision": "Decision",
    "travel": "Travel",
    "waiting": "Waiting",
    "repair": "Repair (MRT)",
    "test": "Function test (MFTT)",
    "outage": "Whole outage (MTTR)",
}


def phase_lengths(failures: Sequence[FailureFacts]) -> dict[str, Lengths]:
    """The recorded lengths of each phase of the finished failures, and of the whole `outage`. A blank is no 0."""
    rows = [(*failure.phases_h, failure.down_h) for failure in failures if not failure.is_open]
    table = np.array(rows, dtype=np.float64).reshape(-1, len(PHASES) + 1)
    return {name: column[~np.isnan(column)] for name, column in zip((*PHASES, "outage"), table.T, strict=True)}


def phase_figures(lengths: Mapping[str, Lengths], method: Method, allowed_h: Sequence[float]) -> dict[str, Any]:
    figures = {}
    for name, lengths_h in lengths.items():
        law = Lognormal.fit(lengths_h)
        figures[name] = {
            "recorded": len(lengths_h),
            "mean_h": float(lengths_h.mean()) if len(lengths_h) else None,
            "lognormal_mean_h": lognormal_mean(lengths_h, method).as_dict(),
            "median_h": law and law.median_h,
            "sigma": law and law.sigma,
            "chance_within": [law and law.chance_within(hours) for hours in allowed_h],
        }
    return figures


class Share(NamedTuple):
    """A class's part in a system."""

    failures_per_h: float
    """Of those of its assets that are in the system, together."""
    lengths: Mapping[str, Lengths]


def system_phase_figures(shares: Sequence[Share], allowed_h: Sequence[float]) -> dict[str, Any]:
    """Each class's figures, weighted by how often it fails in the system (Giannattasio 2021, 3.1).

    `coverage` is the share of the system's failures that come from classes with enough records for a fit.
    """
    total = sum(share.failures_per_h for share in shares)
    figures = {}
    for name in PHASE_NAMES:
        laws = [(share, Lognormal.fit(share.lengths[name])) for share in shares if share.failures_per_h]
        fitted = [(share.failures_per_h, law) for share, law in laws if law]
        weight = sum(frequency for frequency, _ in fitted)
        total_h = sum(share.failures_per_h * float(share.lengths[name].mean()) for share, law in laws if law)
        figures[name] = {
            "coverage": weight / total if total else None,
            "mean_h": total_h / weight if weight else None,
            "chance_within": [weighted_chance(fitted, hours) for hours in allowed_h],
        }
    return figures


def chance_words(chance: float | None) -> str:
    """A fitted tail is not known to many nines, and never reaches certainty."""
    if chance is None:
        return DASH
    return "> 99.9 %" if chance > 0.999 else "< 0.1 %" if chance < 0.001 else f"{100 * chance:.1f} %"
