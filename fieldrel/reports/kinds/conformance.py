"""Each contract target with its bounds and verdict, and the method, exclusions and coverage behind it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fieldrel.analytics.bounds import Method
from fieldrel.clock import BEGINNING_US, HOUR_US, Window
from fieldrel.plant.assets import Targets
from fieldrel.plant.model import Plant
from fieldrel.reports import sections
from fieldrel.reports.document import (
    Block,
    Cell,
    Facts,
    Figure,
    Heading,
    LineChart,
    Notes,
    Paragraph,
    Report,
    Request,
    Signatures,
    Table,
    fixed,
    percent,
)
from fieldrel.reports.wording import counted, local, period
from fieldrel.service.figures.doubts import silence_notes
from fieldrel.service.figures.metrics import class_figures, method_of
from fieldrel.service.figures.progression import progression_in
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import chosen_assets, known_window
from fieldrel.service.figures.statistics import statistics_in
from fieldrel.service.figures.workings import TARGET_NAMES, rate_test_rows, verdict_words
from fieldrel.service.site import Site
from fieldrel.store.database import Connection
from fieldrel.store.failures import corrections_behind, list_failures
from fieldrel.store.lives import FailureFacts, failure_facts

TAKES = ("class",)

_LEFT_OUT = {
    "start_unknown": "already faulted when first seen (down time only)",
    "burn_in": "in burn-in",
    "out_of_service": "outside the time in service",
    "unobserved": "from before the signals began",
    "dismissed": "dismissed",
    "planned": "reclassified as planned",
    "external": "caused from outside",
}


class _Scope(NamedTuple):
    connection: Connection
    plant: Plant
    window: Window
    method: Method


def build(site: Site, request: Request) -> Report:
    plant = site.plant
    method = method_of(plant, request.confidence)
    assets = chosen_assets(plant, class_=request.class_)
    owned = {plant.assets[name].class_ for name in assets}
    under_contract = [name for name, one in plant.classes.items() if one.targets != Targets()]
    classes = (
        [request.class_] if request.class_ else under_contract or [name for name in plant.classes if name in owned]
    )
    assets = [name for name in assets if plant.assets[name].class_ in classes]
    with site.database.snapshot() as connection:
        scope = _Scope(connection, plant, known_window(connection, request.window, assets), method)
        records = asset_records(connection, plant, scope.window, assets)
        figures = class_figures(plant, records, method)
        found = {
            name: statistics_in(connection, plant, scope.window, class_=name, confidence=method.confidence)["classes"][
                name
            ]
            for name in classes
        }
        blocks = _summary({name: figures[name] for name in classes}, found, method)
        silences = silence_notes(connection, plant, scope.window, records)
        blocks += [Paragraph(silences[name]) for name in classes if name in silences]
        if others := [name for name in plant.classes if name in owned and name not in classes]:
            blocks.append(Paragraph(f"Not assessed, since they have no targets: {', '.join(others)}."))
        for name in classes:
            own = [asset for asset in assets if plant.assets[asset].class_ == name]
            in_service = sum(records[asset].in_service_h > 0 for asset in own)
            blocks += _results(scope, name, figures[name], in_service)
            blocks += _exclusions(scope, name, figures[name], own)
            blocks += _evidence(scope, name, found[name])
        blocks += [*_method(method), Signatures(["For the supplier", "For the customer"]), *_annex(scope, assets)]
    return Report("Conformance report", period(scope.window, plant.site.zone), blocks)


def _summary(figures: Mapping[str, Any], found: Mapping[str, Any], method: Method) -> list[Block]:
    verdicts = Counter(target["verdict"] for own in figures.values() for target in own["targets"].values())
    total = verdicts.total()
    if not total:
        sentence = "No target is set, so the figures carry no verdict."
    elif verdicts["met"] == total:
        sentence = f"All {total} targets are met." if total > 1 else "The target is met."
    else:
        counts = ", ".join(f"{verdicts[one]} {one}" for one in ("met", "missed", "not yet shown") if verdicts[one])
        sentence = f"Of {counted(total, 'target')}: {counts}."
    sentence += f" Bounds are at {sections.method_words(method)}."
    if doubtful := [name for name, own in found.items() if own["constant_rate"] == "rejected"]:
        sentence += f" They assume a constant failure rate; the tests below reject that for {', '.join(doubtful)}."
    rows = [
        [name, *(sections.verdict_mark(own["targets"][key]["verdict"]) if key in own["targets"] else "no target"
                 for key in TARGET_NAMES), sections.coverage(own["coverage"])]
        for name, own in figures.items()
    ]  # fmt: skip
    return [
        Paragraph(sentence),
        Table("", ["Class", *TARGET_NAMES.values(), "Coverage"], rows if len(rows) > 1 else []),
    ]


def _bounds(key: str, bounds: Mapping[str, float | None]) -> list[Cell]:
    """The three share their decimals, so that they read as a row."""
    ends = [bounds["lower"], bounds["value"], bounds["upper"]]
    if key != "availability":
        return [fixed(end, 1 if key == "mtbf_h" else 3 if 0 < (bounds["value"] or 0) < 0.1 else 2) for end in ends]
    written = [figure.text for figure in map(percent, ends) if figure]
    decimals = max([2, *(len(text.partition(".")[2]) - 2 for text in written)])
    return [None if end is None else Figure(end, f"{100 * end:.{decimals}f} %") for end in ends]


def _requirement(key: str, target: Mapping[str, Any] | None) -> list[Cell]:
    if target is None:
        return ["", ""]
    amount = f"{100 * target['required']:.10g} %" if key == "availability" else f"{target['required']:,.10g} h"
    limit = "at most" if key in ("mttr_h", "mrt_h") else "at least"
    return [f"{limit} {amount}", sections.verdict_mark(target["verdict"])]


def _results(scope: _Scope, name: str, figures: Mapping[str, Any], in_service: int) -> list[Block]:
    targets, contract = figures["targets"], figures["contract"]
    hours = figures["hours"] | {"failed": sections.failed_h(figures)}
    owed = {**figures, **(contract or {})}
    labels = {key: label if key == "availability" else f"{label}, h" for key, label in TARGET_NAMES.items()}
    rows: list[list[Cell]] = [
        [
            label + (" (contract)" if key in (contract or ()) else ""),
            *_bounds(key, owed[key]),
            *_requirement(key, targets.get(key)),
        ]
        for key, label in labels.items()
    ]
    beside: list[list[Cell]] = [
        [f"{labels[key]}, {what}", *_bounds(key, bounds)]
        for key, what, bounds in (
            ("mttr_h", "as a lognormal mean" + (" (contract)" if contract else ""), owed["mttr_lognormal_h"]),
            ("mrt_h", "as a lognormal mean", figures["mrt_lognormal_h"]),
            *((key, "with nothing left out", figures[key]) for key in ("mttr_h", "availability") if contract),
        )
        if bounds["value"] is not None
    ]
    reasons = [
        f"{TARGET_NAMES[key]} is {target['verdict']}. {verdict_words(key, target)}" for key, target in targets.items()
    ]
    description = scope.plant.classes[name].description
    columns = ["Figure", "Lower bound", "Value", "Upper bound"]
    return [
        Heading(f"Class {name}"),
        *([Paragraph(description)] if description else []),
        Table("", [*columns, "Requirement", "Verdict"], rows),
        Notes([*reasons, *figures["notes"]]),
        Table("Beside the chi-square bounds", columns, beside),
        Table(
            "The record",
            ["Units", "Failures", "Open", *(f"{state.capitalize()}, h" for state in hours), "Coverage"],
            [
                [
                    in_service,
                    figures["failures"],
                    figures["open_failures"],
                    *map(fixed, hours.values()),
                    sections.coverage(figures["coverage"]),
                ]
            ],
        ),
    ]


def _exclusions(scope: _Scope, name: str, figures: Mapping[str, Any], assets: Sequence[str]) -> list[Block]:
    plant, window, zone = scope.plant, scope.window, scope.plant.site.zone
    failures = [
        one
        for one in list_failures(scope.connection, Window(BEGINNING_US, window.end_us), assets)
        # A correction to an earlier outage that reaches into the period changes the period's down time too.
        if max(one.started_us, (one.ended_us or window.end_us) - 1, (one.found_ended_us or 0) - 1) >= window.start_us
    ]
    corrections = corrections_behind(scope.connection, [one.id for one in failures])
    standings = Counter(one.standing for one in failures)
    left_out = [f"{standings[key]:,} {words}" for key, words in _LEFT_OUT.items() if standings[key]]
    phases = "None."
    if named := plant.classes[name].targets.exclude_phases:
        excluded_h = figures["contract"]["excluded_h"] if figures["contract"] else 0
        phases = f"{', '.join(named).capitalize()}: {excluded_h:,.1f} h as recorded, counted as neither up nor down."
    burning = sum(bool(plant.assets[asset].burn_in) for asset in assets)
    unknown_h = figures["hours"]["unknown"]
    facts: list[tuple[str, Cell]] = [
        ("Phases left out", phases),
        ("Outages not counted", f"{'; '.join(left_out)}." if left_out else "None."),
        ("Unknown time", f"{unknown_h:,.1f} h, counted as neither up nor down." if unknown_h else "None."),
    ]
    if burning:
        facts.append(("Burn-in", f"The first part of the life of {counted(burning, 'unit')} is left out."))
    if unruled := sum(not plant.assets[asset].rules for asset in assets):
        source = "known from work orders alone, and taken as running whenever no order says otherwise."
        facts.append(("Source", f"{counted(unruled, 'unit is', 'units are')} {source}"))
    rows: list[list[Cell]] = [
        [one.asset, local(one.started_us, zone), made["kind"], made["who"], made["why"]]
        for one in failures
        for made in corrections[one.id]
    ]
    return [Facts(facts), Table("Corrections to the record", ["Asset", "Failure began", "Kind", "By", "Reason"], rows)]


def _evidence(scope: _Scope, name: str, found: Mapping[str, Any]) -> list[Block]:
    connection, plant, window, method = scope
    if not found["failures"]:
        return []
    periods = progression_in(connection, plant, window, class_=name, confidence=method.confidence)
    width = {"year": 4, "quarter": 7, "month": 7}.get(periods["period"], 10)
    series = ([row["cumulative"]["mtbf_h"][end] for row in periods["periods"]] for end in ("value", "lower", "upper"))
    values, lower, upper = series
    labels = [row["from"][:width] for row in periods["periods"]]
    title = f"MTBF of {name}, from the start to the end of each {periods['period']}"
    tested = found["constant_rate"] != "too few failures"
    return [
        *(
            [LineChart(title, "Hours", labels, values, lower, upper, plant.classes[name].targets.mtbf)]
            * (len(labels) > 2)
        ),
        Table(
            f"Tests of a constant failure rate: {found['constant_rate']}",
            ["Test", "Result, with bounds", "p-value"],
            rate_test_rows(found) if tested else [],
        ),
        Notes(found["warnings"]),
        *sections.failure_modes(found["failure_modes"], "Failures", cost=False, chart=False),
    ]


def _method(method: Method) -> list[Block]:
    degrees = "2N" if method.failure_terminated else "2N + 2"
    return [
        Heading("Method"),
        Notes(
            [
                "A target is met when the pessimistic bound meets it, missed when even the optimistic bound does not, "
                "and otherwise not yet shown.",
                f"MTBF is T / N, for N failures in T running hours of all units together. Its bounds are "
                f"2T / χ²({1 - method.tail:.10g}; {degrees}) and 2T / χ²({method.tail:.10g}; 2N). They assume a "
                "constant failure rate. A failure counts in the period in which it began.",
                "MTTR is the mean time from failure to restoration, and MRT the mean hands-on repair time, over "
                "finished failures. Their bounds use the same formulas.",
                "Availability is up time over up time plus failed time; planned maintenance is in neither. Its bounds "
                "pair the worst up time per failure with the worst MTTR, and the best with the best. This is "
                "conservative.",
                "Chi-square bounds are too narrow for widely scattered repair times. So a target on MTTR, MRT or "
                "availability is met only if bounds on the lognormal mean meet it too. Open outages are taken in at "
                "their length so far where that is worse.",
                "Coverage is the share of the time in service for which the state is known.",
                "The chi-square method is that of CESI report A7031146 (2007).",
            ]
        ),
    ]


def _excluded_h(plant: Plant, failure: FailureFacts) -> float | None:
    if failure.down_h is None or failure.is_open:
        return None
    phases = set(plant.classes[plant.assets[failure.asset].class_].targets.exclude_phases)
    return min(failure.down_h, sum(failure.phase_h(phase) or 0.0 for phase in phases))


def _annex(scope: _Scope, assets: Sequence[str]) -> list[Block]:
    zone = scope.plant.site.zone
    excluding = any(scope.plant.classes[scope.plant.assets[name].class_].targets.exclude_phases for name in assets)
    rows: list[list[Cell]] = [
        [
            index,
            one.asset,
            local(one.started_us, zone).date() if one.down_h is None else local(one.started_us, zone),
            "open"
            if one.is_open
            else None
            if one.down_h is None
            else local(one.started_us + round(one.down_h * HOUR_US), zone),
            fixed(one.down_h, 2),
            fixed(one.phase_h("repair"), 2),
            *([fixed(_excluded_h(scope.plant, one), 2)] if excluding else []),
            one.mode or "",
        ]
        for index, one in enumerate(failure_facts(scope.connection, scope.window, assets), 1)
    ]
    columns = [
        "No.",
        "Asset",
        "Failed",
        "Restored",
        "Down time, h",
        "Repair, h",
        *["Left out, h"] * excluding,
        "Failure mode",
    ]
    return [Heading("Annex: the failures counted"), sections.listing(columns, rows)] if rows else []
