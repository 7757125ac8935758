"""Recovers each pool from withdrawals, to the cent (OATT 6.1.9 to 6.1.12, 6.1.14; Schedule 1 of 2010)."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from settlement.billing.draft import Draft
from settlement.billing.recovery.billing_periods import share_period_amounts
from settlement.billing.recovery.forecast_load import share_forecast_load
from settlement.billing.recovery.pool_quality import Doubts
from settlement.billing.recovery.pools import FORECAST_LOAD, SUPPLIED, PoolKey, costs
from settlement.billing.recovery.residual import Residual, residuals
from settlement.billing.recovery.sharing import hold, share
from settlement.billing.step_tally import StepTally
from settlement.billing.withdrawals import Units
from settlement.events.billing import FacilitiesCost, MarketCost, RealTimePurchase, ResidualCost
from settlement.model.charges import CHARGES
from settlement.model.results import Quality
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from tariff.billing.recovery import FACILITIES, HOURLY_POOLS, RECOVERY, Recovery
from tariff.exact import Number, cents, decimal, money

_STATION_POWER = ("station_power",)
_REMAINING_BPCG = PoolKey("bpcg")


@dataclass
class Cost:
    cents: int = 0
    quality: Quality = Quality.COMPLETE
    supplied: bool = False
    residual: Residual | None = None  # if it was worked from its components

    @property
    def is_the_markets(self) -> bool:
        """Even in one participant's view."""
        return self.supplied or self.residual is not None

    def section(self, section: str) -> str:
        return section + SUPPLIED if self.supplied else section


def allocate(draft: Draft) -> None:
    """On one tally, since financial impact charges and penalties are credited on the same line."""
    tally = StepTally(draft)
    Allocation(tally).run()
    share_period_amounts(tally)
    tally.post()


def report_unallocated(draft: Draft) -> None:
    """A supplier who sends no withdrawals is not asking who pays, and is not warned."""
    if not draft.withdrawals:
        return
    for pool in draft.pools:
        if pool.unallocated:
            where = f" in {pool.subzone}" if pool.subzone else ""
            message = f"${money(pool.unallocated)} of the {pool.name} pool{where} is unallocated ({pool.section})"
            draft.problem("", "unallocated", message, pool.hour)


class Allocation:
    def __init__(self, tally: StepTally) -> None:
        self.draft, self.tally, self.doubts = tally.draft, tally, Doubts(tally.draft)
        self.withdrawals = tally.draft.withdrawals
        self._daily: dict[tuple[Collection[str], str | None], Units] = {}
        self._unworked_residuals: list[int] = []  # hours

    def run(self) -> None:
        found = self._costs()
        self._forecast_load(found)
        by_pool: defaultdict[tuple[str, str | None], dict[int | None, Cost]] = defaultdict(dict)
        for key in sorted(found, key=lambda key: (key.name, key.subzone or "", key.hour or 0)):
            if found[key].cents or found[key].residual:  # components that cancel out are shown too
                by_pool[key.name, key.subzone][key.hour] = found[key]
        for (name, subzone), by_hour in by_pool.items():
            recovery = RECOVERY[self.draft.rules.edition][name, subzone is not None]
            for hour, cost in by_hour.items():
                self._recover(PoolKey(name, subzone, hour), cost, recovery)
            if recovery.station_power:
                self._station_power(name, subzone, by_hour, recovery)
        for bills in self.draft.facts(FacilitiesCost):
            if amount := cents(bills.amount):
                cost = Cost(amount, self.draft.quality_of(bills), supplied=True)
                self._station_power("facilities", None, {None: cost}, FACILITIES)
        self._doubt_unworked_residuals()
        if self.draft.trace and not self.draft.partial:
            self._note_unsettled_pools(self.draft.trace)

    def _doubt_unworked_residuals(self) -> None:
        """Such an hour has no line to say so, and the day's rate for station power lacks it."""
        if not self._unworked_residuals:
            return
        recovery, whole = RECOVERY[self.draft.rules.edition]["residual", False], self.withdrawals.hours
        station = self.withdrawals.units(_STATION_POWER, None, whole).own
        for customer in station:
            self.tally.doubt(customer, "residual_station_power", None)
        for customer in self.withdrawals.units(recovery.kinds, None, whole).own:
            self.tally.doubt(customer, "residual_credit", None)
        if trace := self.draft.trace:
            for hour in self._unworked_residuals:
                if trace.party in self.withdrawals.units(recovery.kinds, None, (hour,)).own:
                    why = "the hour's residual cost lacks some of its components"
                    trace.at(hour).about(Topic.UNSETTLED, why).aside("residual_charge", recovery.section)

    def _note_unsettled_pools(self, trace: Trace) -> None:
        """A pool that still lacks its payments makes no line, and that is not the same as having no cost to share."""
        for (name, is_local), recovery in RECOVERY[self.draft.rules.edition].items():
            if is_local or (charge := f"{name}_charge") not in CHARGES:
                continue
            whole = self.withdrawals.hours
            for hour in whole if name in HOURLY_POOLS else (None,):
                if self.doubts.of(name, None, hour) != Quality.INCOMPLETE:
                    continue
                if trace.party in self.withdrawals.units(recovery.kinds, None, whole if hour is None else (hour,)).own:
                    why = "some of the payments that it shares are not settled yet"
                    trace.at(hour).about(Topic.UNSETTLED, why).aside(charge, recovery.section)

    def _costs(self) -> defaultdict[PoolKey, Cost]:
        draft = self.draft
        found: defaultdict[PoolKey, Cost] = defaultdict(Cost)
        for key, amount, line in costs(draft.lines, draft.parties, draft.rules.edition, draft.determinants):
            cost = found[key]
            cost.cents += amount
            cost.quality = max(cost.quality, line.quality)
        for key, cost in found.items():
            cost.quality = max(cost.quality, self.doubts.of(*key))
        for given in draft.facts(MarketCost):
            hour = int(given.hour) if given.pool in HOURLY_POOLS else None
            found[PoolKey(given.pool, given.subzone, hour)] = Cost(cents(given.amount), draft.quality_of(given), True)
        for residual in draft.facts(ResidualCost):
            key = PoolKey("residual", hour=int(residual.hour))
            found[key] = Cost(cents(residual.amount), draft.quality_of(residual), True)
        for at, worked in residuals(draft, self.doubts):
            if worked:
                found[PoolKey("residual", hour=at)] = Cost(worked.cost, worked.quality, residual=worked)
            else:
                self._unworked_residuals.append(at)
        # A pool supplied as zero is shown too, since it replaces what was paid here.
        for key, cost in found.items():
            if cost.supplied and not cost.cents and key.name != "residual":
                section = "Att. T" if key == FORECAST_LOAD else self._section(key)
                hold(self.tally, key, cost.section(section), 0)
        return found

    def _section(self, key: PoolKey) -> str:
        return RECOVERY[self.draft.rules.edition][key.name, key.subzone is not None].section

    def _forecast_load(self, found: defaultdict[PoolKey, Cost]) -> None:
        """What Att. T leaves goes to the remaining BPCG; the market's figure for that, if supplied, has it already."""
        cost = found.pop(FORECAST_LOAD, None)
        if not cost or not cost.cents:
            return
        if self.draft.partial and not cost.supplied:
            self._hold_own(FORECAST_LOAD, "Att. T", cost, bool(self.draft.facts(RealTimePurchase)))
            return
        remaining = found[_REMAINING_BPCG]
        left, quality = share_forecast_load(self.tally, cost.section("Att. T"), cost.cents, cost.quality)
        if not remaining.supplied:
            remaining.cents += left
            remaining.quality = max(remaining.quality, quality, self.doubts.of(*_REMAINING_BPCG))

    def _recover(self, key: PoolKey, cost: Cost, recovery: Recovery) -> None:
        section, units = cost.section(recovery.section), self._units(recovery.kinds, key.subzone, key.hour)
        if self.draft.partial and not cost.is_the_markets:
            self._hold_own(key, section, cost, bool(units.own))
            return
        total = self._total(recovery.kinds, key.subzone, key.hour, units) if recovery.kinds else None
        if total is None:
            hold(self.tally, key, section, cost.cents, units)
        else:
            write_terms = cost.residual.write_share if cost.residual else None
            share(self.tally, key, section, cost.cents, units, total, cost.quality, write_terms=write_terms)

    def _hold_own(self, key: PoolKey, section: str, cost: Cost, owed: bool) -> None:
        """One participant's payments are not the market's pool, so a share of them would be a wrong figure."""
        name, subzone, hour = key
        hold(self.tally, key, section, cost.cents)
        cost.cents, cost.quality = 0, Quality.INCOMPLETE
        if owed and name != "financial_impact":  # the market's figure for that comes as a penalty
            where = f" in {subzone}" if subzone else ""
            self.draft.problem("", "missing_total", f"no market_cost for the {name} pool{where}", hour)

    def _station_power(
        self, name: str, subzone: str | None, by_hour: Mapping[int | None, Cost], recovery: Recovery
    ) -> None:
        """Station power pays the day's rate, and what it pays is credited to those who carried the pool."""
        hours, charge = self.withdrawals.hours, f"{name}_station_power"
        own = self.withdrawals.units(_STATION_POWER, subzone, hours)
        # Totals for only some hours still show that there is station power to ask about.
        if not own.own and not any(self.withdrawals.market(_STATION_POWER, subzone, (hour,)) for hour in hours):
            return
        rate_over = recovery.rate_over or recovery.kinds
        units, station = self._units(rate_over, subzone, None), self._units(_STATION_POWER, subzone, None)
        total = self._total(rate_over, subzone, None, units)
        all_station = self._total(_STATION_POWER, subzone, None, station)
        if total is None or all_station is None:
            for customer in station.own:
                self.tally.doubt(customer, charge, None)
            return
        if not total:
            return
        supplied = any(each.supplied for each in by_hour.values())
        unseen = Quality.COMPLETE if supplied else self.doubts.of(name, subzone, None)
        quality = max(unseen, units.quality, station.quality, *(each.quality for each in by_hour.values()))
        cost, charged = Number(sum(each.cents for each in by_hour.values()), 100), 0
        for customer, mwh in station.own.items():
            account, exact = self.tally.account(customer, charge, None, quality), -cost / total * mwh
            where = f"in {subzone}" if subzone else "statewide"
            text = f"the day's rate {where}, on station power"
            account.about(Topic.STATION_POWER, name, where)
            account.add(recovery.section, text, "-cost / total * mwh", exact, cost=cost, total=total, mwh=mwh)
            account.cut(recovery.section, "whole cents, since they are credited to others", exact, cents(exact))
            charged += cents(exact)
        elsewhere = cents(cost / total * (all_station - station.total))
        if collected := charged - elsewhere:
            section = recovery.section + SUPPLIED if elsewhere else recovery.section
            self._credit(PoolKey(charge, subzone), section, collected, recovery.kinds, quality)

    def _credit(self, key: PoolKey, section: str, collected: int, kinds: Collection[str], quality: Quality) -> None:
        units = self._units(kinds, key.subzone, None)
        if (total := self._total(kinds, key.subzone, None, units)) is None:
            hold(self.tally, key, section, collected, units)
        else:
            share(self.tally, key, section, collected, units, total, quality, "what station power paid")

    def _units(self, kinds: Collection[str], subzone: str | None, hour: int | None) -> Units:
        if hour is not None:
            return self.withdrawals.units(kinds, subzone, (hour,))
        if (kinds, subzone) not in self._daily:
            units = self.withdrawals.units(kinds, subzone, self.withdrawals.hours)
            if units.own:
                for empty in self.withdrawals.empty_hours():
                    units = units._replace(quality=Quality.INCOMPLETE)
                    message = "no withdrawals, so daily shares rest on the other hours"
                    self.draft.problem("", "unallocated", message, empty)
            self._daily[kinds, subzone] = units
        return self._daily[kinds, subzone]

    def _total(self, kinds: Collection[str], subzone: str | None, hour: int | None, units: Units) -> Number | None:
        """All customers' units, or None with a problem."""
        if not self.draft.partial:
            return units.total
        hours = self.withdrawals.hours if hour is None else [hour]
        where = subzone or "the state"
        total = self.withdrawals.market(kinds, subzone, hours)
        if total is None:
            for each in hours:
                if units.own and self.withdrawals.market(kinds, subzone, (each,)) is None:
                    self.draft.problem("", "missing_total", f"no market_total for {where}", each)
        elif total < units.total:
            amounts = f"{decimal(total)} MWh, is less than the {decimal(units.total)} MWh withdrawn here"
            self.draft.problem("", "missing_total", f"the market_total for {where}, {amounts}", hour)
            return None
        return total
