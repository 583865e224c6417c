"""The field view of a system: its diagram at the plant's own rates, with an interval."""

import math
from collections.abc import Mapping
from typing import get_args

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.bounds import Method
from fieldrel.analytics.rbd import DiagramError
from fieldrel.analytics.rbd.structure import Number
from fieldrel.clock import YEAR_H
from fieldrel.plant.model import Plant
from fieldrel.service.systems.evidence import ClassEvidence, seeded
from fieldrel.service.systems.field import Field
from fieldrel.service.systems.model import Rates, design_rates
from fieldrel.service.systems.rates import class_words, design_view, rates_view
from fieldrel.words import length, plural

DRAWS = 2000
FEWEST_DRAWS = 200
_MOST_WORK = 40_000_000
_UNEXPLAINED = 0.01
_DRAWN: tuple[doc.DrawnKey, ...] = get_args(doc.DrawnKey)


def field_view(
    field: Field, method: Method, mission_h: float = YEAR_H, observed: doc.SystemHours | None = None
) -> doc.FieldView:
    """`observed` are the hours of the same diagram in the same window."""
    scheme, rates = field.scheme, field.rates
    view: doc.FieldView = {**doc.blank(doc.FieldView), **rates_view(scheme, rates, mission_h), "draws": 0}
    view["intervals"] = {key: {"lower": None, "value": view[key], "upper": None} for key in _DRAWN}
    try:
        view["classes"] = {name: _class_entry(scheme.plant, name, field.evidence[name]) for name in scheme.classes}
    except DiagramError:
        return view
    view["common_causes"] = [
        {
            "name": trips.cause.name,
            "assets": list(trips.cause.units),
            "events": len(trips.lengths_h),
            "failures_per_h": trips.rates.failures_per_h,
            "mttr_h": trips.rates.mttr_h,
            "unavailability_shift": None,
        }
        for trips in field.trips
    ]
    view["notes"] += _evidence_notes(field)
    if view["unavailability"] is None:
        return view

    draws = min(DRAWS, _MOST_WORK // (1 + scheme.diagram.cost(scheme.units(rates))))
    if "unavailability" in view["standard_errors"] or draws < FEWEST_DRAWS:
        view["notes"].append("There is no interval: the diagram is too large to solve for many draws of the rates.")
        _compare(view, observed, (view["failures_per_year"] or 0) / YEAR_H, view["mttr_h"] or 0)
        return view
    drawn = scheme.diagram.steady(scheme.units(field.drawn(draws)))
    for key, bounds in view["intervals"].items():
        if (value := bounds["value"]) is not None:
            lower, upper = np.quantile(getattr(drawn, key), [method.tail, 1 - method.tail], method="nearest")
            bounds |= {"lower": doc.finite(min(lower, value)), "upper": doc.finite(max(upper, value))}
    view["draws"] = draws
    _compare(view, observed, drawn.failures_per_h, drawn.mttr_h)

    for cause in view["common_causes"]:
        without = scheme.diagram.steady(scheme.units(rates | {cause["name"]: Rates(0.0, 1.0)})).unavailability
        cause["unavailability_shift"] = view["unavailability"] - without
    if (designed := design_view(field.designed, mission_h)["unavailability"]) is not None:
        for name, unavailability in _one_class_at_a_time(field).items():
            shift = unavailability - designed
            view["classes"][name]["unavailability_shift"] = shift if abs(shift) > designed * 1e-12 else 0.0
        by_shift = sorted(view["classes"].items(), key=lambda item: -abs(item[1]["unavailability_shift"] or 0))
        view["classes"] = dict(by_shift)
    return view


def _compare(view: doc.FieldView, observed: doc.SystemHours | None, failures_per_h: Number, mttr_h: Number) -> None:
    """Draws the down time of such a window: a Poisson number of outages, of exponential lengths, for each draw of the
    rates. They explain what was observed if it is reached in one draw of a hundred. Planned work is left out.
    """
    if observed is None or not (known_h := observed["up"] + observed["down"]):
        return
    down_h, random = observed["down"] - observed["down_for_work"], seeded("observed")
    outages = random.poisson(np.resize(np.nan_to_num(failures_per_h * known_h).clip(0, 1e12), DRAWS))
    drawn_h = random.gamma(outages, np.resize(np.nan_to_num(mttr_h, posinf=known_h).clip(0), DRAWS))
    view["explains_observed"] = bool(np.mean(drawn_h >= down_h) >= _UNEXPLAINED)
    if not view["explains_observed"]:
        view["notes"].insert(
            0,
            f"Do not rely on the field figures: the system was down for {length(down_h)}, which is more than its "
            "rates can explain. Look for a shared cause, a supply that the diagram lacks, or an outage that is open.",
        )


def _one_class_at_a_time(field: Field) -> dict[str, float]:
    scheme, design = field.designed, design_rates(field.designed.plant)
    if scheme.standbys:  # which of their rates exist differs from design to field, so they are no draws of one thing
        mixes = ((name, design | {name: field.rates[name]}) for name in scheme.classes)
        return {name: scheme.diagram.steady(scheme.units(rates)).unavailability for name, rates in mixes}
    mixed = {}
    for chosen, name in zip(np.eye(len(scheme.classes), dtype=bool), scheme.classes, strict=True):
        # A class that never fails by design may have no design MTTR, and then any value does.
        mixed[name] = Rates(
            np.where(chosen, field.rates[name].failures_per_h, design[name].failures_per_h),
            np.where(chosen, field.rates[name].mttr_h or 1.0, design[name].mttr_h or 1.0),
        )
    return dict(zip(scheme.classes, scheme.diagram.steady(scheme.units(mixed)).unavailability.tolist(), strict=True))


def _class_entry(plant: Plant, name: str, known: ClassEvidence) -> doc.ClassRates:
    design, rates = plant.classes[name].design, known.rates
    return {
        "failures": known.record.failures,
        "joint_failures": known.joint.failures,
        "up_h": known.record.up_h,
        "x_factor": known.x_factor,
        "design_failures_per_h": design.failures_per_h,
        "failures_per_h": rates.failures_per_h,
        "loaded_per_h": rates.loaded_per_h,
        "dormant_per_h": None if rates.loaded_per_h is None else rates.waiting_per_h,
        "start_probability": None if rates.failed_starts is None else 1 - rates.failed_starts,
        "design_mttr_h": design.mttr_h,
        "mttr_h": rates.mttr_h,
        "unavailability_shift": None,
    }


def _evidence_notes(field: Field) -> list[str]:
    scheme, notes = field.designed, []
    known = {name: field.evidence[name] for name in scheme.classes}
    if field.trips:
        events = plural(sum(len(trips.lengths_h) for trips in field.trips), "event")
        notes.append(f"{events} failed several of its assets at once. The field view has that as a common cause.")
    if unseen := [name for name, own in known.items() if not own.record.up_h and own.failing]:
        notes.append(f"There are no up hours for {class_words(unseen, known)} in this window, so the design stands.")
    if bare := [name for name, own in known.items() if scheme.plant.classes[name].zone and own.x_factor is None]:
        notes.append(f"There is no Net X-factor to scale the design rate of {class_words(bare, ())} in this window.")
    if long := [name for name, own in known.items() if (own.record.open_h > (own.rates.mttr_h or math.inf)).any()]:
        notes.append(
            f"An open outage of {class_words(long, ())} is longer than the MTTR, which it enters once it ends."
        )
    if refuted := [name for name, own in known.items() if own.is_swamped]:
        notes.append(
            f"The record of {class_words(refuted, ())} refutes its design rate, which still outweighs it. So the field "
            "figures are too good. Put the design rate right, or lower `statistics.prior_failures`."
        )
    if idle := [name for name, own in known.items() if own.record.failed_starts and not own.starting]:
        notes.append(
            f"The failed starts of {class_words(idle, ())} are left out. Only a `standby` group takes them in."
        )
    return notes + _standby_notes(field, known)


def _standby_notes(field: Field, known: Mapping[str, ClassEvidence]) -> list[str]:
    scheme, notes = field.designed, []
    spares = {
        scheme.members[unit][0]
        for own in scheme.spares.values()
        for spare in own
        for unit in spare.units
        if unit in scheme.plant.assets
    }
    if any(scheme.failed_changeovers(group, field.rates) is None for group in scheme.standbys):
        notes.append("A standby group keeps its design switch, as no start of a spare is on record. See `demand`.")
    if blind := sorted(name for name in spares if known[name].record.failures and not known[name].loaded):
        notes.append(
            f"The record of {class_words(blind, ())} has no standby hours. Its failures are spread over loaded and "
            "waiting hours alike, so the loaded rate may be too low. Give its assets a `running` rule."
        )
    return notes
