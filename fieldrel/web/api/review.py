"""Doubts, closed periods and the versions of the plant file."""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Response

from fieldrel import documents as doc, service
from fieldrel.service.orders.fields import Time
from fieldrel.web.api.orders import Why
from fieldrel.web.dependencies import Admin, AskedWindow, CurrentSite, First50, FreshSite, Maintainer, RowId

router = APIRouter(tags=["review"])

_Start = Annotated[Time, Body(alias="from")]
_End = Annotated[Time, Body(alias="to", description="Not included.")]


@router.get("/doubts")
def list_doubts(site: FreshSite, window: AskedWindow, paging: First50) -> doc.Page[doc.ListedDoubt]:
    """The doubts that nobody has settled, by kind and then the largest first."""
    return service.list_doubts(site, window, paging)


@router.post("/doubts/{doubt_id}/settle", status_code=201)
def settle_doubt(
    user: Maintainer, site: CurrentSite, window: AskedWindow, doubt_id: Annotated[str, Path(max_length=64)], why: Why
) -> doc.Correction:
    """Says that the figures are right as they stand. Give the window in which the doubt was listed."""
    return service.settle_doubt(site, doubt_id, user, why, window)


@router.get("/periods")
def list_periods(site: FreshSite, window: AskedWindow, paging: First50) -> doc.Page[doc.ClosedPeriod]:
    """The closed periods that overlap the window, newest first, with their restatements."""
    return service.list_periods(site, window, paging)


@router.post("/periods", status_code=201)
def close_period(user: Maintainer, site: CurrentSite, start: _Start, end: _End) -> doc.ClosedPeriod:
    """Stores the period's metrics document, which `/metrics?closed=true` then gives."""
    return service.close_period(site, site.window(start, end), user)


@router.post("/periods/reopen")
def reopen_period(user: Admin, site: CurrentSite, start: _Start, end: _End, why: Why) -> doc.ClosedPeriod:
    """Gives the period as it stood."""
    return service.reopen_period(site, site.window(start, end), user, why)


@router.get("/plant-versions")
def list_versions(user: Admin, site: CurrentSite, paging: First50) -> doc.Page[doc.PlantVersion]:
    """The versions of the plant file that were taken in, newest first."""
    return service.list_versions(site, paging)


@router.get("/plant-versions/{version}", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_version(user: Admin, site: CurrentSite, version: RowId) -> Response:
    """As YAML, with includes and profiles written out."""
    return Response(service.version_text(site, version), media_type="text/plain")
