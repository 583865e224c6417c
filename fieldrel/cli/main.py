"""The `fieldrel` command. Each module of this package adds its commands when it is imported."""

import importlib
import io
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer
from typer.core import TyperGroup

import fieldrel
from fieldrel.cli.commands import app
from fieldrel.errors import FieldrelError
from fieldrel.host import handling

_HELP_PANELS = {
    "Set up and run": ("demo", "init", "discover", "models", "check", "probe", "test-rules", "run"),
    "Figures": ("metrics", "explain", "statistics", "zone", "climate", "safety", "report"),
    "Systems": ("rbd", "what-if", "adequacy", "fault-tree"),
    "The record": ("import", "export", "orders", "failures"),
    "Review": ("doubts", "periods", "audit", "versions"),
    "Operations": ("doctor", "backup", "restore", "sql-reader", "alerts", "users", "tokens"),
}


class _Commands(TyperGroup):
    """Lists the commands by task, in the order in which a newcomer needs them."""

    def list_commands(self, ctx: object) -> list[str]:
        for panel, names in _HELP_PANELS.items():
            for name in names:
                self.commands[name].rich_help_panel = panel  # type: ignore[attr-defined]
        return list(dict.fromkeys([*(name for names in _HELP_PANELS.values() for name in names), *self.commands]))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"fieldrel {fieldrel.__version__}")
        raise typer.Exit


@app.callback(cls=_Commands)
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Checks a plant's real availability against what its design promised. Start with `init` or `demo`."""


def build_app() -> typer.Typer:
    for found in pkgutil.iter_modules(sys.modules["fieldrel.cli"].__path__):
        importlib.import_module(f"fieldrel.cli.{found.name}")
    return app


def main(arguments: list[str] | None = None) -> None:
    # The matrices here are small, and idle BLAS threads spin on cores that the database needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to stop
    # Being told to end unwinds a command as Ctrl-C does, so that it leaves no server running and no half file.
    fatal = [number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) == signal.SIG_DFL]
    try:
        with handling(fatal, lambda number: sys.exit(128 + number)):
            build_app()(args=arguments, prog_name="fieldrel")
    except FieldrelError as error:
        typer.echo(str(error), err=True)
        sys.exit(1)
    except OSError as error:
        if error.strerror is None:
            raise
        typer.echo(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}.", err=True)
        sys.exit(1)
