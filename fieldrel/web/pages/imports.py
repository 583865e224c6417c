"""Importing files, with a preview of how their columns were understood."""

import tempfile
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from fastapi import APIRouter, Depends, Request, Response, UploadFile
from fastapi import Path as InPath
from starlette.datastructures import FormData

from fieldrel.errors import ConflictError, FieldrelError, Message, UnavailableError
from fieldrel.importers import known_names
from fieldrel.importers.columns import is_among
from fieldrel.importers.formats.table import open_table
from fieldrel.importers.mapping import Mapping as FileMapping
from fieldrel.importers.mapping import parse_mapping
from fieldrel.service.imports.files import TIME_FIELDS, Kind, import_files, list_imports, undo_import
from fieldrel.web.api.imports import saved_upload
from fieldrel.web.dependencies import Maintainer
from fieldrel.web.guard import LARGEST_UPLOAD_BYTES
from fieldrel.web.pages.import_advice import CHOICES, LABELS, for_the_form, names_a_folded_field
from fieldrel.web.ui.cells import Cell, Document, button, local_words, moment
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


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{total:,} {what}" for what, total in counts.items() if total) or "nothing"


def _page(view: View, form: Mapping[str, str], previews: list[Panel], unfolded: bool = False) -> Response:
    def row(made: Document) -> Row:
        undo = button("Undo", view.link(f"/imports/{made['id']}/undo"), "Remove what this import added?")
        undone = made["undone_at"] and Cell(
            f"Undone by {made['undone_by']}", tone="idle", below=local_words(made["undone_at"])
        )
        return (
            Cell(", ".join(made["files"]), below=f"Import {made['id']}"),
            _KINDS[made["kind"]][0],
            moment(made["made_at"]),
            made["who"],
            undone or _counts(made["records"]),
            undo if view.may("maintainer") and not undone else None,
        )

    kinds = {kind: label for kind, (label, _) in _KINDS.items()}
    limit = f"CSV, TSV, XLSX or JSON, up to {LARGEST_UPLOAD_BYTES // 10**6} MB together"
    rows = paged(partial(list_imports, view.site), row)
    fields: dict[str, Any] = {"kinds": kinds, "labels": LABELS, "choices": CHOICES, "unfolded": unfolded}
    panels = [
        panel("import", "Import files", note=limit, form=form, **fields) if view.may("maintainer") else None,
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
        field: list(dict.fromkeys(header for header, own in zip(headers, chosen, strict=False) if own == field))
        for field in sorted(moved)
    }
    options: dict[str, Any] = {name: text.get(name) or None for name in _OPTIONS}
    return parse_mapping(text.get("mapping", "")).with_options(options | {"columns": columns})


@router.post("/imports")
def upload(user: Maintainer, view: CurrentView, form: Annotated[FormData, Depends(_upload)]) -> Response:
    text = {name: value for name, value in form.items() if isinstance(value, str)}
    if text.get("kind") not in _KINDS:
        raise FieldrelError(f"Choose what the files hold from: {', '.join(_KINDS)}.")
    kind, mapping = cast(Kind, text["kind"]), _with_choices(form, text)
    files = [file for file in form.getlist("files") if not isinstance(file, str) and file.filename]
    with tempfile.TemporaryDirectory(prefix="fieldrel-import-") as folder:
        uploads = (UploadFile(file.file, filename=file.filename) for file in files)
        paths = [saved_upload(one, Path(folder, str(index))) for index, one in enumerate(uploads)]
        options: dict[str, Any] = {"point": text.get("point") or None, "skip_bad_rows": "skip" in text}
        run = partial(import_files, view.site, kind, paths, user, mapping, **options)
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


def _first_rows(file: Document) -> list[dict[str, Any]]:
    """With a space in each time, where a narrow screen can break it."""
    return [
        {name: value.replace("T", " ") if value and name in TIME_FIELDS else value for name, value in record.items()}
        for record in file["preview"][:3]
    ]


def _previews(kind: Kind, result: Document) -> list[Panel]:
    outcome = None if result["refusal"] else f"The import would give: {_counts(result['records'])}."
    shared: dict[str, Any] = {
        "note": "Nothing is stored yet",
        "fields": _fields(kind, "Not used"),
        "outcome": outcome,
        "worded": for_the_form,
    }
    return [
        panel(
            "import_preview",
            f"Preview {n}: {file['name']}",
            file=file,
            rows=_counts(file["rows"]),
            first=_first_rows(file),
            **shared,
        )
        for n, file in enumerate(result["files"], 1)
    ]


def _unread(kind: Kind, paths: list[Path], mapping: FileMapping, problem: str) -> Panel:
    """Files that cannot be understood still show their headers, so that each can be given its field."""
    headers: dict[str, None] = {}
    with suppress(FieldrelError):  # `problem` says why there are none
        knows = partial(is_among, _KINDS[kind][1].headers(mapping))
        headers = dict.fromkeys(header for path in paths for header in open_table(path, knows, mapping).header)
    chosen = {header: field for field, own in mapping.columns.items() for header in own}
    columns = [{"header": header, "field": chosen.get(header)} for header in headers]
    fields = _fields(kind, "By its header")
    return panel("import_preview", "Not understood yet", problem=problem, file={"columns": columns}, fields=fields)


@router.post("/imports/{number}/undo")
def undo(user: Maintainer, view: CurrentView, number: Annotated[int, InPath(ge=1, le=2**31 - 1)]) -> Response:
    try:
        result = undo_import(view.site, number, user)
    except ConflictError as error:  # the page cannot force an undo
        command = f"run “fieldrel import undo {number} --force”"
        raise ConflictError(Message(error).worded(lambda force: command)) from None
    done = f"Import {number} is undone: {result['removed']:,} removed, {result['restored']:,} restored."
    return view.done(view.link("/imports"), done, *result["notes"])
