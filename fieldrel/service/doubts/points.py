"""A doubt about a point's samples is a doubt about whatever read the point in that time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import shared
from fieldrel.derive.states import State
from fieldrel.plant.readers import Reader
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.timelines import times_in_states_us


class Suspicion(NamedTuple):
    doubt: Doubt
    readers: Sequence[Reader]
    states: Collection[State]
    """An asset's time in these states is unknown in the other reading. With none, the doubt does not touch it."""


def on_readers(scope: Scope, suspicions: Sequence[Suspicion]) -> Iterator[Doubt]:
    """Those that bear on a figure of the window."""
    asks = []
    for index, (doubt, readers, _) in enumerate(suspicions):
        for reader in readers:
            for span in shared([doubt.span], [(reader.era.start_us, reader.era.end_us)]):
                if scope.hours([span]) and (reader.kind != "asset" or reader.name in scope.conduct):
                    asks.append((index, reader, span))
    of_assets = [(reader.name, scope.window_of(reader.name).within(*span)) for _, reader, span in asks]
    paints: list[dict[str, list[Paint]]] = [{} for _ in suspicions]
    others: list[set[Subject]] = [set() for _ in suspicions]
    for (index, reader, span), times_us in zip(asks, times_in_states_us(scope.connection, of_assets), strict=True):
        states = suspicions[index].states
        if reader.kind != "asset":
            others[index].add(Subject(reader.kind, reader.name))
        elif any(times_us[state] for state in states):
            paints[index].setdefault(reader.name, []).append(Paint([span], State.UNKNOWN, states))
    for suspicion, own_paints, own_others in zip(suspicions, paints, others, strict=True):
        if own_paints or own_others:
            yield replace(suspicion.doubt, paints=own_paints, also_on=sorted(own_others))
