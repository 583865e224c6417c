"""Questions about a point's samples that the index answers from a few rows, however long its history is."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple

from fieldrel.clock import BEGINNING_US, END_US, Window, from_us, to_us, to_us_or_none
from fieldrel.store.database import Connection, one

_GOOD = "FROM samples WHERE point_id = %(id)s AND good AND value IS NOT NULL"


def _length(span_us: int) -> timedelta:
    return timedelta(microseconds=span_us)


def still_cells(
    connection: Connection, point_id: int, hold_us: int | None, window: Window, step_us: int
) -> list[tuple[int, float]]:
    """Cuts `window` into cells of `step_us`. Gives the start and the value of each in which one value stood."""
    in_cell = "AND time >= cell AND time < cell + %(step)s AND time >= %(start)s"
    rows = connection.execute(
        f"""SELECT cell, stood FROM generate_series(%(start)s, %(end)s - %(step)s, %(step)s) AS cell,
            LATERAL (SELECT coalesce((SELECT value {_GOOD} {in_cell} ORDER BY time LIMIT 1),
                                     (SELECT CASE WHEN good AND time + %(hold)s >= cell + %(step)s THEN value END
                                      FROM samples WHERE point_id = %(id)s AND time < cell + %(step)s
                                      ORDER BY time DESC LIMIT 1)) AS stood OFFSET 0) AS held
            WHERE stood IS NOT NULL AND (SELECT time {_GOOD} {in_cell} AND value <> stood ORDER BY time LIMIT 1) IS NULL
            ORDER BY cell""",
        {
            "id": point_id,
            "start": window.start,
            "end": window.end,
            "step": _length(step_us),
            "hold": _length(hold_us or END_US - BEGINNING_US),
        },
        prepare=False,
    )
    return [(to_us(cell), value) for cell, value in rows]


def first_other_us(connection: Connection, point_id: int, value: float | None, window: Window) -> int | None:
    """The first time in `window` at which it read another value."""
    query = f"SELECT time {_GOOD} AND time >= %(start)s AND time < %(end)s AND value <> %(value)s ORDER BY time LIMIT 1"
    row = connection.execute(
        query, {"id": point_id, "start": window.start, "end": window.end, "value": value}
    ).fetchone()
    return to_us(row[0]) if row else None


def standing_since_us(connection: Connection, point_id: int, value: float, window: Window) -> int:
    """The first sample with `value` that no other value follows, looking from the start of `window` up to its end."""
    cursor = connection.execute(
        f"""SELECT (SELECT time {_GOOD} AND time >= %(start)s AND value = %(value)s AND time > coalesce(
                        (SELECT time {_GOOD} AND time >= %(start)s AND time < %(end)s AND value <> %(value)s
                         ORDER BY time DESC LIMIT 1), '-infinity')
                    ORDER BY time LIMIT 1)""",
        {"id": point_id, "start": window.start, "end": window.end, "value": value},
    )
    return to_us_or_none(one(cursor)[0]) or window.end_us


def pairs_before(connection: Connection, point_id: int, instants_us: Sequence[int]) -> list[tuple[float, float]]:
    """The last value before each instant, with the value before that. In order, and each sample once."""
    rows = connection.execute(
        f"""SELECT DISTINCT last.time, last.value, before.value FROM unnest(%(instants)b::timestamptz[]) AS at,
            LATERAL (SELECT time, value {_GOOD} AND time < at ORDER BY time DESC LIMIT 1) AS last,
            LATERAL (SELECT value {_GOOD} AND time < last.time ORDER BY time DESC LIMIT 1) AS before ORDER BY 1""",
        {"id": point_id, "instants": [from_us(time_us) for time_us in instants_us]},
    )
    return [(value, before) for _, value, before in rows]


def values_before(connection: Connection, point_id: int, time_us: int, most: int) -> list[float]:
    query = f"SELECT value {_GOOD} AND time < %(end)s ORDER BY time DESC LIMIT %(most)s"
    return [value for (value,) in connection.execute(query, {"id": point_id, "end": from_us(time_us), "most": most})]


class Opening(NamedTuple):
    """The first samples of a point."""

    first_us: int
    last_us: int
    next_us: int | None
    """The first sample after them."""


def openings(connection: Connection, starts_us: Mapping[str, int], length_us: int) -> dict[str, Opening]:
    """For each point, the samples that lie within `length_us` of its first from an instant on."""
    rows = connection.execute(
        """SELECT name, first.time,
                  (SELECT time FROM samples WHERE point_id = id AND time < first.time + %(length)s
                   ORDER BY time DESC LIMIT 1),
                  (SELECT time FROM samples WHERE point_id = id AND time >= first.time + %(length)s
                   ORDER BY time LIMIT 1)
           FROM unnest(%(names)b::text[], %(starts)b::timestamptz[]) AS asked (name, start) JOIN points USING (name),
           LATERAL (SELECT time FROM samples WHERE point_id = id AND time >= start ORDER BY time LIMIT 1) AS first""",
        {"names": list(starts_us), "starts": [*map(from_us, starts_us.values())], "length": _length(length_us)},
        prepare=False,
    )
    return {name: Opening(to_us(first), to_us(last), to_us_or_none(later)) for name, first, last, later in rows}
