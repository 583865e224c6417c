"""SNMP agents that are not ours: Net-SNMP's, snmpsim for recordings, and a script on pysnmp's codec for faults."""

import asyncio
import json
import os
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import univ
from pysnmp.proto.api import v1, v2c
from pysnmp.proto.mpmod.rfc3412 import SNMPv3Message

from fieldrel.ingest import ProbeOptions
from fieldrel.ingest.conformance.run import SITE, SOURCE
from fieldrel_connectors.snmp.settings import SnmpSource
from tests.support.processes import PEERS, free_port, wait_until

AGENTS = PEERS / "agents"
UPS = "1.3.6.1.2.1.33.1"
OWN = "1.3.6.1.4.1.32473"  # the enterprise of RFC 5612, for examples
COMMUNITY, AUTH_PASSWORD, PRIVACY_PASSWORD = "sesame-1", "sesame-auth", "sesame-privacy"
SECRETS = {
    "FIELDREL_SNMP_COMMUNITY": COMMUNITY,
    "FIELDREL_SNMP_AUTH_PASSWORD": AUTH_PASSWORD,
    "FIELDREL_SNMP_PRIVACY_PASSWORD": PRIVACY_PASSWORD,
}
# Each user is named for its protocols. Net-SNMP's words for them:
USERS = {
    "md5-des": "MD5 DES",
    "sha-aes": "SHA AES",
    "sha224-aes192": "SHA-224 AES-192",
    "sha256-aes": "SHA-256 AES",
    "sha-aes256": "SHA AES-256",
    "sha384-aes256": "SHA-384 AES-256",
    "sha512-aes": "SHA-512 AES",
    "md5-aes192c": "MD5 AES-192-C",
    "sha-aes256c": "SHA AES-256-C",
}


def _answers(port, community):
    message, request = v2c.Message(), v2c.GetNextRequestPDU()
    v2c.apiPDU.set_defaults(request)
    v2c.apiPDU.set_varbinds(request, [((1, 3), v2c.null)])
    v2c.apiMessage.set_defaults(message)
    v2c.apiMessage.set_community(message, community)
    v2c.apiMessage.set_pdu(message, request)
    with socket.socket(type=socket.SOCK_DGRAM) as client, suppress(TimeoutError):
        client.settimeout(0.2)
        client.sendto(encoder.encode(message), ("127.0.0.1", port))
        return client.recv(65536)


class Snmpd:
    """It serves `objects`: by OID, a number, a text, or [type, value]. Each start gives it a new engine ID."""

    process = None

    def __init__(self, folder, objects, ports=1, settings=""):
        if not (AGENTS / "usr/sbin/snmpd").exists():
            pytest.skip("Net-SNMP is not installed: run .ci/peers")
        self.ports = [free_port() for _ in range(ports)]
        self.port, self.url = self.ports[0], f"snmp://127.0.0.1:{self.ports[0]}"
        self.community, self._folder, self._objects, self._settings = COMMUNITY, Path(folder), {}, settings
        libraries = os.pathsep.join(str(path) for lib in ("lib", "usr/lib") for path in AGENTS.glob(f"{lib}/*-linux-*"))
        self._env = {**os.environ, "LD_LIBRARY_PATH": libraries, "MIBS": "", "SNMP_PERSISTENT_DIR": str(folder)}
        self.set(objects)

    def set(self, objects):
        """None takes an object away."""
        self._objects = {oid: value for oid, value in (self._objects | objects).items() if value is not None}
        (self._folder / "draft").write_text(json.dumps(self._objects))
        (self._folder / "draft").replace(self._folder / "objects.json")

    def start(self):
        script = f"{sys.executable} -IS {Path(__file__).with_name('snmp_objects.py')} {self._folder}/objects.json"
        lines = [f"agentaddress udp:127.0.0.1:{port}" for port in self.ports]
        lines += [f"rocommunity {self.community} 127.0.0.1", "createUser open", "rouser open noauth", self._settings]
        for user, protocols in USERS.items():
            auth, privacy = protocols.split()
            lines += [f"createUser {user} {auth} {AUTH_PASSWORD} {privacy} {PRIVACY_PASSWORD}", f"rouser {user} priv"]
        lines += [f"pass_persist .{branch} {script}" for branch in ("1.3.6.1.2.1.33", OWN) if self._objects]
        (self._folder / "agent.conf").write_text("\n".join(lines) + "\n")
        modules = "system_mib,pass_persist,override,vacm_conf,usmConf,snmpEngine"
        command = [AGENTS / "usr/sbin/snmpd", "-f", "-C", "-c", self._folder / "agent.conf", "-I", modules, "-Ln"]
        self.process = subprocess.Popen(command, env=self._env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(lambda: _answers(self.port, self.community), what="snmpd")

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def tool(self, name, *arguments):
        """Runs one of Net-SNMP's commands."""
        return subprocess.run([AGENTS / "usr/bin" / name, *arguments], env=self._env, capture_output=True, text=True)


@contextmanager
def snmpd(folder, objects, **options):
    agent = Snmpd(folder, objects, **options)
    try:
        agent.start()
        yield agent
    finally:
        agent.stop()


@contextmanager
def replaying(folder, recordings):
    """Yields the URL of snmpsim. The community of each .snmprec text is its name."""
    command = PEERS / "python" / "bin" / "snmpsim-command-responder"
    if not command.exists():
        pytest.skip("snmpsim is not installed: run .ci/peers")
    (data := folder / "recordings").mkdir()
    for name, text in recordings.items():
        (data / f"{name}.snmprec").write_text(text)
    port = free_port()
    options = [f"--data-dir={data}", f"--cache-dir={folder}/cache", f"--agent-udpv4-endpoint=127.0.0.1:{port}"]
    env = {"SNMPSIM_ALLOW_ROOT": "true", "HOME": str(folder)}
    with subprocess.Popen([command, *options, "--logging-method=null"], env=env) as process:
        try:
            wait_until(lambda: _answers(port, next(iter(recordings))), what="snmpsim")
            yield f"snmp://127.0.0.1:{port}"
        finally:
            process.kill()


def numbers(oid):
    return tuple(map(int, oid.split(".")))


class _Script(socketserver.BaseRequestHandler):
    def handle(self):
        (datagram, way), agent = self.request, self.server
        if version_in(datagram) != 1:
            return
        message, _ = decoder.decode(datagram, asn1Spec=v2c.Message())
        request = v2c.apiMessage.get_pdu(message)
        asked = [tuple(oid) for oid, _ in v2c.apiPDU.get_varbinds(request)]
        kind = type(request).__name__.removesuffix("RequestPDU")
        agent.heard.append((kind, asked))
        found = [(oid, agent.objects.get(oid, v2c.NoSuchObject(""))) for oid in asked]
        if kind != "Get":
            last, found = asked[0], []
            for _ in range(int(request[2]) if kind == "GetBulk" else 1):
                last = agent.following.get(last) or min((oid for oid in agent.objects if oid > last), default=(2, 0))
                found.append((last, agent.objects.get(last, v2c.EndOfMibView(""))))
        if (error := agent.fault(kind, asked)) == "silence":
            return
        reply = v2c.apiMessage.get_response(message)
        response = v2c.apiMessage.get_pdu(reply)
        v2c.apiPDU.set_varbinds(response, [(oid, v2c.null) for oid in asked] if error else found)
        response[1], response[2] = error or (0, 0)
        for sent in agent.spoil(encoder.encode(reply)):
            way.sendto(sent, self.client_address)


@contextmanager
def scripted(objects, fault=lambda kind, asked: None, following=(), spoil=lambda reply: [reply]):
    """Version 2c. `fault` gives (status, index) or "silence". `following` says which OID comes after which."""
    with socketserver.UDPServer(("127.0.0.1", 0), _Script) as agent:
        typed = {oid: v2c.Integer(value) if isinstance(value, int) else value for oid, value in objects.items()}
        agent.objects = {numbers(oid): value for oid, value in typed.items()}
        agent.following = {numbers(oid): numbers(after) for oid, after in dict(following).items()}
        agent.fault, agent.spoil, agent.heard = fault, spoil, []
        agent.url = f"snmp://127.0.0.1:{agent.server_address[1]}"
        threading.Thread(target=agent.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield agent
        finally:
            agent.shutdown()


def source_at(url, points=None, user=None, **keys):
    """A point may be given by its OID alone. A user's protocols are in its name."""
    points = {name: {"oid": point} if isinstance(point, str) else point for name, point in (points or {}).items()}
    if user:
        options = "&".join(f"{key}={word}" for key, word in zip(("auth", "privacy"), user.split("-"), strict=False))
        url = url.replace("://", f"://{user}@") + "?" + (options if "-" in user else "version=3")
    quick = {"protocol": "snmp", "every": "100ms", "timeout": "500ms", "stale_after": "never", "points": points}
    return SnmpSource.model_validate(SnmpSource.keys_for(url) | quick | keys)


def probe(source, browse=False):
    findings = asyncio.run(source.connector(SOURCE, SITE).probe(ProbeOptions(browse=browse)))
    return {finding.name: finding for finding in findings}


def version_in(datagram):
    return int(decoder.decode(datagram[2 + (datagram[1] & 0x7F if datagram[1] & 0x80 else 0) :], univ.Integer())[0])


def request_in(datagram):
    """The kind of a datagram and its OIDs, as pysnmp reads them."""
    version = version_in(datagram)
    message, _ = decoder.decode(datagram, asn1Spec={0: v1.Message, 1: v2c.Message, 3: SNMPv3Message}[version]())
    pdu = (message["msgData"]["plaintext"] if version == 3 else message)["data"].getComponent()
    return type(pdu).__name__.removesuffix("PDU"), [str(pair[0]) for pair in pdu[3]]


READ_ONLY = {"GetRequest", "GetNextRequest", "GetBulkRequest"}


class Card:
    """The conformance suite's device."""

    model = SnmpSource
    datagrams = True
    _OIDS = {"a": f"{OWN}.1.0", "b": f"{OWN}.2.0"}

    def __init__(self, agent):
        self.agent, self.port, self.start, self.stop = agent, agent.port, agent.start, agent.stop

    def settings(self, port):
        points = {name: {"oid": oid, "type": "number"} for name, oid in self._OIDS.items()}
        quick = {"protocol": "snmp", "every": "100ms", "timeout": "300ms", "points": points}
        return SnmpSource.keys_for(f"snmp://127.0.0.1:{port}") | quick

    def send(self, values, clock_error_us):
        self.agent.set({self._OIDS[name]: value for name, value in values.items()})

    def spoil(self, point):
        self.send({point: None}, 0)

    def writes(self, sent):
        return [] if request_in(sent)[0] in READ_ONLY else [request_in(sent)]
