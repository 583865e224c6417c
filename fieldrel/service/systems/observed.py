"""The observed view: the assets' real timelines pushed through a system's diagram."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError
from fieldrel.clock import HOUR_US, Window, local
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import State
from fieldrel.service.systems.model import Scheme
from fieldrel.service.systems.rates import listed
from fieldrel.words import number, percent

MOST_OUTAGES_LISTED = 100
_WELL_COVERED = 0.99
UNAVAILABLE = (State.FAILED, State.MAINTENANCE, State.EXTERNAL)

Flags = NDArray[np.bool_]


def _bits(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _flags(bits: int, size: int) -> Flags:
    packed = np.frombuffer(bits.to_bytes((size + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").astype(bool)


def observed_view(
    scheme: Scheme, window: Window, timelines: Mapping[str, Steps], untimed: Collection[str]
) -> doc.ObservedView:
    """The system is down if it is so with every unknown asset up, and up if it is so with every unknown asset down.

    `timelines` reach an instant past each end of the window. That shows whether an outage at its very start is a new
    one, and whether one at its very end is finished. `untimed` are the assets with failures of unknown length in it.
    """
    view = doc.blank(doc.ObservedView)
    try:
        diagram = scheme.diagram
    except DiagramError as error:
        return view | {"notes": [str(error)]}
    if not scheme.assets:
        return view | {"notes": ["It has only unmonitored parts, so nothing is observed."]}
    lives = {name: scheme.plant.assets[name].service_life for name in scheme.assets}
    dates_us = [edge for life in lives.values() for edge in (life.start_us, life.end_us)]
    dates_us = [edge for edge in dates_us if window.start_us < edge < window.end_us]
    times_us = np.unique(np.concatenate([[window.start_us, *dates_us], *(timelines[name].times_us for name in lives)]))
    size = len(times_us)
    down, planned, unknown, absent = {}, {}, {}, {}
    recorded = np.zeros(size, bool)
    for name, life in lives.items():
        own_us, codes = timelines[name]
        states = np.repeat(codes, np.diff(np.searchsorted(times_us, own_us), append=size))
        silent = states == State.OUT_OF_SERVICE
        gone = silent & ((times_us < life.start_us) | (times_us >= life.end_us))
        recorded |= ~silent
        absent[name], planned[name] = _bits(gone), _bits(states == State.MAINTENANCE)
        down[name] = absent[name] | _bits(np.isin(states, UNAVAILABLE))
        unknown[name] = _bits((states == State.UNKNOWN) | (silent & ~gone))
    counted = recorded & ~_flags(diagram.down_bits(absent), size)
    is_down = counted & _flags(diagram.down_bits(down), size)
    is_up = counted & ~_flags(diagram.down_bits({name: down[name] | unknown[name] for name in down}), size)
    unplanned = _flags(diagram.down_bits({name: down[name] & ~planned[name] for name in down}), size)
    within = (times_us >= window.start_us) & (times_us < window.end_us)
    counted, is_down = counted & within, is_down & within
    edges_us = np.append(times_us, window.end_us).clip(min=window.start_us)
    lengths_us = np.diff(edges_us)
    masks = is_up, is_down, counted & ~is_up & ~is_down, is_down & ~unplanned
    up_h, down_h, unknown_h, work_h = (int(lengths_us[mask].sum()) / HOUR_US for mask in masks)
    hours: doc.SystemHours = {"up": up_h, "down": down_h, "unknown": unknown_h, "down_for_work": work_h}
    view["hours"] = hours
    if known_h := hours["up"] + hours["down"]:
        view |= {"availability": hours["up"] / known_h, "unavailability": hours["down"] / known_h}
        view["coverage"] = known_h / (known_h + hours["unknown"])
        present_down = {name: _flags(down[name] & ~absent[name], size) & (within | is_up) for name in down}
        _add_outages(view, scheme, edges_us, is_up, is_down, present_down, timelines)
        view["mtbf_h"] = hours["up"] / view["outage_count"] if view["outage_count"] else None
        _allow_for_unknown(view, hours, scheme, [name for name in unknown if not _bits(counted) & ~unknown[name]])
        _allow_for_untimed(view, hours, scheme, [name for name in lives if name in untimed])
    else:
        view["coverage"] = 0.0 if hours["unknown"] else None
        view["notes"].append("Its state is not known at any time in this window.")
    if scheme.parts:
        view["notes"].append("Its unmonitored parts are taken as sound.")
    return view


def _allow_for_unknown(view: doc.ObservedView, hours: doc.SystemHours, scheme: Scheme, never_known: list[str]) -> None:
    """One failure can show that a system is down, while it takes a whole path to show that it is up."""
    up_h, down_h, unknown_h = hours["up"], hours["down"], hours["unknown"]
    if unknown_h and scheme.diagram.redundancy(never_known) < 0:
        view["availability"] = view["unavailability"] = view["outage_count"] = None
        view["notes"].append(f"Only its down time can be seen, as nothing is known of {listed(never_known)}.")
    elif (view["coverage"] or 0) < _WELL_COVERED:
        lowest, highest = (percent(time_h / (up_h + down_h + unknown_h)) for time_h in (up_h, up_h + unknown_h))
        view["notes"].append(
            f"Its state is unknown for {number(unknown_h)} h. With those, it was up {lowest} to {highest} of the time."
        )


def _allow_for_untimed(view: doc.ObservedView, hours: doc.SystemHours, scheme: Scheme, untimed: list[str]) -> None:
    """A failure of unknown length is in no timeline, so its time would pass for up time."""
    if stopping := [name for name in untimed if scheme.diagram.down_bits({name: 1})]:
        view["outage_count"] = view["mtbf_h"] = None
        if not hours["down"]:
            view["availability"] = view["unavailability"] = None
        view["notes"].append(
            f"Failures of {listed(stopping)} that stop it have no known length, so there is no count of outages and no "
            + ("MTBF or availability." if view["availability"] is None else "MTBF, and its availability is too high.")
        )
    elif untimed:
        view["notes"].append(f"Failures of {listed(untimed)} have no known length, so its figures may be too good.")


def _add_outages(
    view: doc.ObservedView,
    scheme: Scheme,
    edges_us: NDArray[np.int64],
    is_up: Flags,
    is_down: Flags,
    assets_down: Mapping[str, Flags],
    timelines: Mapping[str, Steps],
) -> None:
    """An outage lasts until the system is known to be up, so a gap in the data does not make it two.

    The gap is no down time either: it is left out of the outage's hours, and that outage out of the MTTR.
    """
    known = np.flatnonzero(is_up | is_down)
    changes = np.diff(is_down[known].astype(np.int8), prepend=0)
    starts, ends = known[changes == 1], known[changes == -1]
    causes = _causes(scheme, starts, assets_down)
    inside = starts > known[0]  # one that began before the system was ever seen up is listed, and not counted
    lasts = np.append(ends, len(is_down))[: len(starts)]
    so_far_us = np.append(0, np.cumsum(np.diff(edges_us) * is_down))
    down_us = so_far_us[lasts] - so_far_us[starts]
    unknown_us = edges_us[lasts] - edges_us[starts] - down_us
    finished = np.flatnonzero((inside & (unknown_us == 0))[: len(ends)])
    zone = scheme.plant.site.zone
    for index in reversed(range(max(0, len(starts) - MOST_OUTAGES_LISTED), len(starts))):
        start_us, end_us = int(edges_us[starts[index]]), int(edges_us[lasts[index]])
        states = {
            name: State(timelines[name][1][np.searchsorted(timelines[name][0], start_us, "right") - 1]).term
            for name, flags in assets_down.items()
            if flags[starts[index]]
        }
        view["outages"].append(
            {
                "from": local(start_us, zone),
                "to": local(end_us, zone) if index < len(ends) else None,
                "hours": int(down_us[index]) / HOUR_US,
                "unknown_h": int(unknown_us[index]) / HOUR_US,
                "caused_by": [name for name in states if causes[name][index]],
                "down": states,
            }
        )
    by_asset = Counter({name: int(flags[inside].sum()) for name, flags in causes.items()})
    view["outage_count"], view["outages_by_asset"] = int(inside.sum()), dict((+by_asset).most_common())
    view["mttr_h"] = float(down_us[finished].mean()) / HOUR_US if len(finished) else None


def _causes(scheme: Scheme, starts: NDArray[np.intp], assets_down: Mapping[str, Flags]) -> dict[str, Flags]:
    """For each outage, the assets that went down at its start. Of several, those without which it would not be."""
    size = len(starts)
    new = {name: _bits(flags[starts] & ~(flags[starts - 1] & (starts > 0))) for name, flags in assets_down.items()}
    down = {name: _bits(flags[starts]) for name, flags in assets_down.items()}
    stopped = scheme.diagram.down_bits(down)
    needed = {name: bits and bits & stopped & ~scheme.diagram.down_bits(down | {name: 0}) for name, bits in new.items()}
    explained = 0
    for bits in needed.values():
        explained |= bits
    return {name: _flags(needed[name] | (new[name] & ~explained), size) for name in new}
