"""The exact solution of a standby module's Markov chain."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from fieldrel.analytics.rbd.circuit import Flow
from fieldrel.analytics.rbd.standby import Move, Situation
from fieldrel.analytics.rbd.structure import Number

MOST_STATES = 400
_MOST_CELLS = 4_000_000

Matrix = NDArray[np.float64]


class Chain:
    """The states that can be reached from `start`, which is state 0. It is `whole` unless they pass the limit."""

    def __init__(self, start: Situation, moves: Callable[[Situation], Iterable[Move]]) -> None:
        states, numbers = [start], {start: 0}
        self._moves: list[tuple[int, int, Move]] = []
        for origin, state in enumerate(states):
            for move in moves(state):
                if move.to not in numbers:
                    numbers[move.to] = len(states)
                    states.append(move.to)
                self._moves.append((origin, numbers[move.to], move))
            if len(states) > MOST_STATES:
                break
        self.size = len(states)
        self.whole = self.size <= MOST_STATES
        self._down = np.array([state.down for state in states])

    def _rates(self, rates: Matrix) -> Matrix:
        """For each column of `rates`, the matrix of rates from state to state, with nothing on its diagonal."""
        matrix = np.zeros((rates.shape[1], self.size, self.size))
        for origin, target, move in self._moves:
            matrix[:, origin, target] += move.rate(rates)
        return matrix

    def _flow(self, chances: Matrix, matrix: Matrix) -> Matrix:
        up, down = ~self._down, self._down
        failing = matrix[:, up][:, :, down].sum(axis=2)
        return np.array([chances[:, up].sum(axis=1), chances[:, down].sum(axis=1), (chances[:, up] * failing).sum(1)])

    def steady(self, rates: Sequence[Number]) -> Flow:
        """Solves p Q = 0 with state 0 held at 1, which keeps the digits of rare states, then scales the sum to 1."""
        table = np.array(np.broadcast_arrays(*rates), dtype=float)
        columns = table.reshape(len(rates), -1)
        step = max(1, _MOST_CELLS // self.size**2)
        flows = []
        for start in range(0, columns.shape[1], step):
            matrix = self._rates(columns[:, start : start + step])
            balance = -matrix.transpose(0, 2, 1)
            # The excess keeps it solvable where a draw makes state 0 too rare for a float to tell from never.
            balance[:, range(self.size), range(self.size)] = matrix.sum(axis=2) * (1 + 1e-14)
            others = np.linalg.solve(balance[:, 1:, 1:], matrix[:, 0, 1:, None])[:, :, 0]
            chances = np.insert(others, 0, 1.0, axis=1)
            flows.append(self._flow(chances / chances.sum(axis=1, keepdims=True), matrix))
        flow = np.concatenate(flows, axis=1)
        return Flow(*flow) if table.ndim > 1 else Flow(*flow[:, 0].tolist())

    def at(self, rates: Sequence[float], times_h: Matrix) -> Flow:
        matrix = self._rates(np.array(rates, dtype=float)[:, None])
        chances = np.empty((len(times_h), self.size))
        # Times that differ by a power of two, as on the grid of an MTTF, are reached by squaring alone.
        reached: dict[float, tuple[int, Matrix]] = {}
        for place in np.argsort(times_h):
            mantissa, exponent = math.frexp(times_h[place])
            earlier, step = reached.get(mantissa) or (exponent, _exponential(matrix[0], times_h[place]))
            step = _squared(step, exponent - earlier)
            reached[mantissa] = exponent, step
            chances[place] = step[0]
        return Flow(*self._flow(chances, matrix))


def _squared(step: Matrix, times: int) -> Matrix:
    for _ in range(times):
        step = step @ step
        step /= step.sum(axis=1, keepdims=True)
    return step


def _exponential(matrix: Matrix, time_h: float) -> Matrix:
    """exp(Q t) by uniformisation and squaring. No term is negative, so a chance of 1e-18 keeps its digits."""
    leaving = matrix.sum(axis=1)
    fastest = leaving.max()
    halvings = max(0, math.frexp(fastest * time_h)[1] + 6)
    shifted = (matrix + np.diag(fastest - leaving)) * math.ldexp(time_h, -halvings)
    term = total = np.eye(len(matrix))
    for order in range(1, 15):
        term = term @ shifted / order
        total = total + term
    return _squared(total / total.sum(axis=1, keepdims=True), halvings)
