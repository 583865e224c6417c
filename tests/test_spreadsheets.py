import csv

import pytest

from fieldrel.importers.columns import unguarded
from fieldrel.spreadsheets import csv_text, spreadsheet_text


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", "'=x", "\t=x"])
def test_text_that_could_be_a_formula_is_guarded_and_reads_back(text):
    assert spreadsheet_text(text) == f"'{text}"
    assert unguarded(spreadsheet_text(text)) == text


def test_numbers_and_plain_text_are_left_alone():
    assert list(csv.reader([csv_text([(-1.5, None, "a,b", "'t is", "-1")])])) == [["-1.5", "", "a,b", "'t is", "'-1"]]
