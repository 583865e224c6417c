"""Safety functions' tallies, alarms and work orders."""

import math
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, NamedTuple

from fieldrel.clock import from_us, from_us_or_none, to_us, to_us_or_none
from fieldrel.derive.cycles import Tally
from fieldrel.store.database import Connection

ORDER_PREFIX = "safety:"

_TALLY = "time, first_at, observed_us, events, unobserved_events, last_event_at, level"


def _tally(row: tuple[Any, ...]) -> Tally:
    return Tally(to_us(row[0]), to_us(row[1]), row[2], row[3], row[4], to_us_or_none(row[5]), row[6])


def tally_before(connection: Connection, meter: str, source: str, hour_us: int) -> Tally | None:
    """The last of the hours before `hour_us`. A level that another point or rule had is unknown."""
    query = f"SELECT {_TALLY}, source FROM tallies WHERE meter = %s AND hour < %s ORDER BY hour DESC LIMIT 1"
    row = connection.execute(query, [meter, from_us(hour_us)]).fetchone()
    if row is None:
        return None
    return _tally(row) if row[-1] == source else _tally(row)._replace(level=math.nan)


def _pair(connection: Connection, meter: str, mark: object, before: str, after: str) -> list[Tally | None]:
    values = {"meter": meter, "mark": mark}
    queries = (f"SELECT {_TALLY} FROM tallies WHERE meter = %(meter)s AND {side} LIMIT 1" for side in (before, after))
    rows = [connection.execute(query, values).fetchone() for query in queries]
    return [None if row is None else _tally(row) for row in rows]


def tallies_around_time(connection: Connection, meter: str, time_us: int) -> list[Tally | None]:
    """The last tally up to an instant, and the first after it."""
    before = "hour <= %(mark)s AND time <= %(mark)s ORDER BY hour DESC"
    after = "hour > %(mark)s - interval '1 h' AND time > %(mark)s ORDER BY hour"
    return _pair(connection, meter, from_us(time_us), before, after)


def tallies_around_observed(connection: Connection, meter: str, observed_us: int) -> list[Tally | None]:
    """The last tally with no more than so much observed time, and the first with more."""
    before = "observed_us <= %(mark)s ORDER BY observed_us DESC, hour DESC"
    return _pair(connection, meter, observed_us, before, "observed_us > %(mark)s ORDER BY observed_us, hour")


def replace_tallies(
    connection: Connection, meter: str, source: str, hour_us: int, tallies: Mapping[int, Tally]
) -> None:
    """Replaces all from an hour on."""
    connection.execute("DELETE FROM tallies WHERE meter = %s AND hour >= %s", [meter, from_us(hour_us)])
    if not tallies:
        return
    with connection.cursor().copy(f"COPY tallies (meter, hour, source, {_TALLY}) FROM STDIN") as copy:
        for start_us, tally in tallies.items():
            times = from_us(tally.time_us), from_us(tally.first_us)
            totals = tally.observed_us, tally.events, tally.unobserved_events
            last_event = from_us_or_none(tally.last_event_us)
            copy.write_row((meter, from_us(start_us), source, *times, *totals, last_event, tally.level))


class SafetyOrder(NamedTuple):
    id: int
    topic: str
    """Its key without the prefix and the last part, which tells one occasion from the next."""
    active: bool
    done_us: int | None


def safety_orders(connection: Connection) -> list[SafetyOrder]:
    query = f"""SELECT id, split_part(key, ':', 2), status IN ('open', 'in_progress'),
                       CASE WHEN status = 'closed' THEN coalesce(ended_at, started_at, closed_at) END
                FROM work_orders WHERE key LIKE '{ORDER_PREFIX}%' ORDER BY id"""
    return [SafetyOrder._make((*row[:3], to_us_or_none(row[3]))) for row in connection.execute(query)]


class SafetyAlarm(NamedTuple):
    asset: str | None
    severity: str
    message: str


def keep_alarms(connection: Connection, wanted: Mapping[str, SafetyAlarm], time_us: int) -> dict[str, int]:
    """Raises those of `wanted` that are not up, and clears the rest. Returns each one's id.

    One whose severity changes is raised anew, so that an acknowledged warning does not hide what it grows into.
    """
    query = "SELECT id, name, asset, severity, message FROM alarms WHERE origin = 'safety' AND cleared_at IS NULL"
    ids = {}
    for alarm_id, name, asset, severity, message in connection.execute(query).fetchall():
        if name not in wanted or wanted[name][:2] != (asset, severity):
            update = "UPDATE alarms SET cleared_at = greatest(raised_at, %s) WHERE id = %s"
            connection.execute(update, [from_us(time_us), alarm_id])
            continue
        ids[name] = alarm_id
        if wanted[name].message != message:
            connection.execute("UPDATE alarms SET message = %s WHERE id = %s", [wanted[name].message, alarm_id])
    for name, alarm in wanted.items():
        if name not in ids:
            ((ids[name],),) = connection.execute(
                """INSERT INTO alarms (name, origin, asset, severity, message, raised_at)
                   VALUES (%s, 'safety', %s, %s, %s, %s) RETURNING id""",
                [name, *alarm, from_us(time_us)],
            ).fetchall()
    return ids


def standstills(connection: Connection, meter: str, least_us: int, as_of_us: int) -> list[tuple[int, int | None]]:
    """From an event to the next, or to none, wherever that is `least_us` or more. Some shorter times are among them."""
    rows = connection.execute(
        """SELECT since, (SELECT last_event_at FROM tallies WHERE meter = %(meter)s AND hour >= last_hour
                          AND last_event_at > since ORDER BY hour LIMIT 1)
           FROM (SELECT coalesce(last_event_at, first_at) AS since, max(hour) AS last_hour
                 FROM generate_series((SELECT min(hour) FROM tallies WHERE meter = %(meter)s), %(end)s, %(step)s) AS at,
                 LATERAL (SELECT * FROM tallies WHERE meter = %(meter)s AND hour <= at
                          ORDER BY hour DESC LIMIT 1) AS last
                 GROUP BY 1 HAVING count(*) > 1) AS still ORDER BY since""",
        {"meter": meter, "end": from_us(as_of_us), "step": timedelta(microseconds=least_us // 3)},
    )
    return [(to_us(start), to_us_or_none(end)) for start, end in rows]
