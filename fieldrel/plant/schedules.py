"""The hours of the week in which something is required, and the days on which it is not."""

import re
from datetime import date
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema

from fieldrel.errors import likely_fix
from fieldrel.plant.section import Section
from fieldrel.plant.units import ONE_OR_LIST

DAY_MIN = 24 * 60
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHIFT = re.compile(r"(?:([a-z]+)(?: ?- ?([a-z]+))?)? ?(?:(\d\d?):([0-5]\d) ?- ?(\d\d?):([0-5]\d))?")


class Shift(NamedTuple):
    text: str
    weekdays: tuple[int, ...]
    """The days on which it starts. Monday is 0."""
    start_min: int
    end_min: int
    """Minutes on the clock from the midnight before its start, so past 1,440 for a night shift."""


def _weekday(word: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(word) >= 3 and day.startswith(word):
            return number
    raise ValueError(f"'{word}' is not a day. Use Mon, Tue, Wed, Thu, Fri, Sat or Sun.")


def _parse_shift(text: object) -> Shift:
    match = _SHIFT.fullmatch(" ".join(str(text).lower().replace("–", "-").split()))
    if not match or not match[0]:
        raise ValueError(f"'{text}' is not a span of the week. Write it like Mon-Fri 08:00-18:00, Sat or 22:00-06:00.")
    first, last = (_weekday(match[1]), _weekday(match[2] or match[1])) if match[1] else (0, 6)
    start, end = (60 * int(match[at]) + int(match[at + 1]) for at in (3, 5)) if match[3] else (0, DAY_MIN)
    if start >= DAY_MIN or end > DAY_MIN:
        raise ValueError(f"'{text}' has a time that is not on the clock. A day runs from 00:00 to 24:00.")
    weekdays = tuple((first + step) % 7 for step in range((last - first) % 7 + 1))
    return Shift(str(text), weekdays, start, end if end > start else end + DAY_MIN)


def _calendar(code: str) -> str:
    import holidays

    country, _, region = code.partition("-")
    try:
        regions = holidays.country_holidays(country.upper()).subdivisions
    except (NotImplementedError, TypeError):
        raise ValueError(f"There are no holidays for '{code}'. Use a country's code, such as IT or US-TX.") from None
    if region and region not in regions:
        raise ValueError(f"{country} has no region '{region}'.{likely_fix(region, regions)}")
    return country.upper() + code[len(country) :]


def _parse_day(text: object) -> date:
    try:
        return date.fromisoformat(str(text).strip())
    except ValueError:
        raise ValueError(f"'{text}' is not a date. Write it like 2026-12-24.") from None


ShiftText = Annotated[
    Shift,
    PlainValidator(_parse_shift),
    PlainSerializer(lambda shift: shift.text),
    WithJsonSchema({"type": "string", "examples": ["Mon-Fri 08:00-18:00", "Sat", "22:00-06:00"]}),
]


class Schedule(Section):
    """Hours on the site's clock. A night shift belongs to the day on which it starts."""

    hours: Annotated[tuple[ShiftText, ...], Field(min_length=1), ONE_OR_LIST] = Field(
        default_factory=lambda: (_parse_shift("Mon-Sun"),)
    )
    """Such as Mon-Fri 08:00-18:00. Default: all day, every day."""
    holidays: Annotated[str, AfterValidator(_calendar)] | None = None
    """Leaves out the public holidays of a country or region, such as IT or US-TX."""
    closed: tuple[Annotated[date, BeforeValidator(_parse_day)], ...] = ()
    """Further days to leave out."""
