"""The plant at this moment: what is down, what each repair would bring back, and what is not known."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from fieldrel.clock import HOUR_US, iso, iso_or_none
from fieldrel.plant.model import Plant
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import systems_now
from fieldrel.service.systems.model import schemes_of
from fieldrel.service.systems.now import asset_states
from fieldrel.service.zones.figures import zones_now
from fieldrel.store.derivation import progress
from fieldrel.store.timelines import states_at

EFFECTS = ("restores", "protects", "strengthens")
"""A repair brings a system back, takes away a single point of failure, or adds to a margin that is left."""


def situation(site: Site) -> dict[str, Any]:
    """Each asset's state with the effects of its return, and each system's and zone's present view."""
    plant = site.plant
    with site.database.snapshot() as connection:
        reached = progress(connection)
        as_of_us = reached.as_of_us or reached.now_us
        stored = states_at(connection, plant.assets, as_of_us)
        unheard = asset_states(connection, plant, [name for name, own in stored.items() if own[1] is None], as_of_us)
        systems, zones = systems_now(connection, plant, as_of_us), zones_now(connection, plant, as_of_us)
    effects, zone = _effects(plant, systems), plant.site.zone
    assets = {
        name: {
            "state": unheard.get(name, state).name.lower(),
            "since": iso_or_none(since_us, zone),
            "hours": None if since_us is None else (as_of_us - since_us) / HOUR_US,
            "effects": (own := effects.get(name, {})),
            "at_stake": sum(systems[system]["loss_probability"] or 0 for names in own.values() for system in names),
        }
        for name, (state, since_us) in stored.items()
    }
    return {"as_of": iso(as_of_us, zone), "assets": assets, "systems": systems, "zones": zones}


def _effects(plant: Plant, systems: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, list[str]]]:
    """For each asset that is down, the systems on which its return alone would have each of the `EFFECTS`."""
    effects: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for scheme in schemes_of(plant):
        view = systems[scheme.name]
        for asset in view["down"]:
            others = [name for name in view["down"] if name != asset]
            effect = "strengthens"
            if view["state"] == "down" and scheme.diagram.redundancy(others) >= 0:
                effect = "restores"
            elif view["new_single_failures"]:
                left = scheme.diagram.single_failures(others + view["unknown"])
                effect = effect if set(view["new_single_failures"]).issubset(left) else "protects"
            effects[asset][effect].append(scheme.name)
    return effects


def urgency(asset: Mapping[str, Any]) -> tuple[float, ...]:
    """Sorts the assets of a `situation` by what their return does, their systems' chances of loss, and time down."""
    counts = (len(asset["effects"].get(effect, ())) for effect in EFFECTS[:2])
    return tuple(-key for key in (*counts, asset["at_stake"], bool(asset["effects"]), asset["hours"] or 0))
