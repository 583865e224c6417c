"""Law 1: the hours, failures, repairs, excluded hours and system outages of any split sum to the whole."""

from itertools import pairwise
from random import Random

import pytest

from tests.laws.driver import CLASSES, assert_none, count_behind, differences
from tests.laws.histories import EVERYTHING, IN_SPRING, seeds, some_cuts, some_history
from tests.laws.oracle import AssetOracle, longest, oracles
from tests.laws.record import HORIZON, HOUR
from tests.laws.situations import assert_held

pytestmark = pytest.mark.slow

NOT_SUMS = ("open_failures", "mttr_h")


def summed(parts):
    """A system's count of outages is null where a failure of unknown length stops it, and so is any sum with that."""
    columns = {key: [part[key] for part in parts] for key in parts[0] if key not in NOT_SUMS}
    return {key: None if None in column else sum(column) for key, column in columns.items()}


def awkward_cuts(random, history):
    repairs = [
        outage
        for oracle in map(AssetOracle, history.assets)
        for outage in oracle.outages
        if oracle.is_repair(outage) and longest(outage, "waiting") and outage.end < HORIZON
    ]
    one, other = random.sample(repairs, 2)
    return sorted({*some_cuts(random, history, 3), (one.start + one.end) // 2, other.end} - {0})


def what_is_cut(history, cuts):
    for oracle in oracles(history).values():
        if not isinstance(oracle, AssetOracle):
            yield from ("system outage" for start, end in oracle.outages for cut in cuts if start < cut < end)
            continue
        for outage in filter(oracle.is_repair, oracle.outages):
            if any(outage.start < cut < outage.end for cut in cuts):
                yield from ("repair", "excluded phase") if longest(outage, "waiting") else ("repair",)
            if {outage.start, outage.end} & set(cuts):
                yield "at an end of an outage"


def against_statistics(product, name, window, figures):
    [found] = product.run("statistics", "--json", "--class", name, *product.window(*window)).json["classes"].values()
    outages = found["phases"]["outage"]
    expected = {
        "failures": found["failures"],
        "running": found["running_h"],
        "repairs": outages["recorded"],
        "repairs_h": outages["recorded"] * (outages["mean_h"] or 0),
    }
    return differences(f"statistics of {name} in {window}", expected, figures)


def against_days(product, name, figures):
    days = product.run("statistics", "--json", "--class", name, "--by", "day", *product.window(0, HORIZON)).json
    days = days["periods"]
    lengths = {(product.calendar.tick(day["to"]) - product.calendar.tick(day["from"])) / HOUR for day in days[1:-1]}
    assert lengths in ({23, 24}, {24, 25})
    expected = {
        "failures": sum(day["failures"] for day in days),
        "running": sum(day["running_h"] for day in days),
        "repairs": sum(count_behind(day, "mttr_h") for day in days),
        "repairs_h": sum(count_behind(day, "mttr_h") * (day["mttr_h"]["value"] or 0) for day in days),
    }
    return differences(f"days of {name}", expected, figures)


@pytest.mark.parametrize("seed", seeds(IN_SPRING))
def test_any_split_sums_to_the_whole(product, seed):
    history = some_history(seed, (*EVERYTHING, "split"), assets=16)
    product.enter(history)
    cuts = awkward_cuts(Random(seed), history)
    assert_held(
        seed, what_is_cut(history, cuts), {"repair", "excluded phase", "system outage", "at an end of an outage"}
    )

    windows = list(pairwise([0, *cuts, HORIZON]))
    whole, parts = product.figures(0, HORIZON), [product.figures(*window) for window in windows]
    wrong = []
    for name, figures in whole.items():
        wrong += differences(f"{name} cut at {cuts}", summed([part[name] for part in parts]), figures)
    for name, middle in zip(CLASSES, (1, 2), strict=True):
        wrong += against_days(product, name, whole[name])
        wrong += against_statistics(product, name, windows[middle], parts[middle][name])
    assert_none(wrong)
