"""When one station is to be interrogated, and how far its answer has come. No I/O."""

from time import monotonic

from fieldrel.ingest import now_us
from fieldrel_connectors.iec104.settings import Iec104Source

_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 60
_UNPROVEN_S = 5


class Interrogation:
    def __init__(self, source: Iec104Source) -> None:
        self.is_running = False
        self.is_answered = False
        """The station has said something about the one that is running."""
        self.asked_us = 0
        self.heard: set[str] = set()
        """The points that have had a present value since it was last asked for."""
        self.reports_changes = False
        """Until the station has shown that, only interrogations can be trusted to find them."""
        self._every_s = source.interrogate_every.total_seconds()
        self._is_wanted = True
        self._ended_s = self._progress_s = -float("inf")
        self._pause_s = _SHORTEST_PAUSE_S

    @property
    def is_awaited(self) -> bool:
        return self.is_running or self._is_wanted

    @property
    def is_due(self) -> bool:
        every_s = self._every_s if self.reports_changes else min(self._every_s, _UNPROVEN_S)
        pause_s = min(self._pause_s, self._every_s) if self._is_wanted else every_s
        return not self.is_running and monotonic() - self._ended_s >= pause_s

    @property
    def quiet_s(self) -> float:
        return monotonic() - self._progress_s

    def want(self) -> None:
        self._is_wanted = True

    def start_over(self) -> None:
        """A station that has restarted has forgotten the question, unless it was asked just now."""
        self.want()
        self.heard.clear()
        if self.is_running and self.quiet_s > 1:
            self.end()

    def begin(self) -> None:
        # However often there is cause to ask, a station is not kept busy with it.
        is_hurried = self._is_wanted and monotonic() - self._ended_s < 2 * self._pause_s
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S) if is_hurried else _SHORTEST_PAUSE_S
        self.is_running, self.is_answered, self._is_wanted = True, False, False
        self.asked_us, self._progress_s = now_us(), monotonic()
        self.heard.clear()

    def progress(self) -> None:
        self.is_answered, self._progress_s = True, monotonic()

    def end(self) -> None:
        self.is_running, self._ended_s = False, monotonic()
