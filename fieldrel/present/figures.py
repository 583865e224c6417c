"""The field figures of assets and classes, and the verdicts on their targets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Content, Link, Table, Value, by_name, cells
from fieldrel.present.review import doubt_marks
from fieldrel.words import DASH, length, number, percent, plural, requirement

_UNSEEN = "It was not observed in this range."
_NEEDS: dict[doc.TargetKey, str] = {
    "mtbf_h": "MTBF needs running hours and a failure.",
    "mttr_h": "MTTR needs a finished failure of known length.",
    "mrt_h": "MRT needs a work order that records hands-on repair time.",
    "availability": "Availability needs time in which it was up, or failed for a known length.",
}


def _unless_early(figures: doc.FieldFigures, cell: Cell) -> Cell:
    """A short time with little or no down time shows nothing, however many nines it gives."""
    hours, lower = figures["hours"], figures["availability"]["lower"]
    up_h = hours["running"] + hours["standby"]
    if (
        not up_h
        or hours["failed"] > up_h / 100
        or (up_h >= doc.EARLY_H and (figures["failures"] or (lower or 1) >= 0.5))
    ):
        return cell
    seen = plural(figures["failures"], "failure") if figures["failures"] else "no failure"
    return cell if cell.why and figures["failures"] else cells.too_early(cell, f"{seen} in {length(up_h)}")


def estimate(figures: doc.FieldFigures, key: doc.TargetKey, instead: doc.Estimate | None = None) -> Cell:
    why = _NEEDS[key] if doc.was_observed(figures) else _UNSEEN
    cell = cells.bounded(instead or figures[key], why, "%" if key == "availability" else "h")
    if key == "mtbf_h" and doc.mostly_waits(figures) and figures["hours"]["running"]:
        cell = cell.over("all failures, running hours only")
    return _unless_early(figures, cell) if key in ("mtbf_h", "availability") else cell


def _mtbf(figures: doc.FieldFigures) -> Cell:
    """Equipment that waits leads with its failures on standby."""
    plain = estimate(figures, "mtbf_h")
    if not doc.mostly_waits(figures) or figures["mtbf_standby_h"]["lower"] is None:
        return plain
    standby, running = cells.bounded(figures["mtbf_standby_h"], ""), cells.bounded(figures["mtbf_running_h"], "")
    exported = dict(plain.values)
    for state, cell in ((" on standby", standby), (" running", running)):
        exported |= {state + suffix: value for suffix, value in cell.values.items()}
    text, bounds = (standby.below, None) if standby.text == DASH else (standby.text, standby.below)
    runs = running.below if running.text == DASH else running.text
    overall = plain.text != DASH and "mtbf_h" in figures["targets"]
    cell = Cell(text or DASH, kind="number", exported=exported)
    return _unless_early(
        figures,
        cell.over(
            "on standby", bounds, runs and f"{runs} running", f"{plain.text} for the target" if overall else None
        ),
    )


def _starts(figures: doc.FieldFigures) -> Content:
    if not (starts := figures["starts"]):
        return None
    cell = cells.bounded(starts["probability"], "It had no demand in this range.", "%")
    cell = replace(cell, exported={**cell.values, ": demands": starts["demands"], ": failed": starts["failed"]})
    if not (demands := starts["demands"]):
        return cell
    return replace(cell, text=f"{demands - starts['failed']:,} of {demands:,}")


def _operational(figures: doc.FieldFigures) -> Cell:
    cell = cells.fraction(figures["operational_availability"], figures)
    return cell if figures["hours"]["maintenance"] else _unless_early(figures, cell)


def _failures(figures: doc.FieldFigures) -> Cell:
    events = f"in {plural(figures['events'], 'event')}" if 0 < figures["events"] < figures["failures"] else None
    still_open = f"{figures['open_failures']:,} open" if figures["open_failures"] else None
    return cells.count(figures["failures"] if doc.was_observed(figures) else None, _UNSEEN).over(events, still_open)


def _hours(hours: float | None, why: str = "") -> Cell:
    """To a tenth or better. 6.000 h would read as six thousand in much of the world."""
    return cells.amount(hours, why, "h", digits=4 if (hours or 0) >= 100 else 3)


def _time(figures: doc.FieldFigures, hours: float | None) -> Cell:
    return _hours(hours, "Its length is not known.") if doc.was_observed(figures) else _hours(None, _UNSEEN)


def coverage(known: float | None, unknown_h: float | None = None) -> Cell:
    """The share of the time for which the state is known."""
    cell = cells.share(known, "There is no time in service in this range.")
    exported = {"": known} | ({} if unknown_h is None else {": unknown, h": unknown_h})
    return replace(cell, below=f"{length(unknown_h)} unknown" if unknown_h else None, exported=exported)


FIGURES: Columns[doc.FieldFigures] = {
    "Failures": _failures,
    "Starts": _starts,
    "MTBF": _mtbf,
    "MTTR": lambda figures: estimate(figures, "mttr_h"),
    "MRT": lambda figures: estimate(figures, "mrt_h"),
    "Availability": lambda figures: estimate(figures, "availability"),
    "Operational availability": _operational,
    "Coverage": lambda figures: coverage(figures["coverage"], figures["hours"]["unknown"]),
}
"""An entry here is a column of every table of assets or classes, and a tile on their pages."""

HOURS: Columns[doc.FieldFigures] = {
    "Running": lambda figures: _time(figures, figures["hours"]["running"]),
    "Standby": lambda figures: _time(figures, figures["hours"]["standby"]),
    "Failed": lambda figures: _time(figures, doc.failed_h(figures)),
    "Maintenance": lambda figures: _time(figures, figures["hours"]["maintenance"]),
    "Unknown": lambda figures: _hours(figures["hours"]["unknown"]),
}


def _figure_columns(kind: str) -> Columns[tuple[str, doc.Figures]]:
    """Each figure leads to the failures behind it."""

    def linked(cell: Callable[[doc.FieldFigures], Content]) -> Callable[[tuple[str, doc.Figures]], Content]:
        return lambda pair: cells.as_cell(cell(pair[1])).to(Link("/failures", {kind: pair[0]}))

    columns = by_name(
        kind.capitalize(), {"Doubts": doubt_marks, "Running": HOURS["Running"]}, partial(cells.named, kind)
    )
    return {**columns, **{heading: linked(cell) for heading, cell in FIGURES.items()}}


ASSETS = Table[tuple[str, doc.Figures]](
    "assets", "Assets", _figure_columns("asset"), optional=("Doubts", "Starts", "MRT")
)
CLASSES = Table[tuple[str, doc.ClassFigures]](
    "classes", "Classes", _figure_columns("class"), optional=("Doubts", "Starts", "MRT")
).adding({"Assets in service": lambda pair: cells.count(pair[1]["assets_in_service"])}, at=1)
TIME_IN_STATES = Table("hours", "Time in each state", by_name("Name", HOURS))


def other_notes(figures: doc.Figures) -> list[str]:
    """Those that are no doubts."""
    doubts = {doubt["message"] for doubt in figures["doubts"]}
    return [note for note in figures["notes"] if note not in doubts]


def _against(key: str, bound: float, required: float) -> str:
    """With as many digits as it takes for the two not to look equal."""
    scale, unit = (100, "%") if key == "availability" else (1, "h")
    digits = max(4, len(percent(bound)) - 3) if key == "availability" else 4
    while digits < 12 and number(scale * bound, digits) == number(scale * required, digits):
        digits += 1
    return f"{number(scale * bound, digits)} {unit} against {scale * required:,.10g} {unit}"


def _is_wild(key: doc.TargetKey, bound: float, required: float) -> bool:
    return bound < 0.5 <= required if key == "availability" else key != "mtbf_h" and bound > 100 * required


def verdict_words(key: doc.TargetKey, target: doc.Target) -> str:
    """The reason for a target's verdict, with the bound that decided it and what would settle it."""
    words, bound = target["reason"], target["optimistic" if target["verdict"] == doc.Verdict.MISSED else "pessimistic"]
    if (
        bound is not None
        and target["verdict"] == doc.Verdict.NOT_YET_SHOWN
        and _is_wild(key, bound, target["required"])
    ):
        words += " The record is too short or too scattered for a useful bound."
    elif bound is not None:
        which = "The pessimistic bound is then" if "held_back_by" in target else "That bound is"
        first, stop, caveats = words.partition(". ") if target["verdict"] == doc.Verdict.MET else (words, "", "")
        words = f"{first}{stop.strip()} {which} {_against(key, bound, target['required'])}. {caveats}".strip()
    if target["verdict"] == doc.Verdict.NOT_YET_SHOWN and target.get("further_h"):
        words += f" A further {math.ceil(target['further_h']):,} running hours without a failure would show it met."
    return words


def by_contract(figures: doc.FieldFigures, key: doc.TargetKey) -> doc.Estimate | None:
    """What a target is judged on, where the contract leaves phases out of it."""
    contract = figures["contract"]
    return contract[key] if contract and (key == "mttr_h" or key == "availability") else None


class TargetRow(NamedTuple):
    class_: str
    key: doc.TargetKey
    figures: doc.Figures

    @property
    def target(self) -> doc.Target:
        return self.figures["targets"][self.key]


def target_rows(classes: Mapping[str, doc.Figures]) -> list[TargetRow]:
    return [TargetRow(name, key, figures) for name, figures in classes.items() for key in figures["targets"]]


def required(key: doc.TargetKey, target: doc.Target) -> Cell:
    return Cell(f"{'≤' if key in ('mttr_h', 'mrt_h') else '≥'} {requirement(key, target['required'])}", kind="number")


def measured(figures: doc.FieldFigures, key: doc.TargetKey, instead: doc.Estimate | None = None) -> Cell:
    """For a column that mixes figures, whose heading can have no unit."""
    ends = instead or figures[key]
    values: dict[str, Value] = {"": ends["value"], " lower": ends["lower"], " upper": ends["upper"]}
    return replace(estimate(figures, key, instead), exported=values | {" unit": None if key == "availability" else "h"})


def _why(row: TargetRow) -> str:
    target, shown = row.target, by_contract(row.figures, row.key) or row.figures[row.key]
    words, best = verdict_words(row.key, target), shown["upper" if row.key == "availability" else "lower"]
    looks_missed = best is not None and (best < target["required"]) == (row.key == "availability")
    if target["verdict"] == doc.Verdict.NOT_YET_SHOWN and row.key != "mtbf_h" and looks_missed:
        words += " The bounds shown take repairs as exponential. A verdict allows for more scatter, at both ends."
    return words


_TARGETS: Columns[TargetRow] = {
    "Class": lambda row: cells.named("class", row.class_),
    "Figure": lambda row: Cell(doc.TARGET_LABELS[row.key]).over(by_contract(row.figures, row.key) and "by contract"),
    "Verdict": lambda row: cells.badge(row.target["verdict"]),
    "Doubts": lambda row: doubt_marks(row.figures),
    "Measured": lambda row: measured(row.figures, row.key, by_contract(row.figures, row.key)),
    "Required": lambda row: required(row.key, row.target),
    "Why": _why,
}
TARGETS = Table("targets", "Targets", _TARGETS, optional=("Doubts",))


def verdict_marks(figures: doc.FieldFigures) -> Cell:
    marks = [
        Cell(f"{doc.TARGET_LABELS[key]} {target['verdict']}", tone=target["verdict"].tone)
        for key, target in figures["targets"].items()
    ]
    return cells.several(marks, "None set")
