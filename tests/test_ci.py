"""Which skips CI accepts, and what `.ci/run` calls."""

import os
import shutil
import subprocess

import pytest

from tests.support.processes import REPOSITORY

pytestmark = pytest.mark.slow

ON_DATA = "def test_on_data(public_data): assert (public_data / 'set.csv').exists()"
NOTICE = "Tests on public data sets were skipped (1), because FIELDREL_TEST_DATA is not set."


@pytest.fixture
def run_in_ci(pytester, monkeypatch):
    """Runs one test module, beside a folder `data` that holds a data set."""
    (pytester.mkdir("data") / "set.csv").touch()
    monkeypatch.setenv("CI", "true")
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.delenv("FIELDREL_TEST_DATA", raising=False)

    def run(module, data=None):
        if data:
            monkeypatch.setenv("FIELDREL_TEST_DATA", data)
        pytester.makepyfile(f"import pytest\n{module}")
        return pytester.runpytest("-p", "tests.support.skips")

    return run


def test_without_the_data_its_tests_are_skipped_and_the_output_says_so(run_in_ci):
    result = run_in_ci(ON_DATA)
    assert (result.ret, result.parseoutcomes()) == (pytest.ExitCode.OK, {"skipped": 1})
    assert NOTICE in result.stdout.str()


def test_with_the_data_its_tests_run(run_in_ci):
    result = run_in_ci(ON_DATA, data="data")
    assert (result.ret, result.parseoutcomes()) == (pytest.ExitCode.OK, {"passed": 1})
    assert "skipped" not in result.stdout.str()


@pytest.mark.parametrize("data", [None, "data"])
@pytest.mark.parametrize(
    "module",
    [
        "def test_it(): pytest.skip('no broker')",
        "@pytest.mark.skip('no broker')\ndef test_it(): pass",
        "pytest.skip('no broker', allow_module_level=True)",
    ],
    ids=["in a test", "by a mark", "of a module"],
)
def test_any_other_skip_is_a_failure(run_in_ci, module, data):
    result = run_in_ci(module, data)
    assert result.ret != pytest.ExitCode.OK
    result.stdout.fnmatch_lines(["In CI a skipped test is a failure: *no broker*"])


def test_outside_ci_a_test_may_be_skipped(run_in_ci, monkeypatch):
    monkeypatch.delenv("CI")
    result = run_in_ci("def test_it(): pytest.skip('no broker')")
    assert (result.ret, result.parseoutcomes()) == (pytest.ExitCode.OK, {"skipped": 1})
    assert "public data sets" not in result.stdout.str()


def test_a_data_folder_that_does_not_exist_is_an_error(run_in_ci):
    result = run_in_ci(ON_DATA, data="dtaa")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert "FIELDREL_TEST_DATA names dtaa, which is not a folder" in result.stderr.str()


@pytest.mark.parametrize(
    ("shared", "given", "used"),
    [(False, "", ""), (True, "", "{clone}/../shared/data"), (True, "mine", "mine"), (False, "mine", "mine")],
)
def test_the_script_runs_tests_and_linters_on_the_data_given_or_beside_the_clone(tmp_path, shared, given, used):
    clone = tmp_path / "clone"
    scripts = clone / ".ci"
    scripts.mkdir(parents=True)
    shutil.copy(REPOSITORY / ".ci/run", scripts)
    for name, output in {"peers": "peers", "make": "make $* CI=$CI data=$FIELDREL_TEST_DATA"}.items():
        (scripts / name).write_text(f'#!/bin/sh\necho "{output}"\n')
        (scripts / name).chmod(0o755)
    if shared:
        (tmp_path / "shared/data").mkdir(parents=True)
    environment = {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}", "FIELDREL_TEST_DATA": given}
    printed = subprocess.check_output([scripts / "run"], env=environment, text=True)
    settings = f"CI=true data={used.format(clone=clone)}"
    assert printed.splitlines() == ["peers", f"make test {settings}", f"make lint {settings}"]
