"""How long RTD, RTC and a whole cleared day take. It needs no server."""

from collections.abc import Iterator
from itertools import count
from statistics import median
from time import monotonic

import orjson

from bench.market import DAY
from bench.report import Run
from bench.rig import MAKEWHOLE, timed
from dispatch.modes import RTC_TIME_LIMIT_S
from dispatch.rtc import run_rtc
from dispatch.rtd import run_rtd
from settlement.clock import QUARTER_HOUR
from settlement.events.dispatch import Commitment
from settlement.events.prices import Lbmp
from settlement.facts.merging import Book
from simulator.cleared.real_time import ClearedMarket
from simulator.cleared.records import read_into
from simulator.feed import Moment, delivered
from simulator.market import Scenario
from tariff.parameters import Rulebook

_FIRST_HOUR = 8  # so that each run has hours of scans behind it
_RUNS = 6
_FIRST_BUS = 900_000
_SMALL_FLEET = 40


def dispatch(run: Run) -> None:
    _programs(run)
    command = *MAKEWHOLE, "simulate", "--cleared", "--resources", _SMALL_FLEET, "--output", run.folder / "cleared.jsonl"
    days = [timed(*command, "--seed", seed) for seed in range(1, run.repeats + 1)]
    run.note(f"A cleared day of {_SMALL_FLEET} resources", _spread(days), "60 s", max(days) < 60)


def _programs(run: Run) -> None:
    """Each is timed from a book of facts to its events, with the limits that `makewhole dispatch` uses."""
    rules, rtd_s, rtc_s, gaps = Rulebook().on(DAY), [], [], []
    congested = decisions = timed_out = 0
    for at, book in _books(run.resources):
        began = monotonic()
        rtc = run_rtc(book, at, rules)
        between = monotonic()
        rtd = run_rtd(book, at, rules)
        rtd_s.append(monotonic() - between)
        rtc_s.append(between - began)
        if rtc.search is None or rtc.search.gap is None:
            raise SystemExit("RTC had no unit to commit, or found no commitment in time")
        gaps.append(rtc.search.gap)
        timed_out += rtc.search.is_timed_out
        decisions += sum(isinstance(event, Commitment) for event in rtc.events)
        congested += any(isinstance(event, Lbmp) and event.congestion for event in rtd.events)
    if not congested:
        raise SystemExit("no interface bound, so this market is too easy to measure")
    result = f"{_spread(rtd_s)}; an interface bound in {congested}"
    run.note(f"RTD, {run.resources:,} resources", result, "1 s", max(rtd_s) < 1)
    result = f"{_spread(rtc_s)}; {decisions} starts and stops; gap at most {max(gaps):.3%}"
    result += f"; {timed_out} reached the limit of {RTC_TIME_LIMIT_S:.0f} s"
    run.note(f"RTC, {run.resources:,} resources", result, "30 s", max(rtc_s) < 30)


def _spread(seconds: list[float]) -> str:
    return f"median {median(seconds):.2f} s, slowest {max(seconds):.2f} s, of {len(seconds)}"


def _books(resources: int) -> Iterator[tuple[int, Book]]:
    """The facts as each run of RTC finds them, from the notice of a line's derate: those are its hardest runs."""
    book, unread, due = Book(), list[Moment](), list[int]()
    for moment in ClearedMarket(Scenario(DAY, resources, cleared=True), _FIRST_HOUR).moments():
        if not due and moment.type == "interface" and b"known_from" in moment.record:
            due = [moment.at + n * QUARTER_HOUR for n in range(_RUNS)]
        unread += _at_own_buses(moment) if moment.type == "resource" else [moment]
        if due and moment.at == due[0] and moment.type == "scans":
            yield due.pop(0), read_into(book, unread)
            unread = []
            if not due:
                return


def _at_own_buses(moment: Moment) -> Iterator[Moment]:
    """As in NYISO's market, every resource has a price point of its own."""
    events = orjson.loads(moment.record)
    return delivered(moment.at, (event | {"ptid": bus} for event, bus in zip(events, count(_FIRST_BUS))))
