"""What a class's design and its record together say of its rates."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fieldrel.analytics.rbd.structure import Number
from fieldrel.analytics.rbd.updating import Evidence, is_swamped, updated, updated_or_refuted
from fieldrel.analytics.record import Record
from fieldrel.plant.model import Plant
from fieldrel.service.systems.model import Rates


def seeded(name: str) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(name.encode(errors="replace")))


class Joint(NamedTuple):
    """A class's failures that a system's common causes account for in full, and all the hours that they do."""

    failures: int = 0
    on_standby: int = 0
    pairs: int = 0
    """Σk(k - 1) over their events."""
    restored: int = 0
    restored_h: float = 0.0


class AsSpare(NamedTuple):
    """What a system's design assumes of a class that it has in a standby group."""

    dormant_per_h: float
    failed_starts: float


class ClassEvidence(NamedTuple):
    record: Record
    x_factor: float | None
    joint: Joint
    failing: Evidence | None
    """In calendar time, without the `joint` failures."""
    restoring: Evidence | None
    loaded: Evidence | None = None
    waiting: Evidence | None = None
    starting: Evidence | None = None
    """Failed starts in a number of demands."""
    is_swamped: bool = False

    @property
    def rates(self) -> Rates:
        return self._rates(lambda known: known.per_h)

    def drawn(self, name: str, draws: int) -> Rates:
        """Seeded by the class's name, so that every system sees the same draws of it."""
        random = seeded(name)
        return self._rates(lambda known: known.draw(random, draws))

    def _rates(self, value: Callable[[Evidence], Number]) -> Rates:
        failing, restoring, loaded, waiting, starting = (
            known and value(known) for known in (self.failing, self.restoring, self.loaded, self.waiting, self.starting)
        )
        mttr_h = None if restoring is None else 1 / _clipped(restoring, 1e-12, 1e12)
        if waiting is None:
            own = self.record.failures - self.joint.failures
            waiting = own / self.failing.events * failing if self.failing and failing is not None and own else 0.0
        return Rates(failing, mttr_h, waiting, loaded, None if starting is None else _clipped(starting, 0.0, 1.0))


def _clipped(value: Number, lowest: float, highest: float) -> Number:
    return value.clip(lowest, highest) if isinstance(value, np.ndarray) else min(max(value, lowest), highest)


def class_evidence(
    plant: Plant, name: str, record: Record, x_factor: float | None, joint: Joint, spare: AsSpare | None
) -> ClassEvidence:
    """The X-factor scales the design rate, never what was measured."""
    design, worth = plant.classes[name].design, plant.statistics.prior_failures
    rate, repairs_per_h = design.failures_per_h, design.mttr_h and 1 / design.mttr_h
    rate, own = rate and rate * (x_factor or 1), record.failures - joint.failures
    size = 1 + max(0.0, record.failures * (record.event_size - 1) - joint.pairs) / max(1, own)

    def sized(known: Evidence | None) -> Evidence | None:
        return known and known._replace(event_size=size)

    def failing_at(design_per_h: float | None, failures: int, hours: float) -> Evidence | None:
        return sized(updated_or_refuted(design_per_h, worth, failures, hours))

    restored, restored_h = len(record.restorations_h), float(record.restorations_h.sum())
    failing = sized(updated(rate, worth, own, record.up_h))
    if failing is None and joint.failures and record.up_h:
        failing = Evidence(0.5, record.up_h)  # Jeffreys' prior: none alone was seen, which does not make it 0
    restoring = updated(repairs_per_h, worth, restored - joint.restored, max(0.0, restored_h - joint.restored_h))
    evidence = ClassEvidence(record, x_factor, joint, failing, restoring or updated(None, worth, restored, restored_h))
    evidence = evidence._replace(is_swamped=is_swamped(rate, worth, own, record.up_h))
    if spare and record.demands:
        evidence = evidence._replace(
            starting=updated_or_refuted(spare.failed_starts, worth, record.failed_starts, record.demands)
        )
    if spare and failing and record.spare_h:
        waiting = record.standby_failures - joint.on_standby
        evidence = evidence._replace(
            loaded=failing_at(rate, own - waiting, record.running_h) or failing,
            waiting=failing_at(spare.dormant_per_h, waiting, record.spare_h),
        )
    return evidence
