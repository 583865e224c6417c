"""Which assets a question is about, and over which time each of them is watched."""

from collections.abc import Collection
from typing import Any

from fieldrel.clock import BEGINNING_US, END_US, Window, iso, span_us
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


def watched_from_us(connection: Connection, plant: Plant, window: Window, assets: Collection[str]) -> dict[str, int]:
    """The start of the window for each asset, or the end of its burn-in where that is later."""
    starts_us = dict.fromkeys(assets, window.start_us)
    for name, start_us in in_service_us(connection, [name for name in assets if plant.assets[name].burn_in]).items():
        starts_us[name] = window.within(start_us + span_us(plant.assets[name].burn_in), END_US).start_us
    return starts_us


def ends_of(window: Window, plant: Plant) -> dict[str, Any]:
    return {"from": iso(window.start_us, plant.site.zone), "to": iso(window.end_us, plant.site.zone)}
