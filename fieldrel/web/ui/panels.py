"""The pieces that a page is laid out from. Each has a template under templates/panels."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from fieldrel.spreadsheets import csv_text
from fieldrel.web.ui.cells import Cell, Document, Tone, as_cell

EVERY_ROW = 10**9

Row = Sequence[Cell | str | None]
Rows = Callable[[str, int, int], tuple[Iterable[Row], int]]
"""Takes the words to search for, a limit and an offset. Gives those rows, and how many match."""


@dataclass(frozen=True)
class Panel:
    template: str
    title: str = ""
    width: int = 12
    """Of twelve columns. A narrow screen gives every panel its full width."""
    note: str = ""
    content: Mapping[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return "-".join("".join(c if c.isalnum() else " " for c in f"{self.template} {self.title}").lower().split())


def panel(template: str, title: str = "", width: int = 12, note: str = "", **content: Any) -> Panel:
    return Panel(template, title, width, note, content)


class Tile(NamedTuple):
    label: str
    cell: Cell
    mark: Cell | None = None
    tone: Tone | None = None


def tiles(*shown: Tile) -> Panel:
    return panel("tiles", tiles=shown)


def facts(title: str, pairs: Iterable[tuple[str, Cell | str | None]], width: int = 12, note: str = "") -> Panel:
    """A pair whose value is None is left out."""
    return panel("facts", title, width, note, pairs=[(label, as_cell(v)) for label, v in pairs if v is not None])


def notes(title: str, lines: Iterable[str], width: int = 12) -> Panel | None:
    kept = list(dict.fromkeys(lines))
    return panel("notes", title, width, lines=kept) if kept else None


class Choice(NamedTuple):
    """A drop-down filter, kept in the URL. The first option is the default."""

    name: str
    label: str
    options: Mapping[str, str]


class Slice(NamedTuple):
    rows: list[list[Cell]]
    total: int
    page: int
    pages: int
    first: int


@dataclass(frozen=True)
class Table:
    """Its rows are fetched when it is drawn or exported, and then only those that are needed."""

    template: ClassVar[str] = "table"
    key: str
    title: str
    columns: Sequence[str]
    rows: Rows
    empty: str = "There is nothing in this range."
    width: int = 12
    note: str = ""
    page_size: int = 25
    choices: Sequence[Choice] = ()
    more: Cell | None = None
    """A link in its heading."""

    def slice(self, words: str, page: int) -> Slice:
        rows, total = self.rows(words, self.page_size, (page - 1) * self.page_size)
        pages = max(1, -(-total // self.page_size))
        if page > pages:  # the list has shrunk under a live page
            return self.slice(words, pages)
        cells = [[as_cell(value) for value in row] for row in rows]
        return Slice(cells, total, page, pages, (page - 1) * self.page_size + 1)

    def csv(self, words: str) -> str:
        rows = [[as_cell(value).values for value in row] for row in self.rows(words, EVERY_ROW, 0)[0]]
        fields = [
            (index, suffix)
            for index, heading in enumerate(self.columns)
            for suffix in (dict.fromkeys(key for row in rows for key in row[index]) if rows else [""])
            if heading
        ]
        header = [self.columns[index] + suffix for index, suffix in fields]
        return csv_text([header, *([row[index].get(suffix) for index, suffix in fields] for row in rows)])


def matches(words: str, *texts: str | None) -> bool:
    joined = " ".join(filter(None, texts)).casefold()
    return all(word in joined for word in words.casefold().split())


def listed(every: Iterable[Row]) -> Rows:
    """Rows that are all at hand."""
    cells = [[as_cell(value) for value in row] for row in every]

    def rows(words: str, limit: int, offset: int) -> tuple[Sequence[Row], int]:
        found = cells
        if words:
            texts = ([text for c in row for text in (c.text, c.below, *(p.text for p in c.parts))] for row in cells)
            found = [row for row, own in zip(cells, texts, strict=True) if matches(words, *own)]
        return found[offset : offset + limit], len(found)

    return rows


def paged(listing: Callable[..., Document], row: Callable[[Any], Row]) -> Rows:
    """The rows of a use case that takes `q`, `limit` and `offset`, and gives `items` and `total`."""

    def rows(words: str, limit: int, offset: int) -> tuple[Iterable[Row], int]:
        found = listing(q=words, limit=limit, offset=offset)
        return map(row, found["items"]), found["total"]  # one at a time, since an export may have 100,000

    return rows
