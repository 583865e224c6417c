"""What a report says, apart from how it is written. Every string in it is plain text in every format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from fieldrel import words as figures
from fieldrel.clock import Window

_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
SIMULATED = "Simulated data: this is not a record of a real plant."


@dataclass(frozen=True)
class Request:
    """What a report is asked for."""

    window: Window
    confidence: float | None = None
    class_: str | None = None
    """Keeps the report to one class."""
    order: int | None = None
    """The work order of a single order's sheet."""


@dataclass(frozen=True)
class Figure:
    """A number: `text` on a page, and `value` with all its digits in a spreadsheet."""

    value: float
    text: str


@dataclass(frozen=True)
class Mark:
    """A word that stands out, such as a verdict."""

    text: str
    tone: Literal["good", "bad", "open"]


Cell = str | int | date | Figure | Mark | None
"""A date or datetime is the site's own, with no zone. None is a dash on a page and an empty cell in a spreadsheet."""


def number(value: float | None, digits: int = 3) -> Figure | None:
    return None if value is None else Figure(value, figures.number(value, digits))


def fixed(value: float | None, decimals: int = 1) -> Figure | None:
    return None if value is None else Figure(value, f"{value:,.{decimals}f}")


def percent(fraction: float | None) -> Figure | None:
    return None if fraction is None else Figure(fraction, figures.percent(fraction))


def _exact(value: float | None) -> Cell:
    return value if isinstance(value, int) else number(value)


def text_of(cell: Cell) -> str:
    if cell is None:
        return figures.DASH
    if isinstance(cell, int):
        return f"{cell:,}"
    if isinstance(cell, date):
        return f"{cell:%Y-%m-%d %H:%M}" if isinstance(cell, datetime) else cell.isoformat()
    return printable(cell if isinstance(cell, str) else cell.text)


def printable(text: str) -> str:
    """Without the characters that XML forbids and no font draws. Line breaks stay."""
    return _UNPRINTABLE.sub(" ", text.replace("\r\n", "\n"))


@dataclass(frozen=True)
class Heading:
    """Starts a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notes:
    """A list of remarks in small type. With none it is left out."""

    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Labels with their values."""

    items: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Table:
    """Columns of numbers are set right. With no rows, `empty` is said in its place, or else nothing."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    empty: str = ""

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds a number, or nothing at all."""
        columns = [[row[index] for row in self.rows if row[index] is not None] for index in range(len(self.columns))]
        return [not cells or any(isinstance(cell, int | Figure) for cell in cells) for cells in columns]


@dataclass(frozen=True)
class BarChart:
    """One bar for each label, from the top down."""

    title: str
    unit: str
    bars: Sequence[tuple[str, float]]

    @property
    def table(self) -> Table:
        return Table(self.title, ["", self.unit], [(label, _exact(value)) for label, value in self.bars])


@dataclass(frozen=True)
class LineChart:
    """Values at evenly spaced labels, with a band of bounds and a target where given. None leaves a gap."""

    title: str
    unit: str
    labels: Sequence[str]
    values: Sequence[float | None]
    lower: Sequence[float | None] = ()
    upper: Sequence[float | None] = ()
    target: float | None = None

    @property
    def table(self) -> Table:
        series = {self.unit: self.values, "Lower bound": self.lower, "Upper bound": self.upper}
        series["Target"] = [] if self.target is None else [self.target] * len(self.labels)
        given = {name: values for name, values in series.items() if values}
        rows = [(label, *map(_exact, row)) for label, *row in zip(self.labels, *given.values(), strict=True)]
        return Table(self.title, ["", *given], rows)


@dataclass(frozen=True)
class Signatures:
    """A line to sign on for each role."""

    roles: Sequence[str]


Block = Heading | Paragraph | Notes | Facts | Table | BarChart | LineChart | Signatures


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    """Usually the period."""
    blocks: Sequence[Block]
    landscape: bool = False

    @property
    def shown(self) -> list[Block]:
        """The blocks that have something to show, with an empty table's sentence in its place."""
        shown: list[Block] = []
        for block in self.blocks:
            match block:
                case Table(rows=rows, empty=empty) if not rows:
                    shown += [Paragraph(empty)] if empty else []
                case Notes(items) | Facts(items) | BarChart(bars=items) if not items:
                    pass
                case LineChart() if all(value is None for value in (*block.values, *block.lower)):
                    pass
                case _:
                    shown.append(block)
        return shown


@dataclass(frozen=True)
class Imprint:
    """What every page carries, whatever the kind."""

    site: str
    made: str
    simulated: bool
