"""A large fleet's failures, kept between readings. Pages ask for them every few seconds, and they seldom change."""

from collections.abc import Collection, Hashable

import numpy as np

from fieldrel.clock import Window
from fieldrel.derive.readings import CountedFailures, Fate
from fieldrel.plant.assets import Phase
from fieldrel.store.database import Connection
from fieldrel.store.failures import counted_failures, failure_marks

_FEWEST_ASSETS, _MOST_KEPT = 50, 8
_kept: dict[Hashable, tuple[dict[str, CountedFailures], list[str]]] = {}
"""With the assets that have an open failure. The mark in each key is random, so sites may share this."""


def failures_of(
    connection: Connection, window: Window, assets: Collection[str], phases: Collection[Phase]
) -> dict[str, CountedFailures]:
    """As `counted_failures`. The caller must not change their arrays."""
    mark, as_of_us = failure_marks(connection) if len(assets) >= _FEWEST_ASSETS else (None, None)
    if window.end_us != as_of_us:
        return counted_failures(connection, window, assets, phases)
    key = mark, window.start_us, frozenset(assets), frozenset(phases)
    if (kept := _kept.pop(key, None)) is None:
        failures = counted_failures(connection, window, assets, phases)
        kept = failures, [name for name, own in failures.items() if (own.fates == Fate.OPEN.value).any()]
    for oldest in list(_kept)[: 1 - _MOST_KEPT]:
        _kept.pop(oldest, None)
    failures, still_open = _kept[key] = kept
    return failures | {name: _open_until(failures[name], window.end_us) for name in still_open}


def _open_until(failures: CountedFailures, as_of_us: int) -> CountedFailures:
    return failures._replace(ends_us=np.where(failures.fates == Fate.OPEN.value, as_of_us, failures.ends_us))
