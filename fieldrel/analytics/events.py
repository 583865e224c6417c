"""Failures of different assets that begin together, more often than chance explains."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from fieldrel.clock import DAY_US, MINUTE_US

UNLIKELY = 0.001

Whole = NDArray[np.int64]


class Events(NamedTuple):
    """The failures that began with another asset's, side by side and in order of time."""

    starts_us: Whole
    owners: Whole
    """The position of each one's asset."""
    places: Whole
    """Its position among that asset's failures."""
    sizes: Whole
    """How many failures each event has."""
    expected: float = 0.0
    """How many pairs of failures chance gives."""


_NONE = np.empty(0, np.int64)
NO_EVENTS = Events(_NONE, _NONE, _NONE, _NONE)


def joint_events(starts_us: Sequence[Whole], days: float, within_us: int = MINUTE_US) -> Events:
    """`starts_us` has each asset's failures. One that begins within `within_us` of another asset's is in its event.

    By chance, the number of pairs that begin together is about Poisson with the mean Σ nᵢnⱼ p / days, over pairs of
    assets, where p is the chance that two starts have the same time of day. There are events if the pairs are at least
    twice that many, with a chance under 0.001. Failing that, two assets may stand out from a large fleet: they are
    tested alone, with Bonferroni's correction.
    """
    counts = np.array([len(own) for own in starts_us], np.int64)
    if np.count_nonzero(counts) < 2 or days <= 0:
        return NO_EVENTS
    order = (times_us := np.concatenate(starts_us)).argsort(kind="stable")
    times_us, owners = times_us[order], np.repeat(np.arange(len(counts)), counts)[order]
    if not (follows := (np.diff(times_us) <= within_us) & (np.diff(owners) != 0)).any():
        return NO_EVENTS
    is_first, total = np.append(True, ~follows), len(times_us)
    sizes = np.diff(np.flatnonzero(is_first), append=total)
    per_pair = _same_time_of_day(times_us[is_first], within_us) / days
    # Where failures are dense, an event is a chain, which holds more pairs than lie close together.
    expected = total * math.expm1(min(50.0, float(total**2 - counts @ counts) / 2 * per_pair / total))
    pairs, is_joint = int(sizes @ (sizes - 1)) // 2, sizes > 1
    if pairs < 2 * expected or gammainc(pairs, expected) >= UNLIKELY:
        links = np.flatnonzero(follows)
        ends = np.sort([owners[links], owners[links + 1]], axis=0)
        _, which, times = np.unique(ends[0] * len(counts) + ends[1], return_inverse=True, return_counts=True)
        chances = gammainc(times[which], counts[ends].prod(axis=0) * per_pair) * math.comb(len(counts), 2)
        is_joint = np.isin(np.arange(len(sizes)), (np.cumsum(is_first) - 1)[links[chances < UNLIKELY]])
    joint = np.repeat(is_joint, sizes)
    places = order[joint] - (np.cumsum(counts) - counts)[owners[joint]]
    return Events(times_us[joint], owners[joint], places, sizes[is_joint], expected)


def _same_time_of_day(starts_us: Whole, within_us: int) -> float:
    """People round, and some devices are read once an hour. So it is taken from the starts, where that gives more."""
    by_minute = np.bincount(starts_us % DAY_US // MINUTE_US)
    alike = float(by_minute @ (by_minute - 1)) / max(1, len(starts_us) ** 2 - len(starts_us))
    return max(2 * max(within_us, 1) / DAY_US, alike)
