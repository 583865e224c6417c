"""A local UDP port, which sources may share.

The library's own stack is not used. It is a device that accepts writes, it broadcasts to find routers, and it retries
a failed bind for ever without a word.
"""

import asyncio
import errno
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fieldrel.ingest import SourceError
from fieldrel_connectors.bacnet import frames
from fieldrel_connectors.bacnet.faults import BadReplyError
from fieldrel_connectors.bacnet.frames import Frame

Address = tuple[str, int]
Listener = Callable[[Frame | BadReplyError, Address], None]

_MOST_AT_ONCE = 50
_shared: dict[tuple[asyncio.AbstractEventLoop, Address], "Port"] = {}


class Port:
    """Its socket may not broadcast, and is bound to one local address, so it hears no broadcast either."""

    def __init__(self, local: Address) -> None:
        self.listeners: dict[str, list[Listener]] = {}
        """By the host that they listen to. What comes from any other is dropped unanswered."""
        self._loop = asyncio.get_running_loop()
        self._answered = False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.bind(local)
        except OSError:
            self._socket.close()
            raise
        self.number: int = self._socket.getsockname()[1]
        self._loop.add_reader(self._socket, self._receive)

    def send(self, datagram: bytes, receiver: Address) -> None:
        self._socket.sendto(datagram, receiver)

    def answer(self, datagram: bytes, receiver: Address) -> None:
        """Answers the request that is being handled, once, though several sources may hear it."""
        if not self._answered:
            self._answered = True
            with suppress(OSError):
                self.send(datagram, receiver)

    def close(self) -> None:
        self._loop.remove_reader(self._socket)
        self._socket.close()

    def _receive(self) -> None:
        for _ in range(_MOST_AT_ONCE):
            try:
                datagram, sender = self._socket.recvfrom(65536)
            except OSError:
                return
            if listeners := self.listeners.get(sender[0]):
                heard: Frame | BadReplyError
                try:
                    heard = frames.decode(datagram)
                except BadReplyError as error:
                    heard = error
                self._answered = False
                for listener in listeners:
                    listener(heard, sender)


@contextmanager
def listening(peer: Address, listener: Listener, fixed: int | None, preferred: int) -> Iterator[Port]:
    """The port numbered `fixed`. Without that, one of its own: `preferred` if that is free."""
    host = _local_host(peer)
    key = asyncio.get_running_loop(), (host, fixed or 0)
    port = _shared.get(key) or _opened(host, fixed, preferred)
    if fixed:
        _shared[key] = port
    port.listeners.setdefault(peer[0], []).append(listener)
    try:
        yield port
    finally:
        port.listeners[peer[0]].remove(listener)
        if not any(port.listeners.values()):
            _shared.pop(key, None)
            port.close()


def _local_host(peer: Address) -> str:
    """The address of ours from which the system would reach `peer`. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
        try:
            trial.connect(peer)
        except PermissionError:
            raise SourceError(f"{peer[0]} is a broadcast address, or a firewall bars it. Name one device.") from None
        except OSError as error:
            raise SourceError(f"{peer[0]} cannot be reached from this machine: {error.strerror}.") from None
        return str(trial.getsockname()[0])


def _opened(host: str, fixed: int | None, preferred: int) -> Port:
    if preferred and not fixed:
        with suppress(OSError):
            return Port((host, preferred))
    try:
        return Port((host, fixed or 0))
    except OSError as error:
        in_use = error.errno == errno.EADDRINUSE
        fix = " Stop the BACnet program or collector that has it, or remove `local_port`." if in_use else ""
        raise SourceError(f"The local UDP port {fixed or 0} cannot be opened: {error.strerror}.{fix}") from None
