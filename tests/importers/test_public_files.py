"""Real files, unchanged, with the mappings in examples/."""

import csv
import shutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_excavator_orders_are_all_accounted_for(public_data, cli, database_url, tmp_path):
    shutil.copytree(EXAMPLES / "excavators", tmp_path, dirs_exist_ok=True)
    orders = public_data / "work_orders/excavators.csv"
    command = ("import", "work-orders", orders, "--mapping", "mapping.yaml")
    assert "row 3454: Its cells are shifted" in cli(*command).err
    result = cli(*command, "--skip-bad-rows", "--json").json
    assert result["rows"] == {"read": 5485, "accepted": 5484, "rejected": 1, "ignored": 0, "empty": 0}
    assert [listed["row"] for listed in result["files"][0]["rejected"]] == [3454]
    assert cli(*command, "--skip-bad-rows", "--json").json["records"] == {"new": 0, "updated": 0, "unchanged": 5484}

    with orders.open(newline="", encoding="utf-8") as file:
        repair_days = {(row["Asset"], row["BscStartDate"]) for row in csv.DictReader(file) if row["PMType"] == "PM01"}
    fleet = cli("metrics", "--json").json["classes"]["excavator"]
    assert (fleet["failures"], fleet["mttr_h"]["value"]) == (len(repair_days), None)


def test_server_faults_make_their_outages_with_all_400_servers_exposed(public_data, cli, database_url, tmp_path):
    shutil.copytree(EXAMPLES / "gpu-servers", tmp_path, dirs_exist_ok=True)
    trace = public_data / "event_logs/infinitehbd_fault_trace.json"
    servers = cli("import", "assets", trace, "never-failed.csv", "--mapping", "servers.yaml", "--json").json
    faults = cli("import", "failures", trace, "--mapping", "faults.yaml", "--json").json
    assert (servers["records"]["new"], faults["records"]["new"], faults["rows"]["accepted"]) == (400, 584, 1168)
    fleet = cli("metrics", "--json").json["classes"]["server"]
    assert fleet["failures"] == 582
    assert fleet["hours"]["failed"] / 24 == pytest.approx(3231.32, abs=0.005)
    assert fleet["hours"]["running"] + fleet["hours"]["failed"] == pytest.approx(400 * 349 * 24)


@pytest.mark.parametrize(
    ("name", "options", "rows", "first"),
    [
        ("S-7_DA-T.csv", ("--timezone", "America/Chicago"), 8640, ("2022-05-07T17:00:00Z", 72.4)),
        ("office_ambient_temperature.csv", ("--unit", "degF"), 7267, ("2013-07-04T00:00:00Z", 69.88083514)),
    ],
)
def test_building_trends(public_data, cli, database_url, write_plant, name, options, rows, first):
    write_plant("sources: {files: {protocol: import, points: {t: {unit: degC}}}}")
    result = cli("import", "samples", public_data / "bms" / name, "--point", "t", *options, "--json").json
    shown = result["files"][0]["preview"][0]
    assert (result["records"]["new"], shown["time"]) == (rows, first[0])
    assert shown["value"] * 9 / 5 + 32 == pytest.approx(first[1])
