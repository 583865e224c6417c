"""The states of assets, now and over time, and what the repair of each would bring back."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US, Window, local
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import State
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import systems_now
from fieldrel.service.systems.model import PlantModel
from fieldrel.service.systems.now import asset_states
from fieldrel.service.zones.figures import zones_now
from fieldrel.store.derivation import derived_window, progress
from fieldrel.store.timelines import state_changes, states_at


def situation(site: Site) -> doc.Situation:
    """The assets come in the order in which to fix them."""
    model, plant = site.model, site.plant
    with site.database.snapshot() as connection:
        reached = progress(connection)
        as_of_us = reached.as_of_us or reached.now_us
        stored = states_at(connection, plant.assets, as_of_us)
        unheard = asset_states(connection, plant, [name for name, own in stored.items() if own[1] is None], as_of_us)
        systems, zones = systems_now(connection, model, as_of_us), zones_now(connection, plant, as_of_us)
    effects, zone = _effects(model, systems), plant.site.zone
    assets: dict[str, doc.AssetNow] = {
        name: {
            "state": unheard.get(name, state).term,
            "since": local(since_us, zone),
            "hours": None if since_us is None else (as_of_us - since_us) / HOUR_US,
            "effects": (own := effects.get(name, {})),
            "at_stake": sum(doc.chance_of_loss(systems[system]) or 0 for names in own.values() for system in names),
        }
        for name, (state, since_us) in stored.items()
    }
    urgent_first = dict(sorted(assets.items(), key=lambda pair: _urgency(pair[1])))
    return {"assets": urgent_first, "systems": systems, "zones": zones}


def _effects(model: PlantModel, systems: Mapping[str, doc.NowView]) -> dict[str, dict[doc.Effect, list[str]]]:
    """For each asset that is down, the systems on which its return alone would have each effect."""
    effects: dict[str, dict[doc.Effect, list[str]]] = defaultdict(lambda: defaultdict(list))
    for scheme in model.schemes():
        view = systems[scheme.name]
        for asset in view["down"]:
            others = [name for name in view["down"] if name != asset]
            effect: doc.Effect = "strengthens"
            if view["state"] == "down" and scheme.diagram.redundancy(others) >= 0:
                effect = "restores"
            elif view["new_single_failures"]:
                left = scheme.diagram.single_failures(others + view["unknown"])
                effect = effect if set(view["new_single_failures"]).issubset(left) else "protects"
            effects[asset][effect].append(scheme.name)
    return effects


def _urgency(asset: doc.AssetNow) -> tuple[float, ...]:
    """By what its return does, its systems' chances of loss, and its time down."""
    effects = asset["effects"]
    counts = len(effects.get("restores", ())), len(effects.get("protects", ()))
    return tuple(-key for key in (*counts, asset["at_stake"], bool(effects), asset["hours"] or 0))


def states_now(site: Site, assets: Collection[str]) -> dict[str, doc.AssetState]:
    with site.database.snapshot() as connection:
        states = asset_states(connection, site.plant, assets, derived_window(connection, Window()).end_us)
    return {name: state.term for name, state in states.items()}


def timelines(site: Site, assets: Collection[str], window: Window, columns: int) -> dict[str, doc.Lanes]:
    with site.database.snapshot() as connection:
        changes = state_changes(connection, assets, window)
    return {name: thinned(steps, window, columns) for name, steps in changes.items()}


def thinned(steps: Steps, window: Window, columns: int) -> doc.Lanes:
    """A state is drawn in each of the `columns` in which it occurs at all, so no failure or gap is too short to see."""
    if window.end_us <= window.start_us:
        return {}
    edges = (np.append(steps.times_us, window.end_us) - window.start_us) / (window.end_us - window.start_us) * columns
    lanes = {}
    for state in State:
        own = np.flatnonzero((steps.codes == state) & (np.diff(edges) > 0))
        if len(own) and state != State.OUT_OF_SERVICE:
            starts, ends = np.floor(edges[own]) / columns, np.ceil(edges[own + 1]) / columns
            apart = starts[1:] > ends[:-1]
            firsts, lasts = starts[np.append(True, apart)], ends[np.append(apart, True)]
            lanes[state.term] = list(zip(firsts.tolist(), lasts.tolist(), strict=True))
    return lanes
