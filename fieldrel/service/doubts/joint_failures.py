"""Work orders begin together more often than chance explains. That may be one event, or times that were rounded."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fieldrel import documents as doc
from fieldrel.clock import span_us
from fieldrel.derive.readings import Fate, events_among
from fieldrel.errors import first_few
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject

_LEAST_SHARE = 0.05
"""Below this, events would widen no bound by much."""


def find(scope: Scope) -> Iterator[Doubt]:
    assets, members = scope.plant.assets, defaultdict(list)
    for name in scope.conduct:
        members[assets[name].class_].append(name)
    sizes = Counter(asset.class_ for asset in assets.values()) if members else {}
    for name, own in members.items():
        if len(own) == sizes[name]:
            yield from among(scope, Subject("class", name), own)


def among(scope: Scope, subject: Subject, assets: Sequence[str]) -> Iterator[Doubt]:
    """Failures with no length are left out: most have only a date. An event in the signals stands as one failure."""
    conduct, within_us = [scope.conduct[name] for name in assets], span_us(scope.plant.statistics.joint_within)
    timed, signalled = (
        [own.failures.fates != Fate.UNTIMED.value for own in conduct],
        [own.failures.from_signals for own in conduct],
    )
    if not assets or not (np.concatenate(timed) & ~np.concatenate(signalled)).any():
        return
    known, apart = events_among(conduct, signalled, within_us), [own.copy() for own in timed]
    later = np.delete(np.arange(len(known.owners)), np.cumsum(known.sizes) - known.sizes)
    for owner, place in zip(known.owners[later].tolist(), known.places[later].tolist(), strict=True):
        apart[owner][np.flatnonzero(signalled[owner])[place]] = False
    joint = events_among(conduct, apart, within_us)
    if not len(joint.sizes) or joint.sizes @ (joint.sizes - 1) < _LEAST_SHARE * sum(map(np.count_nonzero, apart)):
        return
    span, names = (int(joint.starts_us[0]), int(joint.starts_us[-1]) + 1), [assets[i] for i in np.unique(joint.owners)]
    message = (
        f"{len(joint.starts_us):,} failures of {first_few(names)} began together with another, the first on "
        f"{scope.time(span[0])}. Chance explains {2 * joint.expected:.2g}. Look for a common cause: rule what came "
        "from outside as external, and put a shared weakness under `common_causes`."
    )
    reread = partial(replace, event_sizes=events_among(conduct, timed, within_us).sizes.astype(float))
    yield Doubt(doc.DoubtCode.JOINT_FAILURES, subject, span, 0.0, message, also_on=[subject], reread=reread)
