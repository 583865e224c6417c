"""From a weekly schedule on the site's clock to the instants in which it applies."""

from bisect import bisect_left
from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import SECOND_US, Window, from_us, to_us
from fieldrel.derive.series import Times
from fieldrel.derive.spans import merged
from fieldrel.plant.schedules import Schedule


@dataclass(frozen=True)
class RequiredTime:
    edges_us: Times
    """Starts and ends by turns, in order."""

    def at(self, times_us: Times) -> NDArray[np.bool_]:
        required: NDArray[np.bool_] = self.edges_us.searchsorted(times_us, side="right") % 2 == 1
        return required

    def between_us(self, starts_us: Times, ends_us: Times) -> int:
        """The required time in all of some spans together."""
        return int((self._before_us(ends_us) - self._before_us(starts_us)).sum())

    def _before_us(self, times_us: Times) -> Times:
        if not len(self.edges_us):
            return np.zeros_like(times_us)
        starts, ends = self.edges_us[::2], self.edges_us[1::2]
        totals = np.cumsum(ends - starts)
        last = starts.searchsorted(times_us, side="right") - 1
        return np.where(last < 0, 0, totals[last] - np.maximum(ends[last] - times_us, 0))


def _reaches_us(wall: datetime, zone: tzinfo) -> int:
    """When the clock first shows `wall`, or jumps over it."""
    first_us, second_us = (to_us(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if first_us <= second_us:
        return first_us
    seconds = range(second_us, first_us + 1, SECOND_US)
    return seconds[bisect_left(seconds, wall, key=lambda at: from_us(at).astimezone(zone).replace(tzinfo=None))]


def _holidays(schedule: Schedule) -> Container[date]:
    if not schedule.holidays:
        return ()
    import holidays

    country, _, region = schedule.holidays.partition("-")
    return holidays.country_holidays(country, subdiv=region or None)


def required_time(schedule: Schedule | None, zone: tzinfo, window: Window) -> RequiredTime:
    """It says nothing of times outside `window`."""
    if schedule is None:
        return RequiredTime(np.array([window.start_us, window.end_us], dtype=np.int64))
    holidays, closed = _holidays(schedule), set(schedule.closed)
    first, last = (moment.astimezone(zone).toordinal() for moment in (window.start, window.end))
    spans = []
    for day in map(date.fromordinal, range(first - 1, last + 2)):
        if day in closed or day in holidays:
            continue
        midnight = datetime.combine(day, time())
        for shift in schedule.hours:
            if day.weekday() in shift.weekdays:
                start_us = _reaches_us(midnight + timedelta(minutes=shift.start_min), zone)
                end_us = _reaches_us(midnight + timedelta(minutes=shift.end_min), zone)
                if start_us < end_us:
                    spans.append((start_us, end_us))
    return RequiredTime(np.array(merged(spans), dtype=np.int64).ravel())
