"""The four views, what-if and adequacy, on a record in a real database."""

import math
from random import Random

import numpy as np
import pytest
from scipy import linalg, stats

from fieldrel.clock import Window
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.systems.adequacy import adequacy
from fieldrel.service.systems.figures import system_drawing, systems_document, systems_now
from fieldrel.service.systems.planning import planned_work_warnings
from fieldrel.service.systems.what_if import what_if
from tests.support.history import as_sent, at, between, deliver, moment, sql

PLANT = """
    sources:
      files: {protocol: import, stale_after: 1000h, points: {a: , b: , c: , x: , load: , inlet: }}
    zones:
      hall: {temperature: inlet, range: ashrae-a2}
    classes:
      ups: {design: {mtbf: 100h, mttr: 2h}}
      panel: {design: {mtbf: 1000h, mttr: 4h}}
    assets:
      A: {class: ups, failed: a == 1, maintenance: a == 2}
      B: {class: ups, failed: b == 1, maintenance: b == 2}
      C: {class: ups, failed: c == 1, maintenance: c == 2}
      X: {class: panel, failed: x == 1, maintenance: x == 2}
    systems:
      pair:
        parallel: [A, B]
        adequacy: {capacity: {A: 100, B: 60}, load: 50, load_point: load}
      trio: {parallel: [A, B, C]}
      hall: {series: [pair, X]}
      single: {series: [X]}
"""
ALL_UP = [(point, 0, 0) for point in "abcx"]


@pytest.fixture
def record(make_site):
    def make(rows, until, plant=PLANT):
        site = make_site(plant)
        deliver(site, ALL_UP + rows)
        catch_up(site, at(until))
        return site

    return make


def views(site, name, window=None):
    return as_sent(metrics(site, window or Window()))["systems"][name]


def now_at(site, minute):
    with site.database.snapshot() as connection:
        return systems_now(connection, site.model, at(minute))


def test_the_field_view_updates_each_class_and_names_what_moved_it(record):
    site = record([("x", 60, 1), ("x", 660, 0), ("x", 1200, 1), ("x", 1320, 0)], 6000)
    field = views(site, "hall")["field"]
    panel, ups = (3 / (1000 + 88)) * (4 + 12) / 3, 1 / (100 + 300) * 2
    panel, ups, designed_ups = panel / (1 + panel), (ups / (1 + ups)) ** 2, (0.02 / 1.02) ** 2
    assert field["availability"] == pytest.approx((1 - panel) * (1 - ups), rel=1e-12)
    assert list(field["classes"]) == ["panel", "ups"]
    assert field["classes"]["panel"]["unavailability_shift"] == pytest.approx((panel - 4 / 1004) * (1 - designed_ups))
    assert field["classes"]["ups"]["unavailability_shift"] < 0
    assert field == views(site, "hall")["field"]

    # For one block, lambda / mu is a ratio of two gammas, which is an F distribution.
    odds = stats.f(6, 6).ppf([0.05, 0.95]) * (3 / 1088) * (16 / 3)
    bounds = views(site, "single")["field"]["intervals"]["unavailability"]
    assert [bounds["lower"], bounds["upper"]] == pytest.approx(odds / (1 + odds), rel=0.1)


def test_a_spare_that_fails_while_it_waits_is_not_taken_as_cold(record):
    plant = PLANT + "      backed: {standby: [A, X]}"
    site = record([("x", 60, 1), ("x", 660, 0), ("x", 1200, 1), ("x", 1320, 0)], 6000, plant)
    duty, loaded, waiting, duty_mu, spare_mu = 1 / 400, 3 / 1088, 2 / 1088, 1 / 2, 3 / 16
    # Both up, the duty unit down, the spare down, both down.
    chain = np.array(
        [[0, duty, waiting, 0], [duty_mu, 0, 0, loaded], [spare_mu, 0, 0, duty], [0, spare_mu, duty_mu, 0]]
    )
    (chances,) = linalg.null_space((chain - np.diag(chain.sum(axis=1))).T).T
    field = views(site, "backed")["field"]
    assert field["unavailability"] == pytest.approx(chances[3] / chances.sum(), rel=1e-9)
    assert field["classes"]["panel"]["unavailability_shift"] > 0 and field["draws"] == 2000
    cured = what_if(site, ["backed"], rates=["panel=0/h"])["systems"]["backed"]
    assert (cured["as_is"]["unavailability"], cured["changed"]["unavailability"]) == (field["unavailability"], 0)


def test_a_zone_scales_the_design_rate_and_never_the_measured_one(record):
    plant = PLANT.replace("panel: {", "panel: {zone: hall, ") + "    statistics: {prior_failures: 2}"
    found = views(record([("inlet", 0, 25), ("x", 60, 1), ("x", 120, 0)], 6060, plant), "single")
    assert found["field"]["classes"]["panel"]["failures_per_h"] == pytest.approx((2 + 1) / (2 * 1000 / 1.24 + 100))
    assert found["design"]["mtbf_h"] == pytest.approx(1000)


def test_with_no_design_the_field_stands_alone_and_no_failure_is_no_rate(record):
    plant = PLANT.replace("{design: {mtbf: 100h, mttr: 2h}}", "").replace("{design: {mtbf: 1000h, mttr: 4h}}", "")
    site = record([("x", 60, 1), ("x", 120, 0)], 600, plant)
    single, pair = views(site, "single"), views(site, "pair")
    assert (single["design"]["availability"], single["field"]["availability"]) == (None, pytest.approx(0.9))
    assert pair["field"]["availability"] is None and "class 'ups'" in pair["field"]["notes"][0]
    assert (pair["observed"]["availability"], pair["now"]["redundancy"], pair["now"]["loss_probability"]) == (
        1,
        1,
        None,
    )


@pytest.mark.slow
def test_observed_outages_have_their_cause_and_unknown_is_neither(record):
    rows = [("a", 60, 1), ("b", 120, 1), ("b", 150, 0), ("b", 180, None), ("a", 240, 0), ("b", 270, 0)]
    rows += [("x", 300, 2), ("a", 300, 1), ("x", 360, 0), ("a", 360, 0), ("x", 540, 1)]
    site = record(rows, 600)
    observed = views(site, "hall")["observed"]
    assert observed["hours"] == {"up": 6.5, "down": 2.5, "unknown": 1, "down_for_work": 1}
    assert (observed["availability"], observed["coverage"], observed["mttr_h"]) == pytest.approx((6.5 / 9, 0.9, 0.75))
    assert [
        (outage["caused_by"], outage["down"], outage["hours"], outage["to"] is None) for outage in observed["outages"]
    ] == [
        (["X"], {"X": "failed"}, 1, True),
        (["X"], {"A": "failed", "X": "maintenance"}, 1, False),
        (["B"], {"A": "failed", "B": "failed"}, 0.5, False),
    ]
    assert observed["outages_by_asset"] == {"X": 2, "B": 1}
    cut = views(site, "hall", between(130, 200))["observed"]
    assert (cut["outage_count"], len(cut["outages"]), cut["mttr_h"]) == (0, 1, None)


def test_an_outage_on_the_edge_of_two_windows_counts_in_the_one_where_it_begins(record):
    site = record([("a", 60, 1), ("b", 120, 1), ("b", 150, 0)], 600)
    before, during, after = (views(site, "pair", between(*w))["observed"] for w in ((0, 120), (120, 150), (150, 600)))
    assert [view["outage_count"] for view in (before, during, after)] == [0, 1, 0]
    assert (during["outages_by_asset"], during["hours"]["up"], during["hours"]["down"]) == ({"B": 1}, 0, 0.5)
    assert (after["outages"], after["hours"]["down"]) == ([], 0)


@pytest.mark.slow
def test_an_outage_that_ends_with_the_window_is_finished_in_it(record):
    site = record([("x", 60, 1), ("x", 120, 0)], 600)
    document = as_sent(metrics(site, between(0, 120)))
    observed = document["systems"]["single"]["observed"]
    assert observed["mttr_h"] == document["assets"]["X"]["mttr_h"]["value"] == 1
    assert (observed["outages"][0]["to"], observed["hours"]["up"]) == ("2026-01-01T02:00:00Z", 1)
    assert views(site, "single", between(0, 60))["observed"]["outages"] == []


@pytest.mark.slow
def test_a_failure_of_unknown_length_is_not_taken_as_up_time_of_its_system(record):
    site = record([], 600)
    order = """INSERT INTO work_orders (asset, origin, type, status, started_at, ended_at)
               VALUES (%s, 'manual', 'corrective', 'closed', %s, %s)"""
    for asset in "AX":
        sql(site, order, asset, moment(60), None)
    catch_up(site, at(600))
    single, pair = (views(site, name)["observed"] for name in ("single", "pair"))
    assert (single["availability"], single["unavailability"], single["outage_count"]) == (None, None, None)
    assert (pair["availability"], pair["outage_count"]) == (1, 0)
    assert all("no known length" in view["notes"][0] for view in (single, pair))
    sql(site, order, "X", moment(120), moment(180))
    catch_up(site, at(600))
    single = views(site, "single")["observed"]
    assert (single["availability"], single["mttr_h"], single["mtbf_h"], single["outage_count"]) == (0.9, 1, None, None)


@pytest.mark.slow
def test_an_asset_that_never_reported_is_unknown_only_until_it_is_retired(record):
    plant = PLANT.replace(
        "B: {class: ups, failed: b == 1, maintenance: b == 2}", "B: {class: ups, retired: 2026-01-01T04:00}"
    )
    hours = views(record([("a", 180, 1), ("a", 360, 0)], 600, plant), "pair")["observed"]["hours"]
    assert hours == {"up": 7, "down": 2, "unknown": 1, "down_for_work": 0}


def test_a_gap_in_an_outage_is_no_down_time(record):
    rows = [("x", 60, 2), ("x", 120, None), ("x", 420, 0), ("x", 480, 1), ("x", 510, 0)]
    observed = views(record(rows, 600), "single")["observed"]
    assert [(outage["hours"], outage["unknown_h"]) for outage in observed["outages"]] == [(0.5, 0), (1, 5)]
    assert (observed["outage_count"], observed["mttr_h"]) == (2, 0.5)
    assert "up 35.0 % to 85.0 % of the time" in observed["notes"][0]


def test_a_system_that_can_only_be_seen_down_has_no_observed_availability(record):
    plant = PLANT.replace(", failed: x == 1, maintenance: x == 2", "")
    observed = views(record([("a", 60, 1), ("b", 60, 1), ("b", 120, 0)], 600, plant), "hall")["observed"]
    assert (observed["availability"], observed["outage_count"], observed["hours"]["down"]) == (None, None, 1)
    assert "nothing is known of 'X'" in observed["notes"][0]


def test_an_outage_from_before_the_record_is_not_counted(make_site):
    site = make_site(PLANT)
    deliver(site, [("x", 0, 1), ("x", 60, 0)])
    catch_up(site, at(120))
    observed = views(site, "single")["observed"]
    assert (observed["outage_count"], observed["mttr_h"], observed["hours"]["down"]) == (0, None, 1)


def test_the_field_view_says_that_it_counts_on_a_retired_asset(record):
    site = record([], 600, PLANT.replace("B: {", "B: {retired: 2026-01-01T04:00, "))
    assert "count on 'B', though retired" in views(site, "pair")["field"]["notes"][-1]


@pytest.mark.slow
def test_observed_hours_agree_with_a_minute_by_minute_count(record):
    random, rows, states, minutes = Random(5), [], dict.fromkeys("abx", 0), {"up": 0, "down": 0, "unknown": 0}
    for minute in range(1, 400):
        point = random.choice("abx")
        rows.append((point, minute, value := random.choice([0, 0, 0, 1, 2, None])))
        states[point] = 1 if value != 0 and states[point] == 1 else value  # an asset's outage lasts until it is up
        surely, maybe = ({p: state in good for p, state in states.items()} for good in ((0,), (0, None)))
        verdicts = [(up["a"] or up["b"]) and up["x"] for up in (surely, maybe)]
        minutes["up" if verdicts[0] else "unknown" if verdicts[1] else "down"] += 1
    hours = views(record(rows, 400), "hall", between(1, 400))["observed"]["hours"]
    assert {key: 60 * hours[key] for key in minutes} == pytest.approx(minutes)


@pytest.mark.slow
def test_now_counts_only_on_what_is_known_to_be_up(record):
    site = record([("a", 10, 1), ("a", 20, 0), ("b", 30, None), ("a", 40, 2), ("b", 50, 1)], 60)
    assert [
        (now_at(site, m)["pair"]["summary"], now_at(site, m)["pair"]["redundancy"]) for m in (-5, 5, 15, 35, 45, 55)
    ] == [
        ("Unknown", None),
        ("Full redundancy", 1),
        ("No redundancy left", 0),
        ("Redundancy unknown", 0),
        ("Unknown", None),
        ("Down", None),
    ]
    now = now_at(site, 15)
    assert (now["hall"]["single_failures"], now["hall"]["new_single_failures"]) == (["B", "X"], ["B"])
    assert now["hall"]["loss_probability"] == pytest.approx(1 - math.exp(-24 * 0.011))
    assert (now["trio"]["summary"], now["trio"]["redundancy"]) == ("Reduced redundancy", 1)
    assert "A: FAILED" in system_drawing(site, "pair", between(0, 15))


@pytest.mark.slow
def test_a_system_has_no_hours_and_is_not_down_before_it_is_commissioned(record):
    site = record([], 600, PLANT.replace("X: {", "X: {in_service: 2026-01-01T04:00, "))
    assert views(site, "hall")["observed"]["hours"] == {"up": 6, "down": 0, "unknown": 0, "down_for_work": 0}
    assert now_at(site, 60)["hall"]["summary"] == "Not in service"


@pytest.mark.slow
def test_a_system_that_cannot_be_solved_leaves_the_others_standing(record):
    wide = "      wide: {at_least: 1100, of: [" + ", ".join(["{parts: ups}"] * 2200) + "]}\n"
    deep = "".join(f"      s{n}: {{series: [s{n + 1}]}}\n" for n in range(101)) + "      s101: {series: [A]}\n"
    site = record([], 60, PLANT + wide + deep)
    systems = metrics(site, Window())["systems"]
    for name in ("wide", "s0"):
        views = [systems[name][view] for view in ("design", "field", "observed", "now")]
        assert all(view.get("availability") is None and "limit of" in view["notes"][0] for view in views)
    assert systems["pair"]["observed"]["availability"] == 1
    assert "limit of" in systems_document(site, "wide")["systems"]["wide"]["analysis"]["notes"][0]


def plan(site, asset, first, last, status="open"):
    statement = """INSERT INTO work_orders (asset, type, origin, status, started_at, ended_at)
                   VALUES (%s, 'preventive', 'manual', %s, %s, %s)"""
    sql(site, statement, asset, status, moment(first), moment(last))


def warnings(site, asset, first, last):
    with site.database.snapshot() as connection:
        return planned_work_warnings(connection, site.model, asset, between(first, last))


def test_planned_work_is_weighed_with_other_work_and_what_is_down(record):
    site = record([("b", 55, 2)], 60)
    plan(site, "B", 55, 90, "in_progress")
    plan(site, "B", 300, 360)
    plan(site, "C", 100, 400, "cancelled")
    assert warnings(site, "C", 120, 180) == []
    assert warnings(site, "A", 120, 300)[0] == (
        "From 2026-01-01 02:00, taking A out would leave pair with no redundancy: losing B would stop it."
    )
    pair, trio, _ = warnings(site, "A", 120, 330)
    assert pair == "From 2026-01-01 05:00, taking A out would take pair down. Also down then: B."
    assert "leave trio with no redundancy: losing C" in trio
    deliver(site, [("b", 61, 1)])
    sql(site, "DELETE FROM work_orders")
    catch_up(site, at(70))
    assert "would take pair down" in warnings(site, "A", 1000, 1100)[0]


def test_what_if_cuts_the_window_where_other_work_begins(record):
    site = record([], 60)
    plan(site, "B", 300, 360)
    found = as_sent(what_if(site, out=["A"], start="2026-01-01T04:00", end="2026-01-01T08:00", rates=["ups=0.5/h"]))
    assert list(found["systems"]) == ["pair", "trio", "hall"]
    stretches = found["systems"]["pair"]["while_out"]
    assert [(view["horizon_h"], view["state"]) for view in stretches] == [(1, "up"), (1, "down"), (2, "up")]
    assert (stretches[0]["loss_probability"], stretches[0]["loss_probability_all_up"]) == pytest.approx(
        (1 - math.exp(-0.5), (1 - math.exp(-0.5)) ** 2)
    )
    assert found["systems"]["pair"]["changed"]["unavailability"] == pytest.approx(0.25)


def test_adequacy_with_a_measured_load_leaves_its_gaps_out(record):
    site = record([("load", 0, 40), ("load", 180, 120), ("load", 240, None)], 300)
    found = adequacy(site)["systems"]["pair"]
    assert found["design"]["lolp"] == pytest.approx((0.02 / 1.02) ** 2)
    q = 2 / (115 + 2)
    assert found["field"]["load"] == {"measured": True, "mean": 60, "peak": 120, "coverage": 0.8}
    assert found["field"]["lolp"] == pytest.approx(0.75 * q**2 + 0.25 * (1 - (1 - q) ** 2))
    assert found["field"]["elns"] == pytest.approx(60 * q**2 + 0.25 * q * (1 - q) * (60 + 20))
    assert "no record" in adequacy(site, "pair", between(250, 300))["systems"]["pair"]["field"]["notes"][0]
