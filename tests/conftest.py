import json
import os
import shutil
import tempfile
import textwrap
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from tests.support.postgres import embedded_server, new_database, timescale_server

pytest_plugins = ["pytester", "tests.support.skips"]

# Fixtures that start an outside server, a browser or a process.
SLOW_FIXTURES = {"broker", "browser", "locked_plc", "open_plc", "pglite_url", "shared_plc", "tahu", "timescale_url"}

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

for variable in ("FIELDREL_DATABASE_URL", "FIELDREL_DATA_DIR", "FIELDREL_CONFIG"):
    os.environ.pop(variable, None)  # a test must never reach the developer's own site


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Under root, a test's database runs as another account. Each pytest that starts shuts that account out of the
    usual temporary folder, which would stop the databases of a run that is under way."""
    if os.geteuid() == 0 and not config.option.basetemp:
        config.option.basetemp = tempfile.mkdtemp(prefix="fieldrel-pytest-")
        config.add_cleanup(lambda: shutil.rmtree(config.option.basetemp, ignore_errors=True))


def pytest_itemcollected(item):
    if SLOW_FIXTURES.intersection(item.fixturenames):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def embedded_url():
    with embedded_server() as url:
        yield url


@pytest.fixture(scope="session")
def timescale_url():
    with timescale_server() as url:
        yield url


@pytest.fixture
def server_url(request):
    """Embedded PostgreSQL. `tests.support.marks.on_both_servers` runs a test on TimescaleDB too."""
    return request.getfixturevalue(f"{getattr(request, 'param', 'embedded')}_url")


@pytest.fixture
def database_url(server_url, monkeypatch):
    """An empty database, which fieldrel in this process and in its children will use."""
    with new_database(server_url) as url:
        monkeypatch.setenv("FIELDREL_DATABASE_URL", url)
        yield url


@pytest.fixture
def write_plant(tmp_path):
    """Writes plant.yaml, with a site section if the text has none, and returns its path."""

    def write(text):
        text = textwrap.dedent(text)
        if "\nsite:" not in f"\n{text}":
            text += "\nsite: {name: Test site}\n"
        path = tmp_path / "plant.yaml"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def make_site(database_url, write_plant):
    """Opens a site from a plant file's text or path. Sites of one test share one database."""
    from fieldrel.service.site import open_site

    with ExitStack() as stack:
        yield lambda plant: stack.enter_context(open_site(plant if isinstance(plant, Path) else write_plant(plant)))


@pytest.fixture
def snmp_secrets(monkeypatch):
    from tests.support.snmp import SECRETS

    for variable, secret in SECRETS.items():
        monkeypatch.setenv(variable, secret)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in the test's folder."""
    from fieldrel.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code or 0, *capsys.readouterr())

    return run
