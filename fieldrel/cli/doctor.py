"""`doctor`."""

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Config
from fieldrel.cli.output import print_json, print_table


def doctor(config: Config = PLANT_FILE, as_json: AsJson = False) -> None:
    """Check the plant file, secrets, disk, database, clock and sources. It exits with 1 on a problem."""
    from fieldrel.service.admin.doctor import examine

    checks = list(examine(config))
    if as_json:
        print_json([check._asdict() for check in checks])
    else:
        print_table("Checks", ["Result", "Topic", "Finding"], checks, text_columns=3)
    raise typer.Exit(int(any(check.level == "problem" for check in checks)))


def register(app: typer.Typer) -> None:
    app.command()(doctor)
