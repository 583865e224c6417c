"""Small records for the tests of statistics and reports, and ways to read a report back."""

import io
import subprocess
from html.parser import HTMLParser
from itertools import takewhile, zip_longest

import openpyxl

from tests.support.history import moment, sql
from tests.support.processes import program


def add_order(site, asset, start_h, hours=None, **fields):
    """A closed corrective order that begins `start_h` hours into 2026. Returns its id."""
    row = {"asset": asset, "type": "corrective", "origin": "manual", "status": "closed"}
    row |= {"started_at": moment(60 * start_h), "ended_at": None if hours is None else moment(60 * (start_h + hours))}
    row |= fields
    marks = ", ".join(["%s"] * len(row))
    return sql(site, f"INSERT INTO work_orders ({', '.join(row)}) VALUES ({marks}) RETURNING id", *row.values())[0][0]


def pdf_text(pdf):
    """As Poppler reads it, one line for each line of the page, with single spaces."""
    read = subprocess.run([program("pdftotext"), "-layout", "-", "-"], input=pdf, capture_output=True, check=True)
    return "\n".join(" ".join(line.split()) for line in read.stdout.decode().replace("\u200b", "").split("\n"))


def sheets(xlsx):
    """Each sheet's rows as openpyxl reads them, without empty cells at their ends."""
    found = {}
    for sheet in openpyxl.load_workbook(io.BytesIO(xlsx)):
        rows = found[sheet.title] = [list(row) for row in sheet.iter_rows(values_only=True)]
        for row in rows:
            while row and row[-1] is None:
                row.pop()
    return found


def records(rows, first_heading):
    """The first table of a sheet whose headings begin so: each row by its first cell, and each cell by its heading."""
    start = next(index for index, row in enumerate(rows) if row[:1] == [first_heading] and len(row) > 1)
    return {row[0]: dict(zip_longest(rows[start], row)) for row in takewhile(bool, rows[start + 1 :])}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(html.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append(data)
