"""The pieces that a page is laid out from. Each has a template under templates/panels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from fieldrel import documents as doc
from fieldrel.present import Block, Cell, Facts, Grid, Notes, Table

T = TypeVar("T")


@dataclass(frozen=True)
class Panel:
    template: str
    title: str = ""
    width: int = 12
    """Of twelve columns. A narrow screen gives every panel its full width."""
    note: str = ""
    content: Mapping[str, object] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return "-".join("".join(c if c.isalnum() else " " for c in f"{self.template} {self.title}").lower().split())


def panel(template: str, title: str = "", width: int = 12, note: str = "", **content: object) -> Panel:
    return Panel(template, title, width, note, content)


class Tile(NamedTuple):
    label: str
    cell: Cell
    mark: Cell | None = None
    tone: doc.Tone | None = None


def tiles(*shown: Tile) -> Panel:
    return panel("tiles", tiles=shown)


class Card(NamedTuple):
    name: Cell
    state: Cell
    lines: list[tuple[str, Cell]]


class Choice(NamedTuple):
    """A drop-down filter, kept in the URL. The first option is the default."""

    name: str
    label: str
    options: Mapping[str, str]


class Slice(NamedTuple):
    grid: Grid
    total: int
    page: int
    pages: int
    first: int


@dataclass(frozen=True)
class Listing(Generic[T]):
    """A table that can be searched, paged and exported."""

    template: ClassVar[str] = "table"
    table: Table[T]
    fetch: Callable[[doc.Paging], doc.Page[T]] | None = None
    """Gives only the items that are needed, when it is drawn or exported. Default: those of the table."""
    width: int = 12
    page_size: int = 25
    choices: Sequence[Choice] = ()
    more: Cell | None = None
    """A link in its heading."""

    def _page(self, paging: doc.Paging) -> doc.Page[T]:
        def texts(item: T) -> list[str | None]:
            return [text for cell in self.table.row(item) for text in (cell.words, cell.below)]

        return self.fetch(paging) if self.fetch else paging.page(self.table.items, texts)

    def slice(self, search: str, page: int) -> Slice:
        offset = (page - 1) * self.page_size
        listed = self._page(doc.Paging(search, self.page_size, offset))
        pages = max(1, -(-listed["total"] // self.page_size))
        if page > pages:  # the list has shrunk under a live page
            return self.slice(search, pages)
        return Slice(self.table.of(listed["items"]).grid, listed["total"], page, pages, offset + 1)

    def csv(self, search: str) -> str:
        return self.table.of(self._page(doc.Paging(search))["items"]).csv()


Placed = Panel | Listing[Any] | Block | None


def placed(block: Placed, width: int = 12, note: str = "") -> Panel | Listing[Any] | None:
    """One that has nothing to say is left out."""
    match block:
        case Table():
            return Listing(block, width=width) if block.items or block.empty else None
        case Facts():
            return panel("facts", block.title, width, note, pairs=block.items)
        case Notes() if block.items:
            return panel("notes", block.title, width, lines=block.items, warning=block.warning)
    return block if isinstance(block, Panel | Listing) else None


def button(text: str, address: str, question: str | None = None) -> Cell:
    return Cell(text, post=address, question=question, exported={})
