"""Listens for a while, in a session of its own, and says what each point and topic gave."""

import uuid
from collections import Counter

from fieldrel.ingest import Finding, ProbeOptions, from_us, now_us
from fieldrel_connectors.mqtt.decoding import read_points
from fieldrel_connectors.mqtt.session import Message, Receiver, Session
from fieldrel_connectors.mqtt.settings import BrokerSource, MqttSource
from fieldrel_connectors.mqtt.topics import TopicTable

MOST_LISTED = 5000

_SHOWN_BYTES = 200


def probe_session(settings: BrokerSource, receive: Receiver) -> Session:
    """With the collector's own client id, the broker would throw the collector out."""
    return Session(settings, f"fieldrelprobe{uuid.uuid4().hex[:10]}", receive, persistent=False)


def _shown(payload: bytes) -> str:
    text = payload[:_SHOWN_BYTES].decode(errors="replace")
    return "".join(c if c.isprintable() else " " for c in text) + ("…" if len(payload) > _SHOWN_BYTES else "")


async def probe(settings: MqttSource, options: ProbeOptions) -> list[Finding]:
    points = TopicTable((point.topic, (name, point)) for name, point in settings.points.items())
    found: dict[str, Finding] = {}
    last: dict[str, tuple[str, bool]] = {}
    heard: Counter[str] = Counter()

    def receive(messages: list[Message]) -> None:
        for message in messages:
            topic, raw = message.topic, _shown(message.payload)
            if topic in last or len(last) < MOST_LISTED:
                last[topic] = (raw, message.retained)
                heard[topic] += 1
            for name, point in points.matching(topic):
                samples, refusal = read_points(message.payload, [(name, point)], settings.zone, now_us())
                for sample in samples:
                    details = {"retained": "yes, so a collector would not store it"} if message.retained else {}
                    if sample.received_us is not None:
                        details["time"] = from_us(sample.time_us).isoformat()
                    found[name] = Finding(name, topic, raw, sample.value, sample.note, details)
                if not samples and name not in found:
                    missing = f"has nothing at '{point.value}'" + (", or does not fit 'where'" if point.where else "")
                    found[name] = Finding(name, topic, raw, problem=f"The payload {refusal or missing}.")

    filters = [*points.filters, *([settings.last_will.topic] if settings.last_will else [])]
    if options.browse or not settings.points:
        filters.append("#")
    async with probe_session(settings, receive) as session:
        granted = await session.subscribe(filters, 0)
        await session.pause(options.listen_s)
    refused = {topic for topic, qos in zip(filters, granted, strict=False) if qos is None}
    findings = []
    for name, point in settings.points.items():
        silence = f"Nothing was heard in {options.listen_s:g} s."
        problem = "The broker refused the subscription." if point.topic in refused else silence
        findings.append(found.get(name) or Finding(name, point.topic, problem=problem))
    if "#" in refused:
        findings.append(Finding("", "#", problem="The broker refused a subscription to all topics."))
    for topic, (raw, retained) in sorted(last.items()):
        details = {"messages": str(heard[topic])} | ({"retained": "yes"} if retained else {})
        findings.append(Finding("", topic, raw, details=details))
    return findings
