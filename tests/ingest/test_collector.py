"""The collector around a connector that the test drives."""

import asyncio
import queue
from contextlib import contextmanager

import numpy as np
import pytest
from fastapi.testclient import TestClient

from fieldrel.clock import SECOND_US
from fieldrel.errors import NotFoundError
from fieldrel.ingest import Connector, DeviceSilentError, Sample, SourceError
from fieldrel.ingest.collector import Collector
from fieldrel.plant.document import PlantError
from fieldrel.plant.loading import load_plant
from fieldrel.service.admin.sources import source_health
from fieldrel.store.gaps import Gap, end_holds
from fieldrel.store.samples import point_ids, write_samples
from fieldrel.wall_clock import now_us
from fieldrel.web.app import create_app
from fieldrel_connectors.mqtt.settings import MqttSource
from tests.support.collection import changes, collecting, health_when, stored, values
from tests.support.history import sql
from tests.support.marks import on_both_servers
from tests.support.mqtt import mqtt_plant
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow

PLANT = """
sources:
  a/b:
    protocol: mqtt
    url: mqtt://broker.invalid
    username: me
    password: {env: TEST_PASSWORD}
    points: {p: {topic: p}, q: {topic: q}, d: {topic: d, deadband: 1}}
"""


class Driven(Connector):
    def __init__(self):
        self.sinks, self.errors = queue.Queue(), []

    async def run(self, sink):
        self.sinks.put(sink)
        while not self.errors:
            await asyncio.sleep(0.01)
        raise self.errors.pop()

    async def probe(self, options):
        return []


@pytest.fixture
def connector(monkeypatch):
    driven = Driven()
    monkeypatch.setattr(MqttSource, "connector", lambda *_: driven)
    return driven


@pytest.fixture
def site(make_site):
    return make_site(PLANT)


@pytest.fixture
def driving(site, connector):
    @contextmanager
    def drive():
        with collecting(site):
            yield connector.sinks.get(timeout=60)

    return drive


@on_both_servers
def test_a_row_that_the_database_refuses_is_set_aside_and_the_rest_committed(site, driving):
    sql(site, "ALTER TABLE samples ADD CHECK (value <> 13)")
    first_us = now_us() - SECOND_US
    with driving() as sink:
        sink.put([*(Sample("p", first_us + n, float(n)) for n in range(100)), Sample("q", 2**62, 1.0)])
        health = health_when(site, "a/b", lambda health: health["counts"].get("refused_samples") == 2)
    assert changes(site, "p") == [*range(13), None, *range(14, 100), None]
    assert sql(site, "SELECT point, value FROM refused_samples ORDER BY 1") == [("p", "13.0"), ("q", "1.0")]
    assert "The database refused a reading" in health["error"]
    assert changes(site, "q") == [None]


def test_a_bad_sample_that_the_database_refuses_holds_up_nothing(site, driving):
    sql(site, "ALTER TABLE samples ADD CHECK (note <> 'unwelcome')")
    with driving() as sink:
        sink.lose(["p"], "unwelcome")
        sink.put([Sample("q", now_us(), 1.0)])
    assert changes(site, "q") == [1, None]
    assert sql(site, "SELECT point FROM refused_samples") == [("p",)]


def test_odd_values_hold_up_nothing(site, driving):
    odd = [True, 7, np.float32(1.5), float("nan"), float("inf"), 10**400, "a\0b\ud800", None, b"x", 2.0]
    with driving() as sink:
        sink.put([Sample("other", 0, 1.0), *(Sample("p", now_us() - SECOND_US + n, v) for n, v in enumerate(odd))])
    assert changes(site, "p") == [1, 7, 1.5, None, "a\ufffdb?", None, 2, None]
    assert stored(site, "other") == []


@on_both_servers
def test_a_loss_is_marked_once_and_after_a_reading_whose_clock_is_ahead(site, driving):
    ahead_us = now_us() + 50 * SECOND_US
    with driving() as sink:
        sink.put([Sample("p", ahead_us, 1.0, received_us=now_us()), Sample("q", now_us(), None, False, "bad")])
        sink.lose(["p", "q"], "gone")
        sink.lose(["p", "q"], "gone again")
        assert sink.lost_us("p") == [ahead_us + 1]
    assert stored(site, "p") == [(ahead_us, 1, True, None), (ahead_us + 1, None, False, "gone")]
    assert [sample.note for sample in stored(site, "q")] == ["bad"]


@on_both_servers
def test_a_gap_found_after_a_crash_replaces_no_reading_and_may_be_replayed(site):
    crash_us = now_us()
    with site.database.transaction() as connection:
        ahead, later = (Sample("p", crash_us + n, 1.0, received_us=crash_us + n - 600) for n in (500, 900))
        write_samples(connection, [ahead, later, Sample("q", crash_us + 1, 2.0)])
        for _ in range(2):
            end_holds(connection, [Gap(p, crash_us, crash_us + 1, "crash") for p in "pq"], point_ids(connection, "pq"))
    assert [(s.time_us - crash_us, s.good) for s in stored(site, "p")] == [(500, True), (501, False), (900, True)]
    assert changes(site, "q") == [2]


def test_a_stop_stores_what_the_deadband_withheld_and_ends_every_hold(site, driving):
    with driving() as sink:
        sink.link(True)
        sink.put([Sample("d", now_us() + n, 20 + n / 10) for n in range(5)])
    sink.put([Sample("d", now_us(), 99.0)], lambda: pytest.fail("acknowledged after the stop"))
    assert changes(site, "d") == [20, 20.4, None]
    assert changes(site, "$link.a/b") == [1, None]
    health = source_health(site)["a/b"]
    assert (health["state"], health["healthy"], health["online"]) == ("stopped", False, None)


def test_a_new_spool_learns_the_last_reading_from_the_database(site, driving, connector):
    with driving() as sink:
        sink.put([Sample("p", good_us := now_us(), 1.0)])
    with collecting(site, "new spool"):
        sink = connector.sinks.get(timeout=60)
        assert wait_until(lambda: sink.last_good_us("p")) == good_us
        assert sink.lost_us("p") == [stored(site, "p")[1].time_us]


def test_only_a_silent_device_is_offline_and_any_error_is_retried(site, driving, connector):
    with driving() as sink:
        for error in (SourceError("no"), DeviceSilentError("silent"), asyncio.CancelledError(), SystemExit()):
            sink.link(True)
            connector.errors.append(error)
            connector.sinks.get(timeout=60)
        sink.link(True)
        beats = len(values(site, "$link.a/b"))
        wait_until(lambda: len(values(site, "$link.a/b")) >= beats + 2, what="the link to be restated")
    assert changes(site, "$link.a/b") == [1, None, 1, 0, 1, None, 1, None, 1, None]
    assert source_health(site)["a/b"]["reconnects"] == 4


def test_time_asleep_is_unknown(site, driving):
    with driving() as sink:
        sink.put([Sample("p", (asleep_us := now_us() - 100 * SECOND_US) - 1, 1.0), Sample("p", now_us(), 2.0)])
        sink.beat(asleep_us)
    assert changes(site, "p") == [1, None, 2, None]


def test_a_secret_in_an_error_reaches_no_log_sample_or_report(site, driving, connector, monkeypatch, caplog):
    monkeypatch.setenv("TEST_PASSWORD", "hunter\\2")
    with driving():
        connector.errors.append(RuntimeError("hunter\\2 at tcp://me:sesame@host", b"hunter\\2"))
        health = health_when(site, "a/b", lambda health: health["error"])
    assert "RuntimeError" in caplog.text
    for text in (caplog.text, str(health), str(stored(site, "p"))):
        assert "***@host" in text
        assert "hunter" not in text
        assert "sesame" not in text


def test_health_is_in_the_api(site, driving):
    client = TestClient(create_app(site), base_url="http://127.0.0.1")
    (before,) = client.get("/api/v1/sources").json()["items"]
    assert (before["state"], before["healthy"], before["last_good"]) == ("never_collected", False, None)
    with driving() as sink:
        sink.link(True)
        sink.put([Sample("p", now_us() - 100 * SECOND_US, 1.0)])
        health_when(site, "a/b", lambda health: health["healthy"] and health["lag_s"])
        health = client.get("/api/v1/sources/a/b").json()
    assert (health["name"], health["online"], health["readings"], health["reconnects"]) == ("a/b", True, 1, 0)
    assert 100 <= health["lag_s"] < 160
    assert health["collector"]["spool_cap_bytes"] == 2 * 10**9
    assert client.get("/api/v1/sources", params={"q": "z"}).json() == {"items": [], "total": 0}
    assert client.get("/api/v1/sources/c").status_code == 404


def test_a_device_whose_clock_is_an_hour_behind_is_not_healthy_but_filling_a_gap_is(broker, make_site):
    site = make_site(mqtt_plant(broker.url))

    def health_after(age_s, readings):
        broker.publish("site/ups", {"status": "OL", "ts": now_us() - age_s * SECOND_US})
        return health_when(site, "gateway", lambda health: health["readings"] == readings)

    with collecting(site):
        broker.wait_for_subscriber("site/ups")
        assert "Check the device's clock and time zone" in health_after(3600, 1)["problem"]
        assert health_after(0, 2)["healthy"]
        assert health_after(1800, 3)["healthy"]


def test_a_reload_restarts_only_the_sources_that_changed(broker, make_site, write_plant):
    def plant(**topics):
        lines = (
            f"  {name}: {{protocol: mqtt, url: '{broker.url}', points: {{{name}: {{topic: {topic}}}}}}}"
            for name, topic in topics.items()
        )
        return mqtt_plant(broker.url, more="\n".join(lines))

    def arrives(point, topic):
        broker.publish(topic, "1")
        return changes(site, point)[-1:] == [1]

    site = make_site(plant(changed="old", removed="removed"))
    with collecting(site) as collector:
        for topic in ("site/ups", "old", "removed"):
            broker.wait_for_subscriber(topic)
        collector.reload(load_plant(write_plant(plant(changed="new", added="added"))))
        for point, topic in (("changed", "new"), ("added", "added")):
            broker.wait_for_subscriber(topic)
            # Over and over, since a message with no time that comes with the broker's queue is rightly unknown.
            wait_until(lambda point=point, topic=topic: arrives(point, topic))
        assert [changes(site, point) for point in ("ups.status", "changed", "removed")] == [[], [None, 1], [None]]
        assert broker.log.read_text().count(" site/ups\n") == 1


def test_a_collector_takes_only_the_sources_it_is_given(broker, make_site, tmp_path):
    site = make_site(mqtt_plant(broker.url, more=f"  other: {{protocol: mqtt, url: '{broker.url}'}}"))
    with pytest.raises(NotFoundError, match="Did you mean 'other'"):
        Collector(site.database, tmp_path, site.plant, ["othr"])
    with collecting(site, sources=["other"]):
        health_when(site, "other", lambda health: health["state"] == "connected")
    assert source_health(site)["gateway"]["state"] == "never_collected"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("{protocol: import, standby: true}", "has no standby"),
        ("{protocol: import, stale_after: 1m, heartbeat: 1m, points: {p: {deadband: 1}}}", "go stale between"),
    ],
)
def test_settings_that_cannot_work_are_refused(write_plant, source, message):
    with pytest.raises(PlantError, match=message):
        load_plant(write_plant(f"sources: {{s: {source}}}"))
