"""The options of the local stack, which `up` and `demo` share."""

from pathlib import Path
from typing import Annotated

import typer

from makewhole.options import read_rulebook
from makewhole.stack.programs import BrokerName

Workers = Annotated[int, typer.Option(min=0, max=16, metavar="N", help="How many workers to run.")]
ConsolePort = Annotated[
    int,
    typer.Option("--port", min=0, max=65_535, metavar="PORT", help="The console's port; a free one if this is busy."),
]
BrokerOption = Annotated[
    BrokerName | None,
    typer.Option(
        help="Apache Kafka keeps its records, and needs Java. Tansu is lighter, and forgets them when it stops.",
        show_default="the home's own, else Apache Kafka if it can be had",
    ),
]


def tariff_settings(edition: str | None, parameters: Path | None) -> dict[str, str]:
    """For the stack's workers, checked before any is started."""
    read_rulebook(edition, parameters)
    chosen = {}
    if edition:
        chosen["MAKEWHOLE_EDITION"] = str(edition)
    if parameters:
        chosen["MAKEWHOLE_PARAMETERS"] = str(parameters.resolve())
    return chosen
