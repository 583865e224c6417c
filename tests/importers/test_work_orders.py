import pytest

from fieldrel.clock import Window
from fieldrel.errors import ConflictError, FieldrelError
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.imports.exports import export_orders
from fieldrel.service.imports.files import undo_import
from fieldrel.service.orders.fields import NewOrder, OrderFields
from fieldrel.service.orders.orders import create_order, edit_order, list_orders

pytestmark = pytest.mark.slow

ORDERS = """SELECT reference, type, status, to_char(started_at, 'MM-DD HH24:MI'),
                   extract(epoch FROM ended_at - started_at)::float / 3600 FROM work_orders ORDER BY id"""
WHOLE = "SELECT * FROM work_orders ORDER BY id"


def figures(site, asset="P-1"):
    found = metrics(site, site.window("2024-01-01", "2025-01-01"))["assets"][asset]
    return found["failures"], found["hours"]["failed"], found["mttr_h"]["value"]


def warnings(result):
    return "\n".join(result["files"][0]["warnings"])


def test_sap_notifications(load, query):
    text = """Notification;Notifictn type;Equipment;Description;Description;Malfunct. start;Start Malfn (T);Malfunct.end;Malfunction end;Breakdown;Breakdown dur.;System status
              300;M2;000000000010001234;Seal;Pump;04.03.2024;08:00:00;04.03.2024;10:30:00;X;2,50;NOCO ORAS
              301;M2;10001234;Noise;Pump;05.03.2024;08:00:00;;00:00:00;;0,00;OSNO
              302;M1;10001234;Trip;Pump;06.03.2024;08:00:00;00.00.0000;00:00:00;X;0,00;DLFL NOCO"""  # noqa: E501
    load("work-orders", text)
    assert query(ORDERS) == [
        ("300", "corrective", "closed", "03-04 07:00", 2.5),
        ("301", "other", "open", "03-05 07:00", None),
        ("302", "corrective", "cancelled", "03-06 07:00", None),
    ]
    assert query("SELECT DISTINCT asset, description FROM work_orders WHERE id = 1") == [("10001234", "Seal")]


def test_sap_order_types_are_never_guessed(load, query):
    text = """Order,Order Type,Functional Loc.,Bas. start date,Total act.costs,System status
              40,PM02,P-1,13.03.2024,5,REL TECO"""
    with pytest.raises(FieldrelError, match="--value 'type:PM02=corrective'"):
        load("work-orders", text)
    load("work-orders", text, values={"type": {"PM02": "preventive"}})
    assert query("SELECT type, status, date_only, cost FROM work_orders") == [("preventive", "closed", True, 5)]


@pytest.mark.parametrize(
    "header",
    [
        "WONUM,ASSETNUM,LOCATION,WORKTYPE,STATUS,REPORTDATE,ACTSTART,ACTFINISH,DOWNTIME",
        "Work Order,Asset,Location,Work Type,Status,Reported Date,Actual Start,Actual Finish,Downtime",
    ],
)
def test_maximo_failures_start_when_reported_and_planned_work_when_begun(load, query, header):
    rows = """1,P-1,B1,EM,CLOSE,3/14/24 8:00 AM,3/14/24 9:00 AM,3/14/24 1:00 PM,Y
              2,P-1,B1,PM,COMP,4/1/24 1:00 AM,4/20/24 9:00 AM,4/20/24 11:00 AM,N
              3,P-1,B1,PM,WSCH,5/1/24 1:00 AM,,,Y
              4,P-1,B1,CM,WAPPR,6/1/24 2:00 AM,,,Y"""
    result = load("work-orders", f"{header}\n{rows}")
    assert query(ORDERS) == [
        ("1", "corrective", "closed", "03-14 07:00", 5),
        ("2", "preventive", "closed", "04-20 07:00", 2),
        ("3", "preventive", "open", None, None),
        ("4", "corrective", "open", "06-01 00:00", None),
    ]
    assert "count as down time up to now (row 5)" in warnings(result)


def test_an_order_with_no_length_counts_for_mtbf_and_not_for_mttr(site, load):
    text = """asset,failed_at,restored_at,Downtime (min)
              P-1,2024-02-01 08:00,2024-02-01 12:00,
              P-1,2024-03-01,,
              P-1,2024-04-01,2024-04-03,
              P-1,2024-05-01 08:00,,0
              P-1,2024-06-01,,120
              Spare,2024-06-01,,
              P-1,2023-06-01,,"""
    said = warnings(load("work-orders", text))
    assert figures(site) == (5, 6, 3)
    assert "no rules and no in_service, so they have no hours and their failures are not counted: Spare" in said
    assert "outside their asset's time in service are not counted (row 8)" in said


def test_dates_exported_as_midnights_are_not_repairs_of_no_length(site, load):
    rows = "".join(f"P-1,2024-{month:02}-01 00:00:00,2024-{month:02}-01 00:00:00\n" for month in range(1, 13))
    load("work-orders", "asset,start,end\n" + rows)
    assert figures(site) == (12, 0, None)


def test_lengths_of_time_in_any_spelling(load, query):
    spellings = ("90m", "1h30m", "1:30", "01:30:00", "1,5 h", "0 days 01:30:00", "1,5")
    text = "asset;date;repair time\n" + "".join(f"P-1;2024-02-01;{cell}\n" for cell in spellings)
    with pytest.raises(FieldrelError, match="row 8: The repair time '1,5' has no unit"):
        load("work-orders", text)
    load("work-orders", text, unit="h")
    assert query("SELECT repair_h FROM work_orders") == [(1.5,)] * 7


def test_each_bad_row_is_named_and_nothing_is_kept_unless_asked(load, query):
    good = "id,asset,note,type,start,end,cost\n1,P-1,,CM,2024-02-01,,\n"
    bad = """2,P-11,,CM,2024-02-01,,
             3,P-1,,CM,2024-02-02 08:00,2024-02-02 07:00,
             4,P-1,,CM,,,
             5,P-1,,,2024-02-01,,
             6,P-1,,CM,2024-02-01,,12k
             1,P-1,,PM,2024-02-01,,
             1,P-1,,CM,2024-02-01,,"""
    with pytest.raises(FieldrelError, match=r"(?s)file2.csv, row 3: .*6 of 9 rows cannot be read"):
        load("work-orders", good, good + bad)
    assert query(ORDERS) == []
    file = load("work-orders", good + bad, skip=True)["files"][0]
    reasons = ("Did you mean 'P-1'", "before", "no date", "no type", "no number", "same order as row 2")
    for row, (listed, reason) in enumerate(zip(file["rejected"], reasons, strict=True), 3):
        assert listed["row"] == row and reason in listed["why"]
    assert (file["ignored"], len(query(ORDERS))) == ([{"row": 9, "why": "It repeats row 2."}], 1)


def test_orders_with_no_number_are_not_doubled_and_equal_rows_are_not_lost(load, query):
    text = "asset,date,description,cost\nP-1,2024-02-01,Leak,5\nP-1,2024-02-01,Leak,5"
    assert load("work-orders", text)["records"]["new"] == 2
    later = load("work-orders", text.replace(",5", ",5.0", 1) + "0\nP-1,2024-02-02,Leak,1")
    assert later["records"] == {"new": 1, "updated": 1, "unchanged": 1}
    assert query("SELECT sum(cost) FROM work_orders") == [(56,)]


def test_a_later_export_updates_and_undo_restores(site, load, query):
    header = "id,asset,status,start,end,cause\n"
    load("work-orders", header + "7,P-1,open,2024-12-31 00:00,,")
    before = query(WHOLE)
    later = header + "7,P-1,closed,2024-12-31 00:00,2024-12-31 05:00,{}\n8,P-1,closed,2024-02-01,,"
    assert load("work-orders", later.format("Wear"), later.format("Rust"))["records"]["updated"] == 2
    assert figures(site) == (2, 5, 5)
    with pytest.raises(ConflictError, match="Undo them first: 2"):
        undo_import(site, 1, "tester")
    assert undo_import(site, 2, "tester") == {"id": 2, "kind": "work-orders", "removed": 1, "restored": 1, "notes": []}
    assert (query(WHOLE), figures(site)) == (before, (1, 24, None))


def test_a_persons_edit_outlives_a_repeat_and_guards_against_undo(site, load, query):
    text = "id,asset,date,cause,cost\n7,P-1,2024-02-01,Wear,{}"
    load("work-orders", text.format(1))
    edit_order(site, 1, "fitter", OrderFields(cause="Cavitation"))
    assert load("work-orders", text.format(1))["records"]["unchanged"] == 1
    load("work-orders", text.format(2))
    assert query("SELECT cause, cost FROM work_orders") == [("Cavitation", 2)]
    undo_import(site, 3, "tester")
    with pytest.raises(ConflictError, match="edited the orders 1"):
        undo_import(site, 1, "tester")
    assert undo_import(site, 1, "tester", force=True)["removed"] == 1


def test_another_systems_numbers_overwrite_nothing(load, query):
    load("work-orders", "id,asset,date\n1,P-1,2024-02-01")
    with pytest.raises(FieldrelError, match="--order-prefix"):
        load("work-orders", "id,asset,date\n1,Spare,2024-05-01")
    load("work-orders", "id,asset,date\n1,Spare,2024-05-01", order_prefix="B/")
    assert query("SELECT reference, asset FROM work_orders ORDER BY id") == [("1", "P-1"), ("B/1", "Spare")]


def test_the_sites_own_export_reads_back_without_doubling(site, load, query):
    load("work-orders", "asset,date,description\nP-1,2024-02-01,=1+1")
    load("work-orders", "id,asset,start,end,repair_time\nA,P-1,2024-03-01 08:00,2024-03-01 09:00,20m")
    create_order(site, "fitter", NewOrder(asset="P-1", started_at="2024-04-01T08:00", description="-x"))
    before, exported = query(WHOLE), export_orders(list_orders(site, Window())["items"])
    assert load("work-orders", exported)["records"] == {"new": 0, "updated": 0, "unchanged": 3}
    assert query(WHOLE) == before
    assert load("work-orders", exported.replace("'-x", "Seal"))["records"] == {"new": 0, "updated": 1, "unchanged": 2}


def test_a_file_with_fewer_columns_adds_to_an_order_and_takes_nothing_away(load, query):
    load("work-orders", "id,asset,type,status,start,end\n7,P-1,PM,open,2024-02-01 08:00,2024-02-01 09:00")
    load("work-orders", "id,asset,date,cost\n7,P-1,2024-02-01,5")
    assert query(ORDERS) == [("7", "preventive", "open", "02-01 07:00", 1)]
    assert query("SELECT cost, closed_at FROM work_orders") == [(5, None)]


def test_a_shift_log_with_one_date_and_two_clock_times(load, query):
    rows = ("02-01,8:00,9:30", "02-02,23:00,2024-02-03 01:00", "10-26,23:00,04:00", "11-05,8:00,")
    text = "Machine,{},Start,End\n" + "".join(f"P-1,2024-{row}\n" for row in rows)
    assert "on the next day (row 4)" in warnings(load("work-orders", text.format("Date")))
    assert [order[4] for order in query(ORDERS)] == [1.5, 2, 6, None]  # the third night has an hour more
    with pytest.raises(FieldrelError, match=r"'8:00' has no date\. Give both columns"):
        load("work-orders", "Machine,Start,End,Shift\nP-1,8:00,9:30,2024-02-01")
    columns = {"started_at": ["Shift", "Start"], "ended_at": ["Shift", "End"]}
    assert load("work-orders", text.format("Shift"), columns=columns)["records"]["unchanged"] == 4


def test_a_row_of_units_under_headers_that_have_their_own(load, query):
    load("work-orders", "asset,date,repair_h,travel,cost\n,,h,min,$\nP-1,2024-02-01,1.5,30,7")
    assert query("SELECT repair_h, travel_h, cost FROM work_orders") == [(1.5, 0.5, 7)]


def test_an_order_number_saved_with_thousands_marks_is_the_same_order(load, query):
    for number in ("4000123", "4,000,123", "4.000.123", "4\N{NARROW NO-BREAK SPACE}000\N{NO-BREAK SPACE}123"):
        load("work-orders", f"order;asset;start\n{number};P-1;2026-01-05\n4.10;P-1;2026-01-06\n410;P-1;2026-01-07")
        assert query("SELECT count(*) FROM work_orders") == [(3,)]
