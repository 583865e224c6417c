"""Statistics beside the bounds, and the explanation of a figure or a failure."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field

from fieldrel.service.figures.explain import explain_asset, explain_failure
from fieldrel.service.figures.progression import Period, progression
from fieldrel.service.figures.statistics import MOST_ALLOWED_TIMES, statistics
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Offset, RowId, Viewer

router = APIRouter(tags=["statistics"])

_Name = Annotated[str | None, Query(max_length=200)]
_Class = Annotated[str | None, Query(alias="class", max_length=200)]
_Confidence = Annotated[float | None, Query(gt=0, lt=1)]
_AllowedTimes = Annotated[
    list[Annotated[float, Field(gt=0, le=1e6)]] | None,
    Query(max_length=MOST_ALLOWED_TIMES, description="Allowed times for a phase, in hours."),
]


@router.get("/statistics")
def get_statistics(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    asset: _Name = None,
    class_: _Class = None,
    system: _Name = None,
    confidence: _Confidence = None,
    within_h: _AllowedTimes = None,
) -> dict[str, Any]:
    """Phases, maintainability, trend tests, life curves and Pareto: of one subject, or of every class and system."""
    return statistics(
        site, window, asset=asset, class_=class_, system=system, confidence=confidence, allowed_h=within_h or ()
    )


@router.get("/statistics/periods")
def get_periods(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    asset: _Name = None,
    class_: _Class = None,
    by: Period | None = None,
    confidence: _Confidence = None,
) -> dict[str, Any]:
    """MTBF and MTTR of an asset or a class over time, with bounds."""
    return progression(site, window, asset=asset, class_=class_, period=by, confidence=confidence)


@router.get("/explain")
def get_asset_explanation(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    asset: Annotated[str, Query(max_length=200)],
    confidence: _Confidence = None,
    limit: Annotated[int, Query(ge=0, le=200)] = 20,
    offset: Offset = 0,
) -> dict[str, Any]:
    """The hours and failures behind an asset's figures."""
    return explain_asset(site, asset, window, confidence=confidence, limit=limit, offset=offset)


@router.get("/explain/failures/{failure_id}")
def get_failure_explanation(user: Viewer, site: CurrentSite, failure_id: RowId) -> dict[str, Any]:
    """The rule and samples behind one failure."""
    return explain_failure(site, failure_id)
