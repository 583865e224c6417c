"""The life of a work order. Down time changes only where a person states a time, never through a change of status."""

from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from typing import Any

from fieldrel import documents as doc
from fieldrel.errors import ConflictError, FieldrelError, NotFoundError
from fieldrel.service.orders.fields import NewOrder, OrderFields, is_date, moment, reason
from fieldrel.store import audit, orders as stored
from fieldrel.store.database import Connection
from fieldrel.store.orders import Step, WorkOrder

# A phone's clock may be a little ahead of the server's.
CLOCK_SLACK = timedelta(minutes=2)
_HOUR = timedelta(hours=1)
_BLANK = WorkOrder("", "", "", "")


@dataclass(frozen=True)
class Change:
    """Who changes the record, when, and in which transaction."""

    connection: Connection
    who: str
    now: datetime
    zone: tzinfo

    def written(self, value: object) -> object:
        if isinstance(value, datetime):
            return value.astimezone(self.zone).isoformat()
        return float(value) if isinstance(value, Decimal) else value

    def past(self, written: str, field: str) -> datetime:
        time = moment(written, field, self.zone, self.now)
        if time > self.now + CLOCK_SLACK:
            raise FieldrelError(f"{field}: {self.written(time)} is in the future.")
        return min(time, self.now)


def open_preventive(
    connection: Connection, asset: str, key: str, description: str, due_at: datetime, plan: str | None = None
) -> int | None:
    """Opens a preventive order, once for each `key`. Returns its id if it is new."""
    values = {"asset": asset, "key": key, "description": description, "due_at": due_at, "plan": plan}
    return stored.insert_order(connection, {**values, "type": "preventive", "origin": "plan", "status": "open"})


def existing(connection: Connection, order_id: int, *, lock: bool = False) -> WorkOrder:
    order = stored.find_order(connection, order_id, lock=lock)
    if order is None:
        raise NotFoundError(f"There is no work order {order_id}.")
    return order


def holds_asset_down(order: WorkOrder) -> bool:
    """Whether derivation reads it as an outage, or as maintenance, that has no end yet."""
    if order.origin == "signal" or order.started_at is None or order.ended_at or order.date_only:
        return False
    return order.active if order.type == "corrective" else order.type == "preventive" and order.status == "in_progress"


def create(change: Change, new: NewOrder) -> int:
    order = _edited(change, WorkOrder(new.asset, new.type), new)
    differences = _differences(_BLANK, order)
    order_id = stored.insert_order(change.connection, {**differences, "edited_at": change.now})
    assert order_id is not None  # it has no key to clash
    details = {name: [None, change.written(value)] for name, value in differences.items()}
    audit.record(change.connection, change.who, "create", f"order {order_id}", {"changes": details})
    return order_id


def edit(change: Change, order: WorkOrder, given: OrderFields) -> None:
    if (edited := _edited(change, order, given)) != order:
        _save(change, "edit", order, edited)


def step(change: Change, order: WorkOrder, phase: doc.StepPhase, at: str | None = None) -> None:
    """Ends the phase that is running and begins `phase`."""
    _require_active(order)
    if phase == order.phase:  # a second tap on the same button
        return
    time = change.past(at, "at") if at else change.now
    steps = stored.read_steps(change.connection, order.id)
    earliest = steps[-1].ended_at or steps[-1].started_at if steps else None
    failed_at = order.started_at if order.type == "corrective" else None
    for limit, what in ((earliest, "its last step"), (failed_at, "the failure")):
        if limit and time < limit:
            raise FieldrelError(f"at: {change.written(time)} is before {what}, at {change.written(limit)}.")
    stepped = _with_status(_with_step_ended(change, order, time), "in_progress")
    # Only where diagnosis is the first step, within the outage, is the time before it known to be detection alone.
    within = not order.date_only and (order.ended_at is None or time <= order.ended_at)
    if phase == "decision" and not steps and failed_at and within and order.detection_h is None:
        stored.add_step(change.connection, order.id, Step("detection", failed_at, time, change.who))
        stepped = replace(stepped, detection_h=(time - failed_at) / _HOUR)
    stored.add_step(change.connection, order.id, Step(phase, time, None, change.who))
    _save(change, "step", order, stepped, phase=phase, at=change.written(time))


def close(change: Change, order: WorkOrder, given: OrderFields, at: str | None = None) -> None:
    """The running phase ends at `at`; by default when the asset was said to be back, or else now."""
    _require_active(order)
    back = _edited(change, order, given).ended_at if given.ended_at else None
    time = change.past(at, "at") if at else change.now
    if order.phase:
        began = stored.read_steps(change.connection, order.id)[-1].started_at
        if not at and back and began <= back <= change.now:
            time = back
        if time < began:
            raise FieldrelError(f"at: {change.written(time)} is before its last step, at {change.written(began)}.")
    closed = _with_status(_edited(change, _with_step_ended(change, order, time), given), "closed")
    last = closed.ended_at or closed.started_at
    if last and last > change.now + CLOCK_SLACK:
        raise ConflictError(
            f"Order {order.id} is planned up to {change.written(last)}. Give the times at which the asset really was "
            "out (started_at, ended_at), or cancel the order."
        )
    if order.origin != "signal" and closed.started_at and not closed.date_only and time < closed.started_at:
        raise FieldrelError(f"at: {change.written(time)} is before its start, at {change.written(closed.started_at)}.")
    _save(change, "close", order, replace(closed, closed_at=time))


def cancel(change: Change, order: WorkOrder, why: str) -> None:
    why = reason(change.who, why)
    if order.status == "cancelled":
        raise ConflictError(f"Order {order.id} is cancelled already.")
    cancelled = replace(_with_step_ended(change, order, change.now), status="cancelled", closed_at=change.now)
    _save(change, "cancel", order, cancelled, why=why)


def reopen(change: Change, order: WorkOrder) -> None:
    if order.active:
        raise ConflictError(f"Order {order.id} is not closed or cancelled.")
    _save(change, "reopen", order, replace(_with_status(order, "open"), closed_at=None))


def _require_active(order: WorkOrder) -> None:
    if not order.active:
        raise ConflictError(f"Order {order.id} is {order.status}. Reopen it first.")


def _with_status(order: WorkOrder, status: str) -> WorkOrder:
    changed = replace(order, status=status)
    if holds_asset_down(order) and not holds_asset_down(changed):
        raise ConflictError(
            f"Order {order.id} has '{order.asset}' out of service. Say when it was back: give ended_at, which may be "
            "'now'. If nobody knows, make started_at a date alone."
        )
    if holds_asset_down(changed) and not holds_asset_down(order):
        raise ConflictError(
            f"Order {order.id} has a start and no end, so this would put '{order.asset}' out of service from then "
            "until now. First give it ended_at, or make started_at a date alone."
        )
    return changed


def _with_step_ended(change: Change, order: WorkOrder, time: datetime) -> WorkOrder:
    if order.phase is None:
        return order
    began = stored.read_steps(change.connection, order.id)[-1].started_at
    time = max(time, began)
    stored.end_step(change.connection, order.id, time)
    column = f"{order.phase}_h"
    total: dict[str, Any] = {column: (getattr(order, column) or 0) + (time - began) / _HOUR}
    return replace(order, **total)


def _edited(change: Change, order: WorkOrder, given: OrderFields) -> WorkOrder:
    values = given.model_dump(exclude_unset=True)
    for name in ("started_at", "ended_at", "due_at"):
        if values.get(name):
            values[name] = moment(values[name], name, change.zone, change.now)
    if given.cost is not None:
        values["cost"] = Decimal(repr(given.cost))
    if "started_at" in values:
        values["date_only"] = bool(given.started_at and is_date(given.started_at))
    edited = replace(order, **values)
    if edited.type == "preventive" and edited.ended_at:
        edited = replace(edited, date_only=False)  # a planned window may well begin at midnight
    if (edited.started_at, edited.ended_at, edited.date_only) != (order.started_at, order.ended_at, order.date_only):
        edited = _with_checked_times(change, edited)
    elif not order.id and edited.type == "corrective":
        _with_checked_times(change, edited)
    if edited.reference and edited.reference != order.reference:
        other = stored.order_with_reference(change.connection, edited.asset, edited.reference)
        if other is not None:
            raise ConflictError(f"Order {other} of '{edited.asset}' has the reference '{edited.reference}' already.")
    return edited


def _with_checked_times(change: Change, order: WorkOrder) -> WorkOrder:
    start, end, soon = order.started_at, order.ended_at, change.now + CLOCK_SLACK
    if order.origin == "signal":
        raise ConflictError(f"The times of order {order.id} follow its failure. Move the failure to change them.")
    if start is None:
        if order.type == "corrective":
            raise FieldrelError(
                "started_at: a corrective order is a failure, so it needs a time, a date or 'now'. "
                "For work with no failure, use the type 'other'."
            )
        if end:
            raise FieldrelError("started_at: an order with an end needs a start.")
        return order
    if end and end < start:
        raise FieldrelError(f"ended_at: {change.written(end)} is before the start, {change.written(start)}.")
    if end and order.date_only:
        raise FieldrelError("started_at: an order with an end needs the time of day at which it started.")
    if (end or start) > soon and (order.type == "corrective" or order.status == "closed"):
        raise FieldrelError(f"{change.written(end or start)} is in the future. Only open, planned work can be.")
    if order.type == "preventive" and order.active and not end and not order.date_only:
        if start > soon:
            raise FieldrelError("ended_at: a planned window needs an end.")
        return replace(order, status="in_progress")
    return order


def _differences(before: WorkOrder, after: WorkOrder) -> dict[str, object]:
    names = [field.name for field in fields(WorkOrder)]
    return {name: getattr(after, name) for name in names if getattr(after, name) != getattr(before, name)}


def _save(change: Change, action: str, before: WorkOrder, after: WorkOrder, **details: object) -> None:
    values = _differences(before, after)
    stored.update_order(change.connection, before.id, values)
    changes = {name: [change.written(getattr(before, name)), change.written(new)] for name, new in values.items()}
    audit.record(change.connection, change.who, action, f"order {before.id}", {**details, "changes": changes})
