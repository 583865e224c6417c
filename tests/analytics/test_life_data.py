"""Peers' answers are from surpyval 0.30 and reliability 0.9.0, given the same lives."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from fieldrel.analytics.bounds import Method
from fieldrel.analytics.constant_rate import rate_tests
from fieldrel.analytics.distributions import Lognormal, Weibull, point_availability, weighted_chance
from fieldrel.analytics.lifetimes import Lives, fit_weibull, kaplan_meier, life_table
from fieldrel.analytics.pareto import Incident, bad_actors, pareto
from fieldrel.analytics.recurrence import History, crow_amsaa, laplace, lives_between, mean_cumulative

METHOD = Method()


@pytest.fixture
def valve_seats(public_data):
    engines = {}
    with (public_data / "repairable" / "valve_seats.csv").open() as file:
        for row in csv.DictReader(file):
            engines.setdefault(row["id"], {"0": [], "1": []})[row["status"]].append(float(row["time"]))
    return [History(np.sort(engine["1"]), *engine["0"]) for engine in engines.values()]


def read_at(curve, ages):
    places = curve.ages_h.searchsorted(ages, side="right") - 1
    return np.array([curve.lower[places], curve.values[places], curve.upper[places]]).T


def test_valve_seat_lives_agree_with_both_peers(valve_seats):
    lives = lives_between(valve_seats)
    assert (len(lives.failed_h), len(lives.left_h)) == (46, 87)  # two double replacements are lives of no length
    fit = fit_weibull(lives, METHOD)
    assert (fit.law.scale_h, fit.law.shape) == pytest.approx((542.13045879, 1.06527828), rel=1e-6)  # surpyval
    assert (fit.law.scale_h, fit.law.shape) == pytest.approx((542.13033943, 1.06527830), rel=1e-5)  # reliability
    assert (fit.shape.lower, fit.shape.upper) == pytest.approx((0.86108625, 1.29625808), rel=1e-6)  # surpyval
    surpyval = [[0.87142990, 0.93623816, 0.96894970], [0.33093380, 0.43050731, 0.52607267]]
    assert read_at(kaplan_meier(lives, METHOD), [50, 400]) == pytest.approx(np.array(surpyval))


def test_valve_seat_trend_agrees_with_both_peers(valve_seats):
    assert laplace(valve_seats) == pytest.approx((2.3786927752, 0.0173741497))  # surpyval
    growth = crow_amsaa(valve_seats, METHOD)
    assert (growth.scale_h, growth.beta.value) == pytest.approx((553.64302121, 1.39957927), rel=1e-6)  # surpyval
    curve = mean_cumulative(valve_seats, METHOD)
    reliability = [0.02439024, 0.21951220, 0.41463415, 0.60975610, 0.80853659, 1.01426414, 1.54268751]
    assert read_at(curve, [61, 139, 265, 349, 497, 586, 653])[:, 1] == pytest.approx(reliability)
    surpyval = [[0.59680344, 0.80853659, 1.09538815], [1.10653134, 1.54268751, 2.15076128]]
    assert read_at(curve, [500, 653]) == pytest.approx(np.array(surpyval))
    assert "come faster with age" in rate_tests(valve_seats, METHOD)["warnings"][0]


def test_air_conditioner_lives_agree_with_both_peers(public_data):
    hours = np.loadtxt(public_data / "repairable" / "proschan_aircondit.csv", skiprows=1)
    fit = fit_weibull(Lives.of(hours), METHOD)
    assert (fit.law.scale_h, fit.law.shape) == pytest.approx((94.96495399, 0.7939439), rel=1e-5)  # surpyval
    assert (fit.law.scale_h, fit.law.shape) == pytest.approx((94.96431270, 0.7939435), rel=1e-5)  # reliability
    assert (fit.shape.lower, fit.shape.upper) == pytest.approx((0.52585607, 1.11940924), rel=1e-6)  # surpyval
    assert read_at(kaplan_meier(Lives.of(hours), METHOD), [100])[0] == pytest.approx([0.08134842, 0.25, 0.46488598])


def test_late_entry_agrees_with_surpyval():
    failed, entered = np.array([120.0, 340, 610, 800, 950]), np.array([0.0, 100, 300, 0, 500, 0, 200])
    lives = Lives(failed, entered, np.array([*failed, 560, 1000]))
    law = fit_weibull(lives, METHOD).law
    assert (law.scale_h, law.shape) == pytest.approx((727.39701315, 1.44635492), rel=1e-5)
    assert kaplan_meier(lives, METHOD).values == pytest.approx([0.75, 0.6, 0.45, 0.3, 0.15])


def test_censored_fits_agree_with_scipy_in_any_unit():
    drawn = 500 * np.random.default_rng(3).weibull(2.2, 60)
    failed, censored = drawn[drawn < 550], np.full((drawn >= 550).sum(), 550.0)
    data = stats.CensoredData(uncensored=failed, right=censored)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    for unit in (1, 1e-6, 1e9):
        law = fit_weibull(Lives.of(unit * failed, unit * censored), METHOD).law
        assert (law.shape, law.scale_h / unit) == pytest.approx((shape, scale), rel=1e-4)
    curve, theirs = kaplan_meier(Lives.of(failed, censored), METHOD), stats.ecdf(data).sf
    assert curve.values == pytest.approx(theirs.evaluate(curve.ages_h))


def test_one_unit_has_the_closed_forms():
    ages = np.array([90.0, 400, 620, 790, 900, 960])
    beta = len(ages) / np.log(1000 / ages).sum()
    growth = crow_amsaa([History(ages, 1000)], METHOD)
    assert (growth.beta.value, growth.current_mtbf_h) == pytest.approx((beta, 1000 / (len(ages) * beta)))
    assert laplace([History(ages, 1000)]).statistic == pytest.approx((ages.mean() - 500) / (1000 / math.sqrt(72)))
    assert laplace([History(ages, 960)]).statistic == pytest.approx((ages[:-1].mean() - 480) / (960 / math.sqrt(60)))
    curve = mean_cumulative([History(ages, 1000)], METHOD)
    assert curve.values.tolist() == [1, 2, 3, 4, 5, 6]
    assert (curve.lower < curve.values).all()


def fleet(random, beta, late):
    histories = []
    for _ in range(12):
        ages = 1000 * np.cumsum(random.exponential(size=200)) ** (1 / beta)
        start, end = random.uniform(0, 3000) * late, random.uniform(3500, 6000)
        inside = ages[(ages >= start) & (ages < end)]
        histories.append(History(inside, end, start, max(ages[ages < start], default=0.0)))
    return histories


@pytest.mark.slow
def test_a_constant_rate_is_seldom_rejected_even_where_the_window_cuts_lives():
    random = np.random.default_rng(5)
    found = [rate_tests(fleet(random, 1, late=True), METHOD) for _ in range(200)]
    assert np.mean([one["constant_rate"] == "rejected" for one in found]) < 0.16  # three related tests at 5 %
    for test, key in (("weibull", "shape"), ("crow_amsaa", "beta")):
        covered = [(one[test][key]["lower"] or 0) < 1 < one[test][key]["upper"] for one in found]
        assert np.mean(covered) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(("beta", "words"), [(1.8, "faster with age"), (0.5, "more slowly with age")])
def test_a_trend_is_named_in_plain_words(beta, words):
    found = rate_tests(fleet(np.random.default_rng(6), beta, late=False), METHOD)
    assert found["constant_rate"] == "rejected"
    assert words in found["warnings"][0]


def test_a_mild_trend_does_not_hide_strong_clustering():
    bursts = 1000 * np.arange(1, 61) ** (1 / 1.4)
    ages = np.sort(np.concatenate([bursts, bursts + 0.1, bursts + 0.3]))
    trend, clusters = rate_tests([History(ages, ages[-1] + 100)], METHOD)["warnings"]
    assert "faster with age" in trend
    assert "in clusters" in clusters


def test_wear_out_between_repairs_is_told_from_a_trend():
    ages = np.cumsum(100 * np.random.default_rng(7).weibull(3, 40))
    (warning,) = rate_tests([History(ages, ages[-1] + 20)], METHOD)["warnings"]
    assert "wear-out" in warning


@pytest.mark.parametrize(
    "histories",
    [
        [],
        [History(np.empty(0), 0)],
        [History(np.zeros(12), 0)],
        [History(np.array([5.0]), 9)],
        [History(np.array([5.0, 5, 5]), 5)],
        [History(np.array([1.0, 2, 3]), 3)],
        [History(np.array([1e-9, 1e7]), 1e7)],
    ],
)
def test_thin_records_say_that_they_are_too_thin(histories):
    found = rate_tests(histories, METHOD)
    json.dumps(found, allow_nan=False)
    assert found["constant_rate"] == "too few failures"
    assert found["notes"]


def test_the_weibull_law_agrees_with_scipy():
    law, theirs = Weibull(900, 1.7, 100), stats.weibull_min(1.7, 100, 900)
    assert law.reliability(80) == 1
    assert law.reliability(700) == pytest.approx(theirs.sf(700))
    assert law.reliability(700, survived_h=400) == pytest.approx(theirs.sf(700) / theirs.sf(400))
    assert law.hazard_per_h(700) == pytest.approx(theirs.pdf(700) / theirs.sf(700))
    assert law.life_h(0.1) == pytest.approx(theirs.ppf(0.1))
    assert law.mttf_h == pytest.approx(integrate.quad(law.reliability, 0, 1e4, points=[100])[0])
    assert Weibull(1e4).reliability(8760) == pytest.approx(math.exp(-0.876))


def test_the_reference_cases_of_one_repairable_unit():
    cases = json.loads((Path(__file__).parents[1] / "reference" / "functional-safety.json").read_text())["cases"]
    cases = [case for case in cases if case["method"].startswith("availability.")]
    assert len(cases) == 2
    for case in cases:
        inputs = [case["inputs"][name]["value"] for name in ("l", "mu", "t") if name in case["inputs"]]
        assert point_availability(*inputs) == pytest.approx(case["expected"], rel=case["rel_tol"])


def test_a_life_table_worked_by_hand():
    table = life_table([5, 10, 12, 25], 10)
    assert table.ages_h.tolist() == [0, 10, 20]
    assert table.reliability.tolist() == [1, 0.5, 0.25]
    assert table.density_per_h == pytest.approx([0.05, 0.025, 0.025])
    assert table.hazard_per_h == pytest.approx([0.05, 0.05, 0.1])
    with pytest.raises(ValueError, match="finite"):
        life_table([5, math.nan], 10)


def test_maintainability_is_lognormal_and_a_system_weighs_it_by_frequency():
    law = Lognormal.fit(np.array([1.0, 2, 4]))
    assert (law.median_h, law.sigma) == pytest.approx((2, math.log(2)))
    assert law.chance_within(4) == pytest.approx(stats.norm.cdf(1))
    assert Lognormal.fit(np.array([0.0, 1, 2, 4])).chance_within(2) == pytest.approx(0.25 + 0.75 / 2)
    assert Lognormal.fit(np.array([3.0, 3.0])).chance_within(3) == 1
    assert Lognormal.fit(np.array([0.0, 3.0])) is None
    assert weighted_chance([(3, law), (1, Lognormal(8, math.log(2)))], 2) == pytest.approx(
        (1.5 + stats.norm.cdf(-2)) / 4
    )


def test_pareto_joins_spellings_and_keeps_the_unknown_unknown():
    names = [None, " ", None, "Seal leak", "seal  LEAK", "Seal leak", "Bearing"]
    rows = pareto(Incident(name, 2.0 if name == "Seal leak" else None) for name in names)
    assert [(row["name"], row["failures"], row["down_h"], row["cost"]) for row in rows] == [
        ("Seal leak", 3, 4, None),
        ("Bearing", 1, None, None),
        (None, 3, None, None),
    ]
    assert rows[-1]["cumulative_share"] == 1


def test_a_bad_actor_is_judged_against_its_own_hours():
    running_h = {"busy": 9000.0, "bad": 500.0, "quiet": 500.0, "spare": 0.0}
    incidents = {name: [Incident(None)] * count for name, count in {"busy": 12, "bad": 8, "spare": 1}.items()}
    rows = bad_actors(incidents, running_h)
    assert [(row["asset"], row["expected"], row["stands_out"]) for row in rows] == [
        ("busy", 18, False),
        ("bad", 1, True),
        ("spare", None, False),
    ]
