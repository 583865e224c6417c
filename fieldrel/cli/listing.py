"""What the commands that list and change work orders, failures and alerts have in common."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fieldrel.cli.options import site_of
from fieldrel.cli.output import print_json, print_table

if TYPE_CHECKING:
    from fieldrel.service.site import Site

AssetFilter = Annotated[str | None, typer.Option("--asset", help="Only this asset's.")]
Search = Annotated[str, typer.Option("--search", metavar="WORDS", help="Only those that hold these words.")]
Limit = Annotated[int, typer.Option("--limit", min=1, max=10**9, help="How many to show.")]
Offset = Annotated[int, typer.Option("--offset", min=0, max=10**9, help="How many to skip.")]
RowId = Annotated[int, typer.Argument(metavar="ID", min=1, max=2**63 - 1)]
Why = Annotated[str, typer.Option("--why", help="The reason, for the audit trail.")]
Who = Annotated[str | None, typer.Option("--who", help="For the audit trail. Default: your login name.")]


@contextmanager
def derived_site(config: Path) -> Iterator["Site"]:
    from fieldrel.service.pipeline.derivation import catch_up

    with site_of(config) as site:
        catch_up(site)
        yield site


def shown(key: str, value: Any) -> Any:
    """A value of a document, as a table shows it."""
    from fieldrel.words import number

    if isinstance(value, list):
        return ", ".join(map(str, value)) or None
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and (key.endswith("_at") or key in ("time", "counted_from")):
        return value[: len("2026-01-31T08:00:00")].replace("T", " ")
    return number(value) if key.endswith("_h") else value


def print_page(title: str, page: Mapping[str, Any], columns: Mapping[str, str], as_json: bool) -> None:
    """`columns` gives the heading of each key to show."""
    items: Sequence[Mapping[str, Any]] = page["items"]
    if as_json:
        print_json(page)
    elif not items:
        print(f"No {title.lower()}" + (f" past the first {page['total']}." if page["total"] else "."))
    else:
        counted = title if len(items) == page["total"] else f"{title}, {len(items)} of {page['total']}"
        rows = [[shown(key, item[key]) for key in columns] for item in items]
        print_table(counted, list(columns.values()), rows, text_columns=len(columns))


def print_facts(title: str, document: Mapping[str, Any], keys: Sequence[str]) -> None:
    rows = [(key, shown(key, document[key])) for key in keys if document[key] not in (None, [])]
    print_table(title, ["Field", "Value"], rows, text_columns=2)
