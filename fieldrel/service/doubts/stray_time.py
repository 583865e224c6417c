"""A few samples lie far before the rest, as after a clock was reset. `service.pipeline.points` finds them."""

from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.clock import DAY_US, to_us
from fieldrel.derive.states import State
from fieldrel.plant.readers import Reader
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.service.doubts.points import Suspicion, on_readers

_CODE = doc.DoubtCode.STRAY_TIME
_IN_SERVICE = [state for state in State if state != State.OUT_OF_SERVICE]


def find(scope: Scope) -> Iterator[Doubt]:
    suspicions = []
    for point, code, start_us, end_us, _ in scope.findings:
        if code == _CODE and end_us is not None:
            message = (
                f"The point {point} has a few samples from {scope.day(start_us)}, and no more until "
                f"{scope.day(end_us)}. If a clock was wrong, undo their import, or give its assets their `in_service`."
            )
            span = start_us, min(end_us, scope.as_of_us)
            doubt = Doubt(_CODE, Subject("point", point), span, scope.hours([span]), message)
            readers = [reader for reader in scope.plant.readers.get(point, ()) if not _vouches(scope, reader, start_us)]
            suspicions.append(Suspicion(doubt, readers, _IN_SERVICE))
    return on_readers(scope, suspicions)


def _vouches(scope: Scope, reader: Reader, first_us: int) -> bool:
    """An asset that is declared to be as old as the samples makes them plausible."""
    in_service = scope.plant.assets[reader.name].in_service if reader.kind == "asset" else None
    return in_service is not None and to_us(in_service) <= first_us + DAY_US
