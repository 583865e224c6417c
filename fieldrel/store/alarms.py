"""Alarms: storing those that rules raise, listing and acknowledging all."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from psycopg.rows import DictRow

from fieldrel import documents as doc
from fieldrel.clock import Window, from_us, from_us_or_none, to_us, to_us_or_none
from fieldrel.derive.outages import Outage
from fieldrel.derive.spans import extent, inherited_ids
from fieldrel.plant.assets import Alarm
from fieldrel.store.database import Connection, Rows


def replace_alarms(connection: Connection, name: str, alarm: Alarm, start_us: int, raised: Sequence[Outage]) -> None:
    """Replaces one rule's alarms from `start_us` on. One that overlaps an old one keeps its id and acknowledgement."""
    query = "SELECT id, raised_at, cleared_at FROM alarms WHERE name = %s AND origin = 'rule' AND raised_at >= %s"
    rows = connection.execute(query, [name, from_us(start_us)]).fetchall()
    old = [(id_, extent(to_us(start), to_us_or_none(end))) for id_, start, end in rows]
    ids = inherited_ids(old, [extent(start_us, end_us) for start_us, end_us, _ in raised])
    if gone := list({id_ for id_, _ in old} - set(ids)):
        connection.execute("DELETE FROM alarms WHERE id = ANY(%b)", [gone])
    if raised:
        connection.execute(
            """INSERT INTO alarms (name, asset, severity, message, id, raised_at, cleared_at)
               SELECT %s, %s, %s, %s, coalesce(id, nextval(pg_get_serial_sequence('alarms', 'id'))), raised, cleared
               FROM unnest(%b::bigint[], %b::timestamptz[], %b::timestamptz[]) AS found (id, raised, cleared)
               ON CONFLICT (id) DO UPDATE SET (asset, severity, message, raised_at, cleared_at) =
                   (excluded.asset, excluded.severity, excluded.message, excluded.raised_at, excluded.cleared_at)""",
            [
                *(name, alarm.asset, alarm.severity, alarm.message, ids),
                [from_us(outage.start_us) for outage in raised],
                [from_us_or_none(outage.end_us) for outage in raised],
            ],
        )


def clear_others(connection: Connection, names: Collection[str], time_us: int) -> None:
    """Ends the alarms of rules that are no longer in the plant."""
    connection.execute(
        "UPDATE alarms SET cleared_at = %s WHERE cleared_at IS NULL AND origin = 'rule' AND name <> ALL(%b::text[])",
        [from_us(time_us), list(names)],
    )


def list_alarms(
    connection: Connection, window: Window, paging: doc.Paging, active: bool, asset: str | None
) -> doc.Page[DictRow]:
    """Those that overlap `window`: active ones, and then the newest first."""
    where = """raised_at < %(end)s AND coalesce(cleared_at, 'infinity') >= %(start)s
               AND (cleared_at IS NULL OR NOT %(active)s) AND (%(asset)s::text IS NULL OR asset = %(asset)s)"""
    columns = """*, origin = 'rule' AND EXISTS (SELECT FROM subjects WHERE kind = 'alarm' AND name = alarms.name
                                                                          AND left_at < cleared_at) AS removed"""
    order = "cleared_at IS NOT NULL, raised_at DESC, id"
    rows = Rows("alarms", "name, asset, message, severity", order, where, columns)
    return rows.page(connection, paging, start=window.start, end=window.end, active=active, asset=asset)


class TextSpan(NamedTuple):
    """When an alarm stood. A sample from `held_us` on may still have held at its start."""

    point: str
    held_us: int
    start_us: int
    end_us: int


def last_texts(connection: Connection, spans: Sequence[TextSpan]) -> dict[TextSpan, str]:
    """The last value that each point had in its span, leaving out empty and bad ones."""
    rows = connection.execute(
        """SELECT place, said FROM unnest(%b::text[], %b::timestamptz[], %b::timestamptz[], %b::timestamptz[])
                                   WITH ORDINALITY AS span (name, held, start, until, place)
           JOIN points USING (name),
           LATERAL (SELECT coalesce(text, value::text) AS said FROM samples
                    WHERE point_id = points.id AND good AND (value IS NOT NULL OR text ~ '\\S') AND time < until
                      AND time >= coalesce((SELECT time FROM samples
                                            WHERE point_id = points.id AND time > held AND time <= start
                                            ORDER BY time DESC LIMIT 1), start)
                    ORDER BY time DESC LIMIT 1) AS last""",
        [
            [span.point for span in spans],
            [from_us(span.held_us) for span in spans],
            [from_us(span.start_us) for span in spans],
            [from_us(span.end_us) for span in spans],
        ],
        prepare=False,
    )
    return {spans[place - 1]: said for place, said in rows}


def acknowledge(connection: Connection, alarm_id: int, who: str) -> str | None:
    """Returns who acknowledged it first, or None if there is no such alarm."""
    row = connection.execute(
        """UPDATE alarms SET acknowledged_at = coalesce(acknowledged_at, now()),
                             acknowledged_by = coalesce(acknowledged_by, %s)
           WHERE id = %s RETURNING acknowledged_by""",
        [who, alarm_id],
    ).fetchone()
    return row[0] if row else None
