"""The metrics document: every asset, class, zone and system in a window."""

from collections.abc import Mapping
from typing import Any

from fieldrel.analytics.field import Method, Requirements, field_figures
from fieldrel.analytics.record import Record
from fieldrel.clock import BEGINNING_US, Window, iso, iso_or_none
from fieldrel.errors import FieldrelError
from fieldrel.plant.model import Plant
from fieldrel.service.figures.doubts import silence_notes
from fieldrel.service.figures.records import asset_records, class_records
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import system_figures
from fieldrel.service.zones.figures import zone_figures
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import first_in_service_us, states_at


def method_of(plant: Plant, confidence: float | None = None) -> Method:
    settings = plant.statistics
    if confidence is not None and (objection := settings.objection_to(confidence)):
        raise FieldrelError(objection)
    return Method(confidence or settings.confidence, settings.bounds == "one-sided", settings.termination == "failure")


def figures_of(plant: Plant, class_name: str, record: Record, method: Method) -> dict[str, Any]:
    """The figures of one asset's or class's record, judged against the class's targets."""
    targets, design = plant.classes[class_name].targets, plant.classes[class_name].design
    requirements = Requirements(targets.mtbf, targets.mttr, targets.mrt, targets.availability)
    return field_figures(record, method, requirements, design.mttr_h)


def asset_figures(
    connection: Connection, plant: Plant, window: Window, records: Mapping[str, Record], method: Method
) -> dict[str, dict[str, Any]]:
    """With each asset's class, and its state at the end of the window."""
    figures = {}
    for name, (state, since_us) in states_at(connection, records, max(BEGINNING_US, window.end_us - 1)).items():
        class_name = plant.assets[name].class_
        figures[name] = {
            "class": class_name,
            "state": state.name.lower(),
            "state_since": iso_or_none(since_us, plant.site.zone),
            **figures_of(plant, class_name, records[name], method),
        }
    return figures


def class_figures(plant: Plant, records: Mapping[str, Record], method: Method) -> dict[str, dict[str, Any]]:
    return {name: figures_of(plant, name, record, method) for name, record in class_records(plant, records).items()}


def metrics(site: Site, window: Window, confidence: float | None = None) -> dict[str, Any]:
    """From what has been derived so far: `catch_up` first for the newest data."""
    plant = site.plant
    method = method_of(plant, confidence)
    with site.database.snapshot() as connection:
        derived = derived_window(connection, window)
        records = asset_records(connection, plant, derived)
        start_us = first_in_service_us(connection, plant.assets) if window.start_us == BEGINNING_US else window.start_us
        classes = class_figures(plant, records, method)
        for name, note in silence_notes(connection, plant, derived, records).items():
            classes[name]["notes"].insert(0, note)
        return {
            "site": plant.site.name,
            "simulated": plant.site.simulated,
            "from": None if start_us is None else iso(min(start_us, derived.end_us), plant.site.zone),
            "to": iso(derived.end_us, plant.site.zone),
            "confidence": method.confidence,
            "assets": asset_figures(connection, plant, derived, records, method),
            "classes": classes,
            "zones": zone_figures(connection, plant, derived),
            "systems": system_figures(connection, plant, derived, records, method.confidence),
        }
