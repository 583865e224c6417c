"""What is announced, and what stays silent. No source is connected here: its samples are written directly."""

import pytest

from fieldrel.clock import Window
from fieldrel.documents.lists import Paging
from fieldrel.service.alerts.delivery import list_alerts
from fieldrel.service.orders.corrections import correct_failure
from fieldrel.service.pipeline.derivation import catch_up
from tests.support.history import at, deliver, moment, sql
from tests.support.pumps import time

pytestmark = pytest.mark.slow

PLANT = """
site: {name: Works}
sources:
  plc:
    protocol: mqtt
    url: mqtt://127.0.0.1
    stale_after: never
    points: {a: {topic: a}, b: {topic: b}, work: {topic: work}, load: {topic: load}, t: {topic: t, unit: degC}}
classes: {pump: {}}
assets:
  A: {class: pump, failed: a > 0, maintenance: work}
  B: {class: pump, failed: b, maintenance: work > 1}
alarms:
  overload: {when: load > 90, asset: A, message: Load is high}
zones:
  hall: {temperature: t, range: {min: 18, max: 27}}
systems:
  cooling: {parallel: [A, B]}
alerts:
  silent_after: 1y
  channels:
    hook: {webhook: {url: "http://127.0.0.1/unused"}}
"""


class Story:
    def __init__(self, site):
        self.site, self._told = site, 0
        self.hears(0, a=0, b=0, work=0, load=50, t=22)

    def hears(self, minute, **values):
        """Stores the values, derives to a second later, and returns what that announced."""
        deliver(self.site, [(point, minute, value) for point, value in values.items()])
        return self.news(minute + 1 / 60)

    def news(self, minute):
        catch_up(self.site, at(minute))
        texts = [alert["text"] for alert in list_alerts(self.site, Window())["items"]][::-1]
        news, self._told = texts[self._told :], len(texts)
        return news


@pytest.fixture
def story(make_site):
    return Story(make_site(PLANT))


def test_failures_lost_redundancy_and_recovery_are_each_told_once(story):
    lost = "System cooling has lost redundancy. Out: A. It now depends on B."
    assert story.hears(10, a=1) == ["A has failed.", lost]
    assert story.hears(11, a=1) == []
    assert story.hears(20, b=1) == ["B has failed.", "System cooling is down. Out: A, B."]
    assert story.hears(25, b=None) == []
    assert story.hears(30, b=0) == ["B is restored after 10 min.", "System cooling is up again."]
    assert story.hears(190, a=0) == ["A is restored after 3.00 h.", "System cooling has its redundancy back."]
    (cleared,) = list_alerts(story.site, Window(), Paging("3.00 restored"), kind="failure")["items"]
    raised = list_alerts(story.site, Window(), kind="failure")["items"][-1]
    assert (raised["episode"], raised["time"], raised["waiting_for"]) == (cleared["episode"], moment(10), ["hook"])
    assert raised["id"] != cleared["id"]


def test_rederivation_a_restart_and_a_second_process_add_nothing(story, make_site):
    story.hears(10, a=1)
    story.hears(20, a=0)
    story.hears(30, a=1, load=99)
    before = list_alerts(story.site, Window())
    sql(story.site, "TRUNCATE failures, alarms, asset_states, raw_states, subjects")
    deliver(story.site, [("a", 28, 1)])
    catch_up(make_site(PLANT.replace("a > 0", "a >= 1")), at(31))
    assert story.news(32) == []
    assert list_alerts(story.site, Window()) == before


def test_a_failure_that_came_and_went_while_derivation_was_stopped_is_told(story):
    deliver(story.site, [("a", 60, 1), ("a", 61, 0), ("a", 70, 1), ("a", 80, 0)])
    assert story.news(600) == [
        "A has failed.",
        "A is restored after 60 s.",
        "A has failed.",
        "A is restored after 10 min.",
    ]
    deliver(story.site, [("b", 100, 1), ("b", 110, 0)])
    assert story.news(601) == []


def test_late_data_that_opens_a_failure_again_is_told(story):
    story.hears(10, a=1)
    story.hears(20, a=0)
    deliver(story.site, [("a", 20, 1)])
    assert story.news(22)[0] == "A has failed."
    assert story.news(23) == []


def test_a_dismissed_failure_is_taken_back(story):
    story.hears(10, a=1)
    correct_failure(story.site, 1, "engineer", "dismiss", "lamp test")
    states = [(alert["kind"], alert["state"]) for alert in list_alerts(story.site, Window())["items"]]
    assert states[:2] == [("redundancy", "cleared"), ("failure", "cleared")]


def test_planned_work_is_silent_unless_trouble_outlasts_it(story):
    assert story.hears(10, work=1) + story.hears(11, a=1, load=99) + story.hears(12, a=0, load=0) == []
    assert story.hears(13, load=99) == []
    assert story.hears(20, work=0) == ["Alarm overload on A: Load is high"]
    assert story.hears(23, load=0) == ["Alarm overload has cleared after 10 min."]
    sql(
        story.site,
        """INSERT INTO work_orders (asset, type, origin, status, started_at, ended_at)
           VALUES ('B', 'preventive', 'manual', 'open', %s, %s)""",
        *(moment(30), moment(60)),
    )
    assert story.hears(40, b=1) == []
    assert story.hears(45, a=1) == ["A has failed.", "System cooling is down. Out: A, B."]


def test_imported_history_alerts_nobody_even_if_it_ends_in_trouble(make_site, cli, tmp_path):
    targets = "pump: {targets: {availability: 99.9%, mtbf: 1000h}}"
    story = Story(make_site(PLANT.replace("pump: {}", targets).replace("  silent_after: 1y\n", "")))
    rows = [("a", minute, minute % 2) for minute in range(1, 20)] + [("load", 19, 99), ("t", 5, 35)]
    lines = [f"{time(minute)},{point},{value}" for point, minute, value in rows]
    (tmp_path / "history.csv").write_text("\n".join(["time,point,value", *lines]))
    (tmp_path / "orders.csv").write_text(f"asset,type,status,failed_at\nB,corrective,open,{time(15)}\n")
    story.news(10)
    assert cli("import", "samples", "history.csv").code == cli("import", "work-orders", "orders.csv").code == 0
    for _ in range(2):
        catch_up(story.site)
    assert sql(story.site, "SELECT count(*) FROM failures WHERE ended_at IS NULL") == [(2,)]
    assert list_alerts(story.site, Window())["items"] == []
    assert {kind for (kind,) in sql(story.site, "SELECT kind FROM alert_episodes")} == {"failure", "alarm", "target"}


def test_samples_imported_minutes_after_the_fact_are_silent_too(story):
    deliver(story.site, [("a", 1, 1), ("a", 2, 0), ("a", 3, 1), ("load", 3, 99), ("t", 1, 35)])
    sql(story.site, "UPDATE samples SET import_id = 1 WHERE time > %s", moment(0))
    assert story.news(10) + story.hears(11, work=0) + story.hears(12, a=0, load=0, t=22) == []
    assert story.hears(13, a=1)[0] == "A has failed."


def test_imported_trouble_is_told_once_a_device_shows_that_it_continues(make_site):
    story = Story(make_site(PLANT.replace("failed: b,", "failed: b, restore_after: 5m,")))
    deliver(story.site, [("a", 3, 1), ("b", 3, 1), ("load", 3, 99)])
    sql(story.site, "UPDATE samples SET import_id = 1 WHERE time > %s", moment(0))
    assert story.news(10) + story.hears(11, a=None) + story.hears(12, b=0) + story.news(18) == []
    assert story.hears(20, a=1, load=95) == [
        "A has failed. It began in imported data and continues.",
        "System cooling has lost redundancy. Out: A. It now depends on B.",
        "Alarm overload on A: Load is high. It began in imported data and continues.",
    ]
    assert story.hears(21, a=1, load=95) == []
    assert story.hears(33, a=0) == ["A is restored after 30 min.", "System cooling has its redundancy back."]


def test_a_loss_is_told_when_later_data_reveals_it(story):
    assert story.hears(10, a=1, b=1) == ["A has failed.", "B has failed.", "System cooling is down. Out: A, B."]
    assert story.hears(20, b=0) == [
        "B is restored after 10 min.",
        "System cooling is up again.",
        "System cooling has lost redundancy. Out: A. It now depends on B.",
    ]
    assert story.hears(30, b=None) + story.hears(31, b=0) == []


def test_neither_a_lost_connection_nor_work_begun_after_a_failure_is_a_loss(make_site):
    three = PLANT.replace("[A, B]", "[A, B, C]").replace("alarms:", "  C: {class: pump, failed: load > 200}\nalarms:")
    story = Story(make_site(three))
    assert story.hears(10, load=201) == ["C has failed.", "Alarm overload on A: Load is high"]
    assert story.hears(11, b=None) + story.hears(12, a=None) + story.hears(13, a=0, b=0) == []
    assert story.hears(14, work=1) + story.hears(15, work=2) + story.hears(16, work=0) + story.hears(17, b=None) == []
    assert story.hears(18, a=1) == ["A has failed.", "System cooling may be down. Out: A, C. Unknown: B."]


def test_alerts_are_kept_for_a_year_or_until_they_are_delivered(story):
    story.hears(10, load=99)
    story.hears(11, load=0)
    day = 24 * 60
    cleared = "(SELECT id FROM alerts WHERE state = 'cleared')"
    sql(story.site, f"UPDATE alert_outbox SET delivered_at = %s WHERE alert_id <> {cleared}", moment(day))
    for days, states in ((366.5, ["cleared", "raised"]), (367.5, ["cleared"])):
        catch_up(story.site, at(days * day))
        assert [alert["state"] for alert in list_alerts(story.site, Window(), kind="alarm")["items"]] == states
    assert sql(story.site, "SELECT count(*) FROM alert_episodes WHERE kind = 'alarm'") == [(0,)]


def test_a_zone_must_stay_out_of_range_and_stay_back(story):
    assert story.hears(10, t=28) + story.hears(12, t=26) + story.hears(13, t=28.5) + story.news(17) == []
    assert story.news(18) == ["Zone hall is out of range: temperature 28.5 °C, above 27 °C."]
    assert story.hears(20, t=26) + story.hears(22, t=28) + story.hears(23, t=None) + story.news(40) == []
    assert story.hears(41, t=25) + story.news(46) == ["Zone hall is back in range."]


def test_a_source_is_silent_only_while_fieldrel_listens_and_no_work_is_planned(make_site):
    story = Story(make_site(PLANT.replace("1y", "90s")))
    up, down = {"$link.plc": 1}, {"$link.plc": 0}
    assert story.hears(0.5, **up) + story.news(600) + story.hears(601, **up) + story.hears(602, **down) == []
    assert story.news(602.6) == ["Source plc has been silent for 90 s or more. Its points are unknown."]
    assert story.hears(603, work=2, **up) == ["Source plc is heard again."]
    assert story.news(604) + story.news(605) + story.news(606) == []


def test_targets_are_checked_every_five_minutes(make_site):
    story = Story(make_site(PLANT.replace("pump: {}", "pump: {targets: {mtbf: 100h}}")))
    story.news(1)
    deliver(story.site, [("a", 1 + tenth / 10, tenth % 2) for tenth in range(1, 9)])
    assert not [text for text in story.news(4) if "target" in text]
    (text,) = story.news(7)
    assert text.startswith("Class pump misses its MTBF target of 100 h.")
    assert story.news(13) == []
    assert story.news(60 * 5000) == ["Class pump no longer misses its MTBF target of 100 h: it is met."]


def test_a_channel_gets_only_the_kinds_and_severities_that_it_asks_for(make_site):
    hook = 'webhook: {url: "http://127.0.0.1/unused"}'
    more = f"    pager: {{{hook}, min_severity: critical}}\n    alarms: {{{hook}, kinds: [alarm]}}\n"
    story = Story(make_site(PLANT + more))
    story.hears(1, a=1, load=99)
    waiting = {alert["kind"]: alert["waiting_for"] for alert in list_alerts(story.site, Window())["items"]}
    assert waiting == {"failure": ["hook", "pager"], "redundancy": ["hook", "pager"], "alarm": ["alarms", "hook"]}
