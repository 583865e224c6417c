"""The manual's examples run, and its links lead somewhere.

A yaml block that starts with `# plant.yaml` is loaded, and a python block is run. In a console block each `$` line is
run beside the page's last plant file and csv block (as samples.csv), and must print the lines that follow it.
"""

import re
import shlex

import pytest

from fieldrel.plant.loading import load_plant
from tests.support.processes import REPOSITORY

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(r"^```(python\n|console\n|yaml\n# plant\.yaml)", re.MULTILINE)


def run_console(text, cli, monkeypatch):
    assert text.startswith("$ "), "a console block starts with a command"
    for example in text.split("$ ")[1:]:
        command, *expected = example.splitlines()
        words = shlex.split(command)
        while "=" in words[0]:
            monkeypatch.setenv(*words.pop(0).split("=", 1))
        assert words[0] == "fieldrel"
        outcome = cli(*words[1:])
        assert outcome.code == 0, outcome.err
        assert [line for line in expected if line not in outcome.out] == [], outcome.out


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda p: p.name)
def test_examples(page, cli, tmp_path, monkeypatch):
    names, ran = {}, 0
    for language, text in BLOCK.findall(page.read_text()):
        if language == "yaml" and text.startswith("# plant.yaml"):
            (tmp_path / "plant.yaml").write_text(text)
            assert load_plant(tmp_path / "plant.yaml").site.name
            ran += 1
        elif language == "csv":
            (tmp_path / "samples.csv").write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            ran += 1
        elif language == "console":
            run_console(text, cli, monkeypatch)
            ran += 1
    assert ran == len(EXAMPLE.findall(page.read_text())), "an example did not run: check the fences around it"


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert broken == []
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
