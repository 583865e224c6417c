"""One figure, name or state: as people read it, and as a spreadsheet holds it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal, NamedTuple

from fieldrel import documents as doc
from fieldrel.words import DASH, clock_time, interval, length, long_time, number, odds, percent

Value = str | float | date | None
Why = str | doc.Noted
"""The reason for a dash, or the document whose notes give it."""


class Link(NamedTuple):
    """The page behind a cell. Only pages draw it."""

    path: str
    query: Mapping[str, object] = {}


@dataclass(frozen=True, slots=True)
class Cell:
    text: str = ""
    link: Link | str | None = None
    below: str | None = None
    """Further, quieter lines."""
    tone: doc.Tone | None = None
    """Makes it stand out, as a badge."""
    why: str | None = None
    """The reason for a dash."""
    kind: Literal["text", "number", "time"] = "text"
    share: float | None = None
    """On a page, a bar of this length, from 0 to 1."""
    parts: Sequence["Cell"] = ()
    lanes: doc.Lanes | None = None
    """On a page, a state timeline."""
    post: str | None = None
    """On a page, a button that posts to this address."""
    question: str | None = None
    """What the button asks before it posts."""
    exported: Mapping[str, Value] | None = None
    """Its spreadsheet columns with all their digits, by what each adds to the heading. Default: its words."""

    def to(self, link: Link | str | None) -> "Cell":
        return replace(self, link=link)

    def over(self, *lines: str | None) -> "Cell":
        return replace(self, below="\n".join(filter(None, (self.below, *lines))) or None)

    @property
    def words(self) -> str:
        return ", ".join(part.text for part in self.parts) or self.text

    @property
    def is_blank(self) -> bool:
        return bool(self.why or not self.words) and not self.below and self.lanes is None

    @property
    def values(self) -> Mapping[str, Value]:
        if self.exported is not None:
            return self.exported
        return {"": None if self.why else self.words} | ({", detail": self.below} if self.below else {})


Content = Cell | str | None


def as_cell(content: Content) -> Cell:
    return content if isinstance(content, Cell) else Cell(content or "")


def dash(why: str) -> Cell:
    return Cell(DASH, why=why)


def reasons(document: doc.Noted) -> str:
    return " ".join(document["notes"]) or "The record does not give it."


def figure(value: float | None, write: Callable[[float], str], why: Why, unit: str = "") -> Cell:
    exported = {f", {unit}" if unit else "": value}
    if value is None:
        return Cell(DASH, why=why if isinstance(why, str) else reasons(why), kind="number", exported=exported)
    return Cell(write(value), kind="number", exported=exported)


def count(value: int | None, why: Why = "It is not known.") -> Cell:
    return figure(value, "{:,}".format, why)


def amount(value: float | None, why: Why = "It is not recorded.", unit: str = "", digits: int = 3) -> Cell:
    return figure(value, lambda known: f"{number(known, digits)} {unit}".strip(), why, unit)


def money(value: float | None) -> Cell:
    return figure(value, "{:,.2f}".format, "No work order records a cost.")


def span(hours: float | None, why: Why = "Its length is not known.") -> Cell:
    return figure(hours, length, why, "h")


def fraction(value: float | None, why: Why = "There is no time in this range.") -> Cell:
    """With all its nines."""
    return figure(value, percent, why)


def share(value: float | None, why: Why = "There is no time in this range.", *, bar: bool = False) -> Cell:
    """A part of a whole, which needs no nines. Only the whole reads 100 %."""
    cell = figure(value, lambda known: "> 99.9 %" if 0.999 < known < 1 else percent(known, 1), why)
    return replace(cell, share=value) if bar else cell


def chance(value: float | None, why: Why) -> Cell:
    return figure(value, odds, why)


def about(hours: float) -> str:
    return f"about {long_time(hours)}" if long_time(hours).endswith("0 years") else long_time(hours)


def too_early(cell: Cell, seen: str) -> Cell:
    """For a figure of so short a time that it would only mislead. A spreadsheet still gets it."""
    return replace(cell, text="Too early to say", below=seen, why=None)


def bounded(estimate: doc.Estimate, why: str, unit: str = "h") -> Cell:
    """A value over its bounds. A unit of % takes fractions."""
    lower, value, upper = estimate["lower"], estimate["value"], estimate["upper"]
    after = unit
    if unit == "%":
        cell, ends, unit, after = fraction(value, why), interval(lower, upper, percent), "", ""
    elif unit == "h" and max(lower or 0, value or 0, upper or 0) >= 100_000:
        cell, ends, after = figure(value, about, why, unit), interval(lower, upper, long_time), ""
    elif unit == "h" and value and value < 0.02:
        cell, ends, after = span(value), interval(lower, upper, length), ""
    else:
        cell, ends = amount(value, why, unit), interval(lower, upper)
    named = f", {unit}" if unit else ""
    exported = {named: value, f" lower{named}": lower, f" upper{named}": upper}
    return replace(cell, below=None if ends == DASH else f"{ends} {after}".strip(), exported=exported)


def moment(time: datetime | None, why: str = "", *, seconds: bool = False) -> Cell:
    """With no reason for its absence, a time that is not there leaves the cell empty."""
    if time is None:
        return dash(why) if why else Cell()
    return Cell(clock_time(time, seconds=seconds), kind="time", exported={"": time})


def day(time: date | None, why: str = "") -> Cell:
    if time is None:
        return moment(None, why)
    on = time.date() if isinstance(time, datetime) else time
    return Cell(on.isoformat(), kind="time", exported={"": on})


def badge(term: doc.Term) -> Cell:
    return Cell(term.label, tone=term.tone)


def label(key: str) -> str:
    return key.replace("_", " ").capitalize()


def several(parts: Iterable[Content], none: str = "None", most: int = 6) -> Cell:
    cells = [as_cell(part) for part in parts]
    shown = cells if len(cells) <= most else [*cells[:most], Cell(f"and {len(cells) - most:,} more")]
    return Cell("" if cells else none, parts=shown, exported={"": "; ".join(cell.text for cell in cells)})


def named(kind: str, name: str) -> Cell:
    """An asset, class, system or zone."""
    return Cell(name, Link(f"/{kind}", {"name": name}))


def assets(names: Iterable[str]) -> Cell:
    return several(named("asset", name) for name in names)


def assets_in_states(states: Iterable[tuple[str, doc.AssetState]]) -> Cell:
    return several(replace(named("asset", name), text=f"{name} ({state.label.lower()})") for name, state in states)


def order_link(order_id: int | None) -> Cell:
    return Cell(doc.order_number(order_id), Link(f"/orders/{order_id}"), kind="time") if order_id else Cell()
