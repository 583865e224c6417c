"""`metrics`: the figures of a window, as tables or JSON."""

from collections.abc import Callable
from typing import Any

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Confidence, Config, From, To, site_of
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.errors import first_few
from fieldrel.words import interval, number, percent, requirement

_MOST_NOTES = 20


def metrics(
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    confidence: Confidence = None,
    as_json: AsJson = False,
) -> None:
    """Show MTBF, MTTR and availability with their bounds, for assets, classes, zones and systems."""
    from fieldrel.service.figures import metrics as service
    from fieldrel.service.figures.workings import confidence_words
    from fieldrel.service.pipeline.derivation import catch_up

    with site_of(config) as site:
        window = site.window(start, end)
        catch_up(site)
        document = service.metrics(site, window, confidence)
    if as_json:
        print_json(document)
    else:
        _print_tables(document, confidence_words(service.method_of(site.plant, confidence)))


def _with_bounds(bounds: dict[str, float | None], write: Callable[[float | None], str] = number) -> str:
    ends = interval(bounds, write)
    return write(bounds["value"]) + ("" if bounds["lower"] is None and bounds["upper"] is None else f"\n{ends}")


def _field_rows(group: dict[str, Any]) -> list[list[object]]:
    return [
        [
            name,
            number(own["hours"]["running"]),
            f"{own['failures']:,}" + (f"\n{own['open_failures']} open" if own["open_failures"] else ""),
            _with_bounds(own["mtbf_h"]),
            _with_bounds(own["mttr_h"]),
            _with_bounds(own["availability"], percent),
            percent(own["coverage"]),
        ]
        for name, own in group.items()
    ]


def _print_tables(document: dict[str, Any], confidence: str) -> None:
    from fieldrel.service.figures.workings import TARGET_NAMES, verdict_words

    print(plain(document["site"]) + (" (simulated data)" if document["simulated"] else ""))
    print(f"From {document['from'] or 'the beginning'} to {document['to']}.")
    print(f"Under a figure are its bounds at {confidence}.\n")
    columns = ["Running, h", "Failures", "MTBF, h", "MTTR, h", "Availability", "Coverage"]
    print_table("Assets", ["Asset", *columns], _field_rows(document["assets"]))
    classes = {name: own for name, own in document["classes"].items() if any(own["hours"].values())}
    print_table("Classes", ["Class", *columns], _field_rows(classes))
    targets = [
        [name, TARGET_NAMES[key], requirement(key, target["required"]), target["verdict"], verdict_words(key, target)]
        for name, own in document["classes"].items()
        for key, target in own["targets"].items()
    ]
    print_table("Targets", ["Class", "Figure", "Required", "Verdict", "Why"], targets, text_columns=5)
    zones = [
        [
            name,
            *(number(own["hours"][key]) for key in ("in_range", "out_of_range", "unknown")),
            percent(own["functional_availability"]),
            _with_bounds(own["net_x_factor"]),
            percent(own["coverage"]),
        ]
        for name, own in document["zones"].items()
    ]
    columns = ["Zone", "In range, h", "Out, h", "Unknown, h", "Functional availability", "Net X-factor", "Coverage"]
    print_table("Zones", columns, zones)
    systems = [
        [name, own["now"]["summary"], *(percent(own[view]["availability"]) for view in ("design", "field", "observed"))]
        for name, own in document["systems"].items()
    ]
    print_table("System availability", ["System", "Now", "Design", "Field", "Observed"], systems, text_columns=2)
    _print_notes(document)


def _print_notes(document: dict[str, Any]) -> None:
    about: dict[str, list[str]] = {}
    for group in ("assets", "classes", "zones", "systems"):
        for name, own in document[group].items():
            for part in own.values() if group == "systems" else [own]:
                for note in part.get("notes", ()) if isinstance(part, dict) else ():
                    about.setdefault(note, []).append(name)
    for note, repeated in list(about.items())[:_MOST_NOTES]:
        names = list(dict.fromkeys(repeated))
        print(plain(f"{first_few(names, 3)}: {note}"))
    if len(about) > _MOST_NOTES:
        print(f"There are {len(about) - _MOST_NOTES:,} more notes in --json.")
    if not about and not any(document[group] for group in ("assets", "zones", "systems")):
        print("The plant file has no assets, zones or systems yet.")


def register(app: typer.Typer) -> None:
    app.command()(metrics)
