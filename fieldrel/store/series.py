"""Reading samples into arrays, a bounded number at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from psycopg import Cursor, postgres
from psycopg.adapt import Buffer, Loader
from psycopg.pq import Format
from psycopg.rows import TupleRow

from fieldrel.clock import BEGINNING_US, END_US, Window, from_us, to_us
from fieldrel.derive.series import Series, Values, deciding
from fieldrel.store.database import Connection, one
from fieldrel.store.sample_rows import POSTGRES_EPOCH_US
from fieldrel.store.samples import point_ids

Holds = Mapping[str, int | None]

_SHORT_ROWS = 500
_JOBS_AT_ONCE = 200
_SLICE_ROWS = 400_000
_ARRAY_HEADER_BYTES = 20
_ARRAY_ITEMS = {"float8": ">f8", "int4": ">i4", "int8": ">i8", "timestamptz": ">i8"}

# Numbers come from the index alone. Infinity, which is never stored, marks the places of texts, which are read apart.
# Times and numbers come as packed bytes, which cost the server less than arrays do.
# The constant `floor` lets TimescaleDB leave out old chunks when it plans.
_SERIES = """
    SELECT times, numbers, CASE WHEN first_text IS NOT NULL THEN (
               SELECT array_agg(text ORDER BY time) FROM samples
               WHERE point_id = id AND time BETWEEN first_text AND last_text AND time >= %(floor)s
                     AND good AND value IS NULL) END
    FROM unnest(%(ids)b::integer[], %(held)b::timestamptz[], %(starts)b::timestamptz[], %(ends)b::timestamptz[])
         WITH ORDINALITY AS asked (id, held, start, stop, position),
    LATERAL (
        SELECT string_agg(timestamptz_send(time), '') AS times,
               string_agg(float8send(CASE WHEN good THEN coalesce(value, 'Infinity') ELSE 'NaN' END), '') AS numbers,
               min(time) FILTER (WHERE value IS NULL AND good) AS first_text,
               max(time) FILTER (WHERE value IS NULL AND good) AS last_text
        FROM (SELECT time, good, value FROM samples
              WHERE point_id = id AND time < stop AND time >= %(floor)s AND time >= coalesce(
                  (SELECT time FROM samples WHERE point_id = id AND time >= held AND time < start AND time >= %(floor)s
                   ORDER BY time DESC LIMIT 1), start)
              ORDER BY time LIMIT %(most)s) AS rows
    ) AS found ORDER BY position"""


class _ArrayLoader(Loader):
    """Loads a one-dimensional array with no nulls straight into NumPy."""

    format = Format.BINARY

    def load(self, data: Buffer) -> NDArray[Any]:
        kind = postgres.types[self.oid].name
        entries = np.frombuffer(data, [("length", ">i4"), ("item", _ARRAY_ITEMS[kind])], offset=_ARRAY_HEADER_BYTES)
        items = entries["item"].astype(entries["item"].dtype.newbyteorder("="))
        return items + POSTGRES_EPOCH_US if kind == "timestamptz" else items


def array_cursor(connection: Connection) -> Cursor[TupleRow]:
    """A cursor that gives `array_agg` of float8, integers and timestamptz (as microseconds) as NumPy arrays."""
    cursor = connection.cursor(binary=True)
    for kind in _ARRAY_ITEMS:
        cursor.adapters.register_loader(postgres.types[kind].array_oid, _ArrayLoader)
    return cursor


class _Ask(NamedTuple):
    point_id: int
    hold_us: int | None
    start_us: int
    end_us: int

    @property
    def held_us(self) -> int:
        return BEGINNING_US if self.hold_us is None else max(BEGINNING_US, self.start_us - self.hold_us)


def _series(hold_us: int | None, times: bytes | None, values: bytes | None, words: list[str] | None) -> Series:
    numbers = np.frombuffer(values or b"", ">f8").astype(np.float64)
    texts = None
    if words:
        places = np.isinf(numbers)
        texts = np.full(len(numbers), None, dtype=object)
        texts[places] = words
        numbers[places] = np.nan
    return Series(np.frombuffer(times or b"", ">i8") + POSTGRES_EPOCH_US, Values(numbers, texts), hold_us)


def _fetch(connection: Connection, asks: Sequence[_Ask], most: int) -> list[tuple[Series, int]]:
    """For each ask: the sample that holds at its start and up to `most` more, and the time to which that is all."""
    if not asks:
        return []
    parameters = {
        "ids": [ask.point_id for ask in asks],
        "held": [from_us(ask.held_us) for ask in asks],
        "starts": [from_us(ask.start_us) for ask in asks],
        "ends": [from_us(ask.end_us) for ask in asks],
        "floor": from_us(min(ask.held_us for ask in asks)),
        "most": most + 1,
    }
    found = []
    for ask, row in zip(asks, connection.execute(_SERIES, parameters, prepare=False, binary=True), strict=True):
        series = _series(ask.hold_us, *row)
        cut_short = len(series.times_us) > most
        found.append((series, int(series.times_us[-1]) + 1 if cut_short else ask.end_us))
    return found


def read_slices(connection: Connection, holds: Holds, window: Window) -> Iterator[tuple[Window, dict[str, Series]]]:
    """Cuts `window` into consecutive slices, each with the samples that decide the points' values in it."""
    ids = point_ids(connection, holds)
    most = max(_SHORT_ROWS, _SLICE_ROWS // max(1, len(holds)))
    start_us = window.start_us
    series: dict[str, Series] = {}
    whole_to = dict.fromkeys(holds, start_us)
    while start_us < window.end_us:
        spent = [point for point in holds if whole_to[point] <= start_us]
        asks = [_Ask(ids.get(point, 0), holds[point], start_us, window.end_us) for point in spent]
        for point, found in zip(spent, _fetch(connection, asks, most), strict=True):
            series[point], whole_to[point] = found
        end_us = min(whole_to.values(), default=window.end_us)
        part = Window(start_us, end_us)
        yield part, {point: deciding(whole, part) for point, whole in series.items()}
        start_us = end_us


def read_recent(connection: Connection, jobs: Iterable[tuple[Holds, int]]) -> Iterator[dict[str, Series] | None]:
    """For each (points, start): the samples that decide their values from then on, or None if those are many.

    It takes few queries however many jobs there are, which is what a scheduler tick needs.
    """
    remaining = iter(jobs)
    while group := list(islice(remaining, _JOBS_AT_ONCE)):
        ids = point_ids(connection, {point for holds, _ in group for point in holds})
        asks = [_Ask(ids.get(point, 0), hold, start, END_US) for holds, start in group for point, hold in holds.items()]
        answers = iter(_fetch(connection, asks, _SHORT_ROWS))
        for holds, _ in group:
            found = {point: next(answers) for point in holds}
            whole = all(whole_to == END_US for _, whole_to in found.values())
            yield {point: series for point, (series, _) in found.items()} if whole else None


def first_sample_us(connection: Connection, points: Iterable[str]) -> int | None:
    query = """SELECT min((SELECT time FROM samples WHERE point_id = points.id ORDER BY time LIMIT 1))
               FROM points WHERE name = ANY(%s)"""
    (first,) = one(connection.execute(query, [list(points)]))
    return first and to_us(first)
