"""A connector's way to the one reader of tables, which is loaded only when a plant has a table to read."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from fieldrel.errors import Advice, FieldrelError, Message
from fieldrel.plant.document import PlantError

MOST_ROWS = 100_000


class FieldTable(NamedTuple):
    headers: dict[str, str]
    """The header of each field that has a column."""
    other_headers: list[str]
    rows: list[tuple[int, dict[str, str]]]
    """Each row's number, and its cell for each field. A field with no column has an empty one."""
    number: Callable[[str], float]
    """Reads a cell with the file's decimal mark. Raises ValueError."""


def read_table(
    path: Path, fields: dict[str, str], numeric: tuple[str, ...], options: Mapping[str, object]
) -> FieldTable:
    """`fields` gives each field's usual headers, with commas between. Raises `PlantError`.

    `options` may have columns, sheet, encoding and decimal, as in an import's mapping.
    """
    from fieldrel.importers import mapping
    from fieldrel.importers.cells.numbers import NumberReader
    from fieldrel.importers.columns import Fields, find_columns, quoted
    from fieldrel.importers.formats.table import Table

    with _as_plant_error(path, place=f"{path}: "):
        known, reading = Fields(fields), mapping.Mapping().with_options(dict(options))
        knows = known.knows(reading)
    with _as_plant_error(path):
        table = Table(path, knows, reading, str(path))
        columns = find_columns(table, known)
        places = {field: indexes[0] for field, indexes in columns.places.items()}
        rows = []
        for line, cells in table.rows():
            rows.append((line, {field: cells[places[field]] if field in places else "" for field in fields}))
            if len(rows) > MOST_ROWS:
                raise FieldrelError(f"{path} has more than {MOST_ROWS:,} rows, the limit.")
    numbers = NumberReader(table, [places[field] for field in numeric if field in places])

    def number(cell: str) -> float:
        with _as_plant_error(path):
            parsed = numbers.parse(cell)
        if parsed is None or parsed[1]:
            raise ValueError(f"{quoted(cell)} is not a plain number.")
        return parsed[0]

    header_of = {field: table.header[index] for field, index in places.items()}
    return FieldTable(header_of, [table.header[index] for index in columns.unused], rows, number)


def _as_keys(advice: Advice) -> str:
    keys = " or ".join(f"`{advice.option}: {value}`" for value in advice.values) or f"`{advice.option}`"
    return f"{advice.verb} {keys}".lstrip()


@contextmanager
def _as_plant_error(path: Path, place: str = "") -> Iterator[None]:
    try:
        yield
    except FieldrelError as error:
        raise PlantError(place, Message(error).worded(_as_keys)) from None
    except OSError as error:
        raise PlantError(f"{path} cannot be read: {error.strerror}.") from None
