"""The `makewhole` command."""

import logging
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from io import TextIOWrapper
from typing import Annotated

import typer

from makewhole.command_line import Command, Group
from makewhole.commands.analysis import diff, explain, export, invoice, reconcile
from makewhole.commands.files import dispatch, inspect, publish, settle, simulate, template
from makewhole.commands.follow import folder, nyiso, tags
from makewhole.commands.service import archive, days, dead_letters, demo, run, serve, status
from makewhole.logs import report_error
from settlement.errors import Refused

app = typer.Typer(
    help="Streaming settlement of uplift (DAMAP and BPCG) for the New York electricity market.",
    epilog="New here? `makewhole demo` shows the whole service, and `makewhole inspect FILE...` what it makes of"
    " your own files. `makewhole COMMAND --help` describes a command.",
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)

_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Try": (demo.demo, simulate.simulate),
    "Run": (run.up, run.worker, serve.serve, serve.token, status.status, dead_letters.dead_letters),
    "Settle": (inspect.inspect, settle.settle, publish.publish, days.close, days.statement, template.template),
    "Analyse": (explain.explain, diff.diff, reconcile.reconcile, invoice.invoice, export.export),
    "Archive": (archive.verify, archive.restore),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel, cls=Command)(_command)

_FOLLOWERS: tuple[Callable[..., None], ...] = (folder.folder, nyiso.nyiso, tags.tags)
_follow = typer.Typer(help="Publish a live source's data as it comes.", cls=Group, no_args_is_help=True)
for _command in _FOLLOWERS:
    _follow.command(cls=Command)(_command)
app.add_typer(_follow, name="follow", rich_help_panel="Settle")

_PROGRAMS: tuple[Callable[..., None], ...] = (dispatch.rtd, dispatch.rtc)
_dispatch = typer.Typer(help="Make base points, prices and commitments from bids.", cls=Group, no_args_is_help=True)
for _command in _PROGRAMS:
    _dispatch.command(cls=Command)(_command)
app.add_typer(_dispatch, name="dispatch", rich_help_panel="Analyse")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"makewhole {version('makewhole')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here uses it, and its threads spin as NumPy loads
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it logs every retry; we say once what failed
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, so that any name can be printed
    try:
        app()
    except Refused as error:
        report_error(error)
        sys.exit(1)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
