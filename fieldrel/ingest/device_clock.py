"""Which instant a reading belongs to, when the device's clock may be wrong. No I/O, and it reads no clock."""

from collections.abc import Callable
from datetime import datetime, tzinfo

from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, SECOND_US, to_us
from fieldrel.ingest.conversion import Reading, numeral
from fieldrel.ingest.interface import LiveSource, flagged, timed_sample
from fieldrel.samples import Sample

TOLERATED_LEAD_US = 2 * SECOND_US
"""A sample that is dated further ahead would outlive the changes, deaths and lost links that follow it."""
LONGEST_DELAY_US = 7 * DAY_US
"""A reading that comes live with an older time than this shows a wrong clock, rather than a slow link."""


def instant_us(raw: object, zone: tzinfo, near_us: int) -> int | None:
    """An ISO 8601 time, or a count from 1970 whose size tells its unit. None if it is neither."""
    if type(raw) is str and len(raw) < 64:
        text = raw.strip()
        if (raw := numeral(text)) is None:
            return _iso_us(text, zone, near_us)
    if not isinstance(raw, (int, float)) or isinstance(raw, bool) or not 0 <= raw < 10**20:
        return None
    if raw >= 10**17:
        return int(raw // 1000)
    return round(raw * (10**6 if raw < 10**11 else 1000 if raw < 10**14 else 1))


def _iso_us(text: str, zone: tzinfo, near_us: int) -> int | None:
    try:
        moment = datetime.fromisoformat(text.upper().replace(" UTC", "Z").replace("/", "-"))
        # In the hour that comes twice in autumn, the reading is from the one that is nearer to now.
        moments = [moment] if moment.tzinfo else [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
        nearest_us = min(map(to_us, moments), key=lambda time_us: abs(time_us - near_us))
    except (ValueError, OverflowError):
        return None
    return nearest_us if len(text) > len("2026-01-31") else None  # a day is not an instant


def clock_is(error_us: int) -> str:
    size_us = abs(error_us)
    unit_us, unit = next(
        ((us, unit) for us, unit in ((DAY_US, "days"), (HOUR_US, "h"), (MINUTE_US, "min")) if size_us >= 1.99 * us),
        (SECOND_US, "s"),
    )
    return f"the device's clock is {size_us / unit_us:,.0f} {unit} {'ahead' if error_us > 0 else 'behind'}"


class DeviceClock:
    """Dates one source's readings as its `clock` key asks. Keep it for as long as the connector lives."""

    def __init__(self, source: LiveSource, tolerance_us: int = MINUTE_US) -> None:
        self.error_us = 0
        """How far the device's clock is known to be ahead of ours, where that is more than the tolerance."""
        self._policy = source.clock
        self._tolerance_us = tolerance_us

    def compare(self, device_us: int, received_us: int, count: Callable[[str, str], None] | None = None) -> None:
        """The device has said what time it is now. `count` is the sink's."""
        error_us = device_us - received_us
        self.error_us = error_us if self._policy != "device" and abs(error_us) > self._tolerance_us else 0
        if self.error_us and count and self._policy == "checked":
            count("wrong_clock", f"Readings are dated on arrival, since {clock_is(error_us)}.")

    def live(self, point: str, reading: Reading, source_us: int | None, received_us: int) -> Sample:
        """A reading that the device sent as it happened."""
        value, note = reading
        if self._policy == "arrival":
            return Sample(point, received_us, value, value is not None, note)
        lag_us = received_us - (source_us or received_us)
        is_wrong = self._policy == "checked" and not -TOLERATED_LEAD_US <= lag_us <= LONGEST_DELAY_US
        if source_us is None or not (self.error_us or is_wrong):
            return timed_sample(point, value, source_us, received_us, note)
        flag = clock_is(self.error_us or source_us - received_us)
        return Sample(point, received_us, value, value is not None, flagged(note, flag))

    def past(self, point: str, reading: Reading, source_us: int | None, received_us: int) -> Sample | None:
        """A reading from the device's history, put right by the clock's known error. None if it cannot be placed."""
        if source_us is None:
            return None
        value, note = reading
        if self.error_us:
            note = flagged(note, clock_is(self.error_us))
        sample = timed_sample(point, value, source_us - self.error_us, received_us, note)
        return None if sample.received_us is None else sample
