"""May I take this out? And what would another failure rate or repair time do?"""

from fastapi import APIRouter, Response

from fieldrel.errors import FieldrelError
from fieldrel.service.systems.what_if import what_if
from fieldrel.web.pages.conditions import exposure_rank, loss, margin, system_badge
from fieldrel.web.pages.systems import diagram
from fieldrel.web.ui.cells import Cell, Document, chance, dash, fraction, moment, reasons, span
from fieldrel.web.ui.panels import Panel, Table, listed, notes, panel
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


def _answer(view: View, out: tuple[str, ...]) -> list[Panel | Table | None]:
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
    found = what_if(view.site, [system] if system else [], out=out, start=start, end=end, rates=rates, mttrs=mttrs)[
        "systems"
    ]
    if not found:
        return [notes("Answer", ["No system in the plant file depends on this."])]
    stretches = sorted(
        ((name, one) for name, own in found.items() for one in own["while_out"]),
        key=lambda pair: exposure_rank(pair[1]),
    )
    views = [*stretches, *((name, own["changed"]) for name, own in found.items() if own["changed"])]
    return [
        _verdict(view, out, stretches) if stretches else None,
        _while_out(view, stretches) if stretches else None,
        _long_run(view, found) if rates or mttrs else None,
        diagram(view, stretches[0][0], f"{stretches[0][0]}, if they were out now", out) if stretches else None,
        notes("Notes", [f"{name}: {note}" for name, one in views for note in one["notes"]]),
    ]


def _verdict(view: View, out: tuple[str, ...], stretches: list[tuple[str, Document]]) -> Panel:
    name, worst = stretches[0]
    bare = list(dict.fromkeys(name for name, one in stretches if one["redundancy"] == 0))
    if worst["state"] == "down":
        said = Cell(f"No. {name} would be down.", tone="bad")
    elif worst["state"] == "unknown":
        said = Cell(f"It is not known whether {name} would stay up.", tone="unknown")
    elif bare:
        said = Cell(f"Every system stays up, but one more failure could stop {', '.join(bare[:4])}.", tone="warn")
    else:
        said = Cell("Yes. Every system stays up, with redundancy left.", tone="good")
    if view.asked("system"):
        said = Cell(said.text.replace("Every system", "It", 1) + " Other systems were not looked at.", tone=said.tone)
    times = {"started_at": view.asked("start"), "ended_at": view.asked("end")}
    plans = [
        Cell(f"Plan the work on {one}", view.link("/orders/new", asset=one, type="preventive", **times)) for one in out
    ]
    return panel("verdict", said=said, plans=plans if view.may("maintainer") else [])


def _while_out(view: View, stretches: list[tuple[str, Document]]) -> Table:
    rows = [
        (
            view.named("system", name),
            system_badge(one),
            moment(one["from"]).over(f"for {span(one['horizon_h']).text}"),
            margin(one),
            loss(one),
            chance(one["loss_probability_all_up"], reasons(one)),
            view.assets(one["down"]),
            view.assets(one["single_failures"]) if one["state"] == "up" else dash(margin(one).why or reasons(one)),
        )
        for name, one in stretches
    ]
    columns = (
        "System",
        "Would be",
        "From",
        "Failures it survives",
        "Chance of loss",
        "With all up",
        "Assets down",
        "Would depend on",
    )
    note = "At field rates, with what is down now and other planned work"
    return Table("out", "While they are out", columns, listed(rows), note=note)


def _long_run(view: View, found: Document) -> Table:
    rows = [
        (
            view.named("system", name),
            *(fraction(own[key]["availability"], reasons(own[key])) for key in ("as_is", "changed")),
            *(span(own[key]["down_h_per_year"], reasons(own[key])) for key in ("as_is", "changed")),
        )
        for name, own in found.items()
    ]
    columns = ("System", "Availability", "Availability, changed", "Down a year", "Down a year, changed")
    return Table("changed", "In the long run", columns, listed(rows), note="From the field rates")
