"""The figures and state timelines of assets, worked out only for those that a page shows."""

import time
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fieldrel.analytics.record import Record, pooled
from fieldrel.clock import Window
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import State
from fieldrel.service.figures.doubts import silence_notes
from fieldrel.service.figures.metrics import figures_of, method_of
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import known_window
from fieldrel.service.site import Site
from fieldrel.service.systems.now import asset_states
from fieldrel.store import audit
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import state_changes

Lanes = dict[str, list[tuple[float, float]]]
"""For each state, the stretches in which it occurs, as fractions of the window."""


class Fleet:
    """Some assets in a window."""

    def __init__(self, site: Site, window: Window, assets: Collection[str]) -> None:
        self._site, self._plant, self.method = site, site.plant, method_of(site.plant)
        with site.database.snapshot() as connection:
            self.window = known_window(connection, window, assets)
            """What is derived of the window, from the first time in service if it had no start."""
            derived = derived_window(connection, window)
            self.records: Mapping[str, Record] = asset_records(connection, self._plant, derived, assets)
            self._silences = silence_notes(connection, self._plant, derived, self.records)
            self._as_of_us = derived_window(connection, Window()).end_us

    @cached_property
    def states(self) -> dict[str, str]:
        """Now, whatever the window."""
        with self._site.database.snapshot() as connection:
            found = asset_states(connection, self._plant, self.records, self._as_of_us)
        return {name: state.name.lower() for name, state in found.items()}

    def members(self) -> dict[str, list[str]]:
        """By class. A class with none of these assets is left out."""
        members: dict[str, list[str]] = {name: [] for name in self._plant.classes}
        for name in self.records:
            members[self._plant.assets[name].class_].append(name)
        return {class_name: names for class_name, names in members.items() if names}

    def of_class(self, class_name: str) -> dict[str, Any]:
        own = [record for name, record in self.records.items() if self._plant.assets[name].class_ == class_name]
        figures = figures_of(self._plant, class_name, pooled(own), self.method)
        if class_name in self._silences:
            figures["notes"].insert(0, self._silences[class_name])
        return figures

    def record(self) -> Record:
        return pooled(list(self.records.values()))

    def asset(self, name: str) -> dict[str, Any]:
        return figures_of(self._plant, self._plant.assets[name].class_, self.records[name], self.method)

    def timelines(self, assets: Collection[str], columns: int) -> dict[str, Lanes]:
        with self._site.database.snapshot() as connection:
            changes = state_changes(connection, assets, self.window)
        return {name: thinned(steps, self.window, columns) for name, steps in changes.items()}


_KEPT_PER_COST, _LONGEST_KEPT_S = 30, 15.0
_judged: WeakKeyDictionary[Site, dict[str, tuple[float, object, dict[str, dict[str, Any]]]]] = WeakKeyDictionary()


def judged_classes(site: Site, window: Window, range_name: str) -> dict[str, dict[str, Any]]:
    """The figures of the classes that have targets, for screens that ask every few seconds.

    They are kept under `range_name` for 30 times what they took to work out, and at most 15 s. A change by a
    person, or to the plant, ends that at once.
    """
    plant, began_s = site.plant, time.monotonic()
    with site.database.snapshot() as connection:
        version = plant, audit.trail(connection, limit=1)
    kept = {name: entry for name, entry in _judged.get(site, {}).items() if entry[0] > began_s and entry[1] == version}
    if range_name not in kept:
        judged = {name for name, own in plant.classes.items() if any(own.targets.model_dump().values())}
        fleet = Fleet(site, window, [name for name, asset in plant.assets.items() if asset.class_ in judged])
        figures = {name: fleet.of_class(name) for name in fleet.members()}
        lasts_s = min(_LONGEST_KEPT_S, _KEPT_PER_COST * (time.monotonic() - began_s))
        kept[range_name] = began_s + lasts_s, version, figures
        _judged[site] = kept
    return kept[range_name][2]


def thinned(steps: Steps, window: Window, columns: int) -> Lanes:
    """A state is drawn in each of the `columns` in which it occurs at all, so no failure or gap is too short to see."""
    if window.end_us <= window.start_us:
        return {}
    edges = (np.append(steps.times_us, window.end_us) - window.start_us) / (window.end_us - window.start_us) * columns
    lanes = {}
    for state in State:
        own = np.flatnonzero((steps.codes == state) & (np.diff(edges) > 0))
        if len(own) and state != State.OUT_OF_SERVICE:
            starts, ends = np.floor(edges[own]) / columns, np.ceil(edges[own + 1]) / columns
            apart = starts[1:] > ends[:-1]
            firsts, lasts = starts[np.append(True, apart)], ends[np.append(apart, True)]
            lanes[state.name.lower()] = list(zip(firsts.tolist(), lasts.tolist(), strict=True))
    return lanes
