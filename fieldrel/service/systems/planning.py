"""What planned work will do to the systems, with the other planned work and what is down now."""

from collections.abc import Sequence
from itertools import pairwise

from fieldrel.clock import Window, from_us
from fieldrel.derive.states import State
from fieldrel.errors import first_few
from fieldrel.service.systems.model import PlantModel, Scheme
from fieldrel.service.systems.now import Condition, asset_states, assets_of, condition_of, now_view
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.store.orders import planned_outages

Stretch = tuple[Window, Condition]


def outlook(connection: Connection, scheme: Scheme, window: Window) -> list[Stretch]:
    """Cuts `window` at each planned change. What is down now stays so, unless it is out for work that will end."""
    plant, assets, reached = scheme.plant, assets_of([scheme]), progress(connection)
    now_us = reached.now_us if reached.as_of_us is None else reached.as_of_us
    states = asset_states(connection, plant, assets, now_us)
    work = planned_outages(connection, assets, Window(min(now_us, window.start_us), max(now_us + 1, window.end_us)))
    for asset, span in work:
        if span.start_us <= now_us < span.end_us and states[asset] == State.MAINTENANCE:
            states[asset] = State.STANDBY
    lives = {asset: plant.assets[asset].service_life for asset in assets}
    # Of an asset that is yet to be commissioned, nothing is known.
    present = condition_of({a: State.UNKNOWN if s == State.OUT_OF_SERVICE else s for a, s in states.items()})
    spans = [*(span for _, span in work), *lives.values(), window]
    edges_us = {edge for span in spans for edge in (span.start_us, span.end_us)}
    stretches: list[Stretch] = []
    for start_us, end_us in pairwise(sorted(edge for edge in edges_us if window.start_us <= edge <= window.end_us)):
        out = [asset for asset, span in work if span.start_us <= start_us < span.end_us]
        absent = frozenset(asset for asset, life in lives.items() if not life.start_us <= start_us < life.end_us)
        stretches.append((Window(start_us, end_us), present.with_out([*out, *absent])._replace(absent=absent)))
    return joined(stretches)


def joined(stretches: Sequence[Stretch]) -> list[Stretch]:
    """With neighbours that are alike made one."""
    kept: list[Stretch] = []
    for span, condition in stretches:
        start_us = kept.pop()[0].start_us if kept and kept[-1][1] == condition else span.start_us
        kept.append((Window(start_us, span.end_us), condition))
    return kept


def planned_work_warnings(connection: Connection, model: PlantModel, asset: str, window: Window) -> list[str]:
    """One sentence for each system that taking `asset` out in `window` would stop, or leave with no redundancy."""
    warnings = []
    for scheme in model.schemes():
        if asset in assets_of([scheme]):
            found = [_warning(scheme, asset, *stretch) for stretch in outlook(connection, scheme, window)]
            if worst := min((warning for warning in found if warning), key=lambda pair: pair[0], default=None):
                warnings.append(worst[1])
    return warnings


def _warning(scheme: Scheme, asset: str, span: Window, condition: Condition) -> tuple[int, str] | None:
    """With its rank, the gravest first."""
    before = now_view(scheme, condition.among(set(scheme.assets) - {asset}))
    view = now_view(scheme, condition.with_out([asset]))
    start = f"From {from_us(span.start_us).astimezone(scheme.plant.site.zone):%Y-%m-%d %H:%M}, taking {asset} out"
    end = "."
    if others := [name for name in view["down"] if name != asset]:
        end += f" Also down then: {first_few(others)}."
    if view["unknown"]:
        end += f" State unknown, so not counted on: {first_few(view['unknown'])}."
    if view["design_redundancy"] is None:
        return 0, f"The effect on {scheme.name} could not be checked. {view['notes'][0]}"
    if asset in condition.absent or scheme.diagram.redundancy(condition.absent) < 0:
        return None
    if view["state"] == "down":
        return 1, f"{start} would {'leave' if before['state'] == 'down' else 'take'} {scheme.name} down{end}"
    if view["state"] == "unknown":
        return 2, f"{start} may take {scheme.name} down{end}"
    if exposed := [name for name in view["single_failures"] if name not in before["single_failures"]]:
        lost = " or ".join(exposed) if len(exposed) < 6 else f"any of {first_few(exposed)}"
        return 3, f"{start} would leave {scheme.name} with no redundancy: losing {lost} would stop it{end}"
    return None
