"""Safety functions: their levels, wear, tests and findings."""

from collections.abc import Iterable
from dataclasses import replace

from fieldrel import documents as doc
from fieldrel.present import Block, Cell, Columns, Content, Facts, Link, Notes, Table, by_name, cells
from fieldrel.present.blocks import of_part
from fieldrel.present.review import doubt_marks, warnings

_UNDATED = "It has no 'installed' date."
_UNTESTED = "No test has been seen."
_STANDINGS = {
    True: Cell("Overdue", tone="bad"),
    False: Cell("In time", tone="good"),
    None: Cell("Unknown", tone="unknown"),
}


def _level(reached: int | str | None) -> str:
    """A function that reaches no level is known not to, so that is no dash."""
    return "none" if reached is None else str(reached)


def required_levels(function: doc.Function) -> str:
    levels = {"SIL": function["required"]["sil"], "PL": function["required"]["pl"]}
    return " and ".join(f"{name} {level}" for name, level in levels.items() if level) or "no level"


def _verdict(assessment: doc.JudgedAssessment) -> Cell:
    if assessment["shortfalls"]:
        return Cell(f"Falls short, with {' and '.join(assessment['shortfalls'])}", tone="bad")
    meets = assessment["meets"]
    return Cell("Meets what is required", tone="good") if meets else Cell("No level is required", tone="idle")


def _verdict_and_levels(assessment: doc.JudgedAssessment) -> Cell:
    pl = "" if assessment["low_demand"] else f", PL {_level(assessment['pl'])}"
    return _verdict(assessment).over(f"SIL {_level(assessment['sil'])}{pl}")


def _in_real_use(function: doc.FunctionUse) -> Cell:
    counted = any(part["real_cycles_per_year"] is not None for part in function["parts"].values())
    demanded = function["demands"] and function["demands"]["real_per_year"] is not None
    seen = counted or demanded or any(test["last"] for test in function["tests"])
    return _verdict_and_levels(function["real"]).over(None if seen else "As assumed: no use has been observed")


_FUNCTIONS: Columns[doc.FunctionUse] = {
    "Asset": lambda function: function["asset"] and cells.named("asset", function["asset"]),
    "Required": required_levels,
    "As designed": lambda function: _verdict_and_levels(function["design"]),
    "In real use": _in_real_use,
    "Doubts": doubt_marks,
    "Findings": lambda function: cells.count(len(function["findings"])),
}
FUNCTIONS = Table(
    "functions",
    "Safety functions",
    by_name("Function", _FUNCTIONS),
    empty="There is no safety function. Describe one under 'safety_functions:' in the plant file.",
    optional=("Doubts",),
).adding({"Function": lambda pair: Cell(pair[0], Link("/safety", {"name": pair[0]}), pair[1]["description"])})


def _small(value: float | None) -> Cell:
    return cells.figure(value, "{:.2e}".format, "This method does not apply to it.")


def _subsystems(key: str, title: str, whole: doc.JudgedAssessment) -> Table[tuple[str, doc.Levels]]:
    built: Columns[doc.DescribedSubsystem] = {
        "Role": lambda row: row["role"],
        "Architecture": lambda row: row["architecture"] or "As stated",
        "Category": lambda row: row["category"],
    }
    levels: Columns[doc.Levels] = {
        "PFHD, IEC 62061": lambda row: _small(row["pfhd"]["iec_62061"]),
        "PFHD, Markov": lambda row: _small(row["pfhd"]["markov"]),
        "PFHD, ISO 13849": lambda row: _small(row["pfhd"]["iso_13849"]),
        "PFDavg": lambda row: _small(row["pfd_avg"]),
        "SIL": lambda row: _level(row["sil"]),
        "SIL cap": lambda row: _level(row["sil_cap"]),
        "PL": lambda row: cells.dash("A low-demand function has no PL.") if whole["low_demand"] else _level(row["pl"]),
    }
    table = Table(key, title, by_name("Subsystem", levels), note=f"{_verdict(whole).text}. PFHD is per hour")
    table = table.adding(of_part(built, lambda pair: whole["subsystems"].get(pair[0])), at=1)
    return table.of([*whole["subsystems"].items(), ("Whole function", whole)], optional=("PFDavg",))


_PART_DESIGN: Columns[doc.PartDesign] = {
    "B10d": lambda part: cells.amount(part["b10d"], "It does not wear by cycles."),
    "Cycles a year, assumed": lambda part: cells.amount(part["assumed_cycles_per_year"], "It does not wear by cycles."),
    "T10d, assumed": lambda part: cells.amount(part["assumed_t10d_years"], "It does not wear by cycles.", "years"),
}
_PART_USE: Columns[doc.PartUse] = {
    **_PART_DESIGN,
    "Cycles a year, real": lambda part: cells.amount(
        part["real_cycles_per_year"], "They are not counted, or not for long enough yet."
    ),
    "B10d used": lambda part: cells.share(part["b10d_used"], _UNDATED),
    "Coverage": lambda part: cells.share(part["coverage"], "No point counts its cycles."),
    "Installed": lambda part: cells.day(part["installed"], _UNDATED),
    "Planned life to": lambda part: cells.day(part["assumed_replace_by"], _UNDATED),
    "Replace by": lambda part: (
        replace(cells.day(part["replace_by"], _UNDATED), tone="bad", below="Expired")
        if part["expired"]
        else cells.day(part["replace_by"], _UNDATED)
    ),
}
_TESTS: Columns[doc.FunctionTest] = {
    "Test": lambda test: test["subsystem"] or "Proof test",
    "Every": lambda test: cells.amount(test["interval_h"], unit="h"),
    "Real interval": lambda test: cells.amount(test["real_interval_h"], "Too few tests have been seen.", "h"),
    "Last": lambda test: cells.moment(test["last"], _UNTESTED),
    "Due": lambda test: cells.moment(test["due"], _UNTESTED),
    "Standing": lambda test: _STANDINGS[test["overdue"]],
}
_FINDINGS: Columns[doc.Finding] = {
    "Finding": lambda finding: finding["message"],
    "Severity": lambda finding: cells.badge(finding["severity"]),
    "Order": lambda finding: cells.order_link(finding["order_id"]),
}
FINDINGS = Table("findings", "Needs attention", by_name("Function", _FINDINGS))


def _notes(assessments: Iterable[doc.JudgedAssessment], notice: str, more: Iterable[str] = ()) -> Notes:
    notes = []
    for assessment in assessments:
        notes += assessment["notes"]
        notes += [f"{name}: {note}" for name, part in assessment["subsystems"].items() for note in part["notes"]]
    return Notes([note for note in (*notes, *more) if note != notice])


def design_blocks(function: doc.FunctionDesign, notice: str) -> list[Block]:
    """Without the `notice`, which all functions share."""
    parts = [pair for pair in function["parts"].items() if pair[1]["b10d"]]
    return [
        Facts("Duty", {"Asset": function["asset"], "Required": required_levels(function)}),
        _subsystems("design", "As designed", function["design"]),
        Table("wear", "Wear", by_name("Part", _PART_DESIGN), items=parts),
        _notes([function["design"]], notice),
    ]


def use_blocks(function: doc.FunctionUse, notice: str) -> list[Block]:
    facts: dict[str, Content] = {"Asset": function["asset"], "Required": required_levels(function)}
    if demands := function["demands"]:
        facts["Demands a year, assumed"] = cells.amount(demands["assumed_per_year"])
        facts["Demands a year, real"] = cells.amount(demands["real_per_year"], "They are not counted yet.")
    parts = [pair for pair in function["parts"].items() if pair[1]["b10d"] or pair[1]["installed"]]
    return [
        warnings([function]),
        Facts("Duty", facts),
        _subsystems("design", "As designed", function["design"]),
        _subsystems("subsystems", "In real use", function["real"]),
        Table("wear", "Wear", by_name("Part", _PART_USE), items=parts),
        Table("tests", "Tests", _TESTS, items=function["tests"]),
        _notes([function["design"], function["real"]], notice, function["notes"]),
    ]


def findings(document: doc.Safety) -> Table[tuple[str, doc.Finding]]:
    return FINDINGS.of((name, one) for name, own in document["safety_functions"].items() for one in own["findings"])
