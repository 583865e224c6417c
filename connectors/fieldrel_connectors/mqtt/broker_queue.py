"""What the broker kept while we were away, and whether its queue overflowed, which no broker reports. No I/O."""

from collections.abc import Callable, Iterable
from datetime import timedelta

from fieldrel.ingest import SECOND_US, Sample

# Besides its queue, a broker may hold the messages that were on their way to us.
_IN_FLIGHT = 120
_SHORTEST_HOLE_US = 2 * SECOND_US


class BrokerQueue:
    """It was full if, at about the `limit`th message, the readings end or their times leap."""

    def __init__(self, limit: int, away_since_us: int) -> None:
        self.is_through = False
        """Whether the messages that come now are live."""
        self.messages = 0
        self.untimed: dict[str, Sample] = {}
        """Until it is through: each point's last reading, where that had no time of its own."""
        self.kept_us: dict[str, int] = {}
        """The time of each point's last reading, where that was queued or retained."""
        self._limit = limit
        self._away_since_us = away_since_us
        self._first_us: int | None = None
        self._newest_us = 0
        self._overflowed = False

    def note(self, point: str, time_us: int) -> None:
        """A queued reading has a time of its own."""
        self._first_us, self._newest_us = self._first_us or time_us, max(self._newest_us, time_us)
        self.untimed.pop(point, None)
        self.kept_us[point] = time_us

    def ends(self, points: Iterable[str], reason: str) -> list[Sample]:
        """Something ended the readings that the broker kept, and nothing says how long after them."""
        kept_us = self.kept_us
        return [Sample(point, kept_us.pop(point) + 1, None, False, reason) for point in points if point in kept_us]

    def ends_at_overflow(self, reason: str) -> list[Sample]:
        """What the broker dropped may have been a change of any point."""
        self.untimed.clear()
        kept_us, self.kept_us = self.kept_us, {}
        return [Sample(point, self._newest_us + 1, None, False, reason) for point in kept_us]

    def finish(self, back_us: int, hold: Callable[[str], timedelta | None]) -> list[Sample]:
        """Gives the untimed readings that still hold, however early in our absence they were sent."""
        untimed, self.untimed, self.is_through = self.untimed, {}, True
        away = timedelta(microseconds=back_us - self._away_since_us)
        fresh = [sample for point, sample in untimed.items() if away < (hold(point) or timedelta.max)]
        return [sample._replace(time_us=back_us) for sample in fresh]

    def resumes_at(self, time_us: int) -> bool:
        """Whether a reading of this time is the first after those that were dropped."""
        return self._first_us is not None and self._is_hole_before(time_us, self.messages - 1)

    def ends_full(self, now_us: int) -> bool:
        return self._is_hole_before(now_us, self.messages)

    def _is_hole_before(self, time_us: int, messages: int) -> bool:
        if self._overflowed or not self._limit <= messages <= self._limit + _IN_FLIGHT:
            return False
        spacing_us = (self._newest_us - (self._first_us or 0)) // messages
        self._overflowed = time_us - self._newest_us > max(_SHORTEST_HOLE_US, 3 * spacing_us)
        return self._overflowed
