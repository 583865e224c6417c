import pytest

from fieldrel.plant.document import PlantError
from fieldrel.plant.loading import load_plant
from fieldrel.plant.rules import parse_rule

PROFILE = """\
profiles:
  ups:
    source:
      protocol: modbus
      url: tcp://10.0.0.5
      every: 2s
      points:
        status: {table: holding, address: 0, states: {1: load, 2: FAULT}}
        load: {table: input, address: 1, scale: 0.1}
    asset:
      class: ups
      failed: status == "FAULT" or offline($name)
      running: status == "load"
    alarms:
      overload: {when: load > $limit, message: "${name} is over $limit% ($$)"}
"""
PLANT = """\
site: {name: Hall}
include: [ups.yaml]
classes: {ups: }
sources:
  UPS-1: {profile: ups, unit: 1, with: {limit: 90}}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(plant=PLANT, profile=PROFILE):
        (tmp_path / "ups.yaml").write_text(profile, encoding="utf-8")
        (tmp_path / "plant.yaml").write_text(plant, encoding="utf-8")
        return load_plant("plant.yaml")

    return load


def test_a_profile_gives_the_plant_that_writing_it_out_gives(load):
    written_out = """
site: {name: Hall}
classes: {ups: }
sources:
  UPS-1:
    protocol: modbus
    url: tcp://10.0.0.5
    every: 2s
    unit: 1
    points:
      UPS-1.status: {table: holding, address: 0, states: {1: load, 2: FAULT}}
      UPS-1.load: {table: input, address: 1, scale: 0.1}
assets:
  UPS-1:
    class: ups
    failed: (`UPS-1.status` == "FAULT") or offline(`UPS-1`)
    running: (`UPS-1.status` == "load")
alarms:
  UPS-1.overload: {when: (`UPS-1.load` > 90), message: UPS-1 is over 90% ($), asset: UPS-1}
"""
    assert load() == load(written_out)


def test_forty_units_are_a_line_each(load):
    plant = load(
        PLANT + "".join(f"  UPS-{n}: {{profile: ups, unit: {n}, with: {{limit: {n}}}}}\n" for n in range(2, 41))
    )
    assert (len(plant.points), len(plant.assets), len(plant.alarms)) == (80, 40, 40)
    assert plant.alarms["UPS-37.overload"].when == parse_rule("`UPS-37.load` > 37")
    assert plant.sources["UPS-37"].unit == 37


def test_one_unit_can_differ(load):
    plant = load(
        PLANT
        + """\
  UPS-2: {profile: ups, with: {limit: -5}, every: 9s, points: {load: {scale: 2}, door: {table: coil, address: 0}}}
assets:
  UPS-2: {in_service: 2024-05-01, running: not `UPS-2.door`}
alarms:
  UPS-2.overload: {severity: critical}
"""
    )
    assert [plant.points[f"UPS-{n}.load"].scale for n in (1, 2)] == [0.1, 2]
    assert [plant.sources[f"UPS-{n}"].every.seconds for n in (1, 2)] == [2, 9]
    assert [plant.alarms[f"UPS-{n}.overload"].severity for n in (1, 2)] == ["warning", "critical"]
    assert plant.assets["UPS-2"].points == {"UPS-2.status", "UPS-2.door", "$link.UPS-2"}
    assert plant.assets["UPS-1"].in_service is None
    assert plant.alarms["UPS-2.overload"].when == parse_rule("`UPS-2.load` > -5")


@pytest.mark.parametrize("name", ["010", "load", "not", "Hall 2/UPS (east)", "ИБП $limit", 'a" or "b'])
def test_a_unit_may_have_any_name(load, name):
    plant = load(PLANT.replace("UPS-1", f"'{name}'"))
    assert plant.assets[name].points == {f"{name}.status", f"$link.{name}"}


def test_a_placeholder_in_a_rule_stays_text(load):
    plant = load(PLANT.replace("90", "'a\" or \"b'"), PROFILE.replace("load > $limit", 'status == "$limit"'))
    assert plant.alarms["UPS-1.overload"].when == parse_rule("`UPS-1.status` == 'a\" or \"b'")


def test_other_protocols_secrets_and_shared_points(load):
    profile = """\
profiles:
  ups:
    source:
      protocol: mqtt
      url: mqtt://10.0.0.9
      username: reader
      password: {env: BROKER}
      points: {load: {topic: site/$name/out}}
    asset: {class: ups, failed: load == 0 and $feeder.closed and not hall.test}
"""
    plant = load(
        PLANT.replace("unit: 1, with: {limit: 90}", "with: {feeder: Q-7}, password: {file: secret}")
        + "  log: {protocol: import, points: {Q-7.closed: , hall.test: }}\n",
        profile,
    )
    assert plant.points["UPS-1.load"].topic == "site/UPS-1/out"
    assert plant.sources["UPS-1"].password.env is None
    assert plant.assets["UPS-1"].points == {"UPS-1.load", "Q-7.closed", "hall.test"}


def test_a_register_map_in_a_profile(load, tmp_path):
    (tmp_path / "ups.csv").write_text("name,address,type\nOutput volts,30005,u16\n")
    profile = PROFILE.replace("every: 2s", "register_map: {file: ups.csv, addresses: modicon}")
    plant = load(PLANT + "  B: {profile: ups, with: {limit: 1}}\n", profile.replace("load > ", "0 < `Output volts` < "))
    assert plant.points["B.Output volts"].address == plant.points["UPS-1.Output volts"].address == 4
    assert plant.alarms["B.overload"].when.points == {"B.Output volts"}
    (tmp_path / "ups.csv").write_text("name,address,type\nOutput volts,30005,string\n")
    with pytest.raises(PlantError, match=r"^ups\.csv:2: .*needs a `length`"):
        load(profile=profile)


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("profile: ups", "profile: usp", "plant.yaml:5", "Did you mean 'ups'?"),
        ("unit: 1", "unit: 999", "plant.yaml:5", "255"),
        ("unit: 1", "points: {load: {scael: 1}}", "plant.yaml:5", "Did you mean 'scale'?"),
        (", with: {limit: 90}", "", "plant.yaml:5", "uses $limit at ups.yaml:15"),
        ("{limit: 90}", "[90]", "plant.yaml:5", "for each placeholder"),
        ("UPS-1", "a`b", "plant.yaml:5", "backtick"),
        ("every: 2s", "every: soon", "ups.yaml:6", "not a length of time"),
        ("address: 1,", "address: x,", "ups.yaml:9", "not a whole number"),
        ("class: ups", "class: usp", "ups.yaml:11", "The class 'usp' is not defined"),
        ("failed: status", "failed: statu", "ups.yaml:12", "Did you mean 'status'?"),
        ("running: status ==", "running: status =", "ups.yaml:13", "Write '=='"),
        ("    asset:", "    assets:", "ups.yaml:10", "Did you mean 'asset'?"),
        ("{when: load > $limit, ", "{", "ups.yaml:15", "'when' is missing"),
    ],
)
def test_an_error_points_at_the_line_that_holds_the_mistake(load, old, new, place, words):
    with pytest.raises(PlantError) as refusal:
        load(PLANT.replace(old, new), PROFILE.replace(old, new))
    (line,) = str(refusal.value).splitlines()
    assert line.startswith(f"{place}: ") and words in line


@pytest.mark.parametrize("key", ["maintenance", "demand"])
def test_every_rule_of_a_profile_reads_the_units_own_points(load, key):
    plant = load(profile=PROFILE.replace("      class: ups\n", f"      class: ups\n      {key}: load > $limit\n"))
    assert list(getattr(plant.assets["UPS-1"], key).points) == ["UPS-1.load"]
