"""The local stack, with a simulated market day at high speed."""

import asyncio
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import sleep
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.commands.service.stack_options import BrokerOption, ConsolePort, Workers, tariff_settings
from makewhole.options import Edition, Format, ParameterFile
from makewhole.scenario import BidFiles, Cleared, PriceFiles, Resources, Seed, SimulatedDay, scenario_from
from makewhole.terminal import say

if TYPE_CHECKING:
    from makewhole.settings import Settings
    from makewhole.stack.local import Stack
    from simulator.market import Scenario


def demo(
    day: SimulatedDay = None,
    resources: Resources = 40,
    seed: Seed = 1,
    prices: PriceFiles = None,
    bids: BidFiles = None,
    cleared: Cleared = False,
    speed: Annotated[
        float,
        typer.Option(min=0, metavar="TIMES", help="How much faster than real time to play; 0 is as fast as possible."),
    ] = 2400,
    workers: Workers = 2,
    edition: Edition = None,
    parameters: ParameterFile = None,
    port: ConsolePort = 8700,
    broker: BrokerOption = None,
    stay: Annotated[bool, typer.Option("--stay", help="Keep the console running afterwards, until Ctrl-C.")] = False,
) -> None:
    """Start a local stack, play a simulated market day through it, close the day and print its statement.

    Its data is kept apart from that of `up`, and discarded at the end.
    """
    from makewhole.printing import print_statements
    from makewhole.settings import Settings
    from makewhole.stack.local import local_stack

    scenario = scenario_from(day, resources, seed, 1, prices, bids, cleared)
    tariff = tariff_settings(edition, parameters)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="makewhole-demo-") as folder:
        home = Path(folder)
        say("Starting a broker, Redis, workers and the console")
        settings = Settings.model_construct(home=home)  # the stack's own servers, whatever the environment names
        own = {"MAKEWHOLE_ARCHIVE": str(home / "archive"), "MAKEWHOLE_TOPIC_PREFIX": settings.topic_prefix}
        with local_stack(home, max(workers, 1), tariff | own, port, broker) as stack:
            print(f"ready: console {stack.console}", flush=True)
            playing = f"Playing {scenario.day} for {resources:,} simulated resources"
            if cleared:
                playing += ", cleared by RTC and RTD"
            say(f"{playing} at real prices" if prices else playing)
            asyncio.run(_play(settings, stack, scenario, speed))
            print_statements([(settings.day_index().view(scenario.day).statement(), None)], Format.table)
            sys.stdout.flush()
            if not stay:
                say("The data was simulated. With --stay, the console keeps running for a look around.")
                return
            say(f"The console is at {stack.console}. For other commands, set MAKEWHOLE_HOME={home}. Ctrl-C stops it.")
            while True:
                stack.require_alive()
                sleep(0.2)


async def _play(settings: "Settings", stack: "Stack", scenario: "Scenario", speed: float) -> None:
    from agents.closing.close_day import CloseOptions, close_day
    from simulator.market import simulate
    from streams.kafka.publishing import play

    ticker = asyncio.create_task(_show_uplift(settings, scenario.day))
    try:
        await play(settings.broker(), simulate(scenario), speed, lambda _: stack.require_alive())
        await close_day(settings.store(), settings.broker(), scenario.day, CloseOptions())
    finally:
        ticker.cancel()
        say("")


async def _show_uplift(settings: "Settings", day: date) -> None:
    from makewhole.printing import dollars
    from settlement.clock import HOUR, local
    from settlement.model.statement import totals
    from state.tables.days.live import LiveDay

    store, on_screen, shown = settings.store(), sys.stderr.isatty(), 0
    while True:
        await asyncio.sleep(0.2)
        parties = (await asyncio.to_thread(lambda: LiveDay(store, day).party_days())).values()
        through = max((party.through or 0 for party in parties), default=0)
        if through and (on_screen or through // HOUR > shown):
            shown, by_charge = through // HOUR, totals(line for party in parties for line in party.uplift)
            bpcg = sum(amount for charge, amount in by_charge.items() if charge.startswith("bpcg"))
            amounts = f"DAMAP ${dollars(by_charge.get('damap', 0)):>12}   BPCG ${dollars(bpcg):>12}"
            line = f"  {local(through):%H:%M %Z}   provisional   {amounts}"
            print(line, end="\r" if on_screen else "\n", file=sys.stderr, flush=True)
