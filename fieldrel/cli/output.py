"""Printing: JSON for programs, tables for people. Users' text is never read as markup or terminal codes."""

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from fieldrel import documents as doc
from fieldrel.present import Block, Cell, Facts, Grid, Heading, Notes, Table
from fieldrel.words import clock_time

T = TypeVar("T")

_LEAST_TEXT = 20
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    return _CONTROL.sub(" ", text)


def print_json(document: object) -> None:
    print(doc.as_json(document, indent=2))


def show(document: T, as_json: bool, blocks: Callable[[T], Iterable[Block]]) -> None:
    if as_json:
        print_json(document)
    else:
        print_blocks(blocks(document))


def show_page(page: doc.Page[T], as_json: bool, table: Table[T]) -> None:
    shown, total = len(page["items"]), page["total"]
    title = table.title if shown == total else f"{table.title}, {shown:,} of {total:,}"
    empty = f"There is nothing past the first {total:,}." if total else table.empty or "There is none."
    show(page, as_json, lambda page: [table.of(page["items"], title=title, empty=empty)])


def print_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Table() if block.items:
                _print_grid("\n".join(filter(None, (block.title, block.note))), block.grid)
            case Facts():
                rows = [[Cell(name), replace(cell, kind="text")] for name, cell in block.items]
                _print_grid(block.title, Grid(["", ""], rows))
            case Notes():
                print_blocks(["\n".join(f"{'Warning' if block.warning else 'Note'}: {line}" for line in block.items)])
            case Heading(text) | Table(empty=text) | str(text) if text:
                print(plain(text), end="\n\n")


def _print_grid(title: str, grid: Grid) -> None:
    """A table too wide for the terminal is printed in parts, each with the columns that name its rows."""
    from rich import box, console, table

    terminal = console.Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200)
    headings, numeric = [plain(heading) for heading in grid.headings], grid.numeric
    rows = [[plain("\n".join(filter(None, (cell.words, cell.below)))) for cell in row] for row in grid.rows]
    widths = [
        max(map(len, [*heading.split(), *(line for row in rows for line in row[index].splitlines())]), default=0)
        for index, heading in enumerate(headings)
    ]
    # Text can wrap. A figure that is broken across lines reads as another number, so figures keep their room.
    wraps = [width > _LEAST_TEXT and not right for width, right in zip(widths, numeric, strict=True)]
    needs = [3 + (_LEAST_TEXT if wrap else width) for width, wrap in zip(widths, wraps, strict=True)]
    names = [0] if len({row[0] for row in rows}) == len(rows) or len(headings) < 3 else [0, 1]
    parts = [[*names]]
    for index in range(len(names), len(headings)):
        if parts[-1] != names and sum(needs[column] for column in (*parts[-1], index)) > terminal.width:
            parts.append([*names])
        parts[-1].append(index)
    terminal.print(plain(title), style="bold")
    for part in parts:
        drawn = table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_header=any(headings))
        for index in part:
            drawn.add_column(headings[index], justify="right" if numeric[index] else "left", overflow="fold")
            drawn.columns[-1].width = None if wraps[index] else widths[index]
        for row in rows:
            drawn.add_row(*(row[index] for index in part))
        terminal.print(drawn)


def opening(start: datetime | None, end: datetime | None, *, simulated: bool, more: str = "") -> str:
    """What the figures below are of."""
    period = f"From {clock_time(start) if start else 'the beginning'} to {end:%Y-%m-%d %H:%M %z}." if end else ""
    return " ".join(filter(None, ("Simulated data." if simulated else "", period, more)))
