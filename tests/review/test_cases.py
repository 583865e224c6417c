"""Small records that once gave figures which nobody should sign. The right values are worked out by hand."""

import pytest
from pytest import approx

from tests.support.doubts import codes, verdict

pytestmark = pytest.mark.slow

JANUARY, FEBRUARY = ("2025-01-01", "2025-02-01"), ("2025-02-01", "2025-03-01")
MARCH, QUARTER = ("2025-03-01", "2025-04-01"), ("2025-01-01", "2025-04-01")
YEAR = ("--from", "2025-01-01", "--to", "2026-01-01")


def test_a_short_trip_does_not_erase_a_long_order(desk):
    desk.case("short-trip-erases-long-order")
    (before,) = desk.json("failures", "list")["items"]
    desk.run("import", "samples", "later.csv")
    assert [desk.asset(*window)["hours"]["failed"] for window in (JANUARY, QUARTER)] == [520, 1656]
    assert (desk.asset()["failures"], codes(desk.asset())) == (1, ["order_disagrees"])
    assert desk.json("failures", "list")["items"] == [before]
    (trip,) = desk.json("failures", "list", "--standing", "joined")["items"]
    assert (trip["down_h"], desk.json("failures", "show", trip["id"])["part_of"]) == (approx(5 / 60), before["id"])
    assert f"part of failure {before['id']}" in desk.cli("failures", "correct", trip["id"], "dismiss", "--why", "x").err


def test_an_open_order_is_not_taken_over_by_a_later_trip(desk):
    desk.case("open-order-taken-over")
    desk.run("import", "samples", "later.csv")
    january = desk.asset(*JANUARY)
    assert (january["hours"]["failed"], january["failures"], january["open_failures"]) == (520, 1, 1)


def test_a_dismissed_blip_does_not_swallow_an_order(desk):
    desk.case("dismissed-blip-swallows-order", orders=False)
    desk.run("failures", "correct", 1, "dismiss", "--why", "A lamp test")
    desk.run("import", "work-orders", "o.csv")
    assert (desk.asset()["hours"]["failed"], desk.asset()["failures"]) == (240, 1)
    assert verdict(desk.asset()) != "met"
    assert desk.json("failures", "show", 1)["standing"] == "dismissed"


def test_each_repair_is_in_the_month_where_it_began(desk):
    desk.case("every-month-meets-mttr")
    mean_h = (6 + (5 + 10 + 15 + 20 + 25) / 60 + 120) / 7
    for window in (JANUARY, FEBRUARY, MARCH, QUARTER):
        figures = desk.asset(*window)
        statistics = desk.json("statistics", "--asset", "A", "--from", window[0], "--to", window[1])
        assert figures["mttr_h"]["value"] == approx(mean_h)
        assert statistics["assets"]["A"]["phases"]["outage"]["mean_h"] == approx(mean_h)
        assert verdict(figures) != "met"
    assert desk.asset(*JANUARY)["open_failures"] == 1


def test_an_excluded_phase_is_spread_over_its_outage(desk):
    desk.case("excluded-phase-across-months")
    windows = [desk.asset(*window) for window in (JANUARY, FEBRUARY, QUARTER)]
    owed_h = [figures["hours"]["failed"] - figures["contract"]["excluded_h"] for figures in windows]
    assert owed_h == approx([2 * 40 / 72, 2 * 32 / 72, 2])


def test_a_gap_after_a_restart_is_unknown(desk):
    desk.case("gap-billed-as-down-time")
    hours = desk.asset(*JANUARY)["hours"]
    assert (hours["failed"], hours["unknown"]) == approx((1 / 60, 21 * 24 - 5 / 60))
    assert desk.doubts() == []


def test_chatter_does_not_meet_an_mttr(desk):
    desk.case("chatter-meets-mttr")
    assert verdict(desk.asset()) == "missed"
    desk.run("import", "samples", "chatter.csv")
    for figures in (desk.asset(), desk.metrics()["classes"]["u"]):
        assert (verdict(figures), codes(figures)) == ("not yet shown", ["chatter"])
        assert figures["doubts"][0]["hours"] == approx(60 * 2 / 3600)
    point = (desk.folder / "chatter.csv").read_text().splitlines()[1].split(",")[1]
    desk.samples((f"2025-12-30 {n // 60:02}:{n % 60:02}:0{s}", point, 1 - s) for n in range(1440) for s in (0, 1))
    assert desk.asset()["targets"]["mttr_h"]["held_back_by"] == ["chatter"]


def test_a_frozen_sensor_meets_nothing(desk):
    desk.case("frozen-sensor")
    document = desk.metrics()
    assert verdict(document["assets"]["A"]) == verdict(document["classes"]["u"]) == "not yet shown"
    for figures, point in ((document["assets"]["A"], "f"), (document["zones"]["Z"], "t")):
        (doubt,) = figures["doubts"]
        assert (doubt["code"], doubt["subject"], doubt["from"]) == ("frozen", point, "2025-02-01T00:00:00Z")
        assert doubt["hours"] == 8760 - 744
    assert desk.metrics(*JANUARY)["doubts"] == []


def test_a_reset_clock_does_not_add_25_years_unseen(desk):
    desk.case("clock-reset-adds-25-years")
    assert verdict(desk.asset(None)) == "missed"
    assert "Warning: A few samples of 'f' are dated 2000-01-01" in desk.run("import", "samples", "reset.csv")
    assert (verdict(desk.asset(None)), codes(desk.asset(None))) == ("not yet shown", ["stray_time"])
    assert codes(desk.asset()) == []
    desk.run("import", "undo", 2)
    assert (verdict(desk.asset(None)), desk.doubts()) == ("missed", [])


def test_a_raised_threshold_leaves_a_trace_or_leaves_the_past(desk):
    desk.case("threshold-rewrites-last-year")
    desk.run("periods", "close", *YEAR)
    desk.use("today.yaml")
    restated = desk.restated()["assets.A.availability.value"]
    assert (restated["closed"], restated["now"]) == (approx(8660 / 8760), 1)
    assert restated["causes"][0].startswith("Version 2 of the plant file")
    assert desk.json("audit")["items"][0]["details"]["changes"] == {"assets.A.failed": ["f > 80", "f > 90"]}
    desk.edit("assets: {A: {earlier: [{until: 2026-01-01, failed: f > 80}]}}")
    assert (desk.asset()["availability"]["value"], desk.restated()) == (approx(8660 / 8760), {})
    assert "'f > 80' was true" in desk.run("explain", "A")


def test_connecting_signals_does_not_erase_the_orders_unseen(desk):
    desk.case("connecting-signals-erases-order-history", samples=False)
    desk.use("today.yaml")
    desk.run("import", "samples", "s.csv")
    assert (desk.asset()["availability"]["value"], codes(desk.asset())) == (None, ["lost_history"])
    desk.edit("assets: {A: " + "{" + desk.doubts()[0]["message"].split("`")[1] + "}}")
    assert (desk.asset()["availability"]["value"], desk.doubts()) == (approx(8520 / 8760), [])


def test_a_removed_asset_does_not_take_its_failures_with_it(desk):
    desk.case("removed-asset-takes-its-failures")
    desk.use("today.yaml")
    figures = desk.metrics()["classes"]["u"]
    assert (verdict(figures), codes(figures)) == ("not yet shown", ["lost_history"])
    assert (verdict(desk.asset(name="B")), codes(desk.asset(name="B"))) == ("met", [])


@pytest.mark.parametrize("ran_without", [False, True], ids=["at once", "after running without it"])
@pytest.mark.parametrize(
    ("file", "name", "formerly"),
    [
        ("asset.yaml", "A2", "assets: {A2: {formerly: [A]}}"),
        ("point.yaml", "A", "sources: {h: {points: {f2: {formerly: f}}}}"),
    ],
    ids=["asset", "point"],
)
def test_a_new_name_keeps_the_record(desk, file, name, formerly, ran_without):
    desk.case("renamed-point-or-asset")
    desk.run("failures", "correct", 1, "external", "--why", "The feeder")
    desk.run("periods", "close", *YEAR)
    ids = [one["id"] for one in desk.json("failures", "list")["items"]]
    desk.use(file)
    if ran_without:
        assert "lost_history" in codes(desk.asset(name=name))
    desk.edit(formerly)
    figures = desk.asset(name=name)
    assert (figures["hours"]["failed"], figures["external_h"], desk.restated()) == (24, 100, {})
    assert [doubt["code"] for doubt in desk.doubts()] == ["order_disagrees"]  # the signals missed the order's failure
    assert ran_without or [one["id"] for one in desk.json("failures", "list")["items"]] == ids
    for kind, old_file in (("samples", "s.csv"), ("work-orders", "o.csv")):
        assert desk.json("import", kind, old_file)["records"]["new"] == 0


def test_a_replaced_unit_keeps_both_views_right(desk):
    desk.case("replaced-unit-in-a-system")
    desk.use("today.yaml")
    desk.edit("systems: {swapped: {earlier: [{until: 2026-06-01, series: [OLD]}]}}")
    assert desk.metrics()["systems"]["swapped"]["observed"]["availability"] == approx(8660 / 8760)
    today = desk.metrics(None)["systems"]["swapped"]
    assert (today["design"]["unavailability"], today["now"]["state"]) == (approx(4 / 20004), "up")
    assert (today["observed"]["hours"]["down"], today["observed"]["outages_by_asset"]) == (100, {"OLD": 1})
    assert "OLD" in desk.run("rbd", "swapped", *YEAR)
    assert "OLD" not in desk.run("rbd", "swapped", "--design")
