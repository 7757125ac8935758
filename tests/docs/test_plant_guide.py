"""docs/your-plant.md, typed into a real service. UPDATE_DOCS=1 writes its output back into the page."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from makewhole.stack.children import Child, accepts, free_port
from tests.support.paths import ROOT

pytestmark = pytest.mark.any_broker
PAGE = ROOT / "docs" / "your-plant.md"
PORT = "8799"


def serve_prices(service):
    """By the page's own command, on a port that is free."""
    port = free_port()
    (line,) = re.findall(r"^python (-m http.server .*)", PAGE.read_text(), re.MULTILINE)
    site = Child(
        "site", [sys.executable, *line.replace(PORT, str(port)).split()], service.home / "site.log", service.env
    )
    service.others.append(site)
    site.wait_until(lambda: accepts(port))
    return port


def test_the_guide_prints_what_the_page_shows(service, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "plant", tmp_path / "plant"))
    port, service.env["COLUMNS"] = serve_prices(service), "120"
    # The historian's export is refused without its tag map; the corrected meter disagrees with the first.
    statuses = {"inspect": [1, 0], "follow": [0, 0, 1]}

    def output(line):
        command, _, filtered = line.replace(PORT, str(port)).partition(" | ")
        program, *args = shlex.split(command)
        if program != "makewhole":
            return subprocess.run([program, *args], capture_output=True, text=True, check=True).stdout
        assert args[:2] != ["follow", "nyiso"] or f"--url http://127.0.0.1:{port} " in command
        printed = service.run(*args, status=statuses[args[0]].pop(0) if args[0] in statuses else 0).stdout
        if not filtered:
            return printed
        return subprocess.run(shlex.split(filtered), input=printed, capture_output=True, text=True, check=True).stdout

    def typed(block):
        lines = re.findall(r"^\$ (.*)", block[1], re.MULTILINE)
        return "```console\n" + "".join(f"$ {line}\n{output(line)}".rstrip() + "\n" for line in lines) + "```"

    page = re.sub(r"```console\n(.*?)```", typed, PAGE.read_text(), flags=re.DOTALL)
    if os.environ.get("UPDATE_DOCS"):
        PAGE.write_text(page)
    # The day may close by itself first.
    assert page.replace("unchanged at", "closed as") == PAGE.read_text()
    # MST 25.3.1: (150 - 100) x (60 - 30), and once corrected (150 - 102) x (60 - 30); from files, then streamed.
    assert re.findall(r",damap,.*?,(\d+)\.00,complete", page) == ["1500", "1500", "1500", "1440"] * 2
