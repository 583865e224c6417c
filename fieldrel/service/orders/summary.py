"""What was raised, done and left open in a period."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from statistics import fmean, median
from typing import Literal

from fieldrel import documents as doc
from fieldrel.analytics.pareto import Incident, known_sum, pareto
from fieldrel.clock import BEGINNING_US, END_US, HOUR_US, Window, to_us
from fieldrel.derive.spans import Span, merged, shared
from fieldrel.plant.assets import PHASES
from fieldrel.service.figures.scope import chosen_assets, ends_of
from fieldrel.service.orders.orders import list_orders
from fieldrel.service.site import Site
from fieldrel.store.derivation import progress
from fieldrel.store.orders import outages_of_orders

_MOST_ASSETS = 10


def order_summary(site: Site, window: Window, class_: str | None = None) -> doc.OrderSummary:
    chosen_assets(site.plant, class_=class_)
    with site.database.snapshot() as connection:
        window = window.within(BEGINNING_US, progress(connection).now_us)
    orders = [order for order in reversed(list_orders(site, window)["items"]) if class_ in (None, order["class"])]
    orders.sort(key=_raised_at)
    if window.start_us == BEGINNING_US and orders:
        window = window.within(to_us(_raised_at(orders[0])), END_US)
    start, end = window.start, window.end
    raised = [order for order in orders if _raised_at(order) >= start]
    with site.database.snapshot() as connection:
        down_h = _shares_of_down_time(orders, outages_of_orders(connection, [order["id"] for order in orders]))
    real = [one | {"down_h": down_h.get(one["id"])} for one in raised if one["status"] is not doc.OrderStatus.CANCELLED]
    corrective = [order for order in real if order["type"] == "corrective"]
    by_asset = _grouped(corrective, "asset").items()
    worst = sorted(by_asset, key=lambda pair: (-pair[1]["orders"], -(pair[1]["down_h"] or 0)))
    return {
        **ends_of(window, site.plant),
        "open_at_start": len(orders) - len(raised),
        "raised": len(raised),
        "with_cost": sum(order["cost"] is not None for order in real),
        "total": _totals(real),
        "by_type": _grouped(real, "type"),
        "by_asset": dict(worst[:_MOST_ASSETS]),
        "phases": _phases(corrective),
        "failure_modes": pareto(Incident(one["failure_mode"], one["down_h"], one["cost"]) for one in corrective),
        "backlog": [_waiting(order, end) for order in orders if not _done_before(order, end)],
        "done": [order for order in orders if _done_before(order, end)],
    }


def _shares_of_down_time(orders: Sequence[doc.Order], outages: Mapping[int, tuple[Span, bool]]) -> dict[int, float]:
    """Each hour once. An outage goes to its first order, and preventive work gets the time that is left."""
    hours, taken = {}, defaultdict[str, list[Span]](list)
    for order in orders:
        if order["id"] in outages:
            (start_us, end_us), is_first = outages[order["id"]]
            taken[order["asset"]].append((start_us, end_us))
            if is_first and start_us < end_us:
                hours[order["id"]] = (end_us - start_us) / HOUR_US
    for order in orders:
        if order["type"] == "preventive" and order["down_h"] and order["started_at"] and order["ended_at"]:
            span, others = (to_us(order["started_at"]), to_us(order["ended_at"])), taken[order["asset"]]
            hours[order["id"]] = order["down_h"] - sum(b - a for a, b in merged(shared(others, [span]))) / HOUR_US
            others.append(span)
    return hours


def _raised_at(order: doc.Order) -> datetime:
    """An imported order was created long after its work, and a planned one before."""
    return min(order["started_at"] or order["due_at"] or order["created_at"], order["created_at"])


def _done_before(order: doc.Order, end: datetime) -> bool:
    last = order["closed_at"] or order["ended_at"] or order["started_at"] or order["due_at"] or order["created_at"]
    return not order["status"].is_active and last < end


def _waiting(order: doc.Order, end: datetime) -> doc.WaitingOrder:
    overdue = order["due_at"] is not None and order["due_at"] < end
    return {**order, "age_d": (end - _raised_at(order)) / timedelta(days=1), "overdue_then": overdue}


def _totals(orders: Sequence[doc.Order]) -> doc.OrderTotals:
    down_h, cost = known_sum(order["down_h"] for order in orders), known_sum(order["cost"] for order in orders)
    return {"orders": len(orders), "down_h": down_h, "cost": cost}


def _grouped(orders: Sequence[doc.Order], key: Literal["asset", "type"]) -> dict[str, doc.OrderTotals]:
    groups: dict[str, list[doc.Order]] = defaultdict(list)
    for order in orders:
        groups[order[key]].append(order)
    return {name: _totals(groups[name]) for name in sorted(groups)}


def _phases(orders: Sequence[doc.Order]) -> dict[str, doc.PhaseTotals]:
    rows = [doc.phase_hours(order) | {"outage": order["down_h"]} for order in orders]
    recorded = {phase: [h for row in rows if (h := row[phase]) is not None] for phase in (*PHASES, "outage")}
    return {
        phase: {"recorded": len(h), "mean_h": fmean(h), "median_h": median(h), "longest_h": max(h), "total_h": sum(h)}
        for phase, h in recorded.items()
        if h
    }
