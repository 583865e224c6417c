"""`users`, `tokens` and `sql-reader`: who may sign in."""

import sys
from typing import Annotated

import typer

from fieldrel.cli.options import PLANT_FILE, Config, operator, site_of
from fieldrel.cli.output import print_table
from fieldrel.errors import FieldrelError

users = typer.Typer(help="Add, change and remove the people who may sign in.", no_args_is_help=True)
tokens = typer.Typer(help="Create and revoke API tokens.", no_args_is_help=True)

_ROLES = "viewer, maintainer or admin."


def _ask_password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")


@users.command("add")
def add_user(
    name: str, role: Annotated[str, typer.Option(help=_ROLES)] = "viewer", config: Config = PLANT_FILE
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from fieldrel.service.admin import access

    password = _ask_password()
    with site_of(config) as site:
        access.add_user(site, operator(), name, role, password)
    print(f"Added, as {role}.")


@users.command("change")
def change_user(
    name: str,
    role: Annotated[str | None, typer.Option(help=_ROLES)] = None,
    password: Annotated[
        bool, typer.Option("--password", help="Set a new password, which ends their sessions.")
    ] = False,
    config: Config = PLANT_FILE,
) -> None:
    """Change a user's role or password."""
    from fieldrel.service.admin import access

    if not role and not password:
        raise FieldrelError("Give --role or --password.")
    new_password = _ask_password() if password else None
    with site_of(config) as site:
        access.change_user(site, operator(), name, role, new_password)
    print("Changed.")


@users.command("remove")
def remove_user(name: str, config: Config = PLANT_FILE) -> None:
    """Remove a user, with their sessions and tokens. The audit trail keeps their name."""
    from fieldrel.service.admin import access

    with site_of(config) as site:
        access.remove_user(site, operator(), name)
    print("Removed.")


@users.command("list")
def list_users(config: Config = PLANT_FILE) -> None:
    """List the users."""
    from fieldrel.service.admin import access

    with site_of(config) as site:
        print_table("Users", ["Name", "Role"], access.list_users(site), text_columns=2)


@tokens.command("create")
def create_token(
    user: str, label: Annotated[str, typer.Option(help="What it is for.")] = "", config: Config = PLANT_FILE
) -> None:
    """Print a new token that acts as USER. It is shown only this once."""
    from fieldrel.service.admin import access

    with site_of(config) as site:
        print(access.create_token(site, operator(), user, label)[1])


@tokens.command("list")
def list_tokens(config: Config = PLANT_FILE) -> None:
    """List the tokens, without their secrets."""
    from fieldrel.service.admin import access

    with site_of(config) as site:
        rows = [list(token.values()) for token in access.list_tokens(site)]
    print_table("Tokens", ["Id", "User", "Label", "Created"], rows, text_columns=4)


@tokens.command("revoke")
def revoke_token(token_id: Annotated[int, typer.Argument(metavar="ID")], config: Config = PLANT_FILE) -> None:
    """Revoke a token at once."""
    from fieldrel.service.admin import access

    with site_of(config) as site:
        access.revoke_token(site, operator(), token_id)
    print("Revoked.")


def sql_reader(name: str, config: Config = PLANT_FILE) -> None:
    """Make a database role that can only read the SQL views, for Grafana. Its password is asked for."""
    from fieldrel.service.figures.publishing import add_sql_reader

    password = _ask_password()
    with site_of(config) as site:
        add_sql_reader(site, name, password)
    print("The role can read the schema fieldrel_views.")


def register(app: typer.Typer) -> None:
    app.command()(sql_reader)
    app.add_typer(users, name="users")
    app.add_typer(tokens, name="tokens")
