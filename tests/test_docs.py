"""The examples in the manual and in the docstrings run, and the manual's links lead somewhere."""

import doctest
import re
from pathlib import Path

import pytest

import bmglobal as bg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        assert "assert" in example, "an example must check something"
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_docstrings():
    runner = doctest.DocTestRunner()
    for name in bg.__all__:
        for test in doctest.DocTestFinder().find(getattr(bg, name), name, module=False, globs={}):
            runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
