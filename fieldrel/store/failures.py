"""Reading failures, by the calendar and on the clock of running hours."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from psycopg.rows import DictRow, dict_row

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US, Window, from_us, to_us, to_us_or_none
from fieldrel.derive.readings import CountedFailures, Fate
from fieldrel.derive.series import changes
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

    @property
    def has_hours(self) -> bool:
        return self.timed or self.never_restored

    def gap_by_us(self, as_of_us: int) -> int:
        """Its time with no data, a gap that still lasts included."""
        return self.gap_us + (0 if self.gap_since is None else as_of_us - to_us(self.gap_since))


_LARGEST_EVENT = 10_000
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


def outage_of_part(connection: Connection, part: FailureRow) -> int | None:
    """The failure that a part has joined."""
    query = """SELECT id FROM failures WHERE asset = %s AND standing <> 'joined' AND found_started_at <= %s
               AND coalesce(found_ended_at, 'infinity') >= coalesce(%s::timestamptz, 'infinity')
               ORDER BY found_started_at DESC LIMIT 1"""
    row = connection.execute(query, [part.asset, part.found_started_at, part.found_ended_at]).fetchone()
    return row[0] if row else None


def began_with(connection: Connection, failure: FailureRow, within_us: int) -> list[FailureRow]:
    """The failures of other assets that the signals begin in one chain with it, oldest first."""
    query = f"{_FAILURE} WHERE origin = 'signal' AND standing <> 'joined' AND started_at BETWEEN %s AND %s"
    within, found = timedelta(microseconds=within_us), [failure]
    while failure.origin == "signal":
        reach = [found[0].started_at - within, found[-1].started_at + within]
        rows = [FailureRow(*row) for row in connection.execute(f"{query} ORDER BY started_at, id", reach)]
        if len(rows) <= len(found) or len(rows) > _LARGEST_EVENT:
            break
        found = rows
    return [other for other in found if other.asset != failure.asset]


def open_since(connection: Connection, failure: FailureRow) -> datetime:
    """The start of the first order or addition that keeps an outage open."""
    query = """SELECT greatest(%(start)s, min(started_at)) FROM (
                   SELECT started_at FROM work_orders WHERE failure_id = %(id)s AND origin <> 'signal'
                       AND ended_at IS NULL AND status IN ('open', 'in_progress') AND NOT date_only
                       AND NOT EXISTS (SELECT FROM failures part WHERE part.asset = work_orders.asset
                                       AND part.origin = 'signal' AND part.found_ended_at > work_orders.started_at
                                       AND part.found_started_at < work_orders.started_at + interval '1 hour')
                   UNION ALL SELECT started_at FROM corrections
                   WHERE failure_id = %(id)s AND kind = 'add' AND ended_at IS NULL AND withdrawn_at IS NULL) AS still"""
    since: datetime = one(connection.execute(query, {"id": failure.id, "start": failure.found_started_at}))[0]
    return since


def is_open_in_signals(connection: Connection, failure: FailureRow) -> bool:
    """Whether the signals still show it, or a part of it, as not restored."""
    query = """SELECT EXISTS (SELECT FROM failures WHERE asset = %s AND origin = 'signal' AND found_ended_at IS NULL
                              AND (id = %s OR standing = 'joined'))"""
    return failure.found_ended_at is None and one(connection.execute(query, [failure.asset, failure.id]))[0]


END_SO_FAR = "coalesce(ended_at, (SELECT as_of FROM derivation))"
_FATE = f"""CASE WHEN ended_at IS NULL THEN {Fate.OPEN:d} WHEN timed THEN {Fate.RESTORED:d}
                 WHEN started_at < ended_at THEN {Fate.RETIRED:d} ELSE {Fate.UNTIMED:d} END"""
IS_DOWN_TIME = "standing IN ('counted', 'start_unknown', 'burn_in', 'out_of_service')"


def _longest(ids: NDArray[np.int64], keys: NDArray[np.int64] | None, hours: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each of `ids`, the most of the hours that have it as their key, or NaN if none is known."""
    if keys is None:
        return np.full(len(ids), np.nan)
    order = keys.argsort()
    firsts = np.flatnonzero(changes(keys[order]))
    known, most = keys[order][firsts], np.fmax.reduceat(hours[order], firsts)
    nearest = known.searchsorted(ids).clip(max=len(known) - 1)
    return np.where(known[nearest] == ids, most[nearest], np.nan)


def excluded_in(
    connection: Connection, windows: Mapping[str, Window], phases: Collection[Phase]
) -> Iterator[tuple[str, float]]:
    """For each asset, the hours of `phases` in its window. They are spread evenly over each finished outage."""
    recorded = " + ".join(f"coalesce(max({phase}_h), 0)" for phase in PHASES if phase in phases)
    yield from connection.execute(
        f"""SELECT name, sum(date_part('epoch', least(ended_at, stop) - greatest(started_at, start, in_service))
                             / 3600
                             * least(1, hours * 3600 / date_part('epoch', ended_at - started_at)))
            FROM unnest(%b::text[], %b::timestamptz[], %b::timestamptz[]) AS asked (name, start, stop)
            JOIN subjects USING (name)
            JOIN failures ON asset = name AND started_at < stop AND ended_at > greatest(start, in_service)
                             AND started_at < ended_at AND (standing <> 'out_of_service' OR started_at < in_service),
            LATERAL (SELECT least({recorded}, 1e9) AS hours FROM work_orders
                     WHERE failure_id = failures.id AND status <> 'cancelled') AS recorded
            WHERE kind = 'asset' AND in_service < stop AND {IS_DOWN_TIME} AND hours > 1e-9 GROUP BY name""",
        [list(windows), [window.start for window in windows.values()], [window.end for window in windows.values()]],
        prepare=False,
    )


def counted_failures(
    connection: Connection, window: Window, assets: Collection[str], phases: Collection[Phase]
) -> dict[str, CountedFailures]:
    """The counted failures that began in `window`, with the hours of `phases`. Assets with none are left out."""
    wanted = [phase for phase in PHASES if phase in phases]
    cursor = array_cursor(connection)
    values = {"assets": list(assets), "start": window.start, "end": window.end}
    rows = cursor.execute(
        f"""SELECT asset, array_agg(id), array_agg(started_at), array_agg({END_SO_FAR}),
                   array_agg({_FATE} + 4 * (origin = 'signal')::integer + 8 * on_standby::integer)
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
    longest = [np.split(_longest(ids, order_ids, hours), ends) for hours in recorded]
    return {
        asset: CountedFailures(
            starts_us, ends_us, bits & 3, bits & 4 > 0, bits >= 8, dict(zip(wanted, own, strict=True))
        )
        for (asset, _, starts_us, ends_us, bits), *own in zip(rows, *longest, strict=True)
    }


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
               AND coalesce(standing = %(standing)s::text, standing <> 'joined')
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
                 AND standing NOT IN ('dismissed', 'planned', 'external', 'joined')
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
    """Its whole length, or so far. None where that is not known."""
    fate: Fate
    mode: str | None
    cost: float | None
    phases_h: tuple[float | None, ...]
    """In the order of `PHASES`, each the longest that its work orders record."""

    @property
    def is_open(self) -> bool:
        return self.fate == Fate.OPEN

    @property
    def restored_h(self) -> float | None:
        """What it gives to MTTR."""
        return self.down_h if self.fate == Fate.RESTORED else None

    def phase_h(self, phase: Phase) -> float | None:
        return self.phases_h[PHASES.index(phase)]


def failure_facts(connection: Connection, window: Window, assets: Collection[str]) -> list[FailureFacts]:
    """The counted failures that began in `window`, oldest first."""
    rows = connection.execute(
        f"""SELECT asset, started_at, {_age_h("failures.asset", "started_at")},
                   CASE WHEN timed OR started_at < ended_at
                        THEN date_part('epoch', {END_SO_FAR} - started_at) / 3600 END,
                   {_FATE}, mode, cost,
                   {", ".join(f"{phase}_h" for phase in PHASES)}
            FROM failures LEFT JOIN (
                SELECT failure_id AS id, sum(cost)::float8 AS cost,
                       (array_agg(failure_mode ORDER BY id) FILTER (WHERE btrim(failure_mode) <> ''))[1] AS mode,
                       {", ".join(f"max({phase}_h) AS {phase}_h" for phase in PHASES)}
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
        FailureFacts(asset, to_us(start), age_h, down_h, Fate(fate), mode, cost, tuple(phases_h))
        for asset, start, age_h, down_h, fate, mode, cost, *phases_h in rows.fetchall()
    ]


def failure_marks(connection: Connection) -> tuple[Hashable, int | None]:
    """A mark that changes with any failure and with anything that a person does, and `as_of`."""
    # The sum also changes if an entry is committed after one with a higher id.
    recent = "SELECT sum(id) FROM (SELECT id FROM audit ORDER BY id DESC LIMIT 100) AS newest"
    *mark, as_of = one(connection.execute(f"SELECT failures_mark, ({recent}), as_of FROM derivation"))
    return tuple(mark), to_us_or_none(as_of)
