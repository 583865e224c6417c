"""Repairable units: whether failures come faster or slower with age, and how many a unit has had by each age."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel.analytics.bounds import Bounds, Method
from fieldrel.analytics.lifetimes import Curve, Lives, fit_weibull
from fieldrel.analytics.record import Lengths


@dataclass(frozen=True)
class History:
    """One unit's failures, as its ages in running hours, while it was watched from `start_h` to `end_h`."""

    ages_h: Lengths
    """In rising order."""
    end_h: float
    start_h: float = 0.0
    renewed_h: float = 0.0
    """Its age at its last failure before `start_h`."""

    @property
    def placed_h(self) -> Lengths:
        """The failures that came after some running time. The others have no place on this clock."""
        return self.ages_h[self.ages_h > self.start_h]


def lives_between(histories: Sequence[History]) -> Lives:
    """The running time from each repair to the next failure, as if every repair made the unit new."""
    failed, entered, left = [np.empty(0)], [np.empty(0)], [np.empty(0)]
    for history in histories:
        lengths_h = np.diff(np.concatenate([[history.renewed_h], history.ages_h, [history.end_h]]))
        entries_h = np.zeros(len(lengths_h))
        entries_h[0] = history.start_h - history.renewed_h
        watched = lengths_h > entries_h
        failed.append(lengths_h[:-1][watched[:-1]])
        entered.append(entries_h[watched])
        left.append(lengths_h[watched])
    return Lives(np.concatenate(failed), np.concatenate(entered), np.concatenate(left))


def _on_age(histories: Sequence[History]) -> tuple[list[History], Lives]:
    watched = [history for history in histories if history.end_h > history.start_h]
    return watched, Lives(
        np.concatenate([np.empty(0), *(history.placed_h for history in watched)]),
        np.array([history.start_h for history in watched], dtype=np.float64),
        np.array([history.end_h for history in watched], dtype=np.float64),
    )


class Laplace(NamedTuple):
    statistic: float
    """Standard normal at a constant rate. Above 0, failures are coming faster."""
    p_value: float


def laplace(histories: Sequence[History], event_size: float = 1.0) -> Laplace | None:
    """U = sum(t - (start + end) / 2) / sqrt(sum((end - start)^2 / 12)), over all failures. None with under three.

    Each failure is compared with its own unit's span, so units with different rates do not look like a trend.
    A failure that ends its unit's record marks the end of the span and is not counted. The variance is multiplied by
    `event_size`, so that an event counts once.
    """
    count, offset_h, variance = 0, 0.0, 0.0
    for history in histories:
        ages_h = history.placed_h
        if len(ages_h) and ages_h[-1] >= history.end_h:
            ages_h = ages_h[:-1]
        count += len(ages_h)
        offset_h += float(ages_h.sum()) - len(ages_h) * (history.start_h + history.end_h) / 2
        variance += len(ages_h) * (history.end_h - history.start_h) ** 2 / 12
    if count < 3:
        return None
    statistic = offset_h / math.sqrt(variance * event_size)
    return Laplace(statistic, 2 * float(special.ndtr(-abs(statistic))))


class CrowAmsaa(NamedTuple):
    """A unit is expected to have had (age / scale_h)^beta failures."""

    beta: Bounds
    scale_h: float
    p_value: float
    """Of the likelihood-ratio test that beta is 1."""
    current_mtbf_h: float
    """One over the mean rate of the units at their last ages."""


def crow_amsaa(histories: Sequence[History], method: Method) -> CrowAmsaa | None:
    """The power-law process by maximum likelihood. Its likelihood is that of a Weibull law on the units' ages."""
    watched, ages = _on_age(histories)
    fit = fit_weibull(ages, method)
    if fit is None:
        return None
    rate_per_h = sum(fit.law.hazard_per_h(history.end_h) for history in watched) / len(watched)
    return CrowAmsaa(fit.shape, fit.law.scale_h, fit.p_value, 1 / rate_per_h)


def spread_out(count: int, most: int) -> list[int]:
    """At most `most` positions out of `count`, the first and last among them."""
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most)).tolist()})


def mean_cumulative(histories: Sequence[History], method: Method, most: int = 200) -> Curve:
    """Nelson's mean cumulative function: failures per unit by each age, at up to `most` of the failures' ages.

    The bounds are on the log scale. Their variance is the larger of Lawless and Nadeau's, which allows for units
    that differ but is 0 for a single one, and the Poisson variance.
    """
    watched, ages = _on_age(histories)
    every_h, failed = np.unique(ages.failed_h, return_counts=True)
    at_risk = ages.at_risk(every_h)
    poisson = np.concatenate([[0.0], np.cumsum(failed / at_risk**2)])
    shown = np.array(spread_out(len(every_h), most), dtype=np.intp)
    robust = np.zeros(len(shown))
    for history in watched:
        own = every_h.searchsorted(history.placed_h)
        had = np.concatenate([[0.0], np.cumsum(1 / at_risk[own])])[own.searchsorted(shown, side="right")]
        first, last = every_h.searchsorted([history.start_h, history.end_h], side="right")
        robust += (had - poisson[np.clip(shown + 1, first, last)] + poisson[first]) ** 2
    mean = np.cumsum(failed / at_risk)[shown]
    factor = np.exp(
        -special.ndtri(method.tail) * np.sqrt(np.maximum(robust, method.event_size * poisson[shown + 1])) / mean
    )
    return Curve(every_h[shown], at_risk[shown], mean / factor, mean, mean * factor)
