"""Law 4: no change to a closed period is silent."""

from dataclasses import replace
from math import isclose
from random import Random

import pytest

from tests.laws import by_hand
from tests.laws.driver import assert_none
from tests.laws.histories import (
    IN_AUTUMN,
    seeds,
    some_history,
    some_order,
    some_request,
    some_settings,
    some_structure,
    some_tick,
)
from tests.laws.record import DAY, HORIZON, SPRING, History, System
from tests.laws.situations import assert_held

pytestmark = pytest.mark.slow

# Words, and what stands under a verdict.
NOT_FIGURES = {"notes", "reason", "message", "pessimistic", "optimistic", "overturned_by_h"}


def flattened(value, place):
    if place.endswith(".doubts"):
        return {place: {doubt["id"] for doubt in value}}
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return {place: ", ".join(value) or None}
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {place: value}
    figures = {}
    for key in value.keys() - NOT_FIGURES:
        figures |= flattened(value[key], f"{place}.{key}")
    return figures


def figures_of(metrics):
    figures = {}
    for section in ("assets", "classes", "systems"):
        figures |= flattened(metrics[section], section)
    return figures


def same(one, other):
    return one == other or (isinstance(one, float) and isinstance(other, float) and isclose(one, other))


def late_samples(product, random, history):
    for asset in random.sample([asset for asset in history.assets if asset.samples], 4):
        tick = some_tick(random, history.calendar)
        asset.samples["fault"] |= {tick: random.choice((1, 1, None)), tick + 20: 0}
    product.import_samples(history.assets)


def late_orders(product, random, history):
    for asset in random.sample(history.assets, 4):
        asset.orders.append(some_order(random, asset))
    product.import_orders(history.assets)


def corrections(product, random, history):
    for asset in random.sample(history.assets, 6):
        product.ask_for(asset, some_request(random, asset), asset.name)


def edits(product, random, history):
    for asset in random.sample([asset for asset in history.assets if asset.samples], 2):
        asset.settings = some_settings(random, fault="alarm")
    random.choice(history.assets).retired = random.randint(5 * DAY, 7 * DAY)
    system = history.systems[0]
    history.systems[0] = replace(system, structure=some_structure(random, [asset.name for asset in history.assets]))
    product.write_plant(history)


def as_closed(product, window):
    return product.run("metrics", "--closed", "--json", *product.window(*window)).json


def restatements(product):
    tick = product.calendar.tick
    periods = product.run("periods", "list", "--json").json["items"]
    return {(tick(period["from"]), tick(period["to"])): period["restated"] for period in periods}


def faults_of_restatement(closed, now, restated):
    old, new = figures_of(closed), figures_of(now)
    listed = {entry["figure"]: entry for entry in restated}
    for figure in sorted(old.keys() | new.keys() | listed.keys()):
        was, is_now = old.get(figure), new.get(figure)
        if figure.endswith(".doubts"):
            if is_now - was and not any(place.startswith(figure) for place in listed):
                yield f"{figure} has a new doubt that is not listed"
        elif ".doubts." in figure:
            continue
        elif figure not in listed:
            if not same(was, is_now):
                yield f"{figure} went from {was} to {is_now} and is not listed"
        elif same(was, is_now) or not (same(listed[figure]["closed"], was) and same(listed[figure]["now"], is_now)):
            yield f"{figure} went from {was} to {is_now} and is listed as {listed[figure]}"
    yield from (f"{figure} is listed with no cause" for figure, entry in listed.items() if not entry["causes"])


@pytest.mark.parametrize("seed", seeds(IN_AUTUMN))
def test_every_change_is_a_restatement(product, seed):
    random = Random(seed)
    history = some_history(seed, ("orders", "edits", "lives", "closed"), assets=10, systems=3)
    product.enter(history)
    changes = random.sample([late_samples, late_orders, corrections, edits], 4)

    closed, wrong, held = {}, [], set()
    for number, change in enumerate(changes):
        # A period of its own for each change, or the causes of the earlier ones would stand in for a missing one.
        window = (number * DAY // 2, HORIZON - (number + 1) * DAY)
        product.run("periods", "close", *product.window(*window))
        closed[window] = as_closed(product, window)
        assert_none(list(faults_of_restatement(closed[window], product.metrics(*window), [])))
        change(product, random, history)
        restated = restatements(product)[window]
        faults = faults_of_restatement(closed[window], product.metrics(*window), restated)
        wrong += [f"After {change.__name__}: {fault}" for fault in faults]
        held.update(name for entry in restated for name in (change.__name__, entry["figure"].split(".")[0]))

    for window, restated in restatements(product).items():
        faults = faults_of_restatement(closed[window], product.metrics(*window), restated)
        wrong += [f"At the end, in {window}: {fault}" for fault in faults]
        assert as_closed(product, window) == closed[window]
    assert_held(seed, held, {*(change.__name__ for change in changes), "assets", "classes", "systems"})
    assert_none(wrong)


def test_changes_that_move_no_hour_of_their_subject(product):
    asset, order = by_hand.asset, by_hand.order
    first, second = asset("first", trips=[(10, 11)]), asset("second", order(10, 50), trips=[(10, 11), (60, 61)])
    spare = asset("spare")
    assets = [first, second, spare, asset("main", order(10, 20)), asset("sound")]
    product.enter(History(SPRING, assets, [System("S", {"series": ["main", {"parallel": ["spare", "sound"]}]})]))
    product.run("periods", "close", *product.window(0, HORIZON))
    closed = product.metrics(0, HORIZON)

    first.orders.append(order(10, 50))
    second.orders.append(order(60, 100))
    spare.orders.append(order(5, 15))
    product.import_orders(assets)
    assert_none(list(faults_of_restatement(closed, product.metrics(0, HORIZON), restatements(product)[0, HORIZON])))
