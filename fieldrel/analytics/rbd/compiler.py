"""From blocks to a circuit.

The logic is first cut into modules, which share nothing with the rest (Dutuit and Rauzy 1996). Each is solved alone
and then stands as one variable, so a decision diagram is built only where blocks are really shared or meshed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fieldrel.analytics.rbd.bdd import DOWN, UP, Bdd, Budget
from fieldrel.analytics.rbd.circuit import FIRST_LEAF, Circuit
from fieldrel.analytics.rbd.structure import (
    Block,
    CommonCause,
    DiagramError,
    Group,
    Network,
    SeenCause,
    Standby,
    distances,
    walk,
)


class Gate(NamedTuple):
    failures: int
    """How many of the inputs must be down for it to be down. A network has its own logic."""
    inputs: list[int]
    group: Group | None = None


class Logic:
    """The diagram as numbered things: units, then common causes, then gates, each gate after its inputs."""

    def __init__(self, structure: Block, causes: Sequence[CommonCause] = (), *, spares: bool = True) -> None:
        """Without `spares`, a standby group whose changeover can fail has its duty blocks alone."""
        self.units = [block for block in walk(structure) if isinstance(block, str)]
        present = set(self.units)
        self.causes = [cause for cause in causes if len(present.intersection(cause.units)) > 1]
        self.names = self.units + [cause.name for cause in self.causes]
        self.gates: dict[int, Gate] = {}
        self._spares = spares
        self._numbers: dict[Block, int] = {name: number for number, name in enumerate(self.names)}
        if len(self._numbers) < len(self.names):
            raise DiagramError("A common cause has the name of a unit or of another common cause. Rename it.")
        grouped: set[str] = set()
        for cause in self.causes:
            members = dict.fromkeys(name for name in cause.units if name in present)
            for name in () if isinstance(cause, SeenCause) else members:
                if name in grouped:
                    raise DiagramError(f"'{name}' is in two common-cause groups. Keep it in one.")
                grouped.add(name)
            for name in members:
                self._numbers[name] = self.add(Gate(1, [self._numbers[name], self._numbers[cause.name]]))
        self.root = self._number(structure)

    def add(self, gate: Gate) -> int:
        number = len(self.names) + len(self.gates)
        self.gates[number] = gate
        return number

    def _number(self, block: Block) -> int:
        numbers = self._numbers
        if block not in numbers and isinstance(block, Group):
            inputs = [numbers[inner] if inner in numbers else self._number(inner) for inner in block.blocks]
            if isinstance(block, Standby) and block.switch < 1 and not self._spares:
                self._numbers[block] = self.add(Gate(1, inputs[: block.need]))
            else:
                self._numbers[block] = self.add(Gate(len(inputs) - block.need + 1, inputs, block))
        return self._numbers[block]

    def under(self, top: Gate) -> list[int]:
        """Every unit and gate that `top` depends on, each after its inputs."""
        return sorted(distances(top.inputs, lambda number: self.gates[number].inputs if number in self.gates else ()))


class Compiler:
    """Builds `circuit`, whose leaves are the logic's names.

    If `dynamic`, each module that holds a standby group is left out, listed in `left_out` and given a further leaf.
    Otherwise a standby group counts as k of n.
    """

    def __init__(self, logic: Logic, node_limit: int, *, dynamic: bool = False) -> None:
        self._gates = logic.gates
        self._budget = Budget(node_limit)
        self._dynamic = dynamic
        self._first_left_out = FIRST_LEAF + len(logic.names)
        self.left_out: list[Gate] = []
        standbys = sum(isinstance(gate.group, Standby) for gate in logic.gates.values()) if dynamic else 0
        self.circuit = Circuit(len(logic.names) + standbys)
        self._find_modules(logic)
        self.circuit.root = self._module(logic.root)

    def _find_modules(self, logic: Logic) -> None:
        """A gate is a module if all visits to what is under it fall between entering and leaving it."""
        size = len(logic.names) + len(logic.gates)
        self._is_module = [True] * size
        used = [number for gate in logic.gates.values() for number in gate.inputs]
        if len(used) == len(set(used)):  # nothing is shared
            self._uses = [1] * size
            return
        first, last, left, self._uses = [0] * size, [0] * size, [0] * size, [0] * size
        stack, clock = [logic.root], 0
        while stack:
            number = stack.pop()
            clock += 1
            if number < 0:
                left[~number] = last[~number] = clock
                continue
            self._uses[number] += 1
            last[number] = clock
            if not first[number]:
                first[number] = clock
                if number in self._gates:
                    stack.append(~number)
                    stack += reversed(self._gates[number].inputs)
        for number, gate in self._gates.items():
            if first[number]:
                earliest, latest = min([first[i] for i in gate.inputs]), max([last[i] for i in gate.inputs])
                self._is_module[number] = first[number] < earliest and latest < left[number]
                first[number], last[number] = min(first[number], earliest), max(last[number], latest)

    def _split(self, gate: Gate) -> tuple[list[int], list[int]]:
        """The inputs that nothing else depends on, and the others."""
        private: list[int] = []
        shared: list[int] = []
        for number in gate.inputs:
            (private if self._is_module[number] and self._uses[number] == 1 else shared).append(number)
        return private, shared

    def _module(self, number: int) -> int:
        if number not in self._gates:
            return FIRST_LEAF + number
        gate = self._gates[number]
        if self._dynamic and isinstance(gate.group, Standby):
            return self._leave_out(gate)
        private, shared = self._split(gate)
        if not shared and not isinstance(gate.group, Network):
            return self._vote(gate.failures, [self._module(inner) for inner in private])
        if private and _is_plain(gate):
            rest = self._entangled(Gate(min(gate.failures, len(shared)), shared))
            return self._vote(min(gate.failures, len(private) + 1), [rest, *map(self._module, private)])
        return self._entangled(gate)

    def _leave_out(self, gate: Gate) -> int:
        self.left_out.append(gate)
        return self._first_left_out + len(self.left_out) - 1

    def _holds_standby(self, top: Gate) -> bool:
        seen: set[int] = set()
        gates = [top]
        for gate in gates:
            inner = {number for number in gate.inputs if not self._is_module[number]} - seen
            seen |= inner
            gates += [self._gates[number] for number in inner]
        return any(isinstance(gate.group, Standby) for gate in gates)

    def _vote(self, failures: int, values: list[int]) -> int:
        """The decision diagram of k of n independent values has a known shape, so it is written straight out."""
        if len(values) == 1:
            return values[0]
        size, nodes, levels = len(values), self.circuit.nodes, self.circuit.level
        self._budget.spend(failures * (size - failures + 1))
        own = self.circuit.first_node + len(nodes)
        if failures in (1, size):
            rest = UP if failures == 1 else DOWN
            for level in reversed(range(size)):
                levels[values[level]] = level
                nodes.append((values[level], rest, DOWN) if failures == 1 else (values[level], UP, rest))
                rest, own = own, own + 1
            return rest
        tally = [DOWN] + [UP] * failures
        for done, value in enumerate(reversed(values), 1):
            levels[value] = size - done
            for count in range(min(done, failures), max(0, failures - 1 - size + done), -1):
                nodes.append((value, tally[count], tally[count - 1]))
                tally[count], own = own, own + 1
        return tally[failures]

    def _entangled(self, top: Gate) -> int:
        if self._dynamic and self._holds_standby(top):
            return self._leave_out(top)
        bdd = Bdd(self._budget)
        values: list[int] = []
        built: dict[int, int] = {}

        def variable(value: int) -> int:
            self.circuit.level[value] = len(values)
            values.append(value)
            return bdd.variable(len(values) - 1)

        def node(number: int) -> int:
            if number not in built:
                is_module = self._is_module[number]
                built[number] = (
                    variable(self._module(number))
                    if is_module
                    else self._join(self._gates[number], bdd, node, variable)
                )
            return built[number]

        root = self._join(top, bdd, node, variable)
        placed = {UP: UP, DOWN: DOWN}
        for own in bdd.below(root):
            placed[own] = self.circuit.add(values[bdd.level[own]], placed[bdd.low[own]], placed[bdd.high[own]])
        return placed[root]

    def _join(self, gate: Gate, bdd: Bdd, node: Callable[[int], int], variable: Callable[[int], int]) -> int:
        if isinstance(gate.group, Network):
            return bdd.disconnected(gate.group, list(map(node, gate.inputs)))
        if not _is_plain(gate):
            return bdd.at_least(gate.failures, list(map(node, gate.inputs)))
        private, shared = self._split(gate)
        nodes = []
        if private:
            nodes.append(variable(self._vote(min(gate.failures, len(private)), list(map(self._module, private)))))
        nodes += map(node, shared)
        return bdd.at_least(min(gate.failures, len(nodes)), nodes)


def _is_plain(gate: Gate) -> bool:
    """Whether it is an AND or an OR, whose inputs may be gathered in any way."""
    return gate.failures in (1, len(gate.inputs)) and not isinstance(gate.group, Network)
