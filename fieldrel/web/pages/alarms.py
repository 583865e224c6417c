"""Alarms with their acknowledgement, and the alerts that were sent."""

from functools import partial

from fastapi import APIRouter, Response

from fieldrel.service.alerts.alarms import acknowledge_alarm, list_alarms
from fieldrel.service.alerts.raising import channel_health, list_alerts
from fieldrel.web.dependencies import Maintainer, RowId
from fieldrel.web.ui.cells import Cell, Document, badge, count, local_words, moment, several
from fieldrel.web.ui.panels import Choice, Row, Table, listed, paged
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_TABS = Choice("tab", "", {"alarms": "Alarms", "alerts": "Alerts sent"})
_SHOW = Choice("show", "Show", {"": "All alarms", "active": "Active"})


def acknowledgement(view: View, alarm: Document) -> Cell:
    if alarm["acknowledged_at"]:
        return Cell(alarm["acknowledged_by"], below=local_words(alarm["acknowledged_at"]))
    if not view.may("maintainer") or view.asked("wall"):
        return Cell("No")
    back = "overview" if view.path == "/" else None
    return Cell("Acknowledge", post=view.link(f"/alarms/{alarm['id']}/acknowledge", back=back), exported={"": "No"})


@router.get("/alarms")
def alarms(view: CurrentView) -> Response:
    panels = _alerts(view) if view.chosen(_TABS) == "alerts" else [_alarms(view)]
    return view.page("Alarms", panels, tabs=_TABS, refresh_s=3)


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge(user: Maintainer, view: CurrentView, alarm_id: RowId) -> Response:
    first = acknowledge_alarm(view.site, alarm_id, user)["acknowledged_by"]
    return view.done(view.link("/" if view.asked("back") else "/alarms"), f"The alarm is acknowledged by {first}.")


def _alarms(view: View) -> Table:
    def row(alarm: Document) -> Row:
        return (
            Cell(alarm["name"], below=alarm["message"]),
            badge(alarm["severity"]),
            alarm["asset"] and view.named("asset", alarm["asset"]),
            moment(alarm["raised_at"], seconds=True),
            moment(alarm["cleared_at"], seconds=True) if alarm["cleared_at"] else Cell("Active", tone="bad"),
            acknowledgement(view, alarm),
        )

    listing = partial(list_alarms, view.site, view.window, active=bool(view.chosen(_SHOW)))
    columns = ("Alarm", "Severity", "Asset", "Raised", "Cleared", "Acknowledged")
    return Table("alarms", "Alarms", columns, paged(listing, row), "There is no alarm in this range.", choices=[_SHOW])


def _alerts(view: View) -> list[Table]:
    def row(alert: Document) -> Row:
        return (
            Cell(alert["text"]),
            Cell("Cleared", tone="good") if alert["state"] == "cleared" else badge(alert["severity"]),
            moment(alert["time"], seconds=True),
            several([Cell(name) for name in alert["delivered_to"]]),
            several([Cell(name) for name in alert["waiting_for"]]),
        )

    channels = [
        (
            own["channel"],
            own["way"],
            count(own["waiting"]),
            moment(own["delivered_at"], "Nothing has been delivered to it."),
            Cell("Failing", tone="bad", below=own["problem"]) if own["problem"] else "None",
        )
        for own in channel_health(view.site)["items"]
    ]
    return [
        Table(
            "channels",
            "Channels",
            ("Channel", "Way", "Waiting", "Last delivery", "Problem"),
            listed(channels),
            "No channel is set up, so alerts go to nobody. Add one under 'alerts:' in the plant file.",
        ),
        Table(
            "alerts",
            "Alerts",
            ("Alert", "State", "Time", "Delivered to", "Waiting for"),
            paged(partial(list_alerts, view.site, view.window), row),
        ),
    ]
