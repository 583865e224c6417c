"""`zone`: one zone in depth. `climate`: an air-side economizer, from a weather file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from fieldrel import documents as doc, service
from fieldrel.cli.commands import command
from fieldrel.cli.imports import Given, how_to_read, sections
from fieldrel.cli.options import AsJson, AskedWindow, DerivedSite
from fieldrel.cli.output import opening, print_blocks, print_json, show, show_page
from fieldrel.present import Block, Notes
from fieldrel.present.review import warnings
from fieldrel.present.zones import DEGREES, EXCURSIONS, FREE_COOLING, SERVER_FAILURES, by_quantity, server_failures
from fieldrel.words import number


@command("climate")
def climate(
    weather_file: Annotated[Path, typer.Argument(help="EPW, TMY3, or a table with a temperature for each hour.")],
    rise: Annotated[float, typer.Option(metavar="K", help="How much warmer the inlet is than outdoors.")] = 1.5,
    servers: Annotated[int | None, typer.Option(min=1, max=10**9, help="For expected failures a year.")] = None,
    failure_rate: Annotated[str | None, typer.Option(metavar="RATE", help="Of each at 20 °C, such as 0.02/y.")] = None,
    column: Annotated[Given, how_to_read("Where time, temperature, dew_point or humidity is.", "FIELD=HEADER")] = None,
    unit: Annotated[str | None, how_to_read("Of the temperatures, whatever the header says.", "UNIT")] = None,
    sheet: Annotated[str | None, how_to_read("The sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[str | None, how_to_read("Such as cp1251 or gbk.", "NAME")] = None,
    decimal: Annotated[str | None, how_to_read("The decimal mark.", "point|comma")] = None,
    date_order: Annotated[str | None, how_to_read("How to read 03/04/05.", "dmy|mdy|ymd")] = None,
    timezone: Annotated[str | None, how_to_read("If its times follow summer time.", "ZONE")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the Net X-factor and free-cooling hours of an air-side economizer. Needs no plant file."""
    from fieldrel.importers.mapping import Mapping
    from fieldrel.service.zones.climate import climate as climate_of

    reading = {"unit": unit, "sheet": sheet, "encoding": encoding, "decimal": decimal, "date_order": date_order}
    options = Mapping(repeated_hour="first").with_options({**reading, "timezone": timezone, **sections(column)})
    document = climate_of(weather_file, options, rise, servers, failure_rate)
    show(document, as_json, _climate_blocks)


def _climate_blocks(weather: doc.Climate) -> Iterator[Block]:
    known_h, rise_k = number(weather["hours"]["known"]), weather["rise_k"]
    yield f"{known_h} h of weather, with the inlet at outdoors {rise_k:+g} K and at least 15 °C."
    yield SERVER_FAILURES.of([("Outdoor air", weather)])
    yield FREE_COOLING.of(weather["free_cooling"].items())
    yield DEGREES.of(weather["by_degree"])
    yield Notes(weather["notes"])


@command("zone")
def zone(
    site: DerivedSite,
    window: AskedWindow,
    name: Annotated[str, typer.Argument(metavar="ZONE", help="A zone of the plant file.")],
    warmer: Annotated[
        float, typer.Option(metavar="K", help="What if the set point were this much higher.")
    ] = doc.WARMER_K,
    limit: Annotated[int, typer.Option(min=0, max=10**9, help="How many of the latest excursions to show.")] = 20,
    as_json: AsJson = False,
) -> None:
    """Show a zone's functional availability, Net X-factor, hours by degree and excursions."""
    document = service.zone_detail(site, name, window, warmer)
    excursions = service.zone_excursions(site, name, window, doc.Paging(limit=limit))
    if as_json:
        print_json({**document, "excursions": excursions})
        return
    print_blocks(
        [name, opening(document["from"], document["to"], simulated=site.plant.site.simulated), warnings([document])]
    )
    print_blocks([by_quantity(document), server_failures(document), DEGREES.of(document["by_degree"])])
    show_page(excursions, False, EXCURSIONS)
    print_blocks([Notes(document["notes"])])
