from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from fieldrel.clock import HOUR_US, Window, to_us
from fieldrel.derive import zones
from fieldrel.derive.schedules import required_time
from fieldrel.derive.series import Series, deciding
from fieldrel.derive.zone_rollups import combined, excursion_pieces, joined, roll_up
from fieldrel.plant.loading import load_plant
from fieldrel.plant.schedules import Schedule
from fieldrel.samples import Sample
from tests.support.history import at, between

POINTS = "{a: {}, b: {}, f: {unit: degF}, rh: {unit: '%'}}"


@pytest.fixture
def rules_of(write_plant):
    def make(zone):
        text = f"sources: {{s: {{protocol: import, stale_after: 2h, points: {POINTS}}}}}\nzones: {{z: {{{zone}}}}}"
        return zones.ZoneRules.of(load_plant(write_plant(text)), "z")

    return make


def series_of(rules, **rows):
    return {
        point: Series.of([Sample(point, at(m), v) for m, v in rows.get(point, {}).items()], hold_us)
        for point, hold_us in rules.holds_us.items()
    }


def minutes(rules, end, **rows):
    """In range, out of range and unknown."""
    rollups = roll_up(zones.judge(rules, series_of(rules, **rows), between(0, end)))
    known = [combined(rollups, 0, 0).duration_us(name) / 60e6 for name in ("in_range", "out_of_range")]
    return (*known, end - sum(known))


@pytest.mark.parametrize("reading", [74.3, float(np.float32(74.3)), 68.9])
def test_a_limit_is_inside_whatever_rounding_does(rules_of, reading):
    rules = rules_of("temperature: f, range: {min: 20.5, max: 23.5}")
    assert minutes(rules, 60, f={0: reading, 40: 74.31}) == (40, 20, 0)


@pytest.mark.slow
def test_readings_that_no_air_has_are_unknown(rules_of):
    rules = rules_of("temperature: a, humidity: rh, range: {max: 27, max_humidity: 100%}")
    assert minutes(rules, 60, a={0: 20, 10: -3276.8, 20: "fault", 30: 20}, rh={0: 102, 50: 255}) == (30, 0, 30)


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("judge_by: worst", (10, 20, 10)),
        ("judge_by: worst, min_sensors: 1", (20, 20, 0)),
        ("judge_by: mean", (20, 0, 20)),
        ("judge_by: mean, min_sensors: 1", (30, 10, 0)),
    ],
)
def test_several_sensors(rules_of, how, expected):
    # Both cool; one hot; the hot one alone; the cool one alone.
    rules = rules_of(f"temperature: [a, b], range: {{max: 27}}, {how}")
    assert minutes(rules, 40, a={0: 20, 10: 30, 30: None}, b={0: 20, 20: None, 30: 20}) == expected


@pytest.mark.parametrize(
    ("envelope", "inside", "outside"),
    [
        ("ashrae-recommended", [(18, 60), (27, 30)], [(17.9, 50), (20, 61), (20, 35), (27, 50)]),
        ("ashrae-a1", [(15, 80), (32, 20)], [(32.1, 30), (20, 19), (30, 50)]),
        ("ashrae-a2", [(10, 80), (35, 40)], [(9.9, 50), (35, 50)]),
        ("ashrae-a3", [(5, 85), (40, 8)], [(15, 10), (20, 86), (40, 45)]),
        ("ashrae-a4", [(5, 90), (45, 8)], [(15, 10), (45.1, 20)]),
        ("ashrae-b", [(5, 8), (30, 80)], [(20, 81), (35, 75), (35.1, 20)]),
        ("ashrae-c", [(5, 8), (40, 45)], [(20, 81), (40, 55)]),
    ],
)
def test_envelopes(rules_of, envelope, inside, outside):
    rules = rules_of(f"temperature: a, humidity: rh, range: {envelope}")
    found = [minutes(rules, 1, a={0: c}, rh={0: rh}) for c, rh in inside + outside]
    assert found == [(1, 0, 0)] * len(inside) + [(0, 1, 0)] * len(outside)


def test_unknown_humidity_hides_no_heat_and_proves_nothing(rules_of):
    rules = rules_of("temperature: a, humidity: rh, range: ashrae-recommended")
    assert minutes(rules, 30, a={0: 22, 20: 30}, rh={0: 45, 10: None}) == (10, 10, 10)


def test_a_step_breaks_the_rate_of_change_until_its_start_is_an_hour_old(rules_of):
    rules = rules_of("temperature: a, range: {envelope: ashrae-a1, max_change: 9degF/h}")
    assert minutes(rules, 180, a={0: 18, 30: 21, 50: 23.5, 120: 26}) == (140, 40, 0)
    assert minutes(rules, 180, a={0: 18, 30: 21, 100: 23.5, 170: 26}) == (180, 0, 0)


def test_a_sensor_that_leaves_the_mean_is_no_change_of_temperature(rules_of):
    rules = rules_of("temperature: [a, b], range: {max_change: 5K/h}, judge_by: mean, min_sensors: 1")
    assert minutes(rules, 100, a={0: 16, 10: None, 30: 16}, b={0: 30}) == (100, 0, 0)
    assert minutes(rules, 100, a={0: 16, 10: None}, b={0: 30, 20: 36}) == (40, 60, 0)
    assert minutes(rules, 100, a={0: 16, 20: 22}, b={0: 30, 20: 36}) == (40, 60, 0)
    assert minutes(rules, 100) == (0, 0, 100)


def test_any_slicing_gives_the_same_hours_and_excursions(rules_of, monkeypatch):
    rules = rules_of("temperature: [a, b], humidity: rh, range: {envelope: ashrae-a1, max_change: 8K/h}")
    monkeypatch.setattr(zones, "_MOST_CELLS", 30)
    random, window = np.random.default_rng(3), between(7, 900)
    for _ in range(20):
        rows = {
            point: {m: float(random.uniform(*span)) for m in random.integers(-90, 900, 15).tolist()}
            for point, span in {"a": (13, 34), "b": (20, 24), "rh": (10, 90)}.items()
        }
        series = series_of(rules, **rows)
        cuts = sorted({-53, 900, *random.integers(-52, 900, 6).tolist()})
        parts = [between(*span) for span in pairwise(cuts)]
        slices = [(part, {point: deciding(one, part) for point, one in series.items()}) for part in parts]
        sliced, once = list(zones.judge_slices(rules, slices, window)), zones.judge(rules, series, window)
        assert [hour[:3] for air in sliced for hour in roll_up(air)] == [hour[:3] for hour in roll_up(once)]
        found, expected = joined(p for air in sliced for p in excursion_pieces(air)), joined(excursion_pieces(once))
        assert [vars(one) for one in found] == [pytest.approx(vars(one), abs=1e-9) for one in expected]


@pytest.mark.parametrize(
    ("schedule", "zone", "start", "end", "hours"),
    [
        ({"hours": "Mon-Fri 08:00-18:00"}, "Europe/Rome", "2026-03-23", "2026-04-06", 100),
        ({"hours": "Sun"}, "Europe/Rome", "2026-03-23", "2026-03-30", 23),
        ({"hours": "Sun"}, "Europe/Rome", "2026-10-19", "2026-10-26", 25),
        ({"hours": "Sat 22:00-06:00"}, "Europe/Rome", "2026-03-23", "2026-03-30", 7),
        ({"hours": "Sun 02:30-04:00"}, "Europe/Rome", "2026-03-23", "2026-03-30", 1),
        ({"hours": "Sun 02:15-02:45"}, "Europe/Rome", "2026-03-23", "2026-03-30", 0),
        ({"hours": "Sun 02:30-04:00"}, "Europe/Rome", "2026-10-19", "2026-10-26", 2.5),
        ({"hours": "22:00-06:00"}, "Asia/Kolkata", "2026-01-05", "2026-01-06", 8),
        ({"hours": ["Fri-Mon 08:00-12:00", "Monday 10:00-13:00"]}, "UTC", "2026-01-05", "2026-01-12", 17),
        ({"hours": "Mon-Fri 08:00-18:00", "holidays": "IT"}, "Europe/Rome", "2026-04-06", "2026-04-13", 40),
        ({"holidays": "DE-BY", "closed": ["2026-01-07"]}, "Europe/Berlin", "2026-01-05", "2026-01-12", 120),
        ({"holidays": "DE-HH"}, "Europe/Berlin", "2026-01-05", "2026-01-12", 168),
    ],
)
def test_required_hours(schedule, zone, start, end, hours):
    zone = ZoneInfo(zone)
    window = Window(*(to_us(datetime.fromisoformat(day).replace(tzinfo=zone)) for day in (start, end)))
    required = required_time(Schedule.model_validate(schedule), zone, window)
    assert required.between_us(np.array([window.start_us]), np.array([window.end_us])) == hours * HOUR_US
