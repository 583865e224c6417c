"""What an asset, or a pool of like assets, did in a window: the input of every field figure."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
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
    open_since_h: Lengths = field(default_factory=_none)
    """Beside each of `open_h`, how much longer it has lasted since."""
    ended_later: int = 0
    """Failures that were open at the window's end, and are not now."""
    excluded_in_window_h: float | None = None
    """The part of `failed_h` that the contract leaves out. By default every outage lies within the window."""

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
    return Record(*totals)


def thinned(record: Record, share: float) -> Record:
    """A record with the same means, and only `share` of the evidence for them."""

    def fewer(lengths_h: Lengths, beside: Lengths) -> Lengths:
        parts = np.array_split(lengths_h[beside.argsort()], max(1, round(len(lengths_h) * share)))
        return np.array([part.mean() for part in parts if len(part)])

    hours: dict[str, Any] = {
        name: value * share for name, value in vars(record).items() if name.endswith("_h") and isinstance(value, float)
    }
    restorations_h = fewer(record.restorations_h, record.restorations_h)
    return replace(
        record,
        **hours,
        failures=len(restorations_h) + len(record.open_h) + record.never_restored + round(record.untimed * share),
        restorations_h=restorations_h,
        excluded_h=fewer(record.excluded_h, record.restorations_h),
        repairs_h=fewer(record.repairs_h, record.repairs_h),
    )
