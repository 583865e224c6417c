import numpy as np
import pytest
from hypothesis import given, strategies as st

from fieldrel.clock import SECOND_US
from fieldrel.derive.series import Series
from fieldrel.ingest.deadband import Deadband
from fieldrel.plant.sources import ImportSource
from fieldrel.samples import Sample


def band(width, **keys):
    written = {"protocol": "import", "stale_after": "30s", "points": {"p": {"deadband": width}}, **keys}
    return Deadband(ImportSource.model_validate(written), "p")


def at(second, value):
    return Sample("p", second * SECOND_US, value, value is not None)


def kept(deadband, *readings):
    return [sample.time_us // SECOND_US for reading in readings for sample in deadband.offer(at(*reading))]


def test_a_slow_drift_is_measured_from_the_last_stored_value():
    assert kept(band(1), (0, 20.0), (1, 20.6), (2, 21.0), (3, 21.2), (4, 21.0), (5, None), (6, 21.2)) == [0, 3, 5, 6]


def test_a_constant_value_is_stored_at_each_heartbeat():
    readings = [(second, "OL") for second in range(31)]
    assert kept(band(0), *readings) == [0, 10, 20, 30]
    assert kept(band(0, heartbeat="25s"), *readings) == [0, 25]


def test_late_and_repeated_readings_are_always_stored():
    assert kept(band(5), (10, 1.0), (12, 1.0), (11, 1.0), (12, 1.0), (13, 1.0), (14, 1.0)) == [10, 12, 11, 12, 13]


def test_a_reading_from_before_a_gap_does_not_stand_for_those_after_it():
    deadband = band(5)
    deadband.interrupt(5 * SECOND_US)
    assert kept(deadband, (3, 1.0), (4, 1.0), (6, 1.0), (7, 1.0)) == [3, 4, 6]


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(1, 40), st.none() | st.integers(0, 6).map(float)), min_size=1), st.booleans())
def test_the_point_is_known_for_exactly_as_long_and_within_the_band(steps, live):
    deadband, everything, filtered, second = band(2), [], [], 0
    for wait, value in steps:
        for tick in range(second, second + wait) if live else ():
            filtered += deadband.overdue(tick * SECOND_US)
        second += wait
        everything.append(at(second, value))
        filtered += deadband.offer(everything[-1])
    filtered += deadband.overdue((second + 10) * SECOND_US)
    times_us = np.arange(second + 40) * SECOND_US
    truth, seen = (Series.of(samples, 30 * SECOND_US).at(times_us).numbers for samples in (everything, filtered))
    np.testing.assert_allclose(seen, truth, rtol=0, atol=2)  # unknown must stand in the same places too
