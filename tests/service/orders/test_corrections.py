import pytest

from fieldrel.clock import Window
from fieldrel.documents.lists import Paging
from fieldrel.errors import ConflictError, FieldrelError
from fieldrel.service.orders.corrections import add_failure, correct_failure, list_corrections, withdraw_correction
from fieldrel.service.orders.failures import get_failure, list_failures
from fieldrel.service.orders.fields import OrderFields
from fieldrel.service.orders.orders import cancel_order, edit_order, get_order
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.audit import trail
from tests.support.history import between, deliver, sql
from tests.support.pumps import PLANT, first_day, order_for, time, with_faults

pytestmark = pytest.mark.slow


def failures(site, q="", **filters):
    return list_failures(site, Window(), Paging(q), **filters)["items"][::-1]


def test_each_correction_changes_the_figures_and_its_withdrawal_restores_them(make_site):
    site = with_faults(make_site(PLANT), (60, 120), (600, 720))
    failure_id = failures(site)[0]["id"]
    for kind, ends, expected in [
        ("dismiss", (), (1, 2, 0)),
        ("planned", (), (1, 2, 1)),
        ("external", (), (1, 2, 0)),
        ("move", (time(30), None), (2, 3.5, 0)),
        ("move", (time(90), time(105)), (2, 2.25, 0)),
    ]:
        correction = correct_failure(site, failure_id, "engineer", kind, "see log", *ends)
        assert (correction["failure_id"], first_day(site, "A")) == (failure_id, expected)
        assert withdraw_correction(site, correction["id"], "chief", "mistaken")["withdrawn_at"]
        assert first_day(site, "A") == (2, 3, 0)
    assert len(get_failure(site, failure_id)["corrections"]) == list_corrections(site, Paging("see log"))["total"] == 5
    with site.database.snapshot() as connection:
        entries = [
            (e["who"], e["action"], e["details"]["why"]) for e in trail(connection, subject="correction 1")["items"]
        ]
    assert entries == [("chief", "withdraw", "mistaken"), ("engineer", "dismiss", "see log")]


def test_an_added_failure_counts_has_an_order_and_can_be_ended(make_site):
    site = with_faults(make_site(PLANT))
    added = add_failure(site, "engineer", "B", time(1380), None, "sensor was bridged")
    (failure,) = failures(site, open_only=True)
    assert (failure["id"], len(failure["order_ids"]), first_day(site, "B")) == (added["failure_id"], 1, (1, 1, 0))
    correct_failure(site, failure["id"], "engineer", "move", "repaired", ended_at=time(1410))
    assert first_day(site, "B") == (1, 0.5, 0)
    withdraw_correction(site, added["id"], "engineer", "other pump")
    assert (failures(site), first_day(site, "B")) == ([], (0, 0, 0))


def test_corrections_that_would_mislead_are_refused(make_site):
    site = with_faults(make_site(PLANT), (60, 120), (600, None))
    first, second = (failure["id"] for failure in failures(site))
    for arguments, said in [
        ((first, "engineer", "dismiss", " "), "who makes this change and why"),
        ((first, "", "dismiss", "test"), "who makes this change and why"),
        ((first, "engineer", "dismiss", "test", time(1)), "Only a move"),
        ((first, "engineer", "move", "test"), "needs started_at"),
        ((first, "engineer", "move", "test", time(130)), "must be later"),
        ((first, "engineer", "move", "test", None, time(601)), f"overlaps failure {second}"),
        ((second, "engineer", "move", "test", None, time(700)), "not show it restored"),
        ((999, "engineer", "dismiss", "test"), "no failure 999"),
    ]:
        with pytest.raises(FieldrelError, match=said):
            correct_failure(site, *arguments)
    with pytest.raises(ConflictError, match=f"overlaps failure {first}"):
        add_failure(site, "engineer", "A", time(100), time(130), "test")
    assert list_corrections(site)["total"] == 0


def test_an_order_and_a_correction_survive_a_change_of_rule_and_a_full_rederivation(make_site):
    site = make_site(PLANT)
    levels = [(0, 0), (60, 1), (90, 2), (180, 0), (300, 1), (330, 0), (600, 1), (630, 2), (660, 0)]
    deliver(site, [("a.fault", minute, level) for minute, level in levels])
    catch_up(site)
    real, slight, false = failures(site)
    (order_id,), (slight_order_id,) = real["order_ids"], slight["order_ids"]
    edit_order(site, order_id, "tech", OrderFields(failure_mode="bearing", repair_h=0.75))
    edit_order(site, slight_order_id, "tech", OrderFields(cause="air"))
    correct_failure(site, false["id"], "engineer", "dismiss", "sensor test")
    assert first_day(site, "A") == (2, 2.5, 0)

    stricter = make_site(PLANT.replace("a.fault > 0", "a.fault > 1"))
    catch_up(stricter)
    assert [(f["id"], f["standing"]) for f in failures(stricter)] == [
        (real["id"], "counted"),
        (false["id"], "dismissed"),
    ]
    assert (first_day(stricter, "A"), get_order(stricter, order_id)["down_h"]) == ((1, 1.5, 0), 1.5)
    assert get_order(stricter, slight_order_id)["failure"] is None

    sql(site, "TRUNCATE failures, asset_states, raw_states, subjects; UPDATE derivation SET as_of = NULL")
    sql(site, "UPDATE work_orders SET failure_id = NULL; UPDATE corrections SET failure_id = NULL")
    again = make_site(PLANT)
    catch_up(again)
    real, slight, false = failures(again)
    assert (real["order_ids"], real["failure_mode"], slight["order_ids"]) == ([order_id], "bearing", [slight_order_id])
    assert [(c["who"], c["why"]) for c in get_failure(again, false["id"])["corrections"]] == [
        ("engineer", "sensor test")
    ]
    assert first_day(again, "A") == (2, 2.5, 0)
    assert failures(again, q="bearing a") == failures(again, class_="pump", standing="counted")[:1] == [real]
    assert list_failures(again, between(200, 400))["items"] == [slight]


def test_an_added_failure_that_was_given_its_end_outlives_later_failures(make_site):
    site = with_faults(make_site(PLANT))
    added = add_failure(site, "engineer", "A", time(60), None, "sensor was bridged")
    correct_failure(site, added["failure_id"], "engineer", "move", "repaired", ended_at=time(90))
    with_faults(site, (600, 720))
    assert [(f["origin"], f["down_h"]) for f in failures(site)] == [("added", 0.5), ("signal", 2)]
    assert failures(site)[0]["id"] == added["failure_id"]


def test_an_added_failure_with_no_end_lasts_until_it_is_given_one(make_site):
    site = with_faults(make_site(PLANT))
    added = add_failure(site, "engineer", "A", time(60), None, "sensor was bridged")
    assert first_day(with_faults(site, (600, 720)), "A") == (1, 23, 0)
    correct_failure(site, added["failure_id"], "engineer", "move", "repaired", ended_at=time(90))
    assert first_day(site, "A") == (2, 2.5, 0)


def test_an_order_of_unknown_length_takes_no_down_time_from_an_added_failure(make_site):
    site = with_faults(make_site(PLANT))
    add_failure(site, "engineer", "F/1", time(1380), time(1560), "night log")
    order_for(site, started_at="2026-01-02")
    assert [(f["down_h"], len(f["order_ids"])) for f in failures(site)] == [(3, 1)]


@pytest.mark.parametrize(
    ("kind", "ends", "expected"), [("move", (None, time(90)), (2, 2.5, 0)), ("dismiss", (), (1, 2, 0))]
)
@pytest.mark.parametrize("asset", ["A", "F/1"])
def test_the_correction_of_an_open_order_leaves_later_failures_alone(make_site, asset, kind, ends, expected):
    site = with_faults(make_site(PLANT))
    order = order_for(site, asset, started_at=time(60))
    correct_failure(site, order["failure_id"], "engineer", kind, "see log", *ends)
    if asset == "A":
        with_faults(site, (600, 720))
    else:
        order_for(site, started_at=time(600), ended_at=time(720))
    assert first_day(site, asset) == expected
    cancel_order(site, order["id"], "planner", "entered in error")
    assert first_day(site, asset) == (1, 2, 0)


def test_a_ruling_on_an_open_order_stays_with_it_when_it_closes(make_site):
    site = with_faults(make_site(PLANT))
    order = order_for(site, started_at=time(60))
    correct_failure(site, order["failure_id"], "engineer", "planned", "agreed overhaul")
    edit_order(site, order["id"], "tech", OrderFields(ended_at=time(90)))
    order_for(site, started_at=time(600), ended_at=time(720))
    assert first_day(site, "F/1") == (1, 2, 0.5)


def test_a_ruling_on_an_open_order_excuses_no_failure_that_late_data_shows(make_site):
    site = with_faults(make_site(PLANT))
    order = order_for(site, "A", started_at=time(60))
    correct_failure(site, order["failure_id"], "engineer", "external", "feeder tripped")
    assert first_day(with_faults(site, (600, 720)), "A") == (1, 2, 0)


def test_an_order_that_falls_in_a_dismissed_failure_is_said_not_to_count(make_site):
    site = with_faults(make_site(PLANT), (60, None))
    (stuck,) = failures(site)
    correct_failure(site, stuck["id"], "engineer", "dismiss", "contact is stuck")
    warnings = order_for(site, "A", started_at=time(600), ended_at=time(720))["warnings"]
    assert (
        warnings[0] == f"Failure {stuck['id']} is not counted: it is marked as dismissed. Add a failure if this is one."
    )
