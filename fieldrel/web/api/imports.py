"""Data in and out: imports with their preview and undo, samples as CSV, and a point's trend."""

import io
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import APIRouter, Form, Path, Query, UploadFile
from fastapi.responses import StreamingResponse

from fieldrel import documents as doc, service
from fieldrel.importers.mapping import MAPPING_BYTES, parse_mapping
from fieldrel.web.dependencies import AskedWindow, CurrentSite, First50, Maintainer

router = APIRouter(tags=["imports and samples"])

ImportNumber = Annotated[int, Path(ge=1, le=2**31 - 1)]


def saved_upload(upload: UploadFile, folder: FilePath) -> FilePath:
    """A sender's file name is only shown. Each file has a folder of its own, since two may have the same name."""
    name = "".join(filter(str.isprintable, (upload.filename or "").replace("\\", "/").rpartition("/")[2]))
    folder.mkdir()
    path = folder / (name.encode()[-200:].decode(errors="ignore").strip(". ") or "upload")
    with path.open("wb") as file:
        shutil.copyfileobj(upload.file, file)
    return path


@router.post("/imports")
def post_import(
    user: Maintainer,
    site: CurrentSite,
    kind: doc.Kind,
    files: list[UploadFile],
    mapping: Annotated[str, Form(max_length=MAPPING_BYTES, description="How to read the files: YAML or JSON.")] = "",
    point: Annotated[str | None, Query(max_length=300, description="The point of a one-value trend file.")] = None,
    dry_run: Annotated[bool, Query(description="Show how the files are understood, and store nothing.")] = False,
    skip_bad_rows: bool = False,
) -> doc.ImportResult:
    """Imports the files as one, all or nothing unless `skip_bad_rows`, and accounts for every row."""
    reading = parse_mapping(mapping)
    with tempfile.TemporaryDirectory(prefix="fieldrel-import-") as folder:
        paths = [saved_upload(upload, FilePath(folder, str(index))) for index, upload in enumerate(files)]
        return service.import_files(
            site, kind, paths, user, reading, point=point, dry_run=dry_run, skip_bad_rows=skip_bad_rows
        )


@router.get("/imports")
def get_imports(site: CurrentSite, paging: First50) -> doc.Page[doc.ListedImport]:
    """The imports, newest first."""
    return service.list_imports(site, paging)


@router.post("/imports/{number}/undo")
def post_undo(user: Maintainer, site: CurrentSite, number: ImportNumber, force: bool = False) -> doc.UndoResult:
    """Removes what an import added and restores what it overwrote. `force` gives up people's later edits."""
    return service.undo_import(site, number, user, force=force)


_BLOCK_BYTES = 1 << 18


@router.get("/samples", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
def get_samples(
    site: CurrentSite,
    window: AskedWindow,
    point: Annotated[list[str] | None, Query(max_length=1000, description="May be repeated. Default: all.")] = None,
) -> StreamingResponse:
    """Samples as CSV with time, point, value and quality, which an import reads back."""

    def blocks() -> Iterator[bytes]:
        # Written to a file first, so that a slow download holds no database connection.
        with tempfile.TemporaryFile() as file:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            service.export_samples(site, window, text, point)
            text.detach().seek(0)
            yield b""
            while block := file.read(_BLOCK_BYTES):
                yield block

    body = blocks()
    next(body)  # an error must come before the response begins
    return StreamingResponse(
        body, media_type="text/csv", headers={"Content-Disposition": "attachment; filename=samples.csv"}
    )


@router.get("/trend")
def get_trend(
    site: CurrentSite,
    window: AskedWindow,
    point: Annotated[str, Query(max_length=300)],
    buckets: Annotated[int, Query(ge=1, le=service.MOST_BUCKETS)] = 1000,
) -> doc.Trend:
    """A point's history, thinned to at most `buckets` with each one's mean, lowest and highest value and coverage."""
    return service.trend(site, point, window, buckets)
