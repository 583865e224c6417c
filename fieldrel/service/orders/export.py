"""Work orders as CSV for a CMMS, in the columns that `fieldrel import work-orders` reads."""

from decimal import Decimal
from typing import Any

from fieldrel.clock import Window
from fieldrel.plant.assets import PHASES
from fieldrel.service.orders.orders import list_orders
from fieldrel.service.site import Site
from fieldrel.spreadsheets import csv_text

_TEXTS = ("description", "failure_mode", "cause", "action", "technician", "parts")
_COLUMNS = (
    *("id", "asset", "type", "status", "failed_at", "restored_at", "due_at", "closed_at"),
    *(f"{phase}_time" for phase in PHASES),
    *_TEXTS,
    "cost",
)


def export_orders(site: Site, window: Window, **filters: Any) -> str:
    """Takes the filters of `order_list`."""
    orders = sorted(list_orders(site, window, **filters, limit=None)["items"], key=lambda order: order["id"])
    return csv_text([_COLUMNS, *map(_row, orders)])


def _row(order: dict[str, Any]) -> list[object]:
    start = order["started_at"]
    hours = [order[f"{phase}_h"] for phase in PHASES]
    return [
        order["reference"] or f"FR-{order['id']}",
        *(order[name] for name in ("asset", "type", "status")),
        start[: len("2026-01-31")] if start and order["date_only"] else start,
        *(order[name] for name in ("ended_at", "due_at", "closed_at")),
        *(None if length is None else f"{Decimal(repr(length)):f}h" for length in hours),
        *(order[name] for name in _TEXTS),
        order["cost"],
    ]
