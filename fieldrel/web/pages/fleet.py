"""The fleet: every class against its contract, and every asset with its state timeline."""

from collections.abc import Callable, Sequence

from fastapi import APIRouter, Response

from fieldrel.analytics.record import Record
from fieldrel.service.figures.fleet import Fleet
from fieldrel.service.figures.workings import TARGET_NAMES, confidence_words
from fieldrel.web.pages.targets import figure
from fieldrel.web.ui.cells import Cell, Document, badge, count, fraction, plural, span
from fieldrel.web.ui.panels import EVERY_ROW, Choice, Row, Table, matches, panel
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

FIGURE_COLUMNS = ("Failures", "MTBF", "MTTR", "Availability", "Unknown time")

_TIMELINE_COLUMNS = 125
_STATES = ("failed", "external", "maintenance", "unknown", "running", "standby", "out_of_service")
_STATE = Choice("state", "State now", {"": "Any state"} | {state: badge(state).text for state in _STATES})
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
def fleet(view: CurrentView) -> Response:
    if not view.plant.assets:
        return view.page("Fleet", [panel("welcome")], ranged=False)
    every = Fleet(view.site, view.window, view.plant.assets)
    about = [plural(len(view.plant.assets), "asset"), f"Bounds at {confidence_words(every.method)}"]
    panels = [None if view.chosen(_STATE) else _classes(view, every), assets_table(view, every)]
    return view.page("Fleet", panels, about=about)


def unknown_share(figures: Document) -> Cell:
    coverage = figures["coverage"]
    share = fraction(None if coverage is None else 1 - coverage, "There is no time in service in this range.")
    return share.over(span(figures["hours"]["unknown"]).text) if figures["hours"]["unknown"] else share


def figure_cells(figures: Document, failures_href: str) -> list[Cell]:
    """Under `FIGURE_COLUMNS`. Each figure leads to the failures behind it."""
    still_open = f"{figures['open_failures']:,} open" if figures["open_failures"] else None
    unseen = not figures["failures"] and not figures["coverage"]
    cells = [count(None if unseen else figures["failures"], "It was not watched in this range.").over(still_open)]
    cells += [figure(figures, key) for key in ("mtbf_h", "mttr_h", "availability")]
    return [*(cell.to(failures_href) for cell in cells), unknown_share(figures)]


def _classes(view: View, every: Fleet) -> Table:
    members = every.members()

    def row(name: str) -> Row:
        own = every.of_class(name)
        verdicts = [(TARGET_NAMES[key], target["verdict"]) for key, target in own["targets"].items()]
        marks = [Cell(f"{named} {verdict}", tone=badge(verdict).tone) for named, verdict in verdicts]
        return (
            view.named("class", name),
            count(len(members[name])),
            *figure_cells(own, view.link("/failures", class_=name)),
            Cell(parts=marks) if marks else "None set",
        )

    def rows(words: str, limit: int, offset: int) -> tuple[Sequence[Row], int]:
        names = [name for name in members if matches(words, name, view.plant.classes[name].description)]
        return [row(name) for name in names[offset : offset + limit]], len(names)

    return Table("classes", "Classes", ("Class", "Assets", *FIGURE_COLUMNS, "Targets"), rows, page_size=10)


def assets_table(view: View, some: Fleet) -> Table:
    def rows(words: str, limit: int, offset: int) -> tuple[Sequence[Row], int]:
        assets, states, wanted = view.plant.assets, some.states, view.chosen(_STATE)
        names = [
            name
            for name, state in states.items()
            if wanted in ("", state) and matches(words, name, assets[name].class_, assets[name].description)
        ]
        if measure := _MEASURES.get(view.chosen(_ORDER)):
            names.sort(key=lambda name: -measure(some.records[name]))
        else:
            names.sort(key=lambda name: _STATES.index(states[name].replace("standby", "running")))
        shown = names[offset : offset + limit]
        timelines = {} if limit == EVERY_ROW else some.timelines(shown, _TIMELINE_COLUMNS)
        return [
            (
                view.named("asset", name).over(assets[name].class_),
                badge(states[name]),
                Cell(lanes=timelines.get(name, {}), exported={}),
                *figure_cells(some.asset(name), view.link("/failures", asset=name)),
            )
            for name in shown
        ], len(names)

    columns = ("Asset", "Now", "Timeline", *FIGURE_COLUMNS)
    return Table("assets", "Assets", columns, rows, "No asset is in this state.", choices=[_STATE, _ORDER])
