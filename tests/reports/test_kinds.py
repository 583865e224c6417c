import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from fieldrel.clock import Window
from fieldrel.errors import FieldrelError
from fieldrel.present.figures import verdict_words
from fieldrel.reports.document import Request
from fieldrel.reports.making import build_report, make_report
from fieldrel.service.orders.corrections import correct_failure
from fieldrel.service.orders.failures import list_failures
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.web.app import create_app
from tests.support.history import deliver, moment
from tests.support.reporting import Page, add_order, pdf_text, records, sheets

PLANT = """
sources: {log: {protocol: import, stale_after: never, points: {t: {}, fault: {}}}}
classes:
  pump: {design: {mtbf: 5000h, mttr: 5h}, targets: {mtbf: 9000h, mttr: 6h, exclude_phases: [waiting]}}
  fan: {}
assets:
  P-1: {class: pump, in_service: 2026-01-01, description: Duty pump}
  P-2: {class: pump, in_service: 2026-01-01}
  F-1: {class: fan, in_service: 2026-01-01, failed: fault}
zones: {hall: {temperature: t, range: {min: 18, max: 27}}}
systems: {water: {series: [P-1, P-2]}}
"""
JANUARY_H = 31 * 24


@pytest.fixture
def site(make_site):
    site = make_site(PLANT)
    add_order(site, "P-1", 10, 10, waiting_h=6, repair_h=2, failure_mode="Seal", cost=100, reference="A-1")
    add_order(site, "P-1", 200, 4, repair_h=1, failure_mode="Seal", closed_at=moment(60 * (JANUARY_H + 30)))
    add_order(site, "P-2", 300, 2, status="cancelled", cost=999)
    add_order(site, "P-2", JANUARY_H + 100, 8, failure_mode="Bearing", cost=40.5)
    add_order(site, "P-2", 0, type="preventive", status="open", started_at=None, due_at=moment(60 * 24 * 20))
    deliver(site, [("t", 0, 20), ("t", 60 * 100, 30), ("t", 60 * 112, 20)])
    catch_up(site)
    return site


def picked(row, *headings):
    return [row[heading] for heading in headings]


def asset_row(book, name):
    row = records(book["Assets"], "Asset")[name] | records(book["Assets"], "Name")[name]
    hours = ("Running, h", "Standby, h", "Failed, h", "Maintenance, h")
    return picked(row, "Class", *hours, "Failures", "MTTR, h", "Availability", "Coverage")


def rows_of(site, kind, start, end, **options):
    return sheets(make_report(site, kind, Request(site.window(start, end), **options), "xlsx"))


@pytest.mark.slow
def test_the_rtu_fleet_pdf_shows_the_cesi_table_with_all_four_targets_met(cli, database_url, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "reference" / "rtu-fleet", tmp_path, dirs_exist_ok=True)
    assert cli("import", "work-orders", "work-orders.csv").code == 0
    assert (
        cli(
            "report", "conformance", "--from", "2004-06-11", "--to", "2007-10-31", "-o", "cesi.pdf", "-o", "cesi.xlsx"
        ).code
        == 0
    )
    text = pdf_text((tmp_path / "cesi.pdf").read_bytes()).replace(" 0h", " 0 h")  # Poppler drops so narrow a space
    for line in [
        "All 4 targets are met.",
        "11 June 2004 to 30 October 2007 inclusive",
        *("MTBF Met 55,025 h ≥ 8,760 h", "44,968 to 67,996 h"),
        *("MTTR Met 7.17 h ≤ 12 h", "5.86 to 8.86 h"),
        *("MRT Met 0.348 h", "0.284 to 0.430 h", "Availability Met 99.987 % ≥ 99.95 %", "99.980 to 99.9914 %"),
        "196 68 55,025 h",
        "3,741,672 h 0 h 487.5 h 0 h 0 h",
        "RTU or ICC board 41 60.3 %",
    ]:
        assert line in text
    targets = records(sheets((tmp_path / "cesi.xlsx").read_bytes())["Class rtu"], "Figure")
    for figure, decimals, published in (
        ("MTBF", 1, [44967.9, 55024.6, 67995.8]),
        ("MTTR", 2, [5.86, 7.17, 8.86]),
        ("MRT", 2, [0.28, 0.35, 0.43]),
        ("Availability", 6, [0.999803, 0.999870, 0.999914]),
    ):
        assert [round(targets[figure][f"Measured{end}"], decimals) for end in (" lower", "", " upper")] == published
    assert "Check the period" not in text
    assert cli("report", "conformance", "-o", "up-to-now.html").code == 0
    assert "The work orders of rtu show no failure after 2007-" in (tmp_path / "up-to-now.html").read_text()


def test_a_period_that_has_not_begun_is_refused(site):
    with pytest.raises(FieldrelError, match="begins in the future, at 2150-01-01 00:00"):
        build_report(site, "monthly", Request(site.window("2150-01-01", None)))


def test_conformance_names_every_exclusion(site):
    bearing = list_failures(site, Window(), asset="P-2")["items"][0]
    correct_failure(site, bearing["id"], "ada", "external", "The feeder tripped")
    book = rows_of(site, "conformance", "2026-01-01", "2026-03-01")
    rows = {row[0]: row[1:] for row in book["Class pump"] if row}
    targets = records(book["Class pump"], "Figure")
    assert picked(targets["MTTR"], "Figure, detail", "Measured", "Required") == ["by contract", 4, "≤ 6 h"]
    assert records(book["Class pump"], "Assets in service")[2]["MTTR, h"] == 7
    assert targets["MTBF"]["Verdict"] == "Missed"
    assert rows["Phases left out"][0].startswith("Waiting: 6.0 h")
    assert rows["Outages not counted"] == ["Outside cause: 1."]
    (correction,) = records(book["Class pump"], "Failure began").values()
    assert picked(correction, "Asset", "Correction", "By", "Why") == ["P-2", "1: external", "ada", "The feeder tripped"]
    assert [row[4:7] for row in book["Annex the failures counted"][-2:]] == [[10, 2, 6], [4, 1, 0]]
    assert ["Not assessed, since they have no targets: fan."] in book["Conformance report"]


def test_a_bound_that_just_misses_is_not_rounded_onto_its_target():
    target = {"required": 0.9995, "verdict": "not yet shown", "pessimistic": 0.99949996, "reason": "It misses."}
    assert verdict_words("availability", target) == "It misses. That bound is 99.949996 % against 99.95 %."


def test_work_orders_are_told_as_they_stood_at_the_end_and_periods_add_up(site):
    january, february = (rows_of(site, "work-orders", f"2026-0{n}-01", f"2026-0{n + 1}-01") for n in (1, 2))
    keys = [
        "Open at the start",
        "Raised",
        "Closed",
        "Cancelled",
        "Open at the end",
        "Of those, overdue",
        "Cost recorded",
    ]
    first, second = ({row[0]: row[-1] for row in book["Work orders"] if row} for book in (january, february))
    assert [first[key] for key in keys] == [0, 4, 1, 1, 2, 1, 100]
    assert [second[key] for key in keys] == [2, 1, 2, 0, 1, 1, 40.5]
    assert ["Repair (MRT)", 2, 1.5, 1.5, 2, 3] in january["Corrective work"]
    assert ["Seal", 2, 1, 1, 14, 100] in january["Corrective work"]
    backlog = records(january["Backlog at the end of the perio"], "Order").values()
    assert [picked(row, "Age, days", "At the end", "Status") for row in backlog] == [
        [pytest.approx(31 - 200 / 24), "Open", "Closed"],
        [11, "Overdue", "Overdue"],
    ]


def test_the_monthly_report_has_assets_zones_and_systems_and_no_zero_for_the_unseen(site):
    book = rows_of(site, "monthly", "2026-01-01", "2026-02-01")
    assert book["Monthly report"][1] == ["Test site · January 2026 (UTC)"]
    assert asset_row(book, "P-1") == ["pump", 730, 0, 14, 0, 2, 7, pytest.approx(730 / 744), 1]
    assert asset_row(book, "F-1") == ["fan", None, None, None, None, None, None, None, 0]
    hall, water = records(book["Zones"], "Zone")["hall"], records(book["Systems"], "System")["water"]
    assert picked(hall, "In range, h", "Out of range, h", "Coverage") == [732, 12, 1]
    assert hall["Functional availability"] == pytest.approx(732 / 744)
    assert picked(water, "Observed", "Outages", "Down, h") == [pytest.approx(730 / 744), 2, 14]
    last_month = datetime.now(UTC).date().replace(day=1) - timedelta(days=1)
    assert build_report(site, "monthly", Request(Window())).subtitle == f"{last_month:%B %Y} (UTC)"


def test_the_monthly_report_shows_the_hours_on_standby(make_site):
    site = make_site(PLANT.replace("failed: fault", "failed: fault, running: t > 25"))
    deliver(site, [("fault", 0, 0), ("t", 0, 20), ("t", 60 * 100, 30), ("t", 60 * 102, 20)])
    catch_up(site)
    assert asset_row(rows_of(site, "monthly", "2026-01-01", "2026-02-01"), "F-1") == [
        "fan",
        2,
        JANUARY_H - 2,
        0,
        0,
        0,
        None,
        1,
        1,
    ]


def test_an_orders_sheet(site):
    text = pdf_text(make_report(site, "order", Request(Window(), order=1), "pdf"))
    for words in ("Work order A-1", "P-1: Duty pump", "Start 2026-01-01 10:00", "Waiting 6.00", "Page 1 of 1"):
        assert words in text


def test_an_order_with_only_a_date_shows_no_time_and_no_length(site):
    add_order(site, "P-2", 24 * 70, date_only=True)
    catch_up(site)
    report = build_report(site, "conformance", Request(Window()))
    assert [cell.text for cell in report.blocks[-1].grid.rows[-1][2:5]] == ["2026-03-12", "–", "–"]
    assert asset_row(rows_of(site, "monthly", "2026-03-01", "2026-04-01"), "P-2") == [
        "pump",
        744,
        0,
        None,
        0,
        1,
        None,
        None,
        1,
    ]


@pytest.mark.parametrize("plant", ["assets: {}", "classes: {a: {targets: {mtbf: 1y}}}\nassets: {A: {class: a}}"])
def test_a_site_with_no_record_gives_every_report(make_site, plant):
    site = make_site(plant)
    catch_up(site)
    for kind in ("conformance", "monthly", "work-orders"):
        text = pdf_text(make_report(site, kind, Request(Window()), "pdf"))
        assert "Page 1 of" in text
        assert "1900" not in text
        assert "100 %" not in text


@pytest.mark.slow
def test_the_api_serves_each_format_as_a_download(site):
    client = TestClient(create_app(site), base_url="http://127.0.0.1")
    kinds = {item["kind"]: item["takes"] for item in client.get("/api/v1/reports").json()["items"]}
    assert kinds.items() >= {"conformance": ["class"], "order": ["order"], "monthly": []}.items()
    page = client.get("/api/v1/reports/work-orders?format=html&class=pump")
    assert page.headers["content-disposition"] == 'attachment; filename="work-orders.html"'
    assert "Work orders: pump" in Page(page.content).texts
    assert "Conformance report" in pdf_text(client.get("/api/v1/reports/conformance?confidence=0.8").content)
    asked = ["weekly", "order?order=99", "conformance?class=x", "order", "monthly?class=pump"]
    assert [client.get(f"/api/v1/reports/{path}").status_code for path in asked] == [404, 404, 404, 400, 400]


@pytest.mark.slow
def test_the_command_line_refuses_plainly_and_leaves_nothing_behind(site, cli, tmp_path):
    assert "must end in .pdf, .xlsx or .html" in cli("report", "monthly", "-o", "report.docx").err
    assert "Choose from: conformance, monthly" in cli("report", "montly", "-o", "report.pdf").err
    assert "cannot be written: No such file" in cli("report", "monthly", "-o", "nowhere/report.html").err
    (tmp_path / "taken.html").mkdir()
    assert "cannot be written" in cli("report", "monthly", "-o", "taken.html").err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plant.yaml", "taken.html"]
