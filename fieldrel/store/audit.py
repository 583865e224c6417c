"""The audit trail: who changed the record, when and how."""

import json
from collections.abc import Mapping
from functools import partial

from psycopg.rows import DictRow
from psycopg.types.json import Jsonb

from fieldrel import documents as doc
from fieldrel.store.database import Connection, Rows, one


def record(
    connection: Connection, who: str, action: str, subject: str, details: Mapping[str, object] | None = None
) -> None:
    connection.execute(
        "INSERT INTO audit (who, action, subject, details) VALUES (%s, %s, %s, %s)",
        [who, action, subject, Jsonb(dict(details or {}), partial(json.dumps, default=str))],
    )


def trail(connection: Connection, paging: doc.Paging = doc.EVERYTHING, subject: str | None = None) -> doc.Page[DictRow]:
    """The entries of one subject, or of all, newest first."""
    rows = Rows("audit", "who, action, subject, details", "id DESC", "(%(about)s::text IS NULL OR subject = %(about)s)")
    return rows.page(connection, paging, about=subject)


def last_entry_id(connection: Connection) -> int:
    return int(one(connection.execute("SELECT coalesce(max(id), 0) FROM audit"))[0])
