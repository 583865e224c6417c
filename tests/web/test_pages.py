"""What the pages show, read without a browser."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from fieldrel.clock import MINUTE_US, Window
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import State
from fieldrel.service.figures.situation import thinned
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.wall_clock import now_us
from tests.support.history import deliver
from tests.support.pages import MARKED_PLANT, MARKUP, Page, Visitor, marked, with_marked_history
from tests.support.pumps import PLANT, order_for, time, with_faults

FIRST_DAY = {"from": time(0), "to": time(1440)}
WORKS = """
site: {name: Works, timezone: Asia/Tokyo}
sources:
  log: {protocol: import, stale_after: never, points: {a: {}, b: {}, c: {}, d: {}, e: {}}}
classes: {pump: {design: {mtbf: 1000h, mttr: 4h}, targets: {mtbf: 1e7h}}}
assets:
  spare: {class: pump, failed: e > 0}
  A: {class: pump, failed: a > 0}
  B: {class: pump, failed: b > 0}
  only: {class: pump, failed: c > 0}
  unheard: {class: pump, failed: d > 0}
systems:
  cooling: {parallel: [A, B]}
  feed: {series: [only]}
  drain: {series: [unheard]}
"""


@pytest.fixture
def works(make_site):
    """`spare` failed first, then A, then `only`. Nothing was ever heard of `unheard`."""
    site = make_site(WORKS)
    deliver(site, [*((point, 0, 0) for point in "abce"), ("e", 10, 1), ("a", 20, 1), ("c", 30, 1)])
    catch_up(site)
    return Visitor(site)


def test_the_overview_says_what_is_down_and_what_to_fix_first(works):
    assert "Overview · Works" in works.page("/").text
    assert [(row["Asset"], row["Its return"]) for row in works.table("/", "down")] == [
        ("only", "Brings back feed"),
        ("A", "Restores redundancy of cooling"),
        ("spare", "In no system"),
    ]
    assert [(row["System"], row["State"]) for row in works.table("/systems", "systems")] == [
        ("feed", "Down"),
        ("drain", "Unknown"),
        ("cooling", "No redundancy left"),
    ]
    assert [row["Asset"] for row in works.table("/", "unknown")] == ["unheard"]
    assert [(row["Class"], row["Verdict"]) for row in works.table("/", "targets")] == [("pump", "Missed")]


@pytest.mark.slow
def test_a_correction_reaches_the_overviews_verdicts_at_once(works):
    def mtbf_h():
        return float(works.table("/", "targets")[0]["Measured"])

    before_h = mtbf_h()
    works.fill_in("/failures/1/correct", kind="external", why="The supply failed")
    assert mtbf_h() == pytest.approx(before_h * 3 / 2, rel=0.001)


def test_an_asset_that_was_never_heard_has_dashes_with_reasons_and_no_zeros(works):
    (row,) = works.table("/fleet", "assets", state="unknown")
    assert (row["Asset"], row["Now"], row["Failures"], row["Availability"]) == ("unheard", "Unknown", "", "")
    reasons = works.page("/asset", name="unheard").values("span", "title")
    assert len(reasons) == 7
    assert all(reason.endswith(".") for reason in reasons)


@pytest.mark.slow
def test_what_if_answers_whether_an_asset_may_be_taken_out(works):
    assert "No. cooling would be down." in works.page("/what-if", out="B").text
    assert "No system in the plant file depends on this." in works.page("/what-if", out="spare").text
    assert "There is no asset 'b'. Did you mean 'B'?" in works.page("/what-if", out="b").text
    # A pair with rate 1/1000 h and an MTTR near 4 h is down less with a quicker repair.
    as_is, changed = works.table("/what-if", "changed", **{"class": "pump", "mttr": "1h", "system": "cooling"})
    assert float(changed["Down a year, h"]) < float(as_is["Down a year, h"]) / 10


@pytest.mark.slow
def test_what_if_does_not_say_that_a_system_down_or_unknown_depends_on_nothing(works):
    def depends_on(out, system):
        return works.table("/what-if", "out", out=out, system=system)[0]["Stopped by any one of"]

    assert (depends_on("A", "cooling"), depends_on("B", "cooling"), depends_on("A", "drain")) == ("B", "", "")


def test_a_number_in_a_sentence_stays_on_one_line_with_its_unit(works):
    assert "against 10,000,000\N{NO-BREAK SPACE}h" in works.get("/").text


def test_times_are_in_the_sites_zone(works):
    assert "2026-01-01 09:20:00" in works.page("/failures", asset="A").text
    (figure,) = works.page("/trend", point="a", **FIRST_DAY).figures
    assert figure["data"][0]["x"][:2] == ["2026-01-01T09:00:00", "2026-01-01T09:20:00"]
    assert not works.table("/failures", "failures", **{"from": "2026-01-01 09:31"})
    assert len(works.table("/failures", "failures", **{"from": "2026-01-01 09:29"})) == 1


def test_figures_follow_the_range_and_lead_to_their_failures(make_site):
    site = with_faults(make_site(PLANT), (60, 120), (600, 780), (2000, 2060))
    deliver(site, [("a.fault", 900, None), ("a.fault", 1044, 0)])
    catch_up(site)
    visitor = Visitor(site)
    row = visitor.table("/fleet", "assets", **FIRST_DAY)[0]
    # Of 24 h, 4 are down in two failures and 2.4 are unknown.
    figures = [float(row[heading]) for heading in ("Failures", "MTBF, h", "MTTR, h", "Availability", "Coverage")]
    assert figures == pytest.approx([2, 17.6 / 2, 2, 17.6 / 21.6, 0.9])
    page = visitor.page("/asset", name="A", **FIRST_DAY)
    assert "lane unknown" in page.values("i", "class")
    (link,) = {link for link in page.values("a", "href") if "asset=A" in link and link.startswith("/failures?")}
    behind = [link for link in Page(visitor.get(link)).values("a", "href") if link.startswith("/failures/")]
    assert len(behind) == 2
    failure = Page(visitor.get(behind[0]))
    assert "a.fault = 1" in failure.text
    assert any(link.startswith("/orders/") for link in failure.values("a", "href"))
    trend = visitor.page("/trend", point="a.fault", **FIRST_DAY).figures[0]["data"][-1]
    assert (trend["name"], trend["x"][1:3]) == ("Unknown time", ["2026-01-01T15:00:00", "2026-01-01T17:24:00"])


@pytest.mark.slow
def test_a_relative_range_counts_back_from_now_and_is_kept_by_links(make_site):
    site = with_faults(make_site(PLANT), (60, 120))
    order_for(site, started_at="now")
    visitor = Visitor(site)
    assert [row["Asset"] for row in visitor.table("/failures", "failures", **{"from": "now-1h"})] == ["F/1"]
    page = visitor.page("/fleet", **{"from": "now-7d"})
    assert "Last 7 days" in page.text
    assert "/asset?from=now-7d&name=F%2F1" in page.values("a", "href")


@pytest.mark.slow
def test_lists_are_paged_and_searched_and_their_csv_has_every_row(make_site):
    site = with_faults(make_site(PLANT), *((10 * n, 10 * n + 5) for n in range(1, 61)))
    order_for(site, started_at=time(5), ended_at=time(6), failure_mode="=HYPERLINK(1)")
    visitor = Visitor(site)
    assert "1 to 25 of 61" in visitor.page("/failures").text
    assert "51 to 61 of 61" in visitor.page("/failures", failures_page=999).text
    assert len(visitor.table("/failures", "failures", failures_page=2)) == 61
    (found,) = visitor.table("/failures", "failures", failures_q="hyperlink")
    assert found["Failure mode"] == "'=HYPERLINK(1)"
    assert "Nothing matches this search." in visitor.page("/failures", failures_q="zzz").text


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(1, 10**9), st.sampled_from(State)), min_size=1, max_size=40))
def test_a_thinned_timeline_hides_no_state_however_short(lengths):
    edges_us = np.cumsum([0, *(length_us for length_us, _ in lengths)])
    lanes = thinned(Steps(edges_us[:-1], np.array([state for _, state in lengths])), Window(0, int(edges_us[-1])), 50)
    for (_, state), start, end in zip(lengths, edges_us / edges_us[-1], edges_us[1:] / edges_us[-1], strict=False):
        if state != State.OUT_OF_SERVICE:
            assert any(first <= start + 1e-12 and end <= last + 1e-12 for first, last in lanes[state.name.lower()])
    for name, stretches in lanes.items():
        own = [length_us / edges_us[-1] for length_us, state in lengths if state.name.lower() == name]
        assert all(last - first > 0.0199 for first, last in stretches)
        assert sum(last - first for first, last in stretches) <= sum(own) + 0.0401 * len(own)


@pytest.mark.slow
def test_markup_in_any_name_or_note_stays_text_on_every_page(make_site):
    site = with_marked_history(make_site(MARKED_PLANT))
    visitor = Visitor(site)
    texts = dict.fromkeys(
        ("description", "failure_mode", "cause", "action", "technician", "parts", "reference"), MARKUP
    )
    order = order_for(site, "..", started_at=time(5), ended_at=time(9), **texts)
    assert (
        MARKUP
        in visitor.fill_in(f"/failures/{order['failure_id']}/correct", kind="move", started_at=time(4), why=MARKUP).text
    )
    visitor.fill_in("/admin/users", name=MARKUP, role="viewer", password="long enough")
    visitor.fill_in("/admin/tokens", user=MARKUP, label=MARKUP)
    file = ("<x-mark>.csv", "asset,failed_at,description,<x-mark>\n..,2026-02-01,<x-mark>,1\n<x-mark>,2026-02-01,,\n")
    pages = {
        step: Page(
            visitor.post("/imports", data={"kind": "work-orders", "skip": "on", "do": step}, files={"files": file})
        )
        for step in ("preview", "import")
    }
    pages |= dict(visitor.every_page())
    pages["error"] = visitor.page("/asset", 404, name=MARKUP)
    pages["search"] = visitor.page("/orders", orders_q=MARKUP, **{MARKUP: MARKUP})
    paths = {address.partition("?")[0].rstrip("0123456789") for address in pages}
    assert paths >= {"/asset", "/class", "/system", "/zone", "/trend", "/failures/", "/orders/", "/what-if", "/admin"}
    for address, page in pages.items():
        assert not [tag for tag, found in page.elements if tag == "x-mark" or "onclick" in found], address
        assert marked("site") in page.text
        assert "<" not in str(page.figures), address
        for link in page.values("a", "href"):
            if "csv=" in link:
                assert visitor.get(link).headers["content-type"].startswith("text/csv"), link


@pytest.mark.slow
@pytest.mark.parametrize("plant", ["site: {name: New}", PLANT], ids=["no assets", "no data"])
def test_an_empty_plant_says_what_to_do_next_and_every_page_opens(make_site, plant):
    visitor = Visitor(make_site(plant.replace(", in_service: 2026-01-01", "")))
    assert "fieldrel check" in visitor.page("/").text
    assert all(page.has("stale") for _, page in visitor.every_page())
    catch_up(visitor.app.state.site)
    assert len(dict(visitor.every_page())) > 12


@pytest.mark.slow
def test_banners_tell_of_a_stopped_feed_a_refused_file_and_simulated_data(make_site):
    site = make_site(PLANT.replace("name: Works", "name: Works, simulated: true"))
    visitor = Visitor(site)
    catch_up(site, now_us() - 5 * MINUTE_US)
    assert "The feed has stopped. The record ends 5." in visitor.page("/fleet").text
    catch_up(site)
    page = visitor.page("/fleet")
    assert (page.has("stale"), page.has("refused"), page.has("simulated")) == (False, False, True)
    site.file.path.write_text("site: {nam: Works}")
    site.file.reload(force=True)
    assert " ".join(site.file.refusal.split()) in visitor.page("/fleet").text


@pytest.mark.slow
def test_a_source_that_nobody_collects_is_silent_on_every_page(make_site):
    site = make_site(
        "sources: {plc: {protocol: modbus, url: 'tcp://127.0.0.1:1', points: {x: {table: coil, address: 0}}}}"
    )
    visitor = Visitor(site)
    assert "No fresh data from plc." in visitor.page("/orders").text
    (row,) = visitor.table("/sources", "sources")
    assert (row["Health"], row["Last good reading"], row["Reconnects"]) == ("Silent", "", "")


@pytest.mark.slow
def test_errors_are_pages_for_people_and_json_for_programs(works):
    for path, query, status, words in (
        ("/nowhere", {}, 404, "There is no page at this address."),
        ("/static/nothing.js", {}, 404, "There is no file"),
        ("/system", {"name": "coolin"}, 404, "Did you mean 'cooling'?"),
        ("/failures/999", {}, 404, "There is no failure 999."),
        ("/orders/x", {}, 422, "order_id"),
        ("/fleet", {"from": "yesterday"}, 400, "yesterday"),
        ("/fleet", {"from": "now-1d", "to": "now-2d"}, 400, "The window is empty"),
        ("/fleet", {"csv": "x"}, 404, "This page has no table 'x'."),
        ("/fleet", {"assets_q": "\0"}, 400, "is not text"),
    ):
        assert words in works.page(path, status, **query).text
    assert works.get("/api/v1/failures/999").json() == {"detail": "There is no failure 999."}
    assert works.get("/api/v1/nowhere").json() == {"detail": "Not Found"}
    assert all(path.startswith(("/api/", "/metrics", "/healthz", "/readyz")) for path in works.app.openapi()["paths"])


@pytest.mark.slow
@pytest.mark.parametrize("ends", [{"to": "1990-01-01"}, {"from": "2150-01-01"}, {"from": "now-999999y"}])
def test_a_range_with_no_data_opens_every_page(make_site, ends):
    visitor = Visitor(with_marked_history(make_site(MARKED_PLANT)))
    for kind, tabs in (
        ("asset", ("", "trends", "fits")),
        ("class", ("", "assets", "fits")),
        ("system", ("record", "weak")),
    ):
        for tab in tabs:
            assert visitor.page(f"/{kind}", name=marked(kind.replace("asset", "A")), tab=tab, **ends).has("panels")
    for path in ("/", "/fleet", "/zone", "/trend"):
        assert visitor.page(path, name=marked("zone"), point="air", **ends).has("panels")
