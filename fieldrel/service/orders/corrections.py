"""Correcting failures: dismiss, reclassify, move, add, and withdraw a correction."""

from typing import Any

from fieldrel.service.orders import correction_rules as corrections
from fieldrel.service.orders.changes import changing, require_asset
from fieldrel.service.orders.correction_rules import CorrectionKind
from fieldrel.service.orders.failures import correction_document, existing_failure
from fieldrel.service.site import Site
from fieldrel.store import corrections as stored


def correct_failure(
    site: Site,
    failure_id: int,
    who: str,
    kind: CorrectionKind,
    why: str,
    started_at: str | None = None,
    ended_at: str | None = None,
) -> dict[str, Any]:
    with changing(site, who) as change:
        failure = existing_failure(change.connection, failure_id)
        correction_id = corrections.correct(change, failure, kind, why, started_at, ended_at)
    return _correction(site, correction_id)


def add_failure(site: Site, who: str, asset: str, started_at: str, ended_at: str | None, why: str) -> dict[str, Any]:
    """With no end it stays open until a move gives it one."""
    with changing(site, who) as change:
        require_asset(site.plant, asset)
        correction_id = corrections.add(change, asset, why, started_at, ended_at)
    return _correction(site, correction_id)


def withdraw_correction(site: Site, correction_id: int, who: str, why: str) -> dict[str, Any]:
    with changing(site, who) as change:
        corrections.withdraw(change, correction_id, why)
    return _correction(site, correction_id)


def list_corrections(
    site: Site, *, asset: str | None = None, q: str = "", limit: int | None = 50, offset: int = 0
) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        rows, total = stored.list_corrections(connection, asset=asset, text=q, limit=limit, offset=offset)
    return {"items": [correction_document(site.plant, row) for row in rows], "total": total}


def _correction(site: Site, correction_id: int) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        row = stored.find_correction(connection, correction_id)
    assert row is not None  # corrections are never deleted
    return correction_document(site.plant, row)
