"""`doubts`, `periods`, `audit` and `versions`: what an auditor asks for."""

from collections.abc import Iterator
from typing import Annotated

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command, group
from fieldrel.cli.failures import say_correction
from fieldrel.cli.options import AsJson, AskedPage, AskedWindow, DerivedSite, OpenSite, Who, Why
from fieldrel.cli.output import plain, print_blocks, show, show_page
from fieldrel.errors import first_few
from fieldrel.present import Block, Notes
from fieldrel.present.admin import AUDIT
from fieldrel.present.review import DOUBTS, PERIODS, VERSIONS, closing_words, period_name, restatement
from fieldrel.words import length, plural

doubts = group("doubts", "List what is in doubt, with what to do, and settle a doubt.", lists_alone=True)
periods = group("periods", "Close periods, and list what has changed in them since.", lists_alone=True)

_Start = Annotated[str, typer.Option("--from", metavar="TIME", help="Its start, in the site's zone unless it says.")]
_End = Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, not included.")]


@command("list", doubts)
def list_doubts(site: DerivedSite, window: AskedWindow, paging: AskedPage, as_json: AsJson = False) -> None:
    """List the doubts that nobody has settled. `fieldrel doubts` alone does the same."""
    show(service.list_doubts(site, window, paging), as_json, _doubt_blocks)


def _doubt_blocks(page: doc.Page[doc.ListedDoubt]) -> Iterator[Block]:
    for doubt in page["items"]:
        at_stake = f", {length(doubt['hours'])} at stake" if doubt["hours"] else ""
        heading = f"{doubt['id']}  {doubt['code'].label} ({doubt['code']}){at_stake}"
        on = first_few(doubt["on"], 8) or "no figure that is still shown"
        yield f"{heading}\n  {doubt['message']}\n  It bears on: {on}."
    if not page["total"]:
        yield DOUBTS.empty
    else:
        yield (
            f"{len(page['items']):,} of {plural(page['total'], 'doubt')}. If the figures are right as they stand, run "
            "`fieldrel doubts settle ID --why TEXT`, with the same --from and --to."
        )


@command("settle", doubts)
def settle_doubt(
    site: DerivedSite,
    window: AskedWindow,
    who: Who,
    doubt_id: Annotated[str, typer.Argument(metavar="ID")],
    why: Why,
    as_json: AsJson = False,
) -> None:
    """Say that the figures are right as they stand. That is a correction, which can be withdrawn."""
    say_correction(service.settle_doubt(site, doubt_id, who, why, window), as_json)


@command("close", periods)
def close_period(site: OpenSite, who: Who, start: _Start, end: _End, as_json: AsJson = False) -> None:
    """Store a period's figures and plant file. Whatever changes them later is listed as a restatement."""
    period = service.close_period(site, site.window(start, end), who)
    show(period, as_json, lambda period: [closing_words(period), Notes(period["notes"])])


@command("list", periods)
def list_periods(site: DerivedSite, window: AskedWindow, paging: AskedPage, as_json: AsJson = False) -> None:
    """List the closed periods, newest first, with their restatements."""
    page = service.list_periods(site, window, paging)
    show_page(page, as_json, PERIODS)
    print_blocks(() if as_json else map(restatement, page["items"]))


@command("reopen", periods)
def reopen_period(site: OpenSite, who: Who, start: _Start, end: _End, why: Why, as_json: AsJson = False) -> None:
    """Reopen a closed period, for instance to close it anew with its restated figures."""
    period = service.reopen_period(site, site.window(start, end), who, why)
    show(period, as_json, lambda period: [restatement(period), f"The period {period_name(period)} is open again."])


@command("audit")
def audit(site: DerivedSite, paging: AskedPage, as_json: AsJson = False) -> None:
    """List who changed what, newest first: orders, corrections, imports, periods and the plant file."""
    show_page(service.audit_trail(site, paging), as_json, AUDIT)


@command("versions")
def versions(
    site: DerivedSite,
    paging: AskedPage,
    number: Annotated[int | None, typer.Argument(metavar="[VERSION]", min=1, max=2**31, help="Print this one.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the versions of the plant file that were taken in, or print one."""
    if number is None:
        show_page(service.list_versions(site, paging), as_json, VERSIONS)
    else:
        print(plain(service.version_text(site, number)), end="")
