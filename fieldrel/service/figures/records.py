"""The hours and failures of assets and classes in a window."""

from collections.abc import Collection, Mapping

import numpy as np

from fieldrel.analytics.record import Lengths, Record, pooled
from fieldrel.clock import HOUR_US, Window
from fieldrel.derive.states import State
from fieldrel.plant.assets import Phase
from fieldrel.plant.model import Plant
from fieldrel.service.figures.scope import watched
from fieldrel.store.database import Connection
from fieldrel.store.failures import CountedFailures, counted_failures
from fieldrel.store.timelines import count_blips, time_in_states_us


def asset_records(
    connection: Connection, plant: Plant, window: Window, assets: Collection[str] | None = None
) -> dict[str, Record]:
    """`window` must not pass `as_of`: see `derived_window`. Each asset's burn-in is left out."""
    windows = watched(connection, plant, window, plant.assets if assets is None else assets)
    excluded = {name: plant.classes[plant.assets[name].class_].targets.exclude_phases for name in windows}
    phases: set[Phase] = {"repair", *(phase for own in excluded.values() for phase in own)}
    failures = counted_failures(connection, window, windows, phases)
    blips = count_blips(connection, windows)
    return {
        name: _record(times_us, failures.get(name), excluded[name], blips.get(name, 0))
        for name, times_us in time_in_states_us(connection, windows).items()
    }


def excluded_hours(down_h: Lengths, phases_h: Mapping[Phase, Lengths], excluded: Collection[Phase]) -> Lengths:
    """The part of each outage that the contract leaves out. An unrecorded phase is NaN, and excuses nothing."""
    recorded = (np.nan_to_num(hours) for phase, hours in phases_h.items() if phase in excluded)
    return np.minimum(sum(recorded, np.zeros(len(down_h))), down_h)


def _record(times_us: list[int], failures: CountedFailures | None, excluded: Collection[Phase], blips: int) -> Record:
    hours, is_open, never_restored, phases_h = failures or CountedFailures(np.empty(0), np.empty(0, np.bool_), 0, {})
    finished = ~is_open & ~np.isnan(hours)
    repairs_h = phases_h.get("repair", hours)
    return Record(
        running_h=times_us[State.RUNNING] / HOUR_US,
        standby_h=(times_us[State.STANDBY] + times_us[State.EXTERNAL]) / HOUR_US,
        failed_h=times_us[State.FAILED] / HOUR_US,
        maintenance_h=times_us[State.MAINTENANCE] / HOUR_US,
        unknown_h=times_us[State.UNKNOWN] / HOUR_US,
        external_h=times_us[State.EXTERNAL] / HOUR_US,
        failures=len(hours),
        never_restored=never_restored,
        blips=blips,
        restorations_h=hours[finished],
        excluded_h=excluded_hours(hours, phases_h, excluded)[finished],
        open_h=hours[is_open],
        repairs_h=repairs_h[~is_open & ~np.isnan(repairs_h)],
    )


def class_records(plant: Plant, records: Mapping[str, Record]) -> dict[str, Record]:
    """Every class of the plant, pooled from those of its assets that are in `records`."""
    members: dict[str, list[Record]] = {name: [] for name in plant.classes}
    for name, record in records.items():
        members[plant.assets[name].class_].append(record)
    return {name: pooled(own) for name, own in members.items()}
