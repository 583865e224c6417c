"""The four views of each system, its drawing and its fault tree. A `PlantModel` for a `Site` means by design alone."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from functools import partial
from typing import cast

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError, draw_svg, write_open_psa
from fieldrel.clock import BEGINNING_US, YEAR_H, Window
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.scope import method_of, record_period
from fieldrel.service.site import Site
from fieldrel.service.systems.analysis import analysis
from fieldrel.service.systems.model import PlantModel, Rates, Scheme, design_rates
from fieldrel.service.systems.now import Condition, asset_states, assets_of, condition_of, now_view
from fieldrel.service.systems.observed import Timelines, just_beyond, observed_view
from fieldrel.service.systems.rates import ClassEvidence, class_evidence, design_view, field_view, listed, missing_rates
from fieldrel.service.zones.figures import zone_figures
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import state_changes
from fieldrel.wall_clock import now_us


def field_evidence(connection: Connection, fleet: Fleet) -> dict[str, ClassEvidence]:
    plant = fleet.plant
    zones = list(dict.fromkeys(own.zone for own in plant.classes.values() if own.zone))
    figures = zone_figures(connection, plant, fleet.window, zones, fleet.doubts)
    x_factors = {name: zone["net_x_factor"]["value"] for name, zone in figures.items()}
    return class_evidence(plant, {name: fleet.record(own) for name, own in fleet.members.items()}, x_factors)


def _ever_in(scheme: Scheme, window: Window) -> set[str]:
    return assets_of(own for _, own in scheme.eras_in(window))


def _classes_of(scheme: Scheme) -> list[str]:
    try:
        return scheme.classes
    except DiagramError:  # its views give the reason
        return []


def system_doubts(doubts: Doubts, scheme: Scheme, window: Window) -> list[doc.Doubt]:
    return doubts.on_system(scheme.name, sorted(_ever_in(scheme, window)), _classes_of(scheme))


def _noting_absent(view: doc.FieldView, scheme: Scheme, condition: Condition) -> doc.FieldView:
    if absent := sorted(condition.absent & assets_of([scheme])):
        view["notes"].append(
            f"The design and field figures count on {listed(absent)}, though retired or yet to be commissioned."
        )
    return view


def system_figures(
    connection: Connection, fleet: Fleet, schemes: Sequence[Scheme], mission_h: float = YEAR_H
) -> dict[str, doc.SystemFigures]:
    """`schemes` are as they were at the end of the fleet's window, which is "now". What cannot be had is null."""
    if not schemes:
        return {}
    plant, window, evidence = fleet.plant, fleet.window, field_evidence(connection, fleet)
    reach = just_beyond(window)
    timelines = state_changes(connection, {name for scheme in schemes for name in _ever_in(scheme, reach)}, reach)
    untimed = {name for name, record in fleet.records.items() if record.untimed}
    states = asset_states(connection, plant, assets_of(schemes), max(BEGINNING_US, window.end_us - 1))
    condition, history = condition_of(states), derived_window(connection, ALL_TIME)

    def whole_history(scheme: Scheme) -> tuple[Window, Timelines]:
        return just_beyond(history), state_changes(connection, _ever_in(scheme, ALL_TIME), just_beyond(history))

    return {
        scheme.name: {
            "design": deepcopy(design_view(scheme, mission_h)),
            "field": _noting_absent(
                field_view(scheme, evidence, fleet.method.confidence, mission_h), scheme, condition
            ),
            "observed": observed_view(
                scheme, window, timelines, untimed, None if window == history else partial(whole_history, scheme)
            ),
            "now": deepcopy(now_view(scheme, condition)),
            "doubts": system_doubts(fleet.doubts, scheme, window),
        }
        for scheme in schemes
    }


def systems_now(connection: Connection, model: PlantModel, as_of_us: int) -> dict[str, doc.NowView]:
    """One query, and no solving unless an asset has changed its state."""
    plant, schemes = model.plant, model.schemes()
    condition = condition_of(asset_states(connection, plant, assets_of(schemes), as_of_us))
    return {scheme.name: now_view(scheme, condition).copy() for scheme in schemes}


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
        classes.update(_classes_of(scheme), (plant.assets[name].class_ for name in _ever_in(scheme, derived)))
    assets = [name for name, asset in plant.assets.items() if asset.class_ in classes]
    return Fleet(connection, plant, derived, assets, method_of(plant, confidence))


def field_rates(connection: Connection, fleet: Fleet) -> dict[str, Rates]:
    return {name: known.rates for name, known in field_evidence(connection, fleet).items()}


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
    basis: doc.Basis = "design"
    if isinstance(source, PlantModel):
        document["systems"] = {
            scheme.name: {"design": design_view(scheme, mission_h), "doubts": []} for scheme in schemes
        }
        rates = design_rates(plant)
    else:
        confidence = method_of(plant, confidence).confidence
        with source.database.snapshot() as connection:
            fleet = fleet_behind(connection, plant, schemes, window, confidence)
            figures = system_figures(connection, fleet, schemes, mission_h)
            basis, rates = "field", field_rates(connection, fleet)
            period = record_period(connection, plant, window)
        document |= {"from": period["from"], "to": period["to"], "confidence": confidence}
        document["systems"] = {system: cast(doc.SystemViews, views) for system, views in figures.items()}
    if name is not None and analysed:
        document["systems"][name]["analysis"] = analysis(schemes[0], rates, basis, mission_h)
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
    plant = scheme.plant
    if isinstance(source, PlantModel):
        rates = design_rates(plant)
    else:
        with source.database.snapshot() as connection:
            rates = field_rates(connection, fleet_behind(connection, plant, [scheme], window))
    if reason := missing_rates(scheme.classes, rates, repairs=False):
        raise DiagramError(reason)
    return write_open_psa(scheme.diagram, scheme.units(rates), name)
