"""What a cell means as the value or quality of a sample."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.errors import Message
from fieldrel.importers.cells.numbers import NO_VALUE, NumberReader
from fieldrel.importers.cells.units import is_unit
from fieldrel.importers.columns import fold, meaning_advice, quoted
from fieldrel.samples import SWITCH_WORDS


class Readings(NamedTuple):
    numbers: NDArray[np.float64]
    """NaN where the cell has none."""
    texts: dict[int, str]
    units: dict[int, str]
    """Units that stand beside a number in its cell."""
    problems: dict[int, str]


def reads_as_itself(text: str) -> bool:
    """Whether a text value needs no apostrophe before it to come back as that text."""
    return bool(re.fullmatch(r"[A-Za-z]+(?:[ _][A-Za-z]+)*", text)) and not (
        text.lower() in NO_VALUE or text.lower() in SWITCH_WORDS
    )


def read_values(reader: NumberReader, cells: Sequence[str]) -> Readings:
    """An apostrophe marks the rest of its cell as text, as in a spreadsheet."""
    if (plain := reader.plain(cells)) is not None:
        return Readings(plain, {}, {}, {})
    readings = Readings(np.full(len(cells), np.nan), {}, {}, {})
    rows = [row for row, cell in enumerate(cells) if cell[-1:].isdigit() and cell[0] != "'"]
    rest: Sequence[int] = range(len(cells))
    if rows and (plain := reader.plain([cells[row] for row in rows])) is not None:
        readings.numbers[rows] = plain
        rest = np.flatnonzero(np.isnan(readings.numbers)).tolist()
    for row in rest:
        cell = cells[row]
        word = cell.strip().lower()
        if word.startswith("'"):
            readings.texts[row] = cell.lstrip()[1:]
        elif word.rstrip(".") in SWITCH_WORDS:
            readings.numbers[row] = SWITCH_WORDS[word.rstrip(".")]
        elif word not in NO_VALUE:
            try:
                number = reader.parse(cell)
            except ValueError as error:
                readings.problems[row] = str(error)
                continue
            if number is None or (number[1] and not is_unit(number[1])):
                readings.texts[row] = cell.strip()
            else:
                readings.numbers[row] = number[0]
                if number[1]:
                    readings.units[row] = number[1]
    return readings


@lru_cache(maxsize=1024)
def _is_good(cell: str) -> bool | None:
    # 0 is left out: it is good in OPC UA and bad in OPC DA.
    word = fold(cell)
    if word in ("", "ok", "192", "true", "valid", "normal", "reliable") or word.startswith("good"):
        return True
    bad = ("bad", "uncertain", "false", "invalid", "stale", "fault", "down", "unreliable", "questionable")
    return False if word.startswith(bad) else None


def read_quality(cells: Sequence[str], problems: dict[int, str]) -> NDArray[np.bool_]:
    meanings = {cell: _is_good(cell) for cell in set(cells)}
    if all(meanings.values()):
        return np.ones(len(cells), dtype=np.bool_)
    for row, cell in enumerate(cells):
        if meanings[cell] is None:
            why = f"The quality {quoted(cell)} is not known. Say what it means, as in "
            problems.setdefault(row, Message(why, meaning_advice("quality", cell, "good"), "."))
    return np.array([bool(meanings[cell]) for cell in cells], dtype=np.bool_)
