"""Trends of points, thinned on the server with their peaks kept."""

from collections.abc import Sequence

from fastapi import APIRouter, Response

from fieldrel.clock import Window
from fieldrel.service.figures.trends import trend
from fieldrel.web.ui import charts
from fieldrel.web.ui.cells import Cell, several
from fieldrel.web.ui.panels import Panel, facts, notes
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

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
    found = trend(view.site, point, window, _BUCKETS)
    edges = charts.wall_clock([*found["time"], found["to"]])
    times, values, axis = charts.step_times(edges), found["value"], {"title": found["unit"] or ""}
    if any(found["text"]):
        words = (
            text or ("" if value is None else f"{value:g}") for text, value in zip(found["text"], values, strict=True)
        )
        values, axis = [charts.label(word) or None for word in words], {"type": "category"}
    traces = [charts.line("Value" if found["source"] == "samples" else "Mean", times, charts.held(values), width=1.5)]
    if found["source"] != "samples":
        peaks = charts.band("Lowest to highest", times, charts.held(found["low"]), charts.held(found["high"]))
        traces.insert(0, peaks | {"line": {"color": "--standby", "width": 0.7}})
    traces += charts.unknown(edges, [(share or 0) < 1 - 1e-9 for share in found["coverage"]])
    return charts.chart(point, traces, {"type": "date"}, axis, width=width, empty=" ".join(found["notes"]))


def trend_panels(view: View, points: Sequence[str], others: Sequence[str]) -> list[Panel | None]:
    """The first few as charts, and the rest as links."""
    every = [*points, *others]
    if not every:
        return [notes("Trends", ["It has no rules, so it reads no points. It is known from work orders alone."])]
    links = [Cell(point, view.link("/trend", point=point)) for point in every]
    return [
        *(trend_chart(view, point, view.window, 12) for point in every[:MOST_TRENDS]),
        facts("Points", [("Open by itself", several(links, most=200))]),
    ]
