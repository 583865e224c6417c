"""A block diagram, compiled once and then solved for any rates and any set of units that are down."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from fieldrel.analytics.rbd import leaves
from fieldrel.analytics.rbd.circuit import FIRST_LEAF, Circuit, Flow
from fieldrel.analytics.rbd.compiler import Compiler, Logic
from fieldrel.analytics.rbd.cuts import CutFamily
from fieldrel.analytics.rbd.leaves import FAILED, SOUND, StandbyLeaf, Times
from fieldrel.analytics.rbd.standby import StandbyModule
from fieldrel.analytics.rbd.structure import Block, CommonCause, DiagramError, Number, Standby, Unit
from fieldrel.clock import YEAR_H
from fieldrel.errors import likely_fix

NODE_LIMIT = 1_000_000
_POINTS_PER_DOUBLING = 16

Units = Mapping[str, Unit]


class Steady(NamedTuple):
    """Long-run figures. They are arrays if a unit holds draws, and NaN where the data cannot give them."""

    availability: Number
    unavailability: Number
    failures_per_h: Number
    standard_error: float | None = None
    """Of the unavailability, if part of the diagram was simulated. None means that the figures are exact."""

    @property
    def mtbf_h(self) -> Number:
        """The mean time up between failures."""
        return _ratio(self.availability, self.failures_per_h)

    @property
    def mttr_h(self) -> Number:
        return _ratio(self.unavailability, self.failures_per_h)

    @property
    def nines(self) -> Number:
        with np.errstate(divide="ignore"):
            return 0.0 - np.log10(self.unavailability)

    @property
    def failures_per_year(self) -> Number:
        return self.failures_per_h * YEAR_H

    @property
    def down_h_per_year(self) -> Number:
        return self.unavailability * YEAR_H


class Chance(NamedTuple):
    """The chances of being up and down at a time, or arrays of them for several times."""

    up: Number
    down: Number
    hazard_per_h: Number
    """The rate of failing then, given that it is up."""
    standard_error: Number = None
    """Of both chances, if part of the diagram was simulated. None means that they are exact."""


class Importance(NamedTuple):
    """With U the system's unavailability, and U1 and U0 the same with the block always down and never down."""

    birnbaum: float
    """U1 - U0."""
    fussell_vesely: float
    """(U - U0) / U."""
    risk_achievement: float
    """U1 / U."""
    failures_per_h: float
    """How often this block's failure is the one that stops the system."""


class CutSet(NamedTuple):
    units: tuple[str, ...]
    unavailability: float | None
    """The chance that all are down. None without rates, or where a standby group makes them depend on each other."""


def _ratio(top: Number, bottom: Number) -> Number:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = np.divide(top, bottom)
    return ratio if isinstance(ratio, np.ndarray) else float(ratio)


class Diagram:
    """Raises `DiagramTooLargeError` where the exact solution needs more than `node_limit` decision nodes.

    In every method, `down` names units that are out for the whole time.
    """

    def __init__(
        self, structure: Block, common_causes: Sequence[CommonCause] = (), *, node_limit: int = NODE_LIMIT
    ) -> None:
        self.structure = structure
        self._node_limit = node_limit
        self._logic = logic = Logic(structure, common_causes)
        self.units = tuple(logic.units)
        """The names in the structure, in the order written."""
        self.common_causes = tuple(logic.causes)
        """Those that reach two or more of its units."""
        self._static = self._dynamic = Compiler(logic, node_limit).circuit
        self._standbys: list[StandbyLeaf] = []
        if any(isinstance(gate.group, Standby) for gate in logic.gates.values()):
            compiled = Compiler(logic, node_limit, dynamic=True)
            self._dynamic = compiled.circuit
            self._standbys = [StandbyLeaf(StandbyModule(logic, gate)) for gate in compiled.left_out]
        self._dependent = {name for leaf in self._standbys for name in leaf.module.names}

    def _known(self, down: Collection[str]) -> set[str]:
        if isinstance(down, str):
            raise DiagramError(f"'down' is a list of names, such as ['{down}'].")
        for name in sorted(set(down).difference(self.units)):
            raise DiagramError(f"'{name}' is not in the diagram.{likely_fix(name, self.units)}")
        return set(down)

    def _checked(self, units: Units, down: set[str], *, repairs: bool, draws: bool = False) -> Units:
        if not draws:
            leaves.refuse_draws(self.units, units)
        leaves.require((name for name in self.units if name not in down), units, repairs=repairs)
        return leaves.with_causes(units, self.common_causes)

    def _padded(self, flows: list[Flow]) -> list[Flow]:
        return flows + [SOUND] * (self._dynamic.first_node - FIRST_LEAF - len(flows))

    def _standard_error(self, flows: list[Flow], errors: Sequence[float | None]) -> float | None:
        if all(error is None for error in errors):
            return None
        weights = self._dynamic.birnbaum(flows)[len(self._logic.names) :]
        return math.hypot(*(weight * (error or 0) for weight, error in zip(weights, errors, strict=False)))

    def _steady_leaves(self, units: Units, down: set[str]) -> tuple[list[Flow], list[float | None]]:
        units = self._checked(units, down, repairs=True, draws=True)
        flows = [FAILED if name in down else leaves.steady_flow(units[name]) for name in self._logic.names]
        solved = [leaf.steady(units, down) for leaf in self._standbys]
        return self._padded(flows + [flow for flow, _ in solved]), [error for _, error in solved]

    def steady(self, units: Units, down: Collection[str] = ()) -> Steady:
        """Each unit has its own repair crew. The frequency is the sum of Birnbaum x lambda x A over the units."""
        flows, errors = self._steady_leaves(units, self._known(down))
        return Steady(*self._dynamic.flow(flows), self._standard_error(flows, errors))

    def cost(self, units: Units) -> int:
        """Roughly the arithmetic in one draw of `steady`, counted in decision nodes."""
        chains = [leaf.chain(units, (), repairs=True) for leaf in self._standbys]
        return len(self._dynamic.nodes) + sum(chain.size**2 for chain in chains)

    def _leaves_at(
        self, units: Units, times_h: Times, down: set[str], repairs: bool
    ) -> tuple[list[Flow], list[Times | None]]:
        units = self._checked(units, down, repairs=repairs)
        flows = [
            FAILED if name in down else leaves.flow_at(units[name], times_h, repairs=repairs)
            for name in self._logic.names
        ]
        solved = [leaf.at(units, down, times_h, repairs=repairs) for leaf in self._standbys]
        return self._padded(flows + [flow for flow, _ in solved]), [error for _, error in solved]

    def _at(self, units: Units, time_h: Number, down: Collection[str], repairs: bool) -> Chance:
        times_h = np.atleast_1d(np.asarray(time_h, dtype=float))
        if not (np.isfinite(times_h) & (times_h >= 0)).all():
            raise DiagramError("A time is a finite number of hours, zero or more.")
        flows, errors = self._leaves_at(units, times_h, self._known(down), repairs)

        def one(place: int) -> list[Flow]:
            return [Flow(*(float(v[place] if np.ndim(v) else v) for v in flow)) for flow in flows]

        def error(place: int) -> float | None:
            return self._standard_error(one(place), [None if e is None else e[place] for e in errors])

        if np.ndim(time_h) == 0:
            up, lost, per_h = self._dynamic.flow(one(0))
            return Chance(up, lost, _ratio(per_h, up), error(0))
        up, lost, per_h = (np.broadcast_to(value, times_h.shape) for value in self._dynamic.flow(flows))
        exact = all(e is None for e in errors)
        return Chance(up, lost, _ratio(per_h, up), None if exact else np.array([*map(error, range(len(times_h)))]))

    def reliability(self, units: Units, time_h: Number, down: Collection[str] = ()) -> Chance:
        """R(t): the chance of lasting to `time_h` with no repairs at all."""
        return self._at(units, time_h, down, repairs=False)

    def availability_at(self, units: Units, time_h: Number, down: Collection[str] = ()) -> Chance:
        """A(t): the chance of being up at `time_h`, with repairs, from a sound start."""
        return self._at(units, time_h, down, repairs=True)

    def mttf_h(self, units: Units) -> float:
        """The integral of R(t), by the trapezium rule in log t, which is good to about nine digits here."""
        split = self._checked(units, set(), repairs=False)
        if any(split[name].failures_per_h is None for name in self.units):
            raise DiagramError("An MTTF needs a failure rate for every unit.")
        if not all(leaf.chain(split, (), repairs=False).whole for leaf in self._standbys):
            raise DiagramError("There is no exact MTTF, as a standby group has to be simulated.")
        rates = [split[name].failures_per_h * split[name].count for name in self._logic.names]
        rates += [gate.group.dormant_per_h for gate in self._logic.gates.values() if isinstance(gate.group, Standby)]
        if not any(rates):
            return math.inf
        slowest = min(rate for rate in rates if rate) / (60 + 2 * len(self._dependent))
        doublings = np.arange(math.floor(-math.log2(sum(rates))) - 20, math.ceil(-math.log2(slowest)) + 1)
        steps = 2 ** (np.arange(_POINTS_PER_DOUBLING) / _POINTS_PER_DOUBLING)
        times_h = np.ldexp(steps, doublings[:, None]).ravel()
        up = self.reliability(units, times_h).up
        if up[-1] > 1e-15:
            return math.inf
        before_first = times_h[0] / (steps[1] - 1)
        return float(before_first + (up * times_h).sum()) * math.log(steps[1])

    def importance(self, units: Units) -> dict[str, Importance]:
        """Of each unit and common cause, the largest share first. A standby group is one block."""
        leaves.refuse_draws(self.units, units)
        flows, _ = self._steady_leaves(units, set())
        total = self._dynamic.flow(flows).down
        names = [*self._logic.names, *(leaf.module.name for leaf in self._standbys)]
        found = {
            name: Importance(
                weight, _ratio(weight * flow.down, total), 1 + _ratio(weight * flow.up, total), weight * flow.per_h
            )
            for place, (name, flow, weight) in enumerate(zip(names, flows, self._dynamic.birnbaum(flows), strict=False))
            if name not in self._dependent or place >= len(self._logic.names)
        }
        return dict(sorted(found.items(), key=lambda entry: -round(entry[1].fussell_vesely, 14)))

    @cached_property
    def _cuts(self) -> CutFamily:
        return CutFamily(self._static, self._node_limit)

    def cut_set_counts(self) -> dict[int, int]:
        """How many minimal cut sets there are of each order."""
        return self._cuts.counts()

    def cut_sets(self, units: Units | None = None, limit: int = 100) -> list[CutSet]:
        """Minimal cut sets, lowest order first, and within an order the likeliest first if `units` are given."""
        names = self._logic.names
        chances = [1.0] * len(names)
        if units is not None:
            split = self._checked(units, set(), repairs=True)
            chances = [float(leaves.steady_flow(split[name]).down) for name in names]
        return [
            CutSet(
                members := tuple(names[leaf] for leaf in found),
                math.prod(chances[leaf] for leaf in found) if units and self._dependent.isdisjoint(members) else None,
            )
            for found in islice(self._cuts.sets(chances), limit)
        ]

    def redundancy(self, down: Collection[str] = ()) -> int:
        """How many more units may fail, whichever they are, with the system still up. It is -1 if that is down."""
        out = self._known(down)
        costs = [float(name not in out) for name in self.units] + [math.inf] * len(self.common_causes)
        return int(self._static.cheapest_cut(costs)) - 1

    @cached_property
    def _without_changeovers(self) -> Circuit:
        return Compiler(Logic(self.structure, self.common_causes, spares=False), self._node_limit).circuit

    def single_failures(self, down: Collection[str] = (), *, trust_switches: bool = True) -> list[str]:
        """The units whose failure alone would stop it. With nothing down, its single points of failure.

        Without `trust_switches`, every changeover that can fail does.
        """
        out = self._known(down)
        circuit = self._static if trust_switches else self._without_changeovers
        weights = circuit.birnbaum([FAILED if name in out else SOUND for name in self._logic.names])
        return [name for name, weight in zip(self.units, weights, strict=False) if weight and name not in out]

    def chance_down(self, chances: Mapping[str, Number]) -> Number:
        """With some units down by these chances, and the rest up. A standby group counts as k of n."""
        downs = [chances.get(name, 0.0) for name in self._logic.names]
        return self._static.flow([Flow(1 - down, down) for down in downs]).down

    def down_bits(self, down: Mapping[str, int]) -> int:
        """Many states at once: bit i of each unit's number, and of the result, says that it is down in state i."""
        return self._static.down_bits([down.get(name, 0) for name in self._logic.names])
