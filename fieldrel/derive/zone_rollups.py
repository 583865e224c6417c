"""A zone's air summed by the hour, in a form that adds up to any longer time and outlives the samples."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.climate.envelopes import QUANTITIES
from fieldrel.analytics.climate.x_factor import ROUNDING_K, Exposure
from fieldrel.clock import HOUR_US
from fieldrel.derive.series import changes
from fieldrel.derive.zones import Air

# Each bin keeps its mean temperature, so a table that is straight between half degrees is integrated exactly.
_BIN_K = 0.5

DURATIONS = (
    "required_us",
    "in_range_us",
    "out_of_range_us",
    "partial_us",
    *(f"{quantity}_{verdict}_us" for quantity in QUANTITIES for verdict in ("in", "out")),
    "temperature_us",
    "humidity_us",
    "dew_point_us",
)
SUMS = ("temperature_sum", "humidity_sum", "dew_point_sum")


class Rollup(NamedTuple):
    """Verdicts and bins cover the required time. Means and extremes, which are for charts, cover all of it."""

    start_us: int
    end_us: int
    durations_us: Sequence[int]
    """In the order of `DURATIONS`."""
    sums: Sequence[float]
    """Of reading × microseconds, in the order of `SUMS`."""
    lowest_c: float | None
    highest_c: float | None
    bins: Sequence[int]
    bins_us: Sequence[int]
    bin_sums: Sequence[float]

    def duration_us(self, name: str) -> int:
        return self.durations_us[DURATIONS.index(f"{name}_us")]

    def mean(self, quantity: str) -> float | None:
        known_us = self.duration_us(quantity)
        return self.sums[SUMS.index(f"{quantity}_sum")] / known_us if known_us else None

    @property
    def exposure(self) -> Exposure:
        bins_us = np.array(self.bins_us, dtype=np.float64)
        return Exposure(np.array(self.bin_sums) / bins_us, bins_us / HOUR_US)

    def hours_astride(self, inlet_c: float) -> float:
        """Those of the bin that `inlet_c` cuts, which may lie on either side of it."""
        low, high = (math.ceil((inlet_c + side * ROUNDING_K) / _BIN_K) for side in (-1, 1))
        return dict(zip(self.bins, self.bins_us, strict=True)).get(low, 0) / HOUR_US if low == high else 0.0


@dataclass
class Excursion:
    """An unbroken stretch of required time in which one quantity is known to be beyond one limit."""

    quantity: str
    side: str
    start_us: int
    end_us: int
    peak: float
    excess_h: float
    """The distance beyond the limit, summed over hours: degree-hours, for a temperature."""


def roll_up(air: Air) -> list[Rollup]:
    """One for each hour (or shorter cut), whole or not, in which anything is known."""
    opens = changes(air.starts_us // air.cut_us)
    firsts, hour_of_step = np.flatnonzero(opens), np.cumsum(opens) - 1
    unjudged = np.full(len(opens), np.nan)
    verdict, verdicts = air.verdict, [air.verdicts.get(quantity, unjudged) for quantity in QUANTITIES]
    readings = (air.temperature_c, air.humidity, air.dew_point_c)
    judged = (True, verdict == 1, verdict == 0, air.partial, *(each == side for each in verdicts for side in (1, 0)))
    masks = (*(air.required & mask for mask in judged), *map(np.isfinite, readings))
    durations = np.array([np.add.reduceat(air.lengths_us * mask, firsts) for mask in masks]).T
    sums = np.array([np.add.reduceat(np.nan_to_num(each) * air.lengths_us, firsts) for each in readings]).T

    exposed = air.required & np.isfinite(air.temperature_c)
    inlet_c, exposed_us = air.temperature_c[exposed], air.lengths_us[exposed]
    shift = 1 << 15
    bins = np.ceil((inlet_c - ROUNDING_K) / _BIN_K).astype(np.int64)
    keys, places = np.unique(hour_of_step[exposed] * 2 * shift + bins + shift, return_inverse=True)
    numbers = (keys % (2 * shift) - shift).tolist()
    bins_us = np.bincount(places, exposed_us).astype(np.int64).tolist()
    bin_sums = np.bincount(places, exposed_us * inlet_c).tolist()
    cuts = keys.searchsorted(np.arange(len(firsts) + 1) * 2 * shift).tolist()

    ends_us = [*air.starts_us[firsts].tolist(), int(air.starts_us[-1] + air.lengths_us[-1])]
    lowest_c = np.fmin.reduceat(air.coldest_c, firsts).tolist()
    highest_c = np.fmax.reduceat(air.temperature_c, firsts).tolist()
    return [
        Rollup(
            ends_us[hour],
            ends_us[hour + 1],
            durations[hour].tolist(),
            sums[hour].tolist(),
            doc.finite(lowest_c[hour]),
            doc.finite(highest_c[hour]),
            *(column[cuts[hour] : cuts[hour + 1]] for column in (numbers, bins_us, bin_sums)),
        )
        for hour in np.flatnonzero(durations[:, 1:].any(axis=1)).tolist()
    ]


def combined(rollups: Sequence[Rollup], start_us: int, end_us: int, unreported_us: int = 0) -> Rollup:
    """The sum of some roll-ups, and of required time that none of them covers."""
    durations = [sum(column) for column in zip([0] * len(DURATIONS), *(r.durations_us for r in rollups), strict=True)]
    durations[DURATIONS.index("required_us")] += unreported_us
    bins: dict[int, tuple[int, float]] = {}
    for rollup in rollups:
        for number, time_us, total in zip(rollup.bins, rollup.bins_us, rollup.bin_sums, strict=True):
            before_us, before = bins.get(number, (0, 0.0))
            bins[number] = (before_us + time_us, before + total)
    numbers = sorted(bins)
    return Rollup(
        start_us,
        end_us,
        durations,
        [sum(column) for column in zip([0.0] * len(SUMS), *(rollup.sums for rollup in rollups), strict=True)],
        min((rollup.lowest_c for rollup in rollups if rollup.lowest_c is not None), default=None),
        max((rollup.highest_c for rollup in rollups if rollup.highest_c is not None), default=None),
        numbers,
        [bins[number][0] for number in numbers],
        [bins[number][1] for number in numbers],
    )


def excursion_pieces(air: Air) -> list[Excursion]:
    """Excursions cut at each whole hour, so that an hour can be derived again without its neighbours."""
    pieces = []
    new_hour = changes(air.starts_us // HOUR_US)
    for limit, readings in air.breaches:
        beyond = air.required & np.isfinite(readings)
        if not beyond.any():
            continue
        firsts = np.flatnonzero((changes(beyond) | new_hour)[beyond])
        signed, lengths_us = limit.sign * readings[beyond], air.lengths_us[beyond]
        starts_us = air.starts_us[beyond][firsts]
        columns = (
            starts_us,
            starts_us + np.add.reduceat(lengths_us, firsts),
            limit.sign * np.maximum.reduceat(signed, firsts),
            np.add.reduceat((signed - limit.sign * limit.value) * lengths_us, firsts) / HOUR_US,
        )
        rows = zip(*(column.tolist() for column in columns), strict=True)
        pieces += [Excursion(limit.quantity, limit.side, *row) for row in rows]
    return pieces


def joined(pieces: Iterable[Excursion]) -> list[Excursion]:
    """Whole excursions, in order of their start."""
    whole: list[Excursion] = []
    latest: dict[tuple[str, str], Excursion] = {}
    for piece in sorted(pieces, key=lambda piece: (piece.start_us, piece.quantity, piece.side)):
        last = latest.get((piece.quantity, piece.side))
        if last and last.end_us == piece.start_us:
            last.end_us = piece.end_us
            last.peak = (max if piece.side == "high" else min)(last.peak, piece.peak)
            last.excess_h += piece.excess_h
        else:
            whole.append(replace(piece))
            latest[piece.quantity, piece.side] = whole[-1]
    return whole
