"""From the records of a trend log to the samples of a gap. No I/O."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from fieldrel.ingest import Reading, Sample
from fieldrel_connectors.bacnet.trend_log import CLOCK_TOLERANCE_US, Log, Record, instants_us

NOTE = "from the device's trend log"


@dataclass
class Gap:
    point: str
    start_us: int
    """The time of the last live sample, or as far back as `history` allows."""
    lost_us: Sequence[int]
    """The times of the bad samples that stand for the gap. Each would cut a hole in the filled time."""
    before: float | str | None
    """The live value at its start, where that is known."""
    clock_error_us: int | None
    """How far ahead the device's clock was before it, where that is known."""
    needs_flags: bool = False
    """The point was already bad when the gap began, so a record that states no quality proves nothing."""
    resumed: Sample | None = None
    """The first live sample after it."""
    tries: int = 0
    """A log that makes the device fall silent must not do so for ever."""


class Entry(NamedTuple):
    """A record at our own time."""

    time_us: int
    reading: Reading
    ends_watch: bool = False
    """The log may have stopped watching at any time since the record before this."""


def placed(records: Sequence[Record], zone: tzinfo, latest_us: int) -> list[tuple[int, bool]]:
    """The earliest instant that each record can have, given their order, and whether that is the only one."""
    choices = [instants_us(record.wall_time, zone) for record in records if record.wall_time]
    earliest: list[int] = []
    for instants in choices:
        earliest.append(next((at for at in instants if not earliest or at > earliest[-1]), instants[-1]))
    latest = [latest_us]
    for instants in reversed(choices):
        latest.append(next((at for at in reversed(instants) if at < latest[-1]), instants[0]))
    return [(min(early, late), early == late) for early, late in zip(earliest, reversed(latest[1:]), strict=True)]


class Replay:
    """Every sample lies strictly between the live ones on either side of the gap.

    A log of changes says that the value stood until the next record, if the device and the log were running. Any other
    log says only what the value was at each record, and that holds as a live reading would.
    """

    def __init__(self, gap: Gap, log: Log, hold_us: int | None, step_us: int, restarted_us: int | None) -> None:
        """`step_us` is how long a value holds where the point has no hold."""
        assert gap.resumed
        self._gap, self._log, self._restarted_us = gap, log, restarted_us
        self._end_us, self._live_value = gap.resumed.time_us, gap.resumed.value
        self._hold_us, self._step_us = hold_us, step_us

    def samples(self, entries: Sequence[Entry]) -> Iterator[Sample]:
        """`entries` are oldest first, with none left out between them."""
        for entry, following in zip(entries, [*entries[1:], None], strict=False):
            until_us = min(following.time_us, self._end_us) if following else self._end_us
            if entry.time_us >= until_us or until_us <= self._gap.start_us:
                continue
            if entry.time_us > self._gap.start_us:
                yield self._sample(entry.time_us, entry.reading)
            if entry.reading.value is None:
                continue
            if self._stood(entry, following):
                yield from self._restated(entry, until_us)
            elif entry.time_us > self._gap.start_us:
                yield from self._ended(entry, until_us)

    def _stood(self, entry: Entry, following: Entry | None) -> bool:
        if not self._log.on_change or (self._restarted_us is not None and entry.time_us < self._restarted_us):
            return False
        if entry.time_us <= self._gap.start_us and entry.reading.value != self._gap.before:
            return False
        if following.ends_watch if following else not self._log.enabled:
            return False
        # If the live value differs, the log has missed a change, at an unknown time.
        is_last = following is None or following.time_us > self._end_us + CLOCK_TOLERANCE_US
        return not is_last or entry.reading.value == self._live_value

    def _restated(self, entry: Entry, until_us: int) -> Iterator[Sample]:
        every_us = self._hold_us * 2 // 3 if self._hold_us else until_us
        from_us = max(entry.time_us, self._gap.start_us)
        lost_us = (at_us for at_us in self._gap.lost_us if from_us < at_us < until_us)
        for at_us in sorted({*range(from_us + every_us, until_us, every_us), *lost_us}):
            yield self._sample(at_us, entry.reading)

    def _ended(self, entry: Entry, until_us: int) -> Iterator[Sample]:
        """A long hold must not bridge the time in which records are missing, as when the device was off."""
        interval_us = self._log.interval_us
        if interval_us and until_us - entry.time_us <= interval_us * 3 // 2:
            return
        span_us = interval_us or self._step_us
        if entry.time_us + span_us < until_us and (self._hold_us is None or self._hold_us > span_us):
            yield self._sample(entry.time_us + span_us, Reading(None, "no record"))

    def _sample(self, at_us: int, reading: Reading) -> Sample:
        value, note = reading
        return Sample(self._gap.point, at_us, value, value is not None, f"{note}; {NOTE}" if note else NOTE)
