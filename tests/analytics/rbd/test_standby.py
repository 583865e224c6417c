import math

import numpy as np
import pytest
from scipy.linalg import expm, null_space

from fieldrel.analytics.rbd import AtLeast, CommonCause, Diagram, DiagramError, Parallel, Series, Standby, Unit
from fieldrel.analytics.rbd.standby import StandbyModule


def close(expected, relative=1e-9):
    return pytest.approx(expected, rel=relative, abs=0)


@pytest.mark.parametrize("r", [0.01, 1e-9])
def test_a_cold_spare_with_two_crews(r):
    steady = Diagram(Standby(["a", "b"])).steady(dict.fromkeys("ab", Unit(r / 8, 8)))
    assert steady.unavailability == close((r**2 / 2) / (1 + r + r**2 / 2))
    assert (steady.mttr_h, steady.standard_error) == (close(4), None)


def test_repairs_far_slower_than_failures():
    steady = Diagram(Standby(list("abcd"))).steady(dict.fromkeys("abcd", Unit(1e-2, 1e12)))
    assert steady.unavailability == close(1)


def test_cold_spares_behind_an_imperfect_switch():
    diagram, units = Diagram(Standby(list("abc"), switch=0.9)), dict.fromkeys("abc", Unit(1e-3))
    x = 0.9 * 1e-3 * 700
    assert diagram.reliability(units, 700).up == close(math.exp(-0.7) * (1 + x + x**2 / 2))
    assert diagram.mttf_h(units) == close(1000 * (1 + 0.9 + 0.81))
    assert diagram.reliability(units, 700, down=["a"]).up == close(math.exp(-0.7) * (1 + x))


def test_a_tiny_chance_of_loss_keeps_its_digits():
    lost = Diagram(Standby(list("abc"))).reliability(dict.fromkeys("abc", Unit(1e-8)), 1).down
    assert lost == close(1e-24 / 6, 1e-7)


def test_a_warm_unequal_pair_against_its_chain_written_out():
    a, b, w, p, repair_a, repair_b = 2e-3, 9e-3, 1e-3, 0.95, 0.5, 0.04
    # Sound; on the spare; spare failed; changeover failed; both failed.
    rates = np.array(
        [
            [0, a * p, w, a * (1 - p), 0],
            [repair_a, 0, 0, 0, b],
            [repair_b, 0, 0, 0, a],
            [repair_a, 0, 0, 0, w],
            [0, repair_b, repair_a, 0, 0],
        ]
    )
    generator = rates - np.diag(rates.sum(axis=1))
    chances = null_space(generator.T)[:, 0]
    chances /= chances.sum()
    diagram = Diagram(Standby(["a", "b"], switch=p, dormant_per_h=w))
    units = {"a": Unit(a, 1 / repair_a), "b": Unit(b, 1 / repair_b)}
    assert diagram.steady(units).unavailability == close(chances[3:].sum())
    assert diagram.steady(units).failures_per_h == close(chances[:3] @ rates[:3, 3:].sum(axis=1))
    assert diagram.availability_at(units, [0, 5, 10]).down == close(
        [expm(generator * t)[0, 3:].sum() for t in (0, 5, 10)]
    )


def shapes(group):
    """Spares that are groups, that share a unit with each other or with the outside, and that nest."""
    yield Series([group([Series(["a", "b"]), Parallel(["c", "d"])]), "e"])
    yield group([Series(["a", "e"]), Series(["b", "e"]), "c"])
    yield Series([Parallel([group(["a", "b"]), "c"]), Parallel(["b", "d"]), "e"])
    yield group([group(["a", "b"]), Series(["c", "d"])])


def test_a_hot_spare_with_a_perfect_switch_is_parallel():
    units = {name: Unit(2e-3, mttr_h) for name, mttr_h in zip("abcde", (3, 50, 7, 11, 20), strict=True)}
    for hot, plain in zip(shapes(lambda blocks: Standby(blocks, dormant_per_h=2e-3)), shapes(Parallel), strict=True):
        assert Diagram(hot).steady(units)[:3] == close(Diagram(plain).steady(units)[:3])
        assert Diagram(hot).reliability(units, 300)[:3] == close(Diagram(plain).reliability(units, 300)[:3])
        assert Diagram(hot).availability_at(units, 9, ["a"])[:3] == close(
            Diagram(plain).availability_at(units, 9, ["a"])[:3]
        )


def test_two_on_duty_with_counts_and_a_common_cause():
    units, causes = dict.fromkeys("abc", Unit(1e-3, 10)), [CommonCause("fuel", ("a", "b", "c"), 0.1)]
    units["d"] = Unit(9e-4, 4, count=3)
    hot, plain = (
        Diagram(Standby(list("abcd"), duty=2, dormant_per_h=9e-4), causes),
        Diagram(AtLeast(2, list("abcd")), causes),
    )
    assert hot.steady(units)[:3] == close(plain.steady(units)[:3])


def test_draws_and_importance_treat_the_group_as_one_block():
    diagram = Diagram(Series([Standby(["a", "b"], name="pumps"), "c"]))
    r = np.array([0.01, 0.02])
    drawn = diagram.steady({"a": Unit(r, 1), "b": Unit(r, 1), "c": Unit(0.0)})
    assert drawn.unavailability == close((r**2 / 2) / (1 + r + r**2 / 2))
    units = dict.fromkeys("abc", Unit(0.01, 1))
    assert list(diagram.importance(units)) == ["c", "pumps"]
    assert diagram.cut_sets(units) == [(("c",), close(0.01 / 1.01)), (("a", "b"), None)]


@pytest.mark.slow
@pytest.mark.parametrize("rate", [2e-3, 1e-7])
def test_simulation_agrees_with_the_chain_within_its_error(rate, monkeypatch):
    structure = Series([Standby([Series(["a", "b"]), "c", "d"], dormant_per_h=rate / 5), "e"])
    units = {name: Unit(rate, mttr_h) for name, mttr_h in zip("abcd", (3, 30, 7, 11), strict=True)} | {"e": Unit(0.0)}
    exact, lasting = Diagram(structure).steady(units), Diagram(structure).reliability(units, 1 / rate)
    monkeypatch.setattr("fieldrel.analytics.rbd.markov.MOST_STATES", 2)
    simulated = Diagram(structure).steady(units)
    assert (
        abs(simulated.unavailability - exact.unavailability) < 4 * simulated.standard_error < 0.2 * exact.unavailability
    )
    assert simulated.failures_per_h == close(exact.failures_per_h, 0.1)
    guess = Diagram(structure).reliability(units, 1 / rate)
    assert abs(guess.up - lasting.up) < 4 * guess.standard_error < 0.03
    assert Diagram(structure).reliability(units, 1 / rate)[:2] == guess[:2]
    with pytest.raises(DiagramError, match="no exact MTTF"):
        Diagram(structure).mttf_h(units)


def test_a_group_with_too_many_states_is_simulated_and_says_so():
    names = [f"u{index}" for index in range(9)]
    units = dict.fromkeys(names, Unit(1e-4, 10))
    simulated = Diagram(Standby(names, duty=8, dormant_per_h=1e-4)).steady(units)
    exact = Diagram(AtLeast(8, names)).steady(units).unavailability
    assert abs(simulated.unavailability - exact) < 4 * simulated.standard_error < 0.1 * exact


@pytest.mark.slow
def test_a_simulation_that_is_heading_past_its_limit_is_refused_at_a_tenth_of_it(monkeypatch):
    listed, moves = [], StandbyModule.moves

    def counted(*arguments, **options):
        listed.extend(found := list(moves(*arguments, **options)))
        return found

    monkeypatch.setattr(StandbyModule, "moves", counted)
    diagram = Diagram(Standby([f"u{index}" for index in range(40)], duty=36))
    with pytest.raises(DiagramError, match="limit of 3,000,000 steps or 250,000 different moves"):
        diagram.reliability(dict.fromkeys(diagram.units, Unit(0.6 / 8760, 24)), 8760)
    assert len(listed) < 30_000
