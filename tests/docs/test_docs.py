"""The pages' links lead somewhere, and the commands that they show exist."""

import re
import shlex
from itertools import takewhile

import pytest
from typer.main import get_command

from makewhole.cli import app
from tests.support.paths import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("console/**/*.md")])
PROGRAM = get_command(app)
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)(\S+?)\)", FENCED.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def commands(text):
    """What follows `makewhole` in shell blocks and code spans. A span may leave the program's name out."""
    blocks = (block for language, block in FENCED.findall(text) if language in ("sh", "console"))
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", FENCED.sub("", text))]
    spans = [f"makewhole {span}" if span.split(" ")[0] in PROGRAM.commands else span for span in spans]
    for line in [*(line for block in blocks for line in block.splitlines()), *spans]:
        if not line.startswith("kubectl"):  # there it is the namespace
            for found in re.finditer(r"(?:^|[ /])makewhole (?=[a-z-])", line):
                words = shlex.split(line[found.end() :], comments=True)
                yield list(takewhile(lambda word: word not in ("&&", ">"), words))


def unknown_words(text):
    for name, *words in commands(text):
        command = PROGRAM if name.startswith("-") else PROGRAM.commands.get(name)
        if command is not PROGRAM and hasattr(command, "commands") and words and words[0][0].islower():
            name, command = f"{name} {words[0]}", command.commands.get(words[0])
        if command is None:
            yield name
            continue
        flags = {"--help", *(flag for each in command.params for flag in each.opts)}
        shown = (found[1] for word in (name, *words) if (found := re.match(r"\[?(--[\w-]+)", word)))
        yield from (f"{name} {flag}" for flag in shown if flag not in flags)


@each_page
def test_every_relative_link_and_anchor_resolves(page):
    assert list(broken_links(page)) == []


@each_page
def test_every_command_and_flag_exists(page):
    assert list(unknown_words(page.read_text())) == []


def test_the_checks_find_what_is_wrong(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "# The `a` page's top\n[1](#the-a-pages-top) [2](a.md#gone) [3](b.md) `close DAY --forced` `makewhole shut`\n"
        "```sh\nmakewhole up --port 1 && makewhole settle [--quick]  # --slow\n```\n"
    )
    assert list(broken_links(page)) == ["a.md#gone", "b.md"]
    assert list(unknown_words(page.read_text())) == ["settle --quick", "close --forced", "shut"]
