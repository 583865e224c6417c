"""Times, numbers and units, a column at a time."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from fieldrel.clock import iso, to_us
from fieldrel.errors import FieldrelError
from fieldrel.importers.cells.numbers import NumberReader
from fieldrel.importers.cells.times import NO_TIME, TimeReader
from fieldrel.importers.cells.units import convert
from fieldrel.importers.formats.table import Table
from fieldrel.importers.mapping import Mapping


@pytest.fixture
def column(tmp_path):
    def written(cells, header="x", separator=";", **options):
        path = tmp_path / "file.csv"
        path.write_text("".join(f'"{cell}"{separator}a\n' for cell in (header, *cells)), encoding="utf-8")
        return Table(path, lambda cell: cell == header, Mapping(**options))

    return written


@pytest.fixture
def times(column):
    """Each cell in UTC, or its problem."""

    def read(*cells, zone="America/Chicago", **options):
        found = TimeReader(column(cells, **options), [(0,)], ZoneInfo(zone)).read(cells, range(2, len(cells) + 2))
        return [found.problems.get(row) if us == NO_TIME else iso(us) for row, us in enumerate(found.us.tolist())]

    return read


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25T19:05:00Z",
        "2024-03-26T00:35:00+05:30",
        "2024-03-25 14:05:00.000 -0500",
        " 2024/3/25 14:05 ",
        "25.03.2024 14:05",
        "25/03/24 14:05",
        "3/25/2024 2:05 PM",
        "3/25/2024 2:05\u202fp.m.",
        "25-Mar-24 2:05:00 PM CDT",
        "25-Mar-24 1:05:00 PM CST",
        "Mon, 25 Mar 2024 19:05:00 GMT",
        "March 25th, 2024 14:05",
        "25. März 2024 14:05",
        "２０２４年3月25日 14:05",
        "20240325 140500",
        "20240325140500",
        "45376.58681",
        "45376,586805555555",
        "1711393500",
        "1711393500000",
    ],
)
def test_every_spelling_is_the_same_instant(times, cell):
    assert times(cell) == ["2024-03-25T19:05:00Z"]


def test_noon_midnight_and_no_time(times):
    cells = ("1/13/2024 12:00 AM", "1/13/2024 12:00 PM", "1/13/2024 24:00", "", "n/a", "00.00.0000", "00000000")
    assert times(*cells, zone="UTC") == [f"2024-01-{d}:00:00Z" for d in ("13T00", "13T12", "14T00")] + [None] * 4


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("2023-02-29", "no real date"),
        ("2024-01-01 25:00", "no real time"),
        ("2024-01-01 13:00 AM", "no real time"),
        ("9999-12-31", "outside the years"),
        ("2024-03-10 02:30", "skips in spring"),
        ("2024-11-03 01:30", "--repeated-hour"),
        ("2024-01-01 08:00 IST", "--timezone"),
        ("3.5", "time_origin"),
        ("1e99", "time_origin"),
        ("5 Foo 2024", "no real date"),
        ("yesterday", "not a date"),
        ("2024-01-01 08:00" + " " * 70 + "+05:00 x", "not a date"),
    ],
)
def test_a_bad_time_is_explained(times, cell, problem):
    assert problem in times(cell)[0]


def test_day_and_month_are_settled_by_any_row_or_by_the_option(times, monkeypatch):
    monkeypatch.setattr("fieldrel.importers.formats.table._CHUNK_CELLS", 1)
    with pytest.raises(FieldrelError, match=r"row 3: '03/04/2024' .* --date-order dmy or --date-order mdy"):
        times("02/02/2024", "03/04/2024")
    assert times("02/02/2024", zone="UTC") == ["2024-02-02T00:00:00Z"]
    assert times("03/04/2024", date_order="mdy", zone="UTC") == ["2024-03-04T00:00:00Z"]
    assert times(*["03/04/2024"] * 300, "13/04/2024", zone="UTC")[0] == "2024-04-03T00:00:00Z"
    assert "as '13/04/2024' in row 2 is" in times("13/04/2024", "04/13/2024")[1]
    with pytest.raises(FieldrelError, match="dmy or --date-order ymd"):
        times("24-03-25")


def test_the_repeated_hour(times):
    cells = [f"2024-11-03 {clock}" for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
    expected = [f"2024-11-03T{clock}:00Z" for clock in ("05:30", "06:00", "06:30", "07:00", "07:30", "08:00")]
    assert times(*cells) == times(*cells, repeated_hour="first") == expected
    assert times(*reversed(cells)) == expected[::-1]
    assert times(cells[1], repeated_hour="first") + times(cells[1], repeated_hour="second") == expected[1:4:2]


@pytest.mark.parametrize(
    ("clocks", "expected"),
    [
        ("00:00 01:00 01:00 02:00", "05:00 06:00 07:00 08:00"),
        ("02:00 01:00 01:00 00:00", "08:00 07:00 06:00 05:00"),
        ("00:10 01:40 01:10", "05:10 06:40 07:10"),
        ("01:00 01:20 01:40 01:00 01:20 01:40", "06:00 06:20 06:40 07:00 07:20 07:40"),
        ("00:30 01:00 01:00 01:30 01:00 02:00", "05:30 06:00 06:00 06:30 07:00 08:00"),
        ("00:30 01:00 01:30 02:00", "05:30 ? ? 08:00"),  # once through
        ("00:30 01:00 01:00 01:30 01:30 02:00", "05:30 ? ? ? ? 08:00"),  # sorted by the wall clock
        ("00:45 01:15 01:15 02:15", "05:45 ? ? 08:15"),  # a row given twice
        ("00:30 01:30 01:00 01:30 01:00 02:00", "05:30 ? ? ? ? 08:00"),
        ("02:00 01:40 01:10 00:30", "08:00 ? ? 05:30"),  # once through, newest first
    ],
)
def test_row_order_settles_the_repeated_hour_only_where_it_shows_the_step_back(times, clocks, expected):
    found = times(*(f"2024-11-03 {clock}" for clock in clocks.split()))
    assert " ".join("?" if "--repeated-hour first" in time else time[11:16] for time in found) == expected


def test_a_zone_in_the_header_or_an_option_beats_the_sites(times):
    assert times("2024-07-01 12:00", header="Time (UTC)") == ["2024-07-01T12:00:00Z"]
    assert times("2024-07-01 12:00", header="Time (GMT-04:00)") == ["2024-07-01T16:00:00Z"]
    assert times("2024-07-01 12:00", timezone="Europe/Rome") == ["2024-07-01T10:00:00Z"]
    assert times("1.5", time_origin="2024-03-30T00:00Z", time_unit="d") == ["2024-03-31T12:00:00Z"]


@settings(max_examples=40)
@given(
    st.lists(st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=30),
    st.sampled_from(["Europe/Rome", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu"]),
    st.sampled_from(["%Y-%m-%d %H:%M:%S.%f", "%d %b %Y %I:%M:%S.%f %p", "%d.%m.%Y %H:%M:%S,%f%z"]),
)
def test_times_that_the_standard_library_writes_are_read_back(tmp_path, moments, zone, form):
    (tmp_path / "file.csv").write_text("x\n")
    local = [moment.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)) for moment in moments]
    for fold, choice in enumerate(("first", "second")):
        table = Table(tmp_path / "file.csv", lambda cell: False, Mapping(repeated_hour=choice, date_order="dmy"))
        chosen = [moment for moment in local if moment.fold == fold]
        found = TimeReader(table, [(0,)], ZoneInfo(zone)).read([moment.strftime(form) for moment in chosen])
        assert found.us.tolist() == [to_us(moment) for moment in chosen]


@pytest.mark.parametrize(
    ("cells", "numbers", "all_bare"),
    [
        (["1.234", "2,5"], [1234, 2.5], False),
        (["1.234", "2.5"], [1.234, 2.5], True),
        (["1,234", "0,125"], [1.234, 0.125], True),
        (["1,234.5", "1,234", "1'000"], [1234.5, 1234, 1000], False),
        (
            ["1\u00a0234,5", "(20)", "20-", "−3", "1E+03", "１２", "$-4", "7 kW"],
            [1234.5, -20, -20, -3, 1000, 12, -4, 7],
            False,
        ),
    ],
)
def test_the_file_settles_its_decimal_mark(column, cells, numbers, all_bare):
    reader = NumberReader(column(cells), [0])
    assert [reader.parse(cell)[0] for cell in cells] == numbers
    at_once = reader.plain(cells)
    assert (None if at_once is None else at_once.tolist()) == (numbers if all_bare else None)


def test_an_unsettled_or_mixed_decimal_mark_is_never_guessed(column):
    for cell in ("1,234", "1.234"):
        assert NumberReader(column(["7", cell]), [0]).plain([cell]) is None
        with pytest.raises(FieldrelError, match=r"row 3: .* --decimal point or --decimal comma"):
            NumberReader(column(["7", cell]), [0]).parse(cell)
    assert NumberReader(column(["1,234"], decimal="comma"), [0]).parse("1,234") == (1.234, None)
    assert NumberReader(column(["1.234"], separator=","), [0]).parse("1.234") == (1.234, None)
    with pytest.raises(ValueError, match="decimal comma, which '2,5' in row 2 has"):
        NumberReader(column(["2,5", "2.5"]), [0]).parse("2.5")


@pytest.mark.parametrize(
    ("value", "written", "wanted", "expected"),
    [
        (74.3, "°F", "degC", 23.5),
        (100, "℃", "degF", 212),
        (300, "K", "deg C", 26.85),
        (1500, "W", "kW", 1.5),
        (2, "MW", "KW", 2000),
        (14.5037738, "psi", "bar", 1),
        (36, "m³/h", "l/s", 10),
        (5, "ppm", "PPM", 5),
    ],
)
def test_units_are_converted(value, written, wanted, expected):
    assert convert(np.array([float(value)]), written, wanted) == pytest.approx([expected])


@pytest.mark.parametrize(("written", "wanted"), [("kW", "degC"), ("kVA", "kW"), ("avg", "kW"), ("°F", None)])
def test_other_units_are_refused(written, wanted):
    with pytest.raises(ValueError, match="unit"):
        convert(np.ones(1), written, wanted)
