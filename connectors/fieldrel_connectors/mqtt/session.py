"""One connection to a broker. paho speaks the protocol, and asyncio moves the bytes.

paho's own network thread is not used: it blocks while connecting, dies with a callback's exception, and makes three
system calls for each message and one for each acknowledgement.
"""

import asyncio
import hashlib
import io
import re
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self, cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from fieldrel.ingest import SourceError
from fieldrel_connectors.mqtt.decoding import LARGEST_PAYLOAD_BYTES
from fieldrel_connectors.mqtt.settings import BrokerSource, Tls
from fieldrel_connectors.mqtt.websocket import WebSocket, WebSocketError

_LARGEST_PACKET_BYTES = LARGEST_PAYLOAD_BYTES + 2**18  # room for the longest topic, and for properties
_CONNECT_S = 10
_GOODBYE_S = 1
_SESSION_EXPIRY_S = 7 * 86400
_MOST_UNACKNOWLEDGED = 1000
_MOST_FILTERS = 8  # in one request, for some hosted brokers
_NEVER_SUBSCRIBED = "fieldrel/round-trip"


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    mid: int
    """What to acknowledge. 0 where the broker wants no acknowledgement."""


Receiver = Callable[[list[Message]], None]


def default_client_id(site: str, source: str) -> str:
    """The same at every start, and within the 23 letters and digits that every broker must accept."""
    return "fieldrel" + hashlib.sha256(f"{site}\0{source}".encode()).hexdigest()[:15]


class _Pipe:
    """What paho takes for its socket."""

    def __init__(self) -> None:
        self.incoming = io.BytesIO()
        self.outgoing = bytearray()

    def recv(self, most: int) -> bytes:
        if data := self.incoming.read(most):
            return data
        raise BlockingIOError

    def send(self, data: bytes) -> int:
        self.outgoing += data
        return len(data)

    def setblocking(self, flag: bool) -> None:
        """It never blocks."""

    def close(self) -> None:
        """The session closes the real one."""


class _PipedClient(Client):
    pipe: _Pipe

    def _create_socket(self) -> Any:
        return self.pipe

    def drop_excess(self) -> None:
        """A packet may be 256 MB. What is kept of one is enough to name it, refuse it and acknowledge it."""
        del self._in_packet["packet"][_LARGEST_PACKET_BYTES:]


class Session(asyncio.Protocol):
    """Every wait on it raises `SourceError` once the connection is lost."""

    def __init__(self, settings: BrokerSource, client_id: str, receive: Receiver, *, persistent: bool) -> None:
        self.resumed = False
        """Whether the broker remembered the session, and so may have queued messages."""
        self._settings = settings
        self._persistent = persistent
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._lost: asyncio.Future[str] = self._loop.create_future()
        self._answers: dict[int, asyncio.Future[Any]] = {0: self._loop.create_future()}
        self._arrived: list[Message] = []
        self._unacknowledged = 0
        self._pipe = _Pipe()
        self._websocket = WebSocket(*settings.websocket) if settings.websocket else None
        five = settings.version == "5"
        self._client = client = _PipedClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if five else not persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if five else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.pipe = self._pipe
        client.on_socket_register_write = lambda *_: None  # paho then leaves its packets for `_send` to write together
        client.on_message = self._take
        client.on_connect = lambda _client, _data, flags, reason, _more: self._connected(flags.session_present, reason)
        client.on_subscribe = client.on_unsubscribe = lambda _client, _data, mid, codes, _more: self._answer(mid, codes)
        client.on_publish = lambda _client, _data, mid, reason, _more: self._answer(mid, reason)
        client.on_disconnect = lambda _client, _data, flags, reason, _more: self._disconnected(flags, reason)

    async def __aenter__(self) -> Self:
        try:
            await self._open()
        except BaseException:
            self._lose("The session is closed.")
            raise
        return self

    async def _open(self) -> None:
        settings = self._settings
        if settings.username:
            try:
                self._client.username_pw_set(
                    settings.username, settings.password.reveal() if settings.password else None
                )
            except LookupError as error:
                raise SourceError(str(error)) from None
        context = await asyncio.to_thread(_tls_context, settings.tls or Tls()) if settings.encrypted else None
        try:
            async with asyncio.timeout(_CONNECT_S):
                await self._loop.create_connection(lambda: self, *settings.address, ssl=context)
        except ssl.SSLCertVerificationError as error:
            raise SourceError(
                f"The certificate of {settings.url} is not trusted: {error.verify_message.rstrip('.')}. "
                "Check the host's name and tls.ca."
            ) from None
        except OSError as error:
            cause = re.sub(r"^\[Errno -?\d+\] ", "", str(error)) or "no answer"
            cause = "connection refused" if isinstance(error, ConnectionRefusedError) else cause
            raise SourceError(f"The broker {settings.url} cannot be reached: {cause}.") from None
        options: dict[str, Any] = {}
        if settings.version == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _SESSION_EXPIRY_S if self._persistent else 0
            properties.ReceiveMaximum = _MOST_UNACKNOWLEDGED
            options = {"clean_start": not self._persistent, "properties": properties}
        self._client.connect(*settings.address, keepalive=round(settings.keepalive.total_seconds()), **options)
        await self._reply(0)
        self._tick()

    async def subscribe(self, filters: Sequence[str], qos: int) -> list[int | None]:
        """The QoS granted for each filter, or None where the broker refused it."""
        granted: list[int | None] = []
        for first in range(0, len(filters), _MOST_FILTERS):
            _, mid = self._client.subscribe([(topic, qos) for topic in filters[first : first + _MOST_FILTERS]])
            granted += [None if code.is_failure else code.value for code in await self._reply(mid)]
        return granted

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        for first in range(0, len(filters), _MOST_FILTERS):
            await self._reply(self._client.unsubscribe(list(filters[first : first + _MOST_FILTERS]))[1])

    async def round_trip(self) -> None:
        """Returns once the broker has shown that it is alive, and all it sent before has been received.

        Ending a subscription that was never made changes nothing, and the broker must answer it.
        """
        await self._reply(self._client.unsubscribe(_NEVER_SUBSCRIBED)[1])

    async def pause(self, seconds: float) -> None:
        await self._wait(self._loop.create_future(), seconds)

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)
        self._send()

    def set_will(self, topic: str, payload: bytes) -> None:
        """What the broker publishes and retains if it loses the session. Call it before entering."""
        self._client.will_set(topic, payload, qos=1, retain=True)

    async def publish_retained(self, topic: str, payload: bytes) -> str | None:
        """At QoS 1. Returns once the broker has answered, with its reason if it refused, which only MQTT 5 can say."""
        reason = await self._reply(self._client.publish(topic, payload, qos=1, retain=True).mid)
        return str(reason) if reason.is_failure else None

    def acknowledger(self, messages: Sequence[Message]) -> Callable[[], None] | None:
        """What to call, from any thread, once `messages` are on disk."""
        if not (mids := [message.mid for message in messages if message.mid]):
            return None
        self._unacknowledged += 1

        def on_durable() -> None:
            with suppress(RuntimeError):  # the loop is closed; the broker will send them again
                self._loop.call_soon_threadsafe(self._acknowledge, mids)

        return on_durable

    def _acknowledge(self, mids: list[int]) -> None:
        self._unacknowledged -= 1
        if not self._lost.done():
            for mid in mids:
                self._client.ack(mid, 1)
            self._send()

    async def acknowledged(self) -> None:
        """Waits until all that has been received is acknowledged, or for a second."""
        for _ in range(200):
            if self._unacknowledged:
                await self.pause(0.005)

    async def __aexit__(self, *_: object) -> None:
        self._receive = lambda _messages: None
        try:
            if self._client.is_connected():
                with suppress(SourceError):
                    await self.acknowledged()
                    self._client.disconnect()
                    self._send()
                    # Closing with bytes unread would reset the connection, and the last acknowledgements with it.
                    await self.pause(_GOODBYE_S)
        finally:
            self._lose("The session is closed.")

    async def _wait(self, future: asyncio.Future[Any], seconds: float) -> None:
        await asyncio.wait((future, self._lost), timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        if self._lost.done():
            raise SourceError(self._lost.result())

    async def _reply(self, mid: int | None) -> Any:
        answer = self._answers.setdefault(mid or 0, self._loop.create_future())
        self._send()
        patience_s = 2 * self._settings.keepalive.total_seconds()
        await self._wait(answer, patience_s if mid else min(patience_s, _CONNECT_S))
        if not answer.done():
            self._lose(f"The broker {self._settings.url} does not answer.")
            raise SourceError(self._lost.result())
        return answer.result()

    def _take(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:  # a broker should not have passed it on
            topic = "\ufffd"
        self._arrived.append(Message(topic, bytes(message.payload), message.retain, message.qos and message.mid))

    def _answer(self, mid: int, content: object) -> None:
        if answer := self._answers.pop(mid, None):
            answer.set_result(content)

    def _connected(self, resumed: bool, reason: Any) -> None:
        if reason.is_failure:
            self._lose(f"The broker {self._settings.url} refused the connection: {reason}.")
        self.resumed = resumed
        self._answer(0, None)

    def _disconnected(self, flags: Any, reason: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._lose(f"The broker {self._settings.url} ended the session: {reason}.")
        elif reason == "Keep alive timeout":
            self._lose(f"The broker {self._settings.url} does not answer.")
        elif reason.is_failure:
            self._lose_to_nonsense()

    def _lose_to_nonsense(self) -> None:
        self._lose(f"What {self._settings.url} sent is not MQTT {self._settings.version}. Check the port and version.")

    def _lose(self, reason: str) -> None:
        if not self._lost.done():
            self._lost.set_result(reason)
        if self._transport:
            self._transport.abort()

    def _tick(self) -> None:
        if not self._lost.done():
            self._client.loop_misc()
            self._send()
            self._loop.call_later(0.5, self._tick)

    def _send(self) -> None:
        self._client.loop_write()
        if self._transport and not self._lost.done():
            data = bytes(self._pipe.outgoing)
            if data := self._websocket.wrap(data) if self._websocket else data:
                self._transport.write(data)
        self._pipe.outgoing.clear()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        cause = f": {exc}" if isinstance(exc, ssl.SSLError) else ""
        self._lose(f"The broker {self._settings.url} closed the connection{cause}.")

    def data_received(self, data: bytes) -> None:
        try:
            data = self._websocket.unwrap(data) if self._websocket else data
        except WebSocketError as error:
            self._lose(f"The broker {self._settings.url} {error}.")
            return
        self._pipe.incoming = incoming = io.BytesIO(data)
        try:
            while incoming.tell() < len(data) and not self._client.loop_read():
                pass
        except Exception:  # paho raises all sorts on bytes that it does not expect
            self._lose_to_nonsense()
        self._client.drop_excess()
        self._send()
        if self._arrived:
            messages, self._arrived = self._arrived, []
            try:
                self._receive(messages)
            except Exception as error:
                self._lose(f"A message could not be handled: {type(error).__name__}: {error}")


def _tls_context(tls: Tls) -> ssl.SSLContext:
    file = tls.ca
    try:
        context = ssl.create_default_context(cafile=tls.ca)
        if file := tls.certificate:
            context.load_cert_chain(file, tls.key, password="")  # with none, OpenSSL would prompt for one
    except ssl.SSLError:
        raise SourceError(f"{file} is not a PEM certificate, or its key is encrypted or does not match.") from None
    except OSError as error:
        raise SourceError(f"The certificate {file} or its key cannot be read: {error.strerror}.") from None
    return context
