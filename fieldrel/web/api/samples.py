"""Samples: all of a window as CSV, or one point's trend."""

import io
import tempfile
from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from fieldrel.service.figures.trends import MOST_BUCKETS, trend
from fieldrel.service.imports.sample_export import export_samples
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Viewer

router = APIRouter(tags=["samples"])

_BLOCK_BYTES = 1 << 18


@router.get("/samples", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
def get_samples(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    point: Annotated[list[str] | None, Query(max_length=1000, description="May be repeated. Default: all.")] = None,
) -> StreamingResponse:
    """Samples as CSV with time, point, value and quality, which an import reads back."""

    def blocks() -> Iterator[bytes]:
        # Written to a file first, so that a slow download holds no database connection.
        with tempfile.TemporaryFile() as file:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            export_samples(site, window, text, point)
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
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    point: Annotated[str, Query(max_length=300)],
    buckets: Annotated[int, Query(ge=1, le=MOST_BUCKETS)] = 1000,
) -> dict[str, Any]:
    """A point's history, thinned to at most `buckets` with each one's mean, lowest and highest value and coverage."""
    return trend(site, point, window, buckets)
