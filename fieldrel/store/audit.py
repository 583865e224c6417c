"""The audit trail: who changed the record, when and how."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from psycopg.types.json import Jsonb

from fieldrel.clock import to_us
from fieldrel.store.database import Connection, one


class Entry(NamedTuple):
    time_us: int
    who: str
    action: str
    subject: str
    details: dict[str, Any]


def record(
    connection: Connection, who: str, action: str, subject: str, details: Mapping[str, object] | None = None
) -> None:
    connection.execute(
        "INSERT INTO audit (who, action, subject, details) VALUES (%s, %s, %s, %s)",
        [who, action, subject, Jsonb(dict(details or {}), partial(json.dumps, default=str))],
    )


def trail(connection: Connection, subject: str | None = None, limit: int = 1000, offset: int = 0) -> list[Entry]:
    """The entries of one subject, or of all, newest first."""
    rows = connection.execute(
        """SELECT time, who, action, subject, details FROM audit
           WHERE %(subject)s::text IS NULL OR subject = %(subject)s
           ORDER BY id DESC LIMIT %(limit)s OFFSET %(offset)s""",
        {"subject": subject, "limit": limit, "offset": offset},
        prepare=False,
    )
    return [Entry(to_us(time), *rest) for time, *rest in rows]


def count(connection: Connection, subject: str | None = None) -> int:
    return int(
        one(connection.execute("SELECT count(*) FROM audit WHERE subject = coalesce(%s, subject)", [subject]))[0]
    )


def search_trail(connection: Connection, text: str, limit: int, offset: int) -> tuple[list[Entry], int]:
    """A page of the entries that hold every word, newest first, and how many there are."""
    matching = """FROM audit WHERE NOT EXISTS (
        SELECT FROM unnest(%(words)s::text[]) AS word
        WHERE strpos(lower(concat_ws(' ', who, action, subject, details)), lower(word)) = 0)"""
    asked = {"words": text.split(), "limit": limit, "offset": offset}
    query = f"SELECT time, who, action, subject, details {matching} ORDER BY id DESC LIMIT %(limit)s OFFSET %(offset)s"
    page = [Entry(to_us(time), *rest) for time, *rest in connection.execute(query, asked, prepare=False)]
    return page, one(connection.execute(f"SELECT count(*) {matching}", asked, prepare=False))[0]
