"""An alarm's `text`: the value that a point had while the alarm stood."""

import pytest
from fastapi.testclient import TestClient

from fieldrel.clock import Window
from fieldrel.errors import FieldrelError
from fieldrel.plant.loading import load_plant
from fieldrel.service.alerts.alarms import list_alarms
from fieldrel.service.alerts.delivery import list_alerts
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.web.app import create_app
from tests.support.history import at, deliver

PLANT = """
profiles:
  unit:
    source:
      protocol: mqtt
      url: mqtt://127.0.0.1
      stale_after: never
      points: {alarm: {topic: a}, why: {topic: b, stale_after: 10m}}
    alarms:
      alarm: {when: alarm, message: It has an alarm, text: why}
      plain: {when: alarm == 2}
sources: {u: {profile: unit}}
alerts: {silent_after: 1y, channels: {ops: {webhook: {url: "http://127.0.0.1:1"}}}}
"""


@pytest.mark.parametrize(
    ("texts", "shown"),
    [
        ({20: "Fan", 30: ""}, "Fan"),
        ({20: "Fan", 22: "Fuse", 24: " ", 26: None}, "Fuse"),
        ({15: "Fan"}, "Fan"),
        ({20: 4711}, "4711"),
        ({20: "Fan\r\n\x1b failed"}, "Fan failed"),
        ({5: "Stale by then"}, None),
        ({15: "Lost by then", 16: None}, None),
        ({15: "Over by then", 20: ""}, None),
        ({30: "The next one"}, None),
        ({}, None),
    ],
)
def test_the_text_is_the_last_that_held_while_the_alarm_stood(make_site, texts, shown):
    site = make_site(PLANT)
    deliver(site, [("u.alarm", 0, 0), ("u.alarm", 20, 1), ("u.alarm", 30, 0)])
    deliver(site, [("u.why", minute, text) for minute, text in texts.items()])
    catch_up(site, at(40))
    assert [alarm["text"] for alarm in list_alarms(site, Window())["items"]] == [shown]


def test_each_alarm_has_its_own_text_in_alerts_the_api_and_pages(make_site):
    site = make_site(PLANT)
    for minute, alarm, text in [(0, 0, ""), (1, 1, "Fan!"), (2, 1, "Fan! Fuse!"), (3, 0, ""), (4, 2, "<b>Hot</b>")]:
        deliver(site, [("u.alarm", minute, alarm), ("u.why", minute, text)])
        catch_up(site, at(minute + 0.1))
    assert {alert["text"] for alert in list_alerts(site, Window(), kind="alarm")["items"]} == {
        "Alarm u.alarm: It has an alarm: Fan!",
        "Alarm u.alarm has cleared after 2 min. It last said: Fan! Fuse!",
        "Alarm u.alarm: It has an alarm: <b>Hot</b>",
        "Alarm u.plain is raised.",
    }
    with TestClient(create_app(site), base_url="http://127.0.0.1") as client:
        listed = client.get("/api/v1/alarms", params={"from": "2026-01-01"}).json()["items"]
        page = client.get("/alarms").text
    assert {(alarm["message"], alarm["text"]) for alarm in listed} == {
        ("It has an alarm", "Fan! Fuse!"),
        ("It has an alarm", "<b>Hot</b>"),
        (None, None),
    }
    assert "It has an alarm: &lt;b&gt;Hot&lt;/b&gt;" in page


def test_a_text_that_is_no_point_is_refused_at_its_line(write_plant):
    with pytest.raises(FieldrelError, match=r"(?s):10\b.*'wyh'"):
        load_plant(write_plant(PLANT.replace("text: why", "text: wyh")))
