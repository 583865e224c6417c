"""The statistics beside the bounds: phases, maintainability, trend, life distribution and Pareto."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Method, lognormal_mean
from fieldrel.analytics.constant_rate import rate_tests
from fieldrel.analytics.distributions import Lognormal, weighted_chance
from fieldrel.analytics.pareto import Incident, bad_actors, pareto
from fieldrel.analytics.record import Lengths, Record
from fieldrel.analytics.recurrence import History
from fieldrel.clock import Window
from fieldrel.errors import FieldrelError, first_few, not_found
from fieldrel.plant.assets import PHASES
from fieldrel.plant.model import Plant
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import chosen_assets, ends_of, known_window, method_of, watched
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import model_of
from fieldrel.service.systems.now import assets_of
from fieldrel.store.database import Connection
from fieldrel.store.failures import FailureFacts, ages_h, failure_facts, renewal_ages_h

ALLOWED_H = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 12.0, 24.0, 48.0, 72.0, 168.0)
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
) -> doc.Statistics:
    """For one asset, class or system, or with none named for every class and system."""
    model, plant = model_of(site, window), site.plant
    method, allowed_h = method_of(plant, confidence), list(allowed_h or ALLOWED_H)
    if len(allowed_h) > MOST_ALLOWED_TIMES or not all(0 < hours < math.inf for hours in allowed_h):
        raise FieldrelError(f"Give up to {MOST_ALLOWED_TIMES} allowed times, each longer than 0.")
    named = sum(name is not None for name in (asset, class_, system))
    if named > 1:
        raise FieldrelError("Name one asset, class or system, or none for the whole plant.")
    if system is not None and system not in plant.systems:
        raise not_found("system", system, plant.systems)

    systems = {name: assets_of(model.schemes([name])) for name in plant.systems if not named or name == system}
    assets = chosen_assets(plant, asset, class_)
    if system is not None:
        used = {plant.assets[name].class_ for name in systems[system]}
        assets = [name for name in assets if plant.assets[name].class_ in used]
    with site.database.snapshot() as connection:
        window = known_window(connection, window, assets)
        fleet = Fleet(connection, plant, window, assets, method)
        units = _units(connection, fleet, assets)
    classes: dict[str, dict[str, _Unit]] = {name: {} for name in plant.classes}
    for name, unit in units.items():
        classes[plant.assets[name].class_][name] = unit
    return {
        **ends_of(window, plant),
        "confidence": method.confidence,
        "doubts": fleet.doubts.of_fleet(),
        "allowed_h": allowed_h,
        "assets": {} if asset is None else {asset: _group(fleet, units, allowed_h)},
        "classes": {
            name: _group(fleet, own, allowed_h) for name, own in classes.items() if not named or name == class_
        },
        "systems": {name: _system(plant, members, classes, allowed_h) for name, members in systems.items()},
    }


def group_statistics(connection: Connection, fleet: Fleet, assets: Collection[str]) -> doc.GroupStatistics:
    return _group(fleet, _units(connection, fleet, assets), ALLOWED_H)


def _units(connection: Connection, fleet: Fleet, assets: Collection[str]) -> dict[str, _Unit]:
    plant, window, records = fleet.plant, fleet.window, fleet.records
    starts = [(name, span.start_us) for name, span in watched(connection, plant, window, assets).items()]
    ends = [(name, window.end_us) for name, _ in starts]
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


def _group(fleet: Fleet, units: dict[str, _Unit], allowed_h: Sequence[float]) -> doc.GroupStatistics:
    failures = [failure for unit in units.values() for failure in unit.failures]
    record = fleet.record(units)
    method = fleet.method.allowing_for(record)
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
) -> doc.SystemStatistics:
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
    elif any((phase["coverage"] or 0) < 1 for phase in phases.values()):
        notes.append("Where coverage is under 100 %, some classes record too few times for the phase and are left out.")
    return {
        "weights": {name: share.failures_per_h / total if total else None for name, share in shares.items()},
        "phases": phases,
        "notes": notes,
    }


def phase_lengths(failures: Sequence[FailureFacts]) -> dict[str, Lengths]:
    """The recorded lengths of each phase of the finished failures, and of the whole `outage`. A blank is no 0."""
    rows = [(*failure.phases_h, failure.restored_h) for failure in failures if not failure.is_open]
    table = np.array(rows, dtype=np.float64).reshape(-1, len(PHASES) + 1)
    return {name: column[~np.isnan(column)] for name, column in zip((*PHASES, "outage"), table.T, strict=True)}


def phase_figures(
    lengths: Mapping[str, Lengths], method: Method, allowed_h: Sequence[float]
) -> dict[str, doc.PhaseFigures]:
    figures: dict[str, doc.PhaseFigures] = {}
    for name, lengths_h in lengths.items():
        law = Lognormal.fit(lengths_h)
        figures[name] = {
            "recorded": len(lengths_h),
            "mean_h": float(lengths_h.mean()) if len(lengths_h) else None,
            "lognormal_mean_h": lognormal_mean(lengths_h, method).as_dict(),
            "median_h": law.median_h if law else None,
            "sigma": law.sigma if law else None,
            "chance_within": [law.chance_within(hours) if law else None for hours in allowed_h],
        }
    return figures


class Share(NamedTuple):
    """A class's part in a system."""

    failures_per_h: float
    """Of those of its assets that are in the system, together."""
    lengths: Mapping[str, Lengths]


def system_phase_figures(shares: Sequence[Share], allowed_h: Sequence[float]) -> dict[str, doc.SystemPhase]:
    """Each class's figures, weighted by how often it fails in the system (Giannattasio 2021, 3.1).

    `coverage` is the share of the system's failures that come from classes with enough records for a fit.
    """
    total = sum(share.failures_per_h for share in shares)
    figures: dict[str, doc.SystemPhase] = {}
    for name in (*PHASES, "outage"):
        laws = [(share, Lognormal.fit(share.lengths[name])) for share in shares if share.failures_per_h]
        fitted = [(share.failures_per_h, law) for share, law in laws if law]
        weight = sum(frequency for frequency, _ in fitted)
        total_h = sum(share.failures_per_h * float(share.lengths[name].mean()) for share, law in laws if law)
        figures[name] = {
            "coverage": weight / total if total else None,
            "mean_h": total_h / weight if weight else None,
            "chance_within": [weighted_chance(fitted, hours) for hours in allowed_h],
        }
    return figures
