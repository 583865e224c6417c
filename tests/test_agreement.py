"""The terminal, the API, pages and reports give one answer for one site, with the same warning."""

import re

import pytest
from scipy.stats import chi2

from fieldrel.service.figures.publishing import publish_figures
from fieldrel.service.pipeline.derivation import catch_up
from tests.support.pages import Visitor
from tests.support.reporting import Page, add_order, pdf_text, records, sheets

PLANT = """
sources: {log: {protocol: import, points: {fan.fault: {}}}}
classes: {pump: {targets: {mtbf: 30h}}, fan: }
assets:
  P-1: {class: pump, in_service: 2026-01-01}
  F-1: {class: fan, in_service: 2026-01-01, failed: fan.fault == 1}
"""
JANUARY = {"from": "2026-01-01", "to": "2026-02-01"}
OPTIONS = ("--from", JANUARY["from"], "--to", JANUARY["to"])

# Of January's 744 h, the pump is failed for 20 and in maintenance for 24. Its orders stop on the 5th.
MTBF_H = {"lower": 2 * 700 / chi2.ppf(0.95, 22), "value": 70, "upper": 2 * 700 / chi2.ppf(0.05, 20)}
PUMP = {
    "Failures": 10,
    "MTBF, h": 70,
    "MTBF lower, h": MTBF_H["lower"],
    "MTBF upper, h": MTBF_H["upper"],
    "MTTR, h": 2,
    "Availability": 700 / 720,
    "Operational availability": 700 / 744,
    "Coverage": 1,
}
IN_WORDS = ("70.0 h", "41.3 to 129 h", "2.00 h", "97.2 %", "94.1 %", "Operational", "Coverage")
WARNING = "Check the period. The work orders of pump show no failure after 2026-01-05"


@pytest.fixture
def site(make_site):
    site = make_site(PLANT)
    for index in range(10):
        add_order(site, "P-1", 1 + 12 * index, 2)
    add_order(site, "P-1", 480, 24, type="preventive")
    catch_up(site)
    return site


def single_spaced(text):
    return " ".join(text.split())


def report(cli, tmp_path, kind, suffix):
    assert cli("report", kind, *OPTIONS, "-o", f"report.{suffix}").code == 0
    return (tmp_path / f"report.{suffix}").read_bytes()


def test_json_is_the_same_from_the_command_and_the_api(site, cli):
    document = cli("metrics", *OPTIONS, "--json").json
    assert Visitor(site).get("/api/v1/metrics", params=JANUARY).json() == document
    for figures in (document["assets"]["P-1"], document["classes"]["pump"]):
        assert figures["mtbf_h"] == pytest.approx(MTBF_H)
        assert figures["operational_availability"] == pytest.approx(700 / 744)
        assert [doubt["code"] for doubt in figures["doubts"]] == ["orders_end"]
        assert figures["notes"][0].startswith(WARNING)


def test_the_terminal_pages_and_reports_show_the_same_figures_and_warning(site, cli, tmp_path):
    visitor = Visitor(site)
    shown = {
        "metrics": cli("metrics", *OPTIONS).out,
        "fleet page": visitor.page("/fleet", **JANUARY).text,
        "asset page": visitor.page("/asset", name="P-1", **JANUARY).text,
        "class page": visitor.page("/class", name="pump", **JANUARY).text,
        "monthly report": " ".join(Page(report(cli, tmp_path, "monthly", "html")).texts),
        "conformance report": " ".join(Page(report(cli, tmp_path, "conformance", "html")).texts),
    }
    for where, text in shown.items():
        assert [words for words in (*IN_WORDS, WARNING) if words not in single_spaced(text)] == [], where


@pytest.mark.slow
def test_a_pdf_shows_them_too(site, cli, tmp_path):
    text = single_spaced(pdf_text(report(cli, tmp_path, "monthly", "pdf")))
    assert [words for words in (*IN_WORDS, WARNING) if words not in text] == []


@pytest.mark.slow
def test_whatever_else_shows_an_mtbf_has_the_warning(site, cli):
    visitor = Visitor(site)
    shown = {
        "explain": cli("explain", "P-1", *OPTIONS).out,
        "statistics": cli("statistics", "--class", "pump", *OPTIONS).out,
        "overview page": visitor.page("/", **JANUARY).text,
        "periods": visitor.get("/api/v1/statistics/periods", params={"asset": "P-1", **JANUARY}).text,
    }
    assert [where for where, text in shown.items() if WARNING not in single_spaced(text)] == []


@pytest.mark.slow
def test_csv_and_xlsx_have_the_same_columns_with_every_digit(site, cli, tmp_path):
    in_csv = {row["Asset"]: row for row in Visitor(site).table("/fleet", "assets", **JANUARY)}
    in_xlsx = records(sheets(report(cli, tmp_path, "monthly", "xlsx"))["Assets"], "Asset")
    for rows in (in_csv, in_xlsx):
        assert {heading: float(rows["P-1"][heading]) for heading in PUMP} == pytest.approx(PUMP)
        assert rows["P-1"]["Doubts"].startswith(WARNING)
        assert [float(rows["F-1"][heading]) for heading in ("Coverage", "Coverage: unknown, h")] == [0, 744]
        assert rows["F-1"]["Failures"] in ("", None)


def test_an_asset_that_was_never_observed_has_no_count_of_failures(site, cli):
    cells = re.split(r"\s{2,}", re.search(r"^ *(F-1 .*)$", cli("metrics", *OPTIONS).out, re.MULTILINE)[1].strip())
    assert cells == ["F-1", *["–"] * 6, "0 %"]
    publish_figures(site)
    counts = re.findall(r'fieldrel_failures\{kind="asset",name="(.*)"\} (.*)', Visitor(site).get("/metrics").text)
    assert counts == [("P-1", "10.0")]


@pytest.mark.slow
def test_hours_that_are_not_known_are_no_zero_on_a_page_or_in_a_total(site, cli, tmp_path):
    unseen = Visitor(site).page("/asset", name="F-1", **JANUARY).text
    assert "Running – Standby – Failed – Maintenance – Unknown 744 h 100 %" in unseen
    assert "too low" not in report(cli, tmp_path, "monthly", "html").decode()
    add_order(site, "P-1", 200)
    too_low = "1 failure has no known length, so the failed time is too low."
    assert too_low in report(cli, tmp_path, "monthly", "html").decode()
    assert too_low in str(sheets(report(cli, tmp_path, "monthly", "xlsx")))


@pytest.mark.slow
def test_an_order_is_found_by_the_number_that_lists_print(site, cli):
    assert "FR-3 " in cli("orders", "list").out
    assert cli("orders", "show", "FR-3", "--json").json == cli("orders", "show", 3, "--json").json
    assert cli("orders", "show", "WO-3").code == 2
    assert [one["order_ids"] for one in cli("failures", "list", "--search", "fr-3", "--json").json["items"]] == [[3]]
