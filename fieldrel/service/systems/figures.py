"""The four views of each system: design, field, observed and now."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from fieldrel.analytics.record import Record
from fieldrel.clock import BEGINNING_US, YEAR_H, Window
from fieldrel.plant.model import Plant
from fieldrel.service.figures.records import class_records
from fieldrel.service.systems.model import Scheme, schemes_of
from fieldrel.service.systems.now import Condition, asset_states, assets_of, condition_of, now_view
from fieldrel.service.systems.observed import observed_view
from fieldrel.service.systems.rates import ClassEvidence, class_evidence, design_view, field_view, listed
from fieldrel.service.zones.figures import zone_figures
from fieldrel.store.database import Connection
from fieldrel.store.timelines import state_changes


def field_evidence(
    connection: Connection, plant: Plant, window: Window, records: Mapping[str, Record]
) -> dict[str, ClassEvidence]:
    """`records` is by asset."""
    zones = list(dict.fromkeys(own.zone for own in plant.classes.values() if own.zone))
    figures = zone_figures(connection, plant, window, zones) if zones else {}
    x_factors = {name: zone["net_x_factor"]["value"] for name, zone in figures.items()}
    return class_evidence(plant, class_records(plant, records), x_factors)


def _noting_absent(view: dict[str, Any], scheme: Scheme, condition: Condition) -> dict[str, Any]:
    if absent := sorted(condition.absent & assets_of([scheme])):
        view["notes"].append(
            f"The design and field figures count on {listed(absent)}, though retired or yet to be commissioned."
        )
    return view


def system_figures(
    connection: Connection,
    plant: Plant,
    window: Window,
    records: Mapping[str, Record],
    confidence: float,
    schemes: Sequence[Scheme] | None = None,
    mission_h: float = YEAR_H,
) -> dict[str, dict[str, Any]]:
    """`window` must not pass `as_of`, and "now" is its end. A figure that cannot be had is null, with a note."""
    schemes = schemes_of(plant) if schemes is None else schemes
    if not schemes:
        return {}
    assets = assets_of(schemes)
    evidence = field_evidence(connection, plant, window, records)
    with_edges = Window(max(BEGINNING_US, window.start_us - 1), window.end_us + 1)
    timelines = state_changes(connection, assets, with_edges) if assets else {}
    untimed = {name for name, record in records.items() if record.untimed}
    condition = condition_of(asset_states(connection, plant, assets, max(BEGINNING_US, window.end_us - 1)))
    return {
        scheme.name: {
            "design": deepcopy(design_view(scheme, mission_h)),
            "field": _noting_absent(field_view(scheme, evidence, confidence, mission_h), scheme, condition),
            "observed": observed_view(scheme, window, timelines, untimed),
            "now": deepcopy(now_view(scheme, condition)),
        }
        for scheme in schemes
    }


def systems_now(connection: Connection, plant: Plant, as_of_us: int) -> dict[str, dict[str, Any]]:
    """One query, and no solving unless an asset has changed its state."""
    schemes = schemes_of(plant)
    condition = condition_of(asset_states(connection, plant, assets_of(schemes), as_of_us))
    return {scheme.name: dict(now_view(scheme, condition)) for scheme in schemes}
