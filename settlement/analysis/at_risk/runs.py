"""A run of hours whose real-time bids break one rule: what it will cost, and how much of that can still be saved."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

from settlement.analysis.at_risk.records import DayRisk, Finding, HourRisk
from settlement.clock import HOUR, TimeSpan, day_of
from settlement.rules.damap import BID_RULE_REACH_H
from tariff.exact import MW, ZERO, Dollars
from tariff.performance import SCAN_S


class DamapLoss(NamedTuple):
    section: str
    hours: list[int]  # all that are barred
    amount: Dollars | None  # of those that have a schedule to assure, and are not over
    beyond_saving: Dollars | None  # the part that bids which can no longer change bar anyway
    can_be_saved: bool  # in part, at least
    above_minimum_mwh: MW


class BpcgLoss(NamedTuple):
    amount: Dollars | None
    beyond_saving: Dollars | None
    can_be_saved: bool


@dataclass
class Run:
    findings: dict[int, Finding]  # by the hour of the bid
    own_day: DayRisk
    hours: Mapping[int, HourRisk]  # of the neighbouring days too
    now: int | None
    closes_before_s: int

    @property
    def first(self) -> Finding:
        return self.findings[min(self.findings)]

    @property
    def day(self) -> date:
        return day_of(min(self.findings))

    @property
    def span(self) -> TimeSpan:
        reach = _reach(self.first)
        return TimeSpan(min(self.findings) - reach, max(self.findings) + HOUR + reach)

    def closes(self, hour: int) -> int:
        return hour - self.closes_before_s

    @cached_property
    def open_hours(self) -> list[int]:
        """Those whose bids can still be changed."""
        return [hour for hour, finding in self.findings.items() if self._is_open(hour, finding)]

    @property
    def losses(self) -> list[DamapLoss | BpcgLoss]:
        return [loss for loss in (self.damap, self.bpcg) if loss]

    @property
    def at_stake(self) -> Dollars | None:
        return _total([loss.amount for loss in self.losses])

    @property
    def beyond_saving(self) -> Dollars | None:
        return _total([loss.beyond_saving for loss in self.losses])

    @property
    def can_be_saved(self) -> bool:
        return bool(self.open_hours) and any(loss.can_be_saved for loss in self.losses)

    @cached_property
    def damap(self) -> DamapLoss | None:
        sections = {hour: finding.damap_section for hour, finding in self.findings.items() if finding.damap_section}
        barred = list(range(*self.span, HOUR) if _reach(self.first) else sections)
        left = {hour: self.hours[hour] for hour in barred if hour in self.hours and not self._is_over(hour)}
        if not left:
            return None
        lost = self._barred_for_good().intersection(left)
        return DamapLoss(
            section=sections[min(sections)],
            hours=barred,
            amount=_total([risk.margin for risk in left.values()]),
            beyond_saving=_total([left[hour].margin for hour in lost]),
            can_be_saved=len(lost) < len(left),
            above_minimum_mwh=sum((risk.above_minimum_mw for risk in left.values()), ZERO),
        )

    @cached_property
    def bpcg(self) -> BpcgLoss | None:
        """None if an earlier hour has barred the day already."""
        day = self.own_day
        own = [hour for hour, finding in self.findings.items() if finding.bars_real_time_bpcg]
        if all(map(self._is_over, own)) or (day.self_committed_at is not None and day.self_committed_at < own[0]):
            return None
        is_lost = day.self_committed_at is not None or any(
            finding.bars_real_time_bpcg and not finding.only_if_it_runs and not self._is_open(hour, finding)
            for hour, risk in day.hours.items()
            if not self._is_over(hour)
            for finding in risk.findings
        )
        return BpcgLoss(day.real_time_bpcg, day.real_time_bpcg if is_lost else ZERO, can_be_saved=not is_lost)

    def _barred_for_good(self) -> set[int]:
        """The hours whose DAMAP is barred by any of the resource's bids that can no longer change."""
        barred: set[int] = set()
        for hour, risk in self.hours.items():
            for finding in risk.findings:
                if finding.damap_section and not self._is_open(hour, finding):
                    barred.update(range(hour - _reach(finding), hour + HOUR + _reach(finding), HOUR))
        return barred

    def _is_open(self, hour: int, finding: Finding) -> bool:
        return finding.can_change and (self.now is None or self.now < self.closes(hour))

    def _is_over(self, hour: int) -> bool:
        return self.now is not None and self.now + SCAN_S >= hour + HOUR


def _reach(finding: Finding) -> int:
    """The seconds on each side of its hour that it bars too."""
    return BID_RULE_REACH_H * HOUR if finding.rule in ("energy_bid", "startup_bid") else 0


def _total(amounts: list[Dollars | None]) -> Dollars | None:
    """A part that is not known is not a zero."""
    known = [amount for amount in amounts if amount is not None]
    return sum(known, ZERO) if len(known) == len(amounts) else None
