"""BPCG for a long start that the ISO aborts (Att. C 7)."""

from settlement.events.resources import AbortedStart
from settlement.model.results import PartyHours
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from settlement.rules.bpcg.guarantee import Guarantee, summed
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.exact import ONE, Dollars, Number


def add_hourly_term(tally: Tally, hour: WholeHour) -> None:
    # 7.1 Eligibility is what the event states: the ISO committed it by SRE, and then aborted its start.
    start = hour.facts.get(AbortedStart, hour.resource, hour.terms.hour)
    if start is None:
        return
    amount = _prorated_bid(start.startup_cost, start.completed_h, start.startup_h)
    tally.add("bpcg_aborted_start", amount, "local" if start.local else "reliability")
    if tally.trace:
        text, formula = "the part of the start that was completed", "SUC * min(completed_h / startup_h, 1)"
        values = {"SUC": start.startup_cost, "completed_h": start.completed_h, "startup_h": start.startup_h}
        at = tally.trace.about(Topic.ABORTED_START)
        at.term("bpcg_aborted_start", "Att. C 7.2", text, formula, amount, **values)


def _prorated_bid(startup_bid: Dollars, completed_h: Number, startup_h: Number) -> Dollars:
    """7.2 The start-up bid, for the part of the start that was completed."""
    return startup_bid * min(completed_h / startup_h, ONE)


def for_the_day(hours: PartyHours, _: Trace | None) -> Guarantee:
    """No revenue is set against it, so it needs no floor."""
    return summed("bpcg_aborted_start", hours)
