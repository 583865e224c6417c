"""Records whose orders hold down time, or lack failures, that the rules alone would pass over."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from tests.support.doubts import codes, verdict

pytestmark = pytest.mark.slow

PLANT = """
sources: {log: {protocol: import, stale_after: never, points: {a: {}}}}
classes: {pump: {targets: {availability: 99%}, design: {mtbf: 20000h, mttr: 4h}}}
assets: {A: {class: pump, in_service: 2025-01-01, failed: a}}
"""


def at(hours):
    return (datetime(2025, 1, 1) + timedelta(hours=hours)).isoformat()


def with_trips(desk, starts_h, length_h):
    desk.edit(PLANT)
    desk.samples([(at(0), "a", 0), *((at(h + end * length_h), "a", 1 - end) for h in starts_h for end in (0, 1))])


def doubted_h(desk):
    figures = desk.asset()
    assert (verdict(figures), codes(figures)) == ("not yet shown", ["order_disagrees"])
    return figures["doubts"][0]["hours"]


@pytest.mark.parametrize("kind", ["work-orders", "failures"])
@pytest.mark.parametrize("trip_h", [3890, 100])
def test_dates_that_lie_weeks_apart(desk, kind, trip_h):
    with_trips(desk, [trip_h, 1000, 2000, 7000], 1)
    (desk.folder / "o.csv").write_text("asset,started_at,ended_at\nA,2025-06-12,2025-07-22\nA,2025-02-02,2025-02-03\n")
    desk.run("import", kind, "o.csv")
    assert doubted_h(desk) == 960 - (trip_h == 3890)
    desk.edit("classes: {pump: {order_ends: paperwork}}")
    assert desk.asset()["doubts"] == []


def test_a_preventive_order_that_was_never_ended(desk):
    with_trips(desk, range(3000, 8000, 600), 96)
    desk.orders([("A", "preventive", "in progress", at(1900))], "asset,type,status,started_at")
    assert doubted_h(desk) == 9 * 96


def test_an_overhaul_with_the_power_off_is_no_doubt(desk):
    with_trips(desk, [1901], 200)
    desk.orders([("A", "preventive", at(1900), at(2200))], "asset,type,started_at,ended_at")
    assert desk.asset()["doubts"] == []


def test_orders_that_each_give_under_a_day_more(desk):
    starts_h = range(240, 8000, 700)
    with_trips(desk, starts_h, 0.5)
    desk.orders([("A", at(hour), at(hour + 4)) for hour in starts_h])
    assert desk.asset()["doubts"] == []
    desk.orders([("A", at(hour + 0.25), at(hour + 23)) for hour in starts_h])
    assert doubted_h(desk) == 12 * 22.5


def test_waiting_that_leaves_no_room_for_the_repair(desk):
    starts_h = range(240, 8000, 500)
    with_trips(desk, starts_h, 10)
    desk.edit("classes: {pump: {targets: {availability: null, mttr: 4h, exclude_phases: [waiting]}}}")
    desk.orders([("A", at(h), at(h + 15), 9, 6) for h in starts_h], "asset,started_at,ended_at,waiting_h,repair_h")
    assert doubted_h(desk) == 16 * 5
    figures = desk.metrics()["classes"]["pump"]
    assert figures["contract"]["mttr_h"]["value"] == approx(1)
    assert figures["targets"]["mttr_h"]["pessimistic"] > 6


@pytest.mark.parametrize(
    ("years", "subject", "silence"),
    [
        ({"A": [2025]}, "pump", ("2020-01-01", "2025-01-05")),
        ({"A": [2020, 2025]}, "pump", ("2020-12-20", "2025-01-05")),
        ({"A": [2020], "B": range(2020, 2026)}, "A", ("2020-12-20", "2025-12-21")),
    ],
)
def test_years_with_no_orders(desk, years, subject, silence):
    desk.edit("classes: {pump: {targets: {mtbf: 700h}}}")
    desk.edit(f"assets: {{{', '.join(f'{name}: {{class: pump, in_service: 2020-01-01}}' for name in years)}}}")
    days = [
        (name, f"{year}-{month:02}-{day + n:02}")
        for n, (name, own) in enumerate(years.items())
        for year in own
        for month in range(1, 13)
        for day in (5, 20)
    ]
    desk.orders([(name, f"{day} 08:00", f"{day} 10:00") for name, day in days])
    figures = desk.asset("2020-01-01", "2026-01-01")
    (doubt,) = figures["doubts"]
    assert (doubt["code"], doubt["subject"], (doubt["from"][:10], doubt["to"][:10])) == ("orders_end", subject, silence)
    assert verdict(figures) == "not yet shown"


def test_a_sensor_in_another_unit_is_not_offered_as_a_new_name(desk):
    zone = "zones: {hall: {temperature: %s, range: {min: 20, max: 26}}}"
    desk.edit("sources: {log: {protocol: import, stale_after: never, points: {old: {unit: degF}}}}\n" + zone % "old")
    desk.samples([(at(0), "old", 72), (at(5), "old", 73)])
    desk.metrics()
    desk.edit(
        "sources: {log: {protocol: import, stale_after: never, points: {new: {unit: degC}}}}\n" + zone % "new",
        "new.yaml",
    )
    lines = desk.json("check", "--impact", "-c", "new.yaml")["to_keep"]
    assert ("formerly" in lines, "degF" in lines, "earlier" in lines) == (False, True, True)


def test_two_orders_half_a_year_apart_leave_no_hole(desk):
    desk.edit("classes: {pump: {}}\nassets: {A: {class: pump, in_service: 2025-01-01}}")
    desk.orders([("A", at(50), at(51)), ("A", at(4350), at(4351))])
    assert desk.asset()["doubts"] == []
