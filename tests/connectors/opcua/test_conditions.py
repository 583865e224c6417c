"""Alarms and Conditions, against node-opcua."""

import pytest

from tests.support.opcua import node, opcua_server
from tests.support.opcua_client import Proxy, collecting, probe, source
from tests.support.processes import wait_until


def alarms(url, *names, **settings):
    return source(url, {name: {"condition": node(name)} for name in names}, **settings)


def test_an_alarm_is_1_while_active_and_a_trip_between_two_reports_is_kept(plc):
    plc.ask("alarm", name="Overload", active=False)
    plc.ask("alarm", name="Standing", active=True)
    with collecting(alarms(plc.url, "Overload", "Standing", "Mistyped")) as sink:
        sink.wait_for("Overload", 0)
        sink.wait_for("Standing", 1)
        plc.ask("alarm", name="Overload", active=True)
        plc.ask("alarm", name="Overload", active=False)
        wait_until(lambda: len(sink.changes("Overload")) == 3)
        raised_ms = plc.ask("alarm", name="Overload", active=True)
        assert sink.wait_for("Overload", 1).time_us == 1000 * raised_ms
        assert [sample.value for sample in sink.changes("Overload")] == [0, 1, 0, 1]
    assert [sample.good for sample in sink.samples("Mistyped")] == [False]


def test_a_branch_changes_nothing_and_a_disabled_or_bad_condition_is_unknown(plc):
    plc.ask("alarm", name="Seal", active=False)
    with collecting(alarms(plc.url, "Seal")) as sink:
        sink.wait_for("Seal", 0)
        plc.ask("alarm", name="Seal", active=True, branch=True)
        plc.ask("alarm", name="Seal", active=False, quality="BadSensorFailure")
        assert "BadSensorFailure" in sink.wait_for("Seal", None).note
        assert [sample.value for sample in sink.changes("Seal")] == [0, None]
        plc.ask("alarm", name="Seal", active=True)
        sink.wait_for("Seal", 1)
        plc.ask("alarm", name="Seal", enabled=False)
        assert sink.wait_for("Seal", None).note == "the condition is disabled"


def test_an_alarm_whose_events_never_arrive_is_still_followed(plc):
    plc.ask("alarm", name="Mute", active=False)
    with collecting(alarms(plc.url, "Mute")) as sink:
        sink.wait_for("Mute", 0)
        plc.ask("alarm", name="Mute", active=True, silently=True)
        assert sink.wait_for("Mute", 1).good


@pytest.mark.slow
def test_conditions_outside_the_address_space_are_known_from_a_refresh(tmp_path):
    with opcua_server(tmp_path) as plc, Proxy(plc.port) as proxy:
        plc.ask("alarm", name="Active", active=True)
        plc.ask("alarm", name="Quiet", active=False)
        plc.ask("hide_conditions")
        settings = alarms(proxy.url, "Active", "Quiet")
        found = probe(settings)
        assert (found["Active"].value, found["Active"].details["message"]) == (1, "Active is active")
        assert found["Quiet"].problem
        with collecting(settings) as sink:
            sink.wait_for("Active", 1)
            assert sink.value("Quiet") is None
            proxy.blocked = True
            proxy.cut()
            sink.wait_for("Active", None)
            plc.ask("alarm", name="Active", active=False)
            proxy.blocked = False
            assert sink.wait_for("Active", 0).good
            assert sink.value("Quiet") is None
