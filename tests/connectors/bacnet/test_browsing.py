"""What a device offers."""

import re

import pytest

from fieldrel_connectors.bacnet import browsing
from tests.support.bacnet import (
    ENUMERATED,
    FEEDBACK,
    NAME,
    TEXT,
    UNSIGNED,
    VALUE,
    AirHandler,
    analog,
    binary,
    probe,
    serving,
    source_at,
)

pytestmark = pytest.mark.slow


def browse(device):
    return probe(source_at(device.url, timeout="10s"), browse=True)


def test_an_air_handler(air_handler):
    air_handler.write((13, 1), VALUE, "unsigned", 2)
    air_handler.write((4, 1), 113, "unsigned", 45)
    offered = browse(air_handler)
    assert offered["supply_air_c"].suggestion == {
        "object": "analog-input,1",
        "unit": "degC",
        "description": "Supply air °C",
        "trend_log": 2,
    }
    # https://github.com/Bepacom-Raalte/Bepacom-BACnet-IP-Integration/issues/3
    assert offered["mode"].suggestion["states"] == {1: "Off", 2: "Heating", 3: "Cooling"}
    assert offered["mode"].value == "Heating"
    assert {name for name, one in offered.items() if one.switch} == {"fan_trip", "supply_fan", "supply_fan.feedback"}
    rules = offered["supply_fan.feedback"].rules
    assert rules["confirm_after"] == "45s"
    assert set(re.findall("`(.*?)`", rules["failed"] + rules["running"])) <= offered.keys()
    pasted = probe(source_at(air_handler.url, {name: one.suggestion for name, one in offered.items()}))
    assert {name: one.value for name, one in pasted.items()} == {name: one.value for name, one in offered.items()}


def test_3563_objects_in_a_device_that_cannot_segment():
    """https://github.com/JoelBender/BACpypes3/issues/162"""
    rooms = 3563 - 8
    with serving(AirHandler(more_inputs=rooms)) as server:
        offered = browse(server)
    assert [offered[f"room_{number}"].value for number in range(rooms)] == list(range(rooms))
    assert "..." not in offered


@pytest.mark.parametrize(
    "faults",
    [
        {"multiple": "reject", "longest": 100},  # https://github.com/bacnet-stack/bacnet-stack/issues/417
        {"multiple": "all or nothing"},
        {"longest_array": 20},  # https://github.com/novatechflow/bacnet-mqtt-gateway/issues/50
    ],
    ids=["short", "all or nothing", "cuts arrays"],
)
def test_arrays_are_read_by_index_where_they_do_not_come_whole(device, faults):
    texts = [f"Stage number {number}" for number in range(1, 31)]
    stages = {VALUE: [UNSIGNED, 30], NAME: [TEXT, "Stages"], 110: {"array": [[TEXT, text] for text in texts]}}
    device.set({f"0:{number}": analog(number) for number in range(50)} | {"19:1": stages}, faults=faults)
    offered = browse(device)
    assert [one.value for one in offered.values()] == [*range(50), "Stage number 30"]
    assert list(offered["stages"].suggestion["states"].items()) == list(enumerate(texts, start=1))


def test_names_are_plain_and_differ(device):
    titles = ["AHU-1 Fan", "ahu 1/fan", "AHU.1.fan", "冷却塔", "", "Außentür\0junk", "42", "x" * 300]
    device.set({f"3:{number}": binary(0) | {NAME: [TEXT, title]} for number, title in enumerate(titles)})
    offered = browse(device)
    assert len(offered) == len(titles)
    assert all(re.fullmatch(r"\w{1,100}", name) for name in offered)
    assert offered["冷却塔"].suggestion["object"] == "binary-input,3" and "binary_input_4" in offered
    assert "aussentur" in offered


def test_states_that_have_one_text_or_none_stay_apart(device):
    def named(*texts, **more):
        return {VALUE: [UNSIGNED, 1], 110: {"array": [[TEXT, text] for text in texts]}, **more}

    device.set({"19:1": named("Spare", "Spare", ""), "19:2": named("", ""), "19:3": named("A") | {74: [UNSIGNED, 4]}})
    states = [one.suggestion.get("states") for one in browse(device).values()]
    assert states == [{1: "Spare 1", 2: "Spare 2", 3: "State 3"}, None, None]


def test_a_rule_holds_only_points_that_the_output_has(device):
    speeds = {"array": [[TEXT, text] for text in ("Off", "Low", "High")]}
    fan = {VALUE: [ENUMERATED, 1], FEEDBACK: [ENUMERATED, 1], NAME: [TEXT, "Fan"]}
    pump = {VALUE: [UNSIGNED, 2], FEEDBACK: [UNSIGNED, 1], NAME: [TEXT, "Pump"], 110: speeds}
    device.set({"4:1": fan, "4:2": binary(1, 8) | {NAME: [TEXT, "Lamp"]}, "14:1": pump})
    offered = browse(device)
    assert list(offered) == ["fan", "fan.feedback", "lamp", "pump", "pump.feedback"]
    assert offered["fan.feedback"].rules["failed"] == "`fan` and not `fan.feedback`"
    assert offered["pump.feedback"].rules["failed"] == '`pump` != "Off" and `pump.feedback` == "Off"'
    assert (offered["lamp"].problem, offered["lamp"].details) == (None, {"note": "out of service"})


def test_what_is_left_out_is_said(device, monkeypatch):
    monkeypatch.setattr(browsing, "MOST_OBJECTS", 4)
    device.set({"0:0": {NAME: [TEXT, "Empty"]}} | {f"0:{number}": analog(1) for number in range(1, 9)})
    note = browse(device)["..."].details["note"]
    assert note == "the list stops at 4 of 10 objects; 1 listed objects have no present value"
