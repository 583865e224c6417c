import pytest

from fieldrel.clock import Window
from fieldrel.errors import FieldrelError
from fieldrel.plant.loading import load_plant
from fieldrel.service.orders.fields import OrderFields
from fieldrel.service.orders.orders import cancel_order, close_order, list_orders
from fieldrel.service.orders.preventive import preventive_schedule
from fieldrel.service.pipeline.derivation import catch_up
from tests.support.history import as_sent, at, deliver
from tests.support.pumps import time

PLANT = """
sources:
  log: {protocol: import, stale_after: never, points: {run: {}}}
classes: {pump: {}, fan: {}}
assets:
  P: {class: pump, running: run}
  F1: {class: fan, in_service: 2026-01-01}
  F2: {class: fan, in_service: 2026-01-03}
  old: {class: fan, in_service: 2020-01-01, retired: 2021-01-01}
  bare: {class: pump}
preventive:
  service: """
DAY = 1440


def due(site, status="active"):
    return sorted((o["asset"], o["due_at"]) for o in as_sent(list_orders(site, Window(), status=status))["items"])


def test_calendar_orders_open_with_notice_once_and_count_from_when_the_work_was_done(make_site):
    plant = PLANT + "{classes: [fan], every: 30d, notice: 2d}"
    site = make_site(plant)
    catch_up(site, at(28 * DAY - 1))
    assert due(site) == []
    catch_up(site, at(28 * DAY))
    assert due(site) == [("F1", "2026-01-31T00:00:00Z")]
    catch_up(make_site(plant), at(200 * DAY))
    assert due(site) == [("F1", "2026-01-31T00:00:00Z"), ("F2", "2026-02-02T00:00:00Z")]
    close_order(site, 1, "tech", OrderFields(started_at=time(40 * DAY - 60), ended_at=time(40 * DAY)))
    cancel_order(site, 2, "planner", "skipped this time")
    catch_up(make_site(plant))
    assert due(site) == [("F1", "2026-03-12T00:00:00Z")]


def test_running_hours_leave_out_standby_and_unknown_time(make_site):
    site = make_site(PLANT + "{assets: [P], every: 1y, every_running: 10h}")
    deliver(site, [("run", 0, 1), ("run", 240, 0), ("run", 600, None), ("run", 720, 1), ("run", 1200, 0)])
    catch_up(site, at(1079))
    (row,) = as_sent(preventive_schedule(site))["items"]
    assert (due(site), row["unknown_h"], row["due_at"]) == ([], 2, "2027-01-01T00:00:00Z")
    catch_up(site, at(2000))
    assert due(site) == [("P", "2026-01-01T18:00:00Z")]
    assert as_sent(preventive_schedule(site))["items"][0]["running_h"] == 12


def test_last_done_counts_even_before_monitoring_began(make_site):
    site = make_site(PLANT + "{assets: [P, bare, F2], every: 30d, last_done: 2025-12-10}")
    deliver(site, [("run", 0, 1)])
    catch_up(site, at(10 * DAY))
    assert due(site) == [("P", "2026-01-09T00:00:00Z"), ("bare", "2026-01-09T00:00:00Z")]


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        ("{every: 1d}", "needs 'assets' or 'classes'"),
        ("{assets: [P]}", "needs 'every'"),
        ("{assets: [P], every: 1d, notice: 1d}", "longer than it"),
        ("{classes: [fans], every: 1d}", "Did you mean 'fan'"),
        ("{classes: [pump], every: 1d}", "never fall due for 'bare'"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(write_plant, plan, said):
    with pytest.raises(FieldrelError, match=said):
        load_plant(write_plant(PLANT + plan))
