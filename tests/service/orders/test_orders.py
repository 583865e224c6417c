from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from fieldrel.clock import Window
from fieldrel.documents.lists import Paging
from fieldrel.errors import ConflictError, FieldrelError, NotFoundError
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.orders.fields import NewOrder, OrderFields, parsed
from fieldrel.service.orders.orders import (
    cancel_order,
    close_order,
    edit_order,
    get_order,
    list_orders,
    reopen_order,
    step_order,
)
from tests.support.history import between
from tests.support.pumps import PLANT, first_day, order_for, time, with_faults


@pytest.mark.slow
def test_stepping_through_an_outage_records_each_phase(make_site):
    site = with_faults(make_site(PLANT), (60, 420))
    (order,) = list_orders(site, Window())["items"]
    assert (order["origin"], order["down_h"]) == ("signal", 6)
    reopen_order(site, order["id"], "tech")
    steps = [("decision", 75), ("travel", 105), ("repair", 165), ("repair", 166), ("waiting", 195), ("repair", 315)]
    for phase, minute in [*steps, ("test", 405)]:
        stepped = step_order(site, order["id"], "tech", phase, time(minute))
    assert (stepped["status"], stepped["phase"], stepped["test_h"]) == ("in_progress", "test", None)
    closed = close_order(site, order["id"], "tech", OrderFields(failure_mode="seal", cost=120.1), time(420))
    phases = [closed[f"{phase}_h"] for phase in ("detection", "decision", "travel", "waiting", "repair", "test")]
    assert phases == [0.25, 0.5, 1, 2, 2, 0.25]
    assert (closed["warnings"], closed["phase"], closed["cost"], len(closed["steps"])) == ([], None, 120.1, 7)
    assert metrics(site, Window())["assets"]["A"]["mrt_h"]["value"] == 2
    assert first_day(site, "A") == (1, 6, 0)
    assert [entry["action"] for entry in closed["audit"]] == ["close", *["step"] * 6, "reopen"]
    assert closed["audit"][0]["details"]["changes"]["failure_mode"] == [None, "seal"]


@pytest.mark.slow
def test_skipped_phases_stay_unknown_and_steps_keep_their_order(make_site):
    site = make_site(PLANT)
    order_id = order_for(site, started_at=time(60))["id"]
    with pytest.raises(FieldrelError, match="before the failure"):
        step_order(site, order_id, "tech", "repair", time(59))
    step_order(site, order_id, "tech", "repair", time(90))
    with pytest.raises(FieldrelError, match="before its last step"):
        step_order(site, order_id, "tech", "test", time(80))
    with pytest.raises(FieldrelError, match="future"):
        step_order(site, order_id, "tech", "test", "2199-01-01")
    closed = close_order(site, order_id, "tech", OrderFields(ended_at=time(120)))
    assert (closed["detection_h"], closed["travel_h"], closed["repair_h"]) == (None, None, 0.5)
    with pytest.raises(ConflictError, match="Reopen"):
        step_order(site, order_id, "tech", "test")
    assert "add up to 3.00 h" in edit_order(site, order_id, "tech", OrderFields(repair_h="3h"))["warnings"][0]


@pytest.mark.slow
def test_taps_at_the_same_moment_make_one_step(make_site):
    site = make_site(PLANT)
    order_id = order_for(site, started_at=time(60))["id"]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda who: step_order(site, order_id, who, "travel"), "xyz"))
    assert [step["phase"] for step in get_order(site, order_id)["steps"]] == ["travel"]


@pytest.mark.slow
def test_closing_cannot_hide_an_open_outage(make_site):
    site = make_site(PLANT)
    order_id = order_for(site, started_at=time(60))["id"]
    step_order(site, order_id, "tech", "repair", time(90))
    with pytest.raises(ConflictError, match="Say when it was back"):
        close_order(site, order_id, "tech", OrderFields())
    assert (first_day(site, "F/1"), get_order(site, order_id)["phase"]) == ((1, 23, 0), "repair")
    close_order(site, order_id, "tech", OrderFields(ended_at=time(180)))
    assert first_day(site, "F/1") == (1, 2, 0)


@pytest.mark.slow
def test_closing_or_cancelling_leaves_a_failure_of_the_signals_as_it_is(make_site):
    site = with_faults(make_site(PLANT), (60, None))
    (order,) = list_orders(site, Window(), status="active")["items"]
    with pytest.raises(ConflictError, match="Move the failure"):
        close_order(site, order["id"], "tech", OrderFields(ended_at=time(120)))
    assert "stays open" in close_order(site, order["id"], "tech", OrderFields())["warnings"][0]
    assert "still counts" in cancel_order(site, order["id"], "tech", "duplicate")["warnings"][0]
    assert first_day(site, "A") == (1, 23, 0)


@pytest.mark.slow
def test_no_change_of_status_invents_down_time(make_site):
    site = make_site(PLANT)
    dated = order_for(site, started_at="2026-01-01")["id"]
    close_order(site, dated, "tech", OrderFields())
    assert first_day(site, "F/1") == (1, 0, 0)
    edit_order(site, dated, "tech", OrderFields(started_at=time(60)))
    with pytest.raises(ConflictError, match="out of service from then until now"):
        reopen_order(site, dated, "tech")
    other = order_for(site, type="other", description="paint")["id"]
    step_order(site, other, "tech", "repair", time(10))
    close_order(site, other, "tech", OrderFields())
    assert first_day(site, "F/1") == (1, 0, 0)
    cancel_order(site, dated, "tech", "wrong fan")
    assert first_day(site, "F/1") == (0, 0, 0)


def test_a_planned_window_is_no_failure_and_warns_of_what_it_exposes(make_site):
    site = with_faults(make_site(PLANT), (70, 100))
    order_for(site, "A", type="preventive", started_at=time(60), ended_at=time(120))
    assert first_day(site, "A") == (0, 0, 1)
    start = datetime.now(UTC) + timedelta(days=1)
    window = {
        "type": "preventive",
        "started_at": start.isoformat(),
        "ended_at": (start + timedelta(hours=4)).isoformat(),
    }
    first, second = order_for(site, "A", **window), order_for(site, "B", **window)
    assert "redundancy" in first["warnings"][0]
    assert "Also down then: A" in second["warnings"][0]
    with pytest.raises(ConflictError, match="is planned up to"):
        close_order(site, first["id"], "tech", OrderFields())


@pytest.mark.slow
def test_an_order_that_overlaps_a_derived_failure_is_that_failure(make_site):
    site = with_faults(make_site(PLANT), (60, 120))
    order = order_for(site, "A", started_at=time(50), ended_at=time(200))
    assert "found in the signals" in order["warnings"][0]
    assert (first_day(site, "A"), list_orders(site, Window())["total"]) == ((1, 1, 0), 1)


@pytest.mark.slow
def test_bad_orders_are_refused_and_leave_nothing(make_site):
    site = make_site(PLANT)
    for fields, said in [
        ({}, "needs a time"),
        ({"started_at": "yesterday"}, "started_at: 'yesterday' is not a date"),
        ({"started_at": time(9), "ended_at": time(8)}, "before the start"),
        ({"started_at": "2026-01-01", "ended_at": time(8)}, "time of day"),
        ({"started_at": "2199-01-01T08:00"}, "future"),
        ({"type": "preventive", "started_at": "2199-01-01T08:00"}, "needs an end"),
        ({"type": "preventive", "ended_at": time(8)}, "needs a start"),
        ({"repair_h": "-1"}, "repair_h"),
        ({"repair_h": "nan"}, "repair_h"),
        ({"cost": "inf"}, "cost"),
        ({"cause": "a\0b"}, "cause"),
        ({"cause": "x" * 10_001}, "cause"),
    ]:
        with pytest.raises(FieldrelError, match=said):
            order_for(site, **parsed(NewOrder, {"asset": "F/1", **fields}).model_dump(exclude_unset=True))
    with pytest.raises(NotFoundError, match="Did you mean 'F/1'"):
        order_for(site, "f/1", started_at="now")
    assert list_orders(site, Window())["total"] == 0
    order_for(site, type="other", reference="4711")
    with pytest.raises(ConflictError, match="reference '4711' already"):
        order_for(site, type="other", reference="4711")


def test_orders_are_filtered_searched_and_paged(make_site):
    site = with_faults(make_site(PLANT), (60, 120), (600, 660))
    belt = order_for(site, started_at=time(200), ended_at=time(230), description="Belt 100% worn", parts="SPZ-900")[
        "id"
    ]

    def ids(window=Window(), q="", limit=None, offset=0, **filters):  # noqa: B008
        return [order["id"] for order in list_orders(site, window, Paging(q, limit, offset), **filters)["items"]]

    assert ids() == [belt, 2, 1]
    assert ids(q="spz BELT") == ids(q="%") == ids(status="active") == ids(asset="F/1") == [belt]
    assert ids(q="_") == ids(type_="preventive") == []
    assert ids(between(90, 100)) == [1]
    assert ids(between(500, 700)) == [belt, 2]
    assert (ids(limit=1, offset=1), list_orders(site, Window(), Paging(limit=1))["total"]) == ([2], 3)
