"""The fleet: every class against its contract, and every asset with its state timeline."""

from collections.abc import Callable
from dataclasses import replace

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.analytics.record import Record
from fieldrel.present import Cell, Columns, cells
from fieldrel.present.figures import ASSETS, CLASSES, verdict_marks
from fieldrel.present.review import warnings
from fieldrel.web.ui.panels import Choice, Listing, Placed, panel
from fieldrel.web.ui.view import CurrentView, View
from fieldrel.words import plural

router = APIRouter()


_NOT_IN_LISTS = ("Running", "MRT")
_TIMELINE_COLUMNS = 125
_URGENCY = {state: rank for rank, state in enumerate(doc.AssetState)} | {
    doc.AssetState.STANDBY: list(doc.AssetState).index(doc.AssetState.RUNNING)
}
_STATE = Choice("state", "State now", {"": "Any state"} | {state.value: state.label for state in doc.AssetState})
_MEASURES: dict[str, Callable[[Record], float]] = {
    "failures": lambda record: record.failures,
    "down": lambda record: record.failed_h,
    "unknown": lambda record: record.unknown_h,
}
_ORDER = Choice(
    "order",
    "Order",
    {"": "Down first", "failures": "Most failures", "down": "Most down time", "unknown": "Most unknown time"},
)


@router.get("/fleet")
def fleet_page(view: CurrentView) -> Response:
    if not view.plant.assets:
        return view.page("Fleet", [panel("welcome")], ranged=False)
    fleet = service.Fleet.of(view.site, view.window, view.plant.assets)

    def classes(paging: doc.Paging) -> doc.Page[tuple[str, doc.ClassFigures]]:
        names = [name for name, members in fleet.members.items() if members]
        page = paging.page(names, lambda name: (name, view.plant.classes[name].description))
        return doc.mapped(page, lambda name: (name, fleet.of_class(name)))

    table = CLASSES.without(*_NOT_IN_LISTS).adding({"Targets": lambda pair: verdict_marks(pair[1])})
    panels: list[Placed] = [
        warnings([{"doubts": fleet.doubts.of_fleet()}]),
        None if view.chosen(_STATE) else Listing(table, classes, page_size=10),
        assets_table(view, fleet),
    ]
    about = [plural(len(view.plant.assets), "asset"), f"Bounds at {service.confidence_words(fleet.method)}"]
    return view.page("Fleet", panels, about=about)


def assets_table(view: View, fleet: service.Fleet) -> Listing[tuple[str, doc.Figures]]:
    settings, states, wanted = view.plant.assets, service.states_now(view.site, fleet.records), view.chosen(_STATE)
    names = [name for name, state in states.items() if wanted in ("", state)]
    if measure := _MEASURES.get(view.chosen(_ORDER)):
        names.sort(key=lambda name: -measure(fleet.records[name]))
    else:
        names.sort(key=lambda name: _URGENCY[states[name]])
    lanes: dict[str, doc.Lanes] = {}

    def fetch(paging: doc.Paging) -> doc.Page[tuple[str, doc.Figures]]:
        page = paging.page(names, lambda name: (name, settings[name].class_, settings[name].description))
        if paging.limit:  # an export has no timelines
            lanes.update(service.timelines(view.site, page["items"], fleet.window, _TIMELINE_COLUMNS))
        return doc.mapped(page, lambda name: (name, fleet.of_asset(name)))

    columns: Columns[tuple[str, doc.Figures]] = {
        "Asset": lambda pair: cells.named("asset", pair[0]).over(settings[pair[0]].class_),
        "Now": lambda pair: cells.badge(states[pair[0]]),
        "Timeline": lambda pair: Cell(lanes=lanes.get(pair[0], {}), exported={}),
    }
    table = replace(ASSETS.without(*_NOT_IN_LISTS).adding(columns, at=1), empty="No asset is in this state.")
    return Listing(table, fetch, choices=[_STATE, _ORDER])
