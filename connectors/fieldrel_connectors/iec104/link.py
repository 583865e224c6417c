"""One connection: its frames, their numbers and its tests. Everything that is ever sent is written here.

hat-drivers encodes the frames. Its own connection is not used, since it hides when a test was answered and why the link
ended, ignores STOPDT, and drops the events that come before STARTDT is confirmed.
"""

import asyncio
import errno
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

from hat.drivers.iec60870.apci import encoder
from hat.drivers.iec60870.apci.common import APDU, APDUI, APDUS, APDUU, ApduFunction

from fieldrel.ingest import DeviceSilentError, SourceError, now_us
from fieldrel_connectors.iec104.decoding import ACTIVATION, INTERROGATION, STATION_INTERROGATION
from fieldrel_connectors.iec104.settings import Iec104Source, parse_url

_NUMBERS = 2**15
_LONGEST_WAIT_S = 0.25
_NOBODY_THERE = (errno.ECONNREFUSED, errno.EHOSTUNREACH, errno.ETIMEDOUT)


class DroppedError(SourceError):
    """The RTU ended the link, as it does when another client takes over."""


class Link:
    def __init__(
        self, name: str, source: Iec104Source, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.name = name
        self.started = False
        self.heard_us = 0
        """When the last whole frame came."""
        self.proven_us = 0
        """When the last test was sent that has had an answer."""
        self._reader, self._writer = reader, writer
        self._every_s, self._timeout_s = source.every.total_seconds(), source.timeout.total_seconds()
        self._buffer = bytearray()
        self._sent = 0
        self._expected: int | None = None
        self._acknowledged: int | None = None
        self._tested_us: int | None = None
        self._next_test_s = 0.0
        self._waited_s = 0.0
        self._send(APDUU(ApduFunction.STARTDT_ACT))

    def interrogate(self, station: int) -> None:
        header = bytes([INTERROGATION, 1, ACTIVATION, 0]) + station.to_bytes(2, "little")
        self._send(APDUI(self._sent, self._expected or 0, header + bytes([0, 0, 0, STATION_INTERROGATION])))
        self._sent = (self._sent + 1) % _NUMBERS

    async def receive(self) -> Iterator[bytes]:
        """The messages that come within a moment, if any. They are acknowledged once all have been taken."""
        await asyncio.sleep(0)  # a read of buffered bytes does not yield to the other sources
        loop = asyncio.get_running_loop()
        if self.started and self._tested_us is None and loop.time() >= self._next_test_s:
            self._tested_us, self._next_test_s = now_us(), loop.time() + self._every_s
            self._send(APDUU(ApduFunction.TESTFR_ACT))
        is_owed = not self.started or self._tested_us is not None
        wait_s = min(_LONGEST_WAIT_S, self._timeout_s / 2 if is_owed else self._next_test_s - loop.time())
        began_s = loop.time()
        try:
            async with asyncio.timeout(wait_s) as waiting:
                data = await self._reader.read(8192)
        except OSError:
            data = b""
        if not data and not waiting.expired():
            hint = "" if self.started else " It may take only one client, or only those whose address it lists."
            raise DroppedError(f"{self.name} closed the connection.{hint}")
        if is_owed:  # time in which this process stood still is not the RTU's silence
            self._waited_s += min(wait_s, loop.time() - began_s)
        self._buffer += data
        return self._messages()

    def _messages(self) -> Iterator[bytes]:
        while (frame := self._next_frame()) is not None:
            self.heard_us = now_us()
            if isinstance(frame, APDUI):
                self._check_number(frame.ssn)
                yield bytes(frame.data)
            elif isinstance(frame, APDUU):
                self._control(frame.function)
            if self.started:
                self.proven_us, self._tested_us, self._waited_s = self._tested_us or self.proven_us, None, 0
        if self._expected != self._acknowledged:
            self._acknowledged = self._expected
            self._send(APDUS(self._expected))
        if self._waited_s >= self._timeout_s:
            if self.heard_us and not self.started:
                raise SourceError(f"{self.name} does not start to send (STARTDT). Another client may be active.")
            raise DeviceSilentError(f"{self.name} gave no answer within {self._timeout_s:g} s.")

    def _next_frame(self) -> APDU | None:
        try:
            size = encoder.get_next_apdu_size(self._buffer)
            if size > len(self._buffer):
                return None
            frame = encoder.decode(bytes(self._buffer[:size]))
        except Exception:  # the library raises nothing narrower
            raise SourceError(f"{self.name} sent what is not IEC 104. Check the port. TLS is not supported.") from None
        del self._buffer[:size]
        return frame

    def _check_number(self, number: int) -> None:
        if number not in ((0, 1) if self._expected is None else (self._expected,)):  # some RTUs count from 1
            raise SourceError(f"{self.name} sent frame {number} for {self._expected or 0}, so changes may be lost.")
        self._expected = (number + 1) % _NUMBERS

    def _control(self, function: ApduFunction) -> None:
        if function is ApduFunction.STARTDT_CON:
            self.started = True
        elif function is ApduFunction.TESTFR_ACT:
            self._send(APDUU(ApduFunction.TESTFR_CON))
        elif function in (ApduFunction.STOPDT_ACT, ApduFunction.STOPDT_CON):
            raise DroppedError(f"{self.name} stopped sending (STOPDT). Another client may have taken over.")

    def _send(self, frame: APDU) -> None:
        if not self._writer.is_closing():
            self._writer.write(encoder.encode(frame))


@asynccontextmanager
async def connect(source: Iec104Source) -> AsyncIterator[Link]:
    host, port = parse_url(source.url)
    name = f"The RTU at {f'[{host}]' if ':' in host else host}:{port}"
    try:
        async with asyncio.timeout(source.timeout.total_seconds()):
            reader, writer = await asyncio.open_connection(host, port)
    except OSError as error:
        # Where a name has several addresses, asyncio joins their errors into one with no number.
        kind = DeviceSilentError if error.errno is None or error.errno in _NOBODY_THERE else SourceError
        cause = "no answer" if isinstance(error, TimeoutError) else errno.errorcode.get(error.errno or 0, error)
        raise kind(f"{name} cannot be reached ({cause}). Check `url`, and that it accepts this client.") from None
    try:
        yield Link(name, source, reader, writer)
    finally:
        writer.transport.abort()
