"""A target is met only if it is met under every reading of the record."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from fieldrel import documents as doc
from fieldrel.analytics.record import Record, pooled
from fieldrel.analytics.verdicts import held_back
from fieldrel.clock import Window
from fieldrel.derive.readings import Conduct, Paint
from fieldrel.derive.states import State
from fieldrel.plant.assets import Targets
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.doubt import Doubt, Subject
from fieldrel.store.database import Connection
from fieldrel.store.timelines import states_in


def _paints(doubts: Iterable[Doubt]) -> dict[str, list[Paint]]:
    """By asset. Down time goes on last, so that no other reading takes it away."""
    paints: dict[str, list[Paint]] = defaultdict(list)
    for doubt in doubts:
        for asset, own in doubt.paints.items():
            paints[asset] += own
    return {asset: sorted(own, key=lambda paint: paint.state == State.FAILED) for asset, own in paints.items() if own}


class OtherReadings:
    """The records of some assets under the readings that doubts give. Once it is made, it needs no connection."""

    def __init__(
        self,
        connection: Connection,
        plant: Plant,
        conduct: Mapping[str, Conduct],
        records: Mapping[str, Record],
        doubts: Iterable[Doubt],
    ) -> None:
        self._conduct, self._records = conduct, records
        painted = {}
        for asset, paints in _paints(doubts).items():
            if plant.classes[plant.assets[asset].class_].targets != Targets():
                edges_us = [edge for paint in paints for span in paint.spans for edge in span]
                painted[asset] = Window(min(edges_us), max(edges_us))
        self._states = states_in(connection, painted) if painted else {}

    def record(self, subject: Subject, assets: Collection[str], first: Record, doubts: Sequence[Doubt]) -> Record:
        """`first` is the record of `assets` as it stands."""
        paints = _paints(doubts)
        record = pooled(
            [
                self._conduct[name].reread(self._states[name], paints[name]) if name in paints else self._records[name]
                for name in assets
            ]
        )
        record = replace(record, event_sizes=first.event_sizes)
        for doubt in doubts:
            if doubt.reread and (subject.kind == "class" or subject == doubt.subject):
                record = doubt.reread(record)
        return record


def _is_worse(key: doc.TargetKey, other: doc.Target, target: doc.Target) -> bool:
    if other["pessimistic"] is None or target["pessimistic"] is None:
        return other["pessimistic"] is None
    return (1 if key in ("mttr_h", "mrt_h") else -1) * (other["pessimistic"] - target["pessimistic"]) > 0


def _supposing(doubts: Iterable[Doubt]) -> str:
    return " and ".join(dict.fromkeys(doubt.code.meaning for doubt in doubts))


def _held_back(target: doc.Target, other: doc.Target | None, doubts: Sequence[Doubt]) -> doc.Target:
    reason = f"The record as it stands meets it, but it is not shown if {_supposing(doubts)}."
    held = held_back(target, other["pessimistic"] if other else None, reason)
    return held | {"held_back_by": list(dict.fromkeys(doubt.code for doubt in doubts))}


def under_both_readings(
    targets: Mapping[doc.TargetKey, doc.Target],
    doubts: Sequence[Doubt],
    figures_under: Callable[[Sequence[Doubt]], doc.FieldFigures],
) -> dict[doc.TargetKey, doc.Target]:
    """Doubts of one kind that pull the same way are tried together, and then all kinds that made a bound worse.

    Trying only all at once would let a doubt that flatters the record hide one that does not.
    """
    if all(target["verdict"] is doc.Verdict.NOT_YET_SHOWN for target in targets.values()):
        return dict(targets)
    kinds: dict[object, list[Doubt]] = defaultdict(list)
    for doubt in doubts:
        adds_down_time = any(paint.state == State.FAILED for own in doubt.paints.values() for paint in own)
        kinds[doubt.code, adds_down_time].append(doubt)
    readings = [(kind, figures_under(kind)["targets"]) for kind in kinds.values()]
    unreadable = [doubt for doubt in doubts if doubt.has_no_reading]
    judged = dict(targets)
    for key, target in targets.items():
        tried = [(kind, others[key]) for kind, others in readings]
        if target["verdict"] is doc.Verdict.MISSED:
            if milder := [one for kind, other in tried if other["verdict"] is not doc.Verdict.MISSED for one in kind]:
                reason = f"It is not missed if {_supposing(milder)}. Otherwise even the optimistic bound misses it."
                judged[key] = target | {"reason": reason}
        elif target["verdict"] is doc.Verdict.MET and unreadable:
            judged[key] = _held_back(target, None, unreadable)
        elif target["verdict"] is doc.Verdict.MET:
            if len(worse := [kind for kind, other in tried if _is_worse(key, other, target)]) > 1:
                together = [doubt for kind in worse for doubt in kind]
                tried.append((together, figures_under(together)["targets"][key]))
            if failing := [(kind, other) for kind, other in tried if other["verdict"] is not doc.Verdict.MET]:
                judged[key] = _held_back(target, failing[0][1], failing[0][0])
    return judged
