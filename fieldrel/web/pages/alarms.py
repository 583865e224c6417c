"""Alarms with their acknowledgement, and the alerts that were sent."""

from functools import partial

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.present import Cell, Table
from fieldrel.present.alerts import ALARMS, ALERTS, CHANNELS, acknowledged
from fieldrel.web.dependencies import Maintainer, RowId
from fieldrel.web.ui.panels import Choice, Listing, Placed
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_TABS = Choice("tab", "", {"alarms": "Alarms", "alerts": "Alerts sent"})
_SHOW = Choice("show", "Show", {"": "All alarms", "active": "Active"})


def alarm_table(view: View) -> Table[doc.Alarm]:
    def acknowledgement(alarm: doc.Alarm) -> Cell:
        if alarm["acknowledged_at"] or not view.may("maintainer") or view.asked("wall"):
            return acknowledged(alarm)
        back = "overview" if view.path == "/" else None
        return Cell("Acknowledge", post=view.link(f"/alarms/{alarm['id']}/acknowledge", back=back), exported={"": "No"})

    return ALARMS.adding({"Acknowledged": acknowledgement})


@router.get("/alarms")
def alarms(view: CurrentView) -> Response:
    site, window = view.site, view.window
    panels: list[Placed]
    if view.chosen(_TABS) == "alerts":
        panels = [
            Listing(CHANNELS, partial(service.channel_health, site)),
            Listing(ALERTS, partial(service.list_alerts, site, window)),
        ]
    else:
        fetch = partial(service.list_alarms, site, window, active=bool(view.chosen(_SHOW)))
        panels = [Listing(alarm_table(view), fetch, choices=[_SHOW])]
    return view.page("Alarms", panels, tabs=_TABS, refresh_s=3)


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge(user: Maintainer, view: CurrentView, alarm_id: RowId) -> Response:
    first = service.acknowledge_alarm(view.site, alarm_id, user)["acknowledged_by"]
    return view.done(view.link("/" if view.asked("back") else "/alarms"), f"The alarm is acknowledged by {first}.")
