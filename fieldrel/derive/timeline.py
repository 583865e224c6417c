"""An asset's states and failures, as a pure function of its raw states, orders, corrections and `as_of`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldrel.clock import BEGINNING_US, END_US, MINUTE_US
from fieldrel.derive.dependence import rule_external
from fieldrel.derive.failures import Correction, Failure, Order, assemble
from fieldrel.derive.outages import Timing, find_outages
from fieldrel.derive.spans import Span, Steps
from fieldrel.derive.states import FAULT, Raw, State

RUN_DOWN_US = MINUTE_US
"""A machine that trips may be seen to stop a little before its fault is seen."""

_STATE_OF_STANDING = {"planned": State.MAINTENANCE, "external": State.EXTERNAL}


@dataclass(frozen=True)
class Life:
    """What the plant file says of an asset's time."""

    timing: Timing = Timing()  # noqa: RUF009 (a tuple)
    in_service_us: int = END_US
    retired_us: int = END_US
    burn_in_us: int = 0
    monitored: bool = True
    """False for an asset with no rules, whose raw state is always running."""


@dataclass(frozen=True)
class Timeline:
    states: Steps
    failures: list[Failure]
    blips: list[Span]
    wake_us: int
    """The result holds, with its last state going on, until `as_of` reaches this or an input changes."""


def derive_timeline(
    raw: Steps,
    life: Life,
    as_of_us: int,
    orders: Sequence[Order] = (),
    corrections: Sequence[Correction] = (),
    stops: Sequence[Span] = (),
) -> Timeline:
    """`raw` starts at `BEGINNING_US`, or at a `resume_point`, and then the result covers only the time from there.

    `stops` are the times in which an asset that it depends on is down.
    """
    start_us = int(raw.times_us[0])
    resumed = start_us > BEGINNING_US
    claims: list[Order | Correction] = [*orders, *corrections]
    edges = [life.in_service_us, life.retired_us, *(edge for claim in claims for edge in claim.span)]
    edges += [edge for claim in claims for edge in (claim.start_us, claim.end_us) if edge is not None]
    orders = [order for order in orders if start_us <= order.start_us < as_of_us]
    corrections = [correction for correction in corrections if start_us <= correction.span[0] < as_of_us]

    known = raw.times_us[raw.codes != Raw.UNKNOWN]
    observed_from_us = start_us if resumed or not life.monitored else int(known.min(initial=END_US))
    signals = raw
    planned = [_time_of(order.start_us, order.end_us) for order in orders if order.kind == "maintenance"]
    raw = raw.painted([(span, Raw.MAINTENANCE) for span in planned], as_of_us)

    found = find_outages(raw, life.timing, as_of_us, resumed=resumed)
    failures = assemble(found.outages, orders, corrections, observed_from_us)
    failures = [failure for failure in failures if failure.start_us < as_of_us]
    stated = {correction.id for correction in corrections if correction.start_us is not None}
    edges.append(rule_external(failures, stops, life.timing, stated, as_of_us, found.back_us) if stops else END_US)
    days = {order.id: order.span for order in orders if order.kind == "dated"}
    with_parts = [one for failure in failures for one in (failure, *failure.parts)]
    for failure in with_parts:
        _place_in_life(failure, life, as_of_us, observed_from_us, days)
    _measure_signals(with_parts, signals)
    _mark_standby(failures, signals)

    down = [failure for failure in failures if failure.standing not in ("dismissed", "unobserved")]
    layers: list[tuple[Span, int]] = [
        (_time_of(failure.start_us, failure.end_us), _STATE_OF_STANDING.get(failure.standing, State.FAILED))
        for failure in sorted(down, key=lambda failure: not failure.ruled_out)
    ]
    outside = ((BEGINNING_US, life.in_service_us), (life.retired_us, END_US))
    layers += [(span, State.OUT_OF_SERVICE) for span in outside]
    return Timeline(
        states=Steps(raw.times_us, raw.codes & np.int16(~FAULT)).painted(layers, as_of_us),
        failures=failures,
        blips=[blip for blip in found.blips if life.in_service_us <= blip[0] < life.retired_us],
        wake_us=min([found.wake_us, *(max(edge, as_of_us + 1) for edge in edges if edge >= as_of_us)]),
    )


def _time_of(start_us: int, end_us: int | None) -> Span:
    return start_us, END_US if end_us is None else end_us


def _place_in_life(failure: Failure, life: Life, as_of_us: int, observed_from_us: int, days: dict[int, Span]) -> None:
    if failure.end_us is not None and failure.end_us > as_of_us:
        failure.end_us = None
    if failure.found_end_us is not None and failure.found_end_us > as_of_us:
        failure.found_end_us = None
    if failure.start_us < life.retired_us <= min(as_of_us, failure.span[1] - 1):
        failure.end_us, failure.timed = life.retired_us, False  # it was never restored
    elif failure.end_us is None and failure.start_us >= life.retired_us:
        failure.end_us, failure.timed = failure.start_us, False  # what is switched off for good is not down
    if failure.ruled_out or failure.standing == "joined":
        return
    lengthless = not failure.timed and failure.start_us == failure.end_us
    day = next((days[i] for i in failure.order_ids if i in days), None) if lengthless else None
    if day and failure.start_us < life.in_service_us < min(day[1], as_of_us):
        failure.start_us = failure.end_us = life.in_service_us  # a failure dated on the first day in service
    if not life.in_service_us <= failure.start_us < life.retired_us:
        failure.standing = "out_of_service"
    elif failure.origin != "signal" and failure.start_us < observed_from_us:
        # No up time is known for those years, so counting their failures would understate MTBF and availability.
        failure.standing = "unobserved"
    elif failure.start_us < life.in_service_us + life.burn_in_us and failure.standing == "counted":
        failure.standing = "burn_in"


def _measure_signals(failures: list[Failure], raw: Steps) -> None:
    """Sets each failure's time with no data, and its time with the asset running."""
    last_us = int(raw.times_us[-1])
    spans = [(one.start_us, max(one.start_us, last_us) if one.end_us is None else one.end_us) for one in failures]
    gaps_us, runs_us = (raw.time_during_us([code], spans).tolist() for code in (Raw.UNKNOWN, Raw.RUNNING))
    for failure, (_, end_us), gap_us, running_us in zip(failures, spans, gaps_us, runs_us, strict=True):
        failure.gap_us, failure.running_us = gap_us, running_us
        if failure.end_us is None and raw.codes[-1] == Raw.UNKNOWN:
            failure.gap_since_us = end_us


def _mark_standby(failures: list[Failure], raw: Steps) -> None:
    """A failure began on standby if the asset was so when last seen up, and did not run just before or at its start."""
    up = np.flatnonzero(raw.codes <= Raw.STANDBY)
    if not failures or not (raw.codes[up] == Raw.STANDBY).any():
        return
    starts_us = np.array([failure.start_us for failure in failures])
    last = np.append(Raw.RUNNING, raw.codes[up])[raw.times_us[up].searchsorted(starts_us)]
    around_us = np.array([starts_us - RUN_DOWN_US, starts_us + 1]).T
    ran_us = raw.time_during_us([Raw.RUNNING, Raw.FAULT_RUNNING], around_us)
    for failure, on_standby in zip(failures, ((last == Raw.STANDBY) & (ran_us == 0)).tolist(), strict=True):
        failure.on_standby = on_standby
