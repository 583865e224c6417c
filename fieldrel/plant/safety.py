"""Safety functions: their subsystems and parts, the level that they need, and the points that show their real use."""

import re
from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fieldrel.analytics.safety import levels
from fieldrel.clock import YEAR_H
from fieldrel.plant.rules import RuleText
from fieldrel.plant.section import Name, Problem, Section, undefined
from fieldrel.plant.units import Duration, Fraction, Hours, Integer, Moment, Names, Period, Rate

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

# The bounds keep every formula finite, and are far outside any real part.
DangerousRate = Annotated[Rate, Field(ge=1e-18, le=1)]
Cycles = Annotated[float, Field(ge=1, le=1e15)]


def _given(section: Section, *keys: str) -> list[str]:
    return [key for key in keys if getattr(section, key) not in (None, ())]


def _performance_level(written: str) -> str:
    if match := re.fullmatch(r"S([12]) ?F([12]) ?P([12])", written, re.IGNORECASE):
        return levels.required_pl(*map(int, match.groups()))
    if written.lower() not in tuple(levels.PERFORMANCE_LEVELS):
        raise ValueError(f"'{written}' is not a performance level. Write a to e, or a risk graph's path like S2F2P1.")
    return written.lower()


class Required(Section):
    """The levels that the risk assessment asks for. The SIL is stated, or follows from IEC 62061's four scores."""

    sil: Integer | None = Field(None, ge=1, le=4)
    severity: Integer | None = Field(None, ge=1, le=4)
    exposure: Integer | None = Field(None, ge=1, le=5)
    likelihood: Integer | None = Field(None, ge=1, le=5)
    avoidance: Integer | None = None
    """1 likely, 3 possible, 5 impossible."""
    pl: Annotated[str, AfterValidator(_performance_level)] | None = None
    """a to e, or the path through ISO 13849-1's risk graph, such as S2F2P1."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        scores = _given(self, "severity", "exposure", "likelihood", "avoidance")
        if scores and (self.sil or len(scores) < 4):
            raise ValueError("Give either 'sil', or all of severity, exposure, likelihood and avoidance.")
        if self.avoidance not in (None, 1, 3, 5):
            raise ValueError("'avoidance' is 1 (likely), 3 (possible) or 5 (impossible).")
        return self

    @property
    def integrity_level(self) -> int | None:
        if self.severity and self.exposure and self.likelihood and self.avoidance:
            return levels.required_sil(self.severity, self.exposure, self.likelihood, self.avoidance)
        return self.sil


class Counted(Section):
    """Something that the plant's signals may count."""

    edges: RuleText | None = None
    """Counts each time that this rule turns true."""
    counter: Name | None = None
    """A point that counts up, and may be reset."""
    rolls_over_at: Integer | None = Field(None, ge=16, le=2**53)
    """The number of values that the counter has: 65536 for 16 bits."""

    @property
    def counted(self) -> bool:
        return bool(self.edges or self.counter)

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from undefined("point", self.counter, plant.points, "counter")
        if self.edges and self.counter:
            yield Problem(("counter",), "Count by 'edges' or by 'counter', not both.")
        if self.edges and not self.edges.points:
            yield Problem(("edges",), "The rule reads no point.")
        if self.rolls_over_at and not self.counter:
            yield Problem(("rolls_over_at",), "Only a 'counter' rolls over.")


class Usage(Counted):
    """How often something happens."""

    assumed: Rate = Field(ge=1e-9, le=1e6)
    """What the design assumed, over the calendar: 30 an hour for 16 h on 260 days is 124800/y."""


def _assumed(written: Any) -> Any:
    return {"assumed": written} if isinstance(written, str) else written


UsageText = Annotated[Usage, BeforeValidator(_assumed, json_schema_input_type=str | Usage)]


class PeriodicTest(Counted):
    """A test that falls due again and again."""

    every: Period
    grace: Duration | None = None
    """How late it may be before it is overdue. Default: a tenth of the interval."""
    last: Moment | None = None
    """When it was last done, if neither a point nor a closed order shows that."""


def _diagnostic_test(written: Any) -> Any:
    if isinstance(written, str) and written != "continuous":
        raise ValueError(f"Write 'continuous', or an interval like {{every: 1d}}, not '{written}'.")
    return None if written == "continuous" else written


class Part(Section):
    """One component, rated by B10d and its cycles, or by a constant rate."""

    b10d: Cycles | None = None
    b10: Cycles | None = None
    dangerous_fraction: Fraction | None = Field(None, ge=1e-6)
    """The share of the failures behind `b10` that are dangerous."""
    cycles: UsageText | None = None
    """Process switching included."""
    dangerous_rate: DangerousRate | None = None
    mttfd: Hours | None = Field(None, ge=1, le=1e18)
    safe_rate: Rate = Field(0.0, le=1)
    dc: Fraction = 0.0
    """Diagnostic coverage."""
    well_tried: bool = False
    installed: Moment | None = None
    """When it was fitted new. Closing its replacement order starts its life again."""

    @model_validator(mode="after")
    def _one_rating(self) -> Self:
        if len(_given(self, "b10d", "b10", "dangerous_rate", "mttfd")) != 1:
            raise ValueError("Give exactly one of b10d, b10, dangerous_rate and mttfd.")
        if (self.b10 is None) != (self.dangerous_fraction is None):
            raise ValueError("'b10' and 'dangerous_fraction' go together.")
        if bool(self.b10d or self.b10) != bool(self.cycles):
            raise ValueError("'cycles' goes together with 'b10d' or 'b10'.")
        if self.cycles and self.cycles.counted and not self.installed:
            raise ValueError("A part whose cycles are counted needs 'installed', the date from which they wear it.")
        return self


class Subsystem(Section):
    """Either a device with a stated `pfhd`, or an `architecture` of parts."""

    role: Literal["input", "logic", "output"]
    pfhd: DangerousRate | None = None
    sil: Integer | None = Field(None, ge=1, le=4)
    """The highest SIL that the maker claims."""
    pl: Literal["a", "b", "c", "d", "e"] | None = None
    """The highest PL that the maker claims."""
    architecture: Literal["1oo1", "1oo1D", "1oo2", "1oo2D"] | None = None
    channels: tuple[Annotated[Names, Field(min_length=1)], ...] = ()
    """Each is a part's name, or a list of parts in series."""
    monitor: Names = ()
    """In 1oo1D, the parts that react to a fault. Leave it out if another subsystem counts them."""
    beta: Fraction | None = None
    """The share of common cause."""
    test: Annotated[
        PeriodicTest | None,
        BeforeValidator(_diagnostic_test, json_schema_input_type=Literal["continuous"] | PeriodicTest),
    ] = None
    """The diagnostic test. It is 'continuous' also where test and reaction always finish in the process safety time."""

    @model_validator(mode="after")
    def _fits_architecture(self) -> Self:
        kind = self.architecture
        if (kind is None) == (self.pfhd is None):
            raise ValueError("Give either 'pfhd', as its maker states it, or an 'architecture' with 'channels'.")
        two, diagnosed = kind in ("1oo2", "1oo2D"), kind in ("1oo1D", "1oo2D")
        needed = {"channels": bool(kind), "beta": two or bool(self.monitor), "test": diagnosed}
        allowed = needed | {"monitor": kind == "1oo1D", "sil": not kind, "pl": not kind}
        given = {*_given(self, *allowed), *({"test"} & self.model_fields_set)}
        for key in allowed:
            if key in given and not allowed[key]:
                subject = f"this {kind}" if kind else "a stated PFHD"
                raise ValueError(f"'{key}' has no meaning for {subject}. Remove it.")
            if key not in given and needed.get(key):
                hint = {"channels": "[K1, K2]", "beta": "2%", "test": "continuous, or {every: 1d}"}[key]
                raise ValueError(f"{kind} needs '{key}', such as {hint}.")
        if kind and len(self.channels) != 1 + two:
            raise ValueError(f"{kind} has {1 + two} channel(s). Parts in series go in a list of their own: [[S1, K1]].")
        return self


class SafetyFunction(Section):
    """Subsystems in series that together bring the machine to a safe state."""

    description: str | None = None
    asset: Name | None = None
    """The machine, which gets its alarms and work orders."""
    required: Required = Required()
    mode: Literal["high-demand", "low-demand"] = "high-demand"
    """Low demand is at most once a year."""
    mission: Hours = Field(20 * YEAR_H, ge=1, le=20 * YEAR_H)
    demands: UsageText | None = None
    proof_test: PeriodicTest | None = None
    parts: dict[Name, Part] = {}
    subsystems: dict[Name, Subsystem] = Field(min_length=1)
    rate_window: Duration = Field(timedelta(weeks=13), ge=timedelta(weeks=1))
    """Real rates are the mean of this much of the latest observed time."""
    warn_before: Duration = timedelta(days=90)
    """How long before a part's replacement date its alarm and order come, up to a fifth of its life."""

    @property
    def tests(self) -> dict[str | None, PeriodicTest]:
        """The diagnostic tests by subsystem, and the proof test under None."""
        diagnostic = [(name, subsystem.test) for name, subsystem in self.subsystems.items()]
        return {name: test for name, test in [*diagnostic, (None, self.proof_test)] if test}

    @property
    def watched(self) -> bool:
        """Whether anything about it can change with time or use."""
        return (
            any(part.installed for part in self.parts.values())
            or any(test.counted or test.last for test in self.tests.values())
            or bool(self.demands and self.demands.counted)
        )

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from undefined("asset", self.asset, plant.assets, "asset")
        if self.watched and not self.asset:
            yield Problem((), "It has dates or counts, so it needs an 'asset' for its work orders.")
        if self.mode == "low-demand" and not self.proof_test:
            yield Problem(("mode",), "Low demand needs a 'proof_test', such as {every: 1y}.")
        if self.mode == "low-demand" and self.required.pl:
            yield Problem(("required", "pl"), "ISO 13849-1 does not cover low demand. Require a SIL.")
        if self.mode == "low-demand" and self.demands and self.demands.assumed * YEAR_H > 1.000001:
            yield Problem(("demands",), "More than one demand a year is high demand. Remove 'mode'.")
        used: set[str] = set()
        for name, subsystem in self.subsystems.items():
            yield from self._subsystem_problems(subsystem, used, "subsystems", name)
        sisters = [other for other in plant.safety_functions.values() if self.asset and other.asset == self.asset]
        for name, part in self.parts.items():
            if name not in used:
                yield Problem(("parts", name), f"No subsystem uses the part '{name}'.")
            twins = [other.parts[name] for other in sisters if name in other.parts]
            if any((twin.cycles, twin.installed) != (part.cycles, part.installed) for twin in twins):
                message = f"Another function of '{self.asset}' has '{name}' with other 'cycles' or 'installed'."
                yield Problem(("parts", name), f"{message} On one asset, one name is one part.")

    def _subsystem_problems(self, subsystem: Subsystem, used: set[str], *path: str) -> Iterator[Problem]:
        in_channels = [name for channel in subsystem.channels for name in channel]
        for key, names in (("channels", in_channels), ("monitor", subsystem.monitor)):
            for name in names:
                yield from undefined("part", name, self.parts, *path, key)
                if name in used:
                    yield Problem((*path, key), f"The part '{name}' is used twice. The formulas need separate parts.")
                used.add(name)
        if subsystem.architecture and all(name in self.parts for name in in_channels):
            covered = any(self.parts[name].dc for name in in_channels)
            if covered != subsystem.architecture.endswith("D"):
                fix = "a part has a 'dc'. Add D to it" if covered else "no part has a 'dc'. Give one"
                yield Problem((*path, "architecture"), f"It is {subsystem.architecture}, but {fix}.")
        if subsystem.architecture == "1oo1D" and subsystem.test and not self.demands:
            yield Problem((*path, "test"), "A periodic test races the demands. Give the function 'demands', like 2/h.")
