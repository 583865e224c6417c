"""`alerts`: testing the channels, and seeing what was sent."""

from typing import Annotated

import typer

from fieldrel.cli.listing import Limit, Offset, Search, print_page
from fieldrel.cli.options import PLANT_FILE, AsJson, Config, From, To, operator, site_of

alerts = typer.Typer(help="Test the alert channels and list alerts.", no_args_is_help=True)


@alerts.command("test")
def send_test(
    channel: Annotated[str | None, typer.Argument(help="Default: every channel.")] = None,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Send a test message. The exit code is 1 if any channel has a problem."""
    from fieldrel.service.alerts.raising import send_test

    with site_of(config) as site:
        page = send_test(site, operator(), channel)
    print_page("Test messages", page, {"channel": "Channel", "delivered": "Delivered", "problem": "Problem"}, as_json)
    if any(item["problem"] for item in page["items"]):
        raise typer.Exit(1)


@alerts.command("list")
def list_alerts(
    search: Search = "",
    start: From = None,
    end: To = None,
    limit: Limit = 50,
    offset: Offset = 0,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """List alerts, newest first, with the channels that have them."""
    from fieldrel.service.alerts.raising import list_alerts

    with site_of(config) as site:
        page = list_alerts(site, site.window(start, end), q=search, limit=limit, offset=offset)
    columns = {"time": "Time", "text": "Alert", "delivered_to": "Delivered to", "waiting_for": "Waiting for"}
    print_page("Alerts", page, columns, as_json)


def register(app: typer.Typer) -> None:
    app.add_typer(alerts, name="alerts")
