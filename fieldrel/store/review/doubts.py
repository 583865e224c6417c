"""The failures and orders that may be in doubt, and the doubts that people have settled."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from psycopg.rows import TupleRow

from fieldrel.clock import Window, to_us, to_us_or_none
from fieldrel.derive.series import Times
from fieldrel.derive.spans import Span, Steps, extent, merged
from fieldrel.derive.states import Raw
from fieldrel.store.database import Connection, one
from fieldrel.store.failures import END_SO_FAR, IS_DOWN_TIME
from fieldrel.store.orders import ORDER_NUMBER
from fieldrel.store.raw_states import read_raw
from fieldrel.store.series import array_cursor


class Settlement(NamedTuple):
    correction_id: int
    start_us: int
    end_us: int | None
    """None if the doubt still lasted."""


def settlements(connection: Connection) -> dict[tuple[str, str, str], list[Settlement]]:
    """By code, kind of subject and name."""
    found: dict[tuple[str, str, str], list[Settlement]] = {}
    for code, kind, name, id_, start, end in connection.execute(
        """SELECT doubt, subject_kind, asset, id, anchor_start, anchor_end FROM corrections
           WHERE kind = 'settle' AND withdrawn_at IS NULL ORDER BY id"""
    ):
        found.setdefault((code, kind, name), []).append(Settlement(id_, to_us(start), to_us_or_none(end)))
    return found


def insert_settlement(
    connection: Connection,
    code: str,
    subject: tuple[str, str],
    start: datetime,
    end: datetime | None,
    who: str,
    why: str,
) -> int:
    cursor = connection.execute(
        """INSERT INTO corrections (kind, doubt, subject_kind, asset, anchor_start, anchor_end, who, why)
           VALUES ('settle', %s, %s, %s, %s, %s, %s, %s) RETURNING id""",
        [str(code), *subject, start, end, who, why],
    )
    return int(one(cursor)[0])


class Suspect(NamedTuple):
    """A failure. One that is open ends at `as_of`."""

    id: int
    asset: str
    standing: str
    span: Span
    is_open: bool


_SUSPECT = f"id, asset, standing, started_at, {END_SO_FAR}, ended_at IS NULL"
_ASKED = "asset = ANY(%(assets)b::text[]) AND started_at < %(end)s AND coalesce(ended_at, 'infinity') > %(start)s"


def _ask(connection: Connection, query: str, assets: Collection[str], window: Window) -> list[TupleRow]:
    values = {"assets": list(assets), "start": window.start, "end": window.end}
    return connection.execute(query, values, prepare=False).fetchall()


def _suspect(row: TupleRow) -> Suspect:
    return Suspect(row[0], row[1], row[2], (to_us(row[3]), to_us(row[4])), row[5])


def signals_during(connection: Connection, failures: Sequence[Suspect]) -> list[Steps]:
    """The raw states in each."""
    query = "SELECT name, id FROM subjects WHERE kind = 'asset' AND name = ANY(%b::text[])"
    if not failures:
        return []
    ids: dict[str, int] = dict(connection.execute(query, [[failure.asset for failure in failures]]).fetchall())
    return [steps for _, steps in read_raw(connection, [(ids[one.asset], Window(*one.span)) for one in failures])]


def orders_outlasting(
    connection: Connection, assets: Collection[str], window: Window
) -> Iterator[tuple[Suspect, str, Span]]:
    """Each failure whose orders end over a day after it, or are over a day longer: an order's number, and their time.

    A dismissed failure has no length. Where a person has corrected an order's own failure, they have overruled that
    order already.
    """
    query = f"""
        SELECT {_SUSPECT}, number, claimed_from, claimed_to FROM failures JOIN (
            SELECT failure_id AS id, min(started_at) AS claimed_from, max(ended_at) AS claimed_to,
                   (array_agg(coalesce(reference, {ORDER_NUMBER}) ORDER BY ended_at DESC))[1] AS number
            FROM work_orders WHERE origin <> 'signal' AND ended_at - started_at > interval '24 hours' AND {_ASKED}
                                   AND status <> 'cancelled'
            GROUP BY failure_id) AS claims USING (id)
        WHERE (standing = 'dismissed' OR timed AND ended_at IS NOT NULL
               AND greatest(claimed_to - ended_at, (claimed_to - claimed_from) - (ended_at - started_at)) > '24 hours')
              AND (origin = 'signal'
                   OR NOT EXISTS (SELECT FROM corrections WHERE failure_id = failures.id AND withdrawn_at IS NULL))"""
    for row in _ask(connection, query, assets, window):
        yield _suspect(row), row[6], (to_us(row[7]), to_us(row[8]))


def _spans_by_asset(
    connection: Connection, query: str, assets: Collection[str], window: Window
) -> dict[str, list[Span]]:
    values = {"assets": list(assets), "start": window.start, "end": window.end}
    rows = array_cursor(connection).execute(query, values, prepare=False)
    return {asset: merged(zip(starts.tolist(), ends.tolist(), strict=True)) for asset, starts, ends in rows}


_UNCORRECTED = "NOT EXISTS (SELECT FROM corrections WHERE failure_id = claims.id AND withdrawn_at IS NULL)"


def orders_adding_up(
    connection: Connection, assets: Collection[str], window: Window, times: int
) -> dict[str, list[Span]]:
    """The time of the orders of each asset whose orders reach over a day beyond their failures in all, if they are
    also so many `times` longer, or two of them meet that belong to different failures.
    """
    query = f"""
        SELECT asset, array_agg(claimed_from), array_agg(claimed_to) FROM (
            SELECT *, claimed_from <= max(claimed_to) OVER (
                          PARTITION BY asset ORDER BY claimed_from ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW
                      ) AS meets
            FROM (SELECT asset, failure_id AS id, min(started_at) AS claimed_from, max(ended_at) AS claimed_to
                  FROM work_orders WHERE origin <> 'signal' AND ended_at IS NOT NULL AND failure_id IS NOT NULL
                                         AND status <> 'cancelled' AND {_ASKED}
                  GROUP BY asset, failure_id) AS claims WHERE {_UNCORRECTED}) AS claims JOIN failures USING (asset, id)
        WHERE {IS_DOWN_TIME} AND ended_at IS NOT NULL GROUP BY asset
        HAVING sum(greatest(claimed_to - ended_at, '0') + greatest(started_at - claimed_from, '0')) > '24 hours'
               AND (bool_or(meets) OR sum(claimed_to - claimed_from) > {times:d} * sum(ended_at - started_at))"""
    return _spans_by_asset(connection, query, assets, window)


def orders_over_days(connection: Connection, assets: Collection[str], window: Window) -> dict[str, list[Span]]:
    """From start to closing, the imported orders that have no length but were closed two days or more later."""
    query = f"""
        SELECT asset, array_agg(claimed_from), array_agg(closed_at) FROM (
            SELECT asset, failure_id AS id, started_at AS claimed_from, closed_at, date_only FROM work_orders
            WHERE origin = 'import' AND status = 'closed' AND ended_at IS NULL AND closed_at - started_at >= '47 hours'
                  AND asset = ANY(%(assets)b::text[]) AND started_at < %(end)s AND closed_at > %(start)s) AS claims
        JOIN failures USING (asset, id)
        WHERE {IS_DOWN_TIME} AND (date_only OR NOT timed) AND {_UNCORRECTED} GROUP BY asset"""
    return _spans_by_asset(connection, query, assets, window)


def long_work(connection: Connection, assets: Collection[str], window: Window) -> list[tuple[Suspect, str]]:
    """The preventive orders that have lasted over a day so far, each with its number."""
    so_far = "least(ended_at, (SELECT as_of FROM derivation))"
    query = f"""SELECT id, asset, status, started_at, {so_far}, ended_at IS NULL, coalesce(reference, {ORDER_NUMBER})
                FROM work_orders WHERE origin <> 'signal' AND type = 'preventive' AND status <> 'cancelled'
                     AND (ended_at IS NOT NULL OR status = 'in_progress' AND NOT date_only)
                     AND {so_far} - started_at > '24 hours' AND {_ASKED}"""
    return [(_suspect(row), row[6]) for row in _ask(connection, query, assets, window)]


def orders_alone(connection: Connection, assets: Collection[str], window: Window) -> list[Suspect]:
    """The failures from orders in which the asset's raw state may have been running."""
    query = f"""SELECT {_SUSPECT} FROM failures
                WHERE origin = 'order' AND (running_us > 0 OR ended_at IS NULL) AND {IS_DOWN_TIME} AND {_ASKED}"""
    return [_suspect(row) for row in _ask(connection, query, assets, window)]


def outages_with_gaps(connection: Connection, assets: Collection[str], window: Window) -> list[Suspect]:
    """Those from the signals that may have over an hour with no data. A part that an order covers needs none."""
    query = f"""
        SELECT {_SUSPECT} FROM failures
        WHERE (gap_us > 3600000000 OR gap_since IS NOT NULL) AND origin = 'signal' AND {_ASKED}
              AND ({IS_DOWN_TIME} OR (standing = 'joined' AND NOT EXISTS (
                  SELECT FROM work_orders o JOIN failures whole ON whole.id = o.failure_id
                  WHERE o.asset = failures.asset AND o.origin <> 'signal' AND o.started_at <= failures.started_at
                        AND coalesce(o.ended_at, whole.ended_at, 'infinity')
                            >= coalesce(failures.ended_at, 'infinity'))))"""
    return [_suspect(row) for row in _ask(connection, query, assets, window)]


def short_failures(connection: Connection, assets: Collection[str], fewest: int) -> list[tuple[str, Times, Times]]:
    """The starts and ends of the counted failures of under a minute, in order, of each asset that has enough."""
    rows = array_cursor(connection).execute(
        """SELECT asset, array_agg(started_at ORDER BY started_at), array_agg(ended_at ORDER BY started_at)
           FROM failures WHERE timed AND ended_at - started_at < interval '1 minute' AND standing = 'counted'
                               AND asset = ANY(%b::text[])
           GROUP BY asset HAVING count(*) >= %s""",
        [list(assets), fewest],
        prepare=False,
    )
    return [(asset, starts_us, ends_us) for asset, starts_us, ends_us in rows]


def counted_starts(connection: Connection, asks: Sequence[tuple[str, Window]]) -> list[Times]:
    """For each (asset, window), when its counted failures began, in order."""
    rows = array_cursor(connection).execute(
        """SELECT (SELECT array_agg(started_at ORDER BY started_at) FROM failures
                   WHERE asset = name AND standing = 'counted' AND started_at >= start AND started_at < stop)
           FROM unnest(%b::text[], %b::timestamptz[], %b::timestamptz[]) WITH ORDINALITY AS asked (name, start, stop, n)
           ORDER BY n""",
        [[name for name, _ in asks], [window.start for _, window in asks], [window.end for _, window in asks]],
        prepare=False,
    )
    return [np.empty(0, np.int64) if starts_us is None else starts_us for (starts_us,) in rows]


def departed_assets(connection: Connection) -> Iterator[tuple[str, str | None, Span, list[str]]]:
    """Those with failures that have left the plant file: name, class, the time of their record, and their points."""
    rows = connection.execute(
        """SELECT name, class, greatest(burn_in_until, (SELECT min(time) FROM asset_states WHERE asset = name)),
                  left_at, ARRAY(SELECT point FROM point_uses u WHERE u.kind = 'asset' AND u.name = subjects.name)
           FROM subjects WHERE kind = 'asset' AND left_at IS NOT NULL
                AND EXISTS (SELECT FROM failures WHERE asset = name AND standing IN ('counted', 'start_unknown'))"""
    )
    for name, class_, start, end, points in rows.fetchall():
        yield name, class_, (to_us(start), to_us(end)), points


def failures_before_signals(
    connection: Connection, dated: Mapping[str, bool]
) -> Iterator[tuple[str, int | None, list[Span]]]:
    """For each asset with such failures: when its signals began, and the failures in order.

    `dated` says whether an asset has an `in_service`. With none, its service began with its first sample.
    """
    rows = connection.execute(
        f"""SELECT asset, (SELECT min(time) FROM raw_states WHERE subject_id = subjects.id AND code <> {Raw.UNKNOWN:d}),
                   starts, ends
            FROM (SELECT asset, array_agg(started_at ORDER BY started_at) AS starts,
                         array_agg({END_SO_FAR} ORDER BY started_at) AS ends
                  FROM failures JOIN subjects ON kind = 'asset' AND name = asset
                  WHERE standing IN ('unobserved', 'out_of_service') AND asset = ANY(%b::text[]) AND origin <> 'signal'
                        AND (standing = 'unobserved'
                             OR (asset <> ALL(%b::text[]) AND started_at < coalesce(in_service, 'infinity')))
                  GROUP BY asset) AS early
            JOIN subjects ON kind = 'asset' AND name = asset""",
        [list(dated), [name for name, is_dated in dated.items() if is_dated]],
        prepare=False,
    )
    for name, first, starts, ends in rows.fetchall():
        yield name, to_us_or_none(first), [extent(to_us(a), to_us(b)) for a, b in zip(starts, ends, strict=True)]
