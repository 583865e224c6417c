"""The hours and failures behind an asset's figures, and the rule and samples behind each failure."""

import math
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from fieldrel.clock import BEGINNING_US, HOUR_US, Window, iso, span_us, to_us
from fieldrel.derive.logic import raw_codes, truth
from fieldrel.derive.series import Series
from fieldrel.derive.states import FAULT, State
from fieldrel.errors import NotFoundError
from fieldrel.plant.assets import Asset
from fieldrel.plant.model import Plant
from fieldrel.plant.rules import Rule
from fieldrel.samples import Sample
from fieldrel.service.figures.metrics import figures_of, method_of
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import chosen_assets, ends_of, known_window
from fieldrel.service.figures.workings import workings
from fieldrel.service.site import Site
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window, progress
from fieldrel.store.failures import FailureRow, corrections_behind, find_failure, list_failures, orders_behind
from fieldrel.store.raw_states import raw_changes
from fieldrel.store.samples import last_samples

STANDINGS = {
    "counted": "It counts as a failure.",
    "start_unknown": "It was already faulted when first seen, so it is down time but no counted failure.",
    "burn_in": "It began during burn-in, so it is left out.",
    "out_of_service": "It began outside the asset's time in service, so it is left out.",
    "unobserved": "It is from before the asset's signals began, when no hours are known, so it is left out.",
    "dismissed": "It was dismissed, so it is left out.",
    "planned": "It was reclassified as planned, so its time is maintenance.",
    "external": "It was reclassified as caused from outside, so its time is standby.",
}
# Changes of raw state that are shown from each end of a failure.
_CHANGES_IN_A_LIST = 3
_CHANGES_ALONE = 50


def explain_asset(
    site: Site, asset: str, window: Window, *, confidence: float | None = None, limit: int = 20, offset: int = 0
) -> dict[str, Any]:
    """Its figures with their sums, and a page of the outages that touch the window, newest first, counted or not."""
    plant = site.plant
    method = method_of(plant, confidence)
    chosen_assets(plant, asset)
    settings = plant.assets[asset]
    with site.database.snapshot() as connection:
        derived = derived_window(connection, window)
        record = asset_records(connection, plant, derived, [asset])[asset]
        figures = figures_of(plant, settings.class_, record, method)
        failures = [
            failure
            for failure in reversed(list_failures(connection, Window(BEGINNING_US, derived.end_us), [asset]))
            if failure.started_us >= derived.start_us or failure.ended_us is None or failure.ended_us > derived.start_us
        ]
        page = _explained(connection, plant, failures[offset : offset + limit], derived, _CHANGES_IN_A_LIST)
        return {
            "asset": asset,
            "class": settings.class_,
            **ends_of(known_window(connection, window, [asset]), plant),
            "confidence": method.confidence,
            **_settings(settings),
            "figures": figures,
            "workings": workings(record, figures, method),
            "failures": {"items": page, "total": len(failures)},
        }


def explain_failure(site: Site, failure_id: int) -> dict[str, Any]:
    plant = site.plant
    with site.database.snapshot() as connection:
        failure = find_failure(connection, failure_id) if 0 < failure_id < 2**63 else None
        if failure is None or failure.asset not in plant.assets:
            raise NotFoundError(f"There is no failure {failure_id}.")
        (explained,) = _explained(connection, plant, [failure], derived_window(connection, Window()), _CHANGES_ALONE)
        return explained | _settings(plant.assets[failure.asset])


def _rules(settings: Asset) -> dict[str, Rule]:
    rules = {"failed": settings.failed, "maintenance": settings.maintenance, "running": settings.running}
    return {name: rule for name, rule in rules.items() if rule}


def _settings(settings: Asset) -> dict[str, Any]:
    return {
        "rules": {name: rule.text for name, rule in _rules(settings).items()},
        "confirm_after_s": settings.confirm_after.total_seconds(),
        "restore_after_s": settings.restore_after.total_seconds(),
    }


def _explained(
    connection: Connection, plant: Plant, failures: Sequence[FailureRow], window: Window, most: int
) -> list[dict[str, Any]]:
    zone, ids = plant.site.zone, [failure.id for failure in failures]
    orders, corrections = orders_behind(connection, ids), corrections_behind(connection, ids)
    derived = progress(connection)
    as_of_us = derived.as_of_us or window.end_us
    documents = []
    for failure in failures:
        is_open = failure.ended_us is None or failure.ended_us > window.end_us
        has_hours = failure.timed or failure.never_restored
        end_us = window.end_us if failure.ended_us is None else min(failure.ended_us, window.end_us)
        moments, changes = _moments(connection, plant, failure, as_of_us, most)
        reasons = _reasons(plant, failure, window, orders[failure.id])
        if moments and failure.found_started_us < derived.expired_to_us:
            reasons.append("Its samples have expired. The states are kept as they were derived.")
        documents.append(
            {
                "id": failure.id,
                "asset": failure.asset,
                "started_at": iso(failure.started_us, zone),
                "ended_at": iso(end_us, zone) if failure.timed and not is_open else None,
                "open": is_open,
                "down_h": (end_us - failure.started_us) / HOUR_US if has_hours else None,
                # The gap is kept for the whole failure, so it is not known for a part that the window cuts off.
                "gap_h": failure.gap_by_us(as_of_us) / HOUR_US if end_us >= (failure.ended_us or as_of_us) else None,
                "origin": failure.origin,
                "standing": failure.standing,
                "counted": failure.standing == "counted" and failure.started_us >= window.start_us,
                "reasons": reasons,
                "orders": orders[failure.id],
                "corrections": [one | {"made_at": iso(to_us(one["made_at"]), zone)} for one in corrections[failure.id]],
                "moments": moments,
                "moments_left_out": max(0, changes - 2 * most),
            }
        )
    return documents


def _lasting(duration: timedelta) -> str:
    seconds = duration.total_seconds()
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds >= size and not seconds % size:
            return f" for at least {seconds / size:g} {unit}"
    return f" for at least {seconds:g} s" if seconds else ""


def _reasons(plant: Plant, failure: FailureRow, window: Window, orders: Sequence[Mapping[str, Any]]) -> list[str]:
    settings, zone = plant.assets[failure.asset], plant.site.zone
    if failure.origin == "signal":
        rule = f"The rule '{settings.failed.text}'" if settings.failed else "Its rule"
        reasons = [f"{rule} was true from {iso(failure.found_started_us, zone)}{_lasting(settings.confirm_after)}."]
        if failure.found_ended_us is not None:
            restored = iso(failure.found_ended_us, zone)
            reasons.append(f"It was running or on standby again from {restored}{_lasting(settings.restore_after)}.")
    elif failure.origin == "order":
        names = ", ".join(order["reference"] or f"FR-{order['id']}" for order in orders)
        reasons = [f"It comes from the corrective work order{'s' if len(orders) > 1 else ''} {names}."]
    else:
        reasons = ["It was added by a correction."]
    if (failure.started_us, failure.ended_us) != (failure.found_started_us, failure.found_ended_us):
        reasons.append("Its ends differ from those first found, through a correction, a work order or retirement.")
    if failure.standing == "counted" and failure.started_us < window.start_us:
        reasons.append("It began before the window, so here it is down time but no counted failure.")
    else:
        reasons.append(STANDINGS[failure.standing])
    if failure.ended_us is None or failure.ended_us > window.end_us:
        reasons.append("It is open at the end of the window, so it stays out of MTTR.")
    elif failure.never_restored:
        reasons.append("It lasted until the asset was retired, so it stays out of MTTR.")
    elif not failure.timed:
        reasons.append("Its length is not known, so it has no down time and stays out of MTTR.")
    return reasons


def _moments(
    connection: Connection, plant: Plant, failure: FailureRow, as_of_us: int, most: int
) -> tuple[list[dict[str, Any]], int]:
    """The instant before it began and each change of raw state up to its end, with the samples that held."""
    if failure.origin != "signal":
        return [], 0
    settings, zone = plant.assets[failure.asset], plant.site.zone
    start_us = failure.found_started_us
    end_us = as_of_us if failure.found_ended_us is None else failure.found_ended_us + 1
    changes, total = raw_changes(connection, failure.asset, Window(start_us, end_us), most)
    # Confirmation is no change of state, but its samples are what shows that the fault lasted.
    lasted_us = start_us + span_us(settings.confirm_after) - 1
    events = {start_us - 1: "before", lasted_us: "confirmed"} if settings.confirm_after else {start_us - 1: "before"}
    events |= {time_us: "changed" for time_us, _ in changes} | {start_us: "began"}
    if failure.found_ended_us is not None:
        events[failure.found_ended_us] = "restored"
    stored, points = dict(changes), sorted(settings.points)
    samples = last_samples(connection, points, list(events))

    moments = []
    for time_us, event in sorted(events.items()):
        last = {point: samples.get((point, time_us)) for point in points}
        values = {
            point: Series.of([sample] if sample else [], plant.holds_us[point]).at(np.array([time_us]))
            for point, sample in last.items()
        }
        code = int(raw_codes(settings.failed, settings.maintenance, settings.running, values, 1)[0])
        code = stored.get(time_us, FAULT if event == "confirmed" else code)
        truths = {name: float(truth(rule, values, 1)[0]) for name, rule in _rules(settings).items()}
        moments.append(
            {
                "event": event,
                "time": iso(time_us + (event in ("before", "confirmed")), zone),
                "state": "faulted" if code & FAULT else State(code).name.lower(),
                "rules": {name: None if math.isnan(value) else bool(value) for name, value in truths.items()},
                "samples": {point: _sample(plant, sample, time_us) for point, sample in last.items()},
            }
        )
    return moments, total


def _sample(plant: Plant, sample: Sample | None, at_us: int) -> dict[str, Any] | None:
    if sample is None:
        return None
    hold_us = plant.holds_us[sample.point]
    stale = hold_us is not None and at_us - sample.time_us >= hold_us
    return {
        "time": iso(sample.time_us, plant.site.zone),
        "value": sample.value,
        "quality": "bad" if not sample.good else "stale" if stale else "good",
        "note": sample.note,
    }
