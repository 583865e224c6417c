"""A system now, and its figures by design, from the field and as observed."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Final, NamedTuple

from fieldrel import documents as doc
from fieldrel.clock import YEAR_H
from fieldrel.errors import first_few
from fieldrel.present import Cell, Columns, Content, Notes, Table, by_name, cells, notes_by_name
from fieldrel.present.blocks import of_part
from fieldrel.present.review import doubt_marks
from fieldrel.words import length, odds, percent

system_name = partial(cells.named, "system")


def system_badge(now: doc.NowView) -> Cell:
    """What is known to be down weighs more than what is unknown."""
    return Cell(now["summary"], tone="warn" if now["state"] == "up" and now["down"] else now["summary"].tone)


def exposure_rank(now: doc.NowView) -> tuple[float, ...]:
    """Sorts the gravest first: down, not known to be up, newly one failure from down, and so on."""
    state = 3 if now["summary"] is doc.SystemSummary.NOT_IN_SERVICE else ("down", "unknown", "up").index(now["state"])
    return state, not now["new_single_failures"], system_badge(now).tone == "good", now["redundancy"] or 0


def _why_no_margin(now: doc.NowView) -> str:
    return "It is down." if now["state"] == "down" else cells.reasons(now)


_IF_COMMON = f"with {100 * doc.ASSUMED_BETA:g} % common cause"
_UNEXPLAINED = "better than what happened"


def _loss(now: doc.NowView) -> Cell:
    """It leads with the field's. A spreadsheet has the design's first."""
    design, field, common = now["loss_probability"], now["field_loss_probability"], now["loss_with_common_cause"]
    cell = replace(cells.chance(doc.chance_of_loss(now), now), exported={"": design, " at field rates": field})
    if cell.why or now["state"] == "down":
        return cell
    return cell.over(
        f"in {now['horizon_h']:,g} h, at {'design' if field is None else 'field'} rates",
        f"{odds(design)} by design" if design and field and odds(design) != odds(field) else None,
        f"{_IF_COMMON}:\n{odds(common)}" if common else None,
    )


CONDITION: Columns[doc.NowView] = {
    "State": system_badge,
    "Failures it survives": lambda now: cells.count(now["redundancy"], _why_no_margin(now)),
    "By design": lambda now: cells.count(now["design_redundancy"], now),
    "Chance of loss": _loss,
    "Assets down": lambda now: cells.assets(now["down"]) if now["down"] else None,
    "Assets unknown": lambda now: cells.assets(now["unknown"]) if now["unknown"] else None,
    "Stopped by any one of": lambda now: cells.assets(now["single_failures"]) if now["single_failures"] else None,
}
_IF_ANY = ("Assets down", "Assets unknown", "Stopped by any one of")

NOW = Table("systems", "Systems now", by_name("System", CONDITION, system_name), optional=_IF_ANY)
_WHILE_OUT: Columns[doc.WhileOut] = {
    "From": lambda view: cells.moment(view["from"]),
    **CONDITION,
    "With all up": lambda view: cells.chance(view["loss_probability_all_up"], view),
}
WHILE_OUT = Table("out", "While they are out", by_name("System", _WHILE_OUT, system_name), optional=_IF_ANY).without(
    "By design"
)


class ViewRow(NamedTuple):
    """One view of a system, which is also given under each narrower type that it has."""

    system: str
    name: str
    view: doc.SystemView
    rates: doc.RatesView | None = None
    field: doc.FieldView | None = None
    observed: doc.ObservedView | None = None


def view_rows(system: str, views: doc.SystemViews) -> list[ViewRow]:
    rows = [ViewRow(system, "Design", views["design"], views["design"])]
    if (field := views.get("field")) and (observed := views.get("observed")):
        rows += [
            ViewRow(system, "Field", field, field, field),
            ViewRow(system, "Observed", observed, observed=observed),
        ]
    return rows


def _simulated(row: ViewRow, key: str) -> str | None:
    error = row.rates["standard_errors"].get(key) if row.rates else None
    return f"standard error {error:.1e}" if error else None


def _drawn(row: ViewRow, key: doc.DrawnKey, unit: str) -> Cell:
    why = cells.reasons(row.view)
    if row.observed and row.observed["availability"] is not None and row.observed["outage_count"] is not None:
        why = "No outage of the system began and ended in this range."
    ends: doc.Estimate = (
        row.field["intervals"][key] if row.field else {"lower": None, "value": row.view[key], "upper": None}
    )
    cell = cells.bounded(ends, why, unit).over(_simulated(row, key))
    return _qualified(row, cell) if key == "availability" else cell


def _qualified(row: ViewRow, cell: Cell) -> Cell:
    """An availability, with what speaks against it."""
    if (
        row.observed
        and (hours := row.observed["hours"])
        and row.view["availability"] == 1
        and hours["up"] < doc.EARLY_H
    ):
        return cells.too_early(cell, f"up for {length(hours['up'])}")
    if row.field and row.field["explains_observed"] is False:
        cell = replace(cell, below=None).over(_UNEXPLAINED, cell.below)
    common = row.rates and row.rates["with_common_cause"]
    return cell.over(f"{_IF_COMMON}:", percent(common["availability"])) if common else cell


def _a_year(hours: float) -> str:
    return "under 1 s" if 0 < hours < 1 / 3600 else length(hours)


def _down_a_year(row: ViewRow) -> Cell:
    down, common = row.view["unavailability"], row.rates and row.rates["with_common_cause"]
    cell = cells.figure(down and down * YEAR_H, _a_year, row.view, "h")
    return cell.over("with common cause:", _a_year(common["down_h_per_year"])) if common else cell


def _lasts(row: ViewRow) -> Content:
    if not (rates := row.rates):
        return None
    return cells.fraction(rates["reliability"], rates).over(
        f"for {rates['mission_h']:,g} h", _simulated(row, "reliability")
    )


def _mover(row: ViewRow) -> Content:
    if not row.field:
        return None
    shifts = [(rates["unavailability_shift"] or 0, name) for name, rates in row.field["classes"].items()]
    shifts += [(cause["unavailability_shift"] or 0, cause["name"]) for cause in row.field["common_causes"]]
    shift, name = max(shifts, key=lambda pair: abs(pair[0]), default=(0, ""))
    return f"{name} ({'worse' if shift > 0 else 'better'})" if shift else None


def _availability(row: ViewRow) -> Cell:
    return _qualified(row, cells.fraction(row.view["availability"], row.view))


_OBSERVED: Columns[doc.ObservedView] = {
    "Outages": lambda view: cells.count(view["outage_count"], view),
    "Down": lambda view: cells.span(view["hours"]["down"] if view["hours"] and view["coverage"] else None, view),
    "Coverage": lambda view: cells.share(view["coverage"], view),
}
_VIEWS: Columns[ViewRow] = {
    "System": lambda row: system_name(row.system),
    "View": lambda row: row.name,
    "Availability": lambda row: _drawn(row, "availability", "%"),
    "Unavailability": lambda row: _drawn(row, "unavailability", ""),
    "Down a year": _down_a_year,
    "MTBF": lambda row: _drawn(row, "mtbf_h", "h"),
    "MTTR": lambda row: _drawn(row, "mttr_h", "h"),
    "Lasts with no repairs": _lasts,
    "Moved most by": _mover,
    **of_part(_OBSERVED, lambda row: row.observed),
}
VIEWS = Table(
    "views",
    "Design, field and observed",
    _VIEWS,
    note="Field: the design's rates, updated by the record. Observed: what happened",
    optional=("Moved most by", *_OBSERVED),
)


_SUMMARY: Columns[doc.SystemFigures] = {
    "Doubts": doubt_marks,
    "At the end": lambda system: system_badge(system["now"]),
    "Design": lambda system: _availability(ViewRow("", "", system["design"], system["design"])),
    "Field": lambda system: _availability(ViewRow("", "", system["field"], system["field"], system["field"])),
    "Observed": lambda system: _availability(ViewRow("", "", system["observed"], observed=system["observed"])),
    **of_part(_OBSERVED, lambda system: system["observed"]),
}
SYSTEMS = Table(
    "availability",
    "System availability",
    by_name("System", _SUMMARY, system_name),
    note=VIEWS.note,
    optional=("Doubts",),
)


def field_warnings(systems: Mapping[str, doc.Warned]) -> Notes:
    """To stand above the figures."""
    lines = notes_by_name((name, own["warnings"]) for name, own in systems.items())
    return Notes(lines, "Worse than the field view explains", warning=True)


def unexplained(systems: Mapping[str, doc.SystemViews | doc.SystemFigures]) -> Notes:
    fields = {name: field for name, views in systems.items() if (field := views.get("field"))}
    return field_warnings({name: {"warnings": doc.field_warnings(field)} for name, field in fields.items()})


def system_notes(systems: Mapping[str, doc.SystemFigures]) -> list[str]:
    views: Final = ("design", "field", "observed", "now")
    return notes_by_name((name, system[view]["notes"]) for name, system in systems.items() for view in views)


def _yearly(per_h: float | None) -> Cell:
    return cells.amount(per_h and per_h * YEAR_H, "It has no failure rate.")


def _shift(rates: doc.ClassRates | doc.SeenCause) -> Cell:
    def write(hours: float) -> str:
        return f"{_a_year(abs(hours))} {'more' if hours > 0 else 'less'}" if hours else "No change"

    shift = rates["unavailability_shift"]
    return cells.figure(shift and shift * YEAR_H, write, "There is no design or field availability to compare.", "h")


def _field_rate(rates: doc.ClassRates) -> Cell:
    loaded, dormant, starts = rates["loaded_per_h"], rates["dormant_per_h"], rates["start_probability"]
    return _yearly(rates["failures_per_h"]).over(
        None if loaded is None else f"{_yearly(loaded).text} loaded, {_yearly(dormant).text} waiting",
        None if starts is None else f"{percent(starts)} of starts work",
    )


_CLASS_RATES: Columns[doc.ClassRates] = {
    "Failures": lambda rates: cells.count(rates["failures"] if rates["failures"] or rates["up_h"] else None).over(
        f"{rates['joint_failures']:,} in joint trips" if rates["joint_failures"] else None
    ),
    "Up": lambda rates: cells.span(rates["up_h"] or None, "It was not seen up in this range."),
    "Design, a year": lambda rates: _yearly(rates["design_failures_per_h"]),
    "Field, a year": _field_rate,
    "Design MTTR": lambda rates: cells.amount(rates["design_mttr_h"], "It has no design MTTR.", "h"),
    "Field MTTR": lambda rates: cells.amount(rates["mttr_h"], "It has no MTTR.", "h"),
    "System down a year": _shift,
}
CLASS_RATES = Table(
    "classes",
    "What moved it from the design",
    by_name("Class", _CLASS_RATES, partial(cells.named, "class")),
    note="Field figures lie between the design and the record",
)

_JOINT_TRIPS: Columns[doc.SeenCause] = {
    "Assets": lambda cause: cells.assets(cause["assets"]),
    "Events": lambda cause: cells.count(cause["events"]),
    "A year": lambda cause: _yearly(cause["failures_per_h"]),
    "Mean length": lambda cause: cells.span(cause["mttr_h"]),
    "System down a year": _shift,
}
JOINT_TRIPS = Table("joint", "Assets that failed together", _JOINT_TRIPS, note="Common causes in the field view")

_OUTAGES: Columns[doc.SystemOutage] = {
    "Began": lambda outage: cells.moment(outage["from"], seconds=True),
    "Ended": lambda outage: (
        cells.moment(outage["to"], seconds=True) if outage["to"] else Cell("Not seen restored", tone="bad")
    ),
    "Down": lambda outage: cells.span(outage["hours"]),
    "Caused by": lambda outage: cells.assets(outage["caused_by"]),
    "Down at its start": lambda outage: cells.assets_in_states(outage["down"].items()),
}
OUTAGES = Table("outages", "Outages of the system", by_name("System", _OUTAGES, system_name))


def outage_table(
    system: str, observed: doc.ObservedView, most: int | None = None
) -> Table[tuple[str, doc.SystemOutage]]:
    outages = [(system, outage) for outage in observed["outages"][:most]]
    empty = cells.reasons(observed) if observed["availability"] is None else "It was never seen down in this range."
    note = f"The latest {len(outages)}" if (observed["outage_count"] or 0) > len(outages) else ""
    return OUTAGES.without("System").of(outages, empty=empty, note=note)


_SCHEMES: Columns[doc.SystemWhatIf] = {
    "Tier indication": lambda system: system["tier"],
    "Single points of failure": lambda system: system["tier"] and cells.assets(system["single_points"] or ()),
    "Failures it survives": lambda system: cells.count(system["redundancy"]),
}
SCHEMES = Table("schemes", "Schemes", by_name("System", _SCHEMES, system_name))


def long_run(document: doc.WhatIf) -> Table[ViewRow]:
    rows = [
        ViewRow(name, view_name, view, view)
        for name, system in document["systems"].items()
        for view_name, view in ((document["rates"].capitalize(), system["as_is"]), ("Changed", system["changed"]))
        if view
    ]
    return VIEWS.of(rows, key="changed", title="In the long run", note="")


def while_out(document: doc.WhatIf) -> Table[tuple[str, doc.WhileOut]]:
    stretches = [(name, view) for name, system in document["systems"].items() for view in system["while_out"]]
    note = "At field rates, with what is down now and other planned work" if document["rates"] == "field" else ""
    return WHILE_OUT.of(stretches, title=f"With {first_few(document['out'])} out", note=note)


def what_if_notes(document: doc.WhatIf) -> Notes:
    views = [(row.system, row.view["notes"]) for row in long_run(document).items]
    return Notes(notes_by_name([*views, *((name, view["notes"]) for name, view in while_out(document).items)]))
