"""Zones: rooms or aisles whose air must stay within a range."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from fieldrel.analytics.climate.envelopes import ENVELOPES, Envelope
from fieldrel.errors import likely_fix
from fieldrel.plant.dated import Dated, Era, Until, eras_of, in_order
from fieldrel.plant.schedules import Schedule
from fieldrel.plant.section import Problem, Section, undefined
from fieldrel.plant.units import Celsius, Fraction, Integer, Names, Rate, temperature_unit, written_as

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

MOST_SENSORS = 200
_PERCENT_UNITS = ("", "%", "%rh", "rh", "rh%", "%r.h.", "percent", "pct")


def envelope_name(written: str) -> str:
    if written.lower() not in ENVELOPES:
        raise ValueError(f"There is no envelope '{written}'. Choose from: {', '.join(ENVELOPES)}.")
    return written.lower()


def _parse_change(text: object) -> float:
    match = re.fullmatch(r"(\d{1,6}\.?\d*)\s*([^\s/]+)\s*/\s*h", str(text).strip())
    if not match or not temperature_unit(match[2]):
        raise ValueError(f"'{text}' is not a rate of change. Write it like 5K/h or 9degF/h.")
    return float(match[1]) / (1.8 if temperature_unit(match[2]) == "degF" else 1)


EnvelopeName = Annotated[str, AfterValidator(envelope_name), WithJsonSchema({"enum": list(ENVELOPES)})]
AirCelsius = Annotated[Celsius, Field(ge=-100, le=200)]


class Range(Section):
    """The limits, which are themselves inside the range."""

    envelope: EnvelopeName | None = None
    """An ASHRAE envelope. The other keys replace its limits."""
    min: AirCelsius | None = None
    max: AirCelsius | None = None
    min_humidity: Fraction | None = None
    max_humidity: Fraction | None = None
    min_dew_point: AirCelsius | None = None
    max_dew_point: AirCelsius | None = None
    max_change: Annotated[float, *written_as(_parse_change, "5K/h"), Field(gt=0)] | None = None
    """Between the highest and lowest temperature of any hour. Tape drives need 5K/h."""

    def over(self, base: Envelope) -> Envelope:
        written = {
            "min_c": self.min,
            "max_c": self.max,
            "min_humidity": self.min_humidity,
            "max_humidity": self.max_humidity,
            "min_dew_point_c": self.min_dew_point,
            "max_dew_point_c": self.max_dew_point,
            "max_change_k": self.max_change,
        }
        return replace(base, **{key: value for key, value in written.items() if value is not None})

    @property
    def limits(self) -> Envelope:
        return self.over(ENVELOPES[self.envelope] if self.envelope else Envelope())

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        limits = self.limits.limits
        if not limits:
            raise ValueError("The range has no limit. Write it like {min: 18, max: 27} or ashrae-recommended.")
        lows = {limit.quantity: limit.value for limit in limits if limit.side == "low"}
        for quantity, side, value in limits:
            if side == "high" and value < lows.get(quantity, value):
                raise ValueError(f"The lowest {quantity.replace('_', ' ')} is above the highest.")
        return self


def _named_range(written: Any) -> Any:
    return {"envelope": envelope_name(written)} if isinstance(written, str) else written


class XFactorRow(Section):
    """The failure rate at one inlet temperature, relative to the base rate."""

    inlet: AirCelsius
    value: float = Field(gt=0, le=1e6)
    lower: float | None = Field(None, gt=0)
    """Default: the value."""
    upper: float | None = Field(None, le=1e6)
    """Default: the value."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (self.lower or 0) > self.value or (self.upper is not None and self.upper < self.value):
            raise ValueError("The value must lie between 'lower' and 'upper'.")
        return self


class Servers(Section):
    """The equipment that breathes the zone's air."""

    count: Integer = Field(gt=0, le=10**9)
    failure_rate: Rate = Field(le=1)
    """Of each, at a steady 20 degC."""


class ZoneSettings(Section):
    """A zone as it is at one time."""

    description: str | None = None
    temperature: Names = Field(min_length=1, max_length=MOST_SENSORS)
    """One point or several."""
    humidity: Names = ()
    """Relative humidity in %. Each stands beside the temperature point at the same place in its list."""
    range: Annotated[Range, BeforeValidator(_named_range, json_schema_input_type=EnvelopeName | Range)]
    """An ASHRAE envelope's name, or limits."""
    judge_by: Literal["worst", "mean"] = "worst"
    """How several sensors make one verdict."""
    min_sensors: Integer | None = Field(None, ge=1)
    """How many sensors must report for the zone to be known. Default: all."""
    required: Schedule | None = None
    """The hours that count. Default: always."""
    assets: Names | None = None
    """The assets to name when they are down during an excursion. Default: all."""
    servers: Servers | None = None
    """For expected failures a year. Default: the assets of the classes that name this zone."""
    x_factor: tuple[XFactorRow, ...] | None = Field(None, min_length=2)
    """A table in place of ASHRAE's, from cold to hot."""

    @property
    def points(self) -> tuple[str, ...]:
        return self.temperature + self.humidity

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        for key, points in (("temperature", self.temperature), ("humidity", self.humidity)):
            for point in points:
                if message := self._point_problem(key, point, plant):
                    yield Problem((key,), message)
        if len(self.humidity) > len(self.temperature):
            yield Problem(("humidity",), "Each humidity point needs a temperature point beside it for its dew point.")
        if not self.humidity and self.range.over(Envelope()).limits_moisture:
            yield Problem(("range",), "The range limits humidity or dew point. Give the zone a 'humidity' point.")
        if self.min_sensors and self.min_sensors > len(self.temperature):
            yield Problem(("min_sensors",), f"The zone has only {len(self.temperature)} temperature point(s).")
        for asset in self.assets or ():
            yield from undefined("asset", asset, plant.assets, "assets")
        rows = self.x_factor or ()
        for index in range(1, len(rows)):
            if rows[index].inlet <= rows[index - 1].inlet:
                yield Problem(("x_factor", index), "Each row's inlet must be warmer than the one before it.")

    def _point_problem(self, key: str, point: str, plant: "Plant") -> str | None:
        if point not in plant.points:
            fix = likely_fix(point, plant.points) or " Define it under a source's points."
            return f"The point '{point}' is not defined.{fix}"
        if self.points.count(point) > 1:
            return f"The zone names the point '{point}' twice."
        unit = plant.points[point].unit or ""
        if key == "temperature" and unit and not temperature_unit(unit):
            return f"The point '{point}' is in {unit}. A temperature is in degC, degF or K."
        if key == "humidity" and unit.lower().replace(" ", "") not in _PERCENT_UNITS:
            return f"The point '{point}' is in {unit}. Relative humidity is in %."
        return None


class EarlierZone(ZoneSettings, Until):
    """The keys that were different until a date."""


class Zone(ZoneSettings, Dated):
    """A room or aisle, its sensors and the range that its air must keep."""

    earlier: Annotated[tuple[EarlierZone, ...], AfterValidator(in_order)] = ()
    """What was different in the past, oldest first."""

    @property
    def eras(self) -> list[Era[ZoneSettings]]:
        return eras_of(self, self.earlier)
