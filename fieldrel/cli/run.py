"""`run`: the service."""

from typing import Annotated

import typer

from fieldrel.cli.options import PLANT_FILE, Config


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


def register(app: typer.Typer) -> None:
    app.command()(run)
