"""What `fieldrel rbd` and the API give of systems. A `Plant` in place of a `Site` means by design, with no database."""

from collections.abc import Mapping, Sequence
from typing import Any

from fieldrel.analytics.rbd import DiagramError, draw_svg, write_open_psa
from fieldrel.clock import BEGINNING_US, YEAR_H, Window, iso
from fieldrel.plant.model import Plant
from fieldrel.service.figures.records import asset_records
from fieldrel.service.site import Site
from fieldrel.service.systems.analysis import analysis
from fieldrel.service.systems.figures import field_evidence, system_figures, systems_now
from fieldrel.service.systems.model import Rates, design_rates, schemes_of
from fieldrel.service.systems.now import asset_states
from fieldrel.service.systems.rates import design_view, missing_rates
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.timelines import first_in_service_us

ALL_TIME = Window()


def field_rates(connection: Connection, plant: Plant, window: Window) -> dict[str, Rates]:
    derived = derived_window(connection, window)
    evidence = field_evidence(connection, plant, derived, asset_records(connection, plant, derived))
    return {name: known.rates for name, known in evidence.items()}


def heading(plant: Plant) -> dict[str, Any]:
    return {"site": plant.site.name, "simulated": plant.site.simulated}


def systems_document(
    source: Site | Plant,
    name: str | None = None,
    window: Window = ALL_TIME,
    *,
    confidence: float | None = None,
    mission_h: float = YEAR_H,
) -> dict[str, Any]:
    """The views of every system, or of one. One has its `analysis` too, from the field rates if there is a site."""
    plant = source if isinstance(source, Plant) else source.plant
    schemes, document = schemes_of(plant, None if name is None else [name]), heading(plant)
    if isinstance(source, Plant):
        systems = {scheme.name: {"design": design_view(scheme, mission_h)} for scheme in schemes}
        basis, rates = "design", design_rates(plant)
    else:
        from fieldrel.service.figures.metrics import method_of  # it brings in SciPy, which a design does not need

        confidence = method_of(plant, confidence).confidence
        with source.database.snapshot() as connection:
            derived = derived_window(connection, window)
            records = asset_records(connection, plant, derived)
            systems = system_figures(connection, plant, derived, records, confidence, schemes, mission_h)
            evidence = field_evidence(connection, plant, derived, records)
            document |= span_of(connection, plant, window) | {"confidence": confidence}
        basis, rates = "field", {class_name: known.rates for class_name, known in evidence.items()}
    if name is not None:
        systems[name]["analysis"] = {"rates": basis, **analysis(schemes[0], rates, mission_h)}
    return document | {"systems": systems}


def span_of(connection: Connection, plant: Plant, window: Window) -> dict[str, str | None]:
    end_us = derived_window(connection, window).end_us
    start_us = first_in_service_us(connection, plant.assets) if window.start_us == BEGINNING_US else window.start_us
    zone = plant.site.zone
    return {"from": None if start_us is None else iso(min(start_us, end_us), zone), "to": iso(end_us, zone)}


def system_list(site: Site, text: str = "", limit: int = 100, offset: int = 0) -> dict[str, Any]:
    """Each system's now view."""
    plant = site.plant
    with site.database.snapshot() as connection:
        views = systems_now(connection, plant, derived_window(connection, ALL_TIME).end_us)
    items = [
        {"name": name, "description": plant.systems[name].description, **view}
        for name, view in views.items()
        if text.casefold() in name.casefold()
    ]
    return {"items": items[offset : offset + limit], "total": len(items)}


def drawing_of(plant: Plant, name: str, states: Mapping[str, str] | None = None, width: int = 1000) -> str:
    """SVG. Raises `DiagramError` if the system is too large to draw."""
    (scheme,) = schemes_of(plant, [name])
    titles = {part: f"{count} × {kind}" if count > 1 else kind for part, (kind, count) in scheme.parts.items()}
    return draw_svg(scheme.structure, states, titles=titles, width=width)


def system_drawing(
    source: Site | Plant, name: str, window: Window = ALL_TIME, *, out: Sequence[str] = (), width: int = 1000
) -> str:
    """SVG, with each asset's state at the end of the window, and with those in `out` shown as in maintenance."""
    plant = source if isinstance(source, Plant) else source.plant
    (scheme,) = schemes_of(plant, [name])
    states = {}
    if not isinstance(source, Plant):
        with source.database.snapshot() as connection:
            time_us = max(BEGINNING_US, derived_window(connection, window).end_us - 1)
            states = asset_states(connection, plant, scheme.assets, time_us)
    words = {asset: state.name.lower() for asset, state in states.items()} | dict.fromkeys(out, "maintenance")
    return drawing_of(plant, name, words, width)


def system_fault_tree(source: Site | Plant, name: str, window: Window = ALL_TIME) -> str:
    """Open-PSA XML, with the field rates if there is a site."""
    plant = source if isinstance(source, Plant) else source.plant
    (scheme,) = schemes_of(plant, [name])
    if isinstance(source, Plant):
        rates = design_rates(plant)
    else:
        with source.database.snapshot() as connection:
            rates = field_rates(connection, plant, window)
    if reason := missing_rates(scheme.classes, rates, repairs=False):
        raise DiagramError(reason)
    return write_open_psa(scheme.diagram, scheme.units(rates), name)
