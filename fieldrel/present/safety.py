"""A safety function's document in words, the same in tables, pages and reports."""

from collections.abc import Mapping
from typing import Any

from fieldrel.analytics.safety.assessment import NOTICE


def level(reached: int | str | None) -> str:
    """A function that reaches no level is known not to, so that is no dash."""
    return "none" if reached is None else str(reached)


def requirement(function: Mapping[str, Any]) -> str:
    return " and ".join(f"{key.upper()} {value}" for key, value in function["required"].items() if value) or "no level"


def verdict(assessment: Mapping[str, Any]) -> str:
    if assessment["shortfalls"]:
        return "falls short, with " + " and ".join(assessment["shortfalls"])
    return "meets what is required" if assessment["meets"] else "no level is required"


def function_notes(function: Mapping[str, Any]) -> list[str]:
    """Every note of a function once, without the notice that all share."""
    notes = []
    for assessment in (function[view] for view in ("design", "real") if view in function):
        notes += assessment["notes"]
        notes += [f"{name}: {note}" for name, own in assessment["subsystems"].items() for note in own["notes"]]
    return [note for note in dict.fromkeys(notes + function.get("notes", [])) if note != NOTICE]
