"""NUT's own upsd and dummy-ups, a scripted server for what they will not say, and a reading of what is sent."""

import asyncio
import getpass
import os
import socket
import socketserver
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from fieldrel.ingest import ProbeOptions
from fieldrel.ingest.conformance.run import SITE, SOURCE
from fieldrel_connectors.nut.settings import NutSource
from tests.support.processes import PEERS, free_port, listening, wait_until

AGENTS = PEERS / "agents"


def variables_in(text):
    """Of a .dev file, which is what upsc prints."""
    lines = (line.partition(":") for line in text.splitlines() if ":" in line and not line.startswith("#"))
    return {name: value.strip() for name, _, value in lines}


def _quoted(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("#", "\\#") + '"'


def _end(process):
    process.kill()  # asked politely, a driver first sleeps out its second
    process.wait()


class Upsd:
    """`units` maps names to the text of .dev files. `settings` maps names to more lines for ups.conf."""

    def __init__(self, folder, units, settings):
        self.port = free_port()
        self.url = f"nut://127.0.0.1:{self.port}"
        self.drivers, self.process = {}, None
        self._folder, self._variables, self._version = folder, {}, 0
        libraries = os.pathsep.join(str(path) for lib in ("lib", "usr/lib") for path in AGENTS.glob(f"{lib}/*-linux-*"))
        paths = dict.fromkeys(("NUT_CONFPATH", "NUT_STATEPATH", "NUT_ALTPIDPATH"), str(folder))
        self._env = {**os.environ, **paths, "LD_LIBRARY_PATH": libraries}
        sections = [f"[{name}]\ndriver=dummy-ups\nport={name}.dev\n{settings.get(name, '')}\n" for name in units]
        (folder / "ups.conf").write_text("pollinterval=1\n" + "".join(sections))
        (folder / "upsd.conf").write_text(f"LISTEN 127.0.0.1 {self.port}\nMAXAGE 6\n")
        (folder / "upsd.users").write_text("")
        for name, text in units.items():
            self.change(name, text, wait=False)

    def _launch(self, program, *arguments):
        command = [AGENTS / "lib" / "nut" / program, *arguments, "-F", "-u", getpass.getuser()]
        return subprocess.Popen(command, env=self._env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def start_driver(self, name):
        (self._folder / f"dummy-ups-{name}").unlink(missing_ok=True)
        (self._folder / f"dummy-ups-{name}.pid").unlink(missing_ok=True)
        self.drivers[name] = self._launch("dummy-ups", "-a", name)

    def stop_driver(self, name):
        _end(self.drivers.pop(name))

    def start(self):
        """Starts upsd, and returns once it has the data of each running driver."""
        for name in self.drivers:
            wait_until((self._folder / f"dummy-ups-{name}").exists, what=f"the driver of {name}")
        (self._folder / "upsd.pid").unlink(missing_ok=True)
        self.process = self._launch("upsd")
        wait_until(lambda: listening(self.port), what="upsd")
        for name in self.drivers:
            self._wait_for(name, {})

    def stop(self):
        """Stops upsd. The drivers go on."""
        if self.process:
            _end(self.process)

    def change(self, name, text, wait=True):
        """Gives a unit the variables of another .dev text, within about a second."""
        old, new = self._variables.get(name, {}), variables_in(text)
        # dummy-ups keeps a variable that has left the file, and removes one that is given as "".
        self._variables[name] = variables = dict.fromkeys(old, "") | new
        if variables != old or not old:
            draft = self._folder / "draft"
            draft.write_text("".join(f"{key}: {_quoted(value)}\n" for key, value in variables.items()))
            self._version += 1
            os.utime(draft, (self._version, self._version))  # it reads the file again when the second differs
            draft.replace(self._folder / f"{name}.dev")
        if wait:
            changed = {key: value for key, value in variables.items() if value != old.get(key, "")}
            self._wait_for(
                name, {key: value for key, value in changed.items() if not key.startswith(("driver", "dev"))}
            )

    def set(self, name, variables, wait=True):
        """Changes some variables and keeps the rest. "" removes one."""
        merged = self._variables[name] | variables
        self.change(name, "".join(f"{key}: {value}\n" for key, value in merged.items()), wait)

    def ask(self, request):
        """The first line of upsd's answer."""
        with socket.create_connection(("127.0.0.1", self.port), 30) as client, client.makefile() as lines:
            client.sendall(f"{request}\n".encode())
            return lines.readline().strip()

    def _wait_for(self, name, variables):
        def shows(key, value):
            answer = self.ask(f"GET VAR {name} {key}")
            return answer.endswith(_quoted(value)) or (not value and answer == "ERR VAR-NOT-SUPPORTED")

        def ready():
            return shows("driver.name", "dummy-ups") and not shows("ups.status", "WAIT")

        wait_until(lambda: ready() and all(shows(*pair) for pair in variables.items()), what=f"the data of {name}")


@contextmanager
def nut_server(units, settings=None):
    if not (AGENTS / "lib" / "nut" / "upsd").exists():
        pytest.skip("NUT is not installed: run .ci/peers")
    with tempfile.TemporaryDirectory(prefix="nut") as folder:  # short, for the paths of the drivers' sockets
        server = Upsd(Path(folder), units, settings or {})
        try:
            for name in units:
                server.start_driver(name)
            server.start()
            yield server
        finally:
            server.stop()
            for name in list(server.drivers):
                server.stop_driver(name)


class _Script(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.connections += 1
        with suppress(OSError):
            for line in self.rfile:
                self.server.heard.append(request := line.decode().rstrip("\n"))
                self.wfile.write(self.server.answers.get(request, self.server.otherwise))


@contextmanager
def scripted(answers, otherwise=b"OK\n"):
    """Answers each request with the bytes given for it."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Script) as server:
        server.answers, server.otherwise, server.heard, server.connections = answers, otherwise, [], 0
        server.url, server.daemon_threads = f"nut://127.0.0.1:{server.server_address[1]}", True
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def source_at(url, points=None, **keys):
    """A point may be given by its variable alone."""
    points = {name: {"variable": one} if isinstance(one, str) else one for name, one in (points or {}).items()}
    quick = {"every": "100ms", "stale_after": "never"}
    return NutSource.model_validate({"protocol": "nut", "url": url, "points": points} | quick | keys)


def probe(source, browse=False):
    findings = asyncio.run(source.connector(SOURCE, SITE).probe(ProbeOptions(browse=browse)))
    assert len({finding.name for finding in findings}) == len(findings)
    return {finding.name: finding for finding in findings}


def units(source):
    return asyncio.run(source.connector(SOURCE, SITE).units())


def commands_in(sent):
    """By RFC 9271, a command is the first word of a line."""
    return [line.split(b" ")[0].decode() for line in sent.splitlines()]


READ_ONLY = {"LIST", "GET", "VER", "USERNAME", "PASSWORD"}


class Ups:
    """The conformance suite's device: the unit `ups` of a server."""

    model = NutSource
    _VARIABLES = {"a": "ups.load", "b": "battery.charge"}

    def __init__(self, server):
        self.server, self.port, self.start, self.stop = server, server.port, server.start, server.stop

    def settings(self, port):
        points = {name: {"variable": variable, "type": "number"} for name, variable in self._VARIABLES.items()}
        quick = {"every": "100ms", "timeout": "500ms"}
        return {"protocol": "nut", "url": f"nut://127.0.0.1:{port}", "points": points, **quick}

    def send(self, values, clock_error_us):
        variables = {self._VARIABLES[name]: str(value) for name, value in values.items()}
        self.server.set("ups", variables, wait=self.server.process.poll() is None)

    def spoil(self, point):
        self.send({point: "n/a"}, 0)

    def writes(self, sent):
        return [command for command in commands_in(sent) if command not in READ_ONLY]
