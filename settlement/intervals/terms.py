"""What holds for a resource throughout an hour: its schedule, its bids, and the day-ahead prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from settlement.clock import HOUR
from settlement.events.prices import Lbmp
from settlement.events.resources import Basepoint, Bid, Market, MitigatedBid, ReferenceBid, Resource, Schedule
from settlement.events.values import Hour
from settlement.facts.market_hour import MARKET_NAMES, MarketHour, Missing, ServicePrices, missing_lbmp
from settlement.facts.merging import FactSet
from settlement.model.charges import Cause
from tariff.bids import net_output, net_steps
from tariff.exact import MW, ZERO, Dollars
from tariff.parameters import Parameters

FLEXIBLE = ("iso_flexible", "self_flexible")
SELF_COMMITTED = ("self_flexible", "self_fixed")
_NO_SCHEDULE = Schedule(resource="", hour=Hour(0))


@dataclass(slots=True)
class GuaranteedBids:
    """The bids that BPCG uses, after mitigation."""

    day_ahead: Bid | None
    real_time: Bid | None
    next_hour: Bid | None  # its real-time bid, or this hour's if it has none


@dataclass(slots=True)
class Terms:
    resource: Resource
    hour: int
    rules: Parameters
    schedule: Schedule
    energy_mw: MW  # the day-ahead schedule that real time is measured against: negative while pumping
    da_bid: Bid | None
    rt_bid: Bid | None
    guaranteed: GuaranteedBids
    reference: ReferenceBid | None
    da_lbmp: Lbmp | None
    da_services: ServicePrices
    has_award: bool
    has_services: bool  # any that NASR counts
    minimum_raised: bool
    disqualified: bool = False  # from voltage support, so it receives nothing that NASR could count

    def bid(self, market: Market) -> Bid:
        return needed(self.da_bid if market == "da" else self.rt_bid, market)

    def day_ahead_lbmp(self) -> Lbmp:
        if self.da_lbmp is None:
            raise missing_lbmp("da", self.resource.ptid)
        return self.da_lbmp

    @property
    def offers_services(self) -> bool:
        """Whether the hour is bid as available for regulation or reserves, which are bid only day-ahead."""
        rt, da = self.rt_bid, self.da_bid
        if rt is None or rt.mode not in FLEXIBLE:
            return False
        return (rt.regulation_mw or ZERO) > 0 or bool(da and da.reserve_prices)

    @property
    def day_ahead_cause(self) -> Cause:
        return self.schedule.commitment or "dispatch"


def terms_of(
    resource: Resource,
    hour: int,
    rules: Parameters,
    nearby: Mapping[int, FactSet],
    market: MarketHour,
    basepoints: Sequence[Basepoint],
) -> Terms:
    facts, following, name = nearby[hour], nearby[hour + HOUR], resource.resource
    award = facts.get(Schedule, name, hour) or _NO_SCHEDULE
    da_bid, rt_bid = facts.get(Bid, name, "da", hour), real_time_bid(facts, name, hour)
    own = mitigated(facts, rt_bid, "rt")
    upcoming = mitigated(following, real_time_bid(following, name, hour + HOUR), "rt")
    guaranteed = mitigated(facts, da_bid, "da"), own, upcoming or own
    has_services = bool(award.regulation_mw or any(award.reserves_mw.values()))
    return Terms(
        resource,
        hour,
        rules,
        award,
        award.energy_mw - award.pumping_mw,
        da_bid and net_bid(da_bid, resource),
        rt_bid and net_bid(rt_bid, resource),
        GuaranteedBids(*(bid and net_bid(bid, resource) for bid in guaranteed)),
        facts.get(ReferenceBid, name, hour),
        market.lbmp("da", resource.ptid, hour, hour + HOUR),
        market.services("da", resource.zone, hour, hour + HOUR),
        has_award=has_services or bool(award.energy_mw or award.pumping_mw),
        has_services=has_services or resource.voltage_support is not None,
        minimum_raised=any(basepoint.raised_min for basepoint in basepoints),
    )


def needed(bid: Bid | None, market: Market) -> Bid:
    if bid is None:
        raise Missing("missing_bid", f"no {MARKET_NAMES[market]} bid")
    return bid


def real_time_bid(facts: FactSet, resource: str, hour: int) -> Bid | None:
    """With no real-time bid the day-ahead one stands, and ISO-committed fixed turns self-committed (MST 4.4.1.2.1)."""
    if bid := facts.get(Bid, resource, "rt", hour):
        return bid
    bid = facts.get(Bid, resource, "da", hour)
    return replace(bid, mode="self_fixed") if bid and bid.mode == "iso_fixed" else bid


def net_bid(bid: Bid, resource: Resource) -> Bid:
    """What the ISO considers of a bid: the part above the host load, within the injection limit (MST 4.4.1.2.1).

    Its megawatts are then those injected. Mitigate it first. A bid with neither figure is given back as it is.
    """
    host_load, limit = bid.host_load_mw or ZERO, resource.injection_limit_mw
    if not host_load and limit is None:
        return bid
    upper = resource.uol_mw if bid.uol_mw is None else bid.uol_mw
    return replace(
        bid,
        min_gen_mw=net_output(bid.min_gen_mw, host_load, limit),
        steps=net_steps(bid.steps, host_load, limit),
        uol_mw=limit if limit is not None and limit < upper else bid.uol_mw,
        host_load_mw=None,
    )


def mitigated(facts: FactSet, bid: Bid | None, market: Market) -> Bid | None:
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


def mitigated_startup(facts: FactSet, resource: str, market: Market, hour: int, cost: Dollars) -> Dollars:
    """A start-up bid made outside the hour's own bid, held to the hour's mitigated one (Att. C 2.2 and 4.2)."""
    change = facts.get(MitigatedBid, resource, market, hour)
    return cost if change is None or change.startup_cost is None else min(cost, change.startup_cost)
