"""Seeded random histories, in which events crowd round each other and round the clock change."""

import os
from dataclasses import replace
from random import Random

from tests.laws.oracle import raw_states, trips
from tests.laws.record import (
    AUTUMN,
    DAY,
    HORIZON,
    HOUR,
    LAST_EVENT,
    RULES,
    SPRING,
    Asset,
    History,
    Order,
    Request,
    System,
)

USUAL_SEEDS = IN_SPRING, IN_AUTUMN = 0, 1  # Every even seed is set in spring, and every odd one in autumn.
EVERYTHING = ("orders", "corrections", "edits", "lives")
DELAYS = (0, 0, 2, 3, 6, 12)


def seeds(*usual):
    """A test's usual seeds, or the first FIELDREL_TEST_SEEDS of all."""
    return range(int(os.environ.get("FIELDREL_TEST_SEEDS", "0"))) or usual


def some_tick(random, calendar):
    if random.random() < 0.15:
        return calendar.clock_change + random.randint(-3 * HOUR, 2 * HOUR)
    if random.random() < 0.1:
        return calendar.day(random.randrange(DAY, LAST_EVENT)).start + random.randint(-2, 1)
    return random.randrange(1, LAST_EVENT - DAY)


def some_length(random):
    return random.choice((random.randint(1, 4), random.randint(1, 14), random.randint(6, 60), random.randint(6, 200)))


def stretches(random, calendar, count, near=()):
    found = set()
    for _ in range(count):
        start = some_tick(random, calendar)
        if near and random.random() < 0.6:
            start = max(1, random.choice(near) + random.randint(-8, 8))
        while True:
            end = start + some_length(random)
            found.update(range(start, min(end, LAST_EVENT)))
            if random.random() < 0.65:
                break
            start = end + random.choice((1, 2, 3, 5, 6, 7, 12))
    return found


def edges(stretch):
    return sorted(
        tick for tick in stretch | {tick + 1 for tick in stretch} if (tick in stretch) != (tick - 1 in stretch)
    )


def logged(random, asset, true_in, first, near):
    """What a logger keeps of a signal: its changes and a heartbeat, but for gaps, which may begin with a bad sample."""
    silent = stretches(random, asset.calendar, random.choice((0, 1, 2)), near)
    samples = {}
    for tick in range(first, HORIZON):
        if tick in silent:
            if tick - 1 not in silent and random.random() < 0.7:
                samples[tick] = None
        elif (
            tick == first
            or tick - 1 in silent
            or (tick in true_in) != (tick - 1 in true_in)
            or (asset.stale_after and tick % asset.stale_after == 0)
        ):
            samples[tick] = int(tick in true_in)
    return samples


def some_settings(random, fault="fault"):
    return {
        "failed": fault,
        "running": "run" if random.random() < 0.6 else None,
        "maintenance": "switch" if random.random() < 0.4 else None,
        "confirm_after": random.choice(DELAYS),
        "restore_after": random.choice(DELAYS),
    }


def add_signals(random, asset, first):
    calendar = asset.calendar
    asset.settings = some_settings(random)
    asset.stale_after = random.choice((None, None, 4 * HOUR, 12 * HOUR))
    faults = stretches(random, calendar, random.randint(2, 5))
    if random.random() < 0.12:
        faults.update(range(first, first + some_length(random)))
    if random.random() < 0.12:
        faults.update(range(LAST_EVENT - some_length(random), HORIZON))
    near = edges(faults)
    for point, true_in in (
        ("fault", faults),
        ("alarm", stretches(random, calendar, 3, near)),
        ("run", set(range(HORIZON)) - stretches(random, calendar, 3, near)),
        ("switch", stretches(random, calendar, 2, near)),
    ):
        asset.samples[point] = logged(random, asset, true_in, first, near)
    note_trips(asset)


def landmarks(asset):
    ends = [*asset.trip_ends, *(tick for order in asset.orders for tick in (order.start, order.end))]
    return [tick for tick in ends if tick is not None and tick < LAST_EVENT]


def note_trips(asset):
    asset.trip_ends = [tick for trip in trips(asset, raw_states(asset)) for tick in (trip.start, trip.end)]


def near_landmark(random, asset):
    if (marks := landmarks(asset)) and random.random() < 0.7:
        return max(1, random.choice(marks) + random.choice((0, 0, 0, -1, 1, 3, -5, -6, -7, -20)))
    return some_tick(random, asset.calendar)


def add_edits(random, asset):
    for until in sorted({near_landmark(random, asset) for _ in range(random.randint(1, 2))}):
        if not asset.earlier and asset.in_service is not None and random.random() < 0.35:
            settings = dict.fromkeys(RULES)
        else:
            other = some_settings(random, fault="alarm")
            settings = {key: other[key] for key in random.sample(sorted(other), random.randint(1, 3))}
        asset.earlier.append((until, settings))
    note_trips(asset)


def some_order(random, asset):
    start = near_landmark(random, asset)
    order = Order(f"{asset.name}-{len(asset.orders)}", start, late=random.random() < 0.4)
    kind = random.choices(("ended", "open", "no end", "date", "preventive", "cancelled"), (55, 3, 10, 12, 17, 3))[0]
    if kind in ("ended", "preventive", "cancelled"):
        later = [tick for tick in landmarks(asset) if start < tick < start + 2 * DAY]
        order.end = random.choice(later) if later and random.random() < 0.3 else start + some_length(random)
    if kind == "date":
        order.start, order.date_only = asset.calendar.day(start).start, True
    elif kind == "preventive":
        order.type = kind
    else:
        order.status = kind if kind in ("open", "cancelled") else "closed"
        order.waiting, order.repair = (random.choice((None, 3, 6, 15, 60)) for _ in range(2))
    return order


def some_request(random, asset):
    kind = random.choice(("dismiss", "planned", "external", "move", "move", "add"))
    request = Request(kind, near_landmark(random, asset), late=random.random() < 0.5)
    if kind == "add":
        request.near = some_tick(random, asset.calendar)
        request.end_shift = some_length(random) if random.random() < 0.9 else None
    elif kind == "move":
        shifts = [random.choice((-30, -7, -2, -1, 1, 2, 7, 30)) for _ in range(2)]
        request.start_shift, request.end_shift = random.choice((shifts, (shifts[0], None), (None, shifts[1])))
    return request


def some_asset(random, calendar, name, features):
    asset = Asset(name, calendar)
    if "orders" not in features or random.random() < 0.75:
        add_signals(random, asset, first=random.choice((0, 0, some_length(random))) if "lives" in features else 0)
    if "lives" in features:
        asset.in_service = random.choice((0, 0, None, some_length(random)))
    if "edits" in features:
        if asset.samples and random.random() < 0.7:
            add_edits(random, asset)
        if random.random() < 0.25:
            asset.formerly = f"old-{name}"
    if "orders" in features:
        for _ in range(random.randint(2, 7)):
            asset.orders.append(some_order(random, asset))
    if "corrections" in features:
        asset.requests = [some_request(random, asset) for _ in range(random.randint(1, 3))]
    if "lives" in features:
        if random.random() < 0.4:
            asset.burn_in = random.randint(HOUR, 3 * DAY)
        if random.random() < 0.5:
            asset.retired = max(5 * DAY, near_landmark(random, asset))
    return asset


def some_structure(random, names):
    outer, inner = random.sample(("series", "parallel"), 2)
    one, two, three = random.sample(names, 3)
    return {outer: random.choice(([one, two], [one, {inner: [two, three]}]))}


def some_history(seed, features, assets=30, systems=8):
    random = Random(f"{seed} {features}")
    calendar = AUTUMN if seed % 2 else SPRING
    history = History(calendar, [some_asset(random, calendar, f"A{number}", features) for number in range(assets)])
    names = [asset.name for asset in history.assets]
    for number in range(systems):
        system = System(f"S{number}", some_structure(random, names))
        if "edits" in features and random.random() < 0.6:
            system.earlier = [(some_tick(random, calendar), some_structure(random, names))]
        history.systems.append(system)
    return history


def some_cuts(random, history, count):
    """Ticks at which to end windows: the clock change, and others that are often at or just after an event."""
    cuts = {history.calendar.clock_change}
    while len(cuts) < count:
        cuts.add(near_landmark(random, random.choice(history.assets)))
    return sorted(cuts)


def long_orders_and_trips(seed, assets=40):
    """A history of long orders on assets whose signals show no fault, and the same assets with late news of trips."""
    random = Random(f"{seed} long orders")
    calendar = AUTUMN if seed % 2 else SPRING
    quiet, tripped = [], []
    for number in range(assets):
        # On standby, no order disagrees with the signals until a trip shortens it.
        asset = Asset(f"A{number}", calendar, samples={"fault": {0: 0}, "run": {0: 0}})
        asset.settings = {**some_settings(random), "running": "run", "maintenance": None}
        start, faults = random.randint(DAY, 3 * DAY), set()
        for part in range(random.choice((1, 1, 2, 3))):
            end = start + random.choice((DAY + random.randint(-3, 20), random.randint(DAY // 2, 2 * DAY)))
            asset.orders.append(Order(f"{asset.name}-{part}", start, end))
            trip = start + random.choice((-40, -3, 0, 0, 1, 5, 5, 6, 7, 40))
            faults.update(range(trip, trip + random.choice((2, 13, 13, 45, 150))))
            start = end + random.choice((-30, 0, 0, 30))
        quiet.append(asset)
        trips_seen = {tick: int(tick in faults) for tick in edges(faults)}
        tripped.append(replace(asset, samples={"fault": trips_seen}))
    return History(calendar, quiet), tripped
