"""Confidence bounds on a mean time: chi-square for exponential times, and on the mean of lognormal ones."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel import documents as doc
from fieldrel.analytics.record import Lengths

# A bound of e^28 hours is 165 million years: the data sets no limit, and the number would only mislead.
_LARGEST_LOG_H = 28.0


@dataclass(frozen=True)
class Method:
    """How bounds are drawn."""

    confidence: float = 0.9
    one_sided: bool = False
    """Each bound holds at the full confidence by itself."""
    failure_terminated: bool = False
    """The record ends on a failure, not at a set time."""

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise ValueError(f"The confidence must lie between 0 and 1, such as 0.9, not {self.confidence}.")

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one given bound."""
        return 1 - self.confidence if self.one_sided else (1 - self.confidence) / 2

    def lower_degrees(self, events: int) -> int:
        """The degrees of freedom of the lower chi-square bound."""
        return 2 * events if self.failure_terminated and events else 2 * events + 2


class Bounds(NamedTuple):
    lower: float | None = None
    value: float | None = None
    upper: float | None = None

    def as_dict(self) -> doc.Estimate:
        return {"lower": self.lower, "value": self.value, "upper": self.upper}


@lru_cache(maxsize=8192)
def chi_square_low(tail: float, degrees: int) -> float:
    """The value that chi-square stays below with chance `tail`."""
    return 2 * float(special.gammaincinv(degrees / 2, tail))


@lru_cache(maxsize=8192)
def chi_square_high(tail: float, degrees: int) -> float:
    """The value that chi-square exceeds with chance `tail`."""
    return 2 * float(special.gammainccinv(degrees / 2, tail))


@lru_cache(maxsize=4096)
def _student_high(tail: float, degrees: int) -> float:
    return -float(special.stdtrit(degrees, tail))


def exponential_mean(total_h: float, events: int, method: Method) -> Bounds:
    """Chi-square bounds on the mean of exponential times, from N events in T hours.

    lower = 2T / q(1 - tail, 2N + 2), value = T / N, upper = 2T / q(tail, 2N). The failure-terminated form has 2N
    in the lower bound too. With no event only the lower bound exists, and with no hours nothing does.
    """
    if total_h <= 0:
        return Bounds()
    lower = 2 * total_h / chi_square_high(method.tail, method.lower_degrees(events))
    if not events:
        return Bounds(lower)
    return Bounds(lower, total_h / events, 2 * total_h / chi_square_low(method.tail, 2 * events))


def mean_length(lengths_h: Lengths, method: Method) -> Bounds:
    """Chi-square bounds on the mean of finished lengths. If they are all 0, so is the mean, and it has no bounds."""
    total_h = float(lengths_h.sum())
    if len(lengths_h) and not total_h:
        return Bounds(value=0.0)
    return exponential_mean(total_h, len(lengths_h), method)


def hours_to_show(mtbf_h: float, total_h: float, events: int, method: Method) -> float:
    """The further hours without a failure after which the lower bound reaches `mtbf_h`."""
    # A record that goes on without a failure no longer ends on one, so the time-terminated form applies.
    return max(0.0, mtbf_h * chi_square_high(method.tail, 2 * events + 2) / 2 - total_h)


def lognormal_mean(lengths_h: Lengths, method: Method) -> Bounds:
    """Bounds on exp(m + s^2 / 2), where m and s are the mean and standard deviation of the logarithms.

    The exact limits for m (Student) and for s^2 / 2 (chi-square) are joined by adding their distances from the
    estimates in quadrature: the method of variance estimates recovery. It needs two lengths above 0. Lengths of 0
    have no logarithm; they scale the value and the lower bound, and leave the upper bound on the safe side.
    """
    logs = np.log(lengths_h[lengths_h > 0])
    count = len(logs)
    if count < 2:
        return Bounds()
    mean = float(logs.sum()) / count
    logs -= mean
    variance = float(logs @ logs) / (count - 1)
    centre = mean + variance / 2
    of_mean = _student_high(method.tail, count - 1) * math.sqrt(variance / count)
    below = math.hypot(of_mean, variance / 2 * (1 - (count - 1) / chi_square_high(method.tail, count - 1)))
    above = math.hypot(of_mean, variance / 2 * ((count - 1) / chi_square_low(method.tail, count - 1) - 1))
    share = math.log(count / len(lengths_h))
    ends = (centre - below + share, centre + share, centre + above)
    return Bounds(*(math.exp(end) if end < _LARGEST_LOG_H else None for end in ends))
