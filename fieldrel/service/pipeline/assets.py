"""Deriving the states and failures of assets, and alarms, as far back as something changed and no further."""

from contextlib import nullcontext
from typing import get_args

from fieldrel.clock import BEGINNING_US, END_US, Window, span_us, to_us
from fieldrel.derive.outages import Timing, find_outages
from fieldrel.derive.spans import Span, Steps, merged, shared
from fieldrel.derive.states import UNAVAILABLE, Raw
from fieldrel.derive.timeline import RUN_DOWN_US, Life, derive_timeline
from fieldrel.plant.assets import Asset, AssetRules, SideRule
from fieldrel.plant.dated import Era
from fieldrel.plant.model import Plant
from fieldrel.service.pipeline.signals import (
    Rules,
    Signal,
    due_from_us,
    raw_to_replay,
    timing_through_history,
    update_raw_states,
)
from fieldrel.service.pipeline.tick import Subject, Tick, fingerprint
from fieldrel.store import alarms as stored
from fieldrel.store.corrections import read_corrections
from fieldrel.store.derivation import describe_asset, take_asset_changes, update_subject
from fieldrel.store.failure_sync import keeping_order_numbers, replace_failures
from fieldrel.store.orders import read_orders
from fieldrel.store.raw_states import raw_since, replace_raw
from fieldrel.store.series import first_sample_us
from fieldrel.store.timelines import replace_states, state_changes


def signal_of(plant: Plant, asset: Asset) -> Signal:
    rules = [(era.end_us, own.state_rules) for era, own in asset.eras]
    delays = [(era.end_us, span_us(own.confirm_after), span_us(own.restore_after)) for era, own in asset.eras]
    return Signal.of(plant, rules[-1][1], Timing(*delays[-1][1:], tuple(delays[:-1])), rules[:-1])


def derive_assets(tick: Tick) -> None:
    plant, signals, fingerprints = tick.plant, tick.memory.asset_signals, tick.memory.fingerprints
    if tick.memory.is_new:
        signals.update((name, signal_of(plant, asset)) for name, asset in plant.assets.items())
        fingerprints["asset"] = {name: signal.fingerprint for name, signal in signals.items()}
        # Its dates are a subject of their own, so that changing one does not read the samples again.
        fingerprints["life"] = {
            name: fingerprint(a.service_life, a.burn_in, a.class_, plant.site.timezone, _supplies(a))
            for name, a in plant.assets.items()
        }
        tick.memory.suppliers = {name: plant.assets[name].suppliers for name in plant.suppliers_first()}
    subjects, lives = (tick.subjects(kind, fingerprints[kind]) for kind in ("asset", "life"))
    claimed = take_asset_changes(tick.connection)
    changed = update_raw_states(tick, signals, subjects)
    derived_us: dict[str, int] = {}
    for name, suppliers in tick.memory.suppliers.items():
        asset, subject = plant.assets[name], subjects[name]
        has_news = name in changed or name in claimed or suppliers or subject.renewed or lives[name].renewed
        if not has_news and subject.wake_us > tick.as_of_us and tick.changes.keys().isdisjoint(signals[name].holds_us):
            continue
        in_service_us = _in_service_us(tick, asset, signals[name], subject, lives[name].renewed)
        new_life = lives[name].renewed or in_service_us != subject.in_service_us
        if new_life:
            burnt_in_us = in_service_us + span_us(asset.burn_in) if in_service_us and asset.burn_in else None
            describe_asset(tick.connection, subject, asset.class_, burnt_in_us)
        changes_us = changed.get(name), claimed.get(name), BEGINNING_US if new_life else None
        if (from_us := due_from_us(tick, subject, *changes_us, *map(derived_us.get, suppliers))) is not None:
            is_edited = subject.renewed or lives[name].renewed
            with keeping_order_numbers(tick.connection, name) if is_edited else nullcontext():
                derived_us[name] = _derive(tick, name, signals[name], subject, in_service_us, from_us)


def _supplies(asset: Asset) -> list[Era[tuple[str, ...]]]:
    return [Era(era, own.depends_on) for era, own in asset.eras if own.depends_on]


def _stops(tick: Tick, asset: Asset, from_us: int) -> list[Span]:
    """The times in which an asset that it depends on is down. One that is down now stays so."""
    if not asset.suppliers:
        return []
    states = state_changes(tick.connection, asset.suppliers, Window(from_us, END_US))
    return merged(
        stop
        for era, names in _supplies(asset)
        for name in names
        for stop in shared(states[name].spans_of(UNAVAILABLE, END_US), [(era.start_us, era.end_us)])
    )


def _in_service_us(tick: Tick, asset: Asset, signal: Signal, subject: Subject, redated: bool) -> int | None:
    if asset.in_service:
        return to_us(asset.in_service)
    known_us = END_US if subject.in_service_us is None else subject.in_service_us
    if not signal.holds_us and (redated or subject.renewed) and not _had_rules(tick, subject):
        return None
    if known_us < tick.expired_to_us:  # its first sample is gone
        return known_us
    earlier = any(first_us <= known_us for point in signal.holds_us for first_us, _ in tick.changes.get(point, ()))
    if earlier or redated or subject.renewed:
        first_us = first_sample_us(tick.connection, signal.holds_us)
        return None if first_us is None else max(first_us, tick.expired_to_us)
    return subject.in_service_us


def _had_rules(tick: Tick, subject: Subject) -> bool:
    """Whether rules gave it raw states in the history whose samples have expired."""
    return bool((raw_since(tick.connection, subject.id, BEGINNING_US).times_us[1:] < tick.expired_to_us).any())


def _raw_without_rules(tick: Tick, subject: Subject) -> Steps:
    """It is always running, apart from any history that rules gave it and that is now final."""
    if subject.renewed:
        steps = Steps.of([(tick.expired_to_us, Raw.RUNNING if _had_rules(tick, subject) else Raw.UNKNOWN)])
        replace_raw(tick.connection, subject.id, Window(tick.expired_to_us, END_US), Raw.UNKNOWN, steps)
    kept = raw_since(tick.connection, subject.id, BEGINNING_US)
    return kept if len(kept.times_us) > 1 else Steps.of([(BEGINNING_US, Raw.RUNNING)])


def _derive(tick: Tick, name: str, signal: Signal, subject: Subject, in_service_us: int | None, from_us: int) -> int:
    """Returns the instant from which its states were replaced."""
    connection, asset = tick.connection, tick.plant.assets[name]
    orders, corrections = read_orders(connection, name, tick.plant.site.zone), read_corrections(connection, name)
    timing = timing_through_history(tick, subject, signal.timing)
    if signal.holds_us:
        avoid = [order.reach for order in orders] + [correction.span for correction in corrections]
        raw = raw_to_replay(connection, subject.id, timing, from_us, avoid, RUN_DOWN_US)
    else:
        raw = _raw_without_rules(tick, subject)
    life = Life(
        timing,
        END_US if in_service_us is None else in_service_us,
        to_us(asset.retired) if asset.retired else END_US,
        span_us(asset.burn_in),
        monitored=bool(signal.holds_us) or len(raw.times_us) > 1,
    )
    start_us = int(raw.times_us[0])
    timeline = derive_timeline(raw, life, tick.as_of_us, orders, corrections, _stops(tick, asset, start_us))
    replace_states(connection, name, timeline.states, timeline.blips)
    replace_failures(connection, name, start_us, timeline.failures, tick.as_of_us)
    update_subject(connection, subject, timeline.wake_us, in_service_us)
    return start_us


def derive_side_rules(tick: Tick) -> None:
    """Keeps raw states in which another rule takes the place of `failed`. Starts and doubts are read from them."""
    for kind in get_args(SideRule):
        signals = tick.memory.side_signals.setdefault(kind, {})
        if tick.memory.is_new:
            for name, asset in tick.plant.assets.items():
                if asset.ever_had(kind):
                    rules = [(era.end_us, _side_rules(own, kind)) for era, own in asset.eras]
                    signals[name] = Signal.of(tick.plant, rules[-1][1], Timing(), rules[:-1])
            tick.memory.fingerprints[kind] = {name: signal.fingerprint for name, signal in signals.items()}
        if signals or tick.memory.is_new:
            update_raw_states(tick, signals, tick.subjects(kind, tick.memory.fingerprints[kind]))


def _side_rules(rules: AssetRules, kind: SideRule) -> Rules:
    return (rules.demand, None, rules.running) if kind == "demand" else (rules.unexplained, None, None)


def derive_alarms(tick: Tick) -> None:
    plant, connection, signals = tick.plant, tick.connection, tick.memory.alarm_signals
    fingerprints = tick.memory.fingerprints.setdefault("alarm", {})
    if tick.memory.is_new:
        for name, alarm in plant.alarms.items():
            timing = Timing(span_us(alarm.confirm_after), span_us(alarm.restore_after))
            signals[name] = Signal.of(plant, (alarm.when, None, None), timing)
            fingerprints[name] = fingerprint(signals[name], alarm.severity, alarm.message, alarm.asset)
        stored.clear_others(connection, plant.alarms, tick.as_of_us)
    subjects = tick.subjects("alarm", fingerprints)
    changed = update_raw_states(tick, signals, subjects)
    for name, subject in subjects.items():
        if (from_us := due_from_us(tick, subject, changed.get(name))) is not None:
            timing = timing_through_history(tick, subject, signals[name].timing)
            raw = raw_to_replay(connection, subject.id, timing, from_us)
            start_us = int(raw.times_us[0])
            found = find_outages(raw, timing, tick.as_of_us, resumed=start_us > BEGINNING_US)
            stored.replace_alarms(connection, name, plant.alarms[name], start_us, found.outages)
            update_subject(connection, subject, found.wake_us)
