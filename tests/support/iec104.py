"""A c104 server, a scripted RTU for what c104 will not say, and a reading of what is sent."""

import asyncio
import json
import os
import socket
import socketserver
import struct
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest

from fieldrel.ingest import ProbeOptions
from fieldrel.ingest.conformance.run import SITE, SOURCE
from fieldrel_connectors.iec104.settings import Iec104Source
from tests.support.processes import PEERS, free_port

PYTHON = PEERS / "python" / "bin" / "python"
QUICK = {"every": "100ms", "timeout": "1s"}


class C104:
    """`points` maps (station, address) to (type, value)."""

    def __init__(self, points):
        self.port = free_port()
        self.url = f"iec104://127.0.0.1:{self.port}"
        self.process = None
        self._points = dict(points)

    def start(self):
        points = json.dumps([[*place, *point] for place, point in self._points.items()])
        command = [PYTHON, "-I", Path(__file__).with_name("iec104_server.py"), str(self.port), points]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, env={**os.environ, "TZ": "UTC"}, **pipes)
        assert self.process.stdout.readline() == "ready\n"

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def set(self, address, value, station=1, send=True, **more):
        """`more` may give a `quality`, and the `time_s` of the tag."""
        self._points[station, address] = (self._points[station, address][0], value)
        if self.process:
            self._order(station=station, address=address, value=value, send=send, **more)

    def say_restarted(self, station=1):
        self._order(station=station)

    def _order(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "done\n"


@contextmanager
def c104_server(points):
    if not PYTHON.exists():
        pytest.skip("c104 is not installed: run .ci/peers")
    server = C104(points)
    try:
        server.start()
        yield server
    finally:
        server.stop()


def tag(time_s, zone=UTC, invalid=False, substituted=False, summer=False):
    at = datetime.fromtimestamp(time_s, zone)
    minute, hour = at.minute | invalid << 7 | substituted << 6, at.hour | summer << 7
    return struct.pack("<H5B", at.second * 1000 + at.microsecond // 1000, minute, hour, at.day, at.month, at.year % 100)


def asdu(type_id, cause, *objects, station=1, count=None):
    """Each object is (address, bytes). `count` is the whole second byte, for a sequence or a lie."""
    header = struct.pack("<4BH", type_id, len(objects) if count is None else count, cause, 0, station)
    return header + b"".join(address.to_bytes(3, "little") + data for address, data in objects)


def event(address, value, time_s, **flags):
    """A change of a single point."""
    return asdu(30, 3, (address, bytes([value]) + tag(time_s, **flags)))


def reply(cause, station=1):
    """To an interrogation: 7 confirms, 10 ends, and 64 more is negative."""
    return asdu(100, cause, (0, b"\x14"), station=station)


class _Script(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        rtu = self.server
        self.sent, self.received = rtu.first_number, 0
        rtu.connections += 1
        with suppress(OSError):
            while len(start := self.rfile.read(2)) == 2:
                frame = self.rfile.read(start[1])
                with rtu.lock:
                    rtu.client = self
                    if frame[0] == 0x07:
                        self.send(*rtu.early)
                        self.control(0x0B)
                        rtu.on_start()
                    elif frame[0] == 0x43:
                        rtu.tests += 1
                        self.control(0x83)
                    elif not frame[0] & 1:
                        self.received += 1
                        rtu.asked.append(station := int.from_bytes(frame[8:10], "little"))
                        self.send(*rtu.answer(station))

    def control(self, function):
        self.wfile.write(bytes([0x68, 4, function, 0, 0, 0]))

    def send(self, *messages):
        for message in messages:
            numbers = struct.pack("<HH", self.sent % 2**15 * 2, self.received * 2)
            self.wfile.write(bytes([0x68, len(message) + 4]) + numbers + message)
            self.sent += 1


class Scripted(socketserver.ThreadingTCPServer):
    """Its station 1 has the single points in `values`. Replace `answer` or `on_start` to have it do otherwise."""

    daemon_threads = True

    def __init__(self, values):
        super().__init__(("127.0.0.1", 0), _Script)
        self.url = f"iec104://127.0.0.1:{self.server_address[1]}"
        self.values, self.lock = values, threading.RLock()
        self.asked, self.early, self.client = [], [], None
        self.connections = self.tests = self.first_number = 0

    def on_start(self):
        pass

    def answer(self, station):
        return self.usual_answer(station)

    def usual_answer(self, station):
        if station != 1:
            return [reply(64 + 46, station)]
        return [reply(7), *(asdu(1, 20, (at, bytes([value]))) for at, value in self.values.items()), reply(10)]

    def send(self, *messages):
        with self.lock:
            self.client.send(*messages)

    def change(self, address, value, clock_error_s=0, **flags):
        with self.lock:
            self.values[address] = value
            self.send(event(address, value, time.time() + clock_error_s, **flags))

    def hang_up(self):
        self.client.request.shutdown(socket.SHUT_RDWR)


@contextmanager
def scripted(values):
    with Scripted(values) as rtu:
        threading.Thread(target=rtu.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield rtu
        finally:
            rtu.shutdown()


def source_at(url, points=None, **keys):
    """A point may be given by its address alone."""
    points = {name: {"address": one} if isinstance(one, int) else one for name, one in (points or {}).items()}
    usual = {"protocol": "iec104", "url": url, "station": 1, "points": points, "stale_after": "never"}
    return Iec104Source.model_validate(usual | QUICK | keys)


def probe(source, browse=False):
    findings = asyncio.run(source.connector(SOURCE, SITE).probe(ProbeOptions(browse=browse)))
    return {finding.name: finding for finding in findings}


def frames_in(sent):
    """A frame is 0x68, a length, and four bytes of control whose low bits tell its format."""
    controls = {0x07: "STARTDT", 0x13: "STOPDT", 0x43: "TESTFR", 0x83: "TESTFR"}
    frames = []
    while sent:
        assert sent[0] == 0x68
        frame, sent = sent[2 : 2 + sent[1]], sent[2 + sent[1] :]
        if frame[0] & 1:
            assert len(frame) == 4
            frames.append("S" if frame[0] == 1 else controls[frame[0]])
        else:
            frames.append(f"type {frame[4]}")
    return frames


READ_ONLY = {"STARTDT", "STOPDT", "TESTFR", "S", "type 100"}


class Rtu:
    """The conformance suite's device."""

    model = Iec104Source
    POINTS = {(1, 1): ("M_ME_TE_1", 1), (1, 2): ("M_ME_TF_1", 2)}
    _ADDRESSES = {"a": 1, "b": 2}

    def __init__(self, server):
        self.server, self.port, self.start, self.stop = server, server.port, server.start, server.stop

    def settings(self, port):
        points = {name: {"address": address} for name, address in self._ADDRESSES.items()}
        return {"protocol": "iec104", "url": f"iec104://127.0.0.1:{port}", "station": 1, "points": points, **QUICK}

    def send(self, values, clock_error_us):
        for name, value in values.items():
            self.server.set(self._ADDRESSES[name], value, time_s=time.time() + clock_error_us / 1e6)

    def spoil(self, point):
        self.server.set(self._ADDRESSES[point], 9, quality="Invalid")

    def writes(self, sent):
        return [frame for frame in frames_in(sent) if frame not in READ_ONLY]
