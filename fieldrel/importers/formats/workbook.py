"""Rows of an XLSX workbook."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from fieldrel.errors import FieldrelError
from fieldrel.importers.formats.decoding import Row, Spanned, SpannedNumber, Stored

UNPACKED_BYTES = 1_000_000_000
# Only sheets are streamed. Shared texts and styles are held in memory.
HELD_BYTES = 100_000_000
PACKING_RATIO = 200
SHEET_ROWS = 1_048_576

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")


def _check_size(path: Path, name: str) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if not re.match("xl/(worksheets|media)/", part.filename))
    if unpacked > min(UNPACKED_BYTES, max(10_000_000, PACKING_RATIO * path.stat().st_size)) or held > HELD_BYTES:
        raise FieldrelError(
            f"{name} unpacks to {unpacked / 1e6:,.0f} MB. The limits for a workbook are 1 GB, {PACKING_RATIO} times "
            "its packed size, and 100 MB of texts and styles. Save the sheet as CSV."
        )


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and extensions, not about values
            yield
    except FieldrelError:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile, zlib and the XML parser raise
        raise FieldrelError(f"{name} is damaged, or is not an XLSX workbook. Save it again as XLSX or CSV.") from error


@lru_cache(maxsize=256)
def _codes(number_format: str) -> str:
    """A number format without its literal texts, colours and locale."""
    return re.sub(r'"[^"]*"|\[[^]]*]|\\.', "", number_format).lower()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, datetime):
        is_date = value.time() == time() and "h" not in _codes(cell.number_format)
        return value.date().isoformat() if is_date else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float):
        if "%" in _codes(cell.number_format):
            return Stored(f"{value * 100:.15g}%")
        return Stored(repr(value).removesuffix(".0"))
    return str(value)


def _tall_cells(sheet: Any) -> dict[int, dict[int, int]]:
    """By first row and then column, the last row of each cell that is merged downwards."""
    from openpyxl.utils import column_index_from_string

    last_rows: dict[int, dict[int, int]] = defaultdict(dict)
    # They are listed after the rows, and openpyxl gives them only for a sheet that it holds in memory.
    with sheet._get_source() as source:
        rest = b""
        while block := source.read(1 << 20):
            for letters, first, last in _MERGED.findall(rest + block) if b"mergeCell" in rest + block else ():
                if int(last) > int(first):
                    last_rows[int(first)][column_index_from_string(letters.decode()) - 1] = int(last)
            rest = block[-100:]
    return last_rows


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    """A cell that is merged downwards is in each of its rows, as people read it."""
    with _plain_errors(name):
        tall = _tall_cells(sheet)
    reaching: dict[int, tuple[int, str]] = {}
    for number, cells in _saved_rows(sheet, name):
        if not any(cells):
            yield number, cells
            continue
        reaching = {column: merged for column, merged in reaching.items() if merged[0] >= number}
        for column, (_, text) in reaching.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        for column, last in tall.get(number, {}).items():
            if column < len(cells) and cells[column]:
                spanned = SpannedNumber if isinstance(cells[column], Stored) else Spanned
                reaching[column] = (last, spanned(cells[column]))
        yield number, cells


def _saved_rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write a wrong size, which would cut the sheet short
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with _plain_errors(name):
            batch = [(number, [_text(cell) for cell in row]) for number, row in islice(rows, 50)]
        if not batch:
            return
        if batch[-1][0] > SHEET_ROWS:
            raise FieldrelError(f"{name} has more than {SHEET_ROWS:,} rows in a sheet, the limit of the format.")
        yield from batch


def sheets(path: Path, name: str) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each sheet's title and rows. The rows can be read until the next sheet is asked for."""
    import openpyxl

    with path.open("rb") as file:
        with _plain_errors(name):
            _check_size(path, name)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            yield sheet.title, _rows(sheet, name)


def sheet_rows(path: Path, name: str, title: str) -> Iterator[Row]:
    for sheet_title, rows in sheets(path, name):
        if sheet_title == title:
            yield from rows
