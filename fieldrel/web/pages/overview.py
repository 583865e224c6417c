"""The front page: what is down, how exposed the plant is, and what to fix first."""

from collections import Counter
from functools import partial

from fastapi import APIRouter, Response

from fieldrel.clock import Window
from fieldrel.errors import first_few
from fieldrel.service.admin.sources import source_health
from fieldrel.service.alerts.alarms import list_alarms
from fieldrel.service.figures.fleet import judged_classes
from fieldrel.service.figures.situation import situation, urgency
from fieldrel.service.figures.workings import TARGET_NAMES
from fieldrel.service.orders.failures import list_failures
from fieldrel.web.pages import targets
from fieldrel.web.pages.alarms import acknowledgement
from fieldrel.web.pages.conditions import by_exposure, system_card, system_tone, zone_card
from fieldrel.web.ui.cells import Cell, Document, Tone, badge, count, moment, plural, span
from fieldrel.web.ui.panels import EVERY_ROW, Panel, Row, Table, Tile, listed, paged, panel, tiles
from fieldrel.web.ui.view import CurrentView, View

router = APIRouter()

_CARDS = 12
_ROWS = 8
_DOWN = ("failed", "external", "maintenance")
_EFFECTS = {"restores": "Brings back", "protects": "Restores redundancy of", "strengthens": "Adds margin to"}


@router.get("/")
def overview(view: CurrentView) -> Response:
    plant, site = view.plant, view.site
    now, sources = situation(site), source_health(site)
    if not plant.assets and not plant.zones:
        return view.page("Overview", [panel("welcome"), _alarms(view) if plant.alarms else None], ranged=False)
    classes = judged_classes(site, view.window, view.range.label)
    heard = any(asset["since"] for asset in now["assets"].values())
    panels = [
        panel("welcome") if plant.assets and not heard else None,
        _tiles(view, now, classes, sources),
        _cards(view, now),
        _down(view, now),
        _alarms(view),
        _silent(view, sources),
        _unknown(view, now),
        _at_risk(view, classes),
    ]
    return view.page("Overview", panels, refresh_s=2)


def _tile(label: str, total: int, below: str, href: str, tone: Tone) -> Tile:
    return Tile(label, count(total).over(below).to(href), tone=tone if total else None)


def _tiles(view: View, now: Document, classes: Document, sources: Document) -> Panel:
    tones = Counter(system_tone(system) for system in now["systems"].values())
    states = Counter(asset["state"] for asset in now["assets"].values())
    verdicts = Counter(target["verdict"] for own in classes.values() for target in own["targets"].values())
    alarms = list_alarms(view.site, Window(), active=True, limit=0)["total"]
    down = sum(system["state"] == "down" for system in now["systems"].values())
    silent = sum(not own["healthy"] for own in sources.values())
    of_systems = f"{down:,} down, {tones['unknown']:,} unknown, of {len(now['systems']):,}"
    of_assets = f"{sum(states[state] for state in _DOWN[1:]):,} otherwise out, of {len(now['assets']):,}"
    return tiles(
        _tile(
            "Systems exposed",
            tones["bad"] + tones["warn"],
            of_systems,
            view.link("/systems"),
            "bad" if tones["bad"] else "warn",
        ),
        _tile("Assets failed", states["failed"], of_assets, view.link("/fleet", state="failed"), "bad"),
        _tile(
            "Assets unknown", states["unknown"], "neither up nor down", view.link("/fleet", state="unknown"), "unknown"
        ),
        _tile("Active alarms", alarms, "not yet cleared", view.link("/alarms"), "warn"),
        _tile(
            "Targets missed",
            verdicts["missed"],
            f"{verdicts['not yet shown']:,} not yet shown, {verdicts['met']:,} met",
            view.link("/fleet"),
            "bad",
        ),
        _tile("Sources silent", silent, f"of {plural(len(sources), 'live source')}", view.link("/sources"), "unknown"),
    )


def _cards(view: View, now: Document) -> Panel | None:
    systems = [system_card(view, name, now["systems"][name]) for name in by_exposure(now["systems"])[:_CARDS]]
    zones = sorted(
        now["zones"].items(), key=lambda pair: (pair[1]["state"] != "out_of_range", pair[1]["state"] != "unknown")
    )
    more = [
        Cell(f"All {len(now[kind]):,} {kind}", view.link(f"/{kind}"))
        for kind in ("systems", "zones")
        if len(now[kind]) > _CARDS
    ]
    cards = systems + [zone_card(view, name, zone) for name, zone in zones[:_CARDS]]
    return panel("cards", cards=cards, more=more) if cards else None


def _effect(effects: Document) -> Cell:
    for effect, words in _EFFECTS.items():
        if names := effects.get(effect):
            return Cell(f"{words} {first_few(names, 3)}")
    return Cell("In no system")


def _down(view: View, now: Document) -> Table:
    failures = {
        one["asset"]: one for one in list_failures(view.site, Window(), open_only=True, limit=EVERY_ROW)["items"]
    }

    def row(name: str) -> Row:
        asset, failure = now["assets"][name], failures.get(name)
        orders = failure["order_ids"] if failure else []
        return (
            view.named("asset", name),
            badge(asset["state"]).to(failure and view.link(f"/failures/{failure['id']}")),
            span(failure["down_h"] if failure else asset["hours"]),
            _effect(asset["effects"]),
            Cell(f"FR-{orders[0]}", view.link(f"/orders/{orders[0]}"), kind="time") if orders else None,
        )

    names = [name for name, asset in now["assets"].items() if asset["state"] in _DOWN or name in failures]
    names.sort(key=lambda name: urgency(now["assets"][name]))
    return Table(
        "down",
        "Down now, in the order to fix",
        ("Asset", "State", "For", "Its return", "Order"),
        listed(map(row, names)),
        "No asset is known to be down.",
        width=6,
        page_size=_ROWS,
        more=Cell("Failures", view.link("/failures")),
    )


def _alarms(view: View) -> Table:
    def row(alarm: Document) -> Row:
        name = Cell(alarm["name"], below=alarm["message"])
        return name, badge(alarm["severity"]), moment(alarm["raised_at"]), acknowledgement(view, alarm)

    return Table(
        "alarms",
        "Active alarms",
        ("Alarm", "Severity", "Raised", "Acknowledged"),
        paged(partial(list_alarms, view.site, Window(), active=True), row),
        "No alarm is active.",
        width=6,
        page_size=_ROWS,
        more=Cell("History", view.link("/alarms")),
    )


def _silent(view: View, sources: Document) -> Table | None:
    rows = [
        (Cell(name, view.link("/sources")), own["problem"], moment(own["last_good"], "It has given no good reading."))
        for name, own in sources.items()
        if not own["healthy"]
    ]
    columns = ("Source", "Problem", "Last good reading")
    return Table("silent", "Silent sources", columns, listed(rows), width=6, page_size=_ROWS) if rows else None


def _unknown(view: View, now: Document) -> Table | None:
    never = "Nothing has been heard of it yet."
    rows = [
        (view.named("asset", name), moment(asset["since"], never), span(asset["hours"], never))
        for name, asset in now["assets"].items()
        if asset["state"] == "unknown"
    ]
    columns = ("Asset", "Since", "For")
    return Table("unknown", "State unknown", columns, listed(rows), width=6, page_size=_ROWS) if rows else None


def _at_risk(view: View, classes: Document) -> Table:
    rows = [
        (view.named("class", name), TARGET_NAMES[key], *targets.target_cells(own, key))
        for verdict in targets.VERDICTS[:2]
        for name, own in classes.items()
        for key, target in own["targets"].items()
        if target["verdict"] == verdict
    ]
    any_set = any(own["targets"] for own in classes.values())
    return Table(
        "targets",
        "Targets at risk",
        ("Class", "Figure", *targets.COLUMNS),
        listed(rows),
        "Every target is met." if any_set else "No class has targets. Give them under 'targets:' in the plant file.",
        note=view.range.label,
        page_size=_ROWS,
        more=Cell("Fleet", view.link("/fleet")),
    )
