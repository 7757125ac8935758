"""Finds the bids that will bar uplift. Each test is the one that settles; only the words are here."""

from collections.abc import Callable, Iterator, Mapping

from msgspec.structs import replace

from settlement.analysis.at_risk.records import Finding, HourRisk
from settlement.events.resources import Bid, Mode, Schedule
from settlement.facts.market_hour import Missing
from settlement.facts.merging import FactSet
from settlement.intervals.terms import Terms
from settlement.model.bars import BidBar, EnergyBidRaised, RegulationOfferCut
from settlement.model.phrases import listed, megawatts, price
from settlement.rules import damap
from settlement.rules.bpcg import day_ahead, real_time
from tariff.bids import top_mw
from tariff.editions import cite
from tariff.exact import MW, ZERO, Dollars

_MODES: dict[Mode, str] = {
    "iso_flexible": "ISO-committed flexible",
    "iso_fixed": "ISO-committed fixed",
    "self_flexible": "self-committed flexible",
    "self_fixed": "self-committed fixed",
}
_MOST_CEILINGS = 2  # that a remedy spells out
_BID_FLEXIBLE = "Bid ISO-committed flexible"
_STAYS_FIXED = "A scheduled hour cannot turn flexible (MST 4.4.1.2.1), so bid flexible day-ahead next time"


def could_be_at_risk(name: str, hour: int, nearby: Mapping[int, FactSet]) -> bool:
    """A quick test that spares most resources the rest: a plain day-ahead bid that stands alone bars nothing."""
    bid = nearby[hour].get(Bid, name, "da", hour)
    if bid and (day_ahead.commits_itself(bid) or not damap.is_flexible(bid) or bid.regulation_mw is not None):
        return True
    return any(facts.get(Bid, name, "rt", each) for each, facts in nearby.items())


def hour_risk(terms: Terms, nearby: Mapping[int, FactSet]) -> HourRisk | None:
    resource = terms.resource
    has_damap = terms.has_award and resource.kind != "tie" and "wind" not in resource.traits
    bars = list(damap.bars_by_bids(terms, nearby)) if has_damap else []
    findings = [_of_bar(bar) for bar in bars if bar.hour == terms.hour]
    if resource.kind == "generator":
        findings += [*_of_real_time_mode(terms, has_damap), *_of_day_ahead_mode(terms, nearby[terms.hour])]
    if not (bars or findings):
        return None
    commits_itself = any(finding.bars_real_time_bpcg and not finding.only_if_it_runs for finding in findings)
    can_be_held_down = has_damap and resource.kind == "generator"
    minimum = terms.da_bid.min_gen_mw if can_be_held_down and terms.da_bid else terms.energy_mw
    return HourRisk(
        tuple(findings),
        margin=_if_known(damap.margin_at_day_ahead_prices, terms) if has_damap else ZERO,
        shortfall=_if_known(real_time.shortfall_at_minimum, terms) if commits_itself else ZERO,
        above_minimum_mw=max(terms.energy_mw - minimum, ZERO),
    )


def _if_known(amount: Callable[[Terms], Dollars], terms: Terms) -> Dollars | None:
    try:
        return amount(terms)
    except Missing:
        return None


def _of_bar(bar: BidBar) -> Finding:
    if isinstance(bar, EnergyBidRaised):
        return Finding("energy_bid", bar.figures, _lower_energy_bid(bar), bar.section)
    if isinstance(bar, RegulationOfferCut):
        remedy = f"Offer at least {megawatts(bar.scheduled_mw)} of regulation"
        return Finding("regulation_offer", bar.figures, remedy, bar.section)
    return Finding("startup_bid", bar.figures, f"Bid {price(bar.day_ahead)} or less to start", bar.section)


def _lower_energy_bid(bar: EnergyBidRaised) -> str:
    ceilings = bar.by_day_ahead_price()
    if len(ceilings) <= _MOST_CEILINGS:
        return f"Bid {listed([f'{price(each.day_ahead)} or less {each.between}' for each in ceilings])}"
    whose = "mitigated day-ahead" if bar.is_mitigated else "day-ahead"
    prices = f"{price(ceilings[0].day_ahead)} to {price(ceilings[-1].day_ahead)}"
    return f"Bid no more than the {whose} prices, {prices}, {bar.between}"


def _of_real_time_mode(terms: Terms, has_damap: bool) -> Iterator[Finding]:
    """MST 25.2.1(i) and Att. C 4.1(b)(iii). MST 4.4.1.2.1 says which changes of mode are allowed."""
    bid, scheduled = terms.rt_bid, terms.schedule.energy_mw
    if bid is None:
        return
    bars_bpcg = (scheduled > 0 or top_mw(bid) > 0) and real_time.commits_itself(bid, scheduled)
    section = cite("25.2.1", terms.rules.edition) if has_damap and not damap.is_flexible(bid) else None
    decided = terms.da_bid if terms.has_award else None
    if not (section or bars_bpcg):
        return
    if bid.market == "da" and not terms.has_award:
        figures = f"{_self_commitment(bid, scheduled)}, since the day-ahead bid stands in"
        yield Finding("self_commitment", figures, _BID_FLEXIBLE, None, True, is_habit=True, only_if_it_runs=True)
    elif damap.is_flexible(bid):
        remedy = f"Lower the minimum to {megawatts(scheduled)}" if terms.has_award else _BID_FLEXIBLE
        yield Finding("self_commitment", _self_commitment(bid, scheduled), remedy, bars_real_time_bpcg=True)
    elif decided is None:
        yield Finding("fixed_mode", _MODES[bid.mode], _BID_FLEXIBLE, section, bars_bpcg)
    elif damap.is_flexible(decided):
        remedy = f"Bid {_MODES[decided.mode]}, as day-ahead"
        if real_time.commits_itself(replace(bid, mode=decided.mode), scheduled):
            remedy += f", and lower the minimum to {megawatts(scheduled)}"
        yield Finding("fixed_mode", _MODES[bid.mode], remedy, section, bars_bpcg)
    else:
        yield from _of_fixed_day_ahead(bid, decided, section, bars_bpcg)


def _of_fixed_day_ahead(bid: Bid, decided: Bid, section: str | None, bars_bpcg: bool) -> Iterator[Finding]:
    """It may go from one fixed mode to the other, which can keep its BPCG but not its DAMAP."""
    mode, is_habit = _MODES[bid.mode], bid.mode == decided.mode
    if is_habit:
        mode += ", as it was day-ahead"
    elif bid.market == "da":
        mode += ", as an ISO-committed fixed day-ahead bid becomes when no other is sent"
    if bars_bpcg:
        remedy = "Bid ISO-committed fixed, with the ISO's approval (MST 4.4.1.2.1)"
        yield Finding("self_commitment", mode, remedy, bars_real_time_bpcg=True, is_habit=is_habit)
    if section:
        yield Finding("fixed_mode", mode, _STAYS_FIXED, section, can_change=False, is_habit=True)


def _self_commitment(bid: Bid, scheduled: MW) -> str:
    if not damap.is_flexible(bid):
        return _MODES[bid.mode]
    against = f"above the day-ahead schedule of {megawatts(scheduled)}" if scheduled else "with no day-ahead schedule"
    return f"self-committed at a minimum of {megawatts(bid.min_gen_mw)}, {against}"


def _of_day_ahead_mode(terms: Terms, facts: FactSet) -> Iterator[Finding]:
    """Att. C 2.1(b)(iii). Once its schedule has come, what it forfeits is known, and `forfeited` says so."""
    bid = terms.da_bid
    if bid is None or facts.get(Schedule, bid.resource, terms.hour):
        return
    if day_ahead.commits_itself(bid) and top_mw(bid) > 0 and _asks_a_price(bid):
        yield Finding("day_ahead_mode", _MODES[bid.mode], _BID_FLEXIBLE)


def _asks_a_price(bid: Bid) -> bool:
    """Otherwise it has no bid cost to guarantee."""
    return any(asked > 0 for asked in (bid.startup_cost, bid.min_gen_price, *(asked for _, asked in bid.steps)))
