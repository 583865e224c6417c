"""Dated settings, former names, the versions of the plant file, and what an edit would change."""

import pytest
import yaml
from pytest import approx

from fieldrel.plant.document import PlantError
from fieldrel.plant.loading import load_plant
from fieldrel.service.pipeline.derivation import catch_up
from tests.support.history import at, deliver, sql

PLANT = """
site: {name: Works, timezone: Asia/Kolkata}
sources: {log: {protocol: import, stale_after: never, points: {t: {unit: degC}, u: {unit: degC}}}}
classes: {pump: {design: {mtbf: 20000h, mttr: 4h}}}
assets:
  A: {class: pump, in_service: 2025-01-01, failed: t > 80, confirm_after: 10m}
  B: {class: pump, in_service: 2025-01-01}
zones: {hall: {temperature: t, range: {max: 27}}}
systems: {line: {series: [A, B]}}
"""
HISTORY = [("2025-01-01", "t", 20), ("2025-03-01", "t", 85), ("2025-03-03", "t", 25)]


def test_an_entry_keeps_what_the_later_ones_say(write_plant):
    earlier = "[{until: 2024-01-01, failed: null}, {until: 2025-01-01, confirm_after: 1m, running: u}]"
    asset = load_plant(write_plant(PLANT.replace("10m}", f"10m, earlier: {earlier}}}"))).assets["A"]
    eras = [([rule.text for rule in own.rules], own.confirm_after.seconds) for _, own in asset.eras]
    assert eras == [(["u"], 60), (["t > 80", "u"], 60), (["t > 80"], 600)]


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("10m}", "10m, earlier: [{failed: t > 1}]}", "assets.A.earlier.0: The key 'until' is missing"),
        ("10m}", "10m, earlier: [{until: 2025-01-01, faild: t}]}", "Did you mean 'failed'?"),
        ("10m}", "10m, earlier: [{until: 2025-01-01, failed: v}]}", "earlier.0.failed: The point 'v' is not defined"),
        ("10m}", "soon, earlier: [{until: 2025-01-01, failed: t}]}", "assets.A.confirm_after:"),
        ("10m}", "10m, earlier: [{until: 2025-01-01, class: fan}]}", "retire the asset then"),
        ("10m}", "10m, earlier: [{until: 2025-01-01}, {until: 2024-01-01}]}", "oldest first"),
        ("10m}", "10m, earlier: {until: 2025-01-01}}", "must be a list"),
        ("10m}", "10m, formerly: B}", "'B' is still a name in the plant file"),
        ("u: {unit: degC}", "u: {formerly: v}, w: {formerly: v}", "'w' was formerly 'v' too"),
        ("u: {unit: degC}", "u: {frozen_after: 5m}", "an hour or more"),
        ("[A, B]}", "[A, B], earlier: [{until: 2025-01-01, parallel: [A, C]}]}", "'C' is not an asset or a system"),
        ("[A, B]}", "[A, B], earlier: [{until: 2025-01-01, series: [line]}]}", "contains itself"),
    ],
)
def test_a_mistake_is_named_once(write_plant, old, new, error):
    with pytest.raises(PlantError) as refusal:
        load_plant(write_plant(PLANT.replace(old, new)))
    (line,) = str(refusal.value).splitlines()
    assert error in line


@pytest.fixture
def works(desk):
    desk.edit(PLANT)
    desk.samples(HISTORY)
    desk.orders([("B", "2025-05-01 08:00", "2025-05-01 18:00")])
    return desk


@pytest.mark.slow
def test_a_zone_is_judged_by_the_range_and_hours_that_held(works):
    """Midnight in Kolkata cuts an hour of UTC in two."""
    hours = "required: {hours: Mon-Sun 00:00-12:00}"
    works.edit(
        f"zones: {{hall: {{range: {{max: 22}}, earlier: [{{until: 2025-07-01, range: {{max: 27}}, {hours}}}]}}}}"
    )
    assert works.metrics()["zones"]["hall"]["hours"] == {
        "in_range": 179 * 12,
        "out_of_range": 24 + 184 * 24,
        "unknown": 0,
    }
    assert [works.json("zone", "hall", "--to", end)["range"]["max_c"] for end in ("2025-07-01", "2025-07-02")] == [
        27,
        22,
    ]


@pytest.mark.slow
def test_a_date_that_is_still_to_come_changes_nothing_yet(works):
    works.edit("systems: {line: {series: null, parallel: [A, B], earlier: [{until: 2150-01-01, series: [A, B]}]}}")
    assert works.json("what-if")["systems"]["line"]["redundancy"] == 0
    assert works.metrics(None)["systems"]["line"]["observed"]["hours"]["down"] == 58


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("t > 80", "t > 90", "earlier"),
        ("10m", "5d", "earlier"),
        ("max: 27", "max: 90", "earlier"),
        ("series:", "parallel:", "earlier"),
        ("  B:\n", "  B:\n    failed: u > 5\n", "failed: null"),
        (("  B:", "- B"), ("  C:", "- C"), "formerly"),
        (("  t:", "t > 80", ": t\n"), ("  v:", "v > 80", ": v\n"), "formerly"),
        (("  B:\n    class: pump\n    in_service: 2025-01-01\n", "    - B\n"), ("", ""), "retired"),
    ],
    ids=["threshold", "delay", "range", "structure", "new signals", "asset's name", "point's name", "removed"],
)
def test_the_lines_that_impact_prints_keep_the_past(works, make_site, old, new, key):
    works.run("periods", "close", "--from", "2025-01-01", "--to", "2026-01-01")
    site, text = make_site(works.folder / "plant.yaml"), (works.folder / "plant.yaml").read_text()
    for pair in zip(old, new, strict=True) if isinstance(old, tuple) else [(old, new)]:
        text = text.replace(*pair)
    (works.folder / "edited.yaml").write_text(text)
    tables = (
        "audit",
        "plant_versions",
        "failures",
        "asset_states",
        "subjects",
        "points",
        "zone_rollups",
        "work_orders",
    )
    stored = [sql(site, f"SELECT t::text FROM {table} t ORDER BY 1") for table in tables]

    impact = works.json("check", "--impact", "-c", "edited.yaml")
    assert [bool(period["changes"]) for period in impact["periods"]] == [True, True]
    assert key in impact["to_keep"]
    assert key in works.run("check", "--impact", "-c", "edited.yaml")
    assert stored == [sql(site, f"SELECT t::text FROM {table} t ORDER BY 1") for table in tables]

    works.edit(impact["to_keep"], "edited.yaml")
    assert works.json("check", "--impact", "-c", "edited.yaml")["periods"][1]["changes"] == []
    works.use("edited.yaml")
    assert works.restated() == {}


@pytest.mark.slow
def test_impact_of_a_file_in_force_is_against_the_version_before(works):
    assert "nothing to compare" in works.run("check", "--impact")
    works.edit("assets: {A: {failed: t > 90}}")
    works.metrics()
    impact = works.json("check", "--impact")
    changes = {one["figure"]: (one["before"], one["after"]) for one in impact["periods"][0]["changes"]}
    assert (impact["in_force"], impact["since"], changes["assets.A.hours.failed"]) == (True, 1, (48, 0))
    assert "Failed time" in works.run("check", "--impact")


def test_impact_makes_no_database(cli, write_plant, tmp_path):
    write_plant(PLANT)
    assert "no record" in cli("check", "--impact").out
    assert [path.name for path in tmp_path.iterdir()] == ["plant.yaml"]


@pytest.mark.slow
def test_each_version_is_on_record_with_no_secret(works):
    works.edit("alerts: {channels: {hook: {webhook: {url: 'https://chat.example/T0/hunter2?key=hunter2'}}}}")
    works.metrics()
    plant = works.folder / "plant.yaml"
    plant.write_text("# the password is hunter2\n" + plant.read_text())
    assert [one["version"] for one in works.json("versions")["items"]] == [2, 1]
    assert "hunter2" not in works.run("audit", "--json") + works.run("versions", 2)
    assert "chat.example" in works.run("audit")
    assert yaml.safe_load(works.run("versions", 1)) == yaml.safe_load(PLANT)


@pytest.mark.slow
def test_a_file_with_no_order_numbers_does_not_double_after_a_rename(works):
    (works.folder / "log.csv").write_text("asset,started_at,ended_at,name\nB,2025-06-01 08:00,2025-06-01 09:00,Trip\n")
    works.run("import", "failures", "log.csv")
    plant = works.folder / "plant.yaml"
    plant.write_text(plant.read_text().replace("  B:", "  C:\n    formerly: B").replace("- B", "- C"))
    for kind, name in (("work-orders", "orders.csv"), ("failures", "log.csv")):
        path = works.folder / name
        for text in (path.read_text(), path.read_text().replace("B,", "C,")):
            path.write_text(text)
            assert works.json("import", kind, name)["records"]["new"] == 0
    assert works.asset(name="C")["hours"]["failed"] == approx(11)


@pytest.mark.slow
def test_samples_that_come_late_under_a_former_name_reach_the_point(make_site, write_plant):
    site = make_site(PLANT)
    deliver(site, [("u", 0, 20)])
    catch_up(site, at(10))
    write_plant(PLANT.replace("u: {unit", "v: {formerly: u, unit"))
    catch_up(site, at(20))
    deliver(site, [("u", 15, 21), ("v", 20, 22)])
    catch_up(site, at(30))
    assert sql(site, "SELECT point, value FROM fieldrel_views.samples ORDER BY time") == [
        ("v", 20),
        ("v", 21),
        ("v", 22),
    ]
