"""docs/python.md, typed into Python."""

import doctest
import inspect
import re

import pytest

import makewhole
from streams.exports import flat_tables
from tests.support.paths import ROOT

PAGE = (ROOT / "docs" / "python.md").read_text()


@pytest.mark.slow
def test_the_examples_print_what_the_page_shows(monkeypatch):
    monkeypatch.chdir(ROOT / "examples" / "plant")
    typed = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGE, re.S))
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(typed, {}, "python.md", None, 0))
    assert (failed, tried) == (0, PAGE.count(">>> "))


def test_the_page_lists_each_keyword_and_column():
    _, *keywords = inspect.signature(makewhole.settle).parameters
    assert re.findall(r"^\| `(\w+)` \| `--", PAGE, re.M) == keywords
    for columns in (flat_tables.STATEMENTS, flat_tables.INTERVALS, flat_tables.PROBLEMS):
        assert f"| {', '.join(f'`{name}`' for name in columns)} |" in PAGE
