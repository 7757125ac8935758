"""What `--help` shows a newcomer."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from makewhole.cli import app

TOP = get_command(app).commands
COMMANDS = TOP | {f"follow {name}": command for name, command in TOP["follow"].commands.items()}


def help_of(*command):
    done = CliRunner().invoke(app, [*command, "--help"], env={"COLUMNS": "200"})
    assert done.exit_code == 0
    return re.sub(r"\x1b\[[\d;]*m", "", done.output)


def test_a_flag_is_shown_with_no_value():
    assert re.search(r"--version +Print the version", help_of())
    assert re.search(r"--help +Show this message", help_of())
    assert re.search(r"--force +Close in spite", help_of("close"))


@pytest.mark.parametrize("name", COMMANDS)
def test_everything_is_described_and_no_python_type_is_shown(name):
    assert [each.name for each in COMMANDS[name].params if not each.help] == []
    assert re.findall(r"<(?:bool|str|int|float|path|date|list)\b", help_of(*name.split())) == []
