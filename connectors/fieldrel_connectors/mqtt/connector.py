"""Collects JSON and plain payloads through a session that the broker keeps while fieldrel is away."""

import time
from collections.abc import Collection
from datetime import timedelta

from fieldrel.ingest import (
    SECOND_US,
    ClockWatch,
    Connector,
    Finding,
    ProbeOptions,
    Sample,
    Sink,
    SourceError,
    now_us,
    says,
    timed_sample,
)
from fieldrel_connectors.mqtt.broker_queue import BrokerQueue
from fieldrel_connectors.mqtt.decoding import PayloadError, plain_content
from fieldrel_connectors.mqtt.paths import ABSENT, Document
from fieldrel_connectors.mqtt.points import PointReader, Said, read_points
from fieldrel_connectors.mqtt.probe import probe, shown
from fieldrel_connectors.mqtt.session import Message, Session, default_client_id
from fieldrel_connectors.mqtt.settings import LastWill, MqttSource
from fieldrel_connectors.mqtt.subscriptions import Subscriptions
from fieldrel_connectors.mqtt.topics import TopicTable

_STEP_S = 0.2
_LONGEST_BACKLOG_S = 60
_SUBSCRIBE_AGAIN_S = 30
# A broker that restarts publishes the wills of healthy devices. This is their time to connect again.
_RETURN_S = 60
_DEAD = "the device's last will was published"
_QUEUED = "queued at the broker, so its time is not known"


class MqttConnector(Connector):
    def __init__(self, settings: MqttSource, name: str, site: str) -> None:
        self._settings = settings
        self._client_id = settings.client_id or default_client_id(site, name)
        self._points = TopicTable((point.topic, PointReader(settings, name)) for name, point in settings.points.items())

    async def run(self, sink: Sink) -> None:
        await _Subscriber(self._settings, self._client_id, self._points, sink).run()

    async def probe(self, options: ProbeOptions) -> list[Finding]:
        return await probe(self._settings, options)


def _will_state(will: LastWill, payload: bytes) -> bool | None:
    """Whether it says that the device is online. None if it says neither."""
    try:
        found = plain_content(payload) if will.value is None else Document(payload, 0).beside(None, will.value)
    except PayloadError:
        found = "" if not payload.strip() else ABSENT
    if any(says(found, word) for word in will.offline):
        return False
    return True if any(says(found, word) for word in will.online) else None


class _Subscriber:
    """One connection's worth of collecting."""

    def __init__(self, settings: MqttSource, client_id: str, points: TopicTable[PointReader], sink: Sink) -> None:
        self._settings = settings
        self._sink = sink
        self._clocks = ClockWatch(settings, sink)
        self._session = Session(settings, client_id, self._receive, persistent=True)
        self._points = points
        self._wills = TopicTable([(settings.last_will.topic, settings.last_will)] if settings.last_will else [])
        self._filters = list(dict.fromkeys([*points.filters, *self._wills.filters]))
        self._subscriptions = Subscriptions(self._session, sink, self._filters)
        holds = [settings.hold(name) for name in settings.points] or [settings.default_hold()]
        self._quiet_s = max((hold or timedelta.max).total_seconds() for hold in holds)
        self._heard_s: float | None = None
        """When the device last gave a sign of life, while that still counts."""
        self._dead_from_s: float | None = None
        """When to believe a will that has come, unless the device speaks first."""
        self._retained_death = False
        away_since_us = max((sink.last_good_us(name) or 0 for name in settings.points), default=0)
        self._queue = BrokerQueue(settings.queue_limit, away_since_us)
        self._received_us = 0

    async def run(self) -> None:
        async with self._session as session:
            if not session.resumed:
                self._queue.is_through = True
            if self._heard_s is None:
                self._sink.link(None)
            refused = await self._subscribe()
            if refused and len(refused) == len(self._filters):
                raise SourceError(f"The broker refused every subscription, such as '{refused[0]}'. Check its ACL.")
            await self._work_off_backlog()
            again_at_s = time.monotonic() + _SUBSCRIBE_AGAIN_S
            while True:
                await session.pause(_STEP_S)
                await self._judge_link()
                await self._subscriptions.end_strays()
                if refused and time.monotonic() > again_at_s:
                    refused, again_at_s = await self._subscribe(), time.monotonic() + _SUBSCRIBE_AGAIN_S

    async def _subscribe(self) -> list[str]:
        """Gives the filters that are refused."""
        await self._subscriptions.make()
        for topic in self._subscriptions.refused:
            reason = f"The broker refused the subscription to '{topic}'. Check its ACL."
            self._sink.count("refused_subscriptions", reason)
            self._sink.lose((name for name, point in self._settings.points.items() if point.topic == topic), reason)
        return self._subscriptions.refused

    async def _work_off_backlog(self) -> None:
        """Nothing marks the end of the broker's queue. It is through when a round of acknowledgements draws few."""
        queue = self._queue
        if queue.is_through:
            return
        window, deadline_s = min(queue.messages, 10), time.monotonic() + _LONGEST_BACKLOG_S
        before_round = 0
        while 0 < window <= queue.messages - before_round and time.monotonic() < deadline_s:
            before_round = queue.messages
            await self._session.acknowledged()
            await self._session.round_trip()
        back_us = now_us()
        if queue.ends_full(back_us):
            self._sink.put(self._after_overflow())
        self._sink.put(queue.finish(back_us, self._settings.hold))

    def _after_overflow(self) -> list[Sample]:
        reason = "the broker's queue was full, and dropped what came next"
        self._sink.count("full_queues", f"Readings are missing: {reason}. Raise its limit, and `queue_limit`.")
        return self._queue.ends_at_overflow(reason)

    async def _judge_link(self) -> None:
        now_s = time.monotonic()
        if self._heard_s is not None and now_s - self._heard_s > self._quiet_s:
            self._heard_s = None
            self._sink.link(None, "The broker is there, but the device has published nothing for its stale_after.")
        if (dead_from_s := self._dead_from_s) is not None and now_s >= dead_from_s:
            await self._session.round_trip()  # a broker that is shutting down publishes every will
            if self._dead_from_s == dead_from_s:
                self._dead_from_s = None
                self._sink.link(False, "The broker published the device's last will.")

    def _receive(self, messages: list[Message]) -> None:
        samples: list[Sample] = []
        received_us = now_us() - len(messages)
        if 0 < self._received_us - received_us < SECOND_US:  # but not when the host's clock has stepped back
            received_us = self._received_us
        alive = False
        for message in messages:
            received_us += 1  # readings that arrive together must not take each other's place
            topic, state = message.topic, None
            if message.retained:
                self._sink.count("retained_messages")
            else:
                self._queue.messages += 1
            results = read_points(message.payload, readers := self._points.matching(topic), received_us)
            refused = [reader.name for reader, said in results if isinstance(said, PayloadError)]
            wills = self._wills.matching(topic)
            if wills or refused:  # these may end holds, which must come after the readings so far
                self._deliver(samples, alive)
                samples, alive = [], False
            if wills:
                state = self._take_will(wills[0], message, is_data=len(results) > len(refused))
            if state is False:
                received_us = now_us()
                continue
            if refused and state is None:
                error = next(said for _, said in results if isinstance(said, PayloadError))
                self._refuse(refused, f"A payload on '{topic}' {error}.", message.retained)
                received_us = now_us()
            elif not results and not wills and not message.retained:
                self._sink.count("unmatched_messages")
                if not readers:
                    self._subscriptions.note_unwanted(topic)
            for reader, said in results:
                if isinstance(said, Said):
                    samples += self._dated(reader, said, message.retained, received_us)
                    alive = alive or (self._queue.is_through and not message.retained)
        self._received_us = received_us
        self._deliver(samples, alive)
        if on_durable := self._session.acknowledger(messages):
            self._sink.put((), on_durable)

    def _refuse(self, points: list[str], reason: str, retained: bool) -> None:
        """The payload may have held a change, so the values before it hold no longer."""
        self._sink.count("refused_payloads", reason)
        if retained:
            return
        if self._queue.is_through:
            self._lose(points, reason)
            return
        self._sink.put(self._queue.ends(points, reason))
        for point in points:
            self._queue.untimed.pop(point, None)

    def _lose(self, points: Collection[str], reason: str) -> None:
        self._sink.lose(points, reason)
        self._clocks.lost(points, now_us())

    def _deliver(self, samples: list[Sample], alive: bool) -> None:
        if samples:
            self._sink.put(samples)
        if alive:
            self._heard_s, self._dead_from_s = time.monotonic(), None
            self._sink.link(True)

    def _dated(self, reader: PointReader, said: Said, retained: bool, received_us: int) -> list[Sample]:
        point = reader.name
        if retained:  # without a time its age is not known
            last_us = self._sink.last_good_us(point) or 0
            news = [timed for timed in said.timed if timed.source_us > last_us]
            if not (news and (samples := self._clocks.stored(point, news, received_us))):
                return []
            self._queue.kept_us[point] = samples[-1].time_us
            return samples + (self._queue.ends([point], _DEAD) if self._retained_death else [])
        if not self._queue.is_through:
            return self._from_backlog(point, said, received_us)
        self._queue.kept_us.pop(point, None)
        if said.untimed is None:
            return self._clocks.live(point, said.timed, received_us)
        value, note = said.untimed
        if reader.point.time is None:
            return [Sample(point, received_us, value, value is not None, note)]
        self._clocks.untimed(sample := timed_sample(point, value, None, received_us, note))
        self._sink.count("untimed_readings", f"'{point}' has no time that can be read at '{reader.point.time}'.")
        return [sample]

    def _from_backlog(self, point: str, said: Said, received_us: int) -> list[Sample]:
        """An hour's fault that is replayed in a millisecond must not be recorded as a millisecond's failure."""
        queue, self._dead_from_s = self._queue, None
        if said.timed and (samples := self._clocks.stored(point, said.timed, received_us)):
            time_us = samples[-1].time_us
            if queue.resumes_at(time_us):
                samples = self._after_overflow() + samples
            queue.note(point, time_us)
            return samples
        value, note = said.untimed or said.timed[-1].reading
        queue.untimed[point] = Sample(point, received_us, value, value is not None, note)
        return [*queue.ends([point], _QUEUED), Sample(point, received_us, value, False, _QUEUED)]

    def _take_will(self, will: LastWill, message: Message, *, is_data: bool) -> bool | None:
        online = _will_state(will, message.payload)
        if online is None and not is_data:
            self._doubt_will(will, message)
        elif message.retained:
            if online is False:
                self._retained_death = True
                self._sink.put(self._queue.ends(self._settings.points, _DEAD))
            # Unless the device keeps this topic current, a retained will may be from any death in the past.
            if online is False and will.online and self._heard_s is None:
                self._dead_from_s = time.monotonic() + _RETURN_S
        elif online is False:
            if not self._queue.is_through:
                self._queue.untimed.clear()
                self._sink.put(self._queue.ends(self._settings.points, _DEAD))
            self._lose(self._settings.points, _DEAD)
            if self._heard_s is not None:
                self._sink.link(None)
            self._heard_s = None
            self._dead_from_s = time.monotonic() + (0 if self._queue.is_through else _RETURN_S)
        elif online:
            self._dead_from_s = None
            self._deliver([], alive=self._queue.is_through)
        return online

    def _doubt_will(self, will: LastWill, message: Message) -> None:
        if not will.online and _will_state(will.model_copy(update={"online": ("online",)}), message.payload):
            return
        words = " nor ".join(f"'{word}'" for word in (*will.offline, *will.online))
        reason = (
            f"'{shown(message.payload)}' on the last will's topic is {'neither' if will.online else 'not'} {words}."
        )
        self._sink.count("unknown_wills", reason)
        if will.online and not message.retained:  # it may be the device's death, in other words
            self._queue.untimed.clear()
            self._heard_s = self._dead_from_s = None
            self._lose(self._settings.points, reason)
            self._sink.link(None, reason)
