"""From a zone's samples to a verdict on its air at every instant: 1 is in range, 0 is out and NaN is unknown."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldrel.analytics.climate.envelopes import Envelope, Limit, Quantity
from fieldrel.analytics.climate.moist_air import dew_point_c, plausible_c, plausible_humidity
from fieldrel.clock import HOUR_US, Window
from fieldrel.derive.schedules import required_time
from fieldrel.derive.series import Numbers, Series, Times, Values, align, deciding
from fieldrel.plant.dated import Era
from fieldrel.plant.model import Plant
from fieldrel.plant.schedules import Schedule
from fieldrel.plant.units import to_celsius
from fieldrel.plant.zones import ZoneSettings

# Bounds the arrays of one pass, which have a row for each sensor and a column for each step.
_MOST_CELLS = 2_000_000
_LONGEST_PASS_US = 8760 * HOUR_US


def hour_start(time_us: int) -> int:
    return time_us - time_us % HOUR_US


def hour_end(time_us: int) -> int:
    """The first whole hour at or after an instant."""
    return -hour_start(-time_us)


@dataclass(frozen=True)
class ZoneRules:
    """All that the verdicts depend on besides samples."""

    temperature: tuple[str, ...]
    units: tuple[str | None, ...]
    humidity: tuple[str, ...]
    holds_us: Mapping[str, int | None]
    envelope: Envelope
    """Without the limits on moisture, where nothing measures it."""
    by_mean: bool
    min_sensors: int
    schedule: Schedule | None
    time_zone: tzinfo
    cut_us: int = HOUR_US
    """No step crosses a multiple of this, which divides an hour."""
    earlier: Sequence[Era["ZoneRules"]] = field(default=(), repr=False)

    @classmethod
    def of(cls, plant: Plant, name: str) -> "ZoneRules":
        *earlier, present = (Era(era, cls._of(plant, zone)) for era, zone in plant.zones[name].eras)
        return replace(present.settings, earlier=earlier)

    @classmethod
    def _of(cls, plant: Plant, zone: ZoneSettings) -> "ZoneRules":
        envelope = zone.range.limits
        if not zone.humidity:
            envelope = Envelope(envelope.min_c, envelope.max_c, max_change_k=envelope.max_change_k)
        return cls(
            zone.temperature,
            tuple(plant.points[point].unit for point in zone.temperature),
            zone.humidity,
            {point: plant.holds_us[point] for point in zone.points},
            envelope,
            zone.judge_by == "mean",
            zone.min_sensors or len(zone.temperature),
            zone.required,
            plant.site.zone,
        )

    def within(self, window: Window) -> list[Era["ZoneRules"]]:
        """The parts of a window, each with the rules that held in it."""
        present = Era(Window(self.earlier[-1].window.end_us) if self.earlier else Window(), replace(self, earlier=()))
        parts = (Era(window.within(era.start_us, era.end_us), rules) for era, rules in (*self.earlier, present))
        return [part for part in parts if part.window.hours]

    @property
    def points(self) -> set[str]:
        """All that it has ever read."""
        return {point for _, rules in self.within(Window()) for point in rules.holds_us}

    @property
    def reach_us(self) -> int:
        """How far back a verdict looks."""
        every = (self, *(rules for _, rules in self.earlier))
        return 0 if all(rules.envelope.max_change_k is None for rules in every) else HOUR_US

    def lead_in(self, window: Window) -> Window:
        """The time whose samples decide the verdicts in `window`."""
        return replace(window, start_us=window.start_us - self.reach_us)


class Breach(NamedTuple):
    """The worst reading in each step, where it is beyond a limit. NaN elsewhere."""

    limit: Limit
    readings: Numbers


@dataclass(frozen=True)
class Air:
    """A zone's air in consecutive steps, none of which crosses a multiple of `cut_us`."""

    cut_us: int
    starts_us: Times
    lengths_us: Times
    required: NDArray[np.bool_]
    partial: NDArray[np.bool_]
    """Where some sensors report and others do not."""
    temperature_c: Numbers
    """Of the hottest sensor, or the mean."""
    coldest_c: Numbers
    humidity: Numbers
    """The mean of the sensors, like the dew point."""
    dew_point_c: Numbers
    verdicts: dict[Quantity, Numbers]
    breaches: list[Breach]

    @property
    def verdict(self) -> Numbers:
        """On all quantities together: out if any is out, in if all are in."""
        verdicts = np.array(list(self.verdicts.values()))
        return np.where((verdicts == 0).any(axis=0), 0.0, verdicts.prod(axis=0))


def _trailing(extreme: np.ufunc, readings: Numbers, firsts: Times) -> Numbers:
    """For each column, the extreme of the columns from `firsts` up to it, by spans that double in length."""
    counts = np.arange(len(firsts)) - firsts + 1
    result, spans, length = readings.copy(), readings.copy(), 1
    while length <= counts.max():
        fitting = np.flatnonzero((length <= counts) & (counts < 2 * length))
        result[:, fitting] = extreme(spans[:, fitting], spans[:, firsts[fitting] + length - 1])
        spans[:, length:] = extreme(spans[:, length:], spans[:, :-length])
        length *= 2
    return result


def _change_k(starts_us: Times, temperatures_c: Numbers) -> Numbers:
    """The spread of the readings that held in the hour up to each step. Unknown while the temperature is."""
    firsts = np.maximum(starts_us.searchsorted(starts_us - HOUR_US, side="right") - 1, 0)
    spread = _trailing(np.fmax, temperatures_c, firsts) - _trailing(np.fmin, temperatures_c, firsts)
    return np.where(np.isnan(temperatures_c), np.nan, spread)


def _enough(readings: Numbers, min_sensors: int) -> NDArray[np.bool_]:
    enough: NDArray[np.bool_] = np.isfinite(readings).sum(axis=0) >= max(1, min(min_sensors, len(readings)))
    return enough


def _mean(readings: Numbers, min_sensors: int) -> Numbers:
    counts = np.where(_enough(readings, min_sensors), np.isfinite(readings).sum(axis=0), np.nan)
    return np.asarray(np.nansum(readings, axis=0) / counts)


def _moving_mean(readings: Numbers, mean: Numbers) -> Numbers:
    """The mean, without the jumps that it makes when a sensor falls silent or comes back."""
    known = np.flatnonzero(np.isfinite(mean))
    moves = _mean(np.diff(readings[:, known]), 1)
    jumps = np.nan_to_num(np.diff(mean[known]) - moves)
    steady = mean.copy()
    steady[known[1:]] -= np.cumsum(jumps)
    return steady


def judge(rules: ZoneRules, series: Mapping[str, Series], window: Window) -> Air:
    """`series` must decide the points' values in `rules.lead_in(window)`, and `window` must have some length."""
    required = required_time(rules.schedule, rules.time_zone, window)
    edges = [np.arange(hour_start(window.start_us), window.end_us, rules.cut_us), np.array([window.start_us])]
    if rules.reach_us:
        edges += [series[point].edges_us() + rules.reach_us for point in rules.temperature]
    starts_us, values = align(series, rules.lead_in(window), required.edges_us, *edges)

    in_units = zip(rules.temperature, rules.units, strict=True)
    temperatures = plausible_c(np.array([to_celsius(values[point].numbers, unit) for point, unit in in_units]))
    humidities = np.array([values[point].numbers for point in rules.humidity]).reshape(-1, len(starts_us))
    humidities = plausible_humidity(humidities / 100)
    readings: dict[Quantity, Numbers] = {
        "temperature": temperatures,
        "humidity": humidities,
        "dew_point": dew_point_c(temperatures[: len(humidities)], humidities) if rules.humidity else humidities,
    }
    reporting = np.isfinite(temperatures).sum(axis=0) + np.isfinite(humidities).sum(axis=0)
    if rules.by_mean:
        readings = {quantity: _mean(each, rules.min_sensors)[None] for quantity, each in readings.items()}
    if rules.reach_us:
        moving = _moving_mean(temperatures, readings["temperature"][0])[None] if rules.by_mean else temperatures
        readings["change"] = _change_k(starts_us, moving)

    first = int(starts_us.searchsorted(window.start_us))
    starts_us, reporting = starts_us[first:], reporting[first:]
    readings = {quantity: each[:, first:] for quantity, each in readings.items()}
    enough = {quantity: np.where(_enough(each, rules.min_sensors), 1.0, np.nan) for quantity, each in readings.items()}
    verdicts = {limit.quantity: enough[limit.quantity].copy() for limit in rules.envelope.limits}
    breaches = []
    for limit in rules.envelope.limits:
        worst = (np.fmax if limit.side == "high" else np.fmin).reduce(readings[limit.quantity], axis=0)
        beyond = limit.sign * (worst - limit.value) > limit.rounding
        verdicts[limit.quantity][beyond] = 0
        breaches.append(Breach(limit, np.where(beyond, worst, np.nan)))
    return Air(
        rules.cut_us,
        starts_us,
        np.diff(starts_us, append=window.end_us),
        required.at(starts_us),
        (reporting > 0) & (reporting < len(rules.holds_us)),
        np.fmax.reduce(readings["temperature"], axis=0) * enough["temperature"],
        np.fmin.reduce(readings["temperature"], axis=0) * enough["temperature"],
        _mean(readings["humidity"], rules.min_sensors),
        _mean(readings["dew_point"], rules.min_sensors),
        verdicts,
        breaches,
    )


def _continued(earlier: Series, later: Series) -> Series:
    kept = earlier[: earlier.times_us.searchsorted(later.times_us[0])] if len(later.times_us) else earlier
    numbers = np.concatenate((kept.values.numbers, later.values.numbers))
    return Series(np.concatenate((kept.times_us, later.times_us)), Values(numbers), later.hold_us)


def _passes(rules: ZoneRules, series: Mapping[str, Series], window: Window) -> Iterator[Air]:
    series = {point: deciding(one, rules.lead_in(window)) for point, one in series.items()}
    cells = len(series) * sum(len(one.times_us) for one in series.values())
    middle_us = hour_start((window.start_us + window.end_us) // 2)
    if middle_us > window.start_us and (cells > _MOST_CELLS or window.end_us - window.start_us > _LONGEST_PASS_US):
        yield from _passes(rules, series, Window(window.start_us, middle_us))
        yield from _passes(rules, series, Window(middle_us, window.end_us))
    else:
        yield judge(rules, series, window)


def judge_slices(
    rules: ZoneRules, slices: Iterable[tuple[Window, Mapping[str, Series]]], window: Window
) -> Iterator[Air]:
    """Judges `window` from consecutive slices of `rules.lead_in(window)`. No hour is split between two results."""
    done_us, held = window.start_us, dict[str, Series]()
    for part, series in slices:
        held = {point: _continued(held[point], one) if held else one for point, one in series.items()}
        end_us = window.end_us if part.end_us >= window.end_us else hour_start(part.end_us)
        if end_us > done_us:
            yield from _passes(rules, held, Window(done_us, end_us))
            done_us = end_us
            held = {point: deciding(one, rules.lead_in(Window(done_us))) for point, one in held.items()}
