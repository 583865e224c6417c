"""The documents of systems, printed for people."""

from collections.abc import Iterable, Sequence
from typing import Any

from fieldrel.cli.output import plain, print_table
from fieldrel.errors import first_few

_ROWS = 10

Document = dict[str, Any]


def _some(names: Sequence[str], most: int = 6) -> str | None:
    return first_few(names, most) or None


def _minute(written: str) -> str:
    return written[: len("2026-01-31T08:00")].replace("T", " ")


def _lines(lines: Iterable[str]) -> None:
    for line in (kept := list(dict.fromkeys(lines))):
        print(plain(line))
    if kept:
        print()


def _notes(views: Iterable[tuple[str, Document]]) -> None:
    """Each note once, after the names that it holds for."""
    holders: dict[str, dict[str, None]] = {}
    for name, view in views:
        for note in view["notes"]:
            holders.setdefault(note, {})[name] = None
    _lines(f"{_some(list(names), 3)}: {note}" for note, names in holders.items())


def _opening(document: Document, nothing: str) -> bool:
    window = f"From {document['from']} to {document['to']}." if document.get("from") else ""
    _lines(filter(None, [f"{'Simulated data. ' if document['simulated'] else ''}{window}"]))
    if not document["systems"]:
        print(nothing)
    return bool(document["systems"])


def _print_views(views: Sequence[tuple[str, str, Document]]) -> None:
    from fieldrel.words import number, percent

    def cell(view: Document, key: str) -> str:
        write = percent if key in ("availability", "reliability") else number
        if error := view["standard_errors"].get(key):
            return f"{write(view[key])} ± " + (f"{100 * error:.2g} %" if write is percent else number(error, 2))
        return write(view[key])

    mission = f"R({views[0][2]['mission_h']:,g} h)"
    tables = {
        "Availability": {
            "availability": "Availability",
            "unavailability": "Unavailability",
            "down_h_per_year": "Down, h/y",
        },
        "Reliability": {"mtbf_h": "MTBF, h", "mttr_h": "MTTR, h", "reliability": mission},
    }
    for title, columns in tables.items():
        rows = ([name, kind, *(cell(view, key) for key in columns)] for name, kind, view in views)
        print_table(title, ["System", "Rates", *columns.values()], rows, 2)


def _print_conditions(title: str, first: Sequence[str], views: Sequence[tuple[Sequence[str], Document]]) -> None:
    from fieldrel.words import number

    print_table(
        title,
        [*first, "State", "Redundancy", "Chance of loss"],
        (
            [
                *cells,
                view["summary"],
                view["redundancy"],
                view["loss_probability"] and f"{number(view['loss_probability'])} in {view['horizon_h']:,.4g} h",
            ]
            for cells, view in views
        ),
        len(first) + 1,
    )
    labels = {"down": "Down", "unknown": "Unknown", "single_failures": "Stopped by any one of"}
    _lines(
        f"{' from '.join(cells)}. {' '.join(said)}"
        for cells, view in views
        if (said := [f"{label}: {_some(view[key])}." for key, label in labels.items() if view[key]])
    )


def print_systems(document: Document) -> None:
    if not _opening(document, "The plant file has no systems. Add them under 'systems:'."):
        return
    systems = document["systems"]
    views = [(name, kind, own[kind]) for name, own in systems.items() for kind in ("design", "field") if kind in own]
    _print_views(views)
    if "confidence" in document:
        _print_record(systems, document["confidence"])
        _print_conditions("Now", ["System"], [([name], own["now"]) for name, own in systems.items()])
    for own in systems.values():
        if "analysis" in own:
            _print_one(own)
    _notes((name, view) for name, own in systems.items() for view in own.values())


def _print_record(systems: Document, confidence: float) -> None:
    from fieldrel.words import interval, number, percent

    def moved(field: Document) -> list[object]:
        mover = next((kind for kind, own in field["classes"].items() if own["unavailability_shift"]), None)
        way = mover and f"{mover} ({'worse' if field['classes'][mover]['unavailability_shift'] > 0 else 'better'})"
        return [way, interval(field["intervals"]["availability"], percent)]

    def seen(observed: Document) -> list[object]:
        down_h = number(observed["hours"]["down"]) if observed["coverage"] else None
        return [percent(observed["availability"]), percent(observed["coverage"]), observed["outage_count"], down_h]

    columns = ["System", "Moved most by", f"Availability, {100 * confidence:g} % interval"]
    print_table("From the field", columns, ([name, *moved(own["field"])] for name, own in systems.items()), 2)
    columns = ["System", "Availability", "Coverage", "Outages", "Down, h"]
    print_table("As observed", columns, ([name, *seen(own["observed"])] for name, own in systems.items()))


def _print_one(system: Document) -> None:
    from fieldrel.clock import YEAR_H
    from fieldrel.words import number

    def yearly(per_h: float | None) -> str:
        return number(per_h and per_h * YEAR_H)

    if "field" in system:
        print_table(
            "Classes, design → field",
            ["Class", "Failures", "Up, h", "Failures a year", "MTTR, h", "Shift in unavailability"],
            (
                [
                    name,
                    own["failures"],
                    number(own["up_h"]),
                    f"{yearly(own['design_failures_per_h'])} → {yearly(own['failures_per_h'])}",
                    f"{number(own['design_mttr_h'])} → {number(own['mttr_h'])}",
                    number(own["unavailability_shift"]),
                ]
                for name, own in system["field"]["classes"].items()
            ),
        )
        print_table(
            "Latest outages",
            ["From", "To", "Caused by", "Down at its start", "Down, h"],
            (
                [
                    _minute(outage["from"]),
                    _minute(outage["to"]) if outage["to"] else "not known" if outage["unknown_h"] else "still down",
                    _some(outage["caused_by"]),
                    _some([f"{name} ({state})" for name, state in outage["down"].items()], 4),
                    number(outage["hours"]),
                ]
                for outage in system["observed"]["outages"][:_ROWS]
            ),
            4,
        )
    found = system["analysis"]
    _print_weak_points(found)
    lines = [f"MTTF with no repairs: {number(found['mttf_h'])} h."] if found["mttf_h"] else []
    if scheme := found["classification"]:
        lines.append(f"Tier {scheme['tier']}, as an indication and not a certification.")
        if scheme["blocked_by"]:
            lines.append(f"The next tier is blocked by: {_some(scheme['blocked_by'])}.")
        if scheme["undeclared"]:
            lines.append(f"Not declared under 'classification': {_some(scheme['undeclared'])}.")
        if index := scheme["corbellini"]:
            scored = f"after {len(index['running'])} of 7 categories"
            lines.append(
                f"Corbellini's index: {number(index['running'][-1])} {scored}, class {index['class'] or 'none'}."
            )
        lines += [f"Label: {scheme['label']}"] if scheme["label"] else []
    _lines(lines)


def _print_weak_points(found: Document) -> None:
    from fieldrel.words import number

    print_table(
        "Most important blocks",
        ["Block", "Fussell-Vesely", "Birnbaum", "Risk achievement"],
        (
            [own["block"], *(number(own[key]) for key in ("fussell_vesely", "birnbaum", "risk_achievement"))]
            for own in found["importance"][:_ROWS]
        ),
    )
    print_table(
        "First minimal cut sets",
        ["Blocks", "Order", "Chance"],
        (
            [_some(cut["blocks"]), len(cut["blocks"]), number(cut["unavailability"])]
            for cut in found["cut_sets"][:_ROWS]
        ),
    )
    if found["cut_set_counts"]:
        counts = "; ".join(f"{count:,} of order {order}" for order, count in found["cut_set_counts"].items())
        _lines(
            [f"Minimal cut sets: {counts}.", f"Single points of failure: {_some(found['single_points']) or 'none'}."]
        )


def print_what_if(document: Document) -> None:
    if not _opening(document, "No system is touched by this."):
        return
    systems = document["systems"]
    kinds = {"as_is": document["rates"], "changed": "changed"}
    views = [(name, kinds[key], own[key]) for name, own in systems.items() for key in kinds if own[key]]
    _print_views(views)
    stretches = [(name, view) for name, own in systems.items() for view in own["while_out"]]
    _print_conditions(
        f"With {_some(document['out'])} out",
        ["System", "From"],
        [([name, _minute(view["from"])], view) for name, view in stretches],
    )
    if not stretches:
        print_table(
            "Schemes",
            ["System", "Tier indication", "Single points of failure", "Redundancy"],
            (
                [name, own["tier"], _some(own["single_points"] or [], 3), own["redundancy"]]
                for name, own in systems.items()
            ),
            3,
        )
    _notes([*((name, view) for name, _, view in views), *stretches])


def print_adequacy(document: Document) -> None:
    from fieldrel.words import number

    if not _opening(document, "No system has an 'adequacy' section, with capacities and a load."):
        return

    def indices(view: Document) -> list[str]:
        return [number(view[key]) for key in ("lolp", "lole_h_per_year", "elns", "eens_per_year")]

    def load(view: Document) -> str | None:
        if view["load"] and view["load"]["measured"]:
            return f"measured: mean {number(view['load']['mean'])}, peak {number(view['load']['peak'])}"
        return view["load"] and number(view["load"]["mean"])

    for name, own in document["systems"].items():
        unit, kinds = own["unit"], [kind for kind in ("design", "field") if kind in own]
        columns = ["LOLP", "LOLE, h/y", f"ELNS, {unit}", f"EENS, {unit} h/y"]
        rows = ([kind, load(own[kind]), *indices(own[kind])] for kind in kinds)
        print_table(
            f"{name}: {number(own['capacity'])} {unit} installed", ["Rates", f"Load, {unit}", *columns], rows, 2
        )
        sizes = (
            [f"{size['units']} × {number(size['capacity'])} {unit}", *indices(size)]
            for size in own[kinds[-1]]["sizing"]
        )
        print_table(f"The same capacity in equal, independent units, at {kinds[-1]} rates", ["Units", *columns], sizes)
        _notes((name, own[kind]) for kind in kinds)


def print_tree(document: Document) -> None:
    from fieldrel.words import number

    chance = f"probability {number(document['probability'], 6)} at {document['mission_h']:,g} h"
    _lines([f"{document['top']}, with {document['basic_events']} basic events: {chance}."])
    _print_weak_points(document)
    _lines(document["notes"])
