"""Deriving alarms from their rules."""

from fieldrel.clock import BEGINNING_US, span_us
from fieldrel.derive.outages import Timing, find_outages
from fieldrel.service.pipeline.signals import (
    Signal,
    due_from_us,
    raw_to_replay,
    timing_through_history,
    update_raw_states,
)
from fieldrel.service.pipeline.tick import Tick, fingerprint
from fieldrel.store import alarms as stored
from fieldrel.store.derivation import update_subject


def derive_alarms(tick: Tick) -> None:
    plant, connection = tick.plant, tick.connection
    if "alarms" not in tick.memory:
        signals = {
            name: Signal.of(plant, (a.when, None, None), Timing(span_us(a.confirm_after), span_us(a.restore_after)))
            for name, a in plant.alarms.items()
        }
        digests = {name: fingerprint(signals[name], a.severity, a.message, a.asset) for name, a in plant.alarms.items()}
        tick.memory["alarms"] = signals, digests
        stored.clear_others(connection, plant.alarms, tick.as_of_us)
    signals, digests = tick.memory["alarms"]
    subjects = tick.subjects("alarm", digests)
    changed = update_raw_states(tick, signals, subjects)
    for name, subject in subjects.items():
        if (from_us := due_from_us(tick, subject, changed.get(name))) is not None:
            timing = timing_through_history(tick, subject, signals[name].timing)
            raw = raw_to_replay(connection, subject.id, timing, from_us)
            start_us = int(raw.times_us[0])
            found = find_outages(raw, timing, tick.as_of_us, resumed=start_us > BEGINNING_US)
            stored.replace_alarms(connection, name, plant.alarms[name], start_us, found.outages)
            update_subject(connection, subject, found.wake_us)
