"""docs/dispatch.md, typed as it stands. UPDATE_DOCS=1 writes its output back into the page."""

import os
import re
import shlex
import shutil
from pathlib import Path

from typer.testing import CliRunner

from makewhole.cli import app
from tests.support.paths import ROOT

PAGE = ROOT / "docs" / "dispatch.md"


def output(line):
    typed, _, path = line.partition(" > ")
    result = CliRunner().invoke(app, shlex.split(typed)[1:], catch_exceptions=False)
    assert result.exit_code == 0
    if path:
        Path(path).write_text(result.stdout)
    return result.stderr + ("" if path else result.stdout)


def typed(block):
    lines = re.findall(r"^\$ (.*)", block[1], re.MULTILINE)
    return "```console\n" + "".join(f"$ {line}\n{output(line)}".rstrip() + "\n" for line in lines) + "```"


def test_the_example_prints_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "dispatch", tmp_path / "dispatch"))
    page = re.sub(r"```console\n(.*?)```", typed, PAGE.read_text(), flags=re.DOTALL)
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(page)
    assert page == PAGE.read_text()
    # The city makes the 200 MW that it cannot import, less 120; and later 230 less 120, with 40 from the turbine.
    assert re.findall(r"^  CITY +\S+ EDT +(\d+)", page, re.MULTILINE) == ["80", "70"]
