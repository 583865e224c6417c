"""A safety function's levels from the plant file, for the assumed use or any other. No database is needed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta

from fieldrel import documents as doc
from fieldrel.analytics.safety import formulas, subsystem as model
from fieldrel.analytics.safety.assessment import NOTICE, Duty, assess, shortfalls
from fieldrel.clock import YEAR_H
from fieldrel.errors import not_found
from fieldrel.plant.model import Plant
from fieldrel.plant.safety import Part, SafetyFunction, Subsystem

HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class RealUse:
    """Where use differs from what the plant file assumes."""

    cycles_per_h: Mapping[str, float] = field(default_factory=dict)
    intervals_h: Mapping[str | None, float] = field(default_factory=dict)
    """With the keys of `SafetyFunction.tests`."""
    demands_per_h: float | None = None
    high_demand: bool = False


def b10d_of(part: Part) -> float | None:
    return formulas.b10d(part.b10, part.dangerous_fraction) if part.b10 and part.dangerous_fraction else part.b10d


def _part(part: Part, cycles_per_h: float | None) -> model.Part:
    if (b10d := b10d_of(part)) and part.cycles:
        per_year = (cycles_per_h or part.cycles.assumed) * YEAR_H
        t10d_h = formulas.t10d_years(b10d, per_year) * YEAR_H
        return model.Part(formulas.wear_rate(b10d, per_year), part.dc, part.safe_rate, t10d_h, part.well_tried)
    rate = 1 / part.mttfd if part.mttfd else part.dangerous_rate
    assert rate  # the plant file has exactly one rating
    return model.Part(rate, part.dc, part.safe_rate, well_tried=part.well_tried)


def _subsystem(
    written: Subsystem, parts: Mapping[str, model.Part], test_h: float
) -> model.Subsystem | model.RatedSubsystem:
    if written.pfhd:
        return model.RatedSubsystem(written.pfhd, written.sil, written.pl)
    channels = [[parts[name] for name in channel] for channel in written.channels]
    return model.Subsystem(channels, [parts[name] for name in written.monitor], written.beta or 0, test_h)


def assessment(function: SafetyFunction, use: RealUse) -> doc.JudgedAssessment:
    parts = {name: _part(part, use.cycles_per_h.get(name)) for name, part in function.parts.items()}
    intervals_h = {name: test.every / HOUR for name, test in function.tests.items()} | dict(use.intervals_h)
    duty = Duty(
        function.mission,
        intervals_h.get(None),
        use.demands_per_h or (function.demands.assumed if function.demands else None),
        function.mode == "low-demand" and not use.high_demand,
    )
    subsystems = {name: _subsystem(one, parts, intervals_h.get(name, 0)) for name, one in function.subsystems.items()}
    figures = assess(subsystems, duty)
    described: dict[str, doc.DescribedSubsystem] = {
        name: {"role": written.role, "architecture": written.architecture, **figures["subsystems"][name]}
        for name, written in function.subsystems.items()
    }
    sil, pl = function.required.integrity_level, function.required.pl
    short = shortfalls(figures, sil, pl)
    levels: doc.Levels = figures
    meets = not short if sil or pl else None
    return {**levels, "low_demand": duty.low_demand, "subsystems": described, "meets": meets, "shortfalls": short}


def _part_design(part: Part) -> doc.PartDesign:
    rated = _part(part, None)
    return {
        "b10d": b10d_of(part),
        "assumed_cycles_per_year": part.cycles.assumed * YEAR_H if part.cycles else None,
        "assumed_t10d_years": rated.t10d_h / YEAR_H if part.cycles else None,
        "assumed_dangerous_rate_per_h": rated.rate,
    }


def function_design(function: SafetyFunction) -> doc.FunctionDesign:
    return {
        "description": function.description,
        "asset": function.asset,
        "required": {"sil": function.required.integrity_level, "pl": function.required.pl},
        "design": assessment(function, RealUse()),
        "parts": {name: _part_design(part) for name, part in function.parts.items()},
    }


def chosen(plant: Plant, name: str | None) -> Mapping[str, SafetyFunction]:
    if name is None:
        return plant.safety_functions
    if name not in plant.safety_functions:
        raise not_found("safety function", name, plant.safety_functions)
    return {name: plant.safety_functions[name]}


def safety_design(plant: Plant, name: str | None = None) -> doc.SafetyDesign:
    """All safety functions, or one, as designed."""
    functions = {key: function_design(function) for key, function in chosen(plant, name).items()}
    return {"notice": NOTICE, "safety_functions": functions}
