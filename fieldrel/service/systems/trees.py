"""Fault trees from other programs: solved as they are, or turned into a part of a plant file."""

import math
from collections import Counter
from pathlib import Path

import yaml

from fieldrel import documents as doc
from fieldrel.analytics.rbd import Diagram, DiagramError, Unit, read_open_psa
from fieldrel.analytics.rbd.psa_reading import LARGEST_BYTES, FaultTree
from fieldrel.analytics.rbd.structure import Block, Group, walk
from fieldrel.errors import Advice, FieldrelError
from fieldrel.service.systems.analysis import weak_points
from fieldrel.service.systems.rates import listed

_DEEPEST_INLINE = 8


def load_tree(path: Path, top: str | None = None) -> FaultTree:
    with path.open("rb") as file:
        data = file.read(LARGEST_BYTES + 1)
    try:
        return read_open_psa(data, top)
    except DiagramError as error:
        raise FieldrelError(f"{path}, {error}") from None


def solved_tree(tree: FaultTree, mission_h: float) -> doc.SolvedTree:
    """The top event's probability at the mission time, with cut sets and importance at that time."""
    diagram = Diagram(tree.structure)
    lacking = [name for name in diagram.units if name not in tree.units]
    units = None
    if not lacking:
        units = {
            name: Unit(unavailability=Diagram(name).availability_at(tree.units, mission_h).down)
            for name in diagram.units
        }
    found = weak_points(diagram, units)
    if lacking:
        found["notes"].append(f"There is no probability for the basic event {listed(lacking)}.")
    probability = diagram.steady(units).unavailability if units else None
    return {
        "top": tree.top,
        "basic_events": len(diagram.units),
        "mission_h": mission_h,
        "probability": probability,
        **found,
    }


def _design(name: str, unit: Unit | None, mttr_h: float | None) -> dict[str, str]:
    if unit is None:
        return {}
    rate = unit.failures_per_h
    if unit.unavailability is None:
        mttr_h = mttr_h if math.isinf(unit.mttr_h) else unit.mttr_h
    elif unit.unavailability == 1:
        raise FieldrelError(f"The basic event '{name}' is certain, and no failure rate gives that. Use a house event.")
    elif mttr_h is None:
        raise FieldrelError(
            f"The basic event '{name}' has a probability, and a plant file holds rates. "
            "Give the repair time to assume, such as ",
            Advice("mttr", "8h"),
            ".",
        )
    else:
        rate = unit.unavailability / (1 - unit.unavailability) / mttr_h
    return {"failure_rate": f"{rate:.12g}/h"} | ({"mttr": f"{mttr_h:.12g}h"} if mttr_h else {})


def tree_as_plant(tree: FaultTree, mttr_h: float | None = None) -> str:
    """YAML to include in a plant file: an asset and a class for each basic event, and a system for each shared gate."""
    groups = [block for block in walk(tree.structure) if isinstance(block, Group)]
    events = [block for block in walk(tree.structure) if isinstance(block, str)]
    uses = Counter(inner for group in groups for inner in group.blocks)
    systems: dict[str, object] = {tree.top: {"series": [tree.structure]}}
    names: dict[Group, str] = {}

    def written(block: Block, depth: int) -> object:
        if isinstance(block, str):
            return block
        if uses[block] == 1 and depth < _DEEPEST_INLINE:
            return body(block, depth + 1)
        if block not in names:
            names[block] = block.name or f"{tree.top} part {len(names) + 1}"
            systems[names[block]] = body(block, 0)
        return names[block]

    def body(group: Group, depth: int) -> dict[str, object]:
        if group.need in (1, len(group.blocks)):
            kind = "series" if group.need == len(group.blocks) else "parallel"
            return {kind: [written(inner, depth) for inner in dict.fromkeys(group.blocks)]}
        return {"at_least": group.need, "of": [written(inner, depth) for inner in group.blocks]}

    if isinstance(tree.structure, Group):
        systems[tree.top] = body(tree.structure, 0)
    sections = {
        "classes": {name: {"design": _design(name, tree.units.get(name), mttr_h)} for name in events},
        "assets": {name: {"class": name} for name in events},
        "systems": systems,
    }
    return yaml.safe_dump(sections, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
