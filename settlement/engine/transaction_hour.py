"""A transaction's hour: the rules for virtual supply, or for an import and each of its intervals."""

from collections.abc import Sequence
from functools import partial

from settlement.clock import HOUR, TimeSpan
from settlement.events.transactions import ImportInterval, ImportSchedule, VirtualSupply
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import FactSet
from settlement.intervals.transaction_terms import TransactionTerms
from settlement.model.results import NO_TAILS, Carry, Party, Quality
from settlement.rules import bidding, import_curtailment, transactions
from settlement.rules.bpcg import day_ahead_import, real_time_import
from settlement.rules.tally import Tally
from tariff.exact import ZERO
from tariff.parameters import Parameters
from tariff.revisions import Correction


def settle_transaction(
    tally: Tally, facts: FactSet, before: Carry | None, market: MarketHour, rules: Parameters
) -> None:
    name, hour = tally.party, tally.hour
    award, supply = facts.get(ImportSchedule, name, hour), facts.get(VirtualSupply, name, hour)
    intervals = sorted(facts.parties()[name].get(ImportInterval, ()), key=lambda interval: interval.start)
    if supply and award and supply.supplier != award.supplier:
        tally.give_up("conflict", "two suppliers use one transaction's name, so it is not settled")
        return
    if supply:
        tally.result.who = Party("virtual", supply.supplier)
        tally.marks.disputed |= market.disputes(supply.ptid, "")
        _settle_virtual(tally, TransactionTerms(supply.ptid, market, rules), supply)
    if award:
        tally.result.who = Party("import", award.supplier)
        tally.marks.disputed |= market.disputes(award.ptid, "")
        _settle_import(tally, TransactionTerms(award.ptid, market, rules), award, intervals, before)
    elif intervals:
        tally.give_up("missing_schedule", "its intervals wait for an import_schedule, which names the proxy bus")


def _settle_virtual(tally: Tally, terms: TransactionTerms, supply: VirtualSupply) -> None:
    energy = partial(transactions.hourly_energy, tally, terms)
    tally.attempt("da_energy", partial(energy, "da", supply.mw, "virtual supply sold day-ahead"))
    tally.attempt("balancing_energy", partial(energy, "rt", -supply.mw, "bought back in real time"))
    tally.result.virtual_mwh = supply.mw


def _settle_import(
    tally: Tally,
    terms: TransactionTerms,
    award: ImportSchedule,
    intervals: Sequence[ImportInterval],
    before: Carry | None,
) -> None:
    tally.result.settled_as = "import"
    tally.marks.must_cover_hour = bool(award.da_mw)
    sound, filled = tally.cover(intervals, before.end if before else 0)
    if sound and sound[-1].end > tally.hour + HOUR:
        tally.result.carry = Carry(int(sound[-1].end), ZERO, NO_TAILS)
    if (award.da_mw and not filled) or len(sound) < len(intervals):
        tally.result.quality = Quality.INCOMPLETE

    tally.attempt("da_energy", partial(transactions.day_ahead, tally, terms, award))
    tally.attempt("bpcg_da_import", partial(day_ahead_import.hourly_term, terms, award, tally.trace))
    for interval in sound:
        _settle_import_interval(tally, terms, award, interval)
    import_curtailment.pay_hour(tally)
    bidding.warn_of_a_varying_import_bid(tally, terms, award, sound)
    real_time_import.warn_of_a_misplaced_constraint(tally, terms, award, sound)
    transactions.warn_of_a_failed_wheel(tally, award, sound)


def _settle_import_interval(
    tally: Tally, terms: TransactionTerms, award: ImportSchedule, interval: ImportInterval
) -> None:
    trace = tally.trace.at(tally.hour, TimeSpan(interval.start, interval.end)) if tally.trace else None
    tally.attempt("balancing_energy", partial(transactions.balancing, tally, terms, award, interval, trace), interval)
    tally.attempt("bpcg_rt_import", partial(real_time_import.contribution, terms, award, interval, trace), interval)
    curtailment = partial(import_curtailment.contribution, terms, award, interval, trace)
    tally.attempt("import_curtailment", curtailment, interval, "curtailment")
    tally.attempt("financial_impact", partial(transactions.financial_impact, terms, interval, trace), interval)
    if award.kind == "wheel":  # its `withdrawal` already gives the billing units of both its ends
        return
    billed_mw = interval.rtc_mw if terms.rules.has(Correction.IMPORT_UNITS_FROM_RTC) else interval.rtd_mw
    tally.result.mwh += billed_mw * (interval.end - interval.start) / HOUR
