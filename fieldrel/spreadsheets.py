"""Writing CSV in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import datetime

from fieldrel.clock import iso_text

_FORMULA = re.compile(r"[\t\r]|'*\s*[-=+@]")


def spreadsheet_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula. An import takes it away again."""
    return f"'{text}" if _FORMULA.match(text) else text


def _written(cell: object) -> object:
    return spreadsheet_text(cell) if isinstance(cell, str) else iso_text(cell) if isinstance(cell, datetime) else cell


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Texts are guarded, numbers stay numbers, times are ISO 8601, and None is an empty cell."""
    written = io.StringIO()
    csv.writer(written).writerows(map(_written, row) for row in rows)
    return written.getvalue()
