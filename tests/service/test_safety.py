import random
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from fieldrel.reports.document import Request
from fieldrel.reports.making import make_report
from fieldrel.service.pipeline.derivation import catch_up
from fieldrel.service.safety.functions import safety_in_use
from fieldrel.web.app import create_app
from tests.support.history import as_sent, at, deliver, moment, sql

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "examples/cutting-machine"
DAY = 1440
MACHINE = """
sources: {plc: {protocol: import, stale_after: 2h, points: {n: {}, closed: {}, tested: {}, tripped: {}}}}
classes: {machine: {}}
assets: {cutter: {class: machine}}
safety_functions:
  guard:
    asset: cutter
"""
CONTACTOR = (
    MACHINE
    + """
    required: {pl: c}
    parts:
      K1:
        b10d: B10D
        well_tried: true
        installed: 2026-01-01
        cycles: {assumed: ASSUMED, COUNT}
    subsystems:
      output: {role: output, architecture: 1oo1, channels: [K1]}
"""
)


def contactor(b10d="1369863", assumed="124800/y", count="counter: n, rolls_over_at: 65536"):
    return CONTACTOR.replace("B10D", b10d).replace("ASSUMED", assumed).replace("COUNT", count)


def guard(site, minute):
    catch_up(site, at(minute))
    return as_sent(safety_in_use(site))["safety_functions"]["guard"]


def alarms(site):
    return sql(site, "SELECT name, severity FROM alarms WHERE origin = 'safety' AND cleared_at IS NULL ORDER BY name")


def orders(site):
    return sql(site, "SELECT asset, type, status, description FROM work_orders ORDER BY id")


def close_orders(site, minute):
    sql(site, "UPDATE work_orders SET status = 'closed', closed_at = %s WHERE status = 'open'", moment(minute))


def years_from_start(written):
    return (datetime.fromisoformat(written) - moment(0)) / timedelta(days=365)


def counting(first_day, last_day, per_year, start=0):
    minutes = range(first_day * DAY, last_day * DAY + 1, 60)
    return [("n", m, (start + round((m - minutes[0]) * per_year / (365 * DAY))) % 65536) for m in minutes]


def test_three_times_the_assumed_rate_moves_the_date_lowers_the_level_and_opens_the_order(make_site):
    site = make_site(contactor())
    deliver(site, counting(0, 1, 3 * 124_800, start=65_000))
    young = guard(site, DAY + 1)
    assert (young["real"]["meets"], young["parts"]["K1"]["real_cycles_per_year"], orders(site)) == (True, None, [])

    deliver(site, counting(0, 90, 3 * 124_800, start=65_000))
    found = guard(site, 90 * DAY + 1)
    part = found["parts"]["K1"]
    assert part["real_cycles_per_year"] == pytest.approx(374_400, rel=1e-4)
    assert part["b10d_used"] == pytest.approx(374_400 * 90 / 365 / 1_369_863, rel=1e-4)
    assert years_from_start(part["assumed_replace_by"]) == pytest.approx(10.9765, rel=1e-4)
    assert years_from_start(part["replace_by"]) == pytest.approx(10.9765 / 3, rel=1e-4)
    assert found["real"]["pfhd"]["iec_62061"] == pytest.approx(3 * 1.04e-6, rel=1e-4)
    assert [(found[view]["sil"], found[view]["pl"], found[view]["meets"]) for view in ("design", "real")] == [
        (1, "c", True),
        (1, "b", False),
    ]
    assert alarms(site) == [("guard: below its level", "critical")]
    ((asset, kind, status, text),) = orders(site)
    assert (asset, kind, status) == ("cutter", "preventive", "open")
    assert "PL b where PL c is required" in text

    # The signal is lost. That lowers neither the rate nor the wear, and the replacement falls due in its time.
    late = guard(site, 1260 * DAY)
    assert late["parts"]["K1"]["real_cycles_per_year"] == part["real_cycles_per_year"]
    assert alarms(site) == [("guard: below its level", "critical"), ("guard: replace K1", "warning")]
    assert len(orders(site)) == 2
    assert orders(site)[1][3].startswith("Replace 'K1'. 'K1' reaches T10d on 2029-08-2")
    assert [finding["order_id"] for finding in late["findings"]] == [2, 1]


def test_the_alarm_clears_when_use_returns_to_what_was_assumed(make_site):
    site = make_site(contactor() + "    rate_window: 2w\n")
    busy = counting(0, 14, 3 * 124_800)
    deliver(site, busy + counting(14, 30, 100_000, start=busy[-1][2]))
    assert guard(site, 14 * DAY)["real"]["pl"] == "b"
    calm = guard(site, 30 * DAY)
    assert calm["parts"]["K1"]["real_cycles_per_year"] == pytest.approx(100_000, rel=1e-3)
    assert calm["real"]["pfhd"] == calm["design"]["pfhd"]
    assert (alarms(site), len(orders(site))) == ([], 1)


def test_a_part_past_t10d_has_no_level_until_its_order_is_closed(make_site):
    site = make_site(contactor("100", "1/h", "edges: closed").replace("{pl: c}", "{}"))
    deliver(site, [("closed", minute, minute // 30 % 2) for minute in range(0, 130 * 60, 30)])
    assert (guard(site, 70 * 60)["parts"]["K1"]["counted_cycles"], alarms(site)) == (70, [])
    guard(site, 85 * 60)
    assert alarms(site) == [("guard: replace K1", "warning")]
    worn = guard(site, 110 * 60)
    assert (worn["parts"]["K1"]["b10d_used"], worn["real"]["meets"]) == (1.1, False)
    assert (alarms(site), len(orders(site))) == ([("guard: replace K1", "critical")], 1)
    close_orders(site, 110 * 60)
    guard(site, 110 * 60)
    assert alarms(site) == []
    assert guard(site, 120 * 60)["parts"]["K1"]["b10d_used"] == 0.1


def test_a_replacement_dates_from_the_day_of_the_work_and_not_from_the_paperwork(make_site):
    site = make_site(contactor("100", "1/h", "edges: closed").replace("{pl: c}", "{}"))
    deliver(site, [("closed", minute, minute // 30 % 2) for minute in range(0, 130 * 60, 30)])
    guard(site, 85 * 60)
    sql(site, "UPDATE work_orders SET started_at = %s, date_only = true", moment(4 * DAY))
    close_orders(site, 120 * 60)
    part = guard(site, 120 * 60)["parts"]["K1"]
    assert (part["installed"], part["counted_cycles"]) == ("2026-01-05T00:00:00Z", 120 - 96)


def test_missed_tests_are_overdue_and_lower_the_level(make_site):
    site = make_site(
        MACHINE.replace("2h", "never")
        + """
    required: {sil: 3}
    demands: {assumed: 1/y, edges: tripped}
    parts: {relay: {dangerous_rate: 1e-6/h, dc: 99%}}
    subsystems:
      output: {role: output, architecture: 1oo1D, channels: [relay], test: {every: 1d, edges: tested}}
"""
    )
    daily = [("tested", day * DAY + 600 + step, 1 - step) for day in range(14) for step in (0, 1)]
    deliver(site, [("tripped", 0, 0), ("tested", 0, 0), *daily])
    punctual = guard(site, 14 * DAY)
    assert punctual["real"]["pfhd"] == punctual["design"]["pfhd"]
    assert (punctual["tests"][0]["last"], punctual["tests"][0]["overdue"]) == ("2026-01-14T10:00:00Z", False)
    assert (punctual["tests"][0]["real_interval_h"], alarms(site)) == (24, [])

    lapsed = guard(site, 73 * DAY + 600)
    trte = 365 / (365 + 60)
    assert lapsed["real"]["pfhd"]["markov"] == pytest.approx(1e-6 * (1 - 0.99 * trte))
    assert alarms(site) == [("guard: below its level", "critical"), ("guard: test of output", "warning")]
    close_orders(site, 74 * DAY)
    assert guard(site, 75 * DAY)["tests"][0]["overdue"]
    assert len(orders(site)) == 2
    assert guard(site, 400 * DAY)["demands"]["in_last_year"] == 0
    assert ("guard: demands", "warning") in alarms(site)


def test_low_demand_follows_its_proof_tests_and_its_demands(make_site):
    site = make_site(
        MACHINE.replace("2h", "never")
        + """
    mode: low-demand
    required: {sil: 2}
    demands: {assumed: 0.1/y, counter: n}
    proof_test: {every: 1y, last: 2026-01-01}
    subsystems: {valve: {role: output, pfhd: 2e-6/h, sil: 2}}
"""
    )
    first = guard(site, 300 * DAY)
    assert (first["real"]["pfd_avg"], first["real"]["sil"], orders(site)) == (pytest.approx(0.00876), 2, [])
    guard(site, 340 * DAY)
    assert (alarms(site), len(orders(site))) == ([("guard: proof test", "info")], 1)
    overdue = guard(site, 500 * DAY)
    assert (overdue["real"]["pfd_avg"], overdue["real"]["sil"]) == (pytest.approx(1e-6 * 500 * 24), 1)
    close_orders(site, 500 * DAY)
    assert (guard(site, 501 * DAY)["tests"][0]["due"], alarms(site)) == ("2028-05-15T00:00:00Z", [])
    deliver(site, [("n", 501 * DAY, 7), ("n", 510 * DAY, 8), ("n", 520 * DAY, 9)])
    demanded = guard(site, 521 * DAY)
    assert (demanded["real"]["low_demand"], demanded["real"]["sil"]) == (False, 1)


@pytest.mark.parametrize("count", ["edges: closed", "counter: n, rolls_over_at: 4096"])
def test_any_order_and_slicing_equals_counting_once_and_hours_add_up(make_site, count):
    site = make_site(contactor(assumed="10/h", count=count))
    chance, last = random.Random(6), 9 * DAY + 20
    minutes = sorted(chance.sample(range(last), 300))
    if "edges" in count:
        rows = [("closed", minute, chance.choice([0, 0, 1, 1, None])) for minute in minutes]
    else:
        rows = [("n", minute, None if chance.random() < 0.1 else minute % 5000 % 4096) for minute in minutes]
    arriving = sorted(rows, key=lambda row: row[1] + chance.choice([0, 0, 0, 100, 3 * DAY, -DAY]))
    for step, minute in enumerate([*sorted(chance.sample(range(last), 14)), last]):
        deliver(site, arriving[20 * step : 20 * step + 20])
        catch_up(site, at(minute))
    in_steps, tallies = guard(site, last)["parts"], sql(site, "SELECT * FROM tallies ORDER BY hour")
    sql(site, "TRUNCATE tallies, subjects; UPDATE derivation SET as_of = NULL")
    assert guard(site, last)["parts"] == in_steps
    assert sql(site, "SELECT * FROM tallies ORDER BY hour") == tallies

    part, known = in_steps["K1"], [(minute, value) for _, minute, value in rows if value is not None]
    unknown_h = (1 - part["coverage"]) * last / 60
    assert part["estimated_cycles"] >= round(unknown_h * part["judged_cycles_per_year"] / 8760) > 0
    if "edges" in count:
        assert part["counted_cycles"] == "".join(str(value) for _, value in known).count("01")
        ends = [*minutes[1:], last]
        held = sum(min(end - row[1], 120) for row, end in zip(rows, ends, strict=True) if row[2] is not None)
        assert part["coverage"] == pytest.approx(held / last)
    else:  # it counts one a minute, so its count is its observed time
        assert part["counted_cycles"] == round(part["coverage"] * last) > 0.8 * last
        assert part["real_cycles_per_year"] == pytest.approx(60 * 8760)


def test_counts_outlive_their_samples_and_a_change_of_counter(make_site):
    site = make_site(contactor(assumed="1/h"))
    deliver(site, [("n", hour * 60, 100 + hour) for hour in range(11)] + [("closed", 11 * 60, 5000)])
    deliver(site, [("closed", 12 * 60, 5002)])
    catch_up(site, at(11 * 60))
    sql(site, "UPDATE derivation SET expired_to = %s", moment(11 * 60))
    sql(site, "DELETE FROM samples WHERE time < %s", moment(11 * 60))
    rewired = make_site(contactor(assumed="1/h", count="counter: closed"))
    part = guard(rewired, 13 * 60)["parts"]["K1"]
    assert (part["counted_cycles"], part["estimated_cycles"]) == (12, 2)


def test_the_cutting_machine_gives_the_published_comparison_with_no_database(cli, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".fieldrel"))
    found = cli("safety", "--design", "-c", "alternatives.yaml", "--json").json["safety_functions"]
    published = {
        "1oo1": (1.040e-6, 1.040e-6, 1, "1", "c", False),
        "1oo2": (1.209e-7, 1.117e-7, 1, None, None, False),
        "1oo1D": (1.042e-8, 1.042e-8, 3, "2", "d", True),
        "1oo2(1D) as 1oo1D": (8.054e-8, 7.742e-8, 3, "2", "d", True),
        "1oo2(1D) as 1oo2D": (7.135e-8, 6.815e-8, 1, None, None, False),
        "1oo2D": (2.180e-8, 2.177e-8, 3, "4", "e", True),
    }
    for name, (iec, markov, *levels) in published.items():
        design = found[name]["design"]
        # The study rounds a T10d of 10.976 years up to 11, which is 0.22 %.
        assert design["pfhd"]["iec_62061"] == pytest.approx(iec + 5.9e-9, rel=0.0022, abs=0)
        assert design["pfhd"]["markov"] == pytest.approx(markov + 5.9e-9, rel=0.0022, abs=0)
        assert [design["sil"], design["subsystems"]["output"]["category"], design["pl"], design["meets"]] == levels
        assert found[name]["required"] == {"sil": 2, "pl": "d"}
    assert "not a certification" in cli("safety", "--design").out
    assert "Did you mean 'guard'" in cli("safety", "gaurd", "--design").err
    assert not (tmp_path / ".fieldrel").exists()


def test_the_example_in_the_command_the_api_and_the_report(make_site, cli, tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".fieldrel"))
    site = make_site(tmp_path / "plant.yaml")
    assert "As assumed: no use has been observed" in " ".join(cli("safety").out.split())
    assert cli("import", "samples", "samples.csv").code == 0
    assert "As assumed" not in cli("safety").out
    client = TestClient(create_app(site), base_url="http://127.0.0.1")
    found = client.get("/api/v1/safety", params={"function": "guard"}).json()["safety_functions"]["guard"]
    assert found["parts"]["K1"]["real_cycles_per_year"] == pytest.approx(5 * 1440 * 365 / 7)
    assert client.get("/api/v1/safety", params={"function": "gate"}).status_code == 404
    for text in (cli("safety").out, make_report(site, "safety", Request(site.window()), "html").decode()):
        assert all(part in text for part in ("375,429", "3.72e-08", "2029-08-28", "not a certification"))
    assert make_report(site, "safety", Request(site.window()), "pdf").startswith(b"%PDF")
