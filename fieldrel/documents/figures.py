"""The field figures of an asset or a class, and the statistics beside them."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Literal, NotRequired, SupportsFloat

from typing_extensions import TypedDict

from fieldrel.documents.terms import AssetState, DoubtCode, Verdict

EARLY_H = 12
"""With fewer hours than this, it is too early to say."""

TargetKey = Literal["mtbf_h", "mttr_h", "mrt_h", "availability"]
TARGET_LABELS: dict[TargetKey, str] = {
    "mtbf_h": "MTBF",
    "mttr_h": "MTTR",
    "mrt_h": "MRT",
    "availability": "Availability",
}
Lanes = dict[AssetState, list[tuple[float, float]]]
"""For each state, the stretches in which it occurs, as fractions of a window."""

# These keys are Python keywords, which the body of a class cannot have.
Period = TypedDict("Period", {"from": datetime, "to": datetime})
OfClass = TypedDict("OfClass", {"class": str})


class Noted(TypedDict):
    notes: list[str]


class OfSite(TypedDict):
    site: str
    simulated: bool


class Estimate(TypedDict):
    """A value with its bounds. Each is null where the data does not give it."""

    lower: float | None
    value: float | None
    upper: float | None


class Hours(TypedDict):
    running: float
    standby: float
    failed: float
    maintenance: float
    unknown: float


class Target(TypedDict):
    """A verdict, with the two bounds that it rests on. `further_h` without a failure would show an MTBF met.

    Where it is `held_back_by` doubts, the pessimistic bound is that of their reading. One that is met would be
    `overturned_by_h` of one further outage: 0 means by any failure, and null by no single one.
    """

    required: float
    verdict: Verdict
    pessimistic: float | None
    optimistic: float | None
    reason: str
    further_h: NotRequired[float]
    overturned_by_h: NotRequired[float | None]
    held_back_by: NotRequired[list[DoubtCode]]


class Contract(TypedDict):
    """MTTR and availability without the phases that the contract leaves out. Targets are judged on these."""

    excluded_h: float
    mttr_h: Estimate
    mttr_lognormal_h: Estimate
    availability: Estimate


class Starts(TypedDict):
    """`probability` is the chance that it starts. The demands that are `left_out` are not among `demands`."""

    demands: int
    failed: int
    left_out: int
    probability: Estimate


class FieldFigures(Noted):
    """`events` is `failures`, with those that began together counted once. `starts` needs a `demand` rule."""

    hours: Hours
    external_h: float
    failures: int
    events: int
    open_failures: int
    untimed_failures: int
    blips: int
    coverage: float | None
    mtbf_h: Estimate
    mtbf_running_h: Estimate
    mtbf_standby_h: Estimate
    starts: Starts | None
    mttr_h: Estimate
    mttr_lognormal_h: Estimate
    mrt_h: Estimate
    mrt_lognormal_h: Estimate
    availability: Estimate
    operational_availability: float | None
    assumed_mttr_h: float | None
    contract: Contract | None
    targets: dict[TargetKey, Target]


SubjectKind = Literal["asset", "class", "zone", "system", "safety_function", "point"]


class Doubt(Period):
    """A second reading of the record that cannot be ruled out. `message` says what to check or set.

    `from` and `to` are its whole time, and `hours` the time in the window that the second reading counts differently.
    """

    id: str
    code: DoubtCode
    subject_kind: SubjectKind
    subject: str
    hours: float
    message: str


class Doubted(TypedDict):
    doubts: list[Doubt]


class ListedDoubt(Doubt):
    """`on` has the assets, classes, zones, systems and safety functions whose figures it bears on."""

    on: list[str]


class Figures(FieldFigures, Doubted):
    """`failures` counts those that were seen, so read it beside `coverage`.

    The first doubt of each kind is among its notes too.
    """


class AssetFigures(Figures, OfClass):
    """With the asset's state at the end of the window."""

    state: AssetState
    state_since: datetime | None


class ClassFigures(Figures):
    assets_in_service: int


def was_observed(figures: FieldFigures) -> bool:
    """If not, its counts and hours of 0 say nothing: no failure seen is not the same as no failure."""
    return bool(figures["coverage"] or figures["failures"])


def mostly_waits(figures: FieldFigures) -> bool:
    return figures["hours"]["running"] < figures["hours"]["standby"] - figures["external_h"]


def failed_h(figures: FieldFigures) -> float | None:
    """Failures of unknown length leave the failed time unknown, not 0."""
    hours = figures["hours"]["failed"]
    return hours if hours or (was_observed(figures) and not figures["untimed_failures"]) else None


def finite(value: SupportsFloat | None) -> float | None:
    """JSON has no infinity or NaN, and neither is a figure."""
    return float(value) if value is not None and math.isfinite(value) else None


def hours_by_state(figures: FieldFigures) -> dict[AssetState, float | None]:
    """With the time stopped from outside apart from the rest of standby. None is not known."""
    hours, external_h, seen = figures["hours"], figures["external_h"], was_observed(figures)
    return {
        AssetState.RUNNING: hours["running"] if seen else None,
        AssetState.STANDBY: hours["standby"] - external_h if seen else None,
        AssetState.FAILED: failed_h(figures),
        AssetState.MAINTENANCE: hours["maintenance"] if seen else None,
        AssetState.UNKNOWN: hours["unknown"],
    } | ({AssetState.EXTERNAL: external_h} if external_h else {})


def ends_apart(estimates: Iterable[Estimate]) -> tuple[list[float | None], list[float | None], list[float | None]]:
    """The lower bounds, the values and the upper bounds, as a chart draws them."""
    every = list(estimates)
    return [one["lower"] for one in every], [one["value"] for one in every], [one["upper"] for one in every]


CalendarUnit = Literal["day", "week", "month", "quarter", "year"]


class PhaseChances(TypedDict):
    """`chance_within` is a list beside the document's `allowed_h`."""

    mean_h: float | None
    chance_within: list[float | None]


class PhaseFigures(PhaseChances):
    recorded: int
    lognormal_mean_h: Estimate
    median_h: float | None
    sigma: float | None


class SystemPhase(PhaseChances):
    """`coverage` is the share of the system's failures that come from classes with enough records for a fit."""

    coverage: float | None


class Losses(TypedDict):
    failures: int
    down_h: float | None
    cost: float | None


class FailureMode(Losses):
    name: str | None
    share: float
    cumulative_share: float


class BadActor(Losses):
    asset: str
    expected: float | None
    running_h: float
    stands_out: bool


class LaplaceTest(TypedDict):
    statistic: float
    p_value: float


class CrowAmsaaTest(TypedDict):
    beta: Estimate
    scale_h: float
    p_value: float
    current_mtbf_h: float


class WeibullTest(TypedDict):
    shape: Estimate
    scale_h: float
    mean_h: float
    b10_h: float
    p_value: float
    failures: int
    censored: int


class CurvePoint(Estimate):
    age_h: float
    at_risk: int


class RateTests(Noted):
    constant_rate: Literal["rejected", "not rejected", "too few failures"]
    laplace: LaplaceTest | None
    crow_amsaa: CrowAmsaaTest | None
    weibull: WeibullTest | None
    kaplan_meier: list[CurvePoint]
    mean_cumulative: list[CurvePoint]
    warnings: list[str]


class GroupStatistics(RateTests):
    assets: int
    failures: int
    running_h: float
    phases: dict[str, PhaseFigures]
    failure_modes: list[FailureMode]
    bad_actors: list[BadActor]


class SystemStatistics(Noted):
    weights: dict[str, float | None]
    phases: dict[str, SystemPhase]


class Statistics(Period, Doubted):
    confidence: float
    allowed_h: list[float]
    assets: dict[str, GroupStatistics]
    classes: dict[str, GroupStatistics]
    systems: dict[str, SystemStatistics]


class MeanTimes(TypedDict):
    running_h: float
    failures: int
    mtbf_h: Estimate
    mttr_h: Estimate


class PeriodFigures(Period, MeanTimes):
    cumulative: MeanTimes


class Progression(Period, Doubted):
    confidence: float
    period: CalendarUnit
    periods: list[PeriodFigures]


class TrendSteps(TypedDict):
    """Lists side by side. Each step lasts until the next one's `time`."""

    time: list[datetime]
    value: list[float | None]
    text: list[str | None]
    low: list[float | None]
    high: list[float | None]
    coverage: list[float | None]


class Trend(Period, TrendSteps, Noted):
    point: str
    unit: str | None
    source: Literal["samples", "buckets", "hours"]
