"""The now view: what is left of a system, given what is down or unknown at an instant."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.analytics.rbd import DiagramError
from fieldrel.derive.states import UNAVAILABLE, State
from fieldrel.plant.model import Plant
from fieldrel.service.systems.independence import loss_with_common_cause
from fieldrel.service.systems.model import Rates, Scheme, design_rates
from fieldrel.service.systems.rates import missing_rates
from fieldrel.store.database import Connection
from fieldrel.store.timelines import states_at


class Condition(NamedTuple):
    """The assets that cannot be counted on."""

    down: frozenset[str] = frozenset()
    unknown: frozenset[str] = frozenset()
    absent: frozenset[str] = frozenset()
    """Those of `down` that are retired or yet to be commissioned."""

    def with_out(self, assets: Collection[str]) -> "Condition":
        return Condition(self.down.union(assets), self.unknown.difference(assets), self.absent)

    def among(self, assets: Collection[str]) -> "Condition":
        return Condition(*(names.intersection(assets) for names in self))


def assets_of(schemes: Iterable[Scheme]) -> set[str]:
    assets: set[str] = set()
    for scheme in schemes:
        with suppress(DiagramError):  # each view of that system gives the reason
            assets.update(scheme.assets)
    return assets


def asset_states(connection: Connection, plant: Plant, assets: Collection[str], time_us: int) -> dict[str, State]:
    """An asset that should be there, but of which nothing has been heard yet, is unknown."""
    states = {}
    for name, (state, _) in (states_at(connection, assets, time_us) if assets else {}).items():
        if state == State.OUT_OF_SERVICE:
            life = plant.assets[name].service_life
            state = State.UNKNOWN if life.start_us <= time_us < life.end_us else state
        states[name] = state
    return states


def condition_of(states: Mapping[str, State]) -> Condition:
    return Condition(
        frozenset(name for name, state in states.items() if state in UNAVAILABLE or state == State.OUT_OF_SERVICE),
        frozenset(name for name, state in states.items() if state == State.UNKNOWN),
        frozenset(name for name, state in states.items() if state == State.OUT_OF_SERVICE),
    )


def now_view(scheme: Scheme, condition: Condition) -> doc.NowView:
    """From the design rates. It is worked out again only when one of the system's own assets changes."""
    key = condition.among(assets_of([scheme]))
    horizon_h = scheme.plant.systems[scheme.name].horizon
    return scheme.kept(key, lambda: condition_view(scheme, key, design_rates(scheme.plant), horizon_h))


def condition_view(scheme: Scheme, condition: Condition, rates: Mapping[str, Rates], horizon_h: float) -> doc.NowView:
    view = doc.blank(doc.NowView) | {"state": "unknown", "summary": doc.SystemSummary.UNKNOWN, "horizon_h": horizon_h}
    try:
        _fill(view, scheme, condition, rates)
    except DiagramError as error:
        view["notes"].append(str(error))
    return view


def _fill(view: doc.NowView, scheme: Scheme, condition: Condition, rates: Mapping[str, Rates]) -> None:
    diagram = scheme.diagram
    view["design_redundancy"] = diagram.redundancy()
    if not scheme.assets:
        raise DiagramError("It has only unmonitored parts, so its state is not known.")
    view["down"] = [name for name in scheme.assets if name in condition.down]
    view["unknown"] = [name for name in scheme.assets if name in condition.unknown]
    if diagram.redundancy(condition.absent.intersection(scheme.assets)) < 0:
        view["summary"] = doc.SystemSummary.NOT_IN_SERVICE
        raise DiagramError("It needs assets that are retired or yet to be commissioned.")
    if diagram.redundancy(view["down"]) < 0:
        view |= {"state": "down", "summary": doc.SystemSummary.DOWN, "loss_probability": 1.0}
        return
    lacking = view["down"] + view["unknown"]
    if (redundancy := diagram.redundancy(lacking)) < 0:
        raise DiagramError("Whether it works depends on assets whose state is unknown.")
    singles, built_in = diagram.single_failures(lacking), set(diagram.single_failures())
    view |= {"state": "up", "redundancy": redundancy, "single_failures": singles}
    view["new_single_failures"] = [name for name in singles if name not in built_in]
    if view["new_single_failures"]:
        is_sure = not built_in.issuperset(diagram.single_failures(view["down"]))
        view["summary"] = doc.SystemSummary.NO_REDUNDANCY if is_sure else doc.SystemSummary.REDUNDANCY_UNKNOWN
    elif lacking:
        view["summary"] = doc.SystemSummary.REDUCED if view["down"] else doc.SystemSummary.PARTLY_UNKNOWN
    else:
        view["summary"] = doc.SystemSummary.FULL if redundancy else doc.SystemSummary.SINGLE_BY_DESIGN
    if view["unknown"]:
        view["notes"].append("Assets whose state is unknown are not counted on.")
    if reason := missing_rates(scheme.classes, rates, repairs=False):
        raise DiagramError(reason)
    lasting = diagram.reliability(scheme.units(rates), view["horizon_h"], lacking)
    view["loss_probability"] = lasting.down
    if lasting.standard_error is None:
        view["loss_with_common_cause"] = loss_with_common_cause(scheme, rates, lacking, view["horizon_h"], lasting.down)
    else:
        view["notes"].append(f"The chance of loss is simulated, with a standard error of {lasting.standard_error:.1e}.")
