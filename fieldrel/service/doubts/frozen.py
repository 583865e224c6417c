"""A measurement that used to move stands still. `service.pipeline.points` finds the standstills."""

from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.derive.readings import UP
from fieldrel.derive.states import State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.service.doubts.points import Suspicion, on_readers
from fieldrel.store.review.findings import held_until_us

_CODE = doc.DoubtCode.FROZEN


def find(scope: Scope) -> Iterator[Doubt]:
    plant, suspicions = scope.plant, []
    for point, code, start_us, end_us, value in scope.findings:
        if code != _CODE or point not in plant.points or not scope.hours([(start_us, end_us or scope.as_of_us)]):
            continue
        span = start_us, end_us or held_until_us(scope.connection, point, plant.holds_us[point], scope.as_of_us)
        if (after_us := plant.points[point].frozen_after_us) is None or span[1] - span[0] < after_us:
            continue
        lasting = span[1] == scope.as_of_us
        when = f"since {scope.day(span[0])}" if lasting else f"from {scope.day(span[0])} to {scope.day(span[1])}"
        message = (
            f"The point {point} used to move, and {'has ' if lasting else ''}stood at {value:.10g} {when}. Check the "
            "sensor and its gateway. If it can stand still for so long, raise its `frozen_after`."
        )
        doubt = Doubt(_CODE, Subject("point", point), span, scope.hours([span]), message, lasting)
        readers = [reader for reader in plant.readers.get(point, ()) if reader.measures]
        if not value:  # flow, power and vibration rest at 0 while a machine waits
            readers = [reader for reader in readers if reader.kind != "safety_function"]
        suspicions.append(Suspicion(doubt, readers, UP if value else [State.RUNNING]))
    return on_readers(scope, suspicions)
