import pytest

from fieldrel.errors import FieldrelError
from fieldrel.service.imports.files import undo_import

OUTAGES = "SELECT to_char(started_at, 'DD HH24'), to_char(ended_at, 'DD HH24') FROM failures WHERE timed ORDER BY 1"
ALARMS = "SELECT name, asset, severity, origin, to_char(cleared_at - raised_at, 'HH24:MI') FROM alarms ORDER BY id"
HEADER = "Time (UTC),Equipment,Alarm,State\n"
LOG = [
    "2024-03-01 07:00,P-1,Trip,Off",
    "2024-03-01 08:00,P-1,Trip,On",
    "2024-03-01 09:00,P-1,Hot,Alarm",
    "2024-03-01 09:30,P-1,Hot,Ack",
    "2024-03-01 10:00,P-1,TRIP.,Off",
    "2024-03-01 10:00,P-1,Hot,Alarm",
    "2024-03-01 11:00,P-1,Hot,Normal",
    "2024-03-02 08:00,P-1,Trip,On",
    "2024-03-02 08:00,P-1,Trip,Off",
    "2024-03-03 08:00,P-1,Trip,On",
]


@pytest.mark.parametrize("rows", [LOG, LOG[::-1]], ids=["oldest first", "newest first"])
def test_on_and_off_rows_pair_by_alarm_and_overlaps_are_one_outage(load, query, rows):
    result = load("failures", HEADER + "\n".join(rows))
    assert (result["rows"]["accepted"], result["rows"]["ignored"], result["records"]["new"]) == (7, 3, 4)
    assert query(OUTAGES) == [("01 08", "01 11"), ("02 08", "02 08")]
    assert query("SELECT count(*) FROM failures") == [(3,)]


def test_a_later_file_ends_what_an_earlier_left_on(site, load, query):
    first, second = HEADER + LOG[-1], HEADER + "2024-03-04 09:00,P-1,Trip,Off"
    load("failures", first)
    assert load("failures", second)["records"]["updated"] == 1
    assert load("failures", first)["records"]["unchanged"] == 1
    assert query(OUTAGES) == [("03 08", "04 09")]
    undo_import(site, 2, "tester")
    assert query(OUTAGES) == []


def test_alarm_history_changes_no_figure(site, load, query):
    text = """Alarm,Asset,Priority,Raised,Cleared
              Hot,P-1,1,2024-03-01 08:00,2024-03-01 08:20
              Door,,,2024-03-01 09:00,"""
    with pytest.raises(FieldrelError, match="--value 'severity:1=critical'"):
        load("alarms", text)
    for _ in range(2):
        load("alarms", text, values={"severity": {"1": "critical"}})
        assert query(ALARMS) == [
            ("Hot", "P-1", "critical", "import", "00:20"),
            ("Door", None, "warning", "import", None),
        ]
    assert query("SELECT count(*) FROM failures") == [(0,)]
    undo_import(site, 1, "tester")
    assert query(ALARMS) == []


def test_a_log_whose_states_are_not_found_does_not_count_each_row_as_a_failure(load):
    text = "time,asset,what\n2024-03-01 08:00,P-1,on\n2024-03-01 09:00,P-1,off"
    with pytest.raises(FieldrelError, match="--column state=HEADER"):
        load("failures", text)
    assert load("failures", text, columns={"state": "what"})["records"]["new"] == 1
