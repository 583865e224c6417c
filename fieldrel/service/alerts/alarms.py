"""Alarms: listing and acknowledging them."""

from typing import Any

from fieldrel.clock import Window, iso_or_none
from fieldrel.errors import NotFoundError
from fieldrel.service.site import Site
from fieldrel.store import alarms as stored
from fieldrel.store import audit


def list_alarms(
    site: Site,
    window: Window,
    *,
    active: bool = False,
    asset: str | None = None,
    q: str = "",
    limit: int = 50,
    offset: int = 0,
) -> dict[str, Any]:
    def written(time_us: int | None) -> str | None:
        return iso_or_none(time_us, site.plant.site.zone)

    with site.database.snapshot() as connection:
        rows, total = stored.list_alarms(
            connection, window, active=active, asset=asset, text=q, limit=limit, offset=offset
        )
    items = [
        {
            "id": row.id,
            "name": row.name,
            "asset": row.asset,
            "severity": row.severity,
            "message": row.message,
            "raised_at": written(row.raised_us),
            "cleared_at": written(row.cleared_us),
            "acknowledged_at": written(row.acknowledged_us),
            "acknowledged_by": row.acknowledged_by,
        }
        for row in rows
    ]
    return {"items": items, "total": total}


def acknowledge_alarm(site: Site, alarm_id: int, who: str) -> dict[str, Any]:
    with site.database.transaction() as connection:
        first = stored.acknowledge(connection, alarm_id, who)
        if first is None:
            raise NotFoundError(f"There is no alarm {alarm_id}.")
        audit.record(connection, who, "acknowledge", f"alarm {alarm_id}")
    return {"id": alarm_id, "acknowledged_by": first}
