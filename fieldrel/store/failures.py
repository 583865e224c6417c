"""Reading failures."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import Window, to_us, to_us_or_none
from fieldrel.plant.assets import PHASES, Phase
from fieldrel.store.database import Connection, one
from fieldrel.store.series import array_cursor


class FailureRow(NamedTuple):
    id: int
    asset: str
    started_us: int
    ended_us: int | None
    origin: str
    standing: str
    timed: bool
    gap_us: int
    gap_since_us: int | None
    found_started_us: int
    found_ended_us: int | None

    @property
    def never_restored(self) -> bool:
        """It lasted until its asset was retired, which is then its end."""
        return not self.timed and self.ended_us is not None and self.ended_us > self.started_us

    def gap_by_us(self, as_of_us: int) -> int:
        """Its time with no data, a gap that still lasts included."""
        return self.gap_us + (0 if self.gap_since_us is None else as_of_us - self.gap_since_us)


def _failures(connection: Connection, condition: str, values: list[object]) -> list[FailureRow]:
    rows = connection.execute(
        f"""SELECT id, asset, started_at, ended_at, origin, standing, timed, gap_us, gap_since,
                   found_started_at, found_ended_at
            FROM failures WHERE {condition} ORDER BY started_at, id""",
        values,
        binary=True,
        prepare=False,
    )
    return [
        FailureRow(
            id_, asset, to_us(start), to_us_or_none(end), origin, standing, timed, gap_us,
            to_us_or_none(gap_since), to_us(found_start), to_us_or_none(found_end),
        )
        for id_, asset, start, end, origin, standing, timed, gap_us, gap_since, found_start, found_end in rows
    ]  # fmt: skip


def list_failures(
    connection: Connection, window: Window, assets: Collection[str] | None = None, *, counted_only: bool = False
) -> list[FailureRow]:
    """The failures that began in `window`, oldest first, whatever their standing unless `counted_only`."""
    condition = "started_at >= %s AND started_at < %s" + (" AND standing = 'counted'" if counted_only else "")
    if assets is None:
        return _failures(connection, condition, [window.start, window.end])
    return _failures(connection, f"{condition} AND asset = ANY(%b::text[])", [window.start, window.end, list(assets)])


def find_failure(connection: Connection, failure_id: int) -> FailureRow | None:
    return next(iter(_failures(connection, "id = %s", [failure_id])), None)


def last_counted_us(connection: Connection, window: Window, assets: Collection[str]) -> int | None:
    query = """SELECT max((SELECT max(started_at) FROM failures
                           WHERE asset = name AND standing = 'counted' AND started_at >= %s AND started_at < %s))
               FROM unnest(%b::text[]) AS name"""
    return to_us_or_none(one(connection.execute(query, [window.start, window.end, list(assets)]))[0])


class CountedFailures(NamedTuple):
    """One asset's counted failures, side by side."""

    hours: NDArray[np.float64]
    """Down time by the window's end, or NaN where the length is not known."""
    is_open: NDArray[np.bool_]
    never_restored: int
    """How many of those with no length lasted until the asset was retired."""
    phases_h: dict[Phase, NDArray[np.float64]]
    """As its work orders record them, or NaN."""


def counted_failures(
    connection: Connection, window: Window, assets: Collection[str], phases: Collection[Phase]
) -> dict[str, CountedFailures]:
    """The counted failures that began in `window`, with the hours of `phases`. Assets with none are left out."""
    wanted = [phase for phase in PHASES if phase in phases]
    cursor = array_cursor(connection)
    values = {"assets": list(assets), "start": window.start, "end": window.end}
    rows = cursor.execute(
        """SELECT asset, array_agg(id), array_agg(coalesce(ended_at > %(end)s, true)::integer),
                  array_agg(CASE WHEN timed OR ended_at > %(end)s
                                 THEN date_part('epoch', least(ended_at, %(end)s) - started_at) / 3600 ELSE 'NaN' END),
                  count(*) FILTER (WHERE NOT timed AND started_at < ended_at AND ended_at <= %(end)s)
           FROM failures WHERE asset = ANY(%(assets)b::text[]) AND standing = 'counted'
                               AND started_at >= %(start)s AND started_at < %(end)s
           GROUP BY asset""",
        values,
        prepare=False,
    ).fetchall()
    if not rows:
        return {}
    # Joined here: for a fleet's failures, grouping and joining in the database takes twice as long.
    ids = np.concatenate([row[1] for row in rows])
    order_ids, *recorded = one(
        cursor.execute(
            f"""SELECT array_agg(failure_id), {", ".join(f"array_agg(coalesce({p}_h, 'NaN'))" for p in wanted)}
                FROM work_orders WHERE asset = ANY(%(assets)b::text[]) AND status <> 'cancelled'
                     AND failure_id IS NOT NULL AND coalesce({", ".join(f"{p}_h" for p in wanted)}) IS NOT NULL""",
            values,
            prepare=False,
        )
    )
    ends = np.cumsum([len(row[1]) for row in rows[:-1]], dtype=np.int64)
    sums = [np.split(_summed(ids, order_ids, hours), ends) for hours in recorded]
    return {
        asset: CountedFailures(hours, is_open.astype(np.bool_), never_restored, dict(zip(wanted, own, strict=True)))
        for (asset, _, is_open, hours, never_restored), *own in zip(rows, *sums, strict=True)
    }


def _summed(ids: NDArray[np.int64], keys: NDArray[np.int64] | None, hours: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each of `ids`, the sum of the hours that have it as their key, or NaN if none is known."""
    if keys is None or np.isnan(hours).all():
        return np.full(len(ids), np.nan)
    known, places = np.unique(keys[~np.isnan(hours)], return_inverse=True)
    totals = np.bincount(places, hours[~np.isnan(hours)])
    nearest = known.searchsorted(ids).clip(max=len(known) - 1)
    return np.where(known[nearest] == ids, totals[nearest], np.nan)


def _by_failure(
    connection: Connection, table: str, columns: Sequence[str], condition: str, failure_ids: Sequence[int]
) -> dict[int, list[dict[str, Any]]]:
    query = (
        f"SELECT failure_id, {', '.join(columns)} FROM {table} WHERE failure_id = ANY(%s) AND {condition} ORDER BY id"
    )
    found = defaultdict(list)
    for failure_id, *values in connection.execute(query, [list(failure_ids)]):
        found[failure_id].append(dict(zip(columns, values, strict=True)))
    return found


def orders_behind(connection: Connection, failure_ids: Sequence[int]) -> dict[int, list[dict[str, Any]]]:
    columns = ("id", "reference", "origin", "status", "failure_mode")
    return _by_failure(connection, "work_orders", columns, "status <> 'cancelled'", failure_ids)


def corrections_behind(connection: Connection, failure_ids: Sequence[int]) -> dict[int, list[dict[str, Any]]]:
    columns = ("id", "kind", "who", "why", "made_at")
    return _by_failure(connection, "corrections", columns, "withdrawn_at IS NULL", failure_ids)


class ListedFailure(NamedTuple):
    id: int
    asset: str
    origin: str
    standing: str
    timed: bool
    gap_us: int
    gap_since: datetime | None
    started_at: datetime
    ended_at: datetime | None
    found_started_at: datetime
    found_ended_at: datetime | None
    order_ids: list[int]
    failure_mode: str | None
    corrected: bool


_FAILURE = f"""{", ".join(ListedFailure._fields[:-3])},
    ARRAY(SELECT o.id FROM work_orders o WHERE failure_id = f.id ORDER BY o.id),
    (SELECT min(failure_mode) FROM work_orders WHERE failure_id = f.id AND status <> 'cancelled'),
    EXISTS (SELECT FROM corrections WHERE failure_id = f.id AND withdrawn_at IS NULL)"""


def listed_failure(connection: Connection, failure_id: int) -> ListedFailure | None:
    row = connection.execute(f"SELECT {_FAILURE} FROM failures f WHERE id = %s", [failure_id]).fetchone()
    return ListedFailure(*row) if row else None


def search_failures(
    connection: Connection,
    window: Window,
    assets: Collection[str],
    *,
    standing: str | None,
    open_only: bool,
    text: str,
    limit: int | None,
    offset: int,
) -> tuple[list[ListedFailure], int]:
    """A page of the failures that began in `window`, newest first, and how many there are."""
    matching = """FROM failures f
        WHERE started_at >= %(start)s AND started_at < %(end)s AND asset = ANY(%(assets)b::text[])
          AND (%(standing)s::text IS NULL OR standing = %(standing)s)
          AND (NOT %(open)s OR (ended_at IS NULL AND standing NOT IN ('dismissed', 'planned', 'unobserved')))
          AND NOT EXISTS (
              SELECT FROM unnest(%(words)s::text[]) AS word
              WHERE strpos(lower(f.asset), lower(word)) = 0 AND NOT EXISTS (
                  SELECT FROM work_orders WHERE failure_id = f.id
                  AND strpos(lower(concat_ws(' ', reference, description, failure_mode, cause)), lower(word)) > 0))"""
    filters = {"assets": list(assets), "standing": standing, "open": open_only, "words": text.split()}
    asked = {**filters, "start": window.start, "end": window.end, "limit": limit, "offset": offset}
    rows = connection.execute(
        f"""SELECT {_FAILURE} FROM (SELECT * {matching} ORDER BY started_at DESC, id DESC
                                    LIMIT %(limit)s OFFSET %(offset)s) AS f ORDER BY started_at DESC, id DESC""",
        asked,
        prepare=False,
    )
    page = [ListedFailure(*row) for row in rows]
    return page, one(connection.execute(f"SELECT count(*) {matching}", asked, prepare=False))[0]


def overlapping_failure(
    connection: Connection, asset: str, start: datetime, end: datetime | None, besides: int | None = None
) -> int | None:
    """A failure that no correction has ruled out and that shares time with `start` to `end`."""
    query = """SELECT min(id) FROM failures
               WHERE asset = %(asset)s AND id IS DISTINCT FROM %(besides)s::bigint
                 AND standing NOT IN ('dismissed', 'planned', 'external')
                 AND started_at < coalesce(%(end)s::timestamptz, 'infinity')
                 AND (coalesce(ended_at, 'infinity') > %(start)s OR started_at = %(start)s)"""
    asked = {"asset": asset, "besides": besides, "start": start, "end": end}
    found: int | None = one(connection.execute(query, asked))[0]
    return found
