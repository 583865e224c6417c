"""Excluded phases do not fit in their outage beside the repair. It is an `order_disagrees` doubt."""

from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.analytics.record import Record
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.words import length, plural

_CODE = doc.DoubtCode.ORDER_DISAGREES


def find(scope: Scope) -> Iterator[Doubt]:
    for asset, conduct in scope.conduct.items():
        if conduct.excluded and (hours := float((disputed_h := conduct.disputed_h()).sum())) > 1:
            starts_us, subject = conduct.failures.starts_us[disputed_h > 0], Subject("asset", asset)
            span = int(starts_us.min()), int(starts_us.max()) + 1
            message = (
                f"In {plural(len(starts_us), 'outage')} of {asset}, the first on {scope.day(span[0])}, the phases that "
                f"the contract leaves out and the repair add up to {length(hours)} more than the outage. So repair "
                "time is left out too. Put the orders' phases right, or the ends of the failures."
            )
            yield Doubt(_CODE, subject, span, hours, message, also_on=[subject], reread=Record.with_repairs_owed)
