"""Against c104, which is built on lib60870."""

import signal
import time

import pytest

from fieldrel.clock import SECOND_US, to_us
from fieldrel.derive.states import State
from fieldrel.ingest import Unit
from fieldrel.ingest.conformance.relay import Relay
from fieldrel.ingest.conformance.run import Run
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.timelines import states_at
from fieldrel.wall_clock import now_us
from tests.support.collection import collecting, health_when
from tests.support.history import sql
from tests.support.iec104 import c104_server, frames_in, probe, source_at
from tests.support.nut import units
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

# Each has its type, what c104 is given, and the value that this means.
POINTS = {
    (1, 100): ("M_SP_TB_1", 1, 1),
    (1, 101): ("M_DP_TB_1", "OFF", 0),
    (1, 102): ("M_DP_NA_1", "INTERMEDIATE", None),
    (1, 103): ("M_ST_TB_1", -5, -5),
    (1, 104): ("M_BO_TB_1", 0x80000102, 0x80000102),
    (1, 105): ("M_ME_TD_1", -0.5, -0.5),
    (1, 106): ("M_ME_NB_1", -300, -300),
    (2, 100): ("M_ME_TF_1", 23.1, 23.1),
    **{(700, 70000 + place): ("M_ME_NC_1", place, place) for place in range(600)},
}
MEANT = {f"station{station}.ioa{address}": point[2] for (station, address), point in POINTS.items()}


@pytest.fixture(scope="module")
def server():
    with c104_server({place: point[:2] for place, point in POINTS.items()} | {(1, 200): ("M_IT_TB_1", 0)}) as server:
        yield server


def test_browsing_lists_every_station_run_agrees_and_nothing_but_interrogation_is_sent(server):
    """https://github.com/Fraunhofer-FIT-DIEN/iec104-python/issues/54 and /20"""
    with Relay(server.port) as relay:
        bare = source_at(url := f"iec104://127.0.0.1:{relay.port}", station=None)
        assert units(bare) == [Unit()]
        offers = probe(bare, browse=True)
        assert len(relay.streams) == 1
        assert {name: offer.value for name, offer in offers.items()} == MEANT
        assert offers["station2.ioa100"].suggestion == {"station": 2, "address": 100, "description": "float"}
        assert [offer.suggestion["address"] for offer in offers.values() if offer.switch] == [100, 101, 102]
        source = source_at(url, {name: offer.suggestion for name, offer in offers.items()}, station=None, every="1s")
        assert {name: finding.value for name, finding in probe(source).items()} == MEANT
        with Run(source) as run:
            run.wait_until(lambda: run.value("station700.ioa70599"), "Nothing arrived.")
        assert {name: run.values(name) for name in MEANT} == {name: {value} - {None} for name, value in MEANT.items()}
    assert {frame for sent in relay.streams for frame in frames_in(sent)} == {"STARTDT", "TESTFR", "S", "type 100"}


def test_what_the_rtu_does_not_have_is_unknown_and_counted_and_a_counter_is_taken_unasked(server):
    points = {"on": 100, "transit": 102, "absent": 999, "energy": 200, "elsewhere": {"station": 9, "address": 100}}
    source = source_at(server.url, points, interrogate_every="1s", interrogation_timeout="1s")
    findings = probe(source)
    assert (findings["absent"].raw, findings["absent"].passing, findings["transit"].passing) == ("", False, True)
    assert "Station 9" in findings["elsewhere"].problem
    with Run(source) as run:
        run.wait_until(lambda: run.value("on") == 1, "Nothing arrived.")
        server.set(200, 1234, time_s=time.time())
        run.wait_until(lambda: run.sink.report().counts.get("missing_points", 0) >= 4, "It is not counted.")
        assert [run.value(point) for point in points] == [1, None, None, 1234, None]
        assert sum(sample.good for sample in run.samples("energy")) == 1
        assert run.sink.report().reconnects == 0


def test_a_restart_and_the_interval_each_bring_an_interrogation():
    with c104_server({(1, 1): ("M_SP_NA_1", 0)}) as server:
        with Run(source_at(server.url, {"trip": 1})) as run:
            run.wait_until(lambda: run.value("trip") == 0, "Nothing arrived.")
            server.set(1, 1, send=False)
            server.say_restarted()
            run.wait_until(lambda: run.value("trip") == 1, "A restart brings no interrogation.")
        with Run(source_at(server.url, {"trip": 1}, interrogate_every="1s")) as run:
            run.wait_until(lambda: run.value("trip") == 1, "Nothing arrived.")
            server.set(1, 0, send=False)
            run.wait_until(lambda: run.value("trip") == 0, "The interval brings no interrogation.")


PLANT = """
sources:
  rtu:
    protocol: iec104
    url: {url}
    station: 1
    timezone: UTC
    every: 200ms
    timeout: 2s
    stale_after: never
    points:
      trip: {{address: 1}}
classes: {{transformer: }}
assets:
  TX: {{class: transformer, failed: trip}}
"""


def test_a_fault_and_its_repair_are_one_failure_and_a_hung_or_stopped_server_is_unknown(make_site):
    def state(time_us=None):
        as_of_us = catch_up(site)
        with site.database.snapshot() as connection:
            return states_at(connection, ["TX"], time_us or as_of_us - 1)["TX"][0]

    def set_trip(value, then):
        server.set(1, value, time_s=(time_us := now_us()) / SECOND_US)
        wait_until(lambda: state() == then)
        return time_us

    with (
        c104_server({(1, 1): ("M_SP_TB_1", 0)}) as server,
        collecting(site := make_site(PLANT.format(url=server.url))),
    ):
        wait_until(lambda: state() == State.RUNNING)
        expected_us = [set_trip(1, State.FAILED), set_trip(0, State.RUNNING)]
        server.process.send_signal(signal.SIGSTOP)
        hung_us = now_us()
        wait_until(lambda: state() == State.UNKNOWN)
        assert state(hung_us + SECOND_US) == State.UNKNOWN  # and not only from the timeout on
        server.process.send_signal(signal.SIGCONT)
        wait_until(lambda: state() == State.RUNNING)
        server.stop()
        wait_until(lambda: state() == State.UNKNOWN)
    ((start, end),) = sql(site, "SELECT started_at, ended_at FROM failures")
    assert [to_us(start), to_us(end)] == pytest.approx(expected_us, abs=SECOND_US, rel=0)


def test_a_fault_that_is_reported_after_the_gap_is_a_failure_in_a_gap_that_stays_unknown(make_site):
    with c104_server({(1, 1): ("M_SP_TB_1", 0)}) as server, collecting(site := make_site(PLANT.format(url=server.url))):
        health_when(site, "rtu", lambda health: health["healthy"])
        start_s = int(time.time()) - 3600
        for value, after_s in [(0, 0), (1, 600), (0, 900)]:
            server.set(1, value, time_s=start_s + after_s)
        health_when(site, "rtu", lambda health: health["counts"].get("late_readings") == 3)
        query = "SELECT started_at, ended_at FROM failures WHERE ended_at IS NOT NULL"
        ((start, end),) = wait_until(lambda: catch_up(site) and sql(site, query))
        with site.database.snapshot() as connection:
            assert states_at(connection, ["TX"], (start_s + 1000) * SECOND_US)["TX"][0] == State.UNKNOWN
    assert [start.timestamp(), end.timestamp()] == [start_s + 600, start_s + 900]
