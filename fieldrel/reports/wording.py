"""What several kinds of report say in the same way."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo

from fieldrel import documents as doc, service
from fieldrel.analytics.bounds import Method
from fieldrel.clock import BEGINNING_US, to_us
from fieldrel.present import Table
from fieldrel.present.statistics import MODES

_MOST_BARS = 10


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def period(start: datetime | None, end: datetime, zone: tzinfo) -> str:
    """Whole days are named by the first and the last of them, both included."""
    last = f"{_day(end - timedelta(days=1))} inclusive" if end.time() == time() else f"{_day(end)} {end:%H:%M}"
    if start is None or to_us(start) <= BEGINNING_US or start == end:
        return f"Up to {last} ({zone})"
    next_month = (start + timedelta(days=31)).replace(day=1)
    if start.time() == end.time() == time() and start.day == 1 and end.date() == next_month.date():
        return f"{start:%B %Y} ({zone})"
    first = _day(start) if start.time() == time() else f"{_day(start)} {start:%H:%M}"
    return f"{first} to {last} ({zone})"


def method_words(method: Method) -> str:
    return f"{service.confidence_words(method)}, {'failure' if method.failure_terminated else 'time'}-terminated"


def largest(values: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """The bars of a chart. One alone compares nothing."""
    bars = sorted((bar for bar in values if bar[1]), key=lambda bar: -bar[1])[:_MOST_BARS]
    return bars if len(bars) > 1 else []


def recorded_modes(modes: Sequence[doc.FailureMode]) -> Table[doc.FailureMode]:
    return MODES.of(modes if any(mode["name"] for mode in modes) else ())
