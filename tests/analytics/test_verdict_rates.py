"""How often verdicts and bounds are wrong, on seeded records whose truth is known.

`python -m tests.analytics.test_verdict_rates` prints the tables of docs/methods.md.
"""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from fieldrel.analytics.bounds import Method, Moments, binomial_chance, skewed_upper
from fieldrel.analytics.events import joint_events
from fieldrel.analytics.field import Requirements, field_figures
from fieldrel.analytics.record import Record
from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, SECOND_US


def lognormal(s):
    return lambda random, n: random.lognormal(-s * s / 2, s, n)


def mixed(share, long_h, s):
    mean_h = share * long_h + (1 - share) * 2
    return lambda random, n: np.where(random.random(n) < share, long_h, 2) * lognormal(s)(random, n) / mean_h


# Each has a mean of 1.
LAWS = {
    "Exponential": lambda random, n: random.exponential(1, n),
    "Lognormal, s = 0.5": lognormal(0.5),
    "Lognormal, s = 1": lognormal(1),
    "Lognormal, s = 1.5": lognormal(1.5),
    "2 h, with 5 % at 168 h": mixed(0.05, 168, 0),
    "The same, each scattered by s = 0.5": mixed(0.05, 168, 0.5),
    "2 h, with 20 % at 24 h, scattered by s = 0.7": mixed(0.2, 24, 0.7),
}
BEYOND = {"2 h, with 5 % at 168 h, scattered by s = 1": mixed(0.05, 168, 1)}
SIZES = {"1": [1], "2": [2], "5": [5], "10": [10], "1, 2, 5 and 10, equally often": [1, 2, 5, 10]}
RARELY_LARGE = {"The same, in 60, 20, 10 and 10 % of events": [1, 1, 1, 1, 1, 1, 2, 2, 5, 10]}


def repaired(lengths_h, up_h=1e6):
    return Record(
        up_h, failed_h=lengths_h.sum(), failures=len(lengths_h), restorations_h=lengths_h, repairs_h=lengths_h
    )


def verdict_rates(law, repairs, records=2000):
    """False `met` and false `missed` with the target on the true mean, and `met` with it at twice that."""
    random, required = np.random.default_rng(repairs), Requirements(mttr_h=1, mrt_h=2)
    targets = [field_figures(repaired(law(random, repairs)), Method(), required)["targets"] for _ in range(records)]
    asked = ("mttr_h", "met"), ("mttr_h", "missed"), ("mrt_h", "met")
    return [np.mean([one[key]["verdict"] == verdict for one in targets]) for key, verdict in asked]


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_false_verdicts_are_rare_and_true_ones_are_reached(name):
    for repairs in (70, 200):
        false_met, false_missed, met = verdict_rates(LAWS[name], repairs)
        assert max(false_met, false_missed) <= 0.07
        assert met >= 0.85 or name not in ("Exponential", "Lognormal, s = 1")


@pytest.mark.parametrize("name", ["Exponential", "Lognormal, s = 1.5", "2 h, with 5 % at 168 h"])
def test_false_verdicts_on_availability_are_rare(name):
    random, required = np.random.default_rng(1), Requirements(availability=1000 / 1001)
    records = (repaired(LAWS[name](random, random.poisson(80)), 80_000) for _ in range(400))
    verdicts = [field_figures(record, Method(), required)["targets"]["availability"]["verdict"] for record in records]
    assert max(verdicts.count("met"), verdicts.count("missed")) <= 0.07 * 400


def test_halls_bound_solves_his_transformation():
    lengths = np.random.default_rng(2).lognormal(1, 1, 40)
    g, quantile = stats.skew(lengths), stats.t.ppf(0.05, 39) / 40**0.5
    w = optimize.brentq(lambda w: w + g * w**2 / 3 + g**2 * w**3 / 27 + g / 240 - quantile, -10, 10)
    grown = Moments.of(lengths[:-2]).plus(lengths[-2]).plus(lengths[-1])
    assert skewed_upper(grown, Method()) == approx(lengths.mean() - w * lengths.std(ddof=1))


@pytest.mark.parametrize("key", ["mttr_h", "mrt_h", "availability"])
@pytest.mark.parametrize("repairs", [12, 70, 500])
def test_the_outage_that_overturns_a_verdict_does_so_and_a_shorter_one_does_not(key, repairs):
    lengths_h = np.random.default_rng(3).lognormal(0.5, 0.5, repairs)

    def target(lengths_h):
        return field_figures(repaired(lengths_h, 1000.0 * repairs), Method(), Requirements(None, 6, 5, 0.99))[
            "targets"
        ][key]

    met = target(lengths_h)
    assert (met["verdict"], "would undo it" in met["reason"]) == ("met", repairs < 70)
    assert target(np.append(lengths_h, 0.99 * met["overturned_by_h"]))["verdict"] == "met"
    undone = target(np.append(lengths_h, met["overturned_by_h"]))
    assert (undone["verdict"], "overturned_by_h" in undone) == ("not yet shown", False)


def test_an_mtbf_is_overturned_by_any_failure_or_by_no_single_one():
    # With no failure the lower bound is T / 3.00, and with one T / 4.74.
    targets = [field_figures(Record(hours), Method(), Requirements(1000))["targets"]["mtbf_h"] for hours in (4e3, 5e3)]
    assert [target["overturned_by_h"] for target in targets] == [0, None]


@pytest.mark.parametrize(("started", "demands"), [(0, 3), (48, 50), (52, 52), (1, 2)])
def test_the_bounds_on_starts_are_scipys_exact_ones(started, demands):
    lower, upper = stats.binomtest(started, demands).proportion_ci(0.9, "exact")
    assert binomial_chance(started, demands, Method()) == approx((lower, started / demands, upper))


def mtbf_coverage(sizes, events, records=1000, assets=20):
    """A year of a fleet, in which each event fails so many assets within seconds. The product finds the events."""
    random, running_h, held = np.random.default_rng(events), assets * 8760.0, 0
    for _ in range(records):
        starts_us = [[] for _ in range(assets)]
        for time_us in random.integers(0, 365 * DAY_US, random.poisson(events)):
            for asset in random.choice(assets, random.choice(sizes), replace=False):
                starts_us[asset].append(time_us + random.integers(20 * SECOND_US))
        found = joint_events([np.array(own, np.int64) for own in starts_us], 365)
        record = Record(running_h, failures=sum(map(len, starts_us)), event_sizes=found.sizes.astype(float))
        bounds = field_figures(record)["mtbf_h"]
        held += bounds["lower"] <= running_h / (events * np.mean(sizes)) <= (bounds["upper"] or np.inf)
    return held / records


@pytest.mark.slow
@pytest.mark.parametrize("name", SIZES)
def test_bounds_on_mtbf_hold_the_truth_where_failures_come_in_events(name):
    assert min(mtbf_coverage(SIZES[name], events) for events in (5, 10, 30)) >= 0.87


@pytest.mark.slow
def test_they_do_with_rare_large_events_once_some_have_been_seen():
    assert mtbf_coverage(*RARELY_LARGE.values(), 30) >= 0.87


@pytest.mark.parametrize(("pairs", "alone", "is_warned"), [(3, 26, True), (3, 27, False), (0, 5, False)])
def test_bounds_that_rest_on_few_events_say_so(pairs, alone, is_warned):
    record = Record(1e5, failures=2 * pairs + alone, event_sizes=np.full(pairs, 2.0))
    assert any("may be too narrow" in note for note in field_figures(record)["notes"]) == is_warned


def test_events_of_one_size_have_the_bounds_of_their_number():
    alone = repaired(np.array([1.0, 2, 3, 5, 8, 13]), 8000.0)
    paired = replace(repaired(np.repeat(alone.restorations_h, 2), 16_000.0), event_sizes=np.full(6, 2.0))
    figures = field_figures(paired, requirements=Requirements(2000))
    assert figures["mtbf_h"]["lower"] == approx(2 * 8000 / stats.chi2.ppf(0.95, 14))
    assert figures["mttr_h"]["upper"] == approx(2 * 32 / stats.chi2.ppf(0.05, 12))
    assert figures["targets"]["mtbf_h"]["further_h"] == approx(2000 * stats.chi2.ppf(0.95, 14) - 16_000)
    assert (figures["failures"], figures["events"]) == (12, 6)


@pytest.mark.parametrize(("assets", "each", "step_us"), [(2, 20, 1), (200, 100, 1), (30, 40, HOUR_US), (300, 2000, 1)])
def test_independent_failures_are_no_events_however_dense_or_rounded(assets, each, step_us):
    random = np.random.default_rng(4)
    records = 100 if assets * each < 2000 else 3
    fleets = (
        [random.integers(0, 365 * DAY_US // step_us, each) * step_us for _ in range(assets)] for _ in range(records)
    )
    assert sum(bool(len(joint_events(fleet, 365).sizes)) for fleet in fleets) <= records // 50


def test_one_pair_stands_out_of_a_large_fleet():
    random = np.random.default_rng(5)
    fleet = [random.integers(0, 3650 * DAY_US, 100) for _ in range(200)]
    fleet[150][:4] = fleet[7][10:14] + MINUTE_US
    found = joint_events(fleet, 3650)
    assert {(7, 10), (7, 13), (150, 0), (150, 3)} <= set(zip(found.owners.tolist(), found.places.tolist(), strict=True))
    assert len(found.sizes) == 4


if __name__ == "__main__":
    for name, law in (LAWS | BEYOND).items():
        rates = (rate for repairs in (70, 200) for rate in verdict_rates(law, repairs, 10_000))
        print(f"| {name} |", *(f"{100 * rate:.1f} |" for rate in rates))
    for name, sizes in (SIZES | RARELY_LARGE).items():
        print(f"| {name} |", *(f"{100 * mtbf_coverage(sizes, events, 4000):.1f} |" for events in (2, 5, 10, 30)))
