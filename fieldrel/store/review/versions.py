"""Each version of the plant file that was taken in."""

from psycopg.rows import DictRow
from psycopg.types.json import Json

from fieldrel import documents as doc
from fieldrel.plant.versions import Written
from fieldrel.store.database import Connection, Rows


def latest_version(connection: Connection) -> tuple[int, str]:
    """Its number and digest. Before the first, the number is 0."""
    row = connection.execute("SELECT id, digest FROM plant_versions ORDER BY id DESC LIMIT 1").fetchone()
    return (row[0], row[1]) if row else (0, "")


def read_version(connection: Connection, number: int) -> Written | None:
    row = connection.execute("SELECT content FROM plant_versions WHERE id = %s::bigint", [number]).fetchone()
    return Written(row[0]) if row else None


def add_version(connection: Connection, number: int, written: Written, changed: list[str] | None) -> None:
    query = "INSERT INTO plant_versions (id, digest, content, changed) VALUES (%s, %s, %s, %s)"
    connection.execute(query, [number, written.digest, Json(written.content), changed])


def page_of_versions(connection: Connection, paging: doc.Paging) -> doc.Page[DictRow]:
    return Rows("plant_versions", "digest, changed", "id DESC", columns="id, id AS version, taken_at, digest").page(
        connection, paging
    )
