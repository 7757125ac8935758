"""The resources of a run: their state, their offers, and what earlier runs have ordered."""

from collections import defaultdict

from dispatch.inputs.facts import LOOK_BACK_S, RunFacts, during
from dispatch.inputs.offers import offer_of, schedule_of
from dispatch.inputs.states import State, latest_states
from dispatch.market import Offer, Status, Unit, minimum_run_s
from settlement.clock import HOUR, QUARTER_HOUR, TimeSpan, day_of, hour_of, stamp
from settlement.errors import Refused
from settlement.events.dispatch import AdvisoryCommitment, Availability, Commitment, SelfSchedule, StoredEnergy
from settlement.events.resources import Basepoint, Bid, Resource
from settlement.intervals.terms import mitigated, net_bid, real_time_bid
from settlement.model.phrases import some_of


def read_units(facts: RunFacts, *, follows_guidance: bool) -> list[Unit]:
    """With `follows_guidance`, the advisory steps take the starts and stops that RTC expects."""
    registered = facts.book.facts("standing", 0).resources(day_of(facts.at))
    resources = {each.resource: each for each in registered if each.kind != "tie"}
    if not resources:
        raise Refused(f"no resource is registered on {day_of(facts.at)}; dispatch needs `resource` events")
    states = latest_states(facts, resources)
    if not states:
        raise Refused(f"no resource has a scan at or before {stamp(facts.at)}, so nothing is known to be running")
    reader = _UnitReader(facts, follows_guidance)
    units = [reader.unit(resource, states.get(name)) for name, resource in resources.items()]
    if reader.without_bid:
        raise Refused(
            f"no real-time or day-ahead bid for the hour of {stamp(hour_of(facts.at))}"
            f" from {some_of(reader.without_bid)}, which a running resource needs"
        )
    named = {name for kind in (Availability, Commitment, SelfSchedule, StoredEnergy) for name in facts.named(kind)}
    named |= {name for name, own in facts.hourly(facts.at).parties().items() if Bid in own}
    reader.noted["not registered, so left out"] = sorted(named - {each.resource for each in registered})
    facts.notes += [f"{what}: {some_of(names)}" for what, names in reader.noted.items() if names]
    return units


class _UnitReader:
    def __init__(self, facts: RunFacts, follows_guidance: bool) -> None:
        self.facts, self.follows_guidance = facts, follows_guidance
        self.without_bid: list[str] = []
        self.noted: defaultdict[str, list[str]] = defaultdict(list)

    def unit(self, resource: Resource, state: State | None) -> Unit:
        facts, name = self.facts, resource.resource
        self._note_doubts(resource, state)
        output = state.mw if state else 0
        bids = [self._bid(resource, step) for step in facts.steps]
        is_running = _is_running(resource, bids[0], output)
        order = self._order(name, facts.steps[0])
        if is_running and bids[0] is None and (order is None or order.running):
            self.without_bid.append(name)
        offers = self._offers(resource, bids, output, is_running)

        posted_start = self._last_posted_start(name)
        is_new = order is not None and order.running and order.start > facts.at - QUARTER_HOUR
        if order and order.running and not offers[0].lower:
            is_running = True  # at 0 MW, which its bid allows
        started = max(filter(None, (posted_start, state and state.last_off)), default=None)
        runs_until = started + minimum_run_s(resource) if is_running and started else 0
        statuses = self._statuses(name, offers, is_running or is_new, runs_until)
        is_due = is_new and order is not None and order.start >= facts.at
        return Unit(
            resource,
            output if is_running else 0,
            float(resource.ramp_mw_per_min),
            was_running=is_running and not (is_new and output < offers[0].lower),
            is_starting=is_new,
            starts_now=is_due and statuses[0].running and (posted_start or 0) <= facts.at - QUARTER_HOUR,
            is_scheduled=[_is_scheduled(facts, resource, step) for step in facts.steps],
            offers=offers,
            statuses=statuses,
        )

    def _note_doubts(self, resource: Resource, state: State | None) -> None:
        name = resource.resource
        if state is None and resource.kind == "generator":
            self.noted["no scan, so taken to be at 0 MW"].append(name)
        elif state and state.at < self.facts.at - QUARTER_HOUR:
            self.noted["the latest scan is over 15 minutes old"].append(name)
        if "rtc_available" in resource.traits and resource.start_minutes is None:
            self.noted["no start_minutes, so never started or stopped for economy"].append(name)
        if resource.min_run_h not in (None, 1, 2):
            self.noted["min_run_h is taken as 1, or as 2 if it is above 1 (MST 4.4.1.4)"].append(name)

    def _bid(self, resource: Resource, step: TimeSpan) -> Bid | None:
        hour = self.facts.bid_hour(step.start)
        hourly = self.facts.hourly(hour)
        bid = mitigated(hourly, real_time_bid(hourly, resource.resource, hour), "rt")
        return bid and net_bid(bid, resource)

    def _offers(self, resource: Resource, bids: list[Bid | None], output: float, is_running: bool) -> list[Offer]:
        if is_running and bids[0] and None in bids:
            self.noted["no bid for a later hour, so the last one is kept"].append(resource.resource)
            for n in range(1, len(bids)):
                bids[n] = bids[n] or bids[n - 1]
        steps = zip(bids, self.facts.steps, strict=True)
        return [offer_of(self.facts, resource, bid, step, output) if bid else Offer() for bid, step in steps]

    def _order(self, name: str, step: TimeSpan) -> Commitment | None:
        """One that begins within a step holds for all of it."""
        orders = during(self.facts.of(Commitment, name), step)
        return orders[-1] if orders else None

    def _guidance(self, name: str, step: TimeSpan) -> AdvisoryCommitment | None:
        """Only that of RTC's last run, and never for the binding step."""
        if not self.follows_guidance or step.start == self.facts.at:
            return None
        given = self.facts.of(AdvisoryCommitment, name)
        current = during([each for each in given if 0 <= self.facts.at - each.issued <= QUARTER_HOUR], step)
        return current[-1] if current else None

    def _statuses(self, name: str, offers: list[Offer], running: bool, runs_until: int) -> list[Status]:
        statuses = []
        for step, offer in zip(self.facts.steps, offers, strict=True):
            order = self._order(name, step)
            if order and (order.start >= self.facts.at or not order.running):  # one that has tripped since stays off
                running = order.running
            elif order is None and (guidance := self._guidance(name, step)):
                running = guidance.running
            running = running and offer.bid is not None
            statuses.append(Status(running, is_ordered=order is not None or (running and step.start < runs_until)))
        return statuses

    def _last_posted_start(self, name: str) -> int | None:
        at = self.facts.at
        hours = (self.facts.hourly(instant).parties() for instant in range(at - LOOK_BACK_S, at + 1, HOUR))
        posted: list[Basepoint] = [each for parties in hours for each in parties.get(name, {}).get(Basepoint, ())]
        return max((each.start for each in posted if each.starts and each.start < at), default=None)


def _is_running(resource: Resource, bid: Bid | None, output: float) -> bool:
    """Above zero. Wind, storage and demand need no start, so they run whenever they bid, as does a pump at work."""
    if resource.kind != "generator" or "wind" in resource.traits:
        return bid is not None
    can_withdraw = "pumped_storage" in resource.traits or (bid is not None and bid.min_gen_mw < 0)
    return output > 0 or (output < 0 and can_withdraw and bid is not None)


def _is_scheduled(facts: RunFacts, resource: Resource, step: TimeSpan) -> bool:
    award = schedule_of(facts, resource, step.start)
    return award is not None and any(
        (award.energy_mw, award.pumping_mw, award.regulation_mw, *award.reserves_mw.values())
    )
