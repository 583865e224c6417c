"""Polls one SNMP agent."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack

from fieldrel.ingest import (
    Connector,
    DeviceSilentError,
    Finding,
    ProbeOptions,
    Sample,
    Sink,
    Unit,
    now_us,
    poll_times,
    says,
)
from fieldrel_connectors.snmp import traps
from fieldrel_connectors.snmp.browsing import browse
from fieldrel_connectors.snmp.decoding import Answer, Snapshot, real_rows
from fieldrel_connectors.snmp.oids import SYSTEM_DESCRIPTION, dotted
from fieldrel_connectors.snmp.reading import Habits, Reader
from fieldrel_connectors.snmp.session import NoReplyError, session_with
from fieldrel_connectors.snmp.settings import SnmpPoint, SnmpSource


class SnmpConnector(Connector):
    def __init__(self, source: SnmpSource) -> None:
        self._source, points = source, source.points.values()
        self._conversions = {name: source.conversion(name, untyped=True) for name in source.points}
        self._oids = list(dict.fromkeys(oid for point in points for oid in (point.oid, point.count) if oid))
        labels = (point.where.column for point in points if point.where)
        self._columns = list(dict.fromkeys([*(point.column for point in points if point.column), *labels]))
        self._habits = Habits(takes_bulk=source.version != "1")
        self._accepted: tuple[bytes, ...] | None = None
        """The credentials that last had an answer. Until some have, silence says nothing about the device."""

    async def run(self, sink: Sink) -> None:
        async with session_with(self._source, sink.count) as session:
            reader, cue, is_listening = Reader(session, self._habits), asyncio.Event(), not self._source.traps
            try:
                await reader.greet()
                self._accepted = session.security.credentials
                with ExitStack() as stack:
                    async for _ in poll_times(self._source.every, sink, cue):
                        if not is_listening and (leave := self._listen(traps.Watcher(session.host, cue.set, sink))):
                            is_listening = bool(stack.callback(leave))
                        self._deliver(await self._poll(reader), sink)
            except NoReplyError as error:
                if error.is_silent and self._accepted == session.security.credentials:
                    raise DeviceSilentError(f"{session.name} has stopped answering.") from None
                raise

    async def probe(self, options: ProbeOptions) -> list[Finding]:
        async with session_with(self._source) as session:
            await (reader := Reader(session, self._habits)).greet()
            snapshot = await self._poll(reader)
            offered = await browse(reader) if options.browse else []
        answers, _ = self._answers(snapshot)
        collected = {dotted(oid) for oid in self._oids}
        findings = [_finding(name, point, answers[name], snapshot) for name, point in self._source.points.items()]
        return findings + [finding for finding in offered if finding.address not in collected]

    async def units(self) -> list[Unit]:
        """Where no version is given, 1 is tried after 2c."""
        try:
            async with session_with(self._source) as session:
                said = (await Reader(session, self._habits).get([SYSTEM_DESCRIPTION]))[SYSTEM_DESCRIPTION]
        except NoReplyError:
            if self._source.version or self._source.user:
                raise
            (unit,) = await SnmpConnector(self._source.model_copy(update={"version": "1"})).units()
            return [Unit(keys={"version": "1"}, description=unit.description)]
        return [Unit(description=said if isinstance(said, str) else None)]

    def _listen(self, watcher: traps.Watcher) -> Callable[[], None] | None:
        try:
            return traps.watch(self._source.trap_address, watcher)
        except OSError as error:
            reason = f"Traps cannot be received at {self._source.traps}: {error.strerror}. Polls go on."
            watcher.sink.count("trap_errors", reason)
            return None

    async def _poll(self, reader: Reader) -> Snapshot:
        return Snapshot(await reader.get(self._oids), {column: await reader.walk(column) for column in self._columns})

    def _answers(self, snapshot: Snapshot) -> tuple[dict[str, Answer], str | None]:
        """And the reason, if the card says that it has lost the unit behind it."""
        points = self._source.points
        answers = {name: snapshot.answer(point, self._conversions[name]) for name, point in points.items()}
        for name, point in points.items():
            if point.voids and any(says(answers[name].value, written) for written in point.voids):
                reason = f"The card has lost the unit behind it, says '{name}'."
                for other, answer in answers.items():
                    if answer.value is not None and not points[other].voids:
                        answers[other] = Answer(answer.raw, None, reason, passing=True)
                return answers, reason
        return answers, None

    def _deliver(self, snapshot: Snapshot, sink: Sink) -> None:
        """All at one time, so that no rule sees half a poll."""
        (answers, lost), time_us = self._answers(snapshot), now_us()
        sink.put([Sample(name, time_us, value, value is not None, why) for name, (_, value, why, _) in answers.items()])
        sink.link(None if lost else True, lost or "")


def _finding(name: str, point: SnmpPoint, answer: Answer, snapshot: Snapshot) -> Finding:
    rows = real_rows(snapshot.walks[point.column]) if point.column and point.rows == "count" else ()
    details = {"rows": " ".join(map(dotted, rows))} if rows else {}
    address = dotted(point.oid or point.column or ()) + (f" flag {point.flag}" if point.flag else "")
    return Finding(name, address, answer.raw, answer.value, answer.problem, details, passing=answer.passing)
