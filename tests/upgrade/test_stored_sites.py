"""What each released schema stored still opens, whole, and gives the figures that it gave."""

import json
import shutil
from pathlib import Path

import pytest

from fieldrel.service.admin import access
from fieldrel.store.schema import migrations
from tests.support.history import sql
from tests.support.marks import on_both_servers
from tests.upgrade.keep import PASSWORD, WINDOW

pytestmark = pytest.mark.slow

STORED = sorted(Path(__file__).parent.glob("schema-*"))
# Wording may change, and so may the numbers that come from seeded draws when NumPy changes its generator.
FREE = {"notes", "reason", "summary", "intervals"}


def figures(document, path=()):
    if not isinstance(document, dict | list):
        return {path: document}
    parts = document.items() if isinstance(document, dict) else enumerate(document)
    return {at: value for key, part in parts if key not in FREE for at, value in figures(part, (*path, key)).items()}


def test_the_present_schema_has_a_stored_site():
    assert STORED[-1].name == f"schema-{max(migrations()):04}", "add one: python -m tests.upgrade.keep"


@on_both_servers
@pytest.mark.parametrize("stored", STORED, ids=lambda folder: folder.name)
def test_a_stored_site_opens(stored, database_url, cli, make_site, tmp_path):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    assert cli("restore", "backup.zip").code == 0
    site = make_site(tmp_path / "plant.yaml")
    expected = figures(json.loads((stored / "metrics.json").read_text()))
    assert (expected["assets", "P-101", "mtbf_h", "value"], expected["assets", "P-102", "failures"]) == (7, 2)
    close = {path: pytest.approx(v, rel=1e-9, abs=0) if isinstance(v, float) else v for path, v in expected.items()}

    for _ in ("as stored", "derived again"):
        found = figures(cli("metrics", "--from", WINDOW[0], "--to", WINDOW[1], "--json").json)
        assert {path: found.get(path, "missing") for path in expected} == close
        sql(site, "UPDATE subjects SET fingerprint = ''")
    for period in cli("periods", "--json").json["items"]:
        assert period["restated"] == []
        assert "P-101" in cli("metrics", "--closed", "--from", WINDOW[0], "--to", WINDOW[1]).out
    assert sql(site, "SELECT acknowledged_by FROM fieldrel.alarms") == [("operator",)]
    assert sql(site, "SELECT who, why FROM corrections") == [("planner", "A loose sensor")]
    assert access.identify(site, access.sign_in(site, "planner", PASSWORD, "here"), "session").role == "maintainer"
    assert cli("import", "undo", "3").code == 0
    assert "F-1" not in cli("metrics", "--json").json["assets"]


def test_failures_that_become_one_outage_keep_their_ids_orders_and_rulings(database_url, cli, make_site, tmp_path):
    """`joining-0013/make.sh` stored this site with schema 0013, in which each of its failures stood alone."""
    shutil.copytree(Path(__file__).with_name("joining-0013"), tmp_path, dirs_exist_ok=True)
    assert cli("restore", "backup.zip").code == 0
    site = make_site(tmp_path / "plant.yaml")
    queries = ("SELECT id FROM failures", "SELECT id FROM work_orders", "SELECT id, failure_id FROM corrections")
    before = [set(sql(site, query)) for query in queries]
    assert list(map(len, before)) == [7, 7, 2]

    assets = cli("metrics", "--from", "2025-01-01", "--to", "2026-01-01", "--json").json["assets"]
    found = {name: (own["failures"], own["hours"]["failed"], own["external_h"]) for name, own in assets.items()}
    assert found == {"A": (1, 1656, 0), "B": (2, 20 + 10, 100)}
    assert all(old <= set(sql(site, query)) for old, query in zip(before, queries, strict=True))
    assert all(cli("failures", "show", failure_id).code == 0 for (failure_id,) in before[0])
