"""Listing failures, with their work orders and corrections."""

from psycopg.rows import DictRow

from fieldrel import documents as doc
from fieldrel.clock import HOUR_US, Window, span_us, to_us
from fieldrel.plant.model import Plant
from fieldrel.service.figures.scope import chosen_assets
from fieldrel.service.orders.changes import class_of
from fieldrel.service.site import Site
from fieldrel.store.corrections import corrections_of
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.store.failures import (
    FailureRow,
    began_with,
    existing_failure,
    listed_failure,
    outage_of_part,
    search_failures,
)


def list_failures(
    site: Site,
    window: Window,
    paging: doc.Paging = doc.EVERYTHING,
    asset: str | None = None,
    class_: str | None = None,
    standing: str | None = None,
    open_only: bool = False,
) -> doc.Page[doc.Failure]:
    plant = site.plant
    assets = set(chosen_assets(plant, asset=asset)).intersection(chosen_assets(plant, class_=class_))
    with site.database.snapshot() as connection:
        as_of_us = progress(connection).as_of_us or 0
        rows = search_failures(connection, window, paging, assets, standing, open_only)
    return doc.mapped(rows, lambda row: _document(plant, row, as_of_us))


def get_failure(site: Site, failure_id: int) -> doc.FailureSheet:
    with site.database.snapshot() as connection:
        return failure_sheet(connection, site.plant, failure_id)


def failure_sheet(connection: Connection, plant: Plant, failure_id: int) -> doc.FailureSheet:
    row = existing_failure(connection, failure_id)
    return {
        **_document(plant, listed_failure(connection, failure_id), progress(connection).as_of_us or 0),
        "corrections": corrections_of(connection, row, plant.site.zone),
        "part_of": outage_of_part(connection, row) if row.standing == doc.Standing.JOINED else None,
        "began_with": [
            {"id": other.id, "asset": other.asset, "standing": doc.Standing(other.standing)}
            for other in event_of(connection, plant, row)
        ],
    }


def event_of(connection: Connection, plant: Plant, failure: FailureRow) -> list[FailureRow]:
    others = began_with(connection, failure, span_us(plant.statistics.joint_within))
    return [other for other in others if other.asset in plant.assets]


def _document(plant: Plant, columns: DictRow, as_of_us: int) -> doc.Failure:
    row = FailureRow._make(columns[name] for name in FailureRow._fields)
    down_us = (to_us(row.ended_at) if row.ended_at else as_of_us) - to_us(row.started_at)
    derived = {
        "class": class_of(plant, row.asset),
        "ended_at": row.ended_at if row.timed else None,
        "open": row.ended_at is None,
        "down_h": down_us / HOUR_US if row.has_hours else None,
        "gap_h": row.gap_by_us(as_of_us) / HOUR_US,
        "counted": row.standing == doc.Standing.COUNTED,
    }
    return doc.document_of(doc.Failure, columns | derived, plant.site.zone)
