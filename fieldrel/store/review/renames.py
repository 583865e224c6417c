"""Giving the record of an asset or a point to its new name, which may have begun a record of its own."""

from datetime import datetime

from fieldrel.store.database import Connection, one
from fieldrel.store.samples import allow_decompression, point_ids

_SUBJECT = "(SELECT id FROM subjects WHERE kind = %(kind)s AND name = %({})s)"
_OLD, _NEW = _SUBJECT.format("former"), _SUBJECT.format("name")
_CUT = "(SELECT coalesce(left_at, '-infinity') FROM subjects WHERE kind = %(kind)s AND name = %(former)s)"
_RAW_STATES = (
    # Raw states may have outlived their samples, so each name's are kept for the time in which it was in use.
    f"""INSERT INTO raw_states SELECT greatest(time, {_CUT}), {_OLD}, code FROM raw_states
        WHERE subject_id = {_NEW} AND time >= coalesce(
            (SELECT max(time) FROM raw_states WHERE subject_id = {_NEW} AND time <= {_CUT}), {_CUT})
        ON CONFLICT (subject_id, time) DO UPDATE SET code = excluded.code""",
    f"DELETE FROM raw_states WHERE subject_id = {_NEW}",
    f"DELETE FROM timings WHERE subject_id = {_NEW}",
    "DELETE FROM subjects WHERE kind = %(kind)s AND name = %(name)s",
    "UPDATE subjects SET name = %(name)s, fingerprint = '' WHERE kind = %(kind)s AND name = %(former)s",
)
_ASSET = (
    *(f"DELETE FROM {table} WHERE asset IN (%(former)s, %(name)s)" for table in ("asset_states", "blips")),
    *(
        f"UPDATE {table} SET asset = %(name)s WHERE asset = %(former)s"
        for table in ("failures", "work_orders", "alarms")
    ),
    "UPDATE corrections SET asset = %(name)s WHERE asset = %(former)s AND subject_kind = 'asset'",
    """UPDATE point_uses SET name = %(name)s WHERE kind = 'asset' AND name = %(former)s
       AND point NOT IN (SELECT point FROM point_uses WHERE kind = 'asset' AND name = %(name)s)""",
    "DELETE FROM point_uses WHERE kind = 'asset' AND name = %(former)s",
    "DELETE FROM registered_assets WHERE name = %(former)s",
    *(
        f"UPDATE {table} SET subject = %(name)s WHERE kind = 'failure' AND subject = %(former)s"
        for table in ("alerts", "alert_episodes")
    ),
    "INSERT INTO renamed_assets (former, name) VALUES (%(former)s, %(name)s)",
)
_COLUMNS = "time, value, good, text, note, received_at, import_id"
_POINT_MERGED = (
    f"""INSERT INTO samples (point_id, {_COLUMNS}) SELECT %(new)s, {_COLUMNS} FROM samples WHERE point_id = %(old)s
        ON CONFLICT DO NOTHING""",
    "DELETE FROM samples WHERE point_id = %(old)s",
    """UPDATE rollups SET point_id = %(new)s WHERE point_id = %(old)s
       AND first_at < coalesce(
           (SELECT date_trunc('hour', min(first_at)) FROM rollups WHERE point_id = %(new)s), 'infinity')""",
    "DELETE FROM rollups WHERE point_id = %(old)s",
    "UPDATE replaced_samples SET point_id = %(new)s WHERE point_id = %(old)s",
    """WITH moved AS (DELETE FROM import_spans WHERE point_id = %(old)s RETURNING *)
       INSERT INTO import_spans AS own SELECT import_id, %(new)s, first_at, last_at FROM moved
       ON CONFLICT (import_id, point_id) DO UPDATE
       SET first_at = least(own.first_at, excluded.first_at), last_at = greatest(own.last_at, excluded.last_at)""",
)
_POINT = (
    """INSERT INTO sample_changes
       SELECT ARRAY[id], ARRAY[(extract(epoch FROM first) * 1e6)::bigint],
              ARRAY[(extract(epoch FROM last) * 1e6)::bigint]
       FROM points, LATERAL (SELECT min(time) AS first, max(time) AS last FROM samples WHERE point_id = id) AS own
       WHERE name = %(name)s""",
    """WITH moved AS (DELETE FROM point_uses WHERE point = %(former)s RETURNING *)
       INSERT INTO point_uses SELECT kind, name, %(name)s FROM moved ON CONFLICT DO NOTHING""",
    """WITH moved AS (DELETE FROM point_findings WHERE point = %(former)s RETURNING *)
       INSERT INTO point_findings SELECT %(name)s, code, started_at, ended_at, value FROM moved
       WHERE code <> 'lost_history' ON CONFLICT DO NOTHING""",
    "UPDATE corrections SET asset = %(name)s WHERE asset = %(former)s AND subject_kind = 'point'",
    "UPDATE subjects SET fingerprint = '' WHERE kind = 'points'",
)


def rename_asset(connection: Connection, former: str, name: str) -> bool:
    """Says whether there was a record under the former name. Its states must then be derived again."""
    query = "SELECT kind FROM subjects WHERE name = %s AND kind IN ('asset', 'life', 'demand', 'unexplained')"
    if "asset" not in (kinds := [kind for (kind,) in connection.execute(query, [former])]):
        return False
    for kind in kinds:
        for statement in (*_RAW_STATES, *(_ASSET if kind == "asset" else ())):
            connection.execute(statement, {"former": former, "name": name, "kind": kind}, prepare=False)
    return True


def rename_meter(connection: Connection, topics: tuple[str, str], order_prefixes: tuple[str, str]) -> None:
    """A part of a safety function is known by its asset's name. Each pair is the former, then the new."""
    values = dict(zip(("former", "name", "old_key", "new_key"), (*topics, *order_prefixes), strict=True))
    for statement in (
        """DELETE FROM tallies WHERE meter = %(name)s
           AND hour <= (SELECT max(hour) FROM tallies WHERE meter = %(former)s)""",
        "UPDATE tallies SET meter = %(name)s WHERE meter = %(former)s",
        "UPDATE subjects SET fingerprint = '' WHERE kind = 'meter' AND name = %(name)s",
        "UPDATE work_orders SET key = %(new_key)s || 'formerly-' || id WHERE starts_with(key, %(old_key)s)",
    ):
        connection.execute(statement, values, prepare=False)


def rename_point(connection: Connection, former: str, name: str) -> bool:
    """Says whether there were samples under the former name.

    A collector remembers the ids of points, so no id is ever taken away. Where both names have one, the samples move.
    """
    ids = point_ids(connection, [former, name])
    values = {"former": former, "name": name, "old": ids.get(former), "new": ids.get(name)}
    query = "SELECT (SELECT time FROM samples WHERE point_id = %(old)s LIMIT 1) IS NOT NULL"
    if former not in ids or not one(connection.execute(query, values))[0]:
        return False
    allow_decompression(connection)
    for statement in (
        *(_POINT_MERGED if name in ids else ["UPDATE points SET name = %(name)s WHERE id = %(old)s"]),
        *_POINT,
    ):
        connection.execute(statement, values, prepare=False)
    return True


def asset_renames(connection: Connection) -> list[tuple[datetime, str, str]]:
    """When, from and to, oldest first."""
    return connection.execute("SELECT renamed_at, former, name FROM renamed_assets ORDER BY id").fetchall()
