"""One asset or one class: its figures against its targets, over time, and what lies behind them."""

import math
from dataclasses import replace

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.clock import local
from fieldrel.present import Cell, Notes, cells, figures as present
from fieldrel.present.review import warnings
from fieldrel.present.statistics import ACTORS, MODES, NO_FAILURE, group_phases, rate_test_table
from fieldrel.web.pages.failures import failures_table
from fieldrel.web.pages.fleet import assets_table
from fieldrel.web.pages.sources import trend_panels
from fieldrel.web.ui import charts
from fieldrel.web.ui.panels import Choice, Listing, Panel, Placed, Tile, panel, placed, tiles
from fieldrel.web.ui.view import CurrentView, View
from fieldrel.words import clock_time, plural

router = APIRouter()

_ASSET_TABS = Choice("tab", "", {"figures": "Figures", "trends": "Trends", "fits": "Pareto and fits"})
_CLASS_TABS = Choice("tab", "", {"figures": "Figures", "assets": "Assets", "fits": "Pareto and fits"})
_TICKS = 4
_TIMELINE_COLUMNS = 500


@router.get("/asset")
def asset(view: CurrentView) -> Response:
    name, tab = view.asked("name"), view.chosen(_ASSET_TABS)
    fleet = service.Fleet.of(view.site, view.window, service.chosen_assets(view.plant, asset=name))
    settings, figures = view.plant.assets[name], fleet.of_asset(name)
    if tab == "fits":
        panels = _fit_panels(view, asset=name)
    elif tab == "trends":
        points = sorted(settings.points)
        panels = [_timeline(view, fleet, name, figures), *trend_panels(view, points, _neighbours(view, points))]
    else:
        panels = [
            _tiles(figures, view.link("/failures", asset=name)),
            _timeline(view, fleet, name, figures),
            *_over_time(service.progression_in(view.site, fleet), figures),
            failures_table(view, asset=name, page_size=10),
            *_reasons(fleet, figures),
        ]
    actions = [
        Cell("Work orders", view.link("/orders", asset=name)),
        Cell("May I take it out?", view.link("/what-if", out=name)),
    ]
    state = service.states_now(view.site, [name])[name]
    about = [cells.badge(state), cells.named("class", settings.class_), settings.description]
    panels = [warnings([figures]), *panels]
    return view.page(name, panels, section="/fleet", about=about, actions=actions, tabs=_ASSET_TABS)


@router.get("/class")
def asset_class(view: CurrentView) -> Response:
    name, tab = view.asked("name"), view.chosen(_CLASS_TABS)
    members = service.chosen_assets(view.plant, class_=name)
    fleet = service.Fleet.of(view.site, view.window, members)
    figures = fleet.of_class(name)
    if tab == "fits":
        panels = _fit_panels(view, class_=name)
    elif tab == "assets":
        panels = [assets_table(view, fleet)]
    else:
        empty = "This class has no targets. Give them under 'targets:' in the plant file."
        panels = [
            _tiles(figures, view.link("/failures", class_=name)),
            present.TARGETS.without("Class").of(present.target_rows({name: figures}), empty=empty),
            *_over_time(service.progression_in(view.site, fleet), figures),
            *_reasons(fleet, figures),
        ]
    panels = [warnings([figures]), *panels]
    about = [f"Class of {plural(len(members), 'asset')}", view.plant.classes[name].description]
    report = view.api_link("/reports/conformance", class_=name)
    return view.page(
        name, panels, section="/fleet", about=about, actions=[Cell("Conformance report", report)], tabs=_CLASS_TABS
    )


def _neighbours(view: View, points: list[str]) -> list[str]:
    """Points that share a prefix with those of the rules, as ups_a.load does with ups_a.status."""
    prefixes = tuple({point.rpartition(".")[0] + "." for point in points if "." in point})
    return [point for point in view.plant.points if point.startswith(prefixes) and point not in points]


def _tiles(figures: doc.Figures, failures_href: str) -> Panel:
    marks: dict[str, Cell] = {}
    for key, target in figures["targets"].items():
        owed = ", by contract" if present.by_contract(figures, key) else ""
        marks[doc.TARGET_LABELS[key]] = cells.badge(target["verdict"]).over(
            f"Target {present.required(key, target).text}{owed}"
        )
    shown = {name: cells.as_cell(cell(figures)).to(failures_href) for name, cell in present.FIGURES.items()}
    return tiles(*(Tile(name, cell, marks.get(name)) for name, cell in shown.items() if cell.words))


def _timeline(view: View, fleet: service.Fleet, name: str, figures: doc.Figures) -> Panel:
    window, hours = fleet.window, doc.hours_by_state(figures)
    ticks_us = (window.start_us + (window.end_us - window.start_us) * tick // _TICKS for tick in range(_TICKS + 1))
    total_h = sum(filter(None, hours.values()))
    return panel(
        "timeline",
        "State timeline",
        note="Drag over it to choose a range",
        lanes=service.timelines(view.site, [name], window, _TIMELINE_COLUMNS)[name],
        window=window,
        ticks=[clock_time(local(tick_us, view.plant.site.zone), seconds=window.hours < 1) for tick_us in ticks_us],
        hours=[
            (state, cells.span(own), cells.fraction(own and own / total_h)) for state, own in hours.items() if total_h
        ],
    )


def _over_time(progress: doc.Progression, figures: doc.Figures) -> list[Panel]:
    periods, shown = progress["periods"], []
    times = charts.wall_clock([period["to"] for period in periods])
    for key in ("mtbf_h", "mttr_h"):
        lower, value, upper = doc.ends_apart(period["cumulative"][key] for period in periods)
        target = figures["targets"].get(key)
        traces = [
            charts.band(f"{100 * progress['confidence']:g} % bounds", times, lower, upper),
            charts.line("Lower bound", times, lower, width=1, dash="dot") | {"showlegend": False},
            charts.line("Upper bound", times, upper, width=1, dash="dot") | {"showlegend": False},
            charts.line("So far", times, value) | {"mode": "lines" if sum(map(bool, value)) > 1 else "lines+markers"},
            charts.dots(f"Each {progress['period']}", times, [period[key]["value"] for period in periods]),
            *charts.level("Target", times, target["required"] if target else None),
        ]
        note = "Before the contract's exclusions" if present.by_contract(figures, key) else ""
        if key == "mtbf_h" and doc.mostly_waits(figures):
            note = "All failures, against running hours alone"
        shown.append(
            charts.chart(
                f"{doc.TARGET_LABELS[key]} over time",
                traces,
                {"type": "date"},
                {"type": "log", "title": "hours", "tickformat": ",~r", "minorloglabels": "complete"},
                note=note,
                empty="" if any(lower) or any(value) else present.estimate(figures, key).why or "It has no length.",
            )
        )
    return shown


def _reasons(fleet: service.Fleet, figures: doc.Figures) -> list[Placed]:
    sums = service.workings(fleet.record(fleet.records), figures, fleet.method)
    lines = [*sums, f"Bounds are at {service.confidence_words(fleet.method)}."]
    return [Notes(present.other_notes(figures)), panel("workings", "How the figures are worked out", lines=lines)]


def _fit_panels(view: View, asset: str | None = None, class_: str | None = None) -> list[Placed]:
    document = service.statistics(view.site, view.window, asset=asset, class_=class_)
    (group,) = (document["assets"] or document["classes"]).values()
    bounds = f"{100 * document['confidence']:g} % bounds"
    return [
        Listing(MODES.of(group["failure_modes"], empty=NO_FAILURE), page_size=10),
        Listing(ACTORS.of(group["bad_actors"], empty=NO_FAILURE), page_size=10) if class_ else None,
        _curve("Survival between failures", "Kaplan-Meier", bounds, group["kaplan_meier"], 1.0, group["weibull"]),
        _curve("Failures per asset, by age", "Mean so far", bounds, group["mean_cumulative"], 0.0, None),
        placed(replace(rate_test_table(group), empty="There are too few failures for any test."), 6),
        placed(group_phases(group, {}), 6),
        Notes([*group["warnings"], *group["notes"]], "What to bear in mind"),
    ]


def _curve(
    title: str, name: str, bounds: str, steps: list[doc.CurvePoint], start: float, weibull: doc.WeibullTest | None
) -> Panel:
    ages_h = [0.0, *(step["age_h"] for step in steps)]
    x = charts.step_times([*ages_h, ages_h[-1]])
    lower, value, upper = (charts.held([start, *ends]) for ends in doc.ends_apart(steps))
    traces = [charts.band(bounds, x, lower, upper), charts.line(name, x, value)]
    if weibull:
        grid_h, shape = [ages_h[-1] * step / 60 for step in range(1, 61)], weibull["shape"]["value"] or 1
        powers = (min(50, shape * math.log(age_h / weibull["scale_h"])) for age_h in grid_h)
        fitted = [math.exp(-math.exp(power)) for power in powers]
        traces.append(charts.line("Weibull fit", grid_h, fitted, "--warn", dash="dash"))
    y = {"tickformat": ".0%", "hoverformat": ".1%"} if start else {}
    x_axis = {"title": "running hours", "tickformat": ",~r", "hoverformat": ",.4~r"}
    return charts.chart(title, traces, x_axis, y, empty="" if steps else NO_FAILURE)
