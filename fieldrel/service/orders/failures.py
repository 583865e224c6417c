"""Listing failures, with their work orders and corrections."""

from typing import Any

from fieldrel.clock import HOUR_US, Window, to_us
from fieldrel.errors import NotFoundError, not_found
from fieldrel.plant.model import Plant
from fieldrel.service.orders.changes import class_of, local_time, require_asset
from fieldrel.service.site import Site
from fieldrel.store.corrections import CorrectionRow, corrections_of
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.store.failures import ListedFailure, listed_failure, search_failures


def list_failures(
    site: Site,
    window: Window,
    *,
    asset: str | None = None,
    class_: str | None = None,
    standing: str | None = None,
    open_only: bool = False,
    q: str = "",
    limit: int | None = 50,
    offset: int = 0,
) -> dict[str, Any]:
    plant = site.plant
    if asset is not None:
        require_asset(plant, asset)
    if class_ is not None and class_ not in plant.classes:
        raise not_found("class", class_, plant.classes)
    assets = [name for name, one in plant.assets.items() if asset in (None, name) and class_ in (None, one.class_)]
    with site.database.snapshot() as connection:
        as_of_us = progress(connection).as_of_us or 0
        rows, total = search_failures(
            connection, window, assets, standing=standing, open_only=open_only, text=q, limit=limit, offset=offset
        )
    return {"items": [_document(plant, row, as_of_us) for row in rows], "total": total}


def get_failure(site: Site, failure_id: int) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        return failure_sheet(connection, site.plant, failure_id)


def existing_failure(connection: Connection, failure_id: int) -> ListedFailure:
    failure = listed_failure(connection, failure_id)
    if failure is None:
        raise NotFoundError(f"There is no failure {failure_id}.")
    return failure


def failure_sheet(connection: Connection, plant: Plant, failure_id: int) -> dict[str, Any]:
    failure = existing_failure(connection, failure_id)
    corrections = [correction_document(plant, row) for row in corrections_of(connection, failure)]
    return {**_document(plant, failure, progress(connection).as_of_us or 0), "corrections": corrections}


def correction_document(plant: Plant, row: CorrectionRow) -> dict[str, Any]:
    times = ("started_at", "ended_at", "made_at", "withdrawn_at")
    return row._asdict() | {name: local_time(plant, getattr(row, name)) for name in times}


def _document(plant: Plant, row: ListedFailure, as_of_us: int) -> dict[str, Any]:
    down_us = (to_us(row.ended_at) if row.ended_at else as_of_us) - to_us(row.started_at)
    gap_us = row.gap_us + (as_of_us - to_us(row.gap_since) if row.gap_since else 0)
    return {
        "id": row.id,
        "asset": row.asset,
        "class": class_of(plant, row.asset),
        "started_at": local_time(plant, row.started_at),
        "ended_at": local_time(plant, row.ended_at) if row.timed else None,
        "open": row.ended_at is None,
        "down_h": down_us / HOUR_US if row.timed else None,
        "gap_h": gap_us / HOUR_US,
        "origin": row.origin,
        "standing": row.standing,
        "counted": row.standing == "counted",
        "corrected": row.corrected,
        "found_started_at": local_time(plant, row.found_started_at),
        "found_ended_at": local_time(plant, row.found_ended_at),
        "order_ids": row.order_ids,
        "failure_mode": row.failure_mode,
    }
