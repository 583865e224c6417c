"""Making a report of any kind in any format."""

import importlib
import threading
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import fieldrel
from fieldrel import documents as doc, service
from fieldrel.clock import local
from fieldrel.errors import FieldrelError, NotFoundError
from fieldrel.host import whole_file
from fieldrel.plant.reports import Format
from fieldrel.present.review import period_blocks
from fieldrel.reports.document import Imprint, Report, Request
from fieldrel.service.site import Site
from fieldrel.wall_clock import now_us
from fieldrel.words import clock_time

MEDIA_TYPES: dict[Format, str] = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
}
# A large report takes hundreds of megabytes, which the collectors in the same process need more.
_AT_ONCE = threading.Semaphore(2)


def kind_module(kind: str) -> ModuleType:
    if kind not in doc.REPORT_KINDS:
        raise NotFoundError(f"There is no report '{kind}'. Choose from: {', '.join(doc.REPORT_KINDS)}.")
    return importlib.import_module(f"fieldrel.reports.kinds.{kind.replace('-', '_')}")


def format_of(path: Path) -> Format:
    for known in MEDIA_TYPES:
        if path.suffix.lower() == f".{known}":
            return known
    raise FieldrelError(f"{path}: the name of a report must end in .pdf, .xlsx or .html.")


def build_report(site: Site, kind: str, request: Request) -> Report:
    """From what has been derived so far: `catch_up` first for the newest data."""
    module = kind_module(kind)
    for option, value in (("class", request.class_), ("order", request.order)):
        if value is not None and option not in doc.REPORT_KINDS[kind]["takes"]:
            raise FieldrelError(f"The {kind} report cannot be kept to one {option}. Leave '{option}' out.")
    if request.window.start_us > now_us():
        start = local(request.window.start_us, site.plant.site.zone)
        raise FieldrelError(f"The period begins in the future, at {clock_time(start)}, so there is nothing to report.")
    report: Report = module.build(site, request)
    periods = service.list_periods(site, report.covers)["items"] if report.covers else []
    return replace(report, blocks=[*period_blocks(periods), *report.blocks])


def write_report(site: Site, report: Report, format_: Format) -> bytes:
    settings = site.plant.site
    made = f"Made {clock_time(local(now_us(), settings.zone))} by fieldrel {fieldrel.__version__}"
    for version in service.list_versions(site, doc.Paging(limit=1))["items"]:
        made += f", plant file version {version['version']} ({version['digest']})"
    imprint = Imprint(settings.name, made, settings.simulated)
    # Each writer's library is loaded only when it is needed.
    if format_ == "pdf":
        from fieldrel.reports.pdf import write_pdf

        return write_pdf(report, imprint)
    if format_ == "xlsx":
        from fieldrel.reports.workbook import write_xlsx

        return write_xlsx(report, imprint)
    from fieldrel.reports.webpage import write_html

    return write_html(report, imprint)


def make_report(site: Site, kind: str, request: Request, format_: Format) -> bytes:
    with _AT_ONCE:
        return write_report(site, build_report(site, kind, request), format_)


def save(path: Path, content: bytes) -> None:
    with whole_file(path) as file:
        file.write(content)
