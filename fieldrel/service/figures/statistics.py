"""The statistics beside the bounds: phases, maintainability, trend, life distribution and Pareto."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from fieldrel.analytics.bounds import Method
from fieldrel.analytics.constant_rate import rate_tests
from fieldrel.analytics.pareto import Incident, bad_actors, pareto
from fieldrel.analytics.record import Record, pooled
from fieldrel.analytics.recurrence import History
from fieldrel.clock import Window
from fieldrel.errors import FieldrelError, first_few, not_found
from fieldrel.plant.model import Plant
from fieldrel.service.figures.maintainability import (
    ALLOWED_H,
    Share,
    phase_figures,
    phase_lengths,
    system_phase_figures,
)
from fieldrel.service.figures.metrics import method_of
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import chosen_assets, ends_of, known_window, watched_from_us
from fieldrel.service.site import Site
from fieldrel.service.systems.model import schemes_of
from fieldrel.service.systems.now import assets_of
from fieldrel.store.database import Connection
from fieldrel.store.lives import FailureFacts, ages_h, failure_facts, renewal_ages_h

MOST_ALLOWED_TIMES = 50
_LOW_COVERAGE = 0.9


class _Unit(NamedTuple):
    record: Record
    history: History
    failures: list[FailureFacts]


def statistics(
    site: Site,
    window: Window,
    *,
    asset: str | None = None,
    class_: str | None = None,
    system: str | None = None,
    confidence: float | None = None,
    allowed_h: Sequence[float] = (),
) -> dict[str, Any]:
    """For one asset, class or system, or with none named for every class and system.

    Each `chance_within` is a list beside the document's `allowed_h`.
    """
    with site.database.snapshot() as connection:
        return statistics_in(connection, site.plant, window, asset, class_, system, confidence, allowed_h)


def statistics_in(
    connection: Connection,
    plant: Plant,
    window: Window,
    asset: str | None = None,
    class_: str | None = None,
    system: str | None = None,
    confidence: float | None = None,
    allowed_h: Sequence[float] = (),
) -> dict[str, Any]:
    """`statistics`, within the caller's snapshot."""
    method, allowed_h = method_of(plant, confidence), list(allowed_h or ALLOWED_H)
    if len(allowed_h) > MOST_ALLOWED_TIMES or not all(0 < hours < math.inf for hours in allowed_h):
        raise FieldrelError(f"Give up to {MOST_ALLOWED_TIMES} allowed times, each longer than 0.")
    named = sum(name is not None for name in (asset, class_, system))
    if named > 1:
        raise FieldrelError("Name one asset, class or system, or none for the whole plant.")
    if system is not None and system not in plant.systems:
        raise not_found("system", system, plant.systems)

    systems = {name: assets_of(schemes_of(plant, [name])) for name in plant.systems if not named or name == system}
    assets = chosen_assets(plant, asset, class_)
    if system is not None:
        used = {plant.assets[name].class_ for name in systems[system]}
        assets = [name for name in assets if plant.assets[name].class_ in used]
    window = known_window(connection, window, assets)
    units = _units(connection, plant, window, assets)
    classes: dict[str, dict[str, _Unit]] = {name: {} for name in plant.classes}
    for name, unit in units.items():
        classes[plant.assets[name].class_][name] = unit
    return {
        **ends_of(window, plant),
        "confidence": method.confidence,
        "allowed_h": allowed_h,
        "assets": {} if asset is None else {asset: _group(units, method, allowed_h)},
        "classes": {
            name: _group(own, method, allowed_h) for name, own in classes.items() if not named or name == class_
        },
        "systems": {name: _system(plant, members, classes, allowed_h) for name, members in systems.items()},
    }


def _units(connection: Connection, plant: Plant, window: Window, assets: Collection[str]) -> dict[str, _Unit]:
    starts = list(watched_from_us(connection, plant, window, assets).items())
    ends = [(name, window.end_us) for name, _ in starts]
    records = asset_records(connection, plant, window, assets)
    failures: dict[str, list[FailureFacts]] = {name: [] for name in assets}
    for failure in failure_facts(connection, window, assets):
        failures[failure.asset].append(failure)
    ages = zip(ages_h(connection, ends), ages_h(connection, starts), renewal_ages_h(connection, starts), strict=True)
    return {
        name: _Unit(records[name], History(np.array([one.age_h for one in failures[name]]), *span), failures[name])
        for (name, _), span in zip(starts, ages, strict=True)
    }


def _incident(failure: FailureFacts) -> Incident:
    return Incident(failure.mode, failure.down_h, failure.cost)


def _group(units: dict[str, _Unit], method: Method, allowed_h: Sequence[float]) -> dict[str, Any]:
    failures = [failure for unit in units.values() for failure in unit.failures]
    record = pooled([unit.record for unit in units.values()])
    tests = rate_tests([unit.history for unit in units.values()], method)
    incidents = {name: [_incident(failure) for failure in unit.failures] for name, unit in units.items()}
    actors = bad_actors(incidents, {name: unit.record.running_h for name, unit in units.items()})
    phases = phase_figures(phase_lengths(failures), method, allowed_h)

    if worst := [actor["asset"] for actor in actors if actor["stands_out"]]:
        names = first_few(worst)
        tests["warnings"].append(
            f"Some assets fail more often than chance explains: {names}. The class's MTBF is too high for them and "
            "too low for the rest."
        )
        tests["constant_rate"] = "rejected"
    if record.unknown_h > (1 - _LOW_COVERAGE) * record.in_service_h:
        tests["warnings"].append(
            f"{record.unknown_h / record.in_service_h:.0%} of the time in service is unknown. Ages count only the "
            "running hours that were seen, and failures in the gaps are missing."
        )
    if any(phase["median_h"] is None for phase in phases.values()):
        tests["notes"].append("A phase's lognormal fit needs two finished failures that record a time above 0 for it.")
    return {
        "assets": len(units),
        "failures": len(failures),
        "running_h": record.running_h,
        "phases": phases,
        "failure_modes": pareto(incident for own in incidents.values() for incident in own),
        "bad_actors": actors,
        **tests,
    }


def _system(
    plant: Plant, members: Collection[str], classes: dict[str, dict[str, _Unit]], allowed_h: Sequence[float]
) -> dict[str, Any]:
    shares = {}
    for name in sorted({plant.assets[member].class_ for member in members}):
        units = classes[name].values()
        # A system lives in calendar time, so a standby set weighs by its failures per hour observed, not per hour run.
        observed_h = sum(unit.record.in_service_h - unit.record.unknown_h for unit in units)
        failures = [failure for unit in units for failure in unit.failures]
        count = sum(member in classes[name] for member in members)
        shares[name] = Share(count * len(failures) / observed_h if observed_h else 0.0, phase_lengths(failures))
    total = sum(share.failures_per_h for share in shares.values())
    phases = system_phase_figures(list(shares.values()), allowed_h)
    notes = []
    if not total:
        notes.append("No class of its assets has failed in this window, so there is nothing to weigh.")
    elif any(phase["coverage"] < 1 for phase in phases.values()):
        notes.append("Where coverage is under 100 %, some classes record too few times for the phase and are left out.")
    return {
        "weights": {name: share.failures_per_h / total if total else None for name, share in shares.items()},
        "phases": phases,
        "notes": notes,
    }
