"""The record of scheduled reports."""

from typing import Any

from fieldrel.clock import iso
from fieldrel.service.site import Site
from fieldrel.store.report_runs import list_runs


def report_runs(site: Site, *, q: str = "", limit: int = 50, offset: int = 0) -> dict[str, Any]:
    """The scheduled reports that have been made or tried, newest first."""
    with site.database.snapshot() as connection:
        runs, total = list_runs(connection, q, limit, offset)
    items = [
        {
            "name": run.name,
            "due_on": run.due_on.isoformat(),
            "tried_at": iso(run.tried_us, site.plant.site.zone),
            "files": run.files or [],
            "error": run.error,
        }
        for run in runs
    ]
    return {"items": items, "total": total}
