"""The plant in one period: systems, classes, assets and zones, with charts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from fieldrel import documents as doc, service
from fieldrel.clock import Window, local
from fieldrel.present import Facts, Heading, Notes, cells, notes_by_name
from fieldrel.present.figures import ASSETS, CLASSES, TIME_IN_STATES, coverage, other_notes
from fieldrel.present.review import warnings
from fieldrel.present.systems import SYSTEMS, outage_table, system_notes, unexplained
from fieldrel.present.zones import ZONES
from fieldrel.reports.document import BarChart, Part, Report, Request
from fieldrel.reports.wording import largest, method_words, period
from fieldrel.service.site import Site
from fieldrel.wall_clock import now_us
from fieldrel.words import plural


def build(site: Site, request: Request) -> Report:
    zone, window = site.plant.site.zone, request.window
    if window == Window():
        today = local(now_us(), zone).date()
        window = Window(*(service.midnight_us(service.period_start(today, "month", later), zone) for later in (-1, 0)))
    document = service.metrics(site, window, request.confidence)
    reading = [
        f"Under a figure are its bounds, at {method_words(service.method_of(site.plant, request.confidence))}.",
        "One period holds few failures, so bounds are wide. The conformance report judges targets on a longer record.",
        "A dash is a figure that the record cannot give. With no failure, MTBF has only a lower bound and there is no "
        "MTTR. Open failures, and those of unknown length, stay out of MTTR.",
        "Availability leaves planned maintenance out. Operational availability counts it as down time.",
        "Coverage is the share of the time for which the state is known. Unknown time is neither up nor down.",
    ]
    blocks = [
        warnings([document]),
        *_summary(service.plant_totals(document)),
        *(_systems(document["systems"]) if document["systems"] else ()),
        *_classes({name: one for name, one in document["classes"].items() if one["assets_in_service"]}),
        *(_zones(document["zones"]) if document["zones"] else ()),
        *_assets({name: one for name, one in document["assets"].items() if one["coverage"] is not None}),
        Heading("How to read this"),
        Notes(reading),
    ]
    title = "Monthly report" if 27 * 24 < window.hours < 32 * 24 else "Plant report"
    return Report(title, period(document["from"], document["to"], zone), blocks, landscape=True, covers=window)


def _summary(totals: doc.PlantTotals) -> list[Part]:
    untimed = plural(totals["untimed_failures"], "failure has", "failures have")
    too_low = [f"{untimed} no known length, so the failed time is too low."] if totals["untimed_failures"] else []
    facts = {
        "Assets in service": cells.count(totals["assets"]),
        "Failures": cells.count(totals["failures"]),
        "Failed at the end": cells.count(totals["failed_at_end"]),
        "Failed time": cells.span(totals["failed_h"]),
        "Maintenance": cells.span(totals["maintenance_h"]),
        "Coverage": coverage(totals["coverage"]),
    }
    return [Facts("Summary", facts), Notes(too_low if totals["failed_h"] else [], warning=True)]


def _systems(systems: Mapping[str, doc.SystemFigures]) -> Iterator[Part]:
    yield from (Heading("Systems"), unexplained(systems), SYSTEMS.of(systems.items()), Notes(system_notes(systems)))
    for name, system in systems.items():
        yield replace(outage_table(name, system["observed"]), title=f"Outages of {name}", empty="")


def _classes(classes: Mapping[str, doc.ClassFigures]) -> Iterator[Part]:
    if classes:
        yield from (Heading("Classes"), CLASSES.of(classes.items(), title=""))
        yield Notes(notes_by_name((name, other_notes(figures)) for name, figures in classes.items()))
        bars = largest((name, figures["failures"]) for name, figures in classes.items())
        yield BarChart("Failures by class", "Failures", bars)


def _zones(zones: Mapping[str, doc.ZoneFigures]) -> Iterator[Part]:
    meaning = "The Net X-factor is the servers' failure rate relative to a steady inlet of 20 °C."
    yield from (Heading("Zones"), ZONES.of(zones.items(), title=""))
    yield Notes([meaning, *notes_by_name((name, zone["notes"]) for name, zone in zones.items())])
    bars = largest((name, zone["hours"]["out_of_range"]) for name, zone in zones.items())
    yield BarChart("Time out of range", "Hours", bars)


def _assets(assets: Mapping[str, doc.AssetFigures]) -> Iterator[Part]:
    worst_first = sorted(assets.items(), key=lambda item: (-item[1]["hours"]["failed"], -item[1]["failures"]))
    bars = largest((name, figures["hours"]["failed"]) for name, figures in worst_first)
    yield from (Heading("Assets"), BarChart("The most failed time", "Hours", bars))
    table = ASSETS.without("Running").adding({"Class": lambda pair: assets[pair[0]]["class"]}, at=1)
    yield table.of(worst_first, title="", empty="No asset was in service in the period.")
    yield TIME_IN_STATES.of(worst_first)
