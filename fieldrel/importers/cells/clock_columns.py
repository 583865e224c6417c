"""A date in one column and its time of day in another. Read apart, a day's rows would all fall on its midnight."""

import re
from collections.abc import Collection, Iterable
from functools import cache

from fieldrel.errors import Message
from fieldrel.importers.cells.numbers import NO_VALUE
from fieldrel.importers.columns import Columns, fold
from fieldrel.importers.formats.table import CLOCK_WORDS, DATE_WORDS

_CLOCK = re.compile(r"(?i)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]\.?M\.?)?")
_DOTTED_CLOCK = re.compile(rf"{_CLOCK.pattern}|\d\d?\.\d\d(?:\.\d\d)?")
_DATE = re.compile(r"(?:\d{1,4}[-/. ]+\w+[-/., ]+\d{1,4}|[^\W\d]+\.? \d\d?,? \d{4}|\d{5}|\d{8})(?:[ T]00:00(?::00)?)?")
_FILLERS = {"of", "day", "local", "utc", "gmt", "di", "hh", "mm", "ss", "t"}


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())


def _belongs(date_header: str, header: str, beside: bool) -> bool:
    """'Act. start time' belongs to 'Actual start' anywhere. A bare 'Time' belongs to the date beside it."""
    words = _words(header)
    if not words or fold(header) == fold(date_header):
        return beside
    rest = [word[:3] for word in words if word not in CLOCK_WORDS | _FILLERS]
    if not rest:
        return beside or fold(date_header) in DATE_WORDS
    of_date = {word[:3] for word in _words(date_header) if word not in DATE_WORDS | _FILLERS}
    return len(rest) < len(words) and set(rest) == of_date


def pair_clock_columns(columns: Columns, names: Iterable[str], taken: Collection[int] = ()) -> list[Message]:
    """Completes each of these fields that has only a date or only a time of day, unless the mapping places it.

    Returns a warning for each date that is left alone although the column beside it holds times of day.
    """
    table, header, warnings = columns.table, columns.table.header, []
    first_rows = cache(lambda: next((chunk.columns for chunk in table.chunks() if chunk.numbers), None))

    def holds(form: re.Pattern[str], index: int) -> bool:
        cells = [cell for cell in map(str.strip, (first_rows() or {index: []})[index]) if cell.lower() not in NO_VALUE]
        return 0 < len(cells[:1000]) <= 2 * sum(bool(form.fullmatch(cell)) for cell in cells[:1000])

    def is_clock(index: int) -> bool:
        """Unless its header says otherwise, 20.50 is a number."""
        return holds(_DOTTED_CLOCK if CLOCK_WORDS.intersection(_words(header[index])) else _CLOCK, index)

    for name in names:
        if len(columns.places.get(name, ())) != 1 or name in table.options.columns:
            continue
        (index,) = columns.places[name]
        used = {*taken, *(at for place in columns.places.values() for at in place)}
        free = [at for at in range(len(header)) if at not in used]
        plain_dates = [at for at, text in enumerate(header) if fold(text) in DATE_WORDS and at != index]
        if not free and not plain_dates:
            continue
        if holds(_DATE, index):
            clocks = [at for at in free if _belongs(header[index], header[at], at == index + 1) and is_clock(at)]
            if clocks:
                columns.places[name] = (index, min(clocks, key=lambda at: at != index + 1))
            elif index + 1 in free and is_clock(index + 1):
                why = f"'{header[index]}' is read as a date alone. If its time of day is next, give "
                warnings.append(Message(why, columns.advice(name, index, index + 1)))
        elif is_clock(index):
            dates = [at for at in free if _belongs(header[at], header[index], at == index - 1) and holds(_DATE, at)]
            # A shift log has one date for both its start and its end.
            dates = dates or [at for at in plain_dates if len(plain_dates) == 1 and holds(_DATE, at)]
            if dates:
                columns.places[name] = (min(dates, key=lambda at: at != index - 1), index)
    return warnings
