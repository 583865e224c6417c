import random
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import psychrolib
import pytest
from fastapi.testclient import TestClient

from fieldrel.analytics.climate.x_factor import ASHRAE_TABLE
from fieldrel.documents.lists import Paging
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.zones.detail import zone_charts, zone_detail, zone_excursions
from fieldrel.service.zones.figures import zone_figures, zones_now
from fieldrel.web.app import create_app
from tests.support.history import as_sent, at, between, deliver, moment, sql
from tests.support.marks import on_both_servers

pytestmark = pytest.mark.slow

SOURCES = "sources: {s: {protocol: import, stale_after: 5h, points: {a: {}, b: {}, rh: {}, fault: {}}}}\n"
HALL = (
    SOURCES
    + """
classes: {chiller: {}}
assets: {CH/1: {class: chiller, failed: fault}}
zones:
  hall/east: {temperature: a, range: ashrae-recommended, servers: {count: 1000, failure_rate: 0.02/y}}
"""
)
NAME = "hall/east"
DAY = 1440


def figures(site, window, name=NAME):
    with site.database.snapshot() as connection:
        return zone_figures(connection, site.plant, window)[name]


@pytest.fixture
def hall(make_site):
    site = make_site(HALL)
    deliver(site, [("a", 0, 20), ("a", 50, 28), ("a", 110, 31), ("a", 140, 25), ("a", 200, None), ("a", 230, 17)])
    deliver(site, [("fault", 0, 0), ("fault", 40, 1), ("fault", 125, 0)])
    catch_up(site, at(270))
    return site


def test_excursions_have_length_peak_degree_hours_and_the_assets_that_were_down(hall):
    cold, hot = as_sent(zone_excursions(hall, NAME, hall.window()))["items"]
    assert hot == {
        "quantity": "temperature",
        "side": "high",
        "started_at": "2026-01-01T00:50:00Z",
        "ended_at": "2026-01-01T02:20:00Z",
        "hours": 1.5,
        "peak": 31,
        "degree_hours": pytest.approx(1 * 1 + 4 * 0.5),
        "assets_down": [{"asset": "CH/1", "state": "failed", "hours": 1.25}],
    }
    assert (cold["side"], cold["ended_at"], cold["peak"], cold["assets_down"]) == ("low", None, 17, [])
    (cut,) = zone_excursions(hall, NAME, between(55, 65))["items"]
    assert (cut["hours"], cut["peak"]) == (pytest.approx(1 / 6), 28)
    assert zone_excursions(hall, NAME, hall.window(), Paging("high"))["total"] == 1


def test_detail_and_a_set_point_2_k_higher(hall):
    detail = zone_detail(hall, NAME, between(0, 110))
    x, warmer = (50 * 1.0 + 60 * 1.356) / 110, (50 * 1.104 + 60 * 1.42) / 110
    assert detail["net_x_factor"]["value"] == pytest.approx(x)
    assert detail["extra_failures_per_year"]["value"] == pytest.approx(20 * (x - 1))
    assert detail["what_if"]["failures_per_year"]["value"] == pytest.approx(20 * warmer)
    assert [(row["inlet_c"], row["hours"] * 60) for row in detail["by_degree"]] == [(20, 50), (28, 60)]
    assert list(detail["quantities"]) == ["temperature"]
    assert "no humidity point" in detail["notes"][0]


def test_now_says_since_when_it_is_out_of_range(hall):
    with hall.database.snapshot() as connection:
        now = {
            minute: as_sent(zones_now(connection, hall.plant, at(minute)))[NAME] for minute in (30, 120, 130, 210, 235)
        }
    assert [(one["state"], one["since"] and one["since"][11:16]) for one in now.values()] == [
        ("in_range", None),
        ("out_of_range", "00:50"),
        ("out_of_range", "00:50"),
        ("unknown", None),
        ("out_of_range", "03:50"),
    ]
    assert now[130]["breaches"] == [{"quantity": "temperature", "side": "high", "limit": 27, "reading": 31}]


def test_charts_leave_unknown_time_empty(hall):
    charts = zone_charts(hall, NAME, hall.window())
    assert charts["trace"]["mean_c"] == [20] * 50 + [28] * 60 + [31] * 30 + [25] * 60 + [None] * 30 + [17] * 40
    catch_up(hall, at(4000 * DAY))
    trace = zone_charts(hall, NAME, hall.window())["trace"]
    assert (trace["lowest_c"][0], trace["highest_c"][0], set(trace["mean_c"][1:])) == (17, 31, {None})
    assert trace["coverage"][:2] == [pytest.approx((200 + 300) / (7 * DAY)), 0]


def test_hours_outlive_their_samples_and_a_changed_range(hall, make_site):
    before = figures(hall, between(0, 180))
    sql(hall, "UPDATE derivation SET expired_to = %s", moment(190))
    sql(hall, "DELETE FROM samples WHERE time < %s", moment(190))
    changed = make_site(HALL.replace("ashrae-recommended", "{envelope: ashrae-recommended, min: 15}"))
    catch_up(changed, at(300))
    assert figures(changed, between(0, 180)) == before
    assert figures(changed, between(240, 300))["hours"]["in_range"] == 1
    cut = figures(changed, between(30, 180))
    assert cut["hours"] == pytest.approx({"in_range": 2 / 3, "out_of_range": 4 / 3, "unknown": 0.5})
    assert "expired" in cut["notes"][-1]


def test_a_table_of_ones_own_and_the_rates_of_a_class(make_site):
    site = make_site(
        SOURCES
        + """
classes: {server: {zone: z, design: {failure_rate: 0.1/y}}}
assets: {s1: {class: server}, s2: {class: server}}
zones:
  z: {temperature: a, range: {max: 27}, x_factor: [{inlet: 20, value: 1}, {inlet: 30, value: 2, upper: 3}]}
"""
    )
    catch_up(site, at(0))
    empty = figures(site, site.window().within(site.window().start_us, at(0)), "z")
    assert (empty["functional_availability"], empty["net_x_factor"]["value"], empty["coverage"]) == (None, None, None)
    deliver(site, [("a", 0, 25), ("a", 60, 40)])
    catch_up(site, at(120))
    found = figures(site, between(0, 120), "z")
    assert found["net_x_factor"] == {"lower": 1.75, "value": 1.75, "upper": 2.5}
    assert found["failures_per_year"]["value"] == pytest.approx(0.35)
    assert found["hours_above_table"] == 1


def by_the_minute(rows, last, zone):
    """Each minute's (required, verdict, hottest temperature), worked out one minute at a time."""
    psychrolib.SetUnitSystem(psychrolib.SI)
    samples, held, history, result = {(p, m): v for p, m, v in rows}, {}, [], []
    for minute in range(last):
        held |= {point: (minute, samples[point, minute]) for point in ("a", "b", "rh") if (point, minute) in samples}
        a, b, rh = (held[p][1] if p in held and minute - held[p][0] < 300 else None for p in ("a", "b", "rh"))
        history = [*history[-60:], (a, b)]
        checks = [None if c is None else 15 <= c <= 32 for c in (a, b)] + [None if rh is None else 20 <= rh <= 80]
        checks.append(None if None in (a, rh) else psychrolib.GetTDewPointFromRelHum(a, rh / 100) <= 17)
        for readings in zip(*history, strict=True):
            known = [c for c in readings if c is not None]
            checks.append(None if readings[-1] is None else max(known) - min(known) <= 8)
        local = moment(minute).astimezone(zone)
        required = (local - timedelta(hours=6, minutes=15)).weekday() < 5
        verdict = "out_of_range" if False in checks else "unknown" if None in checks else "in_range"
        result.append((required, verdict, None if None in (a, b) else max(a, b)))
    return result


@on_both_servers
def test_any_order_and_slicing_equals_deriving_once_and_hours_add_up(make_site):
    site = make_site(
        SOURCES
        + """
site: {name: Test, timezone: Asia/Kolkata}
zones:
  hall/east:
    temperature: [a, b]
    humidity: rh
    range: {envelope: ashrae-a1, max_change: 8K/h}
    required: {hours: Mon-Fri 06:15-06:15}
"""
    )
    chance, last = random.Random(5), 16 * DAY + 20
    rows = [
        (point, minute, None if chance.random() < 0.1 else chance.randint(4 * low, 4 * high) / 4)
        for point, low, high in (("a", 14, 28), ("b", 22, 33), ("rh", 15, 70))
        for minute in sorted(chance.sample(range(last), 220))
    ]
    wrong_at_first = [(point, minute, 99) for point, minute, _ in chance.sample(rows, 20)]
    deliver(site, wrong_at_first)
    arriving = sorted(rows, key=lambda row: row[1] + chance.choice([0, 0, 0, 0, 100, 3 * DAY, -DAY]))
    for step, minute in enumerate([*sorted(chance.sample(range(last), 21)), last]):
        deliver(site, arriving[30 * step : 30 * step + 30])
        catch_up(site, at(minute))

    expected = by_the_minute(rows, last, site.plant.site.zone)
    windows = [(0, last), (61, 119), (7 * DAY, 14 * DAY), *(sorted(chance.sample(range(last), 2)) for _ in range(8))]
    for first, end in windows:
        required = [(verdict, c) for is_required, verdict, c in expected[first:end] if is_required]
        found = figures(site, between(first, end))
        states = [verdict for verdict, _ in required]
        assert found["hours"] == pytest.approx({state: states.count(state) / 60 for state in found["hours"]})
        assert all(
            sum(own["hours"].values()) == pytest.approx(len(states) / 60) for own in found["quantities"].values()
        )
        inlets_c, _, values, _ = zip(*ASHRAE_TABLE, strict=True)
        factors = np.interp([c for _, c in required if c is not None], inlets_c, values)
        assert found["net_x_factor"]["value"] == (pytest.approx(factors.mean()) if len(factors) else None)

    def stored():
        rollups = sql(site, "SELECT * FROM zone_rollups ORDER BY span_h, time")
        return rollups, sql(site, "SELECT * FROM zone_excursion_pieces ORDER BY started_at, quantity, side")

    def rounded(value):
        if isinstance(value, list | tuple):
            return [rounded(item) for item in value]
        return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value

    in_steps = stored()
    sql(site, "TRUNCATE zone_rollups, zone_excursion_pieces, subjects; UPDATE derivation SET as_of = NULL")
    catch_up(site, at(last))
    assert [[list(row) for row in table] for table in stored()] == rounded(in_steps)
    assert {row[1] for row in in_steps[0]} == {1, 168}
    points = zone_charts(site, NAME, between(0, last))["psychrometric"]["points"]
    assert len(points) > 20
    assert all(22 <= point["temperature_c"] <= 33 and 1 < point["g_kg"] < 18 for point in points)


def test_the_api_and_the_command(hall, cli):
    client = TestClient(create_app(hall), base_url="http://127.0.0.1")
    window = {"zone": NAME, "to": "2026-01-01T03:00"}
    detail = client.get("/api/v1/zones/detail", params=window).json()
    excursions = client.get("/api/v1/zones/excursions", params=window).json()
    assert cli("zone", NAME, "--to", window["to"], "--json").json == detail | {"excursions": excursions}
    assert (detail["functional_availability"], excursions["total"]) == (0.5, 1)
    assert len(client.get("/api/v1/zones/charts", params=window).json()["trace"]["time"]) == 180
    assert client.get("/api/v1/zones").json()["zones"][NAME]["state"] == "unknown"
    for route in ("detail", "excursions", "charts"):
        assert client.get(f"/api/v1/zones/{route}", params={"zone": "hall"}).status_code == 404
        for empty in ({"from": "2199-01-01"}, {"to": "1900-01-02"}):
            assert client.get(f"/api/v1/zones/{route}", params={"zone": NAME, **empty}).status_code == 200
    assert "CH/1 (failed)" in cli("zone", NAME).out


def test_the_office_record_imports_with_its_gaps_as_unknown_hours(public_data, database_url, write_plant, cli):
    source = Path(shutil.copy(public_data / "bms/office_ambient_temperature.csv", "office.csv"))
    write_plant(
        """
        sources: {trend: {protocol: import, stale_after: 1h, points: {t: {unit: degF}}}}
        zones: {office: {temperature: t, range: {min: 68degF, max: 77degF}}}
        """
    )
    rows = [line.split(",") for line in source.read_text().splitlines()[1:]]
    span_h = int((np.datetime64(rows[-1][0]) - np.datetime64(rows[0][0])) / np.timedelta64(1, "h")) + 1
    inside = sum(68 <= float(value) <= 77 for _, value in rows)
    assert cli("import", "samples", source, "--point", "t").code == 0
    found = cli("metrics", "--to", "2014-05-28T16:00", "--json").json["zones"]["office"]
    assert (len(rows), span_h) == (7267, 7888)
    assert found["hours"] == {"in_range": inside, "out_of_range": 7267 - inside, "unknown": 7888 - 7267}
    assert found["functional_availability"] == inside / 7267


def test_a_limit_between_half_degrees_does_not_pass_for_exact(make_site):
    site = make_site(SOURCES + "zones: {z: {temperature: a, range: {max: 80degF}}}")
    deliver(site, [("a", 0, 24.6), ("a", 60, 24.9), ("a", 120, 20)])
    catch_up(site, at(180))
    assert "to within 2.00 h" in zone_detail(site, "z", site.window(), 2)["notes"][-1]
    assert zone_detail(site, "z", site.window(), 5 / 3)["notes"] == []


def test_equipment_with_no_design_rate_is_not_taken_never_to_fail(make_site):
    classes = "classes: {old: {zone: z}, new: {zone: z, design: {failure_rate: 1/y}}}\n"
    rest = "assets: {O: {class: old}, N: {class: new}}\nzones: {z: {temperature: a, range: ashrae-a1}}"
    site = make_site(SOURCES + classes + rest)
    deliver(site, [("a", 0, 20)])
    catch_up(site, at(60))
    found = figures(site, between(0, 60), "z")
    assert (found["net_x_factor"]["value"], found["failures_per_year"]["value"]) == (1, None)


def test_expected_failures_are_those_of_the_equipment_in_service_at_the_end_of_the_window(make_site):
    classes = "classes: {old: {zone: z, design: {failure_rate: 3/y}}, new: {zone: z, design: {failure_rate: 1/y}}}\n"
    assets = "assets: {O: {class: old, retired: 2026-01-01T00:30}, N: {class: new, in_service: 2026-01-01T00:30}}\n"
    site = make_site(SOURCES + classes + assets + "zones: {z: {temperature: a, range: ashrae-a1}}")
    deliver(site, [("a", 0, 20)])
    catch_up(site, at(60))
    found = [figures(site, between(0, last), "z")["failures_per_year"]["value"] for last in (30, 60)]
    assert found == pytest.approx([3, 1])
