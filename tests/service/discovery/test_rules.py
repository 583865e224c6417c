"""Cutting a model's rules down to a unit, pairing commands with statuses, and writing what a device said."""

import itertools

import pytest
import yaml
from hypothesis import given, settings, strategies as st

from fieldrel.plant.document import PlantError
from fieldrel.plant.loading import load_plant
from fieldrel.plant.versions import as_yaml_line
from fieldrel.service.discovery.narrowing import narrowed
from fieldrel.service.discovery.pairs import command_pairs

seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("a or gone", "u.a"),
        ("gone == 3 or gone not in (1, 2)", None),
        ("a in (2, 4) and not (gone or b)", "u.a in (2, 4) and not `u-1.b`"),
        ("a and not gone", "u.a"),
        ("not gone", None),
        ('a == "a or gone" or (gone and b)', 'u.a == "a or gone"'),
        ("(a + 1) * (a - 1) > 3 or bit(gone, 2)", "(u.a + 1) * (u.a - 1) > 3"),
        ("offline(a) OR `b`", "offline(a) or `u-1.b`"),
    ],
)
def test_a_rule_keeps_only_the_points_that_answered(rule, expected):
    assert narrowed(rule, {"a": "u.a", "b": "u-1.b", "gone": None}) == expected


def _wider(rules):
    joined = st.tuples(rules, st.sampled_from([" and ", " or "]), rules).map("".join)
    return joined | rules.map("({})".format) | rules.map("not {}".format)


@seeded
@given(st.recursive(st.sampled_from(["a", "b", "gone"]), _wider))
def test_a_point_that_did_not_answer_counts_as_false(rule):
    """Python reads these rules as fieldrel does, so it is the judge."""
    cases = [{"a": a, "b": b} for a, b in itertools.product([False, True], repeat=2)]
    expected = [eval(rule, case | {"gone": False}) for case in cases]
    if (shorter := narrowed(rule, {"a": "a", "b": "b", "gone": None})) is None:
        assert len(set(expected)) == 1
    else:
        assert [eval(shorter, case) for case in cases] == expected


def test_commands_and_statuses_are_paired_only_where_the_names_leave_no_choice():
    names = """ahu1.sf_c ahu1.sf_s pump_1_start_stop pump_1_run_status pump_2_status chiller_enable chiller_alarm_status
        fan_cmd fan_enable fan_status boiler_alarm_reset_cmd boiler_alarm_reset_status cmd status
        p4_stop_cmd p4_status p8_off_cmd p8_on_status насос1_cmd вентилятор1_status fan_su_cmd fan_su_fb_val"""
    assert command_pairs(names.split()) == {
        "ahu1_sf": ("ahu1.sf_c", "ahu1.sf_s"),
        "fan_su": ("fan_su_cmd", "fan_su_fb_val"),
        "pump_1": ("pump_1_start_stop", "pump_1_run_status"),
    }


_AWKWARD = st.text(st.sampled_from("a1 :#,'\"`{}[]&*!|>%@-?~\n\t\x85\u2028é"), min_size=1, max_size=8) | st.just("null")


@seeded
@given(_AWKWARD, _AWKWARD)
def test_whatever_a_device_says_stays_one_value_on_one_line(key, text):
    for value in (text, {"description": text}):
        line = as_yaml_line(key, value)
        assert len(line.splitlines()) == 1
        assert yaml.load(line, yaml.BaseLoader) == {key: value}


def test_files_may_share_a_class_that_only_one_describes(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_text(f"classes: {{ups: {{}}}}\nassets: {{{name}: {{class: ups}}}}")
    (tmp_path / "design.yaml").write_text("classes: {ups: {design: {mtbf: 1000h}}}")
    plant = tmp_path / "plant.yaml"
    plant.write_text("site: {name: Hall}\ninclude: [a.yaml, design.yaml, b.yaml]")
    assert load_plant(plant).classes["ups"].design.mtbf == 1000
    plant.write_text(plant.read_text() + "\nclasses: {ups: {design: {mtbf: 5h}}}")
    with pytest.raises(PlantError, match="'ups' is already defined"):
        load_plant(plant)
