"""One zone in depth: its hours by degree, a warmer set point, its excursions, and what its charts show."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.climate.moist_air import humidity_ratio_g_kg, outline
from fieldrel.analytics.climate.x_factor import by_degree, x_figures
from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, Window, local
from fieldrel.derive.states import State
from fieldrel.derive.zone_rollups import Excursion, Rollup, combined, roll_up
from fieldrel.errors import FieldrelError, not_found
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.figures.scope import ends_of
from fieldrel.service.site import Site
from fieldrel.service.zones import figures as zones
from fieldrel.service.zones.history import WEEK_US, ZoneHistory
from fieldrel.store.derivation import derived_window, progress
from fieldrel.store.timelines import state_changes
from fieldrel.words import number

_MOST_STEPS = 750
_STEPS_US = (MINUTE_US, 5 * MINUTE_US, 15 * MINUTE_US, HOUR_US, 3 * HOUR_US, 6 * HOUR_US, DAY_US, WEEK_US)
_DOWN = (State.FAILED, State.MAINTENANCE, State.EXTERNAL)


@contextmanager
def _history(site: Site, name: str, window: Window) -> Iterator[tuple[Plant, ZoneHistory, Window]]:
    plant = site.plant
    if name not in plant.zones:
        raise not_found("zone", name, plant.zones)
    with site.database.snapshot() as connection:
        history = zones.zone_history(connection, plant, name)
        yield plant, history, history.since_first(derived_window(connection, window))


def _heading(plant: Plant, name: str, window: Window) -> doc.OfZone:
    return {"zone": name, **ends_of(window, plant), "range": zones.zone_range(plant, name, window.end_us)}


def zones_overview(site: Site) -> doc.ZonesNow:
    """Every zone's air now."""
    with site.database.snapshot() as connection:
        derived = progress(connection)
        return {"zones": zones.zones_now(connection, site.plant, derived.as_of_us or derived.now_us)}


def zone_detail(site: Site, name: str, window: Window, warmer_k: float = doc.WARMER_K) -> doc.ZoneDetail:
    """Its part of the metrics document, with the table by degree and the same hours `warmer_k` warmer."""
    if not abs(warmer_k) <= doc.MOST_WARMER_K:
        raise FieldrelError(f"The set point can be moved by up to {doc.MOST_WARMER_K:g} K either way.")
    with _history(site, name, window) as (plant, history, own):
        total = history.total(history.rollups(own), own)
        doubts = Doubts(history.connection, plant, own).on("zone", name)
    settings = zones.zone_before(plant, name, own.end_us)
    table, exposure, max_c = zones.x_table(settings), total.exposure, settings.range.limits.max_c
    warmer, figures = exposure.warmer(warmer_k), zones.figures_of(plant, history, total, doubts)
    if max_c is not None and (doubt_h := total.hours_astride(max_c - warmer_k)):
        figures["notes"].append(
            f"The hours above the highest temperature at {warmer_k:+g} K are right only to within {number(doubt_h)} h, "
            "since the record is kept by half degrees."
        )
    return {
        **_heading(plant, name, own),
        "description": plant.zones[name].description,
        "temperature_c": {"lowest": total.lowest_c, "mean": total.mean("temperature"), "highest": total.highest_c},
        **figures,
        "by_degree": by_degree(exposure, table),
        "what_if": {
            "warmer_k": warmer_k,
            **x_figures(warmer, table, zones.base_failures_per_year(plant, name, total.end_us)),
            "hours_above_max": warmer.hours_above(max_c) if max_c is not None and total.bins else None,
        },
    }


def _assets_down(plant: Plant, history: ZoneHistory, excursions: Sequence[Excursion]) -> list[list[doc.AssetDown]]:
    found: list[list[doc.AssetDown]] = [[] for _ in excursions]
    if not excursions:
        return found
    named = plant.zones[history.name].assets
    # Of the assets that serve the zone it matters too that nothing is known.
    states = _DOWN if named is None else (*_DOWN, State.UNKNOWN)
    ends_us = np.array([(one.start_us, one.end_us) for one in excursions])
    span = Window(int(ends_us.min()), int(ends_us.max()))
    for asset, steps in state_changes(history.connection, plant.assets if named is None else named, span).items():
        edges_us = np.append(steps.times_us, span.end_us)
        for state in states:
            if (steps.codes == state).any():
                so_far_us = np.concatenate(([0], np.cumsum(np.diff(edges_us) * (steps.codes == state))))
                step = steps.times_us.searchsorted(ends_us, side="right") - 1
                at_ends_us = so_far_us[step] + (ends_us - edges_us[step]) * (steps.codes[step] == state)
                for down, time_us in zip(found, np.diff(at_ends_us).ravel().tolist(), strict=True):
                    if time_us:
                        down.append({"asset": asset, "state": state.term, "hours": time_us / HOUR_US})
    return found


def zone_excursions(
    site: Site, name: str, window: Window, paging: doc.Paging = doc.EVERYTHING
) -> doc.Page[doc.Excursion]:
    """Newest first, and cut at the window's ends. A search picks by quantity and side, such as 'temperature high'."""
    with _history(site, name, window) as (plant, history, own):
        page = paging.page(reversed(history.excursions(own)), lambda one: (one.quantity, one.side))
        assets_down, as_of_us = _assets_down(plant, history, page["items"]), progress(history.connection).as_of_us
    items: list[doc.Excursion] = [
        {
            "quantity": one.quantity,
            "side": one.side,
            "started_at": local(one.start_us, plant.site.zone),
            "ended_at": None if one.end_us == as_of_us else local(one.end_us, plant.site.zone),
            "hours": (one.end_us - one.start_us) / HOUR_US,
            "peak": one.peak,
            "degree_hours": one.excess_h if one.quantity in ("temperature", "dew_point") else None,
            "assets_down": down,
        }
        for one, down in zip(page["items"], assets_down, strict=True)
    ]
    return {"items": items, "total": page["total"]}


def _moist_points(rollups: Sequence[Rollup]) -> list[doc.MoistAir]:
    """Hours in each cell of a grid of half a degree by a quarter of a gram."""
    moist = [one for one in rollups if one.duration_us("dew_point") and one.duration_us("temperature")]
    grams = humidity_ratio_g_kg([one.mean("dew_point") or 0.0 for one in moist]).tolist()
    cells: Counter[tuple[float, float]] = Counter()
    for one, g_kg in zip(moist, grams, strict=True):
        if np.isfinite(g_kg):
            cells[round(2 * (one.mean("temperature") or 0.0)) / 2, round(4 * g_kg) / 4] += one.duration_us("dew_point")
    return [{"temperature_c": c, "g_kg": g_kg, "hours": us / HOUR_US} for (c, g_kg), us in sorted(cells.items())]


def zone_charts(site: Site, name: str, window: Window) -> doc.ZoneCharts:
    """The air over time, in up to 750 even steps with null where nothing is known, and on a psychrometric chart."""
    with _history(site, name, window) as (plant, history, own):
        least_us = (own.end_us - own.start_us) / (_MOST_STEPS - 1)
        fine = history.has_samples(own)
        steps_us = (step_us for step_us in _STEPS_US if step_us >= least_us and (fine or step_us >= HOUR_US))
        step_us = next(steps_us, WEEK_US * int(least_us // WEEK_US + 1))
        if step_us < HOUR_US:
            rollups = [rollup for air in history.air(own, step_us) for rollup in roll_up(air)] if own.hours else []
        else:
            rollups = history.rollups(own, weeks=step_us >= WEEK_US)
    limits = zones.zone_before(plant, name, own.end_us).range.limits
    by_step = {step: list(group) for step, group in groupby(rollups, lambda rollup: rollup.start_us // step_us)}
    numbers = range(own.start_us // step_us, -(-own.end_us // step_us)) if own.hours else ()
    spans = {number: own.within(number * step_us, (number + 1) * step_us) for number in numbers}
    steps = [combined(by_step.get(number, []), span.start_us, span.end_us) for number, span in spans.items()]
    return {
        **_heading(plant, name, own),
        "step_h": step_us / HOUR_US,
        "trace": {
            "time": [local(step.start_us, plant.site.zone) for step in steps],
            "coverage": [step.duration_us("temperature") / (step.end_us - step.start_us) for step in steps],
            "lowest_c": [step.lowest_c for step in steps],
            "mean_c": [step.mean("temperature") for step in steps],
            "highest_c": [step.highest_c for step in steps],
            "humidity": [step.mean("humidity") for step in steps],
            "dew_point_c": [step.mean("dew_point") for step in steps],
        },
        "psychrometric": {
            "outline": [{"temperature_c": c, "g_kg": g_kg} for c, g_kg in outline(limits)],
            "points": _moist_points(rollups),
        },
    }
