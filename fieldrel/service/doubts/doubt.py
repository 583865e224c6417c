"""A doubt, and what each kind is given to look for its own in."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fieldrel import documents as doc
from fieldrel.analytics.record import Record
from fieldrel.clock import HOUR_US, Window, local
from fieldrel.derive.readings import Conduct, Paint
from fieldrel.derive.spans import Span, overlap_us
from fieldrel.plant.model import Plant
from fieldrel.store.database import Connection
from fieldrel.store.review.doubts import Settlement
from fieldrel.store.review.findings import PointFinding
from fieldrel.words import clock_time


class Subject(NamedTuple):
    kind: doc.SubjectKind
    name: str


@dataclass(eq=False)
class Doubt:
    code: doc.DoubtCode
    subject: Subject
    """What a person would check. It is settled once, for all that it bears on."""
    span: Span
    hours: float
    message: str
    lasting: bool = False
    """It goes on now. Once it is settled, it stays so for as long as it lasts."""
    paints: Mapping[str, Sequence[Paint]] = field(default_factory=dict)
    """The other reading of each asset that it bears on."""
    also_on: Collection[Subject] = ()
    reread: Callable[[Record], Record] | None = None
    """The other reading of the pooled record of a class, or of its subject's own."""
    has_no_reading: bool = False
    """The figures of the other reading cannot be worked out, so no target is met."""

    @property
    def id(self) -> str:
        return hashlib.sha256(repr((self.code, *self.subject, self.span[0])).encode()).hexdigest()[:8]

    @property
    def on(self) -> list[Subject]:
        return [*(Subject("asset", name) for name in self.paints), *self.also_on]

    def is_settled_by(self, settlement: Settlement) -> bool:
        """One that has grown since it was settled is a doubt again, unless it was known to be growing."""
        if settlement.end_us is None:
            return settlement.start_us == self.span[0]
        return settlement.start_us <= self.span[0] and self.span[1] <= settlement.end_us


@dataclass(frozen=True)
class Scope:
    connection: Connection
    plant: Plant
    window: Window
    as_of_us: int
    conduct: Mapping[str, Conduct]
    """Of the assets that are asked about."""
    findings: Sequence[PointFinding]
    settled: Mapping[tuple[str, str, str], list[Settlement]]
    """By code, kind of subject and name."""

    def settlements(self, code: doc.DoubtCode, subject: Subject) -> list[Settlement]:
        return self.settled.get((code, *subject), [])

    def window_of(self, asset: str | None) -> Window:
        return self.conduct[asset].window if asset and asset in self.conduct else self.window

    def hours(self, spans: Iterable[Span], asset: str | None = None) -> float:
        """In the window, which for an asset leaves its burn-in out."""
        window = self.window_of(asset)
        return sum(max(0, overlap_us(span, (window.start_us, window.end_us))) for span in spans) / HOUR_US

    def time(self, time_us: int) -> str:
        return clock_time(local(time_us, self.plant.site.zone))

    def day(self, time_us: int) -> str:
        return local(time_us, self.plant.site.zone).date().isoformat()
