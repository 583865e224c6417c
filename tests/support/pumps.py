"""A small plant for the tests of work orders and corrections: two monitored pumps, and a fan known from orders."""

from fieldrel.service.figures.metrics import metrics
from fieldrel.service.orders.fields import NewOrder
from fieldrel.service.orders.orders import create_order
from fieldrel.service.pipeline.derivation import catch_up
from tests.support.history import between, deliver, moment

PLANT = """
site: {name: Works}
sources:
  log: {protocol: import, stale_after: never, points: {a.fault: {}, b.fault: {}}}
classes: {pump: {}, fan: {}}
assets:
  A: {class: pump, failed: a.fault > 0}
  B: {class: pump, failed: b.fault > 0}
  F/1: {class: fan, in_service: 2026-01-01}
systems:
  cooling: {parallel: [A, B]}
"""


def time(minute):
    return moment(minute).isoformat()


def with_faults(site, *faults):
    """Both pumps run from minute 0, and A is faulted in each (first, last) minute. A last of None still lasts."""
    rows = [("a.fault", 0, 0), ("b.fault", 0, 0)]
    for first, last in faults:
        rows += [("a.fault", first, 1)] + ([] if last is None else [("a.fault", last, 0)])
    deliver(site, rows)
    catch_up(site)
    return site


def first_day(site, asset):
    """Failures, hours failed and hours in maintenance."""
    figures = metrics(site, between(0, 1440))["assets"][asset]
    return figures["failures"], figures["hours"]["failed"], figures["hours"]["maintenance"]


def order_for(site, asset="F/1", **fields):
    return create_order(site, "planner", NewOrder(asset=asset, **fields))
