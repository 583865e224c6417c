"""Work orders: listing them, and working one from its opening to its closure."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Concatenate, ParamSpec, get_args

from fieldrel import documents as doc
from fieldrel.clock import END_US, Window, from_us, to_us
from fieldrel.plant.assets import PHASES
from fieldrel.plant.model import Plant
from fieldrel.service.figures.scope import chosen_assets
from fieldrel.service.orders import order_rules as orders
from fieldrel.service.orders.changes import changing, class_of
from fieldrel.service.orders.failures import failure_sheet
from fieldrel.service.orders.fields import NewOrder, OrderFields
from fieldrel.service.site import Site
from fieldrel.service.systems.planning import planned_work_warnings
from fieldrel.store import audit, orders as stored
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.store.orders import WorkOrder
from fieldrel.words import number

P = ParamSpec("P")
_HOUR = timedelta(hours=1)
_STEPS: tuple[str, ...] = get_args(doc.StepPhase)


def list_orders(
    site: Site,
    window: Window,
    paging: doc.Paging = doc.EVERYTHING,
    *,
    status: str | None = None,
    type_: str | None = None,
    asset: str | None = None,
) -> doc.Page[doc.Order]:
    plant = site.plant
    with site.database.snapshot() as connection:
        now = from_us(progress(connection).now_us)
        rows = stored.list_orders(connection, window, paging, status, type_, asset)
    if asset is not None and not rows["total"]:  # the orders of an asset that has left the plant file can still be read
        chosen_assets(plant, asset)
    return doc.mapped(rows, lambda row: _document(plant, row, now))


def get_order(site: Site, order_id: int) -> doc.OrderSheet:
    with site.database.snapshot() as connection:
        return _sheet(connection, site.plant, orders.existing(connection, order_id))


def create_order(site: Site, who: str, new: NewOrder) -> doc.ChangedOrder:
    with changing(site, who) as change:
        chosen_assets(site.plant, new.asset)
        order_id = orders.create(change, new)
    return _outcome(site, order_id)


def _use_case(
    rule: Callable[Concatenate[orders.Change, WorkOrder, P], None],
) -> Callable[Concatenate[Site, int, str, P], doc.ChangedOrder]:
    """It takes the site, the order's id, who changes it, and then the rule's own arguments."""

    def change_order(site: Site, order_id: int, who: str, /, *args: P.args, **kwargs: P.kwargs) -> doc.ChangedOrder:
        with changing(site, who) as change:
            rule(change, orders.existing(change.connection, order_id, lock=True), *args, **kwargs)
        return _outcome(site, order_id)

    return change_order


edit_order = _use_case(orders.edit)


def step_order(site: Site, order_id: int, who: str, phase: doc.StepPhase, at: str | None = None) -> doc.ChangedOrder:
    with changing(site, who) as change:
        orders.step(change, orders.existing(change.connection, order_id, lock=True), phase, at)
    return _outcome(site, order_id)


def close_order(
    site: Site, order_id: int, who: str, fields: OrderFields | None = None, at: str | None = None
) -> doc.ChangedOrder:
    with changing(site, who) as change:
        orders.close(change, orders.existing(change.connection, order_id, lock=True), fields or OrderFields(), at)
    return _outcome(site, order_id)


def cancel_order(site: Site, order_id: int, who: str, why: str) -> doc.ChangedOrder:
    with changing(site, who) as change:
        orders.cancel(change, orders.existing(change.connection, order_id, lock=True), why)
    return _outcome(site, order_id)


def reopen_order(site: Site, order_id: int, who: str) -> doc.ChangedOrder:
    with changing(site, who) as change:
        orders.reopen(change, orders.existing(change.connection, order_id, lock=True))
    return _outcome(site, order_id)


def _document(plant: Plant, order: WorkOrder, now: datetime) -> doc.Order:
    start, end = order.started_at, order.ended_at
    happened = order.type != "other" and order.status != "cancelled"
    derived = {
        "class": class_of(plant, order.asset),
        "overdue": bool(order.active and order.due_at and order.due_at < now),
        "down_h": (end - start) / _HOUR if happened and start and end and start < end <= now else None,
    }
    return doc.document_of(doc.Order, vars(order) | derived, plant.site.zone)


def _sheet(connection: Connection, plant: Plant, order: WorkOrder) -> doc.OrderSheet:
    now = from_us(progress(connection).now_us)
    steps = [
        step._asdict() | {"hours": (step.ended_at - step.started_at) / _HOUR if step.ended_at else None}
        for step in stored.read_steps(connection, order.id)
    ]
    trail = audit.trail(connection, subject=f"order {order.id}")
    later = _STEPS.index(order.phase) + 1 if order.phase in _STEPS else 0
    return {
        **_document(plant, order, now),
        "steps": [doc.document_of(doc.OrderStep, step, plant.site.zone) for step in steps],
        "next_phases": [p for p in (*_STEPS[later:], *_STEPS[:later]) if order.active and p != order.phase],
        "needs_end": orders.holds_asset_down(order),
        "failure": failure_sheet(connection, plant, order.failure_id) if order.failure_id else None,
        "audit": doc.documents_of(doc.AuditEntry, trail, plant.site.zone)["items"],
    }


def _outcome(site: Site, order_id: int) -> doc.ChangedOrder:
    model, plant = site.model, site.plant
    with site.database.snapshot() as connection:
        order = orders.existing(connection, order_id)
        sheet = _sheet(connection, plant, order)
        warnings = _failure_warnings(order, sheet["failure"]) if sheet["failure"] else []
        if order.type == "preventive" and order.active and order.started_at and order.asset in plant.assets:
            window = Window(to_us(order.started_at), to_us(order.ended_at) if order.ended_at else END_US)
            window = window.within(progress(connection).now_us, END_US)
            if window.hours and not (order.date_only and order.ended_at is None):
                warnings += planned_work_warnings(connection, model, order.asset, window)
    return {**sheet, "warnings": warnings}


def _failure_warnings(order: WorkOrder, failure: doc.Failure) -> list[str]:
    """Where the figures will not be what the person who changed the order may expect."""
    name, warnings = f"Failure {failure['id']}", []
    if failure["standing"] in ("out_of_service", "unobserved", "burn_in"):
        warnings.append(f"{name} is not counted. {failure['standing'].meaning}")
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
