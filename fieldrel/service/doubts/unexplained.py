"""An asset is in a state that its `unexplained` rule names, such as bypass with no stated cause. It may be failed."""

from collections.abc import Iterator

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US, Window, span_us
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import shared
from fieldrel.derive.states import Raw, State
from fieldrel.plant.dated import held_at
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.raw_states import last_changes_us, side_states
from fieldrel.store.timelines import states_in
from fieldrel.words import length

_KIND = "unexplained"


def find(scope: Scope) -> Iterator[Doubt]:
    names = [name for name in scope.conduct if scope.plant.assets[name].ever_had("unexplained")]
    if not names or scope.window.start_us >= scope.as_of_us:
        return
    starts_us = last_changes_us(scope.connection, _KIND, names, scope.window.start_us)
    windows = {name: Window(starts_us.get(name, scope.window.start_us), scope.as_of_us) for name in names}
    spans = {
        name: raw.spans_of([Raw.FAULT_RUNNING], scope.as_of_us)
        for name, raw in side_states(scope.connection, _KIND, windows).items()
    }
    reach = {name: Window(own[0][0], scope.as_of_us) for name, own in spans.items() if own}
    for asset, states in states_in(scope.connection, reach).items() if reach else ():
        eras = scope.plant.assets[asset].eras
        for span in shared(spans[asset], states.spans_of([State.UNKNOWN], scope.as_of_us)):
            length_us, hours = span[1] - span[0], scope.hours([span], asset)
            if hours and length_us >= span_us(held_at(eras, span[0]).confirm_after):
                message = (
                    f"From {scope.time(span[0])}, {asset} was for {length(length_us / HOUR_US)} in a state whose cause "
                    "its signals do not give, so that time is unknown. If it was a failure or planned work, record it."
                )
                paints, lasting = {asset: [Paint([span], State.FAILED, [State.UNKNOWN])]}, span[1] == scope.as_of_us
                yield Doubt(doc.DoubtCode.UNEXPLAINED, Subject("asset", asset), span, hours, message, lasting, paints)
