"""What a source of real prices holds for a day: its interval boundaries, price points and prices."""

from collections import defaultdict
from datetime import date
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, RTD_S, clock_time, hour_of, hours_of
from settlement.errors import Refused
from settlement.events.prices import Lbmp
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import Source
from simulator.scenario import Floats
from simulator.world.grid import PRODUCTS, ZONES

_LONGEST_S = 900
_product_prices = attrgetter(*PRODUCTS)


class Coverage(NamedTuple):
    edges: list[int]  # the day's interval boundaries
    ptids: set[int]  # those whose real-time prices cover all of it


def coverage(source: Source, day: date) -> Coverage:
    hours = hours_of(day)
    spans = defaultdict(list)
    for hour in (*source.reaching(hours.start), *hours):
        for fact in source.facts("price", hour).winners.values():
            if isinstance(fact, Lbmp) and fact.market == "rt" and not fact.void and fact.end > hours.start:
                spans[fact.ptid].append((max(int(fact.start), hours.start), min(int(fact.end), hours.stop)))
    if not spans:
        raise Refused(f"the price files hold no real-time LBMP for {day}; add that day's realtime_zone file")
    reached = {ptid: _reached(sorted(found), hours.start) for ptid, found in sorted(spans.items())}
    whole = {ptid for ptid, at in reached.items() if at == hours.stop}
    needed = [zone.ptid for zone in ZONES if zone.ptid in spans] if whole else list(reached)
    for ptid in (ptid for ptid in needed if ptid not in whole):
        where = f"PTID {ptid} has no single price from {clock_time(reached[ptid])}"
        raise Refused(f"the real-time prices do not cover {day}: {where}")
    edges = sorted({start for ptid in whole for start, _ in spans[ptid]} | {*hours, hours.stop})
    cuts = [at for start, end in pairwise(edges) if end - start > _LONGEST_S for at in range(start, end, RTD_S)]
    return Coverage(sorted({*edges, *cuts}), whole)


def _reached(spans: list[tuple[int, int]], at: int) -> int:
    for start, end in spans:
        if start != at:
            return min(start, at)
        at = end
    return at


def read(source: Source, market: str, edges: list[int], ptids: list[int]) -> tuple[Floats, Floats]:
    """LBMPs by span, PTID and component, and ancillary prices by span, zone and product. NaN where there is none."""
    views = {hour: MarketHour(source, hour) for hour in range(edges[0], edges[-1], HOUR)}
    lbmps = np.empty((len(edges) - 1, len(ptids), 3))
    services = np.empty((len(edges) - 1, len(ZONES), len(PRODUCTS)))
    for n, (start, end) in enumerate(pairwise(edges)):
        view = views[hour_of(start)]
        posted = (view.lbmp(market, ptid, start, end) for ptid in ptids)
        lbmps[n] = [(each.price, each.losses, each.congestion) if each else (np.nan,) * 3 for each in posted]
        found = (_product_prices(view.services(market, zone.name, start, end)) for zone in ZONES)
        services[n] = [[np.nan if price is None else float(price) for price in prices] for prices in found]
    return lbmps, services
