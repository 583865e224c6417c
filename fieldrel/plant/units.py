"""Quantities as engineers write them: 8h, 0.1182/y, 250 FIT, 99.95%, 74.3degF, 2026-01-01."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, WithJsonSchema

from fieldrel.clock import BEGINNING_US, END_US, YEAR_H, to_us
from fieldrel.plant.section import Name

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SECONDS = {
    name: seconds
    for names, seconds in {
        "ms": 1e-3,
        "s sec second seconds": 1.0,
        "m min minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
        "w week weeks": 7 * 86400.0,
        "y yr year years": YEAR_H * 3600,
    }.items()
    for name in names.split()
}
_TEMPERATURE_UNITS = {
    **dict.fromkeys(("degc", "°c", "c", "celsius"), "degC"),
    **dict.fromkeys(("degf", "°f", "f", "fahrenheit"), "degF"),
    **dict.fromkeys(("k", "kelvin"), "K"),
}
_LONGEST_DURATION_S = 300 * YEAR_H * 3600


def _finite(number: str) -> float:
    value = float(number)
    if not math.isfinite(value):
        raise ValueError(f"'{number}' is too large a number.")
    return value


def _seconds_in(unit: str, text: str) -> float:
    # A capital M is as likely to mean months as minutes.
    if unit == "M" or unit.lower() not in _SECONDS:
        raise ValueError(f"'{text}' has the unknown unit '{unit}'. Use ms, s, m (minutes), h, d, w or y.")
    return _SECONDS[unit.lower()]


def parse_seconds(text: object) -> float:
    """A length of time such as 8h, 90 s or 1h30m. Only zero may go without a unit."""
    written = str(text).strip()
    if re.fullmatch(_NUMBER, written):
        if float(written) == 0:
            return 0.0
        raise ValueError(f"'{written}' needs a unit, such as {written}h or {written}s.")
    if len(written) > 64 or not re.fullmatch(rf"(?:{_NUMBER}\s*[A-Za-z]+\s*)+", written):
        raise ValueError(f"'{written}' is not a length of time. Write it like 30s, 10m, 8h or 1y.")
    parts = re.findall(rf"({_NUMBER})\s*([A-Za-z]+)", written)
    if any(float(number) < 0 for number, _ in parts):
        raise ValueError(f"'{written}' is negative. A length of time is zero or more.")
    return _finite(repr(sum(_finite(number) * _seconds_in(unit, written) for number, unit in parts)))


def parse_hours(text: object) -> float:
    return parse_seconds(text) / 3600


def parse_duration(text: object) -> timedelta:
    if isinstance(text, timedelta):
        return text
    seconds = parse_seconds(text)
    if seconds > _LONGEST_DURATION_S:
        raise ValueError(f"'{text}' is longer than the limit of 300 years.")
    return timedelta(seconds=seconds)


def parse_rate(text: object) -> float:
    """Events per hour, from 0.1182/y, 4e-6/h, 3/1000h or 250 FIT."""
    written = str(text).strip()
    if match := re.fullmatch(rf"({_NUMBER})\s*FITs?", written, re.IGNORECASE):
        rate = _finite(match[1]) * 1e-9
    elif match := re.fullmatch(rf"({_NUMBER})\s*(?:/|per\s)\s*({_NUMBER})?\s*([A-Za-z]+)", written):
        period_h = _finite(match[2] or "1") * _seconds_in(match[3], written) / 3600
        if period_h <= 0:
            raise ValueError(f"'{written}' is a rate per no time at all.")
        rate = _finite(match[1]) / period_h
    else:
        raise ValueError(f"'{written}' is not a rate. Write it with its unit, like 0.1182/y, 4e-6/h or 250 FIT.")
    if rate < 0:
        raise ValueError(f"'{written}' is negative. A rate is zero or more.")
    return rate


def parse_fraction(text: object) -> float:
    """A share from 0 to 1, written as 0.9995 or 99.95%."""
    written = str(text).strip()
    match = re.fullmatch(rf"({_NUMBER})\s*(%?)", written)
    if not match:
        raise ValueError(f"'{written}' is not a share. Write it like 99.95% or 0.9995.")
    value = _finite(match[1]) / (100 if match[2] else 1)
    if not 0 <= value <= 1:
        fix = f" Did you mean {written}%?" if not match[2] and 1 < value <= 100 else ""
        raise ValueError(f"'{written}' is outside 0 to 100%.{fix}")
    return value


def temperature_unit(text: str | None) -> str | None:
    """degC, degF or K for any usual spelling of them, else None."""
    return _TEMPERATURE_UNITS.get((text or "").replace(" ", "").replace("º", "°").lower())


def to_celsius(value: Any, unit: str | None) -> Any:
    """Converts a number or an array. With no unit it is in degC already."""
    match temperature_unit(unit):
        case "degF":
            return (value - 32) / 1.8
        case "K":
            return value - 273.15
    return value


def parse_celsius(text: object) -> float:
    written = str(text).strip()
    match = re.fullmatch(rf"({_NUMBER})\s*(.*)", written)
    if not match or (match[2] and not temperature_unit(match[2])):
        raise ValueError(f"'{written}' is not a temperature. Write it like 27, 27degC or 80.6degF.")
    return float(to_celsius(_finite(match[1]), match[2]))


def parse_integer(text: object) -> int:
    """A whole number, in decimal or as 0x8000 or 0b101. Leading zeros do not make it octal."""
    written = str(text).strip()
    try:
        return int(written, 0 if re.match(r"[-+]?0[xXbB]", written) else 10)
    except ValueError:
        raise ValueError(f"'{written}' is not a whole number.") from None


def parse_moment(text: object, zone: tzinfo) -> datetime:
    """An ISO 8601 date or time, in UTC. Without an offset it is in `zone`; a date is its first instant."""
    written = str(text).strip()
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise ValueError(f"'{written}' is not a date or time. Write it like 2026-01-31 or 2026-01-31T08:00.") from None
    if moment.tzinfo is None:
        moment, later = moment.replace(tzinfo=zone), moment.replace(tzinfo=zone, fold=1)
        if moment.utcoffset() != later.utcoffset() and len(written) > len("2026-01-31"):
            raise ValueError(
                f"'{written}' falls in a clock change of {zone}. "
                f"Give its offset: {moment.isoformat()} or {later.isoformat()}."
            )
    if not BEGINNING_US <= to_us(moment) < END_US:
        raise ValueError(f"'{written}' is outside the years 1900 to 2199.")
    return moment.astimezone(UTC)


def _site_moment(text: object, info: ValidationInfo) -> datetime:
    return parse_moment(text, (info.context or {}).get("zone", UTC))


def written_as(parse: Callable[..., object], *examples: str) -> Any:
    """The annotations of a quantity that `parse` reads from text, to be unpacked into `Annotated`."""
    return BeforeValidator(parse), WithJsonSchema({"type": ["string", "number"], "examples": list(examples)})


# Lets a list of one be written without its brackets.
ONE_OR_LIST = BeforeValidator(
    lambda written: [written] if isinstance(written, str) else written, json_schema_input_type=str | list[str]
)
Names = Annotated[tuple[Name, ...], ONE_OR_LIST]
Duration = Annotated[timedelta, *written_as(parse_duration, "30s", "10m", "8h")]
Period = Annotated[Duration, Field(gt=timedelta(0))]
Hours = Annotated[float, *written_as(parse_hours, "8h", "250000h"), Field(gt=0)]
Rate = Annotated[float, *written_as(parse_rate, "0.1182/y", "4e-6/h", "250 FIT")]
Fraction = Annotated[float, *written_as(parse_fraction, "99.95%", "0.02")]
Celsius = Annotated[float, *written_as(parse_celsius, "27", "80.6degF")]
Integer = Annotated[int, *written_as(parse_integer, "40", "0x8000")]
Moment = Annotated[datetime, *written_as(_site_moment, "2026-01-31", "2026-01-31T08:00")]
