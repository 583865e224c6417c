import pytest

from fieldrel.ingest.interface import DeviceSilentError
from fieldrel_connectors.opcua import probe as probing
from tests.support.opcua import node
from tests.support.opcua_client import probe, source
from tests.support.processes import free_port

pytestmark = pytest.mark.slow


def test_a_probe_shows_raw_and_decoded_values_and_what_is_wrong(plc):
    plc.set("Bearing", 412, type="Int16")
    points = {
        "bearing": {"node": node("Bearing"), "scale": "0.1"},
        "typo": {"node": node("Baering")},
        "alien": {"node": "nsu=urn:example:pcl;s=Bearing"},
    }
    found = probe(source(plc.url, points))
    assert (found["bearing"].raw, found["bearing"].value, found["bearing"].details["type"]) == ("412", 41.2, "Int16")
    assert found["typo"].problem == "BadNodeIdUnknown (0x80340000)"
    assert "urn:example:plc" in found["alien"].problem
    assert plc.ask("sessions") == 0


def test_browsing_lists_variables_and_alarms_as_the_plant_file_writes_them(plc):
    plc.ask("alarm", name="Leak", active=True)
    found = probe(source(plc.url, []), browse=True)
    assert (found["PLC/Pump1.State"].address, found["PLC/Pump1.State"].value) == (node("Pump1.State"), 1)
    leak = found["PLC/Leak"]
    assert (leak.address, leak.value, leak.details["type"]) == (node("Leak"), 1, "condition")
    assert not [name for name in found if name.startswith(("Server", "PLC/Leak/"))]


def test_browsing_says_where_it_stops(plc, monkeypatch):
    monkeypatch.setattr(probing, "MOST_BROWSED", 2)
    assert probe(source(plc.url, []), browse=True)["..."].details == {"note": "the list stops at 2 nodes"}


def test_an_absent_server_is_silent():
    with pytest.raises(DeviceSilentError, match="accepts no connection"):
        probe(source(f"opc.tcp://127.0.0.1:{free_port()}"))
