"""Work orders: the list, what is due, and working one through its phases."""

from collections.abc import Mapping
from functools import partial
from typing import cast, get_args

from fastapi import APIRouter, Response

from fieldrel.errors import FieldrelError
from fieldrel.plant.assets import PHASES
from fieldrel.service.figures.maintainability import PHASE_NAMES
from fieldrel.service.orders import orders
from fieldrel.service.orders.fields import NewOrder, OrderFields, OrderType, StepPhase, parsed
from fieldrel.service.orders.preventive import preventive_schedule
from fieldrel.web.dependencies import Maintainer, RowId
from fieldrel.web.pages.failures import down_time, standing
from fieldrel.web.ui.cells import Cell, Document, amount, badge, local_words, moment, span
from fieldrel.web.ui.panels import Choice, Panel, Row, Table, facts, listed, paged, panel
from fieldrel.web.ui.view import CurrentView, Fields, View

router = APIRouter()

_STEPS: tuple[str, ...] = get_args(StepPhase)
_TYPES = {name: name.capitalize() for name in get_args(OrderType)}
_STATUSES = {"active": "Active"} | {name: badge(name).text for name in ("open", "in_progress", "closed", "cancelled")}
_STATUS = Choice("status", "Status", {"": "Any status"} | _STATUSES)
_TYPE = Choice("type", "Type", {"": "Any type"} | _TYPES)
_TABS = Choice("tab", "", {"orders": "Orders", "due": "Preventive plans"})
_FINDINGS = {
    "description": "Description",
    "failure_mode": "Failure mode",
    "cause": "Cause",
    "action": "Action",
    "technician": "Technician",
    "parts": "Parts",
}
_LONG_TEXTS = ("description", "cause", "action")
_TIMES = ("started_at", "ended_at", "due_at")


def _status(order: Document) -> Cell:
    if order["overdue"]:
        return Cell("Overdue", tone="bad")
    return badge(order["status"]).over(PHASE_NAMES[order["phase"]] if order["phase"] else None)


def _start(order: Document) -> Cell:
    if order["date_only"] and order["started_at"]:
        return Cell(order["started_at"][:10], kind="time")
    return moment(order["started_at"], "It has not been given a start.")


@router.get("/orders")
def order_list(view: CurrentView) -> Response:
    asset = view.asked("asset") or None
    new = Cell("New order", view.link("/orders/new", asset=asset)) if view.may("maintainer") else None
    if view.chosen(_TABS) == "due":
        return view.page("Work orders", [_due(view)], actions=[new], tabs=_TABS, ranged=False)

    def row(order: Document) -> Row:
        return (
            Cell(f"FR-{order['id']}", view.link(f"/orders/{order['id']}"), order["reference"], kind="time"),
            view.named("asset", order["asset"]),
            _status(order),
            _TYPES[order["type"]],
            order["description"] or order["failure_mode"],
            order["started_at"] and _start(order),
            order["due_at"] and moment(order["due_at"]),
            span(order["down_h"], "It has no outage that has ended."),
            order["technician"],
        )

    filters = {"status": view.chosen(_STATUS) or None, "type": view.chosen(_TYPE) or None, "asset": asset}
    table = Table(
        "orders",
        "Orders",
        ("Order", "Asset", "Status", "Type", "Description", "Start", "Due", "Down", "Technician"),
        paged(partial(orders.list_orders, view.site, view.window, **filters), row),
        "There is no such order in this range.",
        choices=[_STATUS, _TYPE],
        more=Cell("Export for a CMMS", view.api_link("/orders/export", **filters, q=view.asked("orders_q"))),
    )
    title = f"Work orders of {asset}" if asset else "Work orders"
    return view.page(title, [table], about=[asset and view.named("asset", asset)], actions=[new], tabs=_TABS)


def _due(view: View) -> Table:
    by_calendar = "This plan goes by the calendar."

    def row(due: Document) -> Row:
        return (
            due["plan"],
            view.named("asset", due["asset"]),
            moment(due["counted_from"], "It has not been in service."),
            moment(due["due_at"], "This plan goes by running hours."),
            amount(due["running_h"], by_calendar, "h"),
            amount(due["unknown_h"], by_calendar, "h"),
            amount(due["due_running_h"], by_calendar, "h"),
            due["order_id"] and Cell(f"FR-{due['order_id']}", view.link(f"/orders/{due['order_id']}")),
        )

    return Table(
        "due",
        "Next due",
        ("Plan", "Asset", "Counted from", "Due", "Has run", "Unknown", "Due after running", "Order"),
        paged(partial(preventive_schedule, view.site), row),
        "There is no preventive plan. Add one under 'preventive:' in the plant file.",
    )


@router.get("/orders/new")
def new_order(user: Maintainer, view: CurrentView) -> Response:
    form = panel("new_order", "What is to be done", 8, types=_TYPES)
    return view.page("New work order", [form], section="/orders", ranged=False, refresh_s=0)


@router.get("/orders/{order_id}")
def order_sheet(view: CurrentView, order_id: RowId) -> Response:
    order, may_work = orders.get_order(view.site, order_id), view.may("maintainer")
    active = order["status"] in ("open", "in_progress")
    names = {phase: PHASE_NAMES[phase] for phase in PHASES}
    written = [(label, order[name]) for name, label in _FINDINGS.items()] + [("Cost", amount(order["cost"]))]
    panels = [
        panel(
            "steps",
            "Phase",
            note="A tap begins a phase and ends the one before",
            order=order,
            names=names,
            steps=_STEPS,
        )
        if may_work and active
        else None,
        panel("findings", "Findings", 8, order=order, active=active, written=_as_written(order), names=names)
        if may_work
        else facts("Findings", written, 8),
        _summary(view, order),
        _history(order),
    ]
    about = [_status(order), view.named("asset", order["asset"]), _TYPES[order["type"]], order["reference"]]
    sheet = Cell("Sheet as PDF", view.api_link("/reports/order", order=order_id, from_=None, to=None))
    return view.page(f"Work order FR-{order_id}", panels, section="/orders", about=about, actions=[sheet], ranged=False)


def _summary(view: View, order: Document) -> Panel:
    failure = order["failure"]
    pairs: list[tuple[str, Cell | str | None]] = [
        ("Start", _start(order)),
        ("Back in service", order["ended_at"] and moment(order["ended_at"])),
        ("Due", order["due_at"] and moment(order["due_at"])),
        ("Closed", order["closed_at"] and moment(order["closed_at"])),
        ("Plan", order["plan"]),
    ]
    if failure:
        link = Cell(f"Failure {failure['id']}", view.link(f"/failures/{failure['id']}"))
        pairs.append(("Failure", Cell(parts=[link, standing(failure)])))
        pairs.append(("Down so far" if failure["open"] else "Down", down_time(failure)))
    pairs += [(PHASE_NAMES[p], span(order[f"{p}_h"])) for p in PHASES if order[f"{p}_h"] is not None]
    return facts("Times", pairs, 4)


def _history(order: Document) -> Table:
    def what(details: Document) -> str:
        changes = details.get("changes", {})
        said = [
            f"{name.replace('_', ' ')}: {'cleared' if new is None else new}"
            for name, (_, new) in changes.items()
            if name in (*_FINDINGS, "status", "cost", "reference")
        ]
        said += [f"{name.replace('_', ' ')} changed" for name in changes if name in _TIMES]
        return "; ".join([*(str(details[key]) for key in ("phase", "why") if key in details), *said])

    rows = [
        (moment(entry["time"], seconds=True), entry["who"], entry["action"].capitalize(), what(entry["details"]))
        for entry in order["audit"]
    ]
    return Table("history", "History", ("Time", "By", "Action", "Change"), listed(rows), "Nobody has worked on it yet.")


def _as_written(order: Document) -> dict[str, str]:
    """Each field as its form shows it. The form sends this back too, so that only what was changed is saved."""
    written = {}
    for name in OrderFields.model_fields:
        value = order[name]
        if value is None:
            written[name] = ""
        elif name in _TIMES:
            written[name] = (
                value[:10] if name == "started_at" and order["date_only"] else local_words(value, seconds=True)
            )
        elif isinstance(value, float):
            written[name] = f"{value:.15g}" if name == "cost" else f"{round(value, 4):.10g}"
        else:
            written[name] = "\n".join(value.splitlines()) if name in _LONG_TEXTS else " ".join(value.splitlines())
    return written


def _changed(form: Mapping[str, str]) -> OrderFields:
    given = {name: form[name] for name in OrderFields.model_fields if name in form}
    return parsed(OrderFields, {name: value for name, value in given.items() if value != form.get(f"was_{name}")})


def _answer(view: View, order: Document, said: str) -> Response:
    return view.done(view.link(f"/orders/{order['id']}"), said, *order["warnings"])


@router.post("/orders")
def create(user: Maintainer, view: CurrentView, form: Fields) -> Response:
    new = parsed(NewOrder, {name: value for name, value in form.items() if value})
    return _answer(view, orders.create_order(view.site, user, new), "The order is opened.")


@router.post("/orders/{order_id}/edit")
def edit(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    return _answer(view, orders.edit_order(view.site, order_id, user, _changed(form)), "The order is saved.")


@router.post("/orders/{order_id}/step")
def step(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    if form.get("phase") not in _STEPS:
        raise FieldrelError(f"Choose a phase from: {', '.join(_STEPS)}.")
    phase = cast(StepPhase, form["phase"])
    return _answer(view, orders.step_order(view.site, order_id, user, phase), f"{PHASE_NAMES[phase]} has begun.")


@router.post("/orders/{order_id}/close")
def close(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    return _answer(view, orders.close_order(view.site, order_id, user, _changed(form)), "The order is closed.")


@router.post("/orders/{order_id}/cancel")
def cancel(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    return _answer(view, orders.cancel_order(view.site, order_id, user, form.get("why", "")), "The order is cancelled.")


@router.post("/orders/{order_id}/reopen")
def reopen(user: Maintainer, view: CurrentView, order_id: RowId) -> Response:
    return _answer(view, orders.reopen_order(view.site, order_id, user), "The order is open again.")
