"""The rules of time accounting, one by one. A history is a letter for each hour."""

import pytest

from fieldrel.clock import BEGINNING_US, END_US, HOUR_US
from fieldrel.derive.failures import Correction, Order
from fieldrel.derive.outages import Timing
from fieldrel.derive.spans import Steps
from fieldrel.derive.states import Raw
from fieldrel.derive.timeline import Life, derive_timeline

RAW = {"r": Raw.RUNNING, "s": Raw.STANDBY, "m": Raw.MAINTENANCE, "?": Raw.UNKNOWN}
RAW |= {"F": Raw.FAULT_RUNNING, "f": Raw.FAULT_STANDBY, "!": Raw.FAULT_UNKNOWN}
STATES = "rsFm?x-"


def scaled(values):
    return [None if value is None else round(value * HOUR_US) for value in values]


def derive(history, confirm=0, restore=0, orders=(), corrections=(), **life):
    first = Raw.UNKNOWN if life.get("monitored", True) else Raw.RUNNING
    raw = Steps.of([(BEGINNING_US, first), *((hour * HOUR_US, RAW[letter]) for hour, letter in enumerate(history))])
    dates = {key: min(value * HOUR_US, END_US) for key, value in {"in_service_us": 0, **life}.items() if "_us" in key}
    life = Life(Timing(*scaled([confirm, restore])), **(life | dates))
    orders = [Order(*order[:2], *scaled(order[2:])) for order in orders]
    corrections = [
        Correction(*one[:2], one.anchor and tuple(scaled(one.anchor)), *scaled(one[3:])) for one in corrections
    ]
    timeline = derive_timeline(raw.thinned(), life, len(history) * HOUR_US, orders, corrections)
    return "".join(STATES[timeline.states.at(hour * HOUR_US)] for hour in range(len(history))), timeline


def outline(timeline):
    return [(*hours(failure.start_us, failure.end_us), failure.standing) for failure in timeline.failures]


def hours(*times_us):
    return tuple(None if time_us is None else time_us / HOUR_US for time_us in times_us)


@pytest.mark.parametrize(
    ("history", "states", "failures", "blips"),
    [
        ("rrFFrrrr", "rrrrrrrr", [], 1),
        ("rf!rrrrr", "rs?rrrrr", [], 1),
        ("rFf!rrrr", "rFFFrrrr", [(1, 4, "counted")], 0),
        ("rFF?FFrr", "rrr?rrrr", [], 2),
        ("rFFFrFm?rs", "rFFFFFFFrs", [(1, 8, "counted")], 0),
        ("rmmFFrrr", "rmmrrrrr", [], 1),
        ("rmmFFFrr", "rmmFFFrr", [(3, 6, "counted")], 0),
        ("?mFFFrrFFF", "?mFFFrrFFF", [(2, 5, "start_unknown"), (7, None, "counted")], 0),
        ("rr????rr", "rr????rr", [], 0),
        ("rFFFr???r", "rFFFr???r", [(1, 4, "counted")], 0),
        ("rFFFr??Frr", "rFFFFFFFrr", [(1, 8, "counted")], 0),
        ("rFFFrm?rr", "rFFFFFFrr", [(1, 7, "counted")], 0),
        ("rFFFr????", "rFFFFFFFF", [(1, None, "counted")], 0),
    ],
)
def test_confirmation_and_restoration(history, states, failures, blips):
    found, timeline = derive(history, confirm=3, restore=2)
    assert (found, outline(timeline), len(timeline.blips)) == (states, failures, blips)


def test_a_young_stretch_is_provisional_and_says_when_it_will_settle():
    states, timeline = derive("rrrFF", confirm=3)
    assert (states, timeline.failures, timeline.blips, timeline.wake_us) == ("rrrrr", [], [], 6 * HOUR_US)
    states, timeline = derive("rFFr", restore=5)
    assert (states, outline(timeline), timeline.wake_us) == ("rFFF", [(1, None, "counted")], 8 * HOUR_US)


def test_a_failure_records_its_gaps():
    (failure,) = derive("rF??F???")[1].failures
    assert hours(failure.gap_us, failure.gap_since_us) == (2, 5)


def test_time_outside_service_and_failures_in_burn_in_are_not_counted():
    states, timeline = derive("rFFrFrrFrFFF", in_service_us=2, burn_in_us=4, retired_us=10)
    assert states == "--FrFrrFrF--"
    assert outline(timeline) == [(1, 3, "out_of_service"), (4, 5, "burn_in"), (7, 8, "counted"), (9, 10, "counted")]
    assert not timeline.failures[-1].timed


def test_a_dated_order_takes_no_down_time_from_an_outage_that_spans_the_whole_service():
    orders = [Order(1, "outage", 0, None), Order(2, "dated", 3, 5)]
    states, timeline = derive("rrrrrrrr", orders=orders, monitored=False, in_service_us=2, retired_us=6)
    assert (states, outline(timeline)) == ("--FFFF--", [(0, 6, "out_of_service")])


def test_an_asset_with_no_rules_is_known_from_its_orders():
    orders = [
        Order(1, "outage", 1, 4),
        Order(2, "outage", 3, 5),
        Order(3, "outage", 5, 6),
        Order(4, "maintenance", 7, 9),
    ]
    orders += [Order(5, "dated", 10, 14), Order(6, "dated", 10, 14), Order(7, "outage", 15, None)]
    states, timeline = derive("r" * 17, orders=orders, monitored=False)
    assert states == "rFFFFFrmmrrrrrrFF"
    assert [(*hours(f.start_us, f.end_us), f.timed, f.order_ids) for f in timeline.failures] == [
        (1, 6, True, [1, 2, 3]),
        (10, 10, False, [5, 6]),
        (15, None, True, [7]),
    ]


def test_an_asset_with_only_a_class_has_no_hours_and_counts_no_failure():
    states, timeline = derive("rrrr", orders=[Order(1, "outage", 1, 2)], monitored=False, in_service_us=END_US)
    assert (states, outline(timeline)) == ("----", [(1, 2, "out_of_service")])


def test_an_order_that_starts_in_a_derived_failure_is_that_failure():
    states, timeline = derive("rrFFrrrrrr", orders=[Order(1, "outage", 3, 6), Order(2, "outage", 7, 8)])
    assert states == "rrFFrrrFrr"
    assert [(f.origin, f.order_ids) for f in timeline.failures] == [("signal", [1]), ("order", [2])]


def test_an_order_left_open_belongs_to_the_failure_that_it_starts_in_and_hides_no_later_one():
    orders = [Order(1, "outage", 1, None), Order(2, "outage", 4, 6), Order(3, "untimed", 11, 11)]
    states, timeline = derive("rFrrrrrFFFrrr", orders=orders)
    assert states == "rFrrFFrFFFrrr"
    assert [(*hours(f.start_us), f.order_ids) for f in timeline.failures] == [(1, [1]), (4, [2]), (7, []), (11, [3])]


@pytest.mark.parametrize(
    ("order", "states", "failures"),
    [
        ((2.01, 8), "rrrFrrFrrr", [(3, 4, "counted"), (6, 7, "counted")]),
        ((2, 8), "rrFFFFFFrr", [(2, 8, "counted")]),
        ((1, 3), "rFFFrrFrrr", [(1, 4, "counted"), (6, 7, "counted")]),
        ((4, 5), "rrrFFrFrrr", [(3, 5, "counted"), (6, 7, "counted")]),
        ((1, None), "rFFFFFFFFF", [(1, None, "counted")]),
    ],
    ids=["under an hour before", "an hour before", "touches its start", "touches its end", "open"],
)
def test_an_order_is_matched_by_its_start(order, states, failures):
    orders = [Order(1, "outage", *order)]
    found, timeline = derive("rrrFrrFrrr", orders=orders)
    assert (found, outline(timeline)) == (states, failures)


@pytest.mark.parametrize(
    ("correction", "states", "failures"),
    [
        (Correction(1, "dismiss", (3, 4)), "rFFFFFFFrr", [(1, 8, "counted"), (3, 4, "dismissed")]),
        (Correction(1, "dismiss", (4, 5)), "rFFFFFFFrr", [(1, 8, "counted")]),
        (Correction(1, "external", (1, 8)), "rxxxxxxxrr", [(1, 8, "external")]),
        (Correction(1, "move", (1, 8), None, 5), "rFFFFrFrrr", [(1, 5, "counted"), (6, 7, "counted")]),
    ],
    ids=["a trip", "a trip that is gone", "the outage", "a move lets a trip go"],
)
def test_a_correction_is_about_what_it_was_made_on(correction, states, failures):
    found, timeline = derive("rrrFrrFrrr", orders=[Order(1, "outage", 1, 8)], corrections=[correction])
    assert (found, outline(timeline)) == (states, failures)


def test_an_order_from_before_the_signals_takes_in_no_later_failure():
    states, timeline = derive("???rFrrrr", orders=[Order(1, "outage", 1, None), Order(2, "outage", 6, 7)])
    assert states == "???rFrFrr"
    assert outline(timeline) == [(1, None, "unobserved"), (4, 5, "counted"), (6, 7, "counted")]


def test_a_dated_order_and_a_failure_added_in_its_day_are_one_failure():
    orders, added = [Order(1, "dated", 2, 6), Order(2, "dated", 6, 10)], Correction(1, "add", None, 3, 5)
    states, timeline = derive("r" * 10, orders=orders, corrections=[added])
    assert states == "rrrFFrrrrr"
    assert [(*hours(f.start_us, f.end_us), f.order_ids) for f in timeline.failures] == [(3, 5, [1]), (6, 6, [2])]
    _, timeline = derive("r" * 10, orders=orders, corrections=[added, Correction(2, "dismiss", (3, 5))])
    assert outline(timeline) == [(2, 2, "counted"), (3, 5, "dismissed"), (6, 6, "counted")]


@pytest.mark.parametrize(
    ("correction", "failures"),
    [
        (Correction(2, "dismiss", (2, 3)), [(2, 2, "dismissed"), (3, 5, "counted")]),
        (Correction(2, "move", (3, 5), 7, 9), [(2, 2, "counted"), (7, 9, "counted")]),
    ],
    ids=["the order's failure is dismissed", "the added failure is moved to another day"],
)
def test_a_later_correction_parts_a_dated_order_from_the_failure_added_in_its_day(correction, failures):
    corrections = [Correction(1, "add", None, 3, 5), correction]
    _, timeline = derive("r" * 10, orders=[Order(1, "dated", 2, 6)], corrections=corrections)
    assert outline(timeline) == failures
    assert [failure.order_ids for failure in timeline.failures] == [[1], []]


def test_an_order_from_before_the_signals_began_does_not_count_against_unknown_hours():
    states, timeline = derive("????rrrr", orders=[Order(1, "outage", 1, 2)])
    assert (states, outline(timeline)) == ("????rrrr", [(1, 2, "unobserved")])


def test_a_fault_in_a_planned_window_is_no_failure():
    states, timeline = derive("rrFFFrrr", orders=[Order(1, "maintenance", 1, 6)])
    assert (states, timeline.failures) == ("rmmmmmrr", [])


@pytest.mark.parametrize(
    ("correction", "states", "failures"),
    [
        (Correction(1, "dismiss", (3, 4)), "rrrs?rrrr", [(2, 5, "dismissed")]),
        (Correction(1, "planned", (2, 5)), "rrmmmrrrr", [(2, 5, "planned")]),
        (Correction(1, "external", (2, 5)), "rrxxxrrrr", [(2, 5, "external")]),
        (Correction(1, "move", (2, 5), 1, 7), "rFFFFFFrr", [(1, 7, "counted")]),
        (Correction(1, "add", None, 6, 8), "rrFFFrFFr", [(2, 5, "counted"), (6, 8, "counted")]),
        (Correction(1, "add", None, 4, 8), "rrFFFrrrr", [(2, 5, "counted")]),
        (Correction(1, "dismiss", (6, 8)), "rrFFFrrrr", [(2, 5, "counted")]),
    ],
)
def test_corrections(correction, states, failures):
    found, timeline = derive("rrFf?rrrr", corrections=[correction])
    assert (found, outline(timeline)) == (states, failures)
