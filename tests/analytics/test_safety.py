import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from fieldrel.analytics.safety import formulas, levels
from fieldrel.analytics.safety.assessment import Duty, assess
from fieldrel.analytics.safety.formulas import Channel
from fieldrel.analytics.safety.iso import iso_row
from fieldrel.analytics.safety.subsystem import Part, RatedSubsystem, Subsystem

CASES = json.loads((Path(__file__).parents[1] / "reference/functional-safety.json").read_text())["cases"]
DIAGRAM_METHODS = ("k_of_n", "mixed", "standby", "availability", "network", "fault_tree")
SAFETY_CASES = [case for case in CASES if case["method"].split(".")[0] not in DIAGRAM_METHODS]
YEAR_H = 8760


def output(subsystem, **duty):
    return assess({"output": subsystem}, Duty(**duty))["subsystems"]["output"]


def single(rate, dc=0.0, monitor=None, **more):
    return Subsystem([[Part(rate, dc, well_tried=True)]], [Part(monitor)] if monitor else [], **more)


def pair(rate, dc=0.0, **more):
    return Subsystem([[Part(rate, dc)], [Part(rate, dc)]], **{"beta": 0.02, **more})


def b10d(x):
    return x.get("B10d") or formulas.b10d(x["B10"], x["dangerous_fraction"])


def markov_1oo1d(x):
    trte = x.get("TRTE") or formulas.share_tested_first(x["rt"], x["rd"])
    return formulas.markov_1oo1d(Channel(x["lF"], x["DC"]), x["lM"], x["beta"], x["TM"], trte)


def two_channels(x):
    assert x["TA"] == x["TB"]
    return Channel(x["lA"], x["DCA"]), Channel(x["lB"], x["DCB"]), x["beta"], x["TM"], x["TA"]


def total(x):
    sums = assess({str(n): RatedSubsystem(pfhd) for n, pfhd in enumerate(x["subsystems"])}, Duty())["pfhd"]
    (same,) = set(sums.values())
    return same


METHODS = {
    "pfd_avg": lambda x: output(single(x["l_DU"]), proof_h=x["TI"])["pfd_avg"],
    "wear.B10d": b10d,
    "wear.l_D": lambda x: formulas.wear_rate(b10d(x), x["nop"]),
    "wear.T10d": lambda x: formulas.t10d_years(b10d(x), x["nop"]),
    "wear.MTTFd": lambda x: formulas.mttfd_years(formulas.wear_rate(b10d(x), x["nop"])),
    "iec.required_sil": lambda x: levels.required_sil(**x),
    "iso.required_pl": lambda x: levels.required_pl(x["S"], x["F"], x["P"]),
    "iec.A": lambda x: output(Subsystem([[Part(rate) for rate in x["rates"]]]))["pfhd"]["iec_62061"],
    "iec.B": lambda x: formulas.iec_1oo2d(Channel(x["l1"]), Channel(x["l2"]), x["beta"], x["T1"]),
    "iec.C": lambda x: formulas.iec_1oo1d(Channel(x["l1"], x["DC1"]), x["l2"], x["beta"], x["T1"]),
    "iec.D": lambda x: formulas.iec_1oo2d(
        Channel(x["l1"], x["DC1"]), Channel(x["l2"], x["DC2"]), x["beta"], x["T1"], x["T2"]
    ),
    "iec.sil_cap": lambda x: levels.sil_cap(x["SFF"], x["HFT"], x["well_tried"]),
    "iso.table": lambda x: iso_row(x["category"], x["MTTFd"], x["DC"]).published_pfhd,
    "markov.1oo1": lambda x: output(single(x["lF"]))["pfhd"]["markov"],
    "markov.1oo1D": markov_1oo1d,
    "markov.TRTE": lambda x: formulas.share_tested_first(x["rt"], x["rd"]),
    "markov.1oo2D": lambda x: formulas.markov_1oo2d(*two_channels(x)),
    "markov.1oo2D_simple": lambda x: formulas.markov_1oo2d_simplified(*two_channels(x)),
    "function.total": total,
}


@pytest.mark.parametrize("case", SAFETY_CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    found = METHODS[case["method"]]({name: given["value"] for name, given in case["inputs"].items()})
    assert found == (
        pytest.approx(case["expected"], rel=case["rel_tol"], abs=0) if case["rel_tol"] else case["expected"]
    )


@pytest.mark.parametrize(
    ("category", "dc", "published"),
    [
        ("1", 0, 1.14e-6),
        ("2", 0.6, 5.28e-7),
        ("2", 0.9, 2.29e-7),
        ("3", 0.6, 1.01e-7),
        ("3", 0.9, 4.29e-8),
        ("4", 0.99, 2.47e-8),
    ],
)
def test_the_computed_iso_figure_is_near_the_published_row(category, dc, published):
    row = iso_row(category, 100, dc)
    assert row.pfhd == pytest.approx(published, rel=0.012, abs=0)
    assert row.pl == levels.pl_of(published)


@pytest.mark.parametrize(
    ("subsystem", "category", "row_years", "pl"),
    [
        (single(1 / (2.9 * YEAR_H)), None, None, None),
        (single(1 / (3 * YEAR_H)), "B", 3, "a"),
        (single(1 / (29.9 * YEAR_H)), "B", 27, "b"),
        (Subsystem([[Part(1e-8)]]), "B", 27, "b"),
        (single(1 / (30 * YEAR_H)), "1", 30, "b"),
        (single(1e-8), "1", 100, "c"),
        (single(1e-6, 0.9, monitor=1.9e-6), "2", 100, "d"),
        (single(1e-6, 0.9, monitor=2e-6), "1", 100, "c"),
        (single(1e-6, 0.59), "1", 100, "c"),
        (pair(1e-6, 0.59), None, None, None),
        (pair(1e-6, 0.6), "3", 100, "d"),
        (pair(1 / (29 * YEAR_H), 0.99), "3", 27, "d"),
        (pair(1 / (115 * YEAR_H), 0.99), "4", 110, "e"),
    ],
)
def test_categories(subsystem, category, row_years, pl):
    found = output(subsystem)
    assert (found["category"], found["iso_mttfd_years"], found["pl"]) == (category, row_years, pl)


def test_a_boundary_belongs_to_the_lower_level():
    boundaries = (1e-4, 1e-5, 3e-6, 1e-6, 1e-7, 1e-12)
    assert [levels.pl_of(pfhd) for pfhd in boundaries] == [None, "a", "b", "c", "d", "e"]
    assert [levels.sil_of(pfhd) for pfhd in boundaries] == [None, None, 1, 1, 2, 3]
    assert [levels.low_demand_sil_of(pfd) for pfd in (0.1, 0.01, 1e-3, 1e-4, 1e-9)] == [None, 1, 2, 3, 4]


def test_the_risk_graph_and_matrix():
    assert [levels.required_pl(s, f, p) for s in (1, 2) for f in (1, 2) for p in (1, 2)] == list("abbccdde")
    scores = [(1, 2, 1), (3, 3, 1), (5, 2, 1), (5, 5, 3), (5, 4, 5)]
    assert [levels.required_sil(3, *each) for each in scores] == [None, None, 1, 2, 3]
    assert [levels.required_sil(4, *each) for each in scores] == [2, 2, 2, 3, 3]


def test_tests_rarer_than_daily_are_judged_by_the_form_that_is_never_too_low():
    rate = 1 / (30 * YEAR_H)
    yearly = output(pair(rate, 0.99, test_h=YEAR_H))
    assert yearly["pfhd"]["markov"] == pytest.approx(2.21064942e-7, rel=1e-6, abs=0)
    assert yearly["pfhd"]["markov"] > 2.11311e-7  # the unreduced chain
    assert output(pair(rate, 0.99, test_h=24))["notes"] == []


def test_the_simplified_form_is_never_below_the_chain():
    random = np.random.default_rng(2)
    for _ in range(100):
        a, b = (Channel(10 ** random.uniform(-9, -4), random.uniform()) for _ in range(2))
        rest = random.uniform(0, 0.2), random.uniform(1e3, 175_200), random.uniform(0, 9000)
        assert formulas.markov_1oo2d_simplified(a, b, *rest) >= formulas.markov_1oo2d(a, b, *rest) * (1 - 1e-12)


def test_slow_tests_lower_the_sil_though_iec_does_not_see_them():
    found = output(single(1.04e-6, 0.99, test_h=1), demands_per_h=1)
    assert found["pfhd"]["iec_62061"] == pytest.approx(1.04e-8, abs=1e-12)
    assert found["pfhd"]["markov"] == pytest.approx(1.04e-6 * (1 - 0.99 / 2), abs=1e-12)
    assert (found["sil_uncapped"], found["trte"]) == (2, 0.5)


@pytest.mark.parametrize(
    ("tests_per_demand", "sil", "category", "pl"),
    [(100, 3, "2", "d"), (99, 2, "2", "d"), (25, 2, "2", "d"), (24, 2, "B", "b"), (0.001, None, "B", "b")],
)
def test_a_test_that_comes_after_the_demands_earns_no_level(tests_per_demand, sil, category, pl):
    # The rate alone is good enough for SIL 3, so only the cap and the category hold it back.
    found = output(Subsystem([[Part(5e-8, 0.99)]], test_h=7), demands_per_h=1 / 7 / tests_per_demand)
    assert (found["sil"], found["category"], found["pl"]) == (sil, category, pl)


@pytest.mark.parametrize(
    ("stated", "reached"),
    [({"pl": "a"}, (None, "a")), ({"pl": "c"}, (1, "c")), ({"sil": 1}, (1, "c")), ({"sil": 2}, (2, "d"))],
)
def test_a_level_stated_for_one_standard_holds_for_the_other(stated, reached):
    found = output(RatedSubsystem(1e-9, **stated))
    assert (found["sil"], found["pl"]) == reached


def test_a_poor_monitor_is_reported():
    notes = " ".join(output(single(1.04e-6, 0.99, monitor=1e-3, beta=0.05))["notes"])
    assert "beta is over 2 % and the monitor's MTTFd is under 5,900 years" in notes
    assert "above that of the channel alone" in notes


def test_low_demand():
    found = assess({"valves": pair(1e-6)}, Duty(proof_h=YEAR_H, low_demand=True))
    assert found["pfd_avg"] == pytest.approx(1.1217e-4, abs=5e-9)
    assert (found["sil_uncapped"], found["sil_cap"], found["sil"], found["pl"]) == (3, 1, 1, None)


def test_pfd_with_a_monitor_that_fails_is_just_above_the_integral():
    rate, dc, monitor, proof_h = 2e-6, 0.9, 5e-6, YEAR_H

    def failed(t):  # undetectably, or detectably after the monitor
        missed = quad(lambda s: dc * rate * np.exp(-rate * s) * -np.expm1(-monitor * s), 0, t)[0]
        return -np.expm1(-(1 - dc) * rate * t) + missed

    exact = quad(failed, 0, proof_h)[0] / proof_h
    assert exact < formulas.pfd_1oo1d(Channel(rate, dc), proof_h, monitor_rate=monitor) < 1.01 * exact


def test_a_function_is_no_better_than_its_weakest_claim_or_its_sum():
    claimed = assess({"a": RatedSubsystem(1e-9, sil=2, pl="c"), "b": RatedSubsystem(1e-9)}, Duty())
    summed = assess({"a": RatedSubsystem(6e-8), "b": RatedSubsystem(6e-8)}, Duty())
    assert (claimed["sil"], claimed["pl"], summed["sil"], summed["pl"]) == (2, "c", 2, "d")
    assert "not a certification" in claimed["notes"][0]


def test_an_unconfirmed_row_does_not_decide_a_pl():
    """Category B is PL b from 11.4 years, which the row of 12 years would give and the row of 11 would not."""
    near, clear = (assess({"only": single(1 / (years * YEAR_H))}, Duty()) for years in (12.5, 13))
    part = near["subsystems"]["only"]
    assert (near["pl"], clear["pl"], clear["subsystems"]["only"]["notes"]) == ("a", "b", [])
    assert (part["pfhd"]["iso_13849"], part["iso_safe_pfhd"]) == pytest.approx((1 / (12 * YEAR_H), 1 / (11 * YEAR_H)))
    assert "row of 12 years is unconfirmed" in part["notes"][0] and "may give PL b" in part["notes"][0]

    rated = RatedSubsystem(4.6e-6, pl="b")
    both = assess({"built": single(1 / (22 * YEAR_H)), "rated": rated}, Duty())
    assert (both["pfhd"]["iso_13849"] < 1e-5, both["pl"], "may give PL b" in both["notes"][-1]) == (True, "a", True)


def test_the_unconfirmed_penalty_for_few_tests_is_taken():
    subsystem = Subsystem([[Part(1 / (100 * YEAR_H), 0.9)]], [Part(1 / (100 * YEAR_H))], 0.02, test_h=1)
    few, many = (
        assess({"only": subsystem}, Duty(demands_per_h=1 / tests))["subsystems"]["only"] for tests in (30, 200)
    )
    assert [one["iso_safe_pfhd"] / one["pfhd"]["iso_13849"] for one in (few, many)] == pytest.approx([1.1, 1])
