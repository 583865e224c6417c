"""Alerts for what holds at present: zones, sources and targets. An unknown state never clears one."""

from datetime import datetime
from typing import Any

from fieldrel.clock import BEGINNING_US, Window, span_us, to_us
from fieldrel.derive.states import State
from fieldrel.plant.assets import Targets
from fieldrel.samples import link_point
from fieldrel.service.alerts.episodes import Episodes
from fieldrel.service.alerts.events import heard_live, length
from fieldrel.service.figures.metrics import class_figures, method_of
from fieldrel.service.figures.records import asset_records
from fieldrel.service.pipeline.tick import Tick
from fieldrel.service.zones.figures import zone_history, zones_now
from fieldrel.store.alert_episodes import links_up_since
from fieldrel.store.timelines import states_at
from fieldrel.words import requirement

_TARGETS = {"mtbf_h": "MTBF", "mttr_h": "MTTR", "mrt_h": "MRT", "availability": "availability"}


def watch_zones(tick: Tick, episodes: Episodes) -> None:
    plant, told = tick.plant, episodes.open("zone")
    after_us = span_us(plant.alerts.zone_after)
    now = zones_now(tick.connection, plant, tick.as_of_us)
    for name, episode in told.items():
        if name not in now:
            episodes.end(episode, tick.as_of_us, None)
        elif now[name]["state"] in ("in_range", "not_required"):
            lately = Window(tick.as_of_us - max(1, after_us), tick.as_of_us)
            if all((air.verdict == 1).all() for air in zone_history(tick.connection, plant, name).air(lately)):
                episodes.end(episode, tick.as_of_us, f"Zone {name} is back in range.")
    for name, view in now.items():
        if view["state"] == "out_of_range" and name not in told:
            since_us = to_us(datetime.fromisoformat(view["since"])) if view["since"] else tick.as_of_us
            if tick.as_of_us - since_us >= after_us and heard_live(tick, plant.zones[name].points, tick.as_of_us):
                text = f"Zone {name} is out of range: {'; '.join(map(_breach, view['breaches']))}."
                episodes.begin("zone", name, "warning", since_us, text)


def _breach(breach: dict[str, Any]) -> str:
    scale, unit = {"humidity": (100, "%"), "change": (1, "K/h")}.get(breach["quantity"], (1, "°C"))
    reading, limit = (f"{scale * breach[key]:.4g} {unit}" for key in ("reading", "limit"))
    return (
        f"{breach['quantity'].replace('_', ' ')} {reading}, {'below' if breach['side'] == 'low' else 'above'} {limit}"
    )


def watch_sources(tick: Tick, episodes: Episodes, watched_since_us: int) -> None:
    """Time in which fieldrel itself was not running says nothing of a source."""
    plant, told = tick.plant, episodes.open("source")
    after_us = span_us(plant.alerts.silent_after)
    since_us = tick.as_of_us - after_us
    links = {name: link_point(name) for name, source in plant.sources.items() if source.protocol != "import"}
    heard = links_up_since(tick.connection, links.values(), since_us)
    for name, episode in told.items():
        if name not in links or links[name] in heard:
            episodes.end(episode, tick.as_of_us, f"Source {name} is heard again." if name in links else None)
    for name, link in links.items():
        if watched_since_us <= since_us and link not in heard and name not in told:
            points = {link, *plant.sources[name].points}
            served = [asset for asset, settings in plant.assets.items() if not settings.points.isdisjoint(points)]
            states = {state for state, _ in states_at(tick.connection, served, tick.as_of_us).values()}
            if states != {State.MAINTENANCE}:
                text = f"Source {name} has been silent for {length(after_us)} or more. Its points are unknown."
                episodes.begin("source", name, "warning", tick.as_of_us, text)


def watch_targets(tick: Tick, episodes: Episodes, *, silently: bool) -> None:
    """Judges each class over all its history, as `fieldrel metrics` does."""
    plant, told = tick.plant, episodes.open("target")
    assets = [name for name, asset in plant.assets.items() if plant.classes[asset.class_].targets != Targets()]
    records = asset_records(tick.connection, plant, Window(BEGINNING_US, tick.as_of_us), assets) if assets else {}
    for name, figures in (class_figures(plant, records, method_of(plant)) if assets else {}).items():
        for key, target in figures["targets"].items():
            subject, missed = f"{name}/{key}", target["verdict"] == "missed"
            what = f"its {_TARGETS[key]} target of {requirement(key, target['required'])}"
            if episode := told.pop(subject, None):
                if not missed:
                    text = f"Class {name} no longer misses {what}: it is {target['verdict']}."
                    episodes.end(episode, tick.as_of_us, text)
            elif missed:
                text = f"Class {name} misses {what}. {target['reason']}"
                episodes.begin("target", subject, "warning", tick.as_of_us, None if silently else text)
    for episode in told.values():  # the target has left the plant file
        episodes.end(episode, tick.as_of_us, None)
