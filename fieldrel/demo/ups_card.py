"""The network card of UPS-B: a read-only SNMP agent, v1 and v2c, with the UPS-MIB of RFC 1628.

It uses pysnmp's messages without its engine, which takes half a second to make.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from typing import Any, cast

from pyasn1.codec.ber import decoder, encoder
from pyasn1.error import PyAsn1Error
from pysnmp.proto.api import v2c
from pysnmp.proto.rfc1902 import Integer, ObjectIdentifier, OctetString, TimeTicks
from pysnmp.proto.rfc1905 import endOfMibView, noSuchObject

from fieldrel.demo.devices import Show, udp_socket
from fieldrel.demo.folder import Source
from fieldrel.demo.signals import UPS_KW, Value

Oid = tuple[int, ...]

_SYSTEM = (1, 3, 6, 1, 2, 1, 1)
_UPS_MIB = (1, 3, 6, 1, 2, 1, 33)
_UPS = (*_UPS_MIB, 1)
_OUTPUT_SOURCES = {"NONE": 2, "NORMAL": 3, "BYPASS": 4}
_ON_BYPASS, _OUTPUT_OFF, _GENERAL_FAULT = 9, 14, 18
_NO_SUCH_NAME, _NO_ACCESS = 2, 6
_PHASE_VOLTS = 230
_PHASE_SHARES = (1.0, 0.96, 0.98)
_MOST_REPETITIONS = 50


def _objects(values: Mapping[str, Value], alarms: Mapping[int, int], ticks: int) -> dict[Oid, Any]:
    """`alarms` has the ticks at which each well-known alarm began. A tick is a hundredth of a second."""
    source, load = str(values["ups_b.source"]), float(values["ups_b.load"])
    volts = 0 if source == "NONE" else _PHASE_VOLTS
    system = {
        1: OctetString("Network card of a simulated UPS"),  # sysDescr
        2: ObjectIdentifier(_UPS_MIB),  # sysObjectID
        3: TimeTicks(ticks),  # sysUpTime
        5: OctetString("UPS-B"),  # sysName
        6: OctetString("Demo data centre"),  # sysLocation
    }
    ups: dict[Oid, Any] = {
        (1, 1, 0): OctetString("fieldrel demo"),  # upsIdentManufacturer
        (1, 2, 0): OctetString(f"Simulated UPS {UPS_KW} kW"),  # upsIdentModel
        (1, 3, 0): OctetString("1.0"),  # upsIdentUPSSoftwareVersion
        (1, 4, 0): OctetString("1.0"),  # upsIdentAgentSoftwareVersion
        (1, 5, 0): OctetString("UPS-B"),  # upsIdentName
        (2, 1, 0): Integer(2),  # upsBatteryStatus: normal
        (2, 2, 0): Integer(0),  # upsSecondsOnBattery
        (2, 3, 0): Integer(round(800 / max(load, 10))),  # upsEstimatedMinutesRemaining
        (2, 4, 0): Integer(int(values["ups_b.charge"])),  # upsEstimatedChargeRemaining
        (2, 5, 0): Integer(5400),  # upsBatteryVoltage, in tenths
        (2, 7, 0): Integer(22),  # upsBatteryTemperature
        (3, 2, 0): Integer(len(_PHASE_SHARES)),  # upsInputNumLines
        (4, 1, 0): Integer(_OUTPUT_SOURCES[source]),  # upsOutputSource
        (4, 2, 0): Integer(500 if volts else 0),  # upsOutputFrequency, in tenths
        (4, 3, 0): Integer(len(_PHASE_SHARES)),  # upsOutputNumLines
        (6, 1, 0): v2c.Gauge32(len(alarms)),  # upsAlarmsPresent
        (7, 3, 0): Integer(1),  # upsTestResultsSummary: passed
    }
    for line, share in enumerate(_PHASE_SHARES, start=1):
        watts = UPS_KW * 1000 / len(_PHASE_SHARES) * share * load / 100
        ups[3, 3, 1, 2, line] = Integer(500)  # upsInputFrequency
        ups[3, 3, 1, 3, line] = Integer(_PHASE_VOLTS)  # upsInputVoltage
        ups[4, 4, 1, 2, line] = Integer(volts)  # upsOutputVoltage
        ups[4, 4, 1, 3, line] = Integer(round(10 * watts / _PHASE_VOLTS))  # upsOutputCurrent, in tenths
        ups[4, 4, 1, 4, line] = Integer(round(watts))  # upsOutputPower
        ups[4, 4, 1, 5, line] = Integer(round(share * load))  # upsOutputPercentLoad
    for row, (alarm, since) in enumerate(alarms.items(), start=1):
        ups[6, 2, 1, 2, row] = ObjectIdentifier((*_UPS, 6, 3, alarm))  # upsAlarmDescr
        ups[6, 2, 1, 3, row] = TimeTicks(since)  # upsAlarmTime
    return {(*_SYSTEM, number, 0): value for number, value in system.items()} | {
        (*_UPS, *below): ups[below] for below in sorted(ups)
    }


def _alarms(values: Mapping[str, Value]) -> list[int]:
    by_source = {"NONE": [_OUTPUT_OFF], "BYPASS": [_ON_BYPASS]}.get(str(values["ups_b.source"]), [])
    return [_GENERAL_FAULT, *by_source] if values["ups_b.fault"] else by_source


class _Agent(asyncio.DatagramProtocol):
    def __init__(self, community: str) -> None:
        self.objects: dict[Oid, Any] = {}
        """In the order of their OIDs. While there are none, it answers nobody."""
        self._community = community.encode()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, addr: tuple[str, int]) -> None:
        # v2c's grammar takes in the requests of v1.
        try:
            request, _ = decoder.decode(data, asn1Spec=v2c.Message())
            is_v1 = int(request["version"]) == 0
        except (PyAsn1Error, TypeError, ValueError, OverflowError):
            return
        if self.objects and bytes(request["community"]) == self._community:
            response = v2c.apiMessage.get_response(request)
            if self._answer(v2c.apiMessage.get_pdu(request), v2c.apiMessage.get_pdu(response), is_v1):
                self._transport.sendto(encoder.encode(response), addr)

    def _answer(self, request: Any, response: Any, is_v1: bool) -> bool:
        """Fills in the response, or says that there is none."""
        asked = [tuple(oid) for oid, _ in v2c.apiPDU.get_varbinds(request)]
        error = None
        if isinstance(request, v2c.GetRequestPDU):
            found = [(oid, self.objects.get(oid, noSuchObject)) for oid in asked]
        elif isinstance(request, v2c.GetNextRequestPDU):
            found = [self._after(oid) for oid in asked]
        elif isinstance(request, v2c.GetBulkRequestPDU) and not is_v1:
            found = self._bulk(asked, int(request["non-repeaters"]), int(request["max-repetitions"]))
        elif isinstance(request, v2c.SetRequestPDU):
            found, error = [], (_NO_SUCH_NAME if is_v1 else _NO_ACCESS, 1)
        else:
            return False
        lacking = [place for place, (_, value) in enumerate(found, 1) if value is noSuchObject or value is endOfMibView]
        if is_v1 and lacking:
            error = (_NO_SUCH_NAME, lacking[0])
        if error:
            response["error-status"], response["error-index"] = error
            found = v2c.apiPDU.get_varbinds(request)
        v2c.apiPDU.set_varbinds(response, found)
        return True

    def _after(self, oid: Oid) -> tuple[Oid, Any]:
        return next(((own, value) for own, value in self.objects.items() if own > oid), (oid, endOfMibView))

    def _bulk(self, asked: list[Oid], non_repeaters: int, repetitions: int) -> list[tuple[Oid, Any]]:
        found, repeated = [self._after(oid) for oid in asked[:non_repeaters]], asked[non_repeaters:]
        for _ in range(min(repetitions, _MOST_REPETITIONS)):
            row = [self._after(oid) for oid in repeated]
            found += row
            if all(value is endOfMibView for _, value in row):
                break
            repeated = [oid for oid, _ in row]
        return found


@asynccontextmanager
async def ups_card(source: Source) -> AsyncIterator[Show]:
    """The source's `community` is the secret itself."""
    agent, loop = _Agent(source["community"]), asyncio.get_running_loop()
    started_s = loop.time()
    alarms: dict[int, int] = {}

    async def show(values: Mapping[str, Value] | None, _time_us: int) -> None:
        nonlocal alarms
        if values is None:
            agent.objects = {}
            return
        ticks = round(100 * (loop.time() - started_s)) % 2**32
        alarms = {alarm: alarms.get(alarm, ticks) for alarm in _alarms(values)}
        agent.objects = _objects(values, alarms, ticks)

    transport, _ = await loop.create_datagram_endpoint(lambda: agent, sock=udp_socket(source))
    with closing(transport):
        yield show
