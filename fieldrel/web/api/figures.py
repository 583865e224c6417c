"""The figures of a window, the statistics beside them, their explanation, and safety functions."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query
from fastapi.responses import JSONResponse
from pydantic import Field

from fieldrel import documents as doc, service
from fieldrel.web.dependencies import AskedWindow, Confidence, CurrentSite, FreshSite, RowId, paging

router = APIRouter()

_Name = Annotated[str | None, Query(max_length=200)]
_Class = Annotated[str | None, Query(alias="class", max_length=200)]
_AllowedTimes = Annotated[
    list[Annotated[float, Field(gt=0, le=1e6)]] | None,
    Query(max_length=service.MOST_ALLOWED_TIMES, description="Allowed times for a phase, in hours."),
]


@router.get("/statistics", tags=["statistics"])
def get_statistics(
    site: CurrentSite,
    window: AskedWindow,
    asset: _Name = None,
    class_: _Class = None,
    system: _Name = None,
    confidence: Confidence = None,
    within_h: _AllowedTimes = None,
) -> doc.Statistics:
    """Phases, maintainability, trend tests, life curves and Pareto: of one subject, or of every class and system."""
    return service.statistics(
        site, window, asset=asset, class_=class_, system=system, confidence=confidence, allowed_h=within_h or ()
    )


@router.get("/statistics/periods", tags=["statistics"])
def get_periods(
    site: CurrentSite,
    window: AskedWindow,
    asset: _Name = None,
    class_: _Class = None,
    by: doc.CalendarUnit | None = None,
    confidence: Confidence = None,
) -> doc.Progression:
    """MTBF and MTTR of an asset or a class over time, with bounds."""
    return service.progression(site, window, asset=asset, class_=class_, period=by, confidence=confidence)


@router.get("/explain", tags=["statistics"])
def get_asset_explanation(
    site: CurrentSite,
    window: AskedWindow,
    asset: Annotated[str, Query(max_length=200)],
    failures: Annotated[doc.Paging, Depends(paging(20, range(201)))],
    confidence: Confidence = None,
) -> doc.ExplainedAsset:
    """The hours and failures behind an asset's figures."""
    return service.explain_asset(site, asset, window, failures, confidence)


@router.get("/explain/failures/{failure_id}", tags=["statistics"])
def get_failure_explanation(site: CurrentSite, failure_id: RowId) -> doc.ExplainedFailure:
    """The rule and samples behind one failure."""
    return service.explain_failure(site, failure_id)


@router.get("/metrics", tags=["metrics"], response_model=doc.Metrics)
def read_metrics(
    site: FreshSite,
    window: AskedWindow,
    confidence: Confidence = None,
    closed: Annotated[bool, Query(description="As they were stored when this period was closed.")] = False,
) -> doc.Metrics | JSONResponse:
    """The figures of every asset, class, zone and system: what `fieldrel metrics --json` prints."""
    if closed:
        return JSONResponse(service.closed_metrics(site, window, confidence))
    return service.metrics(site, window, confidence)


@router.get("/safety", tags=["safety"])
def read_safety(site: FreshSite, function: Annotated[str | None, Query(max_length=200)] = None) -> doc.Safety:
    """All safety functions or one, as designed and in real use. An indication, not a certification."""
    return service.safety_in_use(site, function)
