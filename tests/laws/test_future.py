"""Law 2: the future does not change the past."""

from dataclasses import replace
from random import Random

import pytest

from tests.laws.driver import assert_none, differences
from tests.laws.histories import DELAYS, IN_AUTUMN, seeds, some_history, some_request, some_settings
from tests.laws.oracle import AssetOracle, raw_states
from tests.laws.record import DAY, HORIZON, HOUR
from tests.laws.situations import assert_held

pytestmark = pytest.mark.slow

OF_REPAIRS = ("repairs", "repairs_h", "hands_on", "hands_on_h", "excluded_h", "mttr_h")


def delay(asset, key):
    return max(settings.get(key) or 0 for settings in (asset.settings, *(s for _, s in asset.earlier)))


def future_begins(asset, end):
    """The first tick that the law says cannot matter to a window with this end."""
    last_day = asset.calendar.day(end - 1)
    if any(order.date_only and order.start in last_day for order in asset.orders):
        end = last_day.stop
    tick = end + HOUR + delay(asset, "confirm_after")
    raw, left = raw_states(asset), delay(asset, "restore_after")
    while left and tick < HORIZON:
        left -= raw[tick] != "unknown"
        tick += 1
    return tick + 1


def known_before(asset, tick):
    orders = [
        replace(order, end=None, status="in progress", waiting=None, repair=None)
        if order.end is not None and order.end >= tick and order.status == "closed"
        else order
        for order in asset.orders
        if order.start < tick
    ]
    samples = {point: {t: value for t, value in values.items() if t < tick} for point, values in asset.samples.items()}
    return replace(asset, orders=orders, samples=samples)


def edited_from(random, asset, tick):
    """The asset with other settings from this tick on, or retired then."""
    if random.random() < 0.2 and asset.retired is None and (asset.in_service or 0) < tick:
        return replace(asset, retired=tick)
    if asset.samples and random.random() < 0.4 and all(until < tick for until, _ in asset.earlier):
        settings = some_settings(random, fault="alarm") | {"confirm_after": max(DELAYS)}
        return replace(asset, settings=settings, earlier=[*asset.earlier, (tick, asset.settings)])
    return asset


def correct_after(product, random, asset, tick):
    request = some_request(random, asset)
    outage = min(AssetOracle(asset).outages, key=lambda outage: abs(outage.start - request.near), default=None)
    start = request.near if request.kind == "add" or not outage else outage.start
    if start + min(request.start_shift or 0, 0) >= tick:
        product.ask_for(asset, request, asset.name)


def is_in_repair(asset, end):
    """Whether a repair is unfinished: the asset is still down, or an order on an earlier outage is still open."""
    return any(
        outage.end > end or any(order.status != "closed" for order in outage.orders)
        for outage in AssetOracle(asset).outages
        if outage.start < end
    )


@pytest.mark.parametrize("seed", seeds(IN_AUTUMN))
def test_what_happens_later_changes_no_hour_or_count(product, seed):
    random = Random(seed)
    history = some_history(seed, ("orders", "edits", "lives", "future"), assets=60, systems=12)
    end = history.calendar.clock_change + random.randint(-HOUR, 3 * HOUR)
    windows = [(0, end), (end - DAY, end)]
    futures = {asset.name: future_begins(asset, end) for asset in history.assets}

    past = replace(history, assets=[known_before(asset, futures[asset.name]) for asset in history.assets])
    product.enter(past)
    before = [product.figures(*window) for window in windows]
    later_before = product.figures(end, HORIZON)
    repairing = {asset.name for asset in past.assets if is_in_repair(asset, end)}

    edited = replace(history, assets=[edited_from(random, asset, futures[asset.name]) for asset in history.assets])
    product.write_plant(edited)
    product.import_samples(edited.assets)
    product.import_orders(edited.assets)
    for asset in edited.assets[:20]:
        correct_after(product, random, asset, futures[asset.name])

    wrong, held = [], set()
    for window, old in zip(windows, before, strict=True):
        new = product.figures(*window)
        for name in [*futures, *(system.name for system in history.systems)]:
            may_finish = name in repairing or name not in futures
            fixed = {key: value for key, value in old[name].items() if not (may_finish and key in OF_REPAIRS)}
            wrong += differences(f"{name} in {window}, with a future from {futures.get(name)}", fixed, new[name])
            held.update(key for key in ("repairs", "excluded_h") if new[name].get(key) != old[name].get(key))
    if product.figures(end, HORIZON) != later_before:
        held.add("a different future")
    for old, new in zip(history.assets, edited.assets, strict=True):
        held.update(key for key in ("retired", "earlier") if getattr(old, key) != getattr(new, key))
        held.update("correction" for _ in new.corrections)
    assert_held(seed, held, {"repairs", "excluded_h", "a different future", "retired", "earlier", "correction"})
    assert_none(wrong)
