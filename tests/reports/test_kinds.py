import shutil
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from fieldrel.clock import Window
from fieldrel.errors import FieldrelError
from fieldrel.reports.document import Request
from fieldrel.reports.making import build_report, make_report
from fieldrel.service.figures.workings import verdict_words
from fieldrel.service.orders.corrections import correct_failure
from fieldrel.service.orders.failures import list_failures
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.web.app import create_app
from tests.support.history import deliver, moment
from tests.support.reporting import Page, add_order, pdf_text, sheets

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


def rows_of(site, kind, start, end, **options):
    return sheets(make_report(site, kind, Request(site.window(start, end), **options), "xlsx"))


@pytest.mark.slow
def test_the_rtu_fleet_pdf_shows_the_cesi_table_with_all_four_targets_met(cli, database_url, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "reference" / "rtu-fleet", tmp_path, dirs_exist_ok=True)
    assert cli("import", "work-orders", "work-orders.csv").code == 0
    assert cli("report", "conformance", "--from", "2004-06-11", "--to", "2007-10-31", "-o", "cesi.pdf").code == 0
    text = pdf_text((tmp_path / "cesi.pdf").read_bytes())
    for line in [
        "All 4 targets are met.",
        "11 June 2004 to 30 October 2007 inclusive",
        "MTBF, h 44,967.9 55,024.6 67,995.8 at least 8,760 h met",
        "MTTR, h 5.86 7.17 8.86 at most 12 h met",
        "MRT, h 0.28 0.35 0.43 at most 1 h met",
        "Availability 99.9803 % 99.9870 % 99.9914 % at least 99.95 % met",
        "196 68 0 3,741,672.0 0.0 487.5 0.0 0.0 100 %",
        "RTU or ICC board 41 60.3 %",
    ]:
        assert line in text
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
    assert rows["MTTR, h (contract)"][1::2] == [4, "at most 6 h"]
    assert rows["MTTR, h, with nothing left out"][1] == 7
    assert rows["MTBF, h"][-1] == "missed"
    assert rows["Phases left out"][0].startswith("Waiting: 6.0 h")
    assert rows["Outages not counted"] == ["1 caused from outside."]
    assert rows["P-2"][1:] == ["external", "ada", "The feeder tripped"]
    assert [row[4:7] for row in book["Annex the failures counted"][-2:]] == [[10, 2, 6], [4, 1, 0]]
    assert ["Not assessed, since they have no targets: fan."] in book["Conformance report"]


def test_a_bound_that_just_misses_is_not_rounded_onto_its_target():
    target = {"required": 0.9995, "verdict": "not yet shown", "pessimistic": 0.99949996, "reason": "It misses."}
    assert verdict_words("availability", target) == "It misses: 99.949996 % against 99.95 %."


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
    assert [row[5:8] for row in january["Backlog at the end of the perio"][-2:]] == [
        [pytest.approx(31 - 200 / 24), "open", "closed"],
        [11, "overdue", "open"],
    ]


def test_the_monthly_report_has_assets_zones_and_systems_and_no_zero_for_the_unseen(site):
    book = rows_of(site, "monthly", "2026-01-01", "2026-02-01")
    assert book["Monthly report"][1] == ["Test site · January 2026 (UTC)"]
    assert ["P-1", "pump", 730, 0, 14, 0, 2, 7, pytest.approx(730 / 744), 1] in book["Assets"]
    assert ["F-1", "fan", None, None, None, None, None, None, None, 0] in book["Assets"]
    assert next(row for row in book["Zones"] if row[:1] == ["hall"])[1:5] == [732, 12, 0, pytest.approx(732 / 744)]
    assert next(row for row in book["Systems"] if row[:1] == ["water"])[3:6] == [pytest.approx(730 / 744), 2, 14]
    last_month = datetime.now(UTC).date().replace(day=1) - timedelta(days=1)
    assert build_report(site, "monthly", Request(Window())).subtitle == f"{last_month:%B %Y} (UTC)"


def test_the_monthly_report_shows_the_hours_on_standby(make_site):
    site = make_site(PLANT.replace("failed: fault", "failed: fault, running: t > 25"))
    deliver(site, [("fault", 0, 0), ("t", 0, 20), ("t", 60 * 100, 30), ("t", 60 * 102, 20)])
    catch_up(site)
    assert ["F-1", "fan", 2, JANUARY_H - 2, 0, 0, 0, None, 1, 1] in rows_of(
        site, "monthly", "2026-01-01", "2026-02-01"
    )["Assets"]


def test_an_orders_sheet(site):
    text = pdf_text(make_report(site, "order", Request(Window(), order=1), "pdf"))
    for words in ("Work order A-1", "P-1: Duty pump", "Failed 2026-01-01 10:00", "Waiting 6.00", "Page 1 of 1"):
        assert words in text


def test_an_order_with_only_a_date_shows_no_time_and_no_length(site):
    add_order(site, "P-2", 24 * 70, date_only=True)
    catch_up(site)
    report = build_report(site, "conformance", Request(Window()))
    assert report.blocks[-1].rows[-1][2:5] == [date(2026, 3, 12), None, None]
    assert ["P-2", "pump", 744, 0, None, 0, 1, None, None, 1] in rows_of(site, "monthly", "2026-03-01", "2026-04-01")[
        "Assets"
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
