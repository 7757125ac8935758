"""The simulated market that `simulate` and `demo` play, and the options that describe it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import MANY_FILES, parse_day
from makewhole.reading import load_book
from settlement.clock import day_of
from settlement.errors import Refused

if TYPE_CHECKING:
    from settlement.facts.merging import Book
    from simulator.market import Scenario

DEFAULT_DAY = date(2024, 7, 15)
SimulatedDay = Annotated[
    date | None,
    typer.Option(
        "--day",
        parser=parse_day,
        metavar="DAY",
        help="The dispatch day to start on.",
        show_default=f"the price files' first day, else {DEFAULT_DAY}",
    ),
]
Resources = Annotated[
    int, typer.Option("--resources", metavar="N", help="How many resources to simulate, up to 50,000.")
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The same seed and options give the same records.")]
Days = Annotated[int, typer.Option("--days", metavar="N", help="How many consecutive days.")]
PriceFiles = Annotated[
    list[Path] | None, typer.Option("--prices", metavar=MANY_FILES, help="Real prices: NYISO's files, or price events.")
]
BidFiles = Annotated[
    list[Path] | None, typer.Option("--bids", metavar=MANY_FILES, help="Build the fleet from NYISO's masked bid files.")
]
Cleared = Annotated[
    bool,
    typer.Option("--cleared", help="Take base points and prices from RTC, RTD and RTD-CAM, for up to 700 resources."),
]


def scenario_from(
    day: date | None,
    resources: int,
    seed: int,
    days: int,
    price_files: Sequence[Path] | None,
    bid_files: Sequence[Path] | None,
    cleared: bool = False,
) -> "Scenario":
    from simulator.market import Scenario

    if cleared and price_files:
        raise Refused("choose --cleared or --prices, not both: a cleared market makes its own prices")
    if cleared and bid_files:
        raise Refused("choose --cleared or --bids, not both: masked bids give no start times, ramp rates or zones")
    scenario = Scenario(day or DEFAULT_DAY, resources, seed, days, cleared=cleared)  # checked before any file is read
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
