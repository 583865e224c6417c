"""What an asset, or a pool of like assets, did in a window: the input of every field figure."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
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
    """The length of each finished failure whose length is known."""
    excluded_h: Lengths = field(default_factory=_none)
    """Beside each of `restorations_h`, the part that the contract leaves out of down time."""
    open_h: Lengths = field(default_factory=_none)
    """The length, by the window's end, of each failure that was still open."""
    repairs_h: Lengths = field(default_factory=_none)
    """The hands-on time of each finished failure whose work orders record it."""
    never_restored: int = 0
    """Failures that lasted until their asset was retired. Their down time is known, but it is no time to restore."""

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
    columns = ([getattr(record, entry.name) for record in records] for entry in fields(Record))
    totals: list[Any] = [np.concatenate(parts) if isinstance(parts[0], np.ndarray) else sum(parts) for parts in columns]
    return Record(*totals)
