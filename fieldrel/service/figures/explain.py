"""The hours and failures behind an asset's figures, and the rule and samples behind each failure."""

import math
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Method, chi_square_high, chi_square_low
from fieldrel.analytics.record import Record
from fieldrel.clock import HOUR_US, Window, local, span_us, to_us, to_us_or_none
from fieldrel.derive.logic import raw_codes, truth
from fieldrel.derive.series import Series
from fieldrel.derive.states import FAULT, State
from fieldrel.errors import NotFoundError
from fieldrel.plant.assets import RULE_KEYS, AssetRules
from fieldrel.plant.dated import held_at
from fieldrel.plant.model import Plant
from fieldrel.plant.rules import Rule
from fieldrel.samples import Sample
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import chosen_assets, ends_of, known_window, method_of
from fieldrel.service.site import Site
from fieldrel.store.corrections import corrections_behind
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window, progress
from fieldrel.store.failures import FailureRow, existing_failure, failures_before
from fieldrel.store.orders import orders_behind
from fieldrel.store.raw_states import raw_changes
from fieldrel.store.samples import last_samples
from fieldrel.words import clock_time, number, percent

# Changes of raw state that are shown from each end of a failure.
_CHANGES_IN_A_LIST = 3
_CHANGES_ALONE = 50


def explain_asset(
    site: Site, asset: str, window: Window, paging: doc.Paging = doc.EVERYTHING, confidence: float | None = None
) -> doc.ExplainedAsset:
    """Its figures with their sums, and a page of the outages that touch the window, newest first, counted or not."""
    plant = site.plant
    method = method_of(plant, confidence)
    chosen_assets(plant, asset)
    settings = plant.assets[asset]
    with site.database.snapshot() as connection:
        derived = derived_window(connection, window)
        fleet = Fleet(connection, plant, derived, [asset], method)
        figures = fleet.of_asset(asset)
        earlier, start = reversed(failures_before(connection, derived.end, [asset])), derived.start
        failures = [one for one in earlier if one.started_at >= start or one.ended_at is None or one.ended_at > start]
        page = paging.page(failures, lambda failure: (failure.origin, failure.standing))
        explained = _explained(connection, plant, page["items"], derived, _CHANGES_IN_A_LIST)
        return {
            "asset": asset,
            "class": settings.class_,
            **ends_of(known_window(connection, window, [asset]), plant),
            "confidence": method.confidence,
            **_settings(held_at(settings.eras, derived.end_us - 1)),
            "figures": figures,
            "workings": workings(fleet.records[asset], figures, method),
            "failures": {"items": explained, "total": page["total"]},
        }


def explain_failure(site: Site, failure_id: int) -> doc.ExplainedFailure:
    plant = site.plant
    with site.database.snapshot() as connection:
        failure = existing_failure(connection, failure_id)
        if failure.asset not in plant.assets:
            raise NotFoundError(f"There is no failure {failure_id}.")
        (explained,) = _explained(connection, plant, [failure], derived_window(connection, Window()), _CHANGES_ALONE)
        return {**explained, **_settings(_rules_of(plant, failure))}


def _rules_of(plant: Plant, failure: FailureRow) -> AssetRules:
    """Those that held when it began."""
    return held_at(plant.assets[failure.asset].eras, to_us(failure.found_started_at))


def _rules(settings: AssetRules) -> dict[str, Rule]:
    return {key: rule for key in RULE_KEYS if key != "demand" and (rule := getattr(settings, key))}


def _settings(settings: AssetRules) -> doc.AssetRules:
    return {
        "rules": {name: rule.text for name, rule in _rules(settings).items()},
        "confirm_after_s": settings.confirm_after.total_seconds(),
        "restore_after_s": settings.restore_after.total_seconds(),
    }


def _explained(
    connection: Connection, plant: Plant, failures: Sequence[FailureRow], window: Window, most: int
) -> list[doc.ExplainedOutage]:
    zone, ids = plant.site.zone, [failure.id for failure in failures]
    every_order, corrections = orders_behind(connection, ids), corrections_behind(connection, ids, zone)
    derived = progress(connection)
    as_of_us = derived.as_of_us or window.end_us
    documents: list[doc.ExplainedOutage] = []
    for failure in failures:
        ended_us = to_us_or_none(failure.ended_at)
        is_open = ended_us is None or ended_us > window.end_us
        end_us = window.end_us if ended_us is None else min(ended_us, window.end_us)
        moments, changes = _moments(connection, plant, failure, as_of_us, most)
        orders = [
            doc.document_of(doc.OrderBehind, vars(one), zone) for one in every_order if one.failure_id == failure.id
        ]
        own_corrections = [made for made in corrections if made["failure_id"] == failure.id]
        reasons = _reasons(plant, failure, window, orders, any(made["kind"] == "external" for made in own_corrections))
        if moments and to_us(failure.found_started_at) < derived.expired_to_us:
            reasons.append("Its samples have expired. The states are kept as they were derived.")
        documents.append(
            {
                "id": failure.id,
                "asset": failure.asset,
                "started_at": local(failure.started_at, zone),
                "ended_at": local(end_us, zone) if failure.timed and not is_open else None,
                "open": is_open,
                "down_h": (end_us - to_us(failure.started_at)) / HOUR_US if failure.has_hours else None,
                # The gap is kept for the whole failure, so it is not known for a part that the window cuts off.
                "gap_h": failure.gap_by_us(as_of_us) / HOUR_US if end_us >= (ended_us or as_of_us) else None,
                "origin": failure.origin,
                "standing": doc.Standing(failure.standing),
                "counted": failure.standing == "counted" and failure.started_at >= window.start,
                "reasons": reasons,
                "orders": orders,
                "corrections": own_corrections,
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


def _reasons(
    plant: Plant, failure: FailureRow, window: Window, orders: Sequence[doc.OrderBehind], ruled_external: bool
) -> list[str]:
    settings, zone = _rules_of(plant, failure), plant.site.zone
    if failure.origin == "signal":
        rule = f"The rule '{settings.failed.text}'" if settings.failed else "Its rule"
        began = clock_time(local(failure.found_started_at, zone), seconds=True)
        reasons = [f"{rule} was true from {began}{_lasting(settings.confirm_after)}."]
        if failure.found_ended_at is not None:
            restored = clock_time(local(failure.found_ended_at, zone), seconds=True)
            reasons.append(f"It was running or on standby again from {restored}{_lasting(settings.restore_after)}.")
    elif failure.origin == "order" and not orders:
        reasons = ["It comes from a corrective work order."]
    elif failure.origin == "order":
        names = ", ".join(map(doc.order_name, orders))
        reasons = [f"It comes from the corrective work order{'s' if len(orders) > 1 else ''} {names}."]
    else:
        reasons = ["It was added by a correction."]
    if (failure.started_at, failure.ended_at) != (failure.found_started_at, failure.found_ended_at):
        reasons.append(
            "Its ends differ from those first found, through a correction, a work order, retirement or `depends_on`."
        )
    if failure.standing == "counted" and failure.started_at < window.start:
        reasons.append("It began before the window, so here it is down time but no counted failure.")
    else:
        reasons.append(doc.Standing(failure.standing).meaning)
    if failure.standing == doc.Standing.EXTERNAL and not ruled_external:
        reasons.append(f"It began while an asset that it depends on was down: {' or '.join(settings.depends_on)}.")
    if failure.ended_at is None:
        reasons.append("It is still open, so it stays out of MTTR.")
    elif failure.never_restored:
        reasons.append("It lasted until the asset was retired, so it stays out of MTTR.")
    elif not failure.timed:
        reasons.append("Its length is not known, so it has no down time and stays out of MTTR.")
    elif failure.ended_at > window.end:
        whole = _h((to_us(failure.ended_at) - to_us(failure.started_at)) / HOUR_US)
        reasons.append(f"It was restored after the window. Its whole length, which is what MTTR takes, is {whole}.")
    return reasons


def _moments(
    connection: Connection, plant: Plant, failure: FailureRow, as_of_us: int, most: int
) -> tuple[list[doc.Instant], int]:
    """The instant before it began and each change of raw state up to its end, with the samples that held."""
    if failure.origin != "signal":
        return [], 0
    settings, zone = _rules_of(plant, failure), plant.site.zone
    start_us, restored_us = to_us(failure.found_started_at), to_us_or_none(failure.found_ended_at)
    end_us = as_of_us if restored_us is None else restored_us + 1
    changes, total = raw_changes(connection, failure.asset, Window(start_us, end_us), most)
    # Confirmation is no change of state, but its samples are what shows that the fault lasted.
    lasted_us = start_us + span_us(settings.confirm_after) - 1
    events = {start_us - 1: "before", lasted_us: "confirmed"} if settings.confirm_after else {start_us - 1: "before"}
    events |= {time_us: "changed" for time_us, _ in changes} | {start_us: "began"}
    if restored_us is not None:
        events[restored_us] = "restored"
    stored, points = dict(changes), sorted(settings.points)
    samples = last_samples(connection, points, list(events))

    moments: list[doc.Instant] = []
    for time_us, event in sorted(events.items()):
        last = {point: samples.get((point, time_us)) for point in points}
        values = {
            point: Series.of([sample] if sample else [], plant.holds_us[point]).at(np.array([time_us]))
            for point, sample in last.items()
        }
        code = int(raw_codes(*settings.state_rules, values, 1)[0])
        code = stored.get(time_us, FAULT if event == "confirmed" else code)
        truths = {name: float(truth(rule, values, 1)[0]) for name, rule in _rules(settings).items()}
        moments.append(
            {
                "event": event,
                "time": local(time_us + (event in ("before", "confirmed")), zone),
                "state": "faulted" if code & FAULT else State(code).term,
                "rules": {name: None if math.isnan(value) else bool(value) for name, value in truths.items()},
                "samples": {point: _sample(plant, sample, time_us) for point, sample in last.items()},
            }
        )
    return moments, total


def _sample(plant: Plant, sample: Sample | None, at_us: int) -> doc.HeldSample | None:
    if sample is None:
        return None
    hold_us = plant.holds_us[sample.point]
    stale = hold_us is not None and at_us - sample.time_us >= hold_us
    return {
        "time": local(sample.time_us, plant.site.zone),
        "value": sample.value,
        "quality": "bad" if not sample.good else "stale" if stale else "good",
        "note": sample.note,
    }


def confidence_words(method: Method) -> str:
    return f"{100 * method.confidence:.10g} % confidence, {'one' if method.one_sided else 'two'}-sided"


def _h(hours: float) -> str:
    return f"{number(hours, 4)} h"


def _mean(name: str, total_h: float, count: int, bounds: doc.Estimate, of: str, method: Method) -> list[str]:
    lines, each = [], f" / {method.event_size:.4g} to an event" if method.event_size > 1 else ""
    if bounds["value"] is not None:
        lines.append(f"{name} = {_h(total_h)} / {count:,} {of} = {_h(bounds['value'])}")
    for end, bound, quantile, p, degrees in (
        ("lower", bounds["lower"], chi_square_high, 1 - method.tail, method.lower_degrees(count)),
        ("upper", bounds["upper"], chi_square_low, method.tail, method.upper_degrees(count)),
    ):
        if bound is not None:
            lines.append(
                f"{name} {end} bound = 2 × {_h(total_h)}{each} / {number(quantile(method.tail, degrees), 5)} = "
                f"{_h(bound)}, from chi-square({p:.10g}; {round(degrees, 2):,.10g})"
            )
    return lines


def workings(record: Record, figures: doc.FieldFigures, method: Method) -> list[str]:
    """One line for each figure that exists."""
    method = method.allowing_for(record)
    lines = _mean("MTBF", record.running_h, record.failures, figures["mtbf_h"], "counted", method)
    if record.running_h < record.spare_h:
        waiting, running = record.standby_failures, record.failures - record.standby_failures
        lines += _mean("MTBF on standby", record.spare_h, waiting, figures["mtbf_standby_h"], "begun so", method)
        lines += _mean("MTBF running", record.running_h, running, figures["mtbf_running_h"], "begun so", method)
    if (starts := figures["starts"]) and (demands := starts["demands"]):
        chance = percent(starts["probability"]["value"])
        lines.append(f"Starts = {demands - starts['failed']:,} started / {demands:,} demands = {chance}")
    restorations_h, repairs_h = record.restorations_h, record.repairs_h
    lines += _mean("MTTR", float(restorations_h.sum()), len(restorations_h), figures["mttr_h"], "finished", method)
    lines += _mean("MRT", float(repairs_h.sum()), len(repairs_h), figures["mrt_h"], "recorded", method)
    up, failed = _h(record.up_h), _h(record.failed_h)
    if figures["availability"]["value"] is not None:
        lines.append(f"Availability = {up} up / ({up} + {failed} failed) = {percent(figures['availability']['value'])}")
    if figures["operational_availability"] is not None:
        lines.append(
            f"Operational availability = {up} / ({up} + {failed} + {_h(record.maintenance_h)} maintenance) = "
            + percent(figures["operational_availability"])
        )
    if figures["coverage"] is not None:
        lines.append(
            f"Coverage = 1 - {_h(record.unknown_h)} unknown / {_h(record.in_service_h)} in service = "
            + percent(figures["coverage"])
        )
    return lines
