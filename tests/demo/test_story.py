"""The demo's year and script, without servers."""

from itertools import combinations, islice

import pytest

from fieldrel.clock import DAY_US, HOUR_US, SECOND_US
from fieldrel.demo.episodes import CHILLERS, FAULT_TARGETS, WEEK_US, YEAR_US, past_year, script
from fieldrel.demo.folder import demo_folder
from fieldrel.demo.signals import STOP_TESTS_US, readings
from fieldrel.errors import FieldrelError
from fieldrel.plant.loading import load_plant

END_US = 1_800_000_000 * SECOND_US


def test_a_seed_gives_one_year_and_another_seed_another():
    assert past_year(7, END_US) == past_year(7, END_US) != past_year(8, END_US)


def test_whatever_the_seed_and_hour_the_only_overlaps_are_of_two_chillers_and_the_joint_trip():
    for seed in range(48):
        end_us = END_US + seed * 1800 * SECOND_US
        year = past_year(seed, end_us)
        assert all(end_us - YEAR_US < one.start_us < one.end_us < end_us for one in year)
        overlaps = [(one, later) for one, later in combinations(year, 2) if later.start_us < one.end_us]
        # Different crews service different classes on the same day.
        (first, second), joint = sorted(
            (
                pair
                for pair in overlaps
                if not (pair[0].kind == pair[1].kind == "maintenance" and pair[0].crew != pair[1].crew)
            ),
            key=lambda pair: pair[0].asset,
        )
        assert [(one.asset, one.start_us) for one in joint] == [
            ("UPS-A", joint[0].start_us),
            ("UPS-B", joint[0].start_us),
        ]
        assert first.asset != second.asset
        assert {first.asset, second.asset} <= set(CHILLERS)


@pytest.mark.slow
def test_whatever_the_day_the_test_of_the_emergency_stop_is_not_overdue():
    for hour in range(0, 3 * 7 * 24, 2):
        end_us = END_US + hour * HOUR_US
        year = past_year(1, end_us)

        def is_seen(at_us, year=year):
            troubles = {one.asset: one.kind for one in year if one.start_us <= at_us < one.end_us}
            return "unheard" not in troubles.values() and readings(troubles, at_us)["p1.stop_pressed"]

        weeks = range((end_us - 5 * WEEK_US) // WEEK_US * WEEK_US, end_us, WEEK_US)
        tests = [week_us + into_us for week_us in weeks for into_us, _ in STOP_TESTS_US]
        assert any(is_seen(at_us) for at_us in tests if end_us - 30 * DAY_US < at_us < end_us)


def test_a_ups_path_fails_at_20_s_and_is_repaired_within_two_minutes_and_incidents_recur():
    first, *later = islice(script(1, 0), 100)
    assert (first.asset, first.start_us) == ("UPS-A", 20 * SECOND_US)
    assert first.end_us < 120 * SECOND_US
    assert {one.asset for one in later} == set(FAULT_TARGETS)


def test_every_point_of_the_plant_is_simulated_and_a_spare_steps_in():
    with demo_folder(None, None) as folder:
        folder.write_plant()
        plant = load_plant(folder.config)
    assert not folder.path.exists()
    assert plant.site.simulated
    assert readings({}, END_US).keys() == plant.points.keys()
    for chiller in CHILLERS:
        values = readings({chiller: "failed"}, END_US)
        assert sum(values[f"ch{number}.running"] for number in (1, 2, 3)) == 2


def test_a_folder_used_again_keeps_its_year_and_edits_and_gets_new_ports(tmp_path):
    with demo_folder(tmp_path, 5) as first:
        first.write_plant()
        first.config.write_text(first.config.read_text().replace("Demo data centre", "Edited"))
        with pytest.raises(FieldrelError, match="running"), demo_folder(tmp_path, None):
            pass
    with demo_folder(tmp_path, None) as second:
        second.write_plant()
    plant = load_plant(second.config)
    assert (second.notes.seed, second.notes.history_end_us, plant.site.name) == (
        5,
        first.notes.history_end_us,
        "Edited",
    )
    assert {name: source.url for name, source in plant.sources.items()} == second.notes.urls != first.notes.urls
    with pytest.raises(FieldrelError, match="seed 5"), demo_folder(tmp_path, 6):
        pass
