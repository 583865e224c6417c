import shutil
import zipfile

import pytest

from fieldrel.store.schema import is_hypertable
from tests.support.history import deliver, sql
from tests.support.postgres import new_database
from tests.support.processes import REFERENCE

pytestmark = pytest.mark.slow

DAY = ("metrics", "--from", "2026-01-01", "--to", "2026-01-02", "--json")
ODD_TEXT = "tab\there\nnew line \\. \\N Ünï"


@pytest.fixture
def saved(make_site, cli, tmp_path):
    """The worked example with a correction, backed up. Returns its figures."""
    shutil.copytree(REFERENCE / "pump", tmp_path, dirs_exist_ok=True)
    assert cli("import", "samples", "samples.csv").code == 0
    site = make_site(tmp_path / "plant.yaml")
    deliver(site, [("text", 0, ODD_TEXT), ("number", 0, 0.1 + 0.2)])
    sql(site, "UPDATE work_orders SET repair_h = 1.5, edited_at = now(), description = %s", ODD_TEXT)
    figures = cli(*DAY).json
    assert "failures 2" in cli("backup", "site.zip").out
    return figures


def test_a_site_moves_from_the_embedded_server_to_timescaledb(
    saved, cli, make_site, timescale_url, monkeypatch, tmp_path
):
    with new_database(timescale_url) as url:
        monkeypatch.setenv("FIELDREL_DATABASE_URL", url)
        assert cli(*DAY).json != saved  # a database that was opened but holds nothing may be restored into
        assert cli("restore", "site.zip").code == 0
        assert cli(*DAY).json == saved

        site = make_site(tmp_path / "plant.yaml")
        with site.database.snapshot() as connection:
            assert is_hypertable(connection)
        query = "SELECT value, text FROM fieldrel_views.samples WHERE point IN ('number', 'text') ORDER BY point"
        assert sql(site, query) == [(0.1 + 0.2, None), (None, ODD_TEXT)]
        deliver(site, [("new point", 0, 1), ("p.fault", 21 * 60, 1), ("p.fault", 21 * 60 + 30, 0)])
        assert cli(*DAY).json["assets"]["P-101"]["failures"] == 3


def test_nothing_is_overwritten(saved, cli):
    assert "already there" in cli("backup", "site.zip").err
    assert "already holds samples" in cli("restore", "site.zip").err
    assert cli(*DAY).json == saved


def test_a_damaged_backup_restores_nothing(saved, cli, server_url, monkeypatch, tmp_path):
    with zipfile.ZipFile("site.zip") as whole, zipfile.ZipFile("short.zip", "w") as short:
        for name in whole.namelist():
            short.writestr(name, b"" if name == "work_orders.copy" else whole.read(name))
    (tmp_path / "cut.zip").write_bytes((tmp_path / "site.zip").read_bytes()[:-200])
    with new_database(server_url) as url:
        monkeypatch.setenv("FIELDREL_DATABASE_URL", url)
        for name in ("short.zip", "cut.zip", "samples.csv"):
            assert "not a whole fieldrel backup" in cli("restore", name).err
        assert cli("restore", "site.zip").code == 0
        assert cli(*DAY).json == saved
