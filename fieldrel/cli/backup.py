"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from fieldrel.cli.options import PLANT_FILE, Config, site_of


def _summary(counts: dict[str, int]) -> str:
    return ", ".join(f"{table.replace('_', ' ')} {counts[table]:,}" for table in ("samples", "failures", "work_orders"))


def backup(file: Annotated[Path, typer.Argument(help="The ZIP file to write.")], config: Config = PLANT_FILE) -> None:
    """Write the whole database to one file. The service may keep running."""
    from fieldrel.service.admin.backup import back_up

    with site_of(config) as site:
        print(f"Wrote {file} ({_summary(back_up(site, file))}).")


def restore(
    file: Annotated[Path, typer.Argument(help="A file made by `backup`.")], config: Config = PLANT_FILE
) -> None:
    """Fill an empty database, embedded or not, from a backup."""
    from fieldrel.service.admin import backup

    print(f"Restored {file} ({_summary(backup.restore(config, file))}).")


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)
