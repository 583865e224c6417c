"""Keeping current what is known of points that may raise a doubt: standstills, stray samples and lost history."""

from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, END_US, HOUR_US, Window
from fieldrel.derive.zones import hour_start
from fieldrel.samples import LINK_PREFIX
from fieldrel.service.doubts.standstills import measurements_of
from fieldrel.service.doubts.strays import strays
from fieldrel.service.pipeline.tick import Tick, fingerprint
from fieldrel.store.imported_samples import stored_points
from fieldrel.store.review import findings as stored, periods
from fieldrel.store.review.probes import first_other_us
from fieldrel.store.samples import point_ids


def derive_point_findings(tick: Tick) -> None:
    _follow_standstills(tick)
    plant, previous_us, renewed = tick.plant, tick.previous_us or BEGINNING_US, False
    if tick.memory.is_new:
        uses = sorted({(reader.kind, reader.name, point) for point, own in plant.readers.items() for reader in own})
        sources = {name: list(source.points) for name, source in plant.sources.items()}
        if renewed := tick.subjects("points", {"all": fingerprint(uses, sources)})["all"].renewed:
            stored.note_uses(tick.connection, uses)
    late = any(first_us < previous_us - HOUR_US for spans in tick.changes.values() for first_us, _ in spans)
    if renewed or late or hour_start(previous_us) != hour_start(tick.as_of_us):
        # Of expired samples one is kept, which is no stray.
        found = [one for one in strays(tick.connection, plant, plant.readers) if one.start_us >= tick.expired_to_us]
        stored.replace_findings(tick.connection, doc.DoubtCode.STRAY_TIME, None, tick.expired_to_us, found)
        _note_lost_points(tick)


def _note_lost_points(tick: Tick) -> None:
    """Those that have left the plant file, or that something has stopped reading."""
    plant, uses, code = tick.plant, stored.point_uses(tick.connection), doc.DoubtCode.LOST_HISTORY
    lost = {
        point for point in stored_points(tick.connection) if not point.startswith(LINK_PREFIX)
    } - plant.holds_us.keys()
    lost |= {point for point, own in uses.items() if own - {reader[:2] for reader in plant.readers.get(point, ())}}
    extents = stored.sample_extents(tick.connection, lost) if lost else []
    found = [stored.PointFinding(point, code, first_us, last_us) for point, first_us, last_us in extents]
    stored.replace_findings(tick.connection, code, None, BEGINNING_US, found)


def _follow_standstills(tick: Tick) -> None:
    memory, previous_us = tick.memory, tick.previous_us or BEGINNING_US
    due_us: dict[str, int] = {}
    if memory.is_new:
        memory.measurements = measurements_of(tick.plant)
        subjects = tick.subjects("measurement", {point: fingerprint(own) for point, own in memory.measurements.items()})
        due_us = {point: BEGINNING_US for point, subject in subjects.items() if subject.renewed}
    if not memory.measurements:
        return
    if memory.cells_due_us <= tick.as_of_us:
        ends_us = {point: own.cell_us(previous_us) + own.step_us for point, own in memory.measurements.items()}
        due_us = {point: previous_us for point, end_us in ends_us.items() if end_us <= tick.as_of_us} | due_us
        memory.cells_due_us = min(own.cell_us(tick.as_of_us) + own.step_us for own in memory.measurements.values())
    if memory.last_standstills is None:
        every = stored.point_findings(tick.connection)
        memory.last_standstills = {one.point: one for one in every if one.code == doc.DoubtCode.FROZEN}
    for point in tick.changes.keys() & memory.measurements.keys():
        first_us = min(previous_us, *(first_us for first_us, _ in tick.changes[point]))
        if first_us < memory.measurements[point].cell_us(previous_us) or _ends(
            tick, memory.last_standstills.get(point), first_us
        ):
            due_us[point] = min(first_us, due_us.get(point, END_US))
    for point, from_us in due_us.items():
        memory.measurements[point].rescan(tick.connection, from_us, tick.expired_to_us, tick.as_of_us)
        memory.last_standstills = None


def _ends(tick: Tick, standstill: stored.PointFinding | None, changed_us: int) -> bool:
    """Whether samples from `changed_us` on may move the end of a standstill."""
    if standstill is None or standstill.end_us is not None:
        return standstill is not None and changed_us <= (standstill.end_us or END_US)
    point_id = point_ids(tick.connection, [standstill.point])[standstill.point]
    return first_other_us(tick.connection, point_id, standstill.value, Window(changed_us, tick.as_of_us)) is not None


def note_late_samples(tick: Tick) -> None:
    """Those in a closed period, so that a restatement can name them as its cause."""
    if tick.changes and (closed_to_us := periods.closed_to_us(tick.connection)) is not None:
        late = [(point, *span) for point, spans in tick.changes.items() for span in spans if span[0] < closed_to_us]
        periods.note_late_samples(tick.connection, late)
