"""Whether a record meets what a contract requires."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fieldrel import documents as doc
from fieldrel.analytics.bounds import (
    Bounds,
    Method,
    Moments,
    chi_square_low,
    exponential_mean,
    lognormal_bounds,
    may_be_lognormal,
    scattered_lower,
    skewed_upper,
)
from fieldrel.analytics.record import Lengths
from fieldrel.words import length

ENOUGH_REPAIRS = 70
"""From here on, a wait that comes once in twenty repairs is all but sure to be in the record."""
_PRECISION = 0.002


@dataclass(frozen=True)
class Requirements:
    """At least `mtbf_h` and `availability`; at most `mttr_h` and `mrt_h`."""

    mtbf_h: float | None = None
    mttr_h: float | None = None
    mrt_h: float | None = None
    availability: float | None = None


class Span(NamedTuple):
    """The two bounds that a verdict rests on. None where the data sets no limit."""

    pessimistic: float | None
    optimistic: float | None


class Repairs(NamedTuple):
    """Some lengths, as the bounds on their mean need them."""

    lengths: Moments = Moments()
    logs: Moments = Moments()
    """Of those above 0."""
    longest_h: float = 0.0

    @classmethod
    def of(cls, lengths_h: Lengths) -> "Repairs":
        if not len(lengths_h):
            return cls()
        return cls(Moments.of(lengths_h), Moments.of(np.log(lengths_h[lengths_h > 0])), float(lengths_h.max()))

    def plus(self, length_h: float) -> "Repairs":
        return Repairs(self.lengths.plus(length_h), self.logs.plus(math.log(length_h)), max(self.longest_h, length_h))

    def exponential(self, method: Method) -> Bounds:
        """If the lengths are all 0, so is the mean, and it has no bounds."""
        count, mean_h = self.lengths.size, self.lengths.mean
        return exponential_mean(count * mean_h, count, method) if mean_h or not count else Bounds(value=0.0)

    def lognormal(self, method: Method) -> Bounds:
        return lognormal_bounds(self.logs, self.lengths.size, method)

    def at_worst_h(self, method: Method) -> float:
        """The highest of three upper bounds, or infinity. Hall's takes the longest repair twice, as a record is
        likelier to lack a long repair than to have one too many.
        """
        count, mean_h = self.lengths.size, self.lengths.mean
        if self.logs.size < 1.999 * method.event_size:
            return math.inf
        degrees = method.upper_degrees(count)
        return max(
            mean_h * degrees / chi_square_low(method.tail, degrees),
            skewed_upper(self.lengths.plus(self.longest_h), method),
            (self.lognormal(method).upper or math.inf) if may_be_lognormal(self.logs, method) else 0.0,
        )

    def at_best_h(self, method: Method) -> float:
        """The lower of the two laws' bounds, or 0."""
        lowest_h = self.exponential(method).lower or 0.0
        if self.logs.size < 2:
            return lowest_h
        lower_h, _, upper_h = self.lognormal(method)
        # A lognormal that cannot reach the mean that was seen, as with one huge outage, is no excuse for it.
        if lower_h is not None and (upper_h or math.inf) >= self.lengths.mean:
            lowest_h = min(lowest_h, lower_h)
        return lowest_h

    def scattered_h(self, method: Method, *, count_varies: bool = False) -> float:
        return scattered_lower(self.lengths, method, count_varies=count_varies) if self.logs.size > 1 else math.inf


class MeanTime:
    """The mean of finished lengths as a verdict sees it: open ones are taken in so far, where that is worse."""

    def __init__(self, finished: Repairs, open_h: Lengths, method: Method) -> None:
        self.finished, self._method, self._readings = finished, method, [finished]
        if len(open_h) and (long_h := open_h[open_h > finished.lengths.mean].tolist()):
            self._readings.append(reduce(Repairs.plus, long_h, finished))
        self._worst_h = doc.finite(max(repairs.at_worst_h(method) for repairs in self._readings))
        self._best_h = [repairs.at_best_h(method) for repairs in self._readings]

    def span(self, up_bound: float | None = None) -> Span:
        """To be paired with a bound on the up time, give that as a multiple of its value. The bound that assumes no
        law then allows for the count of failures by itself, and is scaled so that this is not done twice.
        """
        own_h = [repairs.scattered_h(self._method, count_varies=bool(up_bound)) for repairs in self._readings]
        best_h = max(
            min(by_law_h, free_h * (up_bound or 1)) for by_law_h, free_h in zip(self._best_h, own_h, strict=True)
        )
        return Span(self._worst_h, best_h or None)

    def passing_h(self, limit_h: float) -> float:
        """The one further length that takes the pessimistic bound past a limit. It is 0 if an ordinary one does."""
        method, (count, mean_h, _, _) = self._method, self.finished.lengths

        @cache
        def excess(log_h: float) -> float:
            length_h = math.exp(log_h)
            worst_h = max(repairs.plus(length_h).at_worst_h(method) for repairs in self._readings)
            return math.log(min(worst_h, 1e20) / limit_h)

        if not mean_h or limit_h <= mean_h or excess(math.log(mean_h)) > 0:
            return 0.0
        enough = math.log(limit_h * (count + 1) * 2)
        return math.exp(optimize.brentq(excess, math.log(mean_h), enough, xtol=_PRECISION) + _PRECISION)


def judged(required: float, span: Span, at_least: bool, unbounded: str) -> doc.Target:
    """Met when the pessimistic bound meets it, missed when even the optimistic bound does not.

    `unbounded` is the reason to give where there is no pessimistic bound.
    """
    sign = 1 if at_least else -1
    verdict = doc.Verdict.NOT_YET_SHOWN
    if span.pessimistic is not None and sign * span.pessimistic >= sign * required:
        verdict, reason = doc.Verdict.MET, "The pessimistic bound meets the target."
    elif span.optimistic is not None and sign * span.optimistic < sign * required:
        verdict, reason = doc.Verdict.MISSED, "Even the optimistic bound misses the target."
    elif span.pessimistic is None:
        reason = unbounded
    else:
        reason = "The record does not rule the target out, but the pessimistic bound misses it."
    return {
        "required": required,
        "verdict": verdict,
        "pessimistic": span.pessimistic,
        "optimistic": span.optimistic,
        "reason": reason,
    }


def overturnable(target: doc.Target, repairs: int, by_h: Callable[[], float], of: str = "outage") -> doc.Target:
    """Gives a target that is met the one further outage that would undo that. No bound sees a kind of repair that has
    not happened yet.
    """
    if target["verdict"] is doc.Verdict.MET:
        target["overturned_by_h"] = length_h = by_h()
        if 0 < repairs < ENOUGH_REPAIRS:
            outage = f"one further {of} of {length(length_h)}" if length_h else "one further failure"
            target["reason"] += f" It rests on only {repairs} repairs, and {outage} would undo it."
    return target


def held_back(target: doc.Target, pessimistic: float | None, reason: str) -> doc.Target:
    """A target that is met, but for another reading of the record."""
    held = target.copy()
    held.pop("overturned_by_h", None)
    return held | {"verdict": doc.Verdict.NOT_YET_SHOWN, "pessimistic": pessimistic, "reason": reason}
