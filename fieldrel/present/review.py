"""Doubts, closed periods with their restatements, and the versions of the plant file."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from fieldrel import documents as doc
from fieldrel.present import Block, Cell, Columns, Link, Notes, Table, cells
from fieldrel.words import clock_time, number, percent, plural

Changed = TypeVar("Changed", bound=doc.ChangedFigure)
_MOST_OF_A_KIND = 3


def doubt_marks(figures: doc.Doubted) -> Cell:
    """For a column beside the figures."""
    kinds = Counter(doubt["code"] for doubt in figures["doubts"])
    marks = [
        Cell(code.label + (f" ×{total:,}" if total > 1 else ""), Link("/doubts", {"doubts_q": code}), tone=code.tone)
        for code, total in kinds.items()
    ]
    return Cell(parts=marks, exported={"": " ".join(warnings([figures]).items)})


def warnings(documents: Iterable[doc.Doubted]) -> Notes:
    """The largest doubts of each kind, to stand above the figures."""
    kinds: dict[doc.DoubtCode, dict[str, doc.Doubt]] = {}
    for doubt in (doubt for document in documents for doubt in document["doubts"]):
        kinds.setdefault(doubt["code"], {})[doubt["id"]] = doubt
    lines = []
    for code, doubts in kinds.items():
        lines += [one["message"] for one in sorted(doubts.values(), key=lambda one: -one["hours"])[:_MOST_OF_A_KIND]]
        if (more := len(doubts) - _MOST_OF_A_KIND) > 0:
            lines.append(f"{code.label}: {plural(more, 'more doubt')}. `fieldrel doubts` and the Doubts page list all.")
    return Notes(lines, "In doubt", warning=True)


def subject(kind: doc.SubjectKind, name: str) -> Cell:
    return cells.named(kind, name) if kind in ("asset", "class", "zone", "system") else Cell(name)


_DOUBTS: Columns[doc.ListedDoubt] = {
    "Doubt": lambda doubt: Cell(doubt["id"], kind="time"),
    "Kind": lambda doubt: cells.badge(doubt["code"]),
    "About": lambda doubt: subject(doubt["subject_kind"], doubt["subject"]),
    "At stake": lambda doubt: cells.span(doubt["hours"] or None, "It changes the bounds, and no hours."),
    "What to do": lambda doubt: doubt["message"],
    "Bears on": lambda doubt: cells.several(doubt["on"], "No figure that is still shown"),
}
DOUBTS = Table(
    "doubts",
    "Doubts",
    _DOUBTS,
    empty="Nothing in this range is in doubt.",
    note="A target is met only if it is met under the other reading too",
)


def period_name(period: doc.Period) -> str:
    return " to ".join(clock_time(end).removesuffix(" 00:00") for end in (period["from"], period["to"]))


def _standing(period: doc.ClosedPeriod) -> Cell:
    return Cell("Restated", tone="warn") if period["restated"] else Cell("As closed", tone="good")


_PERIODS: Columns[doc.ClosedPeriod] = {
    "Period": lambda period: Cell(period_name(period), kind="time"),
    "Standing": _standing,
    "Closed": lambda period: cells.moment(period["closed_at"]),
    "By": lambda period: period["closed_by"],
    "Plant file": lambda period: f"Version {period['plant_version']}",
    "Notes": lambda period: " ".join(period["notes"]),
}
PERIODS = Table("periods", "Closed periods", _PERIODS, empty="No period is closed.", optional=("Notes",))


def _value(key: str, value: doc.FigureValue, other: doc.FigureValue) -> Cell:
    """With as many digits as it takes not to look like the `other`."""
    if not isinstance(value, float):
        return Cell("none" if value is None else str(value), exported={"": value})
    is_share = ("availability" in key and "unavail" not in key) or key.endswith("coverage")
    scale, unit = (100, " %") if is_share else (1, " h" if "_h" in key or "hours" in key else "")
    digits = max(4, len(percent(value)) - 3) if is_share else 4
    while digits < 12 and isinstance(other, float) and number(scale * value, digits) == number(scale * other, digits):
        digits += 1
    return Cell(
        percent(value) if is_share and value in (0, 1) else number(scale * value, digits) + unit, exported={"": value}
    )


def _main(changes: Sequence[Changed]) -> tuple[list[Changed], str]:
    """The headline figures of each subject, or all its figures if none of those changed; and a note on the rest."""
    with_headline = {(one["subject_kind"], one["subject"]) for one in changes if doc.is_headline(one)}
    shown = [
        one for one in changes if doc.is_headline(one) or (one["subject_kind"], one["subject"]) not in with_headline
    ]
    more = len(changes) - len(shown)
    return shown, f"{plural(more, 'further figure has', 'further figures have')} changed with these" if more else ""


_FIGURE: Columns[doc.ChangedFigure] = {
    "Of": lambda one: subject(one["subject_kind"], one["subject"]).over(one["subject_kind"]),
    "Figure": lambda one: doc.HEADLINES.get(one["key"], one["key"]),
}
_RESTATED: Columns[doc.Restated] = {
    **_FIGURE,
    "As closed": lambda one: _value(one["key"], one["closed"], one["now"]),
    "Now": lambda one: _value(one["key"], one["now"], one["closed"]),
    "Cause": lambda one: "; ".join(one["causes"]),
}
_IMPACT: Columns[doc.ImpactOnFigure] = {
    **_FIGURE,
    "Before": lambda one: _value(one["key"], one["before"], one["after"]),
    "After": lambda one: _value(one["key"], one["after"], one["before"]),
}


def restatement(period: doc.ClosedPeriod) -> Table[doc.Restated]:
    shown, note = _main(period["restated"])
    key = f"restated-{period['from']:%Y%m%d%H%M%S}-{period['to']:%Y%m%d%H%M%S}"
    return Table(key, f"Restatement of {period_name(period)}", _RESTATED, note=note, items=shown)


def closing_words(period: doc.ClosedPeriod) -> str:
    return (
        f"The period {period_name(period)} was closed on {clock_time(period['closed_at'])} by {period['closed_by']}, "
        f"with version {period['plant_version']} of the plant file."
    )


def period_blocks(periods: Sequence[doc.ClosedPeriod]) -> Iterator[Block]:
    """For whatever shows figures of a time that closed periods cover."""
    if same := [period for period in periods if not period["restated"]]:
        yield Notes([f"{closing_words(period)} No figure of it has changed since." for period in same], "Closed")
    for period in periods:
        if period["restated"]:
            yield Notes([f"{closing_words(period)} Figures of it have changed since."], "Restated", warning=True)
            yield restatement(period)


def impact_table(impact: doc.ImpactOnPeriod) -> Table[doc.ImpactOnFigure]:
    shown, note = _main(impact["changes"])
    title = f"The closed period {period_name(impact['period'])}" if impact["period"] else "All history"
    return Table("impact", title, _IMPACT, f"{title}: no figure changes.", note, items=shown)


_VERSIONS: Columns[doc.PlantVersion] = {
    "Version": lambda version: str(version["version"]),
    "Taken in": lambda version: cells.moment(version["taken_at"], seconds=True),
    "Digest": lambda version: version["digest"],
}
VERSIONS = Table("versions", "Versions of the plant file", _VERSIONS, empty="No plant file has been taken in.")
