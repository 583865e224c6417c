"""The demo's servers. Each lays out its values as the demo's plant file says that a source expects them."""

import json
import socket
import struct
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

from amqtt.broker import Broker
from asyncua import Server, ua
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from fieldrel.clock import from_us, iso
from fieldrel.demo.folder import Source
from fieldrel.demo.signals import Value

Show = Callable[[Mapping[str, Value] | None, int], Awaitable[None]]
"""Makes a device show these values from this time on. With None it is dead, and answers nobody."""

_READ_FUNCTION = {"coil": 1, "holding": 3, "input": 4}
_TABLE_SIZE = 16
# The plant file in a folder of an earlier release reads UPS-B from the gateway.
_EARLIER_MQTT_POINTS = {
    f"ups_b.{key}": {"topic": "demo/ups-b", "value": key, "time": "ts"} for key in ("status", "load")
}


def udp_socket(source: Source) -> socket.socket:
    """Bound to the source's address, which it shares with nobody."""
    url, bound = urlsplit(source["url"]), socket.socket(type=socket.SOCK_DGRAM)
    try:
        bound.bind((url.hostname, url.port))
    except OSError:
        bound.close()
        raise
    return bound


@asynccontextmanager
async def modbus_device(source: Source) -> AsyncIterator[Show]:
    alive = True

    def wire(sending: bool, packet: bytes) -> bytes:
        return b"" if sending and not alive else packet

    bits = [[SimData(0, count=_TABLE_SIZE, values=False, datatype=DataType.BITS)] for _ in range(2)]
    words = [[SimData(0, count=_TABLE_SIZE, datatype=DataType.REGISTERS)] for _ in range(2)]
    device = SimDevice(1, simdata=(bits[0], bits[1], words[0], words[1]))
    url = urlsplit(source["url"])
    server = ModbusTcpServer(device, address=(url.hostname or "", url.port or 0), trace_packet=wire)

    async def show(values: Mapping[str, Value] | None, _time_us: int) -> None:
        nonlocal alive
        alive = values is not None
        for name, point in source["points"].items():
            if values is not None:
                encoded = _encoded(point, values[name])
                await server.async_setValues(1, _READ_FUNCTION[point["table"]], point["address"], encoded)

    await server.serve_forever(background=True)
    try:
        yield show
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]


def _encoded(point: Mapping[str, Any], value: Value) -> list[int] | list[bool]:
    if point["table"] == "coil":
        return [bool(value)]
    if isinstance(value, str):
        return [code for code, state in point["states"].items() if state == value]
    if point.get("type") == "float32":
        return list(struct.unpack(">HH", struct.pack(">f", value)))
    return [round(value / point.get("scale", 1)) & 0xFFFF]


@asynccontextmanager
async def opcua_device(source: Source) -> AsyncIterator[Show]:
    server = Server()
    await server.init()
    server.set_endpoint(source["url"])
    server.set_server_name("fieldrel demo")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    nodes = {}
    shown: dict[str, Value] = {}
    for name, point in source["points"].items():
        uri, _, identifier = point["node"].removeprefix("nsu=").partition(";s=")
        index = await server.register_namespace(uri)
        node = ua.NodeId(identifier, index)
        nodes[name] = await server.nodes.objects.add_variable(node, ua.QualifiedName(identifier, index), 0.0)

    async def show(values: Mapping[str, Value] | None, time_us: int) -> None:
        for name, node in nodes.items():
            if values is not None and shown.get(name) != values[name]:
                shown[name] = values[name]
                await node.write_value(ua.DataValue(float(values[name]), SourceTimestamp=from_us(time_us)))

    async with server:
        yield show


@asynccontextmanager
async def mqtt_device(source: Source) -> AsyncIterator[Show]:
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": urlsplit(source["url"]).netloc}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )

    async def show(values: Mapping[str, Value] | None, time_us: int) -> None:
        payloads: dict[str, dict[str, Value]] = defaultdict(dict)
        for name, point in (source["points"] | _EARLIER_MQTT_POINTS).items():
            if values is not None:
                payloads[point["topic"]] |= {point["time"]: iso(time_us), point["value"]: values[name]}
        for topic, payload in payloads.items():
            await broker.internal_message_broadcast(topic, json.dumps(payload).encode(), qos=1)

    await broker.start()
    try:
        yield show
    finally:
        await broker.shutdown()
