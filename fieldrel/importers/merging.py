"""What an import's records change in the rows that are stored already."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC

from fieldrel.errors import Advice, Message
from fieldrel.importers.kinds.entries import Record
from fieldrel.importers.kinds.work_orders import NOTIFICATION_KEY, unpadded
from fieldrel.importers.outcome import Outcome
from fieldrel.plant.assets import PHASES
from fieldrel.store import imported_rows
from fieldrel.store.database import Connection
from fieldrel.store.imported_rows import ALARMS, ASSETS, ORDERS, Change, Fields, Target
from fieldrel.store.imports import Import

_NEW_ROW: dict[Target, Fields] = {
    ORDERS: {"origin": "import", "date_only": False},
    ALARMS: {"origin": "import", "severity": "warning"},
    ASSETS: {},
}
_ACTIVE = ("open", "in_progress")
# An order that fieldrel opened keeps its own times and status. A file can add what was found and done.
_FINDINGS = {"description", "failure_mode", "cause", "action", "technician", "parts", "cost"} | {
    f"{phase}_h" for phase in PHASES
}


def _stored(connection: Connection, target: Target, records: Sequence[Record]) -> dict[str, Fields]:
    stored = imported_rows.rows_by_key(
        connection, target, [key for record in records for key in (record.key, *record.former_keys)]
    )
    stored = {r.key: stored[key] for r in records for key in (*r.former_keys, r.key) if key in stored}
    numbered = [record for record in records if "reference" in record.fields and record.key not in stored]
    numbers = [unpadded(str(record.fields["reference"])) for record in numbered]
    by_number = imported_rows.own_orders(connection, numbers) if numbers else {}
    taken = {row[target.id] for row in stored.values()}
    for record, number in zip(numbered, numbers, strict=True):
        row = by_number.get((record.fields["asset"], number))
        if not row or row["id"] in taken:
            continue
        if not all(str(key).startswith(NOTIFICATION_KEY) for key in (record.key, row["key"])):
            taken.add(row["id"])
            stored[record.key] = row
    return stored


def _stated(record: Record) -> Fields:
    return {name: value for name, value in record.fields.items() if name not in record.assumed}


def _changed(target: Target, record: Record, row: Fields, last_stated: Fields) -> Fields:
    """The fields to write. One that the file has said before is left as a person may have edited it."""
    fields = _stated(record)
    if target is ORDERS and row["ended_at"] and not fields.get("ended_at"):  # the row says less than is known
        for name in ("ended_at", *(("date_only", "started_at") if fields.get("date_only") else ())):
            fields.pop(name, None)
    if row.get("origin", "import") != "import":
        fields = {name: value for name, value in fields.items() if name in _FINDINGS}
    elif row[target.key] != record.key:
        fields = {name: value for name, value in fields.items() if name != "reference"}
    differing = {name: value for name, value in fields.items() if row[name] != value}
    changed = {name: value for name, value in differing.items() if last_stated.get(name, row[name]) != value}
    if changed.get("status") in _ACTIVE and row["closed_at"]:
        changed["closed_at"] = None
    elif "status" in changed and not row["closed_at"] and "closed_at" in record.fields:
        changed["closed_at"] = record.fields["closed_at"]
    return changed


def _is_older(row: Fields, changed: Fields, last_stated: Fields) -> bool:
    """Exports are imported in any order, and far more often than a closed order is opened again."""
    reopens = changed.get("status") in _ACTIVE and row["status"] not in _ACTIVE
    return reopens and last_stated.get("status") in ("closed", "cancelled")


def _objection(target: Target, record: Record, row: Fields, changed: Fields) -> str | None:
    if target is ORDERS and {"asset", "started_at"} <= changed.keys():
        why = f"Order {record.fields.get('reference')} is stored already, for '{row['asset']}' and another date. "
        fix = "If this file is from another system, keep its numbers apart with "
        return Message(why, fix, Advice("order_prefix"), ".")
    start, end = ((row | changed)[name] for name in (target.start, target.end))
    if start and end and str(end) < str(start):
        return f"With what is stored already, its {target.end} ({end}) would be before its {target.start} ({start})."
    return None


def merge_records(
    connection: Connection, target: Target, made: Import, records: Sequence[Record], outcome: Outcome
) -> Counter[str]:
    """Writes what is new or has changed, and counts each kind. A record that cannot be merged rejects its row."""
    stored = _stored(connection, target, records)
    earlier = imported_rows.last_stated(connection, target, [row[target.id] for row in stored.values()])
    counts = Counter(new=0, updated=0, unchanged=0)
    changes = []
    for record in records:
        row = stored.get(record.key)
        if row is None:
            fields: Fields = {**_NEW_ROW[target], **record.fields, target.key: record.key, "import_id": made.id}
            changes.append(Change(fields, record.fields, None))
            counts["new"] += 1
        elif not (changed := _changed(target, record, row, earlier.get(str(row[target.id]), {}))):
            counts["unchanged"] += 1
        elif _is_older(row, changed, earlier.get(str(row[target.id]), {})):
            why = f"It is open here and {row['status']} in an earlier import, so this looks like an older export."
            outcome.ignore(record.row, f"{why} If it is open again, run: fieldrel orders reopen {row['id']}")
        elif objection := _objection(target, record, row, changed):
            outcome.reject(record.row, objection)
        else:
            if row.get("origin") == "signal" and not row["edited_at"]:  # so that derivation never removes it
                changed["edited_at"] = made.made_at.astimezone(UTC).isoformat()
            # Both ends are saved, so that undo cannot leave an end before its start.
            ends = (target.start, target.end) if changed.keys() & {target.start, target.end} else ()
            before = {name: row[name] for name in (*changed, *ends)}
            changes.append(Change(changed | {target.id: row[target.id]}, _stated(record), before))
            counts["updated"] += 1
    imported_rows.apply_changes(connection, target, made.id, changes)
    return counts
