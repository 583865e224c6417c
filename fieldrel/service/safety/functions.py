"""Safety functions in real use: their figures, alarms and preventive orders."""

from collections.abc import Sequence
from functools import partial

from fieldrel import documents as doc
from fieldrel.analytics.safety.assessment import NOTICE
from fieldrel.clock import MINUTE_US, SECOND_US, Window, from_us, local
from fieldrel.derive.cycles import Meter
from fieldrel.plant.model import Plant
from fieldrel.service.doubts import stopped_counter
from fieldrel.service.doubts.finding import Doubts
from fieldrel.service.orders.order_rules import open_preventive
from fieldrel.service.pipeline.tick import Tick
from fieldrel.service.safety.design import chosen
from fieldrel.service.safety.meters import derive_tallies, meters_of
from fieldrel.service.safety.use import Finding, FunctionInUse, order_topic
from fieldrel.service.site import Site
from fieldrel.store import safety as stored
from fieldrel.store.database import Connection
from fieldrel.store.derivation import progress
from fieldrel.wall_clock import now_us

# Wear takes months, so a function is not judged anew at every sample.
_WHILE_COUNTING_US = 5 * SECOND_US
_WHILE_IDLE_US = MINUTE_US


def derive_safety(tick: Tick) -> None:
    """Counts the finished hours, and keeps the alarms and orders in step with the findings."""
    memory = tick.memory
    if memory.is_new:
        memory.meters = meters_of(tick.plant)
    elif not tick.plant.safety_functions:
        return
    recounted = derive_tallies(tick, memory.meters, check_settings=memory.is_new)
    orders = stored.safety_orders(tick.connection)
    if any(point in tick.changes for meter in memory.meters.values() for point in meter.holds_us):
        memory.safety_due_us = min(memory.safety_due_us, tick.as_of_us + _WHILE_COUNTING_US)
    if recounted or memory.safety_due_us <= tick.as_of_us or orders != memory.safety_orders:
        _act_on_findings(tick, memory.meters, orders)
        memory.safety_due_us, memory.safety_orders = tick.as_of_us + _WHILE_IDLE_US, orders


def _doubts(connection: Connection, plant: Plant, as_of_us: int) -> Doubts:
    return Doubts(connection, plant, Window(end_us=as_of_us), more=[stopped_counter.find], as_of_us=as_of_us)


def _act_on_findings(tick: Tick, meters: dict[str, Meter], orders: Sequence[stored.SafetyOrder]) -> None:
    found: dict[str, tuple[str | None, Finding]] = {}
    if watched := {name: function for name, function in tick.plant.safety_functions.items() if function.watched}:
        doubts = _doubts(tick.connection, tick.plant, tick.as_of_us)
        for name, function in watched.items():
            in_use = FunctionInUse(tick.connection, tick.plant, name, tick.as_of_us, meters, orders)
            in_use.judged(doubts)
            found |= {f"{name}: {finding.title}": (function.asset, finding) for finding in in_use.findings}
    alarms = {name: stored.SafetyAlarm(asset, one.severity, one.message) for name, (asset, one) in found.items()}
    alarm_ids = stored.keep_alarms(tick.connection, alarms, tick.as_of_us)
    open_topics = {order.topic for order in orders if order.active}
    for name, (asset, finding) in found.items():
        topic = order_topic(finding.topic)
        if asset and finding.work and finding.due_us is not None and topic not in open_topics:
            # With the severity in its key, work whose order was cancelled is asked for again once it is overdue.
            occasion = alarm_ids[name] if finding.occasion_us is None else f"{finding.occasion_us}-{finding.severity}"
            key = f"{stored.ORDER_PREFIX}{topic}:{occasion}"
            if open_preventive(tick.connection, asset, key, finding.work, from_us(finding.due_us)):
                open_topics.add(topic)


def safety_in_use(site: Site, name: str | None = None) -> doc.Safety:
    """All safety functions, or one, as designed and in real use. `catch_up` first for the newest data."""
    plant = site.plant
    with site.database.snapshot() as connection:
        as_of_us = progress(connection).as_of_us or now_us()
        meters, orders = meters_of(plant), stored.safety_orders(connection)
        in_use = partial(FunctionInUse, connection, plant, as_of_us=as_of_us, meters=meters, orders=orders)
        doubts = _doubts(connection, plant, as_of_us)
        functions = {key: in_use(key).judged(doubts) for key in chosen(plant, name)}
    return {"notice": NOTICE, "as_of": local(as_of_us, plant.site.zone), "safety_functions": functions}
