"""Ten or more failures of under a minute fall within a day. They add to the count, and make MTTR look short."""

from collections.abc import Iterator

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import DAY_US
from fieldrel.derive.readings import Paint
from fieldrel.derive.spans import merged
from fieldrel.derive.states import State
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.store.review.doubts import short_failures

_FEWEST = 10


def find(scope: Scope) -> Iterator[Doubt]:
    for asset, starts_us, ends_us in short_failures(scope.connection, scope.conduct, _FEWEST) if scope.conduct else ():
        firsts = np.flatnonzero(starts_us[_FEWEST - 1 :] - starts_us[: 1 - _FEWEST] < DAY_US).tolist()
        window = scope.window_of(asset)
        for first, last in merged((index, index + _FEWEST - 1) for index in firsts):
            burst_us = starts_us[first : last + 1]
            if not ((burst_us >= window.start_us) & (burst_us < window.end_us)).any():
                continue
            spans = list(
                zip(burst_us.tolist(), np.maximum(ends_us[first : last + 1], burst_us + 1).tolist(), strict=True)
            )
            span = spans[0][0], spans[-1][1]
            message = (
                f"{asset} has {len(spans):,} failures of under a minute from {scope.time(span[0])} to "
                f"{scope.time(span[1])}. If a signal bounced, set `confirm_after` to make them blips, or "
                "`restore_after` to make them one outage."
            )
            paints = {asset: [Paint(spans, State.RUNNING, [State.FAILED])]}
            yield Doubt(
                doc.DoubtCode.CHATTER, Subject("asset", asset), span, scope.hours(spans), message, paints=paints
            )
