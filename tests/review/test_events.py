"""One event, many assets: in the bounds, in rulings, in supplies and in the field view."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fieldrel.analytics.rbd import Diagram, read_open_psa
from fieldrel.clock import HOUR_US, SECOND_US, Window
from fieldrel.samples import Sample
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.samples import write_samples
from tests.support.doubts import codes, verdict

pytestmark = pytest.mark.slow

YEAR = ("--from", "2025-01-01", "--to", "2026-01-01")
PLANT = """
site: {name: Works}
sources: {log: {protocol: import, stale_after: never, points: {a: {}, b: {}, grid: {}}}}
classes: {u: {design: {mtbf: 20000h, mttr: 4h}}, supply: {}}
assets:
  A: {class: u, failed: a, in_service: 2025-01-01}
  B: {class: u, failed: b, in_service: 2025-01-01}
  GRID: {class: supply, failed: grid, in_service: 2025-01-01}
systems: {pair: {parallel: [A, B]}}
"""


def at(hours):
    return (datetime(2025, 1, 1) + timedelta(seconds=round(3600 * hours))).isoformat()


def enter(desk, more="{}", **outages):
    desk.edit(PLANT)
    desk.edit(more)
    rows = [
        (at(end), point, 1 - place) for point, own in outages.items() for ends in own for place, end in enumerate(ends)
    ]
    desk.samples([*((at(0), point, 0) for point in ("a", "b", "grid")), *rows])


def test_three_long_waits_leave_the_target_not_yet_shown(desk):
    desk.case("false-met-with-mixed-repairs")
    figures = desk.asset("2025-01-01", "2026-10-01")
    assert (figures["failures"], verdict(figures), figures["doubts"]) == (68, "not yet shown", [])
    assert figures["mttr_h"]["upper"] < 12 < figures["targets"]["mttr_h"]["pessimistic"]


def test_six_joint_trips_are_a_common_cause_and_no_wear(desk):
    desk.case("common-trip-field-view")
    document = desk.json("rbd", "pair", *YEAR)["systems"]["pair"]
    field, observed = document["field"], 1 - 12 / 8760
    assert document["observed"]["availability"] == approx(observed)
    assert field["intervals"]["availability"]["lower"] < observed < field["intervals"]["availability"]["upper"]
    (cause,) = field["common_causes"]
    assert (cause["assets"], cause["events"], cause["failures_per_h"], cause["mttr_h"]) == (["A", "B"], 6, 6 / 8760, 2)
    assert (field["explains_observed"], document["doubts"]) == (True, [])
    assert document["analysis"]["cut_sets"][0]["blocks"] == ["Joint trip of A, B"]
    assert document["now"]["field_loss_probability"] == approx(1 - np.exp(-24 * 6 / 8760), rel=1e-3)
    assert document["now"]["loss_probability"] == approx((1 - np.exp(-24 / 20000)) ** 2)

    pool = desk.metrics()["classes"]["u"]
    assert (pool["failures"], pool["events"]) == (12, 6)
    assert pool["mtbf_h"]["lower"] == approx(2 * 8748 / stats.chi2.ppf(0.95, 14))
    said = desk.run("statistics", "--class", "u", *YEAR)
    assert ("too few failures" in said, "eplacement" in said) == (True, False)
    desk.run("rbd", "pair", *YEAR, "-o", "pair.xml")
    tree = read_open_psa((desk.folder / "pair.xml").read_bytes())
    assert Diagram(tree.structure).steady(tree.units).unavailability == approx(field["unavailability"])


def test_regular_joint_trips_are_not_called_wear(desk):
    trips = [(700 * n + 30 * (n % 3), 700 * n + 30 * (n % 3) + 5) for n in range(1, 13)]
    enter(desk, a=trips, b=trips)
    (warning,) = desk.json("statistics", "--class", "u", *YEAR)["classes"]["u"]["warnings"]
    assert ("what recurs" in warning, "eplacement" in warning) == (True, False)


def test_in_series_a_joint_trip_is_counted_once(desk):
    enter(
        desk, "systems: {both: {series: [A, B]}}\nclasses: {u: {design: {mtbf: null}}}", a=[(100, 103)], b=[(100, 110)]
    )
    causes = {name: own["field"]["common_causes"][0]["mttr_h"] for name, own in desk.metrics()["systems"].items()}
    assert causes == {"pair": 3, "both": 10}
    assert desk.metrics()["systems"]["both"]["field"]["classes"]["u"]["joint_failures"] == 2


def test_the_field_view_says_first_what_it_cannot_explain(desk):
    enter(
        desk, a=[(1000 * n, 1000 * n + 4) for n in range(1, 5)], b=[(1000 * n + 0.1, 1000 * n + 4) for n in range(1, 5)]
    )
    field = desk.metrics()["systems"]["pair"]["field"]
    assert (field["common_causes"], field["explains_observed"]) == ([], False)
    assert field["notes"][0].startswith("Do not rely on the field figures: the system was down for 15.6 h")
    said = desk.run("rbd", *YEAR)
    assert said.index("Do not rely") < said.index("Design")
    desk.edit("systems: {pair: {adequacy: {capacity: {A: 100, B: 100}, load: 90}}}")
    desk.run("rbd", "pair", "-o", "pair.xml")
    elsewhere = desk.run("adequacy"), desk.run("what-if", "--out", "A"), (desk.folder / "pair.xml").read_text()
    assert all("Do not rely" in said for said in elsewhere)
    assert read_open_psa((desk.folder / "pair.xml").read_bytes()).top == "pair"
    desk.edit("statistics: {joint_within: 10m}")
    field = desk.metrics()["systems"]["pair"]["field"]
    assert (field["common_causes"][0]["events"], field["explains_observed"]) == (4, True)


def test_adequacy_has_the_joint_trips_too(desk):
    enter(desk, "systems: {pair: {adequacy: {capacity: {A: 100, B: 100}, load: 90}}}", a=[(9, 19)], b=[(9, 19)])
    lolp = desk.json("adequacy", *YEAR)["systems"]["pair"]["field"]["lolp"]
    assert lolp == approx(10 / 8770, rel=1e-3)


def test_one_ruling_covers_an_event_and_is_withdrawn_whole(desk):
    enter(desk, a=[(10, 12), (50, 51)], b=[(10.01, 13)], grid=[(10.02, 11)])
    first = desk.json("failures", "list", "--asset", "A")["items"][-1]["id"]
    assert [one["asset"] for one in desk.json("failures", "show", first)["began_with"]] == ["B", "GRID"]

    def counts():
        return [own["failures"] for own in desk.metrics()["assets"].values()]

    assert "B, GRID began with it" in desk.run("failures", "correct", first, "planned", "--why", "A black start")
    assert counts() == [1, 1, 1]
    made = desk.json("failures", "correct", first, "planned", "--whole-event", "--why", "A black start")
    assert (counts(), made["ruling"]) == ([1, 0, 0], made["id"])
    desk.run("failures", "withdraw", made["id"] + 1, "--why", "Only A was planned")
    assert counts() == [1, 1, 1]


def test_orders_that_share_a_start_stay_a_doubt_beside_an_event(desk):
    enter(desk, a=[(9, 19)], b=[(9, 19)])
    desk.orders([(name, at(hour), at(hour + 0.5)) for name in "AB" for hour in (1001, 2005, 3010)])
    pool = desk.metrics()["classes"]["u"]
    assert (pool["failures"], pool["events"], "joint_failures" in codes(pool)) == (8, 7, True)


def test_a_failure_is_external_until_it_outlasts_its_supply(desk):
    more = "assets: {A: {depends_on: [GRID], restore_after: 30m}, B: {depends_on: A}}"
    grid = [(10, 12), (50, 52), (52.25, 54), (99, 101)]
    enter(desk, more, grid=grid, a=[(10, 12.5), (51, 60), (98, 102)], b=[(12.25, 12.5)])
    desk.orders([("A", at(51), at(60), 3)], "asset,started_at,ended_at,repair_h")
    a, b = desk.asset(), desk.asset(name="B")
    assert (a["failures"], a["hours"]["failed"], a["external_h"], a["mrt_h"]["value"]) == (2, 5.5 + 4, 2.5 + 3.5, 3)
    assert (b["failures"], b["external_h"], a["doubts"]) == (0, 0.25, [])
    assert desk.asset(at(0), at(54))["failures"] == 0
    excused = desk.json("failures", "list", "--asset", "A", "--standing", "external")["items"][-1]["id"]
    assert "depends on was down: GRID" in desk.run("explain", "--failure", excused)
    desk.run("failures", "correct", excused, "move", "--started-at", at(10), "--why", "It caused the trip")
    assert desk.asset()["failures"] == 3
    desk.run(
        "failures",
        "correct",
        desk.json("failures", "list", "--asset", "GRID")["items"][2]["id"],
        "dismiss",
        "--why",
        "x",
    )
    assert desk.asset()["hours"]["failed"] == 2.5 + 9 + 4


def test_a_loop_of_supplies_is_refused(desk):
    desk.edit(PLANT)
    desk.edit("assets: {A: {depends_on: [B]}, B: {depends_on: [A, GIRD]}}")
    error = desk.cli("check").err
    assert ("depends on itself" in error, "Did you mean 'GRID'" in error) == (True, True)


@pytest.mark.parametrize("seed", range(2))
def test_supplies_and_standby_derive_the_same_live_as_at_once(make_site, seed):
    """Against a second-by-second reading, while samples arrive as time passes and the supplier's come late."""
    rng, start_us = random.Random(seed), 1_735_689_600 * SECOND_US
    points = "{a: {}, grid: {}, run: {}}"
    site = make_site(f"""
site: {{name: Works}}
sources: {{log: {{protocol: import, stale_after: never, points: {points}}}}}
classes: {{u: {{}}}}
assets: {{A: {{class: u, failed: a, running: run, depends_on: [GRID]}}, GRID: {{class: u, failed: grid}}}}
""")
    last_s, signals = 7200, {}
    for point, longest_s in (("a", 400), ("grid", 250), ("run", 300)):
        signals[point] = [n % 2 for n in range(200) for _ in range(rng.randint(5, longest_s))][:last_s]
    changes = [
        (s, point, own[s]) for point, own in signals.items() for s in range(last_s) if not s or own[s] != own[s - 1]
    ]
    arrivals = [
        (min(last_s - 1, s + 200 * (point == "grid")), Sample(point, start_us + s * SECOND_US, float(v)))
        for s, point, v in changes
    ]
    for now_s in range(90, last_s + 1, 90):
        with site.database.transaction() as connection:
            write_samples(connection, [sample for s, sample in arrivals if now_s - 90 <= s < now_s])
        catch_up(site, start_us + now_s * SECOND_US)

    fault, grid, run = signals.values()
    external_s, failures, waiting, excused = 0, 0, 0, False
    for s in range(1, last_s):
        if fault[s] and not fault[s - 1]:
            began_s, excused, is_own = s, grid[s], False
        excused = excused and fault[s] and any(grid[max(0, s - 60) : s + 1])
        external_s += excused
        if fault[s] and not excused and not is_own:
            is_own, failures = True, failures + 1
            waiting += not run[began_s - 1] and not any(run[max(0, s - 60) : s + 1])
    figures = metrics(site, Window())["assets"]["A"]
    assert 0 < waiting < failures and external_s
    assert (figures["failures"], figures["external_h"]) == (failures, approx(external_s * SECOND_US / HOUR_US))
    assert figures["mtbf_standby_h"]["value"] == approx((figures["hours"]["standby"] - figures["external_h"]) / waiting)


def test_a_long_wait_that_began_in_a_joint_trip_stays_with_its_class(desk):
    starts = (1000, 4000, 7000)
    more = "systems: {pair: {adequacy: {capacity: {A: 100, B: 100}, load: 150}}}"
    enter(desk, more, a=[(h, h + 1) for h in starts], b=[(h, h + 300) for h in starts])
    entry = desk.metrics()["systems"]["pair"]["field"]["classes"]["u"]
    assert (entry["joint_failures"], entry["mttr_h"]) == (3, approx((4 + 3 * 299) / 4))
    assert desk.json("adequacy", *YEAR)["systems"]["pair"]["field"]["lole_h_per_year"] > 400
