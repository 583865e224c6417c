"""The adequacy of a system's capacity, by design and from the field, and the sizing comparison."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel import documents as doc
from fieldrel.analytics.adequacy import CapacityTable, Shortfall, equal_units
from fieldrel.analytics.rbd import Diagram, DiagramError, Standby, Unit
from fieldrel.analytics.rbd.leaves import steady_flow, with_causes
from fieldrel.analytics.rbd.structure import SeenCause, walk
from fieldrel.clock import END_US, HOUR_US, Window
from fieldrel.derive.series import align
from fieldrel.errors import FieldrelError
from fieldrel.plant.model import Plant
from fieldrel.plant.systems import Adequacy
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import method_of, of_site
from fieldrel.service.site import Site
from fieldrel.service.systems.field import Field, fields_of
from fieldrel.service.systems.figures import ALL_TIME, model_of, system_doubts, unexplained
from fieldrel.service.systems.model import PlantModel, Rates, design_rates
from fieldrel.service.systems.rates import listed, missing_rates
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.series import first_sample_us, read_slices

MOST_SHARED = 8
_FEWEST_SIZES, _MOST_SIZES = 6, 24
_MOST_LOAD_LEVELS = 500_000

Floats = NDArray[np.float64]


class _Load(NamedTuple):
    values: Floats
    hours: Floats
    measured: bool = False
    coverage: float | None = None


def adequacy(
    source: Site | PlantModel, name: str | None = None, window: Window = ALL_TIME, *, load: float | None = None
) -> doc.Adequacies:
    """Of one system, or of each that has an `adequacy` section. `load` takes the place of its own, measured or not."""
    model = model_of(source, window)
    plant = model.plant
    if load is not None and not 0 < load <= 1e12:
        raise FieldrelError("The load is a number more than zero, in the unit of the capacities.")
    schemes = model.schemes(() if name is None else [name])
    settings = {scheme.name: own for scheme in schemes if (own := plant.systems[scheme.name].adequacy)}
    if name is not None and not settings:
        raise FieldrelError(f"The system '{name}' has no 'adequacy' section. Give it capacities and a load there.")
    fixed = {system: _constant(load or own.load) for system, own in settings.items()}
    loads, fields = dict(fixed), dict[str, Field]()
    doubts: dict[str, list[doc.Doubt]] = {}
    warnings: dict[str, list[str]] = {}
    if not isinstance(source, PlantModel):
        with source.database.snapshot() as connection:
            fleet = Fleet(connection, plant, derived_window(connection, window), plant.assets, method_of(plant))
            fields, derived = fields_of(connection, fleet, schemes, plant.classes), fleet.window
            warnings = unexplained(connection, fleet, {system: fields[system] for system in settings})
            doubts = {scheme.name: system_doubts(fleet.doubts, scheme, derived) for scheme in schemes}
            for system, own in settings.items():
                if own.load_point and load is None:
                    loads[system] = _measured(connection, plant, own.load_point, derived) or fixed[system]
    systems: dict[str, doc.SystemAdequacy] = {}
    for system, own in settings.items():
        design = _view(model, own, design_rates(plant), fixed[system] or loads[system])
        systems[system] = {
            "unit": own.unit,
            "capacity": sum(own.capacity.values()),
            "design": design,
            "doubts": doubts.get(system, []),
            "warnings": warnings.get(system, []),
        }
        if field := fields.get(system):
            systems[system]["field"] = _view(model, own, field.rates, loads[system], field.scheme.seen)
            if own.load_point and load is None and loads[system] is fixed[system]:
                systems[system]["field"]["notes"].append(f"The point '{own.load_point}' has no record in this window.")
    return {**of_site(plant), "systems": systems}


def _constant(load: float | None) -> _Load | None:
    return None if load is None else _Load(np.array([load]), np.ones(1))


def _measured(connection: Connection, plant: Plant, point: str, window: Window) -> _Load | None:
    """The hours at each load. Time with no good reading is left out."""
    window = window.within(first_sample_us(connection, [point]) or END_US, END_US)
    values, hours = np.empty(0), np.empty(0)
    for part, series in read_slices(connection, {point: plant.holds_us[point]}, window):
        times_us, aligned = align(series, part)
        known = ~np.isnan(loads := aligned[point].numbers)
        values = np.concatenate((values, loads[known]))
        hours = np.concatenate((hours, np.diff(times_us, append=part.end_us)[known] / HOUR_US))
        if len(values) > _MOST_LOAD_LEVELS:
            # Six digits are more than any meter gives, and keep a record of any length in bounded memory.
            steps = 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-9))) - 5)
            values = np.round(values / steps) * steps
        values, places = np.unique(values, return_inverse=True)
        hours = np.bincount(places, hours).astype(float)
    return _Load(values, hours, True, float(hours.sum() / window.hours)) if hours.any() else None


def _indices(short: Shortfall) -> doc.Indices:
    yearly_h, yearly = short.lole_h_per_year, short.eens_per_year
    return {"lolp": short.lolp, "lole_h_per_year": yearly_h, "elns": short.elns, "eens_per_year": yearly}


def _view(
    model: PlantModel,
    settings: Adequacy,
    rates: Mapping[str, Rates],
    load: _Load | None,
    seen: Sequence[SeenCause] = (),
) -> doc.AdequacyView:
    view = doc.blank(doc.AdequacyView)
    if load is None:
        return view | {"notes": ["There is no load: give 'load', or a record of 'load_point'."]}
    mean, peak = float(np.average(load.values, weights=load.hours)), float(load.values.max())
    view["load"] = {"measured": load.measured, "mean": mean, "peak": peak, "coverage": load.coverage}
    capacities = list(settings.capacity.values())
    try:
        shortfall, downs = np.zeros(2), np.zeros(len(capacities))
        for chance, given in _cases(model, list(settings.capacity), rates, seen):
            shortfall += chance * np.array(CapacityTable(capacities, given).shortfall(load.values, load.hours))
            downs += chance * np.array(given)
    except FieldrelError as error:
        return view | {"notes": [str(error)]}
    view = {**view, **_indices(Shortfall(*shortfall.tolist()))}
    view["unavailability"] = dict(zip(settings.capacity, downs.tolist(), strict=True))
    total, typical = sum(capacities), min(1.0, float(np.average(downs, weights=capacities)))
    for count in range(1, min(_MOST_SIZES, max(_FEWEST_SIZES, len(capacities) + 2)) + 1):
        sized = equal_units(count, total, typical).shortfall(load.values, load.hours)
        view["sizing"].append({"units": count, "capacity": total / count, **_indices(sized)})
    return view


def _cases(
    model: PlantModel, names: list[str], rates: Mapping[str, Rates], seen: Sequence[SeenCause]
) -> Iterator[tuple[float, list[float]]]:
    """Each state of what the capacity units share, with its chance. Given one, they fail independently."""
    plant = model.plant
    diagrams = [Diagram(model.structure(name)) for name in names]
    uses = Counter(unit for diagram in diagrams for unit in diagram.units)
    causes = [cause for cause in model.causes if len(uses.keys() & cause.units) > 1]
    needed = [*uses, *(asset for cause in causes for asset in cause.units)]
    members = {name: (plant.assets[name].class_, 1) if name in plant.assets else model.parts[name] for name in needed}
    if reason := missing_rates(dict(members.values()), rates, repairs=True):
        raise DiagramError(reason)
    units = with_causes({name: rates[kind].unit(count) for name, (kind, count) in members.items()}, causes)
    causes += [cause for cause in seen if uses.keys() & cause.units]
    units = {**units, **{cause.name: rates[cause.name].unit(1) for cause in seen}}
    shared = {name: (name,) for name, count in uses.items() if count > 1} | {c.name: c.units for c in causes}
    if len(shared) > MOST_SHARED:
        raise DiagramError(f"The capacity units share more than the limit of {MOST_SHARED} blocks: {listed(shared)}.")
    reached = {name for stopped in shared.values() for name in stopped}
    for name, diagram in zip(names, diagrams, strict=True):
        if reached.intersection(diagram.units) and any(isinstance(b, Standby) for b in walk(diagram.structure)):
            raise DiagramError(f"'{name}' has a standby group and shares blocks with other units: no exact answer.")
    flows = [steady_flow(units[name]) for name in shared]
    given = {**units, **dict.fromkeys(shared, Unit(0.0, 1.0))}
    for state in product((False, True), repeat=len(shared)):
        down = {name for stopped, is_down in zip(shared.values(), state, strict=True) if is_down for name in stopped}
        solved = [diagram.steady(given, down.intersection(diagram.units)) for diagram in diagrams]
        if any(steady.standard_error is not None for steady in solved):
            raise DiagramError("A capacity unit has a standby group that is too large to solve exactly.")
        chance = math.prod(flow.down if is_down else flow.up for flow, is_down in zip(flows, state, strict=True))
        yield chance, [float(steady.unavailability) for steady in solved]
