"""Zones: deriving their hours, and their figures for a window and for now."""

from collections.abc import Collection
from dataclasses import asdict

from fieldrel import documents as doc
from fieldrel.analytics.climate.envelopes import QUANTITIES
from fieldrel.analytics.climate.x_factor import ASHRAE_TABLE, XRow, net_x_factor, x_figures, x_notes
from fieldrel.clock import HOUR_US, YEAR_H, Window, local
from fieldrel.derive.spans import merged
from fieldrel.derive.zone_rollups import Rollup
from fieldrel.derive.zones import ZoneRules, hour_end, hour_start
from fieldrel.plant.dated import held_at
from fieldrel.plant.model import Plant
from fieldrel.plant.zones import ZoneSettings
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.pipeline.tick import Tick, fingerprint
from fieldrel.service.zones.history import ZoneHistory
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.words import number

_STATES: dict[float | None, doc.ZoneState] = {
    1: doc.ZoneState.IN_RANGE,
    0: doc.ZoneState.OUT_OF_RANGE,
    None: doc.ZoneState.UNKNOWN,
}


def derive_zones(tick: Tick) -> None:
    """Rolls up the hours that have just finished or whose samples changed. The running hour is read from samples."""
    renewed: set[str] = set()
    if tick.memory.is_new:
        tick.memory.zone_rules = {name: ZoneRules.of(tick.plant, name) for name in tick.plant.zones}
        subjects = tick.subjects(
            "zone", {n: fingerprint(own, *own.earlier) for n, own in tick.memory.zone_rules.items()}
        )
        renewed = {name for name, subject in subjects.items() if subject.renewed}
    finished_us = hour_start(tick.as_of_us)
    for name, rules in tick.memory.zone_rules.items():
        history = ZoneHistory(tick.connection, name, rules, tick.expired_to_us)
        if name in renewed or tick.previous_us is None:
            history.derive(Window(), tick.as_of_us)
            continue
        stale = [*tick.changed(rules.points, rules.reach_us), Window(tick.previous_us, tick.as_of_us)]
        hours = [(hour_start(window.start_us), min(hour_end(window.end_us), finished_us)) for window in stale]
        for start_us, end_us in merged(span for span in hours if span[0] < span[1]):
            history.derive(Window(start_us, end_us), tick.as_of_us)


def zone_history(connection: Connection, plant: Plant, name: str) -> ZoneHistory:
    return ZoneHistory(connection, name, ZoneRules.of(plant, name), progress(connection).expired_to_us)


def zone_before(plant: Plant, name: str, end_us: int) -> ZoneSettings:
    """As it was at the end of a window."""
    return held_at(plant.zones[name].eras, end_us - 1)


def x_table(zone: ZoneSettings) -> tuple[XRow, ...]:
    if zone.x_factor is None:
        return ASHRAE_TABLE
    return tuple(XRow(row.inlet, row.lower or row.value, row.value, row.upper or row.value) for row in zone.x_factor)


def base_failures_per_year(plant: Plant, name: str, end_us: int) -> float | None:
    """What a zone's equipment would have at a steady 20 degC. It is not known if any of it has no design rate.

    The equipment is that which is in service just before `end_us`.
    """
    if servers := zone_before(plant, name, end_us).servers:
        return servers.count * servers.failure_rate * YEAR_H
    rates = {key: one.design.failures_per_h for key, one in plant.classes.items() if one.zone == name}
    assets = plant.assets.values() if rates else ()
    lives = [(rates[asset.class_], asset.service_life) for asset in assets if asset.class_ in rates]
    each = [rate for rate, life in lives if life.start_us < end_us <= life.end_us]
    return None if None in each else sum(filter(None, each)) * YEAR_H or None


def _availability(in_us: int, out_us: int, required_us: int) -> doc.InRange:
    known_us = in_us + out_us
    unknown_h = (required_us - known_us) / HOUR_US
    return {
        "hours": {"in_range": in_us / HOUR_US, "out_of_range": out_us / HOUR_US, "unknown": unknown_h},
        "functional_availability": in_us / known_us if known_us else None,
        "coverage": known_us / required_us if required_us else None,
    }


def _notes(zone: ZoneSettings, history: ZoneHistory, total: Rollup) -> list[str]:
    notes = []
    if not total.duration_us("required"):
        notes.append("There are no required hours in this window." if zone.required else "There is no data yet.")
    elif not total.duration_us("in_range") + total.duration_us("out_of_range"):
        notes.append("No required hour of this window is known, so there is no functional availability.")
    if not zone.humidity and zone.range.limits.limits_moisture:
        notes.append(
            f"The zone has no humidity point, so the limits of {zone.range.envelope} on humidity and dew point are not "
            "judged. Availability against the whole envelope may be lower."
        )
    if len(zone.temperature) > 1 and zone.judge_by == "worst":
        notes.append("The zone is out of range when any sensor is, and its X-factor follows the hottest.")
    if partial_us := total.duration_us("partial"):
        needed = "all" if zone.min_sensors is None else f"at least {zone.min_sensors}"
        notes.append(
            f"Some sensors were silent for {number(partial_us / HOUR_US)} h. A quantity is in range only while "
            f"{needed} of its sensors report, but any known breach counts, so silence can lower the availability."
        )
    if len(history.rules.within(Window(total.start_us, total.end_us))) > 1:
        notes.append("Its settings changed in this window. Each hour is judged by those that held then.")
    if history.cuts_expired_hour(Window(total.start_us, total.end_us)):
        notes.append("The window cuts an hour whose samples have expired. That part of the hour counts as unknown.")
    return notes


def figures_of(plant: Plant, history: ZoneHistory, total: Rollup, doubts: list[doc.Doubt]) -> doc.ZoneFigures:
    zone, required_us = zone_before(plant, history.name, total.end_us), total.duration_us("required")
    eras = history.rules.within(Window(min(total.start_us, total.end_us - 1), total.end_us))
    judged = {limit.quantity for _, rules in eras for limit in rules.envelope.limits}
    table = x_table(zone)
    x_factor = x_figures(total.exposure, table, base_failures_per_year(plant, history.name, total.end_us))
    return {
        **_availability(total.duration_us("in_range"), total.duration_us("out_of_range"), required_us),
        "quantities": {
            quantity: _availability(
                total.duration_us(f"{quantity}_in"), total.duration_us(f"{quantity}_out"), required_us
            )
            for quantity in QUANTITIES
            if quantity in judged
        },
        **x_factor,
        "x_factor_coverage": sum(total.bins_us) / required_us if required_us else None,
        "notes": _notes(zone, history, total) + x_notes(total.exposure, table),
        "doubts": doubts,
    }


def zone_figures(
    connection: Connection,
    plant: Plant,
    window: Window,
    zones: Collection[str] | None = None,
    doubts: Doubts | None = None,
) -> dict[str, doc.ZoneFigures]:
    """The `zones` part of the metrics document, for a window that does not pass `as_of`."""
    figures, doubts = {}, doubts or Doubts(connection, plant, window)
    for name in plant.zones if zones is None else zones:
        history = zone_history(connection, plant, name)
        own = history.since_first(window)
        figures[name] = figures_of(plant, history, history.total(history.rollups(own), own), doubts.on("zone", name))
    return figures


def net_x_factors(
    connection: Connection, plant: Plant, window: Window, zones: Collection[str]
) -> dict[str, float | None]:
    factors = {}
    for name in zones:
        history = zone_history(connection, plant, name)
        own = history.since_first(window)
        exposure = history.total(history.rollups(own), own).exposure
        factors[name] = net_x_factor(exposure, x_table(zone_before(plant, name, own.end_us)))["value"]
    return factors


def zone_range(plant: Plant, name: str, end_us: int) -> doc.ZoneRange:
    written = zone_before(plant, name, end_us).range
    return doc.document_of(doc.ZoneRange, {"envelope": written.envelope, **asdict(written.limits)}, plant.site.zone)


def zones_now(connection: Connection, plant: Plant, as_of_us: int) -> dict[str, doc.ZoneNow]:
    """Each zone's air in the last instant before `as_of_us`."""
    now: dict[str, doc.ZoneNow] = {}
    for name in plant.zones:
        history = ZoneHistory(connection, name, ZoneRules.of(plant, name), Window().start_us)
        (air,) = history.air(Window(as_of_us - 1, as_of_us))
        state = _STATES[doc.finite(air.verdict[0])] if air.required[0] else doc.ZoneState.NOT_REQUIRED
        since_us = history.out_of_range_since_us(as_of_us) if state is doc.ZoneState.OUT_OF_RANGE else None
        now[name] = {
            "state": state,
            "since": local(since_us, plant.site.zone),
            "temperature_c": doc.finite(air.temperature_c[0]),
            "humidity": doc.finite(air.humidity[0]),
            "dew_point_c": doc.finite(air.dew_point_c[0]),
            "breaches": [
                {"quantity": limit.quantity, "side": limit.side, "limit": limit.value, "reading": reading}
                for limit, readings in air.breaches
                if (reading := doc.finite(readings[0])) is not None
            ],
            "range": zone_range(plant, name, as_of_us),
        }
    return now
