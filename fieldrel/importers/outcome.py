"""What became of each row of a file."""

from collections import Counter
from collections.abc import Iterator, Sequence

from fieldrel import documents as doc
from fieldrel.errors import Message
from fieldrel.importers.columns import Columns
from fieldrel.importers.formats.table import Chunk, Table

LISTED_ROWS = 1000
PREVIEW_ROWS = 5


class Outcome:
    """Rows are counted as they are read, and count as accepted until they are rejected or ignored."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.counts: Counter[str] = Counter()
        self.listed: dict[str, list[tuple[int, str]]] = {"rejected": [], "ignored": []}
        self.columns: Columns = Columns(table)
        self.preview: list[doc.PreviewRow] = []
        self._warnings: dict[str, tuple[int, int]] = {}

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self.table.chunks():
            self.counts["read"] += len(chunk.numbers) + chunk.empty + len(chunk.ignored) + len(chunk.broken)
            self.counts["empty"] += chunk.empty
            for number, what in chunk.ignored:
                self.ignore(number, f"It is {what}.")
            for number, why in chunk.broken:
                self.reject(number, why)
            yield chunk

    def _list(self, fate: str, number: int, why: str) -> None:
        self.counts[fate] += 1
        if len(self.listed[fate]) < LISTED_ROWS:
            self.listed[fate].append((number, why))

    def reject(self, number: int, why: str) -> None:
        self._list("rejected", number, why)

    def ignore(self, number: int, why: str) -> None:
        self._list("ignored", number, why)

    def warn(self, text: str, number: int = 0, rows: int = 1) -> None:
        """A warning is given once, with how many rows it is about and the first of them. That ends its sentence."""
        first, before = self._warnings.get(text, (number, 0))
        if before or len(self._warnings) < LISTED_ROWS:
            self._warnings[text] = (min(first, number), before + rows)

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.table.warnings)
        noun = "item" if self.table.format == "json" else "row"
        for text, (first, rows) in self._warnings.items():
            where = f" ({noun} {first})" if rows == 1 else f" ({rows:,} {noun}s, first {noun} {first})"
            warnings.append(Message(text, where, ".") if first else text)
        return warnings

    def document(self) -> doc.FileOutcome:
        fields = {index: name for name, indexes in self.columns.places.items() for index in indexes}
        return {
            "name": self.table.name,
            "format": self.table.format,
            "sheet": self.table.sheet,
            "columns": [{"header": header, "field": fields.get(i)} for i, header in enumerate(self.table.header)],
            "rows": row_counts([self]),
            "rejected": [{"row": row, "why": why} for row, why in sorted(self.listed["rejected"])],
            "ignored": [{"row": row, "why": why} for row, why in sorted(self.listed["ignored"])],
            "warnings": self.warnings,
            "preview": self.preview,
        }


def row_counts(outcomes: Sequence[Outcome]) -> doc.RowCounts:
    counts = sum((outcome.counts for outcome in outcomes), Counter[str]())
    read, rejected, ignored, empty = counts["read"], counts["rejected"], counts["ignored"], counts["empty"]
    accepted = read - rejected - ignored - empty
    return {"read": read, "accepted": accepted, "rejected": rejected, "ignored": ignored, "empty": empty}
