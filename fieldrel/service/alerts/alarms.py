"""Alarms: listing and acknowledging them."""

from collections.abc import Sequence

from fieldrel import documents as doc
from fieldrel.clock import BEGINNING_US, Window, to_us, to_us_or_none
from fieldrel.errors import NotFoundError
from fieldrel.plant.model import Plant
from fieldrel.service.alerts.messages import one_line
from fieldrel.service.site import Site
from fieldrel.store import alarms as stored, audit
from fieldrel.store.alert_episodes import Trouble
from fieldrel.store.database import Connection
from fieldrel.wall_clock import now_us


def alarm_texts(connection: Connection, plant: Plant, alarms: Sequence[Trouble], as_of_us: int) -> list[str | None]:
    """For each alarm, what its `text` point last said while it stood."""

    def span_of(alarm: Trouble) -> stored.TextSpan | None:
        settings = plant.alarms.get(alarm.subject) if alarm.origin == "rule" else None
        if settings is None or settings.text is None:
            return None
        hold_us = plant.holds_us[settings.text]
        held_us = BEGINNING_US if hold_us is None else max(BEGINNING_US, alarm.started_us - hold_us)
        end_us = as_of_us + 1 if alarm.ended_us is None else alarm.ended_us
        return stored.TextSpan(settings.text, held_us, alarm.started_us, end_us)

    spans = [span_of(alarm) for alarm in alarms]
    texts = stored.last_texts(connection, [span for span in spans if span]) if any(spans) else {}
    return [one_line(texts[span]) if span in texts else None for span in spans]


def list_alarms(
    site: Site, window: Window, paging: doc.Paging = doc.EVERYTHING, *, active: bool = False, asset: str | None = None
) -> doc.Page[doc.Alarm]:
    plant = site.plant
    with site.database.snapshot() as connection:
        rows = stored.list_alarms(connection, window, paging, active, asset)
        alarms = [
            Trouble(
                subject=row["name"],
                asset=row["asset"],
                severity=row["severity"],
                message=row["message"],
                origin=row["origin"],
                started_us=to_us(row["raised_at"]),
                ended_us=to_us_or_none(row["cleared_at"]),
            )
            for row in rows["items"]
        ]
        for row, text in zip(rows["items"], alarm_texts(connection, plant, alarms, now_us()), strict=True):
            row["text"] = text
    return doc.documents_of(doc.Alarm, rows, plant.site.zone)


def acknowledge_alarm(site: Site, alarm_id: int, who: str) -> doc.Acknowledgement:
    with site.database.transaction() as connection:
        first = stored.acknowledge(connection, alarm_id, who)
        if first is None:
            raise NotFoundError(f"There is no alarm {alarm_id}.")
        audit.record(connection, who, "acknowledge", f"alarm {alarm_id}")
    return {"id": alarm_id, "acknowledged_by": first}
