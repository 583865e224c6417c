"""One asset or one class: its figures against its targets, over time, and what lies behind them."""

from fastapi import APIRouter, Response

from fieldrel.clock import iso
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.progression import progression
from fieldrel.service.figures.scope import chosen_assets
from fieldrel.service.figures.workings import TARGET_NAMES, confidence_words, workings
from fieldrel.web.pages import targets
from fieldrel.web.pages.failures import failures_table
from fieldrel.web.pages.fits import fit_panels
from fieldrel.web.pages.fleet import FIGURE_COLUMNS, assets_table, figure_cells
from fieldrel.web.pages.trends import trend_panels
from fieldrel.web.ui import charts
from fieldrel.web.ui.cells import Cell, Document, badge, fraction, local_words, plural, span
from fieldrel.web.ui.panels import Choice, Panel, Table, Tile, listed, notes, panel, tiles
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_ASSET_TABS = Choice("tab", "", {"figures": "Figures", "trends": "Trends", "fits": "Pareto and fits"})
_CLASS_TABS = Choice("tab", "", {"figures": "Figures", "assets": "Assets", "fits": "Pareto and fits"})
_TICKS = 4
_TIMELINE_COLUMNS = 500

Panels = list[Panel | Table | None]


@router.get("/asset")
def asset(view: CurrentView) -> Response:
    name, tab = view.asked("name"), view.chosen(_ASSET_TABS)
    one = Fleet(view.site, view.window, chosen_assets(view.plant, asset=name))
    settings, figures = view.plant.assets[name], one.asset(name)
    if tab == "fits":
        panels = fit_panels(view, asset=name)
    elif tab == "trends":
        points = sorted(settings.points)
        panels = [_timeline(view, one, name, figures), *trend_panels(view, points, _neighbours(view, points))]
    else:
        panels = [
            _tiles(figures, view.link("/failures", asset=name)),
            _timeline(view, one, name, figures),
            *_over_time(progression(view.site, view.window, asset=name), figures),
            failures_table(view, asset=name, page_size=10),
            *_reasons(one, figures),
        ]
    actions = [
        Cell("Work orders", view.link("/orders", asset=name)),
        Cell("May I take it out?", view.link("/what-if", out=name)),
    ]
    about = [badge(one.states[name]), view.named("class", settings.class_), settings.description]
    return view.page(name, panels, section="/fleet", about=about, actions=actions, tabs=_ASSET_TABS)


@router.get("/class")
def asset_class(view: CurrentView) -> Response:
    name, tab = view.asked("name"), view.chosen(_CLASS_TABS)
    members = chosen_assets(view.plant, class_=name)
    if tab == "fits":
        panels = fit_panels(view, class_=name)
    elif tab == "assets":
        panels = [assets_table(view, Fleet(view.site, view.window, members))]
    else:
        some = Fleet(view.site, view.window, members)
        figures = some.of_class(name)
        panels = [
            _tiles(figures, view.link("/failures", class_=name)),
            _targets(figures),
            *_over_time(progression(view.site, view.window, class_=name), figures),
            *_reasons(some, figures),
        ]
    about = [f"Class of {plural(len(members), 'asset')}", view.plant.classes[name].description]
    report = view.api_link("/reports/conformance", class_=name)
    return view.page(
        name, panels, section="/fleet", about=about, actions=[Cell("Conformance report", report)], tabs=_CLASS_TABS
    )


def _neighbours(view: View, points: list[str]) -> list[str]:
    """Points that share a prefix with those of the rules, as ups_a.load does with ups_a.status."""
    prefixes = tuple({point.rpartition(".")[0] + "." for point in points if "." in point})
    return [point for point in view.plant.points if point.startswith(prefixes) and point not in points]


def _tiles(figures: Document, failures_href: str) -> Panel:
    marks: dict[str, Cell] = {}
    for key, target in figures["targets"].items():
        owed = ", by contract" if key in (figures["contract"] or {}) else ""
        marks[TARGET_NAMES[key]] = badge(target["verdict"]).over(
            f"Target {targets.required(key, target['required']).text}{owed}"
        )
    cells = list(zip(FIGURE_COLUMNS, figure_cells(figures, failures_href), strict=True))
    cells.insert(3, ("MRT", targets.figure(figures, "mrt_h").to(failures_href)))
    return tiles(*(Tile(label, cell, marks.get(label)) for label, cell in cells))


def _targets(figures: Document) -> Table:
    rows = [(TARGET_NAMES[key], *targets.target_cells(figures, key)) for key in figures["targets"]]
    empty = "This class has no targets. Give them under 'targets:' in the plant file."
    return Table("targets", "Contract", ("Figure", *targets.COLUMNS), listed(rows), empty)


def _timeline(view: View, one: Fleet, name: str, figures: Document) -> Panel:
    window, total_h = one.window, sum(figures["hours"].values())
    ticks_us = (window.start_us + (window.end_us - window.start_us) * tick // _TICKS for tick in range(_TICKS + 1))
    hours = figures["hours"] | {"standby": figures["hours"]["standby"] - figures["external_h"]}
    hours |= {"external": figures["external_h"]} if figures["external_h"] else {}
    return panel(
        "timeline",
        "State timeline",
        note="Drag over it to choose a range",
        lanes=one.timelines([name], _TIMELINE_COLUMNS)[name],
        window=window,
        ticks=[local_words(iso(tick_us, view.plant.site.zone), seconds=window.hours < 1) for tick_us in ticks_us],
        hours=[(state, badge(state).text, span(h), fraction(h / total_h)) for state, h in hours.items() if total_h],
    )


def _over_time(found: Document, figures: Document) -> list[Panel]:
    periods, shown = found["periods"], []
    times = charts.wall_clock([period["to"] for period in periods])
    for key in ("mtbf_h", "mttr_h"):
        lower, value, upper = (
            [period["cumulative"][key][end] for period in periods] for end in ("lower", "value", "upper")
        )
        traces = [
            charts.band(f"{100 * found['confidence']:g} % bounds", times, lower, upper),
            charts.line("Lower bound", times, lower, width=1, dash="dot") | {"showlegend": False},
            charts.line("Upper bound", times, upper, width=1, dash="dot") | {"showlegend": False},
            charts.line("So far", times, value) | {"mode": "lines" if sum(map(bool, value)) > 1 else "lines+markers"},
            charts.dots(f"Each {found['period']}", times, [period[key]["value"] for period in periods]),
            *charts.level("Target", times, figures["targets"].get(key, {}).get("required")),
        ]
        shown.append(
            charts.chart(
                f"{TARGET_NAMES[key]} over time",
                traces,
                {"type": "date"},
                {"type": "log", "title": "hours", "tickformat": ",~r", "minorloglabels": "complete"},
                note="Before the contract's exclusions" if key in (figures["contract"] or {}) else "",
                empty="" if any(lower) or any(value) else targets.figure(figures, key).why or "It has no length.",
            )
        )
    return shown


def _reasons(some: Fleet, figures: Document) -> Panels:
    sums = [*workings(some.record(), figures, some.method), f"Bounds are at {confidence_words(some.method)}."]
    return [notes("Notes", figures["notes"]), panel("workings", "How the figures are worked out", lines=sums)]
