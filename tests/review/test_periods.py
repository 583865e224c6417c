"""Closed periods, restatements and doubts, in every place where people and programs meet them."""

import re

import pytest

from fieldrel.clock import Window
from fieldrel.service.alerts.delivery import list_alerts
from fieldrel.service.figures.publishing import publish_figures
from fieldrel.service.orders.summary import order_summary
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.review.alerts import review
from tests.support.history import deliver, sql
from tests.support.pages import Visitor
from tests.support.reporting import pdf_text, sheets

pytestmark = pytest.mark.slow

PLANT = """
site: {name: Works, timezone: Europe/Rome}
sources: {log: {protocol: import, stale_after: never, points: {a: {}, b: {}}}}
classes: {pump: {targets: {availability: 99%}}, fan: {}}
assets:
  A: {class: pump, in_service: 2026-01-01, failed: a}
  F: {class: fan, in_service: 2026-01-01, failed: b, burn_in: 5d, retired: 2026-03-01}
systems: {line: {series: [A]}}
alerts: {channels: {hook: {webhook: {url: "http://127.0.0.1/unused"}}}}
"""
JANUARY = ("--from", "2026-01-01", "--to", "2026-02-01")
IN_JSON = {"from": "2026-01-01", "to": "2026-02-01"}


@pytest.fixture
def works(desk):
    desk.edit(PLANT)
    desk.samples([("2026-01-01", "a", 0), ("2026-01-01", "b", 0), ("2026-01-10", "a", 1), ("2026-01-11", "a", 0)])
    return desk


@pytest.fixture
def site(works, make_site):
    return make_site(works.folder / "plant.yaml")


def sent(site, kind):
    review(site)
    return [
        (one["state"], one["text"]) for one in reversed(list_alerts(site, Window())["items"]) if one["kind"] == kind
    ]


def test_closing_refuses_what_it_cannot_close(works):
    assert "not over yet" in works.cli("periods", "close", "--from", "2026-01-01", "--to", "2150-01-01").err
    assert "No period from" in works.cli("metrics", "--closed", *JANUARY).err
    works.run("periods", "close", *JANUARY)
    assert "closed already" in works.cli("periods", "close", *JANUARY).err
    assert works.cli("periods", "reopen", *JANUARY).code == 2
    assert "confidence" in works.cli("metrics", "--closed", *JANUARY, "--confidence", 0.8).err


def test_what_comes_after_a_period_restates_nothing(works):
    works.run("periods", "close", *JANUARY)
    works.samples([("2026-02-10", "a", 1), ("2026-02-11", "a", 0)])
    works.edit("assets: {N: {class: pump, in_service: 2026-06-01}}\nsystems: {new: {series: [N]}}")
    assert works.restated() == {}


def test_each_restatement_has_its_own_cause_and_is_sent_once(works, site):
    signed = works.json("metrics", *JANUARY)
    assert works.json("periods", "close", *JANUARY, "--who", "owner")["closed_by"] == "owner"
    assert sent(site, "restatement") == []
    works.run("failures", "correct", 1, "external", "--why", "The feeder", "--who", "planner")
    works.orders([("A", "2026-05-01 08:00", "2026-05-01 08:00")])
    deliver(site, [("b", 20000, 1), ("b", 20060, 0)])
    restated = works.restated()
    assert [restated[f"assets.{name}.hours.failed"][key] for name in "AF" for key in ("closed", "now")] == [24, 0, 0, 1]
    (ruling,), (late,) = (restated[f"classes.{name}.failures"]["causes"] for name in ("pump", "fan"))
    assert ruling.startswith('Correction 1 of A: external, "The feeder" (planner, ')
    assert late.startswith("Late samples of b")
    assert works.json("metrics", "--closed", *JANUARY) == signed
    assert "24.0 h" in works.run("metrics", "--closed", *JANUARY)
    assert "Restatement of 2026-01-01 to 2026-02-01" in works.run("metrics", *JANUARY)

    ((_, text),) = sent(site, "restatement")
    assert "is restated" in text
    works.orders([("A", "2026-06-01 08:00", "2026-06-01 08:00")])
    site.reviewed = None
    assert len(sent(site, "restatement")) == 1
    works.orders([("A", "2026-01-20 08:00", "2026-01-20 08:00")])
    assert len(sent(site, "restatement")) == 2
    assert works.restated()["assets.A.hours.failed"]["causes"][-1].startswith("Import 4 of orders.csv")

    works.run("periods", "reopen", *JANUARY, "--why", "Agreed with the supplier")
    entry = works.json("audit")["items"][0]
    assert (entry["action"], entry["details"]["changes"]["assets.A.hours.failed"]) == ("reopen", [24, 0])
    works.run("periods", "close", *JANUARY)
    assert works.restated() == {}


def test_a_repair_that_ends_later_restates_the_mttr(works):
    works.samples([("2026-01-31", "a", 1)])
    assert "1 failure was open" in works.run("periods", "close", *JANUARY)
    assert works.restated() == {}
    works.samples([("2026-02-03", "a", 0)])
    mttr = works.restated()["assets.A.mttr_h.value"]
    assert (mttr["closed"], mttr["now"], len(mttr["causes"])) == (24, 48, 1)


def test_each_report_that_covers_the_period_prints_its_restatement(works):
    def report(kind, suffix, *window):
        works.run("report", kind, *window, "-o", f"out.{suffix}")
        content = (works.folder / f"out.{suffix}").read_bytes()
        return " ".join(
            {"pdf": pdf_text, "xlsx": lambda data: str(sheets(data)), "html": bytes.decode}[suffix](content).split()
        )

    works.run("periods", "close", *JANUARY)
    assert "No figure of it has changed" in report("monthly", "html", *JANUARY)
    works.edit("assets: {A: {confirm_after: 2d}}")
    for kind, suffix in (("monthly", "pdf"), ("conformance", "xlsx"), ("work-orders", "html")):
        text = report(kind, suffix, "--from", "2026-01-15", "--to", "2026-04-01")
        assert "Restatement of 2026-01-01 to 2026-02-01" in text
        assert "plant file version 2" in text
    assert "Restatement" not in report("monthly", "html", "--from", "2026-02-01", "--to", "2026-03-01")


def test_the_api_and_the_page_close_list_and_reopen(works, site):
    visitor = Visitor(site)
    assert visitor.post("/api/v1/periods", json=IN_JSON).status_code == 201
    assert visitor.post("/api/v1/periods", json=IN_JSON).status_code == 409
    assert "was closed on" in visitor.fill_in("/periods", start="2026-02-01", end="2026-03-01").text
    works.run("failures", "correct", 1, "dismiss", "--why", "A test")
    assert visitor.get("/api/v1/periods").json() == works.json("periods")
    assert visitor.get("/api/v1/metrics", params=IN_JSON | {"closed": True}).json()["assets"]["A"]["failures"] == 1
    page = visitor.page("/periods")
    assert ("As closed" in page.text, "Restated" in page.text, "A test" in page.text) == (True, True, True)
    visitor.fill_in("/periods/reopen", period=page.values("option", "value")[0], why="By mistake")
    assert visitor.post("/api/v1/periods/reopen", json=IN_JSON | {"why": "Agreed"}).json()["restated"]
    assert works.json("periods")["items"] == []
    assert "failed: a" in visitor.get("/api/v1/plant-versions/1").text


def test_a_doubt_reaches_pages_views_prometheus_and_alerts_until_it_is_settled(works, site):
    def shown():
        catch_up(site)
        publish_figures(site)
        views = ("figures", "targets", "system_figures", "doubts")
        column = {"doubts": "code"}
        rows = {
            view: sql(site, f"SELECT DISTINCT {column.get(view, 'doubts')} FROM fieldrel_views.{view}")
            for view in views
        }
        pages = {path: visitor.page(path, **query, **IN_JSON).text for path, query in addresses.items()}
        return (
            [view for view in views if ("gap_in_outage",) in rows[view]],
            [path for path, text in pages.items() if "counts 23.0 h with no data" in text],
            re.findall(r'fieldrel_doubts\{code="gap_in_outage",kind="(\w+)"', visitor.get("/metrics").text),
        )

    visitor = Visitor(site)
    addresses = {
        "/": {},
        "/fleet": {},
        "/asset": {"name": "A"},
        "/class": {"name": "pump"},
        "/system": {"name": "line"},
    }
    addresses |= {"/doubts": {}, "/what-if": {"out": "A"}}
    works.samples([("2026-01-10 01:00", "a", "bad")])
    views, pages, series = shown()
    assert (len(views), pages, sorted(series)) == (4, list(addresses), ["asset", "class", "system"])
    assert [state for state, _ in sent(site, "doubt")] == ["raised"]
    (doubt,) = visitor.get("/api/v1/doubts").json()["items"]
    assert visitor.page("/doubts", settle=doubt["id"]).has("settle")
    assert "is settled" in visitor.fill_in("/doubts/settle", doubt=doubt["id"], why="It was isolated").text
    assert shown() == ([], [], [])
    assert [state for state, _ in sent(site, "doubt")] == ["raised", "cleared"]
    assert visitor.post(f"/api/v1/doubts/{doubt['id']}/settle", json={"why": "Again"}).status_code == 404


def test_the_views_agree_with_the_figures_on_burn_in_and_retirement(works, site):
    works.samples([("2026-01-05", "b", 1), ("2026-01-07", "b", 0), ("2026-02-27", "b", 1)])
    query = """SELECT burn_in, sum(extract(epoch FROM ended_at - started_at)) / 3600 FROM fieldrel_views.states
               WHERE asset = 'F' AND state = 'failed' GROUP BY 1 ORDER BY 1"""
    assert sql(site, query) == [(False, 72), (True, 24)]
    assert works.metrics(None)["assets"]["F"]["hours"]["failed"] == 72
    assert works.json("failures", "list", "--asset", "F")["items"][0]["down_h"] == 48
    assert sql(site, "SELECT down_h FROM fieldrel_views.failures WHERE asset = 'F' AND standing = 'counted'") == [(48,)]


def test_a_plan_keeps_its_time_of_day_across_both_clock_changes(works):
    plans = {"spring": ("2026-01-01", "180d"), "autumn": ("2026-09-01", "180d"), "hours": ("2026-03-29", "12h")}
    works.edit(
        "preventive: {"
        + ", ".join(f"{n}: {{assets: [A], last_done: {d}, every: {e}}}" for n, (d, e) in plans.items())
        + "}"
    )
    assert {one["plan"]: one["due_at"] for one in works.json("orders", "due")["items"]} == {
        "spring": "2026-06-30T00:00:00+02:00",
        "autumn": "2027-02-28T00:00:00+01:00",
        "hours": "2026-03-29T13:00:00+02:00",
    }


def test_the_work_order_report_counts_an_outage_once(works, site):
    rows = [("corrective", "01 08:00", "01 18:00", 4), ("corrective", "01 12:00", "01 20:00", 3)]
    rows += [("preventive", "01 19:00", "01 22:00", ""), ("preventive", "01 21:00", "01 23:00", "")]
    works.orders(
        [("A", kind, f"2026-04-{a}", f"2026-04-{b}", h) for kind, a, b, h in rows],
        "asset,type,started_at,ended_at,repair_h",
    )
    april = ("2026-04-01", "2026-05-01")
    summary = order_summary(site, site.window(*april))
    assert {kind: own["down_h"] for kind, own in summary["by_type"].items()} == {"corrective": 12, "preventive": 3}
    assert works.asset(*april)["mrt_h"]["value"] == 4
