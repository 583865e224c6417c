"""A report as XLSX: a sheet for each section. Numbers and times are real ones, and text is never a formula."""

import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from typing import Any

import xlsxwriter

from fieldrel.present import Cell, Content, Facts, Grid, Heading, Notes, Table, cells
from fieldrel.present.blocks import spreadsheet_fields
from fieldrel.reports import document
from fieldrel.reports.charts import ACCENT, TARGET
from fieldrel.reports.document import SIMULATED, Imprint, Part, Report, printable, text_of
from fieldrel.words import number, percent

_TONES = {"good": "#1b6b3a", "bad": TARGET, "warn": "#8a5a00", "unknown": "#8a5a00"}
_LEAST_COLUMNS = 6
_CHART_ROWS = 16
_LONGEST_SHEET_NAME = 31


def write_xlsx(report: Report, imprint: Imprint) -> bytes:
    sections: list[tuple[str, list[Part]]] = [(report.title, [imprint.made])]
    for block in report.shown:
        if isinstance(block, Heading):
            sections.append((block.text, []))
        else:
            sections[-1][1].append(block)
    output, taken = io.BytesIO(), {"history"}  # Excel keeps that name for itself
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        book.set_properties({"title": printable(report.title), "subject": printable(imprint.site)})
        style = cache(lambda **settings: book.add_format({"valign": "top", **settings}))
        for title, blocks in sections:
            sheet = _Sheet(book, _sheet_name(title, taken), style, blocks)
            sheet.line(title, bold=True, font_size=15, font_color=ACCENT)
            sheet.line(f"{imprint.site} · {report.subtitle}")
            if imprint.simulated:
                sheet.line(SIMULATED, bold=True, font_color=TARGET)
            for block in blocks:
                sheet.add(block)
    return output.getvalue()


def _sheet_name(title: str, taken: set[str]) -> str:
    plain = " ".join(re.sub(r"[\[\]:*?/\\'\"!,()\U00010000-\U0010ffff]", " ", printable(title)).split()) or "Sheet"
    name, count = plain[:_LONGEST_SHEET_NAME].strip(), 1
    while name.lower() in taken:
        count += 1
        name = f"{plain[: _LONGEST_SHEET_NAME - 6]} {count}"
    taken.add(name.lower())
    return name


def _number_format(cell: Cell, value: float) -> str:
    """Shows at least as many decimals as the page does."""
    is_percent = cell.text.endswith("%")
    shown = f"{cell.text} {percent(value) if is_percent else number(value)}"
    decimals = max((len(digits) for digits in re.findall(r"\.(\d+)", shown)), default=0)
    digits = "." + "0" * decimals if decimals and (is_percent or not isinstance(value, int)) else ""
    return f"0{digits}%" if is_percent else f"0{digits}E+00" if re.search(r"\de", shown) else f"#,##0{digits}"


def _flat(grid: Grid) -> Grid:
    """With a column for each bound and each unit, so that every cell holds one value."""

    def single(cell: Cell, key: str) -> Cell:
        is_hours = key.endswith(", h")  # also those under a percentage
        return replace(cell, text=cell.text.rstrip("%") if is_hours else cell.text, exported={"": cell.values.get(key)})

    fields = spreadsheet_fields(grid.headings, [[cell.values for cell in row] for row in grid.rows])
    rows = [[single(row[index], key) for _, index, key in fields] for row in grid.rows]
    return Grid([heading for heading, _, _ in fields], rows)


class _Sheet:
    def __init__(self, book: Any, name: str, style: Callable[..., Any], blocks: Sequence[Part]) -> None:
        self.book, self.sheet, self.style, self.row = book, book.add_worksheet(name), style, 0
        self.grids = {id(block): _flat(block.grid) for block in blocks if isinstance(block, Table)}
        self.widths = [28] + [14] * (max(_LEAST_COLUMNS, 0, *(len(grid.headings) for grid in self.grids.values())) - 1)
        for grid in self.grids.values():
            for index in range(len(grid.headings)):
                longest = max(len(row[index].words) for row in grid.rows)
                self.widths[index] = max(self.widths[index], min(50, longest + 2))
        for index, width in enumerate(self.widths):
            self.sheet.set_column(index, index, width)
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.set_paper(9)
        self.sheet.fit_to_pages(1, 0)

    def cell(self, column: int, content: Content, **settings: object) -> None:
        at, cell = (self.row, column), cells.as_cell(content)
        value = next(iter(cell.values.values()), None)
        if isinstance(value, int | float):
            self.sheet.write_number(*at, value, self.style(num_format=_number_format(cell, value), **settings))
        elif isinstance(value, datetime):
            self.sheet.write_datetime(
                *at, value.replace(tzinfo=None), self.style(num_format="yyyy-mm-dd hh:mm", align="left")
            )
        elif isinstance(value, date):
            self.sheet.write_datetime(*at, value, self.style(num_format="yyyy-mm-dd", align="left"))
        elif value:
            tone = {"bold": True, "font_color": _TONES[cell.tone]} if cell.tone in _TONES else {}
            text = printable(value)
            # The quote prefix keeps it text even after someone edits the cell.
            style = self.style(text_wrap=True, quote_prefix=text.startswith(("=", "+", "-", "@")), **settings | tone)
            if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own XML
                self.sheet.write_rich_string(*at, text[0], text[1], text[2:], style)
            else:
                self.sheet.write_string(*at, text, style)

    def line(self, text: Content, column: int = 0, **settings: object) -> None:
        """Fills the rest of a row. A merged cell does not grow by itself, so its height is worked out."""
        self.sheet.merge_range(self.row, column, self.row, len(self.widths) - 1, "", self.style())
        self.cell(column, text, **settings)
        lines = sum(
            math.ceil(len(part) / sum(self.widths[column:])) or 1 for part in text_of(cells.as_cell(text)).split("\n")
        )
        self.sheet.set_row(self.row, min(409, lines * (22 if "font_size" in settings else 15)))
        self.row += 1

    def add(self, block: Part) -> None:
        self.row += 1
        match block:
            case str(text):
                self.line(text)
            case Notes(items=items):
                for item in items:
                    self.line(Cell(f"Warning: {item}", tone="warn") if block.warning else item)
            case Facts(items=facts):
                for label, value in facts:
                    self.cell(0, label + next(iter(value.values), ""), bold=True)
                    self.line(value, 1, align="left")
            case document.Signatures(roles):
                for role in roles:
                    self.cell(0, role, bold=True)
                    self.line("Name, date and signature:", 1)
                    self.row += 2
            case Table():
                grid = self.grids[id(block)]
                head = self.table(". ".join(filter(None, (block.title, block.note))), grid)
                if len(self.grids) == 1:
                    self.sheet.autofilter(head, 0, self.row - 1, len(grid.headings) - 1)
            case document.BarChart() | document.LineChart():
                self.chart(block)

    def table(self, title: str, grid: Grid) -> int:
        """Returns the row of the column names."""
        if title:
            self.line(title, bold=True)
        head = self.row
        for index, (name, right) in enumerate(zip(grid.headings, grid.numeric, strict=True)):
            self.cell(index, name, bold=True, bg_color="#eef3f8", bottom=1, align="right" if right else "left")
        for row in grid.rows:
            self.row += 1
            for index, cell in enumerate(row):
                self.cell(index, cell)
        self.row += 1
        return head

    def chart(self, block: document.BarChart | document.LineChart) -> None:
        series, name, bars = block.series, self.sheet.name, isinstance(block, document.BarChart)
        rows = [
            [Cell(label), *map(cells.amount, row)] for label, *row in zip(block.labels, *series.values(), strict=True)
        ]
        head = self.table(block.title, Grid(["", *series], rows))
        chart = self.book.add_chart({"type": "bar" if bars else "line"})
        for index, column in enumerate(series, 1):
            colour = ACCENT if index == 1 else TARGET if column == "Target" else "#8fb2cf"
            chart.add_series(
                {
                    "name": [name, head, index],
                    "categories": [name, head + 1, 0, self.row - 1, 0],
                    "values": [name, head + 1, index, self.row - 1, index],
                    "fill" if bars else "line": {"color": colour},
                }
            )
        chart.set_title({"none": True})
        chart.set_legend({"position": "bottom"})
        chart.set_y_axis({"reverse": bars})
        chart.set_size({"width": 680, "height": 20 * (_CHART_ROWS - 1)})
        self.sheet.insert_chart(self.row, 0, chart, {"y_offset": 8})
        self.row += _CHART_ROWS
