import subprocess
import sys
from importlib.resources import files

import pytest
from bacpypes3.basetypes import ObjectType, PropertyIdentifier
from pydantic import ValidationError

from fieldrel.plant.loading import load_plant
from fieldrel_connectors.bacnet.objects import ObjectId, Property, parse_object
from fieldrel_connectors.bacnet.settings import BacnetSource
from tests.support.bacnet import source_at

URL = "bacnet://127.0.0.1"


def test_the_sample_is_a_valid_plant_file():
    sources = load_plant(files("fieldrel_connectors.bacnet") / "sample.yaml").sources
    assert sources["vav12"].remote == (2001, b"\x0c")
    assert sources["ahu1"].points["ahu1.fan.feedback"].reference() == ((4, 1), 40, None)


@pytest.mark.parametrize(
    "written", ["analog-input,7", "AI:7", "ai7", "AI 7", "analogInput:7", "ANALOG_INPUT_7", "Analogue Input, 7", "0,7"]
)
def test_the_usual_ways_to_write_an_object(written):
    assert parse_object(written) == (0, 7)


def test_names_have_the_numbers_that_the_library_gives_them():
    assert {str(PropertyIdentifier(member)).upper().replace("-", "_") for member in Property} == set(
        Property.__members__
    )
    for number in range(1024):
        name = str(ObjectId(number, 1))
        assert name in (f"{number},1", f"{ObjectType(number)},1")
        assert parse_object(name) == (number, 1)


@pytest.mark.parametrize(
    ("station", "mac"),
    [(0, "00"), ("254", "fe"), ("0x00000005ef89", "00000005ef89"), ("01:0A", "010a"), ("10.1.0.5", "0a010005bac0")],
)
def test_stations(station, mac):
    assert source_at(URL, network=5, station=station).remote == (5, bytes.fromhex(mac))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": "bacnet://255.255.255.255"}, "never broadcasts"),
        ({"url": "bacnet://224.0.0.1"}, "never broadcasts"),
        ({"url": "bacnet://0.0.0.0"}, "never broadcasts"),
        ({"url": "bacnet://[::1]"}, "not a BACnet/IP url"),
        ({"url": "bacnet://host:99999"}, "not a BACnet/IP url"),
        ({"url": "tcp://host"}, "not a BACnet/IP url"),
        ({"network": 65535, "station": 1}, "65534"),
        ({"network": 5, "station": 255}, "never broadcasts"),
        ({"network": 5, "station": "10.1.0.300"}, "Write a station like"),
        ({"network": 5, "station": ""}, "Write a station like"),
        ({"station": 0}, "both `network` and `station`"),
        ({"points": {"a": "analog-input"}}, "quote the comma"),
        ({"points": {"a": "anlog-input,1"}}, "Did you mean 'analog-input'"),
        ({"points": {"a": "AI:4194303"}}, "at most 4194302"),
        ({"points": {"a": {"object": "AI:1", "property": "presnt-value"}}}, "Did you mean 'present-value'"),
        ({"points": {"a": {"object": "AI:1", "property": 8}}}, "many properties"),
    ],
)
def test_refused(keys, words):
    with pytest.raises(ValidationError, match=words):
        source_at(**{"url": URL} | keys)


def test_the_keys_of_a_url():
    assert BacnetSource.keys_for(f"{URL}:47809/") == {"url": f"{URL}:47809"}
    keys = BacnetSource.keys_for(f"{URL}?network=5&station=0x05ef&device=0")
    assert keys == {"url": URL, "network": 5, "station": "0x05ef", "device": 0}


@pytest.mark.parametrize(
    ("url", "words"),
    [
        (f"{URL}?netwrk=5", "Did you mean 'network'"),
        (f"{URL}?network=5", "^A device behind a router needs both"),
        (f"{URL}?device=x", "^device: "),
        (f"{URL}?device=1&device=2", "twice"),
        ("bacnet://me:hunter2@host", "^This is not a BACnet/IP url"),
    ],
)
def test_a_bad_url_is_explained_and_not_quoted(url, words):
    with pytest.raises(ValueError, match=words) as caught:
        BacnetSource.keys_for(url)
    assert "hunter2" not in str(caught.value)


@pytest.mark.slow
def test_settings_do_not_load_the_library():
    code = "import sys, fieldrel_connectors.bacnet.settings; sys.exit('bacpypes3' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
