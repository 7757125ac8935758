"""Demand response: day-ahead reductions and emergency calls (Manual 4.2, 4.5; MST Sheet 140A)."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from settlement.billing.draft import Draft
from settlement.billing.payments import bpcg_demand_reduction, bpcg_scr
from settlement.billing.payments.baselines import Reductions, warn_of_changed_methods
from settlement.billing.payments.bpcg_demand_reduction import DeliveredHour
from settlement.billing.payments.bpcg_scr import CalledHour, cause_of
from settlement.billing.payments.calls import (
    asked_hours,
    call_of_hour,
    day_ahead_mw,
    overlaps,
    paid_hours,
    weather_counts_from,
)
from settlement.billing.step_tally import StepTally
from settlement.clock import HOUR, hour_of, hours_of, stamp
from settlement.events.demand import AwardedHour, DemandAward, DemandCall, Enrollment
from settlement.facts.market_hour import MarketHour, Missing, missing_lbmp
from settlement.model.results import HourResult, Party, Quality
from settlement.model.statement import SERVED_SUBZONE
from settlement.model.topics import Topic
from tariff.billing import demand_response as formulas
from tariff.billing.calendar import DAY
from tariff.exact import MW, ZERO, Number, Price
from tariff.revisions import Correction

_APP_B, _SCR = "Manual App. B", "MST Sheet 140A"
_CONVERSION = {"scr": "MST 4.4.2.5", "edrp": "MST 4.4.2.6"}  # of day-ahead capacity, in a call


def pay_demand_response(draft: Draft) -> None:
    start, tally = hours_of(draft.day).start, StepTally(draft)
    enrolled = {each.resource: each for each in draft.standing.of(Enrollment) if each.first_day <= draft.day}
    awards = {each.resource: each for each in draft.billing(start).of(DemandAward)}
    calls = draft.billing(start).of(DemandCall)
    if enrolled:  # yesterday's call may be paid past midnight
        yesterday = draft.billing(hours_of(draft.day - DAY).start).of(DemandCall)
        calls += [call for call in yesterday if paid_hours(call)[-1] >= start]
    markets = cache(partial(MarketHour, draft.source))
    for name in sorted(awards.keys() | {call.resource for call in calls}):
        if name not in enrolled:
            draft.problem(name, "unregistered", "its demand response waits for an enrollment event")
            draft.unsettled_demand += [(kind, "", start) for kind in (DemandAward.TYPE, DemandCall.TYPE)]
        elif _joins(draft, enrolled[name]):
            provider = Provider(tally, enrolled[name], awards.get(name), markets)
            provider.settle_award()
            provider.settle_calls([call for call in calls if call.resource == name])
            if draft.rules.has(Correction.BASELINE_CHANGED):
                warn_of_changed_methods(draft, enrolled[name])
    tally.post()


def _joins(draft: Draft, enrollment: Enrollment) -> bool:
    """A demand side resource may be enrolled under its own name, if that changes neither its payee nor its place."""
    who = Party("demand_response", enrollment.provider, enrollment.zone, enrollment.subzone)
    known = draft.parties.setdefault(enrollment.resource, who)
    if (known.supplier, known.subzone) == (who.supplier, who.subzone):
        return True
    draft.problem(enrollment.resource, "conflict", "its enrollment and its other events differ in supplier or subzone")
    return False


def _runs(hours: Sequence[AwardedHour]) -> list[list[AwardedHour]]:
    """Of hours that follow one another."""
    runs: list[list[AwardedHour]] = []
    for each in hours:
        if runs and runs[-1][-1].hour + HOUR == each.hour:
            runs[-1].append(each)
        else:
            runs.append([each])
    return runs


class Provider:
    """One enrolled resource's day."""

    def __init__(
        self, tally: StepTally, enrollment: Enrollment, award: DemandAward | None, markets: Callable[[int], MarketHour]
    ) -> None:
        self.tally, self.draft, self.markets = tally, tally.draft, markets
        self.enrollment, self.name, self.award = enrollment, enrollment.resource, award
        self.quality = self.draft.quality_of(enrollment, award) if award else self.draft.quality_of(enrollment)
        self.scheduled = [each for each in award.hours if each.mw] if award else []

    def settle_award(self) -> None:
        delivered: list[DeliveredHour] = []
        for run in _runs(self.scheduled):
            reductions = Reductions(self.draft, self.enrollment, "day_ahead", [int(each.hour) for each in run])
            for each in run:
                try:
                    self._settle_hour(each, reductions, delivered)
                except Missing as missing:
                    self._lacks(DemandAward.TYPE, "demand_incentive", each.hour, missing)
                    self.tally.doubt(self.enrollment.lse, "demand_imbalance_lse", each.hour)
        if self.award and len(delivered) == len(self.scheduled):
            bpcg_demand_reduction.pay(self.tally, self.award, delivered)

    def _settle_hour(self, scheduled: AwardedHour, reductions: Reductions, delivered: list[DeliveredHour]) -> None:
        hour, mw, lse = int(scheduled.hour), scheduled.mw, self.enrollment.lse
        try:
            da, quality = self._lbmp("da", self.enrollment.ptid, hour)
        except Missing:
            self.tally.doubt(lse, "demand_energy", hour)
            raise
        account = self.tally.account(lse, "demand_energy", hour, quality).about(Topic.REDUCTION_SCHEDULED)
        account.add(_APP_B, f"the reduction scheduled for {self.name}", "mw * lbmp", mw * da, mw=mw, lbmp=da)

        found = reductions.of(hour)
        signed, measured = found or (mw, Quality.ESTIMATED)
        reduced = max(signed, ZERO)
        quality, text = max(quality, measured), "the reduction" if found else "no meter data yet, so as scheduled"
        account = self.tally.account(self.name, "demand_incentive", hour, quality)
        actual = min(reduced, mw)
        account.about(Topic.REDUCTION_DELIVERED if found else Topic.REDUCTION_UNMETERED)
        account.add(_APP_B, text, "min(reduced, mw) * lbmp", actual * da, reduced=reduced, mw=mw, lbmp=da)
        delivered.append(DeliveredHour(scheduled, actual, reduced - signed, da, quality))
        if actual < mw:
            self._imbalance(hour, mw - actual, da, quality)

    def _imbalance(self, hour: int, short: MW, da: Price, quality: Quality) -> None:
        rt, priced = self._lbmp("rt", self.enrollment.ptid, hour)
        account = self.tally.account(self.name, "demand_imbalance", hour, max(quality, priced))
        text = "the shortfall, at the higher LBMP"
        account.about(Topic.REDUCTION_SHORT)
        account.add(_APP_B, text, "-short * max(da, rt)", -short * max(da, rt), short=short, da=da, rt=rt)
        if self.enrollment.lse != self.enrollment.provider:
            account.about(Topic.PAID_BY_LSE)
            account.add(_APP_B, "less what its LSE pays", "short * da", short * da, short=short, da=da)
            account = self.tally.account(self.enrollment.lse, "demand_imbalance_lse", hour, quality)
            account.about(Topic.SERVED_REDUCTION_SHORT)
            account.add(_APP_B, f"the shortfall of {self.name}", "-short * da", -short * da, short=short, da=da)

    def settle_calls(self, calls: Sequence[DemandCall]) -> None:
        """Today's, and those of yesterday that are paid past midnight. They share one guarantee (MST 4.10.8)."""
        whole, called, complete = hours_of(self.draft.day), [], True
        takers = {hour: call_of_hour(calls, hour) for hour in whole} if calls else {}
        for call in calls:
            hours = [hour for hour, taker in takers.items() if taker is call]
            same_day = [each for each in calls if each.day == call.day]
            reductions = self._reductions(call, hours, same_day)
            for hour in hours:
                try:
                    called.append(self._pay_call(call, hour, reductions, same_day))
                except Missing as missing:
                    self._lacks(DemandCall.TYPE, call.program, hour, missing)
                    if call.for_subzone:
                        self.draft.unsettled_demand.append((DemandCall.TYPE, call.for_subzone, int(hour)))
                    complete = False
        for hour in overlaps([call for call in calls if call.day == whole.start]).intersection(whole):
            self.draft.problem(self.name, "overlapping_calls", "two of its calls overlap; each hour is paid once", hour)
        self._warn_of_services(calls)
        if complete:
            bpcg_scr.pay(self.tally, self.name, called)

    def _own_hour(self, hour: int) -> HourResult | None:
        """As a demand side resource, if it is enrolled under that name."""
        return self.draft.hours.get(hour, {}).get(self.name)

    def _warn_of_services(self, calls: Sequence[DemandCall]) -> None:
        for hour, program in sorted({(hour, call.program) for call in calls for hour in asked_hours(call)}):
            if (own := self._own_hour(hour)) and own.marks.rt_services:
                breach = "it offered or held real-time regulation or reserves in an hour of a call"
                self.draft.problem(self.name, "bid_rule", f"{breach} ({_CONVERSION[program]})", hour)

    def _sold_day_ahead(self, hour: int, same_day: Sequence[DemandCall]) -> tuple[MW, Quality]:
        """A schedule's energy and an award are the same sale, as are the rest of a schedule and a call's figure."""
        awarded = sum((each.mw for each in self.scheduled if each.hour == hour), ZERO)
        other, quality = day_ahead_mw(same_day, hour), self.draft.quality_of(*same_day)
        if (own := self._own_hour(hour)) and self.draft.rules.has(Correction.SCHEDULE_IN_A_CALL):
            other = max(other, own.da_services_mw + max(own.da_energy_mw - awarded, ZERO))
            if own.marks.disputed:
                quality = Quality.INCOMPLETE
        return awarded + other, quality

    def _reductions(self, call: DemandCall, hours: Sequence[int], same_day: Sequence[DemandCall]) -> Reductions:
        if not self.draft.rules.has(Correction.WEATHER_BEFORE_THE_CALL):
            return Reductions(self.draft, self.enrollment, call.program, hours)
        weather_from = weather_counts_from(call, same_day)
        return Reductions(self.draft, self.enrollment, call.program, paid_hours(call), weather_from)

    def _pay_call(
        self, call: DemandCall, hour: int, reductions: Reductions, same_day: Sequence[DemandCall]
    ) -> CalledHour:
        if (found := reductions.of(hour)) is None:
            raise Missing("missing_reduction", "no demand_reduction or site_load verifies its response")
        reduced, measured = found
        place = (hour - hour_of(call.start)) // HOUR
        sold, stated = self._sold_day_ahead(hour, same_day)
        mwh, quality = max(reduced - sold, ZERO), max(measured, self.quality, stated)
        if not mwh:
            if reduced > 0:
                account = self.tally.account(self.name, call.program, hour, quality)
                account.about(Topic.REDUCTION_ALREADY_SOLD, reduced=reduced, day_ahead=sold)
                account.remark(_CONVERSION[call.program], "not paid again: all of it was scheduled day-ahead")
            return CalledHour(call, hour, ZERO, sold, ZERO, quality)
        ptid = self.enrollment.ptid if self.enrollment.zone_ptid is None else self.enrollment.zone_ptid
        lbmp, priced = self._lbmp("rt", ptid, hour)
        quality = max(quality, priced)
        account = self.tally.account(self.name, call.program, hour, quality).about(Topic.REDUCTION_CALLED)
        account.arose(cause_of(call), mwh)
        if call.for_subzone:
            self.draft.determinants.setdefault(SERVED_SUBZONE, {})[f"{self.name} {stamp(hour)}"] = call.for_subzone
        values = {"reduced": reduced, "day_ahead": sold, "lbmp": lbmp}
        if call.program == "edrp" and place < formulas.floor_hours(len(asked_hours(call))):
            floor, formula = self.draft.rules.edrp_floor_price, "(reduced - day_ahead) * max(floor, lbmp)"
            text = "the reduction, at no less than the floor price"
            account.add("Manual 4.5", text, formula, mwh * max(floor, lbmp), floor=floor, **values)
        else:
            section = _SCR if call.program == "scr" else "Manual 4.5"
            account.add(
                section, "the reduction, at the zonal LBMP", "(reduced - day_ahead) * lbmp", mwh * lbmp, **values
            )
        return CalledHour(call, hour, mwh, sold, lbmp, quality)

    def _lbmp(self, market: str, ptid: int, hour: int) -> tuple[Number, Quality]:
        prices = self.markets(hour)
        if (found := prices.lbmp(market, ptid, hour, hour + HOUR)) is None:
            raise missing_lbmp(market, ptid)
        return found.price, Quality.INCOMPLETE if prices.disputes(ptid, "") else self.quality

    def _lacks(self, kind: str, charge: str, hour: int, missing: Missing) -> None:
        self.draft.problem(self.name, missing.kind, missing.what, hour)
        self.draft.unsettled_demand.append((kind, self.enrollment.subzone, int(hour)))
        account = self.tally.account(self.name, charge, hour, Quality.COMPLETE)
        account.about(Topic.UNSETTLED, missing.what).remark("Manual App. D", f"unsettled: {missing.what}")
