"""`safety`: the levels of safety functions, as designed and in real use."""

from collections.abc import Iterator
from typing import Annotated

import typer

from fieldrel import documents as doc
from fieldrel.cli.commands import command
from fieldrel.cli.options import PLANT_FILE, AsJson, Config, derived_site
from fieldrel.cli.output import show
from fieldrel.present import Block
from fieldrel.present.safety import FUNCTIONS, design_blocks, findings, use_blocks


@command("safety")
def safety(
    name: Annotated[str | None, typer.Argument(metavar="[FUNCTION]", help="Default: all.")] = None,
    config: Config = PLANT_FILE,
    design: Annotated[bool, typer.Option("--design", help="Only as designed. Needs no database.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show PFHD, SIL and PL of safety functions, with their parts' wear and their tests. An indication only."""
    if design:
        from fieldrel.plant.loading import load_plant
        from fieldrel.service.safety.design import safety_design

        show(safety_design(load_plant(config), name), as_json, _design_blocks)
    else:
        from fieldrel.service.safety.functions import safety_in_use

        with derived_site(config) as site:
            show(safety_in_use(site, name), as_json, _use_blocks)


def _design_blocks(document: doc.SafetyDesign) -> Iterator[Block]:
    for name, function in document["safety_functions"].items():
        yield ": ".join(filter(None, (name, function["description"])))
        yield from design_blocks(function, document["notice"])
    yield document["notice"] if document["safety_functions"] else FUNCTIONS.empty


def _use_blocks(document: doc.Safety) -> Iterator[Block]:
    yield FUNCTIONS.of(document["safety_functions"].items())
    yield findings(document)
    for name, function in document["safety_functions"].items():
        yield from (name, *use_blocks(function, document["notice"]))
    yield document["notice"]
