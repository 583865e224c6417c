"""On the import page, advice names the form's fields and never an option of the command."""

import re

import pytest

from fieldrel.errors import Message
from fieldrel.web.pages.import_advice import for_the_form
from tests.support.pages import Page, Visitor

pytestmark = pytest.mark.slow

ORDERS = "order,asset,type,start,downtime\n"
TYPED = "Type that in the field “Mapping, in YAML”."

ADVICE = {
    "Set “Order of a date” to “Day, month, year” or “Month, day, year”.": ("samples", "time,t\n03/04/2026,1"),
    "Set “Decimal mark” to “Point” or “Comma”.": ("samples", "time;t\n2026-01-01;1.234"),
    "Name it with the field “Time zone”.": ("samples", "time,t\n2026-01-01 08:00 IST,1"),
    "give the field “Point of a one-value trend”. Its": ("samples", "time,value\n2026-01-01,1"),
    "“repeated_hour: first” (summer time) or “repeated_hour: second”.": ("samples", "time,t\n2025-10-26 02:30,1"),
    "columns: “columns: {FIELD: [DATE, TIME]}”.": ("samples", "time,t\n08:00,1"),
    "“values: {value: {WORD: bad}}”.": ("samples", f"time,t\n2026-01-01,{'x' * 70}"),
    "Name its encoding with “encoding: …”, such as": ("assets", "asset,class\nНасос,pump".encode("cp1251")),
    f"Name one with “columns: {{asset: HEADER}}”. {TYPED}": ("work-orders", "what,start\nP-1,2026-01-01"),
    "“columns: {ended_at: HEADER}” or “columns: {state: HEADER}”.": ("failures", "asset,start\nP-1,2026-01-01"),
    "If the file is wrong, give “unit: …”.": ("samples", "time,load\n2026-01-01,5 V"),
    "but its unit is 'kW', and that cannot be converted. If": ("samples", "time,load (V)\n2026-01-01,5"),
    "“values: {quality: {'0': good}}”.": ("samples", "time,t,quality\n2026-01-01,1,0"),
    "Leave out the field “Point of a one-value trend”.": ("samples", "time,point,value\n1,t,1\n2,run,1", "t"),
    "Give a column with “columns: {name: HEADER}”.": ("alarms", "start,end\n2026-01-01,2026-01-02"),
    f"give “columns: {{state: ''}}”. {TYPED}": ("alarms", "name,start\nHot,2026-01-01"),
    "Give “unit: h or min or s or d”.": ("work-orders", f"{ORDERS}1,P-1,CM,2026-01-01,5"),
}


def sent(site, kind, content, status=200, **fields):
    response = Visitor(site).post("/imports", data={"kind": kind, **fields}, files={"files": ("f.csv", content)})
    page = Page(response, status)
    assert not re.search(r"--[a-z]", page.text)
    return page


def is_unfolded(page):
    return any("open" in own for _, own in page.elements if own.get("id", "").startswith("reading"))


def test_the_preview_names_a_field_and_unfolds_it(site):
    for advice, (kind, content, *point) in ADVICE.items():
        page = sent(site, kind, content, point="".join(point))
        assert advice in page.text
        assert is_unfolded(page)
    assert not is_unfolded(sent(site, "samples", "time,t\n2026-01-01,1"))
    assert is_unfolded(sent(site, "samples", "time,t\n03/04/2026,1", date_order="dmy"))


def test_the_mapping_that_is_offered_works_as_it_is_shown(site):
    for content in (
        f"{ORDERS}1,P-1,Operator's: a=b --unit,2026-01-01,",
        f"{ORDERS}1,P-1,v1.2 {{x}},2026-01-01,",
        f"{ORDERS}1,P-1,,2026-01-01,",
        f"{ORDERS}1,P-1,CM,2026-01-01,\n1,P-1,CM,2026-01-02,",
    ):
        files, fields = {"files": ("f.csv", content)}, {"kind": "work-orders"}
        text = Page(Visitor(site).post("/imports", data=fields, files=files)).text
        (mapping,) = re.findall(rf"“(\w+: [^“]*)”\. {TYPED}", text)
        page = Page(Visitor(site).post("/imports", data=fields | {"mapping": mapping}, files=files))
        assert "The import would give" in page.text


def test_several_pieces_of_advice_can_be_typed_one_under_another(site):
    content = "order,asset,type,status,start\n1,P-1,PM01,Fatto,2026-01-01\n2,P-1,PM02,closed,2026-01-02"
    offered = re.findall(r"“(values: [^”]*)”", sent(site, "work-orders", content).text)
    assert offered == [
        "values: {type: {PM01: corrective}}",
        "values: {status: {Fatto: closed}}",
        "values: {type: {PM02: corrective}}",
    ]
    assert "The import would give: 2 new." in sent(site, "work-orders", content, mapping="\n".join(offered)).text


def test_a_refused_import_and_the_warnings_of_a_done_one(site):
    text = sent(site, "samples", "time,t\n2026-01-01,1\nsoon,2", 400, do="import").text
    assert "or tick “Skip rows that cannot be read” to import the rest. “Preview” shows how" in text
    text = sent(site, "assets", "asset,class\nKühler,pump".encode("cp1252"), do="import").text
    assert "If that is wrong, give “encoding: …”." in text


def test_an_undo_that_needs_force_names_the_command(site, load):
    number = load("assets", "asset,class\nP-9,pump")["id"]
    load("work-orders", "asset,start\nP-9,2026-01-01")
    text = Visitor(site).fill_in(f"/imports/{number}/undo", 409).text
    assert f"or run “fieldrel import undo {number} --force”." in text


@pytest.mark.parametrize("cell", ["'--unit' is no number.", "A dash -- and --other stay.", "Give --force now."])
def test_other_text_is_left_alone(cell):
    assert for_the_form(cell) == for_the_form(Message(cell)) == cell


def test_a_cell_that_looks_like_an_option_stays_as_it_is(site):
    files = {"files": ("f.csv", "time,t\nsee --timezone or --dry-run,1")}
    page = Page(Visitor(site).post("/imports", data={"kind": "samples"}, files=files))
    assert "'see --timezone or --dry-run' is not a date" in page.text
    assert not is_unfolded(page)


def test_each_line_of_a_refusal_says_where_its_advice_is_typed(site):
    text = sent(site, "work-orders", f"{ORDERS}1,P-1,PM01,2026-01-01,\n2,P-1,,2026-01-01,", 400, do="import").text
    assert f"“values: {{type: {{PM01: corrective}}}}”. {TYPED} f.csv, row 3" in text
    assert f"“defaults: {{type: other}}”. {TYPED} Nothing was imported" in text
    assert text.count(TYPED) == 2
