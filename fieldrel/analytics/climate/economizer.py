"""An air-side economizer: the inlet temperatures that outdoor air gives, and the hours that need no chiller."""

from dataclasses import dataclass

import numpy as np

from fieldrel import documents as doc
from fieldrel.analytics.climate.envelopes import Envelope, Quantity
from fieldrel.analytics.climate.moist_air import Numbers, relative_humidity
from fieldrel.analytics.climate.x_factor import ASHRAE_TABLE, Exposure

RISE_K = 1.5
"""From outdoors to the inlet, through fans and ducts."""


@dataclass(frozen=True)
class Weather:
    """Outdoor readings, each with the hours that it stands for. NaN is unknown."""

    hours: Numbers
    temperature_c: Numbers
    dew_point_c: Numbers


def inlet_exposure(weather: Weather, rise_k: float = RISE_K) -> Exposure:
    """Colder air is mixed with return air up to where the X-factor table begins."""
    return Exposure.of(np.maximum(weather.temperature_c + rise_k, ASHRAE_TABLE[0].inlet_c), weather.hours)


def free_cooling(weather: Weather, envelope: Envelope, rise_k: float = RISE_K) -> dict[str, doc.FreeHours]:
    """The hours in which outdoor air keeps the inlet within each quantity's limits, and within all of them.

    Air that is too cold is warmed with return air, which does not change its dew point. The temperature alone so gives
    the hours with no chiller, and all together the hours with no humidifier or drier either. Rate of change is the
    dampers' doing and is not judged. Each share is of the hours in which its verdict is known.
    """
    inlet_c = np.maximum(weather.temperature_c + rise_k, -np.inf if envelope.min_c is None else envelope.min_c)
    readings: dict[Quantity, Numbers] = {
        "temperature": inlet_c,
        "humidity": relative_humidity(inlet_c, weather.dew_point_c),
        "dew_point": weather.dew_point_c,
    }
    inside = {quantity: np.where(np.isnan(each), np.nan, 1.0) for quantity, each in readings.items()}
    judged = {limit.quantity for limit in envelope.limits} & readings.keys()
    for limit in envelope.limits:
        if limit.quantity in judged:
            inside[limit.quantity][limit.sign * (readings[limit.quantity] - limit.value) > limit.rounding] = 0
    verdicts: dict[str, Numbers] = {quantity: each for quantity, each in inside.items() if quantity in judged}
    # Counting a hot hour as known where humidity is missing would leave a dry-bulb file with only its bad hours.
    verdicts["all"] = np.prod(list(verdicts.values()), axis=0)

    def summary(verdict: Numbers) -> doc.FreeHours:
        known_h, free_h = float(weather.hours[np.isfinite(verdict)].sum()), float(weather.hours[verdict == 1].sum())
        return {"hours": free_h if known_h else None, "share": free_h / known_h if known_h else None}

    return {quantity: summary(verdict) for quantity, verdict in verdicts.items()}
