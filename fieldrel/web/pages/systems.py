"""Systems: the live diagram, design against field against observed, weak points and adequacy."""

from collections.abc import Sequence

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.analytics.rbd import DiagramError
from fieldrel.present import Cell, Facts, Notes, cells, notes_by_name, systems as present
from fieldrel.present.diagrams import CUT_SETS, IMPORTANCE, adequacy_blocks, structure
from fieldrel.present.review import warnings
from fieldrel.web.ui import charts
from fieldrel.web.ui.panels import Choice, Listing, Placed, panel, placed
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_TABS = {"now": "Now", "record": "Design against field", "weak": "Weak points"}
_DRAWING_WIDTHS = {"wide": 1120, "narrow": 360}


@router.get("/systems")
def systems(view: CurrentView) -> Response:
    ranked = sorted(service.system_list(view.site)["items"], key=present.exposure_rank)
    table = present.NOW.adding(
        {"System": lambda pair: cells.named("system", pair[0]).over(view.plant.systems[pair[0]].description)}
    )
    empty = "There is no system. Say how assets depend on each other under 'systems:' in the plant file."
    table = table.of(((now["name"], now) for now in ranked), title="Systems, the most exposed first", empty=empty)
    return view.page("Systems", [table], ranged=False, refresh_s=2)


@router.get("/system")
def system(view: CurrentView) -> Response:
    name = view.asked("name")
    view.site.model.schemes([name])  # refuses a name that is not there
    settings = view.plant.systems[name]
    now = next(one for one in service.system_list(view.site)["items"] if one["name"] == name)
    tabs = Choice("tab", "", _TABS | ({"adequacy": "Adequacy"} if settings.adequacy else {}))
    panels: Sequence[Placed]
    if (tab := view.chosen(tabs)) == "adequacy":
        panels = adequacy_blocks(name, service.adequacy(view.site, name, view.window)["systems"][name])
    else:
        views = service.systems_document(view.site, name, view.window, analysed=tab == "weak")["systems"][name]
        rows = present.view_rows(name, views)
        compared = present.VIEWS.without("System", "Moved most by").of(rows, across=True)
        if tab == "weak":
            panels = _weak_points(views["analysis"])
        elif tab == "now":
            facts = {heading: cell(now) for heading, cell in present.CONDITION.items()}
            facts["Notes"] = " ".join(now["notes"]) or None
            exposure = placed(Facts("Exposure now", facts), 4)
            panels = [diagram(view, name, "Live diagram"), exposure, placed(compared, 8)]
        else:
            rates = present.CLASS_RATES.of(views["field"]["classes"].items(), empty=cells.reasons(views["field"]))
            panels = [
                compared,
                present.JOINT_TRIPS.of(views["field"]["common_causes"]),
                Listing(rates, page_size=10),
                Listing(present.outage_table(name, views["observed"]), page_size=10),
                Notes(notes_by_name((row.name, row.view["notes"]) for row in rows)),
            ]
        panels = [present.unexplained({name: views}), warnings([views]), *panels]
    about, refresh_s = [present.system_badge(now), settings.description], 3 if tab == "now" else 15
    actions = [Cell("What if", view.link("/what-if", system=name))]
    return view.page(name, panels, section="/systems", about=about, actions=actions, tabs=tabs, refresh_s=refresh_s)


def diagram(view: View, name: str, title: str, out: tuple[str, ...] = ()) -> Placed:
    try:
        drawings = {
            key: service.system_drawing(view.site, name, out=out, width=px) for key, px in _DRAWING_WIDTHS.items()
        }
    except DiagramError as error:
        return Notes([str(error)], title)
    return panel("diagram", title, drawings=drawings)


def _weak_points(analysis: doc.Analysis) -> list[Placed]:
    why, curve = cells.reasons(analysis), analysis["curve"]
    return [
        Listing(IMPORTANCE.of(analysis["importance"], empty=why, note="At field rates"), width=6, page_size=10),
        Listing(CUT_SETS.of(analysis["cut_sets"], empty=why), width=6, page_size=10),
        charts.chart(
            "Chance of lasting with no repairs",
            [charts.line("Reliability", curve["time_h"], curve["reliability"])] if curve else [],
            {"title": "hours", "tickformat": ",~r"},
            {"tickformat": "~%", "hoverformat": ".4~%"},
            empty="" if curve else why,
        ),
        placed(structure(analysis), 6),
        Notes(analysis["notes"]),
    ]
