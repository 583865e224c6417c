"""Faults of the line and of the device, against libmodbus."""

import random
import threading
import time
from itertools import pairwise

import pytest

from fieldrel.ingest import DeviceSilentError, SourceError
from tests.support.modbus import SILENT, modbus_server, proxy_to
from tests.support.modbus_client import polling, source
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

QUICK = {"timeout": "250ms", "pause_after_timeout": "50ms"}
on_both_framings = pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])


def filled(device, unit=1):
    device.set("holding", 0, 100 + unit, unit=unit)
    device.set("input", 0, 200 + unit, unit=unit)
    return device


def wait_for_polls(seen, polls=3):
    enough = seen.polls + polls
    wait_until(lambda: seen.polls >= enough and not seen.bad, what="good polls")


def only_true_values(seen, unit=1):
    return set(seen.values["a"]) == {100 + unit} and set(seen.values["b"]) == {200 + unit}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + crc.to_bytes(2, "little")


def reframed(scheme, change):
    """Spoils the PDU of each reply, and keeps its frame sound."""

    def spoil(request, reply):
        if scheme == "tcp":
            pdu = change(reply[7:])
            return reply[:4] + (len(pdu) + 1).to_bytes(2) + reply[6:7] + pdu
        return with_crc(reply[:1] + change(reply[1:-2]))

    return spoil


def test_serial_rtu_is_read_and_outlasts_an_unplugged_adapter(tmp_path):
    with modbus_server(tmp_path, "serial", started=False) as device, polling(source(device.url, **QUICK)) as (seen,):
        wait_until(lambda: seen.errors)
        assert "cannot open" in str(seen.errors[0]) and "No such file" in str(seen.errors[0])
        assert type(seen.errors[0]) is SourceError
        filled(device).start()
        wait_for_polls(seen)
        device.stop()
        seen.errors.clear()
        wait_until(lambda: any("cannot open" in str(error) for error in seen.errors))
        device.start()
        wait_for_polls(seen)
    assert only_true_values(seen)


@on_both_framings
def test_units_share_one_connection_and_take_turns(tmp_path, scheme):
    with modbus_server(tmp_path, scheme) as device, proxy_to(device) as proxy:
        for unit in range(1, 9):
            filled(device, unit).delay(0.002, unit)
        with polling(*(source(proxy.url, unit=unit, timeout="30s") for unit in range(1, 9))) as units:
            wait_until(lambda: all(seen.polls >= 5 for seen in units))
    assert all(only_true_values(seen, unit) for unit, seen in enumerate(units, 1))
    assert proxy.connections == 1
    assert set(proxy.requests_before_reply) == {12 if scheme == "tcp" else 8}


@pytest.mark.parametrize(("scheme", "fault"), [("tcp", SILENT), ("tcp", 11), ("rtu+tcp", SILENT)])
def test_a_dead_unit_is_offline_and_the_rest_are_polled(tmp_path, scheme, fault):
    with modbus_server(tmp_path, scheme) as device, proxy_to(device) as proxy:
        filled(filled(device), 2).refuse_all(fault, unit=2)
        with polling(source(proxy.url, timeout="30s"), source(proxy.url, unit=2, **QUICK)) as (live, dead):
            wait_until(lambda: len(dead.errors) >= 2 and isinstance(dead.errors[-1], DeviceSilentError))
            assert live.polls and not live.errors and not dead.polls
            device.refuse_all(0, unit=2)
            wait_for_polls(dead)
    assert only_true_values(live) and only_true_values(dead, 2)
    assert proxy.connections == 1


def test_many_dead_units_wait_for_a_live_one(tmp_path):
    with modbus_server(tmp_path) as device, proxy_to(device) as proxy:
        for unit in (2, 3, 4):
            device.refuse_all(SILENT, unit=unit)
        dead = [source(proxy.url, unit=unit, timeout="50ms", retries=0) for unit in (2, 3, 4)]
        with polling(source(proxy.url, timeout="30s"), *dead) as units:
            wait_until(lambda: all(len(seen.errors) >= 2 for seen in units[1:]))
            start = len(proxy.requests())
            wait_until(lambda: all(len(seen.errors) >= 5 for seen in units[1:]))
        asked = [request[0] for request in proxy.requests()[start:]]
    assert {2, 3, 4} < set(asked)
    assert all(1 in pair for pair in pairwise(asked))


@pytest.mark.parametrize(
    ("settings", "units", "offline"), [({}, 1, True), ({"gateway": True}, 1, False), ({}, 2, False)]
)
@pytest.mark.parametrize("fault", ["absent", "hung"])
def test_a_lost_gateway_makes_no_unit_offline(tmp_path, settings, units, offline, fault):
    with modbus_server(tmp_path, started=fault == "hung") as device:
        if fault == "hung":
            device.hang()
        sources = [source(device.url, unit=unit + 1, timeout="30ms", **settings) for unit in range(units)]
        with polling(*sources) as recorders:
            wait_until(lambda: all(len(seen.errors) >= 3 for seen in recorders))
    assert {isinstance(error, DeviceSilentError) for seen in recorders for error in seen.errors} == {offline}


@pytest.mark.parametrize(
    ("scheme", "late_s", "pause"), [("tcp", 0.3, "0s"), ("rtu+tcp", 0.3, "700ms"), ("rtu+tcp", 0.9, "500ms")]
)
def test_a_late_reply_is_not_taken_for_the_next(tmp_path, scheme, late_s, pause):
    """The requests differ only in address. The last case is later than the quiet time too."""
    points = {"a": {"table": "holding", "address": 0}, "b": {"table": "holding", "address": 50}}
    delays = [late_s]
    with modbus_server(tmp_path, scheme) as device, proxy_to(device) as proxy:
        filled(device).set("holding", 50, 201)
        proxy.spoil = lambda request, reply: time.sleep(delays.pop() if delays else 0) or reply
        settings = source(proxy.url, points=points, timeout="250ms", retries=0, pause_after_timeout=pause)
        with polling(settings) as (seen,):
            wait_for_polls(seen)
    assert seen.counts["timeouts"] and only_true_values(seen)


SPOILT = {
    "short": lambda pdu: pdu[:1] + b"\1\7",
    "long": lambda pdu: pdu[:1] + b"\4\0\7\0\7",
    "function": lambda pdu: bytes([7 - pdu[0]]) + b"\2\0\7",
    "exception of another function": lambda pdu: bytes([0x80 | 7 - pdu[0], 2]),
}


@on_both_framings
@pytest.mark.parametrize("fault", SPOILT)
def test_a_sound_frame_with_the_wrong_content_gives_no_value(tmp_path, scheme, fault):
    with modbus_server(tmp_path, scheme) as device, proxy_to(filled(device)) as proxy:
        proxy.spoil = reframed(scheme, SPOILT[fault])
        with polling(source(proxy.url, timeout="30s", pause_after_timeout="1ms")) as (seen,):
            wait_until(lambda: seen.errors)
            assert not seen.values and seen.counts["bad_replies"] and type(seen.errors[0]) is SourceError
            proxy.spoil = lambda request, reply: reply
            wait_for_polls(seen)
    assert only_true_values(seen)


@pytest.mark.parametrize(
    ("scheme", "spoil"),
    [
        pytest.param("tcp", lambda reply: b"\0\0" + reply[2:], id="transaction 0"),
        pytest.param("tcp", lambda reply: reply[:6] + b"\7" + reply[7:], id="another unit"),
        pytest.param("tcp", lambda reply: reply[:-1], id="cut short"),
        pytest.param("tcp", lambda reply: b"HTTP/1.0 400 Bad Request\r\n\r\n", id="another protocol"),
        pytest.param("tcp", lambda reply: None, id="hangs up"),
        pytest.param("rtu+tcp", lambda reply: reply[:3] + b"\1" + reply[4:], id="bad CRC"),
        pytest.param("rtu+tcp", lambda reply: with_crc(b"\7" + reply[1:-2]), id="another RTU unit"),
        pytest.param("rtu+tcp", lambda reply: random.Random(1).randbytes(100_000), id="flood"),
    ],
)
def test_a_broken_frame_gives_no_value_and_is_not_silence(tmp_path, scheme, spoil):
    with modbus_server(tmp_path, scheme) as device, proxy_to(filled(device)) as proxy:
        proxy.spoil = lambda request, reply: spoil(reply)
        with polling(source(proxy.url, retries=0, **QUICK)) as (seen,):
            wait_until(lambda: any(type(error) is SourceError for error in seen.errors))
            assert not seen.values and seen.counts["bad_replies"]
            proxy.spoil = lambda request, reply: reply
            wait_for_polls(seen)
    assert only_true_values(seen)


@pytest.mark.parametrize("front", [lambda request: request, lambda request: b"\0\xff"], ids=["echo", "noise"])
def test_an_rtu_reply_is_found_behind_an_echo_or_noise(tmp_path, front):
    with modbus_server(tmp_path, "rtu+tcp") as device, proxy_to(filled(device)) as proxy:
        proxy.spoil = lambda request, reply: front(request) + reply
        with polling(source(proxy.url, timeout="30s")) as (seen,):
            wait_for_polls(seen)
    assert only_true_values(seen) and not seen.counts["bad_replies"]


def test_a_dropped_connection_costs_no_reading(tmp_path):
    replies = iter(range(1_000_000))
    with modbus_server(tmp_path) as device, proxy_to(filled(device)) as proxy:
        proxy.spoil = lambda request, reply: None if next(replies) % 5 == 4 else reply
        with polling(source(proxy.url, timeout="1m")) as (seen,):
            wait_until(lambda: proxy.connections > 3, timeout=50)
    assert only_true_values(seen) and not seen.errors and not seen.bad


def test_a_dead_shared_connection_is_replaced(tmp_path):
    """As after a gateway's reboot: the old connection stays open and silent, and only a new one is served."""
    with modbus_server(tmp_path) as device, proxy_to(filled(filled(device), 2)) as proxy:
        with polling(*(source(proxy.url, unit=unit, **QUICK) for unit in (1, 2))) as units:
            wait_for_polls(units[1])
            old = proxy.connections
            proxy.spoil = lambda request, reply: b"" if proxy.connections == old else reply
            wait_until(lambda: proxy.connections > old)
            for seen in units:
                wait_for_polls(seen)
        assert not any(isinstance(error, DeviceSilentError) for seen in units for error in seen.errors)


def test_pauses_are_kept(tmp_path):
    times_s = []
    with modbus_server(tmp_path) as device, proxy_to(device) as proxy:
        proxy.spoil = lambda request, reply: times_s.append(time.monotonic()) or reply
        began_s = time.monotonic()
        with polling(source(proxy.url, timeout="30s", pause_after_connect="400ms", pause_between_requests="60ms")):
            wait_until(lambda: len(times_s) >= 6)
    assert times_s[0] - began_s >= 0.4
    assert min(later - earlier for earlier, later in pairwise(times_s)) >= 0.06


def test_blocks_are_joined_again_when_a_device_has_started_up(tmp_path):
    points = {str(address): {"table": "holding", "address": address} for address in range(8)}
    with modbus_server(tmp_path) as device, proxy_to(device) as proxy:
        device.refuse_all(2)
        with polling(source(proxy.url, points=points)) as (seen,):
            wait_until(lambda: len(seen.bad) == 8)
            device.refuse_all(0)
            wait_for_polls(seen)
            wait_until(lambda: proxy.requests()[-3:] == [(1, 3, 0, 8)] * 3, what="one request for all")


def test_a_slow_poll_ends_at_its_deadline_and_starves_no_point(tmp_path):
    points = {str(address): {"table": "holding", "address": address} for address in range(0, 40, 2)}
    with modbus_server(tmp_path) as device:
        device.delay(0.05)
        settings = source(device.url, points=points, timeout="300ms", retries=0, pause_after_timeout="0s")
        with polling(settings) as (seen,):
            wait_until(lambda: len(seen.values) == 20 and seen.counts["late_polls"] and seen.counts["skipped_polls"])
    # Twenty requests take a second and the deadline is 0.6 s, so no poll can have read them all.
    assert sum(map(len, seen.values.values())) < 20 * (seen.polls + 1)
    assert seen.counts["skipped_polls"] >= 25


def test_stopping_closes_the_connection(tmp_path):
    with modbus_server(tmp_path) as device, proxy_to(device) as proxy:
        before = threading.active_count()
        with polling(source(proxy.url)) as (seen,):
            wait_for_polls(seen)
        wait_until(lambda: threading.active_count() <= before, what="the proxy to see the connection end")
