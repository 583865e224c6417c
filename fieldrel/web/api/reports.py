"""Reports as files, and the record of the scheduled ones."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from fieldrel import documents as doc, service
from fieldrel.plant.reports import Format
from fieldrel.reports.document import Request
from fieldrel.reports.making import MEDIA_TYPES, make_report
from fieldrel.web.dependencies import AllByDefault, AskedWindow, Confidence, CurrentSite, First50

router = APIRouter(tags=["reports"])


@router.get("/reports")
def get_kinds(paging: AllByDefault) -> doc.Page[doc.ReportKind]:
    """The kinds of report, and whether each takes a `class` or an `order`."""
    return paging.page(doc.REPORT_KINDS.values(), lambda kind: (kind["kind"], kind["description"]))


@router.get("/report-runs")
def get_runs(site: CurrentSite, paging: First50) -> doc.Page[doc.ReportRun]:
    """The scheduled reports that have been made or tried, newest first."""
    return service.report_runs(site, paging)


@router.get(
    "/reports/{kind}",
    response_class=Response,
    responses={200: {"content": {media_type.partition(";")[0]: {} for media_type in MEDIA_TYPES.values()}}},
)
def get_report(
    site: CurrentSite,
    window: AskedWindow,
    kind: Annotated[str, Path(max_length=50)],
    format_: Annotated[Format, Query(alias="format")] = "pdf",
    class_: Annotated[str | None, Query(alias="class", max_length=200)] = None,
    order: Annotated[int | None, Query(ge=1, le=10**15)] = None,
    confidence: Confidence = None,
) -> Response:
    """A report, as a file to download."""
    content = make_report(site, kind, Request(window, confidence, class_, order), format_)
    name = kind if order is None else f"{kind}-{order}"
    headers = {"Content-Disposition": f'attachment; filename="{name}.{format_}"'}
    return Response(content, media_type=MEDIA_TYPES[format_], headers=headers)
