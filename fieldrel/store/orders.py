"""Work orders and their steps."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from psycopg import sql

from fieldrel import documents as doc
from fieldrel.clock import END_US, Window, to_us, to_us_or_none
from fieldrel.derive.failures import Order
from fieldrel.derive.spans import Span
from fieldrel.store.database import Connection, Rows, one


@dataclass(frozen=True)
class WorkOrder:
    asset: str
    type: str
    origin: str = "manual"
    status: str = "open"
    id: int = 0
    reference: str | None = None
    plan: str | None = None
    started_at: datetime | None = None
    ended_at: datetime | None = None
    date_only: bool = False
    due_at: datetime | None = None
    detection_h: float | None = None
    decision_h: float | None = None
    travel_h: float | None = None
    waiting_h: float | None = None
    repair_h: float | None = None
    test_h: float | None = None
    description: str | None = None
    failure_mode: str | None = None
    cause: str | None = None
    action: str | None = None
    technician: str | None = None
    parts: str | None = None
    cost: Decimal | None = None
    failure_id: int | None = None
    created_at: datetime | None = None
    closed_at: datetime | None = None
    phase: str | None = None
    """The phase of its step that has not ended."""

    @property
    def active(self) -> bool:
        return self.status in ("open", "in_progress")


class Step(NamedTuple):
    phase: str
    started_at: datetime
    ended_at: datetime | None
    who: str


_COLUMNS = ", ".join(field.name for field in fields(WorkOrder)[:-1]) + (
    ", (SELECT phase FROM order_steps s WHERE order_id = work_orders.id AND s.ended_at IS NULL) AS phase"
)
ORDER_NUMBER = f"'{doc.ORDER_PREFIX}' || id"
_ACTIVE = "status IN ('open', 'in_progress')"
_BEGAN = "coalesce(started_at, due_at, created_at)"


def find_order(connection: Connection, order_id: int, *, lock: bool = False) -> WorkOrder | None:
    if lock:  # by itself, so that the read sees the steps of whoever held the lock
        connection.execute("SELECT FROM work_orders WHERE id = %s FOR UPDATE", [order_id])
    row = connection.execute(f"SELECT {_COLUMNS} FROM work_orders WHERE id = %s", [order_id]).fetchone()
    return WorkOrder(*row) if row else None


def list_orders(
    connection: Connection, window: Window, paging: doc.Paging, status: str | None, type_: str | None, asset: str | None
) -> doc.Page[WorkOrder]:
    """Those that were alive in `window`: active ones, and then the newest first."""
    # An imported order may not say when it was closed, and its created_at is only the day of the import.
    where = f"""least({_BEGAN}, created_at) < %(end)s
                AND ({_ACTIVE} OR greatest(started_at, ended_at, coalesce(closed_at, {_BEGAN})) >= %(start)s)
                AND (%(status)s::text IS NULL OR status = %(status)s OR (%(status)s = 'active' AND {_ACTIVE}))
                AND (%(type)s::text IS NULL OR type = %(type)s) AND (%(asset)s::text IS NULL OR asset = %(asset)s)"""
    searched = f"{ORDER_NUMBER}, reference, asset, plan, description, failure_mode, cause, action, technician, parts"
    rows = Rows("work_orders", searched, f"{_ACTIVE} DESC, {_BEGAN} DESC, id DESC", where, _COLUMNS)
    page = rows.page(connection, paging, start=window.start, end=window.end, status=status, type=type_, asset=asset)
    return doc.mapped(page, lambda row: WorkOrder(**row))


def orders_behind(connection: Connection, failure_ids: Sequence[int]) -> list[WorkOrder]:
    """Those that are not cancelled, oldest first."""
    query = f"SELECT {_COLUMNS} FROM work_orders WHERE failure_id = ANY(%s) AND status <> 'cancelled' ORDER BY id"
    return [WorkOrder(*row) for row in connection.execute(query, [list(failure_ids)])]


def insert_order(connection: Connection, values: Mapping[str, object]) -> int | None:
    """Returns its id, or None if its `key` has been used."""
    query = sql.SQL("INSERT INTO work_orders ({}) VALUES ({}) ON CONFLICT (key) DO NOTHING RETURNING id").format(
        sql.SQL(", ").join(map(sql.Identifier, values)), sql.SQL(", ").join(map(sql.Placeholder, values))
    )
    row = connection.execute(query, values).fetchone()
    return row[0] if row else None


def update_order(connection: Connection, order_id: int, values: Mapping[str, object]) -> None:
    """Also marks it as touched by a person, so that derivation keeps it."""
    changes = [sql.SQL("{} = {}, ").format(sql.Identifier(name), sql.Placeholder(name)) for name in values]
    query = sql.SQL("UPDATE work_orders SET {} edited_at = now() WHERE id = %(id)s").format(sql.Composed(changes))
    connection.execute(query, {**values, "id": order_id})


def order_with_reference(connection: Connection, asset: str, reference: str) -> int | None:
    query = "SELECT min(id) FROM work_orders WHERE asset = %s AND reference = %s"
    found: int | None = one(connection.execute(query, [asset, reference]))[0]
    return found


def read_steps(connection: Connection, order_id: int) -> list[Step]:
    query = "SELECT phase, started_at, ended_at, who FROM order_steps WHERE order_id = %s ORDER BY id"
    return [Step(*row) for row in connection.execute(query, [order_id])]


def add_step(connection: Connection, order_id: int, step: Step) -> None:
    query = "INSERT INTO order_steps (order_id, phase, started_at, ended_at, who) VALUES (%s, %s, %s, %s, %s)"
    connection.execute(query, [order_id, *step])


def end_step(connection: Connection, order_id: int, at: datetime) -> None:
    connection.execute("UPDATE order_steps SET ended_at = %s WHERE order_id = %s AND ended_at IS NULL", [at, order_id])


def planned_outages(connection: Connection, assets: Collection[str], window: Window) -> list[tuple[str, Window]]:
    """Those that overlap `window`. Work that is in progress and has no end goes on for ever."""
    rows = connection.execute(
        """SELECT asset, started_at, ended_at FROM work_orders
           WHERE type = 'preventive' AND status IN ('open', 'in_progress') AND asset = ANY(%b::text[])
             AND started_at < %s AND (ended_at > %s OR (ended_at IS NULL AND status = 'in_progress'))""",
        [list(assets), window.end, window.start],
    )
    return [(asset, Window(to_us(start), to_us(end) if end else END_US)) for asset, start, end in rows]


class PlanHistory(NamedTuple):
    orders: int = 0
    active_id: int | None = None
    done_us: int | None = None
    """When its last order was done or, if cancelled, would have been."""


def plan_histories(connection: Connection) -> dict[tuple[str, str], PlanHistory]:
    """By plan and asset."""
    rows = connection.execute(
        """SELECT plan, asset, count(*), max(id) FILTER (WHERE status IN ('open', 'in_progress')),
                  max(CASE status WHEN 'closed' THEN coalesce(ended_at, started_at, closed_at, due_at)
                                  WHEN 'cancelled' THEN greatest(due_at, closed_at) END)
           FROM work_orders WHERE plan IS NOT NULL GROUP BY plan, asset"""
    )
    return {(plan, asset): PlanHistory(count, active, to_us_or_none(done)) for plan, asset, count, active, done in rows}


def read_orders(connection: Connection, asset: str, zone: tzinfo) -> list[Order]:
    rows = connection.execute(
        """SELECT id, type, status, started_at, ended_at, date_only FROM work_orders
           WHERE asset = %s AND origin <> 'signal' AND type <> 'other' AND status <> 'cancelled'
                 AND started_at IS NOT NULL""",
        [asset],
        binary=True,
    )
    orders = []
    for id_, type_, status, started_at, ended_at, date_only in rows:
        start_us, end_us = to_us(started_at), to_us_or_none(ended_at)
        if type_ == "preventive":
            if end_us is not None or (status == "in_progress" and not date_only):
                orders.append(Order(id_, "maintenance", start_us, end_us))
        elif end_us is not None or (status != "closed" and not date_only):
            orders.append(Order(id_, "outage", start_us, end_us))
        elif date_only:
            next_day = datetime.combine(started_at.astimezone(zone).date() + timedelta(days=1), time(), zone)
            orders.append(Order(id_, "dated", start_us, to_us(next_day)))
        else:
            orders.append(Order(id_, "untimed", start_us, start_us))
    return orders


def assets_with_orders(connection: Connection) -> set[str]:
    query = "SELECT DISTINCT asset FROM work_orders WHERE origin <> 'signal' OR edited_at IS NOT NULL"
    return {name for (name,) in connection.execute(query)}


def outages_of_orders(connection: Connection, order_ids: Collection[int]) -> dict[int, tuple[Span, bool]]:
    """For each order whose failure is over and has a length: that time, and whether it is the failure's first order."""
    rows = connection.execute(
        """SELECT o.id, f.started_at, CASE WHEN standing = 'dismissed' THEN f.started_at ELSE f.ended_at END,
                  o.id = (SELECT id FROM work_orders WHERE failure_id = f.id AND status <> 'cancelled'
                          ORDER BY started_at, id LIMIT 1)
           FROM work_orders o JOIN failures f ON f.id = failure_id
           WHERE o.id = ANY(%b::bigint[]) AND f.started_at < f.ended_at""",
        [list(order_ids)],
        prepare=False,
    )
    return {id_: ((to_us(start), to_us(end)), is_first) for id_, start, end, is_first in rows}
