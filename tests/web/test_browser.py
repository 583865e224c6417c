"""The dashboards in Chromium, on the demo. One test holds each story, since the demo is slow to start."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from fieldrel.service.admin import access
from tests.support.browser import charts_drawn, chromium, refreshed, too_wide, window
from tests.support.demo import running_demo
from tests.support.pages import MARKED_PLANT, MARKUP, marked, with_marked_history
from tests.support.processes import running, stop

PAGES = (
    *("/", "/systems", "/fleet", "/zones", "/zone?name=hall", "/safety", "/alarms", "/failures", "/failures/1"),
    *("/orders", "/orders/1", "/orders/new", "/what-if?out=P-1", "/reports", "/sources", "/imports", "/admin"),
    *(f"/system?name=generators&tab={tab}" for tab in ("now", "record", "weak", "adequacy")),
    *("/asset?name=CH-2", "/class?name=chiller&tab=fits"),
)


@pytest.fixture
def browser():
    with chromium() as browser:
        yield browser


def test_a_day_on_the_demo(browser, tmp_path):
    with running_demo(tmp_path) as demo:
        with window(browser, demo.url) as wall, window(browser, demo.url, 390, has_touch=True) as phone:
            _a_fault_appears_and_its_order_is_worked_to_closure(demo, wall, phone)
        with window(browser, demo.url) as page:
            _a_false_failure_is_dismissed_and_mtbf_changes(demo, page)
            _a_file_is_imported(demo, page)
            _a_pdf_is_downloaded(page)
            _a_refresh_keeps_scroll_zoom_and_search(page)
            _range_theme_and_wall_screen(page)
        with window(browser, demo.url, 390, color_scheme="dark") as page:
            for path in PAGES:
                page.goto(path)
                assert too_wide(page) == [], path


def _a_fault_appears_and_its_order_is_worked_to_closure(demo, wall, phone):
    wall.goto("/")
    wall.evaluate("window.neverReloaded = true")
    down, card = wall.locator("#table-down"), wall.locator(".card", has=wall.get_by_role("link", name="ups-power"))
    expect(card).to_contain_text("Full redundancy")
    demo.fail("UPS-A")
    expect(down.get_by_role("row", name="UPS-A")).to_contain_text("Failed")
    expect(card).to_contain_text("No redundancy left")
    alarm = wall.locator("#table-alarms").get_by_role("row", name="UPS-A fault")
    alarm.get_by_role("button", name="Acknowledge").click()
    expect(alarm).to_contain_text("local")

    phone.goto(path := down.get_by_role("link", name="FR-").get_attribute("href"))
    phone.get_by_label("Cause").fill("Inverter fuse")
    for phase in ("Decision", "Travel", "Repair", "Function test"):
        phone.get_by_role("button", name=phase).tap()
        expect(phone.get_by_role("button", name=phase)).to_contain_text("since")
    demo.repair("UPS-A")
    expect(card).to_contain_text("Full redundancy")
    expect(phone.locator("#facts-summary")).to_contain_text("Back in service")
    phone.get_by_role("button", name="Save and close").tap()
    expect(phone.locator("#heading")).to_contain_text("Closed")
    order = demo.get(f"/api/v1{path}")
    assert (order["status"], order["cause"]) == ("closed", "Inverter fuse")
    assert [step["phase"] for step in order["steps"]] == ["detection", "decision", "travel", "repair", "test"]
    assert order["repair_h"] > 0
    assert wall.evaluate("window.neverReloaded")


def _a_false_failure_is_dismissed_and_mtbf_changes(demo, page):
    def shown(label):
        return page.locator(f".tile[data-label={label}] .figure")

    def hours():
        return float(re.sub("[^0-9.]", "", shown("MTBF").inner_text()))

    page.goto("/class?name=ups")
    failures, before_h = int(shown("Failures").inner_text()), hours()
    shown("MTBF").get_by_role("link").click()
    page.get_by_role("link", name=re.compile(r"Failure \d")).first.click()
    expect(page.locator("#table-samples")).to_contain_text("ups_a.status = FAULT")
    page.get_by_label("Why, for the audit trail").fill("A test of the card")
    page.get_by_role("button", name="Correct").click()
    expect(page.locator("#heading")).to_contain_text("Dismissed")
    page.goto("/class?name=ups")
    assert hours() == pytest.approx(before_h * failures / (failures - 1), rel=0.002)


def _a_file_is_imported(demo, page):
    day = demo.get("/api/v1/metrics")["to"][:10]
    content = f"Equipment;Work type;Start date;Remark\nRTU-4;preventive;{day};Battery swapped\n".encode()
    page.get_by_role("link", name="Import").click()
    page.locator("[type=file]").set_input_files({"name": "cmms.csv", "mimeType": "text/csv", "buffer": content})
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("combobox", name="Equipment")).to_have_value("asset")
    page.get_by_role("combobox", name="Remark").select_option("action")
    page.get_by_role("button", name="Preview again").click()
    expect(page.locator("[id^=import-preview]")).to_contain_text("Battery swapped")
    assert not demo.get("/api/v1/orders", q="Battery swapped")["total"]
    page.get_by_role("button", name="Import as shown").click()
    expect(page.locator("#table-imports")).to_contain_text("cmms.csv")
    (order,) = demo.get("/api/v1/orders", q="Battery swapped")["items"]
    assert (order["asset"], order["action"]) == ("RTU-4", "Battery swapped")


def _a_pdf_is_downloaded(page):
    page.get_by_role("link", name="Reports").click()
    with page.expect_download() as download:
        page.get_by_role("row", name="Conformance").get_by_role("link", name="PDF").click()
    assert download.value.suggested_filename == "conformance.pdf"
    assert download.value.path().read_bytes().startswith(b"%PDF-")


def _a_refresh_keeps_scroll_zoom_and_search(page):
    def x_range():
        return chart.evaluate("(chart) => chart.layout.xaxis.range")

    page.goto("/asset?name=CH-2")
    charts_drawn(page)
    page.get_by_role("searchbox").fill("no such mode")
    expect(page.locator("#table-failures")).to_contain_text("Nothing matches")
    chart = page.locator(".js-plotly-plot").first
    chart.scroll_into_view_if_needed()
    whole = x_range()
    _drag(page, chart, 0.5, 0.7)
    page.evaluate("scrollTo(0, 200)")
    zoomed, figure = x_range(), page.locator(".chart").first.get_attribute("data-figure")
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1]
    expect(page.locator(".chart").first).not_to_have_attribute("data-figure", figure)
    assert (x_range(), page.evaluate("scrollY")) == (zoomed, 200)
    expect(page.get_by_role("searchbox")).to_have_value("no such mode")


def _drag(page, element, first, last):
    box = element.bounding_box()
    page.mouse.move(box["x"] + first * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + last * box["width"], box["y"] + box["height"] / 2, steps=3)
    page.mouse.up()


def _range_theme_and_wall_screen(page):
    _drag(page, page.locator(".timeline"), 0.25, 0.5)
    expect(page).to_have_url(re.compile("name=CH-2.*from=20.*to=20"))
    page.locator("#range summary").click()
    page.get_by_role("link", name="Last 7 days").click()
    page.get_by_role("button", name="Dark or light").click()
    page.get_by_role("link", name="Overview").click()
    page.get_by_role("link", name="Wall screen").click()
    expect(page).to_have_url(re.compile(r"/\?from=now-7d&wall=1"))
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect(page.get_by_role("heading", level=1)).to_have_text("Demo data centre: Overview")
    expect(page.locator("#menu")).to_have_count(0)


def test_signing_in_markup_a_refused_form_and_a_lost_server(browser, make_site):
    site = with_marked_history(make_site(MARKED_PLANT))
    access.add_user(site, "test", "ada", "maintainer", "correct horse")
    with (
        running(site.file.path, "--sign-in") as service,
        window(browser, service.url, 390, expected=("status of 400", "net::ERR_")) as page,
    ):
        page.goto("/asset?" + urlencode({"name": marked("A"), "tab": "trends"}))
        page.get_by_label("Name").fill("ada")
        page.get_by_label("Password").fill("correct horse")
        page.get_by_role("button", name="Sign in").click()
        expect(page.get_by_role("heading", level=1)).to_have_text(marked("A"))
        expect(page.locator(".ytick", has_text="x-mark")).to_have_text(MARKUP)
        expect(page.locator(".ytitle", has_text="x-mark")).to_have_text("<x-mark>")
        system, what_if = "/system?" + urlencode({"name": marked("system")}), f"/what-if?out={'W' * 150}"
        for path in ("/", "/fleet", "/orders", system, what_if, "/orders/1"):
            page.goto(path)
            assert (page.locator("x-mark").count(), too_wide(page)) == (0, []), path

        page.get_by_label("Cause").fill("Half typed")
        page.get_by_label("Cost").fill("much")
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.locator("#notice")).to_contain_text("cost:")
        refreshed(page)
        expect(page.get_by_label("Cause")).to_have_value("Half typed")

        page.goto("/")
        expect(page.locator("#lost")).to_be_hidden()
        stop(service.process)
        expect(page.locator("#lost")).to_contain_text("The feed has stopped. The server cannot be reached.")
