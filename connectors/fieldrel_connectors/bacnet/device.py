"""Finding out which device answers, and what its silence means."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from fieldrel.ingest import DeviceSilentError, SourceError
from fieldrel_connectors.bacnet import services
from fieldrel_connectors.bacnet.address import STANDARD_PORT, parse_url
from fieldrel_connectors.bacnet.faults import BadReplyError, RefusalError, RequestError, SilenceError
from fieldrel_connectors.bacnet.frames import LONGEST_APDU
from fieldrel_connectors.bacnet.link import Count, Link, open_link
from fieldrel_connectors.bacnet.objects import ANY_INSTANCE, DEVICE, OWN_DEVICE, ObjectId, Property, Reference
from fieldrel_connectors.bacnet.reading import Answer, Limits, Reader
from fieldrel_connectors.bacnet.settings import BacnetSource

_SHORTEST_APDU, _USUAL_APDU = 50, 480
_WHO_ARE_YOU = Reference(OWN_DEVICE, Property.OBJECT_IDENTIFIER)


class Device(NamedTuple):
    reader: Reader
    id: ObjectId
    """OWN_DEVICE if it will not say, and the plant file does not."""
    place: str

    @property
    def identity(self) -> Reference:
        return Reference(self.id, Property.OBJECT_IDENTIFIER)

    def located(self, reference: Reference) -> Reference:
        return reference._replace(object=self.id) if reference.object == OWN_DEVICE else reference

    def check_identity(self, answer: Answer) -> None:
        """Another device may take this one's address between two polls."""
        if self.id != OWN_DEVICE and answer.value != self.id:
            why = answer.error or f"it calls itself {answer.value}"
            raise SourceError(f"The device at {self.place} no longer answers as device {self.id.instance} ({why}).")

    def require_instance(self) -> None:
        if self.id == OWN_DEVICE:
            raise SourceError(
                f"The device at {self.place} will not say which instance it is. "
                "Add ?device=N to the url for `discover`, or `device: N` to the source."
            )


def _place(source: BacnetSource) -> str:
    host, port = parse_url(source.url)
    return f"{source.remote} behind {host}:{port}" if source.remote else f"{host}:{port}"


@asynccontextmanager
async def connected(
    source: BacnetSource, limits: Limits, count: Count, preferred_port: int = 0, has_answered: bool = False
) -> AsyncIterator[Device]:
    """Raises SourceError. `has_answered` says that these settings are known to reach the device."""
    async with open_link(source, count, preferred_port) as link:
        identity = (
            Reference(ObjectId(DEVICE, source.device), _WHO_ARE_YOU.property) if source.device is not None else None
        )
        sign_of_life = services.read_property(identity or _WHO_ARE_YOU)
        try:
            device_id = await _identify(link, source, identity)
            has_answered = True
            reader = Reader(link, limits, _USUAL_APDU, sign_of_life)
            if device_id != OWN_DEVICE:
                accepted = (await reader.one(Reference(device_id, Property.MAX_APDU_LENGTH_ACCEPTED))).number
                reader.apdu_size = min(max(accepted or _USUAL_APDU, _SHORTEST_APDU), LONGEST_APDU)
            yield Device(reader, device_id, _place(source))
        except SilenceError as error:
            raise await _meaning_of_silence(link, source, sign_of_life, has_answered, error) from None
        except RequestError as error:
            raise SourceError(f"The device at {_place(source)} cannot be read: {error}.") from None


async def _instance(link: Link, reference: Reference) -> ObjectId:
    value = services.single_value(services.property_read(reference, await link.ask(services.read_property(reference))))
    if not isinstance(value, ObjectId) or value.type != DEVICE:
        raise BadReplyError("its object-identifier is not that of a device")
    return value


async def _identify(link: Link, source: BacnetSource, expected: Reference | None) -> ObjectId:
    try:
        answering = await _instance(link, expected or _WHO_ARE_YOU)
    except (RefusalError, BadReplyError) as error:
        is_absent = isinstance(error, RefusalError) and error.absent
        if expected is None and not (isinstance(error, RefusalError) and error.busy):
            return OWN_DEVICE
        if isinstance(error, RefusalError) and not is_absent:
            raise
        answering = OWN_DEVICE
        with suppress(RequestError):
            answering = await _instance(link, _WHO_ARE_YOU)
        if answering == OWN_DEVICE and not is_absent:
            raise
    if expected and answering != expected.object:
        who = "another" if answering.instance == ANY_INSTANCE else f"device {answering.instance}"
        raise SourceError(
            f"The device at {_place(source)} is not device {source.device} but {who}, so it is not read. "
            "Check the address, or correct `device`."
        )
    return answering


async def _meaning_of_silence(
    link: Link, source: BacnetSource, sign_of_life: services.Request, has_answered: bool, error: SilenceError
) -> SourceError:
    """Blames the device only where nothing between it and us could be the cause."""
    place = _place(source)
    if link.nonsense:
        return SourceError(f"What comes from {place} cannot be read: {link.nonsense}. Check `url`.")
    if source.remote:
        if not await _answers(link, services.read_property(_WHO_ARE_YOU), of_router=True):
            return SourceError(f"Neither {place} nor its router answers, so nothing is known of the device.")
        if await _answers(link, sign_of_life):  # the router may have come back just now
            return SourceError(f"The device at {place} did not answer for a moment.")
    if has_answered:
        return DeviceSilentError(f"The device at {place} gives {error}.")
    checks = "`network` and `station`" if source.remote else "`url`"
    advice = f"Check {checks}, and that it is switched on."
    if source.local_port is None:
        advice += f" Some devices answer only to `local_port: {STANDARD_PORT}`."
    if source.device is None:
        advice += " Some need their instance: `device: N`, or ?device=N for `discover`."
    return SourceError(f"The device at {place} gives {error}, and has never answered. {advice}")


async def _answers(link: Link, request: services.Request, of_router: bool = False) -> bool:
    try:
        await link.ask(request, once=True, of_router=of_router)
    except RequestError as error:
        return not isinstance(error, SilenceError)
    return True
