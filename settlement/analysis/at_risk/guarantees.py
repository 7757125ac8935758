"""What a self-commitment would cost a resource's day, by the rules that settle it."""

from collections.abc import Mapping

from msgspec.structs import replace

from settlement.analysis.at_risk.records import DayRisk, HourRisk
from settlement.clock import HOUR
from settlement.model.results import HourResult, PartyHours
from settlement.rules.bpcg import real_time, supplemental
from tariff.exact import ZERO, Dollars


def day_risk(risks: dict[int, HourRisk], hours: PartyHours) -> DayRisk:
    """`hours` are the resource's results so far."""
    committing = {
        hour: risk.shortfall
        for hour, risk in risks.items()
        if hour in hours and any(finding.bars_real_time_bpcg for finding in risk.findings)
    }
    return DayRisk(
        risks,
        real_time_bpcg=_forfeited(hours, committing) if committing else ZERO,
        self_committed_at=next((hour for hour, result in hours.items() if result.marks.rt_self_committed), None),
        is_scheduled=any(result.marks.scheduled for result in hours.values()),
    )


def _forfeited(hours: PartyHours, shortfalls: Mapping[int, Dollars | None]) -> Dollars | None:
    """The day as it would stand once those hours had run. The shortfalls stand for what is left of each."""
    foreseen = dict(hours)
    for hour, shortfall in shortfalls.items():
        covered = hours[hour].covered
        if (left_s := hour + HOUR - (covered[-1].end if covered else hour)) > 0:
            if shortfall is None:
                return None
            foreseen[hour] = _self_committed(hours[hour], shortfall * left_s / HOUR)
    return real_time.for_the_day(foreseen, None).forgone + supplemental.for_the_day(foreseen, None).forgone


def _self_committed(result: HourResult, shortfall: Dollars) -> HourResult:
    terms = result.daily_terms | {"bpcg_rt": result.daily_terms.get("bpcg_rt", ZERO) + shortfall}
    return replace(result, daily_terms=terms, marks=replace(result.marks, rt_self_committed=True))
