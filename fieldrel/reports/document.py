"""What a report says, apart from how it is written. Every string in it is plain text in every format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fieldrel.clock import Window
from fieldrel.present import Block, Cell, Facts, Notes, Table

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


def text_of(cell: Cell) -> str:
    return printable("\n".join(filter(None, (cell.words, cell.below))))


def printable(text: str) -> str:
    """Without the characters that XML forbids and no font draws. Line breaks stay."""
    return _UNPRINTABLE.sub(" ", text.replace("\r\n", "\n"))


@dataclass(frozen=True)
class BarChart:
    """One bar for each label, from the top down."""

    title: str
    unit: str
    bars: Sequence[tuple[str, float]]

    @property
    def series(self) -> dict[str, Sequence[float | None]]:
        return {self.unit: [value for _, value in self.bars]}

    @property
    def labels(self) -> list[str]:
        return [name for name, _ in self.bars]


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
    def series(self) -> dict[str, Sequence[float | None]]:
        target = [] if self.target is None else [self.target] * len(self.labels)
        every = {self.unit: self.values, "Lower bound": self.lower, "Upper bound": self.upper, "Target": target}
        return {name: values for name, values in every.items() if values}


@dataclass(frozen=True)
class Signatures:
    """A line to sign on for each role."""

    roles: Sequence[str]


Part = Block | BarChart | LineChart | Signatures


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    """Usually the period."""
    blocks: Sequence[Part]
    landscape: bool = False
    covers: Window | None = None
    """The time that its figures are of. Closed periods in it are printed with their restatements."""

    @property
    def shown(self) -> list[Part]:
        """The blocks that have something to show, with an empty table's sentence in its place."""
        shown: list[Part] = []
        for block in self.blocks:
            match block:
                case Table(items=items, empty=empty) if not items:
                    shown += [empty] if empty else []
                case "" | Notes(items=[]) | Facts(items=[]) | BarChart(bars=[]):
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
