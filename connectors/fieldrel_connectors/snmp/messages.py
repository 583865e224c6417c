"""The messages of SNMP, in the part of BER that they use (RFC 3416 and X.690). No I/O.

pysnmp's codec takes 0.6 ms for each object, which alone would fill half a core at 200 units. Only requests that read,
and the reply to an inform, can be written here.
"""

import struct
from collections.abc import Sequence
from enum import Enum, IntEnum
from functools import lru_cache
from typing import NamedTuple

from fieldrel.ingest import from_float32
from fieldrel_connectors.snmp.oids import Oid

INTEGER, OCTETS, SEQUENCE = 0x02, 0x04, 0x30
RESPONSE, V1_TRAP, INFORM, TRAP, REPORT = 0xA2, 0xA4, 0xA6, 0xA7, 0xA8
_OID, _ADDRESS, _OPAQUE, _END_OF_MIB = 0x06, 0x40, 0x44, 0x82
_UNSIGNED = (0x41, 0x42, 0x43, 0x46, 0x47)
_LONGEST_NUMBER, _LONGEST_OID = 9, 640
_TEXT = bytes([0, 9, 10, 13, *range(32, 127), *range(128, 256)])


class Request(IntEnum):
    GET = 0xA0
    NEXT = 0xA1
    BULK = 0xA5


class Missing(Enum):
    OBJECT = "the device does not have it"
    END = "the end of what the device has"


class MalformedError(ValueError):
    """The bytes are not such a message."""


Value = int | float | str | Oid | Missing


class Field(NamedTuple):
    tag: int
    content: bytes
    start: int
    """Where the content begins, in the bytes that it was read from."""

    @property
    def number(self) -> int:
        if self.tag != INTEGER or not 0 < len(self.content) <= _LONGEST_NUMBER:
            raise MalformedError
        return int.from_bytes(self.content, signed=True)


class Pdu(NamedTuple):
    kind: int
    request_id: int
    status: int
    place: int
    """Of the object that the status is about, from 1."""
    objects: list[tuple[Oid, Value]]


def encoded(tag: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    if (length := len(content)) < 0x80:
        return bytes((tag, length)) + content
    size = (length.bit_length() + 7) // 8
    return bytes((tag, 0x80 | size)) + length.to_bytes(size) + content


def integer(number: int) -> bytes:
    return encoded(INTEGER, number.to_bytes(number.bit_length() // 8 + 1, signed=True))


@lru_cache(maxsize=8192)
def _asking_for(oid: Oid) -> bytes:
    content = bytearray()
    for arc in (40 * oid[0] + oid[1], *oid[2:]):
        content += bytes(0x80 | arc >> shift & 0x7F for shift in range((arc.bit_length() - 1) // 7 * 7, 0, -7))
        content.append(arc & 0x7F)
    return encoded(SEQUENCE, encoded(_OID, bytes(content)), b"\x05\x00")


def request(kind: Request, request_id: int, oids: Sequence[Oid], repeats: int = 0) -> bytes:
    return encoded(kind, integer(request_id), integer(0), integer(repeats), encoded(SEQUENCE, *map(_asking_for, oids)))


def first_field(data: bytes, at: int = 0) -> Field:
    if at + 2 > len(data):
        raise MalformedError
    tag, length, at = data[at], data[at + 1], at + 2
    if length & 0x80:
        size = length & 0x7F
        length, at = int.from_bytes(data[at : at + size]), at + size
    if at + length > len(data):
        raise MalformedError
    return Field(tag, data[at : at + length], at)


def fields(data: bytes, count: int | None = None) -> list[Field]:
    found, at = [], 0
    while at < len(data):
        found.append(field := first_field(data, at))
        at = field.start + len(field.content)
    if count not in (None, len(found)):
        raise MalformedError
    return found


def message_fields(datagram: bytes) -> list[Field]:
    """The version first: 0 and 1 have three fields, and 3 has four."""
    outer = first_field(datagram)
    found = fields(outer.content) if outer.tag == SEQUENCE else []
    if not found or len(found) != {0: 3, 1: 3, 3: 4}.get(found[0].number):
        raise MalformedError
    return [field._replace(start=outer.start + field.start) for field in found]


def pdu_in(field: Field) -> Pdu:
    request_id, status, place, listed = fields(field.content, 4)
    pairs = (fields(pair.content, 2) for pair in fields(listed.content))
    objects = [(_oid(name.content), _value(value)) for name, value in pairs]
    return Pdu(field.tag, request_id.number, status.number, place.number, objects)


def inform_reply(version: Field, community: Field, inform: Field) -> bytes:
    parts = encoded(INTEGER, version.content), encoded(OCTETS, community.content), encoded(RESPONSE, inform.content)
    return encoded(SEQUENCE, *parts)


@lru_cache(maxsize=8192)
def _oid(content: bytes) -> Oid:
    if len(content) > _LONGEST_OID or content[-1:] >= b"\x80":
        raise MalformedError
    arcs, arc = [], 0
    for byte in content or b"\0":
        arc = arc << 7 | byte & 0x7F
        if byte < 0x80:
            arcs.append(arc)
            arc = 0
    top = min(arcs[0] // 40, 2)
    return (top, arcs[0] - 40 * top, *arcs[1:])


def _value(field: Field) -> Value:
    tag, content, _ = field
    if tag == INTEGER or tag in _UNSIGNED:  # some agents leave out the zero that keeps a large counter positive
        return int.from_bytes(content, signed=tag == INTEGER) if 0 < len(content) <= _LONGEST_NUMBER else Missing.OBJECT
    if tag == OCTETS:
        return _text(content)
    if tag == _OID:
        return _oid(content)
    if tag == _ADDRESS:
        return ".".join(map(str, content))
    if tag == _OPAQUE:
        return _opaque(content)
    return Missing.END if tag == _END_OF_MIB else Missing.OBJECT


def _text(content: bytes) -> str:
    if content.translate(None, _TEXT) or (content and not content.strip(b"\0")):
        return f"0x{content.hex()}"
    try:
        return content.decode()
    except UnicodeError:
        return content.decode("latin-1")


def _opaque(content: bytes) -> Value:
    """Net-SNMP's way to send a floating-point number."""
    if content[:3] == b"\x9f\x78\x04" and len(content) == 7:
        return from_float32(struct.unpack(">f", content[3:])[0])
    if content[:3] == b"\x9f\x79\x08" and len(content) == 11:
        return float(struct.unpack(">d", content[3:])[0])
    return f"0x{content.hex()}"
