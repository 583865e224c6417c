import json
import logging
import re
from datetime import timedelta

import apprise
import pytest
from fastapi.testclient import TestClient

from fieldrel.clock import Window
from fieldrel.errors import FieldrelError
from fieldrel.plant.loading import load_plant
from fieldrel.service.alerts.channels import DeliveryError, send
from fieldrel.service.alerts.delivery import back_off, channel_health, deliver_alerts, list_alerts
from fieldrel.service.alerts.messages import Message
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.store.outbox import Alert, post
from fieldrel.web.app import create_app
from tests.support.history import at, deliver, moment, sql
from tests.support.mqtt import mosquitto
from tests.support.processes import free_port, running, wait_until
from tests.support.receivers import HANG_UP, http_receiver, server_tls, smtp_receiver

pytestmark = pytest.mark.slow

SECRET = "s3cret-of-the-test"


def plant(pumps=1, broker="mqtt://127.0.0.1", **channels):
    source = {"protocol": "mqtt", "url": broker, "stale_after": "never", "points": {"a": {"topic": "a"}}}
    sections = {
        "site": {"name": "Works"},
        "sources": {"plc": source},
        "classes": {"pump": {}},
        "assets": {f"P{n}": {"class": "pump", "failed": "a"} for n in range(pumps)},
        "alerts": {"channels": channels, "silent_after": "1y"},
    }
    return "\n".join(f"{key}: {json.dumps(section)}" for key, section in sections.items())


@pytest.fixture
def hook():
    with http_receiver() as hook:
        yield hook


def hear(site, minute, value):
    deliver(site, [("a", minute, value)])
    catch_up(site, at(minute + 0.1))


def failed(site):
    hear(site, 0, 0)
    hear(site, 1, 1)
    return site


def flush(site):
    for thread in deliver_alerts(site):
        thread.join(60)


def end_pauses(site):
    sql(site, "UPDATE alert_channels SET next_attempt_at = now()")


def pause_s(site):
    return sql(site, "SELECT date_part('epoch', next_attempt_at - delivered_at) FROM alert_channels")[0][0]


def test_an_alert_is_retried_with_the_same_id_across_a_restart(make_site, hook):
    text = plant(ops={"webhook": {"url": hook.url}})
    site, hook.status = failed(make_site(text)), 503
    flush(site)
    (health,) = channel_health(site)["items"]
    assert (health["waiting"], health["failed_attempts"], health["problem"]) == (1, 1, "The server answered HTTP 503.")
    restarted, hook.status = make_site(text), 204
    for _ in range(2):
        end_pauses(site)
        flush(restarted)
    assert len(hook.bodies) == 2
    assert hook.bodies[0] == hook.bodies[1]
    assert hook.requests[1][1]["idempotency-key"] == hook.alerts[0]["id"]
    (health,) = channel_health(site)["items"]
    assert (health["waiting"], health["failed_attempts"], health["problem"]) == (0, 0, None)


def test_the_pause_between_attempts_doubles_up_to_five_minutes():
    assert [back_off(n) / timedelta(seconds=1) for n in (1, 2, 3, 8, 9, 10**6)] == [2, 4, 8, 256, 300, 300]


def test_a_hung_channel_holds_up_no_other_and_two_processes_send_once(make_site, hook):
    with http_receiver() as hung:
        hung.answering.clear()
        text = plant(hung={"webhook": {"url": hung.url}}, ops={"webhook": {"url": hook.url}})
        site = failed(make_site(text))
        threads = deliver_alerts(site)
        wait_until(lambda: hung.bodies and channel_health(site)["items"][1]["delivered_at"])
        flush(make_site(text))
        assert deliver_alerts(site) == []
        hung.answering.set()
        for thread in threads:
            thread.join(60)
    assert (len(hook.bodies), len(hung.bodies)) == (1, 1)


def test_a_flood_is_grouped_and_loses_nothing(make_site, hook):
    site = failed(make_site(plant(20, ops={"webhook": {"url": hook.url}})))
    flush(site)
    assert pause_s(site) == 30
    sql(site, "UPDATE alert_channels SET next_attempt_at = now() + interval '1 hour'")
    hear(site, 2, 0)
    hear(site, 3, 1)
    assert deliver_alerts(site) == []
    end_pauses(site)
    flush(site)
    assert [body["title"] for body in hook.bodies] == [
        "[Works] 20 alerts: 20 failure raised",
        "[Works] 40 alerts: 20 failure cleared, 20 failure raised",
    ]
    assert len({alert["id"] for alert in hook.alerts}) == 60


def test_an_alert_is_lost_with_its_derivation_and_made_with_the_next(make_site, hook):
    site = make_site(plant(ops={"webhook": {"url": hook.url}}))
    hear(site, 0, 0)
    sql(site, "ALTER TABLE derivation ADD CONSTRAINT stuck CHECK (as_of < '2026-01-01 00:01Z')")
    with pytest.raises(Exception, match="stuck"):
        hear(site, 1, 1)
    assert deliver_alerts(site) == []
    sql(site, "ALTER TABLE derivation DROP CONSTRAINT stuck")
    catch_up(site, at(2))
    flush(site)
    assert [alert["text"] for alert in hook.alerts] == ["P0 has failed."]


def test_secrets_reach_their_server_and_no_log_or_answer(make_site, cli, hook, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("HOOK", f"{hook.url}/{SECRET}")
    monkeypatch.setenv("TOKEN", SECRET)
    monkeypatch.setenv("CHAT", f"json://{hook.address}/{SECRET}")
    channels = {
        "hook": {"webhook": {"url": {"env": "HOOK"}, "token": {"env": "TOKEN"}}},
        "chat": {"chat": {"env": "CHAT"}},
        "garbled": {"chat": {"env": "TOKEN"}},
        "no_url": {"webhook": {"url": {"env": "TOKEN"}}},
        "unset": {"webhook": {"url": {"env": "NOT_SET_IN_THIS_TEST"}}},
    }
    site, hook.status = failed(make_site(plant(**channels))), 401
    flush(site)
    api = TestClient(create_app(site), base_url="http://127.0.0.1/api/v1")
    tested = cli("alerts", "test")
    said = [api.get("/alerts").text, api.get("/alerts/channels").text, api.post("/alerts/test").text, *tested[1:]]
    assert (tested.code, {path for path, _ in hook.requests}) == (1, {f"/{SECRET}"})
    assert f"Bearer {SECRET}" in {headers["authorization"] for _, headers in hook.requests}
    assert all(words in tested.out for words in ("HTTP 401", "NOT_SET_IN_THIS_TEST is not set", "Apprise knows"))
    assert "Alert channel 'hook'" in caplog.text
    assert SECRET not in "".join([*said, caplog.text])
    hook.status = 200
    assert cli("alerts", "test", "chat").code == 0
    assert "P0 has failed" in cli("alerts", "list").out


def test_a_fault_on_a_real_broker_reaches_a_webhook(database_url, write_plant, hook):
    with mosquitto() as broker, running(write_plant(plant(broker=broker.url, ops={"webhook": {"url": hook.url}}))):
        broker.wait_for_subscriber("a")
        broker.publish("a", "1")
        wait_until(lambda: hook.bodies, what="the alert")
    assert [alert["text"] for alert in hook.alerts] == ["P0 has failed."]


@pytest.fixture
def sending(write_plant):
    def sent(channel, *texts):
        loaded = load_plant(write_plant(plant(only=channel)))
        texts = texts or ["P has failed."]
        alerts = [Alert(f"id{n}", "e", "failure", "raised", "P", "critical", t, moment(0)) for n, t in enumerate(texts)]
        return send(loaded.alerts.channels["only"], Message(loaded.site, alerts))

    return sent


def mail(mailbox, **settings):
    addresses = {"from": "fieldrel@example.com", "to": ["ops@example.com"]}
    return {"email": {"host": "127.0.0.1", "port": mailbox.port, **addresses, **settings}}


@pytest.mark.filterwarnings("ignore::UserWarning:aiosmtpd", "ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_is_sent_over_tls_only_to_a_trusted_server(sending, tmp_path, security):
    context = server_tls(tmp_path / "ca.pem")
    (tmp_path / "password").write_text(SECRET)
    options = {"ssl_context": context, "auth_require_tls": False} if security == "tls" else {"tls_context": context}
    settings = {"security": security, "username": "fieldrel", "password": {"file": "password"}}
    with smtp_receiver(SECRET, **options) as mailbox:
        with pytest.raises(DeliveryError, match="not trusted"):
            sending(mail(mailbox, **settings))
        assert sending(mail(mailbox, **settings, ca_file="ca.pem"), "Pompa è ferma.") is None
        (tmp_path / "password").write_text("wrong")
        with pytest.raises(DeliveryError, match="refused the username or password"):
            sending(mail(mailbox, **settings, ca_file="ca.pem"))
    (letter,) = mailbox.letters
    assert (letter["subject"], letter["message-id"]) == ("[Works] Pompa è ferma.", "<id0@example.com>")
    assert letter.get_content().strip() == "2026-01-01 00:00:00 UTC  Pompa è ferma."


def test_mail_never_falls_back_to_clear_text_and_names_stay_text(sending):
    with smtp_receiver() as mailbox:
        with pytest.raises(DeliveryError, match="does not offer STARTTLS"):
            sending(mail(mailbox))
        channel = mail(mailbox, security="none", to=["ops@example.com", "nobody@example.com"])
        assert (
            sending(channel, "P\r\nBcc: x@example.com =?utf-8?q?=0AX:_1?=") == "The server refused nobody@example.com."
        )
    assert (mailbox.recipients, mailbox.letters[0]["bcc"], mailbox.letters[0]["x"]) == (
        [["ops@example.com"]],
        None,
        None,
    )


def test_a_webhook_checks_certificates_and_counts_only_success(sending, tmp_path):
    with http_receiver(server_tls(tmp_path / "ca.pem")) as hook:
        with pytest.raises(DeliveryError, match="not trusted"):
            sending({"webhook": {"url": hook.url}})
        sending({"webhook": {"url": hook.url, "ca_file": "ca.pem"}})
        assert len(hook.bodies) == 1
        hook.status = 302
        with pytest.raises(DeliveryError, match="HTTP 302"):
            sending({"webhook": {"url": hook.url, "ca_file": "ca.pem"}})
    with pytest.raises(DeliveryError, match="refused"):
        sending({"webhook": {"url": f"http://127.0.0.1:{free_port()}"}})


def test_chat_gets_a_short_message_that_calls_nobody(sending, hook, monkeypatch):
    monkeypatch.setenv("CHAT", f"json://{hook.address}")
    sending({"chat": {"env": "CHAT"}}, *(f"@everyone {n} has failed." for n in range(40)))
    (body,) = hook.bodies
    assert (body["title"], body["type"]) == ("[Works] 40 alerts: 40 failure raised", "failure")
    assert body["message"].splitlines()[15:] == ["… and 25 more."]
    assert "@everyone" not in body["message"]


def queue(site, *texts):
    """One alert for each text, about a subject of its own."""
    with site.database.transaction() as connection:
        for text in texts:
            key = f"{text[:20]}{len(text)}"
            post(connection, Alert(key, key, "alarm", "raised", key, "critical", text, moment(0)), ["ops"])


def counts(site):
    (health,) = channel_health(site)["items"]
    return health["waiting"], health["cut"], health["refused"]


def attempts(site, times):
    for _ in range(times):
        end_pauses(site)
        flush(site)


ELEVEN = [f"Alarm number {n:02} is raised: {'the bearing is hot, ' * 9}stop." for n in range(11)]


def test_chat_is_split_at_the_limit_that_apprise_knows(make_site, hook, monkeypatch):
    monkeypatch.setenv("CHAT", f"json://{hook.address}")
    monkeypatch.setattr(type(apprise.Apprise.instantiate("json://127.0.0.1")), "body_maxlen", 2000)
    site = make_site(plant(ops={"chat": {"env": "CHAT"}}))
    queue(site, *ELEVEN)
    flush(site)
    assert [len(body["message"]) <= 2000 for body in hook.bodies] == [True, True]
    assert all(text in hook.bodies[0]["message"] + hook.bodies[1]["message"] for text in ELEVEN)


@pytest.mark.parametrize(
    ("way", "status", "turns"),
    [("chat", 400, 1), ("webhook", 413, 1), *(("webhook", status, 6) for status in (500, 502, 504, HANG_UP))],
)
def test_a_message_over_a_limit_that_nobody_knows_is_halved(make_site, hook, monkeypatch, way, status, turns):
    monkeypatch.setenv("CHAT", f"json://{hook.address}")
    site = make_site(plant(ops={way: {"env": "CHAT"} if way == "chat" else {"url": hook.url}}))
    hook.refusal = lambda body: len(json.dumps(body)) > 2000 and status
    queue(site, *ELEVEN)
    attempts(site, turns)
    said = [body["message"] for body in hook.bodies] if way == "chat" else [alert["text"] for alert in hook.alerts]
    assert re.findall(r"number (\d\d)", " ".join(said)) == [f"{n:02}" for n in range(11)]
    assert counts(site) == (0, 0, 0)


def test_mail_over_the_servers_size_is_halved_and_one_long_alert_is_cut(make_site):
    with smtp_receiver(data_size_limit=2000) as mailbox:
        site = make_site(plant(ops=mail(mailbox, security="none")))
        queue(site, *ELEVEN, "A long story. " * 500)
        flush(site)
    said = "".join(letter.get_content() for letter in mailbox.letters)
    assert all(text in said for text in ELEVEN)
    assert said.count("A long story.") == 400 // len("A long story. ")
    assert counts(site) == (0, 1, 0)


def test_a_receiver_that_fails_by_chance_loses_nothing(make_site, hook):
    site = make_site(plant(ops={"webhook": {"url": hook.url}}))
    hook.refusal = lambda body: 502
    queue(site, "first", "second")
    attempts(site, 6)
    answers = iter([502, None, 502, 502])
    hook.refusal = lambda body: next(answers, None)
    attempts(site, 1)
    assert sorted(alert["text"] for alert in hook.alerts) == ["first", "second"]
    assert counts(site) == (0, 0, 0)


def test_doctor_warns_of_a_channel_while_it_is_jammed(make_site, cli, hook):
    site = make_site(plant(ops={"webhook": {"url": hook.url}}))
    hook.refusal = lambda body: HANG_UP
    queue(site, "first", "second")
    flush(site)
    said = " ".join(cli("doctor").out.split())
    assert re.search(r"(?i)warning channel ops 2 alerts wait, and cannot be sent: The server hung up", said), said
    hook.refusal = lambda body: None
    attempts(site, 1)
    assert "channel ops" not in cli("doctor").out


def test_a_rate_limit_does_not_keep_a_long_message_from_being_halved(make_site, hook):
    site, asked = make_site(plant(ops={"webhook": {"url": hook.url}})), []
    hook.refusal = lambda body: asked.append(body) or (429 if asked[1:] else len(body["alerts"]) > 3 and 413)
    queue(site, *ELEVEN)
    for _ in range(10):
        asked.clear()
        attempts(site, 1)
    assert [alert["text"] for alert in hook.alerts] == ELEVEN


@pytest.mark.parametrize("spoilt", [1, 7])
def test_an_alert_that_can_never_be_sent_is_passed_counted_and_shown(make_site, cli, hook, spoilt):
    site = make_site(plant(ops={"webhook": {"url": hook.url}}))
    hook.refusal = lambda body: "unwelcome" in json.dumps(body) and 422
    queue(site, "first", *(f"unwelcome {n}" for n in range(spoilt)), *(f"later {n}" for n in range(spoilt)))
    attempts(site, 3 * spoilt)
    assert sorted(alert["text"] for alert in hook.alerts) == ["first", *(f"later {n}" for n in range(spoilt))]
    assert counts(site) == (0, 0, spoilt)
    listed = {alert["text"]: alert for alert in list_alerts(site, Window())["items"]}
    assert [listed["unwelcome 0"][key] for key in ("refused_by", "delivered_to", "waiting_for")] == [["ops"], [], []]
    assert "HTTP 422" in channel_health(site)["items"][0]["problem"]
    assert [entry["action"] for entry in cli("audit", "--json").json["items"]].count("give up") == spoilt


def test_one_later_alert_gets_past_any_number_that_can_never_be_sent(make_site, hook):
    site = make_site(plant(ops={"webhook": {"url": hook.url}}))
    hook.refusal = lambda body: "unwelcome" in json.dumps(body) and 400
    queue(site, *(f"unwelcome {n}" for n in range(30)), "later")
    flush(site)
    assert [alert["text"] for alert in hook.alerts] == ["later"]


@pytest.mark.parametrize("status", [400, 401, 413, 429, 500, 502, 503, HANG_UP])
def test_a_channel_that_refuses_everything_loses_nothing(make_site, hook, status):
    site = make_site(plant(ops={"webhook": {"url": hook.url}}))
    hook.refusal = lambda body: status
    queue(site, *ELEVEN[:3])
    attempts(site, 7)
    assert counts(site) == (3, 0, 0)
    hook.refusal = lambda body: None
    attempts(site, 1)
    assert [alert["text"] for alert in hook.alerts] == ELEVEN[:3]


def test_a_retry_does_not_wait_for_a_clock_that_was_set_back(make_site, hook):
    site, hook.status = failed(make_site(plant(ops={"webhook": {"url": hook.url}}))), 503
    flush(site)
    sql(site, "UPDATE alert_channels SET next_attempt_at = next_attempt_at + interval '1 hour'")
    hook.status = 200
    wait_until(lambda: flush(site) or counts(site) == (0, 0, 0))


EMAIL = {"host": "127.0.0.1", "from": "a@example.com", "to": ["b@example.com"]}


@pytest.mark.parametrize(
    ("channel", "said"),
    [
        ({}, "exactly one of"),
        ({"chat": f"json://127.0.0.1/{SECRET}"}, "not written in the plant file"),
        ({"webhook": {"url": f"http://me:{SECRET}@127.0.0.1"}}, "is a secret"),
        ({"webhook": {"url": "127.0.0.1/hook"}}, "starts with https://"),
        ({"email": {**EMAIL, "to": ["a@example.com, b@example.com"]}}, "not one e-mail address"),
        ({"email": {**EMAIL, "username": "u", "password": {"env": "P"}, "security": "none"}}, "in the clear"),
    ],
)
def test_bad_channels_are_refused_without_repeating_a_secret(write_plant, channel, said):
    with pytest.raises(FieldrelError, match=said) as refusal:
        load_plant(write_plant(plant(only=channel)))
    assert SECRET not in str(refusal.value)
