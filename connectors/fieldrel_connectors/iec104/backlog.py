"""Puts events that did not come on time where they belong. No I/O.

An RTU does not say whether its queue overflowed, or who else has taken from it. So a gap stays unknown before a point's
first queued event and after its last. A queue keeps its order, so a switch is known from one change to the next.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from fieldrel.ingest import SECOND_US, DeviceClock, Reading, Sample, span_us
from fieldrel_connectors.iec104.decoding import SWITCHES
from fieldrel_connectors.iec104.track import Gap, Track

TOLERANCE_US = 5 * SECOND_US
"""A tag that is further from our clock is that of a queued event or of a wrong clock."""
_OLDEST_US = 7 * 86400 * SECOND_US  # for a point that was never collected
_MOST_RESTATED = 50_000


class Event(NamedTuple):
    tag_us: int
    reading: Reading
    received_us: int
    """No other sample of the point has this time, but for the one that put it in doubt."""

    @property
    def lag_us(self) -> int:
        return self.received_us - self.tag_us


@dataclass
class Late:
    """The events of one point that came in one burst."""

    track: Track
    before: Reading | None
    """What held when the first came."""
    events: list[Event] = field(default_factory=list)
    doubts_us: list[int] = field(default_factory=list)
    live: Event | None = None
    """The one that turned out to be news, if any."""


class Placing:
    """The samples of a burst, given the clock's error as it is known now."""

    def __init__(self, burst: Sequence[Late], clock: DeviceClock, every_us: int, restarted: bool) -> None:
        self.burst, self.restarted = burst, restarted
        self.history: list[Sample] = []
        self.on_arrival: list[Sample] = []
        self.queued = self.unplaced = 0
        self._clock, self._every_us = clock, every_us
        self._holding: defaultdict[str, list[tuple[Sample, int]]] = defaultdict(list)
        """Each event in a gap, and until when it holds."""
        for late in burst:
            self._place(late)

    def in_place_of(self, earlier: "Placing") -> Iterator[Sample]:
        """A stored sample cannot be removed, so each is given what holds at its time in this placing."""
        for point, time_us, *_ in earlier.history:
            holding = self._holding[point]
            place = bisect_right(holding, time_us, key=lambda held: held[0].time_us)
            if place and time_us < holding[place - 1][1]:
                yield holding[place - 1][0]._replace(time_us=time_us)
            else:
                yield Sample(point, time_us, None, False, "taken back: the device's clock was wrong")

    def _place(self, late: Late) -> None:
        track = late.track
        in_gaps: dict[Gap, list[Sample]] = {}
        for event in late.events:
            sample = self._clock.past(track.name, event.reading, event.tag_us, event.received_us)
            gap = _gap_of(track, sample.time_us, late.events[-1].received_us) if sample else None
            if sample and gap and event is not late.live:
                samples = in_gaps.setdefault(gap, [])
                earliest_us = gap.start_us + 1
                if samples and samples[-1].time_us - sample.time_us < SECOND_US:  # one tag for several changes
                    earliest_us = samples[-1].time_us + 1
                samples.append(sample._replace(time_us=max(sample.time_us, earliest_us)))
                self.queued += 1
            elif event is late.live or (sample and _was_watched(track, sample.time_us, event.received_us)):
                live = self._clock.live(track.name, event.reading, event.tag_us, event.received_us)
                self.on_arrival.append(live._replace(time_us=event.received_us, received_us=None))
            else:
                self.unplaced += 1
        for gap, samples in sorted(in_gaps.items()):
            samples.sort(key=lambda sample: sample.time_us)
            for sample, following in zip_longest(samples, samples[1:]):
                self.history += self._held(track, sample, following, gap)

    def _held(self, track: Track, sample: Sample, following: Sample | None, gap: Gap) -> Iterator[Sample]:
        yield sample
        end_us = following.time_us if following else gap.end_us
        if following and track.kind in SWITCHES and following.value != sample.value and not self.restarted:
            step_us = span_us(track.hold) * 9 // 10 if track.hold else end_us - sample.time_us + 1
            times_us = range(sample.time_us + step_us, end_us, step_us)
            if sample.good and len(self.history) + len(times_us) <= _MOST_RESTATED:
                self._holding[track.name].append((sample, end_us))
                yield from (sample._replace(time_us=time_us) for time_us in times_us)
                return
        last_us = sample.time_us + self._every_us
        if not following:  # the gap may be open still
            last_us = min(last_us, end_us - 1)
        self._holding[track.name].append((sample, min(last_us, end_us)))
        if sample.good and sample.time_us < last_us < end_us:
            reason = "the queued events may not be complete"
            yield Sample(track.name, last_us, None, False, reason, sample.received_us)


def _gap_of(track: Track, time_us: int, last_received_us: int) -> Gap | None:
    """An event may be a little older than its gap, if it was on its way when the link was lost."""
    still_open = [] if track.unknown_since_us is None else [Gap(track.unknown_since_us, last_received_us)]
    for gap in reversed([*track.gaps, *still_open]):
        if (gap.start_us - TOLERANCE_US if gap.start_us else gap.end_us - _OLDEST_US) <= time_us < gap.end_us:
            return gap
    return None


def _was_watched(track: Track, time_us: int, received_us: int) -> bool:
    """Other values have been restated since then, so the event can only be dated on arrival."""
    return bool(track.gaps) and track.gaps[-1].end_us <= time_us <= received_us + TOLERANCE_US
