"""`fieldrel discover` and `fieldrel models`: from a device's address to a file of points and rules."""

import os
import re
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from fieldrel import documents as doc
from fieldrel.cli.commands import command
from fieldrel.cli.options import PLANT_FILE, AsJson
from fieldrel.cli.output import plain, print_blocks, print_json, show
from fieldrel.errors import FieldrelError, first_few, not_found
from fieldrel.present import Block, Notes
from fieldrel.present.admin import DISCOVERED, MODELS

OwnModels = Annotated[
    list[Path] | None,
    typer.Option("--models", metavar="PATH", envvar="FIELDREL_MODELS", help="A file or folder of your own models."),
]


@command("discover")
def discover(
    url: Annotated[
        str, typer.Argument(help="snmp://HOST, nut://HOST, bacnet://HOST, iec104://HOST or opc.tcp://HOST.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write. Default: print it.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="What to call it. Default: its own name, or its address.")] = None,
    own_models: OwnModels = None,
    yes: Annotated[bool, typer.Option("--yes", help="Connect without asking, where that can disturb others.")] = False,
    as_json: AsJson = False,
) -> None:
    """Ask one address what it is, and write its points, asset, rules and alarms as a file to include."""
    from fieldrel.service.discovery import asking, discover

    address = asking.Address.of(url)
    if output and (output.is_dir() or not output.absolute().parent.is_dir()):
        raise FieldrelError(f"{output} cannot be written. Name a file in a folder that exists.")
    if output and output.is_file() and re.search(rb"(?m)^site *:", output.read_bytes()):
        raise FieldrelError(f"{output} is a plant file. Name a new file, and put that under its `include`.")
    if caution := address.protocol.caution:
        print(f"Warning: {caution}", file=sys.stderr, flush=True)
        if sys.stdin.isatty() and not yes:
            typer.confirm("Connect?", abort=True, err=True)
    unset = [variable for variable in address.secrets if variable not in os.environ]
    for variable in unset:
        if not sys.stdin.isatty():
            raise FieldrelError(f"Set the environment variable {variable}, or run this in a terminal to be asked.")
        os.environ[variable] = typer.prompt(variable, hide_input=True, err=True)

    document = discover.discover(address, name, own_models or ())
    if output:
        _save(output, document["text"])
    if as_json:
        print_json(document)
    elif output:
        print_blocks(_summary(document, output))
    else:
        print(document["text"], end="")


def _save(path: Path, text: str) -> None:
    """A file that is there may hold someone's edits, so it is kept."""
    if path.is_file() and (old := path.read_bytes()) not in (b"", text.encode()):
        copies = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        (copy := next(copy for copy in copies if not copy.exists())).write_bytes(old)
        print(plain(f"What {path} held is kept in {copy}."), file=sys.stderr)
    path.write_bytes(text.encode())


def _summary(document: doc.Discovery, output: Path) -> Iterator[Block]:
    devices = document["devices"]
    yield DISCOVERED.of(devices)
    about: dict[str, list[str]] = {}
    for device in devices:
        for note in device["notes"]:
            about.setdefault(note, []).append(device["name"])
    everyone = len(devices)
    yield Notes([note if len(names) == everyone else f"{first_few(names)}: {note}" for note, names in about.items()])
    steps = [f"Put this in your plant file:  include: [{output}]"]
    if not PLANT_FILE.exists():
        steps = [f"Write these two lines in {PLANT_FILE}:\n     site: {{name: My site}}\n     include: [{output}]"]
    if any(device["has_rule"] for device in devices):
        steps.append("For diagrams, fill in the design's `mtbf` and `mttr` under `classes`. None is assumed.")
    steps += [f"Set {variable} wherever fieldrel runs. The file holds no secret." for variable in document["secrets"]]
    steps.append("fieldrel run")
    yield "\n".join([f"Wrote {output}. Next:", *(f"{number}. {step}" for number, step in enumerate(steps, 1))])


@command("models")
def models(
    name: Annotated[str | None, typer.Argument(help="Print the file of this one, to read or to copy.")] = None,
    own_models: OwnModels = None,
    as_json: AsJson = False,
) -> None:
    """List the device models that `discover` tries, in that order."""
    from fieldrel.plant.document import read_text
    from fieldrel.service.discovery.models import list_models

    listed = list_models(own_models or ())
    if name is None:
        show({"models": listed}, as_json, lambda _: [MODELS.of(listed)])
        return
    files = {model["name"]: Path(model["file"]) for model in listed}
    if name not in files:
        raise not_found("model", name, files)
    print(plain(read_text(files[name])), end="")
