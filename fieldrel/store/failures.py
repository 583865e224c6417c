"""Reading failures, by the calendar and on the clock of running hours."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from psycopg.rows import DictRow, dict_row

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US, Window, from_us, to_us, to_us_or_none
from fieldrel.derive.states import State
from fieldrel.errors import NotFoundError
from fieldrel.plant.assets import PHASES, Phase
from fieldrel.store.database import Connection, Rows, one
from fieldrel.store.orders import ORDER_NUMBER
from fieldrel.store.series import array_cursor


class FailureRow(NamedTuple):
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

    @property
    def never_restored(self) -> bool:
        """It lasted until its asset was retired, which is then its end."""
        return not self.timed and self.ended_at is not None and self.ended_at > self.started_at

    def gap_by_us(self, as_of_us: int) -> int:
        """Its time with no data, a gap that still lasts included."""
        return self.gap_us + (0 if self.gap_since is None else as_of_us - to_us(self.gap_since))


_FAILURE = f"SELECT {', '.join(FailureRow._fields)} FROM failures"
_LISTED = """*, ARRAY(SELECT id FROM work_orders WHERE failure_id = failures.id ORDER BY id) AS order_ids,
    (SELECT min(failure_mode) FROM work_orders
     WHERE failure_id = failures.id AND status <> 'cancelled') AS failure_mode,
    EXISTS (SELECT FROM corrections WHERE failure_id = failures.id AND withdrawn_at IS NULL) AS corrected"""


def failures_before(connection: Connection, end: datetime, assets: Collection[str]) -> list[FailureRow]:
    """Those that began before `end`, oldest first, whatever their standing."""
    query = f"{_FAILURE} WHERE started_at < %s AND asset = ANY(%b::text[]) ORDER BY started_at, id"
    return [FailureRow(*row) for row in connection.execute(query, [end, list(assets)], binary=True, prepare=False)]


def existing_failure(connection: Connection, failure_id: int) -> FailureRow:
    if row := connection.execute(f"{_FAILURE} WHERE id = %s", [failure_id]).fetchone():
        return FailureRow(*row)
    raise NotFoundError(f"There is no failure {failure_id}.")


def listed_failure(connection: Connection, failure_id: int) -> DictRow:
    cursor = connection.cursor(row_factory=dict_row)
    return cursor.execute(f"SELECT {_LISTED} FROM failures WHERE id = %s", [failure_id]).fetchall()[0]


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


def search_failures(
    connection: Connection,
    window: Window,
    paging: doc.Paging,
    assets: Collection[str],
    standing: str | None,
    open_only: bool,
) -> doc.Page[DictRow]:
    """Those that began in `window`, newest first."""
    where = """started_at >= %(start)s AND started_at < %(end)s AND asset = ANY(%(assets)b::text[])
               AND (%(standing)s::text IS NULL OR standing = %(standing)s)
               AND (NOT %(open)s OR (ended_at IS NULL AND standing NOT IN ('dismissed', 'planned', 'unobserved')))"""
    text = f"concat_ws(' ', {ORDER_NUMBER}, reference, description, failure_mode, cause)"
    linked = f"SELECT failure_id AS id, {text} AS text FROM work_orders"
    rows = Rows("failures", "asset", "started_at DESC, id DESC", where, _LISTED, linked)
    return rows.page(
        connection, paging, start=window.start, end=window.end, assets=list(assets), standing=standing, open=open_only
    )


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


def _age_h(asset: str, instant: str) -> str:
    """SQL for an asset's running hours up to an instant."""
    return f"""coalesce((
        SELECT (running_us + CASE WHEN state = {State.RUNNING:d}
                                  THEN round(date_part('epoch', {instant} - time) * 1e6) ELSE 0 END) / {HOUR_US}::float8
        FROM asset_states WHERE asset_states.asset = {asset} AND time <= {instant} ORDER BY time DESC LIMIT 1), 0)"""


def ages_h(connection: Connection, asks: Sequence[tuple[str, int]]) -> list[float]:
    """For each (asset, instant up to `as_of`), the asset's running hours by then."""
    rows = connection.execute(
        f"""SELECT {_age_h("name", "at")}
            FROM unnest(%b::text[], %b::timestamptz[]) WITH ORDINALITY AS asked (name, at, position)
            ORDER BY position""",
        [[asset for asset, _ in asks], [from_us(time_us) for _, time_us in asks]],
        binary=True,
    )
    return [age for (age,) in rows]


def renewal_ages_h(connection: Connection, asks: Sequence[tuple[str, int]]) -> list[float]:
    """For each (asset, instant), its age at its last real failure before then, or 0."""
    rows = connection.execute(
        f"""SELECT {_age_h("name", "last.started_at")}
            FROM unnest(%b::text[], %b::timestamptz[]) WITH ORDINALITY AS asked (name, at, position),
            LATERAL (SELECT max(started_at) AS started_at FROM failures
                     WHERE asset = name AND started_at < at AND standing IN ('counted', 'burn_in')) AS last
            ORDER BY position""",
        [[asset for asset, _ in asks], [from_us(time_us) for _, time_us in asks]],
        binary=True,
    )
    return [age for (age,) in rows]


class FailureFacts(NamedTuple):
    asset: str
    started_us: int
    age_h: float
    down_h: float | None
    """By the window's end. None where its length is not known."""
    is_open: bool
    mode: str | None
    cost: float | None
    phases_h: tuple[float | None, ...]
    """In the order of `PHASES`, summed over its work orders."""

    def phase_h(self, phase: Phase) -> float | None:
        return self.phases_h[PHASES.index(phase)]


def failure_facts(connection: Connection, window: Window, assets: Collection[str]) -> list[FailureFacts]:
    """The counted failures that began in `window`, oldest first."""
    rows = connection.execute(
        f"""SELECT asset, started_at, {_age_h("failures.asset", "started_at")},
                   CASE WHEN timed OR ended_at > %(end)s
                        THEN date_part('epoch', least(ended_at, %(end)s) - started_at) / 3600 END,
                   coalesce(ended_at > %(end)s, true), mode, cost,
                   {", ".join(f"{phase}_h" for phase in PHASES)}
            FROM failures LEFT JOIN (
                SELECT failure_id AS id, sum(cost)::float8 AS cost,
                       (array_agg(failure_mode ORDER BY id) FILTER (WHERE btrim(failure_mode) <> ''))[1] AS mode,
                       {", ".join(f"sum({phase}_h) AS {phase}_h" for phase in PHASES)}
                FROM work_orders WHERE asset = ANY(%(assets)b::text[]) AND status <> 'cancelled'
                GROUP BY failure_id) AS recorded USING (id)
            WHERE asset = ANY(%(assets)b::text[]) AND standing = 'counted'
                  AND started_at >= %(start)s AND started_at < %(end)s
            ORDER BY started_at, id""",
        {"assets": list(assets), "start": window.start, "end": window.end},
        binary=True,
        prepare=False,
    )
    return [
        FailureFacts(asset, to_us(start), age_h, down_h, is_open, mode, cost, tuple(phases_h))
        for asset, start, age_h, down_h, is_open, mode, cost, *phases_h in rows.fetchall()
    ]
