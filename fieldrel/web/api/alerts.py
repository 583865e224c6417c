"""Alarms and alerts."""

from fastapi import APIRouter

from fieldrel import documents as doc, service
from fieldrel.plant.alerts import AlertKind
from fieldrel.web.dependencies import Admin, AllByDefault, AskedWindow, CurrentSite, First50, Maintainer, RowId

router = APIRouter()


@router.get("/alerts", tags=["alerts"])
def list_alerts(
    site: CurrentSite, paging: First50, window: AskedWindow, kind: AlertKind | None = None
) -> doc.Page[doc.ListedAlert]:
    """Newest first, each with the channels that have it and those that still wait for it."""
    return service.list_alerts(site, window, paging, kind)


@router.get("/alerts/channels", tags=["alerts"])
def list_channels(site: CurrentSite, paging: AllByDefault) -> doc.Page[doc.ChannelHealth]:
    return service.channel_health(site, paging)


@router.post("/alerts/test", tags=["alerts"])
def send_test(user: Admin, site: CurrentSite, channel: str | None = None) -> doc.Page[doc.ChannelTrial]:
    """Sends a test message to one channel of the plant file, or to all."""
    return service.send_test(site, user, channel)


@router.get("/alarms", tags=["alarms"])
def list_alarms(
    site: CurrentSite, paging: First50, window: AskedWindow, active: bool = False, asset: str | None = None
) -> doc.Page[doc.Alarm]:
    """The alarms that overlap the window: active ones, then the newest first."""
    return service.list_alarms(site, window, paging, active=active, asset=asset)


@router.post("/alarms/{alarm_id}/acknowledge", tags=["alarms"])
def acknowledge_alarm(user: Maintainer, site: CurrentSite, alarm_id: RowId) -> doc.Acknowledgement:
    return service.acknowledge_alarm(site, alarm_id, user)
