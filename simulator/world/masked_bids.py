"""A fleet built from real bids. They name no place, ramp rate or technology, so those are invented."""

from collections import defaultdict
from datetime import date
from math import inf

import numpy as np

from settlement.clock import hours_of, local
from settlement.errors import Refused
from settlement.events.resources import Bid
from settlement.facts.merging import Book, Source
from simulator.scenario import Ints, Scenario, rounded
from simulator.world.fleet import Fleet, Kind, profile_figure, sites
from simulator.world.offers import Offers
from simulator.world.prices import Prices
from tariff.bids import top_mw

_NOON = 12  # the hour whose bid says what kind of unit a bidder is


def masked_fleet(scenario: Scenario, source: Source, prices: Prices) -> tuple[Fleet, list[Offers]]:
    """The fleet, and its offers for each hour of the clock. A fleet larger than the file's repeats its bidders."""
    bidders, random = _bidders(source, scenario.day), scenario.random("fleet")
    ids = sorted(bidders)
    chosen = random.permutation(len(ids))[: scenario.resources]
    own = [bidders[ids[n]] for n in chosen]
    which = np.arange(scenario.resources) % len(own)
    names = [ids[chosen[k]] + (f"_{n // len(own) + 1}" if n >= len(own) else "") for n, k in enumerate(which)]
    offers = [_offers([bids[hour] for bids in own], which) for hour in range(24)]
    uol = np.max([each.top for each in offers], axis=0)
    minimum, starts = offers[_NOON].min_gen / uol, ~offers[_NOON].self_committed
    kind = np.select([starts & (minimum > 0.9) & (uol < 100), starts], [Kind.PEAKER, Kind.COMBINED_CYCLE], Kind.STEAM)
    ramp = np.maximum(rounded(uol * profile_figure(kind, "ramp"), 1), 0.1)
    regulates = np.array([bool(bids[_NOON].regulation_mw or bids[_NOON].regulation_price) for bids in own])[which]
    spins = np.array(["spin10" in bids[_NOON].reserve_prices for bids in own])[which]
    zone, point = sites(kind, prices, random)
    regulation, spin = rounded(0.05 * uol * regulates, 0), rounded(0.08 * uol * spins, 0)
    return Fleet(names, kind, zone, point, prices.ptids, uol, ramp, regulation, spin), offers


def _bidders(source: Source, day: date) -> dict[str, dict[int, Bid]]:
    """The day-ahead bids of the day itself; failing that, of the first day on the same weekday, or of any day."""
    others = source.days() if isinstance(source, Book) else []
    for candidate in (day, *sorted(others, key=lambda other: other.weekday() != day.weekday())):
        found: defaultdict[str, dict[int, Bid]] = defaultdict(dict)
        for hour in hours_of(candidate):
            for bid in source.facts("party", hour).of(Bid):
                if bid.market == "da" and bid.min_gen_mw >= 0 and all(top >= 0 for top, _ in bid.steps):
                    found[bid.resource][local(hour).hour] = bid
        if whole := {name: bids for name, bids in found.items() if len(bids) == 24 and top_mw(bids[_NOON]) >= 1}:
            return whole
    raise Refused("the bid files hold no generator with day-ahead bids for all 24 hours of a day")


def _offers(bids: list[Bid], which: Ints) -> Offers:
    depth = max(1, *(len(bid.steps) for bid in bids))
    steps = np.array([[*bid.steps, *[(top_mw(bid), inf)] * (depth - len(bid.steps))] for bid in bids], np.float64)
    figures = [
        (bid.min_gen_mw, bid.min_gen_price, bid.startup_cost, bid.regulation_price, bid.reserve_prices.get("spin10", 0))
        for bid in bids
    ]
    min_gen, min_gen_price, startup, regulation, reserve = rounded(np.array(figures, np.float64)[which].T, 3)
    tops, prices = np.ascontiguousarray(steps[which].T)
    mode = np.array([bid.mode for bid in bids])[which]
    return Offers(mode, min_gen, min_gen_price, startup, tops, prices, regulation, reserve)
