"""Alerts: raising them within derivation, delivering them, testing a channel, and listing them."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from weakref import WeakKeyDictionary

from fieldrel.clock import BEGINNING_US, DAY_US, HOUR_US, MINUTE_US, SECOND_US, Window, from_us, iso, to_us
from fieldrel.errors import FieldrelError, not_found
from fieldrel.plant.model import Plant
from fieldrel.service.alerts import conditions
from fieldrel.service.alerts.channels import DeliveryError, send
from fieldrel.service.alerts.delivery import deliver
from fieldrel.service.alerts.episodes import Episodes
from fieldrel.service.alerts.events import follow
from fieldrel.service.alerts.messages import Message, alert_document, stable_id
from fieldrel.service.alerts.systems import watch_systems
from fieldrel.service.pipeline.tick import Tick
from fieldrel.service.site import Site
from fieldrel.store import audit, outbox
from fieldrel.store.alert_episodes import Watch, forget_episodes, last_import, read_watch, write_watch
from fieldrel.wall_clock import now_us

log = logging.getLogger(__name__)

# Trouble that is over, and whose readings arrive later than this, is history.
_LATEST_NEWS_US = HOUR_US
_CONDITIONS_EVERY_US = 5 * SECOND_US
_TARGETS_EVERY_US = 5 * MINUTE_US
_KEPT_US = 366 * DAY_US


def raise_alerts(tick: Tick) -> None:
    connection, as_of_us = tick.connection, tick.as_of_us
    fresh = "alerts_next_us" not in tick.memory
    next_us = tick.memory.setdefault("alerts_next_us", BEGINNING_US)
    if not tick.plant.alerts.channels:
        if fresh:
            write_watch(connection, None)
        return
    stored = read_watch(connection)
    watch, previous_us = stored or Watch(as_of_us, as_of_us, None, None), tick.previous_us or as_of_us
    sources = tick.subjects("watched source", dict.fromkeys(tick.plant.sources, "watched")) if fresh else {}
    if as_of_us - previous_us > MINUTE_US or any(source.renewed for source in sources.values()):
        watch = watch._replace(unbroken_since_us=as_of_us)
    since_us = max(watch.began_us, previous_us - _LATEST_NEWS_US)
    episodes = Episodes(connection, tick.plant, since_us)
    watch_systems(tick, episodes, follow(tick, episodes, "failure", since_us))
    follow(tick, episodes, "alarm", since_us)
    if as_of_us >= next_us:
        tick.memory["alerts_next_us"] = as_of_us + _CONDITIONS_EVERY_US
        conditions.watch_zones(tick, episodes)
        conditions.watch_sources(tick, episodes, watch.unbroken_since_us)
    if (imported := last_import(connection)) != watch.last_import:
        # The import may have been committed too late for this run, so it is the next that takes stock.
        watch = watch._replace(last_import=imported, targets_checked_us=None)
    elif watch.targets_checked_us is None or not 0 <= as_of_us - watch.targets_checked_us < _TARGETS_EVERY_US:
        conditions.watch_targets(tick, episodes, silently=watch.targets_checked_us is None)
        watch = watch._replace(targets_checked_us=as_of_us)
        outbox.forget_alerts(connection, from_us(as_of_us - _KEPT_US), tick.plant.alerts.channels)
        forget_episodes(connection, as_of_us - _KEPT_US)
    if watch != stored:
        write_watch(connection, watch)


_senders: WeakKeyDictionary[Site, dict[str, threading.Thread]] = WeakKeyDictionary()


def deliver_alerts(site: Site) -> list[threading.Thread]:
    """Starts a thread for each channel that is due and idle, so that none waits for another, and returns them."""
    plant, senders = site.plant, _senders.setdefault(site, {})
    idle = [name for name in plant.alerts.channels if name not in senders or not senders[name].is_alive()]
    if not idle:
        return []
    with site.database.snapshot() as connection:
        due = outbox.due_channels(connection, idle)
    for name in due:
        # A stop does not wait for it: what it has not marked is sent again.
        senders[name] = threading.Thread(target=_deliver, args=(site, plant, name), name="alerts", daemon=True)
        senders[name].start()
    return [senders[name] for name in due]


def _deliver(site: Site, plant: Plant, name: str) -> None:
    try:
        deliver(site.database, plant, name)
    except Exception as error:  # only the database can fail here, and the alerts stay in the outbox
        log.warning("Alert channel '%s' waits for the database: %s", name, error)


def send_test(site: Site, who: str, channel: str | None = None) -> dict[str, Any]:
    """Sends a message to one channel or to all, at once and past the outbox."""
    plant, time_us = site.plant, now_us()
    channels = plant.alerts.channels
    if channel is not None and channel not in channels:
        raise not_found("alert channel", channel, channels)
    if not channels:
        raise FieldrelError("The plant file has no alert channel. Add one under 'alerts: channels:'.")
    names, key = list(channels) if channel is None else [channel], stable_id(plant.site.name, time_us)
    alert = outbox.Alert(key, key, "test", "raised", "test", "info", f"This is a test by {who}.", from_us(time_us))

    def tried(name: str) -> dict[str, Any]:
        try:
            return {"channel": name, "delivered": True, "problem": send(channels[name], Message(plant.site, [alert]))}
        except DeliveryError as error:
            return {"channel": name, "delivered": False, "problem": str(error)}

    with site.database.transaction() as connection:
        audit.record(connection, who, "test", "alerts", {"channels": names})
    with ThreadPoolExecutor(len(names)) as pool:
        return {"items": list(pool.map(tried, names)), "total": len(names)}


def list_alerts(
    site: Site, window: Window, *, kind: str | None = None, q: str = "", limit: int = 50, offset: int = 0
) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        rows, total = outbox.list_alerts(connection, window, kind=kind, text=q, limit=limit, offset=offset)
    items = [
        {**alert_document(alert, site.plant.site), "delivered_to": delivered, "waiting_for": waiting}
        for alert, delivered, waiting in rows
    ]
    return {"items": items, "total": total}


def channel_health(site: Site) -> dict[str, Any]:
    with site.database.snapshot() as connection:
        states, waiting = outbox.channel_states(connection), outbox.count_waiting(connection)
    items = []
    for name, channel in site.plant.alerts.channels.items():
        state = states.get(name, outbox.ChannelState())
        delivered_at = state.delivered_at and iso(to_us(state.delivered_at), site.plant.site.zone)
        health = {"failed_attempts": state.failed_attempts, "delivered_at": delivered_at, "problem": state.problem}
        items.append({"channel": name, "way": channel.way, "waiting": waiting.get(name, 0), **health})
    return {"items": items, "total": len(items)}
