"""`fieldrel export`."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from fieldrel.cli.options import PLANT_FILE, Config, From, To, site_of


def _samples(
    start: From = None,
    end: To = None,
    point: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this point. May be given again. Default: all.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")] = None,
    config: Config = PLANT_FILE,
) -> None:
    """Write samples as CSV: time, point, value, quality. `import samples` reads it back."""
    from fieldrel.service.imports.sample_export import export_samples

    with site_of(config) as site:
        window = site.window(start, end)
        if output is None:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", newline="")
            export_samples(site, window, sys.stdout, point)
            return
        # An export that fails must not take an earlier one with it.
        is_plain = not output.is_symlink() and (output.is_file() or not output.exists())
        partial = output.with_name(f"{output.name}.partial") if is_plain else output
        try:
            with partial.open("w", encoding="utf-8", newline="") as file:
                count = export_samples(site, window, file, point)
            if is_plain:
                partial.replace(output)
        finally:
            if is_plain:
                partial.unlink(missing_ok=True)
    typer.echo(f"Wrote {count:,} samples to {output}.", err=True)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Write the record out as CSV.")
    group.command("samples")(_samples)
    app.add_typer(group, name="export")
