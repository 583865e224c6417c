"""Numbers as people write them. One file has one decimal mark, and the file itself usually shows which."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fieldrel.errors import Advice, FieldrelError
from fieldrel.importers.columns import quoted
from fieldrel.importers.formats.decoding import Stored
from fieldrel.importers.formats.table import Table

# What programs write where they have no value, in lower case.
NO_VALUE = frozenset(
    {"", "-", "--", "---", "?", "???", "na", "n/a", "nan", "null", "none", "no data", "bad", "bad input"}
    | {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)

_WRITTEN = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?(?P<money>[$€£¥])? ?(?P<inner>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*)(?P<power>[eE][-+]?\d{1,3})?(?P<after>-?)(?(open)\))"
    r" ?(?P<unit>[^\d\s.,:()+-][^\s]{0,11}(?: [CF])?)?",
    re.ASCII,
)
_FORMS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, group in ((".", ","), (",", "."))
}
_NOT_PLAIN = re.compile(r"[^-+0-9.eE ]")


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 400:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-")
    return _WRITTEN.fullmatch(cell.strip())


def _marks(digits: str) -> list[str]:
    """The decimal marks with which these digits are a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]


class NumberReader:
    def __init__(self, table: Table, indexes: Sequence[int]) -> None:
        self._table = table
        self._indexes = indexes

    @cached_property
    def _settled(self) -> tuple[str | None, str]:
        """The decimal mark, and what shows it. The file is read ahead as far as the first cell that does."""
        table = self._table
        if table.options.decimal:
            return {"point": ".", "comma": ","}[table.options.decimal], "the option says"
        for chunk in table.chunks():
            for number, *cells in zip(chunk.numbers, *(chunk.columns[index] for index in self._indexes), strict=True):
                for cell in cells:
                    match = ("." in cell or "," in cell) and not isinstance(cell, Stored) and _match(cell)
                    if match and len(marks := _marks(match["digits"])) == 1:
                        return marks[0], f"{quoted(cell)} in row {number} has"
        return None, ""

    def _mark(self, cell: str, digits: str) -> str:
        mark = self._settled[0]
        if mark:
            return mark
        # Semicolons are the separator of the countries that write 1.234 for a thousand and more.
        if "," in digits or self._table.separator == ";":
            raise FieldrelError(
                f"{self._table.place(self._row_of(cell))}: {quoted(cell)} may have a decimal mark or a thousands "
                "mark, and no other row settles it. ",
                Advice("decimal", "point", "comma", verb="Give"),
                ".",
            )
        return "."

    def _row_of(self, cell: str) -> int:
        for chunk in self._table.chunks():
            for number, *cells in zip(chunk.numbers, *(chunk.columns[index] for index in self._indexes), strict=True):
                if cell.strip() in map(str.strip, cells):
                    return int(number)
        return 1

    def parse(self, cell: str) -> tuple[float, str | None] | None:
        """The number and the unit beside it, or None if it is no number. One with the wrong mark is a ValueError."""
        match = _match(cell)
        if not match or not (marks := _marks(digits := match["digits"])):
            return None
        if not isinstance(cell, Stored) and ("." in digits or "," in digits):
            mark = marks[0] if len(marks) == 1 and not self._settled[0] else self._mark(cell, digits)
            if mark not in marks:
                name = "point" if mark == "." else "comma"
                raise ValueError(f"{quoted(cell)} is no number with a decimal {name}, which {self._settled[1]}.")
            digits = digits.replace("," if mark == "." else ".", "").replace(",", ".")
        value = float(re.sub("[ '’]", "", digits) + (match["power"] or ""))
        if not math.isfinite(value):
            raise ValueError(f"{quoted(cell)} is too large a number.")
        negative = match["open"] or "-" in match["sign"] + match["inner"] + match["after"]
        return -value if negative else value, match["unit"] or match["money"]

    def plain(self, cells: Sequence[str]) -> NDArray[np.float64] | None:
        """All the cells at once, with NaN for an empty one, if each is a bare number. Otherwise None."""
        text = " ".join(cells)
        if "," in text and "." not in text and self._settled[0] == ",":
            text, cells = text.replace(",", "."), [cell.replace(",", ".") for cell in cells]
        elif "." in text and (self._settled[0] or ("," if self._table.separator == ";" else ".")) != ".":
            return None
        if _NOT_PLAIN.search(text):
            return None
        try:
            values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=np.float64)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values
