"""The demo's simulated devices, without the service. net-snmp's tools judge the UPS's card."""

import asyncio
import json
import os
import subprocess
from contextlib import contextmanager

import pytest

from fieldrel.demo.episodes import past_year
from fieldrel.demo.folder import FAULTS, demo_folder
from fieldrel.demo.history import write_samples
from fieldrel.demo.simulator import Simulator
from fieldrel.ingest import ProbeOptions
from fieldrel.plant.loading import load_plant
from tests.support.snmp import AGENTS

pytestmark = pytest.mark.slow

UPS = ".1.3.6.1.2.1.33.1"
EARLIER_PLANT = """
site: {name: Demo data centre, simulated: true}
sources:
  ups_gateway:
    protocol: mqtt
    url: mqtt://127.0.0.1:4
    points:
      ups_b.status: {topic: demo/ups-b, value: status, time: ts}
      ups_b.load: {topic: demo/ups-b, value: load, time: ts}
"""


@contextmanager
def simulating(path, source, failed=()):
    with demo_folder(path / "demo", None) as folder:
        (folder.path / FAULTS).mkdir(exist_ok=True)
        for asset in failed:
            (folder.path / FAULTS / asset).touch()
        with Simulator({source: folder.devices()[source]}, folder.path / FAULTS) as simulator:
            simulator.wait_until_serving()
            yield folder


def net_snmp(folder, tool, *arguments, version="2c", community=None):
    """What the tool prints."""
    if not (path := AGENTS / "usr/bin" / tool).exists():
        pytest.skip("net-snmp is not installed")
    libraries = os.pathsep.join(str(found) for found in AGENTS.glob("**/lib/*-linux-gnu"))
    env = {"LD_LIBRARY_PATH": libraries, "MIBS": "", "SNMP_PERSISTENT_DIR": str(folder.path.parent / "net-snmp")}
    address = folder.notes.urls["ups_b_card"].removeprefix("snmp://")
    waits = ["-t", "0.3", "-r", "0"] if community else []
    options = ["-v", version, "-c", community or folder.community(), "-Onq", *waits]
    done = subprocess.run([path, *options, address, *arguments], env=env, capture_output=True, text=True)
    return done.stdout + done.stderr


def walked(folder, tool, **options):
    lines = net_snmp(folder, tool, UPS, **options).splitlines()
    pairs = (line.removeprefix(UPS).split(" ", 1) for line in lines if line.startswith(UPS) and "No more" not in line)
    return dict(pairs)


def probed(folder, source):
    settings = load_plant(folder.config).sources[source]
    findings = asyncio.run(settings.connector(source, "Demo").probe(ProbeOptions(listen_s=2.5)))
    return {finding.name: finding.value for finding in findings if finding.name in settings.points}


def test_the_card_of_a_sound_ups_has_no_alarm_and_answers_only_reads_with_its_community(tmp_path):
    with simulating(tmp_path, "ups_b_card") as folder:
        objects = walked(folder, "snmpbulkwalk")
        assert objects.keys() == walked(folder, "snmpwalk", version="1").keys()
        assert "No Such" in net_snmp(folder, "snmpget", f"{UPS}.9.1.0")
        assert "noSuchName" in net_snmp(folder, "snmpget", f"{UPS}.9.1.0", version="1")
        assert "noAccess" in net_snmp(folder, "snmpset", f"{UPS}.1.5.0", "s", "Mine")
        assert "Timeout" in net_snmp(folder, "snmpget", f"{UPS}.4.1.0", community="another")
        assert folder.community() not in folder.config.read_text()
    assert [objects[oid] for oid in (".4.1.0", ".2.1.0", ".2.4.0", ".6.1.0")] == ["3", "2", "100", "0"]
    assert not [oid for oid in objects if oid.startswith(".6.2.")]
    assert all(25 < int(objects[f".4.4.1.5.{line}"]) < 45 for line in (1, 2, 3))  # half of some 430 kW, out of 600


def test_the_card_of_a_failed_ups_lists_a_general_fault_and_no_output(tmp_path):
    with simulating(tmp_path, "ups_b_card", ["UPS-B"]) as folder:
        objects = walked(folder, "snmpbulkwalk")
        assert probed(folder, "ups_b_card") == {
            "ups_b.source": "NONE",
            "ups_b.fault": 1,
            "ups_b.load": 0,
            "ups_b.charge": 100,
        }
    assert (objects[".4.1.0"], objects[".6.1.0"]) == ("2", "2")
    assert {objects[".6.2.1.2.1"], objects[".6.2.1.2.2"]} == {f"{UPS}.6.3.18", f"{UPS}.6.3.14"}


def test_a_failed_air_handler_is_told_to_run_and_does_not(tmp_path):
    with simulating(tmp_path, "ahu_controller", ["AHU-1"]) as folder:
        values = probed(folder, "ahu_controller")
    assert [values[f"ahu1.{point}"] for point in ("fan_command", "fan_status", "fault")] == [1, 0, 1]
    assert all(-5 < values[f"ahu1.{point}"] < 35 for point in ("supply_air", "outside_air"))


def test_discover_needs_only_the_address_and_the_community(tmp_path, cli, monkeypatch):
    with simulating(tmp_path, "ups_b_card") as folder:
        monkeypatch.setenv("FIELDREL_SNMP_COMMUNITY", (folder.path / "snmp-community").read_text().strip())
        (ups,) = json.loads(cli("discover", folder.notes.urls["ups_b_card"], "--json").out)["devices"]
    assert (ups["kind"], ups["state"], ups["charge_percent"], ups["alarms"]) == ("ups", "running", 100, [])
    with simulating(tmp_path, "ahu_controller") as folder:
        outcome = cli("discover", folder.notes.urls["ahu_controller"])
    assert outcome.code == 0, outcome.err
    assert "supply_fan_status" in outcome.out


def test_a_folder_of_an_earlier_release_still_reads_ups_b_from_the_gateway(tmp_path):
    (tmp_path / "demo").mkdir()
    urls = {"bms": "tcp://127.0.0.1:1", "ups_gateway": "mqtt://127.0.0.1:4"}
    notes = {"seed": 1, "history_end_us": 1_790_000_000_000_000, "urls": urls, "imported": False}
    (tmp_path / "demo/.fieldrel-demo").write_text(json.dumps(notes))
    (tmp_path / "demo/plant.yaml").write_text(EARLIER_PLANT)
    with simulating(tmp_path, "ups_gateway", ["UPS-B"]) as folder:
        assert probed(folder, "ups_gateway") == {"ups_b.status": "FAULT", "ups_b.load": 0}

    end_us = folder.notes.history_end_us
    write_samples(tmp_path / "samples.csv", past_year(1, end_us), end_us, load_plant(folder.config).points)
    rows = [line.split(",") for line in (tmp_path / "samples.csv").read_text().splitlines()[1:]]
    assert {point for _, point, _, _ in rows} == {"ups_b.status", "ups_b.load"}
    assert {value for _, point, value, _ in rows if point == "ups_b.status"} == {"ONLINE", "BYPASS", "FAULT", ""}
