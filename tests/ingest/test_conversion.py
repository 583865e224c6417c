"""What every protocol shares: markers, scaling, state names, text or number, quality and the device's clock."""

import struct
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pydantic import ValidationError

from fieldrel.clock import DAY_US, HOUR_US
from fieldrel.ingest import Conversion, DeviceClock, LivePoint, LiveSource, Reading, from_float32, quality_problem

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)
NOW_US = 1_790_000_000_000_000


@pytest.mark.parametrize(
    ("point", "raw", "value"),
    [
        ({"invalid": "999"}, 999, None),
        ({"invalid": "999"}, "999.0", None),
        ({"invalid": ["-127", "N/A"]}, " n/a", None),
        ({"invalid": "999", "scale": "0.1"}, 9990, 999.0),  # a marker is a raw value
        ({"invalid": "0xFFFF"}, 65535.0, None),
        ({"valid_range": ["0", "100"]}, "255", None),
        ({"valid_range": ["0", "100"]}, -1, None),
        ({"valid_range": ["0", "100"], "scale": "0.1"}, 1000, 100.0),  # the range is of the scaled value
        ({"scale": "0.1"}, 3, 0.3),
        ({"scale": "0.1", "offset": "-40"}, "631", 23.1),
        ({"scale": "0.1"}, 23.1, 2.31),
        ({"scale": "10"}, "unavailable", None),
        ({"states": {"0": "OFF", "0x10": "TRIP"}}, "16", "TRIP"),
        ({"states": {"0": "OFF", "1": "ON"}}, True, "ON"),
        ({"states": {"0": "OFF"}}, 2, None),
        ({"states": {"0": "OFF"}}, 0.5, None),
        ({"states": {"Running": "1", "Tripped": "2"}}, "TRIPPED", 2.0),
        ({"states": {"0": "230"}}, 0, "230"),
        ({}, "003E0001", "003E0001"),
        ({}, "00750", 750.0),
        ({}, "1e3", 1000.0),
        ({}, "", None),
        ({}, 2**53 + 1, None),
        ({}, str(2**53 + 1), None),
        ({}, [1], None),
        ({"type": "text"}, "12E4", "12E4"),
        ({"type": "text"}, "", ""),
        ({"type": "text"}, 2**53 + 1, "9007199254740993"),
        ({"type": "text", "invalid": "1E1"}, "10", "10"),
        ({"type": "text"}, "x" * 1001, None),
        ({"type": "number"}, "0x1F", 31.0),
        ({"type": "number"}, "ON", 1.0),
        ({"type": "number"}, "23,5", None),
        ({}, "\0\0OK\0\0", "OK"),
        ({}, "\0T\0R\0I\0P", "TRIP"),
    ],
)
def test_a_raw_value_means_what_the_point_says(point, raw, value):
    reading = Conversion(LivePoint(**point), untyped=True)(raw)
    assert reading.value == value
    assert (reading.note is None) == (value is not None)


def test_text_is_not_cut_in_silence():
    reading = Conversion(LivePoint())("OK\0LT")
    assert reading.value == "OK"
    assert "2 more characters" in reading.note


def test_a_protocol_with_types_keeps_its_text():
    assert [Conversion(LivePoint())(raw).value for raw in ("42", "", "RUN ")] == ["42", "", "RUN "]


@pytest.mark.parametrize(("marker", "raw"), [("0x8000", -32768), ("-32768", 32768), ("65535", -1)])
def test_a_marker_is_matched_whatever_the_sign_of_its_type(marker, raw):
    convert = Conversion(LivePoint(invalid=marker))
    assert convert(raw, bits=16).value is None
    assert convert(raw, bits=32).value == raw


@pytest.mark.parametrize("point", [{"scale": 0}, {"scale": 2, "states": {1: "ON"}}, {"offset": 1, "type": "text"}])
def test_keys_that_contradict_each_other_are_refused(point):
    with pytest.raises(ValidationError):
        LivePoint(**point)


@seeded
@given(
    st.integers(-(2**31), 2**32), st.sampled_from(["0.1", "0.001", "1.8", "-2.5e-7"]), st.sampled_from(["0", "-273.15"])
)
def test_scaling_gives_the_decimal_result(raw, scale, offset):
    convert, exact = Conversion(LivePoint(scale=scale, offset=offset)), raw * Decimal(scale) + Decimal(offset)
    assert convert(raw).value == convert.of_small_integer(raw) == float(exact)


@seeded
@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_a_float32_is_the_shortest_decimal_that_gives_it(single):
    short = from_float32(single)
    assert struct.pack("f", short) == struct.pack("f", single)
    if 1e-30 < abs(single) < 2**24:
        assert short == pytest.approx(float(str(np.float32(single))), rel=1e-8)


@pytest.mark.parametrize("raw", [True, "GOOD", "GoodLocalOverride", "ok", 192, "192", 216])
def test_usual_good_qualities(raw):
    assert quality_problem(raw) is None


@pytest.mark.parametrize("raw", [False, "Bad", "Uncertain", "not good", 0, 1, 24, 64, 500, None, {}, ""])
def test_no_other_quality_vouches_for_a_value(raw):
    assert quality_problem(raw)


def test_good_qualities_can_be_named():
    assert [quality_problem(raw, ["0"]) for raw in (0, 192)] == [None, "quality 192"]


def clock(policy, error_us):
    device = DeviceClock(LiveSource(protocol="any", clock=policy))
    device.compare(NOW_US + error_us, NOW_US)
    return device


@pytest.mark.parametrize(
    ("policy", "error_us", "live_us", "past_us"),
    [
        ("checked", -5, -5, -HOUR_US - 5),
        ("checked", -365 * DAY_US, 0, -HOUR_US),
        ("checked", 2 * HOUR_US, 0, -HOUR_US),
        ("arrival", -5, 0, -HOUR_US - 5),
        ("device", -30 * DAY_US, -30 * DAY_US, -30 * DAY_US - HOUR_US),
    ],
)
def test_a_wrong_clock_dates_no_live_reading_and_its_history_is_put_right(policy, error_us, live_us, past_us):
    device, device_us = clock(policy, error_us), NOW_US + error_us
    assert device.live("p", Reading(1.0), device_us, NOW_US).time_us == NOW_US + live_us
    assert device.past("p", Reading(1.0), device_us - HOUR_US, NOW_US).time_us == NOW_US + past_us


def test_history_that_cannot_be_placed_is_not_dated_now():
    assert [clock("checked", 0).past("p", Reading(1.0), time_us, NOW_US) for time_us in (None, 0)] == [None, None]
