"""A report as PDF. The template is fixed and the report reaches it as JSON, so no text is ever read as markup."""

import json
import re
from functools import cache
from importlib import resources

import typst

from fieldrel.present import Cell, Facts, Grid, Heading, Notes, Table
from fieldrel.reports import document
from fieldrel.reports.charts import chart_svg
from fieldrel.reports.document import SIMULATED, Imprint, Part, Report, printable, text_of

MOST_ROWS = 2000
LONGEST_CELL = 300
_FONT = "Libertinus Serif"  # typst carries it, so a report looks the same on every machine
_LETTER_PT, _CAPITAL_PT, _PADDING_PT, _GAP_PT = 4.25, 6.0, 11.0, 10.0
_TEXT_WIDTH_PT = {False: 493.0, True: 740.0}
_LONG_WORD = re.compile(r"\S{23,}")


@cache
def _fonts() -> typst.Fonts:
    """With the system's fonts, for scripts that the built-in ones lack."""
    return typst.Fonts()


def write_pdf(report: Report, imprint: Imprint) -> bytes:
    content = {
        "title": _text(report.title),
        "subtitle": _text(report.subtitle),
        "site": _text(imprint.site),
        "made": imprint.made,
        "warning": SIMULATED if imprint.simulated else None,
        "landscape": report.landscape,
        "font": _FONT,
        "blocks": [_block(block, _TEXT_WIDTH_PT[report.landscape]) for block in report.shown],
    }
    template = resources.files("fieldrel.reports").joinpath("report.typ").read_bytes()
    pdf: bytes = typst.compile(template, font_paths=_fonts(), sys_inputs={"report": json.dumps(content)}, format="pdf")
    return pdf


def _text(text: str) -> str:
    """A word too long for its column would run over the next one, so it gets places to break."""
    return _LONG_WORD.sub(lambda word: "\u200b".join(re.findall(".{1,8}", word[0])), printable(text))


def _cell(cell: Cell, longest: int | None = None) -> tuple[str, str | None, str]:
    """Its words, their tone and the lines below them."""
    words = cell.words if longest is None or len(cell.words) <= longest else cell.words[: longest - 1] + "…"
    return _text(words), cell.tone or next((part.tone for part in cell.parts), None), _text(cell.below or "")


def _width_pt(text: str) -> float:
    return _PADDING_PT + sum(_CAPITAL_PT if letter.isupper() or letter in "%mw" else _LETTER_PT for letter in text)


def _widths_pt(table: Grid, available_pt: float) -> list[float]:
    """Each column gets its longest word. The rest goes to whole cells, then to whole names, the narrow ones first."""
    widths, whole_cells, whole_names, numeric = [], [], [], table.numeric
    for index, name in enumerate(table.headings):
        cells = [row[index] for row in table.rows[:MOST_ROWS]]
        texts = {line[:80] for cell in cells for line in text_of(cell).split("\n")}
        words = {word[:22] for text in (name, *texts) for word in text.split()}
        unbroken = {cell.text for cell in cells if cell.kind != "text"}
        gap_pt = _GAP_PT if index and numeric[index - 1] and not numeric[index] else 0
        widths.append(gap_pt + max(map(_width_pt, {"", *words, *unbroken})))
        whole_cells.append(gap_pt + max(map(_width_pt, texts)))
        whole_names.append(gap_pt + _width_pt(name))
    for wanted in (whole_cells, whole_names):
        lacking = sorted((wanted[index] - width, index) for index, width in enumerate(widths))
        for done, (lack_pt, index) in enumerate(lacking):
            widths[index] += max(0.0, min(lack_pt, (available_pt - sum(widths)) / (len(widths) - done)))
    return widths


def _block(block: Part, width_pt: float) -> dict[str, object]:
    match block:
        case Heading(text):
            return {"kind": "heading", "text": _text(text)}
        case str(text):
            return {"kind": "paragraph", "text": _text(text)}
        case Notes(items=lines, warning=warning):
            return {"kind": "notes", "items": [_text(line) for line in lines], "warning": warning}
        case Facts(items=items):
            # Figures are set in two columns; prose, and blanks to write in, get the whole width.
            figures = sum(value.kind != "text" for _, value in items)
            short = figures > 3 and all(len(text_of(value)) <= 26 for _, value in items)
            return {"kind": "facts", "items": [[_text(label), _cell(value)] for label, value in items], "short": short}
        case document.Signatures(roles):
            return {"kind": "signatures", "roles": [_text(role) for role in roles]}
        case document.BarChart() | document.LineChart():
            return {"kind": "chart", "title": _text(block.title), "svg": chart_svg(block, _FONT)}
        case Table(grid=grid):
            rows = grid.rows
            cut = f"These are the first {MOST_ROWS:,} of {len(rows):,} rows. The XLSX and HTML forms hold them all."
            return {
                "kind": "table",
                "title": _text(block.title),
                "note": _text(block.note),
                "columns": [_text(column) for column in grid.headings],
                "numeric": grid.numeric,
                "widths": _widths_pt(grid, width_pt),
                "cells": [_cell(cell, LONGEST_CELL) for row in rows[:MOST_ROWS] for cell in row],
                "cut": cut if len(rows) > MOST_ROWS else None,
            }
