"""`fieldrel demo` as a newcomer runs it."""

import csv
import os
import signal
import socket
import subprocess
import sys
from collections import Counter
from datetime import datetime

import httpx
import pytest

from tests.support.demo import running_demo
from tests.support.processes import free_port, listening, stop, wait_until

pytestmark = pytest.mark.slow


def failures_of(demo, asset):
    return demo.get("/api/v1/failures", asset=asset)["items"]


def is_down(demo, asset):
    return any(failure["open"] for failure in failures_of(demo, asset))


def ups_power(demo):
    return next(system for system in demo.get("/api/v1/systems")["items"] if system["name"] == "ups-power")


def check_the_year(demo):
    """Against the work orders' file, whose times reach the figures of monitored assets only through samples."""
    with (demo.folder / "history" / "work-orders.csv").open() as file:
        orders = [row for row in csv.DictReader(file) if row["type"] == "corrective"]
    down_h = Counter()
    for order in orders:
        length = datetime.fromisoformat(order["restored_at"]) - datetime.fromisoformat(order["failed_at"])
        down_h[order["asset"]] += length.total_seconds() / 3600
    figures = demo.get("/api/v1/metrics", to=max(order["restored_at"] for order in orders))
    for asset, found in figures["assets"].items():
        assert found["failures"] == sum(order["asset"] == asset for order in orders)
        assert found["hours"]["failed"] == pytest.approx(down_h[asset])
    verdicts = {name: figures["classes"][name]["targets"]["mtbf_h"]["verdict"] for name in ("ups", "pump", "chiller")}
    assert verdicts == {"ups": "missed", "pump": "met", "chiller": "not yet shown"}
    assert figures["classes"]["chiller"]["mrt_h"]["value"] < figures["classes"]["chiller"]["mttr_h"]["value"]
    generator = figures["assets"]["GEN-1"]["hours"]
    assert 0.002 < generator["running"] / generator["standby"] < 0.007  # half an hour a week, and two losses of mains
    assert figures["systems"]["cooling"]["observed"]["hours"]["down"] == pytest.approx(0.75)
    assert 0.9 < figures["zones"]["hall"]["functional_availability"] < 1
    imported = [one for one in demo.get("/api/v1/orders", type="corrective", limit=100)["items"] if one["reference"]]
    assert len(imported) == len(orders)
    assert all(order["failure_id"] and order["failure_mode"] for order in imported)
    assert demo.get("/api/v1/alarms")["total"] > len(orders)
    assert demo.get("/api/v1/doubts")["items"] == []
    assert demo.get("/api/v1/safety")["safety_functions"]["P-1 emergency stop"]["parts"]["K1"]["counted_cycles"] > 10


def test_the_demo_from_start_to_stop(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as real_database:
        stray = {
            "FIELDREL_DATABASE_URL": f"postgresql://site@127.0.0.1:{real_database.getsockname()[1]}/site",
            "FIELDREL_DATA_DIR": str(tmp_path / "real-site"),
        }
        with running_demo(tmp_path, scripted=True, env=stray) as demo:
            assert f"The demo is at {demo.url}/" in demo.log.read_text()
            check_the_year(demo)

            wait_until(lambda: ups_power(demo)["down"] == ["UPS-A"], what="the scripted failure")
            now = ups_power(demo)
            assert (now["state"], now["redundancy"], now["summary"]) == ("up", 0, "No redundancy left")
            assert "UPS-B" in now["single_failures"]

            over_each_protocol = ("UPS-B", "CH-2", "P-3", "RTU-1", "AHU-1")
            for asset in over_each_protocol:
                demo.fail(asset)
            wait_until(lambda: all(is_down(demo, asset) for asset in over_each_protocol) and not is_down(demo, "UPS-A"))
            for asset in over_each_protocol:
                demo.repair(asset)
            wait_until(lambda: not any(is_down(demo, asset) for asset in over_each_protocol))
            assert ups_power(demo)["redundancy"] == 1
            assert "simulated" in httpx.get(demo.url, timeout=30).text.lower()
        real_database.setblocking(False)
        with pytest.raises(BlockingIOError):
            real_database.accept()
    assert not (tmp_path / "real-site").exists()
    assert demo.process.returncode == 0
    assert "Traceback" not in demo.log.read_text()
    assert not list(demo.folder.rglob("postmaster.pid"))


def test_a_stop_during_start_up_leaves_nothing_behind(tmp_path):
    port, temporary = free_port(), tmp_path / "temporary"
    temporary.mkdir()
    command = [sys.executable, "-m", "fieldrel", "demo", "--listen", f"127.0.0.1:{port}"]
    with subprocess.Popen(
        command, env={**os.environ, "TMPDIR": str(temporary)}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            assert process.stdout.readline().startswith(b"Importing")
            assert list(temporary.iterdir())
            process.send_signal(signal.SIGINT)
            assert (process.stdout.read(), process.wait()) == (b"", 0)
        finally:
            stop(process)
    assert not list(temporary.iterdir())
    assert not listening(port)


def test_a_real_site_s_folder_is_refused_and_left_alone(cli, write_plant):
    config = write_plant("")
    before = config.read_bytes()
    outcome = cli("demo", "--dir", config.parent)
    assert outcome.code == 1
    assert "holds other files" in outcome.err
    assert (list(config.parent.iterdir()), config.read_bytes()) == ([config], before)


def test_an_address_that_is_taken_is_refused_before_anything_is_made(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("demo", "--dir", "kept", "--listen", f"127.0.0.1:{taken.getsockname()[1]}")
    assert (outcome.code, outcome.out) == (1, "")
    assert "Cannot listen" in outcome.err
    assert not (tmp_path / "kept").exists()


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt", None)
    outcome = cli("demo")
    assert outcome.code == 1
    assert "[demo]" in outcome.err
