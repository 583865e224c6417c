from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Response

from fieldrel.service.orders import orders
from fieldrel.service.orders.export import export_orders
from fieldrel.service.orders.fields import NewOrder, OrderFields, OrderType, StatusFilter, StepPhase, Text, Time
from fieldrel.service.orders.preventive import preventive_schedule
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Limit, Maintainer, Offset, RowId, Search, Viewer

router = APIRouter(prefix="/orders", tags=["work orders"])


def _filters(
    status: StatusFilter | None = None, type: OrderType | None = None, asset: str | None = None, q: Search = ""
) -> dict[str, Any]:
    return {"status": status, "type": type, "asset": asset, "q": q}


Filters = Annotated[dict[str, Any], Depends(_filters)]


class Closure(OrderFields):
    at: Time | None = None
    """When the work ended. Default: `ended_at`, or else now."""


@router.get("")
def list_orders(
    user: Viewer, site: CurrentSite, window: AskedWindow, filters: Filters, limit: Limit = 50, offset: Offset = 0
) -> dict[str, Any]:
    """The orders that were alive in the window: active ones, then the newest first."""
    return orders.list_orders(site, window, **filters, limit=limit, offset=offset)


@router.get("/export", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export(user: Viewer, site: CurrentSite, window: AskedWindow, filters: Filters) -> Response:
    """CSV for a CMMS."""
    headers = {"content-disposition": 'attachment; filename="work-orders.csv"'}
    return Response(export_orders(site, window, **filters).encode("utf-8-sig"), media_type="text/csv", headers=headers)


@router.get("/due")
def list_due(user: Viewer, site: CurrentSite, q: Search = "", limit: Limit = 50, offset: Offset = 0) -> dict[str, Any]:
    """Each preventive plan on each asset, the soonest due first."""
    return preventive_schedule(site, q=q, limit=limit, offset=offset)


@router.post("", status_code=201)
def create_order(user: Maintainer, site: CurrentSite, order: NewOrder) -> dict[str, Any]:
    return orders.create_order(site, user, order)


@router.get("/{order_id}")
def get_order(user: Viewer, site: CurrentSite, order_id: RowId) -> dict[str, Any]:
    """With its steps, its failure and its audit trail."""
    return orders.get_order(site, order_id)


@router.patch("/{order_id}")
def edit_order(user: Maintainer, site: CurrentSite, order_id: RowId, fields: OrderFields) -> dict[str, Any]:
    return orders.edit_order(site, order_id, user, fields)


@router.post("/{order_id}/step")
def step_order(
    user: Maintainer,
    site: CurrentSite,
    order_id: RowId,
    phase: Annotated[StepPhase, Body()],
    at: Annotated[Time | None, Body()] = None,
) -> dict[str, Any]:
    """Ends the running phase and begins this one."""
    return orders.step_order(site, order_id, user, phase, at)


@router.post("/{order_id}/close")
def close_order(user: Maintainer, site: CurrentSite, order_id: RowId, closure: Closure | None = None) -> dict[str, Any]:
    closure = closure or Closure()
    fields = OrderFields.model_validate(closure.model_dump(exclude_unset=True, exclude={"at"}))
    return orders.close_order(site, order_id, user, fields, closure.at)


@router.post("/{order_id}/cancel")
def cancel_order(
    user: Maintainer, site: CurrentSite, order_id: RowId, why: Annotated[Text, Body(embed=True)]
) -> dict[str, Any]:
    return orders.cancel_order(site, order_id, user, why)


@router.post("/{order_id}/reopen")
def reopen_order(user: Maintainer, site: CurrentSite, order_id: RowId) -> dict[str, Any]:
    return orders.reopen_order(site, order_id, user)
