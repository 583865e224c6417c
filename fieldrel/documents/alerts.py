"""Alarms, alerts and their channels."""

from datetime import datetime

from typing_extensions import TypedDict

from fieldrel.documents.figures import OfSite
from fieldrel.documents.terms import Severity


class Acknowledgement(TypedDict):
    id: int
    acknowledged_by: str | None


class Alarm(Acknowledgement):
    """If it is `removed`, its rule left the plant file at `cleared_at`, while it was active.

    `text` is the last value, not empty, that the point named by the alarm's `text` key had while the alarm stood.
    """

    name: str
    asset: str | None
    severity: Severity
    message: str | None
    text: str | None
    raised_at: datetime
    cleared_at: datetime | None
    removed: bool
    acknowledged_at: datetime | None


class Alert(TypedDict):
    """`episode` is the same for an alert and the one that clears it."""

    id: str
    episode: str
    kind: str
    state: str
    subject: str
    severity: Severity
    text: str
    time: datetime


class ListedAlert(Alert):
    delivered_to: list[str]
    waiting_for: list[str]
    refused_by: list[str]


class WebhookBody(OfSite):
    id: str
    title: str
    alerts: list[Alert]


class ChannelTrial(TypedDict):
    channel: str
    delivered: bool
    problem: str | None


class ChannelHealth(TypedDict):
    """`cut` counts the alerts that it took only shortened, and `refused` those that were given up."""

    channel: str
    way: str
    waiting: int
    cut: int
    refused: int
    failed_attempts: int
    delivered_at: datetime | None
    problem: str | None
