"""Alarm and event logs: a start and an end in each row, or one row for on and another for off."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from fieldrel import documents as doc
from fieldrel.errors import Advice, FieldrelError, Message
from fieldrel.importers.columns import Names, loose
from fieldrel.importers.kinds.entries import Entry, EntryFile, Outage, Record, distinct, instant
from fieldrel.importers.kinds.work_orders import digest
from fieldrel.importers.known_names import SEVERITIES, TRANSITIONS
from fieldrel.plant.model import Plant

EVENT_KEY = "import:event:"
_NAME_COLUMN = Advice("columns.name", "HEADER")


@dataclass
class _Event:
    row: int
    asset: str | None
    name: str | None
    message: str | None
    severity: str | None
    outage: Outage

    @property
    def series(self) -> str:
        """The same for every event of one alarm on one asset."""
        return self.series_under(self.asset)

    def series_under(self, asset: str | None) -> str:
        return digest(asset, loose(self.name or self.message or ""))


def _event(file: EntryFile, entry: Entry, assets: Names, as_alarm: bool, outage: Outage | None) -> _Event | None:
    asset = file.asset(entry, assets) if not as_alarm or entry.text("asset") else None
    name, message = entry.name("name"), entry.text("message")
    severity = entry.keyword("severity", SEVERITIES) if as_alarm else None
    if as_alarm and not (name or message or entry.problems):
        entry.problems.append(Message("It has no name and no message. Give a column with ", _NAME_COLUMN, "."))
    if outage is None and not entry.problems:
        entry.problems.append("It has no time.")
    return _Event(entry.number, asset, name, message, severity, outage) if file.sound(entry) and outage else None


def _switches(file: EntryFile, time: str, assets: Names, as_alarm: bool) -> list[tuple[_Event, bool]]:
    """The on and off rows, oldest first. Rows of one instant keep the order in which they happened."""
    switches = []
    for entry in file.entries((time,), is_log=True):
        state, moment = entry.keyword("state", TRANSITIONS), entry.moments.get(time)
        if state == "ignore":
            file.outcome.ignore(entry.number, "It turns nothing on or off.")
            continue
        if not entry.cells["state"]:
            entry.problems.append("It does not say whether it is on or off.")
        if event := _event(file, entry, assets, as_alarm, moment and Outage(moment.us, None, moment.date_only)):
            switches.append((event, state == "on"))
    times = [event.outage.start_us for event, _ in switches]
    if len(set(times)) > 1 and times == sorted(times, reverse=True):
        switches.reverse()
    return sorted(switches, key=lambda switch: switch[0].outage.start_us)


def _paired(file: EntryFile, switches: list[tuple[_Event, bool]], unended: Mapping[str, int]) -> Iterator[_Event]:
    begun: dict[str, _Event] = {}
    seen = set()
    for event, is_on in switches:
        series, time_us = event.series, event.outage.start_us
        if series not in seen and unended.get(series, time_us) < time_us and not is_on:
            start = Outage(unended[series], None, False)  # it began in an earlier file
            begun[series] = replace(event, message=None if event.name else event.message, severity=None, outage=start)
        seen.add(series)
        if is_on and series in begun:
            file.outcome.ignore(event.row, f"It is on already, since row {begun[series].row}.")
            file.outcome.warn("Rows turn on what is on already. If they are other faults, map 'name'", event.row)
        elif is_on:
            begun[series] = event
        elif first := begun.pop(series, None):
            if not first.outage.date_only and not event.outage.date_only:
                first.outage = first.outage._replace(end_us=time_us)
            else:
                first.outage = first.outage._replace(ended_on_us=time_us)
            yield first
        else:
            file.outcome.ignore(event.row, "It turns off what is not on, so its start is not known.")
    yield from begun.values()


def _events(file: EntryFile, assets: Names, as_alarm: bool, unended: Mapping[str, int]) -> list[_Event]:
    columns = file.columns
    time = "started_at" if "started_at" in columns else "time"
    columns.require(time)
    if not as_alarm:
        columns.require("asset")
        columns.places.pop("severity", None)
    if "ended_at" in columns or "down_time" in columns or "state" not in columns:
        columns.places.pop("state", None)
        if "ended_at" not in columns and "down_time" not in columns and "state" not in file.table.options.columns:
            either = Message(Advice("columns.ended_at", "HEADER"), " or ", Advice("columns.state", "HEADER"))
            why = f"{file.table.name}: no column is known to give an end, or on and off. Name one with "
            raise FieldrelError(
                why, either, ". If each row is an event with no end, give ", Advice("columns.state", "")
            )
        entries = file.entries((time, "ended_at"))
        events = (_event(file, entry, assets, as_alarm, file.outage(entry, time)) for entry in entries)
        return [event for event in events if event]
    return sorted(_paired(file, _switches(file, time, assets, as_alarm), unended), key=lambda event: event.row)


def _fields(event: _Event, as_alarm: bool) -> dict[str, doc.FieldValue]:
    start, end = instant(event.outage.start_us), instant(event.outage.end_us)
    closed = end or instant(event.outage.ended_on_us and max(event.outage.ended_on_us, event.outage.start_us))
    if as_alarm:
        name = event.name or (event.message or "")[:200]
        alarm = {"name": name, "severity": event.severity, "message": event.message}
        return {**alarm, "raised_at": start, "cleared_at": end}
    order = {"type": "corrective", "status": "closed", "failure_mode": event.name, "description": event.message}
    return {**order, "started_at": start, "ended_at": end, "date_only": event.outage.date_only, "closed_at": closed}


def read_events(file: EntryFile, plant: Plant, as_alarm: bool, unended: Mapping[str, int]) -> list[Record]:
    """Events as alarms or as corrective orders. `unended` has the start of each series that an import left on."""
    records = []
    for event in _events(file, Names(plant.assets, plant.renamed_assets), as_alarm, unended):
        if event.outage.end_us is None:
            fate = "stay active" if as_alarm else "count for MTBF, and not for MTTR or down time,"
            file.outcome.warn(f"Events with no end {fate} until a later import ends them", event.row)
        fields = {"asset": event.asset, **_fields(event, as_alarm)}
        known: dict[str, doc.FieldValue] = {name: value for name, value in fields.items() if value is not None}
        names = event.asset, *(plant.assets[event.asset].formerly if event.asset else ())
        key, *former_keys = (f"{EVENT_KEY}{event.series_under(name)}:{event.outage.start_us}" for name in names)
        records.append(Record(key, event.row, known, former_keys=former_keys))
    fix = Message("Keep one, or tell them apart with ", _NAME_COLUMN, ".")
    return list(distinct(records, file.outcome, "event", fix))
