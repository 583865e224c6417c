"""Each kind of doubt: when it is raised, when it is not, and what else it touches."""

import random
from datetime import datetime, timedelta

import pytest
from pytest import approx

from tests.support.doubts import codes, every_doubt, verdict

pytestmark = pytest.mark.slow

PLANT = """
sources: {log: {protocol: import, stale_after: never, points: {a: {}, b: {}, run: {}}}}
classes: {pump: {design: {mtbf: 20000h, mttr: 4h}, targets: {availability: 99%}}}
assets:
  A: {class: pump, in_service: 2025-01-01, failed: a}
  B: {class: pump, in_service: 2025-01-01, failed: b}
systems: {pair: {parallel: [A, B], adequacy: {capacity: {A: 5, B: 5}, load: 4}}}
"""
START = datetime(2025, 1, 1)


def at(hours):
    return START + timedelta(hours=hours)


def trips(point, *spans):
    return [(at(hour), point, value) for span in spans for hour, value in zip(span, (1, 0), strict=True)]


@pytest.fixture
def pumps(desk):
    desk.edit(PLANT)
    desk.samples([(START, "a", 0), (START, "b", 0)])
    return desk


def test_an_order_that_outlasts_its_trip_holds_back_the_verdict_until_it_is_settled(pumps):
    pumps.samples(trips("a", *((1000 * n, 1000 * n + 1 + n / 10) for n in range(1, 7))))
    assert verdict(pumps.asset()) == "met"
    pumps.orders([("A", at(999.5), at(1500))])
    document = pumps.metrics()
    (doubt,) = document["doubts"]
    assert (doubt["code"], doubt["hours"]) == ("order_disagrees", approx(500.5 - 1.1))
    assert verdict(document["assets"]["A"]) == verdict(document["classes"]["pump"]) == "not yet shown"
    assert document["systems"]["pair"]["doubts"] == document["classes"]["pump"]["doubts"] == [doubt]
    assert (codes(document["assets"]["B"]), pumps.doubts()[0]["on"]) == ([], ["A", "pump", "pair"])
    for command in (("rbd",), ("what-if", "--out", "B"), ("adequacy",), ("statistics",), ("explain", "A")):
        assert doubt["id"] in [one["id"] for one in every_doubt(pumps.json(*command))], command
        assert doubt["message"] in pumps.run(*command), command

    assert pumps.cli("doubts", "settle", doubt["id"], "--why", " ").code == 1
    made = pumps.json("doubts", "settle", doubt["id"], "--why", "Closed late", "--who", "planner")
    assert (made["kind"], made["doubt"], made["who"]) == ("settle", "order_disagrees", "planner")
    assert (verdict(pumps.asset()), pumps.doubts()) == ("met", [])
    pumps.run("report", "conformance", "-o", "signed.html")
    assert "Closed late" in (pumps.folder / "signed.html").read_text()

    (order,) = pumps.json("orders", "list", "--search", "A", "--from", at(1400), "--to", at(1401))["items"]
    pumps.run("orders", "edit", order["id"], f"ended_at={at(1600)}")
    assert codes(pumps.asset()) == ["order_disagrees"]
    pumps.run("orders", "edit", order["id"], f"ended_at={at(1500)}")
    assert pumps.doubts() == []
    pumps.run("failures", "withdraw", made["id"], "--why", "It was not")
    assert codes(pumps.asset()) == ["order_disagrees"]
    pumps.edit("classes: {pump: {order_ends: paperwork}}")
    assert pumps.doubts() == []


def test_a_doubt_that_flatters_does_not_hide_one_that_does_not(pumps):
    pumps.samples(trips("a", *((1000 * n, 1000 * n + 1 + n / 10) for n in range(1, 7))))
    pumps.edit("classes: {pump: {targets: {availability: 80%}}}")
    pumps.orders([("A", at(7000), at(7020))])
    assert (verdict(pumps.asset()), codes(pumps.asset())) == ("met", ["order_disagrees"])
    pumps.orders([("A", at(6000), at(6999))])
    assert verdict(pumps.asset()) == "not yet shown"


def test_an_order_inside_a_dismissed_failure_does_not_vanish_unseen(pumps):
    pumps.samples([(at(100), "a", 1)])
    pumps.run("failures", "correct", 1, "dismiss", "--why", "The contact is stuck")
    pumps.orders([("A", at(500), at(740))])
    assert [(doubt["code"], doubt["hours"]) for doubt in pumps.doubts()] == [("order_disagrees", 240)]
    assert (pumps.asset()["hours"]["failed"], verdict(pumps.asset())) == (0, "not yet shown")


def test_a_month_does_not_meet_its_mttr_on_a_failure_that_is_still_open(pumps):
    pumps.edit("classes: {pump: {targets: {availability: null, mttr: 4h}}}")
    pumps.samples(trips("a", *((50 * n, 50 * n + 1 + n / 10) for n in range(1, 9))))
    assert verdict(pumps.asset("2025-01-01", "2025-02-01")) == "met"
    pumps.samples([(at(743), "a", 1)])
    assert verdict(pumps.asset("2025-01-01", "2025-02-01")) == "not yet shown"


def test_ordinary_orders_raise_no_doubt(pumps):
    pumps.edit("assets: {A: {running: run}}")
    pumps.samples([(START, "run", 1), (at(500), "run", 0), (at(600), "run", 1), *trips("a", (100, 102), (200, 202))])
    rows = [("A", "closed", at(99.5), at(125)), ("A", "open", at(200.2), ""), ("A", "closed", at(499.8), at(600))]
    pumps.orders([*rows, ("B", "closed", "2025-06-01", "")], "asset,status,started_at,ended_at")
    assert (pumps.asset()["failures"], pumps.doubts()) == (3, [])


@pytest.mark.parametrize(("known_h", "gap_h", "doubted"), [(0.1, 1, False), (3, 3, False), (2, 3, True)])
def test_a_gap_is_a_doubt_if_it_is_over_an_hour_and_over_half(pumps, known_h, gap_h, doubted):
    pumps.samples([*trips("a", (100, 100 + known_h + gap_h)), (at(100 + known_h), "a", "bad")])
    assert [(one["code"], one["hours"]) for one in pumps.doubts()] == [("gap_in_outage", gap_h)] * doubted


def test_a_missed_target_says_that_it_rests_on_a_gap(pumps):
    pumps.samples(
        [row for n in range(1, 7) for row in (*trips("a", (1000 * n, 1001 * n + 300)), (at(1000 * n + 1), "a", "bad"))]
    )
    target = pumps.asset()["targets"]["availability"]
    assert (target["verdict"], "not missed if the hours with no data" in target["reason"]) == ("missed", True)


@pytest.mark.parametrize(("count", "every_h", "doubted"), [(9, 0.1, False), (10, 2.7, False), (10, 2.6, True)])
def test_chatter_is_ten_short_failures_within_a_day(pumps, count, every_h, doubted):
    pumps.samples(trips("a", *((740 + n * every_h, 740.01 + n * every_h) for n in range(count))))
    for month in (("2025-01-01", "2025-02-01"), ("2025-02-01", "2025-03-01")):
        assert codes(pumps.metrics(*month)["systems"]["pair"]) == ["chatter"] * doubted


def test_orders_that_begin_together_are_less_evidence(desk):
    desk.edit("classes: {u: {targets: {mtbf: 800h}}}\nsystems: {pair: {parallel: [A, B]}}")
    desk.edit("assets: {A: {class: u, in_service: 2025-01-01}, B: {class: u, in_service: 2025-01-01}}")
    desk.orders([(name, f"2025-{n:02}-10 08:00", f"2025-{n:02}-10 10:00") for n in range(1, 12, 2) for name in "AB"])
    document = desk.metrics()
    figures = document["classes"]["u"]
    # 12 failures in 17,496 h give a lower bound of 900 h, and 6 in half the time give 739 h.
    assert (figures["mtbf_h"]["lower"], figures["targets"]["mtbf_h"]["pessimistic"]) == approx((900, 739), abs=0.5)
    assert (verdict(figures), codes(figures)) == ("not yet shown", ["joint_failures"])
    assert (codes(document["systems"]["pair"]), codes(document["assets"]["A"])) == (["joint_failures"], [])
    desk.edit("classes: {v: {}}\nassets: {B: {class: v}}")
    assert [(one["subject"], one["on"]) for one in desk.doubts("--to", "2026-01-01")] == [("pair", ["pair"])]


def test_independent_orders_on_round_hours_are_not_joint(desk):
    rng, names = random.Random(3), [f"P{n}" for n in range(30)]
    desk.edit(
        "classes: {pump: {}}\nassets: {"
        + ", ".join(f"{n}: {{class: pump, in_service: 2025-01-01}}" for n in names)
        + "}"
    )
    starts = [(name, 24 * day + rng.choice([7, 8, 8, 14])) for name in names for day in rng.sample(range(365), 10)]
    desk.orders([(name, at(hour), at(hour + 2)) for name, hour in starts])
    assert len({hour for _, hour in starts}) < 280
    assert desk.metrics()["doubts"] == []


def test_every_month_after_the_last_order_is_in_doubt_and_none_before(desk):
    desk.edit("classes: {pump: {targets: {mtbf: 200h}}}\nassets: {A: {class: pump, in_service: 2025-01-01}}")
    desk.orders([("A", at(60 * n), at(60 * n + 2)) for n in range(1, 13)])
    assert desk.metrics("2025-01-01", "2025-02-01")["doubts"] == []
    june = desk.asset("2025-06-01", "2025-07-01")
    assert (verdict(june), codes(june), june["doubts"][0]["hours"]) == ("not yet shown", ["orders_end"], 720)
    window = ("--from", "2025-01-01", "--to", "2025-07-01")
    desk.run("doubts", "settle", desk.doubts(*window)[0]["id"], *window, "--why", "Checked with the site")
    assert (verdict(desk.asset("2025-06-01", "2025-07-01")), desk.doubts(*window)) == ("met", [])
    assert [doubt["from"] for doubt in desk.doubts()] == ["2025-07-01T00:00:00Z"]


def test_a_quiet_log_of_changes_has_no_stray_sample(desk):
    desk.edit(PLANT)
    desk.edit("assets: {A: {in_service: null}, B: {in_service: null}}")
    desk.samples([("2016-03-01", "a", 0), ("2016-03-01", "b", 0), *trips("b", (-60000, -59990)), *trips("a", (9, 10))])
    assert desk.doubts() == []


def test_stray_samples_touch_zones_and_a_declared_service(pumps):
    pumps.edit("sources: {log: {points: {t: {}}}}\nzones: {hall: {temperature: t, range: {max: 27}}}")
    pumps.edit("assets: {A: {in_service: 2024-01-01}}")
    pumps.samples([("1970-01-01 00:05", "t", 20), ("2000-01-01", "t", 21), (START, "t", 30), ("2000-01-01", "a", 0)])
    document = pumps.metrics(None)
    (doubt,) = document["zones"]["hall"]["doubts"]
    assert (doubt["code"], doubt["from"][:4], doubt["to"][:10]) == ("stray_time", "1970", "2025-01-01")
    assert codes(document["assets"]["A"]) == codes(document["systems"]["pair"]) == ["stray_time"]


def test_a_point_exchanged_for_one_with_no_history_is_lost_history(pumps):
    pumps.samples([*trips("a", (100, 400)), (at(8000), "run", 0)])
    pumps.edit("assets: {A: {failed: run}}")
    assert (codes(pumps.asset()), pumps.asset("2025-12-05", "2026-01-01")["doubts"]) == (["lost_history"], [])
    pumps.edit(f"assets: {{A: {{earlier: [{{until: {at(8000)}, failed: a}}]}}}}")
    assert (pumps.asset()["hours"]["failed"], pumps.doubts()) == (300, [])


def test_a_point_that_no_figure_read_is_listed_and_touches_none(pumps):
    pumps.samples([(START, "run", 1)])
    plant = pumps.folder / "plant.yaml"
    plant.write_text(plant.read_text().replace("      run: {}\n", ""))
    assert [(one["code"], one["subject"], one["on"]) for one in pumps.doubts()] == [("lost_history", "run", [])]
    assert verdict(pumps.asset()) == "met"


def test_time_in_an_unexplained_state_is_unknown_and_may_be_a_failure(desk):
    desk.edit(PLANT.replace("failed: a}", "failed: a, unexplained: run, confirm_after: 1m}"))
    desk.samples([(START, point, 0) for point in ("a", "b", "run")])
    desk.samples(trips("a", *((1000 * n, 1000 * n + 1 + n / 10) for n in range(1, 7))))
    assert verdict(desk.asset()) == "met"

    # Too short to be a failure; a fault that explains it; and 300 hours that nothing explains.
    desk.samples(trips("run", (100, 100.01), (1000, 1001), (2200, 2500)))
    figures = desk.asset()
    assert (figures["failures"], figures["hours"]["unknown"]) == (6, approx(300.01))
    assert [(doubt["code"], doubt["hours"]) for doubt in figures["doubts"]] == [("unexplained", approx(300))]
    assert verdict(figures) == "not yet shown"
    later = desk.json("metrics", "--from", at(2400).isoformat())["assets"]["A"]["doubts"]
    assert [(doubt["id"], doubt["hours"]) for doubt in later] == [(figures["doubts"][0]["id"], approx(100))]

    desk.orders([("A", at(2200), at(2500))])
    assert (desk.asset()["failures"], codes(desk.asset())) == (7, [])
