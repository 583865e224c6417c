"""Stretches of time, and values that change in steps."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import END_US
from fieldrel.derive.series import Times, changes

Span = tuple[int, int]


def extent(start_us: int, end_us: int | None) -> Span:
    """For finding overlaps: what is open never ends, and an instant lasts a microsecond."""
    return start_us, END_US if end_us is None else max(end_us, start_us + 1)


def overlap_us(first: Span, second: Span) -> int:
    return min(first[1], second[1]) - max(first[0], second[0])


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or touch joined."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def shared(first: Iterable[Span], second: Sequence[Span]) -> list[Span]:
    """The time that is in both."""
    return [(max(a[0], b[0]), min(a[1], b[1])) for a in first for b in second if overlap_us(a, b) > 0]


def best_overlap(spans: Sequence[Span], wanted: Span) -> int | None:
    """The position of the one of `spans`, which are in order and apart, that shares most with `wanted`."""
    best, most = None, 0
    for index in range(max(0, bisect_left(spans, (wanted[0], 0)) - 1), len(spans)):
        if spans[index][0] >= wanted[1]:
            break
        if (shared := overlap_us(spans[index], wanted)) > most:
            best, most = index, shared
    return best


def inherited_ids(old: Sequence[tuple[int, Span]], new: Sequence[Span]) -> list[int | None]:
    """For each of `new`, the id of the old one that has its time, or else shares most with it. None is given twice."""
    same: dict[Span, list[int]] = {}
    for id_, span in sorted(old, reverse=True):
        same.setdefault(span, []).append(id_)
    ids = [same[span].pop() if same.get(span) else None for span in new]
    left = sorted((span, id_) for span, own in same.items() for id_ in own)
    spans, taken = [span for span, _ in left], set()
    for position, span in enumerate(new):
        if ids[position] is None and (index := best_overlap(spans, span)) is not None and index not in taken:
            ids[position] = left[index][1]
            taken.add(index)
    return ids


class Steps(NamedTuple):
    """A code that holds from each time until the next."""

    times_us: Times
    codes: NDArray[np.int16]

    @classmethod
    def of(cls, rows: Sequence[tuple[int, int]]) -> "Steps":
        return cls(np.array([row[0] for row in rows], np.int64), np.array([row[1] for row in rows], np.int16))

    def rows(self) -> list[tuple[int, int]]:
        return list(zip(self.times_us.tolist(), self.codes.tolist(), strict=True))

    def thinned(self) -> "Steps":
        """Without the steps that change nothing."""
        kept = changes(self.codes)
        return Steps(self.times_us[kept], self.codes[kept])

    def at(self, times_us: Times) -> NDArray[np.int16]:
        """None of `times_us` is before the first step."""
        return self.codes[self.times_us.searchsorted(times_us, side="right") - 1]

    def time_in_us(self, codes: Collection[int], times_us: Times) -> Times:
        """For each instant, the time with one of `codes` from the first step up to it."""
        wanted = np.isin(self.codes, list(codes))
        before_us = np.append(0, np.cumsum(np.diff(self.times_us) * wanted[:-1]))
        times_us = np.maximum(times_us, self.times_us[0])
        steps = self.times_us.searchsorted(times_us, side="right") - 1
        so_far_us: Times = before_us[steps] + wanted[steps] * (times_us - self.times_us[steps])
        return so_far_us

    def time_during_us(self, codes: Collection[int], spans: Sequence[Span] | Times) -> Times:
        """For each span, the time in it with one of `codes`."""
        return np.diff(self.time_in_us(codes, np.asarray(spans, np.int64))).ravel()

    def spans_of(self, codes: Collection[int], end_us: int) -> list[Span]:
        edges_us = [*self.times_us.tolist(), end_us]
        return merged((edges_us[i], edges_us[i + 1]) for i in np.flatnonzero(np.isin(self.codes, list(codes))).tolist())

    def painted(self, layers: Sequence[tuple[Span, int]], end_us: int) -> "Steps":
        """With each span set to its code, later ones on top. Nothing is added before the start or from `end_us` on."""
        edges = np.array([edge for span, _ in layers for edge in span], dtype=np.int64)
        times = np.union1d(self.times_us, edges[(edges > self.times_us[0]) & (edges < end_us)])
        codes = self.at(times)
        for (first, last), (_, code) in zip(times.searchsorted(edges).reshape(-1, 2).tolist(), layers, strict=True):
            codes[first:last] = code
        return Steps(times, codes).thinned()
