"""Devices that offer points and no rule for the plant behind them: BACnet, OPC UA and IEC 104."""

import re

import pytest

from fieldrel.ingest.conformance.relay import Relay
from fieldrel.plant.loading import load_plant
from tests.support.bacnet import AirHandler, serving
from tests.support.iec104 import c104_server
from tests.support.opcua import opcua_server

pytestmark = pytest.mark.slow


def confirmed(path):
    """Takes the # away from each proposal, as a person would."""
    before, assets = path.read_text().split("\nassets:\n")
    path.write_text(before + "\nassets:\n" + re.sub(r"(?m)^  # (?!A proposal)", "  ", assets))


def test_a_bacnet_controller_has_a_rule_and_its_fan_only_a_proposal(cli, write_plant, tmp_path):
    with serving(AirHandler(more_inputs=210)) as handler:
        (device,) = cli("discover", handler.url, "-o", "ahu.yaml", "--json").json["devices"]
        plant = write_plant("include: [ahu.yaml]")
        assert cli("probe").code == 0
    assert (device["name"], device["kind"], device["state"]) == ("AHU 1", "controller", "running")
    assert list(load_plant(plant).assets) == ["AHU 1"]
    assert device["points"] == len(load_plant(plant).points) == 1 + 200
    assert "18 points are commented out" in " ".join(device["notes"])  # of 8 and 210
    assert "# AHU 1.room_209: {object: 'analog-input,309'" in (tmp_path / "ahu.yaml").read_text()

    confirmed(tmp_path / "ahu.yaml")
    fan = load_plant(plant).assets["AHU 1 supply_fan"]
    assert {"AHU 1.supply_fan", "AHU 1.supply_fan.feedback"} <= fan.failed.points


def test_an_opc_ua_server_has_its_variables_listed_and_paired(cli, write_plant, tmp_path):
    values = {"Pump1.StartCmd": True, "Pump1.Running": False, "Pump1.State": 1, "Fan.Running": True}
    with opcua_server(tmp_path, values=values) as server:
        (device,) = cli("discover", server.url, "--name", "plc", "-o", "plc.yaml", "--json").json["devices"]
        plant = write_plant("include: [plc.yaml]")
        assert cli("probe").code == 0
    assert (device["state"], device["has_rule"], device["points"]) == ("unknown", False, 4)
    assert not load_plant(plant).assets

    confirmed(tmp_path / "plc.yaml")
    (pump,) = load_plant(plant).assets.values()
    assert pump.failed.text == "plc.plc.pump1_start_cmd and not plc.plc.pump1_running"


def test_an_iec_104_station_is_listed_in_one_connection_after_a_warning(cli, write_plant):
    points = {(1, 100): ("M_SP_TB_1", True), (2, 7): ("M_ME_NC_1", 1.5)}
    with c104_server(points) as server, Relay(server.port) as relay:
        outcome = cli("discover", f"iec104://127.0.0.1:{relay.port}", "--name", "rtu", "-o", "rtu.yaml", "--json")
    assert "displace the control centre" in outcome.err and len(relay.streams) == 1
    assert [(device["state"], device["has_rule"]) for device in outcome.json["devices"]] == [("unknown", False)]
    plant = load_plant(write_plant("include: [rtu.yaml]"))
    assert (list(plant.points), plant.assets) == (["rtu.station1.ioa100", "rtu.station2.ioa7"], {})
    assert [alarm.when.text for alarm in plant.alarms.values()] == ["offline(rtu)"]
