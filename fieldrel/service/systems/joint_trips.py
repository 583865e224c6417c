"""Common causes learned from the record: the assets of a system that have failed together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fieldrel.analytics.rbd import Diagram, Standby
from fieldrel.analytics.rbd.structure import SeenCause
from fieldrel.analytics.rbd.updating import Evidence, updated_or_refuted
from fieldrel.clock import HOUR_US, span_us
from fieldrel.derive.readings import Fate
from fieldrel.errors import first_few
from fieldrel.service.figures.records import Records
from fieldrel.service.systems.evidence import Joint, seeded
from fieldrel.service.systems.model import Rates, Scheme

MOST_CAUSES = 12
_SKEW_H = 1 / 60


class _Trip(NamedTuple):
    """One asset's failure in an event."""

    asset: str
    start_us: int
    end_us: int
    is_restored: bool
    on_standby: bool


class JointTrips(NamedTuple):
    """The events that failed one set of assets."""

    cause: SeenCause
    lengths_h: list[float]
    watched_h: float
    stops: bool
    """Whether it stops the system by itself."""

    @property
    def rates(self) -> Rates:
        return Rates(len(self.lengths_h) / self.watched_h, sum(self.lengths_h) / len(self.lengths_h))


def drawn_trips(every: Sequence[JointTrips], draws: int) -> dict[str, Rates]:
    """With n events in T hours, the rate is gamma(n, T). Their mean length is divided by gamma(m, m), where m counts
    the events that are like them in stopping the system or not. Both take the law as exponential.
    """
    alike = Counter(trips.stops for trips in every for _ in trips.lengths_h)
    factors = {stops: seeded(f"length {stops}").gamma(m, 1 / m, draws).clip(1e-6) for stops, m in alike.items()}
    return {
        trips.cause.name: Rates(
            seeded(trips.cause.name).gamma(len(trips.lengths_h), 1 / trips.watched_h, draws),
            trips.rates.mttr_h / factors[trips.stops],
        )
        for trips in every
    }


def _events(records: Records, assets: Sequence[str]) -> Iterator[list[_Trip]]:
    events, trips = records.events(assets), []
    for owner, place in zip(events.owners.tolist(), events.places.tolist(), strict=True):
        failures = records.conduct[assets[owner]].failures
        index = np.flatnonzero(failures.from_signals)[place]
        start_us, end_us, fate = int(failures.starts_us[index]), int(failures.ends_us[index]), failures.fates[index]
        end_us = min(end_us, records.window.end_us) if fate == Fate.OPEN else end_us
        trips.append(_Trip(assets[owner], start_us, end_us, fate == Fate.RESTORED, bool(failures.on_standby[index])))
    for last, size in zip(np.cumsum(events.sizes).tolist(), events.sizes.tolist(), strict=True):
        yield trips[last - size : last]


def _length_h(diagram: Diagram, event: Sequence[_Trip], stops: bool) -> float:
    """For how long it stops the system, or else the shortest of its failures."""
    if not stops:
        return max(1, min(trip.end_us - trip.start_us for trip in event)) / HOUR_US
    edges_us = sorted({edge_us for trip in event for edge_us in (trip.start_us, trip.end_us)})
    places, down = {edge_us: place for place, edge_us in enumerate(edges_us)}, defaultdict[str, int](int)
    for trip in event:
        down[trip.asset] |= 2 ** places[trip.end_us] - 2 ** places[trip.start_us]
    stopped = diagram.down_bits(down)
    return max(1, sum(edges_us[i + 1] - edges_us[i] for i in range(len(edges_us) - 1) if stopped >> i & 1)) / HOUR_US


def joint_trips(records: Records, scheme: Scheme) -> tuple[list[JointTrips], dict[str, Joint]]:
    """The common causes, and for each class the failures that they account for. One that outlasts its event by over
    a tenth stays with its class, as a failure of the length that is left.

    Past `MOST_CAUSES`, one that stops the system joins the first that does, and any other is left to its classes.
    """
    diagram, by_assets = scheme.diagram, defaultdict[tuple[str, ...], list[list[_Trip]]](list)
    for event in _events(records, scheme.assets):
        by_assets[tuple(sorted({trip.asset for trip in event}))].append(event)
    stops = {assets: bool(diagram.down_bits(dict.fromkeys(assets, 1))) for assets in by_assets}
    found: list[JointTrips] = []
    joint = defaultdict[str, Joint](Joint)
    for assets in sorted(by_assets, key=lambda assets: (not stops[assets], -len(by_assets[assets]), assets)):
        lengths_h = [_length_h(diagram, event, stops[assets]) for event in by_assets[assets]]
        if len(found) < MOST_CAUSES:
            watched_h = min(own.up_h + own.failed_h for own in map(records.records.__getitem__, assets))
            name = f"Joint trip of {first_few(assets, 4)}"
            while name in scheme.plant.classes or name in diagram.units or any(one.cause.name == name for one in found):
                name += "'"
            found.append(JointTrips(SeenCause(name, assets), lengths_h, max(watched_h, 1e-9), stops[assets]))
        elif stops[assets]:
            found[0].lengths_h.extend(lengths_h)
        else:
            continue
        for event, length_h in zip(by_assets[assets], lengths_h, strict=True):
            sizes = Counter(scheme.plant.assets[trip.asset].class_ for trip in event)
            for trip in event:
                name, hours = scheme.plant.assets[trip.asset].class_, (trip.end_us - trip.start_us) / HOUR_US
                whole = int(hours <= 1.1 * length_h + _SKEW_H)
                covered_h = trip.is_restored * (hours if whole else length_h)
                own = (whole, whole * trip.on_standby, sizes[name] - 1, whole * int(trip.is_restored), covered_h)
                joint[name] = Joint._make(map(sum, zip(joint[name], own, strict=True)))
    return found, joint


def failed_spares(records: Records, scheme: Scheme, group: Standby) -> Evidence | None:
    """How often a spare of several assets has not started as a whole, since they may fail to start together."""
    settings, seen = scheme.plant.statistics, []
    for spare in scheme.spares[group]:
        starts = {
            name: own for name in spare.units if name in records.conduct and (own := records.conduct[name].starts)
        }
        failed = sorted((time_us, name) for name, own in starts.items() for time_us in own.failed_us)
        if spare.units[1:] and failed:
            calls = np.cumsum(
                np.diff([time_us for time_us, _ in failed], prepend=failed[0][0]) > span_us(settings.joint_within)
            )
            down = defaultdict[str, int](int)
            for call, (_, name) in zip(calls.tolist(), failed, strict=True):
                down[name] |= 2**call
            stopped, demands = spare.down_bits(down).bit_count(), max(own.demands for own in starts.values())
            seen.append(updated_or_refuted(1 - group.switch, settings.prior_failures, stopped, max(stopped, demands)))
    return max(filter(None, seen), key=lambda known: known.per_h, default=None)
