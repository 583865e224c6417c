"""The plant's systems as compiled diagrams, kept for as long as the plant is in use."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from fieldrel.analytics import rbd
from fieldrel.analytics.rbd.structure import DEEPEST, Block as Structure, Number, RecordedUnit, SeenCause, walk
from fieldrel.clock import BEGINNING_US, END_US, Window, to_us
from fieldrel.errors import not_found
from fieldrel.plant.dated import Era, held_at
from fieldrel.plant.model import Plant
from fieldrel.plant.systems import Block

if TYPE_CHECKING:
    from fieldrel.service.systems.field import KeptFields

T = TypeVar("T")

_MOST_ANSWERS_KEPT = 64


class Rates(NamedTuple):
    failures_per_h: Number
    mttr_h: Number
    waiting_per_h: Number = 0.0
    """As a spare. With no `loaded_per_h`, it is the part of the failure rate that the record shows."""
    loaded_per_h: Number = None
    """In a standby group, where the record tells running from waiting."""
    failed_starts: Number = None
    """For each demand, where the record has any."""

    def unit(self, count: int, in_standby: bool = False) -> rbd.Unit:
        is_seen = in_standby and self.loaded_per_h is not None
        rate = self.loaded_per_h if is_seen else self.failures_per_h
        return RecordedUnit(rate, self.mttr_h, count=count, waiting_per_h=self.waiting_per_h, waiting_is_seen=is_seen)

    def changed(self, failures_per_h: float | None, mttr_h: float | None) -> "Rates":
        """None leaves it as it is. The loaded and waiting rates keep their proportions to the failure rate."""
        rates = self._replace(mttr_h=mttr_h or self.mttr_h)
        if failures_per_h is None:
            return rates
        if not self.failures_per_h:
            return Rates(failures_per_h, rates.mttr_h, failed_starts=self.failed_starts)
        factor = failures_per_h / self.failures_per_h
        return Rates(
            failures_per_h,
            rates.mttr_h,
            factor * self.waiting_per_h,
            self.loaded_per_h and factor * self.loaded_per_h,
            self.failed_starts,
        )


class Scheme:
    """One system: its blocks, the class of each of its units, and its diagram."""

    def __init__(self, name: str, model: "PlantModel", seen: tuple[SeenCause, ...] = ()) -> None:
        self.name = name
        self.seen = seen
        self.plant = model.plant
        self._model = model
        self._answers: dict[Hashable, Any] = {}

    def having_seen(self, causes: tuple[SeenCause, ...]) -> "Scheme":
        """With these common causes too. Rates must then have an entry for each, under its name."""
        return self.kept(causes, lambda: Scheme(self.name, self._model, causes)) if causes else self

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
            return rbd.Diagram(self.structure, [*self._model.causes, *self.seen])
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

    @cached_property
    def standbys(self) -> dict[rbd.Standby, list[str]]:
        """Each standby group, with its units."""
        groups = [block for block in walk(self.structure) if isinstance(block, rbd.Standby)]
        return {group: [block for block in walk(group) if isinstance(block, str)] for group in groups}

    @cached_property
    def spares(self) -> dict[rbd.Standby, list[rbd.Diagram]]:
        return {group: [rbd.Diagram(block) for block in group.blocks[group.need :]] for group in self.standbys}

    def units(self, rates: Mapping[str, Rates]) -> dict[str, rbd.Unit]:
        """`rates` is by class."""
        grouped = {name for names in self.standbys.values() for name in names}
        kinds = {name: (*member, name in grouped) for name, member in self.members.items()}
        shared = {kind: rates[kind[0]].unit(*kind[1:]) for kind in set(kinds.values())}
        units = {name: shared[kind] for name, kind in kinds.items()}
        units |= {cause.name: rates[cause.name].unit(1) for cause in self.seen}
        for group in self.standbys:
            if (chance := self.failed_changeovers(group, rates)) is not None:
                units[group.changeover] = rbd.Unit(unavailability=chance)
        return units

    def failed_changeovers(self, group: rbd.Standby, rates: Mapping[str, Rates]) -> Number:
        """The chance that the worst spare does not start, or None if no start of one is on record.

        A spare of several units is never better than the design's `switch`, which also stands for what is not seen.
        Nor is it better than its record as a whole, which `rates` may have under the group's `changeover`.
        """
        of_units = {name: rates[self.members[name][0]].failed_starts for name in self.standbys[group]}
        if not (seen := {name: chance for name, chance in of_units.items() if chance is not None}):
            return None
        chances = [
            np.maximum(
                spare.chance_down(seen), 0.0 if spare.units[0] in seen and not spare.units[1:] else 1 - group.switch
            )
            for spare in self.spares[group]
        ]
        whole = [rates[group.changeover].failed_starts] if group.changeover in rates else []
        return reduce(np.maximum, chances + whole)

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
        self.kept_fields: KeptFields | None = None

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
