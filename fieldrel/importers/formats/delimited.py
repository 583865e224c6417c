"""Rows of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from fieldrel.errors import FieldrelError
from fieldrel.importers.formats.decoding import Row, TextFile

LINE_CHARACTERS = 1_000_000
# A comma comes last: where two fit equally well, the commas are decimal.
SEPARATORS = "\t;|,"

_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)


def possible_separators(head: str) -> str:
    if declared := _DECLARED.match(head):
        return declared[1]
    return "".join(separator for separator in SEPARATORS if separator in head) or ","


class _Lines:
    """The lines of a file. It keeps the latest block, so that a line can be read a second time."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._block: list[str] = []
        self._before = 0

    def __getitem__(self, number: int) -> str:
        return self._block[number - self._before - 1]

    def blocks(self) -> Iterator[list[str]]:
        rest = ""
        for text in self._file.blocks():
            self._before += len(self._block)
            self._block = io.StringIO(rest + text, newline="").readlines()
            if self._block and len(self._block[0]) > LINE_CHARACTERS:
                raise FieldrelError(
                    f"{self._file.name}, line {self._before + 1}: over {LINE_CHARACTERS:,} characters, the limit."
                )
            rest = self._block.pop() if self._block else ""
            yield self._block
        self._before += len(self._block)
        self._block = [rest] if rest else []
        yield self._block


def delimited_rows(file: TextFile, separator: str) -> Iterator[Row]:
    """Each row with the number of its first line. A backslash is an ordinary character."""
    lines = _Lines(file)
    reader = csv.reader(chain.from_iterable(lines.blocks()), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    while True:
        try:
            for cells in reader:
                yield number, cells
                number = reader.line_num + 1
            return
        except csv.Error as error:
            # Read leniently, a quote that is left open would swallow the rows after it.
            place = f"{file.name}, line {number}"
            if reader.line_num > number or "end of data" in str(error):
                raise QuoteError(f"{place}: a quote opens a cell and is not closed.") from None
            if "field limit" in str(error):
                raise QuoteError(f"{place}: a cell is over {csv.field_size_limit():,} characters, the limit.") from None
        yield number, next(csv.reader([lines[number]], delimiter=separator, skipinitialspace=True))
        number += 1


class QuoteError(FieldrelError):
    """The text cannot be cut into cells at this separator."""
