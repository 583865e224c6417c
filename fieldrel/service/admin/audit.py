"""Searching the audit trail by its words."""

from typing import Any

from fieldrel.clock import iso
from fieldrel.service.site import Site
from fieldrel.store.audit import search_trail


def search_audit(site: Site, *, q: str = "", limit: int = 50, offset: int = 0) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        entries, total = search_trail(connection, q, limit, offset)
    zone = site.plant.site.zone
    return {"items": [entry._asdict() | {"time": iso(entry.time_us, zone)} for entry in entries], "total": total}
