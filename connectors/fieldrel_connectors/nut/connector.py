"""Polls one unit of a NUT server.

The unit is never said to be offline. A lost server says nothing about it, and upsd answers DATA-STALE alike for a
silent unit and for a driver that hangs.
"""

from contextlib import closing
from datetime import timedelta

from fieldrel.ingest import Connector, Finding, ProbeOptions, Sample, Sink, SourceError, Unit, now_us, poll_times
from fieldrel_connectors.nut.browsing import address_of, browse
from fieldrel_connectors.nut.client import Client, Listed, NoAnswerError, RefusalError
from fieldrel_connectors.nut.decoding import Answer, Snapshot
from fieldrel_connectors.nut.settings import NutSource

_LONGEST_IDLE = timedelta(seconds=30)  # upsd hangs up on a client that is quiet for a minute
_LOST_UNIT = ("DATA-STALE", "DRIVER-NOT-CONNECTED")
_MOST_NAMED = 20
_PLACEHOLDERS = ("", "dummy manufacturer", "dummy ups", "unavailable", "description unavailable")


class _NoDataError(SourceError):
    """The server is well, and has nothing from the unit at present."""


def _said(*texts: str | None) -> str | None:
    return next((text.strip() for text in texts if text and text.strip().lower() not in _PLACEHOLDERS), None)


def _names(units: Listed) -> str:
    return ", ".join(name[:40] for name in list(units)[:_MOST_NAMED]) + (", …" if len(units) > _MOST_NAMED else "")


def _no_such_unit(client: Client, ups: str, units: Listed) -> SourceError:
    return SourceError(f"{client.name} has no unit '{ups}'. It has: {_names(units) or 'none'}.")


async def _units_of(client: Client) -> Listed:
    if units := await client.units():
        return units
    raise SourceError(f"{client.name} has no units. Add one to its ups.conf.")


async def _snapshot(client: Client, ups: str) -> Snapshot:
    try:
        snapshot = Snapshot(await client.variables(ups))
    except RefusalError as error:
        if error.code in _LOST_UNIT:
            raise _NoDataError(str(error)) from None
        if error.code == "UNKNOWN-UPS":
            raise _no_such_unit(client, ups, await client.units()) from None
        raise
    if "WAIT" in snapshot.words:
        raise _NoDataError(f"{client.name} is waiting for the driver's first data (WAIT).")
    return snapshot


class NutConnector(Connector):
    def __init__(self, source: NutSource) -> None:
        self._source = source
        self._ups = source.ups  # once found it is kept, so that another unit never takes this one's place
        self._conversions = {name: source.conversion(name, untyped=True) for name in source.points}

    async def run(self, sink: Sink) -> None:
        with closing(Client(self._source)) as client:
            async for _ in poll_times(self._source.every, sink):
                try:
                    snapshot = await self._poll(client, sink)
                except _NoDataError as error:
                    sink.lose(self._source.points, str(error))
                    sink.link(None, str(error))
                    sink.count("polls_without_data", str(error))
                else:
                    time_us = now_us()
                    sink.put(
                        [
                            Sample(name, time_us, answer.value, answer.value is not None, answer.problem)
                            for name, answer in self._answers(snapshot).items()
                        ]
                    )
                    sink.link(True)
                if self._source.every > _LONGEST_IDLE:
                    client.close()

    async def probe(self, options: ProbeOptions) -> list[Finding]:
        points = self._source.points
        with closing(Client(self._source)) as client:
            try:
                snapshot = await self._read(client)
            except _NoDataError as error:
                answers = dict.fromkeys(points, Answer(problem=str(error), passing=True))
                offered = [Finding("…", "", problem=f"Nothing can be listed. {error}")] if options.browse else []
            else:
                answers = self._answers(snapshot)
                offered = browse(self._source, snapshot) if options.browse else []
        return [
            Finding(name, address_of(points[name]), raw, value, problem, passing=passing)
            for name, (raw, value, problem, passing) in answers.items()
        ] + offered

    async def units(self) -> list[Unit]:
        ups = self._source.ups
        with closing(Client(self._source)) as client:
            listed = await _units_of(client)
            names = [name for name in listed if ups is None or name.lower() == ups.lower()]
            if ups and not names:
                raise _no_such_unit(client, ups, listed)
            units = []
            for name in names:
                try:
                    variables = Snapshot(await client.variables(name)).variables
                except RefusalError:
                    variables = {}
                maker = _said(variables.get("ups.mfr"), variables.get("device.mfr"))
                model = _said(variables.get("ups.model"), variables.get("device.model"))
                units.append(Unit(name, {"ups": name}, maker, model, _said(listed[name])))
        return units

    async def _poll(self, client: Client, sink: Sink) -> Snapshot:
        for _ in range(self._source.retries):
            try:
                return await self._read(client)
            except NoAnswerError as error:
                sink.count("retries", str(error))
        return await self._read(client)

    async def _read(self, client: Client) -> Snapshot:
        if self._ups is None:
            units = await _units_of(client)
            if len(units) > 1:
                raise SourceError(f"{client.name} has several units. Set `ups` to one of: {_names(units)}.")
            (self._ups,) = units
        return await _snapshot(client, self._ups)

    def _answers(self, snapshot: Snapshot) -> dict[str, Answer]:
        return {name: snapshot.answer(point, self._conversions[name]) for name, point in self._source.points.items()}
