import subprocess
import sys

import pytest

from fieldrel_connectors.iec104.settings import Iec104Source
from tests.support.collection import health_when, wait_for
from tests.support.iec104 import scripted
from tests.support.nut import scripted as scripted_nut
from tests.support.processes import free_port, stop


@pytest.mark.parametrize(
    ("query", "keys"),
    [
        ("", {}),
        ("?station=7", {"station": 7}),
        ("?timezone=Etc/GMT+1&station=0", {"timezone": "Etc/GMT+1", "station": 0}),
    ],
)
def test_a_url_may_give_the_station_and_the_zone(query, keys):
    assert Iec104Source.keys_for("iec104://rtu:2405" + query) == {"url": "iec104://rtu:2405", **keys}


@pytest.mark.parametrize(
    "rest", ["", "a:hush@rtu", "rtu/1", "rtu?hush", "rtu?station=hush", "rtu?station=65535", "rtu?timezone=hush"]
)
def test_a_bad_url_is_refused_and_not_repeated(rest):
    with pytest.raises(ValueError, match=r"url|common address|time zone") as refusal:
        Iec104Source.keys_for("iec104://" + rest)
    assert "hush" not in str(refusal.value)


def plant(url, station="station: 1, "):
    return f"sources:\n  rtu: {{protocol: iec104, url: '{url}', {station}points: {{trip: {{address: 1}}}}}}\n"


def test_a_point_needs_a_station(cli, write_plant):
    code, out, err = cli("check", "-c", write_plant(plant(f"iec104://127.0.0.1:{free_port()}", "")))
    assert code and "Give `station`" in out + err


def test_probe_warns_on_stderr(cli, write_plant):
    with scripted({1: 1}) as rtu:
        code, out, err = cli("probe", "--json", "-c", write_plant(plant(rtu.url)))
    assert (code, "displace the control centre" in err, "displace" in out) == (0, True, False)


WITHOUT_THE_EXTRA = "import sys; sys.modules['hat'] = None; from fieldrel.cli.main import main; main(sys.argv[1:])"
ADVICE = "pip install 'fieldrel[iec104]'"


@pytest.mark.slow
def test_without_the_extra_the_rest_works_and_all_say_what_to_install(make_site):
    def run(name):
        done = subprocess.run([*command, name, "-c", site.file.path], capture_output=True, text=True)
        return done.returncode, ADVICE in " ".join(done.stdout.split())

    command = [sys.executable, "-c", WITHOUT_THE_EXTRA]
    listing = b'BEGIN LIST VAR a\nVAR a ups.load "7"\nEND LIST VAR a\n'
    with scripted({1: 1}) as rtu, scripted_nut({"LIST VAR a": listing}) as upsd:
        ups = f"  ups: {{protocol: nut, url: '{upsd.url}', ups: a, points: {{load: {{variable: ups.load}}}}}}\n"
        site = make_site(plant(rtu.url) + ups)
        assert [run("check"), run("probe"), run("doctor")] == [(0, False), (1, True), (1, True)]
        collector = subprocess.Popen([*command, "run", "--role", "collect", "-c", site.file.path])
        try:
            wait_for(site, "load", 7)
            health_when(site, "rtu", lambda health: ADVICE in (health["error"] or "") and health["online"] is None)
        finally:
            stop(collector)
        assert not rtu.connections
