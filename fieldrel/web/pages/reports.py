"""Reports to download, and the record of the scheduled ones."""

from functools import partial

from fastapi import APIRouter, Response

from fieldrel.reports.making import described_kinds
from fieldrel.service.admin.report_runs import report_runs
from fieldrel.web.ui.cells import Cell, Document, moment
from fieldrel.web.ui.panels import Choice, Row, Table, listed, paged
from fieldrel.web.ui.view import CurrentView

router = APIRouter()

_FORMATS = {"pdf": "PDF", "xlsx": "Excel", "html": "HTML"}


def _run(run: Document) -> Row:
    made = Cell("Failed", tone="bad", below=run["error"]) if run["error"] else Cell("; ".join(run["files"]))
    return run["name"], Cell(run["due_on"], kind="time"), moment(run["tried_at"]), made


@router.get("/reports")
def reports(view: CurrentView) -> Response:
    classes = Choice("class", "Class", {"": "Every class"} | {name: name for name in view.plant.classes})

    def row(kind: Document) -> Row:
        class_name = view.chosen(classes) if "class" in kind["takes"] else None
        path = f"/reports/{kind['kind']}"
        links = [Cell(label, view.api_link(path, format=key, class_=class_name)) for key, label in _FORMATS.items()]
        return (
            Cell(kind["kind"].replace("-", " ").capitalize(), below=class_name),
            kind["description"],
            Cell(parts=links, exported={}),
        )

    kinds: list[Document] = [*described_kinds()]
    rows = [row(kind) for kind in kinds if "order" not in kind["takes"]]
    panels = [
        Table(
            "kinds",
            "Download",
            ("Report", "What it holds", "As"),
            listed(rows),
            note=view.range.label,
            choices=[classes],
        ),
        Table(
            "runs",
            "Scheduled reports",
            ("Name", "Due on", "Tried", "Files"),
            paged(partial(report_runs, view.site), _run),
            "None has been made. Schedule one under 'reports:' in the plant file.",
        ),
    ]
    return view.page("Reports", panels, refresh_s=30)
