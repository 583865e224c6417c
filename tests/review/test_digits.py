"""No figure is shown with more digits than its evidence has."""

import math

import pytest
from pytest import approx

from fieldrel.present import cells

PAIR = """
classes:
  ups: {design: {mtbf: 100000h, mttr: 4h}}
  other: {design: {mtbf: 50000h, mttr: 4h}}
assets: {A: {class: ups, in_service: 2025-01-01}, B: {class: ups, in_service: 2025-01-01}, C: {class: other}}
systems: {pair: {parallel: [A, B]}, unlike: {parallel: [A, C]}, chain: {series: [A, B]}}
"""


@pytest.mark.parametrize(
    ("ends", "text", "below"),
    [
        ((44_967.9, 55_024.6, 67_995.8), "55,025 h", "44,968 to 67,996 h"),
        ((52_000.4, 143_477_648, 9e12), "about 16,000 years", "52,000 h to over a million years"),
        ((123_456, 234_567, 2e6), "235,000 h", "123,000 h to 230 years"),
        ((3e10, 4e11, 5e12), "over a million years", None),
    ],
)
def test_a_long_mean_time_is_rounded_and_keeps_its_digits_for_a_spreadsheet(ends, text, below):
    cell = cells.bounded(dict(zip(("lower", "value", "upper"), ends, strict=True)), "")
    assert (cell.text, cell.below, cell.values[", h"]) == (text, below, ends[1])


def test_a_figure_that_rests_on_independence_has_a_common_cause_beside_it(desk):
    desk.edit(PAIR)
    systems = {name: own["design"] for name, own in desk.json("rbd", "--design")["systems"].items()}
    said = " ".join(desk.run("rbd", "pair", "--design").split())
    assert all(
        words in said
        for words in ("> 99.99999 %", "with 5 % common cause", "99.99980 %", "about 140,000 years", "independent")
    )
    assert "99.99999984" not in said and systems["pair"]["availability"] == approx(1 - 1.6e-9, abs=1e-12)
    assert systems["chain"]["with_common_cause"] is None
    assert systems["unlike"]["with_common_cause"]["unavailability"] == approx(0.05 * 4e-5, rel=0.01)

    desk.edit("common_causes: {room: {assets: [A, B], beta: 5%}}")
    stated = desk.json("rbd", "--design")["systems"]["pair"]["design"]
    assert stated["with_common_cause"] is None
    for key in ("unavailability", "mtbf_h"):
        assert systems["pair"]["with_common_cause"][key] == approx(stated[key], rel=0.002)


@pytest.mark.slow
def test_the_chance_of_loss_is_the_same_now_and_in_a_what_if(desk):
    desk.edit(PAIR)
    desk.orders([("A", f"2025-{month:02}-09 08:00", f"2025-{month:02}-09 12:00") for month in (2, 5, 8)])
    views = desk.json("rbd", "pair")["systems"]["pair"]
    rate, now = views["field"]["classes"]["ups"]["failures_per_h"], views["now"]
    assert now["field_loss_probability"] == approx(math.expm1(-24 * rate) ** 2)
    assert now["loss_with_common_cause"] == approx(0.05 * 24 * rate + now["field_loss_probability"], rel=0.001)
    (stretch,) = desk.json("what-if", "pair", "--out", "A")["systems"]["pair"]["while_out"]
    assert stretch["loss_probability_all_up"] == approx(now["field_loss_probability"], rel=1e-4)


@pytest.mark.slow
def test_five_minutes_are_too_early_to_say(desk):
    desk.edit(PAIR)
    window = ("--from", "2025-01-01", "--to", "2025-01-01T00:05")
    said = desk.run("metrics", *window)
    assert ("Too early" in said, "no failure in" in said, "0.7 %" in said) == (True, True, False)
    assert desk.json("metrics", *window)["assets"]["A"]["availability"]["value"] == 1
    assert "Too early" not in desk.run("metrics", "--from", "2025-01-01", "--to", "2025-02-01")
