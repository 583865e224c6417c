"""Failures begin together more often than chance explains, so the bounds claim more evidence than there is."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from fieldrel import documents as doc
from fieldrel.analytics.coincidence import coincidence
from fieldrel.analytics.record import thinned
from fieldrel.clock import DAY_US
from fieldrel.derive.readings import Fate
from fieldrel.derive.states import State
from fieldrel.errors import first_few
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject


def find(scope: Scope) -> Iterator[Doubt]:
    assets, members = scope.plant.assets, defaultdict(list)
    for name in scope.conduct:
        members[assets[name].class_].append(name)
    sizes = Counter(asset.class_ for asset in assets.values()) if members else {}
    for name, own in members.items():
        if len(own) == sizes[name]:
            yield from among(scope, Subject("class", name), own)


def among(scope: Scope, subject: Subject, assets: Sequence[str]) -> Iterator[Doubt]:
    """Failures with no length are left out: most have only a date."""
    conduct = [scope.conduct[name] for name in assets]
    starts_us = [own.failures.starts_us[own.failures.fates != Fate.UNTIMED.value] for own in conduct]
    longest_us = max((sum(own.times_us[: State.OUT_OF_SERVICE]) for own in conduct), default=0)
    if joint := coincidence(starts_us, longest_us / DAY_US):
        span = int(joint.starts_us[0]), int(joint.starts_us[-1]) + 1
        message = (
            f"{len(joint.starts_us):,} failures of {first_few(assets[index] for index in joint.owners)} began within a "
            f"minute of another, the first on {scope.time(span[0])}. Chance explains {joint.expected:.2g}. Look for a "
            "common cause: rule what came from outside as external, and put a shared weakness under `common_causes`."
        )
        code, reread = doc.DoubtCode.JOINT_FAILURES, partial(thinned, share=joint.worth)
        yield Doubt(code, subject, span, 0.0, message, also_on=[subject], reread_class=reread)
