"""The four views of each system, its drawing and its fault tree. A `PlantModel` for a `Site` means by design alone."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import cast

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError, draw_svg, write_open_psa
from fieldrel.clock import BEGINNING_US, YEAR_H, Window
from fieldrel.derive.readings import Fate
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import method_of, record_period
from fieldrel.service.site import Site
from fieldrel.service.systems.analysis import analysis
from fieldrel.service.systems.field import Field, classes_of, fields_of, present_fields
from fieldrel.service.systems.field_view import field_view
from fieldrel.service.systems.model import PlantModel, Scheme, design_rates
from fieldrel.service.systems.now import Condition, asset_states, assets_of, condition_of
from fieldrel.service.systems.observed import Timelines, just_beyond, observed_view
from fieldrel.service.systems.rates import design_view, listed, missing_rates
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import state_changes
from fieldrel.wall_clock import now_us


def _ever_in(scheme: Scheme, window: Window) -> set[str]:
    return assets_of(own for _, own in scheme.eras_in(window))


def system_doubts(doubts: Doubts, scheme: Scheme, window: Window) -> list[doc.Doubt]:
    return doubts.on_system(scheme.name, sorted(_ever_in(scheme, window)), classes_of(scheme))


def _noting_absent(view: doc.FieldView, scheme: Scheme, condition: Condition) -> doc.FieldView:
    if absent := sorted(condition.absent & assets_of([scheme])):
        view["notes"].append(
            f"The design and field figures count on {listed(absent)}, though retired or yet to be commissioned."
        )
    return view


def system_figures(
    connection: Connection,
    fleet: Fleet,
    schemes: Sequence[Scheme],
    mission_h: float = YEAR_H,
    fields: Mapping[str, Field] | None = None,
) -> dict[str, doc.SystemFigures]:
    """`schemes` are as they were at the end of the fleet's window, which is "now". What cannot be had is null."""
    if not schemes:
        return {}
    plant, window, fields = fleet.plant, fleet.window, fields or fields_of(connection, fleet, schemes)
    reach = just_beyond(window)
    timelines = state_changes(connection, {name for scheme in schemes for name in _ever_in(scheme, reach)}, reach)
    untimed = {
        name: own.failures.starts_us[own.failures.fates == Fate.UNTIMED.value].tolist()
        for name, own in fleet.conduct.items()
        if fleet.records[name].untimed
    }
    states = asset_states(connection, plant, assets_of(schemes), max(BEGINNING_US, window.end_us - 1))
    condition, history = condition_of(states), derived_window(connection, ALL_TIME)

    def whole_history(scheme: Scheme) -> tuple[Window, Timelines]:
        return just_beyond(history), state_changes(connection, _ever_in(scheme, ALL_TIME), just_beyond(history))

    figures: dict[str, doc.SystemFigures] = {}
    for scheme in schemes:
        further = None if window == history else partial(whole_history, scheme)
        observed, field = observed_view(scheme, window, timelines, untimed, further), fields[scheme.name]
        is_same = observed["hours"] and all(own.assets == scheme.assets for _, own in scheme.eras_in(window))
        view = field_view(field, fleet.method, mission_h, observed["hours"] if is_same else None)
        figures[scheme.name] = {
            "design": deepcopy(design_view(scheme, mission_h)),
            "field": _noting_absent(view, scheme, condition),
            "observed": observed,
            "now": deepcopy(field.now_view(condition)),
            "doubts": system_doubts(fleet.doubts, scheme, window),
        }
    return figures


def unexplained(connection: Connection, fleet: Fleet, fields: Mapping[str, Field]) -> dict[str, list[str]]:
    """For each system, the warning that its field rates do not explain what was observed, if they do not."""
    figures = system_figures(connection, fleet, [field.designed for field in fields.values()], fields=fields)
    return {name: doc.field_warnings(own["field"]) for name, own in figures.items()}


def systems_now(connection: Connection, model: PlantModel, as_of_us: int) -> dict[str, doc.NowView]:
    """With the field rates of all history. Nothing is solved unless those, or the state of an asset, have changed."""
    plant, schemes = model.plant, model.schemes()
    condition = condition_of(asset_states(connection, plant, assets_of(schemes), as_of_us))
    return {name: field.now_view(condition).copy() for name, field in present_fields(connection, model).items()}


ALL_TIME = Window()


def model_of(source: Site | PlantModel, window: Window = ALL_TIME) -> PlantModel:
    """With the systems as they were at the end of the window."""
    return (source if isinstance(source, PlantModel) else source.model).at(min(window.end_us - 1, now_us()))


def fleet_behind(
    connection: Connection, plant: Plant, schemes: Iterable[Scheme], window: Window, confidence: float | None = None
) -> Fleet:
    """The assets whose records bear on the figures of these systems."""
    derived, classes = derived_window(connection, window), set[str]()
    for scheme in schemes:
        classes.update(classes_of(scheme), (plant.assets[name].class_ for name in _ever_in(scheme, derived)))
    assets = [name for name, asset in plant.assets.items() if asset.class_ in classes]
    return Fleet(connection, plant, derived, assets, method_of(plant, confidence))


def systems_document(
    source: Site | PlantModel,
    name: str | None = None,
    window: Window = ALL_TIME,
    *,
    confidence: float | None = None,
    mission_h: float = YEAR_H,
    analysed: bool = True,
) -> doc.Systems:
    """The views of every system, or of one. One has its `analysis` too, from the field rates if there is a site."""
    model = model_of(source, window)
    plant, schemes = model.plant, model.schemes(() if name is None else [name])
    document: doc.Systems = {"site": plant.site.name, "simulated": plant.site.simulated, "systems": {}}
    fields: dict[str, Field] = {}
    if isinstance(source, PlantModel):
        document["systems"] = {
            scheme.name: {"design": design_view(scheme, mission_h), "doubts": []} for scheme in schemes
        }
    else:
        confidence = method_of(plant, confidence).confidence
        with source.database.snapshot() as connection:
            fleet = fleet_behind(connection, plant, schemes, window, confidence)
            fields = fields_of(connection, fleet, schemes)
            figures = system_figures(connection, fleet, schemes, mission_h, fields)
            period = record_period(connection, plant, window)
        document |= {"from": period["from"], "to": period["to"], "confidence": confidence}
        document["systems"] = {system: cast(doc.SystemViews, views) for system, views in figures.items()}
    if name is not None and analysed:
        scheme, rates = (fields[name].scheme, fields[name].rates) if fields else (schemes[0], design_rates(plant))
        document["systems"][name]["analysis"] = analysis(scheme, rates, "field" if fields else "design", mission_h)
    return document


def system_list(site: Site, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.ListedSystem]:
    """Each system as it is now."""
    model = site.model
    with site.database.snapshot() as connection:
        views = systems_now(connection, model, derived_window(connection, ALL_TIME).end_us)
    systems: list[doc.ListedSystem] = [
        {"name": name, "description": model.plant.systems[name].description, **view} for name, view in views.items()
    ]
    return paging.page(systems, lambda system: (system["name"], system["description"]))


def system_drawing(
    source: Site | PlantModel, name: str, window: Window = ALL_TIME, *, out: Sequence[str] = (), width: int = 1000
) -> str:
    """SVG, with each asset's state at the end of the window, and with those in `out` shown as in maintenance."""
    (scheme,) = model_of(source, window).schemes([name])
    plant = scheme.plant
    states = {}
    if not isinstance(source, PlantModel):
        with source.database.snapshot() as connection:
            time_us = max(BEGINNING_US, derived_window(connection, window).end_us - 1)
            states = asset_states(connection, plant, scheme.assets, time_us)
    shown = {asset: state.term for asset, state in states.items()} | dict.fromkeys(out, doc.AssetState.MAINTENANCE)
    titles = {part: f"{count} × {kind}" if count > 1 else kind for part, (kind, count) in scheme.parts.items()}
    return draw_svg(scheme.structure, shown, titles=titles, width=width)


def system_fault_tree(source: Site | PlantModel, name: str, window: Window = ALL_TIME) -> str:
    """Open-PSA XML, with the field rates if there is a site."""
    (scheme,) = model_of(source, window).schemes([name])
    plant, warnings = scheme.plant, []
    if isinstance(source, PlantModel):
        rates = design_rates(plant)
    else:
        with source.database.snapshot() as connection:
            fleet = fleet_behind(connection, plant, [scheme], window)
            fields = fields_of(connection, fleet, [scheme])
            warnings = unexplained(connection, fleet, fields)[name]
        scheme, rates = fields[name].scheme, fields[name].rates
    if reason := missing_rates(scheme.classes, rates, repairs=False):
        raise DiagramError(reason)
    head, _, tree = write_open_psa(scheme.diagram, scheme.units(rates), name).partition("\n")
    return "\n".join([head, *(f"<!-- {warning} -->" for warning in warnings), tree])
