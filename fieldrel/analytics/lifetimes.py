"""Lives of units: the Weibull fit and Kaplan-Meier for censored lives, and the life table for complete ones."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from fieldrel.analytics.bounds import Bounds, Method
from fieldrel.analytics.distributions import Weibull
from fieldrel.analytics.record import Lengths

# Shapes are sought between these. Beyond them the data pins nothing down, as when every life is the same.
_LOG_SHAPES = (math.log(0.02), math.log(100.0))


@dataclass(frozen=True)
class Lives:
    """Ages at failure, and for every life the ages between which it was watched."""

    failed_h: Lengths
    entered_h: Lengths
    left_h: Lengths

    @classmethod
    def of(cls, failed_h: ArrayLike, censored_h: ArrayLike = ()) -> "Lives":
        """Lives watched from new. A censored one was still going when last seen. Those of no length say nothing."""
        failed, censored = np.asarray(failed_h, dtype=np.float64), np.asarray(censored_h, dtype=np.float64)
        left = np.concatenate([failed, censored])
        if not (np.isfinite(left) & (left >= 0)).all():
            raise ValueError("Every life must be a finite number of hours, 0 or more.")
        left = left[left > 0]
        return cls(failed[failed > 0], np.zeros(len(left)), left)

    def at_risk(self, ages_h: Lengths) -> NDArray[np.intp]:
        """How many were being watched just before each age."""
        return np.sort(self.entered_h).searchsorted(ages_h) - np.sort(self.left_h).searchsorted(ages_h)


class WeibullFit(NamedTuple):
    law: Weibull
    shape: Bounds
    """With profile-likelihood bounds."""
    p_value: float
    """Of the likelihood-ratio test that the shape is 1, a constant rate."""


def fit_weibull(lives: Lives, method: Method) -> WeibullFit | None:
    """Maximum likelihood, with right-censoring and late entry. None with under two failures, or with no maximum.

    For a shape k the best scale has a closed form, which leaves n ln k + k sum(ln t) - n ln sum(left^k - entered^k)
    to be maximised. SciPy's own fit has no late entry, which every window that cuts a life needs.
    The bounds and the test divide the log-likelihood by the method's `event_size`, so that an event counts once.
    """
    count = len(lives.failed_h)
    if count < 2:
        return None
    unit_h = float(lives.left_h.max())  # ages up to 1 cannot overflow at any shape
    log_left = np.log(lives.left_h / unit_h)
    late = lives.entered_h > 0
    log_entry = np.log(lives.entered_h[late] / lives.left_h[late])
    log_sum = float(np.log(lives.failed_h / unit_h).sum())

    def exposure(shape: float) -> float:
        spent = np.exp(shape * log_left)
        spent[late] *= -np.expm1(shape * log_entry)
        return float(spent.sum())

    def cost(log_shape: float) -> float:
        shape = math.exp(log_shape)
        return count * (math.log(exposure(shape)) - log_shape) - shape * log_sum

    found = optimize.minimize_scalar(cost, bounds=_LOG_SHAPES, method="bounded", options={"xatol": 1e-9})
    best, least = float(found.x), float(found.fun)
    if min(map(cost, _LOG_SHAPES)) <= least + 1e-9:
        return None
    limit = least + method.event_size * float(special.ndtri(method.tail)) ** 2 / 2
    lower, upper = (
        math.exp(optimize.brentq(lambda x: cost(x) - limit, best, end)) if cost(end) > limit else None
        for end in _LOG_SHAPES
    )
    shape = math.exp(best)
    scale_h = unit_h * math.pow(exposure(shape) / count, 1 / shape)
    p_value = float(special.chdtrc(1, max(0.0, 2 * (cost(0.0) - least) / method.event_size)))
    return WeibullFit(Weibull(scale_h, shape), Bounds(lower, shape, upper), p_value)


class Curve(NamedTuple):
    """A step function: each value holds from its age to the next. A bound that does not exist is NaN."""

    ages_h: Lengths
    at_risk: NDArray[np.intp]
    lower: Lengths
    values: Lengths
    upper: Lengths


def kaplan_meier(lives: Lives, method: Method) -> Curve:
    """The share surviving each age, with Greenwood's bounds on the log-log scale. Unlike SciPy's, it has late entry."""
    ages_h, failed = np.unique(lives.failed_h, return_counts=True)
    at_risk = lives.at_risk(ages_h)
    surviving = np.cumprod(1 - failed / at_risk, dtype=np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(method.event_size * np.cumsum(failed / (at_risk * (at_risk - failed)))) / np.log(surviving)
        factor = np.exp(special.ndtri(method.tail) * spread)
    return Curve(ages_h, at_risk, surviving**factor, surviving, surviving ** (1 / factor))


class LifeTable(NamedTuple):
    ages_h: Lengths
    """The start of each bin."""
    reliability: Lengths
    density_per_h: Lengths
    hazard_per_h: Lengths


def life_table(lives_h: ArrayLike, bin_h: float) -> LifeTable:
    """For n units that start together and all fail, of which v(t) still work at age t (Crippa 2020, 1.4).

    R = v(t) / n, f = (v(t) - v(t + h)) / (n h), hazard = (v(t) - v(t + h)) / (v(t) h).
    """
    lives = np.sort(Lives.of(lives_h).failed_h)
    if not len(lives) or not lives[-1] / 1e6 < bin_h < math.inf:
        raise ValueError("A life table needs a life above 0, and a bin of at least a millionth of the longest.")
    edges_h = bin_h * np.arange(math.ceil(lives[-1] / bin_h) + 1.0)
    working = len(lives) - lives.searchsorted(edges_h, side="right")
    lost_per_h = -np.diff(working) / bin_h
    return LifeTable(edges_h[:-1], working[:-1] / len(lives), lost_per_h / len(lives), lost_per_h / working[:-1])
