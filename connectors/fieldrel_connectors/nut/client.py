"""The reading half of NUT's line protocol (RFC 9271). It sends LIST, USERNAME and PASSWORD, and nothing else.

aionut is not used: one byte outside ASCII costs it the whole reply, it neither undoes escapes nor quotes a password,
it logs that password, and it leaves the socket open when signing in fails.
"""

import asyncio
import os
import re
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fieldrel.ingest import SourceError
from fieldrel_connectors.nut.settings import NutSource, parse_url

_LARGEST_REPLY = 2_000_000
_ERROR = re.compile(r"ERR ([A-Z-]{1,40})(?: .*)?")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_BARE = re.compile(r"[\w.:@+-]+", re.ASCII)
_ADVICE = {
    "DATA-STALE": "Its driver has no fresh data. Check the cable to the unit, and the driver.",
    "DRIVER-NOT-CONNECTED": "The unit's driver is not running. Start it on the server.",
    "ACCESS-DENIED": "Check `username` and `password`, and that the server allows this host.",
    "USERNAME-REQUIRED": "Set `username` and `password`.",
    "PASSWORD-REQUIRED": "Set `password`.",
    "INVALID-USERNAME": "Check `username`.",
    "INVALID-PASSWORD": "Check `password`.",
    "UNKNOWN-UPS": "Check `ups`.",
}

Listed = dict[str, str | None]
"""The value of each name in a list. None is one that could not be read."""


class NoAnswerError(SourceError):
    """The server gave nothing usable, and the connection is closed."""


class RefusalError(SourceError):
    """The server answered ERR. The connection is still good."""

    def __init__(self, server: str, code: str) -> None:
        super().__init__(f"{server} answers {code}. {_ADVICE.get(code, '')}".strip())
        self.code = code


def _argument(text: str) -> str:
    return text if _BARE.fullmatch(text) else '"' + re.sub(r'(["\\#])', r"\\\1", text) + '"'


def _value(written: str) -> str | None:
    if quoted := _QUOTED.fullmatch(written):
        return re.sub(r"\\(.)", r"\1", quoted[1])
    return written if _BARE.fullmatch(written) else None


def _decoded(line: bytes) -> str:
    """The protocol is ASCII, but some servers pass on whatever the device says."""
    try:
        return line.decode().strip()
    except UnicodeDecodeError:
        return line.decode("latin-1").strip()


class Client:
    """It connects when it is first asked, and again after `close`."""

    def __init__(self, source: NutSource) -> None:
        self._source = source
        self._host, self._port = parse_url(source.url)
        self.name = f"The NUT server at {source.url.partition('://')[2].rstrip('/')}"
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
            self._streams = None

    async def units(self) -> Listed:
        """With their descriptions."""
        return await self._list("UPS")

    async def variables(self, ups: str) -> Listed:
        return await self._list("VAR", ups)

    async def _list(self, *subject: str) -> Listed:
        if not self._streams:
            await self._connect()
        # Servers repeat a unit's name in their own case, and without quotes.
        start = " ".join(subject).lower()
        listed: Listed = {}
        async with self._in_time():
            if (await self._ask("LIST", *subject)).lower() != f"begin list {start}":
                raise ValueError
            size = 0
            while (line := await self._line()).lower() != f"end list {start}":
                size += len(line) + 1
                if size > _LARGEST_REPLY or (line and not line.lower().startswith(f"{start} ")):
                    raise ValueError
                if line:
                    name, _, written = line[len(start) :].strip().partition(" ")
                    value = _value(written.strip())
                    listed[name] = value if listed.get(name, value) == value else None
        return listed

    async def _connect(self) -> None:
        source = self._source
        try:
            account = {"USERNAME": source.username, "PASSWORD": source.password and source.password.reveal()}
        except LookupError as error:
            raise SourceError(str(error)) from None
        if not all(text.isprintable() for text in account.values() if text):
            raise SourceError("The username or password holds a line break or another control character.")
        try:
            async with self._in_time():
                self._streams = await asyncio.open_connection(self._host, self._port)
                for command, text in account.items():
                    if text and not (await self._ask(command, text)).startswith("OK"):
                        raise ValueError
        except RefusalError:
            self.close()
            raise

    async def _ask(self, *words: str) -> str:
        assert self._streams
        self._streams[1].write(" ".join(map(_argument, words)).encode() + b"\n")
        while not (line := await self._line()):
            pass
        if refusal := _ERROR.fullmatch(line):
            raise RefusalError(self.name, refusal[1])
        return line

    async def _line(self) -> str:
        assert self._streams
        return _decoded(await self._streams[0].readuntil())

    @asynccontextmanager
    async def _in_time(self) -> AsyncIterator[None]:
        """Closes on any trouble, so that a late reply is never taken for the next. No reply is quoted in an error."""
        timeout_s = self._source.timeout.total_seconds()
        try:
            async with asyncio.timeout(timeout_s):
                yield
            return
        except TimeoutError:
            trouble = f"gave no whole answer in {timeout_s:g} s. Check the network, or raise `timeout`."
        except (EOFError, ConnectionResetError, BrokenPipeError):
            trouble = "closed the connection. It may have stopped, or may not allow this host."
        except socket.gaierror:
            trouble = "cannot be found. Check the host's name."
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else "no address answers"
            trouble = f"cannot be reached: {cause}. Check that upsd runs, and LISTEN in its upsd.conf."
        except (ValueError, asyncio.LimitOverrunError):
            trouble = "gave an answer that is not NUT's. Check the port."
        self.close()
        raise NoAnswerError(f"{self.name} {trouble}")
