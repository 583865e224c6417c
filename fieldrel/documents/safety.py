"""Safety functions. A level of null is no level at all."""

from datetime import datetime
from typing import Literal

from typing_extensions import TypedDict

from fieldrel.documents.figures import Doubted, Noted
from fieldrel.documents.terms import Severity


class Pfhd(TypedDict):
    iec_62061: float
    markov: float
    iso_13849: float | None


class Levels(Noted):
    sil: int | None
    sil_uncapped: int | None
    sil_cap: int | None
    pl: str | None
    pfhd: Pfhd
    pfd_avg: float | None


class SubsystemLevels(Levels):
    category: str | None
    iso_mttfd_years: float | None
    iso_published_pfhd: float | None
    iso_safe_pfhd: float | None
    fault_tolerance: int | None
    safe_failure_fraction: float | None
    dc: float | None
    mttfd_years: float | None
    mission_years: float | None
    trte: float | None


class Assessment(Levels):
    low_demand: bool
    subsystems: dict[str, SubsystemLevels]


class DescribedSubsystem(SubsystemLevels):
    role: str
    architecture: str | None


class JudgedAssessment(Levels):
    low_demand: bool
    subsystems: dict[str, DescribedSubsystem]
    meets: bool | None
    shortfalls: list[str]


class RequiredLevels(TypedDict):
    sil: int | None
    pl: str | None


class PartDesign(TypedDict):
    b10d: float | None
    assumed_cycles_per_year: float | None
    assumed_t10d_years: float | None
    assumed_dangerous_rate_per_h: float


class PartUse(PartDesign):
    real_cycles_per_year: float | None
    judged_cycles_per_year: float | None
    t10d_years: float | None
    installed: datetime | None
    counted_cycles: int | None
    estimated_cycles: int | None
    coverage: float | None
    b10d_used: float | None
    assumed_replace_by: datetime | None
    replace_by: datetime | None
    expired: bool | None


class FunctionTest(TypedDict):
    subsystem: str | None
    kind: Literal["proof", "diagnostic"]
    interval_h: float
    real_interval_h: float | None
    judged_interval_h: float
    last: datetime | None
    due: datetime | None
    overdue: bool | None


class Demands(TypedDict):
    assumed_per_year: float
    real_per_year: float | None
    judged_per_year: float
    in_last_year: int | None
    last: datetime | None


class Finding(TypedDict):
    title: str
    severity: Severity
    message: str
    order_id: int | None


class Function(TypedDict):
    description: str | None
    asset: str | None
    required: RequiredLevels
    design: JudgedAssessment


class FunctionDesign(Function):
    parts: dict[str, PartDesign]


class FunctionUse(Function, Noted, Doubted):
    parts: dict[str, PartUse]
    real: JudgedAssessment
    tests: list[FunctionTest]
    demands: Demands | None
    findings: list[Finding]


class SafetyDesign(TypedDict):
    notice: str
    safety_functions: dict[str, FunctionDesign]


class Safety(TypedDict):
    notice: str
    as_of: datetime
    safety_functions: dict[str, FunctionUse]
