"""MTBF and MTTR over time, with their bounds: period by period, and as the record has grown."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Method, exponential_mean
from fieldrel.analytics.record import Lengths
from fieldrel.analytics.verdicts import Repairs
from fieldrel.clock import HOUR_US, Window, to_us
from fieldrel.derive.readings import NO_FAILURES, Fate
from fieldrel.errors import FieldrelError, likely_fix
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import chosen_assets, ends_of, known_window, method_of, watched
from fieldrel.service.site import Site
from fieldrel.store.database import Connection
from fieldrel.store.failures import ages_h

MOST_PERIODS = 400
_USUAL_PERIODS = 36
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_HOURS: dict[doc.CalendarUnit, int] = {"day": 24, "week": 168, "month": 730, "quarter": 2190, "year": 8760}


def period_named(text: str) -> doc.CalendarUnit:
    for period in _HOURS:
        if period == text:
            return period
    raise FieldrelError(f"There is no period '{text}'.{likely_fix(text, _HOURS)}")


def period_start(day: date, period: doc.CalendarUnit, later: int = 0) -> date:
    """The first day of the period that holds `day`, or of one that many periods later. Weeks start on Monday."""
    if period == "day":
        return day + timedelta(days=later)
    if period == "week":
        return day + timedelta(days=7 * later - day.weekday())
    year, month = divmod(((12 * day.year + day.month - 1) // _MONTHS[period] + later) * _MONTHS[period], 12)
    return date(year, month + 1, 1)


def midnight_us(day: date, zone: tzinfo) -> int:
    return to_us(datetime.combine(day, time(), zone))


def _edges_us(window: Window, period: doc.CalendarUnit, zone: tzinfo) -> list[int]:
    edges, first = [window.start_us], window.start.astimezone(zone).date()
    while edges[-1] < window.end_us:
        edges.append(min(window.end_us, midnight_us(period_start(first, period, len(edges)), zone)))
    return edges


def progression(
    site: Site,
    window: Window,
    *,
    asset: str | None = None,
    class_: str | None = None,
    period: doc.CalendarUnit | None = None,
    confidence: float | None = None,
) -> doc.Progression:
    """For an asset or a class. Periods follow the site's calendar; by default there are up to 36 of them.

    A failure belongs to the period in which it began, and enters its MTTR once it is restored.
    """
    if asset is None and class_ is None:
        raise FieldrelError("Name an asset or a class.")
    plant = site.plant
    method, assets = method_of(plant, confidence), chosen_assets(plant, asset, class_)
    with site.database.snapshot() as connection:
        fleet = Fleet(connection, plant, known_window(connection, window, assets), assets, method)
        return progression_of(connection, fleet, assets, period)


def progression_in(site: Site, fleet: Fleet) -> doc.Progression:
    """Of all the assets of a fleet that has been read already."""
    with site.database.snapshot() as connection:
        return progression_of(connection, fleet, fleet.records)


def progression_of(
    connection: Connection, fleet: Fleet, assets: Collection[str], period: doc.CalendarUnit | None = None
) -> doc.Progression:
    plant, window, method = fleet.plant, fleet.window, fleet.method.allowing_for(fleet.record(assets))
    if period is None:
        fitting = [one for one, hours in _HOURS.items() if window.hours <= _USUAL_PERIODS * hours]
        period = fitting[0] if fitting else "year"
    if window.hours > MOST_PERIODS * _HOURS[period]:
        raise FieldrelError(f"The window holds over {MOST_PERIODS} {period}s. Choose a longer period.")
    edges_us = _edges_us(window, period, plant.site.zone)
    starts_us = {name: span.start_us for name, span in watched(connection, plant, window, assets).items()}
    asks = [(name, max(start_us, edge_us)) for name, start_us in starts_us.items() for edge_us in edges_us]
    running_h = np.diff(np.reshape(ages_h(connection, asks), (len(assets), len(edges_us)))).sum(axis=0).tolist()

    failures = [fleet.conduct[name].failures for name in assets] or [NO_FAILURES]
    places = np.searchsorted(edges_us, np.concatenate([own.starts_us for own in failures]), side="right") - 1
    lengths_h = np.concatenate([own.ends_us - own.starts_us for own in failures]) / HOUR_US
    restored = np.concatenate([own.fates for own in failures]) == Fate.RESTORED.value

    def figures(first: int, last: int) -> doc.MeanTimes:
        chosen = (places >= first) & (places <= last)
        return _figures(sum(running_h[first : last + 1]), int(chosen.sum()), lengths_h[chosen & restored], method)

    periods: list[doc.PeriodFigures] = [
        {**ends_of(Window(*edges), plant), **figures(index, index), "cumulative": figures(0, index)}
        for index, edges in enumerate(pairwise(edges_us))
    ]
    return {
        **ends_of(window, plant),
        "confidence": method.confidence,
        "period": period,
        "periods": periods,
        "doubts": fleet.doubts.of_fleet(assets),
    }


def _figures(running_h: float, failures: int, lengths_h: Lengths, method: Method) -> doc.MeanTimes:
    return {
        "running_h": running_h,
        "failures": failures,
        "mtbf_h": exponential_mean(running_h, failures, method).as_dict(),
        "mttr_h": Repairs.of(lengths_h).exponential(method).as_dict(),
    }
