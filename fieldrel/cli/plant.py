"""`demo`, `init`, `check` and `run`: from nothing to a running service."""

import json
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command
from fieldrel.cli.options import PLANT_FILE, Config
from fieldrel.cli.output import plain, print_json, show
from fieldrel.errors import FieldrelError
from fieldrel.present import Block, Notes
from fieldrel.present.review import impact_table


@command("init")
def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path()) -> None:
    """Write a plant file to start from."""
    from fieldrel.plant.schema import plant_schema

    target = folder / PLANT_FILE
    if target.exists():
        raise FieldrelError(f"{target} is already there, and is left as it is. Name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_bytes((files("fieldrel.plant") / "starter.yaml").read_bytes())
    (folder / "plant.schema.json").write_text(json.dumps(plant_schema(), indent=1), encoding="utf-8")
    print(f"Wrote {target}. Describe your plant in it, then run `fieldrel check` and `fieldrel run` beside it.")


@command("check")
def check(
    config: Config = PLANT_FILE,
    schema: Annotated[bool, typer.Option("--schema", help="Print the plant file's JSON Schema instead.")] = False,
    impact: Annotated[
        bool, typer.Option("--impact", help="Read the record, and say which past figures this file would change.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the impact as JSON.")] = False,
) -> None:
    """Check the plant file. It touches no device, and stores nothing."""
    from fieldrel.plant.loading import load_plant
    from fieldrel.plant.schema import plant_schema

    if schema:
        print_json(plant_schema())
        return
    plant = load_plant(config)
    if as_json and not impact:
        raise FieldrelError("--json goes with --impact.")
    parts = ("sources", "points", "classes", "assets", "alarms", "zones", "systems", "safety_functions")
    counts = [f"{part.replace('_', ' ')} {len(getattr(plant, part)):,}" for part in parts if getattr(plant, part)]
    if not as_json:
        print(plain(f"{config} is valid: {plant.site.name} ({', '.join(counts) or 'nothing described yet'})."))
    if impact:
        show(service.impact(config), as_json, _impact_blocks)


def _impact_blocks(impact: doc.Impact) -> Iterator[Block]:
    if impact["since"] and impact["in_force"]:
        yield f"It is in force already. This is what it changed against version {impact['since']}."
    elif impact["since"]:
        yield f"It is not in force yet. This is what it would change against version {impact['since']}."
    yield from map(impact_table, impact["periods"])
    if impact["to_keep"]:
        yield "To keep the past, merge these lines into the file. Change their dates to when the plant changed."
        yield impact["to_keep"].rstrip()
    elif any(period["changes"] for period in impact["periods"]):
        yield "No dated line would keep these figures. In a closed period, the change is listed as a restatement."
    yield Notes(impact["notes"])


@command("demo")
def demo(
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default 127.0.0.1:8000, or a free port if that is taken.")
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--dir", file_okay=False, help="Keep the demo here. Default: a folder that is removed at exit."),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Chooses the year's failures. Default 1.")] = None,
) -> None:
    """Run a simulated data centre with a year of history. It needs no plant file and no equipment."""
    from fieldrel.demo.launch import run_demo

    run_demo(listen, folder, seed, typer.echo)


@command("run")
def run(
    config: Config = PLANT_FILE,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Default 127.0.0.1:8000. Any address but loopback requires sign-in."),
    ] = None,
    role: Annotated[
        list[str] | None, typer.Option(help="collect, derive or web; may be repeated. Default: all three.")
    ] = None,
    source: Annotated[list[str] | None, typer.Option(help="Collect only this source; may be repeated.")] = None,
    sign_in: Annotated[bool, typer.Option("--sign-in", help="Require it on loopback too, as behind a proxy.")] = False,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log one JSON object a line.")] = False,
) -> None:
    """Collect, derive and serve the dashboards and the API, until stopped."""
    from fieldrel.runtime.process import ROLES, serve

    serve(config, listen, roles=role or ROLES, sources=source or (), sign_in=sign_in, json_logs=log_json)
