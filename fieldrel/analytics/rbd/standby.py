"""The states of a module that holds standby groups, and the moves between them.

Whether a spare ages depends on the other blocks, so such a module is no product of independent units. The same
moves are solved exactly by `markov` where the states are few, and walked by `simulation` where they are not.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from fieldrel.analytics.rbd.compiler import Gate, Logic
from fieldrel.analytics.rbd.structure import Network, Number, Standby


class Situation(NamedTuple):
    failed: tuple[int, ...]
    """How many parts of each unit have failed."""
    loaded: tuple[tuple[int, ...], ...]
    """For each standby group, the positions of the blocks that carry the load."""
    down: bool


class Move(NamedTuple):
    """Its rate is `times` the product of those at `sources`, in a list of failure rates, repair rates, waiting rates,
    and then for each standby group the chances that a changeover works and that it fails.
    """

    to: Situation
    sources: tuple[int, ...]
    times: float
    is_repair: bool

    def rate(self, rates: Number) -> Number:
        return math.prod((rates[source] for source in self.sources), start=self.times)


class StandbyModule:
    def __init__(self, logic: Logic, top: Gate) -> None:
        under = logic.under(top)
        self._leaves = [number for number in under if number not in logic.gates]
        self._gates = [(number, logic.gates[number]) for number in under if number in logic.gates] + [(-1, top)]
        self._causes = {number for number in self._leaves if number >= len(logic.units)}
        self.names = [logic.names[number] for number in self._leaves]
        self.groups = [gate.group for _, gate in self._gates if isinstance(gate.group, Standby)]
        self.dormant_rates = sorted({group.dormant_per_h for group in self.groups})
        """For each of these in turn, every unit has a waiting rate."""
        self.name = (top.group and top.group.name) or f"standby group of {', '.join(self.names)}"

    def start(self, down: Collection[str]) -> Situation:
        """Everything is sound but `down`, and the first blocks that are up carry the load."""
        return next(self._settle(tuple(int(name in down) for name in self.names), None, ()))[0]

    def moves(
        self,
        now: Situation,
        counts: list[int],
        held: Collection[str],
        ageing: Collection[str],
        fallible: Sequence[bool],
        *,
        repairs: bool,
    ) -> Iterator[Move]:
        """What can happen next. Units in `held` stay as they are, and those in `ageing` fail even as cold spares.

        `fallible` says of each group whether its changeover can fail.
        """
        dormant = self._dormant_rates(now)
        size = len(self.names)
        for place, failed in enumerate(now.failed):
            if self.names[place] in held:
                continue
            waiting_rate = dormant[self._leaves[place]]
            index = place if waiting_rate is None else (2 + self.dormant_rates.index(waiting_rate)) * size + place
            can_fail = waiting_rate != 0 or self.names[place] in ageing
            steps = [(1, index, can_fail * (counts[place] - failed)), (-1, size + place, failed * repairs)]
            for step, index, times in steps:
                if times:
                    after = (*now.failed[:place], failed + step, *now.failed[place + 1 :])
                    for situation, chances in self._settle(after, now, fallible):
                        yield Move(situation, (index, *chances), times, step < 0)

    def _dormant_rates(self, now: Situation) -> dict[int, float | None]:
        """None for what is at work. A thing waits only if every use of it does, and a common cause never waits."""
        rates: dict[int, float | None] = dict.fromkeys((-1, *self._causes))
        loaded = list(now.loaded)
        for number, gate in reversed(self._gates):
            carrying = set(loaded.pop()) if isinstance(gate.group, Standby) else ()
            for place, inner in enumerate(gate.inputs):
                rate = rates[number]
                if isinstance(gate.group, Standby) and place not in carrying:
                    rate = gate.group.dormant_per_h
                other = rates.get(inner, rate)
                rates[inner] = None if rate is None or other is None else max(rate, other)
        return rates

    def _settle(
        self, failed: tuple[int, ...], before: Situation | None, fallible: Sequence[bool]
    ) -> Iterator[tuple[Situation, tuple[int, ...]]]:
        """Where a change of one unit leads, with the sources of its chance: each changeover may work or not."""
        restored = before is not None and sum(failed) < sum(before.failed)
        was_down = self._gates_down(before) if before and restored else None
        branches: list[tuple[dict[int, bool], tuple[tuple[int, ...], ...], tuple[int, ...]]]
        branches = [(dict(zip(self._leaves, map(bool, failed), strict=True)), (), ())]
        first_chance = (2 + len(self.dormant_rates)) * len(self.names)
        for number, gate in self._gates:
            if not isinstance(gate.group, Standby):
                for down, _, _ in branches:
                    down[number] = _is_down(gate, down)
                continue
            forks = []
            for down, loaded, chances in branches:
                up = [place for place, inner in enumerate(gate.inputs) if not down[inner]]
                back = [place for place in up if was_down[gate.inputs[place]]] if was_down else []
                carried = before.loaded[len(loaded)] if before else None
                outcomes = _changeovers(gate.group, up, back, carried)
                is_fork = len(outcomes) > 1 and fallible[len(loaded)]
                for outcome, carrying in enumerate(outcomes if is_fork else outcomes[:1]):
                    own = (first_chance + 2 * len(loaded) + outcome,) if is_fork else ()
                    forks.append((down | {number: len(carrying) < gate.group.need}, (*loaded, carrying), chances + own))
            branches = forks
        return ((Situation(failed, loaded, down[-1]), chances) for down, loaded, chances in branches)

    def _gates_down(self, now: Situation) -> dict[int, bool]:
        down = dict(zip(self._leaves, map(bool, now.failed), strict=True))
        loaded = iter(now.loaded)
        for number, gate in self._gates:
            is_short = isinstance(gate.group, Standby) and len(next(loaded)) < gate.group.need
            down[number] = is_short or _is_down(gate, down)
        return down


def _changeovers(
    group: Standby, up: list[int], restored: list[int], carried: tuple[int, ...] | None
) -> list[tuple[int, ...]]:
    """The blocks that carry the load next. Of two answers, the second is for a changeover that fails."""
    preferred = tuple(up[: group.need])
    if carried is None:
        return [preferred]
    kept = tuple(sorted({*carried, *restored}.intersection(up)))
    if len(kept) >= group.need:
        return [preferred]
    if len(carried) < group.need or kept == preferred:  # it was down already, or it has no spare to call
        return [kept]
    return [preferred, kept]


def _is_down(gate: Gate, down: dict[int, bool]) -> bool:
    if not isinstance(gate.group, Network):
        return sum(down[inner] for inner in gate.inputs) >= gate.failures
    reached = [place for place in gate.group.entries if not down[gate.inputs[place]]]
    for place in reached:
        reached += [end for end in gate.group.onward[place] if end not in reached and not down[gate.inputs[end]]]
    return gate.group.exits.isdisjoint(reached)
