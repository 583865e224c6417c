"""The limits that docs/architecture.md sets on the source. import-linter holds its layers."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = [path for package in ("fieldrel", "connectors") for path in (ROOT / package).rglob("*.py")]


def imported_by(code):
    listing = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return set(subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split())


def test_no_folder_has_over_32_modules():
    ((folder, modules),) = Counter(path.parent for path in MODULES).most_common(1)
    assert modules <= 32, folder


def test_untyped_dicts_are_few():
    untyped = [path.name for path in MODULES for _ in re.findall(r"(?:dict|Mapping)\[str, Any]", path.read_text())]
    assert len(untyped) <= 50, Counter(untyped)


@pytest.mark.slow
def test_a_collector_does_not_load_the_web_application():
    assert imported_by("import fieldrel.runtime.process").isdisjoint({"fastapi", "uvicorn", "fieldrel.web"})


@pytest.mark.slow
def test_help_does_not_wait_for_the_libraries():
    loaded = imported_by("from fieldrel.cli.main import build_app; build_app()")
    assert loaded.isdisjoint({"numpy", "scipy", "psycopg", "pydantic", "fastapi"})
