"""What stays and what changes when the plant, the clock or the samples' age does."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from fieldrel.clock import Window
from fieldrel.service.alerts.alarms import acknowledge_alarm, list_alarms
from fieldrel.service.figures.records import asset_records
from fieldrel.service.imports.files import import_files, undo_import
from fieldrel.service.orders.failures import list_failures
from fieldrel.service.pipeline.derivation import catch_up, catch_up_if_behind, derivation_age_s
from fieldrel.service.pipeline.retention import apply_retention
from fieldrel.store.database import Lock, lock_until_commit
from tests.support.history import at, between, deliver, moment, sql
from tests.support.marks import on_both_servers
from tests.support.processes import wait_until

PLANT = """
sources: {files: {protocol: import, stale_after: never, points: {level: {}}}}
classes: {pump: }
assets: {P: {class: pump, failed: level > 5}}
alarms: {High: {when: "bit(level, 3)", severity: critical, asset: P}}
"""
DAY = 1440


def record(site, first, last):
    with site.database.snapshot() as connection:
        return asset_records(connection, site.plant, between(first, last))["P"]


def levels(site, *steps):
    deliver(site, [("level", minute, value) for minute, value in steps])


@pytest.mark.parametrize("is_refused", [False, True])
def test_a_command_that_read_an_older_plant_file_does_not_derive_with_it(make_site, write_plant, is_refused):
    older = make_site(PLANT.replace("> 5", "> 88"))
    site = make_site(PLANT)
    levels(site, (0, 0), (10, 6), (20, 0))
    catch_up(site, at(60))
    before = sql(site, "SELECT id, started_at FROM failures")
    if is_refused:
        write_plant("assets: [")
    catch_up(older, at(70))
    assert sql(site, "SELECT id, started_at FROM failures") == before != []


def test_a_changed_rule_derives_history_again_and_a_failure_keeps_its_id(make_site):
    site = make_site(PLANT)
    levels(site, (0, 0), (10, 6), (20, 0), (30, 7), (35, 9), (50, 0))
    catch_up(site, at(60))
    (_, (second,)) = sql(site, "SELECT id FROM failures ORDER BY started_at")

    site = make_site(PLANT.replace("> 5", "> 8"))
    catch_up(site, at(60))
    assert sql(site, "SELECT id, started_at FROM failures") == [(second, moment(35))]
    assert sql(site, "SELECT failure_id, started_at, status FROM work_orders") == [(second, moment(35), "open")]


def test_an_asset_that_leaves_the_plant_and_returns_misses_nothing(make_site):
    site = make_site(PLANT)
    levels(site, (0, 0))
    catch_up(site, at(5))
    levels(site, (10, 6), (20, 0))
    catch_up(make_site(PLANT[: PLANT.index("assets")]), at(30))
    make_site(PLANT)
    catch_up(site, at(40))
    assert record(site, 0, 40).failures == 1


def test_a_clock_that_was_ahead_leaves_nothing_behind(make_site):
    site = make_site(PLANT)
    levels(site, (0, 0), (100, 9))
    catch_up(site, at(500))
    catch_up(site, at(50))
    assert sql(site, "SELECT (SELECT count(*) FROM failures), (SELECT count(*) FROM alarms)") == [(0, 0)]
    catch_up(site, at(160))
    assert record(site, 0, 160).failed_h == 1


def test_burn_in_leaves_out_its_hours_and_failures(make_site):
    site = make_site(PLANT.replace("level > 5", "level > 5, burn_in: 1h"))
    levels(site, (0, 0), (10, 6), (20, 0), (90, 6), (120, 0))
    catch_up(site, at(180))
    found = record(site, 0, 180)
    assert (found.failures, found.running_h, found.failed_h) == (1, 1.5, 0.5)


def test_a_retired_asset_whose_rule_turns_true_has_no_open_failure(make_site):
    site = make_site(PLANT.replace("level > 5", "level > 5, retired: 2026-01-01T01:00"))
    levels(site, (0, 0), (70, 6))
    catch_up(site, at(180))
    assert list_failures(site, Window(), open_only=True)["total"] == 0
    assert (record(site, 0, 180).in_service_h, record(site, 0, 180).failures) == (1, 0)


def test_an_alarm_outlasts_a_gap_and_keeps_its_acknowledgement_when_late_data_moves_it(make_site):
    site = make_site(PLANT)
    levels(site, (0, 0), (10, 8), (20, None))
    catch_up(site, at(30))
    (alarm,) = list_alarms(site, Window(), active=True)["items"]
    assert (alarm["severity"], alarm["raised_at"], alarm["cleared_at"]) == ("critical", moment(10), None)
    acknowledge_alarm(site, alarm["id"], "operator")

    levels(site, (5, 9), (25, 7))
    catch_up(site, at(40))
    (later,) = list_alarms(site, Window())["items"]
    assert (later["id"], later["acknowledged_by"]) == (alarm["id"], "operator")
    assert (later["raised_at"], later["cleared_at"]) == (moment(5), moment(25))


@on_both_servers
def test_history_whose_samples_expired_is_kept_as_it_was(make_site):
    keeping = PLANT + "storage: {keep_samples: 30d}"
    site = make_site(keeping)
    levels(site, (0, 0), (DAY, 6), (2 * DAY, 0), (3 * DAY, 1), (80 * DAY, 6), (81 * DAY, 0))
    for day in (2, 80):
        sql(site, "INSERT INTO refused_samples VALUES (%s, 'level', '0', '1', 'a constraint')", moment(day * DAY))
    apply_retention(site, at(90 * DAY))
    assert sql(site, "SELECT refused_at FROM refused_samples") == [(moment(80 * DAY),)]
    assert sql(site, "SELECT time FROM samples ORDER BY time") == [(moment(day * DAY),) for day in (3, 80, 81)]

    site = make_site(keeping.replace("> 5", "> 8"))
    catch_up(site, at(90 * DAY))
    found = record(site, 0, 90 * DAY)
    assert (found.failures, found.failed_h, found.running_h, found.unknown_h) == pytest.approx((1, 24, 89 * 24, 0))


@on_both_servers
def test_compression_that_the_server_lacks_changes_nothing(make_site):
    site = make_site(PLANT + "storage: {compress_after: 7d}")
    levels(site, (0, 0), (DAY, 6))
    apply_retention(site, at(90 * DAY))
    levels(site, (0, 0), (5, 1), (DAY, 6), (DAY + 5, 0))
    assert sql(site, "SELECT count(*) FROM samples") == [(4,)]


def _expired_history(make_site, plant):
    """A half-hour fault on day 1, whose samples are gone, and another on day 80."""
    site = make_site(plant)
    levels(site, (0, 0), (DAY, 9), (DAY + 30, 0), (3 * DAY, 1), (80 * DAY, 9), (80 * DAY + 30, 0))
    apply_retention(site, at(90 * DAY))
    return site


def test_a_changed_delay_never_reaches_expired_history_though_a_correction_does(make_site):
    keeping = PLANT + "storage: {keep_samples: 30d}"
    _expired_history(make_site, keeping)
    slower = keeping.replace("level > 5", "level > 5, confirm_after: 1h")
    catch_up(make_site(slower), at(90 * DAY))
    site = make_site(slower.replace("class: pump", "class: pump, retired: 2030-01-01"))  # all history is gone over
    catch_up(site, at(90 * DAY))
    assert sql(site, "SELECT started_at, standing FROM failures") == [(moment(DAY), "counted")]

    dismiss = (
        "INSERT INTO corrections (asset, who, why, kind, anchor_start, anchor_end) VALUES ('P', '', '', %s, %s, %s)"
    )
    sql(site, dismiss, "dismiss", moment(DAY), moment(DAY + 30))
    catch_up(site, at(90 * DAY))
    assert sql(site, "SELECT started_at, standing FROM failures") == [(moment(DAY), "dismissed")]


def test_removing_an_assets_rules_keeps_its_expired_history(make_site):
    keeping = PLANT + "storage: {keep_samples: 30d}"
    _expired_history(make_site, keeping)
    site = make_site(keeping.replace(", failed: level > 5", ""))
    catch_up(site, at(90 * DAY))
    found = record(site, 0, 90 * DAY)
    assert (found.failures, found.failed_h, found.running_h) == (1, 0.5, 90 * 24 - 0.5)


def test_an_asset_added_after_samples_expired_is_not_in_service_before_that(make_site):
    keeping = PLANT + "storage: {keep_samples: 30d}"
    _expired_history(make_site, keeping.replace("{P:", "{Q:").replace("asset: P", "asset: Q"))
    site = make_site(keeping)
    catch_up(site, at(90 * DAY))
    found = record(site, 0, 90 * DAY)
    assert (found.in_service_h, found.unknown_h) == (30 * 24, 0)


@pytest.mark.slow
def test_samples_that_expired_by_a_clock_far_ahead_do_not_freeze_the_record(make_site):
    site = make_site(PLANT + "storage: {keep_samples: 30d}")
    levels(site, (0, 0))
    apply_retention(site, at(900 * DAY))
    assert sql(site, "SELECT expired_to FROM derivation") == [(moment(870 * DAY),)]
    catch_up(site, at(10))
    catch_up(site, at(55))
    levels(site, (20, 9), (50, 0))
    catch_up(site, at(60))
    assert record(site, 0, 60).failed_h == 0.5


def test_a_reader_does_not_queue_behind_a_long_derivation(make_site):
    site = make_site(PLANT)
    catch_up(site, at(5))
    with ThreadPoolExecutor() as threads, site.database.transaction() as deriving:
        lock_until_commit(deriving, Lock.DERIVATION)
        threads.submit(catch_up_if_behind, site).result(30)
    assert derivation_age_s(site) > 1000
    catch_up_if_behind(site)
    assert derivation_age_s(site) < 1000


@pytest.mark.slow
@pytest.mark.parametrize("undoing", [False, True])
def test_an_import_of_orders_and_derivation_do_not_deadlock(make_site, tmp_path, undoing):
    site, file = make_site(PLANT), tmp_path / "orders.csv"

    def bring(description):
        rows = "".join(f"W{day},P,corrective,2026-01-0{day},{description}\n" for day in (1, 2))
        file.write_text("order,asset,type,started_at,description\n" + rows)
        return import_files(site, "work-orders", [file], "test")["id"]

    first = bring("leak")
    with ThreadPoolExecutor() as threads, site.database.transaction() as deriving:
        lock_until_commit(deriving, Lock.DERIVATION)
        link = "UPDATE work_orders SET failure_id = failure_id WHERE id = (SELECT {}(id) FROM work_orders)"
        deriving.execute(link.format("max"))
        work = threads.submit(undo_import, site, first, "test") if undoing else threads.submit(bring, "seal leak")
        waiting = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
        wait_until(lambda: sql(site, waiting))
        deriving.execute(link.format("min"))
    work.result()
    descriptions = sql(site, "SELECT description FROM work_orders")
    assert descriptions == ([] if undoing else [("seal leak",)] * 2)
