"""What the terminal, pages and reports all draw: tables, facts and notes. A plain string is a paragraph."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from fieldrel.errors import first_few
from fieldrel.present.cells import Cell, Content, Value, as_cell
from fieldrel.spreadsheets import csv_text

T = TypeVar("T")
U = TypeVar("U")
Columns = Mapping[str, Callable[[T], Content]]
"""Each heading, with what stands under it for an item."""


class Grid(NamedTuple):
    headings: list[str]
    rows: list[list[Cell]]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it is set right."""
        return [any(row[index].kind == "number" for row in self.rows) for index in range(len(self.headings))]


@dataclass(frozen=True)
class Table(Generic[T]):
    """A table is defined once, with no items, and filled by `of`."""

    key: str
    """Names it in a page's address, and its CSV file."""
    title: str
    columns: Columns[T]
    empty: str = ""
    """Said in place of a table with no rows."""
    note: str = ""
    optional: Collection[str] = ()
    """These columns are left out where no row has anything in them. CSV keeps them."""
    across: bool = False
    """Draws each item as a column, headed by its first cell."""
    items: Sequence[T] = ()

    def of(self, items: Iterable[T], **changes: Any) -> "Table[T]":
        return replace(self, items=list(items), **changes)

    def without(self, *headings: str) -> "Table[T]":
        return replace(self, columns={name: cell for name, cell in self.columns.items() if name not in headings})

    def adding(self, columns: Columns[T], at: int | None = None) -> "Table[T]":
        """A heading that is there already keeps its place, and gets the new cells."""
        pairs, place = list(self.columns.items()), len(self.columns) if at is None else at
        return replace(self, columns={**dict(pairs[:place]), **columns, **dict(pairs[place:]), **columns})

    def row(self, item: T) -> list[Cell]:
        return [as_cell(cell(item)) for cell in self.columns.values()]

    @cached_property
    def grid(self) -> Grid:
        rows = [self.row(item) for item in self.items]
        kept = [
            (index, heading)
            for index, heading in enumerate(self.columns)
            if heading not in self.optional or not all(row[index].is_blank for row in rows)
        ]
        if self.across and rows:
            turned = [[Cell(heading), *(row[index] for row in rows)] for index, heading in kept[1:]]
            return Grid(["", *(row[0].text for row in rows)], turned)
        return Grid([heading for _, heading in kept], [[row[index] for index, _ in kept] for row in rows])

    def csv(self) -> str:
        rows = [[cell.values for cell in self.row(item)] for item in self.items]
        fields = spreadsheet_fields(list(self.columns), rows)
        lines = ([row[index].get(suffix) for _, index, suffix in fields] for row in rows)
        return csv_text([[heading for heading, _, _ in fields], *lines])


def spreadsheet_fields(
    headings: Sequence[str], rows: Sequence[Sequence[Mapping[str, Value]]]
) -> list[tuple[str, int, str]]:
    """A spreadsheet has a column for each of a cell's `values`: its heading, the cell's place and the value's key."""
    fields = []
    for index, heading in enumerate(headings):
        column = [row[index] for row in rows]
        keys = dict.fromkeys(key for values in column for key in values if values[key] != "")
        fields += [(heading + key, index, key) for key in keys or [""] if heading and (keys or all(column))]
    return fields


def of_part(columns: Columns[T], part: Callable[[U], T | None]) -> Columns[U]:
    """The columns of a part of each item. They are empty for an item that lacks it."""

    def lifted(cell: Callable[[T], Content]) -> Callable[[U], Content]:
        return lambda item: None if (inner := part(item)) is None else cell(inner)

    return {heading: lifted(cell) for heading, cell in columns.items()}


def by_name(heading: str, columns: Columns[T], name: Callable[[str], Content] = Cell) -> Columns[tuple[str, T]]:
    """For the items of a dict: the name, and then the `columns` of what it names."""
    return {heading: lambda pair: name(pair[0]), **of_part(columns, lambda pair: pair[1])}


@dataclass(frozen=True)
class Heading:
    """Starts a section."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Labels with their values. One whose value is None or an empty cell is left out."""

    title: str
    given: Mapping[str, Content]

    @property
    def items(self) -> list[tuple[str, Cell]]:
        return [(name, as_cell(content)) for name, content in self.given.items() if content not in (None, Cell())]


@dataclass(frozen=True)
class Notes:
    """Remarks, each said once. With none it is left out."""

    lines: Sequence[str]
    title: str = "Notes"
    warning: bool = False

    @property
    def items(self) -> list[str]:
        return list(dict.fromkeys(self.lines))


def notes_by_name(notes: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Each note once, after the names that it holds for."""
    holders: dict[str, dict[str, None]] = {}
    for name, own in notes:
        for note in own:
            holders.setdefault(note, {})[name] = None
    return [f"{first_few(names, 3)}: {note}" for note, names in holders.items()]


Block = Heading | str | Notes | Facts | Table[Any]
