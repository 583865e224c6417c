"""The observed view: the assets' real timelines pushed through a system's diagram."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError
from fieldrel.clock import BEGINNING_US, HOUR_US, Window, local
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import UNAVAILABLE, State
from fieldrel.service.systems.model import Scheme
from fieldrel.service.systems.rates import listed
from fieldrel.words import number, percent

MOST_OUTAGES_LISTED = 100
_WELL_COVERED = 0.99

Flags = NDArray[np.bool_]


def _bits(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _flags(bits: int, size: int) -> Flags:
    packed = np.frombuffer(bits.to_bytes((size + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").astype(bool)


Timelines = Mapping[str, Steps]


class _Course(NamedTuple):
    """A system in steps in which none of its assets changes. No step crosses an end of the window."""

    edges_us: NDArray[np.int64]
    eras: list[tuple[Flags, Scheme]]
    counted: Flags
    """The steps in which it is in service."""
    is_up: Flags
    is_down: Flags
    for_work: Flags
    """Those in which it would be up but for planned work."""
    down: dict[str, Flags]
    """By asset, as the next two are."""
    unknown: dict[str, Flags]
    timelines: Timelines

    def outages(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Flags]:
        """The first step of each, the step that ends each finished one, and whether the system was seen up before it.

        An outage lasts until the system is known to be up, so a gap in the data does not make it two.
        """
        known = np.flatnonzero(self.is_up | self.is_down)
        changes = np.diff(self.is_down[known].astype(np.int8), prepend=0)
        starts = known[changes == 1]
        return starts, known[changes == -1], starts > known[:1]

    def tells_all_of(self, window: Window) -> bool:
        """Whether it shows if the first outage of the window is a new one, and how long the last one is."""
        starts, ends, seen_up = self.outages()
        begun = (self.edges_us[starts] >= window.start_us) & (self.edges_us[starts] < window.end_us)
        return not (begun & ~seen_up).any() and not begun[len(ends) :].any()


def _course(scheme: Scheme, window: Window, reach: Window, timelines: Timelines) -> _Course:
    """The system is down if it is so with every unknown asset up, and up if it is so with every unknown asset down."""
    eras = scheme.eras_in(reach)
    lives = {name: scheme.plant.assets[name].service_life for _, own in eras for name in own.assets}
    spans = [window, *lives.values(), *(era for era, _ in eras)]
    dates_us = np.array([(span.start_us, span.end_us) for span in spans]).ravel().clip(reach.start_us, reach.end_us)
    edges_us = np.unique(np.concatenate([[reach.start_us, reach.end_us], dates_us, *(timelines[n][0] for n in lives)]))
    times_us, size = edges_us[:-1], len(edges_us) - 1
    down, planned, unknown, absent, recorded = {}, {}, {}, {}, {}
    for name, life in lives.items():
        own_us, codes = timelines[name]
        states = np.repeat(codes, np.diff(np.searchsorted(times_us, own_us), append=size))
        silent = states == State.OUT_OF_SERVICE
        absent[name] = silent & ((times_us < life.start_us) | (times_us >= life.end_us))
        recorded[name], planned[name] = ~silent, states == State.MAINTENANCE
        down[name], unknown[name] = np.isin(states, UNAVAILABLE), (states == State.UNKNOWN) | (silent & ~absent[name])
    parts = [((times_us >= era.start_us) & (times_us < era.end_us), own) for era, own in eras]

    def stopped(lacking: Callable[[str], Flags]) -> Flags:
        result = np.zeros(size, bool)
        for steps, own in parts:
            result |= steps & _flags(own.diagram.down_bits({name: _bits(lacking(name)) for name in own.assets}), size)
        return result

    counted = np.zeros(size, bool)
    for steps, own in parts:
        counted |= steps & np.any([recorded[name] for name in own.assets], axis=0)
    counted &= ~stopped(absent.__getitem__)
    is_down = counted & stopped(lambda name: absent[name] | down[name])
    is_up = counted & ~stopped(lambda name: absent[name] | down[name] | unknown[name])
    for_work = is_down & ~stopped(lambda name: absent[name] | (down[name] & ~planned[name]))
    return _Course(edges_us, parts, counted, is_up, is_down, for_work, down, unknown, timelines)


def just_beyond(window: Window) -> Window:
    """An instant past each end shows whether an outage at the start is new, and whether one at the end is over."""
    return Window(max(BEGINNING_US, window.start_us - 1), window.end_us + 1)


def observed_view(
    scheme: Scheme,
    window: Window,
    timelines: Timelines,
    untimed: Mapping[str, Sequence[int]],
    whole_history: Callable[[], tuple[Window, Timelines]] | None = None,
) -> doc.ObservedView:
    """`timelines` reach `just_beyond` the window. `untimed` has the starts of its failures of unknown length.

    `whole_history` is asked for where the window alone does not tell all about an outage that begins in it.
    """
    view = doc.blank(doc.ObservedView)
    try:
        if not any(own.diagram and own.assets for _, own in scheme.eras_in(window)):
            return view | {"notes": ["It has only unmonitored parts, so nothing is observed."]}
        course = _course(scheme, window, just_beyond(window), timelines)
        if whole_history and not course.tells_all_of(window):
            course = _course(scheme, window, *whole_history())
    except DiagramError as error:
        return view | {"notes": [str(error)]}
    lengths_us = np.diff(course.edges_us.clip(window.start_us, window.end_us))
    masks = course.is_up, course.is_down, course.counted & ~course.is_up & ~course.is_down, course.for_work
    up_h, down_h, unknown_h, work_h = (int(lengths_us[mask].sum()) / HOUR_US for mask in masks)
    hours: doc.SystemHours = {"up": up_h, "down": down_h, "unknown": unknown_h, "down_for_work": work_h}
    view["hours"] = hours
    schemes = [own for _, own in scheme.eras_in(window)]
    if known_h := hours["up"] + hours["down"]:
        view |= {"availability": hours["up"] / known_h, "unavailability": hours["down"] / known_h}
        view["coverage"] = known_h / (known_h + hours["unknown"])
        _add_outages(view, course, window, scheme.plant.site.zone)
        view["mtbf_h"] = hours["up"] / view["outage_count"] if view["outage_count"] else None
        counted = course.counted & (lengths_us > 0)
        _allow_for_unknown(view, hours, schemes, {name for name, own in course.unknown.items() if own[counted].all()})
        uses = [
            (name, own)
            for era, own in scheme.eras_in(window)
            for name in own.assets
            if any(era.start_us <= start_us < era.end_us for start_us in untimed.get(name, ()))
        ]
        _allow_for_untimed(view, hours, uses)
    else:
        view["coverage"] = 0.0 if hours["unknown"] else None
        view["notes"].append("Its state is not known at any time in this window.")
    if any(own.parts for own in schemes):
        view["notes"].append("Its unmonitored parts are taken as sound.")
    if any(set(own.assets) != set(scheme.assets) for own in schemes):
        view["notes"].append("Its assets changed in this window. The design and field views take those at its end.")
    return view


def _allow_for_unknown(
    view: doc.ObservedView, hours: doc.SystemHours, schemes: Sequence[Scheme], never_known: set[str]
) -> None:
    """One failure can show that a system is down, while it takes a whole path to show that it is up."""
    up_h, down_h, unknown_h = hours["up"], hours["down"], hours["unknown"]
    if unknown_h and all(own.diagram.redundancy(never_known.intersection(own.assets)) < 0 for own in schemes):
        view["availability"] = view["unavailability"] = view["mtbf_h"] = None
        view["outage_count"] = view["outage_count"] or None
        view["notes"].append(f"Only its down time can be seen, as nothing is known of {listed(sorted(never_known))}.")
    elif (view["coverage"] or 0) < _WELL_COVERED:
        lowest, highest = (percent(time_h / (up_h + down_h + unknown_h)) for time_h in (up_h, up_h + unknown_h))
        view["notes"].append(
            f"Its state is unknown for {number(unknown_h)} h. With those, it was up {lowest} to {highest} of the time."
        )


def _allow_for_untimed(view: doc.ObservedView, hours: doc.SystemHours, uses: Sequence[tuple[str, Scheme]]) -> None:
    """A failure of unknown length is in no timeline, so its time would pass for up time."""
    untimed = dict(uses)
    if stopping := dict(use for use in uses if use[1].diagram.down_bits({use[0]: 1})):
        view["outage_count"] = view["mtbf_h"] = None
        if not hours["down"]:
            view["availability"] = view["unavailability"] = None
        view["notes"].append(
            f"Failures of {listed(stopping)} that stop it have no known length, so there is no count of outages and no "
            + ("MTBF or availability." if view["availability"] is None else "MTBF, and its availability is too high.")
        )
    elif untimed:
        view["notes"].append(f"Failures of {listed(untimed)} have no known length, so its figures may be too good.")


def _add_outages(view: doc.ObservedView, course: _Course, window: Window, zone: tzinfo) -> None:
    """An outage counts in the window where it begins, and gives its whole length to that window's MTTR.

    A gap in it is no down time: it is left out of the outage's hours, and that outage out of the MTTR.
    """
    edges_us, (starts, ends, seen_up) = course.edges_us, course.outages()
    lasts = np.append(ends, len(course.is_down))[: len(starts)]
    finished = np.arange(len(starts)) < len(ends)
    counted = seen_up & (edges_us[starts] >= window.start_us) & (edges_us[starts] < window.end_us)
    so_far_us = np.append(0, np.cumsum(np.diff(edges_us) * course.is_down))
    whole_us = so_far_us[lasts] - so_far_us[starts]
    repaired = counted & finished & (whole_us == edges_us[lasts] - edges_us[starts])
    first, last = edges_us.searchsorted([window.start_us, window.end_us])
    down_steps = np.append(np.flatnonzero(course.is_down[:last]), last)
    shown_from = down_steps[down_steps.searchsorted(starts.clip(first, last))]
    causes, shown_to = _causes(course, starts), lasts.clip(first, last)
    for index in np.flatnonzero(shown_from < shown_to)[::-1][:MOST_OUTAGES_LISTED].tolist():
        start, stop = shown_from[index], shown_to[index]
        (assets,) = (own.assets for steps, own in course.eras if steps[start])
        states = {n: State(int(course.timelines[n].at(edges_us[start]))).term for n in assets if course.down[n][start]}
        down_us = int(so_far_us[stop] - so_far_us[start])
        view["outages"].append(
            {
                "from": local(int(edges_us[start]), zone),
                "to": local(int(edges_us[stop]), zone) if finished[index] and lasts[index] <= last else None,
                "hours": down_us / HOUR_US,
                "unknown_h": int(edges_us[stop] - edges_us[start] - down_us) / HOUR_US,
                "caused_by": [name for name in states if causes[name][index]],
                "down": states,
            }
        )
    by_asset = Counter({name: int(flags[counted].sum()) for name, flags in causes.items()})
    view["outage_count"], view["outages_by_asset"] = int(counted.sum()), dict((+by_asset).most_common())
    view["mttr_h"] = float(whole_us[repaired].mean()) / HOUR_US if repaired.any() else None


def _causes(course: _Course, starts: NDArray[np.intp]) -> dict[str, Flags]:
    """For each outage, the assets that went down at its start. Of several, those without which it would not be."""
    causes = {name: np.zeros(len(starts), bool) for name in course.down}
    after_up = (starts > 0) & course.counted[starts - 1]
    for steps, scheme in course.eras:
        down = {name: _bits(course.down[name][starts] & steps[starts]) for name in scheme.assets}
        new = {name: bits & ~_bits(course.down[name][starts - 1] & after_up) for name, bits in down.items()}
        stopped, explained, needed = scheme.diagram.down_bits(down), 0, {}
        for name, bits in new.items():
            needed[name] = bits and bits & stopped & ~scheme.diagram.down_bits(down | {name: 0})
            explained |= needed[name]
        for name in new:
            causes[name] |= _flags(needed[name] | (new[name] & ~explained), len(starts))
    return causes
