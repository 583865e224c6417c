import json

import pytest

from tests.support.modbus import modbus_server
from tests.support.mqtt import mosquitto
from tests.support.processes import REFERENCE, free_port

LIVE = REFERENCE / "live" / "plant.yaml"
DEVICE = """
sources:
  panel:
    protocol: modbus
    url: {url}
    timeout: 30s
    points:
      supply: {{table: input, address: 20, type: float32, order: CDAB, unit: degC}}
      model: {{table: input, address: 22, type: string, length: 4}}
      alarms: {{table: holding, address: 40011}}
  dead: {{protocol: modbus, url: "tcp://127.0.0.1:{port}", points: {{x: {{table: coil, address: 0}}}}}}
  log: {{protocol: import}}
"""


@pytest.mark.slow
def test_probe_shows_raw_and_decoded_values_without_a_database(cli, write_plant, tmp_path):
    with modbus_server(tmp_path) as device:
        device.set("input", 20, 0x2000, 0x47F1, 0x5B62, 0x5D1B, 0x5B32, 0x4A00)  # 123456, and "[b]" ESC "[2J"
        write_plant(DEVICE.format(url=device.url, port=free_port()))
        supply = cli("probe", "panel", "--all-orders", "--json").json["sources"]["panel"]["points"][0]
        device.refuse("holding", 40011)
        shown = cli("probe")
    assert (supply["raw"], supply["value"], supply["details"]["CDAB"]) == ("2000 47F1", 123456, "123456")
    assert float(supply["details"]["ABCD"]) == pytest.approx(2**-63 * (1 + 0x47F1 / 2**23), rel=1e-9, abs=0)
    assert shown.code == 1 and "\x1b" not in shown.out
    for words in ("123456 degC", '"[b] [2J"', "the address is 10", "panel: 2 of 3 points", "dead: cannot connect"):
        assert words in shown.out
    assert not (tmp_path / ".fieldrel").exists()


def test_probe_fails_for_a_point_that_is_not_heard(cli, write_plant):
    with mosquitto() as broker:
        write_plant(f"sources: {{bus: {{protocol: mqtt, url: '{broker.url}', points: {{p: {{topic: a/b}}}}}}}}")
        outcome = cli("probe", "--listen", "100ms", "--json")
    bus = json.loads(outcome.out)["sources"]["bus"]
    assert outcome.code == 1 and bus["error"] is None
    assert [(row["name"], row["value"]) for row in bus["points"]] == [("p", None)]


def test_probe_refuses_an_unknown_source(cli):
    outcome = cli("probe", "chiller", "-c", LIVE)
    assert outcome.code == 1 and "Did you mean 'chiller_panel'?" in outcome.err


@pytest.fixture
def run_rules(cli, tmp_path):
    def run(series, expect="", every="1s", plant=LIVE, *options):
        lines = "".join(f"      {point}: {values}\n" for point, values in series.items())
        text = f"tests:\n  case:\n    every: {every}\n    series:\n{lines}    expect: {expect}\n"
        (tmp_path / "rules.yaml").write_text(text)
        return cli("test-rules", "rules.yaml", "-c", plant, *options)

    return run


# CH-1 is failed on bit 3, confirms and restores after 2 s, and its values hold for 3 s.
@pytest.mark.parametrize(
    ("alarms", "states", "failures", "blips"),
    [
        ("0*3 8*4 0*3", "running*3 failed*4 running*3", 1, 0),
        ("0*3 0x0008 7*6", "running*10", 0, 1),
        ("0*2 8*2 0 8 bad 0*3", "running*2 failed*5 running*3", 1, 0),
        ("0 _*5 0 bad 0*2", "running*3 unknown*3 running unknown running*2", 0, 0),
        ("8*4 0*6", "failed*4 running*6", 0, 0),
        ("0..9*10", "running*8 failed*2", 1, 0),
    ],
)
def test_rules_are_run_as_live_data_would_be(run_rules, tmp_path, alarms, states, failures, blips):
    expect = f"{{states: {{CH-1: {states}}}, failures: {{CH-1: {failures}}}}}"
    (test,) = run_rules({"ch1.alarms": alarms, "ch1.running": "true*10"}, expect, "1s", LIVE, "--json").json["tests"]
    asset = test["assets"]["CH-1"]
    assert (test["passed"], asset["states"], asset["failures"], asset["blips"]) == (True, states, failures, blips)
    assert not (tmp_path / ".fieldrel").exists()


def test_a_mismatch_fails_and_names_the_step(run_rules):
    outcome = run_rules({"ups1.status": 'OK FAULT "on battery"'}, "{states: {UPS-1: running*3}, failures: {UPS-1: 0}}")
    assert outcome.code == 1
    for words in ("FAILED: case (rules.yaml:2)", "step 2 is failed, not running", "is 1, not 0", "0 passed, 1 failed"):
        assert words in outcome.out


def test_with_nothing_expected_it_shows_what_happens(run_rules):
    outcome = run_rules({"ch1.alarms": "0*2", "ups1.load": "5*2"})
    assert outcome.code == 0
    for words in ("CH-1: unknown*2", "unknown throughout: ch1.running", "reads ups1.load", "1 with nothing expected"):
        assert words in outcome.out


def test_alarms_links_and_steps_longer_than_the_hold(run_rules, write_plant):
    plant = write_plant("""
        sources: {rtu: {protocol: modbus, url: "tcp://127.0.0.1", points: {t: {table: input, address: 0}}}}
        classes: {rtu: }
        assets: {R: {class: rtu, failed: offline(rtu), confirm_after: 2h}}
        alarms: {hot: {when: t > 27, confirm_after: 2h}}
    """)
    series = {"offline(rtu)": "0 1 0 1*2 0 bad", "t": "28 20 28*2 bad 20*2"}
    expect = "{states: {R: running*3 failed*2 running unknown}, alarms: {hot: clear*2 raised*3 clear*2}}"
    outcome = run_rules(series, expect, "1h", plant)
    assert outcome.code == 0 and "1 passed" in outcome.out


@pytest.mark.parametrize(
    ("series", "expect", "line", "words"),
    [
        ({"ch1.alarm": "0"}, "", 5, "Did you mean 'ch1.alarms'?"),
        ({"ch1.alarms": "0*3", "ch1.running": "1"}, "", 6, "1 steps of 3"),
        ({"ch1.alarms": "0x5"}, "", 5, "Write 0*5"),
        ({"ch1.alarms": "0, 8"}, "", 5, "not a number"),
        ({"ch1.alarms": "0*999999999"}, "", 5, "limit of 100,000 steps"),
        ({"ch1.alarms": "0*2"}, "{states: {CH-1: runing*2}}", 6, "Did you mean 'running'?"),
        ({"ch1.alarms": "0*2"}, "{states: {CH-1: running}}", 6, "the series have 2"),
        ({"ch1.alarms": "0*2"}, "{failure: {CH-1: 0}}", 6, "Did you mean 'failures'?"),
        ({"ch1.alarms": "0*2"}, "{failures: {CH1: 0}}", 6, "Did you mean 'CH-1'?"),
    ],
)
def test_a_bad_test_file_is_refused_with_its_line(run_rules, series, expect, line, words):
    outcome = run_rules(series, expect)
    assert outcome.code == 1 and outcome.err.startswith(f"rules.yaml:{line}: ") and words in outcome.err
