"""`fieldrel import`: samples, work orders, asset registers and event logs, and the undoing of an import."""

import sys
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from fieldrel.cli.options import PLANT_FILE, AsJson, Config, operator, site_of
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.clock import iso_text
from fieldrel.documents.imports import FileOutcome, ImportResult, Kind
from fieldrel.documents.lists import Paging
from fieldrel.errors import FieldrelError

_KINDS: dict[Kind, str] = {
    "samples": "Import samples: a long file (time, point, value), a wide one, or with --point a one-value trend file.",
    "work-orders": "Import work orders. A later export of the same order number updates the order.",
    "assets": "Import an asset register: name, class and time in service.",
    "failures": "Import a fault log as failures. Each fault becomes a corrective order.",
    "alarms": "Import an alarm or event log as alarm history, which changes no figure.",
}
_SHOWN_ROWS = 20
_PROGRESS_EVERY_S = 2.0


def _reading(text: str, metavar: str, shown: bool = True) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="How to read the file", hidden=not shown)


def _pairs(option: str, written: list[str] | None, form: str) -> list[tuple[str, str]]:
    for text in written or []:
        if "=" not in text or (":" in form and ":" not in text.rpartition("=")[0]):
            raise FieldrelError(f"{option} '{text}' must be written {form}.")
    # A word in a file may hold '=', and so may a header. A field and a meaning do not.
    return [(text.rpartition if ":" in form else text.partition)("=")[::2] for text in written or []]


def _sections(columns: list[str] | None, defaults: list[str] | None, values: list[str] | None) -> dict[str, object]:
    headers: dict[str, list[str]] = {}
    for field, header in _pairs("--column", columns, "FIELD=HEADER"):
        headers.setdefault(field, []).extend(filter(None, [header]))
    words: dict[str, dict[str, str]] = {}
    for written, meaning in _pairs("--value", values, "FIELD:WORD=MEANING"):
        field, _, word = written.partition(":")
        words.setdefault(field, {})[word] = meaning
    return {"columns": headers, "defaults": dict(_pairs("--default", defaults, "FIELD=VALUE")), "values": words}


def _progress() -> Callable[[str, int, float | None], None]:
    """Reports on standard error, and only once an import has taken a while."""
    shown_at = time.monotonic()

    def report(name: str, rows: int, share: float | None) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= _PROGRESS_EVERY_S:
            shown_at = time.monotonic()
            print(plain(f"{name}: {rows:,} rows") + ("" if share is None else f", {share:.0%}"), file=sys.stderr)

    return report


def _counts(counts: Mapping[str, object]) -> str:
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) or "none"


def _print_file(file: FileOutcome, dry_run: bool) -> None:
    fates = {fate: count for fate, count in file["rows"].items() if fate != "read"}
    sheet = f" ({file['sheet']})" if file["sheet"] else ""
    read = file["rows"]["read"]
    print(plain(f"{file['name']}{sheet}: {read:,} {'row' if read == 1 else 'rows'}: {_counts(fates)}."))
    if dry_run:
        understood = [(column["header"], column["field"] or "(not used)") for column in file["columns"]]
        print_table("Columns", ("Header", "Read as"), understood, text_columns=2)
        fields = list(dict.fromkeys(name for record in file["preview"] for name in record))
        cells = [[name, *(record.get(name) for record in file["preview"])] for name in fields[1:]]
        shown = [[iso_text(cell) if isinstance(cell, datetime) else cell for cell in row] for row in cells]
        print_table("First rows", ("Row", *(str(record["row"]) for record in file["preview"])), shown, text_columns=9)
    for fate in ("rejected", "ignored"):
        most = _SHOWN_ROWS if fate == "rejected" else 3
        for listed in file[fate][:most]:
            print(plain(f"  Row {listed['row']} is {fate}. {listed['why']}"))
        if (more := file["rows"][fate] - most) > 0:
            print(f"  {more:,} more are {fate}. --json lists up to 1,000.")
    for warning in file["warnings"]:
        print(plain(f"  Warning: {warning}"))


def _print_result(result: ImportResult) -> None:
    for file in result["files"]:
        _print_file(file, result["dry_run"])
    records = f"{result['kind'].replace('-', ' ').capitalize()}: {_counts(result['records'])}."
    if not result["dry_run"]:
        print(f"{records} To take this back: fieldrel import undo {result['id']}")
    elif result["refusal"]:
        fix = "Put the rejected rows right, or give --skip-bad-rows."
        why = fix if result["rows"]["rejected"] else "There are no rows."
        print(f"This was a dry run, and the import would be refused. {why}")
    else:
        print(f"{records} This was a dry run, and nothing was stored.")


def _command(kind: Kind) -> Callable[..., None]:
    def run(
        files: Annotated[list[Path], typer.Argument(help="CSV, TSV, XLSX or JSON. Together they are one import.")],
        point: Annotated[
            str | None, typer.Option(metavar="NAME", help="The point of a one-value file.", hidden=kind != "samples")
        ] = None,
        dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how it is understood. Store nothing.")] = False,
        skip_bad_rows: Annotated[
            bool, typer.Option("--skip-bad-rows", help="Import the rows that can be read, and list the others.")
        ] = False,
        mapping: Annotated[Path | None, _reading("Saved answers to the options below.", "FILE")] = None,
        save_mapping: Annotated[Path | None, _reading("Save the options below for next time.", "FILE")] = None,
        column: Annotated[
            list[str] | None, _reading("Where a field is. Twice: date, then time.", "FIELD=HEADER")
        ] = None,
        value: Annotated[list[str] | None, _reading("What a word in the file means.", "FIELD:WORD=MEANING")] = None,
        default: Annotated[list[str] | None, _reading("What an empty or missing cell means.", "FIELD=VALUE")] = None,
        sheet: Annotated[str | None, _reading("The sheet of a workbook, or the list of a JSON file.", "NAME")] = None,
        encoding: Annotated[str | None, _reading("Such as cp1251 or gbk.", "NAME")] = None,
        decimal: Annotated[str | None, _reading("The decimal mark.", "point|comma")] = None,
        date_order: Annotated[str | None, _reading("How to read 03/04/05.", "dmy|mdy|ymd")] = None,
        timezone: Annotated[str | None, _reading("Of times with no offset. Default: the site's.", "ZONE")] = None,
        repeated_hour: Annotated[
            str | None, _reading("Of autumn's, where row order does not show it.", "first|second")
        ] = None,
        time_origin: Annotated[str | None, _reading("Times are numbers that count from here.", "TIME")] = None,
        time_unit: Annotated[str | None, _reading("What those numbers count, such as d. Default: s.", "UNIT")] = None,
        unit: Annotated[
            str | None, _reading("Of values or lengths of time, whatever the header says.", "UNIT", kind != "assets")
        ] = None,
        order_prefix: Annotated[
            str | None, _reading("Put before each order number.", "TEXT", shown=kind == "work-orders")
        ] = None,
        as_json: AsJson = False,
        config: Config = PLANT_FILE,
    ) -> None:
        from fieldrel.importers.mapping import Mapping, load_mapping
        from fieldrel.service.imports.files import import_files

        options = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order, "unit": unit}
        options |= {"timezone": timezone, "repeated_hour": repeated_hour, "order_prefix": order_prefix}
        options |= {"time_origin": time_origin, "time_unit": time_unit}
        saved = load_mapping(mapping) if mapping else Mapping()
        reading = saved.with_options(options | _sections(column, default, value))
        if save_mapping:
            if save_mapping.exists():
                load_mapping(save_mapping)  # only a mapping may be written over
            save_mapping.write_text(reading.as_yaml(), encoding="utf-8")
        with site_of(config) as site:
            result = import_files(
                site,
                kind,
                files,
                operator(),
                reading,
                point=point,
                dry_run=dry_run,
                skip_bad_rows=skip_bad_rows,
                progress=_progress(),
                reload_plant=True,
            )
        (print_json if as_json else _print_result)(result)
        if result["refusal"]:
            raise typer.Exit(1)

    return run


def _list(
    limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many to show.")] = 50,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """List the imports, newest first."""
    from fieldrel.service.imports.files import list_imports

    with site_of(config) as site:
        found = list_imports(site, Paging(limit=limit))
    if as_json:
        print_json(found)
    elif not found["total"]:
        print("Nothing has been imported.")
    else:
        rows = [
            (
                *(
                    made["id"],
                    f"{made['made_at']:%Y-%m-%d %H:%M}",
                    made["who"],
                    made["kind"],
                    ", ".join(made["files"]),
                ),
                f"undone by {made['undone_by']}" if made["undone_at"] else _counts(made["records"]),
            )
            for made in found["items"]
        ]
        print_table("Imports", ("Import", "When", "Who", "Kind", "Files", "Result"), rows, text_columns=6)


def _undo(
    number: Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="The import's number, from `import list`.")],
    force: Annotated[bool, typer.Option("--force", help="Even where people have edited its orders since.")] = False,
    as_json: AsJson = False,
    config: Config = PLANT_FILE,
) -> None:
    """Remove what an import added, and restore what it overwrote."""
    from fieldrel.service.imports.files import undo_import

    with site_of(config) as site:
        result = undo_import(site, number, operator(), force=force, reload_plant=True)
    if as_json:
        print_json(result)
    else:
        print(f"Import {number} is undone: {result['removed']:,} removed, {result['restored']:,} restored.")
        for note in result["notes"]:
            print(note)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Import samples, work orders, asset registers and event logs.")
    for kind, text in _KINDS.items():
        group.command(kind, help=text)(_command(kind))
    group.command("list")(_list)
    group.command("undo")(_undo)
    app.add_typer(group, name="import")
