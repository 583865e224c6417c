"""Imports: upload with a preview, the list, and undo."""

import shutil
import tempfile
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import APIRouter, Form, Path, Query, UploadFile

from fieldrel.documents.imports import ImportResult, Kind, ListedImport, UndoResult
from fieldrel.documents.lists import Page, Paging
from fieldrel.importers.mapping import MAPPING_BYTES, parse_mapping
from fieldrel.service.imports.files import import_files, list_imports, undo_import
from fieldrel.web.dependencies import CurrentSite, Limit, Maintainer, Offset, Search, Viewer

router = APIRouter(tags=["imports"])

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
    kind: Kind,
    files: list[UploadFile],
    mapping: Annotated[str, Form(max_length=MAPPING_BYTES, description="How to read the files: YAML or JSON.")] = "",
    point: Annotated[str | None, Query(max_length=300, description="The point of a one-value trend file.")] = None,
    dry_run: Annotated[bool, Query(description="Show how the files are understood, and store nothing.")] = False,
    skip_bad_rows: bool = False,
) -> ImportResult:
    """Imports the files as one, all or nothing unless `skip_bad_rows`, and accounts for every row."""
    reading = parse_mapping(mapping)
    with tempfile.TemporaryDirectory(prefix="fieldrel-import-") as folder:
        paths = [saved_upload(upload, FilePath(folder, str(index))) for index, upload in enumerate(files)]
        return import_files(site, kind, paths, user, reading, point=point, dry_run=dry_run, skip_bad_rows=skip_bad_rows)


@router.get("/imports")
def get_imports(
    user: Viewer, site: CurrentSite, limit: Limit = 50, offset: Offset = 0, q: Search = ""
) -> Page[ListedImport]:
    """The imports, newest first."""
    return list_imports(site, Paging(q, limit, offset))


@router.post("/imports/{number}/undo")
def post_undo(user: Maintainer, site: CurrentSite, number: ImportNumber, force: bool = False) -> UndoResult:
    """Removes what an import added and restores what it overwrote. `force` gives up people's later edits."""
    return undo_import(site, number, user, force=force)
