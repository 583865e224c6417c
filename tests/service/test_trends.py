import random

import numpy as np
import pytest

from fieldrel.clock import DAY_US, HOUR_US, MINUTE_US, SECOND_US, Window, iso
from fieldrel.errors import NotFoundError
from fieldrel.samples import Sample
from fieldrel.service.figures import trends
from fieldrel.service.figures.trends import trend
from fieldrel.service.pipeline import rollups as rolling
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.pipeline.retention import apply_retention
from fieldrel.store import rollups
from fieldrel.store.samples import write_samples
from tests.support.history import as_sent
from tests.support.marks import on_both_servers

START = 1_704_067_200 * SECOND_US  # 2024-01-01
PLANT = """
    sources:
      files:
        protocol: import
        stale_after: 20m
        points: {t: {unit: degC}, mode: {}, held: {stale_after: never}}
"""


def store(site, samples):
    with site.database.transaction() as connection:
        write_samples(connection, samples)


def stored(site, query):
    with site.database.snapshot() as connection:
        return connection.execute(query).fetchall()


def settle(site, as_of_us):
    catch_up(site, as_of_us)
    while stored(site, "SELECT 1 FROM rollups_due"):
        catch_up(site, as_of_us)


def history(point, seed, days=6):
    """Samples on whole minutes, with bad ones and with gaps of up to a day."""
    draw, minute, samples = random.Random(seed), 0, []
    while minute < days * 1440:
        value = None if draw.random() < 0.05 else round(draw.gauss(20, 5), 1)
        samples.append(Sample(point, START + minute * MINUTE_US, value))
        minute += draw.choices((1, 7, 20, 21, 90, 1400), (60, 60, 9, 9, 3, 0.3))[0]
    return samples


def assert_matches_minutes(found, samples, hold_min, first_min, width_min):
    """Compares with a calculation that writes out the value of every minute."""
    minutes = np.full(30 * 1440, np.nan)
    for sample in sorted(samples, key=lambda sample: sample.time_us):
        at = (sample.time_us - START) // MINUTE_US
        minutes[at:] = np.nan
        minutes[at : hold_min and at + hold_min] = np.nan if sample.value is None else sample.value
    rows = minutes[first_min:][: len(found["time"]) * width_min].reshape(-1, width_min)
    known = [row[~np.isnan(row)] for row in rows]
    assert found["coverage"] == pytest.approx([len(row) / width_min for row in known])
    for name, figure in (("value", np.mean), ("low", np.min), ("high", np.max)):
        assert found[name] == pytest.approx([figure(row) if len(row) else None for row in known])


def test_few_samples_are_shown_exactly_with_their_gaps(make_site):
    site = make_site(PLANT)
    store(site, [Sample("t", START, 20.0), Sample("t", START + HOUR_US, 21.0), Sample("mode", START, "OB")])
    window = Window(START, START + 70 * MINUTE_US)
    found = as_sent(trend(site, "t", window))
    assert found["time"] == [iso(START + minutes * MINUTE_US) for minutes in (0, 20, 60)]
    assert (found["value"], found["coverage"], found["unit"]) == ([20, None, 21], [1, 0, 1], "degC")
    assert trend(site, "mode", window)["text"] == ["OB", None]
    assert trend(site, "held", Window())["notes"] == ["No value is known in this window."]
    with pytest.raises(NotFoundError):
        trend(site, "nothing", window)


@on_both_servers
@pytest.mark.parametrize(("point", "hold_min"), [("t", 20), ("held", None)])
def test_samples_and_rollups_give_the_same_buckets_however_far_rolling_has_come(
    make_site, monkeypatch, point, hold_min
):
    site, samples = make_site(PLANT), history(point, seed=4)
    window = Window(START + DAY_US, START + 7 * DAY_US)

    def check(source):
        found = trend(site, point, window, 48)
        assert (found["source"], len(found["time"])) == (source, 48)
        assert_matches_minutes(found, samples, hold_min, 1440, 180)

    store(site, samples)
    check("buckets")
    monkeypatch.setattr(trends, "_FEW_SAMPLES", 100)
    monkeypatch.setattr(rolling, "_SAMPLES_A_TICK", 150)
    check("hours")
    for _ in range(2):
        catch_up(site, START + 4 * DAY_US + 30 * MINUTE_US)
        check("hours")
    settle(site, START + 8 * DAY_US)
    check("hours")
    late = [sample._replace(value=99.0) for sample in samples[200:600:50]]
    store(site, late)
    samples += late
    settle(site, START + 8 * DAY_US)
    check("hours")


def test_only_completed_hours_are_rolled_up_a_slice_at_a_time(make_site, monkeypatch):
    monkeypatch.setattr(rolling, "_SAMPLES_A_TICK", 100)
    site = make_site(PLANT)
    store(site, [Sample("t", START + minute * MINUTE_US, 1.0) for minute in range(330)])
    counts = []
    for _ in range(4):
        catch_up(site, START + 330 * MINUTE_US)
        counts += stored(site, "SELECT count(*) FROM rollups")[0]
    assert counts == [2, 4, 5, 5]
    with site.database.snapshot() as connection:
        assert rollups.rolled_up_to_us(connection) == START + 5 * HOUR_US


def test_a_trend_outlives_its_samples(make_site, monkeypatch):
    monkeypatch.setattr(rolling, "_SAMPLES_A_TICK", 150)
    site, samples = make_site(PLANT + "    storage: {keep_samples: 2d}\n"), history("t", seed=5)
    store(site, samples)
    settle(site, START + 6 * DAY_US)
    apply_retention(site, START + 6 * DAY_US)
    assert stored(site, "SELECT count(*) FROM samples")[0][0] < len(samples) / 2
    store(site, [Sample("t", START + DAY_US + 1, 500.0)])  # too late: it must not replace that hour's roll-up
    settle(site, START + 6 * DAY_US)
    assert_matches_minutes(trend(site, "t", Window(START, START + 6 * DAY_US), 72), samples, 20, 0, 120)


def test_wild_readings_do_not_stop_derivation(make_site, monkeypatch):
    monkeypatch.setattr(trends, "_FEW_SAMPLES", 3)
    site = make_site(PLANT)
    store(site, [Sample("t", START + at, value) for at, value in enumerate((5e-324, 1.7e308, -1.7e308, 1.0))])
    settle(site, START + DAY_US)
    found = trend(site, "t", Window(START, START + 3 * DAY_US), 1)
    assert (found["low"], found["high"], found["value"]) == ([-1.7e308], [1.7e308], [None])
