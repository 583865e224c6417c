"""Closed periods, and what has been done to the record since each was closed."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from psycopg.types.json import Json

import fieldrel
from fieldrel import documents as doc
from fieldrel.clock import Window, from_us, to_us, to_us_or_none
from fieldrel.store.database import Connection, one
from fieldrel.store.orders import ORDER_NUMBER


class Closed(NamedTuple):
    id: int
    started_at: datetime
    ended_at: datetime
    closed_at: datetime
    closed_by: str
    plant_version: int
    release: str
    last_entry: int
    reviewed: str | None
    announced: str | None

    @property
    def window(self) -> Window:
        return Window(to_us(self.started_at), to_us(self.ended_at))


def closed_periods(connection: Connection) -> list[Closed]:
    """The newest first."""
    query = f"SELECT {', '.join(Closed._fields)} FROM closed_periods WHERE reopened_at IS NULL ORDER BY 3 DESC, 2 DESC"
    return [Closed(*row) for row in connection.execute(query)]


def closed_document(connection: Connection, period: Closed) -> dict[str, Any]:
    """The metrics document, as JSON has it."""
    return dict(one(connection.execute("SELECT document FROM closed_periods WHERE id = %s", [period.id]))[0])


def insert_period(connection: Connection, window: Window, who: str, document: doc.Metrics) -> None:
    connection.execute(
        """INSERT INTO closed_periods (started_at, ended_at, closed_by, plant_version, release, last_entry, document)
           VALUES (%s, %s, %s, (SELECT max(id) FROM plant_versions), %s, (SELECT max(id) FROM audit), %s)""",
        [window.start, window.end, who, fieldrel.__version__, Json(document, doc.as_json)],
    )


def mark_reopened(connection: Connection, period: Closed) -> None:
    connection.execute("UPDATE closed_periods SET reopened_at = now() WHERE id = %s", [period.id])


def mark_reviewed(connection: Connection, period: Closed, reviewed: str, announced: str | None) -> None:
    query = "UPDATE closed_periods SET reviewed = %s, announced = %s WHERE id = %s"
    connection.execute(query, [reviewed, announced, period.id])


def closed_to_us(connection: Connection) -> int | None:
    return to_us_or_none(
        one(connection.execute("SELECT max(ended_at) FROM closed_periods WHERE reopened_at IS NULL"))[0]
    )


def note_late_samples(connection: Connection, changes: Sequence[tuple[str, int, int]]) -> None:
    """Each is a point, with the first and last times of its changed samples."""
    if changes:
        points, firsts, lasts = zip(*changes, strict=True)
        connection.execute(
            """INSERT INTO late_samples SELECT DISTINCT id, point, now()
               FROM closed_periods, unnest(%b::text[], %b::timestamptz[], %b::timestamptz[])
                    AS late (point, first, last)
               WHERE reopened_at IS NULL AND first < ended_at AND last >= started_at
               ON CONFLICT (period_id, point) DO UPDATE SET noticed_at = excluded.noticed_at""",
            [list(points), [*map(from_us, firsts)], [*map(from_us, lasts)]],
        )


def last_late_samples(connection: Connection) -> datetime | None:
    noticed_at: datetime | None = one(connection.execute("SELECT max(noticed_at) FROM late_samples"))[0]
    return noticed_at


def open_failures_before(connection: Connection, end: datetime) -> int:
    query = "SELECT count(*) FROM failures WHERE ended_at IS NULL AND standing = 'counted' AND started_at < %s"
    return int(one(connection.execute(query, [end]))[0])


class Deed(NamedTuple):
    """Something that was done to the record."""

    time: datetime
    who: str | None
    what: str
    names: list[str] | None
    """The assets, points and so on that it was about. None for all."""
    within: bool
    """Whether it may be about a time in the period."""


_DEEDS = f"""
    WITH entries AS (SELECT time, who, action, details, split_part(subject, ' ', 1) AS kind,
                            substring(subject FROM ' ([0-9]{{1,18}})$')::bigint AS number
                     FROM audit WHERE id > %(after)s),
         orders AS NOT MATERIALIZED (
            SELECT id, asset, coalesce(reference, {ORDER_NUMBER}) AS label,
                   started_at < %(end)s + interval '1 hour'
                   AND coalesce(ended_at, 'infinity') >= %(start)s AS within
            FROM work_orders)
    SELECT time, who, format('Work order %%s of %%s: %%s', label, asset, action), ARRAY[asset], within
    FROM entries JOIN orders ON kind = 'order' AND id = number
    UNION ALL
    SELECT time, e.who, format('Correction %%s of %%s: %%s, "%%s"', id, asset, action, details ->> 'why'), ARRAY[asset],
           least(anchor_start, started_at) < %(end)s
           AND coalesce(greatest(anchor_end, ended_at), 'infinity') >= %(start)s
    FROM entries e JOIN corrections ON e.kind = 'correction' AND id = number
    UNION ALL
    SELECT time, e.who, format('Import %%s of %%s%%s', i.id, array_to_string(files, ', '),
                               CASE WHEN action = 'undo' THEN ' was undone' END), about.*
    FROM entries e JOIN imports i ON e.kind = 'import' AND i.id = number, LATERAL (
        SELECT CASE WHEN undone_at IS NULL AND i.kind <> 'assets' THEN array_agg(DISTINCT name) END,
               coalesce(bool_or(within), true)
        FROM (SELECT name, first_at < %(end)s AND last_at >= %(start)s AS within
              FROM import_spans JOIN points ON id = point_id WHERE import_id = i.id
              UNION ALL
              SELECT asset, within FROM import_changes JOIN orders ON id::text = key
              WHERE import_id = i.id AND target = 'work_orders') AS touched) AS about
    WHERE i.kind <> 'alarms'
    UNION ALL
    SELECT time, NULL, format('Version %%s of the plant file', id), changed, true
    FROM entries JOIN plant_versions ON action = 'take_in' AND id = number
    UNION ALL
    SELECT noticed_at, NULL, format('Late samples of %%s', point), ARRAY[point], true FROM late_samples
    WHERE period_id = %(id)s AND NOT EXISTS (
        SELECT FROM imports i LEFT JOIN import_spans ON import_id = i.id LEFT JOIN points ON points.id = point_id
        WHERE i.kind = 'samples' AND (made_at > %(closed)s AND name = point OR undone_at > %(closed)s))
    ORDER BY 1, 3"""


def deeds_since(connection: Connection, period: Closed) -> list[Deed]:
    """Oldest first."""
    values = {"id": period.id, "after": period.last_entry, "closed": period.closed_at}
    values |= {"start": period.started_at, "end": period.ended_at}
    return [
        Deed(time, who, what, names, bool(within))
        for time, who, what, names, within in connection.execute(_DEEDS, values, prepare=False)
    ]
