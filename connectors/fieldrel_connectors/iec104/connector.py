"""Keeps a connection to an RTU, but not at the cost of another client's."""

import asyncio
from time import monotonic

from fieldrel.ingest import Connector, Finding, ProbeOptions, Sink, SourceError
from fieldrel_connectors.iec104.link import DroppedError, connect
from fieldrel_connectors.iec104.probing import probe
from fieldrel_connectors.iec104.session import Session
from fieldrel_connectors.iec104.settings import Iec104Source
from fieldrel_connectors.iec104.station import Station

_DROPS_IN_A_ROW = 3
_FIRST_WAIT_S, _LONGEST_WAIT_S = 60, 3600
_SETTLED_S = 300


class Iec104Connector(Connector):
    def __init__(self, source: Iec104Source) -> None:
        self._source = source
        self._stations: dict[int, Station] = {}
        self._drops = 0
        self._not_before_s = 0.0

    async def run(self, sink: Sink) -> None:
        source = self._source
        if not self._stations or any(station.sink is not sink for station in self._stations.values()):
            numbers = sorted({source.place(name)[0] for name in source.points})
            self._stations = {number: Station(source, number, sink) for number in numbers}
        await asyncio.sleep(self._not_before_s - monotonic())
        drops, self._drops = self._drops, 0  # an RTU that is away or silent has not chosen another client
        began_s = monotonic()
        async with connect(source) as link:
            try:
                await Session(source, link, self._stations, sink).run()
            except DroppedError as error:
                if not link.started:
                    raise
                # A silent displacement shows only at the next interrogation.
                has_lasted = monotonic() - began_s > _SETTLED_S + source.interrogate_every.total_seconds()
                self._drops = 1 if has_lasted else drops + 1
                if self._drops < _DROPS_IN_A_ROW:
                    raise
                wait_s = min(_FIRST_WAIT_S * 2 ** (self._drops - _DROPS_IN_A_ROW), _LONGEST_WAIT_S)
                self._not_before_s = monotonic() + wait_s
                sink.count("displacements")
                raise SourceError(
                    f"{link.name} has dropped {self._drops} connections in a row, so two clients may be displacing "
                    f"each other. The next try is in {wait_s // 60} min. Give fieldrel a connection of its own there."
                ) from error

    async def probe(self, options: ProbeOptions) -> list[Finding]:
        return await probe(self._source, options)
