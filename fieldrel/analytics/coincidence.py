"""Whether the failures of different assets begin together more often than chance explains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from fieldrel.clock import DAY_US, MINUTE_US

UNLIKELY = 0.001
_LEAST_SHARE = 0.025


class Coincidence(NamedTuple):
    starts_us: NDArray[np.int64]
    """Of the failures that began with another asset's, in order."""
    owners: list[int]
    """The positions of their assets."""
    expected: float
    """How many such failures chance gives."""
    worth: float
    """The share of the evidence that is left if failures that begin together are one event: Σk / Σk²."""


def coincidence(starts_us: Sequence[NDArray[np.int64]], days: float) -> Coincidence | None:
    """`starts_us` has each asset's failures. Two begin together if they are at most a minute apart.

    By chance, the number of such pairs is Poisson with the mean Σ nᵢnⱼ × p / days, over pairs of assets, where p is
    the chance that two starts have the same time of day. People round, so p is taken from the starts themselves where
    that is more than two minutes in a day. A few more than expected, among very many failures, change no bound.
    """
    counts = np.array([len(own) for own in starts_us])
    if np.count_nonzero(counts) < 2 or days <= 0:
        return None
    times_us = np.concatenate(starts_us)
    order = times_us.argsort()
    times_us, owners = times_us[order], np.repeat(np.arange(len(counts)), counts)[order]
    follows = (np.diff(times_us) <= MINUTE_US) & (np.diff(owners) != 0)
    if (pairs := int(follows.sum())) < _LEAST_SHARE * len(times_us):
        return None
    firsts = np.flatnonzero(np.append(True, ~follows))
    by_minute = np.bincount(times_us[firsts] % DAY_US // MINUTE_US)
    same_time = max(
        2 * MINUTE_US / DAY_US, (by_minute * (by_minute - 1)).sum() / max(1, len(firsts) ** 2 - len(firsts))
    )
    expected = float((counts.sum() ** 2 - (counts**2).sum()) / 2 * same_time / days)
    if pairs < 2 * expected or gammainc(pairs, expected) >= UNLIKELY:
        return None
    sizes = np.diff(firsts, append=len(times_us))
    joint = np.repeat(sizes > 1, sizes)
    return Coincidence(times_us[joint], np.unique(owners[joint]).tolist(), 2 * expected, sizes.sum() / (sizes**2).sum())
