"""Agents that misbehave, as others have reported them."""

import random
from importlib.resources import files

import pytest
from hypothesis import given, settings, strategies as st
from pyasn1.codec.ber import encoder
from pysnmp.proto.api import v2c

from fieldrel.ingest import SourceError
from fieldrel.plant.document import PlantError
from fieldrel.plant.loading import load_plant
from fieldrel_connectors.snmp import messages
from tests.support.snmp import OWN, UPS, numbers, probe, scripted, source_at

pytestmark = pytest.mark.usefixtures("snmp_secrets")

COUNT, TABLE = f"{UPS}.6.1.0", f"{UPS}.6.2.1.2"
FAULT = {"fault": {"column": TABLE, "has": f"{UPS}.6.3.18", "count": COUNT}}
NUMBERS = {f"{OWN}.1.{n}": n for n in range(1, 13)}
EACH = {str(n): oid for oid, n in NUMBERS.items()}
TOTAL = {"total": {"column": f"{OWN}.1", "rows": "sum"}}
TOO_BIG, NO_SUCH_NAME, GENERAL = 1, 2, 5
oid = v2c.ObjectIdentifier


def read(agent, points, **keys):
    return [finding.value for finding in probe(source_at(agent.url, points, **keys)).values()]


@pytest.mark.parametrize(
    ("count", "rows", "meant"),
    [
        (0, [], 0),
        (0, [oid("0.0")] * 24, 0),  # https://github.com/HeinleinSupport/check_mk_extensions/pull/68
        (0, [v2c.null, 0, v2c.OctetString("")], 0),
        (1, [oid(f"{UPS}.6.3.1")], 0),
        (2, [oid("0.0"), oid(f"{UPS}.6.3.2"), oid(f"{UPS}.6.3.18")], 1),
        (1, [oid(f"{UPS}.6.3.18.0")], 1),
        (1, [v2c.OctetString(f".{UPS}.6.3.18")], 1),
        (None, [oid(f"{UPS}.6.3.18")], 1),
        (65535, [], 0),
        (1, [], None),
        (0, [oid(f"{UPS}.6.3.18")], None),
        (1, [18], None),
        (1, [v2c.OctetString("General fault")], None),
    ],
)
def test_an_alarm_table(count, rows, meant):
    objects = {f"{TABLE}.{index}": row for index, row in enumerate(rows, 1)}
    with scripted(objects | ({} if count is None else {COUNT: count}) | NUMBERS) as agent:
        assert read(agent, FAULT) == [meant]


@pytest.mark.parametrize(
    ("following", "total"),
    [
        ({f"{OWN}.1.12": f"{OWN}.1.1"}, 78),  # https://github.com/gosnmp/gosnmp/issues/401
        ({f"{OWN}.1.12": "1.3.6.1.2.1.1.1.0"}, 78),
        ({f"{OWN}.1.3": f"{OWN}.1.3"}, None),
        ({f"{OWN}.1.5": f"{OWN}.1.2"}, None),
    ],
)
def test_a_walk_ends_where_the_rows_do_not_rise(following, total):
    with scripted(NUMBERS, following=following) as agent:
        assert read(agent, TOTAL) == [total]


def test_a_column_past_the_limit_has_no_value():
    with scripted({f"{OWN}.1.{n}": 1 for n in range(1100)}) as agent:
        assert "limit of 1,000 rows" in probe(source_at(agent.url, TOTAL, timeout="5s"))["total"].problem


@pytest.mark.parametrize("refusal", [(GENERAL, 0), (NO_SUCH_NAME, 1), "silence"])
def test_an_agent_without_getbulk_is_walked_by_getnext(refusal):
    """https://github.com/prometheus/snmp_exporter/pull/31"""
    with scripted(NUMBERS, lambda kind, _: refusal if kind == "GetBulk" else None) as agent:
        assert read(agent, TOTAL, retries=0) == [78]
        assert [kind for kind, _ in agent.heard].count("GetBulk") == 1


@pytest.mark.parametrize("refusal", [(TOO_BIG, 0), (GENERAL, 0), "silence"])
def test_a_request_that_is_too_large_is_split(refusal):
    with scripted(NUMBERS, lambda _, asked: refusal if len(asked) > 6 else None) as agent:
        assert read(agent, EACH, retries=0) == list(range(1, 13))


@pytest.mark.parametrize("says_which", [True, False])
def test_an_object_that_gives_an_error_costs_only_itself(says_which):
    def fault(_, asked):
        return next(((GENERAL, place * says_which) for place, one in enumerate(asked, 1) if one[-1] == 7), None)

    with scripted(NUMBERS, fault) as agent:
        assert read(agent, EACH) == [None if n == 7 else n for n in range(1, 13)]


def test_a_reply_that_comes_twice_answers_no_other_request():
    replies = []
    with scripted(NUMBERS, spoil=lambda reply: [*replies.copy(), replies.append(reply) or reply]) as agent:
        assert read(agent, EACH | TOTAL) == [*range(1, 13), 78]


def test_nonsense_is_named():
    with (
        scripted(NUMBERS, spoil=lambda reply: [reply[:-3]]) as agent,
        pytest.raises(SourceError, match="cannot be read"),
    ):
        read(agent, EACH, timeout="200ms", retries=0)


def test_flags_labels_and_absent_phases():
    text = v2c.OctetString
    objects = {"1.0": text("0100"), "2.0": text("UNKNOWN"), "3.1": text("Fan"), "3.2": text("Mode"), "4.1": 5, "4.2": 6}
    objects |= {"5.1": 8, "5.2": v2c.null, "5.3": 65535, "6.0": v2c.Opaque(bytes.fromhex("9f780441b8cccd"))}
    points = {
        "second": {"oid": f"{OWN}.1.0", "flag": 2},
        "fifth": {"oid": f"{OWN}.1.0", "flag": 5},
        "unknown": {"oid": f"{OWN}.2.0", "flag": 2},
        "mode": {"column": f"{OWN}.4", "where": {"column": f"{OWN}.3", "is": "mode"}},
        "highest": {"column": f"{OWN}.5", "rows": "max", "invalid": "65535"},
        "sum": {"column": f"{OWN}.5", "rows": "sum", "invalid": "65535"},
        "float": f"{OWN}.6.0",
    }
    with scripted({f"{OWN}.{end}": value for end, value in objects.items()}) as agent:
        assert read(agent, points) == [1, None, None, 6, 8, None, 23.1]


seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)
_OIDS = st.lists(st.integers(0, 2**32 - 1), max_size=12).map(lambda arcs: (1, 3, *arcs))


@seeded
@given(st.lists(_OIDS, max_size=30), st.integers(0, 2**31 - 1))
def test_a_request_has_the_bytes_that_pysnmp_gives_it(oids, request_id):
    theirs = v2c.GetRequestPDU()
    v2c.apiPDU.set_defaults(theirs)
    v2c.apiPDU.set_request_id(theirs, request_id)
    v2c.apiPDU.set_varbinds(theirs, [(one, v2c.null) for one in oids])
    assert messages.request(messages.Request.GET, request_id, oids) == encoder.encode(theirs)


def test_a_spoilt_message_is_read_or_refused():
    whole, chance, refused = messages.request(messages.Request.GET, 7, [(1, 3, 6, 300, 0)] * 3), random.Random(1), 0
    for _ in range(3000):
        spoilt = bytearray(whole)
        spoilt[chance.randrange(len(whole))] = chance.randrange(256)
        try:
            messages.pdu_in(messages.first_field(bytes(spoilt)))
        except messages.MalformedError:
            refused += 1
    assert 0 < refused < 3000


def test_the_sample_is_a_valid_plant():
    assert list(load_plant(files("fieldrel_connectors.snmp") / "sample.yaml").sources) == ["ups1", "cooler"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("community: public", "A secret is not written"),
        ("version: 3, community: {env: C}", "Give either"),
        ("user: u, privacy: aes, privacy_password: {env: P}", "`privacy` needs `auth`"),
        ("user: u, auth: SHA-256", "`auth` and `auth_password` go together"),
        ("community: {env: C}, points: {a: {oid: 'UPS-MIB::upsOutputSource.0'}}", "Give the OID in numbers"),
        ("community: {env: C}, points: {a: {oid: 1.3.6.1.6.3.18.1.1.1.2.1}}", "never read"),
        ("community: {env: C}, points: {a: {column: 1.3.6.1, rows: count}}", "never read"),
        ("community: {env: C}, points: {a: {column: 1.3.6.1.2.1.33}}", "takes one of"),
    ],
)
def test_a_mistake_is_named(write_plant, keys, complaint):
    with pytest.raises(PlantError, match=complaint):
        load_plant(write_plant(f"sources:\n  ups: {{protocol: snmp, url: 'snmp://192.0.2.1', {keys}}}"))


def test_discover_leaves_an_object_that_gives_an_error_out_of_the_rule(cli):
    health = "1.3.6.1.4.1.3808.1.1.1.10.1.0"

    def fault(_, asked):
        return (GENERAL, asked.index(numbers(health)) + 1) if numbers(health) in asked else None

    with scripted({"1.3.6.1.4.1.3808.1.1.1.4.1.1.0": 2}, fault) as agent:
        document = cli("discover", agent.url, "--json").json
    assert document["devices"][0]["state"] == "running" and health not in document["text"]
