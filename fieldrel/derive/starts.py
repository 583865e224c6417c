"""Whether an asset started each time that it was told to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import END_US, MINUTE_US, Window
from fieldrel.derive.series import Times
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import FAULT, Raw, State

LATE_US = 5 * MINUTE_US


class Starts(NamedTuple):
    demands: int = 0
    failed_us: Sequence[int] = ()
    """When each demand was that failed."""
    late: int = 0
    """Those of them that were followed by a start within `LATE_US` more."""
    left_out: int = 0


def count_starts(
    raw: Steps, states: Steps, window: Window, limits_us: Sequence[tuple[int, int]], as_of_us: int
) -> Starts:
    """`raw` is the asset's raw state with `demand` in the place of `failed`. Like `states`, it begins over the longest
    limit before the window. It ends that and `LATE_US` after it.

    `limits_us` has (until, `start_within`), oldest first.
    """
    is_called, doing = raw.codes & FAULT > 0, raw.codes & ~FAULT
    calls = np.flatnonzero(is_called[1:] & ~is_called[:-1]) + 1
    times_us, (untils_us, withins_us) = raw.times_us[calls], np.array(limits_us).T
    within_us = withins_us[untils_us.searchsorted(times_us, side="right")]

    def next_us(flags: NDArray[np.bool_]) -> Times:
        steps = np.flatnonzero(flags)
        found_us: Times = np.append(raw.times_us[steps], END_US)[steps.searchsorted(calls)]
        return found_us

    runs_us, limit_us = next_us(doing == Raw.RUNNING), times_us + within_us
    decided_us, before = np.minimum(runs_us, limit_us), states.at(times_us - 1)
    is_repeat = np.append(False, np.diff(times_us) <= within_us[1:])[: len(calls)]
    counts = (times_us >= window.start_us) & (times_us < window.end_us) & (decided_us < as_of_us) & ~is_repeat
    counts &= before != State.OUT_OF_SERVICE

    ran_us = raw.time_during_us([Raw.RUNNING], np.array([times_us - within_us - 1, times_us]).T)
    is_seen = (raw.codes[calls - 1] != Raw.UNKNOWN) & (next_us(doing == Raw.UNKNOWN) > decided_us)
    is_test = is_seen & (before <= State.STANDBY) & (ran_us <= within_us)
    tested = counts & is_test
    failed = tested & (runs_us > limit_us)
    late = failed & (runs_us <= limit_us + LATE_US)
    return Starts(int(tested.sum()), times_us[failed].tolist(), int(late.sum()), int((counts & ~is_test).sum()))
