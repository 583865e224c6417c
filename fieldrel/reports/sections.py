"""Parts that several kinds of report share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from fieldrel.analytics.bounds import Method
from fieldrel.reports.document import BarChart, Block, Cell, Figure, Mark, Table, fixed, percent
from fieldrel.service.figures.workings import confidence_words

UNNAMED_MODE = "(not recorded)"
_MOST_BARS = 10
_TONES: dict[str, Literal["good", "bad", "open"]] = {"met": "good", "missed": "bad", "not yet shown": "open"}


def verdict_mark(verdict: str) -> Mark:
    return Mark(verdict, _TONES[verdict])


def share(fraction: float | None) -> Figure | None:
    """A part of a whole, which needs none of an availability's nines."""
    return None if fraction is None else Figure(fraction, f"{100 * fraction:.1f} %")


def coverage(fraction: float | None) -> Figure | None:
    """Rounded down near the top, so that only a whole record reads 100 %."""
    return Figure(fraction, "> 99.9 %") if fraction is not None and 0.999 < fraction < 1 else percent(fraction)


def failed_h(figures: Mapping[str, Any]) -> float | None:
    """Failures of unknown length leave the failed time unknown, not 0."""
    hours: float = figures["hours"]["failed"]
    return hours if hours or not figures["untimed_failures"] else None


def listing(columns: Sequence[str], rows: Sequence[Sequence[Cell]], empty: str = "") -> Table:
    """A table without the columns in which nothing is recorded."""
    used = [index for index in range(len(columns)) if any(row[index] not in (None, "") for row in rows)]
    return Table("", [columns[index] for index in used], [[row[index] for index in used] for row in rows], empty)


def method_words(method: Method) -> str:
    return f"{confidence_words(method)}, {'failure' if method.failure_terminated else 'time'}-terminated"


def failure_modes(rows: Sequence[Mapping[str, Any]], counted: str, *, cost: bool, chart: bool) -> list[Block]:
    """The Pareto of `analytics.pareto`. Where no mode is recorded there is nothing to show."""
    if not any(row["name"] for row in rows):
        return []
    table = Table(
        "Failure modes",
        ["Mode", counted, "Share", "Cumulative", "Down time, h", *(["Cost"] if cost else [])],
        [
            [
                row["name"] or UNNAMED_MODE,
                row["failures"],
                share(row["share"]),
                share(row["cumulative_share"]),
                fixed(row["down_h"]),
                *([fixed(row["cost"], 2)] if cost else []),
            ]
            for row in rows
        ],
    )
    bars = [(row["name"] or UNNAMED_MODE, row["failures"]) for row in rows[:_MOST_BARS]]
    return [BarChart("The most frequent failure modes", counted, bars), table] if chart and len(bars) > 1 else [table]
