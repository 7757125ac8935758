"""Writing or publishing a simulated market."""

import asyncio
import gzip
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import Kafka
from makewhole.scenario import BidFiles, Cleared, Days, PriceFiles, Resources, Seed, SimulatedDay, scenario_from
from makewhole.terminal import counted, progress, say
from settlement.clock import local
from settlement.errors import Refused

if TYPE_CHECKING:
    from simulator.market import Moment


class ScanForm(StrEnum):
    scans = "scans"
    scan_series = "scan_series"
    scan = "scan"


def simulate(
    day: SimulatedDay = None,
    resources: Resources = 40,
    seed: Seed = 1,
    days: Days = 1,
    prices: PriceFiles = None,
    bids: BidFiles = None,
    cleared: Cleared = False,
    scan_form: Annotated[
        ScanForm, typer.Option(help="The type of event that carries the six-second scans.")
    ] = ScanForm.scans,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .jsonl or .jsonl.gz file.", show_default="standard output")
    ] = None,
    publish: Annotated[bool, typer.Option("--publish", help="Send the records to Kafka instead.")] = False,
    speed: Annotated[
        float,
        typer.Option(metavar="TIMES", help="With --publish: how much faster than real time; 0 is as fast as possible."),
    ] = 0,
    kafka: Kafka = None,
) -> None:
    """Write or publish a simulated market day.

    A seeded fleet bids, is scheduled and dispatched, and suffers the incidents that cause uplift. With --cleared,
    only the weather and the failures are scripted, and the programs of `dispatch` answer them.
    """
    from simulator import market

    if publish and output:
        raise Refused("choose --output or --publish, not both")
    if not publish and (speed or kafka):
        raise Refused(f"{'--speed' if speed else '--kafka'} needs --publish")
    if speed < 0 or not isfinite(speed):
        raise Refused("--speed: must be 0 or a positive number")
    if output and not output.name.lower().endswith((".jsonl", ".jsonl.gz")):
        raise Refused(f"{output}: the name must end in .jsonl or .jsonl.gz")
    scenario = replace(scenario_from(day, resources, seed, days, prices, bids, cleared), scan_form=scan_form.value)
    moments = market.simulate(scenario)
    if publish:
        _publish(moments, kafka, speed)
    elif output:
        _save(_with_progress(moments), output)
        say(f"wrote {output}: {resources:,} simulated resources, {counted(days, 'day')} from {scenario.day}")
    else:
        _write(moments if sys.stdout.isatty() else _with_progress(moments), sys.stdout.buffer.write)


def _publish(moments: Iterable["Moment"], kafka: str | None, speed: float) -> None:
    from makewhole.settings import read_settings
    from streams.kafka import publishing

    broker = read_settings(kafka=kafka).broker()
    with progress("Publishing simulated events") as show:
        asyncio.run(publishing.play(broker, moments, speed, lambda at: show(f"{local(at):%Y-%m-%d %H:%M}")))


def _with_progress(moments: Iterable["Moment"]) -> Iterator["Moment"]:
    with progress("Simulating") as show:
        due = 0
        for moment in moments:
            if moment.at >= due:
                show(f"{local(moment.at):%Y-%m-%d %H:%M}")
                due = moment.at + 60
            yield moment


def _write(moments: Iterable["Moment"], write: Callable[[bytes], object]) -> None:
    for moment in moments:
        write(moment.record + b"\n")


def _save(moments: Iterable["Moment"], path: Path) -> None:
    """The file appears only when it is whole, so that an interrupted run cannot pass for a day with gaps."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with ExitStack() as stack:
            stack.callback(partial.unlink, missing_ok=True)
            with partial.open("wb") as file:
                if path.suffix.lower() == ".gz":
                    with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                        _write(moments, packed.write)
                else:
                    _write(moments, file.write)
            partial.replace(path)
    except OSError as error:
        raise Refused(f"{path}: {error.strerror or error}") from None
