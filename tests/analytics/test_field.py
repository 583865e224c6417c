import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from fieldrel.analytics.bounds import exponential_mean, lognormal_mean
from fieldrel.analytics.field import Method, Requirements, field_figures
from fieldrel.analytics.record import Record

NOTHING = {"lower": None, "value": None, "upper": None}
TRIALS = 2000


def record(running_h, finished=(), still_open=(), untimed=0, **more):
    finished, still_open = np.array(finished, dtype=float), np.array(still_open, dtype=float)
    fields = {"failed_h": float(finished.sum() + still_open.sum()), "excluded_h": 0 * finished} | more
    failures = len(finished) + len(still_open) + untimed
    return Record(running_h, failures=failures, restorations_h=finished, open_h=still_open, **fields)


def ends(bounds):
    return [bounds["lower"], bounds["value"], bounds["upper"]]


def verdict(own, **required):
    (target,) = field_figures(own, Method(), Requirements(**required))["targets"].values()
    return target["verdict"]


def test_the_published_cesi_table():
    own = record(3_741_672, [487.5 / 68] * 68, repairs_h=np.full(68, 1420 / 60 / 68))
    figures = field_figures(own, Method(), Requirements(8760, 12, 1, 0.9995))
    assert ends(figures["mtbf_h"]) == pytest.approx([44_967.9, 55_024.6, 67_995.8], abs=0.05)
    assert ends(figures["mttr_h"]) == pytest.approx([5.86, 7.17, 8.86], abs=0.005)
    assert ends(figures["mrt_h"]) == pytest.approx([0.28, 0.35, 0.43], abs=0.005)
    assert ends(figures["availability"]) == pytest.approx([0.999803, 0.999870, 0.999914], abs=5e-7)
    assert [target["verdict"] for target in figures["targets"].values()] == ["met"] * 4
    assert figures["notes"] == []


def test_every_published_mtbf_bound_is_reproduced(public_data):
    with (public_data / "repairable" / "mtbf_bounds_examples.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4
    for row in rows:
        method = Method(float(row["confidence"]), row["sides"] == "1", row["termination"] == "failure")
        bounds = field_figures(record(float(row["hours"]), untimed=int(row["failures"])), method)["mtbf_h"]
        for end in filter(row.get, ("lower", "upper")):
            assert bounds[end] == pytest.approx(float(row[end]), abs=1e-6 if "." in row[end] else 0.5), row


def test_a_record_that_ends_on_a_failure_has_two_degrees_fewer():
    bounds = exponential_mean(1297, 12, Method(failure_terminated=True))
    assert bounds == pytest.approx((2594 / stats.chi2.ppf(0.95, 24), 1297 / 12, 2594 / stats.chi2.ppf(0.05, 24)))
    assert exponential_mean(800, 0, Method(failure_terminated=True)).lower == pytest.approx(800 / math.log(20))


@pytest.mark.parametrize("expected", [1, 2, 3, 5, 10, 20, 50, 100])
def test_the_bounds_hold_the_true_mtbf_nine_times_in_ten(expected):
    held = 0
    counts = np.bincount(np.random.default_rng(expected).poisson(expected, 20_000))
    for failures, times in enumerate(counts.tolist()):
        bounds = field_figures(record(1000.0 * expected, untimed=failures))["mtbf_h"]
        held += times * (bounds["lower"] <= 1000 <= (bounds["upper"] or math.inf))
    assert held / 20_000 >= 0.9 - 2 * math.sqrt(0.9 * 0.1 / 20_000)


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.5, 1.0, 1.5])
@pytest.mark.parametrize("repairs", [2, 5, 20, 68, 200])
def test_lognormal_repairs_that_just_miss_are_seldom_called_met(sigma, repairs):
    draws = np.random.default_rng(repairs).lognormal(math.log(12.012) - sigma**2 / 2, sigma, (TRIALS, repairs))
    met = sum(verdict(record(1e6, lengths), mttr_h=12) == "met" for lengths in draws)
    assert met / TRIALS <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / TRIALS)


def test_lognormal_repairs_well_within_the_target_are_called_met():
    draws = np.random.default_rng(0).lognormal(math.log(6) - 0.5, 1, (200, 68))
    assert sum(verdict(record(1e6, lengths), mttr_h=12) == "met" for lengths in draws) >= 180


def test_lognormal_bounds_cover_where_chi_square_does_not():
    draws = np.random.default_rng(1).lognormal(-(1.5**2) / 2, 1.5, (10_000, 68))
    lognormal = np.mean([(b := lognormal_mean(lengths, Method())).lower <= 1 <= b.upper for lengths in draws])
    chi_square = np.mean(
        [(b := exponential_mean(lengths.sum(), 68, Method())).lower <= 1 <= b.upper for lengths in draws]
    )
    assert lognormal == pytest.approx(0.9, abs=0.02)
    assert chi_square == pytest.approx(0.51, abs=0.03)


def test_the_further_hours_are_just_enough():
    target = field_figures(record(20_000, untimed=2), Method(), Requirements(mtbf_h=8760))["targets"]["mtbf_h"]
    assert target["verdict"] == "not yet shown"
    assert verdict(record(20_000 + target["further_h"] + 0.01, untimed=2), mtbf_h=8760) == "met"
    assert verdict(record(20_000 + target["further_h"] - 0.01, untimed=2), mtbf_h=8760) == "not yet shown"
    assert verdict(record(20_000, untimed=30), mtbf_h=8760) == "missed"


def test_with_no_failure_availability_assumes_the_design_or_else_the_target_mttr():
    up_h = 8760 / math.log(20)
    by_design = field_figures(record(8760), Method(), Requirements(mttr_h=12, availability=0.99), design_mttr_h=4)
    assert ends(by_design["availability"]) == [pytest.approx(up_h / (up_h + 4)), 1, None]
    assert "assumes an MTTR of 4 h" in by_design["targets"]["availability"]["reason"]
    assert by_design["targets"]["mttr_h"]["verdict"] == "not yet shown"
    by_target = field_figures(record(8760), Method(), Requirements(mttr_h=12))
    assert by_target["availability"]["lower"] == pytest.approx(up_h / (up_h + 12))
    assert "target MTTR of 12 h" in by_target["notes"][1]
    assert ends(field_figures(record(8760))["availability"]) == [None, 1, None]


def test_failures_of_unknown_length_give_an_mtbf_and_no_availability():
    figures = field_figures(record(1000, untimed=4), Method(), Requirements(availability=0.5), design_mttr_h=1)
    assert figures["mtbf_h"]["value"] == 250
    assert figures["availability"] == figures["mttr_h"] == NOTHING
    assert figures["operational_availability"] is None
    assert figures["targets"]["availability"]["verdict"] == "not yet shown"
    assert "No failure has a known length" in figures["notes"][0]


def test_the_mtbf_of_a_set_that_mostly_waits_says_what_it_counts():
    waiting, working = (field_figures(record(hours, [6, 4], standby_h=8750 - hours)) for hours in (26, 5000))
    assert waiting["mtbf_h"]["value"] == 13
    assert "against running hours alone" in waiting["notes"][0]
    assert "standby" not in " ".join(working["notes"])


def test_unknown_time_is_neither_up_nor_down():
    figures = field_figures(record(70, [10], standby_h=20, maintenance_h=20, unknown_h=80))
    assert (figures["availability"]["value"], figures["operational_availability"]) == (0.9, 0.75)
    assert figures["coverage"] == 0.6
    blind = field_figures(Record(unknown_h=24), design_mttr_h=4)
    assert (blind["availability"], blind["mtbf_h"], blind["coverage"]) == (NOTHING, NOTHING, 0)


def test_an_open_outage_counts_against_a_target_only_where_it_is_worse():
    finished = [2, 3, 4, 5] * 5
    assert verdict(record(1e5, finished), mttr_h=8) == "met"
    assert verdict(record(1e5, finished, [1e-4]), mttr_h=8) == "met"
    assert verdict(record(1e5, finished, [80]), mttr_h=8) == "not yet shown"
    assert verdict(record(1e5, finished, [5000]), mttr_h=8) == "missed"
    assert verdict(record(1e5, finished), availability=0.998) == "met"
    assert verdict(record(1e5, finished, [5000]), availability=0.998) == "missed"
    figures = field_figures(record(1e5, finished, [5000]))
    assert figures["mttr_h"]["value"] == 3.5
    assert figures["availability"]["lower"] == figures["availability"]["value"] == 1e5 / (1e5 + 5070)


def test_an_asset_that_is_down_all_the_window_misses_its_availability():
    assert verdict(Record(failed_h=720), availability=0.99) == "missed"


def test_one_quick_repair_shows_nothing():
    assert verdict(record(1e6, [0.1]), mttr_h=12) == "not yet shown"


def test_targets_are_judged_without_the_phases_that_the_contract_leaves_out():
    whole = record(9900, [20, 30] * 10)
    owed = replace(whole, excluded_h=np.array([16.0, 24.0] * 10))
    assert (verdict(whole, mttr_h=12), verdict(owed, mttr_h=12)) == ("missed", "met")
    figures = field_figures(owed)
    assert (figures["mttr_h"]["value"], figures["contract"]["mttr_h"]["value"]) == (25, 5)
    assert (figures["contract"]["excluded_h"], figures["contract"]["availability"]["value"]) == (400, 0.99)
    assert field_figures(whole)["contract"] is None


hours = st.sampled_from([0.0, 1e-9, 0.5, 7.0, 1e6]) | st.floats(1e-9, 1e7)
lengths = st.lists(hours, max_size=4)


@pytest.mark.slow
@settings(max_examples=300)
@given(hours, hours, hours, lengths, lengths, st.integers(0, 2), st.sampled_from([0, 0.5, 1]), st.floats(0.5, 0.999999))
def test_any_record_gives_json_with_ordered_bounds_and_a_reason_for_nulls(
    running_h, standby_h, unknown_h, finished, still_open, untimed, excluded, confidence
):
    finished = np.array(finished)
    more = {
        "standby_h": standby_h,
        "unknown_h": unknown_h,
        "excluded_h": excluded * finished,
        "repairs_h": finished / 2,
    }
    own = record(running_h, finished, still_open, untimed, **more)
    figures = field_figures(own, Method(confidence), Requirements(100, 5, 1, 0.99))
    json.dumps(figures, allow_nan=False)
    for key in ("mtbf_h", "mttr_h", "mrt_h", "mttr_lognormal_h", "availability"):
        known = [end for end in ends(figures[key]) if end is not None]
        assert known == sorted(known)
        assert len(known) == 3 or figures["notes"]
    assert all(0 <= end <= 1 for end in ends(figures["availability"]) if end is not None)


def test_a_confidence_in_per_cent_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        Method(90)
