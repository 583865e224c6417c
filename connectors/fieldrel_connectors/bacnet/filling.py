"""A source's gaps, from the end of one connection until the next has filled them from trend logs."""

import asyncio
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
from fieldrel_connectors.bacnet.faults import RequestError
from fieldrel_connectors.bacnet.objects import TREND_LOG, ObjectId
from fieldrel_connectors.bacnet.polling import Poller
from fieldrel_connectors.bacnet.replay import Entry, Gap, Replay, placed
from fieldrel_connectors.bacnet.settings import BacnetSource
from fieldrel_connectors.bacnet.trend_log import Log, Record, instants_us

CLOCK_TOLERANCE_US = 2 * SECOND_US
_CLOCK_EVERY_S = 600
_MOST_GAPS_PER_POINT = 20
_MOST_RECORDS = 100_000
_MOST_TRIES = 3
_DISABLED = 1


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
            error_us = await self._clock_error_us(device, sink)
            while self._waiting:
                gap = self._waiting[0]
                gap.tries += 1
                try:
                    if gap.tries <= _MOST_TRIES:
                        await self._fill(gap, device, decoders[gap.point], error_us, sink)
                except WrongClockError as error:
                    sink.count("wrong_clock", f"The trend log of '{gap.point}' is not used: {error}.")
                except RequestError as error:
                    await device.reader.check_life()
                    sink.count("history_errors", f"The trend log of '{gap.point}' cannot be read: {error}.")
                self._waiting.remove(gap)
            await asyncio.sleep(_CLOCK_EVERY_S)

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
        entries: list[Entry] = []
        places = placed(records, source.zone, now_us() + shift_us + CLOCK_TOLERANCE_US)
        for number, (record, (device_us, is_sure)) in enumerate(zip(records, places, strict=True)):
            if number % 1000 == 0:
                await asyncio.sleep(0)
            if record.time_change_s is None:
                entries.append(self._entry(gap, decoder, record, device_us, is_sure))
        self._check_times(entries, log, asked_us)
        restarted = await trend_log.restart_time(device) if log.on_change else None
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
                change_s = record.time_change_s
                if record.wall_time is None:
                    why = "a record has no valid time"
                    break
                instants = instants_us(record.wall_time, self._source.zone)
                if later_us is not None and instants[0] > later_us + CLOCK_TOLERANCE_US:
                    why = "its times go backwards"
                    break
                if change_s is not None and not 0 < abs(change_s) * SECOND_US <= CLOCK_TOLERANCE_US:
                    if instants[-1] <= start_us:
                        return records[::-1]
                    why = "the device's clock was set"
                    break
                if len(records) == _MOST_RECORDS:
                    why = f"only {_MOST_RECORDS:,} records are read"
                    break
                records.append(record)
                later_us = instants[-1]
                if later_us <= start_us and change_s is None:
                    return records[::-1]
        sink.count("partial_history", f"The trend log of '{gap.point}' does not reach the start of the gap: {why}.")
        return records[::-1]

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
