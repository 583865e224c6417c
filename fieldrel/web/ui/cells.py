"""One figure, name or state as a page shows it, and as its CSV holds it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from fieldrel.words import DASH, interval, number, percent

Tone = Literal["good", "warn", "bad", "unknown", "idle", "info"]
Document = Mapping[str, Any]

_WORDS: dict[str, tuple[str, Tone]] = {
    "running": ("Running", "good"),
    "standby": ("Standby", "idle"),
    "failed": ("Failed", "bad"),
    "faulted": ("Faulted", "bad"),
    "maintenance": ("Maintenance", "warn"),
    "external": ("Outside cause", "warn"),
    "unknown": ("Unknown", "unknown"),
    "out_of_service": ("Not in service", "idle"),
    "in_range": ("In range", "good"),
    "out_of_range": ("Out of range", "bad"),
    "not_required": ("Not required", "idle"),
    "met": ("Met", "good"),
    "missed": ("Missed", "bad"),
    "not yet shown": ("Not yet shown", "unknown"),
    "critical": ("Critical", "bad"),
    "warning": ("Warning", "warn"),
    "info": ("Info", "info"),
    "open": ("Open", "warn"),
    "in_progress": ("In progress", "info"),
    "closed": ("Closed", "good"),
    "cancelled": ("Cancelled", "idle"),
}


@dataclass(frozen=True)
class Cell:
    text: str = ""
    href: str | None = None
    below: str | None = None
    """A second, quieter line."""
    tone: Tone | None = None
    """Makes it a badge, with a sign beside the colour."""
    why: str | None = None
    """The reason for a dash."""
    kind: Literal["text", "number", "time", "code"] = "text"
    share: float | None = None
    """Draws a bar of this length, from 0 to 1."""
    parts: Sequence["Cell"] = ()
    lanes: Mapping[str, Sequence[tuple[float, float]]] | None = None
    """Draws a state timeline."""
    post: str | None = None
    """Makes it a button that posts to this address."""
    question: str | None = None
    """What the button asks before it posts."""
    exported: Mapping[str, object] | None = None
    """Its CSV columns, by what each adds to the heading. Default: the text."""

    def to(self, href: str | None) -> "Cell":
        return replace(self, href=href)

    def over(self, below: str | None) -> "Cell":
        return replace(self, below=below)

    @property
    def values(self) -> Mapping[str, object]:
        if self.exported is not None:
            return self.exported
        text = None if self.why else "; ".join(part.text for part in self.parts) or self.text
        return {"": text} | ({", detail": self.below} if self.below else {})


def as_cell(value: "Cell | str | None") -> Cell:
    return value if isinstance(value, Cell) else Cell(value or "")


def dash(why: str) -> Cell:
    return Cell(DASH, why=why)


def _figure(value: float | None, text: str, why: str, exported: Mapping[str, object]) -> Cell:
    return Cell(text, why=why if value is None else None, kind="number", exported=exported)


def count(value: int | None, why: str = "It is not known.") -> Cell:
    return _figure(value, DASH if value is None else f"{value:,}", why, {"": value})


def amount(value: float | None, why: str = "It is not recorded.", unit: str = "", digits: int = 3) -> Cell:
    text = DASH if value is None else f"{number(value, digits)} {unit}".strip()
    return _figure(value, text, why, {f", {unit}" if unit else "": value})


def fraction(value: float | None, why: str = "There is no time in this range.", *, bar: bool = False) -> Cell:
    return replace(_figure(value, percent(value), why, {"": value}), share=value if bar else None)


def chance(value: float | None, why: str) -> Cell:
    """A small probability, which a percentage would round away."""
    text = f"1 in {number(float(f'{1 / value:.2g}'), 2)}" if value and 1e-12 < value < 0.01 else percent(value)
    return _figure(value, text, why, {"": value})


def span_words(hours: float) -> str:
    if hours < 1 / 60:
        return f"{number(hours * 3600, 1)} s"
    return f"{number(hours * 60, 2)} min" if hours < 1 else f"{number(hours)} h"


def span(hours: float | None, why: str = "Its length is not known.") -> Cell:
    return _figure(hours, DASH if hours is None else span_words(hours), why, {", h": hours})


def bounded(bounds: Document, why: str, unit: str = "h") -> Cell:
    """A value over its bounds. A unit of % takes fractions."""
    write: Callable[[float | None], str] = percent if unit == "%" else number
    unit = "" if unit == "%" else unit
    named = f", {unit}" if unit else ""
    exported = {named: bounds["value"], f" lower{named}": bounds["lower"], f" upper{named}": bounds["upper"]}
    text = DASH if bounds["value"] is None else f"{write(bounds['value'])} {unit}".strip()
    ends = interval(bounds, write).replace(" % to", " to")
    return _figure(bounds["value"], text, why, exported).over(None if ends == DASH else f"{ends} {unit}".strip())


def local_words(written: str, *, seconds: bool = False) -> str:
    """Documents give their times in the site's zone already."""
    return written[: 19 if seconds else 16].replace("T", " ")


def moment(written: str | None, why: str = "It is not recorded.", *, seconds: bool = False) -> Cell:
    if written is None:
        return Cell(DASH, why=why, exported={"": None})
    return Cell(local_words(written, seconds=seconds), kind="time", exported={"": written})


def badge(word: str) -> Cell:
    text, tone = _WORDS.get(word, (word.replace("_", " ").capitalize(), "idle"))
    return Cell(text, tone=tone)


def several(parts: Sequence[Cell], none: str = "None", most: int = 6) -> Cell:
    more = [Cell(f"and {len(parts) - most:,} more")] * (len(parts) > most)
    return Cell("" if parts else none, parts=[*parts[:most], *more], exported={"": "; ".join(p.text for p in parts)})


def button(label: str, address: str, question: str) -> Cell:
    return Cell(label, post=address, question=question, exported={})


def reasons(document: Document, *words: str) -> str:
    """The notes of a document that speak of any of `words`, or else all of them."""
    notes = [note for note in document["notes"] if any(word in note for word in words)] or document["notes"]
    return " ".join(notes) or "The record does not give it."


def plural(total: int, one: str, many: str | None = None) -> str:
    return f"{total:,} {one if total == 1 else many or one + 's'}"
