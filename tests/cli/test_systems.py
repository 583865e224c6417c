"""The commands that need no database, and the same through the API."""

import json
import math
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from fieldrel.web.app import create_app

ROOT = Path(__file__).parents[2]
PLANT = """
    classes:
      gen: {design: {failure_rate: 0.01/h, mttr: 1h}}
      tank: {design: {failure_rate: 0.001/h, mttr: 10h}}
    assets: {G1: {class: gen}, G2: {class: gen}, T: {class: tank}}
    systems:
      cold: {standby: [G1, G2]}
      one: {series: [G1, T]}
      two: {series: [G2, T]}
      hall/A:
        network: [[in, one], [in, two], [one, out], [two, out]]
        adequacy: {capacity: {one: 1, two: 1}, unit: MW, load: 1}
        classification: {capacity_classes: [gen], corbellini: {electrical_faults: II}, monitoring: sensors}
"""
Q = 0.01 / 1.01


@pytest.mark.parametrize("case", ["rack-power", "airport"])
def test_the_examples_give_the_reference_figures(cli, case):
    reference = json.loads((ROOT / "tests" / "reference" / case / "expected.json").read_text())
    systems = cli(*reference["commands"][0].split(), "-c", ROOT / "examples" / case / "plant.yaml").json["systems"]
    for name, expected in reference["expected"]["systems"].items():
        found = {key: systems[name]["design"][key] for key in expected["design"]}
        assert found == pytest.approx(expected["design"], rel=reference["relative_tolerance"], abs=0)


def test_one_system_by_design(cli, write_plant, tmp_path):
    write_plant(PLANT)
    found = cli("rbd", "hall/A", "--design", "--mission", "10h", "--json").json["systems"]["hall/A"]
    assert found["design"]["availability"] == pytest.approx((1 - Q**2) * (1 - Q))
    assert found["design"]["reliability"] == pytest.approx((1 - (1 - math.exp(-0.1)) ** 2) * math.exp(-0.01))
    assert found["analysis"]["curve"]["reliability"][-1] == pytest.approx(found["design"]["reliability"])
    assert found["analysis"]["cut_set_counts"] == {"1": 1, "2": 1}
    printed = " ".join(cli("rbd", "hall/A", "--design").out.split())
    assert all(
        text in printed for text in ("Tier II This is an indication", "blocked by T ", "0.750 after 1 of 7", "p1.m2")
    )
    assert cli("rbd", "cold", "--design", "--json").json["systems"]["cold"]["design"][
        "unavailability"
    ] == pytest.approx(4.9502e-5, rel=1e-4)
    assert not (tmp_path / ".fieldrel").exists()


def test_adequacy_is_exact_with_a_shared_tank_and_a_common_cause(cli, write_plant):
    write_plant(PLANT + "    common_causes: {fuel: {assets: [G1, G2], beta: 10%}}")
    own, common = 0.009 / 1.009, 0.001 / 1.001
    expected = 1 - (1 - own**2) * (1 - Q) * (1 - common)
    assert cli("adequacy", "--design", "--json").json["systems"]["hall/A"]["design"]["lolp"] == pytest.approx(expected)
    assert cli("rbd", "--design", "--json").json["systems"]["hall/A"]["design"]["unavailability"] == pytest.approx(
        expected
    )
    assert "2 × 1.00 MW" in cli("adequacy", "--design", "--load", "1.5").out


def test_what_if_by_design(cli, write_plant):
    write_plant(PLANT)
    compared = cli("what-if", "one", "cold", "--mttr", "tank=100h", "--design", "--json").json["systems"]
    assert compared["one"]["changed"]["availability"] == pytest.approx((1 - Q) / 1.1)
    assert [own["tier"] for own in compared.values()] == ["I", "III"]
    assert "No redundancy left" in cli("what-if", "cold", "--out", "G1", "--design").out


@pytest.mark.slow
def test_a_system_goes_out_as_a_fault_tree_and_comes_back_as_a_plant(cli, write_plant, tmp_path):
    write_plant(PLANT)
    expected = 1 - (1 - Q**2) * (1 - Q)
    assert cli("rbd", "hall/A", "--design", "-o", "hall.xml").code == 0
    assert cli("fault-tree", "hall.xml", "--json").json["probability"] == pytest.approx(expected)
    assert "1 of order 2" in cli("fault-tree", "hall.xml").out
    assert cli("fault-tree", "hall.xml", "-o", "tree.yaml").code == 0
    assert "exists" in cli("fault-tree", "hall.xml", "-o", "plant.yaml").err
    write_plant("include: [tree.yaml]")
    assert cli("rbd", "--design", "--json").json["systems"]["hall-A"]["design"]["unavailability"] == pytest.approx(
        expected
    )
    assert cli("rbd", "hall-A", "--design", "-o", "hall.svg").code == 0
    assert ">G2</text>" in (tmp_path / "hall.svg").read_text()


def test_an_aralia_tree_becomes_a_plant(cli, write_plant, public_data):
    tree = public_data / "aralia" / "chinese.xml"
    assert "--mttr 8h" in cli("fault-tree", tree, "-o", "tree.yaml").err
    cli("fault-tree", tree, "-o", "tree.yaml", "--mttr", "8h")
    write_plant("include: [tree.yaml]")
    found = cli("rbd", "r1", "--design", "--json").json["systems"]["r1"]["design"]["unavailability"]
    assert found == pytest.approx(1.1705818108e-03, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rbd hall --design", "Did you mean 'hall/A'?"),
        ("rbd --design --mission 1", "needs a unit"),
        ("rbd --design -o all.svg", "-o writes one system"),
        ("rbd --design --from 2026-01-01", "--design does not use"),
        ("rbd cold --design -o cold.xml", "cannot hold a standby group"),
        ("what-if --design --out G3", "There is no asset 'G3'"),
        ("what-if --design --rate G1=1/y", "Rates belong to its class, 'gen'"),
        ("what-if --design --mttr gen", "CLASS=VALUE"),
        ("what-if --design --mttr gen=0", "outside what"),
        ("what-if --design --out G1 --from 2026-02-01 --to 2026-01-01", "must end after it starts"),
        ("adequacy cold --design", "no 'adequacy' section"),
        ("adequacy --design --load nan", "more than zero"),
        ("fault-tree plant.yaml", "plant.yaml, line 1: this is not valid XML"),
    ],
)
def test_mistakes_are_named(cli, write_plant, arguments, message):
    write_plant(PLANT)
    outcome = cli(*arguments.split())
    assert outcome.code == 1 and message in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "message"),
    [
        (
            "{series: [G1, {parallel: [G2, G22]}]}",
            "bad.series.1.parallel.1: The block 'G22' is not an asset or a system. Did",
        ),
        ("{series: [gen]}", "write {parts: gen}"),
        ("{series: [{parts: tnk}]}", "Did you mean 'tank'?"),
        ("{series: [G1, {parallel: [G2, bad]}]}", "contains itself: bad > bad"),
        ("{series: [worse]}\n      worse: {network: [[in, bad], [bad, out]]}", "contains itself: bad > worse > bad"),
        ("{series: [{paralel: [G1, G2]}]}", "Did you mean 'parallel'?"),
        ("{series: [[G1, G2]]}", "A list is not a block"),
        ("{series: G1}", "must be a list"),
        ("{series: []}", "is empty"),
        ("", "Say how it is built"),
        ("{series: [G1], parallel: [G2]}", "of one kind"),
        ("{parallel: [G1, G1]}", "cannot back itself up"),
        ("{at_least: 3, of: [G1, G2]}", "has only 2"),
        ("{at_least: 1, parallel: [G1, G2]}", "go together"),
        ("{parallel: [G1, G2], switch: 99%}", "'switch' belongs with 'standby'"),
        ("{standby: [G1, G2], duty: 2}", "needs a spare"),
        ("{network: [[in, G1, out]]}", "pair of names"),
        ("{network: [[in, G1], [G1, out], [G2, out]]}", "'G2' is of no use"),
        ("{series: [G1], adequacy: {capacity: {G1: 5}}}", "Give a 'load'"),
    ],
)
def test_a_bad_system_is_an_error_with_its_line(cli, write_plant, system, message):
    write_plant(f"{PLANT}      bad: {system}\n")
    error = cli("rbd", "--design").err
    assert "plant.yaml:14: " in error and message in error


@pytest.mark.slow
def test_the_api_gives_what_the_commands_do(cli, make_site):
    client = TestClient(create_app(make_site(PLANT)), base_url="http://127.0.0.1")

    def get(path, **parameters):
        return client.get(f"/api/v1/systems{path}", params=parameters)

    assert get("/figures", system="hall/A", design=True).json() == cli("rbd", "hall/A", "--design", "--json").json
    assert get("/what-if", rate="gen=1/y", mttr="tank=1h").json() == (
        cli("what-if", "--rate", "gen=1/y", "--mttr", "tank=1h", "--json").json
    )
    assert get("/adequacy", load=2).json() == cli("adequacy", "--load", "2", "--json").json
    assert "hall/A Observed" in " ".join(cli("rbd", "hall/A").out.split())
    assert set(get("/figures", system="one").json()["systems"]["one"]) == {
        "design",
        "field",
        "observed",
        "doubts",
        "now",
        "analysis",
    }
    assert [(item["name"], item["state"]) for item in get("", q="HALL").json()["items"]] == [("hall/A", "unknown")]
    assert "G1: unknown" in get("/drawing", system="cold").text
    assert "<opsa-mef>" in get("/fault-tree", system="one").text
    assert (get("/figures", system="nine").status_code, get("/what-if", rate="gen=1").status_code) == (404, 400)
