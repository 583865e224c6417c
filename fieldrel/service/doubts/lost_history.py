"""The store holds a record that an edit of the plant file has taken out of the figures."""

from collections.abc import Container, Iterator
from functools import partial

from fieldrel import documents as doc
from fieldrel.analytics.record import Record, pooled
from fieldrel.clock import DAY_US, to_us
from fieldrel.derive.readings import UP, Paint
from fieldrel.derive.spans import Span
from fieldrel.derive.states import State
from fieldrel.plant.assets import RULE_KEYS
from fieldrel.service.doubts.doubt import Doubt, Scope, Subject
from fieldrel.service.figures.records import conduct_of
from fieldrel.store.review.doubts import departed_assets, failures_before_signals
from fieldrel.store.review.findings import point_uses
from fieldrel.store.series import first_sample_us
from fieldrel.words import length, plural

_CODE = doc.DoubtCode.LOST_HISTORY


def find(scope: Scope) -> Iterator[Doubt]:
    if scope.conduct or not scope.plant.assets:
        yield from _departed_assets(scope)
        yield from _orders_before_signals(scope)
    yield from _points(scope)


def _with(lost: Record, record: Record) -> Record:
    return pooled([record, lost])


def _departed_assets(scope: Scope) -> Iterator[Doubt]:
    plant = scope.plant
    for name, class_, span, points in departed_assets(scope.connection):
        if name in plant.assets or not (hours := scope.hours([span])):
            continue
        window, pool = scope.window.within(*span), plant.classes.get(class_ or "")
        excluded = pool.targets.exclude_phases if pool else ()
        lost = conduct_of(scope.connection, window, {name: window}, {name: excluded})[name].record()
        message = (
            f"The plant file no longer has the asset {name}, so {plural(lost.failures, 'failure')} and "
            f"{length(lost.failed_h)} of down time are left out. If it has a new name, give that asset "
            f"`formerly: [{name}]`. If it is gone, put it back with a `retired` date."
        )
        heirs = {one.name for point in points for one in plant.readers.get(point, ()) if one.kind == "asset"}
        on = [Subject("asset", heir) for heir in sorted(heirs) if heir in scope.conduct]
        on += [Subject("class", class_)] if class_ and pool else []
        yield Doubt(_CODE, Subject("asset", name), span, hours, message, also_on=on, reread=partial(_with, lost))


def _orders_before_signals(scope: Scope) -> Iterator[Doubt]:
    assets = scope.plant.assets
    dated = {name: bool(assets[name].in_service) for name in scope.conduct if assets[name].ever_had_rules}
    for name, signals_us, outages in failures_before_signals(scope.connection, dated) if dated else ():
        in_service = assets[name].in_service
        unseen = to_us(in_service) if in_service else outages[0][0], signals_us or scope.as_of_us
        span = unseen[0], max(unseen[1], *(end_us for _, end_us in outages))
        if hours := scope.hours([span], name):
            entry = f"until: {scope.time(unseen[1]).replace(' ', 'T')}, {_without_rules(scope, name)}"
            message = (
                f"{name} has {plural(len(outages), 'failure')} in work orders from before its signals began, which no "
                f"figure counts. To count that time from the orders, give it `earlier: [{{{entry}}}]`"
                f"{'' if in_service else ' and its `in_service`'}."
            )
            paints = [
                Paint([unseen], State.RUNNING, (State.UNKNOWN, State.OUT_OF_SERVICE)),
                Paint(outages, State.FAILED, (*UP, State.UNKNOWN, State.OUT_OF_SERVICE)),
            ]
            yield Doubt(_CODE, Subject("asset", name), span, hours, message, not signals_us, {name: paints})


def _without_rules(scope: Scope, name: str) -> str:
    first = next(rules for _, rules in scope.plant.assets[name].eras if rules.rules)
    return ", ".join(f"{key}: null" for key in RULE_KEYS if getattr(first, key))


def _points(scope: Scope) -> Iterator[Doubt]:
    """A point that has left the plant file, or that a rule has exchanged for one with less history."""
    plant, lost = scope.plant, [finding for finding in scope.findings if finding.code == _CODE]
    uses = point_uses(scope.connection) if lost else {}
    present: dict[doc.SubjectKind, Container[str]] = {"asset": plant.assets, "zone": plant.zones}
    present |= {"system": plant.systems, "safety_function": plant.safety_functions}
    for point, _, first_us, last_us, _ in lost:
        readers = {(reader.kind, reader.name) for reader in plant.readers.get(point, ())}
        spans: dict[Subject, Span] = {}
        for kind, name in uses.get(point, set()) - readers:
            if name in present[kind]:
                end_us = _known_from_us(scope, Subject(kind, name))
                if point not in plant.holds_us:
                    spans[Subject(kind, name)] = first_us, max(end_us, (last_us or first_us) + 1)
                elif end_us - first_us > DAY_US:
                    spans[Subject(kind, name)] = first_us, end_us
        on = sorted(subject for subject, span in spans.items() if scope.hours([span]))
        span = first_us, max((end_us for _, end_us in spans.values()), default=(last_us or first_us) + 1)
        if on or (point not in plant.holds_us and scope.hours([span])):
            gone = "The plant file no longer has" if point not in plant.holds_us else f"{on[0].name} no longer reads"
            message = (
                f"{gone} the point {point}, so its samples from {scope.day(first_us)} on are left out. If it has a new "
                f"name, give that point `formerly: [{point}]`. If it was replaced, keep it under an `import` source, "
                "and keep the rules that read it under `earlier`."
            )
            on = [subject for subject in on if subject.kind != "asset" or subject.name in scope.conduct]
            lasting, subject = span[1] >= scope.as_of_us, Subject("point", point)
            yield Doubt(_CODE, subject, span, scope.hours([span]), message, lasting, also_on=on, has_no_reading=True)


def _known_from_us(scope: Scope, subject: Subject) -> int:
    """When the last of the points that it reads had its first sample."""
    points = [point for point, readers in scope.plant.readers.items() if subject in (one[:2] for one in readers)]
    return max(
        (first_sample_us(scope.connection, [point]) or scope.as_of_us for point in points), default=scope.as_of_us
    )
