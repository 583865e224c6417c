"""Deriving in any slices and any order gives what deriving once gives, and what the rules give by hand."""

import random
from collections import Counter

import pytest

from fieldrel.clock import Window, to_us, to_us_or_none
from fieldrel.service.figures.records import asset_records
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store import series
from fieldrel.store.failures import failures_before
from tests.service import oracle
from tests.support.history import at, between, deliver, minute_of, moment, sql
from tests.support.marks import on_both_servers

pytestmark = pytest.mark.slow

LENGTH = 240
POINTS = ("fault", "run", "service")
STATES = ("running", "standby", "failed", "maintenance", "unknown")


class Case:
    def __init__(self, name, rng):
        self.name = name
        self.holds = {point: rng.choice([None, 3, 12, 40]) for point in POINTS}
        self.confirm, self.restore = rng.choice([0, 2, 7]), rng.choice([0, 3, 15])
        chances = {"fault": [0, 0, 0, 1, 1, None], "run": [1, 1, 1, 1, 0, 0, None], "service": [0] * 6 + [1, None]}
        self.points = {
            point: {rng.randrange(LENGTH): rng.choice(chances[point]) for _ in range(rng.choice([6, 40, 150]))}
            for point in POINTS
        }

    def rows(self, prefix):
        return [(f"{prefix}{self.name}.{p}", t, v) for p, samples in self.points.items() for t, v in samples.items()]


def plant(cases, prefixes):
    lines = {"points": [], "assets": [], "alarms": []}
    for case in cases:
        for name in (prefix + case.name for prefix in prefixes):
            timing = f"confirm_after: {case.confirm}m, restore_after: {case.restore}m"
            for point, hold in case.holds.items():
                lines["points"].append(f"{name}.{point}: {{stale_after: {f'{hold}m' if hold else 'never'}}}")
            rules = f"failed: {name}.fault, running: {name}.run, maintenance: {name}.service"
            lines["assets"].append(f"{name}: {{class: c, {rules}, {timing}}}")
            lines["alarms"].append(f"{name}: {{when: {name}.fault, {timing}}}")
    points, assets, alarms = (", ".join(entries) for entries in lines.values())
    return (
        f"sources: {{files: {{protocol: import, points: {{{points}}}}}}}\n"
        f"classes: {{c: }}\nassets: {{{assets}}}\nalarms: {{{alarms}}}"
    )


def in_pieces(site, rng, cases, prefix, between_runs=lambda now: None):
    """Delivers mostly on time, some early, some very late, some twice and some first with a wrong value."""
    deliveries = []
    for point, time, value in (row for case in cases for row in case.rows(prefix)):
        arrives = time + rng.choice([0] * 12 + [-9, 5, rng.randrange(LENGTH)])
        deliveries.append((arrives, point, time, value))
        if rng.random() < 0.05:
            deliveries.append((arrives + rng.randrange(1, 60), point, time, value))
        if rng.random() < 0.05:
            deliveries.append((arrives - rng.randrange(1, 30), point, time, rng.choice([0, 1, None])))
    deliveries.sort(key=lambda delivery: delivery[0])
    now = 0
    while now < LENGTH:
        now = min(LENGTH, now + rng.choice([0.5, 1, 4, 11, 25]))
        due = sum(arrives <= now or now == LENGTH for arrives, *_ in deliveries)
        deliver(site, [row for _, *row in deliveries[:due]])
        del deliveries[:due]
        between_runs(now)
        catch_up(site, at(now))


def derived(site, name):
    queries = (
        "SELECT time, state, running_us, standby_us, failed_us, maintenance_us, unknown_us, external_us"
        " FROM asset_states WHERE asset = %s",
        "SELECT started_at, ended_at, origin, standing, timed, gap_us, gap_since, found_started_at, found_ended_at,"
        " (SELECT count(*) FROM work_orders WHERE failure_id = failures.id),"
        " (SELECT count(*) FROM corrections WHERE failure_id = failures.id) FROM failures WHERE asset = %s",
        "SELECT started_at, ended_at FROM blips WHERE asset = %s",
        "SELECT raised_at, cleared_at FROM alarms WHERE name = %s",
        "SELECT started_at, ended_at, origin, failure_id IS NULL FROM work_orders WHERE asset = %s",
    )
    return [Counter(sql(site, query, name)) for query in queries]


@on_both_servers
@pytest.mark.parametrize("seed", range(2))
def test_any_slices_and_order_give_the_rules_result_and_hours_add_up(make_site, monkeypatch, seed):
    monkeypatch.setattr(series, "_SHORT_ROWS", 7)  # so that short histories are read in many slices too
    monkeypatch.setattr(series, "_SLICE_ROWS", 30)
    rng = random.Random(seed)
    cases = [Case(f"a{index}", rng) for index in range(10)]
    site = make_site(plant(cases, ["once_", "step_"]))
    in_pieces(site, rng, cases, "step_")
    deliver(site, [row for case in cases for row in case.rows("once_")])
    catch_up(site, at(LENGTH))

    seen = 0
    for case in cases:
        name = f"step_{case.name}"
        assert derived(site, name) == derived(site, f"once_{case.name}")
        states, outages = oracle.minutes(case.points, case.holds, case.confirm, case.restore, LENGTH)
        seen += len(outages)
        with site.database.snapshot() as connection:
            assert outages == [
                (
                    minute_of(to_us(f.started_at)),
                    minute_of(to_us_or_none(f.ended_at)),
                    f.standing == "counted",
                    f.gap_by_us(at(LENGTH)) / 6e7,
                )
                for f in failures_before(connection, Window().end, [name])
            ]
            for first, last in [(0, LENGTH), *(sorted(rng.sample(range(LENGTH), 2)) for _ in range(3))]:
                record = asset_records(connection, site.plant, between(first, last), [name])[name]
                hours = {state: getattr(record, f"{state}_h") for state in STATES}
                assert hours == pytest.approx({state: states[first:last].count(state) / 60 for state in STATES})
                assert sum(hours.values()) == pytest.approx(sum(map(bool, states[first:last])) / 60)
                begun = [(start, end) for start, end, counted, _ in outages if counted and first <= start < last]
                finished = [(end - start) / 60 for start, end in begun if end is not None]
                assert record.failures == len(begun)
                assert sorted(record.restorations_h) == pytest.approx(sorted(finished))
                assert len(record.open_h) == len(begun) - len(finished)
                assert record.ended_later == sum(end is not None and end > last for _, end in begun)
    assert seen > 20


def random_claim(rng):
    start = rng.randrange(LENGTH)
    end = start + rng.choice([0, 2, 9, 30])
    if rng.random() < 0.5:
        type_ = rng.choice(["corrective", "preventive"])
        status, ended = rng.choice([("closed", end)] * 6 + [("closed", None), ("in_progress", None)])
        statement = """INSERT INTO work_orders (asset, origin, type, status, started_at, ended_at)
                       VALUES (%s, 'manual', %s, %s, %s, %s)"""
        return statement, (type_, status, moment(start), moment(ended))
    kind = rng.choice(["dismiss", "planned", "external", "move", "add"])
    anchor = (None, None) if kind == "add" else (start, end)
    moved = (rng.choice([None, start - 6, start + 1]), rng.choice([None, end + 8]))
    ends = {"add": (start, end), "move": moved}.get(kind, (None, None))
    statement = """INSERT INTO corrections (asset, who, why, kind, anchor_start, anchor_end, started_at, ended_at)
                   VALUES (%s, 'test', 'test', %s, %s, %s, %s, %s)"""
    return statement, (kind, *map(moment, (*anchor, *ends)))


@pytest.mark.parametrize("seed", range(3))
def test_orders_and_corrections_that_come_at_any_time_give_the_same_result(make_site, seed):
    rng = random.Random(100 + seed)
    cases = [Case(f"a{index}", rng) for index in range(10)]
    site = make_site(plant(cases, ["once_", "step_"]))
    claims = [(rng.randrange(LENGTH), case.name, *random_claim(rng)) for case in cases for _ in range(5)]
    claims.sort(key=lambda claim: claim[0])
    waiting = list(claims)

    def enter_claims(now):
        while waiting and waiting[0][0] <= now:
            _, name, statement, values = waiting.pop(0)
            sql(site, statement, f"step_{name}", *values)

    in_pieces(site, rng, cases, "step_", enter_claims)
    deliver(site, [row for case in cases for row in case.rows("once_")])
    for _, name, statement, values in claims:
        sql(site, statement, f"once_{name}", *values)
    catch_up(site, at(LENGTH))

    with site.database.snapshot() as connection:
        records = asset_records(connection, site.plant, between(0, LENGTH))
    for case in cases:
        assert derived(site, f"step_{case.name}") == derived(site, f"once_{case.name}")
        first = min(time for samples in case.points.values() for time in samples)
        assert records[f"step_{case.name}"].in_service_h == pytest.approx((LENGTH - first) / 60)
