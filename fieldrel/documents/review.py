"""Closed periods with their restatements, the versions of the plant file, and what an edit would change."""

from datetime import datetime

from typing_extensions import TypedDict

from fieldrel.documents.figures import TARGET_LABELS, Noted, Period, SubjectKind

FigureValue = bool | int | float | str | None


class ChangedFigure(TypedDict):
    """`figure` is its place in the metrics document, such as `assets.P-1.availability.value`: `subject`, then `key`."""

    figure: str
    subject_kind: SubjectKind
    subject: str
    key: str


class Restated(ChangedFigure):
    closed: FigureValue
    now: FigureValue
    causes: list[str]


class ClosedPeriod(Period, Noted):
    """`plant_version` is that of the plant file when it was closed."""

    closed_at: datetime
    closed_by: str
    plant_version: int
    restated: list[Restated]


class PlantVersion(TypedDict):
    version: int
    taken_at: datetime
    digest: str


class ImpactOnFigure(ChangedFigure):
    before: FigureValue
    after: FigureValue


class ImpactOnPeriod(TypedDict):
    """`period` is a closed one, or null for all history."""

    period: Period | None
    changes: list[ImpactOnFigure]


class Impact(Noted):
    """What a plant file changes against the version `since`. `to_keep` is YAML that would keep the past."""

    since: int | None
    in_force: bool
    periods: list[ImpactOnPeriod]
    to_keep: str


HEADLINES = {
    "failures": "Failures",
    "hours.failed": "Failed time",
    "mtbf_h.value": "MTBF",
    "mttr_h.value": "MTTR",
    "mrt_h.value": "MRT",
    "availability.value": "Availability",
    "contract.mttr_h.value": "MTTR by contract",
    "contract.availability.value": "Availability by contract",
    "coverage": "Coverage",
    "doubts": "Doubts",
    **{f"targets.{key}.verdict": f"Verdict on {label}" for key, label in TARGET_LABELS.items()},
    **{f"targets.{key}.required": f"Target for {label}" for key, label in TARGET_LABELS.items()},
    "functional_availability": "Functional availability",
    "net_x_factor.value": "Net X-factor",
    "design.availability": "Design availability",
    "field.availability": "Field availability",
    "observed.availability": "Observed availability",
    "observed.outage_count": "Outages",
    "observed.coverage": "Coverage",
}
"""The label of each figure that people look at first, by its `key`."""


def is_headline(figure: ChangedFigure) -> bool:
    return figure["key"] in HEADLINES
