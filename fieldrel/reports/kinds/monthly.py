"""The plant in one period: systems, classes, assets and zones, with charts."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from fieldrel.analytics.pareto import known_sum
from fieldrel.clock import Window, from_us
from fieldrel.reports import sections
from fieldrel.reports.document import (
    BarChart,
    Block,
    Cell,
    Facts,
    Heading,
    Notes,
    Report,
    Request,
    Table,
    fixed,
    number,
    percent,
)
from fieldrel.reports.wording import counted, moment, period
from fieldrel.service.figures.metrics import asset_figures, class_figures, method_of
from fieldrel.service.figures.progression import midnight_us, period_start
from fieldrel.service.figures.records import asset_records
from fieldrel.service.figures.scope import known_window
from fieldrel.service.site import Site
from fieldrel.service.systems.figures import system_figures
from fieldrel.service.zones.figures import zone_figures
from fieldrel.wall_clock import now_us
from fieldrel.words import interval

Figures = Mapping[str, Mapping[str, Any]]
_MOST_BARS = 10


def build(site: Site, request: Request) -> Report:
    plant, zone, window = site.plant, site.plant.site.zone, request.window
    method = method_of(plant, request.confidence)
    if window == Window():
        today = from_us(now_us()).astimezone(zone).date()
        window = Window(*(midnight_us(period_start(today, "month", later), zone) for later in (-1, 0)))
    title = "Monthly report" if 27 * 24 < window.hours < 32 * 24 else "Plant report"
    with site.database.snapshot() as connection:
        window = known_window(connection, window, plant.assets)
        records = asset_records(connection, plant, window)
        assets = asset_figures(connection, plant, window, records, method)
        zones = zone_figures(connection, plant, window)
        systems = system_figures(connection, plant, window, records, method.confidence)
    assets = {name: own for name, own in assets.items() if records[name].in_service_h}
    units = Counter(own["class"] for own in assets.values())
    classes = {name: own for name, own in class_figures(plant, records, method).items() if units[name]}
    reading = [
        f"Bounds are at {sections.method_words(method)}. One period holds few failures, so they are wide; the "
        "conformance report judges targets over a longer record.",
        "A dash is a figure that the record cannot give. With no failure, MTBF has only a lower bound and there is no "
        "MTTR. Open failures, and those of unknown length, stay out of MTTR.",
        "MTBF counts running hours alone, so it is short for a class that is mostly on standby.",
        "Coverage is the share of the time for which the state is known. Unknown time is neither up nor down.",
    ]
    blocks = [
        _summary(assets),
        *_systems(systems),
        *_classes(classes, units),
        *_zones(zones),
        *_assets(assets),
        Heading("How to read this"),
        Notes(reading),
    ]
    return Report(title, period(window, zone), blocks)


def _summary(assets: Figures) -> Facts:
    hours = {
        state: sum(own["hours"][state] for own in assets.values()) for state in ("failed", "maintenance", "unknown")
    }
    in_service_h = sum(sum(own["hours"].values()) for own in assets.values())
    seen = in_service_h > hours["unknown"]
    return Facts(
        [
            ("Assets in service", len(assets)),
            ("Failures", sum(own["failures"] for own in assets.values()) if seen else None),
            ("Failed at the end", sum(own["state"] == "failed" for own in assets.values()) if seen else None),
            ("Failed time, h", fixed(known_sum(map(sections.failed_h, assets.values()))) if seen else None),
            ("Maintenance, h", fixed(hours["maintenance"]) if seen else None),
            ("Coverage", sections.coverage(1 - hours["unknown"] / in_service_h) if in_service_h else None),
        ]
    )


def _notes(figures: Mapping[str, list[str]]) -> Notes:
    """Each remark once, after the names that it is about."""
    names: dict[str, list[str]] = {}
    for name, notes in figures.items():
        for note in dict.fromkeys(notes):
            names.setdefault(note, []).append(name)
    return Notes([f"{', '.join(own)}: {note}" for note, own in names.items()])


def _longest(hours: Mapping[str, float]) -> list[tuple[str, float]]:
    """One bar alone compares nothing."""
    bars = sorted(((name, one) for name, one in hours.items() if one), key=lambda bar: -bar[1])[:_MOST_BARS]
    return bars if len(bars) > 1 else []


def _systems(systems: Figures) -> list[Block]:
    if not systems:
        return []
    rows: list[list[Cell]] = []
    outages: list[list[Cell]] = []
    notes = {}
    for name, own in systems.items():
        seen = own["observed"]
        rows.append(
            [
                name,
                *(percent(own[view]["availability"]) for view in ("design", "field", "observed")),
                seen["outage_count"],
                fixed(seen["hours"]["down"], 2) if seen["coverage"] else None,
                sections.coverage(seen["coverage"]),
            ]
        )
        outages += [
            [
                name,
                moment(one["from"]),
                moment(one["to"]) or "open",
                fixed(one["hours"], 2),
                ", ".join(one["caused_by"]),
            ]
            for one in reversed(seen["outages"])
        ]
        notes[name] = [note for view in ("design", "field", "observed") for note in own[view]["notes"]]
        if (seen["outage_count"] or 0) > len(seen["outages"]):
            notes[name].append(f"Only the last {len(seen['outages'])} outages are listed.")
    meaning = (
        "Design comes from the design rates, field from those rates updated by this period's record, and observed from "
        "what the assets really did."
    )
    return [
        Heading("Systems"),
        Table("Availability", ["System", "Design", "Field", "Observed", "Outages", "Down, h", "Coverage"], rows),
        Notes([meaning, *_notes(notes).items]),
        Table("System outages", ["System", "From", "To", "Hours", "Caused by"], outages),
    ]


def _classes(classes: Figures, units: Mapping[str, int]) -> list[Block]:
    if not classes:
        return []
    rows: list[list[Cell]] = [
        [
            name,
            units[name],
            _failures(own),
            number(own["mtbf_h"]["value"]),
            interval(own["mtbf_h"]),
            number(own["mttr_h"]["value"]),
            percent(own["availability"]["value"]),
            sections.coverage(own["coverage"]),
        ]
        for name, own in classes.items()
    ]
    columns = ["Class", "Units", "Failures", "MTBF, h", "MTBF bounds, h", "MTTR, h", "Availability", "Coverage"]
    untimed = {
        name: [f"{counted(count, 'failure has', 'failures have')} no known length, so the failed time is too low."]
        for name, own in classes.items()
        if (count := own["untimed_failures"])
    }
    bars = _longest({name: own["failures"] for name, own in classes.items()})
    return [
        Heading("Classes"),
        Table("", columns, rows),
        _notes(untimed),
        BarChart("Failures by class", "Failures", bars),
    ]


def _failures(figures: Mapping[str, Any]) -> int | None:
    """No failures seen is not no failures, where nothing was seen at all."""
    return figures["failures"] if figures["coverage"] or figures["failures"] else None


def _zones(zones: Figures) -> list[Block]:
    if not zones:
        return []
    rows: list[list[Cell]] = [
        [
            name,
            *map(fixed, own["hours"].values()),
            percent(own["functional_availability"]),
            fixed(own["net_x_factor"]["value"], 2),
            sections.coverage(own["coverage"]),
        ]
        for name, own in zones.items()
    ]
    columns = ["Zone", "In range, h", "Out of range, h", "Unknown, h", "Functional availability", "Net X-factor"]
    bars = _longest({name: own["hours"]["out_of_range"] for name, own in zones.items()})
    meaning = "The Net X-factor is the servers' failure rate relative to a steady inlet of 20 °C."
    return [
        Heading("Zones"),
        Table("", [*columns, "Coverage"], rows),
        Notes([meaning, *_notes({name: own["notes"] for name, own in zones.items()}).items]),
        BarChart("Time out of range", "Hours", bars),
    ]


def _assets(assets: Figures) -> list[Block]:
    worst_first = sorted(assets.items(), key=lambda item: (-item[1]["hours"]["failed"], -item[1]["failures"]))
    rows: list[list[Cell]] = [
        [name, own["class"]]
        + [
            fixed(hours) if own["coverage"] else None
            for hours in (
                own["hours"]["running"],
                own["hours"]["standby"],
                sections.failed_h(own),
                own["hours"]["maintenance"],
            )
        ]
        + [_failures(own), number(own["mttr_h"]["value"]), percent(own["availability"]["value"])]
        + [sections.coverage(own["coverage"])]
        for name, own in worst_first
    ]
    columns = ["Asset", "Class", "Running, h", "Standby, h", "Failed, h", "Maintenance, h", "Failures", "MTTR, h"]
    bars = _longest({name: own["hours"]["failed"] for name, own in assets.items()})
    return [
        Heading("Assets"),
        BarChart("The most failed time", "Hours", bars),
        Table("", [*columns, "Availability", "Coverage"], rows, "No asset was in service in the period."),
    ]
