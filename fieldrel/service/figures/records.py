"""The hours and failures of assets and classes in a window."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from fieldrel.analytics.events import Events
from fieldrel.analytics.record import Record, pooled
from fieldrel.clock import Window, span_us
from fieldrel.derive.readings import NO_FAILURES, Conduct, events_among
from fieldrel.derive.starts import LATE_US, Starts, count_starts
from fieldrel.plant.assets import Phase
from fieldrel.plant.model import Plant
from fieldrel.service.figures.kept_failures import failures_of
from fieldrel.service.figures.scope import watched
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.failures import excluded_in
from fieldrel.store.raw_states import side_states
from fieldrel.store.timelines import count_blips, states_in, time_in_states_us


def conduct_of(
    connection: Connection, window: Window, windows: Mapping[str, Window], excluded: Mapping[str, tuple[Phase, ...]]
) -> dict[str, Conduct]:
    """Each asset has its own part of `window`, and the phases that its contract leaves out."""
    contracts = set(excluded.values()) - {()}
    failures = failures_of(connection, window, windows, {"repair", *(p for own in contracts for p in own)})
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
    if not assets:
        return {}
    excluded = {name: plant.classes[plant.assets[name].class_].targets.exclude_phases for name in assets}
    windows = watched(connection, plant, window, assets)
    conduct = conduct_of(connection, window, windows, excluded)
    for name, starts in _starts(connection, plant, windows).items():
        conduct[name] = conduct[name]._replace(starts=starts)
    return conduct


def _starts(connection: Connection, plant: Plant, windows: Mapping[str, Window]) -> dict[str, Starts]:
    limits_us = {
        name: [(era.end_us, span_us(own.start_within)) for era, own in asset.eras]
        for name in windows
        if (asset := plant.assets[name]).ever_had("demand")
    }
    if not limits_us:
        return {}
    margin_us = 1 + LATE_US + max(within_us for own in limits_us.values() for _, within_us in own)
    history = derived_window(connection, Window())
    reach = {
        name: history.within(windows[name].start_us - margin_us, windows[name].end_us + margin_us) for name in limits_us
    }
    raw, states = side_states(connection, "demand", reach), states_in(connection, reach)
    return {
        name: count_starts(raw[name], states[name], windows[name], own, history.end_us) if name in raw else Starts()
        for name, own in limits_us.items()
    }


class Records:
    """What some assets did in a window that does not pass `as_of`. Once it is made, it needs no connection."""

    def __init__(self, connection: Connection, plant: Plant, window: Window, assets: Collection[str]) -> None:
        self.plant, self.window = plant, window
        self.conduct = asset_conduct(connection, plant, window, assets)
        self.records = {name: own.record() for name, own in self.conduct.items()}
        self.members: dict[str, list[str]] = {name: [] for name in plant.classes}
        for name in self.records:
            self.members[plant.assets[name].class_].append(name)
        self._pooled: dict[tuple[str, ...], Record] = {}

    def events(self, assets: Iterable[str]) -> Events:
        """A failure's place is among those from its asset's signals. Orders are left out, as people round times."""
        conduct = [self.conduct[name] for name in assets]
        chosen = [own.failures.from_signals for own in conduct]
        return events_among(conduct, chosen, span_us(self.plant.statistics.joint_within))

    def record(self, assets: Iterable[str]) -> Record:
        if len(names := tuple(assets)) == 1:
            return self.records[names[0]]
        if names not in self._pooled:
            sizes = self.events(names).sizes.astype(float)
            self._pooled[names] = replace(pooled([self.records[name] for name in names]), event_sizes=sizes)
        return self._pooled[names]


def asset_records(
    connection: Connection, plant: Plant, window: Window, assets: Collection[str] | None = None
) -> dict[str, Record]:
    conduct = asset_conduct(connection, plant, window, plant.assets if assets is None else assets)
    return {name: own.record() for name, own in conduct.items()}
