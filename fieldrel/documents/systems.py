"""A system's four views, its weak points, what-if and adequacy."""

from datetime import datetime
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from fieldrel.documents.figures import Doubted, Estimate, Noted, OfSite, Period
from fieldrel.documents.terms import AssetState, SystemSummary

ASSUMED_BETA = 0.05

SystemState = Literal["up", "down", "unknown"]
Basis = Literal["design", "field"]
DrawnKey = Literal["availability", "unavailability", "mtbf_h", "mttr_h"]

Ends = TypedDict("Ends", {"from": datetime, "to": datetime | None})
RecordPeriod = TypedDict("RecordPeriod", {"from": datetime | None, "to": datetime}, total=False)
Corbellini = TypedDict("Corbellini", {"running": list[float], "class": str | None})


class SystemView(Noted):
    availability: float | None
    unavailability: float | None
    mtbf_h: float | None
    mttr_h: float | None


class WithCommonCause(TypedDict):
    beta: float
    availability: float
    unavailability: float
    down_h_per_year: float
    mtbf_h: float


class RatesView(SystemView):
    """The diagram solved at some rates. A figure that was simulated has its standard error.

    `with_common_cause` is given where the figures are this good only because failures are taken as independent.
    """

    nines: float | None
    down_h_per_year: float | None
    failures_per_year: float | None
    reliability: float | None
    availability_at_mission: float | None
    mission_h: float
    standard_errors: dict[str, float]
    with_common_cause: WithCommonCause | None


class ClassRates(TypedDict):
    """`joint_failures` are those that the system's common causes account for, and that its rates leave out.

    In a standby group, `loaded_per_h` and `dormant_per_h` take the place of `failures_per_h`, where they are given.
    """

    failures: int
    joint_failures: int
    up_h: float
    x_factor: float | None
    design_failures_per_h: float | None
    failures_per_h: float | None
    loaded_per_h: float | None
    dormant_per_h: float | None
    start_probability: float | None
    design_mttr_h: float | None
    mttr_h: float | None
    unavailability_shift: float | None


class SeenCause(TypedDict):
    """Assets that have failed together, at the rate and for the length that were seen."""

    name: str
    assets: list[str]
    events: int
    failures_per_h: float
    mttr_h: float
    unavailability_shift: float | None


class FieldView(RatesView):
    """The `classes` that moved it furthest from the design come first.

    `explains_observed` is false where the system was down for longer than these rates can explain.
    """

    intervals: dict[DrawnKey, Estimate]
    draws: int
    classes: dict[str, ClassRates]
    common_causes: list[SeenCause]
    explains_observed: bool | None


def field_warnings(field: FieldView) -> list[str]:
    return field["notes"][:1] if field["explains_observed"] is False else []


class Warned(TypedDict):
    """`warnings` says so if the field rates do not explain the down time that was observed."""

    warnings: list[str]


class SystemHours(TypedDict):
    up: float
    down: float
    unknown: float
    down_for_work: float


class SystemOutage(Ends):
    hours: float
    unknown_h: float
    caused_by: list[str]
    down: dict[str, AssetState]


class ObservedView(SystemView):
    coverage: float | None
    hours: SystemHours | None
    outage_count: int | None
    outages: list[SystemOutage]
    outages_by_asset: dict[str, int]


class NowView(Noted):
    """`redundancy` is how many further failures the system is sure to survive.

    `loss_probability` is at design rates. `loss_with_common_cause` is what a common cause of 5 % would make the field
    one, or failing that the design's. It is given where that is small only because failures are taken as independent.
    """

    state: SystemState
    summary: SystemSummary
    redundancy: int | None
    design_redundancy: int | None
    down: list[str]
    unknown: list[str]
    single_failures: list[str]
    new_single_failures: list[str]
    horizon_h: float
    loss_probability: float | None
    field_loss_probability: float | None
    loss_with_common_cause: float | None


def chance_of_loss(now: NowView) -> float | None:
    """The plant is judged on its own record, where that gives a figure."""
    return now["loss_probability"] if now["field_loss_probability"] is None else now["field_loss_probability"]


class ListedSystem(NowView):
    name: str
    description: str | None


class SystemFigures(Doubted):
    design: RatesView
    field: FieldView
    observed: ObservedView
    now: NowView


class CutSet(TypedDict):
    blocks: list[str]
    unavailability: float | None


class Importance(TypedDict):
    block: str
    birnbaum: float
    fussell_vesely: float | None
    risk_achievement: float | None
    failures_per_year: float | None


class WeakPoints(Noted):
    single_points: list[str]
    cut_set_counts: dict[str, int | float] | None
    cut_sets: list[CutSet]
    importance: list[Importance]


class Curves(TypedDict):
    time_h: list[float]
    reliability: list[float]
    availability: list[float] | None


class Classification(Noted):
    tier: str
    blocked_by: list[str]
    undeclared: list[str]
    corbellini: Corbellini | None
    label: str | None


class Analysis(WeakPoints):
    rates: Basis
    mttf_h: float | None
    curve: Curves | None
    classification: Classification | None


class SystemViews(Doubted):
    """By design alone it has no other view. Only a system that was asked for by name has `analysis`."""

    design: RatesView
    field: NotRequired[FieldView]
    observed: NotRequired[ObservedView]
    now: NotRequired[NowView]
    analysis: NotRequired[Analysis]


class Systems(OfSite, RecordPeriod):
    confidence: NotRequired[float]
    systems: dict[str, SystemViews]


class SolvedTree(WeakPoints):
    top: str
    basic_events: int
    mission_h: float
    probability: float | None


class WhileOut(NowView, Period):
    loss_probability_all_up: float | None


class SystemWhatIf(Doubted, Warned):
    redundancy: int | None
    single_points: list[str] | None
    tier: str | None
    as_is: RatesView
    changed: RatesView | None
    while_out: list[WhileOut]


class WhatIf(OfSite):
    rates: Basis
    out: list[str]
    systems: dict[str, SystemWhatIf]


class Indices(TypedDict):
    lolp: float | None
    lole_h_per_year: float | None
    elns: float | None
    eens_per_year: float | None


class Load(TypedDict):
    measured: bool
    mean: float
    peak: float
    coverage: float | None


class Sizing(Indices):
    units: int
    capacity: float


class AdequacyView(Indices, Noted):
    load: Load | None
    unavailability: dict[str, float]
    sizing: list[Sizing]


class SystemAdequacy(Doubted, Warned):
    unit: str
    capacity: float
    design: AdequacyView
    field: NotRequired[AdequacyView]


class Adequacies(OfSite):
    systems: dict[str, SystemAdequacy]
