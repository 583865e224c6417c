"""Emptying the outbox. An alert is marked only after its channel has taken it, so it arrives at least once."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from fieldrel import documents as doc
from fieldrel.clock import Window, from_us
from fieldrel.errors import FieldrelError, not_found
from fieldrel.plant.model import Plant
from fieldrel.service.alerts.channels import DeliveryError, send
from fieldrel.service.alerts.messages import Message
from fieldrel.service.pipeline.tick import fingerprint
from fieldrel.service.site import Site
from fieldrel.store import audit, outbox
from fieldrel.store.database import Database
from fieldrel.wall_clock import now_us

log = logging.getLogger(__name__)

MOST_IN_A_MESSAGE = 500


def back_off(failed_attempts: int) -> timedelta:
    """2 s after the first failure, doubling up to 5 minutes."""
    return timedelta(seconds=min(300, 2 ** min(failed_attempts, 9)))


def deliver(database: Database, plant: Plant, name: str) -> None:
    """Sends what waits for one channel as one message, unless another process is doing so."""
    # Outside the pool, which slow channels could otherwise use up.
    with database.connect() as connection:
        if not outbox.claim_channel(connection, name) or not outbox.due_channels(connection, [name]):
            return
        alerts = outbox.waiting(connection, name, MOST_IN_A_MESSAGE)
        before = outbox.channel_states(connection).get(name, outbox.ChannelState())
        try:
            problem = send(plant.alerts.channels[name], Message(plant.site, alerts))
        except DeliveryError as error:
            problem = str(error)
            outbox.note_attempt(connection, name, [], problem, back_off(before.failed_attempts + 1))
        else:
            outbox.note_attempt(connection, name, alerts, problem, plant.alerts.group_for)
    if problem and problem != before.problem:
        log.warning("Alert channel '%s': %s", name, problem)
    elif before.problem and not problem:
        log.info("Alert channel '%s' works again.", name)


def deliver_alerts(site: Site) -> list[threading.Thread]:
    """Starts a thread for each channel that is due and idle, so that none waits for another, and returns them."""
    plant, senders = site.plant, site.senders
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


def send_test(site: Site, who: str, channel: str | None = None) -> doc.Page[doc.ChannelTrial]:
    """Sends a message to one channel or to all, at once and past the outbox."""
    plant, time_us = site.plant, now_us()
    channels = plant.alerts.channels
    if channel is not None and channel not in channels:
        raise not_found("alert channel", channel, channels)
    if not channels:
        raise FieldrelError("The plant file has no alert channel. Add one under 'alerts: channels:'.")
    names, key = list(channels) if channel is None else [channel], fingerprint(plant.site.name, time_us)
    alert = outbox.Alert(key, key, "test", "raised", "test", "info", f"This is a test by {who}.", from_us(time_us))

    def tried(name: str) -> doc.ChannelTrial:
        try:
            return {"channel": name, "delivered": True, "problem": send(channels[name], Message(plant.site, [alert]))}
        except DeliveryError as error:
            return {"channel": name, "delivered": False, "problem": str(error)}

    with site.database.transaction() as connection:
        audit.record(connection, who, "test", "alerts", {"channels": names})
    with ThreadPoolExecutor(len(names)) as pool:
        return doc.whole(pool.map(tried, names))


def list_alerts(
    site: Site, window: Window, paging: doc.Paging = doc.EVERYTHING, kind: str | None = None
) -> doc.Page[doc.ListedAlert]:
    with site.database.snapshot() as connection:
        rows = outbox.list_alerts(connection, window, paging, kind)
    return doc.documents_of(doc.ListedAlert, rows, site.plant.site.zone)


def channel_health(site: Site, paging: doc.Paging = doc.EVERYTHING) -> doc.Page[doc.ChannelHealth]:
    settings, channels = site.plant.site, site.plant.alerts.channels
    with site.database.snapshot() as connection:
        states, waiting = outbox.channel_states(connection), outbox.count_waiting(connection)
    rows = [
        {"channel": name, "way": channel.way, "waiting": waiting.get(name, 0)}
        | states.get(name, outbox.ChannelState())._asdict()
        for name, channel in channels.items()
    ]
    return doc.documents_of(doc.ChannelHealth, paging.page(rows, lambda row: [str(row["channel"])]), settings.zone)
