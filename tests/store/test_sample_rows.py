import math
import random

import pytest

from fieldrel.clock import END_US, to_us
from fieldrel.samples import Sample
from fieldrel.store.samples import write_samples
from tests.support.history import START_US, sql
from tests.support.marks import on_both_servers

pytestmark = pytest.mark.slow


@on_both_servers
def test_any_mix_of_samples_is_stored_once_and_the_later_delivery_wins(make_site):
    site, pick, expected = make_site(""), random.Random(1), {}
    for size, import_id, odd in [(1, None, 1), (500, None, 0), (10, 4, 1), (500, 5, 1), (500, None, 1), (50, 6, 0)]:
        samples = [
            Sample(
                pick.choice("abc"),
                START_US + pick.randrange(300),
                pick.choice([pick.random(), *odd * [f"é{pick.random()}", pick.getrandbits(40), math.nan, None]]),
                pick.random() < 0.9,
                pick.choice([None, *odd * ["note"]]),
                pick.choice([None, START_US + 7]),
            )
            for _ in range(size)
        ]
        with site.database.transaction() as connection:
            write_samples(connection, samples, import_id=import_id)
        for key, sample in {sample[:2]: sample for sample in samples}.items():
            value = None if sample.value is math.nan else sample.value
            row = (value, sample.good and value is not None, sample.note, sample.received_us, import_id)
            if expected.get(key, ())[:2] != row[:2]:
                expected[key] = row
        ((ids, firsts, lasts),) = sql(site, "DELETE FROM sample_changes RETURNING *")
        names = dict(sql(site, "SELECT id, name FROM points"))
        times = {s.point: [other.time_us for other in samples if other.point == s.point] for s in samples}
        assert sorted(zip(map(names.get, ids), firsts, lasts, strict=True)) == sorted(
            (point, min(found), max(found)) for point, found in times.items()
        )
    rows = sql(site, "SELECT point_id, time, value, text, good, note, received_at, import_id FROM samples")
    assert expected == {
        (names[point], to_us(time)): (text or value, good, note, received and to_us(received), origin)
        for point, time, value, text, good, note, received, origin in rows
    }


def test_a_time_out_of_range_is_refused_by_name(make_site):
    with make_site("").database.transaction() as connection, pytest.raises(ValueError, match="'late' is outside"):
        write_samples(connection, [Sample("fine", START_US, 1.0), Sample("late", END_US, 1.0)])
