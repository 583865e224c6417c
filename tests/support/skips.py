"""A pytest plugin. In CI a test may be skipped for one reason only: the public data sets are not there."""

import os
from pathlib import Path

import pytest

NO_DATA = "FIELDREL_TEST_DATA is not set"
DATA_FOLDER = pytest.StashKey[Path | None]()


def pytest_configure(config):
    folder = os.environ.get("FIELDREL_TEST_DATA")
    if folder and not Path(folder).is_dir():
        raise pytest.UsageError(
            f"FIELDREL_TEST_DATA names {folder}, which is not a folder. "
            "Correct it, or unset it to skip the tests on public data sets."
        )
    config.stash[DATA_FOLDER] = Path(folder).resolve() if folder else None


@pytest.fixture(scope="session")
def public_data(pytestconfig):
    """The folder of public data sets, which are not in the repository."""
    return pytestconfig.stash[DATA_FOLDER] or pytest.skip(NO_DATA)


def _lacks_data(report):
    return isinstance(report.longrepr, tuple) and report.longrepr[2] == f"Skipped: {NO_DATA}"


def _judged(report):
    if report.skipped and os.environ.get("CI") and not _lacks_data(report):
        report.outcome = "failed"
        report.longrepr = f"In CI a skipped test is a failure: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _judged((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """A whole module can be skipped while it is imported."""
    return _judged((yield))


def pytest_terminal_summary(terminalreporter):
    if count := sum(map(_lacks_data, terminalreporter.stats.get("skipped", []))):
        terminalreporter.write_line(
            f"Tests on public data sets were skipped ({count}), because {NO_DATA}. "
            "docs/architecture.md lists the data sets.",
            yellow=True,
        )
