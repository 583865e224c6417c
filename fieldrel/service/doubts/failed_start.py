"""An asset did not start when it was told to, and no failure is recorded. So it counts as sound."""

from collections.abc import Iterator

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import Window
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import merged
from fieldrel.derive.starts import LATE_US
from fieldrel.derive.states import UNAVAILABLE, State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.timelines import states_in
from fieldrel.words import plural


def find(scope: Scope) -> Iterator[Doubt]:
    failed_us = {
        name: own.starts.failed_us for name, own in scope.conduct.items() if own.starts and own.starts.failed_us
    }
    windows = {name: Window(times_us[0], scope.as_of_us) for name, times_us in failed_us.items()}
    for asset, states in states_in(scope.connection, windows).items() if windows else ():
        runs_us = np.append(states.times_us[states.codes == State.RUNNING], scope.as_of_us)
        spans = np.array([failed_us[asset], runs_us[runs_us.searchsorted(failed_us[asset])]]).T
        attended = states.time_during_us(UNAVAILABLE, spans) > 0
        silent = spans[~attended & (np.diff(spans).ravel() > 2 * LATE_US)]
        if own := merged(map(tuple, silent.tolist())):
            message = (
                f"{asset} did not start for {plural(len(silent), 'demand')}, the first on {scope.time(own[0][0])}, "
                "and no failure or work followed before it next ran. So it counts as sound. Add those failures, or "
                "put its `demand` or `failed` rule right."
            )
            span, paints = (own[0][0], own[-1][1]), {asset: [Paint(own, State.FAILED, [State.STANDBY])]}
            code, hours = doc.DoubtCode.FAILED_START, scope.hours(own, asset)
            yield Doubt(code, Subject("asset", asset), span, hours, message, paints=paints)
