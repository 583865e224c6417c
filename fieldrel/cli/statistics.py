"""`fieldrel statistics`: what stands beside the bounds."""

from typing import Annotated, Any

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Confidence, Config, From, To, site_of
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.errors import FieldrelError

_ROWS = 10
_SHOWN_H = (1.0, 4.0, 8.0, 24.0)


def statistics(
    asset: Annotated[str | None, typer.Option(help="One asset.")] = None,
    class_: Annotated[str | None, typer.Option("--class", help="One class.")] = None,
    system: Annotated[str | None, typer.Option(help="One system.")] = None,
    within: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="An allowed time for a phase, such as 4h. May be repeated.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="PERIOD", help="Show MTBF and MTTR by day, week, month, quarter or year instead."),
    ] = None,
    start: From = None,
    end: To = None,
    confidence: Confidence = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Repair phases, maintainability, trend tests, Weibull fits and Pareto. By default, of every class and system."""
    from fieldrel.plant.units import parse_hours
    from fieldrel.service.figures import statistics as service
    from fieldrel.service.figures.progression import period_named, progression
    from fieldrel.service.pipeline.derivation import catch_up

    try:
        allowed_h = [parse_hours(text) for text in within or ()]
    except ValueError as error:
        raise FieldrelError(f"--within: {error}") from None
    if by is not None and (system is not None or within):
        raise FieldrelError("--by goes with --asset or --class, and not with --system or --within.")
    period = None if by is None else period_named(by)
    with site_of(config) as site:
        window = site.window(start, end)
        catch_up(site)
        if period:
            document = progression(site, window, asset=asset, class_=class_, period=period, confidence=confidence)
        else:
            document = service.statistics(
                site, window, asset=asset, class_=class_, system=system, confidence=confidence, allowed_h=allowed_h
            )
        simulated = site.plant.site.simulated
    if as_json:
        print_json(document)
        return
    label = "Simulated data. " if simulated else ""
    print(f"{label}From {document['from']} to {document['to']}; bounds at {100 * document['confidence']:g} %.\n")
    if period:
        _print_periods(document)
        return
    columns = {index: hours for index, hours in enumerate(document["allowed_h"]) if allowed_h or hours in _SHOWN_H}
    for kind, key in (("Asset", "assets"), ("Class", "classes")):
        for name, group in document[key].items():
            _print_group(f"{kind} {name}", group, columns)
    for name, figures in document["systems"].items():
        _print_phases(f"System {name}: phases, weighted by how often each class fails", figures["phases"], columns)
        for note in figures["notes"]:
            print(plain(f"System {name}: {note}"))


def _print_periods(document: dict[str, Any]) -> None:
    from fieldrel.words import interval, number

    print_table(
        f"By {document['period']}",
        ["From", "Running h", "Failures", "MTBF h", "Bounds", "MTTR h", "Bounds", "MTBF so far", "Bounds"],
        (
            [row["from"][:10], number(row["running_h"]), row["failures"]]
            + [
                cell
                for bounds in (row["mtbf_h"], row["mttr_h"], row["cumulative"]["mtbf_h"])
                for cell in (number(bounds["value"]), interval(bounds))
            ]
            for row in document["periods"]
        ),
    )


def _print_phases(title: str, phases: dict[str, Any], columns: dict[int, float]) -> None:
    from fieldrel.service.figures.maintainability import PHASE_NAMES, chance_words
    from fieldrel.words import number, percent

    weighted = "coverage" in phases["outage"]
    print_table(
        title,
        ["Phase", "Coverage" if weighted else "Recorded", "Mean h", *(f"Within {h:g} h" for h in columns.values())],
        (
            [PHASE_NAMES[name], percent(phase["coverage"]) if weighted else phase["recorded"], number(phase["mean_h"])]
            + [chance_words(phase["chance_within"][index]) for index in columns]
            for name, phase in phases.items()
            if phase["mean_h"] is not None
        ),
    )


def _print_group(title: str, group: dict[str, Any], columns: dict[int, float]) -> None:
    from fieldrel.service.figures.workings import rate_test_rows
    from fieldrel.words import number, percent

    print(plain(f"{title}: {group['failures']:,} failures in {number(group['running_h'])} running hours\n"))
    if not group["failures"]:
        return
    _print_phases("Phases", group["phases"], columns)
    print_table(f"Constant rate: {group['constant_rate']}", ["Test", "Result", "p"], rate_test_rows(group), 2)
    print_table(
        "Failure modes",
        ["Mode", "Failures", "Share", "Down h", "Cost"],
        (
            [row["name"] or "(not recorded)", row["failures"], percent(row["share"])]
            + [number(row[key]) for key in ("down_h", "cost")]
            for row in group["failure_modes"][:_ROWS]
        ),
    )
    print_table(
        "Most failures",
        ["Asset", "Failures", "Expected", "Down h", "Beyond chance"],
        (
            [
                row["asset"],
                row["failures"],
                number(row["expected"]),
                number(row["down_h"]),
                "yes" if row["stands_out"] else "no",
            ]
            for row in (group["bad_actors"][:_ROWS] if group["assets"] > 1 else ())
        ),
    )
    for label, key in (("Warning", "warnings"), ("Note", "notes")):
        for line in group[key]:
            print(plain(f"{label}: {line}"))
    print()


def register(app: typer.Typer) -> None:
    app.command()(statistics)
