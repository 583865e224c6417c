"""Alarms, alerts and their channels."""

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Table, cells
from fieldrel.words import alarm_words, clock_time


def acknowledged(alarm: doc.Alarm) -> Cell:
    at = alarm["acknowledged_at"]
    return Cell(alarm["acknowledged_by"] or "", below=clock_time(at)) if at else Cell("No")


def _cleared(alarm: doc.Alarm) -> Cell:
    if alarm["cleared_at"] is None:
        return Cell("Active", tone="bad")
    if alarm["removed"]:
        return Cell("Rule removed", below=clock_time(alarm["cleared_at"]))
    return cells.moment(alarm["cleared_at"], seconds=True)


_ALARMS: Columns[doc.Alarm] = {
    "Alarm": lambda alarm: Cell(alarm["name"], below=alarm_words(alarm["message"], alarm["text"])),
    "Severity": lambda alarm: cells.badge(alarm["severity"]),
    "Asset": lambda alarm: alarm["asset"] and cells.named("asset", alarm["asset"]),
    "Raised": lambda alarm: cells.moment(alarm["raised_at"], seconds=True),
    "Cleared": _cleared,
    "Acknowledged": acknowledged,
}
ALARMS = Table("alarms", "Alarms", _ALARMS, empty="There is no alarm in this range.")
_ALERTS: Columns[doc.ListedAlert] = {
    "Alert": lambda alert: alert["text"],
    "State": lambda alert: (
        Cell("Cleared", tone="good") if alert["state"] == "cleared" else cells.badge(alert["severity"])
    ),
    "Time": lambda alert: cells.moment(alert["time"], seconds=True),
    "Delivered to": lambda alert: cells.several(alert["delivered_to"]),
    "Waiting for": lambda alert: cells.several(alert["waiting_for"]),
    "Refused by": lambda alert: cells.several(alert["refused_by"]),
}
ALERTS = Table("alerts", "Alerts", _ALERTS, empty="There is no alert in this range.")
_CHANNELS: Columns[doc.ChannelHealth] = {
    "Channel": lambda channel: channel["channel"],
    "Way": lambda channel: channel["way"],
    "Waiting": lambda channel: cells.count(channel["waiting"]),
    "Cut": lambda channel: cells.count(channel["cut"]),
    "Refused": lambda channel: cells.count(channel["refused"]),
    "Last delivery": lambda channel: cells.moment(channel["delivered_at"], "Nothing has been delivered to it."),
    "Problem": lambda channel: Cell("Failing", tone="bad", below=channel["problem"]) if channel["problem"] else "None",
}
_NO_CHANNELS = "No channel is set up, so alerts go to nobody. Add one under 'alerts:' in the plant file."
CHANNELS = Table("channels", "Channels", _CHANNELS, empty=_NO_CHANNELS)
_TRIALS: Columns[doc.ChannelTrial] = {
    "Channel": lambda trial: trial["channel"],
    "Delivered": lambda trial: "yes" if trial["delivered"] else "no",
    "Problem": lambda trial: trial["problem"],
}
TRIALS = Table("trials", "Test messages", _TRIALS)
