"""What an import did with each file, the list of imports, and what an undo took back."""

from datetime import datetime
from typing import Literal, NotRequired

from typing_extensions import TypedDict

Kind = Literal["samples", "work-orders", "assets", "failures", "alarms"]
FieldValue = str | bool | int | float | None
PreviewRow = dict[str, FieldValue | datetime]


class RowCounts(TypedDict):
    read: int
    accepted: int
    rejected: int
    ignored: int
    empty: int


class RecordCounts(TypedDict):
    new: int
    updated: int
    unchanged: int
    repeated: NotRequired[int]


class ColumnUse(TypedDict):
    header: str
    field: str | None


class ListedRow(TypedDict):
    row: int
    why: str


class FileOutcome(TypedDict):
    """Up to 1,000 rejected and ignored rows are listed. Each row of `preview` has `row`, and the fields it gives."""

    name: str
    format: str
    sheet: str | None
    columns: list[ColumnUse]
    rows: RowCounts
    rejected: list[ListedRow]
    ignored: list[ListedRow]
    warnings: list[str]
    preview: list[PreviewRow]


class ImportCounts(TypedDict):
    rows: RowCounts
    records: RecordCounts


class ImportResult(ImportCounts):
    """A dry run has no `id`. Its `refusal` says why the import would be refused, if it would be."""

    id: int | None
    kind: Kind
    dry_run: bool
    refusal: str | None
    files: list[FileOutcome]


class ListedImport(ImportCounts):
    id: int
    kind: Kind
    who: str
    made_at: datetime
    files: list[str]
    undone_at: datetime | None
    undone_by: str | None


class UndoResult(TypedDict):
    id: int
    kind: Kind
    removed: int
    restored: int
    notes: list[str]
