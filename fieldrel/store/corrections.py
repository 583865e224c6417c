"""Corrections to the record of failures."""

from datetime import datetime
from typing import NamedTuple

from fieldrel.clock import to_us, to_us_or_none
from fieldrel.derive.failures import Correction
from fieldrel.derive.spans import extent
from fieldrel.store.database import Connection, one
from fieldrel.store.failures import ListedFailure


class CorrectionRow(NamedTuple):
    id: int
    asset: str
    kind: str
    who: str
    why: str
    failure_id: int | None
    started_at: datetime | None
    ended_at: datetime | None
    made_at: datetime
    withdrawn_at: datetime | None


_CORRECTION = ", ".join(CorrectionRow._fields)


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


def withdraw(connection: Connection, correction_id: int) -> None:
    connection.execute("UPDATE corrections SET withdrawn_at = now() WHERE id = %s", [correction_id])


def find_correction(connection: Connection, correction_id: int) -> CorrectionRow | None:
    row = connection.execute(f"SELECT {_CORRECTION} FROM corrections WHERE id = %s", [correction_id]).fetchone()
    return CorrectionRow(*row) if row else None


def corrections_of(connection: Connection, failure: ListedFailure) -> list[CorrectionRow]:
    """Those that bear on it and those that did until they were withdrawn, oldest first."""
    rows = connection.execute(
        f"""SELECT {_CORRECTION} FROM corrections
            WHERE asset = %s AND (failure_id = %s OR (withdrawn_at IS NOT NULL AND anchor_end >= %s
                                                      AND anchor_start <= coalesce(%s::timestamptz, 'infinity')))
            ORDER BY id""",
        [failure.asset, failure.id, failure.found_started_at, failure.found_ended_at],
    )
    return [CorrectionRow(*row) for row in rows]


def list_corrections(
    connection: Connection, *, asset: str | None, text: str, limit: int | None, offset: int
) -> tuple[list[CorrectionRow], int]:
    matching = """FROM corrections WHERE (%(asset)s::text IS NULL OR asset = %(asset)s)
                  AND strpos(lower(concat_ws(' ', asset, kind, who, why)), lower(%(text)s)) > 0"""
    asked = {"asset": asset, "text": text, "limit": limit, "offset": offset}
    query = f"SELECT {_CORRECTION} {matching} ORDER BY id DESC LIMIT %(limit)s OFFSET %(offset)s"
    page = [CorrectionRow(*row) for row in connection.execute(query, asked, prepare=False)]
    return page, one(connection.execute(f"SELECT count(*) {matching}", asked, prepare=False))[0]


def read_corrections(connection: Connection, asset: str) -> list[Correction]:
    rows = connection.execute(
        """SELECT id, kind, anchor_start, anchor_end, started_at, ended_at FROM corrections
           WHERE asset = %s AND withdrawn_at IS NULL""",
        [asset],
    )
    return [
        Correction(
            id_,
            kind,
            None if kind == "add" else extent(to_us(anchor_start), to_us_or_none(anchor_end)),
            to_us_or_none(started_at),
            to_us_or_none(ended_at),
        )
        for id_, kind, anchor_start, anchor_end, started_at, ended_at in rows
    ]
