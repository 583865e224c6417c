"""Systems: how assets and unmonitored parts combine into something that must keep working."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from fieldrel.errors import FieldrelError, likely_fix
from fieldrel.plant.dated import Dated, Era, Until, eras_of, in_order
from fieldrel.plant.section import KeyPath, Name, Problem, Section, undefined
from fieldrel.plant.units import Fraction, Hours, Integer, Rate

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

_KINDS = {
    "series": (),
    "parallel": (),
    "of": ("at_least",),
    "network": (),
    "standby": ("duty", "switch", "dormant_rate"),
    "parts": ("count",),
}
_TERMINALS = ("in", "out")


def _block(written: Any, info: ValidationInfo) -> Any:
    # Choosing here keeps the names of a union's members out of the paths of errors.
    if isinstance(written, dict):
        return Block.model_validate(written, context=info.context)
    if isinstance(written, list):
        raise ValueError("A list is not a block. Say how its blocks combine: {series: [...]} or {parallel: [...]}.")
    if not written or (isinstance(written, str) and (len(written) > 200 or "\x00" in written)):
        raise ValueError("A block is the name of an asset or a system, or a mapping such as {series: [...]}.")
    return written


def _link(written: Any) -> Any:
    if not isinstance(written, list | tuple) or len(written) != 2:
        raise ValueError("A link is a pair of names, such as [in, UPS-A].")
    return written


Blocks = tuple[Annotated["str | Block", BeforeValidator(_block)], ...]


class Block(Section):
    """One of series, parallel, at_least with of, network, standby, or parts."""

    series: Blocks | None = None
    """All must work."""
    parallel: Blocks | None = None
    """One must work."""
    at_least: Integer | None = Field(None, ge=1)
    """How many of the blocks in `of` must work."""
    of: Blocks | None = None
    network: tuple[Annotated[tuple[Name, Name], BeforeValidator(_link)], ...] | None = None
    """Directed links from `in` through named blocks to `out`. They may loop."""
    standby: Blocks | None = None
    """In order of preference: the first that are up carry the load, and the rest wait."""
    duty: Integer = Field(1, ge=1)
    """How many blocks of a standby group carry the load."""
    switch: Fraction = 1.0
    """The chance that a changeover to a spare works."""
    dormant_rate: Rate = 0.0
    """The failure rate of each asset or part of a spare while it waits."""
    parts: Name | None = None
    """A class: unmonitored parts in series, new ones at each mention."""
    count: Integer = Field(1, ge=1, le=1_000_000)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if (self.at_least is None) != (self.of is None):
            raise ValueError("'at_least' and 'of' go together, as in {at_least: 2, of: [A, B, C]}.")
        if not kinds:
            raise ValueError("Say how it is built, with series, parallel, at_least, network, standby or parts.")
        if len(kinds) > 1:
            raise ValueError(f"A block is of one kind, but this has '{kinds[0]}' and '{kinds[1]}'. Nest one of them.")
        for kind, keys in _KINDS.items():
            for key in self.model_fields_set.intersection(keys) if kind != kinds[0] else ():
                raise ValueError(f"'{key}' belongs with '{kind}', not with '{kinds[0]}'.")
        if not getattr(self, kinds[0]):
            raise ValueError(f"'{kinds[0]}' is empty. Give it at least one block.")
        if self.of and self.at_least and self.at_least > len(self.of):
            raise ValueError(f"It needs at least {self.at_least} blocks but has only {len(self.of)}.")
        if self.standby and self.duty >= len(self.standby):
            raise ValueError(f"A standby group needs a spare: list more than its {self.duty} duty block(s).")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in _KINDS if getattr(self, kind) is not None)

    @property
    def members(self) -> "tuple[str | Block, ...]":
        return self.series or self.parallel or self.of or self.standby or ()

    def _own_names(self) -> Iterator[tuple[str, KeyPath]]:
        for index, member in enumerate(self.members):
            if isinstance(member, str):
                yield member, (self.kind, index)
        for index, link in enumerate(self.network or ()):
            yield from ((name, ("network", index)) for name in link if name not in _TERMINALS)

    def names(self) -> Iterator[tuple[str, KeyPath]]:
        """The assets and systems that it names at any depth, and where."""
        yield from self._own_names()
        for index, member in enumerate(self.members):
            if isinstance(member, Block):
                yield from ((name, (self.kind, index, *path)) for name, path in member.names())

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from undefined("class", self.parts, plant.classes, "parts")
        for name, path in self._own_names():
            if name in plant.assets and name in plant.systems:
                yield Problem(path, f"'{name}' is both an asset and a system. Rename one of them.")
            elif name not in plant.assets and name not in plant.systems:
                fix = likely_fix(name, [*plant.assets, *plant.systems]) or " Define it under assets or systems."
                if name in plant.classes:
                    fix = f" It is a class: for an unmonitored part, write {{parts: {name}}}."
                yield Problem(path, f"The block '{name}' is not an asset or a system.{fix}")
        for name, times in Counter(member for member in self.members if isinstance(member, str)).items():
            if times > 1 and not self.series:
                yield Problem(
                    (self.kind,),
                    f"'{name}' is listed twice, but a name is one physical thing and cannot back itself up. "
                    "Name the other one, or copy a block of parts with a YAML anchor.",
                )
        if self.network:
            from fieldrel.analytics.rbd import Network

            try:
                Network(self.network)
            except FieldrelError as error:
                yield Problem(("network",), str(error))


Amount = Annotated[float, Field(gt=0, le=1e12)]


class Adequacy(Section):
    """Whether the capacity that is up covers the load."""

    capacity: dict[Name, Amount] = Field(min_length=1)
    """What each asset or system can deliver."""
    unit: Name = "kW"
    """Of the capacities and the load."""
    load: Amount | None = None
    """The design load."""
    load_point: Name | None = None
    """A point that measures the load. Where there is a record, it takes the place of `load`."""

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        for name in self.capacity:
            yield from undefined("asset or system", name, [*plant.assets, *plant.systems], "capacity", name)
        yield from undefined("point", self.load_point, plant.points, "load_point")
        if self.load is None and self.load_point is None:
            yield Problem((), "Give a 'load', a 'load_point' or both.")
        point = plant.points.get(self.load_point or "")
        if point and point.unit and point.unit != self.unit:
            yield Problem(
                ("load_point",),
                f"The point is in {point.unit} and the capacities are in {self.unit}. "
                f"Write the capacities in {point.unit}, with 'unit: {point.unit}'.",
            )


Grade = Literal["I", "II", "III", "IV"]


class Corbellini(Section):
    """The declared class in each category, from I (best) to IV. Scoring stops at the first that is left out."""

    electrical_faults: Grade | None = None
    temperature: Grade | None = None
    fire: Grade | None = None
    earthquake_and_flood: Grade | None = None
    sustainability: Grade | None = None
    human_factor: Grade | None = None
    sabotage: Grade | None = None


class Classification(Section):
    """What a diagram cannot show and has to be declared."""

    capacity_classes: tuple[Name, ...] = ()
    """The classes that make power or cooling, as against those that distribute it."""
    both_paths_live: bool = False
    compartments: bool = False
    """The paths are in separate compartments."""
    continuous_cooling: bool = False
    corbellini: Corbellini = Corbellini()
    cable_shafts: Literal["separate", "shared"] | None = None
    supply: Literal["uninterruptible", "thermal_storage", "ordinary"] | None = None
    monitoring: Literal["staff", "sensors", "none"] | None = None

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        for index, name in enumerate(self.capacity_classes):
            yield from undefined("class", name, plant.classes, "capacity_classes", index)


class SystemSettings(Block):
    """A system as it is at one time."""

    description: str | None = None
    horizon: Hours = Field(24.0, le=1e6)
    """How far ahead the chance of losing it is worked out."""
    adequacy: Adequacy | None = None
    classification: Classification = Classification()


class EarlierSystem(SystemSettings, Until):
    """The keys that were different until a date. A structure replaces the structure."""


class System(SystemSettings, Dated):
    """A block with a name, which other systems may use."""

    replacing: ClassVar[Collection[str]] = tuple(_KINDS)
    together: ClassVar[Collection[str]] = (*_KINDS, *(key for keys in _KINDS.values() for key in keys))

    earlier: Annotated[tuple[EarlierSystem, ...], AfterValidator(in_order)] = ()
    """What was different in the past, oldest first."""

    @property
    def eras(self) -> list[Era[SystemSettings]]:
        return eras_of(self, self.earlier)

    def _ever_named(self) -> Iterator[tuple[str, KeyPath]]:
        yield from self.names()
        for index, entry in enumerate(self.earlier):
            yield from ((name, ("earlier", index, *path)) for name, path in entry.names())

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from super().problems(plant)
        for first, path in self._ever_named():
            if loop := self._way_back(first, plant):
                chain = " > ".join([loop[-1], *loop])
                yield Problem(path, f"The system '{loop[-1]}' contains itself: {chain}. Remove one of these uses.")
                return

    def _way_back(self, first: str, plant: "Plant") -> list[str]:
        ways, seen = [[first]], {first}
        for way in ways:
            if (system := plant.systems.get(way[-1])) is None or way[-1] in plant.assets:
                continue
            if system is self:
                return way
            for name, _ in system._ever_named():
                if name in plant.systems and name not in seen:
                    seen.add(name)
                    ways.append([*way, name])
        return []


class CommonCause(Section):
    """Assets that one event can fail together, by the beta-factor model. It holds in every system that uses them."""

    assets: tuple[Name, ...]
    beta: Fraction
    """The share of the group's lowest failure rate that is common."""
    mttr: Hours | None = None
    """How long the common event lasts. Default: the longest MTTR in the group."""

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        if len(set(self.assets)) < 2:
            yield Problem(("assets",), "A common cause needs two or more assets.")
        for index, asset in enumerate(self.assets):
            yield from undefined("asset", asset, plant.assets, "assets", index)
        for name, other in plant.common_causes.items():
            if other is self:
                if name in plant.assets:
                    yield Problem((), f"'{name}' is the name of an asset too. Rename the common cause.")
                break
            for asset in set(self.assets).intersection(other.assets):
                yield Problem(("assets",), f"'{asset}' is in the common cause '{name}' already. Keep it in one.")
