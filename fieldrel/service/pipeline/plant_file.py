"""Taking a version of the plant file in: it goes on record, and what it has renamed gets its history."""

from collections.abc import Mapping

from fieldrel.plant.model import Plant
from fieldrel.plant.versions import Written
from fieldrel.service.safety.meters import part_topic
from fieldrel.service.safety.use import order_topic
from fieldrel.store import audit
from fieldrel.store.database import Connection
from fieldrel.store.review import renames, versions
from fieldrel.store.safety import ORDER_PREFIX

_WHO = "plant file"
_MOST_CHANGES = 500


def take_in(connection: Connection, written: Written) -> None:
    number, digest = versions.latest_version(connection)
    if digest == written.digest:
        return
    details: dict[str, object] = {"digest": written.digest}
    if older := versions.read_version(connection, number):
        changes = list(written.changes_since(older).items())
        details["changes"] = {".".join(map(str, path)): values for path, values in changes[:_MOST_CHANGES]}
        if len(changes) > _MOST_CHANGES:
            details["further_changes"] = len(changes) - _MOST_CHANGES
    versions.add_version(connection, number + 1, written, written.names_changed_since(older) if older else None)
    audit.record(connection, _WHO, "take_in", f"plant file {number + 1}", details)


def rename(connection: Connection, plant: Plant, assets: Mapping[str, str], points: Mapping[str, str]) -> bool:
    """Each mapping is from former names to present ones. Says whether any had a record."""
    done = [("point", *names) for names in points.items() if renames.rename_point(connection, *names)]
    for former, name in assets.items():
        if renames.rename_asset(connection, former, name):
            done.append(("asset", former, name))
            functions = [function for function in plant.safety_functions.values() if function.asset == name]
            for part in {part for function in functions for part in function.parts}:
                old, new = part_topic(former, part), part_topic(name, part)
                keys = f"{ORDER_PREFIX}{order_topic(old)}:", f"{ORDER_PREFIX}{order_topic(new)}:"
                renames.rename_meter(connection, (old, new), keys)
    for kind, former, name in done:
        audit.record(connection, _WHO, "rename", f"{kind} {name}", {"formerly": former})
    return bool(done)
