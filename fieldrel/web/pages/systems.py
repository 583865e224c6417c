"""Systems: the live diagram, design against field against observed, weak points and adequacy."""

from fastapi import APIRouter, Response

from fieldrel.analytics.rbd import DiagramError
from fieldrel.clock import YEAR_H
from fieldrel.service.systems import documents
from fieldrel.service.systems.adequacy import adequacy
from fieldrel.service.systems.model import schemes_of
from fieldrel.service.systems.single import system_analysis, system_views
from fieldrel.web.pages.conditions import by_exposure, loss, margin, system_badge, system_card
from fieldrel.web.ui import charts
from fieldrel.web.ui.cells import (
    Cell,
    Document,
    amount,
    bounded,
    chance,
    count,
    dash,
    fraction,
    moment,
    reasons,
    several,
    span,
)
from fieldrel.web.ui.panels import EVERY_ROW, Choice, Panel, Row, Table, facts, listed, notes, panel
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_TABS = {"now": "Now", "record": "Design against field", "weak": "Weak points"}
_LABEL = "The chance of lasting a year with no repairs, and codes for the layout"
_DRAWING_WIDTHS = {"wide": 1120, "narrow": 360}

Panels = list[Panel | Table | None]


def _now(view: View) -> dict[str, Document]:
    return {item["name"]: item for item in documents.system_list(view.site, limit=EVERY_ROW)["items"]}


@router.get("/systems")
def systems(view: CurrentView) -> Response:
    every = _now(view)
    rows = [
        (
            view.named("system", name).over(now["description"]),
            system_badge(now),
            margin(now),
            count(now["design_redundancy"], reasons(now)),
            loss(now).over(f"in {now['horizon_h']:,g} h"),
            view.assets(now["down"]),
            view.assets(now["unknown"]),
        )
        for name, now in ((name, every[name]) for name in by_exposure(every))
    ]
    columns = ("System", "Now", "Failures it survives", "By design", "Chance of loss", "Assets down", "Assets unknown")
    empty = "There is no system. Say how assets depend on each other under 'systems:' in the plant file."
    table = Table("systems", "Systems, the most exposed first", columns, listed(rows), empty)
    return view.page("Systems", [table], ranged=False, refresh_s=2)


@router.get("/system")
def system(view: CurrentView) -> Response:
    name = view.asked("name")
    schemes_of(view.plant, [name])  # refuses a name that is not there
    settings, now = view.plant.systems[name], _now(view)[name]
    tabs = Choice("tab", "", _TABS | ({"adequacy": "Adequacy"} if settings.adequacy else {}))
    tab = view.chosen(tabs)
    if tab == "adequacy":
        panels = _adequacy(adequacy(view.site, name, view.window)["systems"][name])
    elif tab == "weak":
        panels = _weak_points(view, system_analysis(view.site, name, view.window))
    else:
        own = system_views(view.site, name, view.window)
        panels = [_views(own)]
        if tab == "now":
            lines = [*system_card(view, name, now).lines, ("Notes", " ".join(now["notes"]) or None)]
            panels = [
                diagram(view, name, "Live diagram"),
                facts("Exposure now", lines, 4, "At design rates"),
                _views(own, 8),
            ]
        else:
            said = [
                f"{kind.capitalize()}: {note}"
                for kind in ("design", "field", "observed")
                for note in own[kind]["notes"]
            ]
            panels += [_classes(view, own["field"]), _outages(view, own["observed"]), notes("Notes", said)]
    return view.page(
        name,
        panels,
        section="/systems",
        about=[system_badge(now), settings.description],
        actions=[Cell("What if", view.link("/what-if", system=name))],
        tabs=tabs,
        refresh_s=3 if tab == "now" else 15,
    )


def diagram(view: View, name: str, title: str, out: tuple[str, ...] = ()) -> Panel | None:
    try:
        drawings = {
            key: documents.system_drawing(view.site, name, out=out, width=px) for key, px in _DRAWING_WIDTHS.items()
        }
    except DiagramError as error:
        return notes(title, [str(error)])
    return panel("diagram", title, drawings=drawings)


def _views(own: Document, width: int = 12) -> Table:
    design, field, observed = own["design"], own["field"], own["observed"]
    by_design, by_field, seen = reasons(design), reasons(field), reasons(observed)
    uncounted = observed["availability"] is None or observed["outage_count"] is None
    no_outage = seen if uncounted else "No outage of the system began and ended in this range."
    down = observed["unavailability"]
    whole = Cell()
    rows: list[Row] = [
        (
            "Availability",
            fraction(design["availability"], by_design),
            bounded(field["intervals"]["availability"], by_field, "%"),
            fraction(observed["availability"], seen),
        ),
        (
            "Down a year",
            span(design["down_h_per_year"], by_design),
            span(field["down_h_per_year"], by_field),
            span(down and down * YEAR_H, seen),
        ),
        (
            "MTBF",
            amount(design["mtbf_h"], by_design, "h"),
            bounded(field["intervals"]["mtbf_h"], by_field),
            amount(observed["mtbf_h"], no_outage, "h"),
        ),
        (
            "MTTR",
            amount(design["mttr_h"], by_design, "h"),
            bounded(field["intervals"]["mttr_h"], by_field),
            amount(observed["mttr_h"], no_outage, "h"),
        ),
        (
            "Lasts a year with no repairs",
            fraction(design["reliability"], by_design),
            fraction(field["reliability"], by_field),
            whole,
        ),
        ("Outages", whole, whole, count(observed["outage_count"], seen)),
        (
            "Unknown time",
            whole,
            whole,
            fraction(None if observed["coverage"] is None else 1 - observed["coverage"], seen),
        ),
    ]
    note = "Field: the design's rates, updated by any record. Observed: what happened"
    return Table(
        "views",
        "Design, field and observed",
        ("Figure", "Design", "Field", "Observed"),
        listed(rows),
        width=width,
        note=note,
    )


def _classes(view: View, field: Document) -> Table:
    def yearly(per_h: float | None) -> Cell:
        return amount(per_h and per_h * YEAR_H, "It has no failure rate.")

    def shift(unavailability: float | None) -> Cell:
        if unavailability is None:
            return dash(reasons(field))
        hours = span(abs(unavailability) * YEAR_H).text
        text = f"{hours} {'more' if unavailability > 0 else 'less'}" if unavailability else "No change"
        return Cell(text, kind="number", exported={", h": unavailability * YEAR_H})

    rows = [
        (
            view.named("class", name),
            count(own["failures"]).to(view.link("/failures", class_=name)),
            yearly(own["design_failures_per_h"]),
            yearly(own["failures_per_h"]),
            amount(own["design_mttr_h"], "It has no design MTTR.", "h"),
            amount(own["mttr_h"], "It has no MTTR.", "h"),
            shift(own["unavailability_shift"]),
        )
        for name, own in field["classes"].items()
    ]
    columns = (
        "Class",
        "Failures",
        "Design, a year",
        "Field, a year",
        "Design MTTR",
        "Field MTTR",
        "System down a year",
    )
    title, note = "What moved it from the design", "Field figures lie between the design and the record"
    return Table("classes", title, columns, listed(rows), reasons(field), note=note, page_size=10)


def _outages(view: View, observed: Document) -> Table:
    rows = [
        (
            moment(outage["from"], seconds=True),
            moment(outage["to"], seconds=True) if outage["to"] else Cell("Not seen restored", tone="bad"),
            span(outage["hours"]),
            view.assets(outage["caused_by"]),
            view.assets(outage["down"]),
        )
        for outage in observed["outages"]
    ]
    empty = reasons(observed) if observed["availability"] is None else "It was never seen down in this range."
    note = f"The latest {len(rows)}" if (observed["outage_count"] or 0) > len(rows) else ""
    columns = ("Began", "Ended", "Lasted", "Caused by", "Down at its start")
    return Table("outages", "Outages of the system", columns, listed(rows), empty, note=note, page_size=10)


def _weak_points(view: View, found: Document) -> Panels:
    why = reasons(found)
    importance = [
        (
            view.named("asset", own["block"]),
            fraction(own["fussell_vesely"], "The system is never down at these rates.", bar=True),
            amount(own["birnbaum"]),
            amount(own["risk_achievement"], "The system is never down at these rates."),
        )
        for own in found["importance"]
    ]
    cuts = [
        (view.assets(cut["blocks"]), count(len(cut["blocks"])), chance(cut["unavailability"], why))
        for cut in found["cut_sets"]
    ]
    curve, grade = found["curve"], found["classification"] or {}
    index = grade.get("corbellini")
    pairs: list[tuple[str, Cell | str | None]] = [
        ("Single points of failure", view.assets(found["single_points"]) if grade else dash(why)),
        (
            "Minimal cut sets",
            ", ".join(f"{n:,} of order {order}" for order, n in (found["cut_set_counts"] or {}).items()) or dash(why),
        ),
        ("MTTF with no repairs", amount(found["mttf_h"], why, "h")),
        ("Tier", Cell(grade["tier"], below=" ".join(grade["notes"])) if grade else None),
        ("Next tier is blocked by", view.assets(grade["blocked_by"]) if grade.get("blocked_by") else None),
        (
            "Not declared in the plant file",
            several([Cell(key) for key in grade["undeclared"]]) if grade.get("undeclared") else None,
        ),
        ("Corbellini's class", index and f"{index['class'] or 'None'}, with an index of {index['running'][-1]:.3g}"),
        ("Giannattasio's label", Cell(label, below=_LABEL) if (label := grade.get("label")) else None),
    ]
    return [
        Table(
            "importance",
            "Importance",
            ("Block", "Fussell-Vesely", "Birnbaum", "Risk achievement"),
            listed(importance),
            why,
            6,
            "At field rates",
            10,
        ),
        Table("cuts", "Likeliest cut sets", ("Blocks", "Order", "Chance"), listed(cuts), why, 6, page_size=10),
        charts.chart(
            "Chance of lasting with no repairs",
            [charts.line("Reliability", curve["time_h"], curve["reliability"])] if curve else [],
            {"title": "hours", "tickformat": ",~r"},
            {"tickformat": "~%", "hoverformat": ".4~%"},
            empty="" if curve else why,
        ),
        facts("Structure", pairs, 6),
        notes("Notes", found["notes"]),
    ]


def _adequacy(own: Document) -> Panels:
    unit = own["unit"]
    columns = ("Loss of load, chance", "Hours a year", f"Mean shortfall, {unit}", f"Energy short a year, {unit} h")

    def indices(found: Document, why: str = "") -> list[Cell]:
        return [
            chance(found["lolp"], why),
            *(amount(found[key], why) for key in ("lole_h_per_year", "elns", "eens_per_year")),
        ]

    def load(found: Document) -> Cell:
        if not (known := found["load"]):
            return dash(reasons(found))
        measured = f"peak {amount(known['peak']).text}, known {fraction(known['coverage']).text} of the time"
        return amount(known["mean"], unit=unit).over(measured if known["measured"] else "as stated")

    views: list[Row] = [
        (kind.capitalize(), load(own[kind]), *indices(own[kind], reasons(own[kind]))) for kind in ("design", "field")
    ]
    sizes: list[Row] = [
        (f"{size['units']} × {amount(size['capacity'], unit=unit).text}", *indices(size))
        for size in own["field"]["sizing"]
    ]
    installed = f"{amount(own['capacity'], unit=unit).text} installed. The columns are LOLP, LOLE, ELNS and EENS"
    return [
        Table(
            "adequacy", "Does the capacity carry the load?", ("Rates", "Load", *columns), listed(views), note=installed
        ),
        Table(
            "sizing",
            "The same capacity in equal units",
            ("Units", *columns),
            listed(sizes),
            reasons(own["field"]),
            note="At field rates",
        ),
        notes("Notes", [*own["design"]["notes"], *own["field"]["notes"]]),
    ]
