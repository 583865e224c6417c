"""Seeded simulation of a standby module that has too many states to solve. Each result has a standard error."""

import math
import random
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.analytics.rbd.circuit import Flow
from fieldrel.analytics.rbd.standby import Move, Situation
from fieldrel.analytics.rbd.structure import DiagramTooLargeError

CYCLES = 40_000
HISTORIES = 10_000
MOST_STEPS = 3_000_000
MOST_MOVES = 250_000
_MOST_PARTS_MOVED = 25_000_000
"""A move holds the state of every unit, so a module of over 100 units is allowed fewer moves."""
_HEAD_START = 0.1
_SEED = 61078
_FORCED_FAILURE = 0.5


class _Choices(NamedTuple):
    targets: list[Situation]
    total_per_h: float
    failing_per_h: float
    natural: list[float]
    """Cumulative chances, as is `biased`."""
    biased: list[float]
    ratios: list[float]
    """Each move's natural chance over its biased one."""


class Simulation:
    def __init__(self, start: Situation, moves: Callable[[Situation], Iterable[Move]], rates: Sequence[float]) -> None:
        self._start, self._moves, self._rates = start, moves, [*map(float, rates)]
        self._known: dict[Situation, _Choices] = {}
        self._random = random.Random(_SEED).random
        self._steps = self._listed = 0
        self._most_moves = min(MOST_MOVES, _MOST_PARTS_MOVED // len(start.failed))
        self._allowed_steps, self._allowed_moves = _HEAD_START * MOST_STEPS, _HEAD_START * self._most_moves

    def _paced(self, rounds: int) -> Iterator[None]:
        """Hands out what is left of the limits over `rounds`, so that a run which is heading past them stops early.

        New states are met mostly at first, so the allowance runs ahead of the share that is done.
        """
        steps, listed = self._steps, self._listed
        for done in range(1, rounds + 1):
            share = max(_HEAD_START, (done / rounds) ** (2 / 3))
            self._allowed_steps = steps + share * (MOST_STEPS - steps)
            self._allowed_moves = listed + share * (self._most_moves - listed)
            yield

    def _choices(self, state: Situation) -> _Choices:
        self._steps += 1
        if self._steps > self._allowed_steps or self._listed > self._allowed_moves:
            raise DiagramTooLargeError(
                f"Simulating its standby group is heading past the limit of {MOST_STEPS:,} steps or "
                f"{self._most_moves:,} different moves. Give the group fewer blocks, take what they share out of it, "
                "or use 'at_least', which takes its spares as running."
            )
        if state not in self._known:
            moves = [move for move in self._moves(state) if move.rate(self._rates)]
            self._listed += len(moves)
            rates = [move.rate(self._rates) for move in moves]
            total = sum(rates)
            natural = [rate / total for rate in rates]
            biased = natural if state.down else _biased(moves, natural)
            self._known[state] = _Choices(
                [move.to for move in moves],
                total,
                0.0 if state.down else sum(rate for move, rate in zip(moves, rates, strict=True) if move.to.down),
                list(accumulate(natural))[:-1],
                list(accumulate(biased))[:-1],
                [chance / forced for chance, forced in zip(natural, biased, strict=True)],
            )
        return self._known[state]

    def steady(self) -> tuple[Flow, float]:
        """Ratios over cycles from the sound state back to it.

        Down time and failures come from cycles in which failures are made likely until the module is down, weighted
        to undo that (failure biasing). So an unavailability of 1e-9 is found as well as one of 1e-3.
        """
        if not self._choices(self._start).targets:
            return Flow(float(not self._start.down), float(self._start.down)), 0.0
        length_h = np.array([self._cycle(biased=False)[0] for _ in self._paced(CYCLES // 4)])
        _, down_h, failures = np.array([self._cycle(biased=True) for _ in self._paced(CYCLES)]).T
        if not down_h.any():
            raise DiagramTooLargeError("Its standby group never failed in the simulation, so there is no estimate.")
        down = min(1.0, float(down_h.mean() / length_h.mean()))
        spread = math.hypot(*(values.std() / values.mean() / len(values) ** 0.5 for values in (down_h, length_h)))
        return Flow(1 - down, down, float(failures.mean() / length_h.mean())), down * spread

    def _cycle(self, *, biased: bool) -> tuple[float, float, float]:
        state, weight = self._start, 1.0
        length_h = down_h = failures = 0.0
        while True:
            choices = self._choices(state)
            stay_h = weight / choices.total_per_h
            length_h += stay_h
            failures += stay_h * choices.failing_per_h
            if state.down:
                down_h += stay_h
                biased = False
            chosen = bisect(choices.biased if biased else choices.natural, self._random())
            if biased:
                weight *= choices.ratios[chosen]
            state = choices.targets[chosen]
            if state == self._start:
                return length_h, down_h, failures

    def at(self, times_h: NDArray[np.float64]) -> tuple[Flow, NDArray[np.float64]]:
        """The share of plain histories that are down at each time."""
        order = np.argsort(times_h)
        times = times_h[order].tolist()
        changes = np.zeros(len(times) + 1)
        for _ in self._paced(HISTORIES):
            state, clock_h, passed = self._start, 0.0, 0
            while passed < len(times):
                choices = self._choices(state)
                clock_h += -math.log1p(-self._random()) / choices.total_per_h if choices.targets else math.inf
                since, passed = passed, bisect(times, clock_h)
                if state.down:
                    changes[since] += 1
                    changes[passed] -= 1
                if choices.targets:
                    state = choices.targets[bisect(choices.natural, self._random())]
        down = np.empty(len(times))
        down[order] = changes.cumsum()[:-1] / HISTORIES
        # Adding two of each outcome keeps the error above zero where no history failed (Agresti and Coull).
        centre = (down * HISTORIES + 2) / (HISTORIES + 4)
        return Flow(1 - down, down, math.nan), np.sqrt(centre * (1 - centre) / HISTORIES)


def _biased(moves: list[Move], natural: list[float]) -> list[float]:
    """Failures get half the chance or more. Half of that is shared out evenly, so that no rare path is missed."""
    failures = sum(not move.is_repair for move in moves)
    failing = sum(chance for move, chance in zip(moves, natural, strict=True) if not move.is_repair)
    if not failures:
        return natural
    forced = max(failing, _FORCED_FAILURE)
    scale = 1.0 if forced == failing else (1 - forced) / (1 - failing)
    return [
        chance * scale if move.is_repair else forced * (chance / failing + 1 / failures) / 2
        for move, chance in zip(moves, natural, strict=True)
    ]
