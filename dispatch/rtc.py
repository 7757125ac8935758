"""Real-Time Commitment (MST 4.4.1). `at` is when a run is posted, so RTC15 is the run at a quarter past."""

from collections.abc import Iterator

from msgspec.structs import replace

from dispatch.commitments import Change, changes, commitment, freed
from dispatch.horizon import even_steps, rtc_steps
from dispatch.inputs.facts import RunFacts, during
from dispatch.inputs.offers import offered_range, operating_point, schedule_of
from dispatch.inputs.system import read_market
from dispatch.market import TEN_MINUTES, Market, Offer, Unit
from dispatch.model.clearing import Cleared, clear
from dispatch.modes import RTC_TIME_LIMIT_S, SearchLimits
from dispatch.postings import Run, advice, dollars, megawatts, run_of, span_of
from settlement.clock import QUARTER_HOUR, RTD_S, TimeSpan, clock_time, stamp
from settlement.errors import Refused
from settlement.events.base import Fact
from settlement.events.dispatch import AdvisoryCommitment, Commitment, SelfSchedule
from settlement.events.transactions import ImportInterval
from settlement.events.values import Instant
from settlement.facts.merging import Book
from settlement.model.phrases import some_of
from tariff.parameters import Parameters

_NEXT_RUN, _RUN_AFTER_NEXT = 1, 2  # the steps that begin as those are posted
_IN_TIME = SearchLimits(RTC_TIME_LIMIT_S)


def run_rtc(book: Book, at: int, rules: Parameters, limits: SearchLimits = _IN_TIME) -> Run:
    if at % QUARTER_HOUR:
        raise Refused(f"RTC is posted on the quarter hour, and {stamp(at)} is not on one (MST 4.4.1.4)")
    facts = RunFacts(book, rtc_steps(at), rules)
    market = read_market(facts, for_rtc=True)
    units = [_with_fixed_bid_scheduled(facts, _following_its_plan(facts, unit)) for unit in market.units]
    cleared = clear(freed(replace(market, units=units), _is_free), limits)

    issued = at - 1  # so that RTD's advice from the same moment, which is finer, counts over it
    decided = list(changes(cleared))
    binding = [commitment(market, change) for change in decided if _is_binding(change)]
    guidance = [_guidance(market, change, issued) for change in decided if not _is_binding(change)]
    events: list[Fact] = [*binding, *_fixed_schedules(facts, cleared), *_import_schedules(cleared)]
    advisory = [*guidance, *advice(cleared, 0, issued)]
    market.notes.extend(_imports_to_reduce(cleared))
    return run_of(cleared, events, advisory)


def _lead(unit: Unit) -> int:
    """The first step for which a start can be ordered (MST 4.4.1.4 (i), (ii))."""
    return _NEXT_RUN if unit.starts_within(TEN_MINUTES) else _RUN_AFTER_NEXT


def _is_free(unit: Unit, step: int) -> bool:
    """A running unit can be stopped a quarter hour ahead, however slowly it starts (MST 4.4.1.4 (iii))."""
    return unit.is_quick and step >= (_NEXT_RUN if unit.statuses[step].running else _lead(unit))


def _is_binding(change: Change) -> bool:
    is_economic_start = change.running and change.unit.statuses[change.step].is_free
    return change.step <= (_lead(change.unit) if is_economic_start else _NEXT_RUN)


def _following_its_plan(facts: RunFacts, unit: Unit) -> Unit:
    """A slow or self-committed unit runs as SCUC scheduled it, or as it asked (MST 4.4.1.1, 4.4.1.2.3)."""
    if unit.resource.kind != "generator" or "wind" in unit.resource.traits:
        return unit
    statuses, running = list(unit.statuses), unit.statuses[0].running
    # A change of plan that comes while an order holds takes effect once the order ends.
    orders = during(facts.of(Commitment, unit.name), facts.steps[0])
    since = min(orders[-1].start, facts.at) if orders else facts.at
    was_planned = _is_planned(facts, unit, 0, TimeSpan(since, since + QUARTER_HOUR))
    for step, status in enumerate(unit.statuses[1:], 1):
        planned, offer = _is_planned(facts, unit, step, facts.steps[step]), unit.offers[step]
        if status.is_ordered or (unit.is_quick and unit.is_committed_by_iso(step)):
            running = status.running if status.is_ordered or step < _lead(unit) else running
        elif planned != was_planned or (planned and _needs_no_start(offer)):
            running = planned
        running = running and offer.bid is not None
        statuses[step] = replace(status, running=running)
        if not (status.is_ordered and statuses[step] == statuses[step - 1]):
            was_planned = planned
    return replace(unit, statuses=statuses)


def _needs_no_start(offer: Offer) -> bool:
    """Such a unit may be at 0 MW only because it was dispatched there. Any other that is off has failed to run."""
    return offer.bid is not None and offer.bid.min_gen_mw <= 0 and not offer.bid.startup_cost


def _is_planned(facts: RunFacts, unit: Unit, step: int, span: TimeSpan) -> bool:
    bid = unit.offers[step].bid
    if bid is None:
        return False
    point = operating_point(facts, unit.resource, span)
    if point is not None:
        return point != 0
    award = schedule_of(facts, unit.resource, span.start)
    is_synchronized = award is not None and bool(award.regulation_mw or award.reserves_mw.get("spin10"))
    return is_synchronized or (not unit.is_committed_by_iso(step) and bid.min_gen_mw > 0)


def _is_scheduled_by_rtc(facts: RunFacts, unit: Unit, step: int) -> bool:
    bid = unit.offers[step].bid
    is_posted = bool(during(facts.of(SelfSchedule, unit.name), facts.steps[step]))
    return step >= _NEXT_RUN and bid is not None and bid.mode == "iso_fixed" and not is_posted


def _with_fixed_bid_scheduled(facts: RunFacts, unit: Unit) -> Unit:
    """RTC schedules an ISO-committed fixed unit by its bid, and RTD then leaves it there (MST 4.4.1.2.4)."""
    if unit.resource.kind != "generator":
        return unit
    offers = [
        offered_range(unit.resource, replace(offer, upper=_limit(unit, offer)))
        if _is_scheduled_by_rtc(facts, unit, step)
        else offer
        for step, offer in enumerate(unit.offers)
    ]
    return replace(unit, offers=offers)


def _limit(unit: Unit, offer: Offer) -> float:
    return float(unit.resource.uol_mw if offer.uol_mw is None else offer.uol_mw)


def _fixed_schedules(facts: RunFacts, cleared: Cleared) -> Iterator[SelfSchedule]:
    for n, unit in enumerate(cleared.market.units):
        if cleared.running[_NEXT_RUN, n] and _is_scheduled_by_rtc(facts, unit, _NEXT_RUN):
            mw, now = megawatts(cleared.mw.item(_NEXT_RUN, n)), Instant(facts.at)
            yield SelfSchedule(resource=unit.name, operating_mw=mw, known_from=now, **span_of(cleared, _NEXT_RUN))


def _import_schedules(cleared: Cleared) -> Iterator[ImportInterval]:
    """By RTD interval, so that a curtailment can correct one. RTC itself never curtails (MST 4.4.1.3)."""
    for n, one in enumerate(cleared.market.imports):
        for step, offer in enumerate(one.offers):
            if not offer.is_binding:
                continue
            mw, price = megawatts(cleared.imports.item(step, n)), dollars(cleared.prices[step][one.zone].lbmp)
            for start, end in even_steps(cleared.market.steps[step].start, RTD_S, QUARTER_HOUR // RTD_S):
                yield ImportInterval(
                    transaction=one.transaction,
                    start=Instant(start),
                    end=Instant(end),
                    rtc_mw=mw,
                    rtd_mw=mw,
                    rtc_price=price,
                    rt_bid=offer.own_bid.rt_bid if offer.own_bid else None,
                    profile_mw=offer.own_bid.profile_mw if offer.own_bid else None,
                )


def _imports_to_reduce(cleared: Cleared) -> Iterator[str]:
    """An alert, where imports that it cannot change add to output above the load (MST 4.4.1.3)."""
    market = cleared.market
    for surplus in (each for each in cleared.shortages if each.what == "surplus"):
        step = market.steps.index(surplus.span)
        if names := [one.transaction for one in market.imports if one.offers[step].lower > 0]:
            when = clock_time(surplus.span.start)
            yield f"imports may need to be reduced from {when}, and RTC does not curtail them: {some_of(names)}"
            return


def _guidance(market: Market, change: Change, issued: int) -> AdvisoryCommitment:
    start, end = Instant(market.steps[change.step].start), Instant(market.steps[-1].end)
    name = change.unit.name
    return AdvisoryCommitment(resource=name, issued=Instant(issued), start=start, end=end, running=change.running)
