"""Why and when an asset or a class fails: Pareto, phases of repair, life curves and the tests of a constant rate."""

import math

from fieldrel.service.figures.maintainability import PHASE_NAMES
from fieldrel.service.figures.statistics import statistics
from fieldrel.service.figures.workings import rate_test_rows
from fieldrel.web.ui import charts
from fieldrel.web.ui.cells import Cell, Document, amount, bounded, count, fraction, span
from fieldrel.web.ui.panels import Panel, Table, listed, notes
from fieldrel.web.ui.view import View

_NO_FAILURE = "No failure is counted in this range."
_NO_COST = "No work order records a cost."


def fit_panels(view: View, asset: str | None = None, class_: str | None = None) -> list[Panel | Table | None]:
    found = statistics(view.site, view.window, asset=asset, class_=class_)
    group = found["assets"][asset] if asset else found["classes"][class_]
    tests = [(name, result, Cell(p, kind="number")) for name, result, p in rate_test_rows(group)]
    bounds = f"{100 * found['confidence']:g} % bounds"
    return [
        _modes(group),
        _actors(view, group) if class_ else None,
        _curve("Survival between failures", "Kaplan-Meier", bounds, group["kaplan_meier"], 1.0, group["weibull"]),
        _curve("Failures per asset, by age", "Mean so far", bounds, group["mean_cumulative"], 0.0, None),
        Table(
            "tests",
            "Is the failure rate constant?",
            ("Test", "Result", "p-value"),
            listed(tests),
            "There are too few failures for any test.",
            width=6,
            note=group["constant_rate"].capitalize(),
        ),
        _phases(group),
        notes("What to bear in mind", [*group["warnings"], *group["notes"]]),
    ]


def _modes(group: Document) -> Table:
    rows = [
        (
            mode["name"] or "Not recorded",
            count(mode["failures"]),
            fraction(mode["share"], bar=True),
            fraction(mode["cumulative_share"]),
            span(mode["down_h"]),
            amount(mode["cost"], _NO_COST),
        )
        for mode in group["failure_modes"]
    ]
    columns = ("Failure mode", "Failures", "Share", "Cumulative", "Down", "Cost")
    return Table("modes", "Pareto of failure modes", columns, listed(rows), _NO_FAILURE, page_size=10)


def _actors(view: View, group: Document) -> Table:
    rows = [
        (
            view.named("asset", actor["asset"]),
            count(actor["failures"]).to(view.link("/failures", asset=actor["asset"])),
            amount(actor["expected"], "It has no running hours."),
            span(actor["down_h"]),
            amount(actor["cost"], _NO_COST),
            Cell("Stands out", tone="warn") if actor["stands_out"] else "Within chance",
        )
        for actor in group["bad_actors"]
    ]
    columns = ("Asset", "Failures", "Expected", "Down", "Cost", "Against the class")
    return Table("actors", "Pareto of assets", columns, listed(rows), _NO_FAILURE, page_size=10)


def _curve(title: str, name: str, bounds: str, steps: list[Document], start: float, weibull: Document | None) -> Panel:
    ages_h = [0.0, *(step["age_h"] for step in steps)]
    x = charts.step_times([*ages_h, ages_h[-1]])
    lower, value, upper = (charts.held([start, *(step[end] for step in steps)]) for end in ("lower", "value", "upper"))
    traces = [charts.band(bounds, x, lower, upper), charts.line(name, x, value)]
    if weibull:
        grid_h, shape = [ages_h[-1] * step / 60 for step in range(1, 61)], weibull["shape"]["value"]
        powers = (min(50, shape * math.log(age_h / weibull["scale_h"])) for age_h in grid_h)
        fitted = [math.exp(-math.exp(power)) for power in powers]
        traces.append(charts.line("Weibull fit", grid_h, fitted, "--warn", dash="dash"))
    y = {"tickformat": ".0%", "hoverformat": ".1%"} if start else {}
    x_axis = {"title": "running hours", "tickformat": ",~r", "hoverformat": ",.4~r"}
    return charts.chart(title, traces, x_axis, y, empty="" if steps else _NO_FAILURE)


def _phases(group: Document) -> Table:
    none, few = "No finished failure records it.", "The fit needs two finished failures that record it."
    rows = [
        (PHASE_NAMES[name], count(own["recorded"]), span(own["mean_h"], none), bounded(own["lognormal_mean_h"], few))
        for name, own in group["phases"].items()
    ]
    return Table(
        "phases", "Where repair time goes", ("Phase", "Recorded", "Mean", "Lognormal mean"), listed(rows), width=6
    )
