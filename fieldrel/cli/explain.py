"""`fieldrel explain`: where an asset's figures come from."""

from typing import Annotated, Any

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Confidence, Config, From, To, site_of
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.errors import FieldrelError


def explain(
    asset: Annotated[str | None, typer.Argument(metavar="ASSET", help="The asset's name.")] = None,
    failure: Annotated[int | None, typer.Option(metavar="ID", help="One failure in full, instead of an asset.")] = None,
    start: From = None,
    end: To = None,
    confidence: Confidence = None,
    limit: Annotated[int, typer.Option(min=0, help="How many of the newest failures to show.")] = 20,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """The hours and failures behind an asset's figures, and the rule and samples behind each failure."""
    from fieldrel.service.figures.explain import explain_asset, explain_failure
    from fieldrel.service.pipeline.derivation import catch_up

    if (asset is None) == (failure is None):
        raise FieldrelError("Name an asset, as in `fieldrel explain P-101`, or one failure with --failure ID.")
    with site_of(config) as site:
        window = site.window(start, end)
        catch_up(site)
        if asset is None:
            document = explain_failure(site, failure or 0)
        else:
            document = explain_asset(site, asset, window, confidence=confidence, limit=limit)
        if site.plant.site.simulated and not as_json:
            print("Simulated data.")
    if as_json:
        print_json(document)
    elif asset is None:
        _print_failure(document)
    else:
        _print_asset(document)


def _print_asset(document: dict[str, Any]) -> None:
    from fieldrel.service.figures.workings import TARGET_NAMES, verdict_words
    from fieldrel.words import number

    figures, failures = document["figures"], document["failures"]
    print(plain(f"{document['asset']} (class {document['class']}), from {document['from']} to {document['to']}"))
    for name, rule in document["rules"].items():
        print(plain(f"  {name}: {rule}"))
    print("" if document["rules"] else "  It has no rules, so it is known from work orders alone.\n")
    hours = figures["hours"]
    print_table("Hours", [*hours, "blips"], [[*(number(value, 4) for value in hours.values()), figures["blips"]]], 0)
    for line in document["workings"]:
        print(line)
    for key, target in figures["targets"].items():
        print(f"{TARGET_NAMES[key]} target: {target['verdict']}. {verdict_words(key, target)}")
    for note in figures["notes"]:
        print(f"Note: {note}")
    for failure in failures["items"]:
        print()
        _print_failure(failure)
    if hidden := failures["total"] - len(failures["items"]):
        print(f"\nOlder failures not shown: {hidden:,}. Raise --limit to see them.")


def _sample_words(sample: dict[str, Any] | None) -> str:
    if sample is None:
        return "no sample"
    value = f"{sample['value']:.12g}" if isinstance(sample["value"], float) else sample["value"]
    words = {"good": value, "stale": f"stale ({value})", "bad": f"bad ({sample['note'] or 'no value'})"}
    return f"{words[sample['quality']]} at {sample['time']}"


def _print_failure(failure: dict[str, Any]) -> None:
    from fieldrel.words import number

    length = "length not known" if failure["down_h"] is None else f"{number(failure['down_h'])} h"
    if failure["open"]:
        length += " so far"
    if failure["gap_h"]:
        length += f", {number(failure['gap_h'])} h of it with no data"
    print(plain(f"Failure {failure['id']} of {failure['asset']}: {failure['started_at']}, {length}"))
    for reason in failure["reasons"]:
        print(plain(f"  {reason}"))
    for one in failure["corrections"]:
        print(plain(f"  Correction {one['id']} ({one['kind']}) by {one['who']} at {one['made_at']}: {one['why']}"))
    for order in failure["orders"]:
        mode = f", {order['failure_mode']}" if order["failure_mode"] else ""
        reference = f" ({order['reference']})" if order["reference"] else ""
        print(plain(f"  Work order {order['id']}{reference}: {order['status']}{mode}"))
    if moments := failure["moments"]:
        points = list(moments[0]["samples"])
        print_table(
            "",
            ["Event", "Time", "Raw state", *points],
            (
                [moment["event"], moment["time"], moment["state"], *map(_sample_words, moment["samples"].values())]
                for moment in moments
            ),
            3 + len(points),
        )
    if failure["moments_left_out"]:
        print(f"  Changes of state in the middle that are not shown: {failure['moments_left_out']:,}.")


def register(app: typer.Typer) -> None:
    app.command()(explain)
