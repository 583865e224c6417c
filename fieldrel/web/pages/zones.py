"""Zones: the air against its range, and what it does to the failure rate."""

from functools import partial

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.analytics.climate.moist_air import dew_point_c, humidity_ratio_g_kg
from fieldrel.present import Notes, cells, zones as present
from fieldrel.present.review import warnings
from fieldrel.web.ui import charts
from fieldrel.web.ui.panels import Listing, Panel, Placed, Tile, placed, tiles
from fieldrel.web.ui.view import CurrentView
from fieldrel.words import percent

router = APIRouter()


@router.get("/zones")
def zones(view: CurrentView) -> Response:
    table = present.AIR_NOW.adding(
        {"Zone": lambda pair: cells.named("zone", pair[0]).over(view.plant.zones[pair[0]].description)}
    )
    empty = "There is no zone. Name a room's temperature points under 'zones:' in the plant file."
    return view.page("Zones", [table.of(service.zones_overview(view.site)["zones"].items(), empty=empty)], ranged=False)


@router.get("/zone")
def zone(view: CurrentView) -> Response:
    name = view.asked("name")
    detail, drawn = service.zone_detail(view.site, name, view.window), service.zone_charts(view.site, name, view.window)
    now = service.zones_overview(view.site)["zones"][name]
    humidity = None if now["humidity"] is None else f"{percent(now['humidity'])} humidity"
    figures = [Tile(heading, cells.as_cell(cell(detail))) for heading, cell in present.ZONE_FIGURES.items()]
    panels: list[Placed] = [
        warnings([detail]),
        tiles(Tile("Now", present.reading("temperature", now["temperature_c"]).over(humidity)), *figures),
        _temperature(drawn),
        _psychrometric(drawn, now),
        Listing(present.DEGREES.of(detail["by_degree"], empty=cells.reasons(detail)), width=6, page_size=12),
        Listing(present.EXCURSIONS, partial(service.zone_excursions, view.site, name, view.window), page_size=10),
        placed(present.by_quantity(detail), 6),
        placed(present.server_failures(detail), 6),
        Notes(detail["notes"]),
    ]
    state, sides = cells.badge(now["state"]), present.side_words(*now["breaches"])
    about = (state, sides, detail["description"], detail["range"]["envelope"])
    return view.page(name, panels, section="/zones", about=about, refresh_s=10)


def _temperature(drawn: doc.ZoneCharts) -> Panel:
    trace, limits = drawn["trace"], drawn["range"]
    edges = charts.wall_clock([*trace["time"], drawn["to"]])
    times, ends = charts.step_times(edges), [edges[0], edges[-1]]
    low, high = limits["min_c"], limits["max_c"]
    peaks = charts.band("Lowest to highest", times, charts.held(trace["lowest_c"]), charts.held(trace["highest_c"]))
    traces = [
        charts.band("Range", ends, [low, low], [high, high], "--good-wash"),
        peaks | {"line": {"color": "--standby", "width": 0.7}},
        charts.line("Mean", times, charts.held(trace["mean_c"]), width=1.5),
        *charts.level("Upper limit", ends, high),
        *charts.level("Lower limit", ends, low),
        *charts.unknown(edges, [share < 1 - 1e-9 for share in trace["coverage"]]),
    ]
    empty = "" if any(mean is not None for mean in trace["mean_c"]) else "No temperature is known in this range."
    return charts.chart(
        "Temperature against its range", traces, {"type": "date"}, {"title": "°C"}, width=12, empty=empty
    )


def _psychrometric(drawn: doc.ZoneCharts, now: doc.ZoneNow) -> Panel:
    ring, points = drawn["psychrometric"]["outline"], drawn["psychrometric"]["points"]
    if not points:
        return charts.chart("Psychrometric chart", [], {}, {}, empty="It needs readings of humidity in this range.")
    degrees_c, grams = ([one[key] for one in (*ring, *points)] for key in ("temperature_c", "g_kg"))
    x_range = [min(degrees_c) - 3, max(degrees_c) + 3]
    grid_c = [min(90, max(-60, x_range[0] + (x_range[1] - x_range[0]) * step / 30)) for step in range(31)]
    traces = []
    for share in (0.2, 0.4, 0.6, 0.8, 1.0):
        curve = humidity_ratio_g_kg(dew_point_c(grid_c, [share] * len(grid_c))).round(3).tolist()
        trace = charts.line("20 to 100 % humidity", grid_c, curve, "--edge", width=1)
        traces.append(trace | {"showlegend": share == 1, "hovertemplate": f"{share:.0%} humidity<extra></extra>"})
    outline = charts.area("Range", degrees_c[: len(ring)], grams[: len(ring)], "--good-wash")
    hours = [one["hours"] for one in points]
    sizes = [round(3 + 11 * (own / max(hours)) ** 0.5, 1) for own in hours]
    cloud = charts.dots(
        "Hours there", degrees_c[len(ring) :], grams[len(ring) :], color="--accent", size=sizes, line={"width": 0}
    )
    traces += [
        outline | {"line": {"color": "--good", "width": 1.5}},
        cloud | {"text": [cells.span(own).text for own in hours]},
    ]
    if now["dew_point_c"] is not None and now["temperature_c"] is not None:
        here = humidity_ratio_g_kg([now["dew_point_c"]]).tolist()
        traces.append(charts.dots("Now", [now["temperature_c"]], here, color="--ink", symbol="x", size=11))
    x, y = {"title": "dry bulb, °C", "range": x_range}, {"title": "water, g/kg", "range": [0, max(grams) + 2]}
    return charts.chart("Psychrometric chart", traces, x, y)
