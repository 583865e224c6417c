"""Running and commissioning a site."""

from datetime import datetime
from typing import Any, Literal, NamedTuple, NotRequired

from typing_extensions import TypedDict

from fieldrel.documents.figures import Noted
from fieldrel.documents.terms import AssetState, Role


class Account(TypedDict):
    name: str
    role: Role


class Token(TypedDict):
    id: int
    user: str
    label: str
    created_at: datetime


class TokenSecret(TypedDict):
    id: int
    token: str


class AuditEntry(TypedDict):
    """The keys of `details` depend on the action."""

    time: datetime
    who: str
    action: str
    subject: str
    details: dict[str, Any]


class CollectorHealth(TypedDict):
    id: str
    host: str
    seen: datetime
    spool_samples: int
    spool_bytes: int
    spool_cap_bytes: int


class SourceHealth(TypedDict):
    name: str
    protocol: str
    points: int
    state: str
    healthy: bool
    problem: str | None
    unknown_points: int | None
    unknown_names: list[str]
    online: bool | None
    last_good: datetime | None
    error: str | None
    error_at: datetime | None
    reconnects: int
    lag_s: float | None
    readings: int
    counts: dict[str, int]
    standbys: int
    collector: CollectorHealth | None


class Health(TypedDict):
    status: Literal["ok", "ready", "no database", "not storing"]
    derivation_age_s: NotRequired[float | None]


DeviceKind = Literal["ups", "pdu", "ats", "cooling", "generator", "controller"]


class DiscoveredDevice(TypedDict):
    """`state` and `alarms` are what the written rules give now. With no rule the state is unknown."""

    name: str
    kind: DeviceKind | None
    maker: str | None
    model: str | None
    state: AssetState
    load_percent: float | None
    charge_percent: float | None
    alarms: list[str]
    profile: str | None
    has_rule: bool
    points: int
    notes: list[str]


class Discovery(TypedDict):
    """`text` is the file to include, and `secrets` the environment variables that it reads."""

    devices: list[DiscoveredDevice]
    secrets: list[str]
    text: str


class DeviceModel(TypedDict):
    name: str
    protocol: str
    kind: DeviceKind | None
    description: str
    file: str


class ProbedPoint(TypedDict):
    name: str
    address: str
    raw: str
    value: float | str | None
    unit: str | None
    problem: str | None
    details: dict[str, str]


class ProbedSource(TypedDict):
    protocol: str
    error: str | None
    points: list[ProbedPoint]
    found: list[ProbedPoint]
    suggested: str


class Probe(TypedDict):
    """`ok` is whether every point has a value."""

    ok: bool
    sources: dict[str, ProbedSource]


class TriedOutage(TypedDict):
    start_s: float
    end_s: float | None
    counted: bool


class TriedAlarm(TypedDict):
    states: str


class TriedAsset(TriedAlarm):
    failures: int
    blips: int
    outages: list[TriedOutage]


class RuleTrial(Noted):
    """`passed` is null for a test that expects nothing."""

    name: str
    place: str
    passed: bool | None
    mismatches: list[str]
    assets: dict[str, TriedAsset]
    alarms: dict[str, TriedAlarm]


class RuleTrials(TypedDict):
    ok: bool
    tests: list[RuleTrial]


class Check(NamedTuple):
    level: Literal["ok", "warning", "problem"]
    topic: str
    finding: str


class AdvisedOption(TypedDict):
    """A parameter, or a key of an import's mapping such as `columns.time`. The value is null where none is offered."""

    option: str
    value: str | None


class ErrorAnswer(TypedDict):
    detail: str
    advice: NotRequired[list[AdvisedOption]]
