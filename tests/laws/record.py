"""What a history is made of. Every time and length is a whole number of ticks of ten minutes."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

ROME = ZoneInfo("Europe/Rome")
TICK = timedelta(minutes=10)
HOUR = 6
DAY = 24 * HOUR
LAST_EVENT = 10 * DAY
HORIZON = 12 * DAY  # Nothing happens between here and the present.
RULES = ("failed", "running", "maintenance")


@dataclass(frozen=True)
class Calendar:
    origin: datetime
    clock_change: int

    def moment(self, tick):
        return (self.origin.astimezone(UTC) + tick * TICK).astimezone(ROME)

    def text(self, tick):
        return self.moment(tick).isoformat()

    def tick(self, text):
        return round((datetime.fromisoformat(text).astimezone(UTC) - self.origin) / TICK)

    def day(self, tick):
        """The ticks of the site's day that holds this one."""
        date = self.moment(tick).date()
        midnights = (datetime.combine(date + timedelta(days), time(), ROME) for days in (0, 1))
        return range(*(self.tick(midnight.isoformat()) for midnight in midnights))


SPRING = Calendar(datetime(2025, 3, 25, tzinfo=ROME), clock_change=5 * DAY + 2 * HOUR)
AUTUMN = Calendar(datetime(2025, 10, 24, tzinfo=ROME), clock_change=2 * DAY + 3 * HOUR)


@dataclass
class Order:
    reference: str
    start: int
    end: int | None = None
    type: str = "corrective"
    status: str = "closed"
    date_only: bool = False
    waiting: int | None = None
    repair: int | None = None
    late: bool = False  # It arrives after the first corrections.


@dataclass
class Request:
    """A correction that a person will ask for, on the failure that begins nearest to `near`. An addition begins there.
    The ends are shifts from the failure's own, and None leaves one out."""

    kind: str
    near: int
    start_shift: int | None = None
    end_shift: int | None = None
    late: bool = False


@dataclass
class Correction:
    """A correction that was accepted, with the pieces of the outage that it was made on."""

    kind: str
    pieces: list
    start: int | None = None
    end: int | None = None


@dataclass
class Asset:
    name: str
    calendar: Calendar
    settings: dict = field(default_factory=dict)  # A rule is the name of one of `samples`.
    earlier: list = field(default_factory=list)  # (until, settings), oldest first
    samples: dict = field(default_factory=dict)  # {point: {tick: value}}, where None is a bad sample
    stale_after: int | None = None
    in_service: int | None = 0
    retired: int | None = None
    burn_in: int = 0
    formerly: str | None = None
    orders: list = field(default_factory=list)
    requests: list = field(default_factory=list)
    corrections: list = field(default_factory=list)
    trip_ends: list = field(default_factory=list)  # Only for placing other events near them


@dataclass
class System:
    name: str
    structure: dict  # {"series" or "parallel": [names and structures]}
    earlier: list = field(default_factory=list)  # (until, structure), oldest first


@dataclass
class History:
    calendar: Calendar
    assets: list
    systems: list = field(default_factory=list)
