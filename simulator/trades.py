"""The parties that have no scans: importers, virtual suppliers, and the customers who withdraw energy."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, stamp
from simulator.day import MarketDay
from simulator.feed import Event, Moment, delivered
from simulator.fleet import Kind
from simulator.grid import FIXED_POINTS, ONTARIO, PJM, QUEBEC, ZONES, Proxy
from simulator.prices import LAST_WORD_S
from simulator.scenario import FULL_MARKET

_WITHDRAWAL_DELAY_S = 420
_LOAD_SHARES = (0.6, 0.3, 0.1)  # of a zone's load-serving entities
_OTHER_SHARES = {"export": 0.02, "wheel": 0.01, "cts_export": 0.015, "station_power": 0.004}


class Import(NamedTuple):
    name: str
    proxy: Proxy
    mw: int
    troubled: int  # the number of the hour in which it is curtailed, or fails checkout
    extra: int  # of the hour in which RTC schedules more of it than pays


def _traders(day: MarketDay) -> int:
    return min(len(day.fleet) // 150 + 1, 20) if len(day.fleet) >= FULL_MARKET else 0


def imports(day: MarketDay) -> Iterator[Moment]:
    """Ontario's are curtailed; PJM's too, but at a CTS bus, and bid above the price; Quebec's fail checkout."""
    random, edges = day.scenario.random("imports", day.date), day.prices.rt.edges
    deals = [
        Import(f"IMPORT_{area}_{n + 1}", proxy, *random.integers((40, 6, 0), (120, 21, 6)).tolist())
        for n in range(_traders(day))
        for area, proxy in (("OH", ONTARIO), ("PJM", PJM), ("HQ", QUEBEC))
    ]
    yield from delivered(day.opens, (event for deal in deals for event in _import_schedules(day, deal)))
    for n, (start, end) in enumerate(pairwise(edges)):
        span = {"type": "import_interval", "start": stamp(start), "end": stamp(end)}
        yield from delivered(start, (span | _import_interval(day, deal, n) for deal in deals))


def _import_schedules(day: MarketDay, deal: Import) -> Iterator[Event]:
    point = FIXED_POINTS.index(deal.proxy.ptid)
    prices, dear = day.prices.da.price[:, point], day.prices.rt.price[:, point].mean() + 0.2 * day.prices.level
    da_bid = prices.mean() + 0.01 * day.prices.level if deal.proxy is PJM else min(prices.min(), 0.3 * prices.mean())
    head = {"type": "import_schedule", "transaction": deal.name, "ptid": deal.proxy.ptid, "supplier": "TRADER_1"}
    for n, hour in enumerate(day.hours):
        rt_bid = round(dear, 2) if deal.proxy is PJM and n == deal.extra else -0.01
        yield head | {"hour": stamp(hour), "da_mw": deal.mw, "da_bid": round(da_bid, 2), "rt_bid": rt_bid}


def _import_interval(day: MarketDay, deal: Import, n: int) -> Event:
    rt = day.prices.rt
    hour = (rt.edges[n] - rt.edges[0]) // HOUR
    mw = deal.mw + 25 * (deal.proxy is PJM and hour == deal.extra)
    event: Event = {"transaction": deal.name, "rtc_mw": mw, "rtd_mw": mw}
    if hour != deal.troubled:
        return event
    if deal.proxy is not QUEBEC:
        return event | {"rtd_mw": mw // 2, "curtailed": True}
    expected = rt.price[n, FIXED_POINTS.index(deal.proxy.ptid)] - 0.1 * day.prices.level
    return event | {"rtd_mw": 0, "failed_checkout": True, "rtc_price": round(expected, 2)}


def virtual_supply(day: MarketDay) -> Iterator[Moment]:
    random, events = day.scenario.random("virtual", day.date), []
    for n in range(2 * _traders(day)):
        zone, first, mw = random.integers((0, 0, 10), (len(ZONES), 16, 60)).tolist()
        head = {"type": "virtual_supply", "transaction": f"VIRTUAL_{n + 1}", "ptid": ZONES[zone].ptid}
        events += [head | {"supplier": "TRADER_2", "hour": stamp(h), "mw": mw} for h in day.hours[first : first + 6]]
    return delivered(day.opens, events)


def withdrawals(day: MarketDay) -> Iterator[Moment]:
    """Load takes about what the fleet is scheduled to make. One customer in each hour reports late."""
    random = day.scenario.random("withdrawals", day.date)
    customers = [
        (f"LSE_{zone.letter}{n + 1}", zone.name, "load", zone.load_share * share)
        for zone in ZONES
        for n, share in enumerate(_LOAD_SHARES)
    ]
    if _traders(day):
        customers += [
            (day.fleet.supplier(n) if kind == "station_power" else "TRADER_1", zone.name, kind, zone.load_share * share)
            for n, zone in enumerate(ZONES)
            for kind, share in _OTHER_SHARES.items()
        ]
    made = np.maximum(day.awards.energy[:, ~day.fleet.of(Kind.TIE)].sum(axis=1), 0.1 * day.fleet.uol.sum())
    for hour, total in zip(day.hours, made.tolist(), strict=True):
        events = [
            {"type": "withdrawal", "customer": customer, "hour": stamp(hour), "subzone": subzone, "kind": kind}
            | {"mwh": round(total * share * random.uniform(0.95, 1.05), 3)}
            for customer, subzone, kind, share in customers
        ]
        late, due = events.pop(random.integers(len(events))), hour + HOUR + _WITHDRAWAL_DELAY_S
        yield from delivered(due, events)
        yield from delivered(min(due + HOUR, day.hours.stop + LAST_WORD_S), [late])
