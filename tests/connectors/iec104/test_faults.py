"""Against a scripted RTU that misbehaves."""

import time

import pytest

from fieldrel.ingest import SourceError
from fieldrel.ingest.conformance.run import Run
from fieldrel.wall_clock import now_us
from fieldrel_connectors.iec104 import probing
from tests.support.iec104 import asdu, event, probe, reply, scripted, source_at
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def rtu():
    with scripted({1: 0, 2: 1}) as rtu:
        yield rtu


def collect(rtu, **keys):
    return Run(source_at(rtu.url, {"a": 1, "b": 2}, **keys))


def wait_for(run, a, b):
    wait_until(lambda: (run.value("a"), run.value("b")) == (a, b), what=f"{a} and {b}")


def counted(run, what):
    return wait_until(lambda: run.sink.report().counts.get(what), what=what)


@pytest.mark.parametrize(
    ("message", "what", "b_stays"),
    [
        (asdu(1, 128 + 3, (1, b"\1")), "bad_readings", True),
        (asdu(38, 3, (1, bytes(10))), "unknown_types", True),
        (asdu(200, 3, (9, b"\1"), (1, b"\1")), "unknown_types", True),
        (asdu(1, 3, (1, b"\1"), count=3), "refused_payloads", False),
    ],
    ids=["test bit", "protection event", "private type", "wrong length"],
)
def test_what_cannot_be_used_makes_its_points_unknown(rtu, message, what, b_stays):
    with collect(rtu) as run:
        wait_for(run, 0, 1)
        rtu.answer = lambda station: []
        rtu.send(message)
        counted(run, what)
        wait_for(run, None, 1 if b_stays else None)
        assert (run.values("a"), rtu.connections) == ({0}, 1)


def test_commands_of_other_clients_and_other_stations_change_nothing(rtu):
    with collect(rtu) as run:
        wait_for(run, 0, 1)
        rtu.send(asdu(45, 7, (1, b"\1")), asdu(1, 3, (1, b"\1"), station=2), asdu(103, 3, (0, bytes(7))))
        rtu.change(2, 0)
        wait_for(run, 0, 0)
        assert {sample.value for sample in run.samples("a")} == {0}


@pytest.mark.parametrize(("cause", "said"), [(64 + 7, "negative confirmation"), (46, "unknown common address")])
def test_a_refused_interrogation_is_unknown_and_is_asked_again(rtu, cause, said):
    rtu.answer = lambda station: [reply(cause)]
    assert said in probe(source_at(rtu.url, {"a": 1}))["a"].problem
    with collect(rtu) as run:
        counted(run, "refused_interrogations")
        assert not run.values("a")
        rtu.answer = rtu.usual_answer
        wait_for(run, 0, 1)


def test_a_point_that_leaves_an_answer_with_no_end_is_unknown(rtu):
    with collect(rtu, interrogate_every="1s", interrogation_timeout="300ms") as run:
        wait_for(run, 0, 1)
        rtu.answer = lambda station: [asdu(1, 20, (1, b"\0"))]
        wait_for(run, 0, None)
        assert counted(run, "missing_points") and counted(run, "unfinished_interrogations")


def test_an_rtu_that_counts_from_one_and_sends_before_it_has_started_loses_nothing(rtu):
    """https://github.com/riclolsen/qtester104/pull/7"""
    rtu.first_number, rtu.early = 1, [event(1, 1, (tripped_s := int(time.time()) - 600))]
    with collect(rtu) as run:
        counted(run, "late_readings")
        wait_for(run, 0, 1)
        assert [sample.time_us for sample in run.samples("a") if sample.value == 1] == [tripped_s * 10**6]


def test_frame_numbers_wrap_round_and_a_skipped_one_ends_the_connection(rtu):
    with collect(rtu, timeout="30s") as run:
        wait_for(run, 0, 1)
        rtu.send(*[asdu(1, 3, (9, b"\1"))] * 2**15)
        rtu.change(1, 1)
        wait_for(run, 1, 1)
        assert rtu.connections == 1
        rtu.client.sent += 1
        rtu.change(1, 0)
        counted(run, "failed_connections")
        wait_for(run, 0, 1)


@pytest.mark.parametrize("hangs_up", [False, True])
def test_values_are_taken_back_when_tests_were_answered_for_a_client_that_was_displaced(rtu, hangs_up):
    def ignore(station):
        rtu.answer = rtu.usual_answer
        if hangs_up:
            rtu.hang_up()
        return []

    with collect(rtu, interrogate_every="1s", interrogation_timeout="500ms") as run:
        wait_for(run, 0, 1)
        rtu.answer, rtu.values[1], displaced_us = ignore, 1, now_us()
        wait_for(run, 1, 1)
        assert max(sample.time_us for sample in run.samples("a") if sample.value == 0) < displaced_us
        assert rtu.connections == 2


@pytest.mark.parametrize("says_stop", [False, True])
def test_two_clients_that_displace_each_other_bring_a_long_wait(rtu, says_stop):
    """https://github.com/mz-automation/lib60870.NET/issues/39"""
    rtu.on_start = (lambda: rtu.client.control(0x13)) if says_stop else rtu.hang_up
    with collect(rtu) as run:
        counted(run, "displacements")
        time.sleep(1.5)  # the supervisor alone would be back within a second
        report = run.sink.report()
        assert (rtu.connections, report.online, "next try is in 1 min" in report.error) == (3, None, True)


@pytest.mark.parametrize("answer", [[reply(64 + 46, 65535)], [reply(64 + 7, 65535)], [], None])
def test_an_rtu_that_will_not_be_asked_for_all_stations_says_to_name_one(rtu, answer):
    rtu.answer = lambda station: rtu.hang_up() or [] if answer is None else answer
    with pytest.raises(SourceError, match=r"\?station=N"):
        probe(source_at(rtu.url, station=None, interrogation_timeout="300ms"), browse=True)
    assert rtu.asked == [65535]


def test_browsing_goes_on_past_the_first_end_and_says_where_it_stops(rtu, monkeypatch):
    def of(station):
        return [reply(7, station), asdu(1, 20, (5, b"\1\0"), station=station, count=0x82), reply(10, station)]

    monkeypatch.setattr(probing, "MOST_OFFERED", 3)
    rtu.answer = lambda station: [*of(1), event(5, 0, time.time() - 600), *of(2)]
    findings = probe(source_at(rtu.url, station=None), browse=True)
    assert "first 3 points" in findings.pop("…").problem
    values = {name: finding.value for name, finding in findings.items()}
    assert values == {"station1.ioa5": 1, "station1.ioa6": 0, "station2.ioa5": 1}
