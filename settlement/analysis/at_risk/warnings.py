"""Turns a resource's findings into `at_risk` alerts: one for each run of hours whose bids break one rule."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from settlement.analysis.alerts import Alert
from settlement.analysis.at_risk.records import DayRisk, Finding, HourRisk, Rule
from settlement.clock import HOUR, TimeSpan, day_of, hours_of, stamp
from settlement.model.phrases import dollars, listed, time_of_day
from settlement.rules.damap import BID_RULE_REACH_H
from settlement.rules.tally import joined_spans
from tariff.exact import ZERO, Dollars, cents, money
from tariff.parameters import Rulebook
from tariff.performance import SCAN_S

Present = Callable[[date], int | None]  # the time by which a day's bids are judged, if that is known

_SUBJECTS: dict[Rule, str] = {
    "startup_bid": "real-time start-up bid",
    "regulation_offer": "real-time regulation offer",
    "day_ahead_mode": "day-ahead bid",
}
_DAMAP_ASSUMES = "the ISO holds it at minimum generation with no reserves or regulation, at day-ahead prices"
_BPCG_ASSUMES = "it runs those hours at its minimum, at the day-ahead price, on top of its BPCG so far"
_MOST_REMEDIES = 3


def resource_alerts(name: str, days: Mapping[date, DayRisk], rulebook: Rulebook, present: Present) -> Iterator[Alert]:
    """`days` should hold the neighbours of a day too, since a raised bid bars across midnight."""
    hours = {hour: risk for own in days.values() for hour, risk in own.hours.items()}
    for day, own in days.items():
        now, closes_before_s = present(day), 60 * rulebook.on(day).real_time_bids_close_minutes
        for findings in _runs(own):
            if next(iter(findings.values())).rule == "day_ahead_mode":
                alert = _day_ahead_alert(name, findings, own, now)
            else:
                alert = _RealTimeRun(findings, own, hours, now, closes_before_s).alert(name)
            if alert:
                yield alert


def _runs(day: DayRisk) -> list[dict[int, Finding]]:
    """Consecutive hours' findings of one kind. The day-ahead bid is sent whole, so its hours make one run."""
    runs: list[dict[int, Finding]] = []
    latest: dict[tuple[Rule, bool], dict[int, Finding]] = {}
    for hour in sorted(day.hours):
        for finding in day.hours[hour].findings:
            run = latest.get((finding.rule, finding.can_change))
            if run is None or (hour - HOUR not in run and finding.rule != "day_ahead_mode"):
                run = latest[finding.rule, finding.can_change] = {}
                runs.append(run)
            run[hour] = finding
    return runs


def _day_ahead_alert(name: str, findings: dict[int, Finding], own: DayRisk, now: int | None) -> Alert | None:
    first, day = min(findings), day_of(min(findings))
    whole = hours_of(day)
    if own.is_scheduled or (now is not None and now >= whole.start):  # the day-ahead market has had its say
        return None
    remedy = f"{findings[first].remedy}."
    found = f"{_found(findings)} If it is scheduled, that bars day-ahead BPCG for the whole day (Att. C 2.1)."
    timing = "There is time until the day-ahead market closes."
    return Alert(
        id=_id(name, findings),
        kind="at_risk",
        message=f"{found} What is at stake is not known until then. {remedy} {timing}",
        day=day,
        party=name,
        start=stamp(first),
        end=stamp(max(findings) + HOUR),
        seconds=HOUR * len(findings),
        finding=found,
        charges=["bpcg_da"],
        sections=["Att. C 2.1"],
        remedy=remedy,
    )


class _Loss(NamedTuple):
    charges: list[str]
    section: str
    what: str
    amount: Dollars | None
    assumes: str
    beyond_saving: Dollars | None  # the part that bids which can no longer change bar anyway


@dataclass
class _RealTimeRun:
    findings: dict[int, Finding]  # by the hour of the bid
    day: DayRisk
    hours: Mapping[int, HourRisk]  # of the neighbouring days too
    now: int | None
    closes_before_s: int

    def alert(self, name: str) -> Alert | None:
        losses = [loss for loss in (self._damap_loss(), self._bpcg_loss()) if loss]
        stake, can_change = _total([loss.amount for loss in losses]), self._first.can_change
        if not losses or (stake == ZERO and not can_change):  # then there is nothing to lose, and nothing to do
            return None
        assumption = f"assuming that {', and that '.join(loss.assumes for loss in losses)}"
        amount = "What is at stake is not known without the day-ahead bid and prices."
        if stake is not None:
            amount = f"{dollars(stake)} is at stake, {assumption}."
            if self._open and (lost := _total([loss.beyond_saving for loss in losses])):
                amount += f" Bids that can no longer change bar {dollars(lost)} of it."
        found = f"{_found(self.findings)} That bars {', and '.join(loss.what for loss in losses)}."
        span, remedy = self._span, self._remedy()
        return Alert(
            id=_id(name, self.findings),
            kind="at_risk",
            message=f"{found} {amount} {remedy} {self._timing()}",
            day=day_of(min(self.findings)),
            party=name,
            start=stamp(span.start),
            end=stamp(span.end),
            seconds=span.end - span.start,
            finding=found,
            charges=[charge for loss in losses for charge in loss.charges],
            sections=[loss.section for loss in losses],
            at_stake=None if stake is None else money(cents(stake)),
            assumption=None if stake is None else assumption,
            remedy=remedy,
            deadline=stamp(self._closes(min(self._open, default=max(self.findings)))) if can_change else None,
            in_time=None if self.now is None and can_change else bool(self._open),
        )

    @property
    def _first(self) -> Finding:
        return self.findings[min(self.findings)]

    @property
    def _span(self) -> TimeSpan:
        reach = _reach(self._first)
        return TimeSpan(min(self.findings) - reach, max(self.findings) + HOUR + reach)

    def _is_over(self, hour: int) -> bool:
        return self.now is not None and self.now + SCAN_S >= hour + HOUR

    def _closes(self, hour: int) -> int:
        return hour - self.closes_before_s

    @cached_property
    def _open(self) -> list[int]:
        """The hours whose bids can still be changed."""
        return [hour for hour, finding in self.findings.items() if self._is_open(hour, finding)]

    def _is_open(self, hour: int, finding: Finding) -> bool:
        return finding.can_change and (self.now is None or self.now < self._closes(hour))

    def _damap_loss(self) -> _Loss | None:
        """In the hours that have a day-ahead schedule to assure, and are not over."""
        sections = {hour: finding.damap_section for hour, finding in self.findings.items() if finding.damap_section}
        barred = list(range(*self._span, HOUR) if _reach(self._first) else sections)
        if not (left := [hour for hour in barred if hour in self.hours and not self._is_over(hour)]):
            return None
        section = sections[min(sections)]
        spans = listed([f"from {time_of_day(each.start)} to {time_of_day(each.end)}" for each in _spans(barred)])
        margin = _total([self.hours[hour].margin for hour in left])
        lost = _total([self.hours[hour].margin for hour in self._barred_for_good().intersection(left)])
        return _Loss(["damap"], section, f"DAMAP {spans} ({section})", margin, _DAMAP_ASSUMES, lost)

    def _barred_for_good(self) -> set[int]:
        """The hours whose DAMAP is barred by any of the resource's bids that can no longer change."""
        barred: set[int] = set()
        for hour, risk in self.hours.items():
            for finding in risk.findings:
                if finding.damap_section and not self._is_open(hour, finding):
                    barred.update(range(hour - _reach(finding), hour + HOUR + _reach(finding), HOUR))
        return barred

    def _bpcg_loss(self) -> _Loss | None:
        """None if another hour has barred the day already, or is bound to."""
        own = [hour for hour, finding in self.findings.items() if finding.bars_real_time_bpcg]
        if all(map(self._is_over, own)):
            return None
        if self.day.self_committed_at is not None and self.day.self_committed_at < own[0]:
            return None
        committing = [(h, f) for h, risk in self.day.hours.items() for f in risk.findings if f.bars_real_time_bpcg]
        if self._first.can_change and not all(finding.can_change for _, finding in committing):
            return None
        is_lost = any(not self._is_open(hour, finding) and not self._is_over(hour) for hour, finding in committing)
        lost = self.day.real_time_bpcg if is_lost or self.day.self_committed_at is not None else ZERO
        charges, what = ["bpcg_rt", "bpcg_supplemental"], "real-time BPCG for the whole day (Att. C 4.1)"
        return _Loss(charges, "Att. C 4.1", what, self.day.real_time_bpcg, _BPCG_ASSUMES, lost)

    def _remedy(self) -> str:
        """For the hours that are still open, if any are."""
        hours_by_remedy: dict[str, list[int]] = {}
        for hour in self._open or self.findings:
            hours_by_remedy.setdefault(self.findings[hour].remedy, []).append(hour)
        if len(hours_by_remedy) == 1:
            return f"{next(iter(hours_by_remedy))}."
        remedies = [f"{remedy} for {_named(hours)}." for remedy, hours in hours_by_remedy.items()]
        if len(remedies) > _MOST_REMEDIES:
            remedies[_MOST_REMEDIES:] = ["The later hours need the like."]
        return " ".join(remedies)

    def _timing(self) -> str:
        if not self._first.can_change:
            return "It is too late for this day."
        if not self._open:
            last = max(self.findings)
            return f"It is too late: bids for {time_of_day(last)} closed at {self._closing_time(last)}."
        first = min(self._open)
        closes = f"for {time_of_day(first)} close at {self._closing_time(first)}."
        if self.now is None:
            return f"Bids {closes}"
        if closed := [hour for hour in self.findings if hour < first]:
            return f"It is too late for {_named(closed)}, but there is still time for the rest: bids {closes}"
        return f"There is still time: bids {closes}"

    def _closing_time(self, hour: int) -> str:
        closes = self._closes(hour)
        return time_of_day(closes) + (" the day before" if day_of(closes) < day_of(hour) else "")


def _reach(finding: Finding) -> int:
    """The seconds on each side of its hour that it bars too."""
    return BID_RULE_REACH_H * HOUR if finding.rule in ("energy_bid", "startup_bid") else 0


def _total(amounts: list[Dollars | None]) -> Dollars | None:
    """A part that is not known is not a zero."""
    known = [amount for amount in amounts if amount is not None]
    return sum(known, ZERO) if len(known) == len(amounts) else None


def _id(name: str, findings: dict[int, Finding]) -> str:
    """It stays while the run's first hour is at fault."""
    first = min(findings)
    rule = findings[first].rule if findings[first].can_change else f"{findings[first].rule}_day_ahead"
    return f"{day_of(first)}/at_risk/{name}/{rule}-{(first - hours_of(day_of(first)).start) // HOUR:02d}"


def _found(findings: dict[int, Finding]) -> str:
    """The sentence that says what is wrong, with the first hour's figures."""
    first = findings[min(findings)]
    alike = [hour for hour, finding in findings.items() if finding.figures == first.figures]
    found = f"The {_SUBJECTS.get(first.rule, 'real-time bid')} for {_named(alike)} is {first.figures}"
    if others := [hour for hour in findings if hour not in alike]:
        found += f"; the same rule catches {_named(others)}"
    return f"{found}."


def _spans(hours: list[int]) -> list[TimeSpan]:
    return joined_spans([TimeSpan(hour, hour + HOUR) for hour in hours])


def _named(hours: list[int]) -> str:
    """Hours by their starts, as bids are: "16:00", or "16:00 through 18:00"."""
    names = [
        time_of_day(start) if end - start == HOUR else f"{time_of_day(start)} through {time_of_day(end - HOUR)}"
        for start, end in _spans(hours)
    ]
    return listed(names)
