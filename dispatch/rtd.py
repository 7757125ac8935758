"""Real-Time Dispatch (MST 4.4.2)."""

from dispatch.commitments import freed
from dispatch.horizon import rtd_steps
from dispatch.inputs.facts import RunFacts
from dispatch.inputs.system import read_market
from dispatch.market import TEN_MINUTES, Unit
from dispatch.model.clearing import Cleared, clear, clear_for_pricing
from dispatch.postings import Run, advice, binding_basepoints, binding_prices, priced_by, run_of
from dispatch.superseding import resuming
from settlement.events.base import Fact
from settlement.facts.merging import Book
from settlement.model.phrases import some_of
from tariff.parameters import Parameters


def run_rtd(book: Book, at: int, rules: Parameters) -> Run:
    """It starts and stops nothing (MST 4.4.2.1)."""
    market = read_market(RunFacts(book, rtd_steps(at), rules))
    cleared = with_ten_minute_pricing(clear(market), rules)
    events: list[Fact] = [*resuming(book, market.steps[0]), *binding_basepoints(cleared), *binding_prices(cleared)]
    return run_of(cleared, events, list(advice(cleared, 1, at)))


def with_ten_minute_pricing(cleared: Cleared, rules: Parameters) -> Cleared:
    """When the load cannot be met, ten-minute units that are off set the price, but get no base point (MST 4.4.2.4)."""
    if not cleared.is_short_now("energy", "interface"):
        return cleared

    def is_eligible(unit: Unit, step: int) -> bool:
        is_off = not any(status.running or status.is_ordered for status in unit.statuses) and not unit.was_running
        is_small = unit.offers[0].lower <= rules.minimum_generation_level_mw
        return is_off and is_small and unit.starts_within(TEN_MINUTES) and unit.is_committed_by_iso(0)

    market = freed(cleared.market, is_eligible)
    if not any(unit.statuses[0].is_free for unit in market.units):
        return cleared
    pricing = clear_for_pricing(market)
    used = [unit.name for n, unit in enumerate(market.units) if unit.statuses[0].is_free and pricing.mw[0, n] > 0.05]
    if not used:
        return cleared
    market.notes.append(f"committed for pricing only, and not started (MST 4.4.2.4): {some_of(used)}")
    return priced_by(cleared, pricing)
