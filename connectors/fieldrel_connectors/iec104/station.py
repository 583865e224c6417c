"""Turns what one station reports into samples.

An event that is not on time was either queued or tagged by a wrong clock. It never becomes the present value: if it
contradicts that, the point is in doubt until an interrogation answers. It is placed once its burst is over.
"""

from collections import deque
from collections.abc import Sequence

from fieldrel.ingest import SECOND_US, DeviceClock, Reading, Sample, Sink, notes_of, span_us
from fieldrel_connectors.iec104.backlog import TOLERANCE_US, Event, Late, Placing
from fieldrel_connectors.iec104.decoding import (
    COUNTER,
    PERIODIC,
    SPONTANEOUS,
    STATES,
    SWITCHES,
    Item,
    Message,
    read_tag,
)
from fieldrel_connectors.iec104.interrogation import Interrogation
from fieldrel_connectors.iec104.settings import Iec104Source
from fieldrel_connectors.iec104.track import Track

_QUIET_US = 2 * SECOND_US
_JITTER_US = 1_200_000  # many RTUs give whole seconds
_LONGEST_BURST = 20_000
_MOST_UNCHECKED = 20
_UNDATED = "A change of '{}' came on connecting with no usable time. It may be old, so it is not stored."


class Station:
    """It outlives its connections, and so does what it knows of its clock and its gaps."""

    def __init__(self, source: Iec104Source, number: int, sink: Sink) -> None:
        self.number, self.sink = number, sink
        self.interrogation = Interrogation(source)
        self._source = source
        self._at: dict[int, list[Track]] = {}
        for name in source.points:
            if (place := source.place(name))[0] == number:
                self._at.setdefault(place[1], []).append(Track(source, name))
        self._tracks = [track for tracks in self._at.values() for track in tracks]
        self._clock = DeviceClock(source, TOLERANCE_US)
        self._note = f"clock error of station {number} in {source.zone}"
        if source.clock == "checked":
            self._clock.error_us = notes_of(sink).get(self._note, 0)
        self._is_clock_sure = self._note in notes_of(sink)
        """Whether its error has been measured, and was as expected."""
        self._connected_us = 0
        self._restarted = False
        self._burst: dict[str, Late] = {}
        self._burst_size = 0
        self._last_late_us = 0
        self._anchor: Event | None = None
        """The first of the late events that have all been equally late."""
        self._unchecked: deque[Placing] = deque(maxlen=_MOST_UNCHECKED)
        self._restated_us: list[int] = []
        """When values were restated, since the station itself was last heard."""

    def connected(self, time_us: int) -> None:
        self.interrogation = Interrogation(self._source)
        self._connected_us, self._restarted, self._anchor = time_us, False, None
        self._restated_us.clear()
        for track in self._tracks:  # another collector, or an earlier run, may have had it
            track.kinds.clear()
            if (good_us := self.sink.last_good_us(track.name)) and good_us > track.last_us:
                track.unknown_since_us = good_us + 1

    def take(self, message: Message, received_us: int) -> None:
        self._restated_us.clear()
        if message.items and message.cause in (SPONTANEOUS, PERIODIC):
            self.interrogation.reports_changes = True
        for item in message.items:
            for track in self._at.get(item.address, ()):
                track.kind = item.kind or track.kind
                meant = item.after(track.kinds, self._source.points[track.name])
                self.sink.put(self._samples(track, message, meant, received_us))
                if (message.test or message.unknown_type) and not message.is_answer:
                    self.interrogation.want()

    def _samples(self, track: Track, message: Message, item: Item, received_us: int) -> list[Sample]:
        reading = item.reading(track.conversion)
        # A periodic report may carry the time of the last change, over and over.
        is_restated = message.cause == PERIODIC and item.tag == track.last_tag
        track.last_tag = item.tag
        if is_restated or (message.is_answer and (item.kind is not COUNTER or not item.tag)):
            return [self._answered(track, reading, received_us)]
        tag_us, remark = read_tag(item.tag, self._source.zone, received_us)
        if remark:
            self.sink.count("doubtful_time_tags")
            reading = Reading(reading.value, f"{reading.note}; {remark}" if reading.note else remark)
        time_us = received_us
        if tag_us is None or self._source.clock == "arrival":
            if message.cause == SPONTANEOUS and received_us - self._connected_us < TOLERANCE_US:
                self.interrogation.want()  # it may be from the queue, and older than the answer
                if item.kind in STATES and reading.value is not None:  # a trip and its reset would last a millisecond
                    self.sink.count("unplaced_events", _UNDATED.format(track.name))
                    return self._doubt(track, reading, received_us)
        elif self._is_repeat(track, item.tag, tag_us, reading):
            self.sink.count("repeated_readings")
            return self._doubt(track, reading, received_us)
        elif self._is_live(track, Event(tag_us, reading, received_us)):
            # A substituted time is that of another clock, and a counter's is when it was frozen.
            if not remark and item.kind is not COUNTER:
                self._compare(tag_us, received_us)
            sample = self._clock.live(track.name, reading, tag_us, received_us)
            reading, time_us = Reading(sample.value, sample.note), min(sample.time_us, received_us)
        else:
            return self._hold_back(track, tag_us, reading, received_us)
        self.interrogation.heard.add(track.name)
        if message.cause == SPONTANEOUS:
            track.changes.append((received_us, item.tag, reading))
        sample = track.state(reading, time_us, received_us)
        if track.present:  # a note on its time is not true of the restatements
            track.present = item.reading(track.conversion)
        return [sample]

    def _answered(self, track: Track, reading: Reading, received_us: int) -> Sample:
        self.interrogation.heard.add(track.name)
        if track.kind in SWITCHES and track.changes and self.interrogation.is_running:
            changed_us, _, changed = track.changes[-1]
            if changed_us >= self.interrogation.asked_us and changed.value != reading.value:
                self.interrogation.want()  # either may be the older
                return track.doubt("an interrogation's answer contradicts a change that came during it", received_us)
        if self.interrogation.is_running:
            self._note_unreported(track, reading)
        return track.state(reading, received_us, received_us)

    def _note_unreported(self, track: Track, reading: Reading) -> None:
        is_change = track.present and reading.value not in (None, track.present.value)
        if is_change and track.kind in STATES and self.interrogation.reports_changes:
            self.interrogation.reports_changes = False
            self.sink.count("unreported_changes", f"'{track.name}' changed, and only an interrogation showed it.")

    def _is_repeat(self, track: Track, tag: bytes, tag_us: int, reading: Reading) -> bool:
        """It was not acknowledged before the link was lost, or the RTU sends each change untimed and then timed."""
        time_us = tag_us - self._clock.error_us
        for change in track.changes:
            came_us, its_tag, its_reading = change
            if its_reading.value != reading.value:
                continue
            if its_tag == tag and came_us < self._connected_us:
                return True
            if not its_tag and abs(came_us - time_us) <= _JITTER_US:
                track.changes.remove(change)
                return True
        return False

    def _is_live(self, track: Track, event: Event) -> bool:
        lag_us, error_us = event.lag_us, self._clock.error_us
        since_us = track.known_since_us or self._connected_us
        if any(abs(lag_us + by_us) <= TOLERANCE_US and event.tag_us - by_us >= since_us for by_us in (0, error_us)):
            return True
        # Queued events catch up with our clock, while a wrong clock keeps its distance.
        anchor = self._anchor
        if anchor and abs(lag_us - anchor.lag_us) <= _JITTER_US:
            return event.received_us - anchor.received_us >= _QUIET_US
        self._anchor = event
        return False

    def _hold_back(self, track: Track, tag_us: int, reading: Reading, received_us: int) -> list[Sample]:
        late = self._burst.setdefault(track.name, Late(track, track.present))
        doubts = self._doubt(track, reading, received_us)
        if doubts:
            late.doubts_us.append(track.last_us)
        else:
            track.last_us = max(received_us, track.last_us + 1)
        late.events.append(Event(tag_us, reading, track.last_us))
        self._last_late_us, self._burst_size = received_us, self._burst_size + 1
        return doubts

    def _doubt(self, track: Track, reading: Reading, received_us: int) -> list[Sample]:
        if track.kind is COUNTER or (track.present and track.present.value == reading.value):
            return []
        if track.name in self.interrogation.heard or not self.interrogation.is_awaited:
            self.interrogation.want()
        return [track.doubt("a late event contradicts the value that held", received_us)] if track.present else []

    def settle_if_quiet(self, time_us: int) -> None:
        is_over = abs(time_us - self._last_late_us) >= _QUIET_US and not self.interrogation.is_awaited
        if self._burst and (is_over or self._burst_size >= _LONGEST_BURST):
            self.settle()

    def settle(self) -> None:
        burst, self._burst, self._burst_size = list(self._burst.values()), {}, 0
        lags_us = [event.lag_us for late in burst for event in late.events]
        is_queue = bool(burst) and max(lags_us) - min(lags_us) > TOLERANCE_US
        for late in burst:
            before, last, track = late.before, late.events[-1], late.track
            if not (before and track.present):
                continue
            if before.value == track.present.value:
                self.sink.put([Sample(track.name, time_us, before.value, True) for time_us in late.doubts_us])
            elif last.reading.value == track.present.value and last.received_us > _last_change_us(track):
                late.live = last  # the value did change between two interrogations
                if not is_queue:  # waiting behind a queue makes an event late with a good clock
                    self._compare(last.tag_us, last.received_us)
        placing = self._place(burst, self._restarted)
        for _ in range(placing.queued):
            self.sink.count("late_readings")
        reason = (
            f"Station {self.number} sent old events whose time tags fit no gap, so they are not stored. "
            "Check its clock and the source's `timezone`."
        )
        for _ in range(placing.unplaced):
            self.sink.count("unplaced_events", reason)
        if placing.unplaced or (placing.queued and (self._restarted or not self._is_clock_sure)):
            self._unchecked.append(placing)

    def _place(self, burst: Sequence[Late], restarted: bool, earlier: Placing | None = None) -> Placing:
        placing = Placing(burst, self._clock, span_us(self._source.every), restarted)
        self.sink.put([*(placing.in_place_of(earlier) if earlier else ()), *placing.history, *placing.on_arrival])
        return placing

    def _compare(self, tag_us: int, received_us: int) -> None:
        """A live event shows the clock's error. What was placed on a wrong assumption is placed again."""
        assumed_us, notes = self._clock.error_us, notes_of(self.sink)
        self._clock.compare(tag_us, received_us, self.sink.count)
        has_moved = abs(self._clock.error_us - assumed_us) > TOLERANCE_US
        self._is_clock_sure = not has_moved
        if self._note not in notes or abs(self._clock.error_us - notes[self._note]) > _JITTER_US:
            notes[self._note] = self._clock.error_us
        while self._unchecked:
            placing = self._unchecked.popleft()
            if has_moved:
                self._place(placing.burst, placing.restarted, placing)

    def restate(self, time_us: int) -> None:
        if samples := [sample for track in self._tracks if (sample := track.restated(time_us))]:
            self._restated_us.append(time_us)
            self.sink.put(samples)

    def fell_silent(self) -> None:
        """The link was alive and the station was not, so nothing that was restated since its last word was known."""
        names = [track.name for track in self._tracks if track.present and track.kind is not COUNTER]
        reason = "taken back: the station had stopped answering"
        for time_us in self._restated_us:
            self.sink.put([Sample(name, time_us, None, False, reason) for name in names])
        self._restated_us.clear()

    def restarted(self, time_us: int) -> None:
        self._restarted = True
        self.fell_silent()
        self.lose(f"station {self.number} has restarted", time_us)
        self.interrogation.start_over()

    def garbled(self, reason: str, time_us: int) -> None:
        """A change may have been lost, of any point."""
        self.lose(reason, time_us)
        self.interrogation.want()

    def lose(self, reason: str, time_us: int) -> None:
        known = [track for track in self._tracks if track.unknown_since_us is None]
        self.sink.put([track.state(Reading(None, reason), time_us, time_us + 1) for track in known])

    def lose_unheard(self, reason: str, time_us: int) -> list[str]:
        """At the end of an interrogation, which never returns counters."""
        heard = self.interrogation.heard
        unheard = [track for track in self._tracks if track.name not in heard and track.kind is not COUNTER]
        self.sink.put([track.state(Reading(None, reason), time_us, time_us) for track in unheard])
        return [track.name for track in unheard]


def _last_change_us(track: Track) -> int:
    return track.changes[-1][0] if track.changes else 0
