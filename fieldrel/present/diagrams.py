"""What follows from a system's structure: its weak points, its classification, and whether its capacity is enough."""

from dataclasses import replace

from fieldrel import documents as doc
from fieldrel.present import Block, Cell, Columns, Content, Facts, Notes, Table, by_name, cells
from fieldrel.present.review import warnings
from fieldrel.present.systems import field_warnings
from fieldrel.words import number

_NEVER_DOWN = "The system is never down at these rates."
_LABEL = "The chance of lasting a year with no repairs, and codes for the layout"

_IMPORTANCE: Columns[doc.Importance] = {
    "Block": lambda row: cells.named("asset", row["block"]),
    "Fussell-Vesely": lambda row: replace(
        cells.amount(row["fussell_vesely"], _NEVER_DOWN), share=row["fussell_vesely"]
    ),
    "Birnbaum": lambda row: cells.amount(row["birnbaum"]),
    "Risk achievement": lambda row: cells.amount(row["risk_achievement"], _NEVER_DOWN),
}
IMPORTANCE = Table("importance", "Importance", _IMPORTANCE)
_CUT_SETS: Columns[doc.CutSet] = {
    "Blocks": lambda cut: cells.assets(cut["blocks"]),
    "Order": lambda cut: cells.count(len(cut["blocks"])),
    "Chance": lambda cut: cells.amount(cut["unavailability"], "A block has no failure rate or no repair time."),
}
CUT_SETS = Table("cuts", "Likeliest cut sets", _CUT_SETS)


def cut_facts(points: doc.WeakPoints) -> dict[str, Content]:
    counts = ", ".join(f"{total:,} of order {order}" for order, total in (points["cut_set_counts"] or {}).items())
    unknown = cells.dash(cells.reasons(points))
    return {
        "Single points of failure": cells.assets(points["single_points"])
        if counts or points["single_points"]
        else unknown,
        "Minimal cut sets": counts or unknown,
    }


def structure(analysis: doc.Analysis) -> Facts:
    facts = cut_facts(analysis) | {"MTTF with no repairs": cells.amount(analysis["mttf_h"], analysis, "h")}
    if grade := analysis["classification"]:
        facts["Tier"] = Cell(grade["tier"], below=" ".join(grade["notes"]))
        facts["Next tier is blocked by"] = cells.assets(grade["blocked_by"]) if grade["blocked_by"] else None
        facts["Not declared under 'classification'"] = (
            cells.several(grade["undeclared"]) if grade["undeclared"] else None
        )
        if index := grade["corbellini"]:
            scored = f"An index of {number(index['running'][-1])} after {len(index['running'])} of 7 categories"
            facts["Corbellini's class"] = Cell(index["class"] or "None", below=scored)
        facts["Giannattasio's label"] = grade["label"] and Cell(grade["label"], below=_LABEL)
    return Facts("Structure", facts)


def _load(view: doc.AdequacyView, unit: str) -> Cell:
    if not (load := view["load"]):
        return cells.dash(cells.reasons(view))
    measured = f"peak {number(load['peak'])}, coverage {cells.share(load['coverage']).text}"
    return cells.amount(load["mean"], unit=unit).over(measured if load["measured"] else "as stated")


def adequacy_blocks(name: str, system: doc.SystemAdequacy) -> list[Block]:
    unit, views = system["unit"], {"Design": system["design"]}
    if "field" in system:
        views["Field"] = system["field"]
    basis, last = list(views.items())[-1]
    why = cells.reasons(last)
    indices: Columns[doc.Indices] = {
        "Chance of a shortfall (LOLP)": lambda row: cells.amount(row["lolp"], why),
        "Hours a year (LOLE)": lambda row: cells.amount(row["lole_h_per_year"], why),
        "Mean shortfall (ELNS)": lambda row: cells.amount(row["elns"], why, unit),
        "Energy short a year (EENS)": lambda row: cells.amount(row["eens_per_year"], why, f"{unit} h"),
    }
    loads: Columns[doc.AdequacyView] = {"Load": lambda view: _load(view, unit), **indices}
    sizes: Columns[doc.Sizing] = {
        "Units": lambda size: f"{size['units']} × {number(size['capacity'])} {unit}",
        **indices,
    }
    title = f"{name}: {number(system['capacity'])} {unit} installed"
    note = f"Independent units, at {basis.lower()} rates"
    return [
        field_warnings({name: system}),
        warnings([system]),
        Table("adequacy", title, by_name("Rates", loads), items=list(views.items())),
        Table("sizing", "The same capacity in equal units", sizes, empty=why, note=note, items=last["sizing"]),
        Notes([line for view in views.values() for line in view["notes"]]),
    ]
