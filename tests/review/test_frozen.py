"""Standstills: found in any order of arrival, not where a value may rest, and fatal to a worn safety function."""

import csv
import random
from itertools import groupby

import pytest

from fieldrel.clock import Window
from fieldrel.service.doubts.listing import list_doubts
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.pipeline.retention import apply_retention
from fieldrel.service.safety.functions import safety_in_use
from tests.support.doubts import codes
from tests.support.history import at, deliver, moment, sql
from tests.support.marks import on_both_servers

pytestmark = pytest.mark.slow

DAY = 1440
HALL = """
sources: {log: {protocol: import, stale_after: 2h, points: {t: {unit: degC}, run: {stale_after: never}}}}
zones: {hall: {temperature: t, range: {max: 27}}}
"""
PUMP = """
sources: {log: {protocol: import, stale_after: 2h, points: {t: {}, run: {stale_after: never}}}}
classes: {pump: {}}
assets: {P: {class: pump, failed: t > 90, running: run}}
"""


def frozen(site):
    doubts = list_doubts(site, Window())["items"]
    return sorted((doubt["from"], doubt["to"]) for doubt in doubts if doubt["code"] == "frozen")


def hourly(values, point="t"):
    return [(point, 60 * hour, value) for hour, value in enumerate(values)]


def moving(hours, seed=0):
    rng = random.Random(seed)
    return [round(rng.uniform(20, 25), 3) for _ in range(hours)]


@on_both_servers
@pytest.mark.parametrize("seed", range(2))
def test_standstills_are_those_of_a_plain_scan_in_whatever_order_samples_come(make_site, seed):
    rng, values = random.Random(seed), []
    for part in range(7):
        values += moving(rng.randrange(200, 300), part) + [30.5 + part] * rng.choice([90, 167, 168, 169, 400])
    expected, hour = [], 0
    for _, run in groupby(values):
        if (length := len(list(run))) >= 168:
            expected.append((moment(60 * hour), moment(60 * (hour + length))))
        hour += length
    site, rows, now = make_site(HALL), hourly(values), 0
    late = set(rng.sample(rows, 12))
    wrong = [("t", minute, 99.0) for _, minute, _ in sorted(late)[::2]]
    while now < 60 * len(values):
        before, now = now, min(60 * len(values), now + 60 * rng.choice([1, 30, 100, 300]))
        deliver(site, [row for row in (*rows, *wrong) if before <= row[1] < now and row not in late])
        catch_up(site, at(now))
    for row in late:
        deliver(site, [row])
        catch_up(site, at(now))
    assert frozen(site) == expected != []


@pytest.mark.parametrize(
    ("values", "run", "doubted"),
    [
        (moving(300) + [21.5] * 300, 1, True),
        (moving(300) + [0] * 300, 1, True),
        (moving(300) + [0] * 300, 0, False),
        ([0, 1] * 150 + [1] * 300, 1, False),
        ([80] * 290 + moving(10) + [80] * 300, 1, False),
        ([21.5] * 600, 1, False),
        (moving(300) + [21.5] * 100 + [None] * 200, 1, False),
        ([value for value in moving(100) for _ in range(3)] + [21.5] * 300, 1, True),
    ],
    ids=["frozen", "0 while it runs", "0 at rest", "a state", "a battery", "never moved", "silent", "slow"],
)
def test_what_counts_as_frozen(make_site, values, run, doubted):
    site = make_site(PUMP)
    deliver(site, [*hourly(values), ("run", 0, 1), ("run", 60 * 299, run)])
    catch_up(site, at(60 * len(values)))
    assert bool(frozen(site)) == doubted


def test_the_limit_is_the_points_own(make_site, write_plant):
    site = make_site(HALL)
    deliver(site, hourly(moving(300) + [21.5] * 100))
    for limit, count in (("7d", 0), ("2d", 1), ("never", 0)):
        write_plant(HALL.replace("unit: degC", f"unit: degC, frozen_after: {limit}"))
        catch_up(site, at(60 * 400))
        assert len(frozen(site)) == count, limit


def test_a_standstill_outlives_its_samples(make_site):
    site, rows = make_site(HALL + "storage: {keep_samples: 3d}"), hourly(moving(100) + [21.5] * 300 + moving(200))
    for day in range(25):
        deliver(site, rows[24 * day : 24 * day + 24])
        catch_up(site, at(DAY * (day + 1)))
        apply_retention(site, at(DAY * (day + 1)))
    assert sql(site, "SELECT count(*) FROM samples")[0][0] < 100
    assert frozen(site) == [(moment(6000), moment(24000))]


CUTTER = """
sources: {plc: {protocol: import, stale_after: 2h, points: {n: {}, run: {stale_after: never}}}}
classes: {machine: {}}
assets: {cutter: {class: machine, running: run}}
safety_functions:
  guard:
    asset: cutter
    required: {pl: a}
    parts: {K1: {b10d: 400000, well_tried: true, installed: 2026-01-01, cycles: {assumed: 2/h, counter: n}}}
    subsystems: {output: {role: output, architecture: 1oo1, channels: [K1]}}
"""


@pytest.mark.parametrize("runs", [True, False], ids=["while the machine runs", "while it stands"])
def test_a_frozen_counter_does_not_pass_a_worn_part(make_site, runs):
    """At its real 100 cycles an hour the part is worn out after 4,000 h. The counter stops at 1,000 h."""
    site = make_site(CUTTER)
    deliver(
        site, [*hourly((100 * min(hour, 1000) for hour in range(5000)), "n"), ("run", 0, 1), ("run", 60000, int(runs))]
    )
    catch_up(site, at(60 * 5000))
    guard = safety_in_use(site)["safety_functions"]["guard"]
    assert guard["parts"]["K1"]["counted_cycles"] == 100_000
    assert (guard["real"]["meets"], codes(guard)) == (not runs, ["frozen"] * runs)
    assert ("past its life if" in str(guard["real"]["shortfalls"])) == runs
    assert sql(site, "SELECT count(*) FROM alarms WHERE name = 'guard: in doubt'") == [(int(runs),)]
    assert frozen(site) == [(moment(60000), moment(300000))] * runs


def test_a_renamed_counter_does_not_pass_a_part_for_want_of_its_history(make_site, write_plant):
    site = make_site(CUTTER)
    deliver(site, hourly((100 * hour for hour in range(300)), "n"))
    catch_up(site, at(60 * 300))
    renamed = CUTTER.replace("counter: n", "counter: m").replace("cutter", "saw")
    for point, asset, meets in (("m: {}", "", False), ("m: {formerly: n}", ", formerly: cutter", True)):
        write_plant(renamed.replace("n: {}", point).replace("running: run", f"running: run{asset}"))
        catch_up(site, at(60 * 300))
        guard = safety_in_use(site)["safety_functions"]["guard"]
        assert (guard["real"]["meets"], codes(guard)) == (meets, [] if meets else ["lost_history"])
    assert guard["parts"]["K1"]["counted_cycles"] == 29_900


@pytest.mark.parametrize("name", ["S-7_DA-T.csv", "S-7_OA-T.csv", "S-7_ZN-T.csv", "office_ambient_temperature.csv"])
def test_real_trends_have_no_doubt_until_they_are_frozen(desk, public_data, name):
    desk.edit(HALL.replace("degC", "degF"))
    desk.edit("classes: {fan: {}}\nassets: {F: {class: fan, failed: t > 200}}")
    with (public_data / "bms" / name).open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    stuck = [[time, rows[len(rows) // 2][1]] for time, _ in rows[len(rows) // 2 :]]
    for given, expected in ((rows, set()), (stuck, {("frozen", "F", "fan", "hall")})):
        with (desk.folder / "trend.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([header, *given])
        desk.run(
            "import",
            "samples",
            "trend.csv",
            "--point",
            "t",
            "--date-order",
            "mdy" if "A-T" in name else "dmy" if "ZN" in name else "ymd",
        )
        assert {(doubt["code"], *sorted(doubt["on"])) for doubt in desk.doubts()} == expected
