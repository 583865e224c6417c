"""Short ways to write a history by hand. Times are hours from the midnight that begins 25 March 2025."""

from itertools import count

from tests.laws.record import HOUR, SPRING, Asset, Order, Request

NUMBERS = count(1)


def at(hours):
    return None if hours is None else round(hours * HOUR)


def order(start, end=None, **fields):
    return Order(f"W{next(NUMBERS)}", at(start), at(end), **fields)


def request(kind, near, start_shift=None, end_shift=None, late=False):
    return Request(kind, at(near), at(start_shift), at(end_shift), late)


def asset(name, *orders, trips=None, first_sample=0, requests=(), **dates):
    made = Asset(name, SPRING, orders=list(orders), requests=list(requests), **{k: at(v) for k, v in dates.items()})
    if trips is not None:
        changes = {at(hours): value for trip in trips for hours, value in zip(trip, (1, 0), strict=True)}
        made.settings, made.samples = {"failed": "fault"}, {"fault": {at(first_sample): 0} | changes}
    return made
