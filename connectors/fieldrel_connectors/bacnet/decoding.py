"""From what a device says of an object to the readings of its points. No I/O."""

from collections.abc import Mapping
from typing import NamedTuple

from bacpypes3.basetypes import Reliability

from fieldrel.ingest import Conversion, Reading
from fieldrel_connectors.bacnet.faults import RefusalError
from fieldrel_connectors.bacnet.objects import BINARY_TYPES, DEVICE, ObjectId, Property, Reference
from fieldrel_connectors.bacnet.reading import Answer
from fieldrel_connectors.bacnet.tags import Unreadable, Value

_FAULT, _OVERRIDDEN, _OUT_OF_SERVICE = 2, 4, 8
_ABOUT_QUALITY = (Property.STATUS_FLAGS, Property.RELIABILITY, Property.EVENT_STATE, Property.OUT_OF_SERVICE)
_ON_OR_OFF = (Property.PRESENT_VALUE, Property.FEEDBACK_VALUE)


class Quality(NamedTuple):
    good: bool = True
    note: str | None = None


def quality_of(flags: Value, reliability: int | None = None) -> Quality:
    """`flags` is None for an object that has none. In alarm is no fault of the value."""
    if flags is not None and not isinstance(flags, int):
        why = f": {flags.why}" if isinstance(flags, Unreadable) else ""
        return Quality(False, f"its status flags cannot be read{why}")
    bits, reasons = flags or 0, []
    if reliability:
        name = str(Reliability(reliability)) if 0 < reliability < 2**16 else ""
        reasons.append(f"reliability {reliability}" + (f" ({name})" if name[:1].isalpha() else ""))
    elif bits & _FAULT:
        reasons.append("fault")
    if bits & _OUT_OF_SERVICE:
        reasons.append("out of service")
    if reasons:
        return Quality(False, ", ".join(reasons))
    return Quality(True, "overridden" if bits & _OVERRIDDEN else None)


def quality_in(target: ObjectId, answers: Mapping[Reference, Answer]) -> Quality:
    flags, reliability = (answers.get(reference) for reference in quality_references(target))
    has_flags = flags and not (isinstance(flags.error, RefusalError) and flags.error.absent)
    if reliability and reliability.error and not (has_flags or reliability.absent):
        return Quality(False, f"its reliability cannot be read: {reliability.error}")
    bits = flags.value if flags and has_flags else None
    return quality_of(Unreadable("null") if has_flags and bits is None else bits, reliability and reliability.number)


def quality_references(target: ObjectId) -> tuple[Reference, Reference]:
    return Reference(target, Property.STATUS_FLAGS), Reference(target, Property.RELIABILITY)


class Decoder(NamedTuple):
    """The meaning of one point."""

    name: str
    reference: Reference
    convert: Conversion

    @property
    def has_quality(self) -> bool:
        """A controller's own state is wanted most when it is at fault."""
        return self.reference.property not in _ABOUT_QUALITY and self.reference.object.type != DEVICE

    @property
    def needs(self) -> tuple[Reference, ...]:
        return (self.reference, *quality_references(self.reference.object)) if self.has_quality else (self.reference,)

    def __call__(self, value: Value, quality: Quality) -> Reading:
        quality = quality if self.has_quality else Quality()
        if isinstance(value, Unreadable):
            return Reading(None, value.why)
        if not quality.good:
            return Reading(None, quality.note)
        is_binary = self.reference.object.type in BINARY_TYPES and self.reference.property in _ON_OR_OFF
        if is_binary and value is not None and value not in (0, 1):
            return Reading(None, f"a binary object gives {str(value)[:40]}, which is neither 0 nor 1")
        raw = str(value) if isinstance(value, ObjectId) else value
        reading = self.convert(raw, 32)
        return Reading(reading.value, "; ".join(filter(None, (reading.note, quality.note))) or None)
