"""From a point's samples to its value at every instant."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import END_US, Window
from fieldrel.samples import Sample

Times = NDArray[np.int64]
Numbers = NDArray[np.float64]
Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Values:
    """A point's values, side by side with some times. Where there is no number (NaN) and no text, it is unknown."""

    numbers: Numbers
    texts: Texts | None = None


@dataclass(frozen=True)
class Series:
    """A point's samples in order of time. A bad sample has no number and no text."""

    times_us: Times
    values: Values
    hold_us: int | None
    """How long a good sample holds. None is for ever."""

    @classmethod
    def of(cls, samples: Iterable[Sample], hold_us: int | None) -> "Series":
        """From samples in order of delivery: of two with the same time, the later wins."""
        by_time = sorted({sample.time_us: sample.value if sample.good else None for sample in samples}.items())
        numbers = np.array([np.nan if v is None or isinstance(v, str) else v for _, v in by_time], dtype=np.float64)
        texts = np.array([value if isinstance(value, str) else None for _, value in by_time], dtype=object)
        times = np.array([time_us for time_us, _ in by_time], dtype=np.int64)
        return cls(times, Values(np.where(np.isfinite(numbers), numbers, np.nan), texts), hold_us)

    def __getitem__(self, part: slice) -> "Series":
        texts = self.values.texts
        values = Values(self.values.numbers[part], None if texts is None else texts[part])
        return Series(self.times_us[part], values, self.hold_us)

    def edges_us(self) -> Times:
        """Every instant at which the value may change: samples, and the ends of holds. Not in order."""
        times = self.times_us
        if self.hold_us is None or not len(times):
            return times
        ends = times + self.hold_us
        return np.concatenate((times, ends[:-1][ends[:-1] < times[1:]], ends[-1:]))

    def next_edge_us(self, from_us: int) -> int:
        edges = self.edges_us()
        return int(edges[edges >= from_us].min(initial=END_US))

    def at(self, times_us: Times) -> Values:
        if not len(self.times_us):
            return Values(np.full(len(times_us), np.nan))
        index = self.times_us.searchsorted(times_us, side="right") - 1
        holds = index >= 0
        if self.hold_us is not None:
            holds &= times_us - self.times_us[index] < self.hold_us
        texts = self.values.texts
        return Values(
            np.where(holds, self.values.numbers[index], np.nan),
            None if texts is None else np.where(holds, texts[index], np.array(None, dtype=object)),
        )


def deciding(series: Series, window: Window) -> Series:
    """The samples in `window`, and the last one before it."""
    first, last = series.times_us.searchsorted([window.start_us, window.end_us])
    return series[max(0, first - 1) : last]


def align(series: Mapping[str, Series], window: Window, *more_edges_us: Times) -> tuple[Times, dict[str, Values]]:
    """Cuts `window` into steps in which no point changes: each step's start, and each point's value in it."""
    first = np.array([window.start_us], dtype=np.int64)
    edges = np.concatenate((first, *more_edges_us, *(one.edges_us() for one in series.values())))
    edges = edges[(edges >= window.start_us) & (edges < window.end_us)]
    edges.sort(kind="stable")  # runs that are in order already are merged, not sorted
    edges = edges[changes(edges)]
    return edges, {point: one.at(edges) for point, one in series.items()}


def changes(values: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Marks the first value, and each that differs from the one before it."""
    marks = np.ones(len(values), dtype=np.bool_)
    marks[1:] = values[1:] != values[:-1]
    return marks
