"""Writing an import's samples in bulk, and taking them back."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import psycopg
from numpy.typing import NDArray

from fieldrel.clock import from_us, to_us
from fieldrel.store.database import Connection, one
from fieldrel.store.sample_rows import POSTGRES_EPOCH_US, copy_data, fixed_rows
from fieldrel.store.samples import allow_decompression, note_changes, point_ids

_COLUMNS = "time, value, point_id, good, text, note, received_at, import_id"

# LIMIT keeps the planner to one index look-up a row, whatever it believes of tables that are growing fast.
_MERGE = f"""
    WITH met AS MATERIALIZED (
        SELECT staged.time, staged.value, staged.point_id, staged.good, staged.text,
               old.value AS old_value, old.good AS old_good, old.text AS old_text, old.note, old.received_at,
               old.import_id,
               old.time IS NULL AS is_new, old.import_id IS NOT DISTINCT FROM %(id)s AS is_own,
               (old.good, old.value, old.text) IS DISTINCT FROM (staged.good, staged.value, staged.text) AS differs
        FROM staged LEFT JOIN LATERAL (
            SELECT {_COLUMNS} FROM samples WHERE point_id = staged.point_id AND time = staged.time
            AND time BETWEEN %(first)s AND %(last)s LIMIT 1) AS old ON true),
    saved AS (
        INSERT INTO replaced_samples ({_COLUMNS}, replaced_by)
        SELECT time, old_value, point_id, old_good, old_text, note, received_at, import_id, %(id)s FROM met
        WHERE differs AND NOT is_new AND NOT is_own),
    written AS (
        INSERT INTO samples (time, value, point_id, good, text, import_id)
        SELECT time, value, point_id, good, text, %(id)s FROM met WHERE differs ORDER BY point_id, time
        ON CONFLICT (point_id, time) DO UPDATE SET value = excluded.value, good = excluded.good, text = excluded.text,
            note = NULL, received_at = NULL, import_id = excluded.import_id)
    SELECT count(*) FILTER (WHERE is_new), count(*) FILTER (WHERE NOT is_new AND NOT is_own AND differs),
           count(*) FILTER (WHERE NOT is_own AND NOT differs), count(*) FILTER (WHERE is_own),
           count(*) FILTER (WHERE is_own AND differs)
    FROM met"""


class SampleBatch(NamedTuple):
    points: NDArray[np.int64]
    times_us: NDArray[np.int64]
    numbers: NDArray[np.float64]
    """NaN where there is none."""
    texts: NDArray[np.object_]
    good: NDArray[np.bool_]
    rows: NDArray[np.int64]
    """Where each is in its file."""

    def take(self, which: NDArray[Any]) -> "SampleBatch":
        return SampleBatch._make(column[which] for column in self)


class SampleWriter:
    """Stores batches in the caller's transaction. Of two samples with one point and time, the later wins."""

    def __init__(self, connection: Connection, import_id: int) -> None:
        self._connection = connection
        self._import_id = import_id
        self._ids: dict[str, int] = {}
        self._spans: dict[int, tuple[int, int]] = {}
        self._met_old = False
        self.counts = Counter(new=0, updated=0, unchanged=0, repeated=0)
        self.contradicted = 0
        """How many of the repeated samples had another value."""

    def write(self, names: Sequence[str], batch: SampleBatch) -> None:
        """`batch.points` are positions in `names`."""
        if not len(batch.points):
            return
        if missing := [name for name in names if name not in self._ids]:
            self._ids |= point_ids(self._connection, missing, create=True)
        ids = np.array([self._ids[name] for name in names], dtype=np.int64)[batch.points]
        batch = self._latest(batch._replace(points=ids).take(np.lexsort((batch.times_us, ids))))
        if not self._met_old:
            try:
                with self._connection.transaction():
                    self._copy("samples", batch)
            except psycopg.errors.UniqueViolation:
                self._met_old = True
            else:
                self.counts["new"] += len(batch.points)
                self._widen_spans(batch)
                return
        self._merge(batch)

    def _latest(self, batch: SampleBatch) -> SampleBatch:
        points, times_us, numbers, texts, good, _ = batch
        at = np.flatnonzero((points[1:] == points[:-1]) & (times_us[1:] == times_us[:-1]))
        same = np.isclose(numbers[at], numbers[at + 1], 0, 0, equal_nan=True)
        self.contradicted += int((~same | (texts[at] != texts[at + 1]) | (good[at] != good[at + 1])).sum())
        self.counts["repeated"] += len(at)
        return batch.take(np.delete(np.arange(len(points)), at)) if len(at) else batch

    def _copy(self, table: str, batch: SampleBatch) -> None:
        numeric = ~np.isnan(batch.numbers)
        count = int(numeric.sum())
        fields: list[NDArray[Any]] = [
            batch.times_us[numeric] - POSTGRES_EPOCH_US,
            batch.points[numeric].astype(np.int32),
            batch.good[numeric],
            np.full(count, self._import_id, np.int32),
            batch.numbers[numeric],
        ]
        cursor = self._connection.cursor()
        with cursor.copy(f"COPY {table} (time, point_id, good, import_id, value) FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(copy_data(fixed_rows(count, fields)))
        if not numeric.all():
            rest = batch.take(~numeric)
            with cursor.copy(f"COPY {table} (time, point_id, good, text, import_id) FROM STDIN") as copy:
                for point, time_us, _, text, good, _ in zip(*(column.tolist() for column in rest), strict=True):
                    copy.write_row((from_us(time_us), point, good, text, self._import_id))

    def _merge(self, batch: SampleBatch) -> None:
        self._connection.execute("CREATE TEMPORARY TABLE IF NOT EXISTS staged (LIKE samples) ON COMMIT DROP")
        self._copy("staged", batch)
        allow_decompression(self._connection)
        span = {"id": self._import_id, "first": from_us(batch.times_us.min()), "last": from_us(batch.times_us.max())}
        new, updated, unchanged, repeated, contradicted = one(self._connection.execute(_MERGE, span, prepare=False))
        self._connection.execute("TRUNCATE staged")
        self.counts.update(new=new, updated=updated, unchanged=unchanged, repeated=repeated)
        self.contradicted += contradicted
        self._met_old = new < len(batch.points)
        if new or updated or contradicted:
            self._widen_spans(batch)

    def _widen_spans(self, batch: SampleBatch) -> None:
        points, starts = np.unique(batch.points, return_index=True)
        firsts, lasts = batch.times_us[starts], np.maximum.reduceat(batch.times_us, starts)
        for point, first_us, last_us in zip(points.tolist(), firsts.tolist(), lasts.tolist(), strict=True):
            earlier = self._spans.get(point, (first_us, last_us))
            self._spans[point] = (min(earlier[0], first_us), max(earlier[1], last_us))

    def finish(self) -> None:
        note_changes(self._connection, ((point, *span) for point, span in self._spans.items()))
        with self._connection.cursor().copy("COPY import_spans FROM STDIN") as copy:
            for point, (first_us, last_us) in self._spans.items():
                copy.write_row((self._import_id, point, from_us(first_us), from_us(last_us)))


def stored_points(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM points ORDER BY name")]


def _spans(connection: Connection, import_id: int) -> Iterable[tuple[int, int, int]]:
    rows = connection.execute("SELECT point_id, first_at, last_at FROM import_spans WHERE import_id = %s", [import_id])
    return [(point, to_us(first), to_us(last)) for point, first, last in rows]


def first_imported_us(connection: Connection, import_id: int) -> int | None:
    return min((first_us for _, first_us, _ in _spans(connection, import_id)), default=None)


def _restore_replaced(connection: Connection, import_id: int) -> int:
    query = "SELECT array_agg(DISTINCT point_id), min(time), max(time) FROM replaced_samples WHERE replaced_by = %s"
    points, first, last = one(connection.execute(query, [import_id]))
    if not points:
        return 0
    # A compressed chunk looks empty to the planner, which would then compare each row with every other.
    connection.execute("SET LOCAL enable_nestloop = off")
    # TimescaleDB picks what to unpack by constants, not by the join. Without the last two it goes through all history.
    restored = connection.execute(
        """UPDATE samples SET (value, good, text, note, received_at, import_id)
               = (old.value, old.good, old.text, old.note, old.received_at, old.import_id)
           FROM replaced_samples AS old WHERE old.replaced_by = %(id)s AND samples.import_id = %(id)s
           AND samples.point_id = old.point_id AND samples.time = old.time
           AND samples.point_id = ANY(%(points)s::integer[]) AND samples.time BETWEEN %(first)s AND %(last)s""",
        {"id": import_id, "points": points, "first": first, "last": last},
        prepare=False,
    ).rowcount
    connection.execute("SET LOCAL enable_nestloop TO DEFAULT")
    return restored


def take_back_samples(connection: Connection, import_id: int) -> tuple[int, int]:
    """Removes an import's samples and restores those that it replaced. What a device has delivered since stays."""
    spans = _spans(connection, import_id)
    allow_decompression(connection)
    restored = _restore_replaced(connection, import_id)
    removed = 0
    for point, first_us, last_us in spans:
        removed += connection.execute(
            "DELETE FROM samples WHERE point_id = %s AND time BETWEEN %s AND %s AND import_id = %s",
            [point, from_us(first_us), from_us(last_us), import_id],
            prepare=False,
        ).rowcount
    note_changes(connection, spans)
    connection.execute("DELETE FROM replaced_samples WHERE replaced_by = %s", [import_id])
    connection.execute("DELETE FROM import_spans WHERE import_id = %s", [import_id])
    return removed, restored
