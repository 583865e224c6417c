"""One run of derivation, as its steps see it."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from fieldrel.clock import BEGINNING_US, END_US, Window
from fieldrel.derive.cycles import Meter
from fieldrel.derive.spans import merged
from fieldrel.derive.states import State
from fieldrel.derive.zones import ZoneRules
from fieldrel.plant.model import Plant
from fieldrel.service.systems.model import PlantModel
from fieldrel.store.database import Connection
from fieldrel.store.derivation import Subject, sync_subjects
from fieldrel.store.review.findings import PointFinding
from fieldrel.store.safety import SafetyOrder

if TYPE_CHECKING:
    from fieldrel.service.doubts.standstills import Measurement
    from fieldrel.service.pipeline.signals import Signal

__all__ = ["Subject", "Tick", "fingerprint"]


def fingerprint(*parts: object) -> str:
    """A digest of things whose `repr` is the same in every process, which rules out sets."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@dataclass
class Memory:
    """What steps keep from run to run to save work. It is dropped if the plant changes or another process derives."""

    model: PlantModel
    version: str | None = None
    """Of the derived record, as the last run left it. None in the first run."""
    asset_signals: dict[str, "Signal"] = field(default_factory=dict)
    alarm_signals: dict[str, "Signal"] = field(default_factory=dict)
    side_signals: dict[str, dict[str, "Signal"]] = field(default_factory=dict)
    suppliers: dict[str, list[str]] = field(default_factory=dict)
    """Of each asset, in the order in which they are derived."""
    fingerprints: dict[str, dict[str, str]] = field(default_factory=dict)
    """By kind of subject, then by name."""
    quiet_until_us: dict[int, int] = field(default_factory=dict)
    ruled_points: set[str] = field(default_factory=set)
    """Those that the rules of assets and alarms read."""
    latest_samples_us: dict[str, int] = field(default_factory=dict)
    zone_rules: dict[str, ZoneRules] = field(default_factory=dict)
    measurements: dict[str, "Measurement"] = field(default_factory=dict)
    cells_due_us: int = BEGINNING_US
    last_standstills: dict[str, PointFinding] | None = None
    rollups_queued_to_us: int | None = None
    rollups_idle: bool = False
    meters: dict[str, Meter] = field(default_factory=dict)
    safety_orders: Sequence[SafetyOrder] = ()
    safety_due_us: int = BEGINNING_US
    plans_due_us: int = BEGINNING_US
    conditions_due_us: int = BEGINNING_US
    alerted_on: tuple[Mapping[str, State], Mapping[str, int]] | None = None
    """The states of assets and the announced failures from which systems were last judged."""

    @property
    def is_new(self) -> bool:
        return self.version is None


@dataclass(frozen=True)
class Tick:
    connection: Connection
    as_of_us: int
    previous_us: int | None
    """The `as_of` of the run before, by whichever process."""
    expired_to_us: int
    """What was derived before this is kept as it is."""
    changes: Mapping[str, list[tuple[int, int]]]
    """For each point, the first and last times of samples written or removed since the run before."""
    memory: Memory
    repeated: set[str] = field(default_factory=set)
    """Points of `changes` whose new samples only carry on the value that they had."""

    @property
    def plant(self) -> Plant:
        return self.memory.model.plant

    def subjects(self, kind: str, fingerprints: Mapping[str, str]) -> dict[str, Subject]:
        """Takes the present settings of every subject of a kind, and says whose have changed."""
        return sync_subjects(self.connection, kind, fingerprints)

    def changed(self, points: Iterable[str], reach_us: int = 0) -> list[Window]:
        """The times, up to `as_of`, at which the value of one of `points` may differ from what the run before saw.

        `reach_us` lengthens each, for a result that depends on earlier values.
        """
        spans = []
        for point in points:
            for first_us, last_us in self.changes.get(point, ()):
                hold_us = self.plant.holds_us[point]
                end_us = END_US if hold_us is None else last_us + hold_us + reach_us + 1
                spans.append((max(first_us, self.expired_to_us), min(end_us, self.as_of_us)))
        return [Window(*span) for span in merged(span for span in spans if span[0] < span[1])]
