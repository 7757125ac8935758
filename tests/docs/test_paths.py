"""The files and folders that the pages name exist."""

import fnmatch
import re

import pytest

from tests.support.paths import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("deploy/**/*.md")])
FOLDERS = {".ci", "deploy", "docs", "examples", *(init.parent.name for init in ROOT.glob("*/__init__.py"))}
SOURCES = [
    f"/{path.relative_to(ROOT).as_posix()}"
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*")
    if path.suffix in (".py", ".lua")
]
FENCED = re.compile(r"^ *```.*?^ *```$", re.M | re.S)
PATH = re.compile(r"[\w.*-]+(/[\w.*-]+)*/?")


def missing_paths(text):
    """A path starts at the root. A source file may also go by the end of its path, such as `rules/damap.py`."""
    for span in re.findall(r"`([^`]+)`", FENCED.sub("", text)):
        for word in span.split():
            name = word.partition("::")[0]  # a test's file
            if not PATH.fullmatch(name):
                continue
            if "/" in name and name.partition("/")[0] in FOLDERS:
                if not any(ROOT.glob(name)):
                    yield name
            elif name.endswith((".py", ".lua")) and not fnmatch.filter(SOURCES, f"*/{name}"):
                yield name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_paths_that_a_page_names_exist(page):
    assert sorted(set(missing_paths(page.read_text()))) == []


@pytest.mark.parametrize(
    ("span", "missing"),
    [
        ("tests/docs/test_paths.py", []),
        ("tests/docs/", []),
        ("tests/*/test_paths.py", []),
        ("docs/test_paths.py", ["docs/test_paths.py"]),
        ("sources/tables/cells.py", []),
        ("test_nyiso_*.py", []),
        ("ells.py", ["ells.py"]),
        ("streams/gone/", ["streams/gone/"]),
        ("pytest tests/test_gone.py::test_it -q", ["tests/test_gone.py"]),
        ("makewhole settle my/meter.csv", []),
        ("/api/v1/days", []),
    ],
)
def test_only_the_paths_that_are_gone_are_found(span, missing):
    assert list(missing_paths(f"See `{span}`.")) == missing
