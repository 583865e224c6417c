"""A poll that repeats a value costs no evaluation, and changes no result."""

import pytest

from fieldrel.clock import to_us
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.pipeline.signals import Signal
from tests.support.history import at, deliver, minute_of, sql

PLANT = """
sources: {log: {protocol: import, stale_after: 10m, points: {fault: {}}}}
classes: {c: }
assets: {A: {class: c, failed: fault}}
"""
RUNNING, FAILED, UNKNOWN = 0, 2, 4


def states(site):
    rows = sql(site, "SELECT time, state FROM asset_states WHERE time > '1900-01-01' ORDER BY time")
    return [(minute_of(to_us(time)), state) for time, state in rows]


def test_repeats_are_not_evaluated_until_the_hold_that_was_seen_runs_out(make_site, monkeypatch):
    site, evaluated, steps = make_site(PLANT), [], Signal.steps
    monkeypatch.setattr(Signal, "steps", lambda *given: evaluated.append(minute) or steps(*given))
    for minute in range(20):
        deliver(site, [("fault", minute, 0)])
        catch_up(site, at(minute + 0.5))
    assert set(evaluated) <= {0, 1, 11}
    assert states(site) == [(0, RUNNING)]


# Each case has the samples that arrive before the runs at minutes 5, 15 and 40, after one of 0 at minutes 0 and 1.
@pytest.mark.parametrize(
    ("arrivals", "expected"),
    [
        ([[(4, 0)], [], []], [(14, UNKNOWN)]),
        ([[], [], [(35, 0)]], [(11, UNKNOWN), (35, RUNNING)]),
        ([[], [], [(9, 0)]], [(19, UNKNOWN)]),
        ([[(4, 0)], [(4, 1)], []], [(4, FAILED)]),
        ([[(4, 0), (30, 0)], [], []], [(14, UNKNOWN), (30, RUNNING)]),
        ([[(3, 1), (4, 0)], [], []], [(3, FAILED), (4, RUNNING), (14, UNKNOWN)]),
        ([[(3, None), (4, 0)], [], []], [(3, UNKNOWN), (4, RUNNING), (14, UNKNOWN)]),
    ],
)
def test_what_only_looks_like_a_repeat(make_site, arrivals, expected):
    site = make_site(PLANT)
    for now, samples in zip((0.5, 1.5, 5, 15, 40), [[(0, 0)], [(1, 0)], *arrivals], strict=True):
        deliver(site, [("fault", *sample) for sample in samples])
        catch_up(site, at(now))
    assert states(site) == [(0, RUNNING), *expected]
