"""Samples as rows of binary COPY, packed here since a datetime for each row would cost more than the database does."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import BEGINNING_US, END_US
from fieldrel.samples import Sample

# PostgreSQL counts microseconds from 2000, not 1970.
POSTGRES_EPOCH_US = 946_684_800_000_000
COLUMNS = "time, point_id, good, value, text, note, received_at, import_id"

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_NULL = b"\xff\xff\xff\xff"
_KEY = struct.Struct(">hiqiii?")
_DOUBLE = struct.Struct(">id")
_BIGINT = struct.Struct(">iq")
_INTEGER = struct.Struct(">ii")
_FEWEST_FOR_ARRAYS = 30


class SampleColumns(NamedTuple):
    """Samples in order of delivery, as one sequence for each field."""

    points: Sequence[str]
    times_us: Sequence[int]
    values: Sequence[float | str | None]
    good: Sequence[bool]
    notes: Sequence[str | None]
    received_us: Sequence[int | None]

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Self:
        return cls._make(zip(*samples, strict=True) if samples else [()] * len(cls._fields))

    def part(self, rows: slice) -> "SampleColumns":
        return SampleColumns._make(column[rows] for column in self)


def copy_data(*rows: bytes) -> bytes:
    """All that COPY takes."""
    return b"".join([_HEADER, *rows, _TRAILER])


def pack(
    samples: SampleColumns, ids: Mapping[str, int], import_id: int | None
) -> tuple[bytes, Iterator[tuple[int, int, int]]]:
    """The data for COPY, and each point's (id, first time, last time).

    Of two samples with one point and time, the later is kept. A time outside 1900 to 2199 is a ValueError.
    """
    if min(samples.times_us) < BEGINNING_US or max(samples.times_us) >= END_US:
        point = next(p for p, t in zip(samples.points, samples.times_us, strict=True) if not BEGINNING_US <= t < END_US)
        raise ValueError(f"A sample of '{point}' is outside the years 1900 to 2199.")
    count = len(samples.points)
    point_ids = np.fromiter(map(ids.__getitem__, samples.points), np.int32, count)
    times_us = np.fromiter(samples.times_us, np.int64, count)
    # In the order of the index, PostgreSQL inserts faster, and a point's history lies in fewer pages.
    order = np.lexsort((times_us, point_ids))
    order = order[np.append((np.diff(point_ids[order]) != 0) | (np.diff(times_us[order]) != 0), True)]
    last = np.flatnonzero(np.append(np.diff(point_ids[order]), 1))
    first = np.append(0, last[:-1] + 1)
    spans = (point_ids[order[last]].tolist(), times_us[order[first]].tolist(), times_us[order[last]].tolist())

    origin = _NULL if import_id is None else _INTEGER.pack(4, import_id)
    rows = []
    if count >= _FEWEST_FOR_ARRAYS:
        numbers = _plain_numbers(samples)
        is_plain = np.isfinite(numbers[order])
        plain, order = order[is_plain], order[~is_plain]
        good = np.fromiter(samples.good, np.bool_, count)
        received_us = _received_us(samples)
        has_received = received_us[plain] != END_US
        for part, received in ((plain[~has_received], None), (plain[has_received], received_us)):
            fields = [times_us[part] - POSTGRES_EPOCH_US, point_ids[part], good[part], numbers[part], None, None]
            fields.append(None if received is None else received[part] - POSTGRES_EPOCH_US)
            fields.append(None if import_id is None else np.full(len(part), import_id, np.int32))
            rows.append(fixed_rows(len(part), fields))
    points, times, values, goods, notes, receipts = samples
    rows += [
        _row(ids[points[i]], times[i], values[i], goods[i], notes[i], receipts[i]) + origin for i in order.tolist()
    ]
    return copy_data(*rows), zip(*spans, strict=True)


def _plain_numbers(samples: SampleColumns) -> NDArray[np.float64]:
    """NaN wherever a row needs more than a number."""
    if set(map(type, samples.values)) == {float} and set(samples.notes) == {None}:
        return np.array(samples.values, np.float64)
    pairs = zip(samples.values, samples.notes, strict=True)
    return np.array([value if type(value) is float and note is None else math.nan for value, note in pairs])


def _received_us(samples: SampleColumns) -> NDArray[np.int64]:
    """END_US where there is none."""
    if samples.received_us.count(None) == len(samples.points):
        return np.full(len(samples.points), END_US, np.int64)
    return np.array([END_US if time_us is None else time_us for time_us in samples.received_us], np.int64)


def fixed_rows(count: int, fields: Sequence[NDArray[Any] | None]) -> bytes:
    """Each field is its length and its bytes, or -1 for a null."""
    parts: list[tuple[Any, Any]] = [(">i2", len(fields))]
    for field in fields:
        parts += [(">i4", -1)] if field is None else [(">i4", field.itemsize), (field.dtype.newbyteorder(">"), field)]
    rows = np.empty(count, [(str(place), kind) for place, (kind, _) in enumerate(parts)])
    for place, (_, content) in enumerate(parts):
        rows[str(place)] = content
    return rows.tobytes()


def _row(
    point_id: int, time_us: int, value: float | str | None, good: bool, note: str | None, received_us: int | None
) -> bytes:
    if isinstance(value, str):
        fields = _NULL + _text_field(value)
    elif value is not None and math.isfinite(value):
        fields = _DOUBLE.pack(8, value) + _NULL
    else:
        fields, good = _NULL + _NULL, False
    received = _NULL if received_us is None else _BIGINT.pack(8, received_us - POSTGRES_EPOCH_US)
    return _KEY.pack(8, 8, time_us - POSTGRES_EPOCH_US, 4, point_id, 1, good) + fields + _text_field(note) + received


def _text_field(text: str | None) -> bytes:
    if text is None:
        return _NULL
    data = text.replace("\0", "\ufffd").encode(errors="replace")  # PostgreSQL's text cannot hold a NUL
    return len(data).to_bytes(4) + data
