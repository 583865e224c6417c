"""Work orders: the list, what is due, and working one through its phases."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import cast, get_args

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.errors import FieldrelError
from fieldrel.plant.assets import PHASES
from fieldrel.present import Cell, cells, orders as present
from fieldrel.present.statistics import PHASE_LABELS
from fieldrel.service.orders.fields import NewOrder, OrderFields, parsed
from fieldrel.web.dependencies import Maintainer, RowId
from fieldrel.web.ui.panels import Choice, Listing, panel, placed
from fieldrel.web.ui.view import CurrentView, Fields, View
from fieldrel.words import clock_time

router = APIRouter()

_STEPS: tuple[str, ...] = get_args(doc.StepPhase)
_TYPES = {name: name.capitalize() for name in get_args(doc.OrderType)}
_STATUSES = {"active": "Active"} | {status.value: status.label for status in doc.OrderStatus}
_STATUS = Choice("status", "Status", {"": "Any status"} | _STATUSES)
_TYPE = Choice("type", "Type", {"": "Any type"} | _TYPES)
_TABS = Choice("tab", "", {"orders": "Orders", "due": "Preventive plans"})
_LONG_TEXTS = ("description", "cause", "action")


@router.get("/orders")
def order_list(view: CurrentView) -> Response:
    asset = view.asked("asset") or None
    new = Cell("New order", view.link("/orders/new", asset=asset)) if view.may("maintainer") else None
    if view.chosen(_TABS) == "due":
        due = Listing(present.PLANS_DUE, partial(service.preventive_schedule, view.site))
        return view.page("Work orders", [due], actions=[new], tabs=_TABS, ranged=False)
    status, type_ = view.chosen(_STATUS) or None, view.chosen(_TYPE) or None
    fetch = partial(service.list_orders, view.site, view.window, status=status, type_=type_, asset=asset)
    export = view.api_link("/orders/export", status=status, type=type_, asset=asset, q=view.asked("orders_q"))
    table = Listing(present.ORDERS, fetch, choices=[_STATUS, _TYPE], more=Cell("Export for a CMMS", export))
    title = f"Work orders of {asset}" if asset else "Work orders"
    return view.page(title, [table], about=[asset and cells.named("asset", asset)], actions=[new], tabs=_TABS)


@router.get("/orders/new")
def new_order(user: Maintainer, view: CurrentView) -> Response:
    form = panel("new_order", "What is to be done", 8, types=_TYPES)
    return view.page("New work order", [form], section="/orders", ranged=False, refresh_s=0)


@router.get("/orders/{order_id}")
def order_sheet(view: CurrentView, order_id: RowId) -> Response:
    order = service.get_order(view.site, order_id)
    active, names = order["status"].is_active, {phase: PHASE_LABELS[phase] for phase in PHASES}
    steps, work = None, placed(present.order_findings(order), 8)
    if view.may("maintainer"):
        note = "A tap begins a phase and ends the one before"
        steps = panel("steps", "Phase", note=note, order=order, names=names, steps=_STEPS) if active else None
        work = panel("findings", "Findings", 8, order=order, active=active, written=_as_written(order), names=names)
    facts = placed(present.order_facts(order), 4)
    panels = (steps, work, facts, present.order_phases(order), present.order_history(order))
    about = [present.order_status(order), cells.named("asset", order["asset"])]
    sheet = Cell("Sheet as PDF", view.api_link("/reports/order", order=order_id, from_=None, to=None))
    title = f"Work order {doc.order_number(order_id)}"
    return view.page(title, panels, section="/orders", about=about, actions=[sheet], ranged=False)


def _as_written(order: doc.Order) -> dict[str, str]:
    """Each field as its form shows it. The form sends this back too, so that only what was changed is saved."""

    def written(name: str, value: object) -> str:
        if isinstance(value, datetime):
            return str(value.date()) if name == "started_at" and order["date_only"] else clock_time(value, seconds=True)
        if isinstance(value, float):
            return f"{value:.15g}" if name == "cost" else f"{round(value, 4):.10g}"
        return ("\n" if name in _LONG_TEXTS else " ").join(str(value or "").splitlines())

    return {name: written(name, value) for name, value in order.items() if name in OrderFields.model_fields}


def _changed(form: Mapping[str, str]) -> OrderFields:
    given = {name: form[name] for name in OrderFields.model_fields if name in form}
    return parsed(OrderFields, {name: value for name, value in given.items() if value != form.get(f"was_{name}")})


def _answer(view: View, order: doc.ChangedOrder, notice: str) -> Response:
    return view.done(view.link(f"/orders/{order['id']}"), notice, *order["warnings"])


@router.post("/orders")
def create(user: Maintainer, view: CurrentView, form: Fields) -> Response:
    new = parsed(NewOrder, {name: value for name, value in form.items() if value})
    return _answer(view, service.create_order(view.site, user, new), "The order is opened.")


@router.post("/orders/{order_id}/edit")
def edit(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    return _answer(view, service.edit_order(view.site, order_id, user, _changed(form)), "The order is saved.")


@router.post("/orders/{order_id}/step")
def step(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    if form.get("phase") not in _STEPS:
        raise FieldrelError(f"Choose a phase from: {', '.join(_STEPS)}.")
    phase = cast(doc.StepPhase, form["phase"])
    return _answer(view, service.step_order(view.site, order_id, user, phase), f"{PHASE_LABELS[phase]} has begun.")


@router.post("/orders/{order_id}/close")
def close(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    return _answer(view, service.close_order(view.site, order_id, user, _changed(form)), "The order is closed.")


@router.post("/orders/{order_id}/cancel")
def cancel(user: Maintainer, view: CurrentView, order_id: RowId, form: Fields) -> Response:
    return _answer(
        view, service.cancel_order(view.site, order_id, user, form.get("why", "")), "The order is cancelled."
    )


@router.post("/orders/{order_id}/reopen")
def reopen(user: Maintainer, view: CurrentView, order_id: RowId) -> Response:
    return _answer(view, service.reopen_order(view.site, order_id, user), "The order is open again.")
