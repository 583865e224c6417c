"""What has been done on a site: the audit trail, and the scheduled reports."""

from fieldrel import documents as doc
from fieldrel.service.site import Site
from fieldrel.store import audit
from fieldrel.store.report_runs import list_runs


def audit_trail(
    site: Site, paging: doc.Paging = doc.EVERYTHING, subject: str | None = None
) -> doc.Page[doc.AuditEntry]:
    with site.database.snapshot() as connection:
        return doc.documents_of(doc.AuditEntry, audit.trail(connection, paging, subject), site.plant.site.zone)


def report_runs(site: Site, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.ReportRun]:
    """Those that have been made or tried, newest first."""
    with site.database.snapshot() as connection:
        return doc.documents_of(doc.ReportRun, list_runs(connection, paging), site.plant.site.zone)
