"""Instants as whole microseconds since 1970 UTC, so that hours add up exactly. Nothing here reads the clock."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import overload

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
YEAR_H = 8760.0

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(moment: datetime) -> int:
    """`moment` must carry a time zone."""
    return (moment - _EPOCH) // _MICROSECOND


def from_us(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time_us))


def span_us(duration: timedelta) -> int:
    return duration // _MICROSECOND


@overload
def local(moment: int | datetime, zone: tzinfo) -> datetime: ...
@overload
def local(moment: None, zone: tzinfo) -> None: ...
def local(moment: int | datetime | None, zone: tzinfo) -> datetime | None:
    """An instant as the clocks of `zone` show it.

    It has a fixed offset, since Python compares and subtracts two times of one zone by their wall clocks, which is
    wrong across a clock change. The offset is in whole minutes, as RFC 3339 requires.
    """
    if moment is None:
        return None
    instant = moment if isinstance(moment, datetime) else from_us(moment)
    offset = instant.astimezone(zone).utcoffset() or timedelta()
    return instant.astimezone(timezone(offset + -offset % timedelta(minutes=1)))


def later_us(time_us: int, duration: timedelta, zone: tzinfo) -> int:
    """Whole days follow the calendar, so that the time of day is kept across a clock change."""
    if duration % timedelta(days=1) or not BEGINNING_US < time_us + span_us(duration) < END_US:
        return min(time_us + span_us(duration), END_US)
    return to_us(from_us(time_us).astimezone(zone) + duration)


def iso_text(moment: datetime) -> str:
    """ISO 8601, with UTC written as Z."""
    return moment.isoformat().replace("+00:00", "Z")


def iso(time_us: int, zone: tzinfo = UTC) -> str:
    """ISO 8601 with the offset of `zone`; UTC is written as Z."""
    return iso_text(from_us(time_us).astimezone(zone))


# Every instant that fieldrel accepts lies between these two, so they also stand for "always" and "never".
BEGINNING_US = to_us(datetime(1900, 1, 1, tzinfo=UTC))
END_US = to_us(datetime(2200, 1, 1, tzinfo=UTC))


@dataclass(frozen=True)
class Window:
    """The time from `start_us` up to, and not including, `end_us`."""

    start_us: int = BEGINNING_US
    end_us: int = END_US

    @property
    def start(self) -> datetime:
        return from_us(self.start_us)

    @property
    def end(self) -> datetime:
        return from_us(self.end_us)

    @property
    def hours(self) -> float:
        return (self.end_us - self.start_us) / HOUR_US

    def within(self, start_us: int, end_us: int) -> "Window":
        """The part of this window between two instants. It may have no length."""
        end = min(self.end_us, end_us)
        return Window(min(max(self.start_us, start_us), end), end)


def to_us_or_none(moment: datetime | None) -> int | None:
    return None if moment is None else to_us(moment)


def from_us_or_none(time_us: int | None) -> datetime | None:
    return None if time_us is None else from_us(time_us)
