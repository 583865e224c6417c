"""From the data of a reply to samples. Nothing here does I/O."""

import codecs
import re
import struct
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any

from fieldrel.ingest import Conversion, Reading, Sample
from fieldrel_connectors.modbus.number_types import NUMBER_TYPES, NoValueError
from fieldrel_connectors.modbus.planning import Block
from fieldrel_connectors.modbus.point import BIT_TABLES, TEXT_TYPES, ModbusPoint, Order
from fieldrel_connectors.modbus.settings import ModbusSource

Reader = Callable[[bytes], Reading]
_Number = Callable[[bytes], float]

# SunSpec's sunssf is from -10 to 10, or 0x8000 where the device has none.
_LARGEST_EXPONENT = 10
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f]")
_BYTES_SWAPPED = ("BADC", "DCBA")


class BlockDecoder:
    """All that depends only on the settings is worked out once, since this runs for every point of every poll."""

    def __init__(self, block: Block, source: ModbusSource) -> None:
        self._quick: list[tuple[str, _Number, Callable[[Any], float]]] = []
        self._readers: list[tuple[str, Reader]] = []
        for name, point in block.points.items():
            convert, order = source.conversion(name), point.order_given(source.order)
            if scaled := _quick_scaling(point, convert):
                self._quick.append((name, _number(point, block, order), scaled))
            else:
                self._readers.append((name, reader(point, block, order, convert)))

    def samples(self, data: bytes, time_us: int) -> list[Sample]:
        samples = []
        make = tuple.__new__  # a third of the cost of Sample(...)
        for name, number, scaled in self._quick:
            try:
                samples.append(make(Sample, (name, time_us, scaled(number(data)), True, None, None)))
            except NoValueError as error:
                samples.append(Sample(name, time_us, None, False, str(error)))
        for name, read in self._readers:
            value, note = read(data)
            samples.append(make(Sample, (name, time_us, value, value is not None, note, None)))
        return samples


def _quick_scaling(point: ModbusPoint, convert: Conversion) -> Callable[[Any], float] | None:
    """Where no number that the point decodes can overflow or lose bits, so that it needs no check."""
    if point.type in TEXT_TYPES or point.scale_register is not None:
        return None
    if point.size == 4 and point.bit is None and point.scaled == (point.type == "float64"):
        return None  # a scaled float64, or an unscaled 64-bit integer
    return convert.of_small_integer


def reader(point: ModbusPoint, block: Block, order: Order, convert: Conversion) -> Reader:
    """A function that gives the point's reading from the data of its block."""
    if point.type in TEXT_TYPES:
        return _text(point, 2 * (point.address - block.address), order, convert)
    number = _number(point, block, order)
    if point.scale_register is not None:
        number = _times_power_of_ten(number, block.scale_places(point.scale_register), order)
    # An unscaled integer may be an alarm word, whose low bits a float would silently drop.
    is_quantity = point.scaled or point.valid_range or point.scale_register is not None
    may_be_too_wide = point.size == 4 and not (point.states or is_quantity)
    scaled = _quick_scaling(point, convert)
    converted = lru_cache(maxsize=32)(convert) if point.states else convert

    def read(data: bytes) -> Reading:
        try:
            raw = number(data)
        except NoValueError as error:
            return Reading(None, str(error))
        reading = Reading(scaled(raw)) if scaled else converted(raw)
        if may_be_too_wide and reading.value is None:
            return Reading(None, f"{raw} has more than 53 significant bits: read it by `bit`, in halves or scaled")
        return reading

    return read


def raw_text(point: ModbusPoint, block: Block, data: bytes) -> str:
    """The point's bit, or its registers in hexadecimal, as they came."""
    index = point.address - block.address
    if point.table in BIT_TABLES:
        return str(data[index >> 3] >> (index & 7) & 1)
    text = data[2 * index : 2 * (index + point.size)].hex(" ", 2).upper()
    if point.scale_register is None:
        return text
    start = block.scale_places(point.scale_register)[0]
    return f"{text}, scale {data[start : start + 2].hex().upper()}"


def _swap_bytes(data: bytes) -> bytes:
    swapped = bytearray(data)
    swapped[::2], swapped[1::2] = data[1::2], data[::2]
    return bytes(swapped)


def _text(point: ModbusPoint, start: int, order: Order, convert: Conversion) -> Reader:
    end, wide = start + 2 * point.size, point.type == "utf16"

    def read(data: bytes) -> Reading:
        raw = _swap_bytes(data[start:end]) if order in _BYTES_SWAPPED else data[start:end]
        if b"\xff" in raw and not raw.strip(b"\xff\0 "):
            return Reading(None, "the string is all 0xFF")
        text = _characters(raw, wide)
        kept, nul, rest = text.lstrip("\0 ").partition("\0")
        if "\ufffd" in kept or 3 * len(_CONTROL_CHARACTER.findall(kept)) > len(kept):
            return Reading(None, "the registers do not hold text: check the address, `order` and `type`")
        return convert(kept.rstrip(" ") + nul + nul + rest)  # two, so that what is left over does not pass for UTF-16

    return read


def _characters(raw: bytes, wide: bool) -> str:
    """Text with one character in each register is known by its byte order mark, or by the zero in most of them."""
    words = [word for word in struct.unpack(f">{len(raw) // 2}H", raw) if word not in (0, 0xFFFF)]
    big, little = sum(word < 0x100 for word in words), sum(not word & 0xFF for word in words)
    most = max(1, len(words) // 2)
    if raw[:2] in (codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE):
        codec = "utf-16"
    elif wide or big > most:
        codec = "utf-16-be"
    elif little > most:
        codec = "utf-16-le"
    else:
        raw = raw.rstrip(b"\0\xff")  # erased memory
        try:
            return raw.decode()
        except UnicodeDecodeError:
            return raw.decode("latin-1")
    return raw.decode(codec, errors="replace").rstrip("\0\uffff")


def _number(point: ModbusPoint, block: Block, order: Order) -> _Number:
    """Reads the number before scaling, an int for all but the floats."""
    index = point.address - block.address
    if point.table in BIT_TABLES:
        return lambda data: data[index >> 3] >> (index & 7) & 1
    word = _whole_word(point, 2 * index, order)
    if (field := point.field) is None:
        return word
    shift, mask = field.start, (1 << len(field)) - 1
    return lambda data: int(word(data)) >> shift & mask


def _whole_word(point: ModbusPoint, start: int, order: Order) -> _Number:
    end, markers = start + 2 * point.size, point.markers
    _, decode, struct_code = NUMBER_TYPES[point.type]
    if point.size == 1:
        order = "DCBA" if order in _BYTES_SWAPPED else "ABCD"
    # Swapping the bytes of each register turns BADC into ABCD, and CDAB into DCBA.
    swapped, little = order in ("BADC", "CDAB"), order in ("CDAB", "DCBA")
    if struct_code and not swapped and not point.bits:
        unpack = struct.Struct(("<" if little else ">") + struct_code).unpack_from
        if not markers:
            return lambda data: unpack(data, start)[0]
        invalid = {decode(pattern.to_bytes(end - start)): shown for _, pattern, shown in markers}

        def read_integer(data: bytes) -> float:
            number: int = unpack(data, start)[0]
            if number in invalid:
                raise NoValueError(f"invalid-value marker {invalid[number]}")
            return number

        return read_integer

    def read(data: bytes) -> float:
        raw = _swap_bytes(data[start:end]) if swapped else data[start:end]
        if little:
            raw = raw[::-1]
        for mask, pattern, shown in markers:
            if int.from_bytes(raw) & mask == pattern:
                raise NoValueError(f"invalid-value marker {shown}")
        return decode(raw)

    return read


def _times_power_of_ten(number: _Number, places: tuple[int, ...], order: Order) -> _Number:
    unpack = struct.Struct("<h" if order in _BYTES_SWAPPED else ">h").unpack_from

    def read(data: bytes) -> float:
        raw, exponent = number(data), unpack(data, places[0])[0]
        if exponent != unpack(data, places[-1])[0]:
            raise NoValueError("the scale register changed while the value was read")
        if abs(exponent) > _LARGEST_EXPONENT:
            raise NoValueError(f"the scale register holds 0x{exponent & 0xFFFF:04X}, which is no power of ten")
        return float(Decimal(repr(raw)).scaleb(exponent))

    return read
