"""Whatever was entered, changed and taken back on the way, the result is that of the facts that stand at the end."""

import random

import pytest

from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store import retention
from fieldrel.store.samples import note_changes, point_ids
from tests.service.test_incremental import LENGTH, POINTS, Case, derived, random_claim
from tests.support.history import at, deliver, moment, sql

pytestmark = pytest.mark.slow

MIDNIGHT = 120  # in the site's zone


def random_settings(rng):
    dates = {"in_service": rng.choice([None, None, -50, 30, 130]), "retired": rng.choice([None, None, 140, 200, 999])}
    return {
        "holds": {point: rng.choice(["never", "3m", "12m", "40m"]) for point in POINTS},
        "rules": rng.choice(
            ["failed: @.fault, running: @.run, maintenance: @.service, "] * 3 + ["failed: @.fault, ", ""]
        ),
        "timing": f"confirm_after: {rng.choice([0, 2, 7])}m, restore_after: {rng.choice([0, 3, 15])}m",
        "life": f"burn_in: {rng.choice([0, 0, 40])}m"
        + "".join(f", {key}: {moment(minute).isoformat()}" for key, minute in dates.items() if minute is not None),
    }


def plant(settings):
    points = [f"{name}.{p}: {{stale_after: {hold}}}" for name, s in settings.items() for p, hold in s["holds"].items()]
    assets = [f"{n}: {{class: c, {s['rules'].replace('@', n)}{s['timing']}, {s['life']}}}" for n, s in settings.items()]
    alarms = [f"{name}: {{when: {name}.fault, {s['timing']}}}" for name, s in settings.items()]
    return (
        "site: {name: Test site, timezone: Atlantic/South_Georgia}\nclasses: {c: }\n"
        f"sources: {{files: {{protocol: import, points: {{{', '.join(points)}}}}}}}\n"
        f"assets: {{{', '.join(assets)}}}\nalarms: {{{', '.join(alarms)}}}"
    )


def remove_samples(site, point, first, last):
    with site.database.transaction() as connection:
        for id_ in point_ids(connection, [point]).values():
            query = "DELETE FROM samples WHERE point_id = %s AND time BETWEEN %s AND %s"
            connection.execute(query, [id_, moment(first), moment(last)])
            note_changes(connection, [(id_, at(first), at(last))])


def random_act(rng):
    """Something that a person does to an asset's record: `act(site, asset)`."""

    def nth(table, which):
        return f"""id = (SELECT id FROM {table} WHERE asset = %s AND {which}
                         ORDER BY id OFFSET {rng.randrange(2)} LIMIT 1)"""

    order, shift = nth("work_orders", "origin = 'manual'"), f"interval '{rng.randrange(-60, 60)} minutes'"
    dated = """INSERT INTO work_orders (asset, origin, type, status, date_only, started_at)
               VALUES (%s, 'manual', 'corrective', 'closed', true, %s)"""
    statement, values = rng.choice(
        [random_claim(rng)] * 6
        + [
            (dated, [moment(rng.choice([MIDNIGHT - 1440, MIDNIGHT]))]),
            (f"UPDATE corrections SET withdrawn_at = now() WHERE {nth('corrections', 'true')}", ()),
            (f"UPDATE work_orders SET status = '{rng.choice(['cancelled', 'closed'])}' WHERE {order}", ()),
            (f"DELETE FROM work_orders WHERE {order}", ()),
            (
                f"""UPDATE work_orders SET started_at = started_at + {shift}, ended_at = ended_at + {shift}
                    WHERE {order} AND NOT date_only""",
                (),
            ),
        ]
    )
    return lambda site, asset: sql(site, statement, asset, *values)


def expire(site, minute):
    sql(site, "DELETE FROM rollups_due")
    with site.database.transaction() as connection:
        if retention.freeze_before(connection, at(minute)):
            retention.remove_samples(connection, at(minute))


@pytest.mark.parametrize(("seed", "expiring"), [(0, False), (1, True)])
def test_only_the_facts_and_settings_that_stand_at_the_end_count(make_site, monkeypatch, seed, expiring):
    """Where samples expire, the rules, delays and holds stay the same, since what those made of the samples is kept."""
    monkeypatch.setattr(retention, "_MARGIN_US", 0)
    rng = random.Random(seed)
    cases = [Case(f"a{index}", rng) for index in range(10)]
    settings = {f"step_{case.name}": random_settings(rng) for case in cases}
    acts = sorted(((rng.randrange(LENGTH), c.name, random_act(rng)) for c in cases * 8), key=lambda act: act[0])
    site, before, now, removed = make_site(plant(settings)), -1, 0, []
    while now < LENGTH:
        now = min(LENGTH, now + rng.choice([1, 4, 11, 25]))
        deliver(site, [row for case in cases for row in case.rows("step_") if before < row[1] <= now])
        for _, name, act in (act for act in acts if before < act[0] <= now):
            act(site, f"step_{name}")
        if rng.random() < 0.3:
            for own in rng.sample(list(settings.values()), 4):
                key = rng.choice(["life"] if expiring else list(own))
                own[key] = random_settings(rng)[key]
                if expiring and key == "life" and "in_service" not in own[key]:
                    own[key] += f", in_service: {moment(5).isoformat()}"
            site = make_site(plant(settings))
        if not expiring:
            first = rng.randrange(now)
            removed.append((f"{rng.choice(cases).name}.{rng.choice(POINTS)}", first, min(now, first + 30)))
            remove_samples(site, f"step_{removed[-1][0]}", *removed[-1][1:])
        catch_up(site, at(now))
        if expiring:
            expire(site, now - 20)
        before = now

    assert expiring == (sql(site, "SELECT expired_to FROM derivation") != [(None,)])
    sql(site, "UPDATE derivation SET expired_to = NULL")
    site = make_site(plant(settings | {name.replace("step_", "once_"): own for name, own in settings.items()}))
    stepwise = [derived(site, f"step_{case.name}") for case in cases]
    deliver(site, [row for case in cases for row in case.rows("once_")])
    for point, first, last in removed:
        remove_samples(site, f"once_{point}", first, last)
    for _, name, act in acts:
        act(site, f"once_{name}")
    catch_up(site, at(LENGTH))
    for case, found in zip(cases, stepwise, strict=True):
        for step, once in zip(found, derived(site, f"once_{case.name}"), strict=True):
            assert step == once, settings[f"step_{case.name}"]
    assert sum(len(failures) for _, failures, *_ in stepwise) > 10
