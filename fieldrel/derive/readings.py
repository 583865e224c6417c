"""What an asset did in a window, and the same under the other reading that a doubt gives."""

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.analytics.events import Events, joint_events
from fieldrel.analytics.record import Lengths, Record
from fieldrel.clock import DAY_US, HOUR_US, Window
from fieldrel.derive.series import Times
from fieldrel.derive.spans import Span, Steps, extent, merged
from fieldrel.derive.starts import Starts
from fieldrel.derive.states import State
from fieldrel.plant.assets import Phase

_ROUNDING_H, _NONE = 0.25, np.empty(0)
UP = (State.RUNNING, State.STANDBY, State.EXTERNAL)


class Fate(IntEnum):
    """What has become of a failure by now."""

    RESTORED = 0
    OPEN = 1
    UNTIMED = 2
    RETIRED = 3
    """It lasted until its asset was retired: down time, but no time to restore."""


class CountedFailures(NamedTuple):
    """One asset's counted failures, side by side."""

    starts_us: Times
    ends_us: Times
    """One that is open ends at `as_of`."""
    fates: NDArray[np.int32]
    from_signals: NDArray[np.bool_]
    on_standby: NDArray[np.bool_]
    phases_h: dict[Phase, Lengths]
    """As its work orders record them, or NaN."""

    def take(self, which: NDArray[np.bool_]) -> "CountedFailures":
        phases_h = {phase: hours[which] for phase, hours in self.phases_h.items()}
        return CountedFailures(
            self.starts_us[which],
            self.ends_us[which],
            self.fates[which],
            self.from_signals[which],
            self.on_standby[which],
            phases_h,
        )


NO_FAILURES = CountedFailures(
    np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, bool), np.empty(0, bool), {}
)


def excluded_hours(down_h: Lengths, phases_h: Mapping[Phase, Lengths], excluded: Collection[Phase]) -> Lengths:
    """The part of each outage that the contract leaves out. An unrecorded phase is NaN, and excuses nothing."""
    recorded = [np.nan_to_num(hours) for phase, hours in phases_h.items() if phase in excluded]
    return np.minimum(sum(recorded), down_h) if recorded else np.zeros(len(down_h))


class Paint(NamedTuple):
    """In another reading, the time in `spans` that has one of the states `over` has `state` instead."""

    spans: Sequence[Span]
    state: State
    over: Collection[State]

    def covers(self, times_us: Times) -> NDArray[np.bool_]:
        inside: NDArray[np.bool_] = np.ravel(merged(self.spans)).searchsorted(times_us, side="right") % 2 == 1
        return inside


class Conduct(NamedTuple):
    """What an asset did in a window, before it is summed up in a `Record`."""

    window: Window
    times_us: Sequence[int]
    """In each `State`."""
    failures: CountedFailures = NO_FAILURES
    blips: int = 0
    excluded: Collection[Phase] = ()
    excluded_h: float = 0.0
    """Of the failed time in the window, whenever its outages began."""
    starts: Starts | None = None

    def disputed_h(self, hours: Lengths | None = None) -> Lengths:
        """For each failure that is restored, how far its excluded phases overlap its hands-on repair."""
        starts_us, ends_us, fates, _, _, phases_h = self.failures
        if not self.excluded or "repair" in self.excluded or not phases_h:
            return np.zeros(len(fates))
        hours = (ends_us - starts_us) / HOUR_US if hours is None else hours
        room_h = (hours - np.nan_to_num(phases_h["repair"])).clip(min=0)
        over_h = excluded_hours(hours, phases_h, self.excluded) - room_h
        return np.where((over_h > _ROUNDING_H) & (fates == Fate.RESTORED.value), over_h, 0.0)

    def record(self, lengths_us: Times | None = None) -> Record:
        """`lengths_us` takes the place of the time between the ends of each failure."""
        times_us, (starts_us, ends_us, fates, _, on_standby, phases_h) = self.times_us, self.failures
        hours = (ends_us - starts_us if lengths_us is None else lengths_us) / HOUR_US
        restored, is_open = fates == Fate.RESTORED.value, fates == Fate.OPEN.value
        restorations_h, repairs_h, open_h, since_h = hours[restored], phases_h.get("repair", _NONE), _NONE, _NONE
        if is_open.any():
            since_h = (ends_us[is_open] - self.window.end_us) / HOUR_US
            open_h, repairs_h = (hours[is_open] - since_h).clip(min=0), repairs_h[~is_open] if phases_h else _NONE
        excluded_h = disputed_h = np.zeros(len(restorations_h))
        if self.excluded:
            excluded_h = excluded_hours(hours, phases_h, self.excluded)[restored]
            disputed_h = self.disputed_h(hours)[restored]
        failed_h, starts = times_us[State.FAILED] / HOUR_US, self.starts or Starts()
        return Record(
            running_h=times_us[State.RUNNING] / HOUR_US,
            standby_h=(times_us[State.STANDBY] + times_us[State.EXTERNAL]) / HOUR_US,
            failed_h=failed_h,
            maintenance_h=times_us[State.MAINTENANCE] / HOUR_US,
            unknown_h=times_us[State.UNKNOWN] / HOUR_US,
            external_h=times_us[State.EXTERNAL] / HOUR_US,
            failures=len(hours),
            never_restored=int(np.count_nonzero(fates == Fate.RETIRED.value)),
            blips=self.blips,
            restorations_h=restorations_h,
            excluded_h=excluded_h,
            disputed_h=disputed_h,
            open_h=open_h,
            open_since_h=since_h,
            repairs_h=repairs_h[~np.isnan(repairs_h)],
            ended_later=int(np.count_nonzero(ends_us[~is_open] > self.window.end_us)),
            excluded_in_window_h=min(self.excluded_h, failed_h),
            standby_failures=int(np.count_nonzero(on_standby)),
            demand_rules=int(self.starts is not None),
            demands=starts.demands,
            failed_starts=len(starts.failed_us),
            late_starts=starts.late,
            demands_left_out=starts.left_out,
        )

    def reread(self, states: Steps, paints: Sequence[Paint]) -> Record:
        """Time that is painted as failed joins the failures that it meets, or is a new one. A failure that is left
        with no failed time is gone. `states` covers all of `paints`.
        """
        painted = _painted(states, paints)
        edges_us = np.array([self.window.start_us, self.window.end_us])
        gained_us = [np.diff(_gained_us(states, painted, state, edges_us))[0] for state in State]
        times_us = [time_us + int(more_us) for time_us, more_us in zip(self.times_us, gained_us, strict=True)]
        failures = self.failures
        if added := [span for paint in paints if paint.state == State.FAILED for span in paint.spans]:
            failures = _with_outages(failures, added)
            failures = failures.take((failures.starts_us >= edges_us[0]) & (failures.starts_us < edges_us[1]))
        lost = [paint for paint in paints if State.FAILED in paint.over]
        ends_us = np.array([failures.starts_us, failures.ends_us]).T
        lost_us = -np.diff(_gained_us(states, _painted(states, lost), State.FAILED, ends_us)).ravel()
        lengths_us = failures.ends_us - failures.starts_us - lost_us
        kept = np.ones(len(lengths_us), np.bool_)
        for paint in lost:
            kept &= (lengths_us > 0) | ~paint.covers(failures.starts_us)
        return self._replace(times_us=times_us, failures=failures.take(kept)).record(lengths_us[kept])


def _painted(states: Steps, paints: Sequence[Paint]) -> Steps:
    """Later paints go over earlier ones."""
    edges_us = np.array([span for paint in paints for span in paint.spans], dtype=np.int64)
    times_us = np.union1d(states.times_us, edges_us[edges_us > states.times_us[0]])
    codes = states.at(times_us)
    for paint in paints:
        codes[paint.covers(times_us) & np.isin(codes, list(paint.over))] = paint.state
    return Steps(times_us, codes)


def _gained_us(before: Steps, after: Steps, state: State, times_us: Times) -> Times:
    return after.time_in_us([state], times_us) - before.time_in_us([state], times_us)


def _with_outages(failures: CountedFailures, added: Sequence[Span]) -> CountedFailures:
    """Each outage has the fate, the flags and the phases of the last failure in it."""
    spans = [extent(*pair) for pair in zip(failures.starts_us.tolist(), failures.ends_us.tolist(), strict=True)]
    starts_us, ends_us = np.array(merged([*spans, *added]), dtype=np.int64).T
    order = failures.starts_us.argsort()
    places = starts_us.searchsorted(failures.starts_us[order], side="right") - 1
    fates = np.full(len(starts_us), Fate.RESTORED, np.int32)
    fates[places] = failures.fates[order]
    fates[(fates == Fate.UNTIMED) & (ends_us - starts_us > 1)] = Fate.RESTORED
    phases_h = {phase: np.full(len(starts_us), np.nan) for phase in failures.phases_h}
    for phase, hours in failures.phases_h.items():
        phases_h[phase][places] = hours[order]
    flags = np.zeros((2, len(starts_us)), bool)
    flags[:, places] = failures.from_signals[order], failures.on_standby[order]
    return CountedFailures(starts_us, ends_us, fates, flags[0], flags[1], phases_h)


def events_among(conduct: Sequence[Conduct], chosen: Sequence[NDArray[np.bool_]], within_us: int) -> Events:
    """Of the `chosen` failures of each asset. A failure's place is among the chosen."""
    starts_us = [own.failures.starts_us[which] for own, which in zip(conduct, chosen, strict=True)]
    longest_us = max((sum(own.times_us[: State.OUT_OF_SERVICE]) for own in conduct), default=0)
    return joint_events(starts_us, longest_us / DAY_US, within_us)
