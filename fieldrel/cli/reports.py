"""`fieldrel report`: a report as PDF, XLSX or HTML."""

from pathlib import Path
from typing import Annotated

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command
from fieldrel.cli.options import PLANT_FILE, Confidence, Config, From, To, site_of
from fieldrel.cli.orders import order_id_in
from fieldrel.cli.output import plain


@command("report")
def report(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of: {', '.join(doc.REPORT_KINDS)}.")],
    output: Annotated[
        list[Path],
        typer.Option("--output", "-o", metavar="FILE", help="Ends in .pdf, .xlsx or .html. May be repeated."),
    ],
    start: From = None,
    end: To = None,
    class_: Annotated[str | None, typer.Option("--class", help="Keep the report to one class.")] = None,
    order: Annotated[int | None, typer.Option(metavar="ID", parser=order_id_in, help="For the kind `order`.")] = None,
    confidence: Confidence = None,
    config: Config = PLANT_FILE,
) -> None:
    """Write a report. With no window, `monthly` covers last month and the others all history."""
    from fieldrel.reports.document import Request
    from fieldrel.reports.making import build_report, format_of, kind_module, save, write_report

    formats = {path: format_of(path) for path in output}
    kind_module(kind)  # a slip of the pen is refused before the database starts
    with site_of(config) as site:
        request = Request(site.window(start, end), confidence, class_, order)
        service.catch_up(site)
        built = build_report(site, kind, request)
        for path, format_ in formats.items():
            save(path, write_report(site, built, format_))
            print(plain(f"Wrote {path}: {built.title}, {built.subtitle}."))
