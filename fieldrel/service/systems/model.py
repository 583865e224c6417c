"""The plant's systems as compiled diagrams, kept for as long as the plant is in use."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from fieldrel.analytics import rbd
from fieldrel.analytics.rbd.structure import DEEPEST, Block as Structure, Number, RecordedUnit, walk
from fieldrel.clock import BEGINNING_US, END_US, Window, to_us
from fieldrel.errors import not_found
from fieldrel.plant.dated import Era, held_at
from fieldrel.plant.model import Plant
from fieldrel.plant.systems import Block

T = TypeVar("T")

_MOST_ANSWERS_KEPT = 64


class Rates(NamedTuple):
    failures_per_h: Number
    mttr_h: Number
    waiting_per_h: Number = 0.0
    """The part of the failure rate that the record shows, and that a waiting spare is not spared."""

    def unit(self, count: int) -> rbd.Unit:
        return RecordedUnit(self.failures_per_h, self.mttr_h, count=count, waiting_per_h=self.waiting_per_h)

    def changed(self, failures_per_h: float | None, mttr_h: float | None) -> "Rates":
        """None leaves it as it is. The waiting rate keeps its share of the failure rate."""
        rate = self.failures_per_h if failures_per_h is None else failures_per_h
        return Rates(
            rate, mttr_h or self.mttr_h, self.waiting_per_h and self.waiting_per_h / self.failures_per_h * rate
        )


class Scheme:
    """One system: its blocks, the class of each of its units, and its diagram."""

    def __init__(self, name: str, model: "PlantModel") -> None:
        self.name = name
        self.plant = model.plant
        self._model = model
        self._answers: dict[Hashable, Any] = {}

    def eras_in(self, window: Window) -> "list[Era[Scheme]]":
        """The system as it was in each part of a window."""
        eras = self._model.eras_of(self.name)
        return [era for era in eras if window.within(era.window.start_us, era.window.end_us).hours] or [
            Era(window, self)
        ]

    @cached_property
    def structure(self) -> Structure:
        return self._model.structure(self.name)

    @cached_property
    def _names(self) -> list[str]:
        return [block for block in walk(self.structure) if isinstance(block, str)]

    @cached_property
    def assets(self) -> list[str]:
        return [name for name in self._names if name in self.plant.assets]

    @cached_property
    def parts(self) -> dict[str, tuple[str, int]]:
        """The class and count of each block of unmonitored parts."""
        return {name: self._model.parts[name] for name in self._names if name not in self.plant.assets}

    @cached_property
    def _compiled(self) -> rbd.Diagram | str:
        try:
            return rbd.Diagram(self.structure, self._model.causes)
        except rbd.DiagramError as error:
            return str(error)

    @property
    def diagram(self) -> rbd.Diagram:
        """Raises `DiagramError` if it cannot be solved, without trying again."""
        if isinstance(self._compiled, str):
            raise rbd.DiagramError(self._compiled)
        return self._compiled

    @cached_property
    def members(self) -> dict[str, tuple[str, int]]:
        """The class and count of each unit whose rates count. A common cause takes its rate from all of its assets."""
        assets = [*self.assets, *(name for cause in self.diagram.common_causes for name in cause.units)]
        return {name: (self.plant.assets[name].class_, 1) for name in assets} | self.parts

    @cached_property
    def classes(self) -> list[str]:
        return list(dict.fromkeys(class_name for class_name, _ in self.members.values()))

    def units(self, rates: Mapping[str, Rates]) -> dict[str, rbd.Unit]:
        """`rates` is by class."""
        shared = {(name, count): rates[name].unit(count) for name, count in set(self.members.values())}
        return {name: shared[member] for name, member in self.members.items()}

    def kept(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """An answer that depends on nothing but the plant and `key`. The caller must not change it."""
        answers = self._answers
        if key not in answers:
            if len(answers) >= _MOST_ANSWERS_KEPT:
                answers = self._answers = {}
            answers[key] = work_out()
        answer: T = answers[key]
        return answer


class PlantModel:
    """A plant with its systems, each compiled when it is first needed."""

    def __init__(self, plant: Plant, present: "PlantModel | None" = None) -> None:
        self.plant = plant
        self._present: PlantModel = present or self
        dated = () if present else plant.systems.values()
        self._dates_us = sorted({to_us(entry.until) for system in dated for entry in system.earlier})
        self._earlier: dict[int, PlantModel] = {}
        self.parts: dict[str, tuple[str, int]] = {}
        self.causes = [
            rbd.CommonCause(name, cause.assets, cause.beta, cause.mttr) for name, cause in plant.common_causes.items()
        ]
        self._schemes = {name: Scheme(name, self) for name in plant.systems}
        self._built: dict[str, Structure] = {}
        self._building = threading.Lock()

    def at(self, time_us: int) -> "PlantModel":
        """With the systems as they were at an instant."""
        present = self._present
        index = bisect_right(present._dates_us, time_us)
        if index == len(present._dates_us):
            return present
        if index not in present._earlier:
            systems = {name: held_at(system.eras, time_us) for name, system in present.plant.systems.items()}
            present._earlier[index] = PlantModel(present.plant.model_copy(update={"systems": systems}), present)
        return present._earlier[index]

    def eras_of(self, name: str) -> list[Era[Scheme]]:
        """A system through all time. It changes with the systems that it contains too."""
        edges_us = [BEGINNING_US, *self._present._dates_us, END_US]
        return [Era(Window(*edges), self.at(edges[0])._schemes[name]) for edges in pairwise(edges_us)]

    def schemes(self, names: Sequence[str] = ()) -> list[Scheme]:
        """The named systems, or all of them."""
        for name in names:
            if name not in self._schemes:
                raise not_found("system", name, self._schemes)
        return [self._schemes[name] for name in dict.fromkeys(names or self._schemes)]

    def structure(self, name: str) -> Structure:
        """Of an asset or a system. A system is built once, so that every use of it has the same parts."""
        with self._building:
            return self._named(name, 0)

    def _named(self, name: str, depth: int) -> Structure:
        if name not in self.plant.systems:
            return name
        if name not in self._built:
            self._built[name] = self._group(self.plant.systems[name], name, [], depth, name)
        return self._built[name]

    def _group(self, block: Block, system: str, made: list[str], depth: int, label: str | None) -> Structure:
        if depth >= DEEPEST:
            raise rbd.DiagramTooLargeError(f"It is nested deeper than the limit of {DEEPEST} levels.")
        if block.parts is not None:
            name = f"{block.parts}{f' ×{block.count}' if block.count > 1 else ''} ({system} #{len(made) + 1})"
            while name in self.plant.assets or self.parts.get(name, (block.parts,))[0] != block.parts:
                name += "'"
            made.append(name)
            self.parts[name] = (block.parts, block.count)
            return name if label is None else rbd.Series([name], name=label)
        if block.network:
            groups = {name: self._named(name, depth + 1) for name, _ in block.names()}
            return rbd.Network(block.network, groups=groups, name=label)
        inner = [
            self._named(one, depth + 1) if isinstance(one, str) else self._group(one, system, made, depth + 1, None)
            for one in block.members
        ]
        if block.standby:
            return rbd.Standby(
                inner, duty=block.duty, switch=block.switch, dormant_per_h=block.dormant_rate, name=label
            )
        if block.at_least:
            return rbd.AtLeast(block.at_least, inner, name=label)
        return rbd.Series(inner, name=label) if block.series else rbd.Parallel(inner, name=label)


def design_rates(plant: Plant) -> dict[str, Rates]:
    return {name: Rates(own.design.failures_per_h, own.design.mttr_h) for name, own in plant.classes.items()}
