"""The metrics document: every asset, class, zone and system in a window."""

from fieldrel import documents as doc
from fieldrel.analytics.pareto import known_sum
from fieldrel.clock import BEGINNING_US, Window, local
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import method_of, of_site, record_period
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import system_figures
from fieldrel.service.systems.model import PlantModel
from fieldrel.service.zones.figures import zone_figures
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import states_at


def metrics(site: Site, window: Window, confidence: float | None = None) -> doc.Metrics:
    """From what has been derived so far: `catch_up` first for the newest data."""
    with site.database.snapshot() as connection:
        return metrics_of(connection, site.model, window, confidence)


def metrics_of(
    connection: Connection, model: PlantModel, window: Window, confidence: float | None = None
) -> doc.Metrics:
    plant, derived = model.plant, derived_window(connection, window)
    fleet, last_us = Fleet(connection, plant, derived, plant.assets, method_of(plant, confidence)), derived.end_us - 1
    states = states_at(connection, plant.assets, max(BEGINNING_US, last_us))
    return {
        **of_site(plant),
        **record_period(connection, plant, window),
        "confidence": fleet.method.confidence,
        "assets": {
            name: {
                "class": plant.assets[name].class_,
                "state": state.term,
                "state_since": local(since_us, plant.site.zone),
                **fleet.of_asset(name),
            }
            for name, (state, since_us) in states.items()
        },
        "classes": {name: fleet.of_class(name) for name in plant.classes},
        "zones": zone_figures(connection, plant, derived, doubts=fleet.doubts),
        "systems": system_figures(connection, fleet, model.at(last_us).schemes()),
        "doubts": fleet.doubts.every(),  # last, since those of a system are found when it is asked for
    }


def plant_totals(document: doc.Metrics) -> doc.PlantTotals:
    assets = [figures for figures in document["assets"].values() if figures["coverage"] is not None]
    seen = [figures for figures in assets if doc.was_observed(figures)]
    in_service_h = sum(hours or 0 for figures in assets for hours in doc.hours_by_state(figures).values())
    return {
        "assets": len(assets),
        "failures": sum(figures["failures"] for figures in seen) if seen else None,
        "untimed_failures": sum(figures["untimed_failures"] for figures in seen),
        "failed_at_end": sum(figures["state"] is doc.AssetState.FAILED for figures in seen) if seen else None,
        "failed_h": known_sum(map(doc.failed_h, seen)),
        "maintenance_h": known_sum(figures["hours"]["maintenance"] for figures in seen),
        "coverage": 1 - sum(figures["hours"]["unknown"] for figures in assets) / in_service_h if assets else None,
    }
