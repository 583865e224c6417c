"""Assets known from orders alone count as running after the orders end, which makes every figure too good."""

from collections.abc import Iterable, Mapping

from fieldrel import documents as doc
from fieldrel.analytics.record import Record
from fieldrel.clock import Window
from fieldrel.plant.model import Plant
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import ends_of
from fieldrel.store.database import Connection
from fieldrel.store.failures import last_counted_us

_UNLIKELY = 0.001


def orders_end_doubts(
    connection: Connection,
    plant: Plant,
    window: Window,
    asked: Iterable[str],
    known: Mapping[str, Record] | None = None,
) -> dict[str, doc.Doubt]:
    """For each class whose orders stop so early in the window that chance does not explain it.

    The classes of the `asked` assets are judged whole. `known` has any records that are at hand.
    """
    members: dict[str, list[str]] = {plant.assets[name].class_: [] for name in asked if not plant.assets[name].rules}
    for name, asset in plant.assets.items():
        if asset.class_ in members and not asset.rules:
            members[asset.class_].append(name)
    records = dict(known or {})
    if others := [name for assets in members.values() for name in assets if name not in records]:
        records |= asset_records(connection, plant, window, others)
    doubts: dict[str, doc.Doubt] = {}
    for class_name, assets in members.items():
        failures = sum(records[name].failures for name in assets)
        running_h = sum(records[name].running_h for name in assets)
        if not failures or not running_h or (last_us := last_counted_us(connection, window, assets)) is None:
            continue
        silence = Window(last_us, window.end_us)
        silent_h = sum(record.running_h for record in asset_records(connection, plant, silence, assets).values())
        share, ends = min(1.0, silent_h / running_h), ends_of(silence, plant)
        if (1 - share) ** failures < _UNLIKELY:  # the chance, at a constant rate, that none falls in the silence
            message = (
                f"Check the period. The work orders of {class_name} show no failure after {ends['from'].date()}, and "
                f"{share:.0%} of the running hours come after that. If the orders end before the period does, its "
                "figures are too good: end the period where they end."
            )
            doubts[class_name] = {"code": doc.DoubtCode.ORDERS_END, **ends, "hours": silent_h, "message": message}
    return doubts
