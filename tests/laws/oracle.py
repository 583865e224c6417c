"""The manual's time accounting, tick by tick. It is written from docs/ alone, and shares nothing with the product."""

from dataclasses import dataclass, field
from math import inf

from tests.laws.record import HORIZON, HOUR, RULES

STATES = ("running", "standby", "failed", "maintenance", "unknown")
UP = ("running", "standby")
DOWN_TIME = ("counted", "start_unknown", "burn_in", "out_of_service")  # The standings whose time is failed
TICKS = range(HORIZON)


@dataclass
class Piece:
    """One trip, order, day of orders or addition. Its end is inf while it is open, and its start if it is not known."""

    origin: str
    key: object
    start: int
    end: float
    orders: list = field(default_factory=list)
    standing: str = "counted"


@dataclass
class Outage:
    pieces: list
    start: int
    end: float
    ruling: str | None = None
    standing: str | None = None

    @classmethod
    def of(cls, piece):
        return cls([piece], piece.start, piece.end)

    @property
    def first(self):
        return min(self.pieces, key=lambda piece: (piece.start, piece.origin != "signal"))

    @property
    def timed(self):
        return self.end > self.start

    @property
    def orders(self):
        return [order for piece in self.pieces for order in piece.orders]

    def take_in(self, other):
        self.pieces = self.pieces + other.pieces
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)


def ticks(start, end):
    return range(max(start, 0), min(end, HORIZON))


def overlap(one, other):
    return min(one.end, other.end, HORIZON) - max(one.start, other.start)


def setting(asset, key, tick):
    for until, settings in asset.earlier:
        if tick < until and key in settings:
            return settings[key]
    return asset.settings.get(key)


def held_values(samples, stale_after):
    values, value, since = [], None, 0
    for tick in TICKS:
        if tick in samples:
            value, since = samples[tick], tick
        values.append(value if stale_after is None or tick - since < stale_after else None)
    return values


def has_rules(asset, tick):
    return any(setting(asset, rule, tick) for rule in RULES)


def first_sample(asset):
    every_settings = [asset.settings, *(settings for _, settings in asset.earlier)]
    points = {settings.get(rule) for settings in every_settings for rule in RULES} - {None}
    return min((tick for point in points for tick in asset.samples[point]), default=inf)


def raw_states(asset, with_failed_false=False):
    values = {point: held_values(samples, asset.stale_after) for point, samples in asset.samples.items()}
    planned = {
        tick
        for order in asset.orders
        if order.type == "preventive" and order.status != "cancelled"
        for tick in ticks(order.start, order_end(order))
    }

    def rule(name, tick, default):
        point = setting(asset, name, tick)
        return values[point][tick] if point else default

    def state(tick):
        failed, running = rule("failed", tick, 0), rule("running", tick, 1)
        if rule("maintenance", tick, 0) or tick in planned:
            return "maintenance"
        if failed and not with_failed_false:
            return "faulted"
        if failed is None or running is None:
            return "unknown"
        if not has_rules(asset, tick) and (asset.in_service is None or tick < asset.in_service):
            return "unknown"
        return "running" if running else "standby"

    return [state(tick) for tick in TICKS]


def restoration(asset, raw, tick):
    since, seen = None, 0
    for later in range(tick, HORIZON):
        if raw[later] in UP:
            since, seen = later if since is None else since, seen + 1
            if seen >= (setting(asset, "restore_after", since) or 0):
                return since
        elif raw[later] != "unknown":
            since, seen = None, 0
    return inf


def trips(asset, raw):
    found, tick = [], 0
    while tick < HORIZON:
        if raw[tick] != "faulted":
            tick += 1
            continue
        start = tick
        while tick < HORIZON and raw[tick] == "faulted":
            tick += 1
        if tick - start >= (setting(asset, "confirm_after", start) or 0):
            tick = restoration(asset, raw, tick)
            standing = "counted" if any(state in UP for state in raw[:start]) else "start_unknown"
            found.append(Piece("signal", start, start, tick, standing=standing))
    return found


def order_end(order):
    if order.end is not None:
        return order.end
    return order.start if order.status == "closed" or order.date_only else inf


def is_before_signals(asset, start):
    return start < first_sample(asset) and all(has_rules(asset, tick) for tick in (0, start))


def pieces_of(asset, raw):
    signals, own, days = trips(asset, raw), [], {}
    for order in asset.orders:
        if order.type != "corrective" or order.status == "cancelled":
            continue
        if order.date_only:
            midnight = asset.calendar.day(order.start).start
            days.setdefault(midnight, Piece("day", midnight, midnight, midnight)).orders.append(order)
        elif matches := [trip for trip in signals if trip.start - HOUR < order.start < trip.end]:
            matches[0].orders.append(order)
        else:
            own.append(Piece("order", order.reference, order.start, order_end(order), [order]))
    for piece in (*own, *days.values()):
        if is_before_signals(asset, piece.start):
            piece.standing = "unobserved"
    return [*signals, *own, *days.values()]


def found_again(piece, pieces):
    alike = [other for other in pieces if other.origin == piece.origin]
    if piece.origin != "signal":
        return next((other for other in alike if other.key == piece.key), None)
    return max((other for other in alike if overlap(piece, other) > 0), key=lambda o: overlap(piece, o), default=None)


def overlapping_orders(pieces):
    failures = []
    for piece in sorted((p for p in pieces if p.origin == "order"), key=lambda p: p.start):
        if failures and piece.start < failures[-1].end:
            failures[-1].take_in(Outage.of(piece))
        else:
            failures.append(Outage.of(piece))
    return failures


def half_covered(pieces, start, end):
    """The overlapping orders on which a correction falls once its own failure is gone."""
    failures = overlapping_orders(pieces)
    shares = {number: min(end, one.end) - max(start, one.start) for number, one in enumerate(failures)}
    fitting = [n for n, one in enumerate(failures) if shares[n] > 0 and 2 * shares[n] >= one.end - one.start]
    return failures[max(fitting, key=shares.get)].pieces if fitting else []


def correct(outages, correction):
    pieces = [piece for outage in outages for piece in outage.pieces]
    covered = [found_again(piece, pieces) for piece in correction.pieces]
    first, last = min(p.start for p in correction.pieces), max(p.end for p in correction.pieces)
    kept_open = [piece.start for piece in correction.pieces if piece.origin != "signal" and piece.end == inf]
    if kept_open and not any(piece.origin == "signal" and piece.end == inf for piece in correction.pieces):
        last = min(kept_open) if correction.end is None else max(first, correction.end)
        covered = [piece for piece in covered if piece and piece.start <= last]
    covered += [
        piece for piece in pieces if piece.origin == "order" and first <= piece.start < last and piece.end <= last
    ]
    if not any(covered):
        covered = half_covered(pieces, first, last)
    parts = [outage for outage in outages if any(piece in covered for piece in outage.pieces)]
    if not parts:
        return
    whole, *others = parts
    moved = {id(part.pieces[0]): Outage([], part.start, part.end) for part in parts if len(part.pieces) == 1}
    for other in others:
        whole.take_in(other)
        outages.remove(other)

    outside = []
    if correction.kind == "move":
        start = whole.start if correction.start is None else correction.start
        if correction.end is not None:
            whole.end = correction.end
        elif not whole.timed:
            whole.end = start
        whole.start = start
        if correction.start is not None and whole.first.standing == "start_unknown":
            whole.first.standing = "counted"
        places = [(piece, moved.get(id(piece), piece)) for piece in whole.pieces]
        outside = [piece for piece, place in places if place.start > whole.end or place.end < whole.start]
        if len(outside) == len(whole.pieces):
            outside.remove(whole.first)
        for group in overlapping_orders(whole.pieces):
            if any(piece not in outside for piece in group.pieces):
                outside = [piece for piece in outside if piece not in group.pieces]
    else:
        whole.ruling = correction.kind
        endless = [piece.start for piece in whole.pieces if piece.origin != "signal" and piece.end == inf]
        if correction.kind == "dismiss" and whole.end == inf and endless:
            outside = [piece for piece in whole.pieces if piece.start > min(endless)]
            whole.end = max([min(endless), *(p.end for p in whole.pieces if p not in outside and p.end < inf)])
    whole.pieces = [piece for piece in whole.pieces if piece not in outside]
    outages.extend(Outage.of(piece) for piece in outside)


def are_one(earlier, later):
    if earlier.ruling or later.ruling:
        return False
    if earlier.first.standing == "unobserved" != later.first.standing:
        return False
    # Only orders join what they touch: a move keeps the count, and an addition adds one.
    has_order = any(piece.origin == "order" for piece in earlier.pieces + later.pieces)
    if not has_order or (earlier.timed and not later.timed):
        return later.start < earlier.end
    return later.start <= earlier.end


def join(asset, separate):
    days = [outage for outage in separate if outage.first.origin == "day" and not outage.timed]
    joined = []
    for outage in sorted((o for o in separate if o not in days), key=lambda o: (o.start, -o.end)):
        if host := next((earlier for earlier in joined if are_one(earlier, outage)), None):
            host.take_in(outage)
        else:
            joined.append(outage)
    others = list(joined)
    for outage in days:
        day = asset.calendar.day(outage.start)
        if not any(other.start in day or other.start < day.start < other.end for other in others):
            if asset.in_service is not None and outage.start < asset.in_service < day.stop:
                outage.start = outage.end = asset.in_service
            joined.append(outage)
    return sorted(joined, key=lambda outage: outage.start)


class AssetOracle:
    def __init__(self, asset):
        self.asset = asset
        self.raw = raw_states(asset)
        self.entered = first_sample(asset) if asset.in_service is None else asset.in_service
        self.counted_from = self.entered + asset.burn_in
        self.retired = inf if asset.retired is None else asset.retired

        separate = [Outage.of(piece) for piece in pieces_of(asset, self.raw)]
        for number, correction in enumerate(asset.corrections):
            if correction.kind == "add":
                end = inf if correction.end is None else correction.end
                standing = "unobserved" if is_before_signals(asset, correction.start) else "counted"
                separate.append(Outage.of(Piece("addition", number, correction.start, end, standing=standing)))
            else:
                correct(separate, correction)
        self.outages = join(asset, separate)
        for outage in self.outages:
            outage.standing = self._standing(outage)
        self.states = self._states()

    def _standing(self, outage):
        if outage.ruling:
            return {"dismiss": "dismissed"}.get(outage.ruling, outage.ruling)
        if outage.first.standing == "unobserved":
            return "unobserved"
        if not self.entered <= outage.start < self.retired:
            return "out_of_service"
        return "burn_in" if outage.start < self.counted_from else outage.first.standing

    def _states(self):
        states = raw_states(self.asset, with_failed_false=True)
        for standings, state in (
            (["unobserved"], "unknown"),
            (["planned"], "maintenance"),
            (["external"], "external"),
            (DOWN_TIME, "failed"),
        ):
            for outage in self.outages:
                if outage.standing in standings:
                    for tick in ticks(outage.start, outage.end):
                        states[tick] = state
        return states

    def in_service(self, tick):
        return self.counted_from <= tick < self.retired

    def is_repair(self, outage):
        return outage.standing == "counted" and outage.timed and outage.end < inf and outage.end <= self.retired

    def last_down(self, outage):
        return min(outage.end, self.retired)

    def excluded(self, start, end):
        total = 0
        for outage in self.outages:
            length = self.last_down(outage) - outage.start
            if outage.standing in DOWN_TIME and 0 < length < inf:
                inside = sum(map(self.in_service, range(max(outage.start, start), min(outage.end, end))))
                total += min(longest(outage, "waiting") or 0, length) * inside / length
        return total

    def figures(self, start, end):
        states = [self.states[tick] for tick in range(start, end) if self.in_service(tick)]
        hours = {state: states.count(state) / HOUR for state in STATES}
        hours["standby"] += states.count("external") / HOUR
        failures = [outage for outage in self.outages if outage.standing == "counted" and start <= outage.start < end]
        repairs = [outage for outage in failures if self.is_repair(outage)]
        hands_on = [longest(outage, "repair") for outage in failures if self.last_down(outage) < inf]
        hands_on = [length for length in hands_on if length is not None]
        return {
            **hours,
            "external_h": states.count("external") / HOUR,
            "failures": len(failures),
            "open_failures": sum(self.last_down(outage) > end for outage in failures),
            "repairs": len(repairs),
            "repairs_h": sum(outage.end - outage.start for outage in repairs) / HOUR,
            "hands_on": len(hands_on),
            "hands_on_h": sum(hands_on) / HOUR,
            "excluded_h": self.excluded(start, end) / HOUR,
        }


def longest(outage, phase):
    return max((getattr(order, phase) for order in outage.orders if getattr(order, phase) is not None), default=None)


def members(structure):
    if isinstance(structure, str):
        return [structure]
    return [name for blocks in structure.values() for block in blocks for name in members(block)]


def works(structure, up):
    if isinstance(structure, str):
        return structure in up
    [(kind, blocks)] = structure.items()
    return (all if kind == "series" else any)(works(block, up) for block in blocks)


class SystemOracle:
    def __init__(self, system, assets):
        self.system, self.assets = system, assets
        self.states = [self._state(tick) for tick in TICKS]
        self.outages = []
        for tick, state in enumerate(self.states):
            lasting = self.outages and self.outages[-1][1] == inf
            if state == "down" and not lasting:
                self.outages.append([tick, inf])
            elif state == "up" and lasting:
                self.outages[-1][1] = tick

    def structure(self, tick):
        return next((structure for until, structure in self.system.earlier if tick < until), self.system.structure)

    def _state(self, tick):
        structure = self.structure(tick)
        assets = {name: self.assets[name] for name in members(structure)}
        there = {name: asset for name, asset in assets.items() if (asset.asset.in_service or 0) <= tick < asset.retired}
        if not works(structure, there) or all(tick < asset.entered for asset in there.values()):
            return None
        states = {name: asset.states[tick] if tick >= asset.entered else "unknown" for name, asset in there.items()}
        if works(structure, {name for name, state in states.items() if state in UP}):
            return "up"
        return (
            "unknown" if works(structure, {n for n, state in states.items() if state in (*UP, "unknown")}) else "down"
        )

    def _stopped_for_unknown_time(self, start, end):
        if not {"up", "down"} & set(self.states[start:end]):
            return False
        for name, asset in self.assets.items():
            for outage in asset.outages:
                if outage.standing == "counted" and not outage.timed and start <= outage.start < end:
                    structure = self.structure(outage.start)
                    if not works(structure, set(members(structure)) - {name}):
                        return True
        return False

    def figures(self, start, end):
        begun = [(first, last) for first, last in self.outages if start <= first < end and "up" in self.states[:first]]
        lengths = [last - first for first, last in begun if last < inf and set(self.states[first:last]) == {"down"}]
        return {
            **{state: self.states[start:end].count(state) / HOUR for state in ("up", "down", "unknown")},
            "outage_count": None if self._stopped_for_unknown_time(start, end) else len(begun),
            "mttr_h": sum(lengths) / len(lengths) / HOUR if lengths else None,
        }


def oracles(history):
    """An oracle for each asset and system, by name."""
    assets = {asset.name: AssetOracle(asset) for asset in history.assets}
    return assets | {system.name: SystemOracle(system, assets) for system in history.systems}
