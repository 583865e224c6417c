"""Exports and spreadsheets as planners have them, with no options."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from fieldrel.errors import FieldrelError
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.imports.files import import_files, undo_import

pytestmark = pytest.mark.slow

ORDERS = """SELECT reference, asset, type, status, to_char(started_at, 'MM-DD HH24:MI'),
                   extract(epoch FROM ended_at - started_at)::float / 3600, cost FROM work_orders ORDER BY id"""
SAMPLES = "SELECT name, time, value FROM samples JOIN points ON id = point_id ORDER BY name, time"


@pytest.mark.parametrize(
    "text",
    [
        """Meldung;Meldungsart;Auftrag;Techn. Platz;Equipment;Störungsbeginn;Störungsbeginn (Uhrzeit);Störungsende;Uhrzeit;Ausfall;Systemstatus;Kosten;Währung
           1;M2;40;W-1;10001234;14.03.2024;08:00:00;14.03.2024;10:30:00;X;MMAB MAUF;1.234,50;EUR
           2;M2;41;P-1;;15.03.2024;08:00:00;15.03.2024;09:00:00;X;MOFN;10,00;EUR
           ;;;;;;;;;;;1.244,50;EUR""",  # noqa: E501
        """Ordine;Tipo;Sede tecnica;Apparecchiatura;Inizio guasto;Ora inizio guasto;Fine guasto;Ora fine guasto;Stato;Costo
           40;Guasto;W-1;10001234;14/03/2024;8.00;14/03/2024;10.30;Chiuso;1.234,50
           41;Guasto;P-1;;15/03/2024;8.00;15/03/2024;9.00;Aperto;10,00
           Totale complessivo;;;;;;;;;1.244,50""",  # noqa: E501
        """Ordine;Tipo ord.;Sede tecn.;Apparecchiatura;Inizio guasto;Fine guasto;St.sist.;Costi tot. effettivi
           40;Guasto;W-1;10001234;14.03.2024 08:00;14.03.2024 10:30;TECC CONF;1.234,50
           41;Guasto;P-1;;15.03.2024 08:00;15.03.2024 09:00;RIL;10,00
           ;;;;;;;1.244,50""",
        """03/20/2024     Dynamic List Display     1
           ------------------------------------------
           | Order|Order Type|Equipment|Functional Loc.|Actual start|Actual finish|Act. start time|Act. finish time|System status|Total act.costs|
           |    40|CM        |10001234 |W-1            |03/14/2024  |03/14/2024   |8:00:00 AM     |10:30:00 AM     |TECO CNF     |      1,234.50 |
           |    41|CM        |         |P-1            |03/15/2024  |03/15/2024   |8:00:00 AM     |9:00:00 AM      |REL          |         10.00 |
           |*     |          |         |               |            |             |               |                |             |      1,244.50 |""",  # noqa: E501
    ],
    ids=["German", "Italian", "Italian short labels", "US list"],
)
def test_sap_lists(load, query, text):
    assert load("work-orders", text)["rows"]["ignored"] == 1
    assert query(ORDERS) == [
        ("40", "10001234", "corrective", "closed", "03-14 07:00", 2.5, 1234.5),
        ("41", "P-1", "corrective", "open", "03-15 07:00", 1, 10),
    ]


def test_messages_give_the_option_as_it_is_typed(load):
    with pytest.raises(FieldrelError, match=r"--column 'asset=Functional Loc\.'"):
        load("work-orders", "Equipment,Functional Loc.,Date\n77,P-1,2024-02-01")
    (file,) = load("work-orders", "asset,type,Date,Heure panne\nP-1,CM,2024-02-01,08:00")["files"]
    assert "--column started_at=Date --column 'started_at=Heure panne'" in file["warnings"][0]


def test_maximos_estimate_and_the_day_of_raising_are_no_time_out_of_service(load, query):
    text = """Work Order,Asset,Work Type,Status,Reported Date,Actual Finish,Duration
              1,P-1,CM,CLOSE,3/14/24 8:00 AM,,2:00
              2,P-1,PM,CLOSE,3/1/24 8:00 AM,3/20/24 8:00 AM,2:00
              Number of Records:,2"""
    assert "--column down_time=Duration" in str(load("work-orders", text)["files"][0]["warnings"])
    assert [order[4:6] for order in query(ORDERS)] == [("03-14 07:00", None), (None, None)]


def test_a_notification_and_its_later_order_are_one_in_any_sequence_of_exports(load, query):
    header = "Notification,Order,Equipment,Malfunct. start,Malfunct.end\n"
    early = header + "1,,P-1,2024-02-01 08:00,2024-02-01 10:00"
    load("work-orders", early)
    load("work-orders", header + "0001,0040,P-1,2024-02-01 08:00,2024-02-01 10:00")
    load("work-orders", "Order,Equipment,Bas. start date,Actual finish,Cost\n40,P-1,2024-02-02,2024-02-02,5")
    assert load("work-orders", early)["records"]["new"] == 0
    assert [order[4:] for order in query(ORDERS)] == [("02-01 07:00", 2, 5)]
    load("work-orders", header + "2,40,P-1,2024-03-01 08:00,2024-03-01 09:00")
    assert [order[4:6] for order in query(ORDERS)] == [("02-01 07:00", 2), ("03-01 07:00", 1)]


def test_a_dated_order_on_the_day_of_a_timed_failure_is_no_second_failure(site, load):
    load("work-orders", "Notification,Equipment,Start,End\n1,P-1,2024-02-01 08:00,2024-02-01 10:00")
    load("work-orders", "Order,Equipment,Bas. start date\n40,P-1,2024-02-01")
    assert metrics(site, site.window("2024-01-01", "2025-01-01"))["assets"]["P-1"]["failures"] == 1


def test_an_older_export_does_not_put_a_repaired_asset_down_again(load, query):
    header = "id,asset,status,start,end\n"
    result = load(
        "work-orders",
        header + "007,P-1,closed,2024-02-01 08:00,2024-02-01 10:00",
        header + "7,P-1,open,2024-02-01 08:00,",
        "id,asset,start,end\n7.0,P-1,2024-02-01 08:00,",
    )
    assert "fieldrel orders reopen 1" in result["files"][1]["ignored"][0]["why"]
    assert [order[3:6] for order in query(ORDERS)] == [("closed", "02-01 07:00", 2)]


def test_undo_names_the_later_imports_that_had_the_same_records(site, load):
    load("samples", "time,t\n2024-01-01 08:00,1\n2024-01-01 09:00,2")
    load("samples", "time,t\n2024-01-01 09:00,2\n2024-01-01 10:00,3")
    load("samples", "time,t\n2024-01-01 11:00,4")
    (note,) = undo_import(site, 1, "tester")["notes"]
    assert "again: 2." in note


def test_merged_cells_two_tiers_of_headers_and_subtotals(site, query, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Breakdowns 2024"],
        [],
        ["Asset", "Type", "Start", None, "End", None, "Cost"],
        [None, None, "Date", "Time", "Date", "Time"],
        [10001234, "CM", date(2024, 2, 1), time(8), date(2024, 2, 1), time(10), 5.5],
        [None, None, date(2024, 2, 3), time(8), date(2024, 2, 3), time(11)],
        [None, "CM Total", None, None, None, None, 5.5],
        ["P-1", "PM", date(2024, 2, 5), time(8), date(2024, 2, 5), time(9), 7],
        [],
        ["Gesamtergebnis", None, None, None, None, None, 12.5],
    ):
        book.active.append(row)
    tall = [f"{column}8:{column}9" for column in "ABCDEFG"]
    for cells in ("A1:G1", "A3:A4", "B3:B4", "C3:D3", "E3:F3", "G3:G4", "A5:A7", "B5:B6", "G5:G6", *tall):
        book.active.merge_cells(cells)
    book.save(tmp_path / "log.xlsx")
    rows = import_files(site, "work-orders", [tmp_path / "log.xlsx"], "tester")["rows"]
    assert rows == {"read": 6, "accepted": 3, "rejected": 0, "ignored": 2, "empty": 1}
    assert [(order[1], *order[4:]) for order in query(ORDERS)] == [
        ("10001234", "02-01 07:00", 2, 5.5),
        ("10001234", "02-03 07:00", 3, None),
        ("P-1", "02-05 07:00", 1, 7),
    ]


@pytest.mark.parametrize("header", ["Data;Ora", "Date;Time of Day", "Log Date;Log Time", "Timestamp;"])
def test_a_trends_date_and_time_are_read_together(load, query, header):
    load("samples", f"{header};t\n14.03.2024;08:00;20,5\n14.03.2024;08:15;21,5\nAverage;;21")
    assert [(f"{at.astimezone(UTC):%d %H:%M}", value) for _, at, value in query(SAMPLES)] == [
        ("14 07:00", 20.5),
        ("14 07:15", 21.5),
    ]


def test_a_spreadsheets_day_number_takes_a_time_of_day(load, query):
    load("samples", "Date,Time,t\n45365,08:00,1\n45365,0.5,2\n45365,0.552083333,3\n45366,0,4")
    found = [f"{at.astimezone(UTC):%m-%d %H:%M:%S}" for _, at, _ in query(SAMPLES)]
    assert found == ["03-14 07:00:00", "03-14 11:00:00", "03-14 12:15:00", "03-14 23:00:00"]


def test_a_daily_value_is_no_time_of_day(load, query):
    load("samples", "Date,T\n2024-03-14,20.50", point="load")
    assert [value for _, _, value in query(SAMPLES)] == [20.5]


@pytest.mark.parametrize("step_min", [15, 60])
def test_long_trends_through_autumn_in_any_layout(load, query, monkeypatch, step_min):
    monkeypatch.setattr("fieldrel.importers.formats.table._CHUNK_CELLS", 1)
    monkeypatch.setattr("fieldrel.importers.formats.table._BATCH_ROWS", 3)
    moments = [datetime(2024, 10, 26, 22, tzinfo=UTC) + timedelta(minutes=at) for at in range(0, 360, step_min)]
    by_point = [(point, at, value) for point in ("load", "t") for value, at in enumerate(moments)]
    by_time = sorted(by_point, key=lambda sample: sample[1])
    for layout in (by_point, by_time, by_point[::-1], by_time[::-1]):
        rows = (f"{at.astimezone(ZoneInfo('Europe/Rome')):%d.%m.%Y %H:%M},{point},{v}" for point, at, v in layout)
        load("samples", "\n".join(("time,point,value", *rows)))
        assert query(SAMPLES) == by_point
        query("DELETE FROM samples")


def test_a_fault_that_spans_the_step_back_keeps_its_length(load, query):
    rows = ("01:00,on", "01:10,off", "02:40,on", "02:10,off")
    load("failures", "asset,time,state\n" + "\n".join(f"P-1,2024-10-27 {row}" for row in rows))
    assert query(ORDERS)[1][4:6] == ("10-27 00:40", 0.5)
