"""Alarms: listing and acknowledging them."""

from fieldrel import documents as doc
from fieldrel.clock import Window
from fieldrel.errors import NotFoundError
from fieldrel.service.site import Site
from fieldrel.store import alarms as stored, audit


def list_alarms(
    site: Site, window: Window, paging: doc.Paging = doc.EVERYTHING, *, active: bool = False, asset: str | None = None
) -> doc.Page[doc.Alarm]:
    with site.database.snapshot() as connection:
        rows = stored.list_alarms(connection, window, paging, active, asset)
    return doc.documents_of(doc.Alarm, rows, site.plant.site.zone)


def acknowledge_alarm(site: Site, alarm_id: int, who: str) -> doc.Acknowledgement:
    with site.database.transaction() as connection:
        first = stored.acknowledge(connection, alarm_id, who)
        if first is None:
            raise NotFoundError(f"There is no alarm {alarm_id}.")
        audit.record(connection, who, "acknowledge", f"alarm {alarm_id}")
    return {"id": alarm_id, "acknowledged_by": first}
