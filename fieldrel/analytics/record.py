"""What an asset, or a pool of like assets, did in a window: the input of every field figure."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Lengths = NDArray[np.float64]


def _none() -> Lengths:
    return np.empty(0)


@dataclass(frozen=True)
class Record:
    running_h: float = 0.0
    standby_h: float = 0.0
    failed_h: float = 0.0
    maintenance_h: float = 0.0
    unknown_h: float = 0.0
    external_h: float = 0.0
    """The part of `standby_h` in which it was stopped from outside."""
    failures: int = 0
    """Counted failures that began in the window: finished ones, open ones, and those of unknown length."""
    blips: int = 0
    restorations_h: Lengths = field(default_factory=_none)
    """The whole length of each failure that is restored by now, even after the window."""
    excluded_h: Lengths = field(default_factory=_none)
    """Beside each of `restorations_h`, the part that the contract leaves out of down time."""
    open_h: Lengths = field(default_factory=_none)
    """The length, by the window's end, of each failure that is still open now."""
    repairs_h: Lengths = field(default_factory=_none)
    """The hands-on time of each finished failure whose work orders record it."""
    never_restored: int = 0
    """Failures that lasted until their asset was retired. Their down time is known, but it is no time to restore."""
    _: KW_ONLY
    open_since_h: Lengths = field(default_factory=_none)
    """Beside each of `open_h`, how much longer it has lasted since."""
    ended_later: int = 0
    """Failures that were open at the window's end, and are not now."""
    excluded_in_window_h: float | None = None
    """The part of `failed_h` that the contract leaves out. By default every outage lies within the window."""
    standby_failures: int = 0
    """Those of `failures` that began on standby."""
    event_sizes: Lengths = field(default_factory=_none)
    """For each event that failed several assets at once, how many of `failures` it made."""
    demand_rules: int = 0
    """How many of the assets have their starts counted."""
    demands: int = 0
    failed_starts: int = 0
    late_starts: int = 0
    demands_left_out: int = 0
    disputed_h: Lengths = field(default_factory=_none)
    """Beside each of `excluded_h`, the part for which the outage has no room beside the hands-on repair."""

    def with_repairs_owed(self) -> "Record":
        left_out_h, settled_h = max(0.0, self.left_out_h - float(self.disputed_h.sum())), 0 * self.disputed_h
        return replace(
            self, excluded_h=self.excluded_h - self.disputed_h, excluded_in_window_h=left_out_h, disputed_h=settled_h
        )

    @property
    def events(self) -> int:
        """The failures, with those that began together counted once."""
        return self.failures - int(self.event_sizes.sum()) + len(self.event_sizes)

    @property
    def event_size(self) -> float:
        """Σk² / Σk over events of k failures each, with k = 1 for a failure on its own.

        If events come at random, the variance of the count is estimated by Σk², which is this many times Poisson's.
        Dividing N and T by it gives the gamma interval of Fay and Feuer (1997), as in the R package dsrci, except that
        the one event that the lower bound on MTBF adds has this size, and not the largest.
        """
        pairs = float(self.event_sizes @ (self.event_sizes - 1))
        return min(self.failures, 1 + pairs / self.failures) if self.failures else 1.0

    @property
    def spare_h(self) -> float:
        """On standby by its own rules."""
        return max(0.0, self.standby_h - self.external_h)

    @property
    def left_out_h(self) -> float:
        if self.excluded_in_window_h is not None:
            return self.excluded_in_window_h
        return float(np.minimum(self.excluded_h, self.restorations_h).sum()) if len(self.excluded_h) else 0.0

    @property
    def up_h(self) -> float:
        return self.running_h + self.standby_h

    @property
    def in_service_h(self) -> float:
        return self.up_h + self.failed_h + self.maintenance_h + self.unknown_h

    @property
    def untimed(self) -> int:
        """Failures whose length is not known."""
        return self.failures - len(self.restorations_h) - len(self.open_h) - self.never_restored


def pooled(records: Sequence[Record]) -> Record:
    """Adds hours and failures up. MTBFs are never averaged."""
    if not records:
        return Record()
    names = ["left_out_h" if entry.name == "excluded_in_window_h" else entry.name for entry in fields(Record)]
    columns = ([getattr(record, name) for record in records] for name in names)
    totals: list[Any] = [np.concatenate(parts) if isinstance(parts[0], np.ndarray) else sum(parts) for parts in columns]
    return Record(**{entry.name: total for entry, total in zip(fields(Record), totals, strict=True)})
