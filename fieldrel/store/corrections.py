"""Corrections to the record of failures."""

from collections.abc import Collection, Sequence
from datetime import datetime, tzinfo

from psycopg.rows import DictRow, dict_row

from fieldrel import documents as doc
from fieldrel.clock import to_us, to_us_or_none
from fieldrel.derive.failures import Correction
from fieldrel.derive.spans import extent
from fieldrel.store.database import Connection, Rows, one
from fieldrel.store.failures import FailureRow


def _corrections(
    connection: Connection, condition: str, values: Sequence[object], zone: tzinfo
) -> list[doc.Correction]:
    rows = connection.cursor(row_factory=dict_row).execute(
        f"SELECT * FROM corrections WHERE {condition} ORDER BY id", values
    )
    return [doc.document_of(doc.Correction, row, zone) for row in rows]


def insert_correction(
    connection: Connection,
    asset: str,
    kind: str,
    anchor: tuple[datetime | None, datetime | None],
    ends: tuple[datetime | None, datetime | None],
    who: str,
    why: str,
) -> int:
    cursor = connection.execute(
        """INSERT INTO corrections (asset, kind, anchor_start, anchor_end, started_at, ended_at, who, why)
           VALUES (%s, %s, %s, %s, %s, %s, %s, %s) RETURNING id""",
        [asset, kind, *anchor, *ends, who, why],
    )
    return int(one(cursor)[0])


def tie_together(connection: Connection, ids: Sequence[int]) -> None:
    """Makes them one ruling."""
    connection.execute("UPDATE corrections SET ruling = %s WHERE id = ANY(%s)", [ids[0], list(ids)])


def withdraw(connection: Connection, correction_id: int) -> list[tuple[int, str]]:
    """With the rest of its ruling. Returns the id and the asset of each."""
    query = """UPDATE corrections SET withdrawn_at = now()
               WHERE id = %(id)s OR ruling = (SELECT ruling FROM corrections WHERE id = %(id)s) RETURNING id, asset"""
    return sorted(connection.execute(query, {"id": correction_id}))


def find_correction(connection: Connection, correction_id: int, zone: tzinfo) -> doc.Correction | None:
    return next(iter(_corrections(connection, "id = %s", [correction_id], zone)), None)


def corrections_of(connection: Connection, failure: FailureRow, zone: tzinfo) -> list[doc.Correction]:
    """Those that bear on it and those that did until they were withdrawn, oldest first."""
    condition = """asset = %s AND (failure_id = %s OR (withdrawn_at IS NOT NULL AND kind <> 'settle'
                   AND anchor_end >= %s AND anchor_start <= coalesce(%s::timestamptz, 'infinity')))"""
    values = [failure.asset, failure.id, failure.found_started_at, failure.found_ended_at]
    return _corrections(connection, condition, values, zone)


def corrections_behind(connection: Connection, failure_ids: Sequence[int], zone: tzinfo) -> list[doc.Correction]:
    """Those that are in force, oldest first."""
    return _corrections(connection, "failure_id = ANY(%s) AND withdrawn_at IS NULL", [list(failure_ids)], zone)


def corrections_by_id(connection: Connection, ids: Collection[int], zone: tzinfo) -> list[doc.Correction]:
    return _corrections(connection, "id = ANY(%s)", [list(ids)], zone)


def list_corrections(connection: Connection, paging: doc.Paging, asset: str | None) -> doc.Page[DictRow]:
    rows = Rows("corrections", "asset, kind, who, why", "id DESC", "(%(asset)s::text IS NULL OR asset = %(asset)s)")
    return rows.page(connection, paging, asset=asset)


def read_corrections(connection: Connection, asset: str) -> list[Correction]:
    rows = connection.execute(
        """SELECT id, kind, anchor_start, anchor_end, started_at, ended_at FROM corrections
           WHERE asset = %s AND withdrawn_at IS NULL AND kind <> 'settle'""",
        [asset],
    )
    corrections = []
    for id_, kind, anchor_start, anchor_end, started_at, ended_at in rows:
        anchor = None if kind == "add" else extent(to_us(anchor_start), to_us_or_none(anchor_end))
        corrections.append(Correction(id_, kind, anchor, to_us_or_none(started_at), to_us_or_none(ended_at)))
    return corrections
