"""The health of the live sources, and the trends of their points, thinned with their peaks kept."""

from collections.abc import Sequence

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.clock import Window
from fieldrel.present import Cell, Columns, Facts, Link, Notes, Table, cells
from fieldrel.present.admin import SOURCES
from fieldrel.web.ui import charts
from fieldrel.web.ui.panels import Listing, Panel, Placed
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()


@router.get("/sources")
def sources(view: CurrentView) -> Response:
    health = sorted(service.source_health(view.site).values(), key=lambda source: source["healthy"])
    points = view.plant.points
    source_of = {point: name for name, source in view.plant.sources.items() for point in source.points}
    columns: Columns[str] = {
        "Point": lambda name: Cell(name, Link("/trend", {"point": name})),
        "Source": lambda name: source_of[name],
        "Unit": lambda name: points[name].unit,
        "Description": lambda name: points[name].description,
    }

    def fetch(paging: doc.Paging) -> doc.Page[str]:
        return paging.page(source_of, lambda name: (name, source_of[name], points[name].description))

    table = Table("points", "Points", columns, "There is no point.", note="Each leads to its trend")
    return view.page("Sources", (SOURCES.of(health), Listing(table, fetch, page_size=15)), ranged=False, refresh_s=3)


MOST_TRENDS = 4
_BUCKETS = 600


@router.get("/trend")
def point_trend(view: CurrentView) -> Response:
    point = view.asked("point")
    panels = [trend_chart(view, point, view.window, 12)]
    samples = Cell("Samples as CSV", view.api_link("/samples", point=point))
    about = [view.plant.points[point].description if point in view.plant.points else None]
    return view.page(point, panels, section="/sources", about=about, actions=[samples])


def trend_chart(view: View, point: str, window: Window, width: int) -> Panel:
    history = service.trend(view.site, point, window, _BUCKETS)
    edges = charts.wall_clock([*history["time"], history["to"]])
    times, values, axis = charts.step_times(edges), history["value"], {"title": history["unit"] or ""}
    drawn: Sequence[object] = values
    if any(history["text"]):
        words = (
            text or ("" if value is None else f"{value:g}") for text, value in zip(history["text"], values, strict=True)
        )
        drawn, axis = [charts.label(word) or None for word in words], {"type": "category"}
    traces = [charts.line("Value" if history["source"] == "samples" else "Mean", times, charts.held(drawn), width=1.5)]
    if history["source"] != "samples":
        peaks = charts.band("Lowest to highest", times, charts.held(history["low"]), charts.held(history["high"]))
        traces.insert(0, peaks | {"line": {"color": "--standby", "width": 0.7}})
    traces += charts.unknown(edges, [(share or 0) < 1 - 1e-9 for share in history["coverage"]])
    return charts.chart(point, traces, {"type": "date"}, axis, width=width, empty=" ".join(history["notes"]))


def trend_panels(view: View, points: Sequence[str], others: Sequence[str]) -> list[Placed]:
    """The first few as charts, and the rest as links."""
    every = [*points, *others]
    if not every:
        return [Notes(["It has no rules, so it reads no points. It is known from work orders alone."], "Trends")]
    links = [Cell(point, view.link("/trend", point=point)) for point in every]
    return [
        *(trend_chart(view, point, view.window, 12) for point in every[:MOST_TRENDS]),
        Facts("Points", {"Open by itself": cells.several(links, most=200)}),
    ]
