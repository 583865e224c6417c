"""What the simulated plant's instruments read. The past year and the live devices share it. Pure."""

import math
from collections.abc import Mapping

from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, SECOND_US
from fieldrel.demo.episodes import CHILLERS, GENERATOR_TEST_US, GENERATORS, PUMPS, UPS, WEEK_US, Kind

STOP_TESTS_US = tuple((at_us, at_us + 2 * MINUTE_US) for at_us in (10 * HOUR_US, 4 * DAY_US + 10 * HOUR_US))
"""When, in each week that P-1 is the spare, its emergency stop is pressed for a test.

With only one, a test that fell in a network outage or a pump's repair would leave the next one overdue.
"""

UPS_KW = 600

_TROPICAL_YEAR_US = 365.2425 * DAY_US
_WARMEST_US = 205 * DAY_US + 14 * HOUR_US  # an afternoon in late July
_CHILLER_BITS = {"maintenance": 0b0001, "warning": 0b0010, "failed": 0b1000, "blip": 0b1000}
_PUMP_CODES = {"failed": 4, "maintenance": 9}
_UPS_STATUSES = {"failed": "FAULT", "maintenance": "BYPASS"}
_UPS_SOURCES = {"failed": "NONE", "maintenance": "BYPASS"}
_DUTY_UNITS = 2

Value = float | str


def _wander(time_us: int, shift: float) -> float:
    """Between -1 and 1, smooth, and moving on every scale from a minute to weeks."""
    periods_s = (47, 410, 9_700, 190_000, 1_300_000)
    return sum(math.sin(math.tau * time_us / SECOND_US / period + shift * period) for period in periods_s) / 5


def _on_duty(units: tuple[str, ...], troubles: Mapping[str, Kind], time_us: int) -> list[str]:
    """The spare changes each week, and steps in for a unit that is out."""
    turn = time_us // WEEK_US % len(units) + 1
    available = [unit for unit in units[turn:] + units[:turn] if troubles.get(unit) not in ("failed", "maintenance")]
    return available[:_DUTY_UNITS]


def readings(troubles: Mapping[str, Kind], time_us: int) -> dict[str, Value]:
    """Every point's value, given the assets that are not as usual. States are ints or text, and quantities floats."""
    season = math.cos(math.tau * (time_us - _WARMEST_US) / _TROPICAL_YEAR_US)
    daytime = math.cos(math.tau * (time_us - _WARMEST_US) / DAY_US)
    heat = 0.65 * season + 0.25 * daytime + 0.3 * _wander(time_us, 1)
    hall_kw = 430 + 25 * daytime + 30 * _wander(time_us, 2)
    chillers, pumps = _on_duty(CHILLERS, troubles, time_us), _on_duty(PUMPS, troubles, time_us)
    shortfall = _DUTY_UNITS - min(len(chillers), len(pumps))
    inlet = 23.2 + 3.5 * heat + 6 * shortfall
    mains = troubles.get("GRID") != "failed"
    generating = not mains or GENERATOR_TEST_US[0] <= time_us % WEEK_US < GENERATOR_TEST_US[1]
    stop_tested = any(start_us <= time_us % (3 * WEEK_US) < end_us for start_us, end_us in STOP_TESTS_US)
    fan_turns = troubles.get("AHU-1") != "failed"
    outside = 16 + 13 * heat

    values: dict[str, Value] = {
        "grid.present": int(mains),
        "gen.start_call": int(generating),
        "site.load": round(hall_kw * (1.42 + 0.18 * heat), 1),
        "water.supply": round(12 + 0.6 * heat + 5 * shortfall, 2),
        "water.flow": round(len(pumps) * (41 + 2 * _wander(time_us, 3)), 1),
        "hall.inlet_a": round(inlet + 0.5 * _wander(time_us, 4), 1),
        "hall.inlet_b": round(inlet + 0.6 + 0.5 * _wander(time_us, 5), 1),
        "hall.humidity": round(43 - 3 * season + 6 * _wander(time_us, 6) - 11 * shortfall, 1),
        "fuel.level": round(95 - 35 * (time_us % (13 * WEEK_US)) / (13 * WEEK_US), 1),
        "p1.stop_pressed": int("P-1" not in pumps and stop_tested),
        "ups_a.status": _UPS_STATUSES.get(troubles.get("UPS-A", ""), "ONLINE"),
        "ups_b.source": _UPS_SOURCES.get(troubles.get("UPS-B", ""), "NORMAL"),
        "ups_b.fault": int(troubles.get("UPS-B") == "failed"),
        "ups_b.charge": 100,
        "ahu1.fan_command": 1,
        "ahu1.fan_status": int(fan_turns),
        "ahu1.fault": int(not fan_turns),
        "ahu1.outside_air": round(outside, 1),
        "ahu1.supply_air": round(20 + 0.4 * _wander(time_us, 7) if fan_turns else (20 + outside) / 2, 1),
    }
    for number, (chiller, pump, generator) in enumerate(zip(CHILLERS, PUMPS, GENERATORS, strict=True), start=1):
        values[f"ch{number}.running"] = int(chiller in chillers)
        values[f"ch{number}.alarms"] = _CHILLER_BITS.get(troubles.get(chiller, ""), 0)
        values[f"p{number}.state"] = _PUMP_CODES.get(troubles.get(pump, ""), int(pump in pumps))
        modes = {"failed": "FAULT", "maintenance": "SERVICE"}
        values[f"gen{number}.mode"] = modes.get(troubles.get(generator, ""), "RUNNING" if generating else "READY")
    paths = [ups for ups in UPS if troubles.get(ups) != "failed"]
    for ups in UPS:
        name = ups.lower().replace("-", "_")
        values[f"{name}.load"] = round(100 * hall_kw / len(paths) / UPS_KW, 1) if ups in paths else 0.0
    return values


def earlier_readings(troubles: Mapping[str, Kind]) -> dict[str, Value]:
    """The points that only an earlier release's plant file has, which its folder keeps."""
    return {"ups_b.status": _UPS_STATUSES.get(troubles.get("UPS-B", ""), "ONLINE")}
