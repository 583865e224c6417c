"""Values, statuses and times, without a server."""

import struct
from datetime import UTC, datetime

import pytest
from asyncua import ua
from hypothesis import given, strategies as st

from fieldrel.clock import SECOND_US
from fieldrel_connectors.opcua.dating import Dating
from fieldrel_connectors.opcua.decoding import Reading, decode, overflowed
from fieldrel_connectors.opcua.settings import OpcuaPoint

T0 = 1_800_000_000 * SECOND_US
TYPES = ua.VariantType


def decoded(value, kind=None, status=0, **point):
    return decode(OpcuaPoint(node="i=1", **point), ua.DataValue(ua.Variant(value, kind), ua.StatusCode(status)))


@pytest.mark.parametrize(
    ("value", "kind", "point", "expected"),
    [
        (struct.unpack("f", struct.pack("f", 27.3))[0], TYPES.Float, {}, 27.3),
        (231, TYPES.Int16, {"scale": 0.1}, 23.1),
        (2**53, TYPES.UInt64, {}, 2.0**53),
        ("RUN\x00\x00old", TYPES.String, {}, "RUN"),
        (b"caf\xe9".decode(errors="surrogateescape"), TYPES.String, {}, "caf\ufffd"),
        (None, TYPES.String, {}, ""),
        (ua.LocalizedText("Fault"), TYPES.LocalizedText, {}, "Fault"),
        (b"\x01\x02", TYPES.ByteString, {"index": 1}, 2),
    ],
)
def test_values(value, kind, point, expected):
    assert decoded(value, kind, **point) == Reading(expected)


@pytest.mark.parametrize(
    ("value", "kind", "point", "reason"),
    [
        (float("nan"), TYPES.Float, {}, "nan"),
        (1e308, TYPES.Double, {"scale": 10}, "inf"),
        (None, None, {}, "null"),
        (2**63 + 1, TYPES.UInt64, {}, "too many digits"),
        ("x" * 1001, TYPES.String, {}, "limit of 1000"),
        (datetime(2026, 1, 1, tzinfo=UTC), TYPES.DateTime, {}, "type DateTime"),
        ([1, 2], TYPES.Int32, {"index": 2}, "no index 2"),
        (1, TYPES.Int32, {"index": 0}, "not an array"),
    ],
)
def test_what_cannot_be_stored_is_bad_and_never_zero(value, kind, point, reason):
    reading = decoded(value, kind, **point)
    assert reading.value is None
    assert reason in reading.note


def test_quality_is_by_severity_whatever_the_other_bits():
    assert decoded(1.0, status=0x0000_0480) == Reading(1.0)
    assert overflowed(ua.DataValue(1.0, ua.StatusCode(0x0000_0480)))
    assert decoded(1.0, status=0x4FFF_0000) == Reading(None, "Uncertain (0x4FFF0000)")
    assert decoded(1.0, status=0x808C_0600) == Reading(None, "BadSensorFailure (0x808C0600)")


def test_a_missing_source_time_is_flagged():
    dating = Dating({"p": SECOND_US}, T0)
    dating.change("p", Reading(1.0), None, T0)
    sample = dating.change("p", Reading(2.0), None, T0 + 5)
    assert (sample.time_us, sample.note) == (T0 + 5, "no source time")


def test_a_hold_ends_at_the_last_sign_of_life():
    dating = Dating({"p": SECOND_US}, T0)
    dating.change("p", Reading(1.0), T0, T0)
    assert [(one.time_us, one.good) for one in dating.end(T0 + 7, "lost")] == [(T0 + 7, False)]
    assert not dating.restate(T0 + 60 * SECOND_US, 0)


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(1, 30), st.none() | st.integers(-120, 120)), max_size=30))
def test_whatever_the_source_clock_does_values_stay_in_the_order_reported_and_out_of_the_future(steps):
    dating, now_us, samples = Dating({"p": 10 * SECOND_US}, T0), T0, []
    for number, (wait_s, clock_error_s) in enumerate(steps):
        now_us += wait_s * SECOND_US
        samples += dating.restate(now_us - 1, 3 * SECOND_US)
        source_us = None if clock_error_s is None else now_us + clock_error_s * SECOND_US
        samples.append(dating.change("p", Reading(number), source_us, now_us))
        assert samples[-1].time_us <= now_us
    stored = {sample.time_us: sample.value for sample in samples}
    assert [stored[time_us] for time_us in sorted(stored)] == [sample.value for sample in samples]


def test_a_first_value_is_not_dated_back_into_the_time_when_its_node_was_missing():
    dating = Dating({"p": SECOND_US}, T0)
    assert dating.refuse("p", "missing", T0)
    assert not dating.refuse("p", "missing", T0 + 50)
    assert dating.change("p", Reading(1.0), None, T0 + 60).time_us == T0 + 50
