"""Work orders, failures and their corrections."""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from fieldrel import documents as doc, service
from fieldrel.plant.section import Name
from fieldrel.service.orders.fields import NewOrder, OrderFields, Text, Time
from fieldrel.web.dependencies import AskedWindow, CurrentSite, First50, Maintainer, RowId, Search

router = APIRouter(tags=["work orders and failures"])

Why = Annotated[Text, Body(embed=True, description="It goes in the audit trail, with the user's name.")]
OptionalTime = Annotated[Time | None, Body()]


class Closure(OrderFields):
    at: Time | None = None
    """When the work ended. Default: `ended_at`, or else now."""


@router.get("/orders")
def list_orders(
    site: CurrentSite,
    window: AskedWindow,
    paging: First50,
    status: doc.StatusFilter | None = None,
    type: doc.OrderType | None = None,
    asset: str | None = None,
) -> doc.Page[doc.Order]:
    """The orders that were alive in the window: active ones, then the newest first."""
    return service.list_orders(site, window, paging, status=status, type_=type, asset=asset)


@router.get("/orders/export", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export(
    site: CurrentSite,
    window: AskedWindow,
    status: doc.StatusFilter | None = None,
    type: doc.OrderType | None = None,
    asset: str | None = None,
    q: Search = "",
) -> Response:
    """CSV for a CMMS."""
    page = service.list_orders(site, window, doc.Paging(q), status=status, type_=type, asset=asset)
    headers = {"content-disposition": 'attachment; filename="work-orders.csv"'}
    return Response(service.export_orders(page["items"]).encode("utf-8-sig"), media_type="text/csv", headers=headers)


@router.get("/orders/due")
def list_due(site: CurrentSite, paging: First50) -> doc.Page[doc.PlanDue]:
    """Each preventive plan on each asset, the soonest due first."""
    return service.preventive_schedule(site, paging)


@router.post("/orders", status_code=201)
def create_order(user: Maintainer, site: CurrentSite, order: NewOrder) -> doc.ChangedOrder:
    return service.create_order(site, user, order)


@router.get("/orders/{order_id}")
def get_order(site: CurrentSite, order_id: RowId) -> doc.OrderSheet:
    """With its steps, its failure and its audit trail."""
    return service.get_order(site, order_id)


@router.patch("/orders/{order_id}")
def edit_order(user: Maintainer, site: CurrentSite, order_id: RowId, fields: OrderFields) -> doc.ChangedOrder:
    return service.edit_order(site, order_id, user, fields)


@router.post("/orders/{order_id}/step")
def step_order(
    user: Maintainer,
    site: CurrentSite,
    order_id: RowId,
    phase: Annotated[doc.StepPhase, Body()],
    at: OptionalTime = None,
) -> doc.ChangedOrder:
    """Ends the running phase and begins this one."""
    return service.step_order(site, order_id, user, phase, at)


@router.post("/orders/{order_id}/close")
def close_order(
    user: Maintainer, site: CurrentSite, order_id: RowId, closure: Closure | None = None
) -> doc.ChangedOrder:
    closure = closure or Closure()
    fields = OrderFields.model_validate(closure.model_dump(exclude_unset=True, exclude={"at"}))
    return service.close_order(site, order_id, user, fields, closure.at)


@router.post("/orders/{order_id}/cancel")
def cancel_order(user: Maintainer, site: CurrentSite, order_id: RowId, why: Why) -> doc.ChangedOrder:
    return service.cancel_order(site, order_id, user, why)


@router.post("/orders/{order_id}/reopen")
def reopen_order(user: Maintainer, site: CurrentSite, order_id: RowId) -> doc.ChangedOrder:
    return service.reopen_order(site, order_id, user)


@router.get("/failures")
def list_failures(
    site: CurrentSite,
    paging: First50,
    window: AskedWindow,
    asset: str | None = None,
    class_: Annotated[str | None, Query(alias="class")] = None,
    standing: doc.Standing | None = None,
    open_only: Annotated[bool, Query(alias="open")] = False,
) -> doc.Page[doc.Failure]:
    """The failures that began in the window, newest first, whether they count or not."""
    return service.list_failures(site, window, paging, asset, class_, standing, open_only)


@router.post("/failures", status_code=201)
def add_failure(
    user: Maintainer,
    site: CurrentSite,
    asset: Annotated[Name, Body()],
    started_at: Annotated[Time, Body()],
    why: Why,
    ended_at: OptionalTime = None,
) -> doc.Correction:
    """Adds a failure that the signals missed, and returns the correction."""
    return service.add_failure(site, user, asset, started_at, ended_at, why)


@router.get("/failures/{failure_id}")
def get_failure(site: CurrentSite, failure_id: RowId) -> doc.FailureSheet:
    return service.get_failure(site, failure_id)


@router.post("/failures/{failure_id}/corrections", status_code=201)
def correct_failure(
    user: Maintainer,
    site: CurrentSite,
    failure_id: RowId,
    kind: Annotated[doc.CorrectionKind, Body()],
    why: Why,
    started_at: OptionalTime = None,
    ended_at: OptionalTime = None,
    whole_event: Annotated[bool, Body(description="Also the counted failures that began with it.")] = False,
) -> doc.Correction:
    """Dismisses it, reclassifies it as planned or external, or moves its ends."""
    return service.correct_failure(site, failure_id, user, kind, why, started_at, ended_at, whole_event=whole_event)


@router.get("/corrections")
def list_corrections(site: CurrentSite, paging: First50, asset: str | None = None) -> doc.Page[doc.Correction]:
    return service.list_corrections(site, paging, asset)


@router.post("/corrections/{correction_id}/withdraw")
def withdraw_correction(user: Maintainer, site: CurrentSite, correction_id: RowId, why: Why) -> doc.Correction:
    return service.withdraw_correction(site, correction_id, user, why)
