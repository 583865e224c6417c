"""Commissioning: each point read once, and a list of what the server offers."""

import asyncio
import re
from collections import deque
from contextlib import suppress
from dataclasses import replace

from asyncua import ua

from fieldrel.ingest import SECOND_US, Conversion, DeviceClock, Finding, ProbeOptions, Reading, iso
from fieldrel_connectors.opcua import conditions
from fieldrel_connectors.opcua.data_types import DataTypes
from fieldrel_connectors.opcua.dating import CLOCK_TOLERANCE_US
from fieldrel_connectors.opcua.decoding import Decoder, is_good, status_name, text, time_us
from fieldrel_connectors.opcua.session import Session
from fieldrel_connectors.opcua.settings import OpcuaPoint, OpcuaSource
from fieldrel_connectors.opcua.subscription import Monitor, Subscription, Subscriptions

MOST_BROWSED = 5000
_LONGEST_RAW = 80
_ACTIVE_STATE = ua.QualifiedName("ActiveState")

Alarms = dict[ua.NodeId, conditions.Event]


async def probe(source: OpcuaSource, session: Session, options: ProbeOptions) -> list[Finding]:
    types = DataTypes(session)
    wanted = [(name, Decoder(point, source.conversion(name), types.layouts)) for name, point in source.points.items()]
    standing: Alarms = {}
    if options.browse or any(point.condition for point in source.points.values()):
        standing = await _standing_alarms(session, options.listen_s)
    findings = await _read(session, types, wanted, standing)
    if options.browse:
        found, complete = await _browse(session)
        shown = {point.address for _, point in found}
        for node, event in standing.items():
            if (address := session.address(node)) and address not in shown:
                found.append((event.message, OpcuaPoint(condition=str(address))))
        offered = [(name, Decoder(point, Conversion(point), types.layouts)) for name, point in found]
        # What the server offers but fieldrel cannot store is no fault of the plant file.
        collected = {point.address for point in source.points.values()}
        for one, (_, point) in zip(await _read(session, types, offered, standing), found, strict=True):
            details = {**one.details, "note": one.problem} if one.problem else one.details
            findings.append(Finding(one.name, one.address, one.raw, one.value, None, details))
            if point.address not in collected and one.value is not None:
                findings.append(_suggestion(one, point))
        if not complete:
            findings.append(Finding("...", "", details={"note": f"the list stops at {MOST_BROWSED} nodes"}))
    status, clock = await session.check(), DeviceClock(source, CLOCK_TOLERANCE_US)
    clock.compare(status.clock_us or status.our_us, status.our_us)
    if clock.error_us and source.clock == "checked":
        note = f"off by {clock.error_us / SECOND_US:+.0f} s: readings get the time received, and history is not read"
        findings.append(Finding("server clock", "i=2258", problem=note))
    return findings


def _suggestion(finding: Finding, point: OpcuaPoint) -> Finding:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", finding.name).lower()
    name = ".".join(filter(None, ("_".join(re.findall(r"[^\W_]+", part)) for part in spaced.split("/"))))
    keys, is_switch = point.model_dump(exclude_unset=True), finding.details.get("type") == "Boolean"
    return replace(finding, name=name[-100:] or "point", suggestion=keys, switch=is_switch)


async def _read(
    session: Session, types: DataTypes, wanted: list[tuple[str, Decoder]], standing: Alarms
) -> list[Finding]:
    nodes = await session.locate([decoder.point.address for _, decoder in wanted])
    pairs = [(node, one.point) for node, (_, one) in zip(nodes, wanted, strict=True) if not isinstance(node, str)]
    values = iter(await session.read([node for node, point in pairs if point.node]))
    states = iter(await conditions.read_states(session, [node for node, point in pairs if point.condition]))
    findings = []
    for node, (name, decoder) in zip(nodes, wanted, strict=True):
        raw, details = "", {}
        if isinstance(node, str):
            reading = Reading(None, f"{node}; it has {', '.join(session.namespaces[1:]) or 'listed none'}")
        elif decoder.point.condition:
            state, details = next(states), {"type": "condition"}
            if event := standing.get(node):
                state = state or event.state
                details |= {"message": event.message, "severity": str(event.severity)}
            reading = decoder(state) if state else Reading(None, conditions.UNSEEN)
        else:
            value = next(values)
            await types.learn(node, value)
            reading, (raw, details) = decoder(value), _describe(value)
        problem = reading.note if reading.value is None else None
        findings.append(Finding(name, str(decoder.point.address), raw, reading.value, problem, details))
    return findings


def _describe(value: ua.DataValue) -> tuple[str, dict[str, str]]:
    variant = value.Value or ua.Variant()
    details = {} if variant.Value is None else {"type": variant.VariantType.name}
    if value.StatusCode is not None and value.StatusCode.value and is_good(value.StatusCode):
        details["status"] = status_name(value.StatusCode)
    if source_us := time_us(value.SourceTimestamp):
        details["source time"] = iso(source_us)
    return "" if variant.Value is None else text(repr(variant.Value))[:_LONGEST_RAW], details


async def _standing_alarms(session: Session, wait_s: float) -> Alarms:
    alarms: Alarms = {}
    finished = asyncio.Event()

    def deliver(_subscription: Subscription, result: ua.PublishResult, _received_us: int) -> None:
        for notification in result.NotificationMessage.NotificationData or ():
            for fields in getattr(notification, "Events", None) or ():
                event = conditions.decode_event(fields.EventFields)
                if event.kind == conditions.REFRESH_END:
                    finished.set()
                elif event.condition:
                    alarms[event.condition] = event

    # A server with no subscription to spare can still be read.
    monitor = await conditions.monitor_events(Subscriptions(session, 0.1, deliver), 0)
    if isinstance(monitor, Monitor) and await conditions.request_refresh(session, monitor.subscription):
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await finished.wait()
    return alarms


async def _browse(session: Session) -> tuple[list[tuple[str, OpcuaPoint]], bool]:
    """The variables and alarms under Objects, by path, and whether that is all of them."""
    root = ua.NodeId(ua.ObjectIds.ObjectsFolder)
    waiting = deque([("", root, ua.NodeClass.Object)])
    visited = {root}
    found = []
    for _ in range(MOST_BROWSED):
        if not waiting:
            break
        path, node, node_class = waiting.popleft()
        address, children = session.address(node), await _children(session, node)
        if address is None or address.identifier in ("", b"", None):
            continue
        if any(child.BrowseName == _ACTIVE_STATE for child in children):
            found.append((path, OpcuaPoint(condition=str(address))))
            continue
        if node_class == ua.NodeClass.Variable:
            found.append((path, OpcuaPoint(node=str(address))))
        for child in children:
            target = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            # A variable's standard children only describe it: its range, its unit, how its history is kept.
            describes = node_class == ua.NodeClass.Variable and child.BrowseName.NamespaceIndex == 0
            if target not in visited and target.NamespaceIndex and not describes:
                visited.add(target)
                waiting.append((f"{path}/{text(child.BrowseName.Name)}".lstrip("/"), target, child.NodeClass))
    return sorted(found, key=lambda one: one[0]), not waiting


async def _children(session: Session, node: ua.NodeId) -> list[ua.ReferenceDescription]:
    classes = ua.NodeClass.Object | ua.NodeClass.Variable
    reference = ua.ObjectIds.HierarchicalReferences
    return await session.browse(node, reference, ua.BrowseDirection.Forward, classes, MOST_BROWSED)
