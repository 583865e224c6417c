from typing import Any

from fastapi import APIRouter

from fieldrel.service.alerts import alarms
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Limit, Maintainer, Offset, RowId, Search, Viewer

router = APIRouter(tags=["alarms"])


@router.get("/alarms")
def list_alarms(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    active: bool = False,
    asset: str | None = None,
    q: Search = "",
    limit: Limit = 50,
    offset: Offset = 0,
) -> dict[str, Any]:
    """The alarms that overlap the window: active ones, then the newest first."""
    return alarms.list_alarms(site, window, active=active, asset=asset, q=q, limit=limit, offset=offset)


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge_alarm(user: Maintainer, site: CurrentSite, alarm_id: RowId) -> dict[str, Any]:
    return alarms.acknowledge_alarm(site, alarm_id, user)
