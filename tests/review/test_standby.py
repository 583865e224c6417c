"""Equipment that waits: its failures by state, its starts, and its standby group in the field view."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fieldrel.analytics.rbd import Diagram, Standby, Unit
from fieldrel.analytics.rbd.structure import RecordedUnit

YEAR = ("--from", "2025-01-01", "--to", "2026-01-01")
PLANT = """
sources: {log: {protocol: import, stale_after: never, points: {fault: {}, run: {}, call: {}}}}
classes:
  generator: {design: {mtbf: 1000h, mttr: 10h}}
  grid: {design: {mtbf: 4000h, mttr: 2h}}
assets:
  A: {class: generator, in_service: 2025-01-01, failed: fault, running: run, demand: call}
  GRID: {class: grid}
systems: {supply: {standby: [GRID, A], switch: 99%, dormant_rate: 0.0001/h}}
"""


def at(hours, seconds=0):
    return (datetime(2025, 1, 1) + timedelta(hours=hours, seconds=seconds)).isoformat()


def enter(desk, rows):
    desk.edit(PLANT)
    desk.samples([*((at(0), point, 0) for point in ("fault", "run", "call")), *rows])


def pulse(point, hour, start_s, end_s, value=1):
    return [(at(hour, start_s), point, value), (at(hour, end_s), point, 0)]


def a_year_of_tests(desk):
    """52 weekly tests. Two do not start, and in one it trips just after it is seen to stop."""
    rows = [row for week in range(52) for row in pulse("call", 9 + 168 * week, 0, 1800)]
    rows += [row for week in range(52) if week not in (7, 30) for row in pulse("run", 9 + 168 * week, 12, 1812)]
    rows += [row for week, s in ((7, 45), (30, 45), (40, 1815)) for row in pulse("fault", 9 + 168 * week, s, s + 7200)]
    enter(desk, rows)


@pytest.mark.slow
def test_a_generator_is_described_by_its_standby_hours_and_its_starts(desk):
    a_year_of_tests(desk)
    figures, standby_h = desk.asset(), 8760 - 25 - 6
    assert [figures[key]["value"] for key in ("mtbf_h", "mtbf_running_h", "mtbf_standby_h")] == approx(
        [25 / 3, 25, standby_h / 2]
    )
    assert figures["mtbf_standby_h"]["lower"] == approx(2 * standby_h / stats.chi2.ppf(0.95, 6))
    lower, upper = stats.binomtest(50, 52).proportion_ci(0.9)
    probability = approx({"lower": lower, "value": 50 / 52, "upper": upper})
    assert figures["starts"] == {"demands": 52, "failed": 2, "left_out": 0, "probability": probability}
    halves = [desk.asset(*ends)["starts"] for ends in ((at(0), at(9 + 168 * 7, 5)), (at(9 + 168 * 7, 5), at(8760)))]
    assert [(half["demands"], half["failed"]) for half in halves] == [(8, 1), (44, 1)]
    assert desk.asset(name="GRID")["starts"] is None
    said = " ".join(desk.run("metrics", *YEAR).split())
    assert all(words in said for words in ("4,364 h", "on standby", "50 of 52", "25.0 h running"))

    desk.edit("assets: {A: {start_within: 10s, earlier: [{until: 2025-12-20, start_within: 30s}]}}")
    assert desk.asset()["starts"]["failed"] == 3


@pytest.mark.slow
def test_the_field_view_takes_its_rates_and_its_switch_from_the_record(desk):
    a_year_of_tests(desk)
    system = desk.metrics()["systems"]["supply"]
    loaded, dormant, switch = 2 / 1025, 3 / (10_000 + 8729), 1 - 3 / (100 + 52)
    entry = system["field"]["classes"]["generator"]
    assert [entry[key] for key in ("loaded_per_h", "dormant_per_h", "start_probability")] == approx(
        [loaded, dormant, switch]
    )
    by_hand = Diagram(Standby(["GRID", "A"], switch=switch, dormant_per_h=dormant))
    units = {"GRID": Unit(1 / 4000, 2), "A": Unit(loaded, (10 + 6) / 4)}
    assert system["field"]["unavailability"] == approx(by_hand.steady(units).unavailability)
    interval = system["field"]["intervals"]["unavailability"]
    assert interval["lower"] < system["field"]["unavailability"] < interval["upper"]
    # Nothing is known of the grid, so the generator is counted on alone.
    assert system["now"]["field_loss_probability"] == approx(1 - np.exp(-24 * loaded))

    desk.edit("systems: {supply: null}")
    desk.edit("systems: {supply: {parallel: [GRID, A]}}")
    assert "Only a `standby` group takes them in" in " ".join(desk.metrics()["systems"]["supply"]["field"]["notes"])


@pytest.mark.slow
def test_a_demand_that_tests_nothing_is_left_out_and_counted(desk):
    rows = [*pulse("call", 1, 0, 2), *pulse("run", 1, 30, 99)]  # a pulse, and a start at the limit
    rows += [*pulse("call", 2, 0, 5), *pulse("call", 2, 10, 99), *pulse("run", 2, 31, 99)]  # one demand, too slow
    rows += [*pulse("call", 3, 2, 99), *pulse("run", 3, 0, 99)]  # the start is read first
    rows += [*pulse("call", 4, 0, 99), *pulse("run", 4, 5, 60, "bad")]
    rows += [(at(5), "call", "bad"), *pulse("call", 5, 50, 99)]
    rows += [*pulse("fault", 6, 0, 999), *pulse("call", 6, 100, 200)]
    rows += [*pulse("run", 7, 0, 999), *pulse("call", 7, 100, 200)]
    enter(desk, rows)
    figures = desk.asset()
    assert [figures["starts"][key] for key in ("demands", "failed", "left_out")] == [3, 1, 4]
    assert any(note.startswith("4 demands are left out") for note in figures["notes"])
    (desk.folder / "plant.yaml").unlink()
    desk.edit(PLANT.replace("  A: {", "  B: {formerly: A, ").replace("GRID, A", "GRID, B"))
    assert desk.asset(name="B")["starts"] == figures["starts"]


def test_a_drawn_changeover_is_the_switch_of_each_draw():
    group, misses = Standby(["duty", "spare"], dormant_per_h=1e-3), np.array([0.0, 0.02, 0.5])
    spare = RecordedUnit(0.01, 5, waiting_per_h=1e-4, waiting_is_seen=True)
    drawn = Diagram(group).steady(
        {"duty": Unit(1e-3, 8), "spare": spare, group.changeover: Unit(unavailability=misses)}
    )
    units = {"duty": Unit(1e-3, 8), "spare": Unit(0.01, 5)}
    each = [Diagram(Standby(["duty", "spare"], switch=1 - miss, dormant_per_h=1e-4)).steady(units) for miss in misses]
    assert drawn.unavailability == approx([steady.unavailability for steady in each])


@pytest.mark.slow
def test_sets_that_fail_to_start_together_with_no_alarm(desk):
    """Both start for 20 tests. On four demands neither does, and once each is a minute late."""
    rows = [row for n in range(25) for row in pulse("call", 24 * n + 1, 0, 1800)]
    rows += [row for n in range(25) if n % 6 != 5 for row in pulse("run", 24 * n + 1, 10 + 50 * (n == 0), 1800)]
    enter(desk, [*rows, *pulse("run", 999, 0, 60)])
    desk.edit("""
classes: {generator: {targets: {availability: 99%}}}
assets: {B: {class: generator, in_service: 2025-01-01, failed: fault, running: run, demand: call}}
systems: {supply: {standby: [GRID, {parallel: [A, B]}]}}
""")
    document = desk.metrics()
    figures = document["assets"]["A"]
    (doubt,) = figures["doubts"]
    assert (doubt["code"], doubt["hours"]) == ("failed_start", approx(4 * (24 + 10 / 3600)))
    assert figures["targets"]["availability"]["held_back_by"] == ["failed_start"]
    assert any(note.startswith("1 of the 5 failed starts ran within") for note in figures["notes"])
    (stretch,) = desk.json("what-if", "--out", "GRID")["systems"]["supply"]["while_out"]
    assert "fails to take over, 20.0 %" in stretch["notes"][-1]  # 5 of 25, and not its square


@pytest.mark.slow
def test_a_design_that_the_record_refutes_does_not_outweigh_it(desk):
    rows = [
        row for n in range(8) for row in (*pulse("run", 24 * n + 1, 0, 1800), *pulse("fault", 24 * n + 1, 1800, 5400))
    ]
    enter(desk, rows)
    field = desk.metrics(at(0), at(200))["systems"]["supply"]["field"]
    assert field["classes"]["generator"]["loaded_per_h"] == approx(8 / 4)
    assert any("refutes its design rate" in note for note in field["notes"])
