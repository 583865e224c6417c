import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import jsonschema
import pytest
import yaml

from fieldrel.plant import document
from fieldrel.plant.document import PlantError
from fieldrel.plant.loading import load_plant
from fieldrel.plant.schema import plant_schema
from tests.support.processes import REFERENCE

PLANTS = sorted(REFERENCE.glob("*/plant.yaml"))


@pytest.mark.parametrize("path", sorted(Path(__file__).with_name("bad").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_bad_file_gives_its_line_and_likely_fix(path):
    line, message = re.match(r"# line (\d+): (.*)", path.read_text()).groups()
    with pytest.raises(PlantError) as refused:
        load_plant(path)
    assert [text for text in str(refused.value).splitlines() if text.startswith(f"{path}:{line}: ") and message in text]


def test_names_are_any_text(write_plant):
    names = ["010", "no", "1.10", "2026-01-01", "null", "Kühler 3/B", "a: b", "<b>x</b>"]
    keys = [f'"{name}"' if ": " in name else name for name in names]
    plant = load_plant(write_plant("classes: {on: }\nassets:\n" + "".join(f"  {key}: {{class: on}}\n" for key in keys)))
    assert list(plant.assets) == names


def test_times_without_an_offset_are_in_the_sites_zone(write_plant):
    text = "site: {name: S, timezone: Europe/Rome}\nclasses: {c: }\nassets: {A: {class: c, in_service: 2026-07-01}}"
    assert load_plant(write_plant(text)).assets["A"].in_service == datetime(2026, 6, 30, 22, tzinfo=UTC)


def test_merge_keys_fill_in_what_is_not_given(write_plant):
    plant = load_plant(
        write_plant("""
        classes: {c: }
        assets:
          A: &like {class: c, burn_in: 30d, confirm_after: 1m}
          B: {<<: *like, confirm_after: 2m}
        """)
    )
    assert (plant.assets["B"].burn_in, plant.assets["B"].confirm_after) == (timedelta(days=30), timedelta(minutes=2))


def test_includes_merge_and_their_errors_name_their_own_file(write_plant, tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "more/b.yaml").write_text("include: [../plant.yaml]\nassets: {B: {class: c}}")
    path = write_plant("include: [more/*.yaml]\nclasses: {c: }\nassets: {A: {class: c}}")
    assert list(load_plant(path).assets) == ["A", "B"]

    (tmp_path / "more/c.yaml").write_text("assets:\n  C: {class: d}")
    with pytest.raises(PlantError, match=r"c\.yaml:2: assets\.C\.class: The class 'd' is not defined"):
        load_plant(path)
    (tmp_path / "more/c.yaml").write_text("assets:\n  A: {class: c}")
    with pytest.raises(PlantError, match=r"c\.yaml:2: 'A' is already defined at .*plant\.yaml:3"):
        load_plant(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_saved_on_windows_is_the_same_plant(tmp_path, encoding):
    original = REFERENCE / "pump/plant.yaml"
    (tmp_path / "plant.yaml").write_text(original.read_text(), encoding=encoding, newline="\r\n")
    assert load_plant(tmp_path / "plant.yaml") == load_plant(original)


def test_a_legacy_code_page_is_named_by_its_line(tmp_path):
    (tmp_path / "plant.yaml").write_bytes("site:\n  name: Città".encode("cp1252"))
    with pytest.raises(PlantError, match=r"plant\.yaml:2: this line is not UTF-8"):
        load_plant(tmp_path / "plant.yaml")


def test_aliases_that_multiply_and_deep_nesting_are_refused(write_plant, monkeypatch):
    monkeypatch.setattr(document, "MOST_VALUES", 10_000)
    bomb = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))
    with pytest.raises(PlantError, match="limit of 10,000 values"):
        load_plant(write_plant(bomb))
    with pytest.raises(PlantError, match="limit of 100 levels"):
        load_plant(write_plant("systems: " + "[" * 150 + "]" * 150))
    with pytest.raises(PlantError, match="nest"):
        load_plant(write_plant("systems: " + "[" * 100_000))


@pytest.mark.slow
@pytest.mark.parametrize("path", PLANTS, ids=lambda path: path.parent.name)
def test_reference_plants_load_and_fit_the_json_schema(path):
    written = json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str))
    assert load_plant(path).site.name == written["site"]["name"]
    jsonschema.validate(written, plant_schema())


@pytest.mark.slow
def test_the_json_schema_refuses_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError, match="mtfb"):
        jsonschema.validate({"site": {"name": "S"}, "classes": {"c": {"design": {"mtfb": "1y"}}}}, plant_schema())


@pytest.mark.slow
def test_init_writes_a_plant_that_checks_and_overwrites_nothing(cli, tmp_path):
    assert cli("init", "new site").code == 0
    path = tmp_path / "new site/plant.yaml"
    assert "is valid: My site" in cli("check", "-c", path).out
    assert json.loads(path.with_name("plant.schema.json").read_text()) == cli("check", "--schema").json

    path.write_text(re.sub(r"^  # (?!Live)", "  ", path.read_text(), flags=re.MULTILINE))
    assert "sources 4" in cli("check", "-c", path).out
    assert "already there" in cli("init", "new site").err
    assert "sources 4" in cli("check", "-c", path).out


def test_check_without_a_file_says_how_to_get_one(cli):
    outcome = cli("check")
    assert outcome.code == 1
    assert "fieldrel init" in outcome.err


@pytest.mark.parametrize("written", ["hunter2", "*hunter2", "!hunter2 ", "{hunter2}", "[hunter2]"])
def test_a_password_written_in_the_file_is_refused_and_not_repeated(write_plant, written):
    source = f"protocol: mqtt\n    url: mqtt://broker.example\n    username: u\n    password: {written}"
    with pytest.raises(PlantError, match=r"plant\.yaml:6: .*A secret is not written") as refused:
        load_plant(write_plant(f"sources:\n  ups:\n    {source}\n"))
    assert "hunter2" not in str(refused.value)


def test_a_name_that_a_merge_key_brings_in_twice_is_refused_with_both_places(write_plant, tmp_path):
    (tmp_path / "more.yaml").write_text("assets: {<<: {pump: {}}}")
    with pytest.raises(PlantError, match=r"more.yaml:1: 'pump' is already defined at .*plant.yaml:2"):
        load_plant(write_plant("include: [more.yaml]\nassets: {pump: }"))
