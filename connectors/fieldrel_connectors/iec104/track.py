"""What is known of one point, and since when."""

from collections import deque
from typing import NamedTuple

from fieldrel.ingest import SECOND_US, Reading, Sample
from fieldrel_connectors.iec104.decoding import COUNTER, Kind
from fieldrel_connectors.iec104.settings import Iec104Source

_MOST_GAPS = 20
_MOST_REMEMBERED = 64


class Gap(NamedTuple):
    """A stretch in which the point was unknown."""

    start_us: int
    end_us: int


class Track:
    """Gives the point's live samples, each later than the one before, so that the last word is the one that holds."""

    def __init__(self, source: Iec104Source, name: str) -> None:
        self.name = name
        self.conversion = source.conversion(name)
        self.hold = source.hold(name)
        self.kind: Kind | None = None
        self.kinds: set[str] = set()
        """All that it was sent as on this connection."""
        self.present: Reading | None = None
        """What to restate. None while it is unknown or in doubt."""
        self.last_us = 0
        self.last_tag = b""
        self.unknown_since_us: int | None = 0
        self.gaps: deque[Gap] = deque(maxlen=_MOST_GAPS)
        self.changes: deque[tuple[int, bytes, Reading]] = deque(maxlen=_MOST_REMEMBERED)
        """The arrival, tag and reading of the latest live changes, by which one that is sent twice is known."""

    @property
    def known_since_us(self) -> int | None:
        return self.gaps[-1].end_us if self.unknown_since_us is None else None

    def state(self, reading: Reading, time_us: int, received_us: int) -> Sample:
        sample = self._next(reading, time_us, received_us)
        self.present = reading if sample.good else None
        if sample.good and self.unknown_since_us is not None:
            self.gaps.append(Gap(self.unknown_since_us, sample.time_us))
            self.unknown_since_us = None
        elif not sample.good and self.unknown_since_us is None:
            self.unknown_since_us = sample.time_us
        return sample

    def doubt(self, reason: str, time_us: int) -> Sample:
        """Unknown until it is next stated. This is no gap, since the station has not stopped reporting it."""
        self.present = None
        return self._next(Reading(None, reason), time_us, time_us)

    def restated(self, time_us: int) -> Sample | None:
        """A counter is not restated: it goes on counting between its reports."""
        if self.present is None or self.kind is COUNTER or 0 <= self.last_us - time_us <= SECOND_US:
            return None
        return self._next(self.present, time_us, time_us)

    def _next(self, reading: Reading, time_us: int, received_us: int) -> Sample:
        was_set_back = self.last_us > received_us + SECOND_US  # this host's clock
        self.last_us = time_us if was_set_back else max(time_us, self.last_us + 1)
        value, note = reading
        return Sample(
            self.name, self.last_us, value, value is not None, note, None if time_us == received_us else received_us
        )
