"""Reports to download, and the record of the scheduled ones."""

from functools import partial

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.present import Cell, Columns, Table
from fieldrel.present.admin import REPORT_RUNS
from fieldrel.web.ui.panels import Choice, Listing
from fieldrel.web.ui.view import CurrentView

router = APIRouter()

_FORMATS = {"pdf": "PDF", "xlsx": "Excel", "html": "HTML"}


@router.get("/reports")
def reports(view: CurrentView) -> Response:
    classes = Choice("class", "Class", {"": "Every class"} | {name: name for name in view.plant.classes})

    def class_of(kind: doc.ReportKind) -> str | None:
        return view.chosen(classes) if "class" in kind["takes"] else None

    def downloads(kind: doc.ReportKind) -> Cell:
        path = f"/reports/{kind['kind']}"
        links = [Cell(text, view.api_link(path, format=key, class_=class_of(kind))) for key, text in _FORMATS.items()]
        return Cell(parts=links, exported={})

    columns: Columns[doc.ReportKind] = {
        "Report": lambda kind: Cell(kind["kind"].replace("-", " ").capitalize(), below=class_of(kind)),
        "What it holds": lambda kind: kind["description"],
        "As": downloads,
    }
    kinds = [kind for kind in doc.REPORT_KINDS.values() if "order" not in kind["takes"]]
    download = Listing(Table("kinds", "Download", columns, note=view.range.label, items=kinds), choices=[classes])
    return view.page("Reports", (download, Listing(REPORT_RUNS, partial(service.report_runs, view.site))), refresh_s=30)
