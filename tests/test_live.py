"""The main job: tests/reference/live/plant.yaml against libmodbus, node-opcua and Mosquitto."""

import time
from contextlib import ExitStack
from datetime import UTC, datetime

import httpx
import pytest

from tests.support.modbus import modbus_server
from tests.support.mqtt import mosquitto
from tests.support.opcua import opcua_server
from tests.support.processes import REFERENCE, running, wait_until

pytestmark = pytest.mark.slow

CONFIRM_S = {"CH-1": 2, "P-1": 0, "UPS-1": 0}


class Plant:
    def __init__(self, stack, folder):
        self.panel = stack.enter_context(modbus_server(folder))
        self.plc = stack.enter_context(opcua_server(folder))
        self.broker = stack.enter_context(mosquitto())
        self.panel.set("coil", 0, 1)
        self.panel.set("input", 30, 220)
        text = (REFERENCE / "live/plant.yaml").read_text()
        for port, server in (("5020", self.panel), ("4840", self.plc), ("1883", self.broker)):
            text = text.replace(f"127.0.0.1:{port}", f"127.0.0.1:{server.port}")
        self.config = folder / "plant.yaml"
        self.config.write_text(text)

    def report(self, status):
        self.broker.publish(
            "site/ups1", {"status": status, "output": {"load": 40}, "ts": datetime.now(UTC).isoformat()}
        )

    def set_fault(self, asset, faulted):
        """Returns the time."""
        if asset == "CH-1":
            self.panel.set("holding", 10, 8 * faulted)
        elif asset == "P-1":
            self.plc.set("Pump1.State", 4 if faulted else 1)
        else:
            self.report("FAULT" if faulted else "OL")
        return time.time()


def assets(service):
    return service.get("/api/v1/metrics")["assets"]


def all_are(service, state):
    return all(asset["state"] == state for asset in assets(service).values())


def test_faults_repairs_and_lost_servers(tmp_path, database_url, record_property):
    with ExitStack() as stack:
        plant = Plant(stack, tmp_path)
        service = stack.enter_context(running(plant.config))
        plant.broker.wait_for_subscriber("site/ups1")
        plant.report("OL")
        wait_until(lambda: all_are(service, "running"), what="all assets to run")
        assert "North hall" in httpx.get(service.url, timeout=30).text

        lasted_s = {}
        for name, confirm_s in CONFIRM_S.items():
            raised = plant.set_fault(name, True)
            wait_until(lambda: assets(service)[name]["open_failures"] == 1, what=f"{name} to fail")  # noqa: B023
            record_property(f"{name} seconds after confirm_after", round(time.time() - raised - confirm_s, 2))
            assert service.get("/api/v1/metrics")["systems"]["cooling"]["now"]["state"] == "down"
            time.sleep(max(0, raised + 4 - time.time()))
            lasted_s[name] = plant.set_fault(name, False) - raised
            wait_until(lambda: all_are(service, "running"), what=f"{name} to be restored")
        for name, asset in assets(service).items():
            assert (asset["failures"], asset["open_failures"]) == (1, 0)
            assert asset["mttr_h"]["value"] * 3600 == pytest.approx(lasted_s[name], abs=1.5)  # Modbus polls each second

        for server in (plant.panel, plant.plc, plant.broker):
            server.stop()
        wait_until(lambda: all_are(service, "unknown"), what="all assets to be unknown")
        before = assets(service)
        wait_until(lambda: assets(service)["P-1"]["hours"]["unknown"] > before["P-1"]["hours"]["unknown"] + 3 / 3600)
        for name, asset in assets(service).items():
            assert asset["failures"] == 1
            assert asset["hours"]["running"] == before[name]["hours"]["running"]
            assert asset["hours"]["unknown"] > before[name]["hours"]["unknown"]
        assert service.get("/api/v1/metrics")["systems"]["cooling"]["now"]["state"] == "unknown"
    assert service.process.returncode == 0
    assert "Traceback" not in service.log.read_text()
