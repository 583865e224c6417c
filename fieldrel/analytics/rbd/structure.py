"""What a block diagram is made of. A block is a unit's name or a group, and a name used twice is one thing."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fieldrel.errors import FieldrelError

DEEPEST = 100
IN, OUT = "in", "out"
_Node = TypeVar("_Node")

Number: TypeAlias = Any
"""A float, or an array with one value for each draw."""


class DiagramError(FieldrelError):
    """The diagram is not well formed, or lacks the data for the figure that was asked for."""


class DiagramTooLargeError(DiagramError):
    """Solving it exactly would pass a stated limit."""


@dataclass(frozen=True, slots=True)
class Unit:
    """How one named thing fails and is restored. A rate or a time may be an array of draws."""

    failures_per_h: Number = None
    mttr_h: Number = None
    """Infinite for a unit that is never repaired."""
    unavailability: Number = None
    """A fixed chance of being down, in place of the other two. It gives no failure frequency."""
    count: int = 1
    """It stands for this many like parts in series."""

    def __post_init__(self) -> None:
        if self.unavailability is None:
            if not _within(self.failures_per_h, 0, 1e100):
                raise DiagramError("A failure rate is a finite number, zero or more.")
            if not _within(self.mttr_h, 1e-100, math.inf):
                raise DiagramError("An MTTR is more than zero.")
        elif self.failures_per_h is not None or self.mttr_h is not None:
            raise DiagramError("A unit has an unavailability, or a failure rate and an MTTR, but not both.")
        elif not _within(self.unavailability, 0, 1):
            raise DiagramError("An unavailability is from 0 to 1.")
        if self.count < 1:
            raise DiagramError("A unit's count is 1 or more.")


@dataclass(frozen=True, slots=True)
class RecordedUnit(Unit):
    """A unit whose record shows how often it fails in calendar time, of which waiting as a spare is a part."""

    waiting_per_h: Number = 0.0
    """It takes the place of a standby group's dormant rate, where it is the higher."""
    waiting_is_seen: bool = False
    """The record tells waiting from running. The failure rate is then the loaded one, and `waiting_per_h` holds."""


def _within(value: Number, lowest: float, highest: float) -> bool:
    if type(value) in (str, list, tuple):
        raise DiagramError(f"A unit takes numbers, or NumPy arrays of draws, and not a {type(value).__name__}.")
    if isinstance(value, np.ndarray):
        return bool(lowest <= value.min() and value.max() <= highest)
    return value is None or bool(lowest <= value <= highest)


@dataclass(frozen=True)
class CommonCause:
    """The beta-factor model: one event, at `beta` times the lowest rate in the group, fails all of it at once.

    That rate is taken out of each unit's own. With no `mttr_h`, the event lasts as long as the slowest repair.
    """

    name: str
    units: tuple[str, ...]
    beta: float
    mttr_h: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.beta <= 1 or len(set(self.units)) < 2:
            raise DiagramError(f"The common cause '{self.name}' needs two or more units and a beta from 0 to 1.")


@dataclass(frozen=True)
class SeenCause(CommonCause):
    """An event that has failed these units together. It has a `Unit` under its name, and takes nothing from theirs.

    A unit may have several such causes, as in Marshall and Olkin's model of shocks.
    """

    beta: float = 0.0


class Group:
    """Blocks of which `need` must work. `name` is only a label."""

    __slots__ = ("blocks", "depth", "name", "need")

    def __init__(self, need: int | None, blocks: Iterable["Block"], name: str | None) -> None:
        if isinstance(blocks, str):
            raise DiagramError(f"A group takes a list of blocks, such as ['{blocks}'].")
        self.blocks: tuple[Block, ...] = tuple(blocks)
        self.need = len(self.blocks) if need is None else need
        self.name = name
        groups = [block for block in self.blocks if not isinstance(block, str)]
        if not all(isinstance(block, Group) for block in groups):
            raise DiagramError("A block is a unit's name, or a group such as Series([...]) or Parallel([...]).")
        self.depth: int = 1 + max([block.depth for block in groups], default=0)
        if not self.blocks:
            raise DiagramError("A group needs at least one block.")
        if not 1 <= self.need <= len(self.blocks):
            raise DiagramError(f"A group of {len(self.blocks)} blocks cannot need {self.need} of them.")
        if self.depth > DEEPEST:
            raise DiagramTooLargeError(f"The diagram is nested deeper than the limit of {DEEPEST} levels.")


Block: TypeAlias = str | Group


class Series(Group):
    """Works while all of its blocks do."""

    __slots__ = ()

    def __init__(self, blocks: Iterable[Block], *, name: str | None = None) -> None:
        super().__init__(None, blocks, name)


class Parallel(Group):
    """Works while any of its blocks does."""

    __slots__ = ()

    def __init__(self, blocks: Iterable[Block], *, name: str | None = None) -> None:
        super().__init__(1, blocks, name)


class AtLeast(Group):
    """Works while `need` of its blocks do."""

    __slots__ = ()

    def __init__(self, need: int, blocks: Iterable[Block], *, name: str | None = None) -> None:
        super().__init__(need, blocks, name)


class Standby(Group):
    """The first `duty` blocks that are up carry the load, and the units of the others fail at `dormant_per_h`.

    A changeover works with probability `switch`. If it does not, the group is down until a block is restored.
    """

    __slots__ = ("dormant_per_h", "switch")

    def __init__(
        self,
        blocks: Iterable[Block],
        *,
        duty: int = 1,
        switch: float = 1.0,
        dormant_per_h: float = 0.0,
        name: str | None = None,
    ) -> None:
        super().__init__(duty, blocks, name)
        if duty == len(self.blocks):
            raise DiagramError("A standby group needs a spare beyond its duty blocks.")
        if not 0 <= switch <= 1 or not 0 <= dormant_per_h < math.inf:
            raise DiagramError("A standby group's switch is from 0 to 1, and its dormant rate is zero or more.")
        self.switch = switch
        self.dormant_per_h = dormant_per_h

    @property
    def changeover(self) -> str:
        """A `Unit` of this name, with an `unavailability`, takes the place of `switch`."""
        return f"changeover {id(self)}"


class Network(Group):
    """Works while directed `links` lead from "in" to "out" through working blocks. They may loop.

    A name in a link is a unit, unless `groups` gives a group for it.
    """

    __slots__ = ("entries", "exits", "onward")

    def __init__(
        self, links: Iterable[tuple[str, str]], *, groups: Mapping[str, Block] | None = None, name: str | None = None
    ) -> None:
        onward: dict[str, list[str]] = {IN: []}
        for start, end in links:
            if start == OUT or end in (IN, start) or (start, end) == (IN, OUT):
                raise DiagramError(f"The link [{start}, {end}] cannot be: links run from 'in' through blocks to 'out'.")
            onward.setdefault(start, []).append(end)
            onward.setdefault(end, [])
        reached = distances([IN], onward.__getitem__)
        if OUT not in reached:
            raise DiagramError("No chain of links leads from 'in' to 'out'.")
        backward: dict[str, list[str]] = {node: [] for node in onward}
        for start, ends in onward.items():
            for end in ends:
                backward[end].append(start)
        leading = distances([OUT], backward.__getitem__)
        for node in onward:
            if node not in reached or node not in leading:
                way = "from 'in' to it" if node not in reached else "from it to 'out'"
                raise DiagramError(f"'{node}' is of no use in the network: no link leads {way}. Add one.")
        place = {node: index for index, node in enumerate(node for node in reached if node not in (IN, OUT))}
        super().__init__(1, [(groups or {}).get(node, node) for node in place], name)
        self.entries = sorted({place[node] for node in onward[IN]})
        """Like `exits` and `onward`, these are positions in `blocks`, which is in order of distance from "in"."""
        self.exits = frozenset(place[node] for node in backward[OUT])
        self.onward = [sorted({place[end] for end in onward[node] if end != OUT}) for node in place]


def distances(starts: Iterable[_Node], onward: Callable[[_Node], Iterable[_Node]]) -> dict[_Node, int]:
    """All that can be reached from `starts`, nearest first, with the number of steps to each."""
    steps = dict.fromkeys(starts, 0)
    queue = list(steps)
    for node in queue:
        for end in onward(node):
            if end not in steps:
                steps[end] = steps[node] + 1
                queue.append(end)
    return steps


def walk(structure: Block) -> Iterator[Block]:
    """Each group and unit once, in the order written."""
    seen: set[Block] = set()
    stack = [structure]
    while stack:
        block = stack.pop()
        if block not in seen:
            seen.add(block)
            yield block
            if isinstance(block, Group):
                stack.extend(reversed(block.blocks))
