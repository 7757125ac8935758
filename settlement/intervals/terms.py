"""What holds for a resource throughout an hour: its schedule, its bids, and the day-ahead prices."""

from dataclasses import dataclass
from functools import lru_cache

from msgspec.structs import replace

from settlement.clock import HOUR, day_of, hours_of
from settlement.events.prices import Lbmp
from settlement.events.resources import Bid, MitigatedBid, ReferenceBid, Resource, Schedule
from settlement.events.values import Hour
from settlement.facts.market_hour import MARKET_NAMES, Missing, ServicePrices
from settlement.facts.merging import FactSet
from tariff.ancillary import voltage_support_hourly
from tariff.billing.calendar import days_of
from tariff.exact import MW, ZERO, Dollars
from tariff.parameters import Parameters

FLEXIBLE = ("iso_flexible", "self_flexible")
SELF_COMMITTED = ("self_flexible", "self_fixed")
NO_SCHEDULE = Schedule(resource="", hour=Hour(0))


@dataclass(slots=True)
class Terms:
    resource: Resource
    hour: int
    rules: Parameters
    schedule: Schedule
    energy_mw: MW  # the day-ahead schedule that real time is measured against: negative while pumping
    da_bid: Bid | None
    rt_bid: Bid | None
    guaranteed: dict[str, Bid | None]  # the bids that BPCG uses, after mitigation: da, rt, and the next hour's rt
    reference: ReferenceBid | None
    da_lbmp: Lbmp | None
    da_services: ServicePrices
    has_award: bool
    has_services: bool  # any that NASR counts
    minimum_raised: bool
    disqualified: bool = False  # from voltage support, so it receives nothing that NASR could count

    def bid(self, market: str) -> Bid:
        return needed(self.da_bid if market == "da" else self.rt_bid, market)

    def voltage_support(self) -> Dollars:
        """An hour's voltage support payment, where it counts as NASR: not for installed capacity (Att. C 2.2)."""
        support = self.resource.voltage_support
        if support is None or support.installed_capacity or self.resource.kind != "generator":
            return ZERO
        rate = self.rules.voltage_support_rate if support.rate is None else support.rate
        if rate is None:
            raise Missing("missing_rate", "no voltage support rate on the resource or in the parameters")
        return voltage_support_hourly(rate * support.mvar, _hours_in_month(self.hour))


@lru_cache(maxsize=64)
def _hours_in_month(hour: int) -> int:
    return sum(len(hours_of(day)) for day in days_of(day_of(hour)))


def needed(bid: Bid | None, market: str) -> Bid:
    if bid is None:
        raise Missing("missing_bid", f"no {MARKET_NAMES[market]} bid")
    return bid


def real_time_bid(facts: FactSet, resource: str, hour: int) -> Bid | None:
    """With no real-time bid the day-ahead one stands, and ISO-committed fixed turns self-committed (MST 4.4.1.2.1)."""
    if bid := facts.get(Bid, resource, "rt", hour):
        return bid
    bid = facts.get(Bid, resource, "da", hour)
    return replace(bid, mode="self_fixed") if bid and bid.mode == "iso_fixed" else bid


def mitigated(facts: FactSet, bid: Bid | None, market: str) -> Bid | None:
    """A bid as mitigation leaves it. A day-ahead bid that stands in real time keeps its mitigation."""
    if bid is None:
        return None
    change = facts.get(MitigatedBid, bid.resource, market, bid.hour)
    if change is None and bid.market != market:
        change = facts.get(MitigatedBid, bid.resource, bid.market, bid.hour)
    if change is None:
        return bid
    parts = {name: getattr(change, name) for name in ("min_gen_price", "startup_cost", "steps")}
    return replace(bid, **{name: part for name, part in parts.items() if part is not None})


def mitigated_startup(facts: FactSet, resource: str, market: str, hour: int, cost: Dollars) -> Dollars:
    """A start-up bid made outside the hour's own bid, held to the hour's mitigated one (Att. C 2.2 and 4.2)."""
    change = facts.get(MitigatedBid, resource, market, hour)
    return cost if change is None or change.startup_cost is None else min(cost, change.startup_cost)


def guaranteed_bids(
    facts: FactSet, following: FactSet, resource: str, hour: int, da: Bid | None, rt: Bid | None
) -> dict[str, Bid | None]:
    own = mitigated(facts, rt, "rt")
    upcoming = mitigated(following, real_time_bid(following, resource, hour + HOUR), "rt")
    return {"da": mitigated(facts, da, "da"), "rt": own, "next": upcoming or own}
