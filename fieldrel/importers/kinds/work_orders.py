"""Work orders from a maintenance system's export or a spreadsheet."""

import hashlib
import re
from collections import Counter

from fieldrel import documents as doc
from fieldrel.errors import Advice, Message
from fieldrel.importers.columns import Names, fold, split_unit
from fieldrel.importers.kinds.entries import Entry, EntryFile, Outage, Record, distinct, instant
from fieldrel.importers.known_names import ACTUALS, BREAKDOWNS, RAISED, STATUSES, TYPES
from fieldrel.plant.assets import PHASES
from fieldrel.plant.model import Plant

NOTIFICATION_KEY = "import:notification:"

_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '’])[0-9]{3}(?:\1[0-9]{3})*")
_TEXTS = ("description", "failure_mode", "cause", "action", "technician", "parts")


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:32]


def _type(file: EntryFile, entry: Entry) -> str | None:
    kind = entry.keyword("type", TYPES) if "type" in file.columns else "corrective"
    if "breakdown" in file.columns:
        if entry.keyword("breakdown", BREAKDOWNS) == "yes":
            return "corrective"
        if kind == "corrective":
            file.outcome.warn("Orders not marked as a breakdown get the type 'other', and are no failure", entry.number)
            return "other"
    if kind is None and not entry.cells.get("type"):
        advice = Advice("defaults.type", "other")
        entry.problems.append(Message("It has no type. Give one for such rows, as in ", advice, "."))
    return kind


def _status(entry: Entry) -> str | None:
    cell = entry.cells.get("status", "")
    if fold(cell) not in STATUSES and cell.isupper():
        listed = set(map(fold, cell.split()))
        if furthest := next((meaning for word, meaning in STATUSES.items() if word in listed), None):
            return furthest
    return entry.keyword("status", STATUSES)


def _is_shifted(file: EntryFile, entry: Entry) -> bool:
    """Whether a cell to the right holds the type, as it does when an unquoted separator has cut a text in two."""
    words = {fold(word) for word in file.table.options.values.get("type", {})} | TYPES.keys()
    places = file.columns.places
    if "type" not in places or fold(entry.cells["type"]) in words:
        return False
    return any(fold(entry.cells[name]) in words for name, at in places.items() if at[0] == places["type"][0] + 1)


def _known_as(file: EntryFile, name: str) -> str | None:
    """The header by which a field was recognised, unless the user placed it."""
    if name in file.table.options.columns or name not in file.columns.places:
        return None
    return fold(split_unit(file.table.header[file.columns.places[name][0]])[0])


def _drop_estimate(file: EntryFile) -> None:
    """Maximo's Duration is the estimate of the work. As down time it would give an end to what has none."""
    if _known_as(file, "down_time") == "duration" and ACTUALS.intersection(map(fold, file.table.header)):
        why = "'Duration' is taken as an estimate, and left out. If it is down time, give "
        file.outcome.warn(Message(why, file.columns.advice("down_time", file.columns.places.pop("down_time")[0]), "."))


def _number(file: EntryFile, entry: Entry, name: str) -> str | None:
    """A data frame writes 1001.0 in a column that has empty cells."""
    number = entry.name(name)
    return number and file.table.options.order_prefix + re.sub(r"^([0-9]+)\.0$", r"\1", number)


def unpadded(number: str) -> str:
    """SAP pads a number with zeros in one export and not in the next, and a spreadsheet drops them."""
    return re.sub(r"^0+(?=[0-9]+$)", "", number)


def _key_number(file: EntryFile, number: str) -> str:
    """A spreadsheet saves a number as it shows it, which may be with thousands marks."""
    prefix = file.table.options.order_prefix
    number = number.removeprefix(prefix)
    return prefix + (re.sub(r"\D", "", number) if _GROUPED.fullmatch(number) else unpadded(number))


def _outage(file: EntryFile, entry: Entry, kind: str | None) -> Outage | None:
    """A failure begins when it is reported. Planned work is often raised weeks ahead, and begins when the work does."""
    if "work_started_at" in entry.moments and (kind != "corrective" or "started_at" not in entry.moments):
        return file.outage(entry, "work_started_at")
    if kind != "corrective" and ("work_started_at" in file.columns or _known_as(file, "started_at") in RAISED):
        return None
    return file.outage(entry)


def _times(
    file: EntryFile, entry: Entry, kind: str | None, status: str, outage: Outage | None
) -> dict[str, doc.FieldValue]:
    dated = [name for name in ("due_at", "closed_at") if name in entry.moments]
    fields: dict[str, doc.FieldValue] = {name: instant(entry.moments[name].us) for name in dated}
    if outage is None:
        if kind == "corrective" and status != "cancelled" and not entry.problems:
            entry.problems.append("It is corrective and has no date.")
        if status == "closed" and "ended_at" in entry.moments:
            fields.setdefault("closed_at", instant(entry.moments["ended_at"].us))
        return fields
    fields |= {"started_at": instant(outage.start_us), "date_only": outage.date_only}
    if "ended_at" in file.columns or "down_time" in file.columns:
        fields["ended_at"] = instant(outage.end_us)
    if status in ("closed", "cancelled") and "closed_at" not in fields:
        end = entry.moments.get("ended_at")
        fields["closed_at"] = instant(max(outage.start_us, outage.end_us or 0, end.us if end else 0))
    return fields


def _warn(file: EntryFile, entry: Entry, kind: str | None, status: str, outage: Outage | None) -> None:
    if outage is None or outage.end_us is not None:
        return
    if kind == "corrective" and status in ("open", "in_progress") and not outage.date_only:
        file.outcome.warn("Open corrective orders with no end count as down time up to now", entry.number)
    elif kind == "corrective" and status != "cancelled":
        file.outcome.warn("Corrective orders of unknown length count for MTBF, and not for MTTR", entry.number)
    elif kind == "preventive" and status == "in_progress":
        file.outcome.warn("Preventive orders in progress count as maintenance up to now", entry.number)


def _fields(file: EntryFile, entry: Entry, assets: Names) -> dict[str, doc.FieldValue]:
    asset, kind = file.asset(entry, assets), _type(file, entry)
    outage = _outage(file, entry, kind)
    status = _status(entry) or ("closed" if outage or entry.moments.keys() & {"ended_at", "closed_at"} else "open")
    fields: dict[str, doc.FieldValue] = {
        "reference": _number(file, entry, "reference"),
        "asset": asset,
        "type": kind,
        "status": status,
        **{f"{phase}_h": file.hours(entry, f"{phase}_time") for phase in PHASES},
        **{name: entry.text(name) for name in _TEXTS},
        "cost": file.amount(entry, "cost"),
    }
    fields = {name: value for name, value in fields.items() if value is not None}
    fields |= _times(file, entry, kind, status, outage)
    if not entry.problems:
        _warn(file, entry, kind, status, outage)
    elif _is_shifted(file, entry):
        mark = f"a {file.table.separator!r} in a text with no quotes round it" if file.table.separator else "a cell"
        entry.problems = [f"Its cells are shifted to the right, by {mark}: {' | '.join(entry.cells.values())[:200]}"]
    return fields


def _assumed(file: EntryFile, entry: Entry) -> frozenset[str]:
    names = set() if "type" in file.columns or "breakdown" in file.columns else {"type"}
    if not entry.moments.keys() & {"ended_at", "closed_at"}:
        names |= {"closed_at"} if entry.cells.get("status") else {"closed_at", "status"}
    return frozenset(names)


def read_work_orders(file: EntryFile, plant: Plant) -> list[Record]:
    """An order is known by its number. Without one, by its asset, start and description, and its place among equals."""
    if "work_started_at" not in file.columns:
        file.columns.require("started_at")
    _drop_estimate(file)
    if "type" not in file.columns and "breakdown" not in file.columns:
        file.outcome.warn("No column gives the type, so every order is taken as corrective: a failure.")
    assets, records = Names(plant.assets, plant.renamed_assets), []
    seen: Counter[str] = Counter()
    served: dict[doc.FieldValue, str] = {}
    for entry in file.entries(("started_at", "work_started_at", "ended_at", "due_at", "closed_at")):
        fields = _fields(file, entry, assets)
        notification, assumed = _number(file, entry, "notification"), _assumed(file, entry)
        if not file.sound(entry):
            continue
        former_keys: list[str] = []
        if notification:  # it is there before its order is, and one order may serve several
            key = NOTIFICATION_KEY + _key_number(file, notification)
            if "reference" not in fields or served.setdefault(fields["reference"], key) != key:
                fields["reference"], assumed = notification, assumed | {"reference"}
        elif "reference" in fields:
            key = f"import:number:{_key_number(file, str(fields['reference']))}"
        else:
            date = entry.moments.get("started_at") or next(iter(entry.moments.values()), None)
            names = fields["asset"], *plant.assets[str(fields["asset"])].formerly
            same, *former = (digest(name, date and date.us, fields.get("description")) for name in names)
            seen[same] += 1
            key, *former_keys = (f"import:row:{one}:{seen[same]}" for one in (same, *former))
            if seen[same] > 1:
                why = "Rows with no order number and the asset, date and text of an earlier row are further orders"
                file.outcome.warn(why, entry.number)
        records.append(Record(key, entry.number, fields, assumed, former_keys))
    unnumbered = (Advice(f"columns.{name}", "") for name in ("reference", "notification") if name in file.columns)
    fix = Message("If the numbers are not unique, leave them out with ", Message.joined(" ", unnumbered))
    return list(distinct(records, file.outcome, "order", fix))
