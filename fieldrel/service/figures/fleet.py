"""The figures of assets and classes. Every command, page and report gets them here, so all give the same answer."""

import time
from collections.abc import Collection, Iterable
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.analytics.field import Method, Requirements, field_figures
from fieldrel.analytics.record import Record, pooled
from fieldrel.clock import Window
from fieldrel.plant.assets import Targets
from fieldrel.plant.model import Plant
from fieldrel.service.figures.doubts import orders_end_doubts
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import known_window, method_of
from fieldrel.service.site import Site
from fieldrel.store.audit import last_entry_id
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window

_KEPT_PER_COST, _LONGEST_KEPT_S = 30, 15.0


class Fleet:
    """Some assets in a window that does not pass `as_of`. Figures are worked out only for those that are asked for."""

    def __init__(
        self, connection: Connection, plant: Plant, window: Window, assets: Collection[str], method: Method
    ) -> None:
        self.plant, self.window, self.method = plant, window, method
        self.records = asset_records(connection, plant, window, assets)
        self.members: dict[str, list[str]] = {name: [] for name in plant.classes}
        for name in self.records:
            self.members[plant.assets[name].class_].append(name)
        self.doubts = orders_end_doubts(connection, plant, window, assets, self.records)

    @classmethod
    def of(cls, site: Site, window: Window, assets: Collection[str]) -> "Fleet":
        """With no start, its window starts when the first of `assets` entered service."""
        plant = site.plant
        with site.database.snapshot() as connection:
            return cls(connection, plant, known_window(connection, window, assets), assets, method_of(plant))

    def record(self, assets: Iterable[str]) -> Record:
        return pooled([self.records[name] for name in assets])

    def of_asset(self, name: str) -> doc.Figures:
        asset = self.plant.assets[name]
        return self._figures(asset.class_, self.records[name], from_orders=not asset.rules)

    def of_class(self, name: str) -> doc.ClassFigures:
        in_service = sum(self.records[asset].in_service_h > 0 for asset in self.members[name])
        figures = self._figures(name, self.record(self.members[name]), from_orders=True)
        return {**figures, "assets_in_service": in_service}

    def _figures(self, class_name: str, record: Record, *, from_orders: bool) -> doc.Figures:
        targets, design = self.plant.classes[class_name].targets, self.plant.classes[class_name].design
        requirements = Requirements(targets.mtbf, targets.mttr, targets.mrt, targets.availability)
        figures = field_figures(record, self.method, requirements, design.mttr_h)
        doubts = [self.doubts[class_name]] if from_orders and record.running_h and class_name in self.doubts else []
        return {**figures, "doubts": doubts, "notes": [*(doubt["message"] for doubt in doubts), *figures["notes"]]}


def contract_figures(connection: Connection, plant: Plant, window: Window) -> dict[str, doc.ClassFigures]:
    """Of the classes that have targets and assets."""
    judged = {name for name, settings in plant.classes.items() if settings.targets != Targets()}
    if not (assets := [name for name, asset in plant.assets.items() if asset.class_ in judged]):
        return {}
    fleet = Fleet(connection, plant, window, assets, method_of(plant))
    return {name: fleet.of_class(name) for name, members in fleet.members.items() if members}


class KeptFigures(NamedTuple):
    until_s: float
    plant: Plant
    last_change: int
    classes: dict[str, doc.ClassFigures]


def judged_classes(site: Site, window: Window, range_name: str) -> dict[str, doc.ClassFigures]:
    """`contract_figures`, for screens that ask every few seconds.

    They are kept under `range_name` for 30 times what they took to work out, and at most 15 s. A change by a
    person, or to the plant, ends that at once.
    """
    plant, began_s = site.plant, time.monotonic()
    with site.database.snapshot() as connection:
        last_change = last_entry_id(connection)
        current = {
            name: kept
            for name, kept in site.kept_figures.items()
            if kept.until_s > began_s and kept.plant is plant and kept.last_change == last_change
        }
        if range_name not in current:
            classes = contract_figures(connection, plant, derived_window(connection, window))
            lasts_s = min(_LONGEST_KEPT_S, _KEPT_PER_COST * (time.monotonic() - began_s))
            current[range_name] = KeptFigures(began_s + lasts_s, plant, last_change, classes)
            site.kept_figures = current
    return current[range_name].classes
