"""What the forms change, and who may use them."""

import re

import pytest

from fieldrel.clock import Window
from fieldrel.service.admin import access
from fieldrel.service.orders.fields import OrderFields
from fieldrel.service.orders.orders import edit_order, get_order, list_orders
from tests.support.pages import MARKED_PLANT, Page, Visitor, with_marked_history
from tests.support.pumps import PLANT, first_day, order_for, time, with_faults

pytestmark = pytest.mark.slow

PASSWORD = "correct horse"


@pytest.fixture
def site(make_site):
    return with_faults(make_site(PLANT), (60, 120))


def as_shown(page):
    """The findings form, as a browser would send it untouched."""
    was = {one["name"]: one["value"] for _, one in page.elements if one.get("name", "").startswith("was_")}
    return was | {name.removeprefix("was_"): value for name, value in was.items()}


def signed_in(site, role, **options):
    access.add_user(site, "test", role, role, PASSWORD)
    visitor = Visitor(site, sign_in=True, **options)
    visitor.fill_in("/sign-in", name=role, password=PASSWORD)
    return visitor


def test_an_order_form_saves_only_what_was_changed(site):
    order = order_for(site, started_at="2026-01-01", repair_h=1 / 3, description="one\ntwo", parts="a\nb")
    visitor, path = Visitor(site), f"/orders/{order['id']}"
    form = as_shown(visitor.page(path))
    assert form["started_at"] == "2026-01-01"
    edit_order(site, order["id"], "someone else", OrderFields(cause="Worn seal"))
    form |= {"technician": "Night shift", "description": "one\r\ntwo"}
    assert "The order is saved." in visitor.fill_in(f"{path}/edit", **form).text
    assert "The order is saved." not in visitor.page(path).text
    saved = get_order(site, order["id"])
    assert (saved["date_only"], saved["repair_h"], saved["cause"]) == (True, 1 / 3, "Worn seal")
    assert saved["audit"][0]["details"] == {"changes": {"technician": [None, "Night shift"]}}


def test_an_order_is_opened_refused_closed_reopened_and_cancelled(site):
    visitor = Visitor(site)
    assert "needs a time" in visitor.fill_in("/orders", 400, asset="F/1", type="corrective", started_at="").text
    path = visitor.post("/orders", data={"asset": "F/1", "started_at": "2026-01-01 01:00", "due_at": ""}).url.path
    assert "Say when it was back" in visitor.fill_in(f"{path}/close", 409).text
    assert "Choose a phase" in visitor.fill_in(f"{path}/step", 400, phase="lunch").text
    assert "cost:" in visitor.fill_in(f"{path}/edit", 400, cost="much").text
    visitor.fill_in(f"{path}/close", ended_at="2026-01-01 04:00", was_ended_at="")
    assert first_day(site, "F/1") == (1, 3, 0)
    visitor.fill_in(f"{path}/reopen")
    visitor.fill_in(f"{path}/cancel", why="Wrong asset")
    assert first_day(site, "F/1") == (0, 0, 0)


def test_planned_work_that_takes_the_redundancy_away_is_warned_of(site):
    times = {"started_at": "2150-01-01T08:00", "ended_at": "2150-01-01T12:00"}
    page = Visitor(site).fill_in("/orders", asset="A", type="preventive", **times)
    assert "would leave cooling with no redundancy" in page.text


def test_a_failure_is_moved_added_and_a_correction_withdrawn(site):
    visitor = Visitor(site)
    assert "why" in visitor.fill_in("/failures/1/correct", 400, kind="dismiss", why=" ").text
    page = visitor.fill_in("/failures/1/correct", kind="move", started_at="", ended_at=time(90), why="Late reset")
    assert first_day(site, "A") == (1, 0.5, 0)
    (withdraw,) = [path for path in page.posts if path.endswith("/withdraw")]
    visitor.fill_in(withdraw, why="It was right")
    assert first_day(site, "A") == (1, 1, 0)
    page = visitor.fill_in("/failures", asset="B", started_at=time(0), ended_at=time(120), why="Seen on a round")
    assert "of B" in page.text
    assert first_day(site, "B") == (1, 2, 0)
    assert [row["Subject"] for row in visitor.table("/admin", "audit", tab="audit", audit_q="late RESET")] == [
        "correction 1"
    ]


def test_an_import_is_previewed_with_a_column_chosen_anew_and_undone(site):
    visitor, files = Visitor(site), {"files": ("cmms.csv", "Equipment,Start,Remark\nF/1,03/04/2026,Belt\n")}
    fields = {"kind": "work-orders", "date_order": "dmy"}
    page = Page(visitor.post("/imports", data=fields, files=files))
    assert "2026-04-03" in page.text
    assert "Belt" not in page.text
    chosen = {"header": ["Equipment", "Start", "Remark"], "was_field": ["asset", "started_at", ""]}
    chosen["field"] = ["asset", "started_at", "cause"]
    page = Page(visitor.post("/imports", data=fields | chosen, files=files))
    assert "columns: cause: Remark" in page.text
    assert not list_orders(site, Window(), asset="F/1")["total"]
    page = Page(visitor.post("/imports", data=fields | chosen | {"do": "import"}, files=files))
    assert [order["cause"] for order in list_orders(site, Window(), asset="F/1")["items"]] == ["Belt"]
    assert "Undone by local" in visitor.fill_in(page.posts[-1]).text
    assert not list_orders(site, Window(), asset="F/1")["total"]
    assert "There is no file to import." in visitor.fill_in("/imports", 400, kind="samples").text


def test_a_file_with_unknown_headers_offers_its_columns(site):
    visitor, files = Visitor(site), {"files": ("ot.csv", "Impianto,Guasto il\nF/1,2026-03-04\n")}
    page = Page(visitor.post("/imports", data={"kind": "work-orders"}, files=files))
    assert "Not understood yet" in page.text
    headers = [one["value"] for _, one in page.elements if one.get("name") == "header"]
    chosen = {"kind": "work-orders", "header": headers, "was_field": ["", ""], "field": ["asset", "started_at"]}
    assert "The import would give: 1 new." in Page(visitor.post("/imports", data=chosen, files=files)).text


def test_a_viewer_is_shown_no_control_and_is_refused_each(make_site):
    site = with_marked_history(make_site(MARKED_PLANT))
    offered = {}
    for role in ("viewer", "maintainer", "admin"):
        visitor = signed_in(site, role)
        offered[role] = visitor, {path for _, page in visitor.every_page() for path in page.posts} - {"/sign-out"}
    assert not offered["viewer"][1]
    assert {"/imports", "/orders", "/failures", "/failures/1/correct", "/alarms/1/acknowledge"} < offered["maintainer"][
        1
    ]
    for lower, higher in (("viewer", "maintainer"), ("maintainer", "admin")):
        visitor, own = offered[lower]
        assert offered[higher][1] > own
        for path in offered[higher][1] - own:
            assert f"This needs the role {higher}" in visitor.fill_in(path, 403).text
    assert "acknowledged by maintainer" in offered["maintainer"][0].fill_in("/alarms/1/acknowledge").text


def test_signing_in_leads_to_the_wanted_page_and_signing_out_ends_the_session(site):
    visitor = Visitor(site, sign_in=True)
    page = visitor.page("/asset", name="F/1")
    assert "fieldrel users add NAME --role admin" in page.text
    access.add_user(site, "test", "ada", "viewer", PASSWORD)
    wanted = page.values("input", "value")[0]
    assert "wrong" in visitor.fill_in("/sign-in", 401, name="ada", password="not that one", next=wanted).text
    response = visitor.post("/sign-in", data={"name": "ada", "password": PASSWORD, "next": wanted})
    assert response.url.params["name"] == "F/1"
    cookie = response.history[0].headers["set-cookie"]
    assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, "Secure" in cookie) == (True, True, False)
    secret = visitor.cookies["fieldrel_session"]
    assert visitor.post("/sign-out").url.path == "/sign-in"
    assert access.identify(site, secret, "session") is None


def test_signing_in_never_leads_off_the_host_and_is_secure_on_https(site):
    visitor = signed_in(site, "viewer", base_url="https://127.0.0.1")
    for wanted in ("//example.invalid", "/\\example.invalid", "/\t/example.invalid", "https://example.invalid", ""):
        fields = {"name": "viewer", "password": PASSWORD, "next": wanted}
        response = visitor.post("/sign-in", data=fields, follow_redirects=False)
        assert response.headers["location"] == "/"
        assert "Secure" in response.headers["set-cookie"]


def test_too_many_attempts_are_refused(site):
    visitor = Visitor(site, sign_in=True)
    statuses = [visitor.post("/sign-in", data={"name": "ada", "password": "guess"}).status_code for _ in range(6)]
    assert statuses == [401] * 5 + [429]


def test_an_admin_keeps_users_and_tokens(site):
    visitor = signed_in(site, "admin")
    visitor.fill_in("/admin/users", name="a/b", role="viewer", password=PASSWORD)
    visitor.fill_in("/admin/users/change", name="a/b", role="maintainer", password="")
    page = visitor.fill_in("/admin/tokens", user="a/b", label="CMMS")
    secret = re.search(r"fieldrel_\S+", page.text)[0]
    assert access.identify(site, secret, "token") == ("a/b", "maintainer")
    assert secret not in visitor.page("/admin").text
    visitor.fill_in(next(path for path in page.posts if path.endswith("/revoke")))
    assert access.identify(site, secret, "token") is None
    visitor.fill_in("/admin/users/remove?name=a%2Fb")
    assert [row["User"] for row in visitor.table("/admin", "users")] == ["admin"]
