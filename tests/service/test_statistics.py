import math
import shutil
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from scipy import stats

from fieldrel.clock import Window
from fieldrel.documents.lists import Paging
from fieldrel.errors import FieldrelError, NotFoundError
from fieldrel.service.figures.explain import explain_asset, explain_failure
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.figures.progression import progression
from fieldrel.service.figures.statistics import statistics
from fieldrel.service.orders.corrections import correct_failure
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.failures import failure_facts
from fieldrel.web.app import create_app
from tests.support.history import as_sent, at, between, deliver
from tests.support.reporting import add_order

pytestmark = pytest.mark.slow

PLANT = """
site: {name: Works, timezone: Europe/Rome}
sources: {log: {protocol: import, stale_after: never, points: {fault: {}, run: {}}}}
classes: {pump: {}, fan: {}, engine: {}, spare: {}}
assets:
  P/1: {class: pump, in_service: 2026-01-01T00:00Z}
  P/2: {class: pump, in_service: 2026-01-01T00:00Z, burn_in: 100h}
  F: {class: fan, in_service: 2026-01-01T00:00Z}
  G: {class: engine, failed: fault, running: run}
systems: {cooling: {series: [P/1, F]}}
"""
ALL = between(0, 60 * 2100)


@pytest.fixture
def site(make_site):
    site = make_site(PLANT)
    for asset, start_h, hours, fields in [
        ("P/1", 100, 5, {"repair_h": 1, "decision_h": 0.5, "failure_mode": "Seal", "cost": 100}),
        ("P/1", 740, 10, {"repair_h": 2, "failure_mode": "seal"}),
        ("P/2", 50, 5, {"repair_h": 50, "failure_mode": "In burn-in"}),
        ("P/2", 900, 6, {"repair_h": 4, "decision_h": 1.5}),
        ("F", 300, 9, {"repair_h": 8}),
        ("F", 1500, 33, {"repair_h": 32}),
    ]:
        add_order(site, asset, start_h, hours, **fields)
    # The engine runs for 10 h, stands for 990 h, and then fails after 2, 5 and 9 more running hours.
    runs = [("run", 0, 1), ("run", 600, 0), ("run", 60_000, 1), ("run", 60_000 + 60 * 13, 0), ("fault", 0, 0)]
    deliver(site, runs + [("fault", 60_000 + 60 * (hour + over), 1 - over) for hour in (2, 6, 11) for over in (0, 1)])
    catch_up(site, ALL.end_us)
    return site


def test_phases_take_only_what_was_recorded_of_counted_failures(site):
    pump = statistics(site, ALL, class_="pump", allowed_h=[4])["classes"]["pump"]
    phases = pump["phases"]
    assert [(phases[name]["recorded"], phases[name]["mean_h"]) for name in ("decision", "travel", "outage")] == [
        (2, 1),
        (0, None),
        (3, 7),
    ]
    assert phases["repair"]["chance_within"] == [pytest.approx(stats.norm.cdf(1))]
    assert [(row["name"], row["failures"], row["down_h"], row["cost"]) for row in pump["failure_modes"]] == [
        ("Seal", 2, 15, 100),
        (None, 1, 6, None),
    ]
    assert pump["constant_rate"] == "too few failures"


def test_a_system_weighs_each_class_by_how_often_it_fails_there(site):
    cooling = statistics(site, ALL, system="cooling", allowed_h=[4])["systems"]["cooling"]
    pump, fan = 3 / (2100 + 2000), 2 / 2100
    chances = stats.norm.cdf(1), stats.norm.cdf(math.log(4 / 16) / (math.log(4) / math.sqrt(2)))
    assert cooling["phases"]["repair"]["chance_within"] == [
        pytest.approx((pump * chances[0] + fan * chances[1]) / (pump + fan))
    ]
    assert cooling["phases"]["decision"]["coverage"] == pytest.approx(pump / (pump + fan))


def test_ages_are_running_hours_and_a_window_keeps_them(site):
    engine = statistics(site, ALL, asset="G")["assets"]["G"]
    assert [point["age_h"] for point in engine["mean_cumulative"]] == [12, 15, 19]
    assert engine["laplace"]["statistic"] == pytest.approx((46 - 30) / math.sqrt(3 * 20**2 / 12))
    later = statistics(site, between(60 * 1004, 60 * 2100), asset="G")["assets"]["G"]
    assert [point["age_h"] for point in later["mean_cumulative"]] == [15, 19]
    assert [point["age_h"] for point in later["kaplan_meier"]] == [3, 4]


def test_periods_follow_the_local_calendar_and_add_up_to_the_metrics(site):
    found = as_sent(progression(site, ALL, class_="pump", period="month"))["periods"]
    assert [row["from"] for row in found[1:]] == ["2026-02-01T00:00:00+01:00", "2026-03-01T00:00:00+01:00"]
    assert [row["failures"] for row in found] == [2, 1, 0]
    assert found[0]["running_h"] == (743 - 5 - 3) + (743 - 100)
    assert found[0]["mttr_h"]["value"] == 7.5  # the second failure ends in February
    assert found[2]["mtbf_h"]["value"] is None
    whole = metrics(site, ALL)["classes"]["pump"]
    assert [found[-1]["cumulative"][key] for key in ("mtbf_h", "mttr_h")] == [whole["mtbf_h"], whole["mttr_h"]]
    assert progression(site, Window(), class_="spare")["periods"] == []
    with pytest.raises(FieldrelError, match="Choose a longer period"):
        progression(site, Window(at(-2e6)), class_="pump", period="day")


def test_explain_lists_what_does_not_count_and_says_why(site):
    counted, burnt = explain_asset(site, "P/2", ALL)["failures"]["items"]
    assert (burnt["counted"], counted["counted"]) == (False, True)
    assert "burn-in" in burnt["reasons"][-1]
    (carried,) = explain_asset(site, "P/1", between(60 * 745, 60 * 800))["failures"]["items"]
    assert not carried["counted"]
    assert "began before the window" in carried["reasons"][-1]

    newest = explain_asset(site, "G", ALL, Paging(limit=1))["failures"]
    assert (len(newest["items"]), newest["total"]) == (1, 3)
    correct_failure(site, newest["items"][0]["id"], "ada", "dismiss", "A test run")
    dismissed = explain_failure(site, newest["items"][0]["id"])
    assert (dismissed["counted"], dismissed["corrections"][0]["why"]) == (False, "A test run")
    with pytest.raises(NotFoundError):
        explain_failure(site, 2**70)


def test_explain_shows_the_rule_and_samples_of_the_worked_example(cli, database_url, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "reference" / "pump", tmp_path, dirs_exist_ok=True)
    assert cli("import", "samples", "samples.csv").code == 0
    window = ("--from", "2026-01-01", "--to", "2026-01-02")
    still_open, first = cli("explain", "P-101", *window, "--json").json["failures"]["items"]
    assert (still_open["open"], still_open["down_h"], still_open["gap_h"]) == (True, 1, None)
    assert (first["down_h"], first["gap_h"]) == (4, 1)
    assert [(one["event"], one["time"][11:16], one["state"], one["rules"]["failed"]) for one in first["moments"]] == [
        ("before", "06:00", "running", False),
        ("began", "06:00", "faulted", True),
        ("confirmed", "06:10", "faulted", True),
        ("changed", "07:00", "running", False),
        ("changed", "07:30", "faulted", True),
        ("changed", "08:00", "maintenance", True),
        ("changed", "09:00", "unknown", None),
        ("restored", "10:00", "running", False),
    ]
    printed = cli("explain", "P-101", *window).out
    assert "MTBF = 14.00 h / 2 counted = 7.000 h" in printed
    assert "The rule 'p.fault' was true from 2026-01-01 06:00:00 for at least 10 min." in printed
    assert "bad (no value) at 2026-01-01 09:00:00" in cli("explain", "--failure", first["id"]).out
    assert "Did you mean 'P-101'?" in cli("explain", "P101").err


def test_the_command_line_and_the_api_give_the_same_documents(site, cli):
    client = TestClient(create_app(site), base_url="http://127.0.0.1")
    window = {"from": "2026-01-01", "to": "2026-03-01"}
    for command, route, asked in [
        (["statistics"], "statistics", {}),
        (["statistics", "--asset", "P/1", "--within", "90m"], "statistics", {"asset": "P/1", "within_h": 1.5}),
        (["statistics", "--class", "fan", "--by", "week"], "statistics/periods", {"class": "fan", "by": "week"}),
        (["explain", "P/1"], "explain", {"asset": "P/1"}),
    ]:
        arguments = [*command, "--from", window["from"], "--to", window["to"]]
        assert cli(*arguments, "--json").json == client.get(f"/api/v1/{route}", params=window | asked).json()
        assert cli(*arguments).code == 0
    assert "System cooling" in cli("statistics").out
    assert client.get("/api/v1/explain/failures/1").json()["id"] == 1
    assert client.get("/api/v1/statistics?class=pmp").status_code == 404
    assert client.get("/api/v1/statistics?class=pump&asset=F").status_code == 400
    assert "needs a unit" in cli("statistics", "--within", "4").err


def test_a_failure_that_lasts_until_retirement_keeps_its_down_time(make_site):
    site = make_site(PLANT.replace("F: {class: fan,", "F: {class: fan, retired: 2026-01-05T04:00Z,"))
    add_order(site, "F", 75, 50)
    catch_up(site, ALL.end_us)
    whole = explain_asset(site, "F", ALL)
    figures, (failure,) = whole["figures"], whole["failures"]["items"]
    assert (figures["availability"]["value"], figures["operational_availability"]) == (75 / 100, 75 / 100)
    assert (figures["failures"], figures["untimed_failures"], figures["mttr_h"]["value"]) == (1, 0, None)
    assert "1 failure lasted until its asset was retired: down time, but left out of MTTR." in figures["notes"]
    assert (failure["open"], failure["down_h"], failure["ended_at"]) == (False, 25, None)

    earlier = between(0, 60 * 90)
    part = explain_asset(site, "F", earlier)
    (failure,) = part["failures"]["items"]
    assert (part["figures"]["open_failures"], failure["open"], failure["down_h"]) == (1, True, 15)
    with site.database.snapshot() as connection:
        assert [(one.is_open, one.down_h) for one in failure_facts(connection, earlier, ["F"])] == [(False, 25)]
