"""Which facts bear on a statement line. Explanations list them, and a diff looks among them for what changed."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

from settlement.clock import HOUR, day_of, hours_of
from settlement.events.base import Fact, Scope
from settlement.events.billing import FercYear
from settlement.events.demand import Enrollment
from settlement.events.prices import AncillaryPrice, Lbmp, Pickup
from settlement.events.resources import Resource
from settlement.facts.merging import Source
from settlement.rules.damap import BID_RULE_REACH_H
from tariff.billing.baseline import LOOKBACK_DAYS
from tariff.parameters import Parameters

# An input is an event type; for a bid or a price, followed by its market.
_DA_AWARD = {"resource", "schedule"}
_DISPATCH = _DA_AWARD | {"basepoint", "scan", "pickup"}
_BIDS = {"bid da", "bid rt"}
_MITIGATED = {"mitigated_bid da", "mitigated_bid rt"}
_METERED = _DISPATCH | _BIDS | {"meter", "lbmp rt"}
_SERVICES = {"ancillary_price da", "ancillary_price rt"}
_VOLTAGE = {"resource", "voltage_failure", "voltage_request", "voltage_reinstatement"}
_GUARANTEED = _METERED | _MITIGATED | _SERVICES | _VOLTAGE | {"reference_bid", "sre_commitment"}
_IMPORT = {"import_schedule", "import_interval", "lbmp rt"}

# The charges that a party's own hours work out. All others come from the billing steps.
OWN_CHARGES: dict[str, set[str]] = {
    "da_energy": _DA_AWARD | {"import_schedule", "virtual_supply", "lbmp da"},
    "balancing_energy": _DISPATCH | _IMPORT | {"meter", "virtual_supply"},
    "da_regulation": _DA_AWARD | {"ancillary_price da"},
    "da_reserves": _DA_AWARD | {"ancillary_price da"},
    "balancing_regulation": _DISPATCH | {"ancillary_price rt"},
    "balancing_reserves": _DA_AWARD | {"basepoint", "ancillary_price rt"},
    "regulation_adjustment": _METERED | {"reference_bid"},
    "undergeneration": _DISPATCH | _BIDS | {"ancillary_price rt"},
    "lost_opportunity_cost": _METERED,
    "voltage_support_energy": _VOLTAGE | {"basepoint", "scan", "meter", "lbmp rt"},
    "quick_start_reserves": _DISPATCH | {"quick_start", "meter", "ancillary_price da"},
    "damap": _METERED | {"mitigated_bid da", "ancillary_price rt"},
    "bpcg_da": _DISPATCH | _VOLTAGE | {"bid da", "mitigated_bid da", "meter", "lbmp da", "ancillary_price da"},
    "bpcg_rt": _GUARANTEED,
    "bpcg_supplemental": _GUARANTEED,
    "bpcg_aborted_start": {"resource", "aborted_start"},
    "bpcg_da_reserves": _DA_AWARD | {"bid da", "ancillary_price da"},
    "bpcg_rt_reserves": _DA_AWARD | _BIDS | _SERVICES | {"basepoint"},
    "bpcg_da_import": {"import_schedule", "lbmp da"},
    "bpcg_rt_import": _IMPORT,
    "import_curtailment": _IMPORT,
    "financial_impact": _IMPORT,
}
_MEASURED = {"enrollment", "demand_reduction", "site_load"}
_AWARDED = _MEASURED | {"demand_award", "lbmp da"}
_CALLED = _MEASURED | _DA_AWARD | {"demand_award", "demand_call", "lbmp rt"}
_BLACK_START = {"resource", "black_start", "black_start_test"}
_LOAD = {"withdrawal", "load_forecast", "subzone_losses"}
_INJECTED = {"resource", "meter", "basepoint", "scan", "import_schedule", "import_interval"}
_SHARED = _LOAD | {"market_total", "market_cost"}
_RESIDUAL = _SHARED | {"residual_cost", "residual_components"}
_FERC_FEE = {"ferc_fee", "ferc_year", "ferc_totals"}
_BILLED: dict[str, set[str]] = {
    **dict.fromkeys(("demand_energy", "demand_incentive", "bpcg_demand_reduction"), _AWARDED),
    **dict.fromkeys(("demand_imbalance", "demand_imbalance_lse"), _AWARDED | {"lbmp rt"}),
    **dict.fromkeys(("edrp", "scr", "bpcg_scr"), _CALLED),
    **dict.fromkeys(("residual_charge", "residual_station_power", "residual_credit"), _RESIDUAL),
    **dict.fromkeys(("facilities_station_power", "facilities_credit"), _SHARED | {"facilities_cost"}),
    "voltage_support": _VOLTAGE | {"basepoint"},
    "voltage_support_withheld": _VOLTAGE,
    "black_start": _BLACK_START,
    "black_start_forfeited": _BLACK_START,
    "forecast_load_charge": {"real_time_purchase", "zone_forecast", "market_cost"},
    "dispute_resolution": _LOAD | {"dispute", "market_total"},
    "penalty_credit": _SHARED | {"penalty"},
    "ferc_fee_physical": _LOAD | _INJECTED | _FERC_FEE,
    "ferc_fee_non_physical": _FERC_FEE | {"non_physical_activity", "virtual_supply"},
}
_OF_AN_SRE = {"sre_commitment", "schedule", "basepoint", "meter", "mitigated_bid rt"}
_PAID_UNLESS_OFFERING = {"purpa", "district_steam", "run_of_river"}  # their bids decide how energy is paid
_NAMED_BY = ("resource", "transaction", "customer")


def input_name(fact: Fact) -> str:
    return f"{fact.TYPE} {market}" if (market := getattr(fact, "market", None)) else fact.TYPE


def owner_of(fact: Fact) -> str | None:
    """None for what is the whole market's."""
    return fact.party if fact.KEY[0] in (*_NAMED_BY, "site") else None


def place_of(price: Lbmp | AncillaryPrice) -> int | str:
    return price.ptid if isinstance(price, Lbmp) else price.zone


def is_shared(charge: str) -> bool:
    """Whether its lines depend on other parties' payments and withdrawals."""
    return charge not in OWN_CHARGES and "market_cost" in _BILLED.get(charge, _SHARED)


@dataclass
class Inputs:
    """A line's inputs: its party's facts and the market's, never another party's."""

    day: date
    rules: Parameters
    party: str
    charge: str
    hours: range
    names: set[str] = field(init=False)
    places: set[int | str] = field(default_factory=set)  # PTIDs and zones
    sites: set[str] = field(default_factory=set)
    served: set[str] = field(default_factory=set)  # an LSE's demand response resources, whose facts are not its own
    standing: list[Fact] = field(default_factory=list)  # its registration and enrollment on that day
    sold: set[date] = field(default_factory=set)  # neighbouring days on which its bids are another supplier's
    later: set[int] = field(default_factory=set)  # hours of later days, in which an SRE decides a start-up bid

    def __post_init__(self) -> None:
        self.names = OWN_CHARGES.get(self.charge) or _BILLED.get(self.charge, _SHARED)

    def locate(self, source: Source) -> "Inputs":
        """Learn where the party is priced. Given a second source, it is priced in the places of both."""
        registry = source.facts("standing", 0)
        if resource := registry.registered(self.party, self.day):
            self.standing.append(resource)
            self.places |= {resource.ptid, resource.zone}
            if self.charge == "balancing_energy" and resource.traits & _PAID_UNLESS_OFFERING:
                self.names = self.names | _BIDS
            for day in (self.day - timedelta(1), self.day + timedelta(1)):
                if (then := registry.registered(self.party, day)) and then.supplier != resource.supplier:
                    self.sold.add(day)
        if "enrollment" in self.names:
            enrolled = {each.resource: each for each in registry.of(Enrollment) if each.first_day <= self.day}
            for enrollment in enrolled.values():
                self._note_enrollment(enrollment)
        if not resource and "import_schedule" in self.names:
            for hour in self.hours:
                own = source.facts("party", hour).parties().get(self.party, {})
                self.places |= {fact.ptid for facts in own.values() for fact in facts if hasattr(fact, "ptid")}
        return self

    def follow_sre(self, read_ahead: Mapping[int, Collection[str]]) -> "Inputs":
        """`read_ahead` has the parties that the day's results read in each hour of later days."""
        if self.charge == "bpcg_rt":
            self.later |= {hour for hour, parties in read_ahead.items() if self.party in parties}
        return self

    def _note_enrollment(self, each: Enrollment) -> None:
        if self.party in (each.resource, each.lse):
            self.places |= {each.ptid, each.ptid if each.zone_ptid is None else each.zone_ptid}
        if self.party == each.resource:
            self.standing.append(each)
            self.sites |= {self.party, *each.sites}
        elif self.party == each.lse:
            self.served.add(each.resource)

    def facts(self, source: Source) -> Iterator[tuple[Fact, bool]]:
        """Each with whether it is in conflict. A withdrawn fact is among them, since its absence counts."""
        for scope, hour in self.filed_under(source):
            held = source.facts(scope, hour)
            yield from ((fact, key in held.rivals) for key, fact in held.winners.items() if self.reads(fact))

    def filed_under(self, source: Source) -> Iterator[tuple[Scope, int]]:
        first, last = self.hours.start, self.hours.stop
        yield "standing", 0
        yield from (("party", hour) for hour in sorted(self.later.union(self._hours_of_bids())))
        if self.places:
            yield from (("price", h) for h in sorted({*source.reaching(first), *range(first - HOUR, last + 1, HOUR)}))
        if self.charge in OWN_CHARGES:
            return
        if "site_load" in self.names:  # filed under each day's first hour
            yield from (("billing", hours_of(self.day - timedelta(n)).start) for n in range(LOOKBACK_DAYS, 0, -1))
        yield from (("billing", hour) for hour in sorted({hours_of(self.day).start, *self.hours}))

    def reads(self, fact: Fact) -> bool:
        if input_name(fact) not in self.names:
            return False
        if isinstance(fact, Lbmp | AncillaryPrice):
            return place_of(fact) in self.places and self._overlaps(fact.start, fact.end, 0)
        if isinstance(fact, Pickup):
            return self._overlaps(fact.start, fact.end, HOUR)  # its tail outlasts it
        if fact.KEY[0] == "site":
            return fact.party in self.sites
        if owner_of(fact) not in (None, self.party):
            return False
        if isinstance(fact, Resource | Enrollment):
            return fact in self.standing
        if isinstance(fact, FercYear):
            return fact.bears_on(self.day)
        if fact.SCOPE == "standing":
            return getattr(fact, "month", self.day.replace(day=1)) == self.day.replace(day=1)
        if fact.SCOPE == "party":
            if day_of(fact.filed_hour) in self.sold:
                return False
            if fact.filed_hour in self.later and input_name(fact) in _OF_AN_SRE:
                return True
            neighbours = fact.TYPE in ("bid", "mitigated_bid") or (fact.TYPE, self.charge) == ("schedule", "damap")
            return fact.filed_hour in (self._hours_of_bids() if neighbours else self.hours)
        if (pool := getattr(fact, "pool", None)) and not self.charge.startswith(pool):
            return False
        return fact.KEY[-1] == "day" or fact.filed_hour in self.hours

    def _hours_of_bids(self) -> range:
        """The line's own hours, and those around them whose bids count."""
        before = after = 0
        if self.charge == "damap" and self.rules.edition == "restated":
            before = after = BID_RULE_REACH_H
        elif self.charge == "bpcg_rt":
            after = 1  # Att. C 4.3
        return range(self.hours.start - before * HOUR, self.hours.stop + after * HOUR, HOUR)

    def _overlaps(self, start: int, end: int, lasts_s: int) -> bool:
        return start < self.hours.stop and max(end, start + 1) + lasts_s > self.hours.start


def inputs_of(day: date, rules: Parameters, party: str, charge: str, hour: int | None) -> Inputs:
    return Inputs(day, rules, party, charge, hours_of(day) if hour is None else range(hour, hour + HOUR, HOUR))
