"""Queued events and wrong clocks. A station is given its messages and their times, so hours take no time."""

import struct
import time

import pytest

from fieldrel.clock import SECOND_US
from fieldrel_connectors.iec104 import interrogation
from fieldrel_connectors.iec104.decoding import decode
from fieldrel_connectors.iec104.station import Station
from tests.support.iec104 import asdu, event, source_at, tag
from tests.support.sinks import Recording

T0 = 1_790_000_000


class Trial:
    """Times are seconds from T0. The station has one point, and is connected from 0."""

    def __init__(self, points=None, **keys):
        self.sink = Recording()
        self.source = source_at("iec104://127.0.0.1:1", points or {"p": 1}, **{"every": "3s", "timeout": "5s"} | keys)
        self.restart_collector()
        self.connect(0)
        self.answer(0.1, 0)

    def restart_collector(self):
        self.station = Station(self.source, 1, self.sink)

    def us(self, at_s):
        return round((T0 + at_s) * SECOND_US)

    def connect(self, at_s):
        self.station.connected(self.us(at_s))

    def take(self, at_s, message):
        self.station.take(decode(message), self.us(at_s))

    def answer(self, at_s, value):
        self.station.interrogation.begin()
        self.take(at_s, asdu(1, 20, (1, bytes([value]))))
        self.station.interrogation.end()

    def event(self, at_s, value, tag_s, **flags):
        self.take(at_s, event(1, value, T0 + tag_s, **flags))

    def idle(self, start_s, end_s):
        for at_s in range(start_s, end_s + 1):
            self.station.restate(self.us(at_s))
            self.station.settle_if_quiet(self.us(at_s))

    def away(self, start_s, end_s):
        self.station.settle()
        self.station.lose("lost", self.us(start_s) + 1)
        self.connect(end_s)

    def course(self):
        """Each change as (second, value), as the store would have it. None is unknown."""
        stored = sorted({sample.time_us: sample for sample in self.sink.samples}.items())
        hold, steps = self.source.hold("p"), []
        for place, (time_us, sample) in enumerate(stored):
            steps.append((time_us, sample.value if sample.good else None))
            end_us = time_us + hold.total_seconds() * SECOND_US if hold else float("inf")
            if place + 1 < len(stored) and end_us < stored[place + 1][0]:
                steps.append((end_us, None))
        changes = [step for place, step in enumerate(steps) if step[1] != (steps[place - 1][1] if place else None)]
        return [(round(time_us / SECOND_US - T0), value) for time_us, value in changes]


GAP_WITH_A_TRIP = [(0, 0), (10, None), (200, 1), (500, 0), (503, None), (1000, 0)]


@pytest.mark.parametrize("stale_after", ["never", None])
@pytest.mark.parametrize("answer_at", [0, 1, 2])
@pytest.mark.parametrize("is_new_process", [False, True])
def test_queued_events_are_history_and_the_rest_of_the_gap_is_unknown(stale_after, answer_at, is_new_process):
    trial = Trial(stale_after=stale_after)
    trial.idle(1, 10)
    trial.away(10, 1000)
    if is_new_process:
        trial.restart_collector()
        trial.connect(1000)
    steps = [lambda at_s: trial.event(at_s, 1, 200), lambda at_s: trial.event(at_s, 0, 500)]
    steps.insert(answer_at, lambda at_s: trial.answer(at_s, 0))
    for place, step in enumerate(steps):
        step(1000.1 + place / 10)
    if trial.station.interrogation.is_awaited:
        trial.answer(1000.8, 0)
    trial.idle(1001, 1010)
    assert trial.course() == GAP_WITH_A_TRIP
    assert trial.sink.counts == {"late_readings": 2}


def test_the_last_event_of_a_queue_that_overflowed_does_not_hide_the_present_value():
    trial = Trial()
    trial.away(10, 1000)
    trial.answer(1000.1, 0)
    trial.idle(1001, 1020)
    trial.event(1020.5, 1, 200)
    assert trial.course()[-1][1] is None and trial.station.interrogation.is_awaited
    trial.answer(1021, 0)
    trial.idle(1022, 1030)
    assert trial.course() == [(0, 0), (10, None), (200, 1), (203, None), (1000, 0)]


@pytest.mark.parametrize("has_restarted", [False, True])
def test_a_missing_event_or_a_restart_leaves_the_time_between_two_events_unknown(has_restarted):
    trial = Trial()
    trial.away(10, 1000)
    trial.event(1000.1, 1, 200)
    trial.event(1000.2, value := int(not has_restarted), 500)
    if has_restarted:
        trial.station.restarted(trial.us(1000.3))
    trial.answer(1000.4, 0)
    trial.idle(1001, 1005)
    assert trial.course() == [(0, 0), (10, None), (200, 1), (203, None), (500, value), (503, None), (1000, 0)]


def test_a_queue_that_takes_two_connections_is_all_kept():
    trial = Trial()
    trial.away(10, 1000)
    trial.answer(1000.1, 1)
    trial.event(1000.2, 1, 200)
    trial.away(1001, 1100)
    trial.event(1100.1, 0, 500)
    trial.away(1101, 1200)
    assert trial.course() == [(0, 0), (10, None), (200, 1), (203, None), (500, 0), (503, None), (1000, 1), (1001, None)]


@pytest.mark.parametrize("error_s", [-26 * 365 * 86400, -3600, -20, 20, 3600])
def test_a_wrong_clock_is_found_by_one_change_and_puts_the_queue_right(error_s):
    trial = Trial()
    trial.idle(1, 10)
    trial.away(10, 1000)
    trial.event(1000.1, 1, 200 + error_s)
    trial.event(1000.2, 0, 500 + error_s)
    trial.answer(1000.3, 0)
    trial.idle(1001, 1099)
    trial.event(1100, 1, 1100 + error_s)
    trial.answer(1100.6, 1)
    trial.idle(1101, 1199)
    trial.event(1200, 0, 1200 + error_s)
    assert trial.course() == [*GAP_WITH_A_TRIP, (1100, 1), (1200, 0)]
    assert trial.sink.counts["wrong_clock"] == 2


def test_a_clock_error_is_remembered_and_forgotten_once_the_clock_is_set():
    trial = Trial()
    trial.event(5, 1, 5 - 3600)
    trial.answer(5.4, 1)
    trial.idle(6, 10)
    trial.away(10, 1000)
    trial.restart_collector()
    trial.connect(1000)
    trial.event(1000.1, 0, 200 - 3600)
    trial.answer(1000.2, 0)
    trial.idle(1001, 1010)
    trial.event(1020, 1, 1019)
    assert trial.course() == [(0, 0), (5, 1), (10, None), (200, 0), (203, None), (1000, 0), (1019, 1)]


def test_a_change_that_waited_behind_the_queue_does_not_move_the_queue():
    trial = Trial()
    trial.away(10, 1000)
    trial.answer(1000.1, 0)
    trial.event(1018.5, 1, 200)
    trial.event(1019, 0, 500)
    trial.event(1020, 1, 1005)
    trial.answer(1020.4, 1)
    trial.idle(1021, 1025)
    assert trial.course()[: len(GAP_WITH_A_TRIP)] == GAP_WITH_A_TRIP
    assert trial.course()[-1] == (1020, 1) and not trial.sink.counts["wrong_clock"]


def test_a_queue_is_put_back_if_one_delayed_change_was_taken_for_a_wrong_clock():
    trial = Trial()
    trial.event(5, 1, -25)
    trial.answer(5.4, 1)
    trial.idle(6, 10)
    trial.away(10, 1000)
    trial.event(1000.1, 0, 200)
    trial.answer(1000.2, 0)
    trial.idle(1001, 1010)
    trial.event(1020, 1, 1020)
    assert trial.course() == [(0, 0), (5, 1), (10, None), (200, 0), (203, None), (1000, 0), (1020, 1)]


def test_a_change_that_is_tagged_before_a_restatement_happens_once():
    trial = Trial()
    trial.idle(1, 10)
    trial.event(10.2, 1, 8)
    trial.idle(11, 15)
    assert trial.course() == [(0, 0), (10, 1)]


def test_changes_that_are_sent_again_after_a_lost_link_happen_once():
    trial = Trial()
    trial.event(8, 1, 8)
    trial.event(9, 0, 9)
    trial.away(10, 20)
    trial.event(20.1, 1, 8)
    trial.event(20.2, 0, 9)
    trial.answer(20.3, 0)
    trial.idle(21, 25)
    assert trial.course() == [(0, 0), (8, 1), (9, 0), (10, None), (20, 0)]


def test_changes_that_are_sent_untimed_and_then_timed_happen_once():
    trial = Trial()
    trial.take(8, asdu(1, 3, (1, b"\1")))
    trial.take(9, asdu(1, 3, (1, b"\0")))
    trial.event(9.5, 1, 8)
    trial.event(9.6, 0, 9)
    trial.answer(10, 0)
    assert [value for _, value in trial.course() if value is not None].count(1) == 1
    assert trial.course()[-1][1] == 0


@pytest.mark.parametrize(
    ("sent", "at_s", "note"),
    [
        (tag(T0 - 500, invalid=True), 10, "invalid time tag"),
        (tag(T0 + 8)[:5] + b"\0\x1a", 10, "impossible time tag"),
        (b"\xff\xff" + tag(T0 + 8)[2:], 10, "impossible time tag"),
        (tag(T0 + 8, substituted=True), 8, "substituted time tag"),
        (tag(T0 + 8)[:6] + bytes([126]), 8, None),
    ],
)
def test_a_doubtful_tag_costs_no_value(sent, at_s, note):
    trial = Trial()
    trial.take(10, asdu(30, 3, (1, b"\1" + sent)))
    assert (trial.course(), trial.sink.samples[-1].note) == ([(0, 0), (at_s, 1)], note)
    assert trial.sink.counts["doubtful_time_tags"] == bool(note)


@pytest.mark.parametrize("cause", [20, 37, 1])
def test_a_present_value_with_the_tag_of_its_last_change_is_dated_on_arrival(cause):
    """https://github.com/mz-automation/lib60870/issues/16, and for causes 37 and 1
    https://github.com/Fraunhofer-FIT-DIEN/iec104-python/issues/58"""
    trial = Trial()
    trial.away(10, 1000)
    for at_s in (1000.1, 1000.3):
        trial.take(at_s, asdu(30, cause, (1, b"\1" + tag(T0 - 5000))))
    trial.idle(1001, 1005)
    assert trial.course() == [(0, 0), (10, None), (1000, 1)]


def test_a_queued_trip_with_no_time_is_no_failure_of_a_millisecond():
    trial = Trial()
    trial.away(10, 1000)
    trial.answer(1000.1, 0)
    for at_s, value in ((1000.2, 1), (1000.201, 0)):
        trial.take(at_s, asdu(1, 3, (1, bytes([value]))))
    trial.answer(1000.8, 0)
    assert 1 not in [value for _, value in trial.course()] and trial.course()[-1] == (1001, 0)
    assert trial.sink.counts["unplaced_events"] == 2


def test_a_station_is_asked_often_until_it_reports_changes_and_again_when_it_misses_one(monkeypatch):
    def is_asked_in_10_s():
        with monkeypatch.context() as patch:
            patch.setattr(interrogation, "monotonic", lambda: time.monotonic() + 10)
            return trial.station.interrogation.is_due

    trial = Trial()
    assert is_asked_in_10_s()
    trial.event(20, 1, 20)
    assert not is_asked_in_10_s()
    trial.answer(300, 0)
    assert is_asked_in_10_s() and trial.sink.counts["unreported_changes"] == 1


def test_an_address_of_two_kinds_has_no_value():
    trial = Trial()
    trial.take(20, asdu(13, 3, (1, struct.pack("<fB", 23.1, 0))))
    trial.event(30, 1, 30)
    assert trial.course() == [(0, 0), (20, None)]


def test_states_that_have_the_numbers_of_the_wire_are_refused():
    trial = Trial(points={"p": {"address": 1, "states": {1: "OPEN", 2: "CLOSED"}}})
    trial.connect(10)
    trial.take(20, asdu(3, 20, (1, bytes([2]))))
    assert "put its `states` right" in trial.sink.samples[-1].note
