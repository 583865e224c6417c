"""Weather files: EPW, TMY3, or any table with a temperature for each hour."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

import numpy as np

from fieldrel.analytics.climate.economizer import Weather
from fieldrel.analytics.climate.moist_air import Numbers, dew_point_c, plausible_humidity
from fieldrel.clock import DAY_US, HOUR_US, YEAR_H
from fieldrel.derive.series import Times
from fieldrel.errors import Advice, FieldrelError, Message
from fieldrel.importers.cells.numbers import NO_VALUE, NumberReader
from fieldrel.importers.cells.times import NO_TIME, TimeReader
from fieldrel.importers.columns import Columns, Fields, find_columns, fold, joined, quoted, split_unit
from fieldrel.importers.formats.delimited import delimited_rows
from fieldrel.importers.formats.table import Chunk, Table
from fieldrel.importers.mapping import Mapping
from fieldrel.plant.units import temperature_unit, to_celsius

MOST_ROWS = 2_000_000
_LONGEST_STEP_US = 3 * HOUR_US
_LEAP_YEAR_US = 366 * DAY_US
# Weather has never been measured outside these, so what lies beyond is a code for no value, such as 99.9 or -9900.
_COLDEST_C, _HOTTEST_C = -90.0, 60.0
_EPW_NO_VALUE = 99.9
_EPW_TEMPERATURES = slice(6, 9)

FIELDS = Fields(
    {
        "temperature": "dry bulb,dry bulb temperature,dry bulb temp,outdoor temperature,outside temperature,"
        "outdoor air temperature,air temperature,temperature,temperature 2m,temp air,temp,temp c,temp f,"
        "temperature c,temperature f,tdb,t2m,oat,value",
        "dew_point": "dew point,dew point temperature,dew point temp,dew point 2m,temp dew,tdp",
        "humidity": "relative humidity,relative humidity 2m,rhum,rh",
        "time": "date+time,timestamp,datetime,time,times,date",
    }
)


@dataclass
class WeatherFile:
    format: str
    weather: Weather
    span_h: float
    """The time that the file covers, known or not."""
    notes: list[str] = field(default_factory=list)


def _as_weather(hours: Numbers, temperature_c: Numbers, dew_c: Numbers, humidity_percent: Numbers) -> Weather:
    temperature_c, dew_c = (np.where((c >= _COLDEST_C) & (c <= _HOTTEST_C), c, np.nan) for c in (temperature_c, dew_c))
    from_humidity = dew_point_c(temperature_c, plausible_humidity(humidity_percent / 100))
    return Weather(hours, temperature_c, np.where(np.isnan(dew_c), from_humidity, dew_c))


def _too_long(name: str) -> FieldrelError:
    return FieldrelError(f"{name} has more than {MOST_ROWS:,} rows, the limit for a weather file.")


def _epw_number(cell: str, place: str) -> float:
    if cell.strip().lower() in NO_VALUE:
        return np.nan
    try:
        return float(cell.replace(",", "."))  # its fields are too small for a thousands mark
    except ValueError:
        raise FieldrelError(f"{place}: {quoted(cell)} is not a number.") from None


def _read_epw(table: Table, separator: str) -> WeatherFile:
    """After the EPW data dictionary in EnergyPlus's Auxiliary Programs."""
    assert table.text
    per_hour, rows = 0.0, []
    for number, cells in delimited_rows(table.text, separator):
        if not per_hour:
            if len(cells) > 2 and fold(cells[0]) == "dataperiods":
                per_hour = _epw_number(cells[2], table.place(number))
                if not 1 <= per_hour <= 60:
                    raise FieldrelError(f"{table.place(number)}: an EPW file has 1 to 60 records an hour.")
        elif cells and any(map(str.isdigit, cells[0])):  # a record starts with its year
            if len(cells) < _EPW_TEMPERATURES.stop:
                raise FieldrelError(f"{table.place(number)}: the row ends before its temperatures and humidity.")
            rows.append([_epw_number(cell, table.place(number)) for cell in cells[_EPW_TEMPERATURES]])
            if len(rows) > MOST_ROWS:
                raise _too_long(table.name)
    if not rows:
        raise FieldrelError(f"{table.name} starts like an EPW file, but has no DATA PERIODS line with rows below it.")
    weather = _as_weather(np.full(len(rows), 1 / per_hour), *np.array(rows).T)
    return WeatherFile("epw", weather, len(rows) / per_hour)


def _header_unit(header: str) -> str | None:
    suffix = re.search(r"(?i)[ _](?:deg ?|°)?([CF])$", header)
    return split_unit(header)[1] or (suffix[1] if suffix else None)


class _Column:
    """One field's numbers, and the units written with them."""

    def __init__(self, columns: Columns, name: str) -> None:
        self.table, self.index = columns.table, columns.places[name][-1]
        self.header = self.table.header[self.index]
        self.units = {unit} if (unit := _header_unit(self.header)) else set()
        self.parts: list[Numbers] = []

    def add(self, chunk: Chunk, reader: NumberReader) -> None:
        cells = chunk.columns[self.index]
        values = reader.plain(cells)
        if values is None:
            values = np.array([self._value(reader, *row) for row in zip(chunk.numbers, cells, strict=True)])
        self.parts.append(values)

    def _value(self, reader: NumberReader, number: int, cell: str) -> float:
        if cell.strip().lower() in NO_VALUE:
            return np.nan
        try:
            parsed = reader.parse(cell)
        except ValueError as error:
            raise FieldrelError(f"{self.table.place(number)}: {error}") from None
        if parsed is None:
            raise FieldrelError(f"{self.table.place(number)}: {quoted(cell)} under '{self.header}' is not a number.")
        if parsed[1]:
            self.units.add(parsed[1])
        return parsed[0]

    def unit(self, otherwise: str | None) -> str | None:
        written = [self.table.options.unit] if self.table.options.unit else self.units
        units = set(map(temperature_unit, written))
        if None in units or len(units) > 1:
            why = f"{self.table.name}: the unit of '{self.header}' is unclear."
            raise FieldrelError(why, " Give ", Advice("unit", "degC", "degF"), ".")
        return next(iter(units), otherwise)


def _columns(table: Table) -> Columns:
    columns = find_columns(table, FIELDS)
    if "temperature" not in columns.places and len(columns.unused) == 1 and "time" in columns.places:
        columns.places["temperature"] = (columns.unused[0],)
    columns.require("temperature")
    return columns


def _times(reader: TimeReader, table: Table, cells: Sequence[str], numbers: Sequence[int]) -> tuple[Times, bool]:
    times = reader.read(cells, numbers)
    for row in np.flatnonzero(times.us == NO_TIME)[:1].tolist():
        raise FieldrelError(f"{table.place(numbers[row])}: ", times.problems.get(row, "the row has no time."))
    return times.us, bool(times.date_only.all())


def _hours(name: str, times_us: Times, notes: list[str]) -> tuple[Numbers, float]:
    """The hours that each row stands for, and those that the file spans. Of rows with one time, the last counts."""
    unique_us, lasts = np.unique(times_us[::-1], return_index=True)
    gaps_us = np.diff(unique_us)
    step_us = int(np.sort(gaps_us)[(len(gaps_us) - 1) // 2]) if len(gaps_us) else HOUR_US
    if step_us > _LONGEST_STEP_US:
        raise FieldrelError(f"{name} has a row every {step_us / HOUR_US:g} h. The peaks need one at least every 3 h.")
    if repeated := len(times_us) - len(unique_us):
        notes.append(f"{repeated:,} row(s) have the time of a later row, and are left out.")
    hours = np.zeros(len(times_us))
    hours[len(times_us) - 1 - lasts] = np.minimum(np.append(gaps_us, step_us), step_us) / HOUR_US
    span_us = int(unique_us[-1] - unique_us[0]) + step_us
    if span_us > _LEAP_YEAR_US >= len(unique_us) * step_us:  # a typical year, whose months come from several years
        return hours, max(YEAR_H, float(hours.sum()))
    return hours, span_us / HOUR_US


def _read_table(table: Table) -> WeatherFile:
    columns, notes = _columns(table), list[str]()
    measured = {name: _Column(columns, name) for name in columns.places if name != "time"}
    numbers = NumberReader(table, [column.index for column in measured.values()])
    time_place = columns.places.get("time")
    clock = TimeReader(table, [time_place] if time_place else [], UTC)
    times, rows = [], 0
    for chunk in table.chunks():
        for number, reason in chunk.broken:
            raise FieldrelError(f"{table.place(number)}: {reason}")
        if (rows := rows + len(chunk.numbers)) > MOST_ROWS:
            raise _too_long(table.name)
        if chunk.numbers:
            for column in measured.values():
                column.add(chunk, numbers)
            if time_place:
                times.append(_times(clock, table, joined(chunk, time_place), chunk.numbers))
    if not rows:
        raise FieldrelError(f"{table.name} has no rows under its header.")
    values = {name: np.concatenate(column.parts) for name, column in measured.items()}

    unit = measured["temperature"].unit(None)
    if unit is None:
        if ((values["temperature"] > _HOTTEST_C) & (values["temperature"] < _EPW_NO_VALUE)).any():
            why = f"{table.name} names no unit, and is too hot for degC."
            raise FieldrelError(why, " Give ", Advice("unit", "degF"), " if it is.")
        notes.append(Message("The file names no unit, so it is read as degC. Give ", Advice("unit"), " if it is not."))
    unknown = np.full(rows, np.nan)
    dew_c = to_celsius(values["dew_point"], measured["dew_point"].unit(unit)) if "dew_point" in measured else unknown
    humidity = values.get("humidity", unknown)
    if (humidity > 0).any() and not (humidity > 1).any():
        humidity = humidity * 100  # no outdoor air stays under 1 %, so these are fractions

    times_us = np.concatenate([part for part, _ in times]) if times else None
    if times_us is None or (all(dates for _, dates in times) and len(np.unique(times_us)) * 12 <= rows):
        hours, span_h = np.ones(rows), float(rows)
        notes.append("The file gives no time of day, so each row is taken as one hour.")
    else:
        hours, span_h = _hours(table.name, times_us, notes)
    is_tmy3 = {"datemmddyyyy", "drybulbc"} <= set(map(fold, table.header))
    weather = _as_weather(hours, to_celsius(values["temperature"], unit), dew_c, humidity)
    return WeatherFile("tmy3" if is_tmy3 else "table", weather, span_h, notes + table.warnings)


def read_weather(path: Path, options: Mapping | None = None) -> WeatherFile:
    """Times with no offset are taken to have no clock changes, as in weather records."""
    options = options or Mapping()
    table = Table(path, FIELDS.knows(options), options)
    head = next(table.text.blocks())[:20_000].replace("\r", "\n") if table.text else ""
    epw = re.search(r'(?i)LOCATION"? *([,;\t|])', head) if "DESIGN CONDITIONS" in head.upper() else None
    file = _read_epw(table, epw[1]) if epw else _read_table(table)
    if np.isnan(file.weather.temperature_c).all():
        raise FieldrelError(f"{table.name} has no temperature between -90 and 60 degC. Check its column and its unit.")
    return file
