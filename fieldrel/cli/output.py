"""Printing: JSON for programs, tables for people. Users' text is never read as markup or terminal codes."""

import re
import sys
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from fieldrel.documents import as_json

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_LONGEST_FIGURE = 22
_LEAST_TEXT = 8


def plain(text: str) -> str:
    return _CONTROL.sub(" ", text)


def print_json(document: object) -> None:
    print(as_json(document, indent=2))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left, and the rest right. None is a dash. No rows print nothing."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    cells = [["–" if cell is None else plain(str(cell)) for cell in row] for row in rows]
    if not cells:
        return
    headers = [plain(column) for column in columns]
    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200)
    widths: dict[int, int] = {}
    if tight := sum(_widest(column) + 3 for column in zip_longest(headers, *cells, fillvalue="")) > console.width:
        # Text can wrap. A figure that is broken across lines reads as another number, so figures keep their room.
        cells = [
            [*row[:text_columns], *(cell.replace(" to ", "\nto ") for cell in row[text_columns:])] for row in cells
        ]
        for index, (header, *column) in enumerate(zip_longest(headers, *cells, fillvalue="")):
            if (width := _widest(column)) <= _LONGEST_FIGURE and (index >= text_columns or width <= _LEAST_TEXT):
                widths[index] = max(width, _widest(header.split()))
        console.width = max(console.width, sum(widths.get(index, _LEAST_TEXT) + 2 for index in range(len(headers))))
    table = Table(
        title=plain(title),
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        padding=(0, 1, 0, 0) if tight else (0, 1),
    )
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < text_columns else "right", overflow="fold")
        table.columns[-1].width = widths.get(index)
    for row in cells:
        table.add_row(*row)
    console.print(table)


def _widest(texts: Iterable[str]) -> int:
    return max((len(line) for text in texts for line in text.splitlines()), default=0)
