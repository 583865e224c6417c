import io
import json
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from fieldrel.errors import FieldrelError
from fieldrel.importers.columns import fold
from fieldrel.importers.formats import decoding
from fieldrel.importers.formats.table import Table
from fieldrel.importers.mapping import Mapping, parse_mapping

CLEAN = 'asset,note,cost\nKühler,"leak, small",12\nP-2,a\\b,7\n'
ROWS = [["Kühler", "leak, small", "12"], ["P-2", "a\\b", "7"]]
ITEMS = [dict(zip(("asset", "note", "cost"), row, strict=True)) for row in ROWS]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def packed(**parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return saved.getvalue()


@pytest.fixture
def table(tmp_path):
    def opened(content, **options):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Table(path, lambda cell: fold(cell) in ("asset", "note", "cost"), Mapping(**options))

    return opened


def cells(table):
    return [row for _, row in table.rows()]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": "asset;note;cost\nKühler;leak, small;12\nP-2;a\\b;7",
    "declared separator": "sep=;\nasset;note;cost\nKühler;leak, small;12\nP-2;a\\b;7",
    "tabs": "asset\tnote\tcost\nKühler\tleak, small\t12\nP-2\ta\\b\t7\n",
    "title rows": "Export of 1 May, by site\nAsset:,all\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "spaces": 'asset, note, cost \nKühler , "leak, small" , 12\nP-2, a\\b, 7 \n',
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "totals and a second header": CLEAN + "asset,note,cost\n# the end\nTotal,,19\n",
    "json": json.dumps(ITEMS, indent=1),
    "json in an object": json.dumps({"count": 12345, "tags": ["a"], "d": {"results": ITEMS}}),
    "json lines": "\n".join(map(json.dumps, ITEMS)),
    "xlsx": workbook(Notes=[["Read me"]], Data=[["Orders"], [], list(ITEMS[0]), ROWS[0], ["P-2", "a\\b", 7.0]]),
}


@pytest.mark.parametrize("block_bytes", [1 << 18, 11])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_table(table, form, block_bytes, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", block_bytes)
    found = table(SAVED[form])
    assert (found.header, cells(found)) == (["asset", "note", "cost"], ROWS)
    assert bool(found.warnings) == (form == "windows-1252")


def test_rows_are_numbered_by_their_line_in_the_file(table):
    found = table('title\nasset,note\nA,"two\nlines"\n\nB,"3" pipe\nC,x\n')
    assert list(found.rows()) == [(3, ["A", "two\nlines"]), (6, ["B", "3 pipe"]), (7, ["C", "x"])]


def test_a_row_of_units_joins_the_header(table):
    found = table("time,note,cost,mode\nUTC,[°F],$,-\n1,2,3,4\n")
    assert (found.header, cells(found)) == (["time (UTC)", "note (°F)", "cost ($)", "mode"], [["1", "2", "3", "4"]])


def test_a_workbook_keeps_dates_apart_from_midnights(table):
    row = [date(2024, 3, 4), datetime(2024, 3, 4), time(8, 30), timedelta(hours=26), True]
    found = table(workbook(Data=[["asset", "a", "b", "c", "d"], row]))
    assert cells(found) == [["2024-03-04", "2024-03-04 00:00:00", "08:30:00", "26:00:00", "True"]]


def test_json_keys_may_be_nested_or_come_late(table):
    found = table('[{"asset": "a\\u0000\\ud800"}, {"asset": 10, "f": {"x": true, "y": null}}]')
    assert (found.header, cells(found)) == (["asset", "f.x", "f.y"], [["a?", "", ""], ["10", "true", ""]])


def test_options_settle_sheet_and_encoding(table):
    assert cells(table(workbook(A=[["asset"], ["1"]], B=[["asset"], ["2"]]), sheet="B")) == [["2"]]
    assert cells(table("asset\nНасос\n".encode("cp1251"), encoding="cp1251")) == [["Насос"]]


REFUSED = {
    "is empty": b"",
    "line 2: this is not text in UTF-8. Name its encoding with --encoding": "asset\nНасос\n".encode("cp1251"),
    "line 2: a quote opens a cell and is not closed": 'asset,note\nA,"open\nB,x\nC,y\n',
    "line 3: a quote opens a cell and is not closed": 'asset,note\n\nA,"open\nB,x\nC,"y"\n',
    "row 2: It has 3 cells and the header has 2": "asset,note\nA,won,t\n",
    "line 2: over 1,000,000 characters": "asset\n" + "x," * 2_000_000,
    "line 2: a cell is over 131,072 characters": "asset\n" + "x" * 200_000,
    "more than 16,384 columns": "asset" + ",x" * 20_000,
    "nested more than 20 deep": "[" * 100_000,
    "line 1: nested more than 20 deep": "[" + '{"a":' * 30 + "1" + "}" * 30 + "]",
    "an item is longer than 1,000,000 characters": '[{"asset": "' + "x" * 3_000_000 + '"}]',
    "line 2: this is not valid JSON": '[{"asset": 1},\n{"asset" 2}]',
    "it ends too early": '[{"asset": 1}',
    "unpacks to 30 MB": packed(sheet=bytes(30_000_000)),
    "is damaged": packed(other="text"),
    "is an XLS": b"\xd0\xcf\x11\xe0" + bytes(100),
    "several tables: A, B. Choose one with --sheet": workbook(A=[["asset"], ["1"]], B=[["asset"], ["2"]]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_cause_and_place(table, message):
    with pytest.raises(FieldrelError, match=message):
        cells(table(REFUSED[message]))


def test_a_mapping_keeps_words_as_text_and_survives_saving():
    mapping = parse_mapping("values: {state: {On: on, 010: off}}\ncolumns: {time: [Day, Clock], name: , asset: No}")
    assert mapping.values == {"state": {"On": "on", "010": "off"}}
    assert mapping.columns == {"time": ["Day", "Clock"], "name": [], "asset": ["No"]}
    assert parse_mapping(mapping.as_yaml()) == mapping


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date_ordre: dmy", "Did you mean 'date_order'"),
        ("date_order: us", "'dmy', 'mdy' or 'ymd'"),
        ("timezone: Europe/Roma", "Did you mean 'Europe/Rome'"),
        ("encoding: zlib", "no encoding 'zlib'"),
        ("unit: h\nunit: s", "line 2: 'unit' is given twice"),
        ("values: {type: {A: other}}\nvalues: {type: {A: preventive}}", "line 2: 'A' is given twice"),
        ("values: {type: {A: other}}\nvalues: none", "line 2: 'values' is given twice"),
        ("[a]: b", "line 1: a key must be plain text"),
        ("a: &a [x]\nb: *a", "no aliases"),
        ("[" * 5000, "no deep nesting"),
        ("words", "keys and values"),
        ('defaults: {a: "\\0"}', "NUL"),
        ('defaults: {a: "\\ud800"}', "defaults"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_mapping_is_explained(text, message):
    with pytest.raises(FieldrelError, match=message):
        parse_mapping(text)


def test_an_empty_json_file_is_called_empty(tmp_path):
    (tmp_path / "log.json").write_text("\n")
    with pytest.raises(FieldrelError, match=r"log\.json is empty"):
        Table(tmp_path / "log.json", lambda cell: False, Mapping())
