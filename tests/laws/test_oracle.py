"""The product gives what the slow reading of the manual gives."""

from itertools import pairwise
from random import Random

import pytest

from tests.laws.driver import assert_none, differences
from tests.laws.histories import EVERYTHING, IN_AUTUMN, IN_SPRING, seeds, some_cuts, some_history
from tests.laws.oracle import oracles
from tests.laws.record import HORIZON
from tests.laws.situations import assert_held, situations

pytestmark = pytest.mark.slow

ALWAYS = {
    "unknown in an outage",
    "maintenance in an outage",
    "running in an outage",
    "fault that is no failure",
    "unknown time",
    "open failure",
    "outage over the clock change",
    "system down",
    "system unknown",
}
WANTED = {
    ("orders", "edits"): {
        "order just under an hour early",
        "order exactly an hour early",
        "order just over an hour early",
        "open order with no end",
        "closed order with no end",
        "date only",
        "preventive order",
        "touching",
        "overlapping",
        "no rules",
        "no rules earlier",
        "other delay earlier",
        "other structure earlier",
        "renamed",
        "start_unknown",
    },
    ("corrections", "edits"): {"dismissed", "planned", "external", "move", "add", "renamed"},
    EVERYTHING: {"dismissed", "planned", "external", "move", "burn_in", "out_of_service", "retired while failed"},
}


CASES = [
    pytest.param(features, seed, id=f"{'+'.join(features)}-{seed}")
    for features, usual in zip(WANTED, (IN_AUTUMN, IN_SPRING, IN_SPRING), strict=True)
    for seed in seeds(usual)
]


@pytest.mark.parametrize(("features", "seed"), CASES)
def test_the_product_equals_the_oracle(product, features, seed):
    history = some_history(seed, features, assets=20 if "corrections" in features else 40)
    product.enter(history)
    assert_held(seed, situations(history), ALWAYS | WANTED[features])

    slow, wrong = oracles(history), []
    for window in [(0, HORIZON), *pairwise([0, *some_cuts(Random(seed), history, 3), HORIZON])]:
        got = product.figures(*window)
        for name, oracle in slow.items():
            wrong += differences(f"{name} in {window}", oracle.figures(*window), got[name])
    assert_none(wrong)
