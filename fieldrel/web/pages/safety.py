"""Safety functions, as designed and in real use."""

from fastapi import APIRouter, Response

from fieldrel.present.safety import function_notes, level, requirement, verdict
from fieldrel.service.safety.functions import safety
from fieldrel.web.ui.cells import Cell, Document, amount, badge, count, dash, fraction, moment
from fieldrel.web.ui.panels import Panel, Table, listed, notes
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()


def _verdict(assessment: Document) -> Cell:
    said = verdict(assessment)
    return Cell(
        said[0].upper() + said[1:],
        tone="bad" if assessment["shortfalls"] else "good" if assessment["meets"] else "idle",
    )


def _levels(assessment: Document) -> str:
    return f"SIL {level(assessment['sil'])}" + ("" if assessment["low_demand"] else f", PL {level(assessment['pl'])}")


def _day(written: str | None, why: str) -> Cell:
    return Cell(written[:10], kind="time") if written else moment(None, why)


@router.get("/safety")
def safety_functions(view: CurrentView) -> Response:
    name = view.asked("name") or None
    found = safety(view.site, name)
    functions = found["safety_functions"]
    rows = [
        (
            Cell(key, view.link("/safety", name=key), own["description"]),
            own["asset"] and view.named("asset", own["asset"]),
            requirement(own),
            _verdict(own["design"]).over(_levels(own["design"])),
            _verdict(own["real"]).over(_levels(own["real"])),
            count(len(own["findings"])),
        )
        for key, own in functions.items()
    ]
    columns = ("Function", "Asset", "Required", "As designed", "In real use", "Findings")
    empty = "There is no safety function. Describe one under 'safety_functions:' in the plant file."
    panels: list[Panel | Table | None] = [Table("functions", "Levels", columns, listed(rows), empty)]
    if len(functions) == 1:
        panels += _in_depth(view, *functions.values())
    return view.page(
        name or "Safety functions",
        panels,
        about=[found["notice"]],
        actions=[Cell("Safety report", view.api_link("/reports/safety", from_=None, to=None)) if functions else None],
        ranged=False,
        refresh_s=15,
    )


def _in_depth(view: View, function: Document) -> list[Panel | Table | None]:
    findings = [
        (
            Cell(one["title"], below=one["message"]),
            badge(one["severity"]),
            one["order_id"] and Cell(f"FR-{one['order_id']}", view.link(f"/orders/{one['order_id']}")),
        )
        for one in function["findings"]
    ]
    return [
        Table("findings", "Findings", ("Finding", "Severity", "Order"), listed(findings)) if findings else None,
        _subsystems(function["real"]),
        _wear(function),
        _tests(function),
        notes("Notes", function_notes(function)),
    ]


def _subsystems(real: Document) -> Table:
    def rate(value: float | None) -> Cell:
        if value is None:
            return amount(None, "This method does not apply to it.")
        return Cell(f"{value:.2e}", kind="number", exported={"": value})

    rows = [
        (
            Cell(name, below=own.get("role")),
            own.get("architecture") or ("As stated" if "role" in own else ""),
            *(rate(value) for value in (*own["pfhd"].values(), own["pfd_avg"])),
            level(own["sil"]),
            dash("A low-demand function has no PL.") if real["low_demand"] else level(own["pl"]),
        )
        for name, own in (*real["subsystems"].items(), ("Whole function", real))
    ]
    columns = ("Subsystem", "Architecture", "PFHD, IEC 62061", "PFHD, Markov", "PFHD, ISO 13849", "PFDavg", "SIL", "PL")
    return Table("subsystems", "Subsystems in real use", columns, listed(rows), note="PFHD is per hour")


def _wear(function: Document) -> Table:
    uncounted, undated = "No point counts its cycles.", "It has no 'installed' date."
    rows = [
        (
            name,
            amount(part["assumed_cycles_per_year"], "It does not wear by cycles."),
            amount(part["real_cycles_per_year"], "Its cycles are not counted, or not for long enough yet."),
            fraction(part["b10d_used"], undated),
            fraction(None if part["coverage"] is None else 1 - part["coverage"], uncounted),
            Cell("Expired", tone="bad") if part["expired"] else _day(part["replace_by"], undated),
        )
        for name, part in function["parts"].items()
        if part["b10d"] or part["installed"]
    ]
    columns = ("Part", "Cycles a year, assumed", "Cycles a year, real", "B10d used", "Unknown time", "Replace by")
    return Table("wear", "Wear", columns, listed(rows), "No part wears by cycles.")


def _tests(function: Document) -> Table:
    unseen = "No test has been seen."
    standing = {True: Cell("Overdue", tone="bad"), False: Cell("In time", tone="good"), None: badge("unknown")}
    rows = [
        (
            test["subsystem"] or "Proof test",
            amount(test["interval_h"], "It has no set interval.", "h"),
            amount(test["real_interval_h"], "Too few tests have been seen.", "h"),
            _day(test["last"], unseen),
            _day(test["due"], unseen),
            standing[test["overdue"]],
        )
        for test in function["tests"]
    ]
    columns = ("Test", "Every", "Real interval", "Last", "Due", "Standing")
    return Table("tests", "Tests", columns, listed(rows), "It has no periodic test.")
