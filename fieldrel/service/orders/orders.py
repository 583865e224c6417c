"""Work orders: listing them, and working one from its opening to its closure."""

from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any, get_args

from fieldrel.clock import END_US, Window, from_us, iso, to_us
from fieldrel.plant.assets import PHASES
from fieldrel.plant.model import Plant
from fieldrel.service.orders import order_rules as orders
from fieldrel.service.orders.changes import changing, class_of, local_time, require_asset
from fieldrel.service.orders.failures import failure_sheet
from fieldrel.service.orders.fields import NewOrder, OrderFields, StepPhase
from fieldrel.service.site import Site
from fieldrel.service.systems.planning import planned_work_warnings
from fieldrel.store import audit
from fieldrel.store import orders as stored
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.store.failures import find_failure
from fieldrel.store.orders import WorkOrder
from fieldrel.words import number

_HOUR = timedelta(hours=1)
_STEPS: tuple[str, ...] = get_args(StepPhase)
_NOT_COUNTED = {
    "out_of_service": "the asset was not in service then, or has no 'in_service' date",
    "unobserved": "it lies before the asset's signals began",
    "burn_in": "it lies in the asset's burn-in",
}


def order_list(
    connection: Connection,
    plant: Plant,
    window: Window,
    *,
    status: str | None = None,
    type: str | None = None,
    asset: str | None = None,
    q: str = "",
    limit: int | None = 50,
    offset: int = 0,
) -> dict[str, Any]:
    now = from_us(progress(connection).now_us)
    rows, total = stored.list_orders(
        connection, window, status=status, type_=type, asset=asset, text=q, limit=limit, offset=offset
    )
    if asset is not None and not total:  # the orders of an asset that has left the plant file can still be read
        require_asset(plant, asset)
    return {"items": [_document(plant, row, now) for row in rows], "total": total}


def list_orders(site: Site, window: Window, **filters: Any) -> dict[str, Any]:
    """Takes the keywords of `order_list`."""
    with site.database.snapshot() as connection:
        return order_list(connection, site.plant, window, **filters)


def get_order(site: Site, order_id: int) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        return _sheet(connection, site.plant, orders.existing(connection, order_id))


def create_order(site: Site, who: str, new: NewOrder) -> dict[str, Any]:
    with changing(site, who) as change:
        require_asset(site.plant, new.asset)
        order_id = orders.create(change, new)
    return _outcome(site, order_id)


def edit_order(site: Site, order_id: int, who: str, fields: OrderFields) -> dict[str, Any]:
    with changing(site, who) as change:
        orders.edit(change, orders.existing(change.connection, order_id, lock=True), fields)
    return _outcome(site, order_id)


def step_order(site: Site, order_id: int, who: str, phase: StepPhase, at: str | None = None) -> dict[str, Any]:
    with changing(site, who) as change:
        orders.step(change, orders.existing(change.connection, order_id, lock=True), phase, at)
    return _outcome(site, order_id)


def close_order(
    site: Site, order_id: int, who: str, fields: OrderFields | None = None, at: str | None = None
) -> dict[str, Any]:
    with changing(site, who) as change:
        orders.close(change, orders.existing(change.connection, order_id, lock=True), fields or OrderFields(), at)
    return _outcome(site, order_id)


def cancel_order(site: Site, order_id: int, who: str, why: str) -> dict[str, Any]:
    with changing(site, who) as change:
        orders.cancel(change, orders.existing(change.connection, order_id, lock=True), why)
    return _outcome(site, order_id)


def reopen_order(site: Site, order_id: int, who: str) -> dict[str, Any]:
    with changing(site, who) as change:
        orders.reopen(change, orders.existing(change.connection, order_id, lock=True))
    return _outcome(site, order_id)


def _document(plant: Plant, order: WorkOrder, now: datetime) -> dict[str, Any]:
    start, end = order.started_at, order.ended_at
    happened = order.type != "other" and order.status != "cancelled"
    return {
        "id": order.id,
        **{name: local_time(plant, v) if isinstance(v, datetime) else v for name, v in asdict(order).items()},
        "class": class_of(plant, order.asset),
        "cost": None if order.cost is None else float(order.cost),
        "overdue": bool(order.active and order.due_at and order.due_at < now),
        "down_h": (end - start) / _HOUR if happened and start and end and start < end <= now else None,
    }


def _sheet(connection: Connection, plant: Plant, order: WorkOrder) -> dict[str, Any]:
    now = from_us(progress(connection).now_us)
    steps = [
        {
            "phase": step.phase,
            "started_at": local_time(plant, step.started_at),
            "ended_at": local_time(plant, step.ended_at),
            "hours": (step.ended_at - step.started_at) / _HOUR if step.ended_at else None,
            "who": step.who,
        }
        for step in stored.read_steps(connection, order.id)
    ]
    trail = [
        {
            "time": iso(entry.time_us, plant.site.zone),
            "who": entry.who,
            "action": entry.action,
            "details": entry.details,
        }
        for entry in audit.trail(connection, f"order {order.id}")
    ]
    later = _STEPS.index(order.phase) + 1 if order.phase in _STEPS else 0
    failure = order.failure_id and find_failure(connection, order.failure_id)
    return {
        **_document(plant, order, now),
        "steps": steps,
        "next_phases": [p for p in (*_STEPS[later:], *_STEPS[:later]) if order.active and p != order.phase],
        "needs_end": orders.holds_asset_down(order),
        "failure": failure_sheet(connection, plant, failure.id) if failure else None,
        "audit": trail,
    }


def _outcome(site: Site, order_id: int) -> dict[str, Any]:
    plant = site.plant
    with site.database.snapshot() as connection:
        order = orders.existing(connection, order_id)
        sheet = _sheet(connection, plant, order)
        warnings = _failure_warnings(order, sheet["failure"]) if sheet["failure"] else []
        if order.type == "preventive" and order.active and order.started_at and order.asset in plant.assets:
            window = Window(to_us(order.started_at), to_us(order.ended_at) if order.ended_at else END_US)
            window = window.within(progress(connection).now_us, END_US)
            if window.hours and not (order.date_only and order.ended_at is None):
                warnings += planned_work_warnings(connection, plant, order.asset, window)
    return {**sheet, "warnings": warnings}


def _failure_warnings(order: WorkOrder, failure: dict[str, Any]) -> list[str]:
    """Where the figures will not be what the person who changed the order may expect."""
    name, warnings = f"Failure {failure['id']}", []
    if failure["standing"] in _NOT_COUNTED:
        warnings.append(f"{name} is not counted: {_NOT_COUNTED[failure['standing']]}.")
    if failure["standing"] == "dismissed" and order.origin != "signal" and order.status != "cancelled":
        warnings.append(f"{name} is not counted: it is marked as dismissed. Add a failure if this is one.")
    if order.status == "cancelled" and failure["counted"]:
        warnings.append(f"{name} still counts. Dismiss it if it was no failure.")
    if order.status == "closed" and failure["open"] and failure["standing"] not in ("dismissed", "planned"):
        until = "its signals show it restored" if failure["origin"] == "signal" else "it is given an end"
        warnings.append(f"{name} stays open, and its down time goes on, until {until}.")
    if order.origin != "signal" and failure["origin"] == "signal":
        warnings.append(f"{name} was found in the signals, so they, and not this order, give its times.")
    recorded_h = sum(getattr(order, f"{phase}_h") or 0 for phase in PHASES)
    if not failure["open"] and failure["down_h"] is not None and recorded_h > failure["down_h"] + 1 / 60:
        warnings.append(
            f"The phases add up to {number(recorded_h)} h, but the outage lasted {number(failure['down_h'])} h."
        )
    return warnings
