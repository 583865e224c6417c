"""Confidence bounds on a mean time, under each law that times may follow, and on a chance."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from fieldrel import documents as doc
from fieldrel.analytics.record import Lengths, Record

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
    event_size: float = field(default=1.0, kw_only=True)
    """How many failures are worth one independent one: see `Record.event_size`."""

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise ValueError(f"The confidence must lie between 0 and 1, such as 0.9, not {self.confidence}.")

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one given bound."""
        return 1 - self.confidence if self.one_sided else (1 - self.confidence) / 2

    def upper_degrees(self, events: int) -> float:
        """The degrees of freedom of the upper chi-square bound."""
        return 2 * events / self.event_size

    def lower_degrees(self, events: int) -> float:
        return self.upper_degrees(events) + (0 if self.failure_terminated and events else 2)

    def allowing_for(self, record: Record) -> "Method":
        return replace(self, event_size=record.event_size) if len(record.event_sizes) else self


class Bounds(NamedTuple):
    lower: float | None = None
    value: float | None = None
    upper: float | None = None

    def as_dict(self) -> doc.Estimate:
        return {"lower": self.lower, "value": self.value, "upper": self.upper}


@lru_cache(maxsize=8192)
def chi_square_low(tail: float, degrees: float) -> float:
    """The value that chi-square stays below with chance `tail`."""
    return 2 * float(special.gammaincinv(degrees / 2, tail))


@lru_cache(maxsize=8192)
def chi_square_high(tail: float, degrees: float) -> float:
    """The value that chi-square exceeds with chance `tail`."""
    return 2 * float(special.gammainccinv(degrees / 2, tail))


@lru_cache(maxsize=4096)
def _student_high(tail: float, degrees: float) -> float:
    return -float(special.stdtrit(degrees, tail))


def exponential_mean(total_h: float, events: int, method: Method) -> Bounds:
    """Chi-square bounds on the mean of exponential times, from N events in T hours.

    lower = 2T / q(1 - tail, 2N + 2), value = T / N, upper = 2T / q(tail, 2N). The failure-terminated form has 2N
    in the lower bound too. With no event only the lower bound exists, and with no hours nothing does. Both N and T
    are divided by the method's `event_size`.
    """
    if total_h <= 0:
        return Bounds()
    twice_h = 2 * total_h / method.event_size
    lower = twice_h / chi_square_high(method.tail, method.lower_degrees(events))
    if not events:
        return Bounds(lower)
    return Bounds(lower, total_h / events, twice_h / chi_square_low(method.tail, method.upper_degrees(events)))


def hours_to_show(mtbf_h: float, total_h: float, events: int, method: Method) -> float:
    """The further hours without a failure after which the lower bound reaches `mtbf_h`."""
    # A record that goes on without a failure no longer ends on one, so the time-terminated form applies.
    quantile = chi_square_high(method.tail, method.upper_degrees(events) + 2)
    return max(0.0, mtbf_h * method.event_size * quantile / 2 - total_h)


class Moments(NamedTuple):
    """All that the bounds need of some numbers, so that one more can be tried at no cost."""

    size: int = 0
    mean: float = 0.0
    squares: float = 0.0
    """The sum of the squared distances from the mean. `cubes` is the like."""
    cubes: float = 0.0

    @classmethod
    def of(cls, values: Lengths) -> "Moments":
        if not (size := len(values)):
            return cls()
        mean = float(values.sum()) / size
        off = values - mean
        squared = off * off
        return cls(size, mean, float(squared.sum()), float(squared @ off))

    def plus(self, value: float) -> "Moments":
        size, mean, squares, cubes = self
        step = (value - mean) / (size + 1)
        more = step * step * size * (size + 1)
        return Moments(size + 1, mean + step, squares + more, cubes + step * (more * (size - 1) - 3 * squares))

    @property
    def variance(self) -> float:
        return self.squares / (self.size - 1)

    @property
    def skewness(self) -> float:
        """Of numbers that differ only by rounding, 0."""
        spread = self.squares / self.size
        return float(self.cubes / self.size / spread**1.5) if spread > 1e-18 * (1 + self.mean**2) else 0.0


def lognormal_mean(lengths_h: Lengths, method: Method) -> Bounds:
    return lognormal_bounds(Moments.of(np.log(lengths_h[lengths_h > 0])), len(lengths_h), method)


@lru_cache(maxsize=16_384)
def lognormal_bounds(logs: Moments, lengths: int, method: Method) -> Bounds:
    """Bounds on exp(m + s^2 / 2), where m and s are the mean and standard deviation of the logarithms.

    The exact limits for m (Student) and for s^2 / 2 (chi-square) are joined by adding their distances from the
    estimates in quadrature: the method of variance estimates recovery. It needs two lengths above 0. Lengths of 0
    have no logarithm; they scale the value and the lower bound, and leave the upper bound on the safe side.
    """
    if logs.size < 2:
        return Bounds()
    degrees, half, tail = logs.size / method.event_size - 1, logs.variance / 2, method.tail
    centre, share = logs.mean + half, math.log(logs.size / lengths)
    lower = upper = math.inf
    if degrees > 0.999:
        of_mean = _student_high(tail, degrees) * math.sqrt(2 * half / (degrees + 1))
        lower = centre + share - math.hypot(of_mean, half * (1 - degrees / chi_square_high(tail, degrees)))
        upper = centre + math.hypot(of_mean, half * (degrees / chi_square_low(tail, degrees) - 1))
    return Bounds(_unless_vast(lower), _unless_vast(centre + share), _unless_vast(upper))


def _unless_vast(log_h: float) -> float | None:
    return math.exp(log_h) if log_h < _LARGEST_LOG_H else None


def may_be_lognormal(logs: Moments, method: Method) -> bool:
    """False where the logarithms lean to the left, as those of exponential times do. The law then overstates the mean.

    Their skewness g is too low if g sqrt((n + 1)(n + 3) / (6 (n - 2))) < -1.645. This is the first step of
    D'Agostino's test, as in SciPy's `skewtest`, which also asks for eight values.
    """
    n = logs.size / method.event_size
    return n < 8 or logs.skewness * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2))) > -1.645


def skewed_upper(lengths: Moments, method: Method) -> float:
    """An upper bound on the mean that assumes no law, by Hall's transformation (1992).

    With mean m, deviation s and skewness g of n lengths, w = (m - truth) / s is made symmetric by
    w + g w^2 / 3 + g^2 w^3 / 27 + g / (6 n). Setting that to -t / sqrt(n), with t from Student's law, gives
    upper = m + 3 s (1 - cbrt(1 - g (t / sqrt(n) + g / (6 n)))) / g. The transformation is as in `b.hallboot` of Eric
    Bailey's R package rucl, which finds the quantile by resampling. Student's needs no seed, and no time.
    """
    n, skewness = lengths.size / method.event_size, lengths.skewness
    away = _student_high(method.tail, n - 1) / math.sqrt(n) + skewness / (6 * n)
    if abs(skewness) > 1e-6:
        away = 3 * (1 - math.cbrt(1 - skewness * away)) / skewness
    return lengths.mean + math.sqrt(lengths.variance) * away


def scattered_lower(lengths: Moments, method: Method, *, count_varies: bool = False) -> float:
    """A lower bound on the mean, by the gamma law that has the lengths' own scatter.

    lower = m q(tail, 2k) / 2k, where k = n m^2 / s^2. It is the lower counterpart of rucl's `b.appgamma`, with the
    shape taken from the moments. Where a few long waits make the mean, k is about their number. If the `count_varies`
    too, s^2 + m^2 takes the place of s^2, and n times the bound is Fay and Feuer's on the total.
    """
    if (scatter := lengths.variance / lengths.mean**2 + count_varies) <= 1e-9:
        return lengths.mean
    shape = lengths.size / method.event_size / scatter
    return lengths.mean * float(special.gammaincinv(shape, method.tail)) / shape


def binomial_chance(successes: int, trials: int, method: Method) -> Bounds:
    """Clopper and Pearson's bounds on a chance, from x successes in n trials. SciPy's `binomtest` calls them exact.

    lower = B(tail; x, n - x + 1) and upper = B(1 - tail; x + 1, n - x), where B is a quantile of the beta law.
    """
    if not trials:
        return Bounds()
    failures = trials - successes
    lower = float(special.betaincinv(successes, failures + 1, method.tail)) if successes else 0.0
    upper = float(special.betaincinv(successes + 1, failures, 1 - method.tail)) if failures else 1.0
    return Bounds(lower, successes / trials, upper)
