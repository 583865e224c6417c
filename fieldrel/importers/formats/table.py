"""The one reader of tables: CSV, TSV, XLSX and JSON, as people save them. Every cell comes out as text."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import dropwhile, islice, pairwise, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from fieldrel.errors import Advice, FieldrelError, likely_fix
from fieldrel.importers.cells.units import is_unit
from fieldrel.importers.formats.decoding import Row, Spanned, TextFile
from fieldrel.importers.formats.delimited import QuoteError, delimited_rows, possible_separators
from fieldrel.importers.formats.json_items import json_items
from fieldrel.importers.formats.workbook import sheet_rows, sheets
from fieldrel.importers.mapping import Mapping

COLUMNS = 16_384
HEAD_ROWS = 100
DATE_WORDS = frozenset({"date", "day", "datum", "data", "giorno"})
CLOCK_WORDS = frozenset({"time", "hour", "zeit", "uhrzeit", "ora", "orario"})

# Rows are turned into columns a few at a time: held by the thousand, they keep the garbage collector busy.
_BATCH_ROWS = 64
_CHUNK_CELLS = 100_000
_CHUNK_BYTES = 8_000_000
_TOTAL = (
    r"(?:grand |sub)?totals?|sum|(?:gesamt|zwischen)?(?:summe|ergebnis)|gesamt|(?:sub)?totale(?: complessivo)?"
    r"|average|mittelwert|media|min(?:imum)?|max(?:imum)?|count|number of records"
)
_TOTAL_CELL = re.compile(rf"(?:{_TOTAL}):?", re.IGNORECASE)
_SUBTOTAL_CELL = re.compile(r".{1,200} (?:total|ergebnis|totale)", re.IGNORECASE)
_FIGURE = re.compile(r"(?!\d\d?\.\d\d?\.\d{4}|\d{10})[-+(]?[\d\s.,]+(?:[eE][-+]?\d+)?[-)]?")
_RULE = re.compile(r"[-=_]{3,}|```\w*")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")

Knows = Callable[[str], bool]


@dataclass
class Chunk:
    """Consecutive rows, by column. Cells are not trimmed."""

    numbers: list[int]
    columns: list[list[str]]
    empty: int = 0
    ignored: list[tuple[int, str]] = field(default_factory=list)
    """Rows that hold no data, each with what it is."""
    broken: list[tuple[int, str]] = field(default_factory=list)
    """Rows that do not fit the header, each with the reason."""


class _Header(NamedTuple):
    fit: tuple[int, float]
    """How many of its names are known, and how well the other rows agree with its width."""
    cells: list[str]
    last_row: int


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    marked = [bool(_BRACKETED.fullmatch(cell)) or cell in "-$€£¥" or is_unit(cell) for cell in filled]
    # The unit under a time column is its format or its zone.
    times = [bool(re.fullmatch(r"(?i)utc|units?|[ymdhs:/. -]{5,}", cell)) for cell in filled]
    # In the first column, an A or a K is more likely an asset.
    return len(cells) > 1 and not is_unit(cells[0]) and any(marked) and all(map(max, marked, times))


def _join_tiers(head: list[Row]) -> list[Row]:
    """'Start' over 'Date' and 'Time' becomes one row, with 'Start Date' and 'Start Time'."""
    for at, ((_, upper), (number, lower)) in enumerate(pairwise(head)):
        words = {cell.casefold() for cell in lower if cell}
        if words & DATE_WORDS and words <= DATE_WORDS | CLOCK_WORDS and sum(map(bool, upper)) > 1:
            cells, over = [], ""
            for top, below in zip_longest(upper, lower, fillvalue=""):
                over = top or over
                cells.append(f"{over} {below}".strip() if below else top)
            return [*head[:at], (number, cells), *head[at + 2 :]]
    return head


def _find_header(rows: Iterator[Row], knows: Knows) -> _Header | None:
    """The row with the most known names, or else the first that is as wide as the table."""
    head: list[Row] = []
    try:
        for number, cells in islice(rows, HEAD_ROWS):
            if any(trimmed := ["" if isinstance(cell, Spanned) else cell.strip() for cell in cells]):
                head.append((number, trimmed))
    except QuoteError:
        if not head:
            raise
    if not head:
        return None
    head = _join_tiers(head)
    widths = [sum(map(bool, cells)) for _, cells in head]
    usual = max(Counter(widths).items(), key=lambda counted: (counted[0] > 1, counted[1], counted[0]))[0]
    known = [sum(map(knows, {cell for cell in cells[:COLUMNS] if 0 < len(cell) < 300})) for _, cells in head]
    at = max(range(len(head)), key=lambda row: (known[row], widths[row] >= usual, -row))
    number, cells = head[at]
    agreement = sum(len(other) == len(cells) > 1 for _, other in head) / len(head)
    if at + 1 < len(head) and _is_units(units := head[at + 1][1]):
        number = head[at + 1][0]
        for index, unit in enumerate(units[: len(cells)]):
            if cells[index] and unit.strip("-") and not _BRACKETED.search(cells[index]):
                cells[index] += f" ({unit.strip('()[]')})"
    while not cells[-1]:
        cells.pop()
    return _Header((known[at], agreement), cells, number)


class Table:
    """A table in a file. It can be read many times, and is never held in memory.

    Opening it finds the format, the sheet and the header row. `knows` says whether a text is the name of a column.
    """

    def __init__(self, path: Path, knows: Knows, options: Mapping, name: str | None = None) -> None:
        self.path = path
        self.name = name or path.name
        self.options = options
        self.format = "csv"
        self.separator: str | None = None
        self.sheet: str | None = None
        self.text: TextFile | None = None
        self._rows: Callable[[], Iterator[Row]] = lambda: iter(())
        self._short_row: int | None = None
        _, self.header, self._header_row = self._open(knows)

    @property
    def warnings(self) -> list[str]:
        """What had to be assumed in the rows read so far."""
        warnings = [self.text.guess] if self.text and self.text.guess else []
        if self._short_row:
            warnings.append(f"Row {self._short_row} has fewer cells than the header. Missing cells were read as empty.")
        return warnings

    @property
    def bytes_read(self) -> int:
        return self.text.bytes_read if self.text else 0

    def place(self, number: int) -> str:
        return f"{self.name}, {'item' if self.format == 'json' else 'row'} {number}"

    def rows(self) -> Iterator[Row]:
        """The rows that hold data, trimmed and as wide as the header. A row that does not fit is an error."""
        for chunk in self.chunks():
            for number, reason in chunk.broken:
                raise FieldrelError(f"{self.place(number)}: {reason}")
            for number, *cells in zip(chunk.numbers, *chunk.columns, strict=True):
                yield number, [trim(cell) for cell in cells]

    def chunks(self) -> Iterator[Chunk]:
        rows = dropwhile(lambda row: row[0] <= self._header_row, self._rows())
        width = len(self.header)
        # A row that is not plain data shows in its first cell, so most batches need no look at each row.
        odd = re.compile(rf"\n\s*(?:\n|#|---|===|___|```|{_TOTAL}|{re.escape(self.header[0])}\s*\n)", re.IGNORECASE)
        chunk, count, start = Chunk([], [[] for _ in self.header]), 0, 0
        while batch := list(islice(rows, _BATCH_ROWS)):
            numbers, cells = zip(*batch, strict=True)
            columns = list(zip(*cells, strict=True)) if set(map(len, cells)) == {width} else []
            if not columns or self.format == "xlsx" or odd.search("\n".join(("", *columns[0], ""))):
                kept = list(self._data_rows(batch, chunk))
                numbers, *columns = zip(*kept, strict=True) if kept else [()] * (width + 1)
            chunk.numbers.extend(numbers)
            for column, more in zip(chunk.columns, columns, strict=True):
                column.extend(more)
            count += len(batch)
            if count * width >= _CHUNK_CELLS or self.bytes_read - start >= _CHUNK_BYTES:
                yield chunk
                chunk, count, start = Chunk([], [[] for _ in self.header]), 0, self.bytes_read
        if count:
            yield chunk

    def _data_rows(self, batch: list[Row], chunk: Chunk) -> Iterator[tuple[Any, ...]]:
        """Each row of data as its number and cells. The other rows are noted in `chunk`."""
        width = len(self.header)
        for number, cells in batch:
            filled = [text for cell in cells if not isinstance(cell, Spanned) and (text := cell.strip())]
            if not filled:
                chunk.empty += 1
            elif what := self._not_data(cells, filled):
                chunk.ignored.append((number, what))
            elif self.separator and any(cell.strip() for cell in cells[width:]):
                reason = f"It has {len(cells)} cells and the header has {width}. Put quotes round a cell that holds a "
                chunk.broken.append((number, f"{reason}{self.separator!r}."))
            else:
                if self.separator and len(cells) < width:
                    self._short_row = self._short_row or number
                yield number, *cells[:width], *[""] * (width - len(cells))

    def _not_data(self, cells: list[str], filled: list[str]) -> str | None:
        if self.format == "json":
            return None
        # A point may well be called 'Flow total', but then its row is no sparse one.
        subtotal = len(filled) + 1 < len(self.header) and _SUBTOTAL_CELL.fullmatch(filled[0])
        labelled = len(self.header) > 1 and (subtotal or _TOTAL_CELL.fullmatch(filled[0]))
        if labelled and all(map(_FIGURE.fullmatch, filled[1:])):
            return "a row of totals"
        if all(map(_RULE.fullmatch, filled)):
            return "a ruled line"
        if re.match(r"#(\s|$)", filled[0]) and len(cells) < len(self.header):
            return "a comment"
        if filled[0] in self.header and filled == [name for name in self.header if name]:
            return "the header again"
        return None

    def _choose(self, headers: dict[str, _Header]) -> _Header:
        """The sheet, or list of a JSON file, that is asked for or has the most known columns."""
        if self.options.sheet is not None:
            if self.options.sheet not in headers:
                fix = likely_fix(self.options.sheet, headers)
                raise FieldrelError(f"{self.name} has no sheet '{self.options.sheet}' with anything in it.{fix}")
            best = [self.options.sheet]
        elif headers:
            most = max(header.fit[0] for header in headers.values())
            best = [title for title, header in headers.items() if header.fit[0] == most or header.fit[0] >= 3]
        else:
            raise FieldrelError(f"{self.name} is empty.")
        if len(best) > 1:
            titles = ", ".join(best[:20])
            raise FieldrelError(f"{self.name} has several tables: {titles}. Choose one with ", Advice("sheet"), ".")
        self.sheet = best[0] or None
        return headers[best[0]]

    def _open_workbook(self, knows: Knows) -> _Header:
        self.format = "xlsx"
        headers = {title: _find_header(rows, knows) for title, rows in sheets(self.path, self.name)}
        header = self._choose({title: header for title, header in headers.items() if header})
        self._rows = partial(sheet_rows, self.path, self.name, self.sheet or "")
        return header

    def _open_json(self, text: TextFile, knows: Knows) -> _Header:
        self.format = "json"
        keys: dict[str, dict[str, None]] = {}
        for title, item in json_items(text):
            keys.setdefault(title, {}).update(dict.fromkeys(item))
            if max(len(keys), len(keys[title])) > COLUMNS:
                raise FieldrelError(f"{self.name} has more than {COLUMNS:,} different keys, the limit.")
        header = self._choose({t: _Header((sum(map(knows, k)), 1), list(k), 0) for t, k in keys.items() if k})

        def rows() -> Iterator[Row]:
            items = (item for title, item in json_items(text) if title == (self.sheet or ""))
            return enumerate(([item.get(key, "") for key in header.cells] for item in items), 1)

        self._rows = rows
        return header

    def _open_delimited(self, text: TextFile, head: str, knows: Knows) -> _Header:
        headers: dict[str, _Header] = {}
        separators = possible_separators(head)
        for separator in separators:
            with suppress(*([QuoteError] if headers or separator != separators[-1] else [])):
                if header := _find_header(delimited_rows(text, separator), knows):
                    headers[separator] = header
        if not headers:
            raise FieldrelError(f"{self.name} is empty.")
        self.separator = max(headers, key=lambda separator: headers[separator].fit)
        self._rows = partial(delimited_rows, text, self.separator)
        return headers[self.separator]

    def _open(self, knows: Knows) -> _Header:
        with self.path.open("rb") as file:
            if not file.seekable():
                raise FieldrelError(f"{self.name} is a pipe, and a table is read more than once. Save it to a file.")
            start = file.read(8)
        if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
            raise FieldrelError(
                f"{self.name} is an XLS, PDF, packed or password-protected file. Save it as XLSX, CSV or JSON."
            )
        if start.startswith(b"PK\x03\x04"):
            header = self._open_workbook(knows)
        else:
            self.text = TextFile(self.path, self.name, self.options.encoding)
            head = next(self.text.blocks()).lstrip()[:20_000]
            if re.match(r'\{\s*["}]|\[\s*[\[\]{]', head) or self.name.lower().endswith((".json", ".jsonl")):
                header = self._open_json(self.text, knows)
            else:
                header = self._open_delimited(self.text, head, knows)
        if len(header.cells) > COLUMNS:
            raise FieldrelError(f"{self.name} has more than {COLUMNS:,} columns, the limit.")
        return header


def trim(cell: str) -> str:
    """Without the spaces round it. A stored number stays one."""
    trimmed = cell.strip()
    return cell if len(trimmed) == len(cell) else trimmed
