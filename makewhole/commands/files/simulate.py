"""Simulating a market, and the options that `demo` shares with it."""

import gzip
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from makewhole.commands.files.settle import load_book
from makewhole.options import Kafka, parse_day
from makewhole.terminal import progress, say
from settlement.clock import day_of, local
from settlement.errors import Refused

if TYPE_CHECKING:
    from settlement.facts.merging import Book
    from simulator.market import Moment, Scenario

DEFAULT_DAY = date(2024, 7, 15)
_MANY = "FILE..."


class ScanForm(StrEnum):
    scans = "scans"
    scan_series = "scan_series"
    scan = "scan"


SimulatedDay = Annotated[
    date | None,
    typer.Option(
        "--day",
        parser=parse_day,
        metavar="DAY",
        help="The first dispatch day.",
        show_default=f"the price files' first day, else {DEFAULT_DAY}",
    ),
]
Resources = Annotated[int, typer.Option("--resources", help="The size of the fleet, up to 50,000.")]
Seed = Annotated[int, typer.Option("--seed", help="The same seed and options give the same records.")]
Days = Annotated[int, typer.Option("--days", help="How many consecutive days.")]
PriceFiles = Annotated[
    list[Path] | None, typer.Option("--prices", metavar=_MANY, help="Real prices: NYISO's files, or price events.")
]
BidFiles = Annotated[
    list[Path] | None, typer.Option("--bids", metavar=_MANY, help="Build the fleet from NYISO's masked bid files.")
]


class ManyFilesCommand(TyperCommand):
    """Lets an option shown as FILE... take all the files that follow it, as a shell's glob supplies them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag for each in self.params if each.multiple and each.metavar == _MANY for flag in each.opts}
        spelt: list[str] = []
        flag = ""
        for arg in args:
            if arg.startswith("-"):
                flag = arg.partition("=")[0]
            elif flag in flags and spelt[-1] != flag:
                spelt.append(flag)
            spelt.append(arg)
        return super().parse_args(ctx, spelt)


def scenario_from(
    day: date | None,
    resources: int,
    seed: int,
    days: int,
    price_files: Sequence[Path] | None,
    bid_files: Sequence[Path] | None,
) -> "Scenario":
    from simulator.market import Scenario

    scenario = Scenario(day or DEFAULT_DAY, resources, seed, days)  # checked before any file is read
    if price_files:
        prices = load_book(price_files)
        scenario = replace(scenario, day=day or _first_day(prices), prices=prices)
    return replace(scenario, bids=load_book(bid_files)) if bid_files else scenario


def _first_day(book: "Book") -> date:
    from settlement.events.prices import Lbmp

    for hour in sorted(hour for scope, hour in book.sets if scope == "price"):
        if any(price.market == "rt" for price in book.facts("price", hour).of(Lbmp)):
            return day_of(hour)
    raise Refused("the price files hold no real-time LBMP; add a realtime_zone file")


def simulate(
    day: SimulatedDay = None,
    resources: Resources = 40,
    seed: Seed = 1,
    days: Days = 1,
    prices: PriceFiles = None,
    bids: BidFiles = None,
    scan_form: Annotated[ScanForm, typer.Option(help="The event type that carries scans.")] = ScanForm.scans,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .jsonl or .jsonl.gz file.", show_default="standard output")
    ] = None,
    publish: Annotated[bool, typer.Option("--publish", help="Send the records to Kafka instead.")] = False,
    speed: Annotated[
        float, typer.Option(help="With --publish: market seconds in each real one; 0 is as fast as possible.")
    ] = 0,
    kafka: Kafka = None,
) -> None:
    """Write or publish a simulated market day.

    A seeded fleet bids, is scheduled and dispatched, and suffers the incidents that cause uplift.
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
    scenario = replace(scenario_from(day, resources, seed, days, prices, bids), scan_form=scan_form.value)
    moments = market.simulate(scenario)
    if publish:
        from makewhole.commands.files.publish import play

        play(moments, kafka, speed)
    elif output:
        _save(_with_progress(moments), output)
        say(f"wrote {output}: {resources:,} simulated resources, {days} day{'s' * (days > 1)} from {scenario.day}")
    else:
        _write(moments if sys.stdout.isatty() else _with_progress(moments), sys.stdout.buffer.write)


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
