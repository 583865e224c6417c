"""The four views of each system, its drawing and its fault tree. A `PlantModel` for a `Site` means by design alone."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import cast

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError, draw_svg, write_open_psa
from fieldrel.analytics.record import Record
from fieldrel.clock import BEGINNING_US, YEAR_H, Window
from fieldrel.plant.model import Plant
from fieldrel.service.figures.records import asset_records, class_records
from fieldrel.service.figures.scope import method_of, record_period
from fieldrel.service.site import Site
from fieldrel.service.systems.analysis import analysis
from fieldrel.service.systems.model import PlantModel, Rates, Scheme, design_rates
from fieldrel.service.systems.now import Condition, asset_states, assets_of, condition_of, now_view
from fieldrel.service.systems.observed import observed_view
from fieldrel.service.systems.rates import ClassEvidence, class_evidence, design_view, field_view, listed, missing_rates
from fieldrel.service.zones.figures import zone_figures
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import state_changes


def field_evidence(
    connection: Connection, plant: Plant, window: Window, records: Mapping[str, Record]
) -> dict[str, ClassEvidence]:
    """`records` is by asset."""
    zones = list(dict.fromkeys(own.zone for own in plant.classes.values() if own.zone))
    figures = zone_figures(connection, plant, window, zones) if zones else {}
    x_factors = {name: zone["net_x_factor"]["value"] for name, zone in figures.items()}
    return class_evidence(plant, class_records(plant, records), x_factors)


def _noting_absent(view: doc.FieldView, scheme: Scheme, condition: Condition) -> doc.FieldView:
    if absent := sorted(condition.absent & assets_of([scheme])):
        view["notes"].append(
            f"The design and field figures count on {listed(absent)}, though retired or yet to be commissioned."
        )
    return view


def system_figures(
    connection: Connection,
    model: PlantModel,
    window: Window,
    records: Mapping[str, Record],
    confidence: float,
    schemes: Sequence[Scheme] | None = None,
    mission_h: float = YEAR_H,
) -> dict[str, doc.SystemFigures]:
    """`window` must not pass `as_of`, and "now" is its end. A figure that cannot be had is null, with a note."""
    plant, schemes = model.plant, model.schemes() if schemes is None else schemes
    if not schemes:
        return {}
    assets = assets_of(schemes)
    evidence = field_evidence(connection, plant, window, records)
    with_edges = Window(max(BEGINNING_US, window.start_us - 1), window.end_us + 1)
    timelines = state_changes(connection, assets, with_edges) if assets else {}
    untimed = {name for name, record in records.items() if record.untimed}
    condition = condition_of(asset_states(connection, plant, assets, max(BEGINNING_US, window.end_us - 1)))
    return {
        scheme.name: {
            "design": deepcopy(design_view(scheme, mission_h)),
            "field": _noting_absent(field_view(scheme, evidence, confidence, mission_h), scheme, condition),
            "observed": observed_view(scheme, window, timelines, untimed),
            "now": deepcopy(now_view(scheme, condition)),
        }
        for scheme in schemes
    }


def systems_now(connection: Connection, model: PlantModel, as_of_us: int) -> dict[str, doc.NowView]:
    """One query, and no solving unless an asset has changed its state."""
    plant, schemes = model.plant, model.schemes()
    condition = condition_of(asset_states(connection, plant, assets_of(schemes), as_of_us))
    return {scheme.name: now_view(scheme, condition).copy() for scheme in schemes}


ALL_TIME = Window()


def model_of(source: Site | PlantModel) -> PlantModel:
    return source if isinstance(source, PlantModel) else source.model


def field_rates(connection: Connection, plant: Plant, window: Window) -> dict[str, Rates]:
    derived = derived_window(connection, window)
    evidence = field_evidence(connection, plant, derived, asset_records(connection, plant, derived))
    return {name: known.rates for name, known in evidence.items()}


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
    model = model_of(source)
    plant, schemes = model.plant, model.schemes(() if name is None else [name])
    document: doc.Systems = {"site": plant.site.name, "simulated": plant.site.simulated, "systems": {}}
    basis: doc.Basis = "design"
    if isinstance(source, PlantModel):
        document["systems"] = {scheme.name: {"design": design_view(scheme, mission_h)} for scheme in schemes}
        rates = design_rates(plant)
    else:
        confidence = method_of(plant, confidence).confidence
        with source.database.snapshot() as connection:
            derived = derived_window(connection, window)
            records = asset_records(connection, plant, derived, _assets_like(plant, schemes))
            figures = system_figures(connection, model, derived, records, confidence, schemes, mission_h)
            evidence = field_evidence(connection, plant, derived, records)
            period = record_period(connection, plant, window)
        document |= {"from": period["from"], "to": period["to"], "confidence": confidence}
        document["systems"] = {system: cast(doc.SystemViews, views) for system, views in figures.items()}
        basis, rates = "field", {class_name: known.rates for class_name, known in evidence.items()}
    if name is not None and analysed:
        document["systems"][name]["analysis"] = analysis(schemes[0], rates, basis, mission_h)
    return document


def _assets_like(plant: Plant, schemes: Iterable[Scheme]) -> list[str]:
    """Those whose records bear on the rates of these systems."""
    classes: set[str] = set()
    for scheme in schemes:
        with suppress(DiagramError):  # its views give the reason
            classes.update(scheme.classes)
    return [name for name, asset in plant.assets.items() if asset.class_ in classes]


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
    (scheme,) = model_of(source).schemes([name])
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
    (scheme,) = model_of(source).schemes([name])
    plant = scheme.plant
    if isinstance(source, PlantModel):
        rates = design_rates(plant)
    else:
        with source.database.snapshot() as connection:
            rates = field_rates(connection, plant, window)
    if reason := missing_rates(scheme.classes, rates, repairs=False):
        raise DiagramError(reason)
    return write_open_psa(scheme.diagram, scheme.units(rates), name)
