"""Work orders and corrections as users reach them: by command line, API and CSV."""

import csv
import io

import pytest
from fastapi.testclient import TestClient

from fieldrel.clock import Window
from fieldrel.service.orders.fields import OrderFields
from fieldrel.service.orders.orders import close_order, list_orders
from fieldrel.web.app import create_app
from tests.support.pumps import PLANT, first_day, order_for, time, with_faults


@pytest.mark.slow
def test_the_command_line_works_an_order_and_corrects_a_failure(make_site, cli):
    site = with_faults(make_site(PLANT), (60, 120))
    made = cli(
        "orders", "create", "F/1", "started_at=2026-01-01 08:00", "description=[red]belt\x1b[2J", "--who", "tech"
    )
    assert made.out == "Order 2 for F/1 is open.\n"
    assert "(repair)" in cli("orders", "step", 2, "repair", "--at", "2026-01-01 08:30").out
    assert "Did you mean 'repair_h'" in cli("orders", "edit", 2, "repair=1h").err
    assert "Say when it was back" in cli("orders", "close", 2).err
    closed = cli("orders", "close", 2, "ended_at=2026-01-01 09:00", "travel_h=15m", "--json").json
    assert (closed["repair_h"], closed["travel_h"], closed["audit"][-1]["who"]) == (0.5, 0.25, "tech")
    for shown in (cli("orders", "list", "--search", "belt").out, cli("orders", "show", 2).out):
        assert "[red]belt" in shown
        assert "\x1b" not in shown
    assert cli("orders", "due").out.startswith("There is no preventive plan.")
    assert cli("failures", "correct", 1, "dismiss").code == 2
    assert "withdraw 1" in cli("failures", "correct", 1, "dismiss", "--why", "lamp test").out
    assert "Dismissed" in cli("failures", "list", "--asset", "A").out
    assert "lamp test" in cli("failures", "show", 1).out
    assert cli("failures", "withdraw", 1, "--why", "it was real").code == 0
    assert cli("failures", "add", "B", "--started-at", time(0), "--ended-at", time(30), "--why", "logbook").code == 0
    assert (first_day(site, "A"), first_day(site, "B")) == ((1, 1, 0), (1, 0.5, 0))
    assert cli("failures", "corrections", "--json").json["total"] == 2


def test_the_api_works_an_order_and_corrects_a_failure(make_site):
    site = with_faults(make_site(PLANT), (60, None))
    api = TestClient(create_app(site), base_url="http://127.0.0.1/api/v1")
    (failure,) = api.get("/failures", params={"open": True, "class": "pump"}).json()["items"]
    order = f"/orders/{failure['order_ids'][0]}"
    assert api.post(f"{order}/step", json={"phase": "travel"}).json()["next_phases"][0] == "waiting"
    assert api.patch(order, json={"cause": "wear", "parts": "seal"}).json()["cause"] == "wear"
    edited = api.patch(order, json={"cause": None}).json()
    assert (edited["cause"], edited["parts"]) == (None, "seal")
    assert api.post(f"{order}/close").json()["audit"][0]["who"] == "local"
    assert api.post(f"{order}/close").status_code == 409
    assert api.post(f"{order}/reopen").json()["status"] == "open"
    assert api.post(f"{order}/close", json={"action": "reset", "at": "now"}).json()["action"] == "reset"
    assert api.post(f"{order}/cancel", json={"why": " "}).status_code == 400
    assert api.patch(order, json={"status": "open"}).status_code == 422
    assert api.get("/orders/99").status_code == api.get("/orders", params={"asset": "C"}).status_code == 404
    assert api.get("/orders", params={"q": "nowhere\0"}).json()["total"] == 0
    assert api.post("/orders", json={"asset": "F/1", "started_at": "now"}).status_code == 201
    assert api.get("/orders/export", params={"asset": "F/1"}).text.count("\n") == 2
    assert api.get("/orders/due").json() == {"items": [], "total": 0}
    made = api.post(f"/failures/{failure['id']}/corrections", json={"kind": "external", "why": "feeder"}).json()
    assert api.get(f"/failures/{failure['id']}").json()["standing"] == "external"
    assert api.post(f"/corrections/{made['id']}/withdraw", json={"why": "no"}).json()["withdrawn_at"]
    assert api.post("/failures", json={"asset": "B", "started_at": time(5), "why": "logbook"}).status_code == 201
    assert api.get("/corrections").json()["total"] == 2


def _exported(make_site, cli):
    site = with_faults(make_site(PLANT.replace("Works", "Works, timezone: Europe/Rome")), (60, 120))
    formula = '=SUM(1,2)\n"così"'
    order_for(site, started_at=time(200), ended_at=time(290), description=formula, repair_h="20m", cost=-12.5)
    close_order(site, order_for(site, started_at="2026-01-05", reference="-0042")["id"], "tech", OrderFields())
    order_for(site, type="preventive", due_at="2026-03-01")
    assert cli("orders", "export", "-o", "orders.csv").code == 0
    return site


@pytest.mark.slow
def test_the_export_holds_no_formula(make_site, cli, tmp_path):
    _exported(make_site, cli)
    rows = list(csv.DictReader(io.StringIO((tmp_path / "orders.csv").read_bytes().decode("utf-8-sig"), newline="")))
    assert [row["id"] for row in rows] == ["FR-1", "FR-2", "'-0042", "FR-4"]
    assert (rows[1]["description"], rows[1]["cost"]) == ('\'=SUM(1,2)\n"così"', "-12.5")
    assert [row["failed_at"] for row in rows[1:]] == ["2026-01-01T04:20:00+01:00", "2026-01-05", ""]


@pytest.mark.slow
def test_the_export_reads_back_without_doubling(make_site, cli):
    site = _exported(make_site, cli)
    before = list_orders(site, Window())
    outcome = cli("import", "work-orders", "orders.csv")
    assert outcome.code == 0, outcome.err
    for order, was in zip(list_orders(site, Window())["items"], before["items"], strict=True):
        assert order == was
    assert (first_day(site, "A"), first_day(site, "F/1")) == ((1, 1, 0), (1, 1.5, 0))
