"""Messages and time tags, from bytes that are laid out here."""

import random
import struct
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from fieldrel.clock import to_us
from fieldrel.ingest import Conversion, LivePoint
from fieldrel_connectors.iec104.decoding import decode, read_tag
from tests.support.iec104 import asdu, tag

TAG = tag(1_800_000_000)


def readings(message):
    return {item.address: tuple(item.reading(Conversion(LivePoint()))) for item in decode(message).items}


@pytest.mark.parametrize(
    ("types", "data", "reading"),
    [
        ((1, 2, 30), "01", (1, None)),
        ((1, 2, 30), "21", (1, "substituted")),
        ((1, 2, 30), "81", (None, "quality invalid")),
        ((1, 2, 30), "41", (None, "quality not topical")),
        ((1, 2, 30), "10", (None, "quality blocked")),
        ((3, 4, 31), "00", (None, "in transit")),
        ((3, 4, 31), "01", (0, None)),
        ((3, 4, 31), "02", (1, None)),
        ((3, 4, 31), "03", (None, "indeterminate")),
        ((5, 6, 32), "ff00", (-1, "in transit")),
        ((7, 8, 33), "0102000000", (0x201, None)),
        ((7, 8, 33), "ffffffff00", (2**32 - 1, None)),  # https://github.com/mz-automation/lib60870/issues/65
        ((9, 10, 34), "004000", (0.5, None)),
        ((9, 10, 34), "008000", (-1, None)),  # https://github.com/minhdtb/iec-60870/issues/3
        ((11, 12, 35), "ffff00", (-1, None)),  # https://github.com/mz-automation/lib60870.NET/issues/11
        ((11, 12, 35), "ff7f01", (None, "quality overflow")),
        ((13, 14, 36), struct.pack("<fB", 23.1, 0).hex(), (23.1, None)),
        ((13, 14, 36), "0000c07f00", (None, "not a finite number")),
        ((15, 16, 37), "0500000023", (5, "overflow")),
        ((15, 16, 37), "0500000080", (None, "quality invalid")),
        ((20,), "0180ffff00", (0x8001, None)),
        ((21,), "00c0", (-0.5, None)),
    ],
)
def test_timed_and_untimed_types_give_one_reading(types, data, reading):
    for type_id, its_tag in zip(types, (b"", TAG[:3], TAG), strict=False):
        assert readings(asdu(type_id, 3, (70000, bytes.fromhex(data) + its_tag))) == {70000: reading}


@pytest.mark.parametrize(
    ("type_id", "data"),
    [
        (1, b"\1\0\1"),
        (30, b"\1" + TAG + b"\0" + TAG + b"\1" + TAG),  # https://github.com/Fraunhofer-FIT-DIEN/iec104-python/issues/51
        (30, b"\1\0\1" + TAG),
    ],
)
def test_a_sequence_counts_up_from_its_address(type_id, data):
    assert readings(asdu(type_id, 3, (255, data), count=0x83)) == {255: (1, None), 256: (0, None), 257: (1, None)}


@pytest.mark.parametrize(
    "message",
    [
        asdu(32, 3, (1, b"\1" + TAG)),  # https://github.com/mz-automation/lib60870/issues/49
        asdu(1, 3, (1, b"\1"), count=2),
        asdu(13, 3, (1, bytes(6))),
        asdu(1, 3, (1, b"\1"), count=0),
        b"\1\1",
    ],
)
def test_a_message_of_the_wrong_length_gives_no_value(message):
    assert (decode(message).malformed, decode(message).items) == (True, ())


def test_no_bytes_raise_an_error():
    chance, items = random.Random(1), 0
    for _ in range(20_000):
        header = bytes([chance.randrange(42), chance.choice([0, 1, 2, 0x81, 0x82])])
        for item in decode(header + chance.randbytes(chance.randrange(24))).items:
            read_tag(item.tag, ZoneInfo("Europe/Rome"), 0)
            items += 1
    assert items > 1000


def us(text):
    return to_us(datetime.fromisoformat(text + "Z"))


@pytest.mark.parametrize(
    ("zone", "instant", "summer"),
    [
        ("UTC", "2026-07-01T10:00:00.250", True),  # https://github.com/mz-automation/lib60870/issues/190
        ("Europe/Rome", "2026-07-01T10:00:00", False),  # https://github.com/riclolsen/qtester104/issues/5
        ("Europe/Rome", "2026-01-01T10:00:00", True),
        ("Europe/Rome", "2026-10-25T00:30:00", True),
        ("Europe/Rome", "2026-10-25T01:30:00", False),
        ("Europe/Dublin", "2026-10-25T00:30:00", True),
    ],
)
def test_the_zone_decides_and_the_summer_bit_counts_only_in_the_repeated_hour(zone, instant, summer):
    sent = tag(us(instant) / 1e6, ZoneInfo(zone), summer=summer)
    assert read_tag(sent, ZoneInfo(zone), us("2026-11-01T00:00:00")) == (us(instant), None)


def test_a_sender_with_no_summer_bit_is_not_an_hour_ahead_in_the_repeated_hour():
    rome, time_us = ZoneInfo("Europe/Rome"), us("2026-10-25T00:30:00")
    assert read_tag(tag(time_us / 1e6, rome), rome, time_us).time_us == time_us
