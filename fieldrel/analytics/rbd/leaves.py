"""From the units' rates to the chances that a circuit starts from."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from fieldrel.analytics.rbd.circuit import Flow
from fieldrel.analytics.rbd.markov import Chain
from fieldrel.analytics.rbd.simulation import Simulation
from fieldrel.analytics.rbd.standby import Move, Situation, StandbyModule
from fieldrel.analytics.rbd.structure import CommonCause, DiagramError, Number, RecordedUnit, SeenCause, Unit

SOUND, FAILED = Flow(1.0, 0.0), Flow(0.0, 1.0)
_LOST = Situation((), (), True)
_MOST_CHAINS_KEPT = 32

Times = NDArray[np.float64]


def require(names: Iterable[str], units: Mapping[str, Unit], *, repairs: bool) -> None:
    for name in names:
        unit = units.get(name)
        if unit is None or (unit.failures_per_h is None and unit.unavailability is None):
            raise DiagramError(f"'{name}' has no failure rate.")
        if repairs and unit.mttr_h is None and unit.unavailability is None and np.any(unit.failures_per_h):
            raise DiagramError(f"'{name}' has no MTTR.")


def refuse_draws(names: Iterable[str], units: Mapping[str, Unit]) -> None:
    for name in names:
        if (unit := units.get(name)) and np.ndarray in map(
            type, (unit.failures_per_h, unit.mttr_h, unit.unavailability)
        ):
            raise DiagramError(f"'{name}' holds an array of draws, which only `steady` takes.")


def with_causes(units: Mapping[str, Unit], causes: Sequence[CommonCause]) -> Mapping[str, Unit]:
    """Moves the common part of each group's rates to a unit that has the cause's name."""
    if not causes:
        return units
    split = dict(units)
    for cause in (cause for cause in causes if not isinstance(cause, SeenCause)):
        members = {name: units[name] for name in cause.units if name in units}
        rates = [unit.failures_per_h for unit in members.values() if unit.failures_per_h is not None]
        if not rates or any(unit.unavailability is not None or unit.count > 1 for unit in members.values()):
            raise DiagramError(f"Each unit of the common cause '{cause.name}' must be one thing with a failure rate.")
        common = cause.beta * reduce(np.minimum, rates)
        times = [unit.mttr_h for unit in members.values() if unit.mttr_h is not None]
        split[cause.name] = Unit(common, cause.mttr_h or (reduce(np.maximum, times) if times else None))
        for name, unit in members.items():
            if unit.failures_per_h is not None:
                split[name] = replace(unit, failures_per_h=unit.failures_per_h - common)
    return split


def _in_series(count: int, up: Number, down: Number, failures_per_h: Number) -> Flow:
    if count > 1:
        with np.errstate(divide="ignore"):
            up, down = up**count, -np.expm1(count * np.log1p(-down))
    return Flow(up, down, count * failures_per_h * up)


def steady_flow(unit: Unit) -> Flow:
    """U = lambda / (lambda + mu)."""
    if unit.unavailability is not None:
        return _in_series(unit.count, 1 - unit.unavailability, unit.unavailability, math.nan)
    rate, repairs_per_h = unit.failures_per_h, 1 / (unit.mttr_h if unit.mttr_h is not None else 1.0)
    repairs_per_h += (rate + repairs_per_h) == 0  # what never fails is up, repaired or not
    return _in_series(unit.count, repairs_per_h / (rate + repairs_per_h), rate / (rate + repairs_per_h), rate)


def flow_at(unit: Unit, times_h: Number, *, repairs: bool) -> Flow:
    """U(t) = lambda / (lambda + mu) x (1 - exp(-(lambda + mu) t)) for a unit that starts up. Without repairs mu = 0."""
    if unit.unavailability is not None:
        return steady_flow(unit)
    rate, repairs_per_h = unit.failures_per_h, 1 / unit.mttr_h if repairs and unit.mttr_h else 0.0
    if rate == 0:
        return SOUND
    total = rate + repairs_per_h
    up = (repairs_per_h + rate * np.exp(-total * times_h)) / total
    return _in_series(unit.count, up, -np.expm1(-total * times_h) * (rate / total), rate)


def _waiting_per_h(unit: Unit | None) -> Number:
    return unit.waiting_per_h if isinstance(unit, RecordedUnit) else 0.0


def _dormant_per_h(unit: Unit, of_group: float) -> Number:
    if isinstance(unit, RecordedUnit) and unit.waiting_is_seen:
        return unit.waiting_per_h
    return np.maximum(of_group, _waiting_per_h(unit))


class StandbyLeaf:
    """A standby module as one block. Each answer comes with a standard error, which is None where it is exact."""

    def __init__(self, module: StandbyModule) -> None:
        self.module = module
        self._chains: dict[object, Chain] = {}

    def _ageing(self, units: Mapping[str, Unit]) -> frozenset[str]:
        return frozenset(name for name in self.module.names if np.any(_waiting_per_h(units.get(name))))

    def _misses(self, units: Mapping[str, Unit]) -> list[Number]:
        """For each standby group, the chance that a changeover fails."""
        return [
            units[group.changeover].unavailability if group.changeover in units else 1 - group.switch
            for group in self.module.groups
        ]

    def _fallible(self, units: Mapping[str, Unit]) -> tuple[bool, ...]:
        return tuple(bool(np.any(chance)) for chance in self._misses(units))

    def _moves(
        self, units: Mapping[str, Unit], down: Collection[str], repairs: bool
    ) -> Callable[[Situation], Iterable[Move]]:
        counts = [units[name].count if name in units else 1 for name in self.module.names]
        ageing, fallible = self._ageing(units), self._fallible(units)

        def moves(now: Situation) -> Iterable[Move]:
            if repairs:
                return self.module.moves(now, counts, down, ageing, fallible, repairs=True)
            # With no repairs, what is down stays down, and all such states are one.
            onward = () if now.down else self.module.moves(now, counts, down, ageing, fallible, repairs=False)
            return (move._replace(to=_LOST) if move.to.down else move for move in onward)

        return moves

    def chain(self, units: Mapping[str, Unit], down: Collection[str], *, repairs: bool) -> Chain:
        shape = ((name in down, name in units and units[name].count) for name in self.module.names)
        key = (repairs, self._ageing(units), self._fallible(units), *shape)
        if (chain := self._chains.get(key)) is None:
            if len(self._chains) >= _MOST_CHAINS_KEPT:
                self._chains = {}
            chain = self._chains[key] = Chain(self.module.start(down), self._moves(units, down, repairs))
        return chain

    def _rates(self, units: Mapping[str, Unit], down: Collection[str], *, repairs: bool) -> list[Number]:
        members = [Unit(0.0, 1.0) if name in down else units[name] for name in self.module.names]
        for name, unit in zip(self.module.names, members, strict=True):
            if unit.failures_per_h is None or (repairs and unit.mttr_h is None):
                raise DiagramError(f"'{name}' is part of a standby group, so it needs a failure rate and an MTTR.")
        return [
            *(unit.failures_per_h for unit in members),
            *(1 / unit.mttr_h if repairs else 0.0 for unit in members),
            *(_dormant_per_h(unit, rate) for rate in self.module.dormant_rates for unit in members),
            *(chance for miss in self._misses(units) for chance in (1 - miss, miss)),
        ]

    def steady(self, units: Mapping[str, Unit], down: Collection[str]) -> tuple[Flow, float | None]:
        rates = self._rates(units, down, repairs=True)
        if not all(np.all(rate) for rate in rates[len(self.module.names) : 2 * len(self.module.names)]):
            raise DiagramError(f"The {self.module.name} has a unit that is never repaired, so it has no steady state.")
        if (chain := self.chain(units, down, repairs=True)).whole:
            return chain.steady(rates), None
        if any(isinstance(rate, np.ndarray) for rate in rates):
            raise DiagramError("A standby group that has to be simulated cannot be solved for many draws at once.")
        return Simulation(self.module.start(down), self._moves(units, down, True), rates).steady()

    def at(
        self, units: Mapping[str, Unit], down: Collection[str], times_h: Times, *, repairs: bool
    ) -> tuple[Flow, Times | None]:
        rates = self._rates(units, down, repairs=repairs)
        if (chain := self.chain(units, down, repairs=repairs)).whole:
            return chain.at(rates, times_h), None
        return Simulation(self.module.start(down), self._moves(units, down, repairs), rates).at(times_h)
