"""The plant file is edited, and a service takes it up, while a command is still importing."""

import pytest

from fieldrel.service.pipeline.derivation import catch_up
from tests.support.history import deliver, sql

pytestmark = pytest.mark.slow

PLANT = """
    sources: {log: {protocol: import, stale_after: never, points: {t: {}, other: {}}}}
    classes: {pump: {}}
    assets: {P-1: {class: pump, failed: t > %s}}
"""


@pytest.mark.parametrize("spoilt", [False, True])
def test_an_import_does_not_derive_with_the_plant_that_it_began_with(
    cli, make_site, write_plant, tmp_path, monkeypatch, spoilt
):
    service = make_site(PLANT % 100)
    deliver(service, [("t", 0, 20), ("t", 60, 90), ("t", 120, 20)])
    opened = []

    def orders():
        return sql(service, "SELECT id, failure_id FROM work_orders")

    def edit(*progress):
        write_plant(PLANT % 80)
        assert service.file.reload()
        catch_up(service)
        opened.extend(orders())
        if spoilt:
            write_plant("assets: [")

    monkeypatch.setattr("fieldrel.cli.imports._progress", lambda: edit)
    (tmp_path / "other.csv").write_text("time,other\n2026-01-01 00:00,1\n")
    assert cli("import", "samples", "other.csv").code == 0
    assert len(opened) == 1
    assert orders() == opened
