"""Sending to one channel: when its turn has come, and how to get past a message that it will not take."""

import logging
import threading
import time
from collections.abc import Sequence
from datetime import datetime, timedelta

from fieldrel.plant.model import Plant
from fieldrel.service.alerts.channels import Blame, DeliveryError, send
from fieldrel.service.alerts.messages import Message, shortened
from fieldrel.store import outbox
from fieldrel.store.database import Connection, Database
from fieldrel.store.outbox import Alert, ChannelState

log = logging.getLogger(__name__)

MOST_IN_A_MESSAGE = 500
_CUT_LENGTHS = (400, 80)
_OTHERS_TRIED = 3
# An answer that may mean either is taken for the channel's trouble for this many attempts, which is about a minute.
_PATIENT_ATTEMPTS = 5
# A channel that refuses a message may take the next, which should not wait long.
_LONGEST_AFTER_REFUSAL = timedelta(seconds=30)


def back_off(failed_attempts: int) -> timedelta:
    """2 s after the first failure, doubling up to 5 minutes."""
    return timedelta(seconds=min(300, 2 ** min(failed_attempts, 9)))


class Sender:
    """What one process keeps of one channel between attempts."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.thread: threading.Thread | None = None
        self.most = MOST_IN_A_MESSAGE
        """The alerts in its next message. It is kept, since a rate limit may end an attempt before one fits."""
        self._paused_until: datetime | None = None
        self._due_s = 0.0

    @property
    def is_idle(self) -> bool:
        return self.thread is None or not self.thread.is_alive()

    def is_due(self, state: ChannelState, now: datetime, group_for: timedelta) -> bool:
        """The pause is stored as a time of day for all processes. It is also timed here, in case the clock is set."""
        if state.next_attempt_at is None or state.next_attempt_at <= now:
            return True
        if state.next_attempt_at != self._paused_until:
            longest = back_off(state.failed_attempts) if state.failed_attempts else group_for
            self._paused_until = state.next_attempt_at
            self._due_s = time.monotonic() + min(state.next_attempt_at - now, longest).total_seconds()
        return time.monotonic() >= self._due_s

    def start(self, database: Database, plant: Plant, state: ChannelState) -> threading.Thread:
        # A stop does not wait for it: what it has not marked is sent again.
        self.thread = threading.Thread(target=self._run, args=(database, plant, state), name="alerts", daemon=True)
        self.thread.start()
        return self.thread

    def _run(self, database: Database, plant: Plant, before: ChannelState) -> None:
        try:
            # Outside the pool, which slow channels could otherwise use up.
            with database.connect() as connection:
                if not outbox.claim_channel(connection, self.name):
                    return
                if outbox.channel_states(connection).get(self.name, ChannelState()) != before:
                    return  # another process has just had this turn
                problem = _Attempt(self, connection, plant, before.failed_attempts).run()
        except Exception as error:  # only the database can fail here, and the alerts stay in the outbox
            log.warning("Alert channel '%s' waits for the database: %s", self.name, error)
            return
        if problem and problem != before.problem:
            log.warning("Alert channel '%s': %s", self.name, problem)
        elif before.problem and not problem:
            log.info("Alert channel '%s' works again.", self.name)


class _Attempt:
    """Sends what waits as one message. One that is refused is halved, and an alert that is refused alone is cut."""

    def __init__(self, sender: Sender, connection: Connection, plant: Plant, failed_attempts: int) -> None:
        self._sender, self._connection, self._plant = sender, connection, plant
        self._failed_attempts = failed_attempts
        self._waiting = outbox.waiting(connection, sender.name, MOST_IN_A_MESSAGE)
        self._has_delivered = False
        self._remark: str | None = None

    def run(self) -> str | None:
        """Returns the channel's problem."""
        sender = self._sender
        try:
            while part := self._waiting[: sender.most]:
                if not (refusal := self._offer(part)):
                    sender.most = min(2 * sender.most, MOST_IN_A_MESSAGE)
                elif len(part) > 1:
                    sender.most = (len(part) + 1) // 2
                elif not self._offer_cut(part[0]):
                    self._get_past(part[0], refusal)
        except DeliveryError as error:
            pause = back_off(1 if self._has_delivered else self._failed_attempts + 1)
            if error.blame is Blame.MESSAGE:
                pause = min(pause, _LONGEST_AFTER_REFUSAL)
            outbox.note_attempt(self._connection, sender.name, [], str(error), pause)
            return str(error)
        sender.most = MOST_IN_A_MESSAGE
        return self._remark

    def _offer(self, alerts: Sequence[Alert]) -> DeliveryError | None:
        """Returns the refusal, if the message may be to blame. Trouble of the channel itself is raised."""
        name, settings = self._sender.name, self._plant.alerts
        try:
            self._remark = send(settings.channels[name], Message(self._plant.site, alerts)) or self._remark
        except DeliveryError as error:
            is_early = self._failed_attempts < _PATIENT_ATTEMPTS
            if error.blame is Blame.CHANNEL or (error.blame is Blame.EITHER and is_early):
                raise
            return error
        outbox.note_attempt(self._connection, name, alerts, self._remark, settings.group_for)
        sent = {alert.id for alert in alerts}
        self._waiting = [alert for alert in self._waiting if alert.id not in sent]
        self._has_delivered = True
        return None

    def _insist(self, alert: Alert) -> DeliveryError | None:
        """An answer that may mean either can be chance, as from a proxy with one of its receivers down."""
        for _ in range(_PATIENT_ATTEMPTS):
            refusal = self._offer([alert])
            if refusal is None or refusal.blame is Blame.MESSAGE:
                break
        return refusal

    def _offer_cut(self, alert: Alert) -> bool:
        for length in (length for length in _CUT_LENGTHS if length < len(alert.text)):
            if not self._offer([alert._replace(text=shortened(alert.text, length))]):
                self._remark = f"An alert was refused whole, and was cut to {length} characters."
                outbox.note_cut(self._connection, self._sender.name, alert, self._remark)
                return True
        return False

    def _get_past(self, alert: Alert, refusal: DeliveryError) -> None:
        """Gives an alert up only if the channel takes another and then refuses this one again.

        A channel with a wrong setting refuses everything in the same words, and must lose nothing.
        """
        # The first of each subject, so that no end is sent before its beginning.
        others = list({(other.kind, other.subject): other for other in reversed(self._waiting[1:])}.values())[::-1]
        newest = [others.pop()] if others else []
        first = self._failed_attempts * _OTHERS_TRIED % max(1, len(others))
        refused = [alert]
        for other in (others[first:] + others[:first])[:_OTHERS_TRIED] + newest:
            if not self._offer([other]) or self._offer_cut(other):
                break
            refused.append(other)
        else:
            raise refusal
        for suspect in refused:
            if (again := self._insist(suspect)) and not self._offer_cut(suspect):
                self._remark = f"An alert is given up, since the channel takes others and not this one. {again}"
                outbox.give_up(self._connection, self._sender.name, suspect, self._remark)
                self._waiting.remove(suspect)
