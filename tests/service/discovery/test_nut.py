"""What `discover` makes of a NUT server's units."""

import pytest

from tests.support.nut import nut_server

pytestmark = pytest.mark.slow

# ups.status, ups.alarm, the state and the alarms.
CASES = [
    ("OL CHRG", "", "running", []),
    ("OB DISCHRG LB", "", "running", ["mains lost", "battery low"]),
    ("OL DISCHRG", "", "running", []),
    ("OL OB", "", "running", ["mains unknown"]),
    ("OB CAL", "", "running", []),
    ("OL OFF CAL", "", "running", []),
    ("OL BYPASS ECO", "", "running", []),
    ("OL OFF", "", "unknown", ["output off"]),
    ("OL BYPASS", "", "unknown", ["on bypass"]),
    ("OL BYPASS OVER", "", "standby", ["on bypass", "overload"]),
    ("FSD OB OFF OB", "", "standby", ["mains lost", "output off", "shutting down"]),
    ("SOMETHING", "", "unknown", []),
    ("ALARM OL", "", "running", ["alarm"]),
    ("ALARM OL", "Fan failure!", "running", ["alarm: Fan failure!"]),
    ("ALARM OL", "Inverter failure!", "failed", ["alarm: Inverter failure!"]),
    ("ALARM OL", "Internal UPS fault!", "unknown", ["alarm: Internal UPS fault!"]),
    ("OL", "Inverter failure!", "running", []),
    ("ALARM OL OFF", "", "failed", ["output off", "alarm"]),
    ("ALARM OL BYPASS", "Fan failure!", "failed", ["on bypass", "alarm: Fan failure!"]),
    ("ALARM OL BYPASS", "On bypass!", "unknown", ["on bypass", "alarm: On bypass!"]),
    ("ALARM OL BYPASS", "Manual bypass mode!", "maintenance", ["on bypass", "alarm: Manual bypass mode!"]),
    ("ALARM OL BYPASS RB", "Replace battery!", "unknown", ["replace battery", "on bypass", "alarm: Replace battery!"]),
    ("ALARM OL BYPASS", "Automatic bypass mode!", "unknown", ["on bypass", "alarm: Automatic bypass mode!"]),
    ("ALARM OL BYPASS", "UPS is in ECO Mode.", "running", ["alarm: UPS is in ECO Mode."]),
    ("ALARM OL OFF", "Battery voltage too low!", "unknown", ["output off", "alarm: Battery voltage too low!"]),
    ("ALARM OL BYPASS RB", "Fan failure!", "failed", ["replace battery", "on bypass", "alarm: Fan failure!"]),
    ("ALARM OL", "Inverter short-circuited.", "failed", ["alarm: Inverter short-circuited."]),
    ("ALARM OL", "Fault reported by UPS.", "unknown", ["alarm: Fault reported by UPS."]),
    ("ALARM OB OFF", "Awaiting power!", "standby", ["mains lost", "output off", "alarm: Awaiting power!"]),
]


def test_only_a_defect_of_its_own_is_a_failure(cli):
    units = {f"u{n}": f"ups.status: {case[0]}\nups.alarm: {case[1]}" for n, case in enumerate(CASES)}
    with nut_server(units) as server:
        devices = {device["name"]: device for device in cli("discover", server.url, "--json").json["devices"]}
    found = [
        (*case[:2], devices[name]["state"], devices[name]["alarms"]) for name, case in zip(units, CASES, strict=True)
    ]
    assert found == CASES


def test_phases_are_collected_and_a_line_interactive_unit_has_no_bypass(cli):
    phases = "".join(f"output.L{phase}.power.percent: {load}\n" for phase, load in ((1, 12), (2, 32), (3, 20)))
    with nut_server({"ups": phases + "ups.status: OL BYPASS\nups.type: offline / line interactive"}) as server:
        document = cli("discover", server.url, "--json").json
    assert [(device["state"], device["alarms"]) for device in document["devices"]] == [("running", [])]
    assert "ups.phase_2_load: {variable: output.L2.power.percent" in document["text"]


def test_a_unit_with_no_data_gets_no_rule_and_hides_no_other(cli):
    with nut_server({"live": "ups.status: OL", "dead": "ups.status: OL"}) as server:
        server.stop_driver("dead")
        devices = {device["name"]: device for device in cli("discover", server.url, "--json").json["devices"]}
    assert (devices["live"]["state"], devices["dead"]["state"], devices["dead"]["has_rule"]) == (
        "running",
        "unknown",
        False,
    )
    assert "driver" in " ".join(devices["dead"]["notes"]).lower()


# From the recordings' README: the kind, the state, the load and the charge.
RECORDED = {
    "AP7724": ("ats", "unknown", None, None),
    "Smart-UPS_2200": ("ups", "running", 5.2, 93),
    "Smart-UPS_750": ("ups", "running", 5.19, 100),
    "Back-UPS_BK650M2-CH": ("ups", "running", 5, 100),
    "93PS": ("ups", "failed", None, 100),
    "Online_VFI_1000_LCD": ("ups", "unknown", 15, None),
    "5PX_2000": ("ups", "running", 30, 100),
    "5E2200USB-LA": ("ups", "running", 29, None),
    "Powerware_9130": ("ups", "unknown", 0, 92),
    "PX2-1486": ("pdu", "unknown", None, None),
    "R12000-3UPS": ("ups", "running", 25, 94),
    "UPS2000-G-3KRTS": ("ups", "running", 10, 100),
    "GXT4-1500RT120": ("ups", "running", None, 100),
    "IPG_600": ("ups", "running", 0, None),
    "NETYS_RT_1-1": ("ups", "running", 300, 0),
    "Value_2200E-GP": ("ups", "running", 14, 100),
    "UPS302R2000B0BA": ("ups", "running", 8, 100),
}


def test_recordings_of_real_units(cli, write_plant, public_data):
    units = {path.name.split("__")[1]: path.read_text() for path in (public_data / "devices" / "nut").glob("*.dev")}
    with nut_server(units) as server:
        devices = cli("discover", server.url, "-o", "units.yaml", "--json").json["devices"]
        write_plant("include: [units.yaml]")
        assert cli("probe").code == 0
    keys = ("kind", "state", "load_percent", "charge_percent")
    assert {device["name"]: tuple(map(device.get, keys)) for device in devices} == RECORDED
    alarms = {device["name"]: " ".join(device["alarms"]) for device in devices}
    assert [name for name, raised in alarms.items() if "mains lost" in raised] == ["Smart-UPS_2200"]
    assert "load doubtful" in alarms["NETYS_RT_1-1"]
