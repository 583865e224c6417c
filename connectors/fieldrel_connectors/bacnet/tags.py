"""Tagged data (ASHRAE 135, clause 20.2). No I/O.

A value is read by the tag that it carries, and not by the type that the standard gives its property. Devices differ
from the standard, and the library would then refuse the whole message.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from bacpypes3.errors import DecodingError, RejectException
from bacpypes3.pdu import PDUData
from bacpypes3.primitivedata import ClosingTag, ContextTag, OpeningTag, Tag, TagClass, TagList, TagNumber

from fieldrel.ingest import from_float32
from fieldrel_connectors.bacnet.faults import BadReplyError
from fieldrel_connectors.bacnet.objects import ObjectId

_DEEPEST = 20
_CHARACTER_SETS = {3: "utf-32-be", 4: "utf-16-be", 5: "latin-1"}
_DOUBLE_BYTE = 1


class Bits(int):
    """A bit string as a number. Its first bit is the lowest, as `bit()` in a rule counts them."""


class Date(NamedTuple):
    """Here and in a `Time`, 255 stands for "any"."""

    years_from_1900: int
    month: int
    day: int


class Time(NamedTuple):
    hour: int
    minute: int
    second: int
    hundredths: int


class Unreadable(NamedTuple):
    why: str


Value = int | float | str | ObjectId | Date | Time | Unreadable | None


class Item(NamedTuple):
    """One tag, or all that lies between an opening and a closing one."""

    number: int
    is_context: bool
    data: bytes = b""
    inside: "Sequence[Item] | None" = None

    @property
    def value(self) -> Value:
        return Unreadable("not a single value") if self.is_context else self.read_as(self.number)

    def read_as(self, kind: int) -> Value:
        """`kind` is the number of an application tag."""
        data = self.data
        match kind, len(data):
            case TagNumber.null, 0:
                return None
            case TagNumber.boolean | TagNumber.unsigned | TagNumber.enumerated | TagNumber.integer, size if size:
                return int.from_bytes(data, signed=kind == TagNumber.integer)
            case TagNumber.real, 4:
                return from_float32(struct.unpack(">f", data)[0])
            case TagNumber.double, 8:
                return float(struct.unpack(">d", data)[0])
            case TagNumber.characterString, size if size:
                return _text(data[0], data[1:])
            case TagNumber.bitString, size if size and data[0] < 8:
                bits = "".join(f"{byte:08b}" for byte in data[1:])
                return Bits(bits[: len(bits) - data[0]][::-1] or "0", 2)
            case TagNumber.date, 4:
                return Date(*data[:3])
            case TagNumber.time, 4:
                return Time(*data)
            case TagNumber.objectIdentifier, 4:
                return ObjectId(*divmod(int.from_bytes(data), 2**22))
            case TagNumber.octetString, _:
                return data.hex()
        return Unreadable(f"a value with tag {kind} and {len(data)} bytes, which is not valid")


def _text(character_set: int, data: bytes) -> str | Unreadable:
    try:
        if character_set == _DOUBLE_BYTE:
            return data[2:].decode(f"cp{int.from_bytes(data[:2])}")
        return data.decode(_CHARACTER_SETS[character_set] if character_set else "utf-8")
    except (LookupError, UnicodeError):
        # Set 0 meant ASCII until 2008, and older devices put Latin-1 into it.
        return Unreadable(f"text in character set {character_set}") if character_set else data.decode("latin-1")


def parse(data: bytes) -> Sequence[Item]:
    try:
        tags = TagList.decode(PDUData(data))
    except (DecodingError, RejectException):
        raise BadReplyError("the message ends inside a value") from None
    levels: list[tuple[int, list[Item]]] = [(-1, [])]
    for tag in tags:
        number, items = levels[-1]
        if tag.tag_class == TagClass.opening and len(levels) < _DEEPEST:
            levels.append((tag.tag_number, []))
        elif tag.tag_class == TagClass.closing and tag.tag_number == number:
            levels.pop()
            levels[-1][1].append(Item(number, True, inside=items))
        elif tag.tag_class == TagClass.context:
            items.append(Item(tag.tag_number, True, bytes(tag.tag_data)))
        elif tag.tag_class == TagClass.application:
            is_boolean = tag.tag_number == TagNumber.boolean
            items.append(Item(tag.tag_number, False, bytes([tag.tag_lvt > 0] if is_boolean else tag.tag_data)))
        else:
            raise BadReplyError("the message's tags do not pair up")
    if len(levels) > 1:
        raise BadReplyError("the message is cut short")
    return levels[0][1]


def find(items: Sequence[Item], context: int) -> Item | None:
    return next((item for item in items if item.is_context and item.number == context), None)


def number_in(items: Sequence[Item], context: int) -> int | None:
    item = find(items, context)
    return int.from_bytes(item.data) if item and item.data else None


def object_in(items: Sequence[Item], context: int) -> ObjectId | None:
    item = find(items, context)
    value = item and item.read_as(TagNumber.objectIdentifier)
    return value if isinstance(value, ObjectId) else None


def group_in(items: Sequence[Item], context: int) -> Sequence[Item]:
    item = find(items, context)
    if item is None or item.inside is None:
        raise BadReplyError("a part of the message is missing")
    return item.inside


def unsigned_bytes(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8 or 1)


def number_tag(context: int, number: int | None) -> list[Tag]:
    return [] if number is None else [ContextTag(context, unsigned_bytes(number))]


def object_tag(context: int, target: ObjectId) -> list[Tag]:
    return [ContextTag(context, (target.type << 22 | target.instance).to_bytes(4))]


def grouped(context: int, tags: list[Tag]) -> list[Tag]:
    return [OpeningTag(context), *tags, ClosingTag(context)]


def encode(tags: list[Tag]) -> bytes:
    return bytes(TagList(tags).encode().pduData)
