"""One zone's history: finished hours and weeks from roll-ups, and parts of hours from samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from fieldrel.clock import BEGINNING_US, HOUR_US, Window
from fieldrel.derive.schedules import required_time
from fieldrel.derive.zone_rollups import Excursion, Rollup, combined, excursion_pieces, joined, roll_up
from fieldrel.derive.zones import Air, ZoneRules, hour_end, hour_start, judge_slices
from fieldrel.store import zones as stored
from fieldrel.store.database import Connection
from fieldrel.store.series import first_sample_us, read_slices

WEEK_US = stored.WEEK_H * HOUR_US
_WEEKS_AT_ONCE = 52


def _whole(window: Window, span_us: int) -> tuple[Window, list[Window]]:
    """The whole spans in a window, and what is left at its ends."""
    start_us, end_us = -(-window.start_us // span_us) * span_us, window.end_us // span_us * span_us
    if start_us > end_us:
        start_us = end_us = window.end_us
    ends = (Window(window.start_us, start_us), Window(end_us, window.end_us))
    return Window(start_us, end_us), [end for end in ends if end.hours > 0]


@dataclass(frozen=True)
class ZoneHistory:
    """Windows must not pass `as_of`."""

    connection: Connection
    name: str
    rules: ZoneRules
    expired_to_us: int

    def has_samples(self, window: Window) -> bool:
        return self.expired_to_us == BEGINNING_US or self.rules.lead_in(window).start_us >= self.expired_to_us

    def air(self, window: Window, cut_us: int = HOUR_US) -> Iterator[Air]:
        """Nothing where the samples have expired."""
        for part, rules in self.rules.within(window) if self.has_samples(window) else ():
            slices = read_slices(self.connection, rules.holds_us, rules.lead_in(part))
            yield from judge_slices(replace(rules, cut_us=cut_us), slices, part)

    def derive(self, window: Window, as_of_us: int) -> None:
        """Derives the finished hours that a window touches again, and the weeks that they are in."""
        start_us = hour_start(window.start_us)
        if not self.has_samples(Window(start_us)):
            start_us = hour_end(self.expired_to_us + self.rules.reach_us)
        touched = Window(start_us, hour_end(window.end_us))
        finished = touched.within(BEGINNING_US, hour_start(as_of_us))
        if touched.hours <= 0:
            return
        stored.clear_zone(self.connection, self.name, touched)
        first_us = first_sample_us(self.connection, self.rules.points)
        if first_us is not None and (sampled := finished.within(hour_start(first_us), as_of_us)).hours > 0:
            self._derive_hours(sampled)
        end_us = min(as_of_us // WEEK_US, -(-touched.end_us // WEEK_US)) * WEEK_US
        if (first_us := stored.first_rollup_us(self.connection, self.name)) is not None:
            for from_us in range(max(start_us, first_us) // WEEK_US * WEEK_US, end_us, _WEEKS_AT_ONCE * WEEK_US):
                self._derive_weeks(Window(from_us, min(end_us, from_us + _WEEKS_AT_ONCE * WEEK_US)))

    def _derive_hours(self, window: Window) -> None:
        cut = []  # by a date in the plant file
        for air in self.air(window):
            rollups = roll_up(air)
            cut += [rollup for rollup in rollups if rollup.end_us - rollup.start_us < HOUR_US]
            whole = [rollup for rollup in rollups if rollup.end_us - rollup.start_us == HOUR_US]
            stored.add_rollups(self.connection, self.name, 1, whole)
            stored.add_excursion_pieces(self.connection, self.name, excursion_pieces(air))
        stored.add_rollups(self.connection, self.name, 1, self._totals(cut, HOUR_US))

    def _derive_weeks(self, window: Window) -> None:
        hours = stored.read_rollups(self.connection, self.name, 1, window)
        stored.add_rollups(self.connection, self.name, stored.WEEK_H, self._totals(hours, WEEK_US))

    def _totals(self, rollups: Sequence[Rollup], span_us: int) -> list[Rollup]:
        return [
            self.total(list(group), Window(number * span_us, (number + 1) * span_us))
            for number, group in groupby(rollups, lambda rollup: rollup.start_us // span_us)
        ]

    def since_first(self, window: Window) -> Window:
        """A window with no start begins with the zone's first sample. Any other is as it was asked."""
        if window.start_us > BEGINNING_US:
            return window
        first_us = stored.first_rollup_us(self.connection, self.name)
        if first_us is None or first_us >= self.expired_to_us:
            first_us = first_sample_us(self.connection, self.rules.points)
        return window.within(window.end_us if first_us is None else first_us, window.end_us)

    def cuts_expired_hour(self, window: Window) -> bool:
        return not all(map(self.has_samples, _whole(window, HOUR_US)[1]))

    def rollups(self, window: Window, *, weeks: bool = True) -> list[Rollup]:
        """In order. They do not overlap, and they leave out the time of which nothing is known."""
        whole, ends = _whole(window, WEEK_US) if weeks else (Window(0, 0), [window])
        found = stored.read_rollups(self.connection, self.name, stored.WEEK_H, whole)
        for end in ends:
            hours, parts = _whole(end, HOUR_US)
            found += stored.read_rollups(self.connection, self.name, 1, hours)
            found += [rollup for part in parts for air in self.air(part) for rollup in roll_up(air)]
        return sorted(found, key=lambda rollup: rollup.start_us)

    def total(self, rollups: Sequence[Rollup], window: Window) -> Rollup:
        """The sum of a window's roll-ups, with the required time between them as unknown."""
        gap_starts_us = np.array([window.start_us, *(rollup.end_us for rollup in rollups)])
        gap_ends_us = np.array([*(rollup.start_us for rollup in rollups), window.end_us])
        unreported_us = 0
        if len(gaps := np.flatnonzero(gap_starts_us < gap_ends_us)):
            span = Window(int(gap_starts_us[gaps[0]]), int(gap_ends_us[gaps[-1]]))
            for part, rules in self.rules.within(span):
                ends_us = np.array([gap_starts_us[gaps], gap_ends_us[gaps]]).clip(part.start_us, part.end_us)
                unreported_us += required_time(rules.schedule, rules.time_zone, part).between_us(*ends_us)
        return combined(rollups, window.start_us, window.end_us, unreported_us)

    def excursions(self, window: Window) -> list[Excursion]:
        """In order, and cut at the window's ends."""
        hours, parts = _whole(window, HOUR_US)
        pieces = [piece for part in parts for air in self.air(part) for piece in excursion_pieces(air)]
        return joined(pieces + stored.read_excursions(self.connection, self.name, hours))

    def out_of_range_since_us(self, as_of_us: int) -> int:
        """For a zone that is out of range just before `as_of_us`."""
        hour_us = hour_start(as_of_us - 1)
        for air in self.air(Window(hour_us, as_of_us)):
            ends_us = (air.starts_us + air.lengths_us)[(air.verdict != 0) | ~air.required]
            if len(ends_us):
                return int(ends_us[-1])
        return stored.out_of_range_since_us(self.connection, self.name, hour_us)
