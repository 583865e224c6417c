"""The hours and failures of assets and classes in a window."""

from collections.abc import Collection, Mapping

from fieldrel.analytics.record import Record
from fieldrel.clock import Window
from fieldrel.derive.readings import NO_FAILURES, Conduct
from fieldrel.plant.assets import Phase
from fieldrel.plant.model import Plant
from fieldrel.service.figures.scope import watched
from fieldrel.store.database import Connection
from fieldrel.store.failures import counted_failures, excluded_in
from fieldrel.store.timelines import count_blips, time_in_states_us


def conduct_of(
    connection: Connection, window: Window, windows: Mapping[str, Window], excluded: Mapping[str, tuple[Phase, ...]]
) -> dict[str, Conduct]:
    """Each asset has its own part of `window`, and the phases that its contract leaves out."""
    contracts = set(excluded.values()) - {()}
    failures = counted_failures(connection, window, windows, {"repair", *(p for own in contracts for p in own)})
    blips, excluded_h = count_blips(connection, windows), dict[str, float]()
    for phases in contracts:
        under_it = {name: own for name, own in windows.items() if excluded[name] == phases}
        excluded_h.update(excluded_in(connection, under_it, phases))
    return {
        name: Conduct(
            windows[name],
            times_us,
            failures.get(name, NO_FAILURES),
            blips.get(name, 0),
            excluded[name],
            excluded_h.get(name, 0.0),
        )
        for name, times_us in time_in_states_us(connection, windows).items()
    }


def asset_conduct(connection: Connection, plant: Plant, window: Window, assets: Collection[str]) -> dict[str, Conduct]:
    """`window` must not pass `as_of`: see `derived_window`. Each asset's burn-in is left out."""
    excluded = {name: plant.classes[plant.assets[name].class_].targets.exclude_phases for name in assets}
    return conduct_of(connection, window, watched(connection, plant, window, assets), excluded) if assets else {}


def asset_records(
    connection: Connection, plant: Plant, window: Window, assets: Collection[str] | None = None
) -> dict[str, Record]:
    conduct = asset_conduct(connection, plant, window, plant.assets if assets is None else assets)
    return {name: own.record() for name, own in conduct.items()}
