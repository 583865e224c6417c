"""Putting the record of failures right without touching samples. Each change keeps who made it, when and why."""

from datetime import datetime, timedelta, tzinfo

from fieldrel import documents as doc
from fieldrel.errors import ConflictError, FieldrelError, NotFoundError
from fieldrel.service.figures.scope import chosen_assets
from fieldrel.service.orders.changes import changing
from fieldrel.service.orders.failures import event_of
from fieldrel.service.orders.fields import reason
from fieldrel.service.orders.order_rules import Change
from fieldrel.service.site import Site
from fieldrel.store import audit, corrections as stored
from fieldrel.store.database import Connection
from fieldrel.store.failures import (
    FailureRow,
    existing_failure,
    is_open_in_signals,
    open_since,
    outage_of_part,
    overlapping_failure,
)

_STANDINGS = {"dismiss": "dismissed", "planned": "planned", "external": "external"}

Ends = tuple[datetime | None, datetime | None]


def correct_failure(
    site: Site,
    failure_id: int,
    who: str,
    kind: doc.CorrectionKind,
    why: str,
    started_at: str | None = None,
    ended_at: str | None = None,
    *,
    whole_event: bool = False,
) -> doc.Correction:
    """With `whole_event`, the ruling also covers the counted failures that began with it."""
    with changing(site, who) as change:
        failure = existing_failure(change.connection, failure_id)
        why, ends = reason(who, why), _ends(change, started_at, ended_at)
        if failure.standing == doc.Standing.JOINED:
            whole = outage_of_part(change.connection, failure)
            raise ConflictError(f"Failure {failure.id} is part of failure {whole}. Correct that one, or its orders.")
        if kind == "move":
            if whole_event:
                raise FieldrelError("A move is for one failure. A whole event can be dismissed, planned or external.")
            _check_move(change, failure, ends)
        elif any(ends):
            raise FieldrelError("Only a move takes started_at and ended_at.")
        elif failure.standing == _STANDINGS[kind] and not whole_event:
            raise ConflictError(f"Failure {failure.id} is marked as {failure.standing} already.")
        others = event_of(change.connection, site.plant, failure) if whole_event else []
        ruled = [failure, *(other for other in others if other.standing == doc.Standing.COUNTED)]
        ids = [_correct(change, one, kind, why, ends) for one in ruled]
        if ids[1:]:
            stored.tie_together(change.connection, ids)
    return get_correction(site, ids[0])


def _correct(change: Change, failure: FailureRow, kind: doc.CorrectionKind, why: str, ends: Ends) -> int:
    anchor = _anchor(change, failure, ends[1])
    correction_id = stored.insert_correction(change.connection, failure.asset, kind, anchor, ends, change.who, why)
    was = {"started_at": change.written(failure.started_at), "ended_at": change.written(failure.ended_at)}
    _record(change, kind, correction_id, failure.asset, why, ends, failure={"id": failure.id, **was})
    return correction_id


def add_failure(site: Site, who: str, asset: str, started_at: str, ended_at: str | None, why: str) -> doc.Correction:
    """With no end it stays open until a move gives it one."""
    with changing(site, who) as change:
        chosen_assets(site.plant, asset)
        why, ends = reason(who, why), _ends(change, started_at, ended_at)
        if ends[0] is None:
            raise FieldrelError("started_at: say when it failed.")
        _check_span(change, asset, ends[0], ends[1], None)
        correction_id = stored.insert_correction(change.connection, asset, "add", (None, None), ends, who, why)
        _record(change, "add", correction_id, asset, why, ends)
    return get_correction(site, correction_id)


def withdraw_correction(site: Site, correction_id: int, who: str, why: str) -> doc.Correction:
    with changing(site, who) as change:
        why, correction = reason(who, why), _existing(change.connection, correction_id, change.zone)
        if correction["withdrawn_at"]:
            raise ConflictError(f"Correction {correction_id} is withdrawn already.")
        for withdrawn_id, asset in stored.withdraw(change.connection, correction_id):
            _record(change, "withdraw", withdrawn_id, asset, why, (None, None))
    return get_correction(site, correction_id)


def list_corrections(
    site: Site, paging: doc.Paging = doc.EVERYTHING, asset: str | None = None
) -> doc.Page[doc.Correction]:
    with site.database.snapshot() as connection:
        rows = stored.list_corrections(connection, paging, asset)
    return doc.documents_of(doc.Correction, rows, site.plant.site.zone)


def _existing(connection: Connection, correction_id: int, zone: tzinfo) -> doc.Correction:
    if (correction := stored.find_correction(connection, correction_id, zone)) is None:
        raise NotFoundError(f"There is no correction {correction_id}.")
    return correction


def get_correction(site: Site, correction_id: int) -> doc.Correction:
    """As it stands once derivation has found its failure."""
    with site.database.snapshot() as connection:
        return _existing(connection, correction_id, site.plant.site.zone)


def _anchor(change: Change, failure: FailureRow, end: datetime | None) -> Ends:
    """The time by which the correction finds its failure again."""
    start, last = failure.found_started_at, failure.found_ended_at
    if last is None and is_open_in_signals(change.connection, failure):
        last = change.now
    elif last is None:
        # Only signals show that an open failure has lasted. Without them, others may yet be entered for that time.
        since = open_since(change.connection, failure)
        last = end if end and end != since else since + timedelta(microseconds=1)
    return start, max(last, start)


def _ends(change: Change, start: str | None, end: str | None) -> Ends:
    return change.past(start, "started_at") if start else None, change.past(end, "ended_at") if end else None


def _check_move(change: Change, failure: FailureRow, ends: Ends) -> None:
    if not any(ends):
        raise FieldrelError("A move needs started_at, ended_at or both.")
    start = ends[0] or failure.started_at
    if ends[1] or failure.timed:
        _check_span(change, failure.asset, start, ends[1] or failure.ended_at, failure.id)
    else:
        _check_apart(change, failure.asset, start, start, failure.id)
    if ends[1] and is_open_in_signals(change.connection, failure):
        # Whatever the signals went on to show would be folded into this failure and cut off with it.
        raise ConflictError(f"The signals of '{failure.asset}' do not show it restored yet. Move the end once they do.")


def _check_span(change: Change, asset: str, start: datetime, end: datetime | None, own_id: int | None) -> None:
    if end and end <= start:
        raise FieldrelError(f"The end, {change.written(end)}, must be later than the start, {change.written(start)}.")
    _check_apart(change, asset, start, end, own_id)


def _check_apart(change: Change, asset: str, start: datetime, end: datetime | None, own_id: int | None) -> None:
    if (other := overlapping_failure(change.connection, asset, start, end, own_id)) is not None:
        raise ConflictError(f"That time overlaps failure {other} of '{asset}'. Move or dismiss that one first.")


def _record(change: Change, action: str, correction_id: int, asset: str, why: str, ends: Ends, **more: object) -> None:
    times = {name: change.written(time) for name, time in zip(("started_at", "ended_at"), ends, strict=True) if time}
    details = {"asset": asset, "why": why, **times, **more}
    audit.record(change.connection, change.who, action, f"correction {correction_id}", details)
