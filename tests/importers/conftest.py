import pytest

from fieldrel.importers.mapping import Mapping
from fieldrel.service.imports.files import import_files

PLANT = """
    site: {name: Works, timezone: Europe/Rome}
    sources:
      files:
        protocol: import
        points: {t: {unit: degC}, load: {unit: kW}, run: {}, mode: {}, "=odd/name": {}}
    classes: {pump: {}}
    assets:
      P-1: {class: pump, in_service: 2024-01-01}
      "10001234": {class: pump, in_service: 2024-01-01}
      Spare: {class: pump}
"""


@pytest.fixture
def site(make_site):
    return make_site(PLANT)


@pytest.fixture
def load(site, tmp_path):
    """Imports each text as a file, all as one import."""

    def imported(kind, *texts, point=None, dry_run=False, skip=False, **mapping):
        paths = [tmp_path / f"file{number}.csv" for number in range(1, len(texts) + 1)]
        for path, text in zip(paths, texts, strict=True):
            path.write_text("\n".join(line.strip() for line in text.strip().splitlines()), encoding="utf-8")
        options = {"point": point, "dry_run": dry_run, "skip_bad_rows": skip}
        return import_files(site, kind, paths, "tester", Mapping(**mapping), **options)

    return imported


@pytest.fixture
def query(site):
    def rows(statement):
        with site.database.transaction() as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    return rows
