"""Emptying the outbox. An alert is marked only after its channel has taken it, so it arrives at least once."""

import logging
from datetime import timedelta

from fieldrel.plant.model import Plant
from fieldrel.service.alerts.channels import DeliveryError, send
from fieldrel.service.alerts.messages import Message
from fieldrel.store import outbox
from fieldrel.store.database import Database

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
