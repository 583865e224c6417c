"""The whole plant: its figures in a window, its situation now, and what its reports are made from."""

from datetime import date, datetime
from typing import Literal

from typing_extensions import TypedDict

from fieldrel.documents.admin import SourceHealth
from fieldrel.documents.figures import (
    AssetFigures,
    ClassFigures,
    Doubted,
    FailureMode,
    Figures,
    GroupStatistics,
    OfSite,
    Period,
    Progression,
)
from fieldrel.documents.orders import Correction, Order
from fieldrel.documents.systems import NowView, SystemFigures
from fieldrel.documents.terms import AssetState, Standing
from fieldrel.documents.zones import ZoneFigures, ZoneNow

Effect = Literal["restores", "protects", "strengthens"]
"""A repair brings a system back, takes away a single point of failure, or adds to a margin that is left."""

SincePeriod = TypedDict("SincePeriod", {"from": datetime | None, "to": datetime})


class Metrics(OfSite, SincePeriod, Doubted):
    """`from` is null while nothing has been in service. `doubts` has each doubt of the window once."""

    confidence: float
    assets: dict[str, AssetFigures]
    classes: dict[str, ClassFigures]
    zones: dict[str, ZoneFigures]
    systems: dict[str, SystemFigures]


class AssetNow(TypedDict):
    """`effects` has the systems on which its return alone would have each effect."""

    state: AssetState
    since: datetime | None
    hours: float | None
    effects: dict[Effect, list[str]]
    at_stake: float


class Situation(TypedDict):
    assets: dict[str, AssetNow]
    systems: dict[str, NowView]
    zones: dict[str, ZoneNow]


class PublishedNow(TypedDict, total=False):
    """As it is read back from the store, with its times and terms as text."""

    asset: dict[str, AssetNow]
    zone: dict[str, ZoneNow]
    system: dict[str, NowView]
    source: dict[str, SourceHealth]


PublishedFigures = TypedDict(
    "PublishedFigures",
    {
        "asset": dict[str, Figures],
        "class": dict[str, Figures],
        "zone": dict[str, ZoneFigures],
        "system": dict[str, SystemFigures],
        "safety_function": dict[str, Doubted],
    },
    total=False,
)


class ReportKind(TypedDict):
    kind: str
    description: str
    takes: list[str]


REPORT_KINDS: dict[str, ReportKind] = {
    kind: {"kind": kind, "description": description, "takes": takes}
    for kind, takes, description in (
        ("conformance", ["class"], "Each contract target with its bounds and verdict, and the record behind it."),
        ("monthly", [], "The plant in one period: systems, classes, assets and zones, with charts."),
        ("order", ["order"], "The sheet of one work order, to take to the job or to sign when it is done."),
        ("safety", [], "Safety functions as they stand now: levels by design and in real use, wear and tests."),
        ("work-orders", ["class"], "A period's open and closed work orders, with backlog, failure modes and cost."),
    )
}
"""Each is built by the module of its name in `fieldrel.reports.kinds`."""


class ReportRun(TypedDict):
    name: str
    due_on: date
    tried_at: datetime
    files: list[str]
    error: str | None


class PlantTotals(TypedDict):
    assets: int
    failures: int | None
    untimed_failures: int
    failed_at_end: int | None
    failed_h: float | None
    maintenance_h: float | None
    coverage: float | None


class CountedFailure(TypedDict):
    asset: str
    started_at: datetime
    ended_at: datetime | None
    open: bool
    down_h: float | None
    repair_h: float | None
    excluded_h: float | None
    failure_mode: str | None


class DatedCorrection(Correction):
    failure_began: datetime


class ClassConformance(TypedDict):
    description: str | None
    figures: ClassFigures
    statistics: GroupStatistics
    progression: Progression
    excluded_phases: list[str]
    not_counted: dict[Standing, int]
    with_burn_in: int
    without_rules: int
    corrections: list[DatedCorrection]


class Conformance(Period):
    classes: dict[str, ClassConformance]
    not_assessed: list[str]
    failures: list[CountedFailure]
    settled: list[Correction]


class OrderTotals(TypedDict):
    orders: int
    down_h: float | None
    cost: float | None


class PhaseTotals(TypedDict):
    recorded: int
    mean_h: float
    median_h: float
    longest_h: float
    total_h: float


class WaitingOrder(Order):
    """An order that was open at the end of a period."""

    age_d: float
    overdue_then: bool


class OrderSummary(Period):
    """Totals are of the orders raised in the period and not cancelled; phases, modes and assets of corrective ones."""

    open_at_start: int
    raised: int
    with_cost: int
    total: OrderTotals
    by_type: dict[str, OrderTotals]
    by_asset: dict[str, OrderTotals]
    phases: dict[str, PhaseTotals]
    failure_modes: list[FailureMode]
    backlog: list[WaitingOrder]
    done: list[Order]
