"""The rows of a table of orders, assets or events, with each cell read as what its field is."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.clock import DAY_US, HOUR_US, from_us, to_us
from fieldrel.errors import Advice, FieldrelError, Message, likely_fix
from fieldrel.importers.cells.clock_columns import pair_clock_columns
from fieldrel.importers.cells.numbers import NO_VALUE, NumberReader
from fieldrel.importers.cells.times import NO_TIME, TimeReader
from fieldrel.importers.cells.units import hours_in
from fieldrel.importers.columns import Fields, Names, find_columns, fold, meaning_advice, quoted, unguarded
from fieldrel.importers.formats.decoding import Spanned
from fieldrel.importers.formats.table import Chunk, Table, trim
from fieldrel.importers.known_names import PLACES
from fieldrel.importers.mapping import Mapping
from fieldrel.importers.outcome import Outcome
from fieldrel.plant.units import parse_hours

# These rows are held in memory, to be compared and paired with one another.
ENTRY_ROWS = 1_000_000
NAME_CHARACTERS = 200

_LONGEST_H = 100 * 8760
_CURRENCY = re.compile(r"|[$€£¥₹]|[A-Z]{3}|kr\.?")
_TOTAL_PART = re.compile(r"[-+(*\d\s.,:)]*|\S{1,3}")
_FLAGS = {"", "y", "n", "0", "1", "true", "false"}
_CLOCK_LENGTH = re.compile(r"(?:(\d{1,5}) ?d(?:ays?)?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


class Moment(NamedTuple):
    us: int
    date_only: bool


@dataclass
class Entry:
    """One row. Reading a cell that is wrong gives None and adds to `problems`."""

    number: int
    cells: dict[str, str]
    moments: dict[str, Moment] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    place: str = ""
    """Its functional location, where the file has one beside the asset."""

    def text(self, name: str) -> str | None:
        return unguarded(self.cells.get(name, "")) or None

    def name(self, name: str) -> str | None:
        text = " ".join(unicodedata.normalize("NFC", self.text(name) or "").split()) or None
        if text and len(text) > NAME_CHARACTERS:
            self.problems.append(f"The {name} {quoted(text)} is over {NAME_CHARACTERS} characters, the limit.")
            return None
        return text

    def figure(self, name: str) -> str | None:
        """A cost or a length that is merged over several rows counts once, in the first."""
        cell = self.cells.get(name, "")
        return None if cell.lower() in NO_VALUE or isinstance(cell, Spanned) else cell

    def keyword(self, name: str, known: dict[str, str]) -> str | None:
        cell = self.cells.get(name)
        if not cell:
            return None
        if fold(cell) not in known:
            meanings = list(dict.fromkeys(known.values()))
            # People copy the example as it stands, and a cancelled order would drop its failure from the figures.
            example = next(meaning for meaning in meanings if meaning != "cancelled")
            why = f"The {name} {quoted(cell)} is not known. Say which of {', '.join(meanings)} it is, as in "
            self.problems.append(Message(why, meaning_advice(name, cell, example), "."))
        return known.get(fold(cell))


class Outage(NamedTuple):
    start_us: int
    end_us: int | None
    date_only: bool
    ended_on_us: int | None = None
    """Its end, where that or its start is only a date."""


def instant(time_us: int | None) -> str | None:
    """A time as records hold it."""
    return None if time_us is None else from_us(time_us).isoformat()


class EntryFile:
    def __init__(self, path: Path, name: str, mapping: Mapping, fields: Fields, zone: tzinfo) -> None:
        self.table = Table(path, fields.knows(mapping), mapping, name)
        self.outcome = Outcome(self.table)
        self.columns = self.outcome.columns = find_columns(self.table, fields)
        self._fields = fields.names
        self._zone = zone
        self._no_asset: dict[str, str] = {}
        places = self.columns.places
        self._figures = [at[0] for name, at in places.items() if name == "cost" or name.endswith("_time")]
        self._numbers = NumberReader(self.table, self._figures)
        located = [index for index in self.columns.unused if fold(self.table.header[index]) in PLACES]
        self._place = located[0] if located and "asset" not in mapping.columns else None

    def _is_total(self, chunk: Chunk, at: int) -> bool:
        """SAP's totals have no label: only amounts, with their units and a star."""
        used = {index for place in self.columns.places.values() for index in place}.difference(self._figures)
        return (
            not any(chunk.columns[index][at].strip(" *") for index in used)
            and any(chunk.columns[index][at].strip() for index in self._figures)
            and all(_TOTAL_PART.fullmatch(column[at].strip()) for column in chunk.columns)
        )

    def entries(self, time_fields: Sequence[str], *, is_log: bool = False) -> list[Entry]:
        """In a log the rows follow one another in time."""
        for warning in pair_clock_columns(self.columns, time_fields):
            self.outcome.warn(warning)
        places = self.columns.places
        series = [places[name][0] for name in ("asset", "name") if name in places]
        times = TimeReader(self.table, [places[name] for name in time_fields if name in places], self._zone, series)
        entries: list[Entry] = []
        names = [name for name in self._fields if name in self.columns]
        for chunk in self.outcome.chunks():
            cells = [[trim(cell) for cell in self.columns.cells(name, chunk)] for name in names]
            for at, (number, *row) in enumerate(zip(chunk.numbers, *cells, strict=True)):
                if self._is_total(chunk, at):
                    self.outcome.ignore(number, "It is a row of totals.")
                    continue
                place = "" if self._place is None else chunk.columns[self._place][at].strip()
                entries.append(Entry(number, dict(zip(names, row, strict=True)), place=place))
            if len(entries) > ENTRY_ROWS:
                raise FieldrelError(f"{self.table.name} has more than {ENTRY_ROWS:,} rows, the limit. Split it.")
        self._drop_flag(entries)
        for name in (name for name in time_fields if name in self.columns):
            log_rows = [entry.number for entry in entries] if is_log and name in places else []
            read = times.read([entry.cells[name] for entry in entries], log_rows)
            for entry, time_us, date_only in zip(entries, read.us.tolist(), read.date_only.tolist(), strict=True):
                if time_us != NO_TIME:
                    entry.moments[name] = Moment(time_us, date_only)
            for at, why in read.problems.items():
                entries[at].problems.append(why)
            self._spot_dates(entries, name, times.zone)
        self._pass_midnight(entries, times.zone)
        return entries

    def _pass_midnight(self, entries: list[Entry], zone: tzinfo) -> None:
        """In a shift log with one date, 23:00 to 01:00 ends on the next day."""
        start_at, end_at = (self.columns.places.get(name, ()) for name in ("started_at", "ended_at"))
        if len(start_at) != 2 or len(end_at) != 2 or start_at[0] != end_at[0]:
            return
        for entry in entries:
            start, end = entry.moments.get("started_at"), entry.moments.get("ended_at")
            if end and end.date_only:  # the shared date, beside an empty end
                del entry.moments["ended_at"]
            elif start and end and end.us < start.us:
                local = from_us(end.us).astimezone(zone)
                if local.date() == from_us(start.us).astimezone(zone).date():
                    entry.moments["ended_at"] = Moment(to_us(local + timedelta(days=1)), False)
                    self.outcome.warn("An end before its start is taken to be on the next day", entry.number)

    def _drop_flag(self, entries: list[Entry]) -> None:
        """Maximo's Downtime column is no length of time. It says whether the work needs the asset to be down."""
        if "down_time" not in self.columns.places or self.table.options.unit or self.columns.unit("down_time"):
            return
        if all(entry.cells["down_time"].lower() in _FLAGS for entry in entries):
            del self.columns.places["down_time"]
            for entry in entries:
                del entry.cells["down_time"]

    def _spot_dates(self, entries: list[Entry], name: str, zone: tzinfo) -> None:
        """Databases export a date as its midnight. Taken as times, such dates would make repairs of 0 or 24 hours."""
        timed = [entry for entry in entries if name in entry.moments and not entry.moments[name].date_only]
        local = (from_us(entry.moments[name].us).astimezone(zone) for entry in timed)
        if len(timed) >= 10 and not any(moment.hour or moment.minute or moment.second for moment in local):
            self.outcome.warn(f"Every time in '{name}' is midnight, so they are taken as dates with no time of day.")
            for entry in timed:
                entry.moments[name] = Moment(entry.moments[name].us, True)

    def sound(self, entry: Entry) -> bool:
        """Rejects the row if anything was wrong with it."""
        if entry.problems:
            self.outcome.reject(entry.number, Message.joined(" ", entry.problems))
        return not entry.problems

    def asset(self, entry: Entry, assets: Names) -> str:
        """An order raised on a functional location alone belongs to the asset of that name."""
        written = entry.text("asset") or entry.place
        name = assets.find(written)
        if not written:
            entry.problems.append("It names no asset.")
        elif name is None and self._place is not None and assets.find(entry.place):
            why = f"The plant has no asset {quoted(written)}. If its assets are named after their locations, give "
            entry.problems.append(Message(why, self.columns.advice("asset", self._place), "."))
        elif name is None:
            if written not in self._no_asset and len(self._no_asset) < 20:  # looking for a near name is slow
                self._no_asset[written] = likely_fix(written, assets.names)
            fix = self._no_asset.get(written) or " Add it to the plant file, or import an asset register first."
            entry.problems.append(f"The plant has no asset {quoted(written)}.{fix}")
        return name or ""

    def amount(self, entry: Entry, name: str) -> float | None:
        if (cell := entry.figure(name)) is None:
            return None
        try:
            if (number := self._numbers.parse(cell)) is None or not _CURRENCY.fullmatch(number[1] or ""):
                raise ValueError(f"The {name} {quoted(cell)} is no number.")
        except ValueError as error:
            entry.problems.append(str(error))
            return None
        return number[0]

    def hours(self, entry: Entry, name: str) -> float | None:
        if (cell := entry.figure(name)) is None:
            return None
        try:
            length_h = self._hours(cell, self.table.options.unit or self.columns.unit(name))
            if not 0 <= length_h <= _LONGEST_H:
                raise ValueError(f"{quoted(cell)} is not between 0 and 100 years.")
        except ValueError as error:
            entry.problems.append(Message(f"The {name.replace('_', ' ')} ", error))
            return None
        return length_h

    def _hours(self, cell: str, column_unit: str | None) -> float:
        if clock := _CLOCK_LENGTH.fullmatch(cell):
            days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
            length_h = days * 24 + hours + minutes / 60 + seconds / 3600
            return length_h / 60 if (column_unit or "").lower() in ("mm:ss", "m:ss") else length_h
        number = self._numbers.parse(cell)
        if number is None or (number[1] and not hours_in(number[1])):
            return parse_hours(cell[:100])
        unit_h = hours_in(number[1] or column_unit or "")
        if unit_h is None and number[0]:
            raise ValueError(Message(f"{quoted(cell)} has no unit. Give ", Advice("unit", "h", "min", "s", "d"), "."))
        return number[0] * (unit_h or 0)

    def outage(self, entry: Entry, start_field: str = "started_at") -> Outage | None:
        """The time out of service. It has an end only where its length is known better than to the day."""
        start, end = entry.moments.get(start_field), entry.moments.get("ended_at")
        if start and end and end.us + (DAY_US + HOUR_US - 1 if end.date_only else 0) < start.us:
            cells = entry.cells
            entry.problems.append(f"It ends at {quoted(cells['ended_at'])}, before {quoted(cells[start_field])}.")
            return None
        if start and end and not start.date_only and not end.date_only:
            return Outage(start.us, end.us, False)
        # Maintenance systems write 0 where nobody entered a down time.
        length_us = round((self.hours(entry, "down_time") or 0) * HOUR_US)
        if length_us and end and not end.date_only:
            return Outage(end.us - length_us, end.us, False)
        if length_us and start:
            if start.date_only:
                self.outcome.warn("Down time with only a date is counted from the start of that day", entry.number)
            return Outage(start.us, start.us + length_us, False)
        return start and Outage(start.us, None, start.date_only, end and end.us)


class Record(NamedTuple):
    """What a row says of one stored row. Fields that the file leaves open are left out."""

    key: str
    row: int
    fields: dict[str, doc.FieldValue]
    assumed: frozenset[str] = frozenset()
    """Fields that the file does not give. They fill a new row, and never overwrite a stored one."""
    former_keys: Sequence[str] = ()
    """What its key was while its asset had another name."""


def distinct(records: Sequence[Record], outcome: Outcome, what: str, fix: str) -> Iterator[Record]:
    """Ignores a row that says again what another said, and rejects one that contradicts it."""
    first: dict[str, Record] = {}
    for record in records:
        earlier = first.setdefault(record.key, record)
        if earlier is record:
            yield record
        elif differing := [name for name, value in record.fields.items() if earlier.fields.get(name) != value]:
            why = f"It is the same {what} as row {earlier.row}, but differs in {differing[0]}. "
            outcome.reject(record.row, Message(why, fix))
        else:
            outcome.ignore(record.row, f"It repeats row {earlier.row}.")
