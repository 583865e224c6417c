"""Polls one Modbus unit."""

import asyncio
from collections import deque
from weakref import WeakValueDictionary

from fieldrel.ingest import Connector, DeviceSilentError, Finding, ProbeOptions, Sink, SourceError, now_us, poll_times
from fieldrel_connectors.modbus.decoding import BlockDecoder
from fieldrel_connectors.modbus.endpoint import Endpoint
from fieldrel_connectors.modbus.faults import (
    BadReplyError,
    ReadError,
    RefusalError,
    SilenceError,
    UnreachableError,
    WrongSizeError,
)
from fieldrel_connectors.modbus.line import Line, shared_line
from fieldrel_connectors.modbus.planning import Block, halves, plan
from fieldrel_connectors.modbus.probing import probe_unit
from fieldrel_connectors.modbus.settings import ModbusSource

_REST_AFTER_REFUSAL_S = 10.0
_REST_AFTER_SILENCE_S = 30.0
# So many polls in a row without a usable reply, while the unit's other requests get one, put a request in doubt.
_MISSES_BEFORE_DOUBT = 3

_units_at: WeakValueDictionary[Endpoint, set[int]] = WeakValueDictionary()


class _Request:
    """A block, and how it has fared."""

    def __init__(self, block: Block, source: ModbusSource, misses: int = 0) -> None:
        self.block = block
        self.misses = misses
        self.refused = False
        self.due_s = 0.0
        self._decoder = BlockDecoder(block, source)

    def deliver(self, sink: Sink, data: bytes, time_us: int) -> None:
        sink.put(self._decoder.samples(data, time_us))


class ModbusConnector(Connector):
    def __init__(self, source: ModbusSource) -> None:
        self._source = source
        self._endpoint = source.endpoint
        self._units = _units_at.setdefault(self._endpoint, set())
        self._units.add(source.unit)
        self._requests = self._planned()
        self._silent = False
        self._line: Line | None = None  # kept between runs, since the line remembers which replies are overdue
        attempt = source.timeout + source.pause_after_timeout + source.pause_between_requests
        self._longest_poll_s = max(3 * source.every, (source.retries + 2) * attempt).total_seconds()

    async def run(self, sink: Sink) -> None:
        self._line = line = shared_line(self._endpoint)
        for request in self._requests:
            request.due_s = 0.0
        with line.in_use():
            async for _ in poll_times(self._source.every, sink):
                await self.poll(line, sink)

    async def probe(self, options: ProbeOptions) -> list[Finding]:
        line = shared_line(self._endpoint)
        with line.in_use():
            return await probe_unit(line, self._source, options)

    async def poll(self, line: Line, sink: Sink) -> None:
        """Reads each block that is due, once. Raises if the unit gives no usable reply at all."""
        loop = asyncio.get_running_loop()
        began_s = loop.time()
        waiting = deque(request for request in self._requests if request.due_s <= began_s)
        missed: list[tuple[_Request, ReadError]] = []
        answered = remapped = False
        while waiting:
            if answered and loop.time() - began_s > self._longest_poll_s:
                sink.count("late_polls", f"A poll was cut off at its deadline of {self._longest_poll_s:g} s.")
                self._requests = [*waiting, *(request for request in self._requests if request not in waiting)]
                break
            request = waiting.popleft()
            try:
                data = await self._read(line, request, sink)
            except UnreachableError as error:
                raise self._failure(line, error) from None
            except RefusalError as error:
                answered, self._silent = True, False
                waiting.extendleft(self._refused(request, error, sink))
            except ReadError as error:
                if isinstance(error, WrongSizeError):
                    if parts := self._split(request):
                        waiting.extendleft(parts)
                        continue
                    request.refused = True
                missed.append((request, error))
                sink.lose(request.block.points, f"{request.block}: {error}")
                # It goes last from now on, since some devices ignore a request for an address that they lack.
                self._requests.remove(request)
                self._requests.append(request)
                if not answered and (self._silent or len(missed) == 2):
                    break
            else:
                # On the loop's next turn, when the device is already working on the next request.
                loop.call_soon(request.deliver, sink, data, now_us())
                answered, self._silent, request.misses = True, False, 0
                remapped |= request.refused
        for _ in range(line.misstated_replies.pop(self._source.unit, 0)):
            sink.count("misstated_replies")
        if answered:
            sink.link(True)
            for request, miss in missed:
                self._missed(request, miss)
        elif missed:
            raise self._failure(line, missed[-1][1])
        if remapped:  # a device that is starting up may refuse everything, which must not split its blocks for good
            self._requests = self._planned()

    async def _read(self, line: Line, request: _Request, sink: Sink) -> bytes:
        doubtful = self._silent or request.misses >= _MISSES_BEFORE_DOUBT
        retries = 0 if doubtful else self._source.retries
        while True:
            try:
                return await line.read(self._source, request.block, doubtful)
            except (SilenceError, BadReplyError) as error:
                sink.count(
                    "timeouts" if isinstance(error, SilenceError) else "bad_replies", f"{request.block}: {error}"
                )
                if not retries:
                    raise
                retries -= 1

    def _refused(self, request: _Request, error: RefusalError, sink: Sink) -> list[_Request]:
        """The smaller requests to try in its place."""
        if error.of_addresses and (parts := self._split(request)):
            return parts
        sink.lose(request.block.points, f"{request.block}: {error}")
        sink.count("refused_requests", f"{request.block}: {error}")
        if error.of_addresses:
            request.refused = True
            # One request is kept going, or a unit that refuses everything could die unnoticed.
            if any(not other.refused for other in self._requests):
                request.due_s = asyncio.get_running_loop().time() + _REST_AFTER_REFUSAL_S
        return []

    def _missed(self, request: _Request, error: ReadError) -> None:
        request.misses += 1
        if request.misses >= _MISSES_BEFORE_DOUBT and not self._split(request) and isinstance(error, SilenceError):
            request.due_s = asyncio.get_running_loop().time() + _REST_AFTER_SILENCE_S

    def _split(self, request: _Request) -> list[_Request]:
        parts = [_Request(half, self._source, request.misses) for half in halves(request.block)]
        if parts:
            index = self._requests.index(request)
            self._requests[index : index + 1] = parts
        return parts

    def _planned(self) -> list[_Request]:
        source = self._source
        return [_Request(block, source) for block in plan(source.points, source.max_registers, source.max_gap)]

    def _failure(self, line: Line, error: ReadError) -> SourceError:
        """Blames the unit only where nothing between it and us could be the cause."""
        shared = len(self._units) > 1
        if isinstance(error, UnreachableError):
            offline = error.far_end and not (shared or self._source.gateway or self._endpoint.scheme != "tcp")
            return (DeviceSilentError if offline else SourceError)(f"{error}")
        self._silent = True
        offline = isinstance(error, SilenceError) and (
            error.said_by_gateway or line.others_answer(self._source.unit) or not (shared or self._source.gateway)
        )
        return (DeviceSilentError if offline else SourceError)(f"unit {self._source.unit} at {self._endpoint}: {error}")
