"""One run of derivation, as its steps see it."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fieldrel.clock import END_US, Window
from fieldrel.derive.spans import merged
from fieldrel.plant.model import Plant
from fieldrel.store.database import Connection
from fieldrel.store.derivation import Subject, sync_subjects

__all__ = ["Subject", "Tick", "fingerprint"]


def fingerprint(*settings: object) -> str:
    """A digest of settings whose `repr` is the same in every process, which rules out sets."""
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Tick:
    connection: Connection
    plant: Plant
    as_of_us: int
    previous_us: int | None
    """The `as_of` of the run before, by whichever process."""
    expired_to_us: int
    """What was derived before this is kept as it is."""
    changes: Mapping[str, list[tuple[int, int]]]
    """For each point, the first and last times of samples written or removed since the run before."""
    memory: dict[str, Any] = field(default_factory=dict)
    """What steps keep from run to run to save work. It is emptied if the plant changes or another process derives."""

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
