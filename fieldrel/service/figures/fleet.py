"""The figures of assets and classes. Every command, page and report gets them here, so all give the same answer."""

import time
from collections.abc import Collection
from functools import partial
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.analytics.field import Method, Requirements, field_figures
from fieldrel.clock import Window
from fieldrel.plant.assets import Targets
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.doubt import Subject
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.doubts.verdicts import OtherReadings, under_both_readings
from fieldrel.service.figures.records import Records
from fieldrel.service.figures.scope import known_window, method_of
from fieldrel.service.site import Site
from fieldrel.store.audit import last_entry_id
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window

_KEPT_PER_COST, _LONGEST_KEPT_S = 30, 15.0


class Fleet(Records):
    """Some assets in a window that does not pass `as_of`. Figures are worked out only for those that are asked for."""

    def __init__(
        self, connection: Connection, plant: Plant, window: Window, assets: Collection[str], method: Method
    ) -> None:
        super().__init__(connection, plant, window, assets)
        self.method = method
        self.doubts = Doubts(connection, plant, window, self.conduct)
        self._readings = OtherReadings(connection, plant, self.conduct, self.records, self.doubts.found)

    @classmethod
    def of(cls, site: Site, window: Window, assets: Collection[str]) -> "Fleet":
        """With no start, its window starts when the first of `assets` entered service."""
        plant = site.plant
        with site.database.snapshot() as connection:
            return cls(connection, plant, known_window(connection, window, assets), assets, method_of(plant))

    def of_asset(self, name: str) -> doc.Figures:
        return self._figures(Subject("asset", name), self.plant.assets[name].class_, [name])

    def of_class(self, name: str) -> doc.ClassFigures:
        in_service = sum(self.records[asset].in_service_h > 0 for asset in self.members[name])
        figures = self._figures(Subject("class", name), name, self.members[name])
        return {**figures, "assets_in_service": in_service}

    def _figures(self, subject: Subject, class_name: str, assets: Collection[str]) -> doc.Figures:
        targets, design = self.plant.classes[class_name].targets, self.plant.classes[class_name].design
        requirements = Requirements(targets.mtbf, targets.mttr, targets.mrt, targets.availability)
        figures_of = partial(field_figures, method=self.method, requirements=requirements, design_mttr_h=design.mttr_h)
        figures = figures_of(record := self.record(assets))
        if doubts := self.doubts.bearing_on(subject):
            figures["targets"] = under_both_readings(
                figures["targets"],
                doubts,
                lambda read: figures_of(self._readings.record(subject, assets, record, read)),
            )
            first_of_kind = {doubt.code: doubt.message for doubt in reversed(doubts)}
            figures["notes"][:0] = reversed(first_of_kind.values())
        return {**figures, "doubts": self.doubts.on(*subject)}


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
