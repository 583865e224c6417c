"""What derivation has noticed in the samples of points, and who has read each point."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.clock import END_US, from_us, from_us_or_none, to_us, to_us_or_none
from fieldrel.store.database import Connection


class PointFinding(NamedTuple):
    point: str
    code: str
    start_us: int
    end_us: int | None
    """None while it lasts."""
    value: float | None = None


def point_findings(connection: Connection, point: str | None = None) -> list[PointFinding]:
    """Of one point or of all, oldest first."""
    query = "SELECT * FROM point_findings WHERE point = coalesce(%s, point) ORDER BY started_at, point"
    rows = connection.execute(query, [point], prepare=False)
    return [PointFinding(name, code, to_us(start), to_us_or_none(end), value) for name, code, start, end, value in rows]


def replace_findings(
    connection: Connection, code: str, point: str | None, from_start_us: int, findings: Iterable[PointFinding]
) -> None:
    """Replaces those of one code, and of one point or all, that start at `from_start_us` or later."""
    query = "DELETE FROM point_findings WHERE code = %s AND point = coalesce(%s, point) AND started_at >= %s"
    connection.execute(query, [str(code), point, from_us(from_start_us)], prepare=False)
    for one in findings:
        connection.execute(
            "INSERT INTO point_findings VALUES (%s, %s, %s, %s, %s) ON CONFLICT DO NOTHING",
            [one.point, str(code), from_us(one.start_us), from_us_or_none(one.end_us), one.value],
        )


def held_until_us(connection: Connection, point: str, hold_us: int | None, before_us: int) -> int:
    """Until when the last good sample before an instant holds, up to that instant."""
    query = """SELECT time, (SELECT min(time) FROM samples WHERE point_id = points.id AND time > last.time)
               FROM points, LATERAL (SELECT time FROM samples WHERE point_id = id AND time < %s AND good
                                     ORDER BY time DESC LIMIT 1) AS last WHERE name = %s"""
    if (row := connection.execute(query, [from_us(before_us), point]).fetchone()) is None:
        return before_us
    return min(before_us, END_US if hold_us is None else to_us(row[0]) + hold_us, to_us_or_none(row[1]) or END_US)


def note_uses(connection: Connection, uses: Sequence[tuple[str, str, str]]) -> None:
    """Each is a kind, a name and a point."""
    if uses:
        query = "INSERT INTO point_uses SELECT * FROM unnest(%b::text[], %b::text[], %b::text[]) ON CONFLICT DO NOTHING"
        connection.execute(query, [list(column) for column in zip(*uses, strict=True)])


def point_uses(connection: Connection) -> dict[str, set[tuple[doc.SubjectKind, str]]]:
    uses: dict[str, set[tuple[doc.SubjectKind, str]]] = {}
    for kind, name, point in connection.execute("SELECT kind, name, point FROM point_uses"):
        uses.setdefault(point, set()).add((kind, name))
    return uses


def sample_extents(connection: Connection, points: Collection[str]) -> list[tuple[str, int, int]]:
    """The first and last times of each that has a good sample."""
    rows = connection.execute(
        """SELECT name, first.time, (SELECT time FROM samples WHERE point_id = id ORDER BY time DESC LIMIT 1)
           FROM points, LATERAL (SELECT time FROM samples WHERE point_id = id AND good ORDER BY time LIMIT 1) AS first
           WHERE name = ANY(%b::text[])""",
        [list(points)],
        prepare=False,
    )
    return [(name, to_us(first), to_us(last)) for name, first, last in rows]
