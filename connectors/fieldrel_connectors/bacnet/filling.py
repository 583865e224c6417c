"""A source's gaps, from the end of one connection until the next has filled them from trend logs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing

from fieldrel.ingest import (
    SECOND_US,
    DeviceClock,
    Reading,
    Sample,
    Sink,
    notes_of,
    now_us,
    put_history,
    span_us,
    stored_value,
)
from fieldrel_connectors.bacnet import trend_log
from fieldrel_connectors.bacnet.decoding import Decoder, quality_of
from fieldrel_connectors.bacnet.device import Device
from fieldrel_connectors.bacnet.faults import IgnoredError, RequestError, SilenceError
from fieldrel_connectors.bacnet.objects import TREND_LOG, ObjectId
from fieldrel_connectors.bacnet.polling import Poller
from fieldrel_connectors.bacnet.replay import Entry, Gap, Replay, placed
from fieldrel_connectors.bacnet.settings import BacnetSource
from fieldrel_connectors.bacnet.trend_log import CLOCK_TOLERANCE_US, Log, Record, instants_us

_CLOCK_EVERY_S = 600
_MOST_GAPS_PER_POINT = 20
_MOST_RECORDS = 100_000
_MOST_TRIES = 3
_LOOK_BACK = 50
_DISABLED = 1
_BACKWARDS = "its times go backwards"


class WrongClockError(Exception):
    """The log's times cannot be believed."""


class Filling:
    def __init__(self, source: BacnetSource) -> None:
        self._source = source
        wanted = source.history and source.clock != "arrival"
        points = source.points.items() if wanted else ()
        self._logs = {name: ObjectId(TREND_LOG, p.trend_log) for name, p in points if p.trend_log is not None}
        self._clock = DeviceClock(source, CLOCK_TOLERANCE_US)
        self._open: list[Gap] = []
        self._waiting: list[Gap] = []
        """Kept across connections, since a bad link may break again before they are filled."""
        self._last_live: dict[str, Sample] = {}

    def note_gaps(self, sink: Sink) -> None:
        """Notes where each gap began. Call it before a connection's first sample."""
        self._open = [self._gap(point, sink) for point in self._logs if sink.last_good_us(point) is not None]

    def _gap(self, point: str, sink: Sink) -> Gap:
        live_us, lost_us = sink.last_good_us(point) or 0, sink.lost_us(point)
        before, needs_flags = stored_value(sink, point, live_us), not lost_us
        # Time in which the device itself called the value bad is no gap, whatever its log says.
        if (last := self._last_live.get(point)) and last.time_us >= live_us:
            live_us, before, needs_flags = last.time_us, last.value, not last.good
        start_us = max(live_us, now_us() - span_us(self._source.history))
        error_us = notes_of(sink).get("clock_errors_us", {}).get(str(self._source.zone))
        return Gap(point, start_us, list(lost_us), before if start_us == live_us else None, error_us, needs_flags)

    def note_readings(self, poller: Poller) -> None:
        """Queues the gaps whose points have been read again."""
        self._last_live |= poller.last
        for gap in self._open:
            gap.resumed = poller.first.get(gap.point)
        self._waiting += [gap for gap in self._open if gap.resumed]
        del self._waiting[: -_MOST_GAPS_PER_POINT * len(self._logs)]
        self._open = []

    async def keep(self, device: Device, poller: Poller, sink: Sink) -> None:
        """Fills the gaps, and then watches the clock, to know its error when the next one begins."""
        self.note_readings(poller)
        decoders = {decoder.name: decoder for watched in poller.objects.values() for decoder in watched.decoders}
        while self._logs:
            await self._fill_waiting(device, decoders, await self._clock_error_us(device, sink), sink)
            await asyncio.sleep(_CLOCK_EVERY_S)

    async def _fill_waiting(
        self, device: Device, decoders: dict[str, Decoder], error_us: int | None, sink: Sink
    ) -> None:
        ignored = 0  # live polls wait for each request that the device ignores
        while self._waiting:
            gap = self._waiting[0]
            gap.tries += 1
            try:
                if gap.tries > _MOST_TRIES or ignored == _MOST_TRIES:
                    raise IgnoredError
                await self._fill(gap, device, decoders[gap.point], error_us, sink)
                ignored = 0
            except WrongClockError as error:
                sink.count("wrong_clock", f"The trend log of '{gap.point}' is not used: {error}.")
            except RequestError as error:
                if isinstance(error, SilenceError):
                    await device.reader.check_life()
                    ignored += 1
                sink.count("history_errors", f"The trend log of '{gap.point}' cannot be read: {error}.")
            self._waiting.pop(0)

    async def _clock_error_us(self, device: Device, sink: Sink) -> int | None:
        if self._source.clock == "device":
            return 0
        if (times_us := await trend_log.device_time_us(device, self._source.zone)) is None:
            return None
        self._clock.compare(*times_us)
        error_us = times_us[0] - times_us[1]
        notes_of(sink)["clock_errors_us"] = {str(self._source.zone): error_us}
        return error_us

    def _check_clock(self, gap: Gap, error_us: int | None) -> None:
        """A clock that was wrong by the same amount before and after the gap can be put right."""
        if self._source.clock == "device":
            return
        if error_us is None:
            raise WrongClockError("the device does not say what time it is. With `clock: device` it is believed")
        if abs(error_us - (gap.clock_error_us or 0)) > CLOCK_TOLERANCE_US:
            before = "unknown" if gap.clock_error_us is None else f"{gap.clock_error_us / SECOND_US:+.0f} s"
            raise WrongClockError(
                f"the error of the device's clock is {error_us / SECOND_US:+.0f} s, and was {before} before the gap. "
                "Check its clock and `timezone`"
            )

    async def _fill(self, gap: Gap, device: Device, decoder: Decoder, error_us: int | None, sink: Sink) -> None:
        self._check_clock(gap, error_us)
        source, shift_us = self._source, self._clock.error_us
        log = await trend_log.open_log(device, self._logs[gap.point], decoder.reference)
        asked_us = now_us()
        records = await self._records_since(gap, device, log, sink)
        entries = await asyncio.to_thread(self._entries, gap, decoder, records)
        self._check_times(entries, log, asked_us)
        restarted = await trend_log.restart_time(device) if log.on_change else None
        if log.on_change and not restarted:
            reason = "The device does not say when it started, so its log is taken to show any loss of power"
            sink.count("assumed_history", f"{reason}: '{gap.point}' was filled from it.")
        restarted_us = instants_us(restarted, source.zone)[-1] - shift_us if restarted else None
        hold = source.hold(gap.point)
        replay = Replay(gap, log, span_us(hold) if hold else None, span_us(source.default_hold()), restarted_us)
        await put_history(sink, replay.samples(entries))

    async def _records_since(self, gap: Gap, device: Device, log: Log, sink: Sink) -> list[Record]:
        """Oldest first, from the one that stood when the gap began, or as far back as times can be believed."""
        records: list[Record] = []
        start_us, later_us, why = gap.start_us + self._clock.error_us, None, "it holds no older record"
        async with aclosing(trend_log.newest_first(device, log)) as newest_first:
            async for record in newest_first:
                instants = instants_us(record.wall_time, self._source.zone) if record.wall_time else []
                if doubt := _doubt_of(record, instants, later_us, len(records)):
                    why = doubt
                    break
                later_us = instants[-1]
                if later_us > start_us or record.time_change_s is not None:
                    records.append(record)
                elif log.on_change and await self._has_later(newest_first, later_us):
                    why = _BACKWARDS
                    break
                else:
                    return [record, *reversed(records)]
        sink.count("partial_history", f"The trend log of '{gap.point}' does not reach the start of the gap: {why}.")
        return records[::-1]

    async def _has_later(self, older: AsyncIterator[Record], time_us: int) -> bool:
        """A device that starts with its clock far behind makes records of the gap that seem to be from before it."""
        for _ in range(_LOOK_BACK):
            if (record := await anext(older, None)) is None:
                break
            if record.wall_time and instants_us(record.wall_time, self._source.zone)[0] > time_us + CLOCK_TOLERANCE_US:
                return True
        return False

    def _entries(self, gap: Gap, decoder: Decoder, records: list[Record]) -> list[Entry]:
        places = placed(records, self._source.zone, now_us() + self._clock.error_us + CLOCK_TOLERANCE_US)
        pairs = zip(records, places, strict=True)
        return [self._entry(gap, decoder, record, *place) for record, place in pairs if record.time_change_s is None]

    def _entry(self, gap: Gap, decoder: Decoder, record: Record, device_us: int, is_sure: bool) -> Entry:
        ends_watch = True
        if not is_sure:
            reading = Reading(None, "a time that the clock shows twice")
        elif record.status is not None:
            reading, ends_watch = Reading(None, "the log was stopped, started or purged"), record.status != _DISABLED
        elif record.flags is None and gap.needs_flags and decoder.has_quality:
            reading = Reading(None, "a record with no status flags, of a value that was bad")
        else:
            reading = decoder(record.value, quality_of(record.flags))
            ends_watch = reading.value is None and not isinstance(record.value, int | float | str)
        sample = self._clock.past(gap.point, reading, device_us, device_us - self._clock.error_us)
        assert sample
        return Entry(sample.time_us, Reading(sample.value, sample.note), ends_watch)

    def _check_times(self, entries: list[Entry], log: Log, asked_us: int) -> None:
        """Some devices stamp their logs in one zone and tell the time in another."""
        if not entries or self._source.clock == "device":
            return
        newest = entries[-1]
        if newest.time_us > now_us() + 2 * CLOCK_TOLERANCE_US:
            raise WrongClockError("its newest record is dated in the future")
        is_running = log.enabled and newest.reading.value is not None
        if is_running and log.interval_us and asked_us - newest.time_us > 2 * (log.interval_us + CLOCK_TOLERANCE_US):
            raise WrongClockError("its newest record is overdue, so it has stopped or its times are behind")


def _doubt_of(record: Record, instants: list[int], later_us: int | None, read: int) -> str | None:
    """Why this record and those before it are not used."""
    if not instants:
        return "a record has no valid time"
    if later_us is not None and instants[0] > later_us + CLOCK_TOLERANCE_US:
        return _BACKWARDS
    if record.time_change_s is not None and not 0 < abs(record.time_change_s) * SECOND_US <= CLOCK_TOLERANCE_US:
        return "the device's clock was set"
    return f"only {_MOST_RECORDS:,} records are read" if read == _MOST_RECORDS else None
