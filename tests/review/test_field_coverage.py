"""Whether the field view's interval holds the truth, on seeded plants that go through derivation."""

import math

import numpy as np
import pytest

from fieldrel.clock import HOUR_US, SECOND_US, Window
from fieldrel.samples import Sample
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.samples import write_samples

pytestmark = pytest.mark.slow

RECORDS, START_US, HOURS = 200, 1_577_836_800 * SECOND_US, 2 * 8760
MTBF_H, MTTR_H, TRIP_H = 8760, 8, 3


def true_unavailability(units, need, trips):
    """A joint trip stops all units, each for its own exponential time, until `need` are back."""
    down = MTTR_H / (MTBF_H + MTTR_H)
    alone = sum(math.comb(units, up) * (1 - down) ** up * down ** (units - up) for up in range(need))
    return alone + trips / HOURS * sum(TRIP_H / left for left in range(units, units - need, -1))


def samples_of(random, names, trips):
    joint_h = random.uniform(1, HOURS - 100, random.poisson(trips))
    for name in names:
        outages = [(start + random.uniform(0, 0.003), random.exponential(TRIP_H)) for start in joint_h]
        outages += [
            (start, random.exponential(MTTR_H))
            for start in random.uniform(1, HOURS - 100, random.poisson(HOURS / MTBF_H))
        ]
        yield Sample(name, START_US, 0.0)
        for edge_h in (edge for start, length in outages for edge in (start, start + length)):
            is_down = any(start <= edge_h < start + length for start, length in outages)
            yield Sample(name, START_US + round(edge_h * HOUR_US), float(is_down))


def field_views(make_site, units, need, trips):
    plants = {f"S{n}": [f"u{n}_{k}" for k in range(units)] for n in range(RECORDS)}
    lines = [
        "site: {name: Plants}",
        "sources:",
        "  log:",
        "    protocol: import",
        "    stale_after: never",
        "    points:",
    ]
    lines += [f"      {name}: {{}}" for names in plants.values() for name in names]
    lines += ["classes:", *(f"  c{system}: {{design: {{mtbf: 20000h, mttr: 4h}}}}" for system in plants), "assets:"]
    lines += [f"  {name}: {{class: c{system}, failed: {name}}}" for system, names in plants.items() for name in names]
    lines += [
        "systems:",
        *(f"  {system}: {{at_least: {need}, of: [{', '.join(names)}]}}" for system, names in plants.items()),
    ]
    site, random = make_site("\n".join(lines)), np.random.default_rng(units)
    with site.database.transaction() as connection:
        write_samples(connection, [sample for names in plants.values() for sample in samples_of(random, names, trips)])
    catch_up(site, START_US + HOURS * HOUR_US)
    return [system["field"] for system in metrics(site, Window())["systems"].values()]


@pytest.mark.parametrize(("units", "need"), [(2, 1), (4, 2)])
def test_the_interval_holds_the_truth_with_five_joint_trips_expected(make_site, units, need):
    truth = true_unavailability(units, need, 5)
    intervals = [field["intervals"]["unavailability"] for field in field_views(make_site, units, need, 5)]
    held = sum(interval["lower"] <= truth <= interval["upper"] for interval in intervals)
    print(f"{need} of {units}: held in {held} of {RECORDS}")
    assert held >= 0.85 * RECORDS


@pytest.mark.parametrize(("units", "need"), [(2, 1), (4, 2)])
def test_independent_records_gain_no_common_cause(make_site, units, need):
    fields = field_views(make_site, units, need, 0)
    gained, unexplained = (
        sum(map(test, fields)) for test in (lambda f: bool(f["common_causes"]), lambda f: not f["explains_observed"])
    )
    print(f"{need} of {units}: {gained} gained a cause, and {unexplained} were not explained")
    assert max(gained, unexplained) <= 0.05 * RECORDS
