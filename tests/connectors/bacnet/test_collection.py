"""From devices that are not ours through the collector, the store and derivation to failures."""

import pytest
import yaml

from fieldrel.clock import SECOND_US, Window, to_us
from fieldrel.derive.states import State
from fieldrel.ingest.conformance.relay import DatagramRelay
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.timelines import states_at
from fieldrel.wall_clock import now_us
from tests.support.bacnet import (
    ENUMERATED,
    FEEDBACK,
    NAME,
    READ_ONLY,
    RELIABILITY,
    TEXT,
    VALUE,
    binary,
    message_in,
    probe,
    source_at,
    units,
)
from tests.support.collection import collecting, stored
from tests.support.history import sql
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

PLANT = """
sources:
  ahu:
    protocol: bacnet
    url: bacnet://127.0.0.1:{port}
    device: 77
    every: 200ms
    timeout: 400ms
    cov: {cov}
    stale_after: never
    points:
      trip: {{object: BI:1, trend_log: 1}}
      supply: {{object: AI:1, trend_log: 2}}
classes: {{fan: }}
assets:
  FAN: {{class: fan, failed: trip}}
"""


def wait_for_state(site, state):
    def reached():
        as_of_us = catch_up(site)
        with site.database.snapshot() as connection:
            return states_at(connection, ["FAN"], as_of_us - 1)["FAN"][0] == state

    wait_until(reached, what=state.name)


def failures(site):
    catch_up(site)
    return [
        tuple(map(to_us, row))
        for row in sql(site, "SELECT started_at, ended_at FROM failures WHERE ended_at > started_at")
    ]


def trip(air_handler, value):
    air_handler.write((3, 1), VALUE, "enumerated", value)
    return now_us()


@pytest.mark.parametrize("cov", ["false", "true"])
def test_a_fault_and_its_repair_are_one_failure_and_a_stopped_server_is_unknown(make_site, air_handler, cov):
    site = make_site(PLANT.format(port=air_handler.port, cov=cov))
    with collecting(site):
        wait_for_state(site, State.RUNNING)
        began_us = trip(air_handler, 1)
        wait_for_state(site, State.FAILED)
        ended_us = trip(air_handler, 0)
        wait_for_state(site, State.RUNNING)
        air_handler.stop()
        wait_for_state(site, State.UNKNOWN)
        unknown_us = now_us()
        air_handler.start()
        unknown_us = now_us() - unknown_us
        wait_for_state(site, State.RUNNING)
    assert failures(site) == [pytest.approx((began_us, ended_us), abs=5 * SECOND_US)]
    asset = metrics(site, Window())["assets"]["FAN"]
    assert asset["failures"] == 1
    assert asset["hours"]["unknown"] * 3600 * SECOND_US >= unknown_us


@pytest.mark.parametrize("cause", ["network", "collector"])
def test_a_failure_in_a_gap_comes_from_the_trend_log_and_only_reads_are_sent(make_site, air_handler, cause):
    def record_count():
        return probe(source_at(air_handler.url, {"n": {"object": "TL:1", "property": "record-count"}}))["n"].value

    def fail_unseen():
        wait_for_state(site, State.UNKNOWN)
        for value in (1, 0):
            count = record_count()
            times_us.append(trip(air_handler, value))
            wait_until(lambda count=count: record_count() > count)

    def wait_for_history():
        wait_until(lambda: failures(site) and any(sample.note and sample.good for sample in stored(site, "supply")))

    times_us = []
    with DatagramRelay(air_handler.port) as relay:
        site = make_site(PLANT.format(port=relay.port, cov="true"))
        with collecting(site):
            wait_for_state(site, State.RUNNING)
            if cause == "network":
                relay.cut = True
                fail_unseen()
                relay.cut = False
                wait_for_history()
        if cause == "collector":
            fail_unseen()
            with collecting(site):
                wait_for_history()
        source = site.plant.sources["ahu"]
        assert probe(source, browse=True)["trip"].value == 0
        assert units(source)[0].name == "AHU 1"
    assert failures(site) == [pytest.approx(tuple(times_us), abs=SECOND_US)]
    assert {message_in(bytes(datagram)) for datagram in relay.streams} == READ_ONLY


def test_the_rule_that_browsing_offers_for_an_output(make_site, device):
    def output(command, feedback, flags=0, reliability=0):
        more = {FEEDBACK: [ENUMERATED, feedback], RELIABILITY: [ENUMERATED, reliability], NAME: [TEXT, "1st fan"]}
        device.set({"4:1": binary(command, flags) | more})

    output(1, 1)
    offered = probe(source_at(device.url), browse=True)
    points = {name: one.suggestion for name, one in offered.items()}
    source = {"protocol": "bacnet", "url": device.url, "every": "100ms", "stale_after": "never", "points": points}
    asset = {"class": "fan", **offered["1st_fan.feedback"].rules, "confirm_after": "0s"}
    site = make_site(yaml.safe_dump({"sources": {"ahu": source}, "classes": {"fan": {}}, "assets": {"FAN": asset}}))
    with collecting(site):
        for state, given in [
            (State.RUNNING, (1, 1)),
            (State.FAILED, (1, 0)),
            (State.STANDBY, (1, 0, 4)),  # overridden
            (State.FAILED, (1, 0, 2, 15)),  # tripped
            (State.STANDBY, (0, 0)),
            (State.UNKNOWN, (1, 0, 2 | 8, 15)),  # a trip that is simulated
            (State.RUNNING, (1, 1)),
            (State.UNKNOWN, (1, 0, 2, 12)),  # a lost link
        ]:
            output(*given)
            wait_for_state(site, state)
