"""Law 3: evidence of a fault never makes down time vanish unseen."""

import pytest

from tests.laws import by_hand
from tests.laws.driver import assert_none
from tests.laws.histories import IN_SPRING, long_orders_and_trips, seeds
from tests.laws.record import DAY, HORIZON, HOUR, SPRING, History
from tests.laws.situations import assert_held

pytestmark = pytest.mark.slow


def outages(product):
    """The ticks of each outage, by asset."""
    found = {}
    for failure in product.get("/failures", limit=1000)["items"]:
        ends = (product.calendar.tick(failure[key]) for key in ("started_at", "ended_at"))
        found.setdefault(failure["asset"], []).append(set(range(*ends)))
    return found


@pytest.mark.parametrize("seed", seeds(IN_SPRING))
def test_a_doubt_holds_what_a_trip_takes_from_an_order(product, seed):
    history, tripped = long_orders_and_trips(seed)
    product.enter(history)
    before = outages(product)
    assert not any(asset["doubts"] for asset in product.metrics(0, HORIZON)["assets"].values())

    product.import_samples(tripped)
    after, metrics = outages(product), product.metrics(0, HORIZON)["assets"]
    wrong, held = [], set()
    for asset in history.assets:
        losses = [len(outage.difference(*after[asset.name])) for outage in before[asset.name]]
        lost_h = sum(loss for loss in losses if loss > DAY) / HOUR
        doubts = [doubt for doubt in metrics[asset.name]["doubts"] if doubt["code"] == "order_disagrees"]
        if (doubted_h := sum(doubt["hours"] for doubt in doubts)) < lost_h - 1e-6:
            orders = [(order.start, order.end) for order in asset.orders]
            wrong.append(f"{asset.name}, with orders {orders}: {lost_h:.2f} h went, and {doubted_h:.2f} h are in doubt")
        held.update("over a day" if loss > DAY else "up to a day" if loss else "nothing" for loss in losses)
        held.update("just over a day" for loss in losses if DAY < loss <= DAY + 2 * HOUR)
        if lost_h and len(asset.orders) > len(losses):
            held.add("from joined orders")
    assert_held(seed, held, {"nothing", "up to a day", "just over a day", "over a day", "from joined orders"})
    assert_none(wrong)


def test_two_orders_of_one_outage_are_each_shortened_by_under_a_day(product):
    orders = by_hand.order(10, 30), by_hand.order(30, 50)
    product.enter(History(SPRING, [by_hand.asset("A", *orders, trips=[(10, 11), (30, 31)])]))
    found = product.metrics(0, HORIZON)["assets"]["A"]
    assert found["hours"]["failed"] + sum(doubt["hours"] for doubt in found["doubts"]) == 40
