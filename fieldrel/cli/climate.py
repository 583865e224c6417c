"""`zone`: one zone in depth. `climate`: an air-side economizer, from a weather file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fieldrel.cli.listing import derived_site
from fieldrel.cli.options import PLANT_FILE, AsJson, Config, From, To
from fieldrel.cli.output import plain, print_json, print_table
from fieldrel.errors import FieldrelError
from fieldrel.words import interval, number, percent

_UNITS = {"temperature": "°C", "dew_point": "°C", "change": "K/h"}


def _reading(name: str, text: str, metavar: str) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Reading the file")


def _x_rows(figures: dict[str, Any]) -> list[list[str]]:
    labels = {
        "net_x_factor": "Net X-factor",
        "failures_per_year": "Failures a year",
        "extra_failures_per_year": "More than at a steady 20 °C",
    }
    known = [key for key in labels if key == "net_x_factor" or figures[key]["value"] is not None]
    return [[labels[key], number(figures[key]["value"]), interval(figures[key])] for key in known]


def _print_degrees(document: dict[str, Any]) -> None:
    rows = [
        [
            row["inlet_c"],
            number(row["hours"]),
            percent(row["share"]),
            f"{row['x_factor']:.3f}",
            f"{row['contribution']:.4f}",
        ]
        for row in document["by_degree"]
    ]
    print_table("By degree", ["Inlet, °C", "Hours", "Share", "X-factor", "Contribution"], rows, text_columns=0)


def _print_notes(document: dict[str, Any]) -> None:
    for note in document["notes"]:
        print(plain(note))


def climate(
    weather_file: Annotated[Path, typer.Argument(help="EPW, TMY3, or a table with a temperature for each hour.")],
    rise: Annotated[float, typer.Option(metavar="K", help="How much warmer the inlet is than outdoors.")] = 1.5,
    servers: Annotated[int | None, typer.Option(min=1, max=10**9, help="For expected failures a year.")] = None,
    failure_rate: Annotated[str | None, typer.Option(metavar="RATE", help="Of each at 20 °C, such as 0.02/y.")] = None,
    column: Annotated[
        list[str] | None, _reading("--column", "Where time, temperature, dew_point or humidity is.", "FIELD=HEADER")
    ] = None,
    unit: Annotated[str | None, _reading("--unit", "Of the temperatures, whatever the header says.", "UNIT")] = None,
    sheet: Annotated[str | None, _reading("--sheet", "The sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[str | None, _reading("--encoding", "Such as cp1251 or gbk.", "NAME")] = None,
    decimal: Annotated[str | None, _reading("--decimal", "The decimal mark.", "point|comma")] = None,
    date_order: Annotated[str | None, _reading("--date-order", "How to read 03/04/05.", "dmy|mdy|ymd")] = None,
    timezone: Annotated[str | None, _reading("--timezone", "If its times follow summer time.", "ZONE")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the Net X-factor and free-cooling hours of an air-side economizer. Needs no plant file."""
    from fieldrel.importers.mapping import Mapping
    from fieldrel.service.zones.climate import climate as climate_of

    columns: dict[str, list[str]] = {}
    for given in column or ():
        field, equals, header = given.partition("=")
        if not equals:
            raise FieldrelError(f"--column {given}: write it as FIELD=HEADER, such as temperature=T2M.")
        columns.setdefault(field, []).extend([header] if header else [])
    reading = {"unit": unit, "sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order}
    options = Mapping(repeated_hour="first").with_options({**reading, "timezone": timezone, "columns": columns})
    document = climate_of(weather_file, options, rise, servers, failure_rate)
    if as_json:
        print_json(document)
        return
    known_h = document["hours"]["known"]
    print(f"{number(known_h)} h of weather, with the inlet at outdoors {rise:+g} K and at least 15 °C.\n")
    print_table("Server failures", ["Figure", "Value", "Band"], _x_rows(document))
    rows = [
        [
            name,
            *(
                text
                for key in ("temperature", "all")
                for text in (number(own[key]["hours"]), percent(own[key]["share"]))
            ),
        ]
        for name, own in document["free_cooling"].items()
    ]
    print_table("Free cooling", ["Envelope", "Cool enough, h", "Share", "Moisture in range too, h", "Share"], rows)
    _print_degrees(document)
    _print_notes(document)


def _excursion_row(item: dict[str, Any]) -> list[object]:
    quantity = item["quantity"]
    return [
        item["started_at"][: len("2026-01-31T08:00")].replace("T", " "),
        f"{quantity.replace('_', ' ')} {item['side']}" + ("" if item["ended_at"] else ", still"),
        ", ".join(f"{down['asset']} ({down['state']})" for down in item["assets_down"]),
        number(item["hours"]),
        f"{item['peak']:.1f} {_UNITS[quantity]}" if quantity in _UNITS else percent(item["peak"]),
        number(item["degree_hours"]),
    ]


def zone(
    name: Annotated[str, typer.Argument(metavar="ZONE", help="A zone of the plant file.")],
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    warmer: Annotated[float, typer.Option(metavar="K", help="What if the set point were this much higher.")] = 2.0,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="How many of the latest excursions to show.")] = 20,
    as_json: AsJson = False,
) -> None:
    """Show a zone's functional availability, Net X-factor, hours by degree and excursions."""
    from fieldrel.service.zones.detail import zone_detail, zone_excursions

    with derived_site(config) as site:
        window = site.window(start, end)
        document = zone_detail(site, name, window, warmer)
        excursions = document["excursions"] = zone_excursions(site, name, window, limit=limit)
    if as_json:
        print_json(document)
        return
    print(plain(f"{name}, from {document['from']} to {document['to']}.") + "\n")
    quantities = document["quantities"] | ({"all together": document} if len(document["quantities"]) > 1 else {})
    rows = [
        [
            key.replace("_", " "),
            *map(number, own["hours"].values()),
            percent(own["functional_availability"]),
            percent(own["coverage"]),
        ]
        for key, own in quantities.items()
    ]
    columns = ["Quantity", "In range, h", "Out, h", "Unknown, h", "Availability", "Coverage"]
    print_table("Functional availability", columns, rows)
    both = [[*now, *then[1:]] for now, then in zip(_x_rows(document), _x_rows(document["what_if"]), strict=True)]
    if (above_h := document["what_if"]["hours_above_max"]) is not None:
        both.append(["Hours above the highest temperature", "", "", number(above_h), ""])
    print_table("Server failures", ["Figure", "Value", "Band", f"Set point {warmer:+g} K", "Band"], both)
    _print_degrees(document)
    columns = ["Start", "Limit", "Assets down", "Hours", "Peak", "Degree-hours"]
    title = f"Excursions, the latest {len(excursions['items']):,} of {excursions['total']:,}"
    print_table(title, columns, map(_excursion_row, excursions["items"]), text_columns=3)
    _print_notes(document)


def register(app: typer.Typer) -> None:
    app.command()(zone)
    app.command()(climate)
