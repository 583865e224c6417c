"""Doubts with what to do about each, and closed periods with their restatements."""

from functools import cache

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.clock import Window, iso_text
from fieldrel.present import Cell
from fieldrel.present.review import DOUBTS, PERIODS, closing_words, period_name, restatement
from fieldrel.web.dependencies import Admin, Maintainer
from fieldrel.web.ui.panels import Listing, Placed, panel
from fieldrel.web.ui.view import CurrentView, Fields

router = APIRouter()

_PERIODS_A_PAGE = 12


@router.get("/doubts")
def doubts(view: CurrentView) -> Response:
    chosen = view.asked("settle")
    panels: list[Placed] = []
    table = DOUBTS
    if view.may("maintainer"):
        table = DOUBTS.adding({"": lambda doubt: Cell("Settle", view.here({"settle": doubt["id"]}), exported={})})
        for doubt in service.list_doubts(view.site, view.window, doc.Paging(chosen, 1))["items"] if chosen else ():
            note = "It says that the figures are right as they stand, and can be withdrawn like any correction"
            panels.append(panel("settle", f"Settle the doubt {doubt['id']}", note=note, doubt=doubt))
    settled = Cell("Settled doubts", view.link("/failures", tab="corrections", corrections_q="settle"))
    panels.append(Listing(table, lambda paging: service.list_doubts(view.site, view.window, paging), more=settled))
    return view.page("Doubts", panels, refresh_s=0)


@router.post("/doubts/settle")
def settle(user: Maintainer, view: CurrentView, form: Fields) -> Response:
    service.settle_doubt(view.site, form.get("doubt", ""), user, form.get("why", ""), view.window)
    return view.done(view.link("/doubts"), "The doubt is settled, and the verdicts follow.")


@router.get("/periods")
def periods(view: CurrentView) -> Response:
    @cache
    def fetch(paging: doc.Paging) -> doc.Page[doc.ClosedPeriod]:
        return service.list_periods(view.site, Window(), paging)

    def figures(period: doc.ClosedPeriod) -> Cell:
        link = view.api_link("/metrics", from_=iso_text(period["from"]), to=iso_text(period["to"]), closed="true")
        return Cell("JSON", link, exported={})

    offset = (view.page_number(PERIODS.key) - 1) * _PERIODS_A_PAGE
    shown = fetch(doc.Paging(view.asked(f"{PERIODS.key}_q"), _PERIODS_A_PAGE, offset))["items"]
    panels: list[Placed] = [Listing(PERIODS.adding({"Figures as closed": figures}), fetch, page_size=_PERIODS_A_PAGE)]
    panels += map(restatement, shown)
    if view.may("maintainer"):
        panels.append(panel("close_period", "Close a period", 6, "Later changes are never refused, and never silent"))
    if shown and view.may("admin"):
        names = {f"{iso_text(period['from'])} {iso_text(period['to'])}": period_name(period) for period in shown}
        panels.append(panel("reopen_period", "Reopen a period", 6, names=names))
    return view.page("Closed periods", panels, ranged=False, refresh_s=0)


@router.post("/periods")
def close(user: Maintainer, view: CurrentView, form: Fields) -> Response:
    period = service.close_period(view.site, view.site.window(form.get("start"), form.get("end")), user)
    return view.done(view.link("/periods"), closing_words(period), *period["notes"])


@router.post("/periods/reopen")
def reopen(user: Admin, view: CurrentView, form: Fields) -> Response:
    start, _, end = form.get("period", "").partition(" ")
    period = service.reopen_period(view.site, view.site.window(start, end), user, form.get("why", ""))
    return view.done(view.link("/periods"), f"The period {period_name(period)} is open again.")
