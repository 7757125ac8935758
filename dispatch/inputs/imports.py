"""Imports: what earlier runs scheduled, and what this run of RTC may (MST 4.4.1.3, 4.4.4)."""

from msgspec.structs import replace

from dispatch.inputs.facts import RunFacts, in_force
from dispatch.market import Import, ImportOffer, Unit
from settlement.clock import HOUR, QUARTER_HOUR, TimeSpan, hour_of
from settlement.events.advisory import AdvisoryImport
from settlement.events.dispatch import ImportBid
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.model.phrases import some_of

_NONE = ImportOffer(0, 0, 0)


def read_imports(facts: RunFacts, units: list[Unit], *, schedules_them: bool) -> list[Import]:
    """RTD takes them as given, since no proxy bus is dynamically scheduled (MST 4.4.2.2, 4.4.4)."""
    hours = sorted({hour_of(step.start) for step in facts.steps})
    schedules = (each for hour in reversed(hours) for each in facts.hourly(hour).of(ImportSchedule))
    buses = {each.transaction: each.ptid for each in schedules if each.kind != "wheel"}  # a wheel serves no load here
    zones = {unit.resource.ptid: unit.resource.zone for unit in units}
    imports, assumed = [], []
    for name, ptid in sorted(buses.items()):
        offers = [_offer(facts, name, step, schedules_them) for step in facts.steps]
        imports.append(Import(name, ptid, zones.get(ptid) or facts.rules.proxy_bus_zones.get(str(ptid)), offers))
        if offers[0].upper and _posted_mw(facts, name, facts.steps[0]) is None:
            assumed.append(name)
    if assumed:
        facts.notes.append(f"no import_interval for the first step, so its flow is assumed: {some_of(assumed)}")
    if hourly := [name for name in facts.named(ImportBid) if buses.get(name) not in facts.rules.quarter_hour_buses]:
        facts.notes.append(f"import_bid is ignored, with no import_schedule at a quarter-hour bus: {some_of(hourly)}")
    if unplaced := [each.transaction for each in imports if each.zone is None]:
        facts.notes.append(f"not in proxy_bus_zones, so taken to enter outside every interface: {some_of(unplaced)}")
    return imports


def _offer(facts: RunFacts, name: str, step: TimeSpan, schedules_them: bool) -> ImportOffer:
    schedule = facts.hourly_fact(ImportSchedule, name, step.start)
    if schedule is None:
        return _NONE
    bid = schedule.da_bid if schedule.rt_bid is None else schedule.rt_bid
    price = float(bid or 0)
    posted = _posted_mw(facts, name, step)
    if not schedules_them:
        mw = _expected_mw(facts, schedule, step, posted)
        return ImportOffer(mw, mw, price)
    if posted is not None:
        return ImportOffer(posted, posted, price)
    requested = float(schedule.da_mw if schedule.profile_mw is None else schedule.profile_mw)
    day_ahead = ImportOffer(float(schedule.da_mw), float(schedule.da_mw), price)
    if schedule.hour != hour_of(step.start):  # it is only kept from an earlier hour, so nothing may be posted
        return day_ahead
    offer = ImportOffer(0, requested, price) if bid is not None else ImportOffer(requested, requested, price)
    if _may_vary(facts, schedule):
        if own := in_force(facts.of(ImportBid, name), step.start):
            offer = ImportOffer(0, float(own.profile_mw), float(own.rt_bid), own_bid=own)
        return _each_quarter_hour(facts.at, step, offer) or day_ahead
    return _each_hour(facts.at, step, offer) or day_ahead


def _expected_mw(facts: RunFacts, schedule: ImportSchedule, step: TimeSpan, posted: float | None) -> float:
    """Where RTC has so far only advised, a posted schedule is a later run's, which RTD cannot have known."""
    if posted is not None and step.start < _scheduled_until(facts, schedule):
        return posted
    advised = _advised_mw(facts, schedule.transaction, step)
    return next(mw for mw in (advised, posted, float(schedule.da_mw)) if mw is not None)


def _may_vary(facts: RunFacts, schedule: ImportSchedule) -> bool:
    """By the quarter hour: if its bidder permits that, or its bus is CTS enabled (MST 4.4.1.2.2)."""
    bus = facts.rules.proxy_buses.get(str(schedule.ptid))
    is_permitted = not schedule.keep_level or (bus is not None and bus.cts)
    return schedule.ptid in facts.rules.quarter_hour_buses and is_permitted


def _scheduled_until(facts: RunFacts, schedule: ImportSchedule) -> int:
    last_run = facts.at - facts.at % QUARTER_HOUR
    if _may_vary(facts, schedule):
        return last_run + 2 * QUARTER_HOUR
    return hour_of(last_run - QUARTER_HOUR) + 2 * HOUR


def _each_quarter_hour(at: int, step: TimeSpan, offer: ImportOffer) -> ImportOffer | None:
    """Each run schedules the quarter hour in which the next is posted (MST 4.4.1.4 (vi), (vii))."""
    return replace(offer, is_binding=step.start == at + QUARTER_HOUR) if step.start > at else None


def _each_hour(at: int, step: TimeSpan, offer: ImportOffer) -> ImportOffer | None:
    """RTC15 schedules the next hour (MST 4.4.1.4 (v)). A later run does so only if that schedule is absent."""
    hour, this_hour = hour_of(step.start), hour_of(at)
    if hour == this_hour:
        return None
    return replace(offer, is_binding=hour == this_hour + HOUR and at > this_hour, follows_last=step.start > hour)


def _posted_mw(facts: RunFacts, name: str, step: TimeSpan) -> float | None:
    posted: list[ImportInterval] = facts.hourly(step.start).parties().get(name, {}).get(ImportInterval, [])
    shares = [(min(each.end, step.end) - max(each.start, step.start), float(each.rtd_mw)) for each in posted]
    seconds = sum(length for length, _ in shares if length > 0)
    return sum(length * mw for length, mw in shares if length > 0) / seconds if seconds else None


def _advised_mw(facts: RunFacts, name: str, step: TimeSpan) -> float | None:
    filed = facts.book.facts("advisory", hour_of(step.start)).parties()
    own: list[AdvisoryImport] = filed.get(name, {}).get(AdvisoryImport, [])
    covering = [each for each in own if each.start <= step.start < each.end and each.issued <= facts.at]
    return float(max(covering, key=lambda each: each.issued).mw) if covering else None
