"""What a site's weather would mean for servers that are cooled with outdoor air."""

from pathlib import Path

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.climate.economizer import RISE_K, free_cooling, inlet_exposure
from fieldrel.analytics.climate.envelopes import ENVELOPES
from fieldrel.analytics.climate.x_factor import ASHRAE_TABLE, by_degree, x_figures, x_notes
from fieldrel.clock import YEAR_H
from fieldrel.errors import Advice, FieldrelError
from fieldrel.importers.kinds.weather import read_weather
from fieldrel.importers.mapping import Mapping
from fieldrel.plant.units import parse_rate
from fieldrel.words import number

_LEAP_YEAR_H = YEAR_H + 24


def _base_failures_per_year(servers: int | None, failure_rate: str | None) -> float | None:
    if servers is None and failure_rate is None:
        return None
    if servers is None or failure_rate is None:
        raise FieldrelError("Expected failures need both ", Advice("servers"), " and ", Advice("failure_rate"), ".")
    try:
        rate = parse_rate(failure_rate)
    except ValueError as error:
        raise FieldrelError(Advice("failure_rate"), f": {error}") from None
    if rate > 1:
        raise FieldrelError(Advice("failure_rate"), " is that of one server, such as 0.02/y.")
    return servers * rate * YEAR_H


def climate(
    path: Path,
    options: Mapping | None = None,
    rise_k: float = RISE_K,
    servers: int | None = None,
    failure_rate: str | None = None,
) -> doc.Climate:
    """The Net X-factor and free-cooling hours of an air-side economizer, from a weather file."""
    if not -30 <= rise_k <= 30:
        raise FieldrelError("The rise from outdoors to the inlet must be between -30 and 30 K.")
    base = _base_failures_per_year(servers, failure_rate)
    file = read_weather(path, options)
    weather, notes = file.weather, list(file.notes)
    exposure = inlet_exposure(weather, rise_k)
    x_factor = x_figures(exposure, ASHRAE_TABLE, base)
    known_h = float(exposure.hours.sum())
    unknown_h = max(0.0, round(file.span_h - known_h, 6))
    if unknown_h:
        notes.append(f"{number(unknown_h)} h have no temperature. They enter no figure.")
    years = max(1, round(file.span_h / YEAR_H))
    if not YEAR_H * years - 24 <= file.span_h <= _LEAP_YEAR_H * years:
        notes.append(
            f"The file spans {number(file.span_h)} h, not whole years, so the seasons are not weighted evenly."
        )
    if np.isnan(weather.dew_point_c).all():
        notes.append("The file has no dew point or humidity, so free cooling is judged on temperature alone.")
    return {
        "format": file.format,
        "rise_k": rise_k,
        "hours": {"known": known_h, "unknown": unknown_h},
        "coverage": known_h / (known_h + unknown_h),
        **x_factor,
        "free_cooling": {name: free_cooling(weather, envelope, rise_k) for name, envelope in ENVELOPES.items()},
        "by_degree": by_degree(exposure),
        "notes": notes + x_notes(exposure, ASHRAE_TABLE),
    }
