"""What a device offers, as points that are ready to use."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from bacpypes3.basetypes import EngineeringUnits

from fieldrel.ingest import Conversion, Finding, LivePoint, SourceError
from fieldrel_connectors.bacnet.decoding import Decoder, quality_references
from fieldrel_connectors.bacnet.device import Device
from fieldrel_connectors.bacnet.faults import RequestError, SilenceError
from fieldrel_connectors.bacnet.objects import BINARY_TYPES, MULTI_STATE_TYPES, TREND_LOG, ObjectId, Property, Reference
from fieldrel_connectors.bacnet.probing import finding
from fieldrel_connectors.bacnet.reading import Answer
from fieldrel_connectors.bacnet.trend_log import logged_reference

MOST_OBJECTS = 10_000
_MOST_STATES = 256
_LONGEST_NAME, _LONGEST_STATE = 80, 190
_QUANTITIES = (0, 1, 2, 23, 24, 45, 46, 48)
_BINARY_OUTPUT, _MULTI_STATE_OUTPUT = 4, 14
_OFFERED = (*_QUANTITIES, *BINARY_TYPES, *MULTI_STATE_TYPES, 39, 40, 54, 55)
_OFF_WORDS = ("off", "stop", "stopped")
_USUAL_DELAY_S = 30
_NO_UNITS = 95
# Others go by their names in the standard.
_UNITS = {
    2: "mA", 3: "A", 5: "V", 6: "kV", 124: "mV", 8: "VA", 9: "kVA", 10: "MVA", 11: "var", 12: "kvar", 27: "Hz",
    47: "W", 48: "kW", 49: "MW", 18: "Wh", 19: "kWh", 146: "MWh", 62: "degC", 63: "K", 64: "degF",
    53: "Pa", 54: "kPa", 55: "bar", 56: "psi", 133: "hPa", 134: "mbar", 29: "%RH", 96: "ppm", 98: "%",
    84: "cfm", 85: "m3/s", 87: "l/s", 88: "l/min", 135: "m3/h", 74: "m/s", 104: "rpm",
    70: "d", 71: "h", 72: "min", 73: "s", 159: "ms",
}  # fmt: skip
_PLAIN = Conversion(LivePoint())


async def browse(device: Device) -> list[Finding]:
    objects, remarks = await _objects(device)
    offered = [target for target in objects if target.type in _OFFERED]
    answers = await device.reader.read(reference for target in offered for reference in _asked_of(target))
    logs = await _logs(device, [target for target in objects if target.type == TREND_LOG])
    names: set[str] = set()
    findings, valueless = [], 0
    for target in offered:
        if answers[Reference(target, Property.PRESENT_VALUE)].absent:
            valueless += 1
            continue
        title = answers[Reference(target, Property.OBJECT_NAME)].text
        states = await _states(device, target) if target.type in MULTI_STATE_TYPES else {}
        findings += _Offer(target, _plain_name(title, target, names), title, states, answers, logs).findings()
    if valueless:
        remarks.append(f"{valueless:,} listed objects have no present value")
    return [*findings, Finding("...", "", details={"note": "; ".join(remarks)})] if remarks else findings


async def _objects(device: Device) -> tuple[list[ObjectId], list[str]]:
    device.require_instance()
    try:
        elements, length = await device.reader.array(Reference(device.id, Property.OBJECT_LIST), MOST_OBJECTS)
    except SilenceError:
        raise
    except RequestError as error:
        raise SourceError(f"The device at {device.place} does not give its list of objects: {error}.") from None
    objects = [value for element in elements if isinstance(value := element.value, ObjectId)]
    remarks = []
    if length > len(elements):
        remarks.append(f"the list stops at {len(elements):,} of {length:,} objects")
    if unread := len(elements) - len(objects):
        remarks.append(f"{unread:,} entries of the object list cannot be read")
    return [target for target in dict.fromkeys(objects) if target.instance < 2**22 - 1], remarks


def _asked_of(target: ObjectId) -> list[Reference]:
    asked = [Property.OBJECT_NAME, Property.PRESENT_VALUE]
    if target.type in _QUANTITIES:
        asked.append(Property.UNITS)
    if target.type in (_BINARY_OUTPUT, _MULTI_STATE_OUTPUT):
        asked += [Property.FEEDBACK_VALUE, Property.TIME_DELAY]
    return [*(Reference(target, named) for named in asked), *quality_references(target)]


async def _logs(device: Device, logs: list[ObjectId]) -> dict[Reference, int]:
    """The log of each property. One that is switched on comes before one that is not."""
    named = (Property.LOG_DEVICE_OBJECT_PROPERTY, Property.ENABLE)
    answers = await device.reader.read(Reference(log, one) for log in logs for one in named)
    by_subject: dict[Reference, int] = {}
    for log in sorted(logs, key=lambda log: answers[Reference(log, Property.ENABLE)].number != 1):
        if subject := logged_reference(device, answers[Reference(log, Property.LOG_DEVICE_OBJECT_PROPERTY)]):
            by_subject.setdefault(subject, log.instance)
    return by_subject


async def _states(device: Device, target: ObjectId) -> dict[int, str]:
    """State 1 has the first text. Without a name for every state, the numbers are kept."""
    try:
        elements, length = await device.reader.array(Reference(target, Property.STATE_TEXT), _MOST_STATES)
    except SilenceError:
        raise
    except RequestError:
        return {}
    texts = [(element.text or "")[:_LONGEST_STATE] for element in elements]
    stated = (await device.reader.one(Reference(target, Property.NUMBER_OF_STATES))).number
    if not any(texts) or length > len(texts) or stated not in (None, length):
        return {}
    return {
        number: text if text and texts.count(text) == 1 else f"{text or 'State'} {number}"
        for number, text in enumerate(texts, start=1)
    }


def _plain_name(title: str | None, target: ObjectId, taken: set[str]) -> str:
    """It has no dot, so that it cannot be the name of another object's feedback."""

    def plain(text: str) -> str:
        letters = "".join(mark for mark in unicodedata.normalize("NFKD", text) if not unicodedata.combining(mark))
        words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", letters).casefold()
        return re.sub(r"[\W_]+", "_", words)[:_LONGEST_NAME].strip("_")

    name, own = plain(title or ""), plain(str(target))
    if not any(map(str.isalpha, name)):
        name = own
    while name in taken:
        name = f"{name}_{own}"
    taken.add(name)
    return name


class _Offer:
    """The points of one object."""

    def __init__(
        self,
        target: ObjectId,
        name: str,
        title: str | None,
        states: dict[int, str],
        answers: Mapping[Reference, Answer],
        logs: Mapping[Reference, int],
    ) -> None:
        self._target, self._name, self._states, self._answers, self._logs = target, name, states, answers, logs
        self._title = title or str(target)

    def findings(self) -> list[Finding]:
        findings = [self._point(Property.PRESENT_VALUE)]
        if self._number(Property.FEEDBACK_VALUE) is None:
            return findings
        feedback = self._point(Property.FEEDBACK_VALUE, "feedback")
        flags = self._point(Property.STATUS_FLAGS, "flags")
        reliability = self._point(Property.RELIABILITY, "reliability")
        rules = self._rules(
            feedback.name, flags.name if flags.raw else None, reliability.name if reliability.raw else None
        )
        needed = [point for point in (flags, reliability) if rules and f"`{point.name}`" in rules["failed"]]
        return [*findings, replace(feedback, rules=rules), *needed]

    def _number(self, named: Property) -> int | None:
        answer = self._answers.get(Reference(self._target, named))
        return answer.number if answer else None

    def _point(self, named: Property, suffix: str = "") -> Finding:
        reference = Reference(self._target, named)
        is_value = named in (Property.PRESENT_VALUE, Property.FEEDBACK_VALUE)
        keys: dict[str, object] = {"object": str(self._target)}
        if suffix:
            keys["property"] = named.name.lower().replace("_", "-")
        if is_value and (unit := _unit(self._number(Property.UNITS))):
            keys["unit"] = unit
        keys["description"] = f"{self._title} ({suffix})" if suffix else self._title
        convert = _PLAIN
        if is_value and self._states:
            keys["states"] = dict(self._states)
            convert = Conversion(LivePoint.model_validate({"states": self._states}))
        if reference in self._logs:
            keys["trend_log"] = self._logs[reference]
        read = finding(Decoder(f"{self._name}.{suffix}" if suffix else self._name, reference, convert), self._answers)
        # What the device cannot give now is no fault of the plant file.
        details = {"note": read.problem} if read.problem else read.details
        switch = is_value and self._target.type in BINARY_TYPES
        return replace(read, problem=None, details=details, suggestion=keys, switch=switch)

    def _rules(self, feedback: str, flags: str | None, reliability: str | None) -> dict[str, str] | None:
        """Failed is commanded on but still off, unless overridden; or tripped, unless that is a technician's test."""
        off = [text for text in self._states.values() if text.lower() in _OFF_WORDS]
        if self._target.type == _BINARY_OUTPUT:
            running, failed = f"`{feedback}`", f"`{self._name}` and not `{feedback}`"
        elif len(off) == 1:
            running, failed = (
                f'`{feedback}` != "{off[0]}"',
                f'`{self._name}` != "{off[0]}" and `{feedback}` == "{off[0]}"',
            )
        else:
            return None
        if flags:
            failed += f" and not bit(`{flags}`, 2)"
        if reliability:
            tripped = f"`{reliability}` == 15" + (f" and not bit(`{flags}`, 3)" if flags else "")
            failed = f"({failed}) or ({tripped})"
        delay_s = self._number(Property.TIME_DELAY) or _USUAL_DELAY_S
        return {"failed": failed, "running": running, "confirm_after": f"{delay_s}s"}


def _unit(number: int | None) -> str | None:
    if number is None or number == _NO_UNITS or not 0 <= number < 2**16:
        return None
    name = _UNITS.get(number) or str(EngineeringUnits(number))
    return None if name.isdigit() else name
