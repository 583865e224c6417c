"""`orders`: work orders."""

import sys
from pathlib import Path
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
    shown,
)
from fieldrel.cli.options import PLANT_FILE, AsJson, Config, From, To, operator, site_of
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.errors import FieldrelError, likely_fix

orders = typer.Typer(help="List, work, close and export work orders.", no_args_is_help=True)

OrderType = Literal["corrective", "preventive", "other"]
Status = Annotated[
    Literal["active", "open", "in_progress", "closed", "cancelled"] | None,
    typer.Option(help="Active is open or in progress."),
]
TypeFilter = Annotated[OrderType | None, typer.Option("--type", help="Only this type.")]
At = Annotated[str | None, typer.Option(metavar="TIME", help="When it happened, if not now.")]
Fields = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[FIELD=VALUE]...",
        help="Of: started_at, ended_at, due_at, detection_h, decision_h, travel_h, waiting_h, repair_h, test_h, "
        "description, failure_mode, cause, action, technician, parts, cost, reference. An empty value clears a field.",
    ),
]


def _written(assignments: list[str] | None) -> dict[str, str]:
    from fieldrel.service.orders.fields import OrderFields

    written: dict[str, str] = {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        if not equals:
            raise FieldrelError(f"'{assignment}' is not FIELD=VALUE. Quote a value with spaces: cause=\"worn seal\".")
        if name not in OrderFields.model_fields:
            raise FieldrelError(f"An order has no field '{name}'.{likely_fix(name, OrderFields.model_fields)}")
        if written.setdefault(name, value) != value:
            raise FieldrelError(f"'{name}' is given twice.")
    return written


def _say(order: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(order)
        return
    phase = f" ({order['phase']})" if order["phase"] else ""
    print(plain(f"Order {order['id']} for {order['asset']} is {order['status'].replace('_', ' ')}{phase}."))
    for warning in order["warnings"]:
        print(plain(f"Warning: {warning}"), file=sys.stderr)


@orders.command("list")
def list_orders(
    status: Status = None,
    type_: TypeFilter = None,
    asset: AssetFilter = None,
    search: Search = "",
    start: From = None,
    end: To = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """List work orders: active ones, then the newest first."""
    from fieldrel.service.orders.orders import list_orders

    with derived_site(config) as site:
        window = site.window(start, end)
        page = list_orders(site, window, status=status, type=type_, asset=asset, q=search, limit=limit, offset=offset)
    columns = {"id": "Id", "asset": "Asset", "type": "Type", "status": "Status", "started_at": "Start"}
    columns |= {"down_h": "Down, h", "due_at": "Due", "failure_mode": "Mode", "description": "Description"}
    print_page("Work orders", page, columns, as_json)


@orders.command("show")
def show_order(order_id: RowId, as_json: AsJson = False, config: Config = PLANT_FILE) -> None:
    """Show an order with its steps and its audit trail."""
    from fieldrel.service.orders.fields import OrderFields
    from fieldrel.service.orders.orders import get_order

    with derived_site(config) as site:
        order = get_order(site, order_id)
    if as_json:
        print_json(order)
        return
    keys = ["asset", "type", "origin", "plan", "status", "phase", "failure_id", "down_h", *OrderFields.model_fields]
    print_facts(f"Work order {order_id}", order, [*keys, "closed_at"])
    steps = [[s["phase"], shown("time", s["started_at"]), s["who"], shown("_h", s["hours"])] for s in order["steps"]]
    print_table("Steps", ["Phase", "From", "Who", "Hours"], steps, text_columns=3)
    trail = [
        [shown("time", e["time"]), e["who"], e["action"], e["details"].get("why") or ", ".join(e["details"]["changes"])]
        for e in order["audit"]
    ]
    print_table("Audit trail", ["Time", "Who", "Action", "What"], trail, text_columns=4)


@orders.command("create")
def create_order(
    asset: str,
    fields: Fields = None,
    type_: Annotated[OrderType, typer.Option("--type", help="A corrective order is a failure.")] = "corrective",
    who: Who = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Open an order. A preventive one with started_at and ended_at is a planned window."""
    from fieldrel.service.orders.fields import NewOrder, parsed
    from fieldrel.service.orders.orders import create_order

    new = parsed(NewOrder, {**_written(fields), "asset": asset, "type": type_})
    with site_of(config) as site:
        _say(create_order(site, who or operator(), new), as_json)


@orders.command("edit")
def edit_order(
    order_id: RowId, fields: Fields = None, who: Who = None, as_json: AsJson = False, config: Config = PLANT_FILE
) -> None:
    """Change fields, such as: failure_mode="seal leak" repair_h=45m."""
    from fieldrel.service.orders.fields import OrderFields, parsed
    from fieldrel.service.orders.orders import edit_order

    if not fields:
        raise FieldrelError("Say what changes, such as: cause=wear repair_h=45m")
    given = parsed(OrderFields, _written(fields))
    with site_of(config) as site:
        _say(edit_order(site, order_id, who or operator(), given), as_json)


@orders.command("step")
def step_order(
    order_id: RowId,
    phase: Literal["decision", "travel", "waiting", "repair", "test"],
    at: At = None,
    who: Who = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """End the running phase and begin another."""
    from fieldrel.service.orders.orders import step_order

    with site_of(config) as site:
        _say(step_order(site, order_id, who or operator(), phase, at), as_json)


@orders.command("close")
def close_order(
    order_id: RowId,
    fields: Fields = None,
    at: At = None,
    who: Who = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Close an order. One that has its asset out of service needs ended_at."""
    from fieldrel.service.orders.fields import OrderFields, parsed
    from fieldrel.service.orders.orders import close_order

    given = parsed(OrderFields, _written(fields))
    with site_of(config) as site:
        _say(close_order(site, order_id, who or operator(), given, at), as_json)


@orders.command("cancel")
def cancel_order(
    order_id: RowId, why: Why, who: Who = None, as_json: AsJson = False, config: Config = PLANT_FILE
) -> None:
    """Cancel an order, which then has no effect on any figure."""
    from fieldrel.service.orders.orders import cancel_order

    with site_of(config) as site:
        _say(cancel_order(site, order_id, who or operator(), why), as_json)


@orders.command("reopen")
def reopen_order(order_id: RowId, who: Who = None, as_json: AsJson = False, config: Config = PLANT_FILE) -> None:
    """Reopen a closed or cancelled order."""
    from fieldrel.service.orders.orders import reopen_order

    with site_of(config) as site:
        _say(reopen_order(site, order_id, who or operator()), as_json)


@orders.command("due")
def list_due(
    search: Search = "", limit: Limit = 50, offset: Offset = 0, as_json: AsJson = False, config: Config = PLANT_FILE
) -> None:
    """List the preventive plans of each asset, the soonest due first."""
    from fieldrel.service.orders.preventive import preventive_schedule

    with derived_site(config) as site:
        page = preventive_schedule(site, q=search, limit=limit, offset=offset)
    columns = {"plan": "Plan", "asset": "Asset", "counted_from": "Since", "due_at": "Due", "running_h": "Run, h"}
    columns |= {"due_running_h": "Due at, h", "unknown_h": "Unknown, h", "order_id": "Order"}
    print_page("Preventive plans", page, columns, as_json)


@orders.command("export")
def export(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")] = None,
    status: Status = None,
    type_: TypeFilter = None,
    asset: AssetFilter = None,
    search: Search = "",
    start: From = None,
    end: To = None,
    config: Config = PLANT_FILE,
) -> None:
    """Write CSV for a CMMS. `import work-orders` reads it back."""
    from fieldrel.service.orders.export import export_orders

    with derived_site(config) as site:
        text = export_orders(site, site.window(start, end), status=status, type=type_, asset=asset, q=search)
    if output:
        output.write_bytes(text.encode("utf-8-sig"))  # without the mark, Excel reads the local code page
    else:
        sys.stdout.buffer.write(text.encode())


def register(app: typer.Typer) -> None:
    app.add_typer(orders, name="orders")
