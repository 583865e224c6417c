"""What stands between a connector and a server under test, on loopback."""

import select
import socket
import threading
import time
from contextlib import ExitStack, suppress
from typing import Self

_STEP_S = 0.05


class Relay:
    """Passes connections on to a loopback port or a Unix socket, and keeps what clients send."""

    def __init__(self, target: int | str) -> None:
        self.streams: list[bytearray] = []
        """What each client sent."""
        self.cut = False
        """Hangs up on everyone."""
        self.hung = False
        """Passes nothing on, and keeps every socket open."""
        self.halving = False
        """Passes on the first half of the server's next bytes, and nothing more on that connection."""
        self.answer: bytes | None = None
        """Bytes to give each client in place of the server's."""
        self._target = target
        self._listener = self._listen()
        self.port: int = self._listener.getsockname()[1]
        self._closing = False
        self._threads = [threading.Thread(target=self._accept)]

    @property
    def sent(self) -> bytes:
        return b"".join(self.streams)

    def __enter__(self) -> Self:
        self._threads[0].start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        for thread in self._threads:
            thread.join()
        self._listener.close()

    def _listen(self) -> socket.socket:
        return socket.create_server(("127.0.0.1", 0))

    def _accept(self) -> None:
        while not self._closing:
            if select.select([self._listener], [], [], _STEP_S)[0]:
                self._threads.append(threading.Thread(target=self._serve, args=[self._listener.accept()[0]]))
                self._threads[-1].start()

    def _serve(self, client: socket.socket) -> None:
        family = socket.AF_INET if isinstance(self._target, int) else socket.AF_UNIX
        with client, socket.socket(family) as server, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self.answer:
                client.recv(65536)
            else:
                server.connect(("127.0.0.1", self._target) if isinstance(self._target, int) else self._target)
                self._pass_on(client, server)
            if answer := self.answer:
                client.sendall(answer)
                while self.answer == answer and not self._closing:
                    time.sleep(_STEP_S)

    def _pass_on(self, client: socket.socket, server: socket.socket) -> None:
        self.streams.append(sent := bytearray())
        listened_to = [client, server]
        while not (self._closing or self.cut or self.answer):
            for ready in select.select([] if self.hung else listened_to, [], [], _STEP_S)[0]:
                if self.cut or not (data := ready.recv(65536)):
                    return
                if ready is client:
                    sent += data
                    server.sendall(data)
                elif self.halving:
                    client.sendall(data[: len(data) // 2])
                    listened_to = [client]
                else:
                    client.sendall(data)


class DatagramRelay(Relay):
    """The same for UDP. Each of `streams` is one datagram, and `halving` halves every reply."""

    def _listen(self) -> socket.socket:
        listener = socket.socket(type=socket.SOCK_DGRAM)
        listener.bind(("127.0.0.1", 0))
        return listener

    def _accept(self) -> None:
        towards_server: dict[tuple[str, int], socket.socket] = {}
        with ExitStack() as sockets:
            while not self._closing:
                clients = {way: client for client, way in towards_server.items()}
                for ready in select.select([self._listener, *clients], [], [], _STEP_S)[0]:
                    data, sender = ready.recvfrom(65536)
                    if ready is not self._listener:
                        self._reply(data, clients[ready])
                        continue
                    if sender not in towards_server:
                        towards_server[sender] = sockets.enter_context(self._listen())
                    self.streams.append(bytearray(data))
                    if self.answer:
                        self._listener.sendto(self.answer, sender)
                    elif not (self.cut or self.hung):
                        towards_server[sender].sendto(data, ("127.0.0.1", self._target))

    def _reply(self, data: bytes, client: tuple[str, int]) -> None:
        if not (self.cut or self.hung or self.answer):
            self._listener.sendto(data[: len(data) // 2] if self.halving else data, client)
