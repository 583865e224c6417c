"""Zones: the air against its range, and what it does to the failure rate."""

from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, Response

from fieldrel.analytics.climate.moist_air import dew_point_c, humidity_ratio_g_kg
from fieldrel.service.zones.detail import zone_charts, zone_detail, zone_excursions, zones_overview
from fieldrel.web.pages.conditions import NO_READING, band_words, breach_words, degrees
from fieldrel.web.ui import charts
from fieldrel.web.ui.cells import Cell, Document, amount, badge, bounded, fraction, moment, reasons, several, span
from fieldrel.web.ui.panels import Panel, Row, Table, Tile, facts, listed, notes, paged, tiles
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_PEAKS: dict[str, Callable[[float], Cell]] = {"humidity": fraction, "change": partial(amount, unit="K")}


@router.get("/zones")
def zones(view: CurrentView) -> Response:
    rows = [
        (
            view.named("zone", name).over(view.plant.zones[name].description),
            badge(now["state"]).over(breach_words(now)),
            degrees(now["temperature_c"]),
            fraction(now["humidity"], NO_READING),
            degrees(now["dew_point_c"]),
            Cell(band_words(now["range"]["min_c"], now["range"]["max_c"], "°C") or "", below=now["range"]["envelope"]),
        )
        for name, now in zones_overview(view.site)["zones"].items()
    ]
    empty = "There is no zone. Name a room's temperature points under 'zones:' in the plant file."
    table = Table(
        "zones", "The air now", ("Zone", "Now", "Temperature", "Humidity", "Dew point", "Range"), listed(rows), empty
    )
    return view.page("Zones", [table], ranged=False)


@router.get("/zone")
def zone(view: CurrentView) -> Response:
    name = view.asked("name")
    found, drawn = zone_detail(view.site, name, view.window), zone_charts(view.site, name, view.window)
    now, why, coverage = zones_overview(view.site)["zones"][name], reasons(found), found["coverage"]
    humidity = None if now["humidity"] is None else f"{fraction(now['humidity']).text} humidity"
    panels: list[Panel | Table | None] = [
        tiles(
            Tile("Now", degrees(now["temperature_c"]).over(humidity)),
            Tile("In range", fraction(found["functional_availability"], why).over("of the known, required time")),
            Tile("Out of range", span(found["hours"]["out_of_range"] if coverage else None, why)),
            Tile("Net X-factor", bounded(found["net_x_factor"], why, "")),
            Tile(
                "Unknown time",
                fraction(None if coverage is None else 1 - coverage, why).over(span(found["hours"]["unknown"]).text),
            ),
        ),
        _temperature(drawn),
        _psychrometric(drawn, now),
        _by_degree(found),
        _excursions(view, name),
        _by_quantity(found),
        _warmer(found),
        notes("Notes", found["notes"]),
    ]
    about = (badge(now["state"]), breach_words(now), found["description"], found["range"]["envelope"])
    return view.page(name, panels, section="/zones", about=about, refresh_s=10)


def _temperature(drawn: Document) -> Panel:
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


def _psychrometric(drawn: Document, now: Document) -> Panel:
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
        cloud | {"text": [span(own).text for own in hours]},
    ]
    if now["dew_point_c"] is not None and now["temperature_c"] is not None:
        here = humidity_ratio_g_kg([now["dew_point_c"]]).tolist()
        traces.append(charts.dots("Now", [now["temperature_c"]], here, color="--ink", symbol="x", size=11))
    x, y = {"title": "dry bulb, °C", "range": x_range}, {"title": "water, g/kg", "range": [0, max(grams) + 2]}
    return charts.chart("Psychrometric chart", traces, x, y)


def _by_degree(found: Document) -> Table:
    rows = [
        (
            Cell(f"{own['inlet_c']:g} °C", exported={", °C": own["inlet_c"]}),
            span(own["hours"]),
            fraction(own["share"], bar=True),
            amount(own["x_factor"], "It is beyond the table."),
            amount(own["contribution"], "It is beyond the table."),
        )
        for own in found["by_degree"]
    ]
    columns = ("Inlet", "Time", "Share", "X-factor", "Adds")
    note = "Against a steady 20 °C"
    return Table("degrees", "X-factor by degree", columns, listed(rows), reasons(found), 6, note, 12)


def _excursions(view: View, name: str) -> Table:
    def row(one: Document) -> Row:
        peak = _PEAKS.get(one["quantity"], degrees)
        down = [view.named("asset", own["asset"]) for own in one["assets_down"]]
        return (
            f"{one['quantity'].replace('_', ' ').capitalize()} {one['side']}",
            moment(one["started_at"]),
            moment(one["ended_at"]) if one["ended_at"] else Cell("Still out", tone="bad"),
            span(one["hours"]),
            peak(one["peak"]),
            several(
                [
                    Cell(f"{c.text} ({badge(own['state']).text.lower()})", c.href)
                    for c, own in zip(down, one["assets_down"], strict=True)
                ]
            ),
        )

    rows = paged(partial(zone_excursions, view.site, name, view.window), row)
    columns = ("Excursion", "Began", "Ended", "Lasted", "Peak", "Assets out meanwhile")
    return Table(
        "excursions", "Excursions", columns, rows, "It was never seen out of range in this time.", page_size=10
    )


def _by_quantity(found: Document) -> Table:
    rows = [
        (
            name.replace("_", " ").capitalize(),
            *(span(own["hours"][key]) for key in ("in_range", "out_of_range", "unknown")),
        )
        for name, own in found["quantities"].items()
    ]
    columns = ("Quantity", "In range", "Out of range", "Unknown")
    return Table("quantities", "Time by quantity", columns, listed(rows), width=6)


def _warmer(found: Document) -> Panel:
    warmer, why = found["what_if"], reasons(found)
    pairs = [
        ("Net X-factor", bounded(warmer["net_x_factor"], why, "")),
        ("Above the upper limit", span(warmer["hours_above_max"], why)),
    ]
    if warmer["failures_per_year"]["value"] is not None:
        pairs.append(("Server failures a year", bounded(warmer["failures_per_year"], why, "")))
        pairs.append(("Server failures a year, as it is", bounded(found["failures_per_year"], why, "")))
    return facts(f"If the set point were {warmer['warmer_k']:g} K warmer", pairs, 6)
