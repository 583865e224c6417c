"""Names what a history holds, so that a test can show that it did not pass on dull cases."""

from itertools import combinations
from math import inf

from tests.laws.histories import USUAL_SEEDS
from tests.laws.oracle import AssetOracle, oracles, ticks, trips
from tests.laws.record import HOUR


def in_signals(asset, oracle):
    for trip in trips(asset, oracle.raw):
        for state in {oracle.raw[tick] for tick in ticks(trip.start, trip.end)}:
            yield f"{state} in an outage"
    if any(raw == "faulted" and state == "running" for raw, state in zip(oracle.raw, oracle.states, strict=True)):
        yield "fault that is no failure"
    if "unknown" in oracle.states:
        yield "unknown time"


def in_orders(asset, oracle):
    for order in asset.orders:
        if order.type == "preventive":
            yield "preventive order"
        elif order.date_only:
            yield "date only"
        elif order.end is None:
            yield f"{order.status} order with no end"
        for trip in trips(asset, oracle.raw):
            if order.type == "corrective" and abs(lead := trip.start - order.start - HOUR) <= 1:
                yield f"order {('just under', 'exactly', 'just over')[lead + 1]} an hour early"


def in_outages(asset, oracle):
    for outage in oracle.outages:
        yield outage.standing
        if outage.start < asset.calendar.clock_change < outage.end:
            yield "outage over the clock change"
        if outage.start < oracle.retired < outage.end:
            yield "retired while failed"
        if outage.end == inf:
            yield "open failure"
        for one, other in combinations(outage.pieces, 2):
            yield "touching" if one.end == other.start else "overlapping"


def in_settings(asset, oracle):
    for _, settings in asset.earlier:
        if settings.get("failed", True) is None:
            yield "no rules earlier"
        if {"confirm_after", "restore_after"} & set(settings):
            yield "other delay earlier"
    if asset.formerly:
        yield "renamed"
    if not asset.samples:
        yield "no rules"
    yield from (correction.kind for correction in asset.corrections)


def situations(history):
    found = {"other structure earlier" for system in history.systems if system.earlier}
    for oracle in oracles(history).values():
        if isinstance(oracle, AssetOracle):
            for source in (in_signals, in_orders, in_outages, in_settings):
                found.update(source(oracle.asset, oracle))
        else:
            found.update(f"system {state}" for state in oracle.states)
    return found


def assert_held(seed, found, wanted):
    """The usual seeds hold everything. Any other may lack some of it by chance."""
    missing = set(wanted) - set(found)
    assert len(missing) <= (0 if seed in USUAL_SEEDS else len(wanted) / 2), f"The cases lack: {sorted(missing)}"
