"""A cleared market as events: base points to 0.1 MW, and prices to the cent (MST 4.4.2.3, 4.4.2.7)."""

from collections.abc import Iterable, Iterator
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from dispatch.market import Shortage, Unit
from dispatch.model.clearing import Cleared, Search, ZonePrices
from settlement.errors import Refused
from settlement.events.advisory import AdvisoryAncillaryPrice, AdvisoryBasepoint, AdvisoryImport, AdvisoryLbmp
from settlement.events.base import Fact
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.events.resources import Basepoint, Flag, Product
from settlement.events.values import Instant
from tariff.bids import price_above
from tariff.exact import MW, ZERO, Number, Price

_NEAR_MW = 1e-3


class PostedZone(Struct, frozen=True):
    """A load zone in the first step (MST 4.4.2.3, 4.4.2.7). It has no price point here, so it is no event."""

    zone: str
    load_mw: MW
    lbmp: Price
    congestion: Price


class Run(Struct, frozen=True):
    """What one run posts. `events` are binding."""

    events: list[Fact]
    advisory: list[Fact]
    shortages: list[Shortage]
    cost: float
    zones: list[PostedZone]
    notes: list[str]
    search: Search | None


def run_of(cleared: Cleared, events: list[Fact], advisory: list[Fact]) -> Run:
    zones = []
    for zone, loads in cleared.market.loads.items():
        parts = _energy_parts(cleared.prices[0][zone])
        zones.append(PostedZone(zone, megawatts(loads[0]), parts["price"], parts["congestion"]))
    return Run(events, advisory, cleared.shortages, cleared.cost, zones, cleared.market.notes, cleared.search)


def megawatts(value: float) -> MW:
    return Number(_nearest(value * 10), 10)


def dollars(value: float) -> Price:
    return Number(_nearest(value * 100), 100)


def _nearest(value: float) -> int:
    """Half away from zero, with room for the solver's last digits."""
    whole = int(abs(value) + 0.5 + 1e-7)
    return whole if value > 0 else -whole


def span_of(cleared: Cleared, step: int) -> dict[str, Any]:
    start, end = cleared.market.steps[step]
    return {"start": Instant(start), "end": Instant(end)}


def binding_basepoints(cleared: Cleared, flags: Iterable[Flag] = ()) -> Iterator[Basepoint]:
    """A unit that is off gets one, at 0 MW, if it is stopping, holds reserve or has a day-ahead schedule to settle."""
    for n, unit in enumerate(cleared.market.units):
        order = _order(cleared, 0, n)
        if cleared.running[0, n] or unit.output_mw or unit.is_scheduled[0] or "reserves_mw" in order:
            if own := order.pop("flags", frozenset()).union(flags):
                order["flags"] = own
            yield Basepoint(**order, **span_of(cleared, 0))


def binding_prices(cleared: Cleared) -> Iterator[Lbmp | AncillaryPrice]:
    span = span_of(cleared, 0)
    yield from (Lbmp(market="rt", **span, **fields) for fields in _lbmps(cleared, 0))
    yield from (AncillaryPrice(market="rt", **span, **fields) for fields in _service_prices(cleared, 0))


def advice(cleared: Cleared, first_step: int, issued: int) -> Iterator[Fact]:
    """Every unit that bids is named, even at 0 MW, so that no earlier run's advice is left standing for it."""
    market = cleared.market
    for step in range(first_step, len(market.steps)):
        head: dict[str, Any] = span_of(cleared, step) | {"issued": Instant(issued)}
        for n, unit in enumerate(market.units):
            if unit.offers[step].bid or not unit.offers[step].available_mw or unit.is_scheduled[step]:
                yield AdvisoryBasepoint(**_order(cleared, step, n), **head)
        for one, mw in zip(market.imports, cleared.imports[step].tolist(), strict=True):
            yield AdvisoryImport(transaction=one.transaction, mw=megawatts(mw), **head)
        yield from (AdvisoryLbmp(**fields, **head) for fields in _lbmps(cleared, step))
        yield from (AdvisoryAncillaryPrice(**fields, **head) for fields in _service_prices(cleared, step))


def priced_by(cleared: Cleared, pricing: Cleared) -> Cleared:
    """One solution's schedules at another's prices."""
    return replace(cleared, prices=pricing.prices)


def _order(cleared: Cleared, step: int, n: int) -> dict[str, Any]:
    """The fields that a base point and an advisory one share. Those with nothing to say are left out."""
    unit, mw = cleared.market.units[n], megawatts(cleared.mw.item(step, n))
    is_running = cleared.running.item(step, n)
    nonsync: Product = "nonsync10" if cleared.fleet.is_ten_minute[n] else "nonsync30"
    # Each figure is rounded by itself, so the last may have to give way for them all to fit under the limit.
    room = max(megawatts(cleared.fleet.ceiling.item(step, n)) - mw, ZERO)
    held: dict[str, MW] = {}
    for name, amounts in (("regulation", cleared.regulation), ("spin10", cleared.spin10), ("sync30", cleared.sync30)):
        if (amount := amounts.item(step, n)) > _NEAR_MW:
            held[name] = min(megawatts(amount), room)
            room -= held[name]
    held[nonsync] = megawatts(cleared.nonsync.item(step, n))
    was_running = cleared.running.item(step - 1, n) if step else unit.was_running or unit.is_starting
    optional = {
        "regulation_mw": held.pop("regulation", None),
        "reserves_mw": {product: amount for product, amount in held.items() if amount},
        "starts": int(is_running and (not was_running or (step == 0 and unit.starts_now)) and _needs_start(unit)),
        "flags": _flags(cleared, step, n),
    }
    order = {"resource": unit.name, "mw": mw} | {name: value for name, value in optional.items() if value}
    uol_mw = unit.offers[step].uol_mw
    return order if uol_mw is None else order | {"uol_mw": uol_mw}


def _needs_start(unit: Unit) -> bool:
    return unit.resource.kind == "generator" and "wind" not in unit.resource.traits


def _flags(cleared: Cleared, step: int, n: int) -> frozenset[Flag]:
    unit, offer = cleared.market.units[n], cleared.market.units[n].offers[step]
    mw, before = cleared.mw.item(step, n), cleared.mw.item(step - 1, n) if step else unit.output_mw
    if "forced_outage" in offer.flags or not _needs_start(unit):
        return offer.flags
    if not cleared.running[step, n] or not (unit.statuses[step].running or unit.statuses[step].is_free):
        return offer.flags | {"shutdown"} if abs(before) > _NEAR_MW else offer.flags
    was_running = cleared.running.item(step - 1, n) if step else unit.was_running
    if not was_running and before < offer.lower:
        return offer.flags | {"startup"}
    is_falling_fully = mw < before - _NEAR_MW and mw <= before - cleared.fleet.fall.item(step, n) + _NEAR_MW
    if is_falling_fully and _would_go_lower(cleared, step, n):
        return offer.flags | {"ramp_down_constrained"}
    return offer.flags


def _would_go_lower(cleared: Cleared, step: int, n: int) -> bool:
    """It is above its limit, or its last megawatt is bid above the LBMP and it has room to come down (Att. C 4.2)."""
    unit, mw = cleared.market.units[n], cleared.mw.item(step, n)
    offer = unit.offers[step]
    if offer.bid is None or mw > offer.upper + _NEAR_MW:
        return True
    has_room = mw - cleared.regulation.item(step, n) > offer.lower + _NEAR_MW
    lbmp = dollars(cleared.prices[step][unit.resource.zone].lbmp)
    return has_room and price_above(offer.bid, Number(round(mw * 1000) - 1, 1000)) > lbmp


def _lbmps(cleared: Cleared, step: int) -> Iterator[dict[str, Any]]:
    market, parts = cleared.market, {zone: _energy_parts(own) for zone, own in cleared.prices[step].items()}
    places: dict[int, str | None] = {each.ptid: each.zone for each in market.imports}
    for unit in market.units:
        ptid, zone = unit.resource.ptid, unit.resource.zone
        if parts[places.setdefault(ptid, zone)] != parts[zone]:
            raise Refused(
                f"price point {ptid} is in both {places[ptid]} and {zone}, whose prices differ;"
                f" give {unit.name} a ptid of its own zone"
            )
    for ptid, place in sorted(places.items()):
        yield {"ptid": ptid} | parts[place]


def _energy_parts(prices: ZonePrices) -> dict[str, Price]:
    """Congestion is the difference of two rounded prices, so that every bus has the same energy component."""
    price = dollars(prices.lbmp)
    return {"price": price, "losses": Number(0), "congestion": dollars(prices.energy) - price}


def _service_prices(cleared: Cleared, step: int) -> Iterator[dict[str, Any]]:
    """Movement is assumed to clear at the highest bid for it among the units that regulate."""
    regulating = (cleared.market.units[n] for n in (cleared.regulation[step] > _NEAR_MW).nonzero()[0])
    bids = filter(None, (unit.offers[step].bid for unit in regulating))
    movement = max((bid.movement_price for bid in bids), default=ZERO)
    for zone in cleared.market.loads:
        own = cleared.prices[step][zone]
        services = {name: dollars(getattr(own, name)) for name in ("regulation", "spin10", "nonsync10", "reserve30")}
        yield {"zone": zone, "movement": movement} | services
