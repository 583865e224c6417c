from typing import Annotated, Any

from fastapi import APIRouter, Body, Query

from fieldrel.derive.failures import Standing
from fieldrel.plant.section import Name
from fieldrel.service.orders import corrections, failures
from fieldrel.service.orders.correction_rules import CorrectionKind
from fieldrel.service.orders.fields import Text, Time
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Limit, Maintainer, Offset, RowId, Search, Viewer

router = APIRouter(tags=["failures"])

Why = Annotated[Text, Body(embed=True, description="It goes in the audit trail, with the user's name.")]
OptionalTime = Annotated[Time | None, Body()]


@router.get("/failures")
def list_failures(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    asset: str | None = None,
    class_: Annotated[str | None, Query(alias="class")] = None,
    standing: Standing | None = None,
    open_only: Annotated[bool, Query(alias="open")] = False,
    q: Search = "",
    limit: Limit = 50,
    offset: Offset = 0,
) -> dict[str, Any]:
    """The failures that began in the window, newest first, whether they count or not."""
    return failures.list_failures(
        site,
        window,
        asset=asset,
        class_=class_,
        standing=standing,
        open_only=open_only,
        q=q,
        limit=limit,
        offset=offset,
    )


@router.post("/failures", status_code=201)
def add_failure(
    user: Maintainer,
    site: CurrentSite,
    asset: Annotated[Name, Body()],
    started_at: Annotated[Time, Body()],
    why: Why,
    ended_at: OptionalTime = None,
) -> dict[str, Any]:
    """Adds a failure that the signals missed, and returns the correction."""
    return corrections.add_failure(site, user, asset, started_at, ended_at, why)


@router.get("/failures/{failure_id}")
def get_failure(user: Viewer, site: CurrentSite, failure_id: RowId) -> dict[str, Any]:
    return failures.get_failure(site, failure_id)


@router.post("/failures/{failure_id}/corrections", status_code=201)
def correct_failure(
    user: Maintainer,
    site: CurrentSite,
    failure_id: RowId,
    kind: Annotated[CorrectionKind, Body()],
    why: Why,
    started_at: OptionalTime = None,
    ended_at: OptionalTime = None,
) -> dict[str, Any]:
    """Dismisses it, reclassifies it as planned or external, or moves its ends."""
    return corrections.correct_failure(site, failure_id, user, kind, why, started_at, ended_at)


@router.get("/corrections")
def list_corrections(
    user: Viewer, site: CurrentSite, asset: str | None = None, q: Search = "", limit: Limit = 50, offset: Offset = 0
) -> dict[str, Any]:
    return corrections.list_corrections(site, asset=asset, q=q, limit=limit, offset=offset)


@router.post("/corrections/{correction_id}/withdraw")
def withdraw_correction(user: Maintainer, site: CurrentSite, correction_id: RowId, why: Why) -> dict[str, Any]:
    return corrections.withdraw_correction(site, correction_id, user, why)
