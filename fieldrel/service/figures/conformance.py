"""What stands behind each contract target: the figures, what was left out of them, and every failure counted."""

from collections import Counter

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US, Window, local
from fieldrel.derive.readings import excluded_hours
from fieldrel.plant.assets import PHASES, Targets
from fieldrel.plant.model import Plant
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.progression import progression_of
from fieldrel.service.figures.scope import chosen_assets, ends_of, known_window, method_of
from fieldrel.service.figures.statistics import group_statistics
from fieldrel.service.site import Site
from fieldrel.store.corrections import corrections_behind, corrections_by_id
from fieldrel.store.database import Connection
from fieldrel.store.failures import FailureFacts, failure_facts, failures_before


def conformance(
    site: Site, window: Window, class_: str | None = None, confidence: float | None = None
) -> doc.Conformance:
    """Of one class, or else of those that have targets, or else of all."""
    plant = site.plant
    method, assets = method_of(plant, confidence), chosen_assets(plant, class_=class_)
    owned = {plant.assets[name].class_ for name in assets}
    with_assets = [name for name in plant.classes if name in owned]
    under_contract = [name for name, settings in plant.classes.items() if settings.targets != Targets()]
    classes = [class_] if class_ else under_contract or with_assets
    assets = [name for name in assets if plant.assets[name].class_ in classes]
    with site.database.snapshot() as connection:
        fleet = Fleet(connection, plant, known_window(connection, window, assets), assets, method)
        return {
            **ends_of(fleet.window, plant),
            "classes": {name: _of_class(connection, fleet, name) for name in classes},
            "not_assessed": [name for name in with_assets if name not in classes],
            "failures": [_counted(plant, failure) for failure in failure_facts(connection, fleet.window, assets)],
            "settled": corrections_by_id(connection, fleet.doubts.settled_by, plant.site.zone),
        }


def _of_class(connection: Connection, fleet: Fleet, name: str) -> doc.ClassConformance:
    plant, window, assets = fleet.plant, fleet.window, fleet.members[name]
    # A correction to an earlier outage that reaches into the period changes the period's down time too.
    outages = [
        one
        for one in failures_before(connection, window.end, assets)
        if one.started_at >= window.start
        or max(one.ended_at or window.end, one.found_ended_at or window.start) > window.start
    ]
    began = {outage.id: local(outage.started_at, plant.site.zone) for outage in outages}
    return {
        "description": plant.classes[name].description,
        "figures": fleet.of_class(name),
        "statistics": group_statistics(connection, fleet, assets),
        "progression": progression_of(connection, fleet, assets),
        "excluded_phases": list(plant.classes[name].targets.exclude_phases),
        "not_counted": Counter(doc.Standing(one.standing) for one in outages if one.standing != doc.Standing.COUNTED),
        "with_burn_in": sum(bool(plant.assets[asset].burn_in) for asset in assets),
        "without_rules": sum(
            any(not rules.rules and own.within(window.start_us, window.end_us).hours for own, rules in eras)
            for eras in (plant.assets[asset].eras for asset in assets)
        ),
        "corrections": [
            {**made, "failure_began": began[made["failure_id"] or 0]}
            for made in corrections_behind(connection, list(began), plant.site.zone)
        ],
    }


def _counted(plant: Plant, failure: FailureFacts) -> doc.CountedFailure:
    zone, ended_at, excluded_h = plant.site.zone, None, None
    if failure.down_h is not None and not failure.is_open:
        if failure.restored_h is not None:
            ended_at = local(failure.started_us + round(failure.restored_h * HOUR_US), zone)
        if excluded := plant.classes[plant.assets[failure.asset].class_].targets.exclude_phases:
            phases_h = dict(zip(PHASES, np.array([failure.phases_h], np.float64).T, strict=True))
            excluded_h = float(excluded_hours(np.array([failure.down_h]), phases_h, excluded)[0])
    return {
        "asset": failure.asset,
        "started_at": local(failure.started_us, zone),
        "ended_at": ended_at,
        "open": failure.is_open,
        "down_h": failure.down_h,
        "repair_h": failure.phase_h("repair"),
        "excluded_h": excluded_h,
        "failure_mode": failure.mode,
    }
