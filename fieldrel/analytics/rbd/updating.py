"""A design rate updated by the field, with a gamma prior."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from fieldrel.analytics.events import UNLIKELY
from fieldrel.analytics.rbd.structure import Number


class Evidence(NamedTuple):
    """A rate that is known as well as `events` in `hours` would tell it: gamma with that shape and that rate."""

    events: float
    hours: float
    event_size: float = 1.0
    """Where events come several at once, both are divided by this for the draws."""

    @property
    def per_h(self) -> float:
        return self.events / self.hours

    def draw(self, random: np.random.Generator, draws: int) -> Number:
        return random.gamma(self.events / self.event_size, self.event_size / self.hours, draws)


def updated(design_per_h: float | None, worth: float, events: int, hours: float) -> Evidence | None:
    """rate = (worth + events) / (worth / design rate + hours).

    With no design rate it is the field's alone, and with no event either it is not known. A design rate of zero
    stands until an event refutes it.
    """
    if design_per_h:
        return Evidence(worth + events, worth / design_per_h + hours)
    if events:
        return Evidence(events, hours) if hours > 0 else None
    return None if design_per_h is None else Evidence(0.0, 1.0)


def is_swamped(design_per_h: float | None, worth: float, events: int, hours: float) -> bool:
    """Whether the record refutes the design, with a Poisson chance under 0.001, and yet weighs less than it does."""
    if not design_per_h or not events or not 0 < hours < worth / design_per_h:
        return False
    return bool(gammainc(events, design_per_h * hours) < UNLIKELY)


def updated_or_refuted(design_per_h: float | None, worth: float, events: int, hours: float) -> Evidence | None:
    """A spare has few running hours and few demands, so a wrong design would outweigh its record for decades."""
    return updated(None if is_swamped(design_per_h, worth, events, hours) else design_per_h, worth, events, hours)
