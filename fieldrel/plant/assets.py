"""Classes of equipment, the assets that belong to them, and alarms."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, Field, model_validator

from fieldrel.clock import BEGINNING_US, END_US, Window, to_us
from fieldrel.plant.dated import Dated, Era, Until, eras_of, in_order
from fieldrel.plant.rules import Rule, RuleText, unknown_while
from fieldrel.plant.section import Name, Problem, Section, undefined
from fieldrel.plant.units import Duration, Fraction, Hours, Moment, Names, Rate

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant

Phase = Literal["detection", "decision", "travel", "waiting", "repair", "test"]
PHASES: tuple[Phase, ...] = get_args(Phase)
Severity = Literal["info", "warning", "critical"]
SideRule = Literal["demand", "unexplained"]
"""A rule whose own course is stored, beside the states of its asset."""
RULE_KEYS = ("failed", "maintenance", "running", "demand", "unexplained")


class Design(Section):
    """The handbook figures that the design assumed."""

    failure_rate: Rate | None = None
    mtbf: Hours | None = None
    mttr: Hours | None = None
    repair_rate: Rate | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for first, second in (("failure_rate", "mtbf"), ("mttr", "repair_rate")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"'{first}' and '{second}' say the same thing. Keep one of them.")
        return self

    @property
    def failures_per_h(self) -> float | None:
        return 1 / self.mtbf if self.mtbf else self.failure_rate

    @property
    def mttr_h(self) -> float | None:
        return 1 / self.repair_rate if self.repair_rate else self.mttr


class Targets(Section):
    """What the contract requires."""

    mtbf: Hours | None = None
    """At least."""
    mttr: Hours | None = None
    """At most."""
    mrt: Hours | None = None
    """Hands-on repair time, at most."""
    availability: Fraction | None = None
    """At least."""
    exclude_phases: tuple[Phase, ...] = ()
    """Phases of an outage that the contract leaves out of down time."""


class AssetClass(Section):
    """Like units, whose hours and failures are pooled."""

    description: str | None = None
    design: Design = Design()
    targets: Targets = Targets()
    zone: Name | None = None
    """A zone whose Net X-factor scales the design failure rate in block diagrams."""
    order_ends: Literal["restoration", "paperwork"] = "restoration"
    """With paperwork, an order that ends long after its failure in the signals raises no doubt."""

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from undefined("zone", self.zone, plant.zones, "zone")


class AssetRules(Section):
    """How an asset's state is read. With no rules it is known from work orders alone."""

    description: str | None = None
    failed: RuleText | None = None
    maintenance: RuleText | None = None
    running: RuleText | None = None
    unexplained: RuleText | None = None
    """True in a state that may be a failure or not, such as bypass with no stated cause. It is unknown, and a doubt."""
    confirm_after: Duration = timedelta(0)
    """How long a fault must last to be a failure."""
    restore_after: Duration = timedelta(0)
    """How long it must be up again to be restored."""
    demand: RuleText | None = None
    """True when it is told to start. Each time that it turns true is a demand."""
    start_within: Duration = Field(timedelta(seconds=30), le=timedelta(days=1))
    """How soon after a demand `running` must be true."""
    depends_on: Names = ()
    """Assets that supply it. A failure that begins while one of them is down has an outside cause."""

    @property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(rule for key in RULE_KEYS if (rule := getattr(self, key)))

    @property
    def state_rules(self) -> tuple[Rule | None, Rule | None, Rule | None]:
        """failed, maintenance and running, of which the last is unknown in an unexplained state."""
        running = unknown_while(self.unexplained, self.running) if self.unexplained else self.running
        return self.failed, self.maintenance, running

    @property
    def points(self) -> frozenset[str]:
        return frozenset().union(*(rule.points for rule in self.rules))

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        if self.rules and not self.points:
            yield Problem((), "Its rules read no point. Name a point, or remove the rules and use work orders.")
        if self.demand and not self.running:
            yield Problem(("demand",), "'demand' needs a 'running' rule, which shows whether the asset started.")
        for name in self.depends_on:
            yield from undefined("asset", name, plant.assets, "depends_on")


class EarlierAsset(AssetRules, Until):
    """The keys that were different until a date."""


class Asset(AssetRules, Dated):
    """One piece of equipment. With no rules it is known from work orders alone."""

    undated: ClassVar[Mapping[str, str]] = {
        "class": "To change a class from a date on, retire the asset then, and add it again under a new name.",
        **dict.fromkeys(("in_service", "retired", "burn_in", "formerly"), "Write it on the asset itself."),
    }

    class_: Name = Field(alias="class")
    in_service: Moment | None = None
    """Default: its first sample."""
    retired: Moment | None = None
    burn_in: Duration = timedelta(0)
    """The first part of its life, which is left out of the statistics."""
    formerly: Names = ()
    """Names that it had before. Their orders, corrections and alerts become its own."""
    earlier: Annotated[tuple[EarlierAsset, ...], AfterValidator(in_order)] = ()
    """What was different in the past, oldest first."""

    @property
    def eras(self) -> list[Era[AssetRules]]:
        return eras_of(self, self.earlier)

    @property
    def ever_had_rules(self) -> bool:
        return bool(self.rules) or any(entry.rules for entry in self.earlier)

    def ever_had(self, rule: SideRule) -> bool:
        return any(getattr(rules, rule) for rules in (self, *self.earlier))

    @property
    def suppliers(self) -> list[str]:
        """The assets that it has ever depended on."""
        return list(dict.fromkeys(name for own in (*self.earlier, self) for name in own.depends_on))

    @property
    def service_life(self) -> Window:
        """As declared. Inside it, an asset of which nothing is derived is unknown; outside it, it is not there."""
        start_us = to_us(self.in_service) if self.in_service else BEGINNING_US
        return Window(start_us, to_us(self.retired) if self.retired else END_US)

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from undefined("class", self.class_, plant.classes, "class")
        if self.in_service and self.retired and self.retired <= self.in_service:
            yield Problem(("retired",), "'retired' must be later than 'in_service'.")
        yield from super().problems(plant)


class Alarm(Section):
    """Raised while a rule is true. Missing data does not clear it."""

    when: RuleText
    """A rule, such as `ups1.load > 90`, or a bit of an alarm word: `bit(ch1.alarms, 3)`."""
    severity: Severity = "warning"
    message: str | None = None
    text: Name | None = None
    """A point whose value is shown after the message, such as the device's own words for the alarm."""
    asset: Name | None = None
    confirm_after: Duration = timedelta(0)
    """How long the rule must be true to raise it."""
    restore_after: Duration = timedelta(0)
    """How long the rule must be false to clear it."""

    def problems(self, plant: "Plant") -> Iterator[Problem]:
        yield from undefined("asset", self.asset, plant.assets, "asset")
        yield from undefined("point", self.text, plant.points, "text")
        if not self.when.points:
            yield Problem(("when",), "The rule reads no point.")
