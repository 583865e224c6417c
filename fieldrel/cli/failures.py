"""`failures`: listing and correcting them."""

from typing import Annotated, Any, Literal

import typer

from fieldrel.cli.listing import (
    AssetFilter,
    Limit,
    Offset,
    RowId,
    Search,
    Who,
    Why,
    derived_site,
    print_facts,
    print_page,
)
from fieldrel.cli.options import PLANT_FILE, AsJson, Config, From, To, operator, site_of
from fieldrel.cli.output import print_json

failures = typer.Typer(help="List failures and correct them.", no_args_is_help=True)

Standing = Literal[
    "counted", "start_unknown", "burn_in", "out_of_service", "unobserved", "dismissed", "planned", "external"
]
_START = typer.Option("--started-at", metavar="TIME", help="When it failed.")
EndedAt = Annotated[str | None, typer.Option("--ended-at", metavar="TIME", help="When it was restored.")]

_CORRECTIONS = {"id": "Id", "asset": "Asset", "kind": "Kind", "failure_id": "Failure", "made_at": "Made", "who": "Who"}
_CORRECTIONS |= {"why": "Why", "withdrawn_at": "Withdrawn"}


def _say(correction: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(correction)
    elif correction["withdrawn_at"]:
        print(f"Correction {correction['id']} is withdrawn.")
    else:
        print(f"Correction {correction['id']} is recorded. `fieldrel failures withdraw {correction['id']}` undoes it.")


@failures.command("list")
def list_failures(
    asset: AssetFilter = None,
    class_: Annotated[str | None, typer.Option("--class", help="Only this class's.")] = None,
    standing: Annotated[Standing | None, typer.Option(help="Only 'counted' ones enter MTBF.")] = None,
    open_only: Annotated[bool, typer.Option("--open", help="Only those that are not restored.")] = False,
    search: Search = "",
    start: From = None,
    end: To = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """List the failures that began in a window, newest first."""
    from fieldrel.service.orders.failures import list_failures

    filters: dict[str, Any] = {"asset": asset, "class_": class_, "standing": standing, "open_only": open_only}
    with derived_site(config) as site:
        page = list_failures(site, site.window(start, end), **filters, q=search, limit=limit, offset=offset)
    columns = {"id": "Id", "asset": "Asset", "started_at": "Start", "down_h": "Down, h", "open": "Open"}
    columns |= {"standing": "Standing", "failure_mode": "Mode", "order_ids": "Orders"}
    print_page("Failures", page, columns, as_json)


@failures.command("show")
def show_failure(failure_id: RowId, as_json: AsJson = False, config: Config = PLANT_FILE) -> None:
    """Show a failure with its corrections."""
    from fieldrel.service.orders.failures import get_failure

    with derived_site(config) as site:
        failure = get_failure(site, failure_id)
    if as_json:
        print_json(failure)
        return
    print_facts(f"Failure {failure_id}", failure, [key for key in failure if key not in ("id", "corrections")])
    made = failure["corrections"]
    print_page("Corrections", {"items": made, "total": len(made)}, _CORRECTIONS, as_json=False)


@failures.command("correct")
def correct_failure(
    failure_id: RowId,
    kind: Literal["dismiss", "planned", "external", "move"],
    why: Why,
    started_at: Annotated[str | None, _START] = None,
    ended_at: EndedAt = None,
    who: Who = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Dismiss a failure, mark it as planned or as caused from outside, or move its ends."""
    from fieldrel.service.orders.corrections import correct_failure

    with site_of(config) as site:
        _say(correct_failure(site, failure_id, who or operator(), kind, why, started_at, ended_at), as_json)


@failures.command("add")
def add_failure(
    asset: str,
    started_at: Annotated[str, _START],
    why: Why,
    ended_at: EndedAt = None,
    who: Who = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Add a failure that the signals missed. With no end, it is still open."""
    from fieldrel.service.orders.corrections import add_failure

    with site_of(config) as site:
        _say(add_failure(site, who or operator(), asset, started_at, ended_at, why), as_json)


@failures.command("corrections")
def list_corrections(
    asset: AssetFilter = None,
    search: Search = "",
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """List the corrections, newest first."""
    from fieldrel.service.orders.corrections import list_corrections

    with derived_site(config) as site:
        page = list_corrections(site, asset=asset, q=search, limit=limit, offset=offset)
    print_page("Corrections", page, _CORRECTIONS, as_json)


@failures.command("withdraw")
def withdraw_correction(
    correction_id: RowId, why: Why, who: Who = None, as_json: AsJson = False, config: Config = PLANT_FILE
) -> None:
    """Withdraw the correction with this id. It stays in the list, marked."""
    from fieldrel.service.orders.corrections import withdraw_correction

    with site_of(config) as site:
        _say(withdraw_correction(site, correction_id, who or operator(), why), as_json)


def register(app: typer.Typer) -> None:
    app.add_typer(failures, name="failures")
