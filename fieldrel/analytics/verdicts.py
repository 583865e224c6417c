"""Whether a record meets what a contract requires."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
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
_REMEMBERED, _MOST_REMEMBERED = 8192, 256
"""How many answers are kept, and the most lengths in a record whose moments are."""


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
        packed = np.asarray(lengths_h, np.float64).tobytes()
        return (_repairs_of if len(lengths_h) <= _MOST_REMEMBERED else _repairs_of.__wrapped__)(packed)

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


@lru_cache(maxsize=_REMEMBERED)
def _repairs_of(packed: bytes) -> Repairs:
    lengths_h = np.frombuffer(packed)
    return Repairs(Moments.of(lengths_h), Moments.of(np.log(lengths_h[lengths_h > 0])), float(lengths_h.max(initial=0)))


class MeanTime(NamedTuple):
    """The mean of finished lengths as a verdict sees it: open ones are taken in so far, where that is worse.

    Its answers are remembered, as a fleet is judged every minute and few of its assets have a new repair by then.
    """

    finished: Repairs
    with_open: Repairs
    method: Method

    @classmethod
    def of(cls, finished: Repairs, open_h: Lengths, method: Method) -> "MeanTime":
        long_h = open_h[open_h > finished.lengths.mean].tolist() if len(open_h) else []
        return cls(finished, reduce(Repairs.plus, long_h, finished), method)

    @lru_cache(maxsize=_REMEMBERED)  # noqa: B019 (it holds numbers alone)
    def span(self, up_bound: float | None = None) -> Span:
        """To be paired with a bound on the up time, give that as a multiple of its value. The bound that assumes no
        law then allows for the count of failures by itself, and is scaled so that this is not done twice.
        """
        readings, method = {self.finished, self.with_open}, self.method
        best_h = max(
            min(repairs.at_best_h(method), repairs.scattered_h(method, count_varies=bool(up_bound)) * (up_bound or 1))
            for repairs in readings
        )
        return Span(doc.finite(max(repairs.at_worst_h(method) for repairs in readings)), best_h or None)

    @lru_cache(maxsize=_REMEMBERED)  # noqa: B019
    def passing_h(self, limit_h: float) -> float:
        """The one further length that takes the pessimistic bound past a limit. It is 0 if an ordinary one does."""
        readings, (count, mean_h, _, _) = {self.finished, self.with_open}, self.finished.lengths

        @cache
        def excess(log_h: float) -> float:
            worst_h = max(repairs.plus(math.exp(log_h)).at_worst_h(self.method) for repairs in readings)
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
