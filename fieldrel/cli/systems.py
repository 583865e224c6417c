"""`fieldrel rbd`, `what-if`, `adequacy` and `fault-tree`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command
from fieldrel.cli.options import PLANT_FILE, AsJson, Confidence, Config, From, To, derived_site
from fieldrel.cli.output import opening, plain, show
from fieldrel.clock import Window
from fieldrel.errors import FieldrelError
from fieldrel.present import Block, Facts, Notes, notes_by_name, systems as present
from fieldrel.present.diagrams import CUT_SETS, IMPORTANCE, adequacy_blocks, cut_facts, structure
from fieldrel.present.review import warnings
from fieldrel.words import number

if TYPE_CHECKING:
    from fieldrel.service.site import Site
    from fieldrel.service.systems.model import PlantModel

_ROWS = 10

_System = Annotated[str | None, typer.Argument(metavar="[SYSTEM]", help="Default: all of them.")]
_Design = Annotated[bool, typer.Option("--design", help="From the design rates alone. It needs no database.")]
_Mission = Annotated[str, typer.Option(metavar="TIME", help="The time for which reliability is given.")]


@contextmanager
def _source(
    config: Path, design: bool, start: str | None = None, end: str | None = None
) -> Iterator[tuple["Site | PlantModel", Window]]:
    if design:
        from fieldrel.plant.loading import load_plant
        from fieldrel.service.systems.model import PlantModel

        if start or end:
            raise FieldrelError("--from and --to choose a part of the record, which --design does not use.")
        yield PlantModel(load_plant(config)), Window()
        return
    with derived_site(config) as site:
        yield site, site.window(start, end)


def _write(path: Path, text: str, *inputs: Path) -> None:
    if path.exists() and any(path.samefile(given) for given in inputs):
        raise FieldrelError(f"{path} is the file being read. Choose another name.")
    path.write_text(text, encoding="utf-8")
    print(plain(f"Wrote {path}."))


@command("rbd")
def rbd(
    system: _System = None,
    design: _Design = False,
    mission: _Mission = "1y",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the system as a drawing (.svg) or an Open-PSA tree (.xml)."),
    ] = None,
    start: From = None,
    end: To = None,
    confidence: Confidence = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Systems' availability by design, from the field, as observed and now. Name one for its cut sets and tier."""
    mission_h = service.parse_time_h(mission)
    if output and (system is None or as_json or output.suffix.lower() not in (".svg", ".xml")):
        raise FieldrelError("-o writes one system, without --json: fieldrel rbd SYSTEM -o FILE.svg, or -o FILE.xml.")
    with _source(config, design, start, end) as (source, window):
        if output and system is not None:
            written = service.system_drawing if output.suffix.lower() == ".svg" else service.system_fault_tree
            _write(output, written(source, system, window), config)
            return
        document = service.systems_document(source, system, window, confidence=confidence, mission_h=mission_h)
    show(document, as_json, _system_blocks)


def _system_blocks(document: doc.Systems) -> Iterator[Block]:
    systems, confidence = document["systems"], document.get("confidence")
    bounds = f"Under a field figure is its {100 * confidence:g} % interval." if confidence else ""
    yield opening(document.get("from"), document.get("to"), simulated=document["simulated"], more=bounds)
    yield from (present.unexplained(systems), warnings(systems.values()))
    rows = [row for name, views in systems.items() for row in present.view_rows(name, views)]
    yield present.VIEWS.of(rows, empty="The plant file has no systems. Add them under 'systems:'.")
    now = present.NOW.of((name, views["now"]) for name, views in systems.items() if "now" in views)
    yield now
    notes = [(row.system, row.view["notes"]) for row in rows] + [(name, view["notes"]) for name, view in now.items]
    for name, views in systems.items():
        if analysis := views.get("analysis"):
            if "field" in views:
                yield present.CLASS_RATES.of(views["field"]["classes"].items())
                yield present.JOINT_TRIPS.of(views["field"]["common_causes"])
                yield present.outage_table(name, views["observed"], _ROWS)
            yield from (*_weak_points(analysis), structure(analysis))
            notes.append((name, analysis["notes"]))
    yield Notes(notes_by_name(notes))


def _weak_points(points: doc.WeakPoints) -> list[Block]:
    return [IMPORTANCE.of(points["importance"][:_ROWS]), CUT_SETS.of(points["cut_sets"][:_ROWS])]


@command("what-if")
def what_if(
    systems: Annotated[
        list[str] | None, typer.Argument(metavar="[SYSTEM]...", help="Default: each that the change touches.")
    ] = None,
    out: Annotated[list[str] | None, typer.Option(metavar="ASSET", help="Take it out. May be repeated.")] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="When it goes out. Default: now.")] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="When it is back. Default: after the system's horizon.")
    ] = None,
    rate: Annotated[list[str] | None, typer.Option(metavar="CLASS=RATE", help="Such as ups=0.2/y.")] = None,
    mttr: Annotated[list[str] | None, typer.Option(metavar="CLASS=TIME", help="Such as ups=4h.")] = None,
    design: _Design = False,
    mission: _Mission = "1y",
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Take assets out, change a rate or a repair time, or compare systems side by side. Nothing is stored."""
    mission_h = service.parse_time_h(mission)
    with _source(config, design) as (source, _):
        document = service.what_if(
            source,
            systems or (),
            out or (),
            start=start,
            end=end,
            rates=rate or (),
            mttrs=mttr or (),
            mission_h=mission_h,
        )
    show(document, as_json, _what_if_blocks)


def _what_if_blocks(document: doc.WhatIf) -> Iterator[Block]:
    none = "" if document["systems"] else "No system is touched by this."
    yield opening(None, None, simulated=document["simulated"], more=none)
    yield from (present.field_warnings(document["systems"]), warnings(document["systems"].values()))
    yield present.long_run(document)
    yield present.while_out(document) if document["out"] else present.SCHEMES.of(document["systems"].items())
    yield present.what_if_notes(document)


@command("adequacy")
def adequacy(
    system: _System = None,
    load: Annotated[float | None, typer.Option(help="A constant load to try, in the unit of the capacities.")] = None,
    design: _Design = False,
    start: From = None,
    end: To = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Whether capacity covers the load (LOLP, LOLE, ELNS, EENS), and how other unit sizes would do."""
    with _source(config, design, start, end) as (source, window):
        document = service.adequacy(source, system, window, load=load)
    show(document, as_json, _adequacy_blocks)


def _adequacy_blocks(document: doc.Adequacies) -> Iterator[Block]:
    none = "" if document["systems"] else "No system has an 'adequacy' section, with capacities and a load."
    yield opening(None, None, simulated=document["simulated"], more=none)
    for name, system in document["systems"].items():
        yield from adequacy_blocks(name, system)


@command("fault-tree")
def fault_tree(
    file: Annotated[Path, typer.Argument(help="An Open-PSA XML file.")],
    top: Annotated[str | None, typer.Option(metavar="GATE", help="Default: the gate that no other uses.")] = None,
    mission: Annotated[str, typer.Option(metavar="TIME", help="The model's mission time.")] = "1y",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write it as a part of a plant file (.yaml) or a drawing (.svg)."),
    ] = None,
    mttr: Annotated[
        str | None, typer.Option(metavar="TIME", help="For -o FILE.yaml: the repair time of events that have none.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve an Open-PSA fault tree exactly, or turn it into systems for a plant file. It needs no plant file."""
    from fieldrel.analytics.rbd import draw_svg
    from fieldrel.service.systems import trees
    from fieldrel.service.systems.what_if import parse_time_h

    kind = output.suffix.lower() if output else None
    if kind not in (None, ".svg", ".yaml", ".yml") or (output and as_json):
        raise FieldrelError("-o takes FILE.yaml or FILE.svg, and goes without --json.")
    if mttr and kind not in (".yaml", ".yml"):
        raise FieldrelError("--mttr goes with -o FILE.yaml.")
    tree = trees.load_tree(file, top)
    if output is None:
        show(trees.solved_tree(tree, parse_time_h(mission)), as_json, _tree_blocks)
    elif kind == ".svg":
        _write(output, draw_svg(tree.structure), file)
    elif output.exists():
        raise FieldrelError(f"{output} exists, and may hold your own work. Choose another name.")
    else:
        _write(output, trees.tree_as_plant(tree, parse_time_h(mttr, "repair time") if mttr else None))


def _tree_blocks(tree: doc.SolvedTree) -> Iterator[Block]:
    chance = f"probability {number(tree['probability'], 6)} at {tree['mission_h']:,g} h"
    yield f"{tree['top']}, with {tree['basic_events']} basic events: {chance}."
    yield from (*_weak_points(tree), Facts("Structure", cut_facts(tree)), Notes(tree["notes"]))
