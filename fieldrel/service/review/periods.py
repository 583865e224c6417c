"""Closing a period, and its restatements: the figures that have changed since, each with its causes."""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from datetime import tzinfo
from functools import cache

import fieldrel
from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, END_US, Window, iso, local, to_us
from fieldrel.errors import ConflictError, FieldrelError, NotFoundError
from fieldrel.plant.model import Plant
from fieldrel.service.doubts.doubt import Subject
from fieldrel.service.figures.metrics import metrics_of
from fieldrel.service.figures.scope import ends_of
from fieldrel.service.orders.changes import changing
from fieldrel.service.orders.fields import reason
from fieldrel.service.review.comparing import Json, as_sent, differences
from fieldrel.service.site import Site
from fieldrel.service.systems.model import PlantModel
from fieldrel.store import audit
from fieldrel.store.database import Connection
from fieldrel.store.derivation import derived_window
from fieldrel.store.review import periods as stored
from fieldrel.store.review.periods import Closed, Deed
from fieldrel.store.review.renames import asset_renames
from fieldrel.words import clock_time, plural

_MOST_CAUSES = 5


def _name(window: Window, zone: tzinfo) -> str:
    return f"{iso(window.start_us, zone)} to {iso(window.end_us, zone)}"


def _closed(connection: Connection, plant: Plant, window: Window) -> Closed:
    for period in stored.closed_periods(connection):
        if period.window == window:
            return period
    raise NotFoundError(f"No period from {_name(window, plant.site.zone)} is closed. Give its exact start and end.")


def close_period(site: Site, window: Window, who: str) -> doc.ClosedPeriod:
    """Stores its metrics document and the version of the plant file. Nothing is refused afterwards."""
    if window.start_us == BEGINNING_US or window.end_us == END_US:
        raise FieldrelError("A period that is closed needs both a start and an end.")
    with changing(site, who) as change:
        connection, model, name = change.connection, site.model, _name(window, change.zone)
        if window.end_us > derived_window(connection, Window()).end_us:
            raise FieldrelError(f"The period from {name} is not over yet.")
        if any(period.window == window for period in stored.closed_periods(connection)):
            raise ConflictError(f"The period from {name} is closed already. Reopen it to close it anew.")
        audit.record(connection, who, "close", f"period {name}")
        stored.insert_period(connection, window, who, metrics_of(connection, model, window))
        return _document(connection, model, _closed(connection, model.plant, window), compare=False)


def reopen_period(site: Site, window: Window, who: str, why: str) -> doc.ClosedPeriod:
    """Gives the period as it stood. The audit trail keeps its main restatements."""
    with changing(site, who) as change:
        why, connection = reason(who, why), change.connection
        period = _closed(connection, site.plant, window)
        document = _document(connection, site.model, period)
        stored.mark_reopened(connection, period)
        changes = {one["figure"]: (one["closed"], one["now"]) for one in document["restated"] if doc.is_headline(one)}
        audit.record(
            connection, who, "reopen", f"period {_name(window, change.zone)}", {"why": why, "changes": changes}
        )
    return document


def closed_metrics(site: Site, window: Window, confidence: float | None = None) -> Json:
    """The metrics document as it was stored, in the form of JSON."""
    if confidence is not None:
        raise FieldrelError("The figures of a closed period keep the confidence that they were closed with.")
    with site.database.snapshot() as connection:
        return stored.closed_document(connection, _closed(connection, site.plant, window))


def list_periods(
    site: Site, window: Window, paging: doc.Paging = doc.EVERYTHING, *, exactly: bool = False
) -> doc.Page[doc.ClosedPeriod]:
    """The closed periods that overlap a window, or the one that is `exactly` it. The newest come first."""
    with site.database.snapshot() as connection:
        periods = [one for one in stored.closed_periods(connection) if window.within(*astuple(one.window)).hours]
        periods = [one for one in periods if one.window == window or not exactly]
        page = paging.page(periods, lambda one: (one.closed_by, _name(one.window, site.plant.site.zone)))
        return doc.mapped(page, lambda period: _document(connection, site.model, period))


def _document(connection: Connection, model: PlantModel, period: Closed, *, compare: bool = True) -> doc.ClosedPeriod:
    closed, notes = stored.closed_document(connection, period), []
    if doubts := len(closed["doubts"]):
        notes.append(f"It was closed with {plural(doubts, 'open doubt')}.")
    if still_open := sum(figures["open_failures"] for figures in closed["assets"].values()):
        notes.append(
            f"{plural(still_open, 'failure was', 'failures were')} open at its end. MTTR takes each once it ends."
        )
    return {
        **ends_of(period.window, model.plant),
        "closed_at": local(period.closed_at, model.plant.site.zone),
        "closed_by": period.closed_by,
        "plant_version": period.plant_version,
        "restated": restatements(connection, model, period, closed) if compare else [],
        "notes": notes,
    }


def restatements(connection: Connection, model: PlantModel, period: Closed, closed: Json) -> list[doc.Restated]:
    renamed: dict[str, str] = {}
    for time, former, name in asset_renames(connection):
        if to_us(time) > to_us(period.closed_at):
            renamed = {old: name if new == former else new for old, new in renamed.items()} | {former: name}
    found = list(differences(closed, as_sent(metrics_of(connection, model, period.window)), renamed))
    causes = _causes(model.plant, period, closed, stored.deeds_since(connection, period) if found else [])
    return [
        {**figure, "closed": old, "now": new, "causes": causes(Subject(figure["subject_kind"], figure["subject"]))}
        for figure, old, new in found
    ]


def _behind(plant: Plant, closed: Json, subject: Subject) -> set[str] | None:
    """The names of all that a subject's figures rest on. None for a system, which may rest on anything."""
    kind, name = subject
    if kind == "system":
        return None
    classes = {asset: own["class"] for asset, own in closed["assets"].items()}
    members = {asset for asset, own in classes.items() if own == name}
    members |= {asset for asset, own in plant.assets.items() if own.class_ == name}
    names = {name, *(members if kind == "class" else ()), *([classes[name]] if name in classes else ())}
    return names | {point for point, readers in plant.readers.items() if any(one.name in names for one in readers)}


def _causes(plant: Plant, period: Closed, closed: Json, deeds: Sequence[Deed]) -> Callable[[Subject], list[str]]:
    def said(deed: Deed) -> str:
        return f"{deed.what} ({', '.join(filter(None, (deed.who, clock_time(local(deed.time, plant.site.zone)))))})"

    @cache
    def of(subject: Subject) -> list[str]:
        names = _behind(plant, closed, subject)
        related = [one for one in deeds if names is None or one.names is None or not names.isdisjoint(one.names)]
        causes = [said(deed) for deed in [deed for deed in related if deed.within] or related]
        if len(causes) > _MOST_CAUSES:
            causes[:-_MOST_CAUSES] = [f"{plural(len(causes) - _MOST_CAUSES, 'earlier change')}, in the audit trail"]
        if period.release != fieldrel.__version__:
            causes.append(f"It was closed by fieldrel {period.release}, and this is {fieldrel.__version__}")
        return causes or ["What came after the period, such as the end of a repair that began in it"]

    return of
