"""The figures that a contract sets targets for, and the verdicts on them."""

from fieldrel.service.figures.workings import TARGET_NAMES, verdict_words
from fieldrel.web.ui.cells import Cell, Document, badge, bounded, reasons
from fieldrel.web.ui.panels import Row
from fieldrel.words import requirement

COLUMNS = ("Verdict", "Measured", "Required", "Why")
VERDICTS = ("missed", "not yet shown", "met")


def figure(figures: Document, key: str) -> Cell:
    why = reasons(figures, TARGET_NAMES[key], TARGET_NAMES[key].lower())
    return bounded(figures[key], why, "%" if key == "availability" else "h")


def required(key: str, value: float) -> Cell:
    return Cell(f"{'≤' if key in ('mttr_h', 'mrt_h') else '≥'} {requirement(key, value)}", kind="number")


def target_cells(figures: Document, key: str) -> Row:
    """Under `COLUMNS`. A target is judged without the phases that its contract leaves out."""
    target, owed = figures["targets"][key], figures["contract"] or {}
    why = verdict_words(key, target) + (" Phases that the contract excludes are left out." if key in owed else "")
    return badge(target["verdict"]), figure({**figures, **owed}, key), required(key, target["required"]), why
