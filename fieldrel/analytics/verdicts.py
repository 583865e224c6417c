"""Whether a record meets what a contract requires."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Bounds, Method, lognormal_mean, mean_length
from fieldrel.analytics.record import Lengths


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
    """The mean of some finished lengths, under both models."""

    lengths_h: Lengths
    exponential: Bounds
    lognormal: Bounds

    @classmethod
    def of(cls, lengths_h: Lengths, method: Method) -> "Repairs":
        if not len(lengths_h):
            return cls(lengths_h, Bounds(), Bounds())
        return cls(lengths_h, mean_length(lengths_h, method), lognormal_mean(lengths_h, method))

    def span(self) -> Span:
        """The wider of the two kinds of bounds, at each end."""
        exponential, lognormal = self.exponential, self.lognormal
        longest = None
        if exponential.upper is not None and lognormal.upper is not None:
            longest = max(exponential.upper, lognormal.upper)
        shortest = exponential.lower
        # A lognormal that cannot reach the mean that was seen, as with one huge outage, is no excuse for it.
        fits = lognormal.upper is None or lognormal.upper >= (exponential.value or 0)
        if shortest is not None and lognormal.lower is not None and fits:
            shortest = min(shortest, lognormal.lower)
        return Span(longest, shortest)

    def span_with(self, open_h: Lengths, method: Method) -> Span:
        """The span with open outages taken in at their length so far, where that is worse."""
        finished = self.span()
        long_h = open_h[open_h > (self.exponential.value or 0)] if len(open_h) else open_h
        if not len(long_h):
            return finished
        both = Repairs.of(np.concatenate([self.lengths_h, long_h]), method).span()
        longest = None
        if finished.pessimistic is not None and both.pessimistic is not None:
            longest = max(finished.pessimistic, both.pessimistic)
        return Span(longest, max(finished.optimistic or 0, both.optimistic or 0) or None)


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
