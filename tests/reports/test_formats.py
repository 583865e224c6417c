import io
import zipfile
from datetime import datetime
from operator import itemgetter
from xml.etree import ElementTree

import openpyxl
import pytest

from fieldrel.present.blocks import Facts, Heading, Notes, Table
from fieldrel.present.cells import Cell, amount, count, fraction, moment
from fieldrel.reports import pdf
from fieldrel.reports.document import SIMULATED, BarChart, Imprint, LineChart, Report, Signatures
from fieldrel.reports.webpage import write_html
from fieldrel.reports.workbook import write_xlsx
from tests.support.reporting import Page, pdf_text, sheets

IMPRINT = Imprint("Works", "Made today", simulated=False)
AWKWARD = [
    "=SUM(A1:A9)",
    "{=1+1}",
    "+41 44 000",
    "#panic() *bold* $x$ @ref",
    '"] // \\u{41}',
    "<b>&amp;</b>",
    "</text></svg><i>",
    "<r>rich</r>",
    "http://example.org/a",
    "007",
]


def table(title, headings, rows):
    return Table("key", title, {heading: itemgetter(index) for index, heading in enumerate(headings)}, items=rows)


def everywhere(text):
    blocks = [
        Heading(text),
        text,
        Notes([text]),
        Facts("", {text: text}),
        table(text, [text, "n"], [[text, count(1)], [Cell(text, tone="bad"), count(2)]]),
        BarChart(text, text, [(text, 1)]),
        LineChart(text, text, [text, "b"], [1, 2]),
        Signatures([text]),
    ]
    return Report(text, text, blocks), Imprint(text, "Made today", simulated=False)


@pytest.mark.parametrize("text", AWKWARD)
def test_users_text_stays_text_in_every_format(text):
    report, imprint = everywhere(text)
    assert pdf_text(pdf.write_pdf(report, imprint)).count(text) >= 18

    page, clean = Page(write_html(report, imprint)), Page(write_html(*everywhere("plain")))
    assert (page.tags, page.attributes) == (clean.tags, clean.attributes)
    assert page.texts.count(text) == clean.texts.count("plain")

    book = openpyxl.load_workbook(io.BytesIO(write_xlsx(report, imprint)))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    assert sum(cell.value == text for cell in cells) == 17


def test_control_characters_and_endless_words_break_no_format():
    report, imprint = everywhere("a\x00\x1b\ud800\uffff" + "W" * 150)
    assert "WWWWWWWW" in pdf_text(pdf.write_pdf(report, imprint))
    assert b"\x1b" not in write_html(report, imprint)
    with zipfile.ZipFile(io.BytesIO(write_xlsx(report, imprint))) as parts:
        assert all(ElementTree.fromstring(parts.read(name)) is not None for name in parts.namelist())


def test_a_spreadsheet_has_real_numbers_and_times_and_no_zero_for_the_unknown():
    row = [moment(datetime(2026, 3, 1, 8, 30)), amount(1234.5678, digits=5), fraction(0.99987), amount(None), count(7)]
    xlsx = write_xlsx(Report("T", "S", [Heading("History"), table("", list("abcde"), [row])]), IMPRINT)
    assert sheets(xlsx)["History 2"][-1] == [datetime(2026, 3, 1, 8, 30), 1234.5678, 0.99987, None, 7]
    shown = [cell.number_format for cell in list(openpyxl.load_workbook(io.BytesIO(xlsx))["History 2"])[-1][1:3]]
    assert shown == ["#,##0.0", "0.000%"]


def test_a_page_needs_nothing_from_elsewhere():
    page = Page(write_html(*everywhere("plain")))
    assert "svg" in page.tags
    assert not page.tags & {"script", "link", "img"}
    assert not page.attributes & {"src", "href"}


def test_simulated_data_is_labelled_on_every_page_and_sheet():
    report = Report("T", "S", [Heading("Rows"), table("", ["n"], [[count(n)] for n in range(120)])])
    simulated = Imprint("Works", "Made today", simulated=True)
    text = pdf_text(pdf.write_pdf(report, simulated))
    assert text.count(SIMULATED) == text.count("Made today") > 1
    assert all([SIMULATED] in rows for rows in sheets(write_xlsx(report, simulated)).values())
    assert SIMULATED in Page(write_html(report, simulated)).texts
    assert SIMULATED not in Page(write_html(report, IMPRINT)).texts


@pytest.mark.slow
def test_a_pdf_says_where_it_cuts_a_long_table_and_a_spreadsheet_does_not_cut():
    report = Report("T", "S", [table("", ["n"], [[count(n)] for n in range(pdf.MOST_ROWS + 1)])])
    assert "the first 2,000 of 2,001 rows" in pdf_text(pdf.write_pdf(report, IMPRINT))
    assert sheets(write_xlsx(report, IMPRINT))["T"][-1] == [2000]


def test_charts_with_gaps_zeros_or_nothing_are_drawn_or_left_out():
    charts = [
        LineChart("gaps", "h", list("abc"), [None, 0, None], [1, 0, None], [None, 0, None], target=2),
        LineChart("zeros", "h", ["a"], [0]),
        LineChart("nothing", "h", ["a"], [None]),
        BarChart("flat", "h", [("a", 0)]),
        BarChart("nothing", "h", []),
    ]
    text = pdf_text(pdf.write_pdf(Report("T", "S", charts), IMPRINT))
    assert [title in text for title in ("gaps", "zeros", "flat", "nothing")] == [True, True, True, False]
