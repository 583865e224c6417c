"""Over an hour, and over half, of an outage was not observed."""

from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US
from fieldrel.derive.readings import Paint
from fieldrel.derive.states import Raw, State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.review.doubts import outages_with_gaps, signals_during
from fieldrel.words import length


def find(scope: Scope) -> Iterator[Doubt]:
    failures = outages_with_gaps(scope.connection, scope.conduct, scope.window) if scope.conduct else []
    for failure, raw in zip(failures, signals_during(scope.connection, failures), strict=True):
        asset, (start_us, end_us) = failure.asset, failure.span
        gaps = raw.spans_of([Raw.UNKNOWN], end_us)
        gap_us = sum(last_us - first_us for first_us, last_us in gaps)
        if gap_us > max(HOUR_US, (end_us - start_us) / 2) and (hours := scope.hours(gaps, asset)):
            message = (
                f"Failure {failure.id} of {asset}, from {scope.time(start_us)}, counts {length(gap_us / HOUR_US)} with "
                f"no data as down time, out of {length((end_us - start_us) / HOUR_US)}. If it was back sooner, import "
                "the missing samples or move the end of the failure."
            )
            paints = {asset: [Paint(gaps, State.UNKNOWN, [State.FAILED])]}
            code = doc.DoubtCode.GAP_IN_OUTAGE
            yield Doubt(code, Subject("asset", asset), failure.span, hours, message, failure.is_open, paints)
