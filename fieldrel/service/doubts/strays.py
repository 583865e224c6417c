"""Finding the few first samples of a point that lie far before the rest of its source's record."""

from collections.abc import Collection, Iterator

from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, DAY_US, Window, from_us
from fieldrel.plant.model import Plant
from fieldrel.store.database import Connection
from fieldrel.store.review.findings import PointFinding
from fieldrel.store.review.probes import Opening, openings
from fieldrel.store.rollups import count_samples
from fieldrel.store.samples import point_ids

_TOGETHER_US = 31 * DAY_US
_FEW = 50
_LEAST_GAP_US = 300 * DAY_US
_FAR_US = 5 * 365 * DAY_US
_MOST_RESETS = 5
# Where clocks start after they have lost their time.
_EPOCHS = {1900, 1970, 1980, 1990, 2000, 2001, 2010}


def strays(connection: Connection, plant: Plant, points: Collection[str]) -> Iterator[PointFinding]:
    """Of the sources that have one of `points`. Each lasts from the first stray sample to the first of the rest."""
    sources = [list(source.points) for source in plant.sources.values() if not source.points.keys().isdisjoint(points)]
    found = openings(connection, {point: BEGINNING_US for own in sources for point in own}, _TOGETHER_US)
    for names in sources:
        own = {point: found[point] for point in names if point in found}
        stray_us: dict[str, int] = {}
        for _ in range(_MOST_RESETS):
            if not (rest_us := _far_before_the_rest(connection, own)):
                break
            stray_us = {point: own[point].first_us for point in rest_us} | stray_us
            own |= openings(connection, rest_us, _TOGETHER_US)
        yield from (
            PointFinding(point, doc.DoubtCode.STRAY_TIME, us, own[point].first_us) for point, us in stray_us.items()
        )


def _far_before_the_rest(connection: Connection, own: dict[str, Opening]) -> dict[str, int]:
    """For each point whose opening is stray, its next sample.

    A log of changes may well be silent for years, so the gap must hold for the other points of the source too.
    """
    apart = {point: us for point, (_, last_us, us) in own.items() if us is not None and us - last_us >= _LEAST_GAP_US}
    rest_us = min((apart.get(point, opening.first_us) for point, opening in own.items()), default=0)
    found = {}
    for point, next_us in apart.items():
        first_us, last_us, _ = own[point]
        day = from_us(first_us + DAY_US)
        was_reset = day.year in _EPOCHS and day.month == 1 and day.day <= 3
        if not was_reset and rest_us - last_us < _LEAST_GAP_US:
            continue
        point_id = point_ids(connection, [point])[point]
        few = last_us - first_us < DAY_US or _count(connection, point_id, Window(first_us, last_us + 1)) <= _FEW
        week = (Window(next_us + day * DAY_US, next_us + (day + 1) * DAY_US) for day in range(7))
        if few and (
            was_reset or rest_us - last_us >= _FAR_US or all(_count(connection, point_id, day) for day in week)
        ):
            found[point] = next_us
    return found


def _count(connection: Connection, point_id: int, window: Window) -> int:
    return count_samples(connection, point_id, window, _FEW + 1)[0]
