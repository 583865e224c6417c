"""The front page: what is down, how exposed the plant is, and what to fix first."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from fastapi import APIRouter, Response

from fieldrel import documents as doc, service
from fieldrel.clock import Window
from fieldrel.errors import first_few
from fieldrel.present import Cell, Columns, Content, Facts, Table, by_name, cells
from fieldrel.present.admin import SOURCES
from fieldrel.present.failures import failure_link
from fieldrel.present.figures import TARGETS, target_rows
from fieldrel.present.review import warnings
from fieldrel.present.systems import CONDITION, exposure_rank, system_badge
from fieldrel.present.zones import range_words, reading, side_words
from fieldrel.web.pages.alarms import alarm_table
from fieldrel.web.ui.panels import Card, Listing, Panel, Placed, Tile, panel, tiles
from fieldrel.web.ui.view import CurrentView, View
from fieldrel.words import plural

router = APIRouter()

_CARDS = 12
_ROWS = 8
_EFFECTS: dict[doc.Effect, str] = {
    "restores": "Brings back",
    "protects": "Restores redundancy of",
    "strengthens": "Adds margin to",
}


@router.get("/")
def overview(view: CurrentView) -> Response:
    plant, site = view.plant, view.site
    now, sources = service.situation(site), service.source_health(site)
    if not plant.assets and not plant.zones:
        return view.page("Overview", [panel("welcome"), _alarms(view) if plant.alarms else None], ranged=False)
    classes = service.judged_classes(site, view.window, view.range.label)
    heard = any(asset["since"] for asset in now["assets"].values())
    panels: list[Placed] = [
        panel("welcome") if plant.assets and not heard else None,
        _tiles(view, now, classes, sources),
        warnings(classes.values()),
        _cards(view, now),
        _down(view, now),
        _alarms(view),
        _silent(view, sources),
        _unknown(now),
        _at_risk(view, classes),
    ]
    return view.page("Overview", panels, refresh_s=2)


def _tile(label: str, total: int, below: str, href: str, tone: doc.Tone) -> Tile:
    return Tile(label, cells.count(total).over(below).to(href), tone=tone if total else None)


def _tiles(
    view: View, now: doc.Situation, classes: Mapping[str, doc.Figures], sources: Mapping[str, doc.SourceHealth]
) -> Panel:
    tones = Counter(system_badge(system).tone for system in now["systems"].values())
    states = Counter(asset["state"] for asset in now["assets"].values())
    verdicts = Counter(target["verdict"] for own in classes.values() for target in own["targets"].values())
    alarms = service.list_alarms(view.site, Window(), doc.Paging(limit=0), active=True)["total"]
    down = sum(system["state"] == "down" for system in now["systems"].values())
    silent = sum(not own["healthy"] for own in sources.values())
    not_shown = verdicts[doc.Verdict.NOT_YET_SHOWN]
    out = states[doc.AssetState.EXTERNAL] + states[doc.AssetState.MAINTENANCE]
    of_systems = f"{down:,} down, {tones['unknown']:,} unknown, of {len(now['systems']):,}"
    of_assets = f"{out:,} otherwise out, of {len(now['assets']):,}"
    return tiles(
        _tile(
            "Systems exposed",
            tones["bad"] + tones["warn"],
            of_systems,
            view.link("/systems"),
            "bad" if tones["bad"] else "warn",
        ),
        _tile("Assets failed", states[doc.AssetState.FAILED], of_assets, view.link("/fleet", state="failed"), "bad"),
        _tile(
            "Assets unknown",
            states[doc.AssetState.UNKNOWN],
            "neither up nor down",
            view.link("/fleet", state="unknown"),
            "unknown",
        ),
        _tile("Active alarms", alarms, "not yet cleared", view.link("/alarms"), "warn"),
        _tile(
            "Targets missed",
            verdicts[doc.Verdict.MISSED],
            f"{not_shown:,} not yet shown, {verdicts[doc.Verdict.MET]:,} met",
            view.link("/fleet"),
            "bad",
        ),
        _tile("Sources silent", silent, f"of {plural(len(sources), 'live source')}", view.link("/sources"), "unknown"),
    )


def _system_card(name: str, now: doc.NowView) -> Card:
    lines = {
        heading: CONDITION[heading](now)
        for heading in ("Failures it survives", "Chance of loss", "Assets down", "Assets unknown")
    }
    lines["Depends on"] = cells.assets(now["new_single_failures"]) if now["new_single_failures"] else None
    return Card(cells.named("system", name), system_badge(now), Facts("", lines).items)


def _zone_card(view: View, name: str, now: doc.ZoneNow) -> Card:
    lines: dict[str, Content] = {
        "Temperature": reading("temperature", now["temperature_c"]).over(range_words(now["range"])),
        "Humidity": reading("humidity", now["humidity"]) if view.plant.zones[name].humidity else None,
        "Outside": side_words(*now["breaches"]) or None,
    }
    return Card(cells.named("zone", name), cells.badge(now["state"]), Facts("", lines).items)


def _cards(view: View, now: doc.Situation) -> Panel | None:
    systems = sorted(now["systems"].items(), key=lambda pair: exposure_rank(pair[1]))
    zones = sorted(now["zones"].items(), key=lambda pair: list(doc.ZoneState).index(pair[1]["state"]))
    cards = [_system_card(*pair) for pair in systems[:_CARDS]] + [_zone_card(view, *pair) for pair in zones[:_CARDS]]
    totals = {"systems": len(systems), "zones": len(zones)}
    more = [Cell(f"All {total:,} {kind}", view.link(f"/{kind}")) for kind, total in totals.items() if total > _CARDS]
    return panel("cards", cards=cards, more=more) if cards else None


def _effect(effects: Mapping[doc.Effect, list[str]]) -> Cell:
    for effect, words in _EFFECTS.items():
        if names := effects.get(effect):
            return Cell(f"{words} {first_few(names, 3)}")
    return Cell("In no system")


def _down(view: View, now: doc.Situation) -> Placed:
    failures = {one["asset"]: one for one in service.list_failures(view.site, Window(), open_only=True)["items"]}

    def state(pair: tuple[str, doc.AssetNow]) -> Cell:
        failure = failures.get(pair[0])
        return cells.badge(pair[1]["state"]).to(failure and failure_link(failure["id"]).link)

    columns: Columns[tuple[str, doc.AssetNow]] = {
        "Asset": lambda pair: cells.named("asset", pair[0]),
        "State": state,
        "For": lambda pair: cells.span(failures[pair[0]]["down_h"] if pair[0] in failures else pair[1]["hours"]),
        "Its return": lambda pair: _effect(pair[1]["effects"]),
        "Order": lambda pair: (
            cells.order_link(min(failures[pair[0]]["order_ids"], default=None)) if pair[0] in failures else None
        ),
    }
    down = [(name, asset) for name, asset in now["assets"].items() if asset["state"].is_down or name in failures]
    table = Table("down", "Down now, in the order to fix", columns, "No asset is known to be down.", items=down)
    return Listing(table, width=6, page_size=_ROWS, more=Cell("Failures", view.link("/failures")))


def _alarms(view: View) -> Placed:
    table = replace(alarm_table(view).without("Asset", "Cleared"), title="Active alarms", empty="No alarm is active.")
    fetch = partial(service.list_alarms, view.site, Window(), active=True)
    return Listing(table, fetch, width=6, page_size=_ROWS, more=Cell("History", view.link("/alarms")))


def _silent(view: View, sources: Mapping[str, doc.SourceHealth]) -> Placed:
    silent = [source for source in sources.values() if not source["healthy"]]
    table = SOURCES.without("Health", "Lag", "Reconnects", "In its collector's spool").of(
        silent, key="silent", title="Silent sources"
    )
    return Listing(table, width=6, page_size=_ROWS, more=Cell("Sources", view.link("/sources"))) if silent else None


def _unknown(now: doc.Situation) -> Placed:
    never = "Nothing has been heard of it yet."
    columns: Columns[doc.AssetNow] = {
        "Since": lambda asset: cells.moment(asset["since"], never),
        "For": lambda asset: cells.span(asset["hours"], never),
    }
    unknown = [pair for pair in now["assets"].items() if pair[1]["state"] is doc.AssetState.UNKNOWN]
    table = Table("unknown", "State unknown", by_name("Asset", columns, partial(cells.named, "asset")), items=unknown)
    return Listing(table, width=6, page_size=_ROWS) if unknown else None


def _at_risk(view: View, classes: Mapping[str, doc.Figures]) -> Placed:
    every = target_rows(classes)
    at_risk = (doc.Verdict.MISSED, doc.Verdict.NOT_YET_SHOWN)
    rows = [row for verdict in at_risk for row in every if row.target["verdict"] is verdict]
    empty = "Every target is met." if every else "No class has targets. Give them under 'targets:' in the plant file."
    table = TARGETS.of(rows, title="Targets at risk", empty=empty, note=view.range.label)
    return Listing(table, page_size=_ROWS, more=Cell("Fleet", view.link("/fleet")))
