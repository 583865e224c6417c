"""Failures: the list behind every figure, one failure with its samples, and corrections."""

import re
from functools import partial
from typing import Any, cast

from fastapi import APIRouter, Response

from fieldrel.clock import BEGINNING_US, MINUTE_US, Window
from fieldrel.errors import FieldrelError
from fieldrel.service.figures.explain import explain_failure
from fieldrel.service.orders import corrections
from fieldrel.service.orders.correction_rules import CorrectionKind
from fieldrel.service.orders.failures import get_failure, list_failures
from fieldrel.wall_clock import now_us
from fieldrel.web.dependencies import Maintainer, RowId
from fieldrel.web.pages.trends import MOST_TRENDS, trend_chart
from fieldrel.web.ui.cells import Cell, Document, badge, moment, several, span, span_words
from fieldrel.web.ui.panels import Choice, Panel, Row, Table, facts, listed, notes, paged, panel
from fieldrel.web.ui.view import CurrentView, Fields, View

router = APIRouter()

_STANDINGS = {
    "counted": "Counted",
    "dismissed": "Dismissed",
    "planned": "Planned",
    "external": "Outside cause",
    "start_unknown": "Start unknown",
    "burn_in": "In burn-in",
    "out_of_service": "Not in service",
    "unobserved": "Before its signals",
}
_SHOW = Choice("show", "Show", {"": "All failures", "open": "Open", **_STANDINGS})
_TABS = Choice("tab", "", {"failures": "Failures", "corrections": "Corrections"})
_KINDS = {
    "dismiss": "Dismiss: it was no failure",
    "planned": "It was planned work",
    "external": "It had an outside cause",
    "move": "Move its start or end",
}
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)[.\d]*(?:Z|[+-][\d:]{5})")
_ORIGINS = {"signal": "Its signals", "order": "A work order", "added": "A correction"}
_EVENTS = {
    "before": "Just before",
    "began": "Began",
    "confirmed": "Confirmed",
    "changed": "Changed",
    "restored": "Restored",
}
_CORRECTION_COLUMNS = ("Correction", "Asset", "Why", "By", "New start", "New end", "Standing")


def standing(failure: Document) -> Cell:
    return Cell(_STANDINGS[failure["standing"]], tone=None if failure["counted"] else "idle")


def _ended(failure: Document) -> Cell:
    if failure["open"]:
        return Cell("Still open", tone="bad", exported={"": None})
    return moment(failure["ended_at"], "Its length is not known.", seconds=True)


def down_time(failure: Document) -> Cell:
    return span(failure["down_h"]).over(f"{span_words(failure['gap_h'])} with no data" if failure["gap_h"] else None)


def _orders(view: View, failure: Document) -> Cell:
    return several([Cell(f"FR-{number}", view.link(f"/orders/{number}")) for number in failure["order_ids"]])


def failures_table(view: View, asset: str | None = None, class_: str | None = None, page_size: int = 25) -> Table:
    def row(failure: Document) -> Row:
        return (
            Cell(f"Failure {failure['id']}", view.link(f"/failures/{failure['id']}"), kind="time"),
            view.named("asset", failure["asset"]),
            moment(failure["started_at"], seconds=True),
            _ended(failure),
            down_time(failure),
            failure["failure_mode"],
            standing(failure),
            _orders(view, failure),
        )

    show = view.chosen(_SHOW)
    filters: dict[str, Any] = {"open_only": show == "open", "standing": show if show in _STANDINGS else None}
    return Table(
        "failures",
        "Failures",
        ("Failure", "Asset", "Began", "Restored", "Down", "Failure mode", "Standing", "Work order"),
        paged(partial(list_failures, view.site, view.window, asset=asset, class_=class_, **filters), row),
        "No such failure began in this range.",
        note="Only those that are counted enter MTBF and MTTR",
        page_size=page_size,
        choices=[_SHOW],
    )


@router.get("/failures")
def failures(view: CurrentView) -> Response:
    asset, class_ = view.asked("asset") or None, view.asked("class") or None
    if view.chosen(_TABS) == "corrections":
        rows = paged(partial(corrections.list_corrections, view.site), partial(_correction, view))
        panels = [
            Table("corrections", "Corrections", _CORRECTION_COLUMNS, rows, "No failure has been corrected."),
            panel("add_failure", "Add a failure that the signals missed") if view.may("maintainer") else None,
        ]
        return view.page("Failures", panels, tabs=_TABS, ranged=False)
    about = [view.named(kind, name) for kind, name in (("asset", asset), ("class", class_)) if name]
    title = f"Failures of {asset or class_}" if about else "Failures"
    return view.page(title, [failures_table(view, asset, class_)], about=about, tabs=_TABS)


def _correction(view: View, one: Document) -> Row:
    return (
        Cell(one["kind"].capitalize(), one["failure_id"] and view.link(f"/failures/{one['failure_id']}")),
        view.named("asset", one["asset"]),
        one["why"],
        Cell(one["who"], below=moment(one["made_at"]).text),
        one["started_at"] and moment(one["started_at"]),
        one["ended_at"] and moment(one["ended_at"]),
        Cell("Withdrawn", tone="idle") if one["withdrawn_at"] else Cell("In force", tone="info"),
    )


@router.get("/failures/{failure_id}")
def failure(view: CurrentView, failure_id: RowId) -> Response:
    found = get_failure(view.site, failure_id)
    explained = explain_failure(view.site, failure_id) if found["asset"] in view.plant.assets else None
    pairs: list[tuple[str, Cell | str | None]] = [
        ("Began", moment(found["started_at"], seconds=True)),
        ("Restored", _ended(found)),
        ("Down", down_time(found)),
        ("Failure mode", found["failure_mode"]),
        ("Found by", _ORIGINS[found["origin"]]),
        ("Work order", _orders(view, found)),
    ]
    made = [_correction(view, one) for one in found["corrections"]]
    in_force = [one for one in found["corrections"] if not one["withdrawn_at"]]
    panels = [
        facts("What happened", pairs, 6),
        notes("Why", _reasons(explained) if explained else ["Its asset is no longer in the plant file."], 6),
        *(_evidence(view, found, explained) if explained and explained["moments"] else ()),
        Table("corrections", "Corrections", _CORRECTION_COLUMNS, listed(made)) if made else None,
        panel(
            "correct",
            "Correct this failure",
            note="Samples stay as they are",
            failure=found,
            kinds=_KINDS,
            in_force=in_force,
        )
        if view.may("maintainer")
        else None,
    ]
    about = [standing(found), view.named("asset", found["asset"])]
    return view.page(
        f"Failure {failure_id} of {found['asset']}", panels, section="/failures", about=about, ranged=False
    )


def _reasons(explained: Document) -> list[str]:
    return [_ISO_TIME.sub(r"\1 \2", reason) for reason in explained["reasons"]]


def _sample(point: str, sample: Document | None) -> Cell:
    if sample is None:
        return Cell(f"{point}: no sample", tone="unknown")
    value = f"{sample['value']:.10g}" if isinstance(sample["value"], float) else sample["value"]
    if sample["quality"] == "good":
        return Cell(f"{point} = {value}")
    return Cell(f"{point}: {sample['quality']}" + (f", {sample['note']}" if sample["note"] else ""), tone="unknown")


def _evidence(view: View, found: Document, explained: Document) -> list[Panel | Table]:
    truths = {True: "true", False: "false", None: "unknown"}
    rows = [
        (
            _EVENTS[one["event"]],
            moment(one["time"], seconds=True),
            badge(one["state"]),
            ", ".join(f"{rule} is {truths[value]}" for rule, value in one["rules"].items()),
            several([_sample(point, sample) for point, sample in one["samples"].items()], most=50),
        )
        for one in explained["moments"]
    ]
    start_us = view.site.window(found["found_started_at"]).start_us
    end_us = view.site.window(found["found_ended_at"]).start_us if found["found_ended_at"] else now_us()
    margin_us = max(MINUTE_US, (end_us - start_us) // 2)
    around = Window(max(BEGINNING_US, start_us - margin_us), end_us + margin_us)
    points, left_out = sorted(view.plant.assets[found["asset"]].points), explained["moments_left_out"]
    export = view.api_link("/samples", point=points, from_=around.start.isoformat(), to=around.end.isoformat())
    table = Table(
        "samples",
        "Samples",
        ("Moment", "Time", "State", "Rules", "Samples that held"),
        listed(rows),
        note=f"{left_out:,} changes in the middle are left out" if left_out else "",
        page_size=10,
        more=Cell("Raw samples", export),
    )
    return [table, *(trend_chart(view, point, around, 6 if points[1:] else 12) for point in points[:MOST_TRENDS])]


@router.post("/failures")
def add_failure(user: Maintainer, view: CurrentView, form: Fields) -> Response:
    asset, start, end, why = (form.get(name, "") for name in ("asset", "started_at", "ended_at", "why"))
    made = corrections.add_failure(view.site, user, asset, start, end or None, why)
    path = f"/failures/{made['failure_id']}" if made["failure_id"] else "/failures"
    return view.done(view.link(path), "The failure is added.")


@router.post("/failures/{failure_id}/correct")
def correct(user: Maintainer, view: CurrentView, failure_id: RowId, form: Fields) -> Response:
    if form.get("kind") not in _KINDS:
        raise FieldrelError(f"Choose a correction from: {', '.join(_KINDS)}.")
    kind, ends = cast(CorrectionKind, form["kind"]), (form.get("started_at") or None, form.get("ended_at") or None)
    made = corrections.correct_failure(view.site, failure_id, user, kind, form.get("why", ""), *ends)
    path = f"/failures/{made['failure_id']}" if made["failure_id"] else "/failures"
    return view.done(view.link(path), "The failure is corrected, and the figures follow.")


@router.post("/corrections/{correction_id}/withdraw")
def withdraw(user: Maintainer, view: CurrentView, correction_id: RowId, form: Fields) -> Response:
    corrections.withdraw_correction(view.site, correction_id, user, form.get("why", ""))
    return view.done(view.link("/failures", tab="corrections"), "The correction is withdrawn, and the figures follow.")
