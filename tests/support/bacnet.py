"""BACnet devices that are not ours, and a reading of what is sent to them."""

import asyncio
import json
import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from fieldrel.ingest import ProbeOptions
from fieldrel.ingest.conformance.run import SITE, SOURCE
from fieldrel_connectors.bacnet.settings import BacnetSource
from tests.support.processes import PEERS, free_port, program, stop, wait_until

HERE = Path(__file__).parent
# The application tags and property numbers of ASHRAE 135.
NULL, BOOLEAN, UNSIGNED, SIGNED, REAL, DOUBLE, TEXT, BITS, ENUMERATED = 0, 1, 2, 3, 4, 5, 7, 8, 9
VALUE, FLAGS, RELIABILITY, FEEDBACK, OUT_OF_SERVICE, NAME = 85, 111, 103, 40, 81, 77


class _Peer:
    process = None

    def __init__(self):
        self.port = free_port()
        self.url = f"bacnet://127.0.0.1:{self.port}"

    def _launch(self, command, **options):
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, **options)
        assert self.process.stdout.readline(), "the device did not start"

    def _order(self, order):
        print(json.dumps(order), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def stop(self):
        stop(self.process)
        self.process.stdin.close()
        self.process.stdout.close()


class AirHandler(_Peer):
    """rusty-bacnet. bacnet_server.py lists its objects."""

    def __init__(self, more_inputs=0):
        super().__init__()
        self._more_inputs = more_inputs

    def start(self):
        python = PEERS / "python" / "bin" / "python"
        if not python.exists():
            pytest.skip("rusty-bacnet is not installed: run .ci/peers")
        unshare = [program("unshare"), "-n" if os.geteuid() == 0 else "-rn"]
        if subprocess.run([*unshare, "true"], capture_output=True).returncode:
            pytest.skip("rusty-bacnet needs a network namespace, and none can be made")
        with socket.socket(type=socket.SOCK_DGRAM) as outer:
            outer.bind(("127.0.0.1", self.port))
            command = [*unshare, python, "-I", HERE / "bacnet_server.py", str(outer.fileno()), str(self._more_inputs)]
            self._launch(command, pass_fds=[outer.fileno()], env={**os.environ, "TZ": "UTC"})

    def write(self, target, property_id, kind, value):
        self._order([target, property_id, kind, value])

    def subscriptions(self):
        return self._order(None)


class Scripted(_Peer):
    """@bacnet-js/client. bacnet_device.js has its faults. Its clock shows UTC."""

    def start(self):
        if not (PEERS / "bacnet" / "node_modules").is_dir():
            pytest.skip("@bacnet-js/client is not installed: run .ci/peers")
        command = [program("node"), HERE / "bacnet_device.js", PEERS / "bacnet", str(self.port)]
        self._launch(command, env={**os.environ, "TZ": "UTC"})

    def reset(self):
        self._order(["reset"])

    def set(self, objects=None, **state):
        self._order(["set", {"objects": objects or {}, **state}])

    def fault(self, **faults):
        self.set(faults=faults)

    def notify(self, target, **how):
        self._order(["notify", {"object": target, **how}])

    def repeat_first_notification(self):
        self._order(["again"])

    def subscriptions(self):
        return self._order(["subscriptions"])

    def heard(self):
        """The datagrams since the last call."""
        return self._order(["heard"])


@contextmanager
def serving(peer):
    peer.start()
    try:
        yield peer
    finally:
        peer.stop()


def analog(value, flags=0):
    return {VALUE: [REAL, value], FLAGS: [BITS, flags]}


def binary(value, flags=0):
    return {VALUE: [ENUMERATED, value], FLAGS: [BITS, flags]}


def source_at(url, points=None, **keys):
    """A point may be given by its object alone."""
    points = {name: {"object": point} if isinstance(point, str) else point for name, point in (points or {}).items()}
    quick = {"every": "100ms", "timeout": "400ms", "stale_after": "never"}
    return BacnetSource.model_validate({"protocol": "bacnet", "url": url, "points": points} | quick | keys)


def wait_for(run, **values):
    def reached():
        return {point: run.value(point) for point in values} == values

    try:
        wait_until(reached, timeout=20)
    except AssertionError:
        last = {point: run.samples(point)[-1:] for point in values}
        raise AssertionError(f"{values} did not come, but {last}. {run.sink.report()}") from None


def wait_for_polls(run, point, polls):
    wanted = len(run.samples(point)) + polls
    wait_until(lambda: len(run.samples(point)) >= wanted, what=f"polls of {point}")


def error_of(run, words):
    return wait_until(lambda: words in (error := run.sink.report().error or "") and error, timeout=20, what=words)


def probe(source, browse=False):
    findings = asyncio.run(source.connector(SOURCE, SITE).probe(ProbeOptions(browse=browse)))
    assert len({finding.name for finding in findings}) == len(findings)
    return {finding.name: finding for finding in findings}


def units(source):
    return asyncio.run(source.connector(SOURCE, SITE).units())


def message_in(datagram):
    """What a datagram is, read by ASHRAE 135: Annex J.2, clause 6.2 and clause 20.1."""
    if datagram[:2] != b"\x81\x0a" or int.from_bytes(datagram[2:4]) != len(datagram):
        return "not a unicast"
    control, at = datagram[5], 6
    if control & 0x88:
        return "a network message, or one that is passed on"
    if control & 0x20:
        if datagram[6:8] == b"\xff\xff" or datagram[8] == 0:
            return "a broadcast behind a router"
        at += 4 + datagram[8]
    kind = datagram[at] >> 4
    if kind == 0:
        services = {5: "SubscribeCOV", 12: "ReadProperty", 14: "ReadPropertyMultiple", 26: "ReadRange"}
        return services.get(datagram[at + 3], f"confirmed service {datagram[at + 3]}")
    return {2: "SimpleACK", 6: "Reject"}.get(kind, f"message of type {kind}")


READ_ONLY = {"ReadProperty", "ReadPropertyMultiple", "ReadRange", "SubscribeCOV", "SimpleACK"}


class Controller:
    """The conformance suite's device."""

    model = BacnetSource
    datagrams = True

    def __init__(self, server):
        self.server, self.port, self.stop = server, server.port, server.stop

    def settings(self, port):
        points = {"a": {"object": "AI:1"}, "b": {"object": "AI:2"}}
        quick = {"every": "100ms", "timeout": "300ms", "cov": True}
        return {"protocol": "bacnet", "url": f"bacnet://127.0.0.1:{port}", "points": points, **quick}

    def start(self):
        self.server.start()
        self.send({"a": 1, "b": 2}, 0)

    def send(self, values, clock_error_us):
        for name, value in values.items():
            target = (0, 1 + "ab".index(name))
            self.server.write(target, OUT_OF_SERVICE, "boolean", False)
            self.server.write(target, VALUE, "real", value)

    def spoil(self, point):
        self.server.write((0, 1 + "ab".index(point)), OUT_OF_SERVICE, "boolean", True)

    def writes(self, sent):
        return [] if message_in(sent) in READ_ONLY else [message_in(sent)]
