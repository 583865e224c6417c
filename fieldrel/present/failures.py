"""Failures, their corrections and their evidence."""

from fieldrel import documents as doc
from fieldrel.present import Cell, Columns, Facts, Link, Notes, Table, cells
from fieldrel.words import clock_time, length

_ORIGINS = {"signal": "Its signals", "order": "A work order", "added": "A correction"}
_TRUTHS = {True: "true", False: "false", None: "unknown"}


def standing(failure: doc.Outage) -> Cell:
    return Cell(failure["standing"].label, tone=None if failure["counted"] else "idle")


def failure_link(failure_id: int | None) -> Cell:
    return Cell(f"Failure {failure_id}", Link(f"/failures/{failure_id}"), kind="time") if failure_id else Cell()


def down_time(failure: doc.Outage) -> Cell:
    return cells.span(failure["down_h"]).over(f"{length(failure['gap_h'])} with no data" if failure["gap_h"] else None)


def restored(failure: doc.Outage | doc.CountedFailure) -> Cell:
    if failure["open"]:
        return Cell("Still open", tone="bad", exported={"": None})
    return cells.moment(failure["ended_at"], "Its length is not known.", seconds=True)


_TIMES: Columns[doc.Outage] = {
    "Began": lambda failure: cells.moment(failure["started_at"], seconds=True),
    "Restored": restored,
    "Down": down_time,
}
_FAILURES: Columns[doc.Failure] = {
    "Failure": lambda failure: failure_link(failure["id"]),
    "Asset": lambda failure: cells.named("asset", failure["asset"]),
    **_TIMES,
    "Failure mode": lambda failure: failure["failure_mode"],
    "Standing": standing,
    "Work order": lambda failure: cells.several(map(cells.order_link, failure["order_ids"])),
}
FAILURES = Table(
    "failures",
    "Failures",
    _FAILURES,
    empty="No such failure began in this range.",
    note="Only those that are counted enter MTBF and MTTR",
)


def failure_facts(failure: doc.FailureSheet) -> Facts:
    facts = {heading: cell(failure) for heading, cell in FAILURES.without("Failure").columns.items()}
    facts["Part of"] = failure_link(failure["part_of"])
    if others := failure["began_with"]:
        facts["Began together with"] = cells.several(Cell(one["asset"], failure_link(one["id"]).link) for one in others)
    if failure["corrected"]:
        facts["First found from"] = cells.moment(failure["found_started_at"], seconds=True)
        facts["First found to"] = cells.moment(failure["found_ended_at"], seconds=True)
    return Facts(f"Failure {failure['id']}", facts | {"Found by": _ORIGINS[failure["origin"]]})


_CORRECTIONS: Columns[doc.Correction] = {
    "Correction": lambda made: Cell(f"{made['id']}: {made['kind']}").over(
        made["doubt"] and made["doubt"].label, "whole event" if made["ruling"] else None
    ),
    "Failure": lambda made: failure_link(made["failure_id"]),
    "Asset": lambda made: cells.named("asset", made["asset"]),
    "Why": lambda made: made["why"],
    "By": lambda made: Cell(made["who"], below=clock_time(made["made_at"])),
    "New start": lambda made: cells.moment(made["started_at"]),
    "New end": lambda made: cells.moment(made["ended_at"]),
    "Standing": lambda made: Cell("Withdrawn", tone="idle") if made["withdrawn_at"] else Cell("In force", tone="info"),
}
CORRECTIONS = Table("corrections", "Corrections", _CORRECTIONS, optional=("New start", "New end"))


def _held(point: str, sample: doc.HeldSample | None) -> Cell:
    if sample is None:
        return Cell(f"{point}: no sample", tone="unknown")
    value = f"{sample['value']:.12g}" if isinstance(sample["value"], float) else sample["value"]
    since = f"at {clock_time(sample['time'], seconds=True)}"
    if sample["quality"] == "good":
        return Cell(f"{point} = {value} {since}")
    detail = value if sample["quality"] == "stale" else sample["note"] or "no value"
    return Cell(f"{point}: {sample['quality']} ({detail}) {since}", tone="unknown")


_INSTANTS: Columns[doc.Instant] = {
    "Moment": lambda row: "Just before" if row["event"] == "before" else cells.label(row["event"]),
    "Time": lambda row: cells.moment(row["time"], seconds=True),
    "State": lambda row: (
        cells.badge(row["state"]) if isinstance(row["state"], doc.AssetState) else Cell("Faulted", tone="bad")
    ),
    "Rules": lambda row: ", ".join(f"{rule} is {_TRUTHS[truth]}" for rule, truth in row["rules"].items()),
    "Samples that held": lambda row: cells.several((_held(*pair) for pair in row["samples"].items()), most=50),
}


def evidence(failure: doc.ExplainedOutage) -> Table[doc.Instant]:
    note = f"{failure['moments_left_out']:,} changes in the middle are left out" if failure["moments_left_out"] else ""
    return Table("samples", "Samples", _INSTANTS, note=note, items=failure["moments"])


def explanation(failure: doc.ExplainedOutage) -> Notes:
    corrections = [
        f"Correction {one['id']} ({one['kind']}) by {one['who']} at {clock_time(one['made_at'])}: {one['why']}"
        for one in failure["corrections"]
    ]
    orders = [
        ", ".join(
            filter(None, (f"Work order {doc.order_name(one)}: {one['status'].label.lower()}", one["failure_mode"]))
        )
        for one in failure["orders"]
    ]
    return Notes([*failure["reasons"], *corrections, *orders], "Why")
