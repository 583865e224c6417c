"""Writing an import's orders, assets and alarms with a journal of each change, and taking them back.

Fields pass as JSON values, with times in ISO 8601 and UTC, so that the journal holds them as they are compared.
"""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from psycopg import sql
from psycopg.rows import dict_row
from psycopg.types.json import Jsonb

from fieldrel import documents as doc
from fieldrel.clock import to_us
from fieldrel.store.database import Connection
from fieldrel.store.orders import ORDER_NUMBER

Fields = dict[str, doc.FieldValue]

_ROWS_AT_ONCE = 5000


class Target(NamedTuple):
    table: str
    id: str
    key: str
    """The column by which an import finds a row again."""
    start: str
    end: str


ORDERS = Target("work_orders", "id", "key", "started_at", "ended_at")
ALARMS = Target("alarms", "id", "key", "raised_at", "cleared_at")
ASSETS = Target("registered_assets", "name", "name", "in_service", "retired")


class Change(NamedTuple):
    fields: Fields
    """What is written. For a row that exists, this includes its id."""
    stated: Fields
    before: Fields | None
    """None for a new row."""


def _statement(text: str, target: Target, **parts: sql.Composable) -> sql.Composed:
    return sql.SQL(text).format(**{name: sql.Identifier(part) for name, part in target._asdict().items()}, **parts)


def _as_json(value: doc.FieldValue | datetime | Decimal) -> doc.FieldValue:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return float(value) if isinstance(value, Decimal) else value


def _fetch(connection: Connection, query: sql.Composed | sql.SQL, *values: object) -> list[Fields]:
    rows = connection.cursor(row_factory=dict_row).execute(query, values, prepare=False)
    return [{name: _as_json(value) for name, value in row.items()} for row in rows]


def rows_by_key(connection: Connection, target: Target, keys: Collection[str]) -> dict[str, Fields]:
    query = _statement("SELECT * FROM {table} WHERE {key} = ANY(%b::text[])", target)
    return {str(row[target.key]): row for row in _fetch(connection, query, list(keys))}


def own_orders(
    connection: Connection, references: Collection[str]
) -> dict[tuple[doc.FieldValue, doc.FieldValue], Fields]:
    """Orders by asset and by the number under which they are exported: their reference, or else our own number.

    A number is given and returned without the zeros that pad it.
    """
    query = sql.SQL(f"""SELECT *, number FROM work_orders,
                           unnest(ARRAY[regexp_replace(reference, '^0+(?=[0-9]+$)', ''), {ORDER_NUMBER}]) AS number
                       WHERE number = ANY(%b::text[]) ORDER BY id DESC""")
    return {(row["asset"], row.pop("number")): row for row in _fetch(connection, query, list(references))}


def last_stated(connection: Connection, target: Target, ids: Collection[object]) -> dict[str, Fields]:
    """For each row, what the files of earlier imports last said of each field."""
    stated: dict[str, Fields] = {}
    for key, fields in connection.execute(
        "SELECT key, said FROM import_changes WHERE target = %s AND key = ANY(%b::text[]) ORDER BY import_id",
        [target.table, [str(id_) for id_ in ids]],
        prepare=False,
    ):
        stated.setdefault(key, {}).update(fields)
    return stated


def unended_events(connection: Connection, target: Target, prefix: str) -> dict[str, int]:
    """For each series of imported events that has one with no end, the start of the latest such."""
    query = "SELECT {key}, {start} FROM {table} WHERE {end} IS NULL AND starts_with({key}, %s) ORDER BY {start}"
    rows = connection.execute(_statement(query, target), [prefix])
    return {key.removeprefix(prefix).split(":")[0]: to_us(start) for key, start in rows}


def _write(
    connection: Connection, target: Target, rows: Sequence[Fields], new: bool
) -> dict[doc.FieldValue, doc.FieldValue]:
    """Inserts or updates rows, which may each have other fields. Returns the id of each key."""
    ids: dict[doc.FieldValue, doc.FieldValue] = {}
    if new:  # in one go and in the file's order, so that ids follow the file
        columns = {name for row in rows for name in row}
        rows = [dict.fromkeys(columns) | row for row in rows]
    for names, group in groupby(sorted(rows, key=sorted), key=sorted):
        listed = sql.SQL(", ").join(sql.Identifier(name) for name in names if new or name != target.id)
        taken = sql.SQL(", ").join(sql.Identifier("given", name) for name in names if new or name != target.id)
        given = "jsonb_populate_recordset(NULL::{table}, %s) AS given"
        text = (
            f"INSERT INTO {{table}} AS t ({{listed}}) SELECT {{taken}} FROM {given}"
            if new
            else f"UPDATE {{table}} AS t SET ({{listed}}) = ROW({{taken}}) FROM {given} WHERE t.{{id}} = given.{{id}}"
        )
        query = _statement(text + " RETURNING t.{key}, t.{id}", target, listed=listed, taken=taken)
        ids |= dict(connection.execute(query, [Jsonb(list(group))], prepare=False).fetchall())
    return ids


def apply_changes(connection: Connection, target: Target, import_id: int, changes: Sequence[Change]) -> None:
    for first in range(0, len(changes), _ROWS_AT_ONCE):
        part = changes[first : first + _ROWS_AT_ONCE]
        ids = _write(connection, target, [change.fields for change in part if change.before is None], new=True)
        _write(connection, target, [change.fields for change in part if change.before is not None], new=False)
        journal = []
        for fields, stated, before in part:
            row_id = ids[fields[target.key]] if before is None else fields[target.id]
            journal.append({"key": str(row_id), "said": stated, "before": before})
        # Where two files of one import change the same row, the first one saw what undo must restore.
        connection.execute(
            """INSERT INTO import_changes AS old SELECT %s, %s, * FROM jsonb_to_recordset(%s)
               AS given (key text, said jsonb, before jsonb) ON CONFLICT (target, key, import_id)
               DO UPDATE SET said = old.said || excluded.said, before = excluded.before || old.before""",
            [import_id, target.table, Jsonb(journal)],
        )


def edited_orders(connection: Connection, import_id: int) -> list[int]:
    """The orders of an import that a person has touched since."""
    rows = connection.execute(
        """SELECT o.id FROM import_changes c JOIN imports i ON i.id = c.import_id
           JOIN work_orders o ON o.id::text = c.key
           WHERE c.import_id = %s AND target = 'work_orders' AND edited_at > made_at ORDER BY o.id""",
        [import_id],
    )
    return [id_ for (id_,) in rows]


def assets_in_use(connection: Connection, import_id: int) -> list[str]:
    """The assets that an import registered and that orders now name."""
    rows = connection.execute(
        """SELECT key FROM import_changes c WHERE import_id = %s AND target = 'registered_assets' AND before IS NULL
           AND EXISTS (SELECT FROM work_orders WHERE asset = c.key) ORDER BY key""",
        [import_id],
    )
    return [name for (name,) in rows]


def take_back_rows(connection: Connection, target: Target, import_id: int) -> tuple[int, int]:
    """Gives how many rows were removed, and how many restored."""
    journal = connection.execute("DELETE FROM import_changes WHERE import_id = %s RETURNING key, before", [import_id])
    changes = journal.fetchall()
    made = [key for key, before in changes if before is None]
    query = _statement("DELETE FROM {table} WHERE {id}::text = ANY(%b::text[])", target)
    removed = connection.execute(query, [made], prepare=False).rowcount
    overwritten = [before | {target.id: key} for key, before in changes if before is not None]
    for first in range(0, len(overwritten), _ROWS_AT_ONCE):
        _write(connection, target, overwritten[first : first + _ROWS_AT_ONCE], new=False)
    return removed, len(overwritten)
