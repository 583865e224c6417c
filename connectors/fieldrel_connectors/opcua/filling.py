"""A source's gaps, from the end of one session until the next has filled them."""

import asyncio

from asyncua import ua

from fieldrel.ingest import Reading, Sample, Sink, now_us, put_history, span_us, stored_value
from fieldrel_connectors.opcua.data_types import DataTypes
from fieldrel_connectors.opcua.dating import Dating, Stored, longest_delay_us
from fieldrel_connectors.opcua.decoding import Decoder, plain
from fieldrel_connectors.opcua.history import Gap, Replay, WrongClockError, recorded
from fieldrel_connectors.opcua.session import Session
from fieldrel_connectors.opcua.settings import OpcuaSource

_MOST_GAPS_PER_POINT = 20


class Filling:
    def __init__(self, source: OpcuaSource) -> None:
        self._source = source
        self._open: list[Gap] = []
        self.waiting: list[Gap] = []
        """Kept across sessions, since a bad link may break again before they are filled."""
        self._last_live: dict[str, Stored] = {}
        self._reported_bad_us: dict[str, int] = {}
        self._ended_us: dict[str, int] = {}  # the sink knows only the holds that it ended itself
        self._misdated: set[str] = set()
        self._server_started_us: int | None = None

    def note_session(self, dating: Dating, clock_wrong: bool, server_started_us: int | None) -> None:
        """What was known when a session failed."""
        self._last_live |= dating.newest
        self._misdated = (self._misdated - dating.newest.keys()) | dating.misdated
        if clock_wrong:
            self._misdated |= self._source.points.keys()
        self._server_started_us = server_started_us
        # Time in which the server itself called a value bad is no gap, whatever its history says.
        bad = [point for point, stored in dating.newest.items() if stored.reading.value is None]
        self._reported_bad_us |= dict.fromkeys(bad, now_us())

    def note_ends(self, ends: list[Sample]) -> None:
        self._ended_us |= {sample.point: sample.time_us for sample in ends}

    async def find(self, session: Session, sink: Sink) -> None:
        """Notes where each gap began. Call it before a session's first sample."""
        self._open = []
        if not self._source.history or self._source.clock == "arrival":
            return
        points = self._source.points
        names = [name for name, point in points.items() if point.node and sink.last_good_us(name) is not None]
        located = zip(names, await session.locate([points[name].address for name in names]), strict=True)
        nodes = {name: node for name, node in located if not isinstance(node, str)}
        kept = await session.read(list(nodes.values()), ua.AttributeIds.Historizing)
        self._open = [self._gap(name, sink) for name, one in zip(nodes, kept, strict=True) if plain(one) is True]

    def _gap(self, point: str, sink: Sink) -> Gap:
        good_us, bad_us = sink.last_good_us(point) or 0, self._reported_bad_us.get(point, 0)
        start_us = max(good_us, bad_us, now_us() - span_us(self._source.history))
        lost_us = [at_us for at_us in (*sink.lost_us(point), self._ended_us.get(point, 0)) if at_us > good_us]
        before = self._last_live.get(point)
        if before is None or before.time_us != start_us:
            value = stored_value(sink, point, start_us)
            before = None if value is None else Stored(start_us, Reading(value))
        return Gap(
            point,
            start_us,
            lost_us,
            # Where no hold was ended, the point was bad already when an earlier collector stopped.
            bad_at_start=bad_us > good_us or not lost_us,
            before=before,
            server_started_us=self._server_started_us,
            misdated=point in self._misdated,
        )

    def queue(self, dating: Dating, clock_wrong: bool) -> None:
        """Queues the gaps whose points report again."""
        for gap in self._open:
            gap.resumed = dating.first.get(gap.point)
            gap.misdated |= clock_wrong or gap.point in dating.misdated
        self.waiting += [gap for gap in self._open if gap.resumed]
        del self.waiting[: -_MOST_GAPS_PER_POINT * len(self._source.points)]
        self._open = [gap for gap in self._open if not gap.resumed]

    async def fill(self, session: Session, types: DataTypes, server_started_us: int | None, sink: Sink) -> None:
        while self.waiting:
            gap = self.waiting.pop(0)
            try:
                await self._fill(gap, session, types, server_started_us, sink)
            except (ConnectionError, asyncio.CancelledError):
                self.waiting.insert(0, gap)
                return
            except WrongClockError as error:
                sink.count("wrong_clock", f"The history of {gap.point} is not used. {error}")
            except Exception as error:
                sink.count("history_errors", f"The history of {gap.point} cannot be read. {session.explain(error)}")

    async def _fill(self, gap: Gap, session: Session, types: DataTypes, started_us: int | None, sink: Sink) -> None:
        source, point = self._source, self._source.points[gap.point]
        (node,) = await session.locate([point.address])
        if isinstance(node, str) or gap.resumed is None or gap.resumed.time_us <= gap.start_us:
            return
        if gap.misdated:
            # Today's error says nothing of the error during the gap, so the times cannot be put right.
            raise WrongClockError("The clock that stamps it is wrong.")
        end_us, delay_us = gap.resumed.time_us, longest_delay_us(source) if source.clock == "checked" else None
        replay = Replay(gap, end_us, span_us(source.restate_every(gap.point)), started_us, delay_us)
        decoder = Decoder(point, source.conversion(gap.point), types.layouts)
        async for page in recorded(session, node, gap, end_us):
            changes = [replay.change(at_us, decoder(value), server_us) for at_us, value, server_us in page]
            await put_history(sink, [sample for samples in changes for sample in samples])
        await put_history(sink, replay.finish(gap.resumed.value))
