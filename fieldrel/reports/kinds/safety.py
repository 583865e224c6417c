"""Safety functions as they stand now: levels by design and in real use, wear, tests and findings."""

from collections.abc import Mapping
from typing import Any

from fieldrel.present.safety import function_notes, level, requirement, verdict
from fieldrel.reports.document import (
    BarChart,
    Block,
    Cell,
    Facts,
    Figure,
    Heading,
    Mark,
    Notes,
    Paragraph,
    Report,
    Request,
    Signatures,
    Table,
    number,
    percent,
)
from fieldrel.reports.wording import moment
from fieldrel.service.safety.functions import safety
from fieldrel.service.site import Site

_METHOD = (
    "PFHD is the mean frequency of dangerous failure, per hour. The SIL follows from the higher of the IEC 62061 and "
    "Markov figures, or at low demand from PFDavg, and never passes the architectural cap. Real use takes no credit "
    "for fewer cycles or more tests than assumed. Time that was not observed wears a part at the higher of its "
    "assumed and observed rates."
)


def _small(value: float | None) -> Figure | None:
    return None if value is None else Figure(value, f"{value:.2e}")


def _mark(assessment: Mapping[str, Any]) -> Cell:
    if assessment["meets"] is None:
        return "none required"
    return Mark("meets", "good") if assessment["meets"] else Mark("falls short", "bad")


def _pl(figures: Mapping[str, Any], assessment: Mapping[str, Any]) -> Cell:
    return None if assessment["low_demand"] else level(figures["pl"])


def _levels(title: str, assessment: Mapping[str, Any]) -> Table:
    rows: list[list[Cell]] = [
        [
            name,
            own.get("role", ""),
            own.get("architecture", "") or ("stated" if "role" in own else ""),
            *map(_small, (*own["pfhd"].values(), own["pfd_avg"])),
            level(own["sil"]),
            level(own["sil_cap"]),
            _pl(own, assessment),
            own.get("category", ""),
        ]
        for name, own in (*assessment["subsystems"].items(), ("Whole function", assessment))
    ]
    columns = ["Subsystem", "Role", "Type", "PFHD, IEC 62061", "PFHD, Markov", "PFHD, ISO 13849-1", "PFDavg"]
    return Table(f"{title}: {verdict(assessment)}", [*columns, "SIL", "SIL cap", "PL", "Category"], rows)


def _wear(parts: Mapping[str, Any]) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            name,
            *(number(part[key]) for key in ("b10d", "assumed_cycles_per_year", "real_cycles_per_year")),
            percent(part["b10d_used"]),
            percent(part["coverage"]),
            *(moment(part[key], date_only=True) for key in ("installed", "assumed_replace_by", "replace_by")),
        ]
        for name, part in parts.items()
        if part["b10d"] or part["installed"]
    ]
    columns = ["Part", "B10d", "Cycles a year, assumed", "Cycles a year, real", "B10d used", "Life observed"]
    bars = [(name, 100 * part["b10d_used"]) for name, part in parts.items() if part["b10d_used"] is not None]
    table = Table("Wear", [*columns, "Installed", "Planned life to", "Replace by"], rows)
    return [table, BarChart("Share of B10d used", "%", bars)] if len(bars) > 1 else [table]


def _tests(tests: list[Mapping[str, Any]]) -> Table:
    marks: dict[bool | None, Cell] = {
        True: Mark("overdue", "bad"),
        False: Mark("in time", "good"),
        None: Mark("not known", "open"),
    }
    rows: list[list[Cell]] = [
        [
            test["subsystem"] or "Proof test",
            number(test["interval_h"]),
            number(test["real_interval_h"]),
            moment(test["last"]),
            moment(test["due"]),
            marks[test["overdue"]],
        ]
        for test in tests
    ]
    return Table("Tests", ["Test", "Every, h", "Real interval, h", "Last", "Due", "State"], rows)


def _function(name: str, function: Mapping[str, Any]) -> list[Block]:
    facts: list[tuple[str, Cell]] = [("Asset", function["asset"]), ("Required", requirement(function))]
    if demands := function["demands"]:
        facts += [(f"Demands a year, {key}", number(demands[f"{key}_per_year"])) for key in ("assumed", "real")]
    return [
        Heading(name),
        *([Paragraph(function["description"])] if function["description"] else []),
        Facts(facts),
        _levels("As designed", function["design"]),
        _levels("In real use", function["real"]),
        *_wear(function["parts"]),
        _tests(function["tests"]),
        Notes(function_notes(function)),
    ]


def build(site: Site, request: Request) -> Report:
    document = safety(site)
    functions = document["safety_functions"]
    summary: list[list[Cell]] = [
        [
            name,
            requirement(own),
            *(
                cell
                for view in (own["design"], own["real"])
                for cell in (level(view["sil"]), _pl(view, view), _mark(view))
            ),
        ]
        for name, own in functions.items()
    ]
    findings: list[list[Cell]] = [
        [name, one["severity"], one["message"], one["order_id"] and f"FR-{one['order_id']}"]
        for name, own in functions.items()
        for one in own["findings"]
    ]
    columns = ["Function", "Required", "SIL, design", "PL, design", "Design", "SIL, real", "PL, real", "Real use"]
    blocks: list[Block] = [
        Paragraph(document["notice"]),
        Table("Safety functions", columns, summary, empty="The plant file has no safety functions."),
        Table("Needs attention", ["Function", "Severity", "Finding", "Open order"], findings),
        *(block for name, own in functions.items() for block in _function(name, own)),
        Heading("Method"),
        Notes([_METHOD, document["notice"]]),
        Signatures(["Prepared by", "Reviewed by"]),
    ]
    subtitle = f"As of {moment(document['as_of']):%Y-%m-%d %H:%M} ({site.plant.site.zone})"
    return Report("Safety functions", subtitle, blocks, landscape=True)
