"""An import's or a virtual supplier's hour (Manual App. B; MST 25.6; Att. C 3 and 6)."""

from collections.abc import Sequence
from functools import partial

from settlement.clock import HOUR, TimeSpan
from settlement.events.prices import Lbmp
from settlement.events.transactions import ImportInterval, ImportSchedule, VirtualSupply
from settlement.facts.market_hour import MARKET_NAMES, MarketHour, Missing, missing_lbmp
from settlement.model.results import NO_TAILS, Carry, Quality
from settlement.model.trace import Trace
from settlement.rules.energy import SECTION, components
from settlement.rules.tally import Tally
from tariff import imports
from tariff.bpcg import import_shortfall
from tariff.editions import cite
from tariff.exact import MW, ZERO, Dollars, Price
from tariff.parameters import Parameters
from tariff.revisions import Correction


class Transaction:
    """The rules for one hour at one price point. Those given an interval return dollars an hour."""

    def __init__(self, tally: Tally, market: MarketHour, ptid: int, rules: Parameters) -> None:
        self.tally, self.market, self.ptid, self.rules = tally, market, ptid, rules

    def settle_virtual(self, supply: VirtualSupply) -> None:
        self.tally.attempt("da_energy", partial(self._whole_hour, "da", supply.mw, "virtual supply sold day-ahead"))
        self.tally.attempt("balancing_energy", partial(self._whole_hour, "rt", -supply.mw, "bought back in real time"))
        self.tally.add("virtual_mwh", supply.mw)

    def settle_import(self, award: ImportSchedule, intervals: Sequence[ImportInterval], earlier_end: int) -> None:
        tally = self.tally
        sound, filled = tally.cover(intervals, earlier_end)
        if sound and sound[-1].end > tally.hour + HOUR:
            tally.result.carry = Carry(int(sound[-1].end), ZERO, NO_TAILS)
        tally.result.marks += ["import", "must_cover_hour"] if award.da_mw else ["import"]
        if (award.da_mw and not filled) or len(sound) < len(intervals):
            tally.result.quality = Quality.INCOMPLETE
        tally.attempt("da_energy", partial(self._whole_hour, "da", award.da_mw, "the day-ahead schedule"))
        tally.attempt("bpcg_da_import", partial(self._day_ahead_guarantee, award))
        for interval in sound:
            trace = tally.trace and tally.trace.at(tally.hour, TimeSpan(interval.start, interval.end))
            tally.attempt("balancing_energy", partial(self._balancing, award, interval, trace), interval)
            tally.attempt("bpcg_rt_import", partial(self._real_time_guarantee, award, interval, trace), interval)
            if interval.curtailed:
                rule = partial(self._curtailment, award, interval, trace)
                tally.attempt("import_curtailment", rule, interval, "curtailment")
            if interval.failed_checkout:
                tally.attempt("financial_impact", partial(self._financial_impact, interval, trace), interval)
            billed_mw = interval.rtc_mw if self.rules.has(Correction.IMPORT_UNITS_FROM_RTC) else interval.rtd_mw
            tally.add("mwh", billed_mw * (interval.end - interval.start) / HOUR)
        if (total := tally.amounts.get("import_curtailment", ZERO)) < 0:
            tally.amounts["import_curtailment"] = ZERO
            if tally.trace:
                tally.trace.cancel("import_curtailment", "MST 25.6.2", "the hour's sum is floored at zero", total)

    def _price(self, market: str, interval: ImportInterval | None = None) -> Lbmp:
        start, end = (interval.start, interval.end) if interval else (self.tally.hour, self.tally.hour + HOUR)
        price = self.market.lbmp(market, self.ptid, start, end)
        if price is None:
            raise missing_lbmp(market, self.ptid)
        return price

    def _energy(self, charge: str, mw: MW, price: Lbmp, seconds: int) -> Dollars:
        parts: dict[str, Dollars] = {}
        rate = components(parts, charge, mw, price)
        for name, part in parts.items():
            self.tally.add(name, part * seconds / HOUR)
        return rate

    def _whole_hour(self, market: str, mw: MW, text: str) -> Dollars:
        if not mw:
            return ZERO
        charge, price = "da_energy" if market == "da" else "balancing_energy", self._price(market)
        amount = self._energy(charge, mw, price, HOUR)
        if self.tally.trace:
            self.tally.trace.term(charge, SECTION, text, "MW * LBMP", amount, MW=mw, LBMP=price.price)
        return amount

    def _balancing(self, award: ImportSchedule, interval: ImportInterval, trace: Trace | None) -> Dollars:
        if interval.rtd_mw == award.da_mw:
            return ZERO
        price = self._price("rt", interval)
        rate = self._energy("balancing_energy", interval.rtd_mw - award.da_mw, price, interval.end - interval.start)
        if trace:
            values = {"RT": interval.rtd_mw, "DA": award.da_mw, "LBMP": price.price}
            trace.rate("balancing_energy", SECTION, "the change in schedule", "(RT - DA) * LBMP", rate, **values)
        return rate

    def _day_ahead_guarantee(self, award: ImportSchedule) -> Dollars:
        if not award.da_mw:
            return ZERO
        bid, lbmp = _bid(award.da_bid, "da"), self._price("da").price
        amount = import_shortfall(bid, lbmp, award.da_mw)
        if trace := self.tally.trace:
            values = {"DecBid": bid, "LBMP": lbmp, "DA": award.da_mw}
            trace.term("bpcg_da_import", "Att. C 3.3", "bid less revenue", "(DecBid - LBMP) * DA", amount, **values)
        return amount

    def _real_time_guarantee(self, award: ImportSchedule, interval: ImportInterval, trace: Trace | None) -> Dollars:
        if interval.rtd_mw <= award.da_mw:
            return ZERO
        if award.export_constrained:
            if trace:
                trace.remark("bpcg_rt_import", "Att. C 6.1", "does not count: the proxy bus was export constrained")
            return ZERO
        bid, lbmp = _bid(award.rt_bid, "rt"), self._price("rt", interval).price
        rate = import_shortfall(bid, lbmp, interval.rtd_mw - award.da_mw)
        if trace:
            values = {"DecBid": bid, "LBMP": lbmp, "RT": interval.rtd_mw, "DA": award.da_mw}
            trace.rate(
                "bpcg_rt_import", "Att. C 6.3", "bid less revenue", "(DecBid - LBMP) * (RT - DA)", rate, **values
            )
        return rate

    def _curtailment(self, award: ImportSchedule, interval: ImportInterval, trace: Trace | None) -> Dollars:
        restated = self.rules.edition == "restated"
        before = award.da_mw if restated else interval.rtc_mw
        if before == interval.rtd_mw:
            return ZERO
        if restated and (reason := self._not_guaranteed(award)):
            if trace:
                trace.remark("import_curtailment", "MST 25.6.1", f"not eligible, since {reason}")
            return ZERO
        bid = _bid(award.da_bid, "da") if restated else _bid(award.rt_bid, "rt")
        lbmp, rule = (
            self._price("rt", interval).price,
            imports.curtailment_restated if restated else imports.curtailment_2010,
        )
        rate = rule(lbmp, bid, before, interval.rtd_mw)
        if trace:
            formula = "(LBMP - max(DecBid, 0)) * (scheduled - RTDen)"
            values = {"LBMP": lbmp, "DecBid": bid, "scheduled": before, "RTDen": interval.rtd_mw}
            section, formula = cite("25.6.2", self.rules.edition), formula if restated else f"max({formula}, 0)"
            trace.rate("import_curtailment", section, "curtailed by the ISO", formula, rate, **values)
        return rate

    def _not_guaranteed(self, award: ImportSchedule) -> str | None:
        bus = self.rules.proxy_buses.get(str(self.ptid))
        if bus and bus.cts:
            return f"{bus.name} is a CTS enabled proxy bus"
        if award.profile_mw is not None and award.profile_mw < award.da_mw:
            return "its real-time energy profile is below its day-ahead schedule"
        if _bid(award.rt_bid, "rt") > self.rules.default_decremental_bid:
            return "its real-time decremental bid is above the default"
        return None

    def _financial_impact(self, interval: ImportInterval, trace: Trace | None) -> Dollars:
        if interval.rtc_mw <= interval.rtd_mw:
            return ZERO
        if interval.rtc_price is None:
            raise Missing("missing_price", "no rtc_price on an interval that failed checkout")
        lbmp = self._price("rt", interval).price
        rate = -imports.financial_impact(interval.rtc_mw, interval.rtd_mw, lbmp, interval.rtc_price)
        if trace:
            values = {"RTC": interval.rtc_mw, "RTD": interval.rtd_mw, "LBMP": lbmp, "RTC_price": interval.rtc_price}
            formula = "-(RTC - RTD) * max(LBMP - RTC_price, 0)"
            trace.rate("financial_impact", "Manual 4.3.2", "it failed checkout", formula, rate, **values)
        return rate


def _bid(price: Price | None, market: str) -> Price:
    if price is None:
        raise Missing("missing_bid", f"no {MARKET_NAMES[market]} decremental bid")
    return price
