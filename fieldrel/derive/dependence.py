"""Failures that begin while an asset that supplies theirs is down."""

from bisect import bisect_right
from collections.abc import Collection, Sequence

from fieldrel.clock import END_US, MINUTE_US
from fieldrel.derive.failures import Failure
from fieldrel.derive.outages import Timing
from fieldrel.derive.spans import Span


def rule_external(
    failures: list[Failure], stops: Sequence[Span], timing: Timing, stated: Collection[int], as_of_us: int, back_us: int
) -> int:
    """Marks each as external until it outlasts the stop by `restore_after` or a minute. The rest of it is its own.

    `stops` are in order and apart. A failure with one of the corrections `stated` begins where a person has said, and
    is left alone. Since `back_us` the signals have shown the asset up again, though not yet for long enough. Returns
    when the result will change if nothing else does.
    """
    starts_us, wake_us = [start_us for start_us, _ in stops], END_US
    for failure in list(failures):
        index = bisect_right(starts_us, failure.start_us) - 1
        if index < 0 or stops[index][1] <= failure.start_us or failure.ruled_out or not failure.timed:
            continue
        if any(correction_id in stated for correction_id in failure.correction_ids):
            continue
        grace_us, limit_us = max(MINUTE_US, timing.at(failure.start_us)[1]), END_US
        for start_us, end_us in stops[index:]:
            if start_us > limit_us:
                break
            limit_us = min(END_US, end_us + grace_us)
        last_us = back_us if failure.end_us is None and failure.origin == "signal" else failure.span[1]
        if min(last_us, as_of_us) <= limit_us:
            failure.standing = "external"
            wake_us = min(wake_us, limit_us + 1) if limit_us < last_us else wake_us
        else:
            failures.insert(failures.index(failure), Failure(failure.start_us, limit_us, failure.origin, "external"))
            failure.start_us, failure.standing = limit_us, "counted"
    return wake_us
