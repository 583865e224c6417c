"""A message carries its advice as data, and as a string it names the command line's flags."""

import ast
import copy
import re
import shlex

import pytest

from fieldrel.errors import Advice, FieldrelError, Message
from tests.support.pages import Visitor
from tests.support.processes import REPOSITORY


@pytest.mark.parametrize(
    ("advice", "flags"),
    [
        (Advice("skip_bad_rows"), "--skip-bad-rows"),
        (Advice("date_order", "dmy", "mdy", verb="Give"), "Give --date-order dmy or --date-order mdy"),
        (Advice("columns.time", "Day", "Local time"), "--column time=Day --column 'time=Local time'"),
        (Advice("columns.state", ""), "--column state="),
        (Advice("defaults.type", "other"), "--default type=other"),
        (Advice("values.type.v1.2_b", "corrective"), "--value 'type:v1.2_b=corrective'"),
    ],
)
def test_advice_as_flags(advice, flags):
    assert Message("(", advice, ")") == f"({flags})"


def test_a_word_with_an_apostrophe_can_be_pasted_into_a_shell():
    assert shlex.split(Message(Advice("values.type.Operator's", "other"))) == ["--value", "type:Operator's=other"]


def test_advice_is_kept_through_errors_joins_and_copies():
    inner = ValueError(Message("give ", Advice("unit", "h")))
    error = FieldrelError("Row 2: ", Message.joined("; ", ["it is long", Message(inner)]), ".")
    assert str(error) == "Row 2: it is long; give --unit h."
    assert Message(copy.deepcopy(error)).worded(lambda advice: advice.option.upper()) == "Row 2: it is long; give UNIT."


def test_no_message_of_an_importer_holds_a_literal_flag():
    package = REPOSITORY / "fieldrel"
    paths = [*package.glob("importers/**/*.py"), *package.glob("service/imports/*.py"), package / "ingest/tables.py"]
    texts = [
        (path.name, node.value)
        for path in paths
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    assert ("times.py", "is no real time of day.") in texts
    assert [(name, text) for name, text in texts if re.search(r"(?<!-)--([a-z]|$)", text) and text != "--"] == []


def test_the_api_gives_advice_beside_the_text(site):
    def answer(content):
        return Visitor(site).post("/api/v1/imports?kind=samples", files={"files": ("f.csv", content)}).json()

    unsettled = answer("time,t\n03/04/2026,1")
    assert unsettled["detail"].endswith("Give --date-order dmy or --date-order mdy.")
    assert unsettled["advice"] == [{"option": "date_order", "value": "dmy"}, {"option": "date_order", "value": "mdy"}]
    assert answer("time,t\n2026-01-01,1\nsoon,2")["advice"] == [
        {"option": "skip_bad_rows", "value": None},
        {"option": "dry_run", "value": None},
    ]
    assert answer("") == {"detail": "f.csv is empty."}
