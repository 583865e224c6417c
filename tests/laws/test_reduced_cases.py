"""The smallest forms of the disagreements that random histories have shown."""

import pytest

from tests.laws.by_hand import asset, at, order, request
from tests.laws.driver import assert_none, differences
from tests.laws.oracle import oracles
from tests.laws.record import HORIZON, SPRING, Asset, History, System

pytestmark = pytest.mark.slow


def cases():
    """Each asset or system, with the figures that the manual gives for it."""
    return [
        (asset("waits_after_retirement", order(5, 15), order(30, 40, waiting=at(5)), retired=20), {"excluded_h": 0}),
        (
            asset("waits_before_service", order(10, 30, waiting=at(10)), order(50, 70), in_service=25),
            {"excluded_h": 2.5},
        ),
        (
            asset(
                "order_after_a_move", order(10, 20), order(18, 40, late=True), requests=[request("move", 10, None, 1)]
            ),
            {"failed": 30},
        ),
        (
            asset(
                "order_after_a_dismissal", order(10, 20), order(12, 18, late=True), requests=[request("dismiss", 10)]
            ),
            {"failed": 0, "failures": 0},
        ),
        (
            asset(
                "two_rulings",
                order(12, 20),
                order(5, 13, late=True),
                requests=[request("planned", 12), request("dismiss", 5, late=True)],
            ),
            {"maintenance": 8},
        ),
        (
            asset(
                "ruling_takes_phases",
                order(20, 21, waiting=at(10)),
                order(10, 30, late=True),
                requests=[request("external", 20)],
            ),
            {"excluded_h": 0},
        ),
        (
            asset(
                "dismissed_with_open_order", order(10, 12), order(12, status="open"), requests=[request("dismiss", 10)]
            ),
            {"failures": 0, "failed": 0},
        ),
        (
            asset(
                "order_after_an_ended_one",
                order(12, status="open"),
                order(100, 110, late=True),
                trips=[(10, 12)],
                requests=[request("move", 10, None, 4)],
            ),
            {"failures": 2, "failed": 15},
        ),
        (
            asset(
                "untimed_after_an_ended_one",
                order(12, status="open"),
                order(100, late=True),
                trips=[(10, 12)],
                requests=[request("move", 10, None, 4)],
            ),
            {"failures": 2, "failed": 5},
        ),
        (
            asset("planned_open_order", order(10, status="open"), trips=[(50, 60)], requests=[request("planned", 10)]),
            {"failures": 1, "failed": 10},
        ),
        (
            asset("overlapping_move_as_one", order(10, 20), order(18, 40), requests=[request("move", 10, 15)]),
            {"failures": 1, "failed": 15},
        ),
        (
            asset("first_left_outside", order(10, 12), trips=[(12, 30)], requests=[request("move", 10, 10)]),
            {"failures": 2, "failed": 12},
        ),
        (
            asset("left_by_a_second_move", order(10, 20), order(20, 30), requests=[request("move", 10, None, -8)] * 2),
            {"failures": 2, "failed": 14},
        ),
        (
            asset("start_to_a_seam", order(10, 20), order(20, 30), requests=[request("move", 10, 10)]),
            {"failures": 1, "failed": 10},
        ),
        (
            asset("end_to_a_seam", order(10, 20), order(20, 32), requests=[request("move", 10, None, -12)]),
            {"failures": 1, "failed": 10},
        ),
        (
            asset("open_and_closed_twins", order(10, status="open"), order(10, 20), requests=[request("planned", 10)]),
            {"failures": 0, "failed": 0},
        ),
        (
            asset(
                "ended_as_its_order_began",
                order(12, status="open"),
                trips=[(10, 12)],
                requests=[request("move", 10, None, 1)],
            ),
            {"failures": 1, "failed": 2},
        ),
        (asset("moved_unknown_start", trips=[(0, 10)], requests=[request("move", 0, 1)]), {"failures": 1}),
        (
            asset("added_before_signals", trips=[], first_sample=20, requests=[request("add", 5, None, 2)]),
            {"failures": 0, "failed": 0},
        ),
        (asset("date_and_no_end", order(24, date_only=True), order(30)), {"failures": 1}),
        (asset("date_of_entry", order(24, date_only=True), in_service=30), {"failures": 1}),
        (asset("after_unobserved", order(10, 30), order(25, 28), trips=[], first_sample=20), {"failures": 1}),
        (asset("sound"), {"failures": 0}),
        (asset("new", in_service=100), {"failures": 0}),
        (asset("gone", retired=100), {"failures": 0}),
        (asset("replaced", order(120, date_only=True)), {"failures": 1}),
        (
            System("without_replaced", {"series": ["sound"]}, earlier=[(at(24), {"series": ["sound", "replaced"]})]),
            {"outage_count": 0},
        ),
        (System("with_new", {"parallel": ["sound", "new"]}), {"up": 288}),
        (System("with_gone", {"series": ["sound", "gone"]}), {"down": 0, "up": 100}),
    ]


def test_reduced_cases(product):
    subjects = cases()
    history = History(SPRING, *([s for s, _ in subjects if isinstance(s, kind)] for kind in (Asset, System)))
    product.enter(history)
    slow, got, wrong = oracles(history), product.figures(0, HORIZON), []
    for subject, expected in subjects:
        assert not differences(f"The oracle on {subject.name}", expected, slow[subject.name].figures(0, HORIZON))
        wrong += differences(subject.name, expected, got[subject.name])
    assert_none(wrong)
