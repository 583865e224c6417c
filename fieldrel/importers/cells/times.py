"""Dates and times in any usual spelling.

Cells are grouped by shape, which is their text with every digit as 9. A shape is matched once, and the digits of all
its cells are then read as arrays, so every spelling is read by the same code and at the same speed.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from fieldrel.clock import BEGINNING_US, DAY_US, END_US, HOUR_US, MINUTE_US, SECOND_US, to_us
from fieldrel.errors import Advice, FieldrelError, Message
from fieldrel.importers.cells.local_time import abbreviation_us, header_zone, offsets_us
from fieldrel.importers.cells.numbers import NO_VALUE
from fieldrel.importers.cells.repeated_hour import WallTimes, second_passes
from fieldrel.importers.columns import joined, quoted, split_unit
from fieldrel.importers.formats.table import Table
from fieldrel.plant.units import parse_moment, parse_seconds

NO_TIME = np.iinfo(np.int64).min

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_LONGEST = 64
_SERIAL_OF_1970 = 25569
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar janvier janv gennaio gen enero ene",
            "feb february februar février févr febbraio febrero",
            "mar march märz mär mrz mars marzo",
            "apr april avril avr aprile abril abr",
            "may mai maggio mag mayo",
            "jun june juni juin giugno giu junio",
            "jul july juli juillet juil luglio lug julio",
            "aug august août agosto ago",
            "sep sept september septembre settembre set septiembre",
            "oct october oktober okt octobre ottobre ott octubre",
            "nov november novembre noviembre",
            "dec december dezember dez décembre déc dicembre dic diciembre",
        ),
        1,
    )
    for name in names.split()
}
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_CLOCK = (
    r"(?:(?:T|,? +|_)(?P<hour>99?)(?:[:.]|(?=99))(?P<minute>99)(?:[:.]?(?P<second>99)(?:[.,](?P<fraction>9{1,9}))?)?"
    r"(?: ?(?P<half>[AP])\.?M\.?)?"
    r" ?(?:(?:UTC|GMT)?(?P<sign>[-+])(?P<east_h>99?)(?::?(?P<east_min>99))?|(?P<zone>[A-Z]{1,5}))?)?"
)
_SPELLINGS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}{_CLOCK}", re.IGNORECASE)
    for date in (
        r"(?P<year>9999)[-/.](?P<month>99?)[-/.](?P<day>99?)",
        r"(?P<year>9999)年(?P<month>99?)月(?P<day>99?)日",
        r"(?P<a>99?)(?P<mark>[-/.]) ?(?P<b>99?)(?P=mark) ?(?P<c>9999|99)",
        rf"(?P<day>99?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/ ,]*(?P<year>9999|99)",
        rf"{_NAME}[-/ ](?P<day>99?)(?:st|nd|rd|th)?[-/ ,]+(?P<year>9999|99)",
        rf"(?P<year>9999)[-/ ]{_NAME}[-/ ](?P<day>99?)",
        r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    )
] + [re.compile(r"(?P<year>9999)(?P<month>99)(?P<day>99)(?P<hour>99)(?P<minute>99)(?P<second>99)")]
_NUMBER = re.compile(r"-?9+(?:[.,](?P<decimals>9*))?(?P<power>[eE][-+]?9{1,2})?")
_ORDERS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}  # which of the three numbers are the year, month and day
_UNREADABLE = "is not a date or time that fieldrel can read. Write it like 2026-01-31 08:00."


class Times(NamedTuple):
    us: Integers
    """NO_TIME where the cell is empty or has a problem."""
    date_only: Flags
    problems: dict[int, str]


class _Shape:
    """The cells of one shape."""

    def __init__(self, rows: NDArray[np.intp], codes: NDArray[np.uint32], text: str) -> None:
        self.rows = rows
        self.codes = codes
        self.text = text.strip()
        self._indent = len(text) - len(text.lstrip())
        self._match = next(filter(None, (spelling.fullmatch(self.text) for spelling in _SPELLINGS)), None)
        self.parts = {name: part for name, part in self._match.groupdict().items() if part} if self._match else {}

    def number(self, part: str) -> Integers:
        if not self._match or part not in self.parts:
            return np.zeros(len(self.rows), dtype=np.int64)
        start, end = (self._indent + at for at in self._match.span(part))
        digits: Integers = self.codes[:, start:end].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(end - start - 1, -1, -1)

    def days(self, order: str) -> tuple[Integers, Flags]:
        """Days since 1970, and which of them are real dates."""
        names = _ORDERS[order] if "a" in self.parts else ("year", "month", "day")
        year, month, day = (self.number(name) for name in names)
        if "name" in self.parts:
            month += _MONTHS.get(self.parts["name"].lower(), 0)
        if len(self.parts[names[0]]) == 2:
            year += np.where(year < 70, 2000, 1900)
        months = (year - 1970) * 12 + month - 1
        first, following = (
            (months + n).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for n in (0, 1)
        )
        return first + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)

    def time_of_day(self) -> tuple[Integers, Flags]:
        hour, minute, second = (self.number(part) for part in ("hour", "minute", "second"))
        real = (minute < 60) & (second < 60)
        if "half" in self.parts:
            real &= hour <= 12
            hour = hour % 12 + (12 if self.parts["half"] in "pP" else 0)
        fraction_us = self.number("fraction") * 10 ** (9 - len(self.parts.get("fraction", ""))) // 1000
        time_us = hour * HOUR_US + minute * MINUTE_US + second * SECOND_US + fraction_us
        return time_us, real & (time_us <= DAY_US)

    @property
    def orders(self) -> list[str]:
        """The orders of day, month and year that people write in this shape."""
        if self.parts["mark"] == ".":
            return ["dmy"]
        return ["dmy", "mdy", "ymd"] if self.parts["mark"] == "-" and len(self.parts["c"]) == 2 else ["dmy", "mdy"]


def _shapes(cells: Sequence[str]) -> Iterator[_Shape]:
    if not cells:
        return
    if max(map(len, cells)) > _LONGEST or not "".join(cells).isascii():
        short = (cell if len(cell) <= _LONGEST else "too long" for cell in map(str.strip, cells))
        cells = [unicodedata.normalize("NFKC", cell).replace("−", "-") for cell in short]
    codes = np.array(cells, dtype=np.str_).view(np.uint32).reshape(len(cells), -1)
    shapes = np.where(codes - np.uint32(ord("0")) < 10, np.uint32(ord("9")), codes)
    texts = shapes.view(f"U{codes.shape[1]}").ravel()
    if (shapes == shapes[0]).all():
        yield _Shape(np.arange(len(cells)), codes, str(texts[0]))
        return
    groups: dict[str, list[int]] = {}
    for row, text in enumerate(texts.tolist()):
        groups.setdefault(text, []).append(row)
    for text, rows in groups.items():
        yield _Shape(np.array(rows), codes[rows], text)


def is_time(cell: str) -> bool:
    return any(shape.parts or _NUMBER.fullmatch(shape.text) for shape in _shapes([cell]))


class _Reading:
    """The times of some cells, as they are filled in."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells
        self.times = Times(np.full(len(cells), NO_TIME), np.zeros(len(cells), dtype=np.bool_), {})
        self.local = np.zeros(len(cells), dtype=np.bool_)

    def refuse(self, rows: NDArray[np.intp], *why: str | Advice) -> None:
        self.times.us[rows] = NO_TIME
        for row in rows.tolist():
            if self.cells[row].strip(" 0:./-"):  # SAP writes zeros for no date
                self.times.problems.setdefault(row, Message(quoted(self.cells[row]), " ", *why))


class TimeReader:
    """Reads the time columns of one table. `places` are those columns: one index each, or a date's and a time's.

    `series` are the columns that say whose row it is, where a log holds the rows of several points or alarms.
    """

    def __init__(
        self, table: Table, places: Sequence[tuple[int, ...]], zone: tzinfo, series: Sequence[int] = ()
    ) -> None:
        self._series = series
        self._table = table
        self._places = places
        self._options = table.options
        for place in places:
            zone = header_zone(split_unit(table.header[place[-1]])[1], zone)
        self.zone = ZoneInfo(table.options.timezone) if table.options.timezone else zone

    @cached_property
    def _order(self) -> tuple[str, str]:
        """The order of day and month, and what shows it. The file is read ahead as far as the first cell that does."""
        if self._options.date_order:
            return self._options.date_order, "the option says"
        possible, doubt, why = set(_ORDERS), None, "is usual"
        for chunk in self._table.chunks():
            for place in self._places:
                cells = joined(chunk, place)
                for shape in (shape for shape in _shapes(cells) if "a" in shape.parts):
                    days, real = map(np.array, zip(*map(shape.days, shape.orders), strict=True))
                    for at in sorted(np.unique(real, axis=1, return_index=True)[1]):
                        orders = {order for order, fit in zip(shape.orders, real[:, at], strict=True) if fit}
                        if possible & orders and possible - orders:
                            row = shape.rows[at]
                            possible, why = possible & orders, f"{quoted(cells[row])} in row {chunk.numbers[row]} is"
                    differ = real[0] & (days != days[0]).any(axis=0)
                    if differ.any() and doubt is None:
                        row = shape.rows[differ.argmax()]
                        doubt = f"{self._table.place(chunk.numbers[row])}: {quoted(cells[row])}"
            if len(possible) == 1:
                break
        if len(possible) > 1 and doubt:
            advice = Advice("date_order", *sorted(possible), verb="Give")
            raise FieldrelError(f"{doubt} may have the day or the month first, and no row settles it. ", advice, ".")
        return min(possible), why

    def read(self, cells: Sequence[str], log_rows: Sequence[int] = ()) -> Times:
        """For a log with one time a row, `log_rows` are the cells' row numbers: their order can settle a time."""
        reading = self._as_written(cells)
        self._from_wall_clock(reading, log_rows)
        return reading.times

    def _as_written(self, cells: Sequence[str]) -> _Reading:
        reading = _Reading(cells)
        for shape in _shapes(cells):
            number = _NUMBER.fullmatch(shape.text)
            if number and (self._options.time_origin or not shape.parts):
                self._from_numbers(shape, number, reading)
            elif shape.parts:
                self._from_parts(shape, reading)
            elif re.match(r"99?:99", shape.text):
                reading.refuse(
                    shape.rows, "has no date. Give both columns: ", Advice("columns.FIELD", "DATE", "TIME"), "."
                )
            elif shape.text.lower() not in NO_VALUE:
                reading.refuse(shape.rows, _UNREADABLE)
        times_us = reading.times.us
        outside = (times_us != NO_TIME) & ((times_us < BEGINNING_US + DAY_US) | (times_us >= END_US - DAY_US))
        reading.refuse(np.flatnonzero(outside), "is outside the years 1900 to 2199.")
        return reading

    def _from_parts(self, shape: _Shape, reading: _Reading) -> None:
        rows, parts = shape.rows, shape.parts
        order, why = self._order if "a" in parts else ("ymd", "")
        days, real_day = shape.days(order)
        time_us, real_time = shape.time_of_day()
        reading.times.us[rows] = days * DAY_US + time_us
        reading.times.date_only[rows] = "hour" not in parts
        if "sign" in parts:
            east_us = shape.number("east_h") * HOUR_US + shape.number("east_min") * MINUTE_US
            real_time &= east_us <= 14 * HOUR_US
            reading.times.us[rows] += east_us if parts["sign"] == "-" else -east_us
        elif "zone" in parts:
            year = int(np.clip(1970 + days[real_day.argmax()] // 365.25, 1900, 2199))
            offset_us = abbreviation_us(parts["zone"], self.zone, year)
            reading.times.us[rows] -= offset_us or 0
            if offset_us is None:
                reading.refuse(rows, f"is in a zone that is not {self.zone}. Name it with ", Advice("timezone"), ".")
        else:
            reading.local[rows] = True
        reading.refuse(rows[~real_day], f"is no date in the order {order}, as {why}." if why else "is no real date.")
        reading.refuse(rows[~real_time], "is no real time of day.")

    def _from_numbers(self, shape: _Shape, written: re.Match[str], reading: _Reading) -> None:
        rows = shape.rows
        texts = shape.codes.view(f"U{shape.codes.shape[1]}").ravel().tolist()
        numbers = np.array([text.replace(",", ".") for text in texts], dtype=np.float64)
        if origin := self._options.time_origin:
            elapsed_us = numbers * parse_seconds(f"1{self._options.time_unit}") * SECOND_US
            try:
                origin_us = to_us(parse_moment(origin, self.zone))
            except ValueError as error:
                raise FieldrelError(f"time_origin: {error}") from None
            reading.times.us[rows] = origin_us + elapsed_us.clip(-1e17, 1e17).round().astype(np.int64)
            return
        # A spreadsheet's days from 1927 on. Unless it has digits for milliseconds, it means a whole second.
        serial = (numbers >= 10_000) & (numbers < 110_000)
        step_us = 1000 if len(written["decimals"] or "") > 8 else SECOND_US
        steps = ((numbers[serial] - _SERIAL_OF_1970) * (DAY_US / step_us)).round().astype(np.int64)
        reading.times.us[rows[serial]] = steps * step_us
        reading.local[rows[serial]] = True
        if not any("." in cell or "," in cell for cell in reading.cells):
            reading.times.date_only[rows[serial]] = True
        # Unix time from 1973 on, in seconds or in thousandths of them. The ranges do not overlap.
        known = serial.copy()
        for per_second in (1, 1e3, 1e6, 1e9):
            unix = (numbers >= 1e8 * per_second) & (numbers < 7.3e9 * per_second)
            reading.times.us[rows[unix]] = (numbers[unix] * (SECOND_US / per_second)).round().astype(np.int64)
            known |= unix
        reading.refuse(rows[~known], "is a number, not a date. For time since a start, map time_origin and time_unit.")

    def _from_wall_clock(self, reading: _Reading, log_rows: Sequence[int]) -> None:
        times = reading.times
        rows = np.flatnonzero(reading.local & (times.us != NO_TIME))
        local_us = times.us[rows]
        before, after = offsets_us(local_us, self.zone)
        times.us[rows] -= before
        timed = ~times.date_only[rows]
        skipped = f"is in the hour that {self.zone} skips in spring. If the file keeps no summer time, give "
        reading.refuse(rows[timed & (before < after)], skipped, Advice("timezone"), ", such as UTC or Etc/GMT-1.")
        option = self._options.repeated_hour
        for at in np.flatnonzero(timed & (before > after)).tolist():
            second = self._second_passes.get(log_rows[rows[at]]) if log_rows else None
            if second is None and option is None:
                why = f"is in the hour that {self.zone} repeats in autumn, and nothing shows in which pass. Give "
                summer, winter = Advice("repeated_hour", "first"), Advice("repeated_hour", "second")
                reading.refuse(rows[at : at + 1], why, summer, " (summer time) or ", winter, ".")
            elif second or (second is None and option == "second"):
                times.us[rows[at]] = local_us[at] - after[at]

    @cached_property
    def _second_passes(self) -> dict[int, bool]:
        """The file is read ahead, since it is a later row that shows an earlier one to be in the first pass."""
        return second_passes(self._wall_times())

    def _wall_times(self) -> Iterator[WallTimes]:
        for chunk in self._table.chunks():
            reading = self._as_written(joined(chunk, self._places[0]))
            rows = np.flatnonzero(reading.local & (reading.times.us != NO_TIME))
            local_us = reading.times.us[rows]
            before, after = offsets_us(local_us, self.zone)
            shift_us = np.where(reading.times.date_only[rows], 0, (before - after).clip(0))
            series = [""] * len(rows)
            for at in np.flatnonzero(shift_us).tolist():
                series[at] = "\0".join(chunk.columns[index][rows[at]].strip() for index in self._series)
            yield WallTimes(np.array(chunk.numbers, dtype=np.int64)[rows], local_us, shift_us, series)
