"""`fieldrel run` as a process: roles, reloading, stopping, and the loss of one of each kind."""

import json
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psycopg
import pytest

from tests.support.modbus import modbus_server
from tests.support.processes import free_port, running, wait_until

pytestmark = pytest.mark.slow

PLANT = """
sources:
  panel:
    protocol: modbus
    url: tcp://127.0.0.1:{port}
    every: 200ms
    stale_after: never
    standby: {standby}
    points: {{fault: {{table: coil, address: 0}}}}
classes: {{pump: }}
assets:
  P: {{class: pump, failed: fault}}
"""


def pump(service):
    return service.get("/api/v1/metrics")["assets"]["P"]


def rows(url, query):
    with psycopg.connect(url, options="-c search_path=fieldrel") as connection:
        return connection.execute(query).fetchall()


def test_it_reloads_a_good_file_refuses_a_bad_one_and_stops_cleanly(write_plant, tmp_path, cli):
    with modbus_server(tmp_path) as panel:
        config = write_plant(PLANT.format(port=panel.port, standby="false"))
        with running(config, "--log-json") as service:  # on the embedded database
            wait_until(lambda: pump(service)["state"] == "running")
            assert cli("metrics", "--json").json["assets"]["P"]["hours"]["running"] > 0
            assert service.get("/readyz")["status"] == "ready"

            good = config.read_text()
            config.write_text(good.replace("failed: fault", "failed: falt"))
            wait_until(lambda: "refused" in service.log.read_text())
            panel.set("coil", 0, 1)
            wait_until(lambda: pump(service)["failures"] == 1)

            config.write_text(good.replace("failed: fault", "running: fault"))
            wait_until(lambda: pump(service)["failures"] == 0 and pump(service)["state"] == "running")
    assert service.process.returncode == 0
    assert not (tmp_path / ".fieldrel/postgres/postmaster.pid").exists()
    entries = [json.loads(line) for line in service.log.read_text().splitlines()]
    assert [e for e in entries if e["level"] == "error" and "plant.yaml:12" in e["message"]]
    assert cli("metrics", "--json").json["assets"]["P"]["state"] == "unknown"  # though its samples never go stale


def test_with_the_database_away_it_is_alive_and_not_ready(write_plant):
    url = f"postgresql://nobody@127.0.0.1:{free_port()}/none"
    with running(write_plant(""), env={"FIELDREL_DATABASE_URL": url}) as service:
        assert [httpx.get(service.url + path).status_code for path in ("/readyz", "/api/v1/metrics")] == [503, 503]
    assert service.process.returncode == 0


def test_an_address_in_use_is_said_plainly(write_plant):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = ["run", "-c", write_plant(""), "--listen", f"127.0.0.1:{taken.getsockname()[1]}"]
        done = subprocess.run([sys.executable, "-m", "fieldrel", *command], capture_output=True, text=True)
    assert (done.returncode, "already in use" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def webhook(stack):
    """Returns its URL, and the alerts that it has been sent."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.extend(json.loads(self.rfile.read(int(self.headers["content-length"])))["alerts"])
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    stack.callback(server.shutdown)
    return f"http://127.0.0.1:{server.server_port}/", received


def test_two_of_each_role_with_one_of_each_killed(write_plant, tmp_path, database_url):
    with ExitStack() as stack:
        panel = stack.enter_context(modbus_server(tmp_path))
        url, received = webhook(stack)
        alerts = f"alerts: {{channels: {{desk: {{webhook: {{url: '{url}'}}}}}}, group_for: 0}}"
        config = write_plant(PLANT.format(port=panel.port, standby="true") + alerts)

        def start(name):
            env = {"FIELDREL_DATA_DIR": str(tmp_path / f"{name}-{free_port()}")}
            return stack.enter_context(running(config, "--role", name, env=env))

        first = {name: start(name) for name in ("collect", "derive", "web")}
        wait_until(lambda: pump(first["web"])["state"] == "running")
        wait_until(lambda: "runs the scheduled jobs" in first["derive"].log.read_text())
        second = {name: start(name) for name in ("collect", "derive", "web")}
        assert "runs the scheduled jobs" not in second["derive"].log.read_text()
        assert httpx.get(second["collect"].url + "/api/v1/metrics").status_code == 404

        def failure_alerts(state):
            return {alert["id"] for alert in received if alert["kind"] == "failure" and alert["state"] == state}

        panel.set("coil", 0, 1)
        wait_until(lambda: failure_alerts("raised"), what="the first failure's alert")
        for service in first.values():
            service.process.send_signal(signal.SIGKILL)
            service.process.wait()
        wait_until(lambda: rows(database_url, "SELECT gap_us FROM failures WHERE gap_us > 0"), what="the gap")
        assert "runs the scheduled jobs" in second["derive"].log.read_text()

        for faulted, state, count in ((0, "cleared", 1), (1, "raised", 2), (0, "cleared", 2)):
            panel.set("coil", 0, faulted)
            wait_until(lambda: len(failure_alerts(state)) >= count, what=f"alert {count} {state}")  # noqa: B023
        assert (pump(second["web"])["failures"], len(failure_alerts("raised")), len(failure_alerts("cleared"))) == (
            2,
            2,
            2,
        )
        assert rows(database_url, "SELECT count(*), count(DISTINCT failure_id) FROM work_orders") == [(2, 2)]
