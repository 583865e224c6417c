import os
import re
import subprocess
import sys

import pytest

PLANT = """
classes: {pump: {targets: {mtbf: 4000.5h, availability: 98.765%}}}
assets: {Primary chilled water pump 12: {class: pump, in_service: 1990-01-01}}
"""
ORDERS = "asset,type,started_at,ended_at\nPrimary chilled water pump 12,corrective,2000-01-01 08:00,2000-01-01 09:00\n"


@pytest.fixture
def tables(cli, database_url, write_plant, tmp_path, monkeypatch):
    write_plant(PLANT)
    (tmp_path / "orders.csv").write_text(ORDERS)
    assert cli("import", "work-orders", "orders.csv").code == 0

    def at_width(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        return re.sub(r"\x1b\[\d*m", "", cli("metrics", "--to", "2020-01-01").out)

    return at_width


def test_a_narrow_terminal_breaks_no_figure_and_a_target_is_never_rounded(tables):
    wide = tables(200)
    figures = set(re.findall(r"\d[\d,.]*\d(?: %)?", wide[wide.index("Assets") : wide.index("Targets")]))
    assert {"262,967", "99.99962 %"} <= figures  # 30 years of 10,957 days, less the hour down
    assert "4,000.5 h" in wide
    assert "98.765 %" in wide
    for columns in (80, 40):
        narrow = tables(columns)
        assets = narrow[narrow.index("Assets") : narrow.index("Classes")]
        assert [figure for figure in figures if figure not in assets] == []
        assert "Availability" in assets
        assert max(map(len, assets.splitlines())) <= 80


def test_one_sided_bounds_are_named_and_need_at_least_even_odds(cli, database_url, write_plant):
    write_plant("statistics: {bounds: one-sided}")
    assert "at 90 % confidence, one-sided." in cli("metrics").out
    assert "bounds change places" in cli("metrics", "--confidence", "0.1").err
    write_plant("statistics: {bounds: one-sided, confidence: 10%}")
    assert cli("check").err.startswith("plant.yaml:1: statistics.confidence: At a one-sided confidence of 0.1")


def test_a_window_that_runs_on_long_after_the_orders_end_is_questioned(cli, database_url, write_plant, tmp_path):
    write_plant(PLANT)
    rows = "".join(f"Primary chilled water pump 12,corrective,{year}-06-01,\n" for year in range(1990, 2000))
    (tmp_path / "orders.csv").write_text(f"asset,type,started_at,ended_at\n{rows}")
    assert cli("import", "work-orders", "orders.csv").code == 0
    assert "Check the period" not in cli("metrics", "--to", "2000-01-01").out
    assert "no failure after 1999-06-01, and 69% of the running hours" in cli("metrics", "--to", "2020-01-01").out
    assert cli("report", "conformance", "--to", "2020-01-01", "-o", "report.html").code == 0
    assert "no failure after 1999-06-01" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_name_that_the_terminal_cannot_show_is_escaped(write_plant):
    plain_ascii = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-m", "fieldrel", "check", "-c", write_plant("site: {name: Liège}")]
    assert rb"is valid: Li\xe8ge" in subprocess.run(command, env=plain_ascii, capture_output=True).stdout
