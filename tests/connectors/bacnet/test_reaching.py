"""Addresses, routers, ports, and what silence means."""

import asyncio
import socket

import pytest

from fieldrel.ingest import ProbeOptions, SourceError, Unit
from fieldrel.ingest.conformance.run import Run
from tests.support.bacnet import Scripted, analog, error_of, probe, serving, source_at, units, wait_for
from tests.support.processes import free_port, wait_until

pytestmark = pytest.mark.slow

QUICK = {"timeout": "250ms", "retries": 0}


def one_input(device, value=5, /, **keys):
    device.set({"0:1": analog(value)})
    return source_at(device.url, {"a": "AI:1"}, **keys)


def probe_together(*sources):
    async def together():
        return await asyncio.gather(*(source.connector("a", "b").probe(ProbeOptions()) for source in sources))

    return [findings[0].value for findings in asyncio.run(together())]


def test_units_say_who_the_device_is(air_handler):
    assert units(source_at(air_handler.url)) == [Unit("AHU 1", {"device": 77}, "Rusty BACnet", "rusty-bacnet")]


def test_a_device_that_will_not_say_who_it_is_needs_its_instance_only_for_discovery(device):
    device.fault(no_wildcard=True)
    with pytest.raises(SourceError, match=r"\?device=N"):
        units(source_at(device.url))
    assert units(source_at(device.url, device=77))[0].name == "Plant room"
    assert probe(one_input(device))["a"].value == 5


def test_another_device_at_the_address_is_refused(air_handler):
    with Run(source_at(air_handler.url, {"a": "AI:1"}, device=78)) as run:
        error_of(run, "is not device 78 but device 77")
    assert not (run.values("a") or run.values("$link.device"))


@pytest.mark.parametrize("no_wildcard", [False, True])
def test_a_device_that_takes_the_address_between_two_polls_gives_no_value(device, no_wildcard):
    with Run(one_input(device, device=77, timeout="5s")) as run:
        wait_for(run, a=5)
        device.set({"0:1": analog(6)}, instance=78, faults={"no_wildcard": no_wildcard})
        error_of(run, "is not device 77")
        assert (run.value("a"), run.values("a"), run.sink.report().online) == (None, {5}, None)


def test_silence_is_offline_only_once_the_device_has_answered(device):
    device.fault(silent=True)
    with Run(one_input(device, **QUICK)) as run:
        assert "local_port: 47808" in error_of(run, "has never answered")
        assert not run.values("$link.device")
        device.fault(silent=False)
        wait_for(run, a=5)
        device.fault(silent=True)
        wait_for(run, **{"a": None, "$link.device": 0})


def test_a_device_behind_a_router(device):
    """https://github.com/JoelBender/bacpypes/issues/77"""
    device.fault(station=[2001, 12])
    with Run(one_input(device, network=2001, station=12, cov=True, **QUICK)) as run:
        wait_for(run, a=5)
        wait_until(device.subscriptions)
        for fault, words in (("silent", "nothing is known of the device"), ("no route", "knows no way there")):
            device.fault(router=fault)
            wait_for(run, a=None)
            error_of(run, words)
            assert run.values("$link.device") == {1}
            device.fault(router=None)
            wait_for(run, a=5)
        device.fault(silent=True)
        wait_for(run, **{"a": None, "$link.device": 0})


def test_a_wrong_station_is_not_an_offline_device(device):
    device.fault(station=[5, 0, 0, 0, 5, 0xEF, 0x89])
    assert probe(one_input(device, network=5, station="0x00000005ef89"))["a"].value == 5
    with Run(one_input(device, network=5, station="0x00000005ef8a", **QUICK)) as run:
        error_of(run, "Check `network` and `station`")
    assert not run.values("$link.device")


def test_sources_share_the_one_port_that_their_devices_answer_to(device):
    """https://github.com/bacnet-rs/bacnet-rs/pull/51"""
    port = free_port()
    with serving(Scripted()) as other:
        for server in (device, other):
            server.fault(answers_to=port)
        sources = [one_input(device, 5, local_port=port), one_input(other, 6, local_port=port)]
        assert probe_together(*3 * sources) == 3 * [5, 6]
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)  # as the library and other programs open it
        holder.bind(("127.0.0.1", port))
        with pytest.raises(SourceError, match=f"port {port} cannot be opened.*Stop the BACnet program"):
            probe(sources[0])


def test_a_device_may_answer_from_another_port(device):
    device.fault(other_port=True)
    assert probe(one_input(device))["a"].value == 5


def test_sources_of_one_device_take_turns(device):
    """https://github.com/bacnet-stack/bacnet-stack/issues/277: it has room for one request."""
    device.fault(one_at_a_time=True, delay_ms=15)
    assert probe_together(*5 * [one_input(device, timeout="5s")]) == 5 * [5]


def test_whatever_is_asked_of_the_collector_is_rejected(device):
    asked = {
        "WriteProperty": "0f0c023fffff194d3e7200783f",
        "ReadProperty": "0c0c023fffff194d",
        "ReinitializeDevice": "140900",
        "DeviceCommunicationControl": "111901",
    }
    with Run(one_input(device, timeout="5s")) as run, socket.socket(type=socket.SOCK_DGRAM) as client:
        wait_for(run, a=5)
        client.settimeout(20)
        client.connect(("127.0.0.1", device.heard()[-1]["port"]))
        client.send(bytes.fromhex("810a000801001008"))  # a Who-Is, whose answer would come first
        for invoke_id, service in enumerate(asked.values()):
            message = bytes.fromhex(f"01040005{invoke_id:02x}{service}")
            client.send(b"\x81\x0a" + (4 + len(message)).to_bytes(2) + message)
            assert client.recv(1500).hex() == f"810a0009010060{invoke_id:02x}09"
        wait_until(lambda: run.sink.report().counts.get("refused_services") == len(asked))
