"""Against NUT's own upsd and dummy-ups."""

import signal

import pytest

from fieldrel.clock import SECOND_US, Window, to_us
from fieldrel.derive.states import State
from fieldrel.ingest import SourceError, Unit
from fieldrel.ingest.conformance.relay import Relay
from fieldrel.ingest.conformance.run import Run
from fieldrel.service.alerts.alarms import list_alarms
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.timelines import states_at
from fieldrel.wall_clock import now_us
from fieldrel_connectors.nut.settings import NutSource
from tests.support.collection import collecting
from tests.support.history import sql
from tests.support.nut import commands_in, nut_server, probe, source_at, units
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

WORDS = ("OL", "OB", "OFF", "CHRG", "DISCHRG", "FSD", "ALARM")
# The statuses of the reports: the words that are 1.
STATUSES = {
    "OL CHRG": {"OL", "CHRG"},  # https://github.com/ArthurMitchell42/nutcase/issues/22
    "OL OFF": {"OL", "OFF"},  # https://github.com/networkupstools/nut/issues/2104
    "OL DISCHRG": {"OL", "DISCHRG"},  # https://github.com/networkupstools/nut/issues/1970
    "ALARM OL": {"ALARM", "OL"},  # https://github.com/monitoring-plugins/monitoring-plugins/issues/1708
    "OL OB": {"OL", "OB"},  # https://github.com/networkupstools/nut/pull/2803
    "FSD OB OFF OB": {"FSD", "OB", "OFF"},  # https://github.com/networkupstools/nut/issues/2292
    "COOL OFFSET OB": {"OB"},
}
RACK = """
ups.mfr: Acme "Power"
ups.model: X \\ 1 #2
ups.status: OL NOVEL
ups.load: 021
ups.serial: 1234
input.L1-N.voltage: 230.1
input.transfer.high: 264
outlet.1.status: on
ups.test.result: Done and passed
ups.snmp.community.status: hush
"""
UNITS = {"rack": RACK, "bare": "ups.status:\nups.load: 4", "gone": "ups.load: 5"}
UNITS |= {f"s{place}": f"ups.status: {status}" for place, status in enumerate(STATUSES)}


@pytest.fixture(scope="module")
def server():
    with nut_server(UNITS, {"rack": 'desc="Hall \\"A\\" UPS"'}) as server:
        server.stop_driver("gone")
        wait_until(lambda: server.ask("LIST VAR gone") == "ERR DRIVER-NOT-CONNECTED")
        yield server


@pytest.mark.parametrize(("place", "status"), list(enumerate(STATUSES)))
def test_the_status_is_a_set_of_words(server, place, status):
    found = probe(source_at(server.url, {word: {"status": word} for word in WORDS}, ups=f"s{place}"))
    assert {word: found[word].value for word in WORDS} == {word: word in STATUSES[status] for word in WORDS}


def test_units_are_named_though_one_has_no_driver(server):
    """https://github.com/networkupstools/nut/issues/3620, https://github.com/HON95/prometheus-nut-exporter/issues/4"""
    found = {unit.name: unit for unit in units(source_at(server.url))}
    assert found.keys() == UNITS.keys()
    assert found["rack"] == Unit("rack", {"ups": "rack"}, 'Acme "Power"', "X \\ 1 #2", 'Hall "A" UPS')
    assert [found["bare"], found["gone"]] == [Unit(name, {"ups": name}) for name in ("bare", "gone")]
    assert units(source_at(**NutSource.keys_for(f"{server.url}/RACK"))) == [found["rack"]]


@pytest.mark.parametrize(("keys", "said"), [({}, "several units. Set `ups`"), ({"ups": "rak"}, "no unit 'rak'")])
def test_a_unit_is_never_guessed(server, keys, said):
    with pytest.raises(SourceError, match=f"{said}.*rack"):
        probe(source_at(server.url, {"load": "ups.load"}, **keys))


def test_what_a_unit_lacks_is_told_from_what_it_cannot_give_now(server):
    points = {"ob": {"status": "OB"}, "alarm": "ups.alarm", "charge": "battery.charge"}
    for ups, passing in (("bare", False), ("gone", True)):
        found = probe(source_at(server.url, points, ups=ups)).values()
        assert {(one.value, one.raw, one.passing, bool(one.problem)) for one in found} == {(None, "", passing, True)}


def test_browsing_offers_measurements_and_states_that_can_be_collected(server):
    found = probe(source_at(server.url, ups="rack"), browse=True)
    values = {name: finding.value for name, finding in found.items()}
    assert {name: value for name, value in values.items() if not name.startswith("status.")} == {
        "input.l1_n.voltage": 230.1,
        "outlet.1.status": 1,
        "ups.alarm": "",
        "ups.load": 21,
        "ups.status": "OL NOVEL",
        "ups.test.result": "Done and passed",
    }
    assert [values[f"status.{word}"] for word in ("ol", "ob", "novel")] == [1, 0, 1]
    assert [found[name].switch for name in ("status.ob", "outlet.1.status", "ups.load")] == [True, True, False]
    with Run(source_at(server.url, {name: one.suggestion for name, one in found.items()}, ups="rack")) as run:
        run.wait_until(lambda: {name: run.value(name) for name in found} == values, "Run and probe disagree.")
    assert len({run.samples(name)[0].time_us for name in found}) == 1


def test_only_reading_commands_are_sent_and_a_password_is_quoted(server, monkeypatch):
    """https://github.com/nutdotnet/WinNUT-Client/issues/122: upsd refuses a name that has a bare = in it."""
    monkeypatch.setenv("NUT_PASSWORD", 'a "b" #c\\')
    account = {"username": "bW9u=", "password": {"env": "NUT_PASSWORD"}}
    with Relay(server.port) as relay:
        source = source_at(f"nut://127.0.0.1:{relay.port}", {"load": "ups.load"}, ups="rack", **account)
        with Run(source) as run:
            run.wait_until(lambda: run.value("load") == 21, "Nothing arrived.")
        assert probe(source) and probe(source, browse=True) and units(source)
    assert len(relay.streams) >= 4
    assert set(commands_in(relay.sent)) == {"USERNAME", "PASSWORD", "LIST"}
    assert b'PASSWORD "a \\"b\\" \\#c\\\\"\n' in relay.sent


def test_a_frozen_or_dead_driver_loses_the_points_and_keeps_the_connection():
    """https://github.com/nutdotnet/WinNUT-Client/issues/21, https://github.com/hassio-addons/app-nut/issues/100"""
    with nut_server({"ups": "ups.load: 7"}) as server, Relay(server.port) as relay:
        with Run(source_at(f"nut://127.0.0.1:{relay.port}", {"load": "ups.load"}, timeout="20s")) as run:

            def lost(code):
                run.wait_until(lambda: code in (run.sink.report().error or ""), f"{code} is not shown.")
                return run.value("load") is None and run.sink.report().online is None

            run.wait_until(lambda: run.value("load") == 7, "Nothing arrived.")
            server.drivers["ups"].send_signal(signal.SIGSTOP)
            assert lost("DATA-STALE")
            server.drivers["ups"].send_signal(signal.SIGCONT)
            run.wait_until(lambda: run.value("load") == 7 and run.sink.report().online, "It is not asked again.")
            server.stop_driver("ups")
            assert lost("DRIVER-NOT-CONNECTED")
        assert len(relay.streams) == 1


PLANT = """
sources:
  ups:
    protocol: nut
    url: {url}
    every: 200ms
    stale_after: never
    points:
      alarm: {{status: ALARM}}
      why: {{variable: ups.alarm}}
      fault: {{variable: ups.alarm, contains: internal failure}}
classes: {{ups: }}
assets:
  UPS: {{class: ups, failed: fault or offline(ups)}}
alarms:
  alarm: {{when: alarm, text: why}}
"""


def test_a_fault_and_its_repair_are_one_failure_and_a_stopped_server_is_unknown(make_site):
    def is_in(state):
        as_of_us = catch_up(site)
        with site.database.snapshot() as connection:
            return states_at(connection, ["UPS"], as_of_us - 1)["UPS"][0] == state

    with nut_server({"ups": "ups.status: OL"}) as server, collecting(site := make_site(PLANT.format(url=server.url))):
        wait_until(lambda: is_in(State.RUNNING))
        server.change("ups", "ups.status: ALARM OL\nups.alarm: Fan failure! Internal failure!")
        began_us = now_us()
        wait_until(lambda: is_in(State.FAILED))
        server.change("ups", "ups.status: OL")
        ended_us = now_us()
        wait_until(lambda: is_in(State.RUNNING))
        server.stop()
        wait_until(lambda: is_in(State.UNKNOWN))
    ((start, end),) = sql(site, "SELECT started_at, ended_at FROM failures")
    assert [to_us(start), to_us(end)] == pytest.approx([began_us, ended_us], abs=5 * SECOND_US, rel=0)
    assert [alarm["text"] for alarm in list_alarms(site, Window())["items"]] == ["Fan failure! Internal failure!"]
