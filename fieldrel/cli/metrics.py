"""`metrics`: the figures of a window. `explain`: where an asset's figures come from."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, cast

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command
from fieldrel.cli.options import AsJson, AskedWindow, Confidence, DerivedSite
from fieldrel.cli.output import opening, print_blocks, print_json, show
from fieldrel.errors import FieldrelError
from fieldrel.present import Block, Notes, cells, notes_by_name
from fieldrel.present.failures import down_time, evidence, explanation
from fieldrel.present.figures import ASSETS, CLASSES, TARGETS, TIME_IN_STATES, other_notes, target_rows
from fieldrel.present.review import period_blocks, warnings
from fieldrel.present.systems import SYSTEMS, system_notes, unexplained
from fieldrel.present.zones import ZONES
from fieldrel.words import clock_time

_MOST_NOTES = 20


@command("metrics")
def metrics(
    site: DerivedSite,
    window: AskedWindow,
    confidence: Confidence = None,
    closed: Annotated[bool, typer.Option("--closed", help="As they were stored when this period was closed.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show MTBF, MTTR and availability with their bounds, for assets, classes, zones and systems."""
    if not closed:
        document = service.metrics(site, window, confidence)
    elif as_json:
        print_json(service.closed_metrics(site, window, confidence))
        return
    else:
        stored = cast(dict[str, object], doc.completed(service.closed_metrics(site, window, confidence), doc.Metrics))
        document = doc.document_of(doc.Metrics, stored, site.plant.site.zone)
        print_blocks(["These are the figures as they were closed."])
    words = service.confidence_words(service.method_of(site.plant, document["confidence"]))
    show(document, as_json, partial(_blocks, confidence=words))
    if not as_json:
        print_blocks(period_blocks(service.list_periods(site, window, exactly=True)["items"]))


def _blocks(document: doc.Metrics, confidence: str) -> Iterator[Block]:
    assets, classes, zones, systems = document["assets"], document["classes"], document["zones"], document["systems"]
    bounds = f"Under a figure are its bounds at {confidence}."
    yield document["site"]
    yield opening(document["from"], document["to"], simulated=document["simulated"], more=bounds)
    if not (assets or zones or systems):
        yield "The plant file has no assets, zones or systems yet."
    yield from (warnings([document]), unexplained(document["systems"]))
    yield ASSETS.of(assets.items())
    yield CLASSES.of(pair for pair in classes.items() if pair[1]["assets_in_service"])
    yield TARGETS.of(target_rows(classes))
    yield ZONES.of(zones.items())
    yield SYSTEMS.of(systems.items())
    notes = notes_by_name((name, other_notes(figures)) for name, figures in (*assets.items(), *classes.items()))
    notes += notes_by_name((name, zone["notes"]) for name, zone in zones.items()) + system_notes(systems)
    yield Notes(notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        yield f"There are {len(notes) - _MOST_NOTES:,} more notes in --json."


@command("explain")
def explain(
    site: DerivedSite,
    window: AskedWindow,
    asset: Annotated[str | None, typer.Argument(metavar="ASSET", help="The asset's name.")] = None,
    failure: Annotated[int | None, typer.Option(metavar="ID", help="One failure in full, instead of an asset.")] = None,
    confidence: Confidence = None,
    limit: Annotated[int, typer.Option(min=0, help="How many of the newest failures to show.")] = 20,
    as_json: AsJson = False,
) -> None:
    """The hours and failures behind an asset's figures, and the rule and samples behind each failure."""
    if (asset is None) == (failure is None):
        raise FieldrelError("Name an asset, as in `fieldrel explain P-101`, or one failure with --failure ID.")
    simulated = site.plant.site.simulated
    if asset is None:
        show(service.explain_failure(site, failure or 0), as_json, partial(_failure_blocks, simulated=simulated))
    else:
        document = service.explain_asset(site, asset, window, doc.Paging(limit=limit), confidence)
        show(document, as_json, partial(_asset_blocks, simulated=simulated))


def _asset_blocks(document: doc.ExplainedAsset, simulated: bool) -> Iterator[Block]:
    name, figures, failures = document["asset"], document["figures"], document["failures"]
    yield f"{name} (class {document['class']}). {opening(document['from'], document['to'], simulated=simulated)}"
    rules = "\n".join(f"{state}: {rule}" for state, rule in document["rules"].items())
    yield rules or "It has no rules, so it is known from work orders alone."
    yield warnings([figures])
    blips = cells.count(figures["blips"] if doc.was_observed(figures) else None)
    yield TIME_IN_STATES.adding({"Blips": lambda _: blips}).of([(name, figures)])
    yield "\n".join(document["workings"])
    yield TARGETS.without("Class").of(target_rows({document["class"]: figures}))
    yield Notes(other_notes(figures))
    for failure in failures["items"]:
        yield from _failure_blocks(failure)
    if hidden := failures["total"] - len(failures["items"]):
        yield f"Older failures not shown: {hidden:,}. Raise --limit to see them."


def _failure_blocks(failure: doc.ExplainedOutage, simulated: bool = False) -> Iterator[Block]:
    down = down_time(failure)
    lasted = "length not known" if down.why else f"{down.text} so far" if failure["open"] else down.text
    facts = ", ".join(filter(None, (clock_time(failure["started_at"], seconds=True), lasted, down.below)))
    yield opening(None, None, simulated=simulated)
    yield "\n  ".join([f"Failure {failure['id']} of {failure['asset']}: {facts}", *explanation(failure).items])
    yield evidence(failure)
