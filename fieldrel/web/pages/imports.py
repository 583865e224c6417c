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

from fieldrel import documents as doc, service
from fieldrel.clock import iso_text
from fieldrel.errors import ConflictError, FieldrelError, Message, UnavailableError
from fieldrel.importers import known_names
from fieldrel.importers.formats.table import Table as FileTable
from fieldrel.importers.mapping import Mapping as FileMapping, parse_mapping
from fieldrel.present import Cell
from fieldrel.present.admin import IMPORT_KINDS, IMPORTS, counts_words, undo_words
from fieldrel.web.api.imports import ImportNumber, saved_upload
from fieldrel.web.dependencies import Maintainer
from fieldrel.web.guard import LARGEST_UPLOAD_BYTES
from fieldrel.web.pages.import_advice import CHOICES, LABELS, for_the_form, names_a_folded_field
from fieldrel.web.ui.panels import Listing, Panel, button, panel
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_OPTIONS = ("date_order", "decimal", "timezone")
_KINDS = {
    "work-orders": known_names.WORK_ORDERS,
    "samples": known_names.SAMPLES,
    "assets": known_names.ASSETS,
    "failures": known_names.EVENTS,
    "alarms": known_names.EVENTS,
}


def _page(view: View, form: Mapping[str, str], previews: list[Panel], unfolded: bool = False) -> Response:
    def undo(made: doc.ListedImport) -> Cell | None:
        address = view.link(f"/imports/{made['id']}/undo")
        return None if made["undone_at"] else button("Undo", address, "Remove what this import added?")

    files, table = None, IMPORTS
    if view.may("maintainer"):
        limit = f"CSV, TSV, XLSX or JSON, up to {LARGEST_UPLOAD_BYTES // 10**6} MB together"
        upload = partial(
            panel, "import", "Import files", note=limit, kinds=IMPORT_KINDS, labels=LABELS, choices=CHOICES
        )
        files, table = upload(form=form, unfolded=unfolded), IMPORTS.adding({"": undo})
    panels = (files, *previews, Listing(table, partial(service.list_imports, view.site)))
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
    kind, mapping = cast(doc.Kind, text["kind"]), _with_choices(form, text)
    files = [file for file in form.getlist("files") if not isinstance(file, str) and file.filename]
    with tempfile.TemporaryDirectory(prefix="fieldrel-import-") as folder:
        uploads = (UploadFile(file.file, filename=file.filename) for file in files)
        paths = [saved_upload(upload, Path(folder, str(index))) for index, upload in enumerate(uploads)]
        point = text.get("point") or None
        run = partial(
            service.import_files, view.site, kind, paths, user, mapping, point=point, skip_bad_rows="skip" in text
        )
        if text.get("do") == "import":
            try:
                result = run()
            except FieldrelError as error:
                raise type(error)(for_the_form(error)) from None
            records, rows = counts_words(result["records"]), counts_words(result["rows"])
            done = f"Import {result['id']} is done: {records}. Rows: {rows}."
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


def _fields(kind: doc.Kind, none: str) -> dict[str, str]:
    return {"": none} | {name: name.replace("_", " ") for name in _KINDS[kind].names}


def _shown(value: object) -> object:
    """A time has a space, where a narrow screen can break it."""
    return iso_text(value).replace("T", " ") if isinstance(value, datetime) else value


def _previews(kind: doc.Kind, result: doc.ImportResult) -> list[Panel]:
    outcome = None if result["refusal"] else f"The import would give: {counts_words(result['records'])}."
    preview = partial(panel, "import_preview", note="Nothing is stored yet", counts=counts_words, shown=_shown)
    fields = _fields(kind, "Not used")
    return [
        preview(f"Preview {n}: {file['name']}", file=file, fields=fields, outcome=outcome, worded=for_the_form)
        for n, file in enumerate(result["files"], 1)
    ]


def _unread(kind: doc.Kind, paths: list[Path], mapping: FileMapping, problem: str) -> Panel:
    """Files that cannot be understood still show their headers, so that each can be given its field."""
    headers: dict[str, None] = {}
    with suppress(FieldrelError):  # `problem` says why there are none
        knows = _KINDS[kind].knows(mapping)
        headers = dict.fromkeys(header for path in paths for header in FileTable(path, knows, mapping).header)
    chosen = {header: field for field, mapped in mapping.columns.items() for header in mapped}
    columns = [{"header": header, "field": chosen.get(header)} for header in headers]
    fields = _fields(kind, "By its header")
    return panel("import_preview", "Not understood yet", problem=problem, file={"columns": columns}, fields=fields)


@router.post("/imports/{number}/undo")
def undo(user: Maintainer, view: CurrentView, number: ImportNumber) -> Response:
    try:
        result = service.undo_import(view.site, number, user)
    except ConflictError as error:  # the page cannot force an undo
        command = f"run “fieldrel import undo {number} --force”"
        raise ConflictError(Message(error).worded(lambda force: command)) from None
    return view.done(view.link("/imports"), *undo_words(result))
