"""Filling a gap that began an hour ago. Times are minutes into it."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from fieldrel.clock import MINUTE_US, to_us
from fieldrel.ingest.conformance.run import Run
from fieldrel.wall_clock import now_us
from fieldrel_connectors.bacnet.replay import placed
from fieldrel_connectors.bacnet.trend_log import Record
from tests.support.bacnet import BOOLEAN, ENUMERATED, UNSIGNED, analog, probe, source_at
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

STATUS, REAL, FAILURE, TIME_CHANGE = 0, 2, 8, 9
DISABLED, PURGED, INTERRUPTED = 1, 2, 4
ON_CHANGE = {133: [BOOLEAN, True], 197: [ENUMERATED, 1], 134: [UNSIGNED, 0], 132: ["hex", "0c000000011955"]}
EVERY_10_MIN = ON_CHANGE | {197: [ENUMERATED, 0], 134: [UNSIGNED, 60_000]}
POINTS = {"a": {"object": "AI:1", "trend_log": 1}, "last": {"object": "AI:2", "trend_log": 2}}


class Gap:
    """The point was 1 when the collector stopped. The gap of `last` is filled after it, which shows when it is done."""

    def __init__(self, device):
        self.device = device
        self.start_us = now_us() // 10_000 * 10_000 - 60 * MINUTE_US

    def at_ms(self, minute):
        return (self.start_us + round(minute * MINUTE_US)) // 1000

    def fill(self, log, records, live=1, error_s=0, error_before_s=None, lost=True, hold="2min", **keys):
        """A record is (minute, value), or (minute, kind, value, [flags])."""
        records = [(record[0], REAL, record[1], 0) if len(record) == 2 else record for record in records]
        stamped = [[None if at is None else self.at_ms(at) + error_s * 1000, *rest] for at, *rest in records]
        objects = {"0:1": analog(live), "0:2": analog(0), "20:1": log}
        self.device.set(objects, logs={"20:1": stamped}, clock_error_ms=error_s * 1000)
        source = source_at(self.device.url, POINTS, every="1min", timeout="5s", stale_after=hold, **keys)
        run = Run(source)
        run.sink.recall(dict.fromkeys(POINTS, (self.start_us, [self.start_us + 1000] if lost else [])))
        run.sink.stored_values = {("a", self.start_us): 1.0}
        if error_before_s is not None:
            run.sink.notes["clock_errors_us"] = {str(source.zone): error_before_s * 10**6}
        with run:
            wait_until(lambda: "'last'" in (run.sink.report().error or ""))
            self.samples, self.counts = run.samples("a"), run.sink.report().counts
        assert self.samples[-1].value == live and self.samples[-1].note is None
        assert self.samples[0].time_us > self.start_us
        self.hold_us = 10**12 if hold == "never" else int(hold.removesuffix("min")) * MINUTE_US
        return self.known()

    def known(self):
        """The value in the middle of each minute, as spans of (first minute, end, value)."""
        spans = []
        for minute in range(60):
            time_us = self.start_us + minute * MINUTE_US + MINUTE_US // 2
            held = [one for one in self.samples if time_us - self.hold_us < one.time_us <= time_us]
            if held and held[-1].good:
                if spans and spans[-1][1:] == (minute, held[-1].value):
                    spans[-1] = (spans[-1][0], minute + 1, held[-1].value)
                else:
                    spans.append((minute, minute + 1, held[-1].value))
        return spans


@pytest.fixture
def gap(device):
    return Gap(device)


# A value that cannot be shown to have stood still holds for 2 minutes, as a live one would.
@pytest.mark.parametrize(
    ("records", "known"),
    [
        ([(-90, 1), (10, 2), (30, 1)], [(0, 10, 1), (10, 30, 2), (30, 60, 1)]),
        ([(10, 2), (30, 1)], [(10, 30, 2), (30, 60, 1)]),
        ([(-90, 3), (10, 2), (30, 1)], [(10, 30, 2), (30, 60, 1)]),
        ([(-90, 1), (10, 2)], [(0, 10, 1), (10, 12, 2)]),
        ([(-90, 1), (10, 2), (30, STATUS, INTERRUPTED), (31, 1)], [(0, 10, 1), (10, 12, 2), (31, 60, 1)]),
        ([(-90, 1), (10, STATUS, DISABLED), (30, STATUS, 0), (40, 1)], [(0, 10, 1), (40, 60, 1)]),
        ([(20, STATUS, PURGED), (40, 1)], [(40, 60, 1)]),
        ([(-90, 1), (10, 2), (20, FAILURE, [7, 70]), (40, 1)], [(0, 10, 1), (10, 12, 2), (40, 60, 1)]),
        ([(-90, 1), (10, REAL, 0, 2), (40, 1)], [(0, 10, 1), (40, 60, 1)]),
        ([(-90, 1), (10, REAL, "NaN", 0), (40, 1)], [(40, 60, 1)]),
        ([(-90, 1), (10, 2), (20, TIME_CHANGE, 300), (40, 1)], [(40, 60, 1)]),
        ([(-90, 1), (20, TIME_CHANGE, 0.5)], [(0, 60, 1)]),
        ([(-90, 1), (30, 2), (20, 3), (40, 1)], [(20, 40, 3), (40, 60, 1)]),
        ([(-90, 1), (-(10**7), 2), (-(10**7) + 1, 1), (40, 1)], [(40, 60, 1)]),
        ([(-90, 1), (None, 2), (40, 1)], [(40, 60, 1)]),
        ([(-90, 1), (70, 2), (100, 1)], []),
        ([], []),
    ],
    ids=[
        "whole",
        "wrapped",
        "disagrees at the start",
        "disagrees at the end",
        "interrupted",
        "disabled",
        "purged",
        "failure",
        "fault flag",
        "NaN",
        "clock set",
        "clock trimmed",
        "times go back",
        "started in 2007",
        "no time",
        "stamped in another zone",
        "empty",
    ],
)
def test_a_log_of_changes(gap, records, known):
    assert gap.fill(ON_CHANGE, records) == known


def test_no_value_stands_across_a_restart(gap):
    restart = datetime.fromtimestamp(gap.at_ms(29) / 1000, UTC)
    stamp = [0x2E, 0xA4, restart.year - 1900, restart.month, restart.day, 255, 0xB4, restart.hour, restart.minute, 0, 0]
    gap.device.set({"8:77": {203: ["hex", bytes([*stamp, 0x2F]).hex()]}})
    assert gap.fill(ON_CHANGE, [(-90, 1), (10, 2), (30, 1)], hold="never") == [(10, 13, 2), (30, 60, 1)]
    assert "assumed_history" not in gap.counts


def test_it_is_counted_where_a_restart_could_not_be_seen(gap):
    gap.fill(ON_CHANGE, [(-90, 1), (10, 2), (30, 1)])
    assert gap.counts["assumed_history"] == 1


def test_an_interval_log_says_nothing_beyond_the_hold(gap):
    records = [(minute, 1) for minute in range(-15, 60, 10)]
    assert gap.fill(EVERY_10_MIN, records) == [(minute, minute + 2, 1) for minute in range(5, 60, 10)]


@pytest.mark.parametrize("hold", ["45min", "never"])
def test_a_long_hold_does_not_bridge_missing_records(gap, hold):
    records = [(-5, 1), (5, 2), (15, 2), (45, 3), (55, 1)]
    assert gap.fill(EVERY_10_MIN, records, hold=hold) == [(5, 25, 2), (45, 55, 3), (55, 60, 1)]


@pytest.mark.parametrize("faults", [{"wraps": True}, {"most_records": 7, "wraps": True}, {"longest": 200}])
def test_every_record_is_read_once_from_a_log_that_wraps_meanwhile(gap, faults):
    gap.device.fault(**faults)
    gap.fill(ON_CHANGE, [(number / 10, number) for number in range(-400, 590)])
    logged = [sample.value for sample in gap.samples[:-1]]
    assert logged == list(range(1, 590))


@pytest.mark.parametrize(
    ("keys", "is_used"),
    [
        ({"error_s": 19800, "timezone": "Asia/Kolkata"}, True),
        ({"error_s": -420, "error_before_s": -420}, True),
        ({"error_s": -420}, False),
        ({"error_s": -420, "error_before_s": 0}, False),
        ({"error_before_s": -420}, False),
    ],
    ids=["zone", "steadily wrong", "wrong, and not known before", "went wrong", "was put right"],
)
def test_the_clock_is_checked(gap, keys, is_used):
    known = gap.fill(ON_CHANGE, [(10, 2), (30, 1)], **keys)
    assert known == ([(10, 30, 2), (30, 60, 1)] if is_used else [])
    assert ("wrong_clock" in gap.counts) != is_used


@pytest.mark.parametrize(("clock", "known"), [("checked", []), ("device", [(30, 60, 1)])])
def test_a_device_that_does_not_tell_the_time(gap, clock, known):
    gap.device.set({"8:77": {57: None}})
    assert gap.fill(ON_CHANGE, [(30, 1)], clock=clock) == known


def test_an_interval_log_that_is_stamped_behind_the_clock_is_not_used(gap):
    assert gap.fill(EVERY_10_MIN, [(minute - 30, 1) for minute in range(5, 60, 10)]) == []


def test_history_limits_how_far_back_it_goes(gap):
    assert gap.fill(ON_CHANGE, [(-90, 1), (10, 2), (50, 1)], history="20min") == [(50, 60, 1)]


def test_records_without_flags_do_not_mend_a_value_that_was_bad(gap):
    assert gap.fill(ON_CHANGE, [(-90, REAL, 1), (10, REAL, 0), (40, REAL, 1, 0)], lost=False) == [(40, 60, 1)]


@pytest.mark.parametrize("subject", ["0c000000021955", "0c000000011928", "0c0000000119553c0200004e"])
def test_the_log_of_another_object_property_or_device_is_not_used(gap, subject):
    assert gap.fill(ON_CHANGE | {132: ["hex", subject]}, [(30, 1)]) == []
    assert "Correct `trend_log`" in probe(source_at(gap.device.url, POINTS))["trend log of a"].problem


def test_a_device_without_read_range_is_still_collected(gap):
    gap.device.fault(range="reject")
    assert gap.fill(ON_CHANGE, [(30, 1)]) == []
    assert gap.counts["history_errors"] == 2


def test_a_device_that_ignores_read_range_is_not_asked_for_every_log(device):
    points = {f"p{number}": POINTS["a"] for number in range(10)}
    device.set({"0:1": analog(1), "20:1": ON_CHANGE}, logs={"20:1": [[0, REAL, 1]]}, faults={"range": "ignore"})
    run = Run(source_at(device.url, points, retries=0, timeout="300ms"))
    run.sink.recall(dict.fromkeys(points, (now_us() - MINUTE_US, [])))
    with run:
        wait_until(lambda: run.sink.report().counts.get("history_errors") == len(points))
        assert run.sink.report().online
    assert [request["service"] for request in device.heard()].count("ReadRange") == 3


def test_the_hour_that_comes_twice_is_placed_only_where_the_order_tells():
    def place(*times):
        records = [Record(datetime.fromisoformat(f"2026-10-25 {time}")) for time in times]
        midnight_us = to_us(datetime(2026, 10, 25, tzinfo=UTC))  # Rome's clocks go back from 03:00 an hour later
        places = placed(records, ZoneInfo("Europe/Rome"), midnight_us + 600 * MINUTE_US)
        return [(time_us - midnight_us) // MINUTE_US if is_sure else None for time_us, is_sure in places]

    assert place("01:30", "02:00", "02:30", "02:00", "02:30", "03:00") == [-30, 0, 30, 60, 90, 120]
    assert place("01:30", "02:30", "03:00") == [-30, None, 120]
