import pytest

from fieldrel.errors import ConflictError, FieldrelError
from fieldrel.service.figures.metrics import metrics
from fieldrel.service.imports.files import undo_import


def running_h(site):
    assets = metrics(site, site.window("2024-01-01", "2024-01-11"))["assets"]
    return {name: asset["hours"]["running"] for name, asset in assets.items() if name.startswith("F")}


def test_a_register_adds_assets_with_their_exposure_and_undo_takes_them_away(site, load):
    text = """Equipment;Object type;Start-up date;Retired
              F/1;Fan;01.01.2024;
              F/2;fan;03.01.2024;05.01.2024
              F/3;PUMP;;
              p-1;fan;01.01.2020;"""
    file = load("assets", text)["files"][0]
    assert running_h(site) == {"F/1": 240, "F/2": 48, "F/3": 0}
    assert [site.plant.assets[name].class_ for name in ("F/2", "F/3", "P-1")] == ["Fan", "pump", "pump"]
    assert file["ignored"] == [{"row": 5, "why": "The plant file has 'P-1', and the plant file wins."}]
    assert "not counted: F/3." in file["warnings"][-1]

    assert load("assets", text.replace("PUMP;", "PUMP;10.01.2024"))["records"] == {
        "new": 0,
        "updated": 1,
        "unchanged": 2,
    }
    assert running_h(site)["F/3"] == 24
    undo_import(site, 2, "tester")
    assert running_h(site)["F/3"] == 0

    load("work-orders", "asset,date\nF/1,2024-01-02")
    with pytest.raises(ConflictError, match="Work orders name the assets F/1"):
        undo_import(site, 1, "tester")
    for number in (3, 1):
        undo_import(site, number, "tester")
    assert running_h(site) == {}


def test_a_register_that_contradicts_itself_is_refused(site, load):
    for rows, message in (
        ("F,fan,2024-02-01,2024-01-01", "retired before"),
        ("F,fan,,\nF,pump,,", "same asset as row 2, but differs in class"),
        ("F,,,", "no class"),
        ("F" * 201 + ",fan,,", "over 200 characters"),
    ):
        with pytest.raises(FieldrelError, match=message):
            load("assets", "name,class,in_service,retired\n" + rows)
    assert "F" not in site.plant.assets
