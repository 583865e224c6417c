"""Importing files, with a preview of how their columns were understood."""

import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, cast

from fastapi import APIRouter, Depends, Request, Response, UploadFile
from starlette.datastructures import FormData

from fieldrel.clock import iso_text
from fieldrel.documents.imports import ImportResult, Kind, ListedImport
from fieldrel.documents.lists import Paging
from fieldrel.errors import ConflictError, FieldrelError, Message, UnavailableError
from fieldrel.importers import known_names
from fieldrel.importers.formats.table import Table as FileTable
from fieldrel.importers.mapping import Mapping as FileMapping
from fieldrel.importers.mapping import parse_mapping
from fieldrel.service.imports.files import import_files, list_imports, undo_import
from fieldrel.web.api.imports import ImportNumber, saved_upload
from fieldrel.web.dependencies import Maintainer
from fieldrel.web.guard import LARGEST_UPLOAD_BYTES
from fieldrel.web.pages.import_advice import CHOICES, LABELS, for_the_form, names_a_folded_field
from fieldrel.web.ui.cells import Cell, button, local_words, moment
from fieldrel.web.ui.panels import Panel, Row, Table, paged, panel
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_OPTIONS = ("date_order", "decimal", "timezone")
_KINDS = {
    "work-orders": ("Work orders", known_names.WORK_ORDERS),
    "samples": ("Samples or trends", known_names.SAMPLES),
    "assets": ("Asset register", known_names.ASSETS),
    "failures": ("Fault log, as failures", known_names.EVENTS),
    "alarms": ("Alarm log", known_names.EVENTS),
}


def _counts(counts: Mapping[str, object]) -> str:
    return ", ".join(f"{total:,} {what}" for what, total in counts.items() if total) or "nothing"


def _page(view: View, form: Mapping[str, str], previews: list[Panel], unfolded: bool = False) -> Response:
    def row(made: ListedImport) -> Row:
        undo = button("Undo", view.link(f"/imports/{made['id']}/undo"), "Remove what this import added?")
        undone = made["undone_at"] and Cell(
            f"Undone by {made['undone_by']}", tone="idle", below=local_words(iso_text(made["undone_at"]))
        )
        return (
            Cell(", ".join(made["files"]), below=f"Import {made['id']}"),
            _KINDS[made["kind"]][0],
            moment(iso_text(made["made_at"])),
            made["who"],
            undone or _counts(made["records"]),
            undo if view.may("maintainer") and not undone else None,
        )

    kinds = {kind: label for kind, (label, _) in _KINDS.items()}
    limit = f"CSV, TSV, XLSX or JSON, up to {LARGEST_UPLOAD_BYTES // 10**6} MB together"
    rows = paged(lambda q, limit, offset: list_imports(view.site, Paging(q, limit, offset)), row)
    files = panel(
        "import", "Import files", note=limit, form=form, kinds=kinds, labels=LABELS, choices=CHOICES, unfolded=unfolded
    )
    panels = [
        files if view.may("maintainer") else None,
        *previews,
        Table(
            "imports",
            "Imports so far",
            ("Files", "Kind", "When", "By", "Result", ""),
            rows,
            "Nothing has been imported.",
        ),
    ]
    return view.page("Import", panels, ranged=False, refresh_s=0)


@router.get("/imports")
def imports(view: CurrentView) -> Response:
    return _page(view, {}, [])


async def _upload(request: Request) -> AsyncIterator[FormData]:
    async with request.form(max_fields=10_000) as form:
        yield form


def _with_choices(form: FormData, text: Mapping[str, str]) -> FileMapping:
    """The written mapping, with the fields whose columns were chosen anew in the preview."""
    headers, before, chosen = (
        [str(value) for value in form.getlist(name)] for name in ("header", "was_field", "field")
    )
    moved = {field for pair in zip(before, chosen, strict=False) if pair[0] != pair[1] for field in pair if field}
    columns = {
        field: list(dict.fromkeys(header for header, choice in zip(headers, chosen, strict=False) if choice == field))
        for field in sorted(moved)
    }
    options = {name: text.get(name) or None for name in _OPTIONS}
    return parse_mapping(text.get("mapping", "")).with_options({**options, "columns": columns})


@router.post("/imports")
def upload(user: Maintainer, view: CurrentView, form: Annotated[FormData, Depends(_upload)]) -> Response:
    text = {name: value for name, value in form.items() if isinstance(value, str)}
    if text.get("kind") not in _KINDS:
        raise FieldrelError(f"Choose what the files hold from: {', '.join(_KINDS)}.")
    kind, mapping = cast(Kind, text["kind"]), _with_choices(form, text)
    files = [file for file in form.getlist("files") if not isinstance(file, str) and file.filename]
    with tempfile.TemporaryDirectory(prefix="fieldrel-import-") as folder:
        uploads = (UploadFile(file.file, filename=file.filename) for file in files)
        paths = [saved_upload(upload, Path(folder, str(index))) for index, upload in enumerate(uploads)]
        point = text.get("point") or None
        run = partial(import_files, view.site, kind, paths, user, mapping, point=point, skip_bad_rows="skip" in text)
        if text.get("do") == "import":
            try:
                result = run()
            except FieldrelError as error:
                raise type(error)(for_the_form(error)) from None
            done = f"Import {result['id']} is done: {_counts(result['records'])}. Rows: {_counts(result['rows'])}."
            warnings = (for_the_form(warning) for file in result["files"] for warning in file["warnings"])
            return view.done(view.link("/imports"), done, *warnings)
        try:
            result = run(dry_run=True)
            messages = [warning for file in result["files"] for warning in file["warnings"]]
            messages += [row["why"] for file in result["files"] for row in file["rejected"]]
            previews = _previews(kind, result)
        except FieldrelError as error:
            if not paths or isinstance(error, UnavailableError):
                raise
            messages = [Message(error)]
            previews = [_unread(kind, paths, mapping, for_the_form(error))]
    # The form has fields of its own for these, so the written mapping goes back without them.
    written = mapping.model_copy(update=dict.fromkeys(name for name in _OPTIONS if text.get(name)))
    text["mapping"] = written.as_yaml().removeprefix("{}\n")
    is_set = any(text.get(name) for name in (*_OPTIONS, "point"))
    return _page(view, text, previews, unfolded=is_set or any(map(names_a_folded_field, messages)))


def _fields(kind: Kind, none: str) -> dict[str, str]:
    return {"": none} | {name: name.replace("_", " ") for name in _KINDS[kind][1].names}


def _shown(value: object) -> object:
    """A time has a space, where a narrow screen can break it."""
    return iso_text(value).replace("T", " ") if isinstance(value, datetime) else value


def _previews(kind: Kind, result: ImportResult) -> list[Panel]:
    outcome = None if result["refusal"] else f"The import would give: {_counts(result['records'])}."
    preview = partial(panel, "import_preview", note="Nothing is stored yet", counts=_counts, shown=_shown)
    fields = _fields(kind, "Not used")
    return [
        preview(f"Preview {n}: {file['name']}", file=file, fields=fields, outcome=outcome, worded=for_the_form)
        for n, file in enumerate(result["files"], 1)
    ]


def _unread(kind: Kind, paths: list[Path], mapping: FileMapping, problem: str) -> Panel:
    """Files that cannot be understood still show their headers, so that each can be given its field."""
    headers: dict[str, None] = {}
    with suppress(FieldrelError):  # `problem` says why there are none
        knows = _KINDS[kind][1].knows(mapping)
        headers = dict.fromkeys(header for path in paths for header in FileTable(path, knows, mapping).header)
    chosen = {header: field for field, mapped in mapping.columns.items() for header in mapped}
    columns = [{"header": header, "field": chosen.get(header)} for header in headers]
    fields = _fields(kind, "By its header")
    return panel("import_preview", "Not understood yet", problem=problem, file={"columns": columns}, fields=fields)


@router.post("/imports/{number}/undo")
def undo(user: Maintainer, view: CurrentView, number: ImportNumber) -> Response:
    try:
        result = undo_import(view.site, number, user)
    except ConflictError as error:  # the page cannot force an undo
        command = f"run “fieldrel import undo {number} --force”"
        raise ConflictError(Message(error).worded(lambda force: command)) from None
    done = f"Import {number} is undone: {result['removed']:,} removed, {result['restored']:,} restored."
    return view.done(view.link("/imports"), done, *result["notes"])
