"""Sets a party's two trials side by side: how much each uplift changes, what is missing, and why."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from settlement.analysis.ahead.advice import Advice, uncovered
from settlement.analysis.ahead.courses import Course
from settlement.analysis.ahead.prices import AdvisedMarket
from settlement.analysis.ahead.records import KINDS, Expected, ExpectedInterval, Kind, Reason
from settlement.analysis.forfeits import forfeit_of
from settlement.clock import HOUR, TimeSpan, day_of, hours_of
from settlement.engine.hour import SettledHour
from settlement.engine.resource_intervals import Memo
from settlement.engine.rule_lists import DAILY_RULES
from settlement.events.advisory import AdvisoryBasepoint
from settlement.events.resources import Resource
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.facts.market_hour import Missing
from settlement.facts.merging import Source
from settlement.intervals.transaction_terms import TransactionTerms
from settlement.model.bars import Wind
from settlement.model.charges import spoken_name
from settlement.model.faults import FAULT, PASSING, UNREADABLE, fault
from settlement.model.phrases import dollars, dollars_of_cents, megawatts, time_of_day
from settlement.model.results import HourResult, Party, PartyHours, Problem, coalesced
from settlement.model.trace import Trace
from settlement.rules.bpcg import real_time_import
from settlement.rules.bpcg.guarantee import Guarantee
from settlement.rules.doubtful_readings import most_possible
from settlement.rules.tally import Spanned
from tariff.exact import MW, ZERO, Dollars, Number, cents
from tariff.parameters import Rulebook

_BY_INTERVAL: dict[Kind, tuple[str, ...]] = {
    "damap": ("damap",),
    "bpcg": ("bpcg_rt", "bpcg_supplemental", "bpcg_rt_reserves", "bpcg_rt_import"),
}
_REAL_TIME = frozenset(_BY_INTERVAL["damap"] + _BY_INTERVAL["bpcg"])
_OF_INTERVALS = ("missing_price", "no_scans")  # only the interval says whether its uplift needed the input
_IN_CONFLICT = "two different advisory events have one key and rev; send the right one with a higher rev"


class Trial(NamedTuple):
    source: Source
    results: Mapping[int, Mapping[str, HourResult]]  # of whole days
    worked: Mapping[int, SettledHour]
    memos: Mapping[int, Mapping[str, Memo]]

    def hours_of(self, party: str, day: date) -> PartyHours:
        return {hour: self.results[hour][party] for hour in hours_of(day) if party in self.results[hour]}


class _Worked(NamedTuple):
    """An interval of a resource or of an import, as the rules left it."""

    span: TimeSpan
    ptid: int
    mw: MW
    rates: Mapping[str, Dollars]
    missing: Mapping[str, Missing]
    output_mw: float | None = None
    starts: int = 0
    zone: str | None = None  # whose ancillary prices it reads


class Comparison:
    def __init__(
        self,
        advice: Advice,
        rulebook: Rulebook,
        market: Callable[[int], AdvisedMarket],
        before: Trial,
        after: Trial,
        trace: Trace | None,
    ) -> None:
        self._advice, self._coming, self._rulebook, self._market = advice, advice.coming, rulebook, market
        self._before, self._after, self._trace = before, after, trace
        self._days = sorted(set(map(day_of, self._coming.hours)))

    def of(self, party: str, course: Course, resource: Resource | None) -> Expected:
        """With no resource, it is an import."""
        results = [result for day in self._days for result in self._after.hours_of(party, day).values()]
        owners = [result.who for result in results if result.who.supplier]
        if resource:
            owners.insert(0, Party(resource.kind, resource.supplier, resource.zone, resource.subzone))
        found = Expected(party, owners[0] if owners else Party("unregistered"), set(owners))
        try:
            self._fill(found, course, resource)
        except PASSING:
            raise
        except Exception as error:
            found = Expected(party, found.who, found.owners)
            found.lacks.append(fault(party, "its uplift ahead", error, range(*self._coming)))
        return found

    def _fill(self, found: Expected, course: Course, resource: Resource | None) -> None:
        party, coming, missed = found.party, self._coming, list[Spanned]()
        for hour in coming.hours:
            for worked in self._resource_intervals(party, hour) if resource else self._import_intervals(party, hour):
                found.intervals.append(interval := self._interval(found, worked, hour, course))
                if interval.damap is None or interval.bpcg is None:
                    missed.append(interval)
        self._note_lacks(found, resource)

        # An interval that began before the coming hour is in the provisional figures, so its time is not missing.
        begun = [span for each in self._before.worked.values() for span in _covered(each.results.get(party))]
        left_out = uncovered(coming, [*begun, *found.intervals])
        found.covered_s = sum(span.end - span.start for span in uncovered(coming, [*left_out, *missed]))
        ordered = [span for each in self._after.worked.values() for span in _covered(each.results.get(party))]
        what = "advisory base point" if resource else "advisory schedule"
        for span in uncovered(coming, [*ordered, *course.laid]):
            self._lack(found, "missing_advice", f"no {what}", span)
        found.lacks = coalesced(found.lacks)
        if any(lack.kind in (FAULT, UNREADABLE) for lack in found.lacks):
            found.covered_s = 0  # a spoilt hour has no lines, which would pass for losing what it has earned
            return

        for kind in KINDS:
            if any(getattr(interval, kind) is not None for interval in found.intervals):
                changes = self._damap(found, resource) if kind == "damap" else self._bpcg(found)
                found.amounts[kind] = changes.total()
                found.charges |= {charge: amount for charge, amount in changes.items() if amount}

    # The intervals

    def _resource_intervals(self, party: str, hour: int) -> Iterator[_Worked]:
        for row in self._after.worked[hour].intervals.get(party, ()):
            if row.start >= self._coming.start:
                memo = self._after.memos[hour][party]
                assert memo.terms
                settled, span = memo.intervals[row.start], TimeSpan(row.start, row.end)
                order, ptid, zone = settled.basepoint, memo.terms.resource.ptid, memo.terms.resource.zone
                yield _Worked(span, ptid, order.mw, settled.rates, settled.missing, row.output_mw, order.starts, zone)

    def _import_intervals(self, party: str, hour: int) -> Iterator[_Worked]:
        """The engine keeps no rows for an import, so its rule is asked again."""
        facts, result = self._after.source.facts("party", hour), self._after.results[hour].get(party)
        if not (award := facts.get(ImportSchedule, party, hour)) or not result or result.settled_as != "import":
            return
        terms = TransactionTerms(award.ptid, self._market(hour), self._rulebook.on(day_of(hour)))
        overlapping = [problem for problem in result.problems if problem.kind == "overlap"]
        for interval in sorted(facts.parties()[party].get(ImportInterval, ()), key=lambda each: each.start):
            span = TimeSpan(int(interval.start), int(interval.end))
            if span.start >= self._coming.start and uncovered(span, overlapping):
                try:
                    rate = real_time_import.contribution(terms, award, interval, None)
                except Missing as missing:
                    yield _Worked(span, award.ptid, interval.rtd_mw, {}, {"bpcg_rt_import": missing})
                else:
                    yield _Worked(span, award.ptid, interval.rtd_mw, {"bpcg_rt_import": rate}, {})

    def _interval(self, found: Expected, worked: _Worked, hour: int, course: Course) -> ExpectedInterval:
        span, market = worked.span, self._market(hour)
        amounts: dict[Kind, Dollars | None] = {}
        for kind, charges in _BY_INTERVAL.items():
            rate = sum((worked.rates[charge] for charge in charges if charge in worked.rates), ZERO)
            amounts[kind] = rate and rate * Number(span.end - span.start, HOUR)
            for missing in (worked.missing[charge] for charge in charges if charge in worked.missing):
                amounts[kind] = None
                self._lack(found, missing.kind, _in_advisory_words(missing), span)
        lbmp, advised = market.lbmp("rt", worked.ptid, *span), course.advised.get(span.start)
        lbmps = market.advised_lbmps(worked.ptid, span) if lbmp else []
        if self._advice.has_disputes:
            services = market.advised_services(worked.zone, span) if worked.zone else []
            if any(self._advice.is_disputed(each) for each in (advised, *lbmps, *services) if each):
                self._lack(found, "conflict", _IN_CONFLICT, span)
        return ExpectedInterval(
            *span,
            worked.mw,
            worked.output_mw,
            lbmp.price if lbmp else None,
            worked.starts,
            amounts["damap"],
            amounts["bpcg"],
            basepoint_issued=int(advised.issued) if advised else None,
            lbmp_issued=max((int(each.issued) for each in lbmps), default=None),
            remarks=self._remarks(span),
        )

    def _remarks(self, span: TimeSpan) -> tuple[str, ...]:
        steps = (step for step in self._trace.steps if step.span == span) if self._trace else ()
        remarks = (step for step in steps if step.charge in _REAL_TIME and not step.formula)
        said = (step for step in remarks if not step.text.startswith("unsettled"))  # that is among its lacks
        return tuple(f"{spoken_name(step.charge)}: {step.text} ({step.section})" for step in said)

    # What is missing

    def _note_lacks(self, found: Expected, resource: Resource | None) -> None:
        for hour in self._coming.hours:
            if not (result := self._after.results[hour].get(found.party)):
                continue
            for problem in result.problems:
                is_needed = problem.kind != "missing_bid" or not _REAL_TIME.isdisjoint(result.unsettled)
                if problem.blocks_close and problem.kind not in _OF_INTERVALS and is_needed:
                    self._lack(found, problem.kind, problem.message, problem)
            if result.marks.disputed and not any(problem.blocks_close for problem in result.problems):
                message = "a conflict touches its registration or its prices"
                self._lack(found, "conflict", message, TimeSpan(hour, hour + HOUR))
        if resource:
            most = most_possible(resource, self._rulebook.on(self._days[0]))
            for advised in self._advice.of(AdvisoryBasepoint, found.party):
                if abs(advised.mw) > most:
                    message = f"an advisory base point beyond the limit of {megawatts(most)} is set aside"
                    self._lack(found, "impossible_dispatch", message, advised)

    def _lack(self, found: Expected, kind: str, message: str, span: Spanned) -> None:
        start, end = max(int(span.start), self._coming.start), min(int(span.end), self._coming.end)
        if start < end:
            found.lacks.append(Problem(found.party, kind, message, start, end))

    # The amounts

    def _damap(self, found: Expected, resource: Resource | None) -> Counter[str]:
        total = 0
        for hour in self._coming.hours:
            before, after = (trial.results[hour].get(found.party) for trial in (self._before, self._after))
            total += (change := _paid(after) - _paid(before))
            own = (each for each in found.intervals if hour <= each.start < hour + HOUR)
            added = sum((each.damap or ZERO for each in own), ZERO)
            forfeit, earlier = _forfeit(after), _forfeit(before)
            if forfeit and (forfeited := forfeit.cents - (earlier.cents if earlier else 0)) > 0:
                message = f"DAMAP for the hour from {time_of_day(hour)} is forfeited, since {forfeit_of(forfeit).why}"
                found.reasons.append(Reason("damap", "bar", message, forfeited))
            elif added > 0 and resource and "wind" in resource.traits:
                found.reasons.append(Reason("damap", "bar", f"there is no DAMAP, since {Wind('').reason}"))
            elif _differ(added, change):
                message = f"these intervals add {dollars(added)} to the hour from {time_of_day(hour)}"
                message += f", but its DAMAP cannot go below zero, and changes by {dollars_of_cents(change)}"
                found.reasons.append(Reason("damap", "floor", message))
            if added and _has_gaps({hour: before} if before else {}, hour, self._coming.start, "damap"):
                message = "the hour so far lacks input, so its floor is judged on what is known"
                found.reasons.append(Reason("damap", "gaps", message))
        return Counter(damap=total)

    def _bpcg(self, found: Expected) -> Counter[str]:
        changes = Counter[str]()
        for day in self._days:
            hours = self._before.hours_of(found.party, day)
            projected = self._after.hours_of(found.party, day)
            for rule in DAILY_RULES.get(found.who.kind, ()):
                before, after = rule(hours, None), rule(projected, None)
                changes[after.charge] += cents(after.amount) - cents(before.amount)
                found.reasons += _reasons(before, after)
            is_moved = any(each.bpcg for each in found.intervals if day_of(each.start) == day)
            since = hours_of(day).start if found.who.kind != "import" else self._coming.start  # it need not fill a day
            if is_moved and _has_gaps(hours, since, self._coming.start, "bpcg"):
                message = "the day so far lacks input, so its floor is judged on what is known"
                found.reasons.append(Reason("bpcg", "gaps", message))
        return changes


def _reasons(before: Guarantee, after: Guarantee) -> Iterator[Reason]:
    name, change = spoken_name(after.charge), cents(after.amount) - cents(before.amount)
    if (forfeited := cents(after.forgone) - cents(before.forgone)) > 0:
        yield Reason("bpcg", "bar", f"{name} is forfeited, since {after.barred}", forfeited)
        return
    if started := _start_ups(after) - _start_ups(before):
        why = "start-up costs" if started > 0 else "start-ups scheduled day-ahead but not made in their hour"
        yield Reason("bpcg", "start_up", f"{name} counts {dollars(started)} for {why}")
    if _differ(after.total - before.total, change):
        message = f"{name} is floored at zero for the day, whose sum would go from {dollars(before.total)}"
        yield Reason("bpcg", "floor", f"{message} to {dollars(after.total)}")


def _start_ups(guarantee: Guarantee) -> Dollars:
    return sum((each.dollars for each in guarantee.startups.values()), ZERO)


def _differ(exact: Dollars, change_cents: int) -> bool:
    """By more than rounding the two trials can explain."""
    return abs(cents(exact) - change_cents) > 1


def _paid(result: HourResult | None) -> int:
    return sum(line.cents for line in result.lines if line.charge == "damap") if result else 0


def _forfeit(result: HourResult | None) -> Problem | None:
    return next((alert for alert in result.alerts if alert.kind == "forfeited"), None) if result else None


def _covered(result: HourResult | None) -> list[TimeSpan]:
    return result.covered if result else []


def _has_gaps(hours: PartyHours, start: int, end: int, kind: Kind) -> bool:
    if any(charge in result.unsettled for hour, result in hours.items() if hour < end for charge in _BY_INTERVAL[kind]):
        return True
    return bool(uncovered(TimeSpan(start, end), (span for result in hours.values() for span in result.covered)))


def _in_advisory_words(missing: Missing) -> str:
    if missing.kind != "missing_price":
        return missing.what
    return missing.what.replace("single real-time", "real-time").replace("real-time", "advisory or real-time")
