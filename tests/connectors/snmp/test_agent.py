"""Against Net-SNMP's agent and its trap commands."""

import socket

import pytest

from fieldrel.clock import SECOND_US, to_us
from fieldrel.derive.states import State
from fieldrel.ingest import SourceError
from fieldrel.ingest.conformance.relay import DatagramRelay
from fieldrel.ingest.conformance.run import Run
from fieldrel.service import catch_up
from fieldrel.store.timelines import states_at
from fieldrel.wall_clock import now_us
from tests.support.collection import collecting
from tests.support.history import sql
from tests.support.processes import free_port, wait_until
from tests.support.snmp import (
    AUTH_PASSWORD,
    COMMUNITY,
    OWN,
    READ_ONLY,
    UPS,
    USERS,
    probe,
    request_in,
    snmpd,
    source_at,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("snmp_secrets")]

SOURCE, ALARMS, TABLE = f"{UPS}.4.1.0", f"{UPS}.6.1.0", f"{UPS}.6.2.1.2"
HEALTHY = {SOURCE: 3, ALARMS: 0, f"{UPS}.4.4.1.5.1": 14, f"{UPS}.4.4.1.5.2": 31, f"{UPS}.4.4.1.5.3": -1}
FAULT = {"column": TABLE, "has": [f"{UPS}.6.3.17", f"{UPS}.6.3.18"], "count": ALARMS}
POINTS = {
    "gone": f"{UPS}.1.1.0",
    "source": SOURCE,
    "also gone": f"{OWN}.9.0",
    "load": {"column": f"{UPS}.4.4.1.5", "rows": "min", "invalid": "-1"},
    "fault": FAULT,
}


@pytest.fixture
def agent(tmp_path):
    with snmpd(tmp_path, HEALTHY) as running:
        yield running


def alarms(*numbers):
    rows = {f"{TABLE}.{row}": None for row in range(1, 4)}
    rows |= {f"{TABLE}.{row}": ["objectid", f".{UPS}.6.3.{number}"] for row, number in enumerate(numbers, 1)}
    return {ALARMS: len(numbers), **rows}


def values(source):
    return {name: finding.value for name, finding in probe(source).items()}


def test_every_version_and_cipher_reads_the_same_and_a_missing_object_costs_only_itself(agent):
    agent.set(alarms(2, 18))
    ways = [{"version": "1"}, {}, {"user": "open"}, *({"user": user} for user in USERS)]
    meant = {"gone": None, "source": 3, "also gone": None, "load": 14, "fault": 1}
    assert [way for way in ways if values(source_at(agent.url, POINTS, timeout="5s", **way)) != meant] == []


def test_each_type_of_value(agent):
    typed = {
        -5: -5,
        2**32 - 1: ["gauge", 2**32 - 1],
        2**40: ["counter64", 2**40],
        12345: ["timeticks", 12345],
        22.5: "22.5",
        "On line": "On line",
        "Über": ["octet", "DC 62 65 72"],
        "Süd": ["octet", "53 C3 BC 64 00"],
        "0x0010": ["octet", "00 10"],
        "10.0.0.7": ["ipaddress", "10.0.0.7"],
        "1.3.6.1.4.1.4000000000": ["objectid", ".1.3.6.1.4.1.4000000000"],
    }
    agent.set({f"{OWN}.{300 + n}.0": sent for n, sent in enumerate(typed.values())})
    points = {str(n): f"{OWN}.{300 + n}.0" for n in range(len(typed))}
    points["marked"] = {"oid": f"{OWN}.301.0", "invalid": "-1"}
    assert list(values(source_at(agent.url, points)).values()) == [*typed, None]


@pytest.mark.parametrize(
    ("keys", "variable", "advice"),
    [
        ({}, "COMMUNITY", "is alive, but ignores the request. Check the community"),
        ({"user": "sha-aes"}, "AUTH_PASSWORD", "`auth_password`"),
        ({"user": "sha-aes"}, "PRIVACY_PASSWORD", "`privacy_password`"),
        ({"user": "md5-aes"}, "NOTHING", "does not know the user"),
        ({"user": "sha-aes", "privacy": None, "privacy_password": None}, "NOTHING", "`privacy`"),
    ],
)
def test_wrong_credentials_are_named_and_are_no_failure_of_the_device(agent, monkeypatch, keys, variable, advice):
    monkeypatch.setenv(f"FIELDREL_SNMP_{variable}", "another-secret")
    with Run(source_at(agent.url, POINTS, **keys)) as run:
        run.wait_until(lambda: advice in (run.sink.report().error or ""), "The cause is not named.")
        assert run.sink.report().online is None and not run.values("$link.device")


def test_silence_is_offline_only_after_an_answer_and_only_if_the_agent_is_gone(agent):
    def failed_again():
        failures = run.sink.report().counts.get("failed_connections", 0)
        run.wait_until(lambda: run.sink.report().counts.get("failed_connections", 0) > failures, "It does not try.")
        return run.sink.report().online

    agent.stop()
    with Run(source_at(agent.url, POINTS, timeout="300ms")) as run:
        assert failed_again() is None
        agent.start()
        run.wait_until(lambda: run.value("source") == 3, "It does not begin.")
        agent.stop()
        assert failed_again() is False
        agent.community = "changed"
        agent.start()
        run.wait_until(lambda: "is alive" in run.sink.report().error, "The new community is taken for a dead card.")
        assert run.sink.report().online is None


def test_version_3_goes_on_when_the_agent_returns_as_another_engine(agent):
    """https://github.com/influxdata/telegraf/pull/18221"""
    with Run(source_at(agent.url, {"source": SOURCE}, user="sha-aes", every="2s", timeout="3s")) as run:
        run.wait_until(lambda: run.value("source") == 3, "It does not begin.")
        agent.stop()
        agent.set({SOURCE: 5})
        agent.start()
        run.wait_until(lambda: run.value("source") == 5, "It does not go on.")
        assert run.sink.report().reconnects == 0


def test_a_card_that_has_lost_its_ups_has_no_values(agent):
    lost = {"column": TABLE, "has": f"{UPS}.6.3.20", "voids": "1"}
    with Run(source_at(agent.url, {"source": SOURCE, "lost": lost})) as run:
        run.wait_until(lambda: run.value("source") == 3, "It does not begin.")
        agent.set(alarms(20))
        run.wait_until(lambda: run.value("lost") == 1 and run.sink.report().online is None, "The link stays known.")
        assert run.value("source") is None
        agent.set(alarms())
        run.wait_until(lambda: run.value("source") == 3, "It does not come back.")


def test_a_trap_of_any_version_brings_a_poll_and_an_inform_is_answered(agent):
    place, on_battery = f"127.0.0.1:{free_port()}", "1.3.6.1.2.1.33.2.1"
    source = source_at(agent.url, {"source": SOURCE}, every="1h", timeout="5s", traps=place)
    v3 = ["-v3", "-e", "0x8000000001020304", "-u", "any", "-l", "authNoPriv", "-a", "SHA", "-A", AUTH_PASSWORD]
    commands = [
        ["snmptrap", "-v1", "-c", "other", place, "1.3.6.1.2.1.33.2", "127.0.0.1", "6", "1", "0"],
        ["snmptrap", "-v2c", "-c", COMMUNITY, place, "0", on_battery, SOURCE, "i", "99"],
        ["snmptrap", *v3, place, "0", on_battery],
        ["snmpinform", "-v2c", "-c", COMMUNITY, "-t", "20", "-r", "0", place, "0", on_battery],
    ]
    with Run(source) as run:
        run.wait_until(lambda: run.value("source") == 3, "It does not begin.")
        for value, command in enumerate(commands, 4):
            agent.set({SOURCE: value})
            assert agent.tool(*command).returncode == 0
            run.wait_until(lambda value=value: run.value("source") == value, f"{command[:2]} brings no poll.")
        assert run.values("source") == {3, 4, 5, 6, 7}


def test_polls_go_on_while_the_port_for_traps_is_taken(agent):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        with Run(source_at(agent.url, {"source": SOURCE}, traps=f"127.0.0.1:{other.getsockname()[1]}")) as run:
            run.wait_until(lambda: run.value("source") == 3, "It does not poll.")
            assert "Traps cannot be received" in run.sink.report().error


def test_only_reads_are_sent_and_no_text_is_listed(agent, cli):
    agent.set({f"{OWN}.1.0": "private", f"{OWN}.2.0": 7})
    with DatagramRelay(agent.port) as relay:
        url = f"snmp://127.0.0.1:{relay.port}"
        for way in ({"version": "1"}, {}, {"user": "open"}):
            source = source_at(url, POINTS, timeout="5s", **way)
            offered = {finding.address: finding.value for finding in probe(source, browse=True).values()}
            assert offered[f"{OWN}.2.0"] == 7 and f"{OWN}.1.0" not in offered
            with Run(source) as run:
                run.wait_until(lambda: run.value("source") == 3, "It does not begin.")
        assert cli("discover", url).code == 0
        relay.hung = True
        with pytest.raises(SourceError, match="does not answer"):
            probe(source_at(url, POINTS, timeout="100ms"))
    requests = [request_in(bytes(sent)) for sent in relay.streams]
    assert {kind for kind, _ in requests} == READ_ONLY
    assert not [oid for _, oids in requests for oid in oids if oid.startswith("1.3.6.1.6")]


def test_a_fault_and_its_repair_are_one_failure_and_a_stopped_agent_is_unknown(agent, make_site, cli, tmp_path):
    """With the file that `discover` writes, and no wait for confirmation."""

    def is_in(state):
        as_of_us = catch_up(site)
        with site.database.snapshot() as connection:
            return states_at(connection, ["UPS"], as_of_us - 1)["UPS"][0] == state

    assert cli("discover", agent.url, "--name", "UPS", "-o", "ups.yaml").code == 0
    (written := tmp_path / "ups.yaml").write_text(written.read_text().replace("after: 30s", "after: 0s"))
    with collecting(site := make_site("include: [ups.yaml]")):
        wait_until(lambda: is_in(State.RUNNING))
        agent.set(alarms(18) | {SOURCE: 4})
        began_us = now_us()
        wait_until(lambda: is_in(State.FAILED))
        agent.set(alarms() | {SOURCE: 3})
        ended_us = now_us()
        wait_until(lambda: is_in(State.RUNNING))
        agent.stop()
        wait_until(lambda: is_in(State.UNKNOWN))
    ((start, end),) = sql(site, "SELECT started_at, ended_at FROM failures")
    assert [to_us(start), to_us(end)] == pytest.approx([began_us, ended_us], abs=5 * SECOND_US, rel=0)
