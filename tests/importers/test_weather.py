from datetime import datetime, timedelta
from pathlib import Path

import pytest

EPW_HEAD = """LOCATION,Made up,-,XX,test,000000,45.0,9.0,1.0,100
DESIGN CONDITIONS,0
TYPICAL/EXTREME PERIODS,0
GROUND TEMPERATURES,0
HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0
COMMENTS 1,"Made up, for a test"
COMMENTS 2,
DATA PERIODS,1,{},Data,Sunday, 1/ 1,12/31
"""
# With the rise of 1.5 K these are rows of the X-factor table, or below it.
OUTDOOR_C = (-3.0, 18.5, 23.5, 28.5)
X = (0.72 + 1.0 + 1.24 + 1.42) / 4


def epw(rows, per_hour=1):
    return EPW_HEAD.format(per_hour) + "".join(f"1999,1,1,{n + 1},60,?9?9,{row},99000\n" for n, row in enumerate(rows))


def hourly(header, cells, row="2025-01-13 {:02}:00,{}"):
    return "\n".join([header, *(row.format(hour, cell) for hour, cell in enumerate(cells))]) + "\n"


@pytest.fixture
def climate(cli):
    def run(content, *options):
        Path("weather.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli("climate", "weather.txt", "--json", *options)

    return run


def test_greensboro_gives_0_95513_and_a_little_for_its_hours_above_35_degrees(public_data, cli):
    path = public_data / "weather/greensboro_723170_tmy3.csv"
    found = cli("climate", path, "--json").json
    assert (found["format"], found["hours"]) == ("tmy3", {"known": 8760, "unknown": 0})
    outdoor_c = [float(line.split(",")[31]) for line in path.read_text().splitlines()[2:]]
    assert found["free_cooling"]["ashrae-recommended"]["temperature"]["hours"] == sum(c <= 25.5 for c in outdoor_c)
    above_35 = sum(0.021 * (c - 33.5) for c in outdoor_c if c > 33.5) / 8760
    assert found["net_x_factor"]["value"] == pytest.approx(0.95513 + above_35, abs=5e-6)
    assert found["hours_above_table"] == 0


SAME = {
    "epw": epw(f"{c},-5.0,50" for c in OUTDOOR_C),
    "epw through a spreadsheet": epw(f"{c},-5.0,50" for c in OUTDOOR_C).replace(",", ";").replace(".", ","),
    "epw with bare returns and a total": epw(f"{c},-5.0,50" for c in OUTDOOR_C).replace("\n", "\r") + "Total,,,,,,67,,",
    "epw in UTF-16": epw(f"{c},-5.0,50" for c in OUTDOOR_C).encode("utf-16"),
    "tmy3": '1,"MADE UP",XX,-5.0,36.1,-79.9,273\n'
    + hourly("Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb source", OUTDOOR_C, "01/01/1988,{:02}:00,{},A"),
    "plain": hourly("time,temperature", OUTDOOR_C),
    "any one column": hourly("Timestamp,Roof sensor", OUTDOOR_C),
    "degF in the header": hourly("time,Value (°F)", [26.6, 65.3, 74.3, 83.3]),
    "degF as a suffix": hourly("time,temp_f", [26.6, 65.3, 74.3, 83.3]),
    "degF in the cells": hourly("time,temp", ["26.6 °F", "65.3 °F", "74.3 °F", "83.3 °F"]),
    "decimal commas": hourly("Time;Temperature [°C]", OUTDOOR_C, "13.01.2025 {:02}:00;{}")
    .replace(".5", ",5")
    .replace(".0\n", ",0\n"),
    "no times": hourly("temperature", OUTDOOR_C, "{1}"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_form_gives_the_same(climate, content):
    found = climate(content).json
    assert found["net_x_factor"]["value"] == pytest.approx(X)
    assert found["hours"] == {"known": 4, "unknown": 0}
    assert found["free_cooling"]["ashrae-recommended"]["temperature"] == {"hours": 3, "share": 0.75}
    assert any("not whole years" in note for note in found["notes"])


def test_codes_for_no_value_are_unknown_and_humidity_stands_in_for_a_dew_point(climate):
    found = climate(epw(["18.5,99.9,50", "99.9,99.9,999", "18.5,99.9,999", "18.5,2.0,50"], per_hour=2)).json
    assert (found["hours"], found["net_x_factor"]["value"]) == ({"known": 1.5, "unknown": 0.5}, 1)
    assert found["free_cooling"]["ashrae-recommended"]["all"] == {"hours": 0.5, "share": 0.5}


def test_gaps_are_unknown_and_repeated_rows_count_once(climate):
    rows = [(0, 18.5), (1, "n/a"), (2, -9900), (9, 0), (9, 28.5), (10, 18.5), (11, 28.5)]
    found = climate("time,temp (C)\n" + "".join(f"2025-01-01T{hour:02}:00,{c}\n" for hour, c in rows))
    assert found.json["hours"] == {"known": 4, "unknown": 8}
    assert found.json["net_x_factor"]["value"] == pytest.approx(1.21)
    assert found.json["free_cooling"]["ashrae-a1"]["all"] == {"hours": None, "share": None}


def test_a_typical_year_has_no_gaps_between_its_months(climate):
    times = [datetime(2001, 1, 1) + timedelta(hours=hour) for hour in range(8760)]
    rows = "".join(f"{time.replace(year=1990 + 5 * time.month % 7)},18.5\n" for time in times)
    found = climate(
        "time,temperature (degC)\n" + rows, "--rise", "4", "--servers", "100", "--failure-rate", "0.02/y"
    ).json
    assert (found["hours"], len(found["notes"])) == ({"known": 8760, "unknown": 0}, 1)
    assert found["failures_per_year"]["value"] == pytest.approx(2 * 1.13)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (hourly("time,temperature", [50, 75]), (), "Give --unit degF"),
        (hourly("time,temperature", [20, "warm"]), (), "row 3: 'warm' under 'temperature' is not a number"),
        (hourly("time,temperature (kW)", [20]), (), "the unit of 'temperature (kW)' is unclear"),
        (hourly("time,temperature", [290, 295]), (), "has no temperature between"),
        (hourly("time,a,b", ["1,2"]), (), "--column temperature=HEADER"),
        ("time,temperature\n2025-01-01,3\n2025-01-02,4\n", (), "a row every 24 h"),
        ("time,temperature\n2025-01-01 00:00,3\nnoon,4\n", (), "row 3: 'noon' is not a date"),
        ("time,temperature\n", (), "has no rows"),
        (epw(["20,5,50"]) + "1999,1,1,2,60,?9", (), "row 10: the row ends before"),
        (epw([]), (), "no DATA PERIODS line with rows"),
        (SAME["plain"], ("--servers", "10"), "both --servers and --failure-rate"),
        (SAME["plain"], ("--rise", "nan"), "between -30 and 30 K"),
    ],
)
def test_refusals_name_the_cause(climate, content, options, said):
    outcome = climate(content, *options)
    assert outcome.code == 1
    assert said in outcome.err


def test_options_settle_what_the_file_does_not(climate, cli):
    content = hourly("time,a,b", [f"0,{f}" for f in (26.6, 65.3, 74.3, 83.3)])
    assert climate(content, "--column", "temperature=b", "--unit", "F").json["net_x_factor"]["value"] == pytest.approx(
        X
    )
    assert "Net X-factor" in cli("climate", "weather.txt", "--column", "temperature=a").out
