"""From raw states to outages: confirmation, restoration and blips. Alarms are found the same way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fieldrel.clock import END_US
from fieldrel.derive.spans import Span, Steps, overlap_us
from fieldrel.derive.states import FAULT, Raw

_UP, _FAULTED, _IN_WORK, _UNKNOWN = range(4)


class Timing(NamedTuple):
    confirm_us: int = 0
    restore_us: int = 0
    earlier: tuple[tuple[int, int, int], ...] = ()
    """Oldest first: (until, confirm, restore)."""

    def at(self, start_us: int) -> tuple[int, int]:
        """The times to confirm and to restore for a stretch that starts then."""
        for until_us, confirm_us, restore_us in self.earlier:
            if start_us < until_us:
                return confirm_us, restore_us
        return self.confirm_us, self.restore_us


class Outage(NamedTuple):
    start_us: int
    end_us: int | None
    start_known: bool


@dataclass
class Found:
    outages: list[Outage] = field(default_factory=list)
    blips: list[Span] = field(default_factory=list)
    wake_us: int = END_US
    """When a stretch that is still too young will confirm or restore, if nothing changes."""
    back_us: int = END_US
    """Since when an outage that is still open has looked restored."""


def _stretches(raw: Steps, end_us: int) -> list[tuple[int, int, int]]:
    cases = [raw.codes & FAULT > 0, raw.codes <= Raw.STANDBY, raw.codes == Raw.MAINTENANCE]
    kinds = np.select(cases, [_FAULTED, _UP, _IN_WORK], _UNKNOWN).astype(np.int16)
    times, kinds = Steps(raw.times_us, kinds).thinned()
    starts = times.tolist()
    return list(zip(starts, [*starts[1:], end_us], kinds.tolist(), strict=True))


def find_outages(raw: Steps, timing: Timing, as_of_us: int, *, resumed: bool = False) -> Found:
    """`raw` holds up to `as_of_us`. It starts at the beginning, or if `resumed` at a `resume_point`."""
    found = Found()
    seen_up = resumed
    current: Outage | None = None
    back_us: int | None = None  # since when it has been up again, or unknown
    needed_us = 0
    for start, end, kind in _stretches(raw, as_of_us):
        confirm_us, restore_us = timing.at(start)
        if kind == _UP:
            seen_up = True
            if current is None:
                continue
            if back_us is None:
                back_us, needed_us = start, restore_us
            needed_us -= end - start
            if needed_us <= 0:
                found.outages.append(current._replace(end_us=back_us))
                current = None
            elif end == as_of_us:
                found.wake_us = end + needed_us
        elif kind != _UNKNOWN:
            back_us = None
        if kind == _FAULTED and current is None:
            if end - start >= confirm_us:
                current = Outage(start, None, seen_up)
            elif end == as_of_us:
                found.wake_us = start + confirm_us
            else:
                found.blips.append((start, end))
    if current:
        found.outages.append(current)
        found.back_us = END_US if back_us is None else back_us
    return found


def resume_point(
    raw: Steps, timing: Timing, before_us: int, avoid: Sequence[Span] = (), lead_us: int = 0
) -> int | None:
    """The latest instant found before `before_us` from which deriving anew gives what deriving from scratch would.

    There the subject has been up for longer than it takes to restore, and none of `avoid` (its orders and
    corrections) touches that time, so nothing earlier bears on anything later. No outage begins within `lead_us` of it.
    """
    restore_us = max([timing.restore_us, *(earlier_us for _, _, earlier_us in timing.earlier)])
    for start, end, kind in reversed(_stretches(raw, before_us)):
        point = min(end, before_us) - 1 - lead_us
        while kind == _UP and (since := point - restore_us - 1) >= start:
            in_the_way = [span[0] for span in avoid if overlap_us(span, (since, point + 1 + lead_us)) >= 0]
            if not in_the_way:
                return point
            point = min(in_the_way) - 2 - lead_us
    return None
