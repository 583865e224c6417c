"""May I take this out? And what would another failure rate or repair time do?"""

from dataclasses import replace

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.errors import FieldrelError
from fieldrel.present import Cell, Notes
from fieldrel.present.review import warnings
from fieldrel.present.systems import exposure_rank, field_warnings, long_run, what_if_notes, while_out
from fieldrel.web.pages.systems import diagram
from fieldrel.web.ui.panels import Panel, Placed, panel
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_MOST_OUT = 20


@router.get("/what-if")
def what_if_page(view: CurrentView) -> Response:
    out = tuple(dict.fromkeys(filter(None, view.query.getlist("out"))))
    try:
        answer, problem = _answer(view, out), None
    except FieldrelError as error:
        answer, problem = [], str(error)
    form = panel("what_if", "Take assets out, or change a class's rates", out=out[:_MOST_OUT], problem=problem)
    panels = [*answer[:1], form, *answer[1:]]
    return view.page(
        "What if", panels, about=["Nothing here changes the plant or its record"], ranged=False, refresh_s=15
    )


def _answer(view: View, out: tuple[str, ...]) -> list[Placed]:
    """The first panel is the answer in short, if there is one."""
    class_name, system = view.asked("class"), view.asked("system")
    rates, mttrs = ([f"{class_name}={view.asked(key)}"] if view.asked(key) else [] for key in ("rate", "mttr"))
    if (rates or mttrs) and not class_name:
        raise FieldrelError("Choose the class whose failure rate or MTTR changes.")
    if len(out) > _MOST_OUT:
        raise FieldrelError(f"This page takes out up to {_MOST_OUT} assets. For more, use `fieldrel what-if`.")
    if not (out or rates or mttrs):
        return []
    start, end = (view.asked(key) or None if out else None for key in ("start", "end"))
    document = service.what_if(
        view.site, [system] if system else [], out=out, start=start, end=end, rates=rates, mttrs=mttrs
    )
    if not document["systems"]:
        return [Notes(["No system in the plant file depends on this."], "Answer")]
    table = while_out(document)
    stretches = sorted(table.items, key=lambda pair: exposure_rank(pair[1]))
    return [
        _verdict(view, out, stretches) if stretches else None,
        field_warnings(document["systems"]),
        warnings(document["systems"].values()),
        table.of(stretches),
        long_run(document) if rates or mttrs else None,
        diagram(view, stretches[0][0], f"{stretches[0][0]}, if they were out now", out) if stretches else None,
        what_if_notes(document),
    ]


def _verdict(view: View, out: tuple[str, ...], stretches: list[tuple[str, doc.WhileOut]]) -> Panel:
    name, worst = stretches[0]
    bare = list(dict.fromkeys(name for name, one in stretches if one["redundancy"] == 0))
    subject = "It" if view.asked("system") else "Every system"
    if worst["state"] == "down":
        verdict = Cell(f"No. {name} would be down.", tone="bad")
    elif worst["state"] == "unknown":
        verdict = Cell(f"It is not known whether {name} would stay up.", tone="unknown")
    elif bare:
        verdict = Cell(f"{subject} stays up, but one more failure could stop {', '.join(bare[:4])}.", tone="warn")
    else:
        verdict = Cell(f"Yes. {subject} stays up, with redundancy left.", tone="good")
    if view.asked("system"):
        verdict = replace(verdict, text=f"{verdict.text} Other systems were not looked at.")
    times = {"started_at": view.asked("start"), "ended_at": view.asked("end")}
    plans = [
        Cell(f"Plan the work on {one}", view.link("/orders/new", asset=one, type="preventive", **times)) for one in out
    ]
    return panel("verdict", verdict=verdict, plans=plans if view.may("maintainer") else [])
