"""One agent, asked one thing at a time over UDP."""

import asyncio
import random
import socket
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing
from typing import Any

from fieldrel.ingest import SourceError
from fieldrel_connectors.snmp.messages import REPORT, RESPONSE, MalformedError, Pdu, Request, message_fields, request
from fieldrel_connectors.snmp.oids import Oid
from fieldrel_connectors.snmp.security import Community, Engine, Envelope, Reply, User, who_is_there
from fieldrel_connectors.snmp.settings import SnmpSource

Count = Callable[[str, str], None]

# The counters of RFC 3414 and RFC 3413 that a report names.
_USM = (1, 3, 6, 1, 6, 3, 15, 1, 1)
_OUT_OF_STEP = ((*_USM, 2, 0), (*_USM, 4, 0))
_REFUSALS: dict[Oid, str] = {
    (*_USM, 1, 0): "does not offer this level of security to the user. Check `auth` and `privacy`",
    (*_USM, 3, 0): "does not know the user. Check `user`",
    (*_USM, 5, 0): "refuses the signature. Check `auth` and `auth_password`",
    (*_USM, 6, 0): "cannot decrypt the request. Check `privacy` and `privacy_password`",
    (1, 3, 6, 1, 6, 3, 12, 1, 5, 0): "does not know the context. Check `context`",
}
_MOST_MEETINGS = 3


class NoReplyError(SourceError):
    """`is_silent` says that nothing at all came, which is so of a dead device, and may be of a wrong community."""

    def __init__(self, message: str, *, is_silent: bool) -> None:
        super().__init__(message)
        self.is_silent = is_silent


class Session(asyncio.DatagramProtocol):
    def __init__(self, source: SnmpSource, address: tuple[Any, ...], count: Count) -> None:
        self.host: str = address[0]
        self.name = f"The SNMP agent at {source.url.partition('://')[2].rstrip('/')}"
        self.security = User(source) if source.user else Community(source)
        self._source, self._address, self._count = source, address, count
        self._id = random.SystemRandom().randrange(2**24, 2**30)  # always four bytes, as some agents need
        self._reply: asyncio.Future[Reply | None] | None = None
        self._engine_heard: Engine | None = None
        self._is_meeting = self._heard_nonsense = False
        self.transport: asyncio.DatagramTransport

    async def ask(self, kind: Request, oids: Sequence[Oid], repeats: int = 0) -> Pdu:
        user = self.security if isinstance(self.security, User) else None
        if user and not user.engine.id:
            await self._exchange(who_is_there, is_meeting=True)
            if not self._engine_heard:
                raise self._no_reply()
            await asyncio.to_thread(user.meet, self._engine_heard)
        for _ in range(_MOST_MEETINGS):
            reply = await self._exchange(lambda own: self.security.wrapped(own, request(kind, own, oids, repeats)))
            if reply and reply.pdu.kind == RESPONSE:
                return reply.pdu
            if reply and (reason := next((oid for oid, _ in reply.pdu.objects), ())) not in _OUT_OF_STEP:
                raise SourceError(f"{self.name} {_REFUSALS.get(reason, 'refuses the request')}.")
            # An agent that has restarted may ignore what is addressed to its former engine.
            engine = reply.engine if reply else self._engine_heard
            if not (user and engine and (reply or engine[:2] != user.engine[:2])):
                raise self._no_reply()
            await asyncio.to_thread(user.meet, engine)
        raise SourceError(f"{self.name} keeps refusing the engine and the time that it gave itself.")

    async def _exchange(self, message: Callable[[int], bytes], *, is_meeting: bool = False) -> Reply | None:
        """Each try has the same id, so that a slow answer to the first still counts."""
        self._id = self._id + 2 if self._id < 2**31 - 4 else 2**24
        self._reply = reply = asyncio.Future[Reply | None]()
        self._engine_heard, self._heard_nonsense, self._is_meeting = None, False, is_meeting
        half_s = self._source.timeout.total_seconds() / 2
        for tries_left in range(self._source.retries, -1, -1):
            self.transport.sendto(message(self._id), self._address)
            await asyncio.wait([reply], timeout=half_s)
            if not (reply.done() or tries_left or is_meeting):  # tells wrong credentials from a dead device
                self.transport.sendto(who_is_there(self._id + 1), self._address)
            if not reply.done():
                await asyncio.wait([reply], timeout=half_s)
            if reply.done():
                return reply.result()
            if tries_left:
                self._count("retries", "")
        return None

    def datagram_received(self, data: bytes, _sender: tuple[Any, ...]) -> None:
        """A card with two addresses may answer from the other, so a reply is known by its id."""
        if self._reply is None or self._reply.done():
            return
        try:
            message = message_fields(data)
            if len(message) == 4 and (envelope := Envelope.of(message)).id == self._id + (not self._is_meeting):
                self._engine_heard = envelope.engine
                if self._is_meeting:
                    self._reply.set_result(None)
                return
            reply = self.security.opened(data, message)
        except MalformedError:
            self._heard_nonsense = True
            self._count("bad_replies", "")
            return
        if reply.id == self._id and reply.pdu.kind in (RESPONSE, REPORT):
            self._reply.set_result(reply)
        else:
            self._count("late_replies", "")

    def _no_reply(self) -> NoReplyError:
        source = self._source
        if self._heard_nonsense:
            why = "cannot be read. Check the port" + (" and the passwords" if source.user else "")
            return NoReplyError(f"{self.name} sends something that {why}.", is_silent=False)
        if self._engine_heard:
            keys = "`privacy`, `privacy_password` and `context`" if source.user else "the community and `version`"
            message = f"{self.name} is alive, but ignores the request. Check {keys}, and whom it lets ask."
            return NoReplyError(message, is_silent=False)
        causes = "the address, and that version 3 is on" if source.user else "the address and the community"
        return NoReplyError(f"{self.name} does not answer. Check {causes}.", is_silent=True)


@asynccontextmanager
async def session_with(source: SnmpSource, count: Count = lambda _what, _reason: None) -> AsyncIterator[Session]:
    loop, (host, port) = asyncio.get_running_loop(), source.address
    try:
        places = await loop.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except OSError as error:
        raise SourceError(f"The name {host} cannot be looked up: {error.strerror}.") from None
    family, *_, address = min(places, key=lambda place: place[0] != socket.AF_INET)  # few cards have IPv6
    session = Session(source, address, count)
    session.transport, _ = await loop.create_datagram_endpoint(lambda: session, family=family)
    with closing(session.transport):
        yield session
