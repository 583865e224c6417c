"""Preventive plans: when each falls due for each asset, and opening its order then."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.clock import (
    BEGINNING_US,
    END_US,
    HOUR_US,
    MINUTE_US,
    Window,
    from_us,
    later_us,
    local,
    span_us,
    to_us_or_none,
)
from fieldrel.derive.states import State
from fieldrel.plant.model import Plant
from fieldrel.service.orders.order_rules import open_preventive
from fieldrel.service.pipeline.tick import Tick, fingerprint
from fieldrel.service.site import Site
from fieldrel.store.database import Connection
from fieldrel.store.derivation import in_service_us, progress
from fieldrel.store.orders import PlanHistory, plan_histories
from fieldrel.store.timelines import running_reached_us, time_in_states_us


class _Cycle(NamedTuple):
    """One plan on one asset, since the work was last done."""

    plan: str
    asset: str
    history: PlanHistory
    since_us: int
    due_us: int | None
    running_us: int
    unknown_us: int


def _cycles(connection: Connection, plant: Plant, as_of_us: int) -> Iterator[_Cycle]:
    histories = plan_histories(connection)
    for name, plan in plant.preventive.items():
        members = [m for m in plan.members(plant) if (to_us_or_none(plant.assets[m].retired) or END_US) > as_of_us]
        entered, starts = in_service_us(connection, members), {}
        for asset in members:
            done = (histories.get((name, asset), PlanHistory()).done_us, to_us_or_none(plan.last_done))
            known = [time_us for time_us in done if time_us is not None]
            # A first sample says when monitoring began, so it gives way to a stated date.
            if asset in entered and (plant.assets[asset].in_service or not known):
                known.append(entered[asset])
            if known:
                starts[asset] = max(known)
        totals = time_in_states_us(connection, dict.fromkeys(starts, Window(BEGINNING_US, as_of_us)))
        since = {asset: Window(min(start_us, as_of_us), as_of_us) for asset, start_us in starts.items()}
        for asset, times_us in time_in_states_us(connection, since).items():
            history, running_us = histories.get((name, asset), PlanHistory()), times_us[State.RUNNING]
            due = [later_us(starts[asset], plan.every, plant.site.zone)] if plan.every else []
            if plan.every_running and (over_us := running_us - span_us(plan.every_running)) >= 0:
                due.append(running_reached_us(connection, asset, totals[asset][State.RUNNING] - over_us))
            yield _Cycle(
                name, asset, history, starts[asset], min(due, default=None), running_us, times_us[State.UNKNOWN]
            )


def open_due_orders(tick: Tick) -> None:
    """A plan has at most one active order for an asset, however long it is overdue."""
    if not tick.plant.preventive or tick.as_of_us < tick.memory.plans_due_us:
        return
    tick.memory.plans_due_us = tick.as_of_us + MINUTE_US
    for cycle in _cycles(tick.connection, tick.plant, tick.as_of_us):
        plan = tick.plant.preventive[cycle.plan]
        if cycle.history.active_id or cycle.due_us is None:
            continue
        if later_us(cycle.due_us, -plan.notice, tick.plant.site.zone) > tick.as_of_us:
            continue
        key = f"plan:{fingerprint(cycle.plan, cycle.asset)}:{cycle.history.orders + 1}"
        description = plan.description or cycle.plan
        open_preventive(tick.connection, cycle.asset, key, description, from_us(cycle.due_us), cycle.plan)


def preventive_schedule(site: Site, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.PlanDue]:
    """Each plan on each asset, the soonest due first."""
    plant = site.plant
    with site.database.snapshot() as connection:
        cycles = list(_cycles(connection, plant, progress(connection).as_of_us or BEGINNING_US))
    cycles.sort(key=lambda cycle: (cycle.due_us or END_US, -cycle.running_us))
    return doc.mapped(paging.page(cycles, lambda cycle: (cycle.plan, cycle.asset)), partial(_document, plant))


def _document(plant: Plant, cycle: _Cycle) -> doc.PlanDue:
    every_running = plant.preventive[cycle.plan].every_running
    return {
        "plan": cycle.plan,
        "asset": cycle.asset,
        "counted_from": local(cycle.since_us, plant.site.zone),
        "due_at": local(cycle.due_us, plant.site.zone),
        "running_h": cycle.running_us / HOUR_US,
        "unknown_h": cycle.unknown_us / HOUR_US,
        "due_running_h": span_us(every_running) / HOUR_US if every_running else None,
        "order_id": cycle.history.active_id,
    }
