"""Which rows of a log lie in the second pass through the hour that autumn's clock change repeats.

A log that runs through the change shows it: its clock steps back once. Anything less plain is left unsettled.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Two nights of change are months apart, so a reading further off than this says nothing of the rows' direction.
_NEAR_US = 30 * 86_400_000_000


class WallTimes(NamedTuple):
    """Consecutive rows of a log, by column."""

    numbers: NDArray[np.int64]
    local_us: NDArray[np.int64]
    shift_us: NDArray[np.int64]
    """How much later the second pass is, and 0 for a row outside the repeated hour."""
    series: Sequence[str]


class _Row(NamedTuple):
    number: int
    local_us: int
    shift_us: int
    series: str


class _Run(NamedTuple):
    """Consecutive rows of the repeated hour, and the readings on either side of them."""

    rows: list[_Row]
    before_us: int | None
    after_us: int | None


def _runs(parts: Iterable[WallTimes]) -> Iterator[_Run]:
    rows: list[_Row] = []
    before_us: int | None = None
    for part in parts:
        inside = part.shift_us > 0
        edges = [0, *(np.flatnonzero(inside[1:] != inside[:-1]) + 1).tolist(), len(inside)]
        for start, end in pairwise(edges if len(inside) else ()):
            if inside[start]:
                figures = (column[start:end].tolist() for column in (part.numbers, part.local_us, part.shift_us))
                rows += map(_Row, *figures, part.series[start:end])
                continue
            if rows:
                yield _Run(rows, before_us, int(part.local_us[start]))
            rows, before_us = [], int(part.local_us[end - 1])
    if rows:
        yield _Run(rows, before_us, None)


def _second_pass(rows: list[_Row], before_us: int | None, after_us: int | None) -> list[_Row] | None:
    """The rows after the one step back, if the run is oldest first."""
    first, last = rows[0], rows[-1]
    earlier, later = (
        None if time_us is None or abs(time_us - first.local_us) > _NEAR_US else time_us
        for time_us in (before_us, after_us)
    )
    # One side may belong to the next point of a file that lists point after point.
    sides = [earlier < first.local_us] if earlier is not None else []
    sides += [later > last.local_us] if later is not None else []
    if sides and not any(sides):
        return None
    steps = [at for at in range(1, len(rows)) if rows[at].local_us < rows[at - 1].local_us]
    if not steps:  # an hourly log has the same reading twice, an hour from the rows on both sides
        hourly = (before_us, after_us) == (first.local_us - first.shift_us, last.local_us + last.shift_us)
        steps = [1] if hourly and len(rows) == 2 and first.local_us == last.local_us else []
    if len(steps) != 1:
        return None
    head, tail = rows[: steps[0]], rows[steps[0] :]
    # Otherwise the step may be where the rows of one point end and those of the next begin.
    return tail if {row.series for row in head} & {row.series for row in tail} else None


def _settle(run: _Run) -> dict[int, bool]:
    rows, before_us, after_us = run
    readings = (_second_pass(rows, before_us, after_us), _second_pass(rows[::-1], after_us, before_us))
    fitting = [tail for tail in readings if tail]
    if len(fitting) != 1:
        return {}
    return {row.number: False for row in rows} | {row.number: True for row in fitting[0]}


def second_passes(parts: Iterable[WallTimes]) -> dict[int, bool]:
    """For each row whose pass the order of the rows shows, oldest or newest first: whether it is the second."""
    settled: dict[int, bool] = {}
    for run in _runs(parts):
        if whole := _settle(run):
            settled |= whole
            continue
        by_series: dict[str, list[_Row]] = defaultdict(list)
        for row in run.rows:
            by_series[row.series].append(row)
        for rows in by_series.values():
            settled |= _settle(run._replace(rows=rows))
    return settled
