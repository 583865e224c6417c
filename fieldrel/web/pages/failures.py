"""Failures: the list behind every figure, one failure with its samples, and corrections."""

from dataclasses import replace
from functools import partial
from typing import cast

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.clock import BEGINNING_US, MINUTE_US, Window, to_us, to_us_or_none
from fieldrel.errors import FieldrelError
from fieldrel.present import Cell, Notes, cells
from fieldrel.present.failures import CORRECTIONS, FAILURES, evidence, failure_facts, standing
from fieldrel.wall_clock import now_us
from fieldrel.web.dependencies import Maintainer, RowId
from fieldrel.web.pages.sources import MOST_TRENDS, trend_chart
from fieldrel.web.ui.panels import Choice, Listing, Placed, panel, placed
from fieldrel.web.ui.view import CurrentView, Fields, View

router = APIRouter()

_SHOW = Choice(
    "show", "Show", {"": "All failures", "open": "Open"} | {standing.value: standing.label for standing in doc.Standing}
)
_TABS = Choice("tab", "", {"failures": "Failures", "corrections": "Corrections"})
_KINDS = {
    "dismiss": "Dismiss: it was no failure",
    "planned": "It was planned work",
    "external": "It had an outside cause",
    "move": "Move its start or end",
}


def failures_table(
    view: View, asset: str | None = None, class_: str | None = None, page_size: int = 25
) -> Listing[doc.Failure]:
    show = view.chosen(_SHOW)
    wanted, open_only = None if show in ("", "open") else show, show == "open"

    def fetch(paging: doc.Paging) -> doc.Page[doc.Failure]:
        return service.list_failures(view.site, view.window, paging, asset, class_, wanted, open_only)

    return Listing(FAILURES, fetch, page_size=page_size, choices=[_SHOW])


@router.get("/failures")
def failures(view: CurrentView) -> Response:
    asset, class_ = view.asked("asset") or None, view.asked("class") or None
    if view.chosen(_TABS) == "corrections":
        table = replace(CORRECTIONS, empty="No failure has been corrected.")
        panels: list[Placed] = [
            Listing(table, partial(service.list_corrections, view.site)),
            panel("add_failure", "Add a failure that the signals missed") if view.may("maintainer") else None,
        ]
        return view.page("Failures", panels, tabs=_TABS, ranged=False)
    about = [cells.named(kind, name) for kind, name in (("asset", asset), ("class", class_)) if name]
    title = f"Failures of {asset or class_}" if about else "Failures"
    return view.page(title, [failures_table(view, asset, class_)], about=about, tabs=_TABS)


@router.get("/failures/{failure_id}")
def failure_page(view: CurrentView, failure_id: RowId) -> Response:
    failure = service.get_failure(view.site, failure_id)
    explained = service.explain_failure(view.site, failure_id) if failure["asset"] in view.plant.assets else None
    why = explained["reasons"] if explained else ["Its asset is no longer in the plant file."]
    panels: list[Placed] = [
        placed(failure_facts(failure), 6),
        placed(Notes(why, "Why"), 6),
        *(_evidence(view, failure, explained) if explained and explained["moments"] else ()),
        CORRECTIONS.of(failure["corrections"]),
    ]
    if view.may("maintainer"):
        in_force = [made for made in failure["corrections"] if not made["withdrawn_at"]]
        note = "Samples stay as they are"
        panels.append(
            panel("correct", "Correct this failure", note=note, failure=failure, kinds=_KINDS, in_force=in_force)
        )
    title = f"Failure {failure_id} of {failure['asset']}"
    about = [standing(failure), cells.named("asset", failure["asset"])]
    return view.page(title, panels, section="/failures", about=about, ranged=False)


def _evidence(view: View, failure: doc.Failure, explained: doc.ExplainedOutage) -> list[Placed]:
    start_us, end_us = to_us(failure["found_started_at"]), to_us_or_none(failure["found_ended_at"]) or now_us()
    margin_us = max(MINUTE_US, (end_us - start_us) // 2)
    around = Window(max(BEGINNING_US, start_us - margin_us), end_us + margin_us)
    points = sorted(view.plant.assets[failure["asset"]].points)
    export = view.api_link("/samples", point=points, from_=around.start.isoformat(), to=around.end.isoformat())
    table = Listing(evidence(explained), page_size=10, more=Cell("Raw samples", export))
    return [table, *(trend_chart(view, point, around, 6 if points[1:] else 12) for point in points[:MOST_TRENDS])]


@router.post("/failures")
def add_failure(user: Maintainer, view: CurrentView, form: Fields) -> Response:
    asset, start, end, why = (form.get(name, "") for name in ("asset", "started_at", "ended_at", "why"))
    made = service.add_failure(view.site, user, asset, start, end or None, why)
    path = f"/failures/{made['failure_id']}" if made["failure_id"] else "/failures"
    return view.done(view.link(path), "The failure is added.")


@router.post("/failures/{failure_id}/correct")
def correct(user: Maintainer, view: CurrentView, failure_id: RowId, form: Fields) -> Response:
    if form.get("kind") not in _KINDS:
        raise FieldrelError(f"Choose a correction from: {', '.join(_KINDS)}.")
    kind = cast(doc.CorrectionKind, form["kind"])
    ends = form.get("started_at") or None, form.get("ended_at") or None
    whole_event = bool(form.get("whole_event"))
    made = service.correct_failure(
        view.site, failure_id, user, kind, form.get("why", ""), *ends, whole_event=whole_event
    )
    path = f"/failures/{made['failure_id']}" if made["failure_id"] else "/failures"
    return view.done(view.link(path), "The failure is corrected, and the figures follow.")


@router.post("/corrections/{correction_id}/withdraw")
def withdraw(user: Maintainer, view: CurrentView, correction_id: RowId, form: Fields) -> Response:
    service.withdraw_correction(view.site, correction_id, user, form.get("why", ""))
    return view.done(view.link("/failures", tab="corrections"), "The correction is withdrawn, and the figures follow.")
