"""Which column holds which field: by the mapping first, then by known names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, partial

from fieldrel.errors import Advice, FieldrelError, likely_fix
from fieldrel.importers.formats.table import Chunk, Knows, Table, trim
from fieldrel.importers.mapping import Mapping

_UNIT = re.compile(r"(.*\S)\s*[(\[（]\s*([^()\[\]]*?)\s*[)\]）]", re.DOTALL)
_NAME_SUFFIX = re.compile(r"(?i)(.*[a-z])[ _](h|hrs|hours|min|mins|minutes|s|sec|seconds|ms|days|utc|gmt)")
_HAS_DATE = re.compile(r"\s*\d+([-/.])\w+\1\d+[ T]\d")
_NO_DATE = re.compile(r"[0./-]*")
_DAY_FRACTION = re.compile(r"0(?:[.,]\d{3,}|[.,][27]?5)?")
_SERIAL_ORIGIN = date(1899, 12, 30)


def fold(text: str) -> str:
    """What is left of a header or keyword without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def split_unit(header: str) -> tuple[str, str | None]:
    """'Value (°F)' gives ('Value', '°F'), and 'repair_h' gives ('repair', 'h')."""
    match = len(header) < 300 and (_UNIT.fullmatch(header) or _NAME_SUFFIX.fullmatch(header))
    return (match[1], match[2] or None) if match else (header, None)


def unguarded(cell: str) -> str:
    """Takes away the apostrophe that an export puts before text that a spreadsheet would run as a formula."""
    return cell[1:] if re.match(r"'+\s*[-=+@]", cell) else cell


def loose(name: str) -> str:
    """A name without what typing and spreadsheets change: case, kinds of space and dash, a full stop, leading zeros."""
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")
    name = re.sub("[‐-―−]", "-", name).replace("’", "'")
    return number[1] if (number := re.fullmatch(r"0*(\d{1,40})(?:\.0)?", name)) else name


class Names:
    """Finds an asset or point whose name a spreadsheet or a typist has changed a little, if only one fits."""

    def __init__(self, names: Iterable[str], renamed: dict[str, str] | None = None) -> None:
        """A former name in `renamed` stands for its present one."""
        self._renamed = renamed or {}
        self.names = set(names) - self._renamed.keys()

    @cached_property
    def _by_loose(self) -> dict[str, str | None]:
        names: dict[str, str | None] = {}
        for written in (*self.names, *self._renamed):
            key, name = loose(written), self._renamed.get(written, written)
            names[key] = name if names.get(key, name) == name else None
        return names

    def find(self, written: str) -> str | None:
        for name in (written, written.removeprefix("'")):
            if name in self.names or name in self._renamed:
                return self._renamed.get(name, name)
        return self._by_loose.get(loose(written))


@dataclass(frozen=True)
class Fields:
    """The fields of one kind of import, each with its known headers, best first. 'a+b' is a date and a time."""

    names: dict[str, str]
    required: tuple[str, ...] = ()

    @cached_property
    def spellings(self) -> dict[str, list[list[str]]]:
        return {
            name: [[fold(part) for part in known.split("+")] for known in [*headers.split(","), name]]
            for name, headers in self.names.items()
        }

    def knows(self, mapping: Mapping) -> Knows:
        """Says of a cell whether it is a header that is known or mapped."""
        for section in (mapping.columns, mapping.defaults, mapping.values):
            for name in section.keys() - self.names.keys():
                raise FieldrelError(f"This kind of import has no field '{name}'.{likely_fix(name, self.names)}")
        mapped = {fold(header) for headers in mapping.columns.values() for header in headers}
        known = {part for spellings in self.spellings.values() for parts in spellings for part in parts}
        return partial(_is_among, (mapped | known) - {""})


def _is_among(headers: set[str], cell: str) -> bool:
    return fold(cell) in headers or fold(split_unit(cell)[0]) in headers


@dataclass
class Columns:
    """Where each field is in one table."""

    table: Table
    places: dict[str, tuple[int, ...]] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.places or name in self.table.options.defaults

    @property
    def unused(self) -> list[int]:
        used = {index for indexes in self.places.values() for index in indexes}
        return [index for index, header in enumerate(self.table.header) if header and index not in used]

    @property
    def listed(self) -> str:
        return ", ".join(quoted(header) for header in self.table.header[:30] if header)

    def unit(self, name: str) -> str | None:
        return split_unit(self.table.header[self.places[name][-1]])[1] if name in self.places else None

    def cells(self, name: str, chunk: Chunk) -> Sequence[str]:
        """A field's cells with the mapping's values and defaults applied. They may still have spaces round them."""
        options = self.table.options
        cells = joined(chunk, self.places[name]) if name in self.places else [""] * len(chunk.numbers)
        if name not in options.values and name not in options.defaults:
            return cells
        words = {word.strip().casefold(): meaning for word, meaning in options.values.get(name, {}).items()}
        default = options.defaults.get(name, "")
        return [words.get(cell.strip().casefold(), trim(cell) or default) for cell in cells]

    def advice(self, name: str, *indexes: int) -> Advice:
        """To take a field from a column, or from a date's and a time's."""
        return Advice(f"columns.{name}", *(self.table.header[index] for index in indexes))

    def require(self, name: str) -> None:
        if name not in self:
            lack = f"{self.table.name}: no column is known to hold '{name}'. Its columns are {self.listed}."
            raise FieldrelError(lack, " Name one with ", Advice(f"columns.{name}", "HEADER"), ".")


def joined(chunk: Chunk, indexes: tuple[int, ...]) -> Sequence[str]:
    """A column, or a date column and a time column as one. SAP writes a time of 00:00:00 beside an empty date."""
    if len(indexes) == 1:
        return chunk.columns[indexes[0]]
    days = (day.strip().removesuffix("00:00:00").rstrip(" T") for day in chunk.columns[indexes[0]])
    return [_joined(day, time.strip()) for day, time in zip(days, chunk.columns[indexes[1]], strict=True)]


def _joined(day: str, time: str) -> str:
    if _HAS_DATE.match(time):
        return time
    if _NO_DATE.fullmatch(day):
        return ""
    if len(day) == 5 and day.isdecimal():  # a spreadsheet's count of days, and perhaps its fraction of one
        if _DAY_FRACTION.fullmatch(time):
            return f"{day}.{time[2:10] or 0}"
        day = (_SERIAL_ORIGIN + timedelta(days=int(day))).isoformat()
    return f"{day} {time}".rstrip()


def find_columns(table: Table, fields: Fields, reserved: Iterable[int] = ()) -> Columns:
    """Of two columns with one name the first is taken. `reserved` columns are taken only if the mapping names them."""
    columns = Columns(table)
    for name, headers in table.options.columns.items():
        if headers:
            columns.places[name] = tuple(_named(table, header) for header in headers)
    free = sorted(set(columns.unused) - set(reserved))
    by_name: dict[str, int] = {}
    bare = {index: table.header[index] for index in free}
    for _ in range(3):  # as written, without a unit, and without a second one as in 'repair_h (h)'
        for index, header in bare.items():
            by_name.setdefault(fold(header), index)
            bare[index] = split_unit(header)[0]
    by_name.pop("", None)
    for name, spellings in fields.spellings.items():
        if name in table.options.columns:
            continue
        for parts in spellings:
            indexes = tuple(by_name[part] for part in parts if part in by_name)
            if len(set(indexes)) == len(parts):
                columns.places[name] = indexes
                by_name = {header: index for header, index in by_name.items() if index not in indexes}
                break
    for name in fields.required:
        columns.require(name)
    return columns


def _named(table: Table, header: str) -> int:
    if header in table.header:
        return table.header.index(header)
    for index, written in enumerate(table.header):
        if fold(header) and _is_among({fold(header)}, written):
            return index
    raise FieldrelError(f"{table.name} has no column '{header}'.{likely_fix(header, filter(None, table.header))}")


def meaning_advice(name: str, cell: str, meaning: str) -> Advice:
    """To say what a word in a field means. One that a message cannot show as it is stands as WORD."""
    word = cell.strip()
    return Advice(f"values.{name}.{word if len(word) <= 60 and word.isprintable() else 'WORD'}", meaning)


def quoted(cell: str) -> str:
    """A cell for a message."""
    cell = "".join(filter(str.isprintable, " ".join(cell[:1000].split())))
    return f"'{cell[:60]}…'" if len(cell) > 60 else f"'{cell}'"
