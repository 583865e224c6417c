"""From libmodbus through the collector, the store and derivation to the figures."""

import random
import time

import pytest

from fieldrel.clock import Window
from fieldrel.derive.states import State
from fieldrel.service.admin.sources import source_health
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.timelines import states_at
from tests.support.collection import collecting, values
from tests.support.modbus import modbus_server, proxy_to
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

# A zero read by mistake would be a failure, and so would almost any other number.
PLANT = """
sources:
  panel:
    protocol: modbus
    url: {url}
    every: 100ms
    timeout: 400ms
    pause_after_timeout: 50ms
    stale_after: never
    points:
      health: {{table: holding, address: 10}}
      running: {{table: coil, address: 0}}
      door: {{table: discrete, address: 0}}
      supply: {{table: input, address: 20, type: float32}}
classes: {{chiller: }}
assets:
  CH-1: {{class: chiller, failed: {failed}, running: running}}
"""


def wait_for_state(site, state):
    def reached():
        as_of_us = catch_up(site)
        with site.database.snapshot() as connection:
            return states_at(connection, ["CH-1"], as_of_us - 1)["CH-1"][0] == state

    wait_until(reached, what=state.name)


def figures(site):
    catch_up(site)
    return metrics(site, Window())["assets"]["CH-1"]


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
def test_a_device_that_is_absent_restarts_hangs_or_talks_nonsense_is_unknown(make_site, tmp_path, scheme):
    noise = random.Random(3)
    with modbus_server(tmp_path, scheme, started=False) as device, proxy_to(device, listening=False) as proxy:
        device.set("holding", 10, 12345)
        device.set("coil", 0, 1)
        site = make_site(PLANT.format(url=proxy.url, failed="health != 12345"))

        def start():
            device.start()
            proxy.listen()

        def spoil_with(spoil):
            return lambda: setattr(proxy, "spoil", spoil)

        faults = [
            (device.stop, device.start),
            (device.hang, device.resume),
            (spoil_with(lambda request, reply: noise.randbytes(len(reply))), spoil_with(proxy.spoil)),
        ]
        unknown_s = 0
        with collecting(site):
            wait_until(lambda: "Connection refused" in (source_health(site)["panel"]["error"] or ""))
            start()
            wait_for_state(site, State.RUNNING)
            wait_until(lambda: source_health(site)["panel"]["healthy"])  # health is stored once a second
            for begin, end in faults:
                begin()
                wait_for_state(site, State.UNKNOWN)
                began_s = time.monotonic()
                wait_until(lambda: source_health(site)["panel"]["state"] == "retrying")
                unknown_s += time.monotonic() - began_s
                end()
                wait_for_state(site, State.RUNNING)
                wait_until(lambda: source_health(site)["panel"]["healthy"])
            asset = figures(site)
            assert asset["failures"] == asset["hours"]["failed"] == asset["hours"]["standby"] == 0
            assert asset["hours"]["unknown"] * 3600 >= unknown_s
            assert source_health(site)["panel"]["reconnects"] >= 3

            device.set("holding", 10, 0)
            wait_for_state(site, State.FAILED)
            assert figures(site)["failures"] == 1
    assert {function for _, function, _, _ in proxy.requests()} == {1, 2, 3, 4}


def test_silence_is_a_failure_only_where_a_rule_says_so(make_site, tmp_path):
    with modbus_server(tmp_path) as device:
        device.set("coil", 0, 1)
        site = make_site(PLANT.format(url=device.url, failed="offline(panel)").replace("400ms", "30s"))
        with collecting(site):
            wait_for_state(site, State.RUNNING)
            device.stop()
            wait_for_state(site, State.FAILED)
            device.start()
            wait_for_state(site, State.RUNNING)
        asset = figures(site)
    assert (asset["failures"], asset["open_failures"]) == (1, 0)


def test_probe_sends_only_reads(cli, write_plant, tmp_path):
    with modbus_server(tmp_path) as device, proxy_to(device) as proxy:
        write_plant(PLANT.format(url=proxy.url, failed="door").replace("400ms", "30s"))
        assert cli("probe", "--all-orders", "--browse").code == 0
    assert sorted(proxy.requests()) == [(1, 1, 0, 1), (1, 2, 0, 1), (1, 3, 10, 1), (1, 4, 20, 2)]


def test_a_gateway_that_is_absent_at_the_start_makes_no_unit_offline(make_site, tmp_path):
    with modbus_server(tmp_path, started=False) as gateway:
        settings = f"protocol: modbus, url: '{gateway.url}'"
        units = [f"u{n}: {{{settings}, unit: {n}, points: {{p{n}: {{table: coil, address: 0}}}}}}" for n in (1, 2, 3)]
        site = make_site(f"sources: {{{', '.join(units)}}}")
        with collecting(site):
            wait_until(lambda: all(health["state"] == "retrying" for health in source_health(site).values()))
    assert [values(site, f"$link.u{n}") for n in (1, 2, 3)] == [[], [], []]
