"""Requests to one device, one at a time, and what it sends unasked."""

import asyncio
import random
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

from bacpypes3 import apdu as pdus
from bacpypes3.npdu import NPCI

from fieldrel.ingest import SourceError
from fieldrel_connectors.bacnet import frames, services, tags
from fieldrel_connectors.bacnet.address import Station, parse_url, reaches_many
from fieldrel_connectors.bacnet.faults import BadReplyError, RequestError, SilenceError, abort_of, reject_of
from fieldrel_connectors.bacnet.frames import Frame
from fieldrel_connectors.bacnet.port import Address, Port, listening
from fieldrel_connectors.bacnet.services import Items, Request
from fieldrel_connectors.bacnet.settings import BacnetSource

Count = Callable[[str, str], None]

_CONFIRMED_COV, _UNCONFIRMED_COV = 1, 2
_REPLIES = (pdus.SimpleAckPDU, pdus.ComplexAckPDU, pdus.ErrorPDU, pdus.RejectPDU, pdus.AbortPDU)
_ROUTER_REASONS = {1: "it knows no way there. Check `network`", 2: "it is busy", 6: "`station` has the wrong length"}
_TOO_LONG_FOR_ROUTER = 4


class _Turns:
    """Shared by the sources of one device, since many devices have room for one request only."""

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.invoke_id = random.randrange(256)


_turns: WeakValueDictionary[object, _Turns] = WeakValueDictionary()


class _Exchange:
    def __init__(self, request: Request, invoke_id: int, receiver: Station | None) -> None:
        self.request, self.invoke_id, self.receiver = request, invoke_id, receiver
        self.outcome: asyncio.Future[Frame | RequestError | SourceError] = asyncio.get_running_loop().create_future()

    def end(self, outcome: Frame | RequestError | SourceError) -> None:
        if not self.outcome.done():
            self.outcome.set_result(outcome)


class Link:
    port: Port

    def __init__(self, source: BacnetSource, peer: Address, count: Count) -> None:
        self.count = count
        self.remote = source.remote
        self.on_notification: Callable[[bytes], None] = lambda body: None
        self.on_doubt: Callable[[], None] = lambda: None
        """Called when a notification may have been lost, or may be out of date."""
        self.nonsense: str | None = None
        """What was wrong with a datagram from the peer, if one has been spoilt since the last sound reply."""
        self._peer = peer
        self._shares_port = source.local_port is not None
        self._timeout_s, self._retries = source.timeout.total_seconds(), source.retries
        self._turns = _turns.setdefault((asyncio.get_running_loop(), peer, self.remote), _Turns())
        self._exchange: _Exchange | None = None
        self._acknowledged: deque[tuple[int, bytes]] = deque(maxlen=64)

    async def ask(self, request: Request, *, once: bool = False, of_router: bool = False) -> Items:
        """Raises RequestError, or SourceError if the way to the device is shut."""
        async with self._turns.lock:
            self._turns.invoke_id = (self._turns.invoke_id + 1) % 256
            self._exchange = exchange = _Exchange(request, self._turns.invoke_id, None if of_router else self.remote)
            datagram = frames.request(request, exchange.invoke_id, exchange.receiver)
            try:
                for _ in range(1 if once else 1 + self._retries):
                    self.port.send(datagram, self._peer)
                    await asyncio.wait([exchange.outcome], timeout=self._timeout_s)
                    if exchange.outcome.done():
                        return self._result(exchange.outcome.result())
                    self.count("timeouts", "")
            except OSError as error:
                raise SourceError(f"Nothing can be sent to {self._peer[0]}: {error.strerror}.") from None
            finally:
                self._exchange = None
        raise SilenceError(f"no answer in {self._timeout_s:g} s")

    def _result(self, outcome: Frame | RequestError | SourceError) -> Items:
        if not isinstance(outcome, Frame):
            raise outcome
        self.nonsense, apdu = None, outcome.apdu
        if isinstance(apdu, pdus.RejectPDU):
            raise reject_of(apdu.apduAbortRejectReason)
        if isinstance(apdu, pdus.AbortPDU):
            raise abort_of(apdu.apduAbortRejectReason)
        if isinstance(apdu, pdus.ErrorPDU):
            raise services.error_in(tags.parse(outcome.body))
        if isinstance(apdu, pdus.ComplexAckPDU) and apdu.apduSeg:
            raise abort_of(pdus.AbortReason.segmentationNotSupported)
        return tags.parse(outcome.body)

    def hear(self, frame: Frame | BadReplyError, sender: Address) -> None:
        # Some devices answer from another port. Where ours is shared, that port may be another source's device.
        if sender != self._peer and self._shares_port:
            return
        if isinstance(frame, BadReplyError):
            self.nonsense = str(frame)
            self.count("bad_replies", f"A datagram from {sender[0]} cannot be read: {frame}.")
            self.on_doubt()
        elif frame.network_message == NPCI.rejectMessageToNetwork:
            self._hear_router(frame.body)
        elif isinstance(frame.apdu, _REPLIES):
            self._hear_reply(frame)
        elif isinstance(frame.apdu, pdus.UnconfirmedRequestPDU):
            if frame.apdu.apduService == _UNCONFIRMED_COV and self._is_from(frame, self.remote):
                self.on_notification(frame.body)
        elif isinstance(frame.apdu, pdus.ConfirmedRequestPDU):
            self._hear_request(frame, sender)

    def _is_from(self, frame: Frame, station: Station | None) -> bool:
        """A gateway may give its own device a network and station, though that was asked directly."""
        return frame.sender == station or not (station or self.remote or self._shares_port)

    def _hear_reply(self, frame: Frame) -> None:
        exchange, apdu = self._exchange, frame.apdu
        assert apdu
        if exchange and apdu.apduInvokeID == exchange.invoke_id and self._is_from(frame, exchange.receiver):
            is_result = isinstance(apdu, pdus.SimpleAckPDU | pdus.ComplexAckPDU)
            if not is_result or apdu.apduService == exchange.request.service:
                exchange.end(frame)
            else:
                self.nonsense = "it answers for another service"

    def _hear_router(self, body: bytes) -> None:
        exchange = self._exchange
        if exchange and exchange.receiver and len(body) == 3 and int.from_bytes(body[1:]) == exchange.receiver.network:
            if body[0] == _TOO_LONG_FOR_ROUTER:
                exchange.end(abort_of(pdus.AbortReason.apduTooLong))
            else:
                why = _ROUTER_REASONS.get(body[0], f"reason {body[0]}")
                exchange.end(SourceError(f"The router passes nothing to network {exchange.receiver.network}: {why}."))

    def _hear_request(self, frame: Frame, sender: Address) -> None:
        assert frame.apdu
        if frame.apdu.apduService != _CONFIRMED_COV or frame.apdu.apduSeg:
            self.port.answer(frames.rejection(frame), sender)
            self.count("refused_services", "")
        elif self._is_from(frame, self.remote):
            self.port.answer(frames.acknowledgement(frame), sender)
            if (message := (frame.apdu.apduInvokeID, frame.body)) in self._acknowledged:
                self.on_doubt()  # sent again since our acknowledgement was lost, perhaps after a newer one
            else:
                self._acknowledged.append(message)
                self.on_notification(frame.body)


@asynccontextmanager
async def open_link(source: BacnetSource, count: Count, preferred_port: int = 0) -> AsyncIterator[Link]:
    host, port = parse_url(source.url)
    peer = await _resolved(host), port
    link = Link(source, peer, count)
    with listening(peer, link.hear, source.local_port, preferred_port) as link.port:
        yield link


async def _resolved(host: str) -> str:
    try:
        address = socket.inet_ntoa(socket.inet_pton(socket.AF_INET, host))
    except OSError:
        try:
            entries = await asyncio.get_running_loop().getaddrinfo(host, None, family=socket.AF_INET)
        except OSError as error:
            raise SourceError(f"No IPv4 address is found for '{host}': {error.strerror}. Check `url`.") from None
        address = str(entries[0][4][0])
    if reaches_many(address):
        raise SourceError(f"'{host}' is {address}, which is not the address of one device.")
    return address
