"""Which assets a question is about, over which time each of them is watched, and how bounds are drawn."""

from collections.abc import Collection

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Method
from fieldrel.clock import BEGINNING_US, END_US, Window, local, span_us
from fieldrel.errors import FieldrelError, not_found
from fieldrel.plant.model import Plant
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window, in_service_us
from fieldrel.store.timelines import first_in_service_us


def chosen_assets(plant: Plant, asset: str | None = None, class_: str | None = None) -> list[str]:
    """One asset, the assets of one class, or with neither all."""
    if asset is not None and class_ is not None:
        raise FieldrelError("Name an asset or a class, not both.")
    if asset is not None and asset not in plant.assets:
        raise not_found("asset", asset, plant.assets)
    if class_ is not None and class_ not in plant.classes:
        raise not_found("class", class_, plant.classes)
    if asset is not None:
        return [asset]
    return [name for name, settings in plant.assets.items() if class_ in (None, settings.class_)]


def known_window(connection: Connection, window: Window, assets: Collection[str]) -> Window:
    """The derived part of `window`. With no start, it starts when the first of `assets` entered service."""
    derived = derived_window(connection, window)
    if window.start_us > BEGINNING_US:
        return derived
    first_us = first_in_service_us(connection, assets)
    return derived.within(derived.end_us if first_us is None else first_us, END_US)


def watched(connection: Connection, plant: Plant, window: Window, assets: Collection[str]) -> dict[str, Window]:
    """For each asset, the part of the window after its burn-in."""
    windows = dict.fromkeys(assets, window)
    if burning := [name for name in assets if plant.assets[name].burn_in]:
        for name, start_us in in_service_us(connection, burning).items():
            windows[name] = window.within(start_us + span_us(plant.assets[name].burn_in), END_US)
    return windows


def ends_of(window: Window, plant: Plant) -> doc.Period:
    return {"from": local(window.start_us, plant.site.zone), "to": local(window.end_us, plant.site.zone)}


def record_period(connection: Connection, plant: Plant, window: Window) -> doc.SincePeriod:
    """The derived part of `window`. With no start, it starts when the first asset entered service, if one has."""
    end_us, zone = derived_window(connection, window).end_us, plant.site.zone
    start_us = first_in_service_us(connection, plant.assets) if window.start_us == BEGINNING_US else window.start_us
    return {"from": None if start_us is None else local(min(start_us, end_us), zone), "to": local(end_us, zone)}


def of_site(plant: Plant) -> doc.OfSite:
    return {"site": plant.site.name, "simulated": plant.site.simulated}


def method_of(plant: Plant, confidence: float | None = None) -> Method:
    settings = plant.statistics
    if confidence is not None and (objection := settings.objection_to(confidence)):
        raise FieldrelError(objection)
    return Method(confidence or settings.confidence, settings.bounds == "one-sided", settings.termination == "failure")
