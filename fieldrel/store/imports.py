"""The list of imports, and the assets that imported registers have added."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from psycopg.rows import DictRow
from psycopg.types.json import Jsonb

from fieldrel import documents as doc
from fieldrel.store.database import Connection, Rows, one

_COLUMNS = "id, kind, who, made_at, files, summary, undone_at, undone_by"


class Import(NamedTuple):
    id: int
    kind: doc.Kind
    who: str
    made_at: datetime
    files: list[str]
    summary: doc.ImportCounts
    undone_at: datetime | None
    undone_by: str | None


def begin_import(connection: Connection, kind: doc.Kind, who: str, files: Sequence[str]) -> Import:
    """The caller holds the import lock. Numbers are counted up, so that a dry run or a refusal uses none."""
    query = f"""INSERT INTO imports (id, kind, who, files)
                SELECT coalesce(max(id), 0) + 1, %s, %s, %s FROM imports RETURNING {_COLUMNS}"""
    return Import(*one(connection.execute(query, [kind, who, list(files)])))


def finish_import(connection: Connection, import_id: int, summary: doc.ImportCounts) -> None:
    connection.execute("UPDATE imports SET summary = %s WHERE id = %s", [Jsonb(summary), import_id])


def find_import(connection: Connection, import_id: int) -> Import | None:
    row = connection.execute(f"SELECT {_COLUMNS} FROM imports WHERE id = %s", [import_id]).fetchone()
    return Import(*row) if row else None


def page_of_imports(connection: Connection, paging: doc.Paging) -> doc.Page[DictRow]:
    """Newest first."""
    columns = "*, summary -> 'rows' AS rows, summary -> 'records' AS records"
    return Rows("imports", "kind, who, files", "id DESC", columns=columns).page(connection, paging)


def built_upon_by(connection: Connection, import_id: int) -> list[int]:
    """The later imports that changed what this one wrote, newest first."""
    rows = connection.execute(
        """SELECT replaced_by FROM replaced_samples WHERE import_id = %(id)s
           UNION SELECT later.import_id FROM import_changes AS this JOIN import_changes AS later USING (target, key)
                 WHERE this.import_id = %(id)s AND later.import_id > %(id)s
           ORDER BY 1 DESC""",
        {"id": import_id},
    )
    return [id_ for (id_,) in rows]


def repeating_after(connection: Connection, made: Import) -> list[int]:
    """The later imports of its kind that found some of their records stored already."""
    rows = connection.execute(
        """SELECT id FROM imports WHERE id > %s AND kind = %s AND undone_at IS NULL
           AND (summary #>> '{records,unchanged}')::bigint > 0 ORDER BY id""",
        [made.id, made.kind],
    )
    return [id_ for (id_,) in rows]


def mark_undone(connection: Connection, import_id: int, who: str) -> None:
    connection.execute("UPDATE imports SET undone_at = now(), undone_by = %s WHERE id = %s", [who, import_id])


class RegisteredAsset(NamedTuple):
    name: str
    class_: str
    description: str | None
    in_service: datetime | None
    retired: datetime | None


def registered_assets(connection: Connection) -> list[RegisteredAsset]:
    query = "SELECT name, class, description, in_service, retired FROM registered_assets ORDER BY name"
    return [RegisteredAsset(*row) for row in connection.execute(query, binary=True)]
