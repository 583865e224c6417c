"""The air in a zone, and what weather would mean for an economizer. Relative humidity is 0 to 1."""

from datetime import datetime
from typing import Literal, NotRequired

from typing_extensions import TypedDict

from fieldrel.documents.figures import Doubted, Estimate, Noted, Period
from fieldrel.documents.terms import AssetState, ZoneState

WARMER_K = 2.0
MOST_WARMER_K = 30.0


class ZoneRange(TypedDict):
    envelope: str | None
    min_c: float | None
    max_c: float | None
    min_humidity: float | None
    max_humidity: float | None
    min_dew_point_c: float | None
    max_dew_point_c: float | None
    max_change_k: float | None


class Side(TypedDict):
    quantity: str
    side: str


class Breach(Side):
    limit: float
    reading: float


class ZoneNow(TypedDict):
    state: ZoneState
    since: datetime | None
    temperature_c: float | None
    humidity: float | None
    dew_point_c: float | None
    breaches: list[Breach]
    range: ZoneRange


class ZonesNow(TypedDict):
    zones: dict[str, ZoneNow]


class ZoneHours(TypedDict):
    in_range: float
    out_of_range: float
    unknown: float


class InRange(TypedDict):
    hours: ZoneHours
    functional_availability: float | None
    coverage: float | None


class XFigures(TypedDict):
    net_x_factor: Estimate
    hours_above_table: float | None
    failures_per_year: Estimate
    extra_failures_per_year: Estimate


class ZoneFigures(InRange, XFigures, Noted, Doubted):
    quantities: dict[str, InRange]
    x_factor_coverage: float | None


class Degree(TypedDict):
    inlet_c: int
    hours: float
    share: float
    x_factor: float
    contribution: float


class Temperatures(TypedDict):
    lowest: float | None
    mean: float | None
    highest: float | None


class Warmer(XFigures):
    warmer_k: float
    hours_above_max: float | None


class OfZone(Period):
    zone: str
    range: ZoneRange


class ZoneDetail(OfZone, ZoneFigures):
    description: str | None
    temperature_c: Temperatures
    by_degree: list[Degree]
    what_if: Warmer


class AssetDown(TypedDict):
    asset: str
    state: AssetState
    hours: float


class Excursion(Side):
    started_at: datetime
    ended_at: datetime | None
    hours: float
    peak: float
    degree_hours: float | None
    assets_down: list[AssetDown]


class AirTrace(TypedDict):
    time: list[datetime]
    coverage: list[float]
    lowest_c: list[float | None]
    mean_c: list[float | None]
    highest_c: list[float | None]
    humidity: list[float | None]
    dew_point_c: list[float | None]


class MoistAir(TypedDict):
    temperature_c: float
    g_kg: float
    hours: NotRequired[float]


class ZoneCharts(OfZone):
    step_h: float
    trace: AirTrace
    psychrometric: dict[Literal["outline", "points"], list[MoistAir]]


class FreeHours(TypedDict):
    hours: float | None
    share: float | None


class Climate(XFigures, Noted):
    format: str
    rise_k: float
    hours: dict[Literal["known", "unknown"], float]
    coverage: float
    free_cooling: dict[str, dict[str, FreeHours]]
    by_degree: list[Degree]
