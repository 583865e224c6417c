"""The controller of AHU-1: a read-only BACnet/IP device. Each point's description is its object's name."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, closing
from typing import Any

from bacpypes3.app import Application
from bacpypes3.errors import ExecutionError
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.analog import AnalogInputObject
from bacpypes3.local.binary import BinaryInputObject, BinaryValueObject
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import ObjectIdentifier

from fieldrel.demo.devices import Show, udp_socket
from fieldrel.demo.folder import Source
from fieldrel.demo.signals import Value

_WHOEVER_YOU_ARE = ObjectIdentifier("device,4194303")
_KINDS = {"analog-input": AnalogInputObject, "binary-input": BinaryInputObject, "binary-value": BinaryValueObject}


class _Controller(Application):  # type: ignore[misc]
    async def do_ReadPropertyRequest(self, request: Any) -> None:
        if request.objectIdentifier == _WHOEVER_YOU_ARE:  # bacpypes3's own test for this is never true
            request.objectIdentifier = self.device_object.objectIdentifier
        await super().do_ReadPropertyRequest(request)

    async def do_WritePropertyRequest(self, _request: Any) -> None:
        raise ExecutionError("property", "writeAccessDenied")

    do_WritePropertyMultipleRequest = None  # so the service is rejected as unknown


def _object(point: Mapping[str, Any]) -> Any:
    kind = _KINDS[point["object"].partition(",")[0]]
    analog = {"units": "degreesCelsius", "covIncrement": 0.1} if kind is AnalogInputObject else {}
    return kind(
        objectIdentifier=point["object"],
        objectName=point["description"],
        presentValue=0.0 if analog else 0,
        eventState="normal",
        outOfService=False,
        **analog,
    )


@asynccontextmanager
async def air_handler(source: Source) -> AsyncIterator[Show]:
    device = DeviceObject(
        objectIdentifier=("device", source["device"]),
        objectName="AHU-1",
        vendorName="fieldrel demo",
        modelName="Simulated air handler",
        description=source["description"],
    )
    objects = {name: _object(point) for name, point in source["points"].items()}
    application = _Controller.from_object_list([device, *objects.values()])

    async def show(values: Mapping[str, Value] | None, _time_us: int) -> None:
        for name, own in objects.items():
            if values is not None:
                own.presentValue = values[name]

    # bacpypes3 would share the port, and retry a failed bind for ever. A /32 network has no broadcast socket.
    bound = udp_socket(source)
    address = IPv4Address("{}/32:{}".format(*bound.getsockname()))
    with closing(NormalLinkLayer(address, bind_socket=bound)) as link:
        application.nsap.bind(link, address=address)
        yield show
