"""`fieldrel rbd`, `what-if`, `adequacy` and `fault-tree`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Confidence, Config, From, To, site_of
from fieldrel.cli.output import plain, print_json
from fieldrel.clock import Window
from fieldrel.errors import FieldrelError

if TYPE_CHECKING:
    from fieldrel.plant.model import Plant
    from fieldrel.service.site import Site

_System = Annotated[str | None, typer.Argument(metavar="[SYSTEM]", help="Default: all of them.")]
_Design = Annotated[bool, typer.Option("--design", help="From the design rates alone. It needs no database.")]
_Mission = Annotated[str, typer.Option(metavar="TIME", help="The time for which reliability is given.")]


@contextmanager
def _source(
    config: Path, design: bool, start: str | None = None, end: str | None = None
) -> Iterator[tuple["Site | Plant", Window]]:
    if design:
        from fieldrel.plant.loading import load_plant

        if start or end:
            raise FieldrelError("--from and --to choose a part of the record, which --design does not use.")
        yield load_plant(config), Window()
        return
    from fieldrel.service.pipeline.derivation import catch_up

    with site_of(config) as site:
        window = site.window(start, end)
        catch_up(site)
        yield site, window


def _write(path: Path, text: str, *inputs: Path) -> None:
    if path.exists() and any(path.samefile(given) for given in inputs):
        raise FieldrelError(f"{path} is the file being read. Choose another name.")
    path.write_text(text, encoding="utf-8")
    print(plain(f"Wrote {path}."))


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
    from fieldrel.cli.systems_tables import print_systems
    from fieldrel.service.systems import documents
    from fieldrel.service.systems.what_if import parse_time_h

    mission_h = parse_time_h(mission)
    if output and (system is None or as_json or output.suffix.lower() not in (".svg", ".xml")):
        raise FieldrelError("-o writes one system, without --json: fieldrel rbd SYSTEM -o FILE.svg, or -o FILE.xml.")
    with _source(config, design, start, end) as (source, window):
        if output and system is not None:
            written = documents.system_drawing if output.suffix.lower() == ".svg" else documents.system_fault_tree
            _write(output, written(source, system, window), config)
            return
        document = documents.systems_document(source, system, window, confidence=confidence, mission_h=mission_h)
    (print_json if as_json else print_systems)(document)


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
    from fieldrel.cli.systems_tables import print_what_if
    from fieldrel.service.systems import what_if as service

    mission_h = service.parse_time_h(mission)
    with _source(config, design) as (source, _):
        document = service.what_if(
            source,
            systems or (),
            out=out or (),
            start=start,
            end=end,
            rates=rate or (),
            mttrs=mttr or (),
            mission_h=mission_h,
        )
    (print_json if as_json else print_what_if)(document)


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
    from fieldrel.cli.systems_tables import print_adequacy
    from fieldrel.service.systems import adequacy as service

    with _source(config, design, start, end) as (source, window):
        document = service.adequacy(source, system, window, load=load)
    (print_json if as_json else print_adequacy)(document)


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
    from fieldrel.cli.systems_tables import print_tree
    from fieldrel.service.systems import trees as service
    from fieldrel.service.systems.what_if import parse_time_h

    kind = output.suffix.lower() if output else None
    if kind not in (None, ".svg", ".yaml", ".yml") or (output and as_json):
        raise FieldrelError("-o takes FILE.yaml or FILE.svg, and goes without --json.")
    if mttr and kind not in (".yaml", ".yml"):
        raise FieldrelError("--mttr goes with -o FILE.yaml.")
    tree = service.load_tree(file, top)
    if output is None:
        (print_json if as_json else print_tree)(service.solved_tree(tree, parse_time_h(mission)))
    elif kind == ".svg":
        _write(output, draw_svg(tree.structure), file)
    elif output.exists():
        raise FieldrelError(f"{output} exists, and may hold your own work. Choose another name.")
    else:
        _write(output, service.tree_as_plant(tree, parse_time_h(mttr, "repair time") if mttr else None))


def register(app: typer.Typer) -> None:
    for command in (rbd, what_if, adequacy, fault_tree):
        app.command()(command)
