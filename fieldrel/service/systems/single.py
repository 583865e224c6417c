"""One system's views or its analysis, from the records of its own classes alone."""

from contextlib import suppress
from typing import Any

from fieldrel.analytics.rbd import DiagramError
from fieldrel.analytics.record import Record
from fieldrel.clock import YEAR_H, Window
from fieldrel.service.figures.records import asset_records
from fieldrel.service.site import Site
from fieldrel.service.systems.analysis import analysis
from fieldrel.service.systems.figures import field_evidence, system_figures
from fieldrel.service.systems.model import Scheme, schemes_of
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window


def _records(connection: Connection, scheme: Scheme, window: Window) -> dict[str, Record]:
    classes: set[str] = set()
    with suppress(DiagramError):  # its views give the reason
        classes = set(scheme.classes)
    assets = [name for name, asset in scheme.plant.assets.items() if asset.class_ in classes]
    return asset_records(connection, scheme.plant, window, assets)


def system_views(site: Site, name: str, window: Window) -> dict[str, Any]:
    """Its part of the metrics document."""
    (scheme,) = schemes_of(plant := site.plant, [name])
    with site.database.snapshot() as connection:
        derived = derived_window(connection, window)
        records = _records(connection, scheme, derived)
        return system_figures(connection, plant, derived, records, plant.statistics.confidence, [scheme])[name]


def system_analysis(site: Site, name: str, window: Window) -> dict[str, Any]:
    """At the field rates, for a mission of a year."""
    (scheme,) = schemes_of(plant := site.plant, [name])
    with site.database.snapshot() as connection:
        derived = derived_window(connection, window)
        evidence = field_evidence(connection, plant, derived, _records(connection, scheme, derived))
    return analysis(scheme, {class_name: known.rates for class_name, known in evidence.items()}, YEAR_H)
