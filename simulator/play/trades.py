"""The parties that have no scans: importers, virtual suppliers, and the customers who withdraw energy."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR, stamp
from simulator.feed import Event, Moment, delivered
from simulator.plan.day import MarketDay
from simulator.scenario import FULL_MARKET
from simulator.world.fleet import Kind
from simulator.world.grid import FIXED_POINTS, ONTARIO, PJM, QUEBEC, ZONES, Proxy, Zone
from simulator.world.prices import LAST_ARRIVAL_S

WITHDRAWAL_DELAY_S = 420
_LOAD_SHARES = (0.6, 0.3, 0.1)  # of a zone's load-serving entities
_TOWN_SHARES = {"MUNI_1": (0.7, 0.66), "MUNI_2": (0.3, 0.32)}  # of its generation: forecast, and as read
_OTHER_SHARES = {"export": 0.02, "wheel": 0.01, "cts_export": 0.015, "station_power": 0.004}


class Import(NamedTuple):
    name: str
    proxy: Proxy
    mw: int
    troubled: int  # the number of the hour in which it is curtailed, or fails checkout
    extra: int  # of the hour in which RTC schedules more of it than pays


class _VirtualSale(NamedTuple):
    transaction: str
    zone: Zone
    hour: int
    mw: int


def trader_count(day: MarketDay) -> int:
    return min(len(day.fleet) // 150 + 1, 20) if len(day.fleet) >= FULL_MARKET else 0


def imports(day: MarketDay) -> Iterator[Moment]:
    """Ontario's are curtailed; PJM's too, but at a CTS bus, and bid above the price; Quebec's fail checkout."""
    random, edges = day.scenario.random("imports", day.date), day.prices.rt.edges
    deals = [
        Import(f"IMPORT_{area}_{n + 1}", proxy, *random.integers((40, 6, 0), (120, 21, 6)).tolist())
        for n in range(trader_count(day))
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
    mw = deal.mw
    if deal.proxy is PJM and hour == deal.extra:
        mw += 25
    event: Event = {"transaction": deal.name, "rtc_mw": mw, "rtd_mw": mw}
    if hour != deal.troubled:
        return event
    if deal.proxy is not QUEBEC:
        return event | {"rtd_mw": mw // 2, "curtailed": True}
    expected = rt.price[n, FIXED_POINTS.index(deal.proxy.ptid)] - 0.1 * day.prices.level
    return event | {"rtd_mw": 0, "failed_checkout": True, "rtc_price": round(expected, 2)}


def _virtual_sales(day: MarketDay) -> Iterator[_VirtualSale]:
    random = day.scenario.random("virtual", day.date)
    for n in range(2 * trader_count(day)):
        zone, first, mw = random.integers((0, 0, 10), (len(ZONES), 16, 60)).tolist()
        yield from (_VirtualSale(f"VIRTUAL_{n + 1}", ZONES[zone], hour, mw) for hour in day.hours[first : first + 6])


def virtual_supply(day: MarketDay) -> Iterator[Moment]:
    head = {"type": "virtual_supply", "supplier": "TRADER_2"}
    events = (
        head | {"transaction": sale.transaction, "ptid": sale.zone.ptid, "hour": stamp(sale.hour), "mw": sale.mw}
        for sale in _virtual_sales(day)
    )
    return delivered(day.opens, events)


def market_load(day: MarketDay) -> list[float]:
    """By hour: about what the fleet is scheduled to make."""
    made = day.awards.energy[:, ~day.fleet.of(Kind.TIE)].sum(axis=1)
    load: list[float] = np.maximum(made, 0.1 * day.fleet.uol.sum()).tolist()
    return load


def withdrawals(day: MarketDay) -> Iterator[Moment]:
    """One customer in each hour reports late."""
    random = day.scenario.random("withdrawals", day.date)
    customers = [
        (f"LSE_{zone.letter}{n + 1}", zone.name, "load", zone.load_share * share)
        for zone in ZONES
        for n, share in enumerate(_LOAD_SHARES)
    ]
    if trader_count(day):
        customers += [
            (day.fleet.supplier(n) if kind == "station_power" else "TRADER_1", zone.name, kind, zone.load_share * share)
            for n, zone in enumerate(ZONES)
            for kind, share in _OTHER_SHARES.items()
        ]
    for hour, total in zip(day.hours, market_load(day), strict=True):
        events = [
            {"type": "withdrawal", "customer": customer, "hour": stamp(hour), "subzone": subzone, "kind": kind}
            | {"mwh": round(total * share * random.uniform(0.95, 1.05), 3)}
            for customer, subzone, kind, share in customers
        ]
        late, due = events.pop(random.integers(len(events))), hour + HOUR + WITHDRAWAL_DELAY_S
        yield from delivered(due, events)
        yield from delivered(min(due + HOUR, day.hours.stop + LAST_ARRIVAL_S), [late])


def real_time_purchases(day: MarketDay) -> Iterator[Moment]:
    """Load buys a little less day-ahead than the ISO forecasts, and virtual supply buys back what it sold (Att. T)."""
    if not trader_count(day):
        return
    random, forecasts = day.scenario.random("purchases", day.date), []
    sold: Counter[tuple[Zone, int]] = Counter()
    for sale in _virtual_sales(day):
        sold[sale.zone, sale.hour] += sale.mw
    for hour, total in zip(day.hours, market_load(day), strict=True):
        purchases = []
        for zone in ZONES:
            place, load = {"zone": zone.name, "hour": stamp(hour)}, total * zone.load_share
            met = {"day_ahead_mwh": round(0.96 * load, 3), "virtual_supply_mwh": sold[zone, hour]}
            forecasts.append({"type": "zone_forecast", **place, "forecast_mwh": round(load, 3), **met})
            bought = {f"LSE_{zone.letter}1": round(load * random.uniform(-0.01, 0.06), 3), "TRADER_2": sold[zone, hour]}
            head = {"type": "real_time_purchase", **place}
            purchases += [head | {"customer": customer, "mwh": mwh} for customer, mwh in bought.items() if mwh]
        yield from delivered(hour + HOUR + WITHDRAWAL_DELAY_S, purchases)
    yield from delivered(day.opens, forecasts)


def town_load(day: MarketDay) -> Iterator[Moment]:
    """A subzone whose LSEs share its load by their forecasts, until their meters are read two hours later."""
    if (unit := day.fleet.town_unit) is None:
        return
    for hour, mw in zip(day.hours, day.awards.energy[:, unit].tolist(), strict=True):
        place, due = {"subzone": day.fleet.subzone(unit), "hour": stamp(hour)}, hour + HOUR + WITHDRAWAL_DELAY_S
        forecasts, readings = [], []
        for customer, (expected, read) in _TOWN_SHARES.items():
            own = place | {"customer": customer}
            forecasts.append({"type": "load_forecast", **own, "mwh": round(mw * expected, 3)})
            readings.append({"type": "withdrawal", **own, "kind": "load", "mwh": round(mw * read, 3)})
        yield from delivered(due, [{"type": "subzone_losses", **place, "mwh": round(mw * 0.02, 3)}])
        yield from delivered(due, forecasts)
        yield from delivered(min(due + 2 * HOUR, day.hours.stop + LAST_ARRIVAL_S), readings)
