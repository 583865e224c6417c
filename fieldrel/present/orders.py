"""Work orders and preventive plans."""

from typing import Final

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Content, Facts, Table, by_name, cells
from fieldrel.present.admin import AUDIT
from fieldrel.present.failures import down_time, failure_link, standing
from fieldrel.present.statistics import PHASE_LABELS

_ORIGINS = {"signal": "A confirmed failure", "manual": "A person", "import": "An import", "plan": "A preventive plan"}
_FINDINGS: Final = ("description", "failure_mode", "cause", "action", "parts", "technician")


def order_status(order: doc.Order) -> Cell:
    phase = order["phase"] and PHASE_LABELS[order["phase"]]
    return (Cell("Overdue", tone="bad") if order["overdue"] else cells.badge(order["status"])).over(phase)


def _start(order: doc.Order) -> Content:
    return (cells.day if order["date_only"] else cells.moment)(order["started_at"])


_ORDERS: Columns[doc.Order] = {
    "Order": lambda order: cells.order_link(order["id"]).over(order["reference"]),
    "Asset": lambda order: cells.named("asset", order["asset"]),
    "Status": order_status,
    "Type": lambda order: cells.label(order["type"]),
    "Description": lambda order: order["description"],
    "Failure mode": lambda order: order["failure_mode"],
    "Start": _start,
    "Due": lambda order: cells.moment(order["due_at"]),
    "Down": lambda order: cells.span(order["down_h"], "It has no outage that has ended."),
    "Technician": lambda order: order["technician"],
}
ORDERS = Table(
    "orders",
    "Work orders",
    _ORDERS,
    empty="There is no such order in this range.",
    optional=("Description", "Failure mode", "Start", "Due", "Down", "Technician"),
)


def order_facts(order: doc.OrderSheet) -> Facts:
    facts: dict[str, Content] = {
        "Asset": cells.named("asset", order["asset"]),
        "Class": order["class"],
        "Reference": order["reference"],
        "Type": cells.label(order["type"]),
        "Status": order_status(order),
        "Opened by": _ORIGINS[order["origin"]],
        "Plan": order["plan"],
        "Start": _start(order),
        "Back in service": cells.moment(order["ended_at"]),
        "Due": cells.moment(order["due_at"]),
        "Closed": cells.moment(order["closed_at"]),
        "Down": None if order["down_h"] is None else cells.span(order["down_h"]),
    }
    if failure := order["failure"]:
        facts["Failure"] = Cell(parts=[failure_link(failure["id"]), standing(failure)])
        facts["Failure down so far" if failure["open"] else "Failure down"] = down_time(failure)
    return Facts("Summary", facts)


def order_findings(order: doc.Order) -> Facts:
    """What is not recorded stays blank, to be filled in on paper."""
    facts: dict[str, Content] = {cells.label(key): order[key] or "" for key in _FINDINGS}
    if order["type"] != "corrective":
        facts |= {"Failure mode": order["failure_mode"], "Cause": order["cause"]}
    return Facts("Findings", facts | {"Cost": "" if order["cost"] is None else cells.money(order["cost"])})


def order_phases(order: doc.OrderSheet) -> Table[tuple[str, list[doc.OrderStep]]]:
    hours = doc.phase_hours(order)
    columns: Columns[list[doc.OrderStep]] = {
        "First began": lambda steps: cells.moment(steps[0]["started_at"]) if steps else None,
        "Last ended": lambda steps: (
            (cells.moment(end) if (end := steps[-1]["ended_at"]) else "Under way") if steps else None
        ),
        "Recorded by": lambda steps: ", ".join(dict.fromkeys(step["who"] for step in steps)),
    }
    table = Table("phases", "Phases", by_name("Phase", columns, PHASE_LABELS.__getitem__))
    table = table.adding({"Took": lambda pair: None if hours[pair[0]] is None else cells.span(hours[pair[0]])})
    return table.of((phase, [step for step in order["steps"] if step["phase"] == phase]) for phase in hours)


def order_history(order: doc.OrderSheet) -> Table[doc.AuditEntry]:
    return AUDIT.without("Subject").of(
        order["audit"], key="history", title="History", empty="Nobody has worked on it yet."
    )


_PLANS_DUE: Columns[doc.PlanDue] = {
    "Plan": lambda due: due["plan"],
    "Asset": lambda due: cells.named("asset", due["asset"]),
    "Counted from": lambda due: cells.moment(due["counted_from"]),
    "Due": lambda due: cells.moment(due["due_at"], "This plan goes by running hours."),
    "Running": lambda due: cells.amount(due["running_h"], unit="h"),
    "Unknown": lambda due: cells.amount(due["unknown_h"], unit="h"),
    "Due after running": lambda due: cells.amount(due["due_running_h"], "This plan goes by the calendar.", "h"),
    "Order": lambda due: cells.order_link(due["order_id"]),
}
PLANS_DUE = Table(
    "due", "Next due", _PLANS_DUE, empty="There is no preventive plan. Add one under 'preventive:' in the plant file."
)
