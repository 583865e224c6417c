"""The hours and failures of assets and classes in a window."""

from collections.abc import Collection, Mapping

import numpy as np

from fieldrel.analytics.record import Record, pooled
from fieldrel.clock import END_US, HOUR_US, Window, span_us
from fieldrel.derive.states import State
from fieldrel.plant.assets import Phase
from fieldrel.plant.model import Plant
from fieldrel.store.database import Connection
from fieldrel.store.derivation import in_service_us
from fieldrel.store.failures import CountedFailures, counted_failures
from fieldrel.store.timelines import count_blips, time_in_states_us


def asset_records(
    connection: Connection, plant: Plant, window: Window, assets: Collection[str] | None = None
) -> dict[str, Record]:
    """`window` must not pass `as_of`: see `derived_window`. Each asset's burn-in is left out."""
    windows = dict.fromkeys(plant.assets if assets is None else assets, window)
    if burning := [name for name in windows if plant.assets[name].burn_in]:
        for name, start_us in in_service_us(connection, burning).items():
            windows[name] = window.within(start_us + span_us(plant.assets[name].burn_in), END_US)
    excluded = {name: plant.classes[plant.assets[name].class_].targets.exclude_phases for name in windows}
    phases: set[Phase] = {"repair", *(phase for own in excluded.values() for phase in own)}
    failures = counted_failures(connection, window, windows, phases)
    blips = count_blips(connection, windows)
    return {
        name: _record(times_us, failures.get(name), excluded[name], blips.get(name, 0))
        for name, times_us in time_in_states_us(connection, windows).items()
    }


def _record(times_us: list[int], failures: CountedFailures | None, excluded: Collection[Phase], blips: int) -> Record:
    hours, is_open, never_restored, phases_h = failures or CountedFailures(np.empty(0), np.empty(0, np.bool_), 0, {})
    finished = ~is_open & ~np.isnan(hours)
    excluded_h = np.zeros(len(hours))
    for phase in set(excluded) & phases_h.keys():
        excluded_h += np.nan_to_num(phases_h[phase])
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
        excluded_h=np.minimum(excluded_h, hours)[finished],
        open_h=hours[is_open],
        repairs_h=repairs_h[~is_open & ~np.isnan(repairs_h)],
    )


def class_records(plant: Plant, records: Mapping[str, Record]) -> dict[str, Record]:
    """Every class of the plant, pooled from those of its assets that are in `records`."""
    members: dict[str, list[Record]] = {name: [] for name in plant.classes}
    for name, record in records.items():
        members[plant.assets[name].class_].append(record)
    return {name: pooled(own) for name, own in members.items()}
