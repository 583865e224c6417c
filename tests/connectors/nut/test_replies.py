"""Replies that dummy-ups cannot be made to give, from a scripted server."""

import pytest

from fieldrel.ingest import SourceError
from fieldrel.ingest.conformance.run import Run
from fieldrel_connectors.nut import connector
from fieldrel_connectors.nut.browsing import MOST_OFFERED
from tests.support.nut import probe, scripted, source_at

POINTS = {
    "load": "ups.load",
    "ol": {"status": "OL"},
    "text": "ups.alarm",
    "fault": {"variable": "ups.alarm", "contains": ["Internal  failure", "fuse"]},
}
NOT_NOW, LACKED = "not now", "lacked"


def listing(*lines, end=b"\n"):
    return end.join([b"BEGIN LIST VAR u", *(b"VAR u " + line for line in lines), b"END LIST VAR u", b""])


def probed(reply, browse=False):
    with scripted({"LIST VAR u": reply}) as server:
        return probe(source_at(server.url, POINTS, ups="u"), browse)


def meanings(reply):
    return [
        one.value if one.value is not None else NOT_NOW if one.passing else one.raw or LACKED
        for one in probed(reply).values()
    ]


@pytest.mark.parametrize(
    ("status", "alarm", "meant"),
    [
        (b'"OL"', None, [1, "", 0]),
        (b'"OL"', b'"Internal failure!"', [1, "", 0]),
        (b'"ALARM OL"', b'"Fan! INTERNAL FAILURE!"', [1, "Fan! INTERNAL FAILURE!", 1]),
        (b'"OB ALARM"', b'"Fan \\"2\\""', [0, 'Fan "2"', 0]),
        (b'"ALARM OL"', '"Über 40 °C"'.encode(), [1, "Über 40 °C", 0]),
        (b'"ALARM OL"', '"Über 40 °C"'.encode("latin-1"), [1, "Über 40 °C", 0]),
        (b'"ALARM OL"', b'"' + b"x" * 255 + b'"', [1, "x" * 255, NOT_NOW]),
        (b'"ALARM OL"', None, [1, "", 0]),
        (b'"ALARM OL"', b'""', [1, "", 0]),
        (b'"ALARM OL"', b'"[N/A]"', [1, "", 0]),
        (b'"ALARM OL"', b'"Fuse', [1, NOT_NOW, NOT_NOW]),
        (b'"OL', b'"Fuse"', [NOT_NOW, NOT_NOW, NOT_NOW]),
        (b'" "', None, [LACKED, LACKED, LACKED]),  # https://github.com/skarcha/node-nut/pull/3
        (b'"(null)"', None, [LACKED, LACKED, LACKED]),  # https://github.com/home-assistant/core/issues/182408
        (None, b'"Fuse"', [LACKED, "Fuse", 1]),
    ],
)
def test_the_alarm_follows_the_status_and_a_spoilt_line_costs_only_itself(status, alarm, meant):
    lines = [name + value for name, value in ((b"ups.status ", status), (b"ups.alarm ", alarm)) if value]
    assert meanings(listing(*lines, b'ups.load "12.5"')) == [12.5, *meant]


def test_wait_is_no_data():
    assert meanings(listing(b'ups.status "WAIT"', b'ups.load "0"')) == [NOT_NOW] * 4


def test_carriage_returns_and_bare_values_are_read():
    assert meanings(listing(b"ups.status OL", b"ups.load 3", end=b"\r\n")) == [3, 1, "", 0]


def test_a_variable_with_two_values_has_none():
    assert meanings(listing(b'ups.load "1"', b'ups.load "2"'))[0] == NOT_NOW


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (b'BEGIN LIST VAR u\nVAR other ups.load "1"\nEND LIST VAR u\n', "not NUT's"),
        (b"HTTP/1.1 400 Bad Request\r\n", "not NUT's"),
        (b"x" * 100_000, "not NUT's"),
        (listing(*[b'ups.id "' + b"x" * 1000 + b'"'] * 2100), "not NUT's"),
        (b"ERR ACCESS-DENIED\n", "ACCESS-DENIED. Check `username`"),
    ],
    ids=["another unit", "another protocol", "a long line", "a long list", "refused"],
)
def test_an_unusable_reply_is_an_error_that_names_the_cause(reply, said):
    with pytest.raises(SourceError, match=said):
        probed(reply)


def test_browsing_shows_no_secret_and_says_when_it_is_cut_short():
    secrets = [b'driver.parameter.%s "hush"' % name for name in (b"community", b"authPassword", b"port", b"mode")]
    found = probed(listing(*secrets, *(b'outlet.%d.current "1"' % n for n in range(MOST_OFFERED + 1))), browse=True)
    assert "hush" not in repr(found)
    assert len(found) == len(POINTS) + MOST_OFFERED + 1
    assert "cut short" in found["…"].problem


def test_a_password_with_a_line_break_is_not_sent(monkeypatch):
    monkeypatch.setenv("NUT_PASSWORD", "hush\nagain")
    with scripted({}) as server, pytest.raises(SourceError, match="line break"):
        probe(source_at(server.url, username="a", password={"env": "NUT_PASSWORD"}))
    assert server.heard == []


@pytest.mark.slow
def test_slow_polls_each_have_their_own_connection(monkeypatch):
    """upsd would hang up between them."""
    monkeypatch.setattr(connector, "_LONGEST_IDLE", source_at("nut://127.0.0.1").every / 2)
    with scripted({"LIST VAR u": listing(b'ups.load "1"')}) as server:
        with Run(source_at(server.url, {"load": "ups.load"}, ups="u")) as run:
            run.wait_until(lambda: len(run.samples("load")) >= 3, "Nothing arrived.")
        assert server.connections >= 3
        assert run.sink.report().reconnects == 0
