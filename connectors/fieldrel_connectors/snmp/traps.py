"""Traps and informs, as a cue to poll. They can be lost or forged, so what they say is never read."""

import asyncio
import socket
from collections.abc import Callable
from typing import Any, NamedTuple

from fieldrel.ingest import Sink
from fieldrel_connectors.snmp.messages import INFORM, TRAP, V1_TRAP, MalformedError, inform_reply, message_fields

_listeners: dict[tuple[asyncio.AbstractEventLoop, tuple[str, int]], "_Listener"] = {}


class Watcher(NamedTuple):
    host: str
    cue: Callable[[], None]
    sink: Sink


class _Listener:
    """One port, for all the sources that name it."""

    def __init__(self, address: tuple[str, int]) -> None:
        self.watchers: list[Watcher] = []
        family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self.socket.bind(address)
        except OSError:
            self.socket.close()
            raise
        self.socket.setblocking(False)

    def receive(self) -> None:
        try:
            self._take(*self.socket.recvfrom(65536))
        except MalformedError:
            self.watchers[0].sink.count("foreign_traps")
        except OSError:
            pass  # its sender will try again, and polls go on

    def _take(self, datagram: bytes, sender: tuple[Any, ...]) -> None:
        message, host = message_fields(datagram), sender[0].removeprefix("::ffff:")
        watchers = [watcher for watcher in self.watchers if watcher.host == host]
        if not watchers or (len(message) == 3 and message[2].tag not in (V1_TRAP, TRAP, INFORM)):
            raise MalformedError
        for watcher in watchers:
            watcher.sink.count("traps")
            watcher.cue()
        if message[2].tag == INFORM:
            self.socket.sendto(inform_reply(*message), sender)


def watch(address: tuple[str, int], watcher: Watcher) -> Callable[[], None]:
    """Returns what ends it. Raises OSError if the port cannot be had."""
    loop = asyncio.get_running_loop()
    if (listener := _listeners.get((loop, address))) is None:
        listener = _listeners[loop, address] = _Listener(address)
        loop.add_reader(listener.socket, listener.receive)
    listener.watchers.append(watcher)

    def leave() -> None:
        listener.watchers.remove(watcher)
        if not listener.watchers:
            loop.remove_reader(listener.socket)
            _listeners.pop((loop, address)).socket.close()

    return leave
