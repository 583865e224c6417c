"""rusty-bacnet as an air handler. It takes orders as lines of JSON, and answers each with a line.

rusty-bacnet always listens for broadcasts, so this runs in a network namespace that has only loopback. Its parent
hands it one UDP socket of the outer loopback, and datagrams are passed to and fro.
"""

import asyncio
import fcntl
import json
import socket
import struct
import sys

import rusty_bacnet as bacnet

INNER = ("127.0.0.1", 47808)
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def identifier(target):
    return bacnet.ObjectIdentifier(bacnet.ObjectType.from_raw(target[0]), target[1])


def pass_datagrams(outer):
    loop, inward = asyncio.get_running_loop(), {}

    def from_client():
        data, client = outer.recvfrom(65536)
        if client not in inward:
            inward[client] = way = socket.socket(type=socket.SOCK_DGRAM)
            way.bind(("127.0.0.1", 0))
            loop.add_reader(way, lambda: outer.sendto(way.recv(65536), client))
        inward[client].sendto(data, INNER)

    loop.add_reader(outer, from_client)


async def write(server, target, property_id, kind, value):
    value = getattr(bacnet.PropertyValue, kind)(value)
    if property_id == 85 and target[0] in (0, 3, 13):
        await server.set_present_value_local(identifier(target), value)
    else:
        named = bacnet.PropertyIdentifier.from_raw(property_id)
        await server.write_property_local(identifier(target), named, value, source_object=None)


async def name_states(server, target, texts):
    for index, text in enumerate(texts, start=1):
        value, named = bacnet.PropertyValue.character_string(text), bacnet.PropertyIdentifier.STATE_TEXT
        await server.write_property_local(identifier(target), named, value, array_index=index, source_object=None)


async def main(outer, more_inputs):
    with socket.socket() as control:
        fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    server = bacnet.BACnetServer(
        77, "AHU 1", interface=INNER[0], broadcast_address=INNER[0], share_port_by_address=True
    )
    server.add_analog_input(1, "Supply air °C", units=62, present_value=1)
    server.add_analog_input(2, "Filter ΔP", units=53, present_value=2)
    server.add_binary_input(1, "Fan trip")
    server.add_binary_output(1, "Supply fan")
    server.add_multistate_input(1, "Mode", 3)
    present = bacnet.PropertyIdentifier.PRESENT_VALUE
    server.add_trend_log(1, "Trips", reference=(identifier((3, 1)), present), logging_type="cov")
    server.add_trend_log(
        2, "Supply", 1000, reference=(identifier((0, 1)), present), log_interval=20, logging_type="polled"
    )
    for number in range(more_inputs):
        server.add_analog_input(100 + number, f"Room {number}", present_value=number)
    await server.start()
    await name_states(server, (13, 1), ["Off", "Heating", "Cooling"])
    pass_datagrams(outer)
    print("null", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        if order := json.loads(line):
            await write(server, *order)
        print(json.dumps((await server.cov_counters())["subscriptions_active"]), flush=True)


asyncio.run(main(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2])))
