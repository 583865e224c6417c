"""From the bytes of a message (an ASDU) to its objects, and from an object to a reading. No I/O."""

from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from hat.drivers.iec60870.encodings import iec101
from hat.drivers.iec60870.encodings.encoder import decode_time

from fieldrel.ingest import SECOND_US, Conversion, LivePoint, Reading, from_float32, to_us

# Types
RESTARTED, INTERROGATION = 70, 100
# Causes
PERIODIC, SPONTANEOUS, ACTIVATION, CONFIRMATION, TERMINATION, UNKNOWN_STATION = 1, 3, 6, 7, 10, 46
STATION_INTERROGATION = 20
# Background scan, on request, and the interrogations. Older c104 servers answer with 37, which is meant for counters.
_PRESENT_CAUSES = (2, 5, *range(STATION_INTERROGATION, 42))
_REFUSALS = {44: "unknown type", 45: "unknown cause", UNKNOWN_STATION: "unknown common address", 47: "unknown address"}

_HEADER, _ADDRESS, _SHORT_TAG, _FULL_TAG = 6, 3, 3, 7
_BAD_QUALITIES = ("invalid", "not_topical", "blocked", "overflow")


class Kind(NamedTuple):
    name: str
    untimed_type: int
    size: int
    bits: int | None = None


SINGLE, DOUBLE = Kind("single point", 1, 1), Kind("double point", 3, 1)
STEP, BITSTRING = Kind("step position", 5, 2), Kind("bitstring", 7, 5, 32)
NORMALISED, BARE_NORMALISED = Kind("normalised value", 9, 3), Kind("normalised value", 21, 2)
SCALED, FLOAT = Kind("scaled value", 11, 3, 16), Kind("float", 13, 5)
COUNTER, PACKED = Kind("counter", 15, 5, 32), Kind("packed single points", 20, 5, 16)
SWITCHES = (SINGLE, DOUBLE)
STATES = (*SWITCHES, BITSTRING, PACKED)

_TIMED = (SINGLE, DOUBLE, STEP, BITSTRING, NORMALISED, SCALED, FLOAT, COUNTER)
_TYPES = {
    **{kind.untimed_type: (kind, 0) for kind in (*_TIMED, PACKED, BARE_NORMALISED)},
    **{kind.untimed_type + 1: (kind, _SHORT_TAG) for kind in _TIMED},  # of IEC 101, which some gateways pass on
    **{30 + place: (kind, _FULL_TAG) for place, kind in enumerate(_TIMED)},
}


class Item(NamedTuple):
    """One information object."""

    address: int
    kind: Kind | None
    raw: int | float | None
    problem: str | None = None
    note: str | None = None
    tag: bytes = b""

    def after(self, kinds: set[str], point: LivePoint) -> "Item":
        """Notes its kind among those of its address, and is spoilt if the point cannot mean it."""
        kinds.update([self.kind.name] if self.kind else ())
        if len(kinds) > 1:
            return self._replace(problem=f"the address is sent as {' and as '.join(sorted(kinds))}")
        if self.kind is DOUBLE and "2" in point.states:
            return self._replace(problem="a double point reads 0 for off and 1 for on: put its `states` right")
        return self

    def reading(self, conversion: Conversion) -> Reading:
        if self.problem:
            return Reading(None, self.problem)
        value, note = conversion(self.raw, self.kind.bits if self.kind else None)
        return Reading(value, note or self.note)


class Message(NamedTuple):
    type: int
    cause: int
    station: int
    negative: bool = False
    test: bool = False
    items: tuple[Item, ...] = ()
    unknown_type: bool = False
    malformed: bool = False

    @property
    def is_answer(self) -> bool:
        """Its values are the present ones, whatever their tags say."""
        return self.cause in _PRESENT_CAUSES

    @property
    def refusal(self) -> str | None:
        return _REFUSALS.get(self.cause, "negative confirmation" if self.negative else None)


def decode(data: bytes) -> Message:
    if len(data) < _HEADER:
        return Message(0, 0, -1, malformed=True)
    message = Message(data[0], data[2] & 63, _number(data[4:6]), bool(data[2] & 64), bool(data[2] & 128))
    if 45 <= message.type < 128:  # commands, parameters and files, which say nothing of a point
        return message
    count, is_sequence, body = data[1] & 127, bool(data[1] & 128), data[_HEADER:]
    parts = _split(body, count, is_sequence)
    if message.type not in _TYPES:
        addresses = [address for address, _ in parts] or ([_number(body[:_ADDRESS])] if body else [])
        items = tuple(Item(address, None, None, f"type {message.type} is not supported") for address in addresses)
        return message._replace(items=items, unknown_type=True)
    kind, tag_size = _TYPES[message.type]
    if is_sequence and tag_size and len(body) == _ADDRESS + count * kind.size + tag_size:  # one tag for all
        parts = [(address, part + body[-tag_size:]) for address, part in _split(body[:-tag_size], count, True)]
    if not parts or len(parts[0][1]) != kind.size + tag_size:
        return message._replace(malformed=bool(count) or len(body) > _ADDRESS)
    flaw = "sent as a test" if message.test else message.refusal
    return message._replace(items=tuple(_item(address, kind, part, flaw) for address, part in parts))


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _split(body: bytes, count: int, is_sequence: bool) -> list[tuple[int, bytes]]:
    """Each object's address and bytes. The library checks no length, and misreads a sequence with a tag on each."""
    objects = body[_ADDRESS:] if is_sequence else body
    if not count or not objects or len(objects) % count:
        return []
    size = len(objects) // count
    parts = [objects[start : start + size] for start in range(0, len(objects), size)]
    if is_sequence:
        return list(enumerate(parts, _number(body[:_ADDRESS])))
    return [(_number(part[:_ADDRESS]), part[_ADDRESS:]) for part in parts]


def _item(address: int, kind: Kind, part: bytes, flaw: str | None) -> Item:
    element, _ = iec101.decode_io_element(part, kind.untimed_type)
    quality = getattr(element, "quality", None)
    raw = _raw(kind, element.value.value)
    # A counter's overflow only says that it has wrapped round.
    bad = [flag for flag in (("invalid",) if kind is COUNTER else _BAD_QUALITIES) if getattr(quality, flag, False)]
    notes = [flag for flag in ("substituted", "adjusted", "overflow") if getattr(quality, flag, False)]
    if kind is STEP and element.value.transient:
        notes.append("in transit")
    problem = flaw or (f"quality {', '.join(bad).replace('_', ' ')}" if bad else None)
    if kind is DOUBLE:
        problem = problem or {0: "in transit", 3: "indeterminate"}.get(int(raw))
        raw = raw - 1 if raw in (1, 2) else raw
    tag = part[kind.size :]
    return Item(address, kind, raw, problem, ", ".join(notes) or None, tag if len(tag) == _FULL_TAG else b"")


def _raw(kind: Kind, value: Any) -> int | float:
    if kind in (NORMALISED, BARE_NORMALISED):  # the library divides by 32767, but the last bit is worth 2^-15
        return float(round(value * 32767) / 32768)
    if kind is FLOAT:
        return from_float32(value)
    if kind is PACKED:
        return sum(bit << place for place, bit in enumerate(value))
    return _number(value) if kind is BITSTRING else int(value)


class Tag(NamedTuple):
    time_us: int | None
    note: str | None = None


def read_tag(tag: bytes, zone: tzinfo, received_us: int) -> Tag:
    """The library's own conversion would read it in this host's zone."""
    if not tag:
        return Tag(None)
    time = decode_time(tag, iec101.TimeSize.SEVEN)
    if time.invalid:
        return Tag(None, "invalid time tag")
    seconds, milliseconds = divmod(time.milliseconds, 1000)
    day = (2000 + time.years % 100, time.months, time.day_of_month)
    try:
        moment = datetime(*day, time.hours, time.minutes, seconds, milliseconds * 1000, zone)
    except ValueError:
        return Tag(None, "impossible time tag")
    first_us, second_us = to_us(moment), to_us(moment.replace(fold=1))
    # In the repeated hour. A sender that never sets the summer bit cannot mean an hour that is still to come.
    is_second = first_us < second_us <= received_us + 60 * SECOND_US and not time.summer_time
    return Tag(second_us if is_second else first_us, "substituted time tag" if time.substituted else None)
