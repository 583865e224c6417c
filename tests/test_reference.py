"""Each folder of tests/reference with an expected.json: its commands, and part of what the last one must print."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support.doubts import every_doubt

pytestmark = pytest.mark.slow

CASES = sorted(path.parent for path in (Path(__file__).parent / "reference").glob("*/expected.json"))
PUBLIC_DATA = "../../data/"


def leaves(document, path=()):
    if isinstance(document, dict):
        for key, value in document.items():
            yield from leaves(value, (*path, key))
    else:
        yield path, document


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_reference_case_gives_its_expected_figures(case, cli, database_url, tmp_path, request):
    written = json.loads((case / "expected.json").read_text(encoding="utf-8"))
    shutil.copytree(case, tmp_path, dirs_exist_ok=True)
    for command in written["commands"]:
        arguments = [
            request.getfixturevalue("public_data") / word.removeprefix(PUBLIC_DATA)
            if word.startswith(PUBLIC_DATA)
            else word
            for word in shlex.split(command)
        ]
        outcome = cli(*arguments)
        assert outcome.code == 0, outcome.err
    assert every_doubt(outcome.json) == []
    printed, expected = dict(leaves(outcome.json)), dict(leaves(written["expected"]))
    found = {path: printed.get(path, "missing") for path in expected}
    assert found == pytest.approx(expected, rel=written["relative_tolerance"], abs=0)
