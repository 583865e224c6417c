"""`fieldrel statistics`: what stands beside the bounds."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command
from fieldrel.cli.options import AsJson, AskedWindow, Confidence, DerivedSite
from fieldrel.cli.output import opening, show
from fieldrel.errors import FieldrelError
from fieldrel.present import Block, Notes, notes_by_name
from fieldrel.present.review import warnings
from fieldrel.present.statistics import ACTORS, MODES, PERIODS, group_phases, rate_test_table, system_phases
from fieldrel.words import number, plural

_ROWS = 10
_SHOWN_H = (1.0, 4.0, 8.0, 24.0)


@command("statistics")
def statistics(
    site: DerivedSite,
    window: AskedWindow,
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
    confidence: Confidence = None,
    as_json: AsJson = False,
) -> None:
    """Repair phases, maintainability, trend tests, Weibull fits and Pareto. By default, of every class and system."""
    from fieldrel.plant.units import parse_hours

    try:
        allowed_h = [parse_hours(text) for text in within or ()]
    except ValueError as error:
        raise FieldrelError(f"--within: {error}") from None
    if by is not None and (system is not None or within):
        raise FieldrelError("--by goes with --asset or --class, and not with --system or --within.")
    period = None if by is None else service.period_named(by)
    simulated = site.plant.site.simulated
    if period:
        periods = service.progression(site, window, asset=asset, class_=class_, period=period, confidence=confidence)
        show(periods, as_json, partial(_period_blocks, simulated=simulated))
    else:
        document = service.statistics(
            site, window, asset=asset, class_=class_, system=system, confidence=confidence, allowed_h=allowed_h
        )
        show(document, as_json, partial(_blocks, simulated=simulated, every_time=bool(allowed_h)))


def _period_blocks(document: doc.Progression, simulated: bool) -> Iterator[Block]:
    yield from _opening(document, simulated)
    yield PERIODS.of(document["periods"], title=f"By {document['period']}")


def _opening(document: doc.Progression | doc.Statistics, simulated: bool) -> list[Block]:
    bounds = f"Bounds are at {100 * document['confidence']:g} %."
    return [opening(document["from"], document["to"], simulated=simulated, more=bounds), warnings([document])]


def _blocks(document: doc.Statistics, simulated: bool, every_time: bool) -> Iterator[Block]:
    yield from _opening(document, simulated)
    within_h = {index: hours for index, hours in enumerate(document["allowed_h"]) if every_time or hours in _SHOWN_H}
    for kind, groups in (("Asset", document["assets"]), ("Class", document["classes"])):
        for name, group in groups.items():
            seen = f"{plural(group['failures'], 'failure')} in {number(group['running_h'])} running hours"
            yield f"{kind} {name}: {seen if group['failures'] or group['running_h'] else 'never seen running'}"
            if group["failures"]:
                yield from (group_phases(group, within_h), rate_test_table(group))
                yield MODES.of(group["failure_modes"][:_ROWS])
                yield ACTORS.of(group["bad_actors"][:_ROWS] if group["assets"] > 1 else ())
                yield from (Notes(group["warnings"], warning=True), Notes(group["notes"]))
    for name, system in document["systems"].items():
        yield from (system_phases(name, system, within_h), Notes(notes_by_name([(name, system["notes"])])))
