"""The dispute in docs/analysis.md, typed into a real service. UPDATE_DOCS=1 writes its output back into the page."""

import os
import re
import shlex
import shutil

import pytest

from tests.support.paths import ROOT

pytestmark = pytest.mark.any_broker
PAGE = ROOT / "docs" / "analysis.md"


def test_the_walk_through_prints_what_the_page_shows(service, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "dispute", tmp_path / "dispute"))
    verdicts = [3, 0]  # of the two reconciliations

    def typed(block):
        shown = ""
        for line in re.findall(r"^\$ (.*)", block[1], re.MULTILINE):
            command, first_line, _ = line.partition(" | head -1")
            args = shlex.split(command)[1:]
            printed = service.run(*args, status=verdicts.pop(0) if args[0] == "reconcile" else 0).stdout.strip("\n")
            if args == ["publish", "bid.jsonl"]:
                service.await_settled()
            printed = printed.partition("\n")[0] if first_line else printed
            shown += f"$ {line}\n" + f"{printed}\n" * bool(printed)
        return f"```console\n{shown}```"

    page = re.sub(r"```console\n(.*?)```", typed, PAGE.read_text(), flags=re.DOTALL)
    assert not verdicts
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(page)
    # The simulated day may close by itself first.
    assert page.replace("unchanged at", "closed as") == PAGE.read_text()
