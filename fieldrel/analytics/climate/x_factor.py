"""The X-factor: a server's failure rate at an inlet temperature, relative to a steady 20 degC."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldrel import documents as doc


class XRow(NamedTuple):
    inlet_c: float
    lower: float
    value: float
    upper: float


# ASHRAE TC 9.9, Thermal Guidelines for Data Processing Environments, 2011.
ASHRAE_TABLE = (
    XRow(15.0, 0.72, 0.72, 0.72),
    XRow(17.5, 0.80, 0.87, 0.95),
    XRow(20.0, 0.88, 1.00, 1.14),
    XRow(22.5, 0.96, 1.13, 1.31),
    XRow(25.0, 1.04, 1.24, 1.43),
    XRow(27.5, 1.12, 1.34, 1.54),
    XRow(30.0, 1.19, 1.42, 1.63),
    XRow(32.5, 1.27, 1.48, 1.69),
    XRow(35.0, 1.35, 1.55, 1.74),
    # The Green Grid (2017) quotes ASHRAE's average at 45 degC. Its bounds here keep their ratios to it at 35 degC.
    XRow(45.0, 1.76 * 1.35 / 1.55, 1.76, 1.76 * 1.74 / 1.55),
)
# Keeps a reading that is on a boundary but for the rounding of its unit on the cooler side of it.
ROUNDING_K = 1e-4


@dataclass(frozen=True)
class Exposure:
    """Hours spent at inlet temperatures. Unknown hours are not in it."""

    inlet_c: NDArray[np.float64]
    hours: NDArray[np.float64]

    @classmethod
    def of(cls, inlet_c: ArrayLike, hours: ArrayLike = 1.0) -> "Exposure":
        inlets, weights = np.broadcast_arrays(np.asarray(inlet_c, dtype=float), np.asarray(hours, dtype=float))
        if (weights < 0).any():
            raise ValueError("Hours cannot be negative.")
        known = np.isfinite(inlets) & (weights > 0)
        return cls(inlets[known], weights[known])

    def warmer(self, by_k: float) -> "Exposure":
        return Exposure(self.inlet_c + by_k, self.hours)

    def hours_above(self, inlet_c: float) -> float:
        return float(self.hours[self.inlet_c > inlet_c + ROUNDING_K].sum())


def _factors(exposure: Exposure, table: Sequence[XRow], column: str) -> NDArray[np.float64]:
    inlets_c, factors = [row.inlet_c for row in table], [getattr(row, column) for row in table]
    return np.asarray(np.interp(exposure.inlet_c, inlets_c, factors))


def net_x_factor(exposure: Exposure, table: Sequence[XRow] = ASHRAE_TABLE) -> doc.Estimate:
    """The time-weighted mean of the table, interpolated linearly, with its end values held outside it."""

    def mean(column: str) -> float | None:
        factors = _factors(exposure, table, column)
        return float(np.average(factors, weights=exposure.hours)) if len(factors) else None

    return {"lower": mean("lower"), "value": mean("value"), "upper": mean("upper")}


def by_degree(exposure: Exposure, table: Sequence[XRow] = ASHRAE_TABLE) -> list[doc.Degree]:
    """Hours at each whole degree, a half going to the degree below. The contributions add up to the Net X-factor."""
    degrees, places = np.unique(np.ceil(exposure.inlet_c - 0.5 - ROUNDING_K).astype(int), return_inverse=True)
    hours = np.bincount(places, exposure.hours)
    weighted = np.bincount(places, exposure.hours * _factors(exposure, table, "value"))
    total_h = float(hours.sum())
    return [
        {"inlet_c": degree, "hours": h, "share": h / total_h, "x_factor": x_h / h, "contribution": x_h / total_h}
        for degree, h, x_h in zip(degrees.tolist(), hours.tolist(), weighted.tolist(), strict=True)
    ]


def x_figures(exposure: Exposure, table: Sequence[XRow], base_failures_per_year: float | None) -> doc.XFigures:
    """The Net X-factor, and what it makes of the failures that the same equipment would have at a steady 20 degC."""
    net = net_x_factor(exposure, table)

    def failures(less: float) -> doc.Estimate:
        base, factors = base_failures_per_year, (net["lower"], net["value"], net["upper"])
        lower, value, upper = (None if x is None or base is None else base * (x - less) for x in factors)
        return {"lower": lower, "value": value, "upper": upper}

    return {
        "net_x_factor": net,
        "hours_above_table": exposure.hours_above(table[-1].inlet_c) if len(exposure.hours) else None,
        "failures_per_year": failures(0),
        "extra_failures_per_year": failures(1),
    }


def x_notes(exposure: Exposure, table: Sequence[XRow]) -> list[str]:
    notes, confirmed_c = [], ASHRAE_TABLE[-2].inlet_c
    if table is ASHRAE_TABLE and (hot_h := exposure.hours_above(confirmed_c)):
        notes.append(
            f"{hot_h:,.2f} h were above {confirmed_c:g} °C, the last confirmed row of the X-factor table. From there "
            "it runs straight to an average quoted at second hand for 45 °C, with bounds that are estimated."
        )
    if above_h := exposure.hours_above(table[-1].inlet_c):
        notes.append(
            f"{above_h:,.2f} h were above {table[-1].inlet_c:g} °C, where the X-factor table ends. "
            "Its last value is held there, which understates the risk."
        )
    return notes
