from typing import Any

from fastapi import APIRouter

from fieldrel.plant.alerts import AlertKind
from fieldrel.service.alerts import raising as alerts
from fieldrel.web.dependencies import Admin, AskedWindow, CurrentSite, Limit, Offset, Search, Viewer

router = APIRouter(prefix="/alerts", tags=["alerts"])


@router.get("")
def list_alerts(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    kind: AlertKind | None = None,
    q: Search = "",
    limit: Limit = 50,
    offset: Offset = 0,
) -> dict[str, Any]:
    """Newest first, each with the channels that have it and those that still wait for it."""
    return alerts.list_alerts(site, window, kind=kind, q=q, limit=limit, offset=offset)


@router.get("/channels")
def list_channels(user: Viewer, site: CurrentSite) -> dict[str, Any]:
    return alerts.channel_health(site)


@router.post("/test")
def send_test(user: Admin, site: CurrentSite, channel: str | None = None) -> dict[str, Any]:
    """Sends a test message to one channel of the plant file, or to all."""
    return alerts.send_test(site, user, channel)
