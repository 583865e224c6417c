"""The design and field views of a system: the same diagram, with the handbook's rates or with the plant's own."""

import math
import zlib
from collections.abc import Collection, Mapping
from typing import Final, NamedTuple, get_args

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError, Standby
from fieldrel.analytics.rbd.structure import Number, walk
from fieldrel.analytics.rbd.updating import Evidence, updated
from fieldrel.analytics.record import Record
from fieldrel.clock import YEAR_H
from fieldrel.errors import first_few
from fieldrel.plant.model import Plant
from fieldrel.service.systems.model import Rates, Scheme, design_rates

DRAWS = 2000
FEWEST_DRAWS = 200
_MOST_WORK = 40_000_000

_STEADY: Final = ("availability", "unavailability", "nines", "down_h_per_year", "failures_per_year", "mtbf_h", "mttr_h")
_DRAWN: tuple[doc.DrawnKey, ...] = get_args(doc.DrawnKey)


def listed(names: Collection[str], most: int = 5) -> str:
    return first_few((f"'{name}'" for name in names), most)


def _classes(names: Collection[str], among: Collection[str]) -> str:
    if len(names) == 1:
        return f"the class {listed(names)}"
    return "any of its classes" if len(names) == len(among) else f"the classes {listed(names)}"


def missing_rates(classes: Collection[str], rates: Mapping[str, Rates], *, repairs: bool) -> str | None:
    """Why figures cannot be had from `rates`, if so."""
    if lacking := [name for name in classes if rates[name].failures_per_h is None]:
        return (
            f"There is no failure rate for {_classes(lacking, classes)}. Add 'failure_rate' or 'mtbf' under 'design'."
        )
    if repairs and (lacking := [name for name in classes if rates[name].mttr_h is None and rates[name].failures_per_h]):
        return (
            f"There is no repair time for {_classes(lacking, classes)}, so no availability. Add 'mttr' under 'design'."
        )
    return None


def rates_view(
    scheme: Scheme, rates: Mapping[str, Rates], mission_h: float, out: Collection[str] = ()
) -> doc.RatesView:
    """What cannot be had is null, with the reason in `notes`."""
    view = doc.blank(doc.RatesView) | {"mission_h": mission_h}
    notes = view["notes"]
    try:
        diagram, units = scheme.diagram, scheme.units(rates)
        if reason := missing_rates(scheme.classes, rates, repairs=False):
            raise DiagramError(reason)
        lasting = diagram.reliability(units, mission_h, out)
        view["reliability"] = lasting.up
        _note_error(view, "reliability", lasting.standard_error)
        if reason := missing_rates(scheme.classes, rates, repairs=True):
            raise DiagramError(reason)
        steady = diagram.steady(units, out)
        for key in _STEADY:
            view[key] = doc.finite(getattr(steady, key))
        _note_error(view, "unavailability", steady.standard_error)
        if not steady.failures_per_h:
            always = "down" if steady.unavailability > 0.5 else "up"
            notes.append(
                f"At these rates it is always {always}, or so nearly that a number cannot hold the difference."
            )
        then = diagram.availability_at(units, mission_h, out)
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


class ClassEvidence(NamedTuple):
    """What a class's design and record together say of its rates."""

    record: Record
    x_factor: float | None
    failing: Evidence | None
    restoring: Evidence | None

    @property
    def rates(self) -> Rates:
        return self._rates(self.failing and self.failing.per_h, self.restoring and 1 / self.restoring.per_h)

    def _rates(self, failures_per_h: Number, mttr_h: Number) -> Rates:
        if not (self.failing and self.record.failures):
            return Rates(failures_per_h, mttr_h)
        return Rates(failures_per_h, mttr_h, failures_per_h * self.record.failures / self.failing.events)

    def drawn(self, name: str, draws: int) -> Rates:
        """Seeded by the class's name, so that every system sees the same draws of it."""
        random = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
        failing, restoring = (known and known.draw(random, draws) for known in (self.failing, self.restoring))
        return self._rates(failing, None if restoring is None else 1 / np.clip(restoring, 1e-12, 1e12))


def class_evidence(
    plant: Plant, records: Mapping[str, Record], x_factors: Mapping[str, float | None]
) -> dict[str, ClassEvidence]:
    """`records` is by class and `x_factors` by zone. The factor scales the design rate, never what was measured."""
    evidence, worth = {}, plant.statistics.prior_failures
    for name, own in plant.classes.items():
        record, factor = records.get(name, Record()), x_factors.get(own.zone) if own.zone else None
        rate, mttr_h = own.design.failures_per_h, own.design.mttr_h
        evidence[name] = ClassEvidence(
            record,
            factor,
            updated(rate and rate * (factor or 1), worth, record.failures, record.up_h),
            updated(mttr_h and 1 / mttr_h, worth, len(record.restorations_h), float(record.restorations_h.sum())),
        )
    return evidence


def field_view(
    scheme: Scheme, evidence: Mapping[str, ClassEvidence], confidence: float, mission_h: float = YEAR_H
) -> doc.FieldView:
    rates = {name: known.rates for name, known in evidence.items()}
    view: doc.FieldView = {**rates_view(scheme, rates, mission_h), "intervals": {}, "draws": 0, "classes": {}}
    view["intervals"] = {key: {"lower": None, "value": view[key], "upper": None} for key in _DRAWN}
    try:
        view["classes"] = {name: _class_entry(scheme.plant, name, evidence[name]) for name in scheme.classes}
    except DiagramError:
        return view
    view["notes"] += _evidence_notes(scheme, evidence)
    if view["unavailability"] is None:
        return view
    draws = min(DRAWS, _MOST_WORK // (1 + scheme.diagram.cost(scheme.units(rates))))
    if "unavailability" in view["standard_errors"] or draws < FEWEST_DRAWS:
        view["notes"].append("There is no interval: the diagram is too large to solve for many draws of the rates.")
        return view
    drawn = scheme.diagram.steady(scheme.units({name: evidence[name].drawn(name, draws) for name in scheme.classes}))
    tail = (1 - confidence) / (1 if scheme.plant.statistics.bounds == "one-sided" else 2)
    for key, bounds in view["intervals"].items():
        if (value := bounds["value"]) is not None:
            lower, upper = np.quantile(getattr(drawn, key), [tail, 1 - tail], method="nearest")
            bounds |= {"lower": doc.finite(min(lower, value)), "upper": doc.finite(max(upper, value))}
    view["draws"] = draws
    if (designed := design_view(scheme, mission_h)["unavailability"]) is not None:
        for name, unavailability in _one_class_at_a_time(scheme, rates).items():
            shift = unavailability - designed
            view["classes"][name]["unavailability_shift"] = shift if abs(shift) > designed * 1e-12 else 0.0
        by_shift = sorted(view["classes"].items(), key=lambda item: -abs(item[1]["unavailability_shift"] or 0))
        view["classes"] = dict(by_shift)
    return view


def _one_class_at_a_time(scheme: Scheme, field: Mapping[str, Rates]) -> dict[str, float]:
    design = design_rates(scheme.plant)
    mixed = {}
    for chosen, name in zip(np.eye(len(scheme.classes), dtype=bool), scheme.classes, strict=True):
        # A class that never fails by design may have no design MTTR, and then any value does.
        mixed[name] = Rates(
            np.where(chosen, field[name].failures_per_h, design[name].failures_per_h),
            np.where(chosen, field[name].mttr_h or 1.0, design[name].mttr_h or 1.0),
            np.where(chosen, field[name].waiting_per_h, 0.0),
        )
    return dict(zip(scheme.classes, scheme.diagram.steady(scheme.units(mixed)).unavailability.tolist(), strict=True))


def _class_entry(plant: Plant, name: str, known: ClassEvidence) -> doc.ClassRates:
    design = plant.classes[name].design
    return {
        "failures": known.record.failures,
        "up_h": known.record.up_h,
        "x_factor": known.x_factor,
        "design_failures_per_h": design.failures_per_h,
        "failures_per_h": known.rates.failures_per_h,
        "design_mttr_h": design.mttr_h,
        "mttr_h": known.rates.mttr_h,
        "unavailability_shift": None,
    }


def _evidence_notes(scheme: Scheme, evidence: Mapping[str, ClassEvidence]) -> list[str]:
    notes = []
    known = {name: evidence[name] for name in scheme.classes}
    if unseen := [name for name, own in known.items() if not own.record.up_h and own.failing]:
        notes.append(f"There are no up hours for {_classes(unseen, known)} in this window, so the design stands.")
    if bare := [name for name, own in known.items() if scheme.plant.classes[name].zone and own.x_factor is None]:
        notes.append(f"There is no Net X-factor to scale the design rate of {_classes(bare, ())} in this window.")
    if long := [name for name, own in known.items() if (own.record.open_h > (own.rates.mttr_h or math.inf)).any()]:
        notes.append(f"An open outage of {_classes(long, ())} is longer than the MTTR, which it enters once it ends.")
    if any(isinstance(block, Standby) for block in walk(scheme.structure)):
        notes.append(
            "A standby group keeps its design switch. Recorded failures are spread over loaded and waiting hours "
            "alike, so the loaded rate may be too low for a class that mostly waits."
        )
    return notes
