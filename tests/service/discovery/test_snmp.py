"""What `discover` makes of SNMP agents: small ones written here, and recordings of real units."""

import re

import httpx
import pytest

from fieldrel.plant.loading import load_plant
from tests.support.processes import running, wait_until
from tests.support.snmp import OWN, UPS, numbers, replaying

pytestmark = pytest.mark.slow

E = "1.3.6.1.4.1"
APC, EATON, LIEBERT = f"{E}.318.1.1.1", f"{E}.534.1", f"{E}.476.1.42.3"


def table(count, column, names, alarms):
    return {count: len(alarms), **{f"{column}.{row}": numbers(f"{names}.{n}") for row, n in enumerate(alarms, 1)}}


def rfc(source, *alarms):
    return {f"{UPS}.4.1.0": source, **table(f"{UPS}.6.1.0", f"{UPS}.6.2.1.2", f"{UPS}.6.3", alarms)}


def eaton(source, *alarms):
    return {f"{EATON}.4.5.0": source, **table(f"{EATON}.7.1.0", f"{EATON}.7.2.1.2", f"{EATON}.7", alarms)}


def apc(status, *flags):
    return {f"{APC}.4.1.1.0": status, f"{APC}.11.1.1.0": "".join("01"[n in flags] for n in range(1, 65))}


def liebert(source, *active):
    events = (4233, 4295, 4299, 4122, 4172, 4298, 4311)
    texts = {f"{LIEBERT}.9.20.1.20.1.2.100.{n}": "Active Alarm" if n in active else "Inactive Event" for n in events}
    return {f"{UPS}.4.1.0": source, **texts}


def cooler(state, reason):
    return {f"{LIEBERT}.4.3.1.0": state, f"{LIEBERT}.4.3.14.0": reason}


def netagent(status, volts):
    return {f"{E}.935.1.1.1.4.1.1.0": status, f"{E}.935.1.1.1.4.2.1.0": 10 * volts}


# The objects, the state and the alarms.
CASES = [
    (rfc(3), "running", []),
    (rfc(5, 2), "running", ["mains lost"]),
    (rfc(5, 2, 24), "running", []),
    (rfc(3, 1), "running", ["replace battery"]),
    (rfc(3, 16), "running", ["part bad"]),
    (rfc(3, 17), "failed", []),
    (rfc(4, 9, 16), "failed", ["on bypass", "part bad"]),
    (rfc(4, 9), "unknown", ["on bypass"]),
    (rfc(4, 8, 5), "standby", ["on bypass", "overload", "part bad"]),
    (rfc(2, 21, 7), "standby", ["mains lost", "output off", "part bad"]),
    (rfc(2, 11), "maintenance", ["output off"]),
    (rfc(3, 18, 20), "unknown", ["card lost the UPS"]),
    (rfc(8, 6), "unknown", ["mains lost"]),  # https://github.com/librenms/librenms/issues/6552
    (rfc(5) | {f"{UPS}.6.1.0": 1}, "unknown", ["mains lost"]),  # a card that counts alarms and lists none
    (rfc(2) | apc(2, 4), "running", []),  # https://github.com/ffind-dev/pve-ups/issues/7
    (apc(3, 2), "running", ["mains lost"]),
    (apc(3, 2, 29), "running", []),
    (apc(13, 4, 51), "running", []),
    (apc(10), "failed", ["on bypass"]),
    (apc(2, 4, 50), "failed", []),
    (apc(16, 9), "standby", ["on bypass", "overload"]),
    (apc(9, 13), "maintenance", ["on bypass"]),
    (apc(7), "unknown", ["output off"]),
    (apc(99), "unknown", []),
    (apc(10) | {f"{APC}.8.1.0": 2}, "unknown", ["card lost the UPS"]),
    ({f"{APC}.4.1.1.0": 16}, "failed", ["on bypass"]),
    ({f"{APC}.4.1.1.0": 2, f"{APC}.2.2.4.0": 2}, "running", ["replace battery"]),
    (rfc(3, 19), "running", ["other alarm"]),
    (rfc(3, 14), "unknown", ["output off"]),
    ({f"{APC}.4.1.1.0": 2} | rfc(3, 18), "failed", []),
    ({f"{APC}.4.1.1.0": 16, f"{APC}.4.2.3.0": 130}, "standby", ["on bypass", "overload"]),
    (eaton(3, 51), "running", ["other alarm"]),
    (eaton(3, 13), "unknown", ["output off"]),
    (eaton(4, 33), "failed", ["on bypass", "part bad"]),
    ({f"{E}.3808.1.1.1.4.1.1.0": 9, f"{E}.3808.1.1.1.4.2.3.0": 130}, "standby", ["on bypass", "overload"]),
    (netagent(2, 23), "running", []),
    (eaton(10), "running", []),
    (eaton(5, 3), "running", ["mains lost"]),
    (eaton(4, 10, 11), "failed", ["on bypass"]),
    (eaton(11, 44), "maintenance", ["on bypass"]),
    (eaton(3, 8, 26), "unknown", ["card lost the UPS"]),
    (liebert(3), "running", []),
    (liebert(4, 4233, 4298), "failed", ["on bypass"]),
    (liebert(5, 4122, 4295), "running", ["mains lost"]),
    (liebert(4, 4299), "maintenance", ["on bypass"]),
    ({f"{LIEBERT}.7.2.2.0": 5}, "failed", []),
    (cooler(2, 3), "failed", ["off"]),
    (cooler(2, 5), "maintenance", ["off"]),
    (cooler(3, 1), "standby", []),
    ({f"{E}.3808.1.1.1.4.1.1.0": 8}, "running", []),
    ({f"{E}.3808.1.1.1.4.1.1.0": 9, f"{E}.3808.1.1.1.10.1.0": 3}, "failed", ["on bypass"]),
    ({f"{E}.4555.1.1.7.1.4.1.0": 3, f"{E}.4555.1.1.7.1.2.1.0": 5}, "running", ["mains lost"]),
    ({f"{E}.4555.1.1.7.1.4.1.0": 2}, "maintenance", ["on bypass"]),
    (netagent(8, 239), "running", []),  # https://github.com/networkupstools/nut/issues/3512
    (netagent(8, 0), "unknown", ["output off"]),
    ({f"{E}.318.1.1.8.5.1.10.0": 2, f"{E}.318.1.1.8.5.1.12.0": 1}, "running", ["source A lost"]),
    ({f"{E}.318.1.1.8.5.1.10.0": 2, f"{E}.318.1.1.8.5.1.16.0": 1}, "failed", []),
    ({f"{E}.534.10.2.3.3.1.0": 2} | rfc(8), "failed", []),
    ({f"{E}.29462.10.2.1.4.2.1.1.8.1.1.1": 1}, "failed", []),
    ({f"{E}.41809.1.46.0": 128 + 6}, "unknown", ["alarm"]),
]
OTHERS = {
    "strange": {f"{OWN}.1.1.0": 4, f"{OWN}.1.2.0": 35, f"{OWN}.1.3.0": "secret text"},
    "awkward": rfc(3) | {f"{UPS}.1.1.0": 'A: "b" #c\nassets: {x: }', f"{UPS}.1.2.0": "$name `x`"},
}


def recording(objects):
    def line(oid, value):
        if isinstance(value, str):
            return f"{oid}|4x|{value.encode().hex()}\n"
        return f"{oid}|2|{value}\n" if isinstance(value, int) else f"{oid}|6|{'.'.join(map(str, value))}\n"

    return "".join(line(oid, objects[oid]) for oid in sorted(objects, key=numbers))


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    agents = {f"case{n}": case[0] for n, case in enumerate(CASES)} | OTHERS
    with replaying(tmp_path_factory.mktemp("snmp"), {name: recording(one) for name, one in agents.items()}) as address:
        yield address


@pytest.fixture
def discover(cli, monkeypatch):
    def run(address, community, *options):
        monkeypatch.setenv("FIELDREL_SNMP_COMMUNITY", community)
        return cli("discover", address, "--json", *options).json["devices"]

    return run


@pytest.mark.parametrize("number", range(len(CASES)))
def test_only_a_defect_of_its_own_is_a_failure(url, discover, number):
    (device,) = discover(url, f"case{number}")
    assert (device["has_rule"], device["state"], device["alarms"]) == (True, *CASES[number][1:])


def test_where_no_model_fits_there_are_points_and_no_rule(url, discover, write_plant, tmp_path):
    (device,) = discover(url, "strange", "-o", "it.yaml")
    plant = load_plant(write_plant("include: [it.yaml]"))
    assert (device["kind"], device["state"], len(plant.points), plant.assets) == (None, "unknown", 2, {})
    assert "there is no rule" in (text := (tmp_path / "it.yaml").read_text())
    assert "secret text" not in text and "strange" not in text


def test_what_a_device_calls_itself_stays_text(url, discover, write_plant):
    discover(url, "awkward", "-o", "it.yaml", "--name", "UPS: 1 `a`")
    ((name, asset),) = load_plant(write_plant("include: [it.yaml]")).assets.items()
    assert (name, asset.description) == ("UPS: 1 a", 'A: "b" #c assets: {x: } $name `x`')


MODEL = f"""
profiles:
  NAME:
    discover: {{kind: generator, fits: status >= 1}}
    source:
      protocol: snmp
      points: {{status: {{oid: {OWN}.1.1.0}}, load: {{oid: {OWN}.1.2.0}}, spare: {{oid: {OWN}.1.9.0}}}}
    asset: {{class: set, failed: status == 4 or spare}}
"""


def test_a_model_can_be_added_or_replaced_and_its_mistakes_have_a_line(url, discover, cli, tmp_path):
    (model := tmp_path / "mine.yaml").write_text(MODEL.replace("NAME", "rfc1628"))
    (device,) = discover(url, "strange", "--models", model)
    assert (device["kind"], device["state"], device["load_percent"]) == ("generator", "failed", 35)
    assert not discover(url, "case0", "--models", model)[0]["has_rule"]
    for old, new, complaint in [("fits", "fit", ":4: .*Unknown key 'fit'"), ("or spare", "or spar", ":8: .*'spar'")]:
        model.write_text(MODEL.replace(old, new))
        assert re.search("mine.yaml" + complaint, cli("discover", url, "--models", model).err)


def test_a_file_that_is_there_is_kept(url, discover, tmp_path, cli, write_plant):
    assert "is a plant file" in cli("discover", url, "-o", write_plant("classes: {}")).err
    (tmp_path / "ups.yaml").write_text("# my edits")
    discover(url, "case0", "-o", "ups.yaml")
    discover(url, "case0", "-o", "ups.yaml")
    assert [path.read_text() for path in tmp_path.glob("*.bak")] == ["# my edits"]


@pytest.mark.parametrize(
    ("address", "complaint"),
    [
        ("192.0.2.7", "Give the protocol and one address"),
        ("snmp://192.0.2.0/24", "not an SNMP agent's url"),
        ("snmp://sesame@127.0.0.1", "A URL holds no community"),
        ("snmp://127.0.0.1?community=sesame", "A URL holds no community"),
        ("snmp://user@127.0.0.1?auth=sesame", "must be 'md5'"),
        ("opc.tcp://user:sesame@127.0.0.1", "A URL holds no password"),
        ("snmp://127.0.0.1", "Set the environment variable FIELDREL_SNMP_COMMUNITY"),
    ],
)
def test_a_bad_address_is_refused_before_anything_is_sent(cli, monkeypatch, address, complaint):
    monkeypatch.delenv("FIELDREL_SNMP_COMMUNITY", raising=False)
    outcome = cli("discover", address)
    assert outcome.code == 1 and complaint in outcome.err and "sesame" not in outcome.err


def test_discover_include_and_run_bring_a_ups_to_the_overview(url, cli, monkeypatch, tmp_path, database_url):
    monkeypatch.setenv("FIELDREL_SNMP_COMMUNITY", "case1")
    advice = cli("discover", url, "-o", "ups.yaml").out
    (tmp_path / "plant.yaml").write_text("\n".join(re.findall(r"(?:site|include): .*", advice)))
    with running(tmp_path / "plant.yaml") as service:
        wait_until(lambda: "mains lost" in httpx.get(service.url).text)
        (name,) = service.get("/api/v1/metrics")["assets"]
        wait_until(lambda: service.get("/api/v1/metrics")["assets"][name]["hours"]["running"] > 0)


# From the recordings' README: the kind, the state, the load of the most loaded phase, and the charge.
RECORDED = {
    "apc_symmetralx": [("ups", "running", 64, 100)],
    "eaton-9px-partial": [("ups", "running", 9, 100)],
    "liebert_apm": [("ups", "running", 22, None)],
    "socomec-ups": [("ups", "running", 0, 100)],
    "netmanplus_208": [("ups", "running", 14, 100)],
    "huawei-gse200m": [("ups", "running", 8, None)],
    "cyberpower_cp1000pfclcd": [("ups", "running", 24, 100)],
    "deltaups_rfc1628string": [("ups", "running", 8, 29)],
    "generex-ups_cs141": [("ups", "unknown", 14, 100)],
    "poweralert_ups": [("ups", "unknown", 10, 100)],
    "vertiv-power": [("cooling", "running", None, None)],
    "apc_inrow-dx": [("cooling", "unknown", None, None)],
    "stulz_wib8000": [("cooling", "standby" if unit == 3 else "running", None, None) for unit in range(1, 10)],
    "apc_ap8853": [("pdu", "unknown", None, None)],
    "apc_ats": [("ats", "running", None, None)],
    "himoinsa-gensets": [("generator", "standby", None, None)],
}


def test_recordings_of_real_units(discover, cli, write_plant, public_data, tmp_path):
    texts = {path.stem: path.read_text() for path in (public_data / "devices" / "snmp").glob("*.snmprec")}
    found, keys = {}, ("kind", "state", "load_percent", "charge_percent")
    write_plant("include: [unit.yaml]")
    with replaying(tmp_path, texts) as address:
        for name in texts:
            found[name] = [tuple(map(device.get, keys)) for device in discover(address, name, "-o", "unit.yaml")]
            assert cli("probe").code == 0, name
    assert found == RECORDED
