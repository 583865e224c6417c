"""Reports as files, and the record of the scheduled ones."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Response

from fieldrel.plant.reports import Format
from fieldrel.reports.document import Request
from fieldrel.reports.making import MEDIA_TYPES, described_kinds, make_report
from fieldrel.service.admin.report_runs import report_runs
from fieldrel.web.dependencies import AskedWindow, CurrentSite, Limit, Offset, Search, Viewer

router = APIRouter(tags=["reports"])


@router.get("/reports")
def get_kinds(user: Viewer) -> dict[str, Any]:
    """The kinds of report, and whether each takes a `class` or an `order`."""
    kinds = described_kinds()
    return {"items": kinds, "total": len(kinds)}


@router.get("/report-runs")
def get_runs(user: Viewer, site: CurrentSite, q: Search = "", limit: Limit = 50, offset: Offset = 0) -> dict[str, Any]:
    """The scheduled reports that have been made or tried, newest first."""
    return report_runs(site, q=q, limit=limit, offset=offset)


@router.get(
    "/reports/{kind}",
    response_class=Response,
    responses={200: {"content": {media_type.partition(";")[0]: {} for media_type in MEDIA_TYPES.values()}}},
)
def get_report(
    user: Viewer,
    site: CurrentSite,
    window: AskedWindow,
    kind: Annotated[str, Path(max_length=50)],
    format_: Annotated[Format, Query(alias="format")] = "pdf",
    class_: Annotated[str | None, Query(alias="class", max_length=200)] = None,
    order: Annotated[int | None, Query(ge=1, le=10**15)] = None,
    confidence: Annotated[float | None, Query(gt=0, lt=1)] = None,
) -> Response:
    """A report, as a file to download."""
    content = make_report(site, kind, Request(window, confidence, class_, order), format_)
    name = kind if order is None else f"{kind}-{order}"
    headers = {"Content-Disposition": f'attachment; filename="{name}.{format_}"'}
    return Response(content, media_type=MEDIA_TYPES[format_], headers=headers)
