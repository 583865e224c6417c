"""What happens to the simulated plant: a seeded year, and the script that follows it. Pure."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, SECOND_US

YEAR_US, WEEK_US = 365 * DAY_US, 7 * DAY_US
GENERATOR_TEST_US = (5 * DAY_US + 9 * HOUR_US, 5 * DAY_US + 9 * HOUR_US + 30 * MINUTE_US)
"""When in each week the generators have their test run: a Tuesday morning, as weeks here start on a Thursday."""
LAST_SERVICE_DAYS_AGO = 172
"""The first of the days on which one unit of each class was serviced."""

UPS = ("UPS-A", "UPS-B")
CHILLERS = ("CH-1", "CH-2", "CH-3")
PUMPS = ("P-1", "P-2", "P-3")
GENERATORS = ("GEN-1", "GEN-2", "GEN-3")
FAULT_TARGETS = (*UPS, *CHILLERS, *PUMPS, *GENERATORS, "GRID", "RTU-1", "AHU-1")

Kind = Literal["failed", "maintenance", "blip", "warning", "unheard"]


class Mode(NamedTuple):
    """A way to fail, and what is usual for its repair."""

    name: str
    cause: str
    action: str
    parts: str
    repair_h: float
    parts_cost: float


class _Family(NamedTuple):
    assets: tuple[str, ...]
    failures: int
    """In the year. The count is fixed, so that every seed shows targets that are met, missed and still open."""
    crew: str
    modes: tuple[Mode, ...]


_FAMILIES = (
    _Family(UPS, 3, "Electrical crew", (
        Mode("Inverter trip", "Aged DC capacitors", "Replaced the capacitor bank", "Capacitor bank", 3.0, 3800),
        Mode("Overheating", "Seized fan", "Replaced the fan tray", "Fan tray", 1.2, 450),
    )),
    _Family(CHILLERS, 5, "Cooling crew", (
        Mode("High-pressure trip", "Fouled condenser", "Cleaned the coils", "", 2.5, 0),
        Mode("Refrigerant leak", "Cracked flare joint", "Brazed and recharged", "Refrigerant", 4.5, 2100),
        Mode("Spurious stop", "Faulty flow switch", "Replaced the switch", "Flow switch", 1.0, 180),
    )),
    _Family(PUMPS, 4, "Mechanical crew", (
        Mode("Seal leak", "Wear", "Replaced the seal", "Mechanical seal", 2.5, 620),
        Mode("Overload trip", "Worn bearing", "Replaced the bearings", "Bearing set", 3.5, 340),
    )),
    _Family(GENERATORS, 2, "Generator contractor", (
        Mode("Fuel leak", "Perished hose", "Replaced the hose", "Fuel hose", 1.0, 120),
        Mode("Low coolant temperature", "Failed jacket heater", "Replaced the heater", "Jacket heater", 2.0, 540),
    )),
    _Family(("GRID",), 2, "Utility", (
        Mode("Loss of supply", "Feeder fault", "Supply restored by the utility", "", 0.7, 0),
    )),
    _Family(("RTU-2", "RTU-3", "RTU-4", "RTU-5"), 4, "Controls crew", (
        Mode("No communication", "Failed power supply", "Replaced the supply", "24 V supply", 0.8, 160),
        Mode("No communication", "Modem locked up", "Replaced the modem", "Modem", 0.6, 280),
    )),
)  # fmt: skip
_NO_START = Mode("Fails to start", "Flat starter battery", "Replaced the battery", "Starter battery", 1.0, 390)
_SURGE = Mode("Rectifier trip", "Surge on the common input", "Reset and inspected", "", 0.2, 0)
_USUAL_PHASE_H = {"detection": 0.1, "decision": 0.25, "travel": 1.0, "waiting": 1.5, "test": 0.4}
_LONGEST_PHASE_H = 7.0
_LABOUR_PER_H = 95


@dataclass(frozen=True)
class Episode:
    """A stretch in which an asset is not as usual. 'unheard' is a network outage, and has no asset."""

    asset: str
    kind: Kind
    start_us: int
    end_us: int
    crew: str = ""
    mode: Mode | None = None
    phases_h: dict[str, float] = field(default_factory=dict)
    cost: float = 0.0


def _us(hours: float) -> int:
    return round(hours * 3600) * SECOND_US


def _failure(chance: random.Random, family: _Family, asset: str, start_us: int, mode: Mode | None = None) -> Episode:
    mode = mode or chance.choice(family.modes)
    usual_h = {"repair": mode.repair_h} | ({} if asset == "GRID" else _USUAL_PHASE_H)
    if not mode.parts:
        usual_h.pop("waiting", None)
    phases_h = {
        phase: round(min(hours * chance.lognormvariate(0, 0.45), _LONGEST_PHASE_H), 2)
        for phase, hours in usual_h.items()
    }
    labour = 0 if asset == "GRID" else _LABOUR_PER_H * (phases_h["travel"] + phases_h["repair"] + phases_h["test"])
    end_us = start_us + _us(sum(phases_h.values()))
    return Episode(asset, "failed", start_us, end_us, family.crew, mode, phases_h, round(mode.parts_cost + labour))


def past_year(seed: int, end_us: int) -> list[Episode]:
    """The episodes of the year up to `end_us`, in order of their starts."""
    chance = random.Random(seed)
    episodes = []
    for first_day in (LAST_SERVICE_DAYS_AGO, LAST_SERVICE_DAYS_AGO + 180):
        day_us = (end_us // DAY_US - first_day) * DAY_US
        for family in _FAMILIES[:4]:
            for place, asset in enumerate(family.assets):
                start_us, hours = day_us + place * DAY_US + 8 * HOUR_US, chance.uniform(2, 5)
                cost = round(_LABOUR_PER_H * hours + 150)
                episodes.append(Episode(asset, "maintenance", start_us, start_us + _us(hours), family.crew, cost=cost))

    # Every other episode has three days to itself, so that the only overlap is the one that is meant.
    days_us = (end_us - days_ago * DAY_US for days_ago in range(5, 360, 3))
    free_us = [day_us for day_us in days_us if all(abs(day_us - service.start_us) > 3 * DAY_US for service in episodes)]
    starts = (day_us + _us(chance.uniform(0, 20)) for day_us in chance.sample(free_us, len(free_us)))
    for family in _FAMILIES:
        episodes += [
            _failure(chance, family, chance.choice(family.assets), next(starts)) for _ in range(family.failures)
        ]

    # One loss of cooling: a second chiller trips while the first is being repaired.
    first = next(episode for episode in episodes if episode.kind == "failed" and episode.asset in CHILLERS)
    second = chance.choice([chiller for chiller in CHILLERS if chiller != first.asset])
    episodes.append(_failure(chance, _FAMILIES[1], second, first.end_us - _us(0.75)))

    # One joint trip, which stops both UPS paths, and one generator that does not start for its weekly test.
    surge_us = next(starts)
    episodes += [_failure(chance, _FAMILIES[0], ups, surge_us, _SURGE) for ups in UPS]
    tests_us = (start_us // WEEK_US * WEEK_US + GENERATOR_TEST_US[0] for start_us in starts)
    test_us = next(
        test_us
        for test_us in tests_us
        if end_us - YEAR_US + DAY_US < test_us < end_us - 5 * DAY_US
        and all(abs(test_us - other.start_us) > DAY_US for other in episodes)
    )
    episodes.append(_failure(chance, _FAMILIES[3], chance.choice(GENERATORS), test_us, _NO_START))
    starts = (start_us for start_us in list(starts) if abs(start_us - test_us) > DAY_US)

    lesser: tuple[tuple[Kind, int, float], ...] = (("warning", 12, 1.5), ("blip", 6, 2 / 3600), ("unheard", 3, 5.0))
    for kind, count, hours in lesser:
        for _ in range(count):
            asset, start_us = "" if kind == "unheard" else chance.choice(CHILLERS), next(starts)
            episodes.append(Episode(asset, kind, start_us, start_us + _us(hours * chance.uniform(0.5, 1.5))))
    return sorted(episodes, key=lambda episode: episode.start_us)


def script(seed: int, start_us: int) -> Iterator[Episode]:
    """The live incidents, one at a time and without end. The first is always the loss of a UPS path."""
    chance = random.Random(seed)
    asset, at_s, length_s = "UPS-A", 20, 45
    while True:
        yield Episode(asset, "failed", start_us + at_s * SECOND_US, start_us + (at_s + length_s) * SECOND_US)
        at_s += length_s + chance.randint(90, 300)
        asset, length_s = chance.choice(FAULT_TARGETS), chance.randint(40, 120)
