"""A point's trend, from its samples or their hourly roll-ups."""

import math
from datetime import datetime, tzinfo
from typing import Literal

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, DAY_US, END_US, HOUR_US, Window, local
from fieldrel.derive.series import Numbers, align
from fieldrel.derive.spans import merged
from fieldrel.derive.trend import Buckets
from fieldrel.derive.zones import hour_end, hour_start
from fieldrel.errors import FieldrelError, not_found
from fieldrel.service.figures.scope import ends_of
from fieldrel.service.site import Site
from fieldrel.store import rollups
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.store.samples import point_ids
from fieldrel.store.series import read_slices

MOST_BUCKETS = 10_000

# A window of over two days is drawn from samples only if it has fewer than this.
_FEW_SAMPLES = 50_000


def _listed(numbers: Numbers) -> list[float | None]:
    return [doc.finite(number) for number in numbers.tolist()]


def _steps(connection: Connection, point: str, hold_us: int | None, window: Window, zone: tzinfo) -> doc.TrendSteps:
    times: list[datetime] = []
    numbers: list[float | None] = []
    texts: list[str | None] = []
    for part, series in read_slices(connection, {point: hold_us}, window):
        times_us, values = align(series, part)
        times += [local(time_us, zone) for time_us in times_us.tolist()]
        numbers += _listed(values[point].numbers)
        texts += [None] * len(times_us) if (held := values[point].texts) is None else held.tolist()
    known: list[float | None] = [float(pair != (None, None)) for pair in zip(numbers, texts, strict=True)]
    return {"time": times, "value": numbers, "text": texts, "low": numbers, "high": numbers, "coverage": known}


def _from_samples(connection: Connection, point: str, hold_us: int | None, window: Window, count: int) -> Buckets:
    buckets = Buckets(window, -((window.start_us - window.end_us) // count))
    for part, series in read_slices(connection, {point: hold_us}, window):
        times_us, values = align(series, part)
        buckets.add_steps(times_us, np.append(times_us[1:], part.end_us), values[point].numbers)
    return buckets


def _from_hours(
    connection: Connection, point_id: int, hold_us: int | None, window: Window, count: int, floor_us: int
) -> Buckets:
    buckets = Buckets(window, math.ceil(window.hours / count) * HOUR_US)
    reach = Window(rollups.hour_before_us(connection, point_id, window.start_us, floor_us), window.end_us)
    pending = [*rollups.due_spans(connection, point_id), (rollups.queued_to_us(connection), END_US)]
    afresh = [reach.within(max(start_us, floor_us), end_us) for start_us, end_us in merged(pending)]
    afresh = [part for part in afresh if part.start_us < part.end_us]
    buckets.add_hours(rollups.read_hours(connection, point_id, hold_us, reach, afresh), hold_us)
    return buckets


def _thinned(buckets: Buckets, zone: tzinfo) -> doc.TrendSteps:
    times = [local(time_us, zone) for time_us in buckets.edges_us[:-1].tolist()]
    mean, low, high, coverage = map(_listed, (buckets.mean, buckets.low, buckets.high, buckets.coverage))
    return {"time": times, "value": mean, "text": [None] * len(times), "low": low, "high": high, "coverage": coverage}


def trend(site: Site, point: str, window: Window, buckets: int = 1000) -> doc.Trend:
    """A point's history as steps, in lists side by side. Each step lasts until the next one's `time`, or `to`.

    If there are no more samples than `buckets`, the steps are the samples. Otherwise they are equal buckets, with the
    mean by time as `value`. Where nothing is known `value` is null, and `coverage` is the known share of each step.
    """
    plant, zone = site.plant, site.plant.site.zone
    if point not in plant.holds_us:
        raise not_found("point", point, plant.points)
    if not 1 <= buckets <= MOST_BUCKETS:
        raise FieldrelError(f"A trend has from 1 to {MOST_BUCKETS:,} buckets.")
    hold_us, notes = plant.holds_us[point], []
    with site.database.snapshot() as connection:
        reached = progress(connection)
        point_id = point_ids(connection, [point]).get(point, 0)
        start_us = window.start_us
        if start_us == BEGINNING_US:
            start_us = rollups.first_known_us(connection, point_id) or END_US
        window = window.within(start_us, reached.now_us)
        is_long = window.end_us - window.start_us > 2 * DAY_US
        count, _ = rollups.count_samples(connection, point_id, window, _FEW_SAMPLES if is_long else buckets + 1)
        if window.start_us < min(window.end_us, reached.expired_to_us) or count >= _FEW_SAMPLES:
            source: Literal["samples", "buckets", "hours"] = "hours"
            window = Window(hour_start(window.start_us), min(hour_end(window.end_us), reached.now_us))
            floor_us = hour_end(reached.expired_to_us)
            steps = _thinned(_from_hours(connection, point_id, hold_us, window, buckets, floor_us), zone)
        elif count > buckets:
            source, steps = "buckets", _thinned(_from_samples(connection, point, hold_us, window, buckets), zone)
        else:
            source, steps = "samples", _steps(connection, point, hold_us, window, zone)
    if not any(steps["coverage"]):
        thinned = " Text is shown only where the window is short enough to show each sample."
        notes.append(f"No value is known in this window.{'' if source == 'samples' else thinned}")
    return {
        "point": point,
        "unit": plant.points[point].unit if point in plant.points else None,
        **ends_of(window, plant),
        "source": source,
        **steps,
        "notes": notes,
    }
