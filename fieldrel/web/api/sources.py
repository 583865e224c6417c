"""The health of the live sources."""

from typing import Any

from fastapi import APIRouter

from fieldrel.errors import not_found
from fieldrel.service.admin.sources import source_health
from fieldrel.web.dependencies import CurrentSite, Limit, Offset, Search, Viewer

router = APIRouter(tags=["sources"])


@router.get("/sources")
def list_sources(
    site: CurrentSite, user: Viewer, q: Search = "", limit: Limit = 100, offset: Offset = 0
) -> dict[str, Any]:
    """Each live source's state, last good reading, error, reconnects, lag, counts and spool."""
    found = [{"name": name, **health} for name, health in source_health(site).items() if q.lower() in name.lower()]
    return {"items": found[offset : offset + limit], "total": len(found)}


@router.get("/sources/{name:path}")
def show_source(site: CurrentSite, user: Viewer, name: str) -> dict[str, Any]:
    """The health of one live source."""
    sources = source_health(site)
    if name not in sources:
        raise not_found("live source", name, sources)
    return {"name": name, **sources[name]}
