"""Assets known from orders alone count as running after the orders end, which makes every figure too good."""

from collections.abc import Mapping

from fieldrel.analytics.record import Record
from fieldrel.clock import Window, from_us
from fieldrel.plant.model import Plant
from fieldrel.service.figures.records import asset_records
from fieldrel.store.database import Connection
from fieldrel.store.failures import last_counted_us

_UNLIKELY = 0.001


def silence_notes(
    connection: Connection, plant: Plant, window: Window, records: Mapping[str, Record]
) -> dict[str, str]:
    """A warning for each class whose orders stop so early in the window that chance does not explain it."""
    members: dict[str, list[str]] = {}
    for name in records:
        if not plant.assets[name].rules:
            members.setdefault(plant.assets[name].class_, []).append(name)
    notes = {}
    for class_name, assets in members.items():
        failures = sum(records[name].failures for name in assets)
        running_h = sum(records[name].running_h for name in assets)
        if not failures or not running_h or (last_us := last_counted_us(connection, window, assets)) is None:
            continue
        since = asset_records(connection, plant, Window(last_us, window.end_us), assets)
        share = min(1.0, sum(record.running_h for record in since.values()) / running_h)
        if (1 - share) ** failures < _UNLIKELY:  # the chance, at a constant rate, that none falls in the silence
            day = from_us(last_us).astimezone(plant.site.zone).date()
            notes[class_name] = (
                f"Check the period. The work orders of {class_name} show no failure after {day}, and {share:.0%} of "
                "the running hours come after that. If the orders end before the period does, its figures are too "
                "good: end the period where they end."
            )
    return notes
