"""A system solved at some rates, which for the design view are the handbook's."""

from collections.abc import Collection, Mapping
from typing import Final

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError
from fieldrel.clock import YEAR_H
from fieldrel.errors import first_few
from fieldrel.service.systems.independence import NOTE, with_common_cause
from fieldrel.service.systems.model import Rates, Scheme, design_rates

_STEADY: Final = ("availability", "unavailability", "nines", "down_h_per_year", "failures_per_year", "mtbf_h", "mttr_h")


def listed(names: Collection[str], most: int = 5) -> str:
    return first_few((f"'{name}'" for name in names), most)


def class_words(names: Collection[str], among: Collection[str]) -> str:
    if len(names) == 1:
        return f"the class {listed(names)}"
    return "any of its classes" if len(names) == len(among) else f"the classes {listed(names)}"


def missing_rates(classes: Collection[str], rates: Mapping[str, Rates], *, repairs: bool) -> str | None:
    """Why figures cannot be had from `rates`, if so."""
    if lacking := [name for name in classes if rates[name].failures_per_h is None]:
        which = class_words(lacking, classes)
        return f"There is no failure rate for {which}. Add 'failure_rate' or 'mtbf' under 'design'."
    if repairs and (lacking := [name for name in classes if rates[name].mttr_h is None and rates[name].failures_per_h]):
        which = class_words(lacking, classes)
        return f"There is no repair time for {which}, so no availability. Add 'mttr' under 'design'."
    return None


def rates_view(scheme: Scheme, rates: Mapping[str, Rates], mission_h: float) -> doc.RatesView:
    """What cannot be had is null, with the reason in `notes`."""
    view = doc.blank(doc.RatesView) | {"mission_h": mission_h}
    notes = view["notes"]
    try:
        diagram, units = scheme.diagram, scheme.units(rates)
        if reason := missing_rates(scheme.classes, rates, repairs=False):
            raise DiagramError(reason)
        lasting = diagram.reliability(units, mission_h)
        view["reliability"] = lasting.up
        _note_error(view, "reliability", lasting.standard_error)
        if reason := missing_rates(scheme.classes, rates, repairs=True):
            raise DiagramError(reason)
        steady = diagram.steady(units)
        for key in _STEADY:
            view[key] = doc.finite(getattr(steady, key))
        _note_error(view, "unavailability", steady.standard_error)
        if not steady.failures_per_h:
            always = "down" if steady.unavailability > 0.5 else "up"
            notes.append(
                f"At these rates it is always {always}, or so nearly that a number cannot hold the difference."
            )
        view["with_common_cause"] = with_common_cause(scheme, rates, steady)
        if view["with_common_cause"]:
            notes.append(NOTE)
        then = diagram.availability_at(units, mission_h)
        view["availability_at_mission"] = then.up
        _note_error(view, "availability_at_mission", then.standard_error)
    except DiagramError as error:
        notes.append(str(error))
    if view["standard_errors"]:
        notes.append("Not exact: a standby group has too many states to solve, and was simulated.")
    return view


def _note_error(view: doc.RatesView, key: str, standard_error: float | None) -> None:
    if standard_error is not None:
        view["standard_errors"][key] = standard_error


def design_view(scheme: Scheme, mission_h: float = YEAR_H) -> doc.RatesView:
    return scheme.kept(("design", mission_h), lambda: rates_view(scheme, design_rates(scheme.plant), mission_h))
