"""The voltage support payment, and what is withheld for failures to perform (Manual 5.1, App. I)."""

from collections.abc import Sequence

from settlement.billing.draft import Draft
from settlement.billing.step_tally import Account, StepTally
from settlement.clock import HOUR, day_of, hours_of, hours_of_month
from settlement.errors import Damaged
from settlement.events.base import Fact
from settlement.events.resources import Resource, VoltageSupport
from settlement.events.services import VoltageFailure, VoltageReinstatement, VoltageRequest
from settlement.facts.market_hour import Missing
from settlement.facts.voltage_failures import PROBATION_DAYS, Penalized, excuses_for, failures_of, penalized
from settlement.facts.voltage_requests import Failure
from settlement.model.faults import FAULTS, fault
from settlement.model.phrases import time_of_day
from settlement.model.results import Quality
from settlement.model.topics import Topic
from settlement.rules.ancillary import has_time_in_service, voltage_support_rate
from tariff.ancillary import LEAST_OF_CAPABILITY, LEVEL_TOLERANCE, RESPONSE_S, voltage_support_hourly
from tariff.exact import ZERO, Dollars, Number, cents, decimal

CUMULATIVE = "rounded on the month so far, so that the month adds up"
_FAILURES = "Manual 5.1.5"


def pay_voltage_support(draft: Draft) -> None:
    tally = StepTally(draft)
    qualified = {each.resource: each for each in draft.standing.resources(draft.day) if each.voltage_support}
    for kind, name in _need_qualification(draft):
        if name not in qualified:
            draft.problem(name, "unregistered", f"it has a {kind}, but no voltage_support")
    for name, resource in qualified.items():
        supplier = Supplier(tally, resource, draft.quality_of(resource, *_record_of(draft, name)))
        try:
            for failure in failures_of(draft.standing, name):
                if day_of(failure.at) == draft.day and excuses_for(draft.source, failure, draft.rules):
                    account = tally.account(name, "voltage_support_withheld", None, Quality.COMPLETE)
                    account.about(Topic.FAILURE_EXCUSED, "", _why(failure))
                    account.remark(_FAILURES, _with_why("a failure during an outage or a derate is excused", failure))
            supplier.settle(penalized(draft.source, draft.standing, name, draft.day, draft.rules))
        except Missing as missing:
            draft.problem(name, missing.kind, missing.what)
            tally.doubt(name, "voltage_support_withheld", None)
        except Damaged as error:  # the folder of an earlier failure's day
            draft.problems.append(fault(name, "its voltage support", error, hours_of(draft.day)))
    tally.post()


def _need_qualification(draft: Draft) -> set[tuple[str, str]]:
    """By type of event and resource: the day's failures, and its requests that only a registration can judge."""
    failures = (each for own in draft.standing.voltage_failures.values() for each in own)
    unjudged = (each for each in draft.standing.of(VoltageRequest) if each.maximum and not each.capability_mvar)
    found = {(_event_of(each), each.resource) for each in failures if day_of(each.at) == draft.day}
    return found | {(each.TYPE, each.resource) for each in unjudged if day_of(each.due) == draft.day}


def _event_of(failure: Failure) -> str:
    return VoltageFailure.TYPE if failure.is_reported else VoltageRequest.TYPE


def _record_of(draft: Draft, name: str) -> list[Fact]:
    """Its reports, requests and reinstatements so far."""
    own, end = draft.standing.parties()[name], hours_of(draft.day).stop
    restored = [each for each in own.get(VoltageReinstatement, ()) if each.first_day <= draft.day]
    return [each for kind in (VoltageFailure, VoltageRequest) for each in own.get(kind, ()) if each.at < end] + restored


def _why(failure: Failure) -> str:
    """How its request was not met, if it has one."""
    if not failure.failed:
        return ""
    request, capability = failure.failed
    actual = request.actual_mvar
    asked = f"maximum {request.maximum}" if request.requested_mvar is None else _mvar(request.requested_mvar)
    if capability is None:
        miss = f"not within {decimal(100 * LEVEL_TOLERANCE)}% of that"
    else:
        direction = "leading" if request.leads else "lagging"
        miss = f"short of {decimal(100 * LEAST_OF_CAPABILITY)}% of its {direction} capability of {_mvar(capability)}"
    later = f"{RESPONSE_S // 60} minutes later"
    return f"it was asked at {time_of_day(request.at)} for {asked}, and {later} was at {_mvar(actual)}, {miss}"


def _mvar(value: Number) -> str:
    return f"{decimal(value, 6)} MVAr"


def _with_why(text: str, failure: Failure) -> str:
    return f"{text}; {why}" if (why := _why(failure)) else text


class Supplier:
    def __init__(self, tally: StepTally, resource: Resource, quality: Quality) -> None:
        assert resource.voltage_support
        self.tally, self.draft, self.resource, self.quality = tally, tally.draft, resource, quality
        self.name = resource.resource
        self.support: VoltageSupport = resource.voltage_support

    def settle(self, failures: Sequence[Penalized]) -> None:
        self.draft.add_party(self.resource)
        if failures and failures[-1].disqualifies:
            self._bar(failures[-1])
        else:
            self._pay()
        for each in failures:
            if each.day == self.draft.day:
                self._withhold(each.failure, each.months)

    def _pay(self) -> None:
        rate, mvar = voltage_support_rate(self.support, self.draft.rules), self.support.mvar
        month = hours_of_month(self.draft.day)
        hourly = voltage_support_hourly(rate * mvar, len(month))
        hours, quality = self._hours_in_service()
        account = self.tally.account(self.name, "voltage_support", None, max(quality, self.quality))
        if self.support.is_prorated:
            state = "energized" if self.support.by_hours_energized else "in service"
            text = f"the hours {state}"
        else:
            state, text = "as installed capacity", "every hour, as installed capacity"
        formula, earned = "rate * mvar / 12 / month_hours * hours", hourly * hours
        account.about(Topic.VOLTAGE_SUPPORT, state)
        account.add(
            "Manual App. I", text, formula, earned, rate=rate, mvar=mvar, month_hours=Number(len(month)), hours=hours
        )
        if not self.support.is_prorated:  # only then are the month's earlier days known
            before = hourly * month.index(hours_of(self.draft.day).start)
            account.cut("Manual App. I", CUMULATIVE, earned, cents(before + earned) - cents(before))

    def _hours_in_service(self) -> tuple[Number, Quality]:
        whole = hours_of(self.draft.day)
        if not self.support.is_prorated:
            return Number(len(whole)), Quality.COMPLETE
        if not has_time_in_service(self.resource, self.draft.rules):
            raise Missing("missing_service", "time in service is kept only for generators; register it as one")
        results = [found for hour in whole if (found := self.draft.hours.get(hour, {}).get(self.name))]
        seconds = sum(result.in_service_s for result in results)
        unsure = any(
            problem.party == self.name and problem.kind in ("gap", "unfinished", "overlap", "conflict", *FAULTS)
            for problem in self.draft.problems
        )
        by_output = (result.quality for result in results if result.marks.output_decides_service)
        quality = Quality.INCOMPLETE if unsure else max(by_output, default=Quality.COMPLETE)
        return Number(seconds, HOUR), quality

    def _withheld(self, quality: Quality = Quality.COMPLETE) -> Account:
        return self.tally.account(self.name, "voltage_support_withheld", None, max(quality, self.quality))

    def _bar(self, bar: Penalized) -> None:
        since, text = bar.day, f"not paid: disqualified since {bar.day}"
        account = self.tally.account(self.name, "voltage_support", None, self.quality)
        if bar.waits_until:
            waits = f"its reinstatement waits until {bar.waits_until}, after {PROBATION_DAYS} days without a failure"
            self.draft.problem(self.name, "early_reinstatement", f"{waits} ({_FAILURES})")
            account.about(Topic.ON_PROBATION, str(since), str(bar.waits_until), days=Number(PROBATION_DAYS))
            account.remark(_FAILURES, f"{text}; {waits}")
        else:
            account.about(Topic.DISQUALIFIED, str(since), _why(bar.failure))
            account.remark(_FAILURES, _with_why(text, bar.failure))
        for line in self.draft.lines:
            if line.charge == "lost_opportunity_cost" and line.party == self.name:
                paid, text = Number(line.cents, 100), "no lost opportunity cost while disqualified"
                account = self._withheld(line.quality).about(Topic.OPPORTUNITY_COST_WITHHELD, str(since))
                account.add(_FAILURES, text, "-paid", -paid, paid=paid)

    def _withhold(self, failure: Failure, months: int) -> None:
        text, why = f"a {failure.kind.replace('_', '-')} failure", _why(failure)
        if cost := failure.replacement_cost:
            account = self._withheld().about(Topic.REPLACEMENT_COST, text, why)
            account.add(_FAILURES, "the cost of replacement support", "-cost", -cost, cost=cost)
        if not months:
            return
        if self.support.installed_capacity:
            rate, mvar = voltage_support_rate(self.support, self.draft.rules), self.support.mvar
            formula, amount = "-rate * mvar / 12 * months", -rate * mvar / 12 * months
            account = self._withheld().about(Topic.MONTHS_WITHHELD, text, why)
            values = {"rate": rate, "mvar": mvar, "months": Number(months)}
            account.add(_FAILURES, _with_why(text, failure), formula, amount, **values)
        elif len(failure.recent_payments) < months:
            raise Missing("missing_history", f"its {_event_of(failure)} needs {months} of recent_payments")
        else:
            paid: Dollars = sum(failure.recent_payments[:months], ZERO)
            account = self._withheld().about(Topic.MONTHS_WITHHELD, text, why, months=Number(months))
            account.add(_FAILURES, _with_why(f"{text}: its latest payments", failure), "-paid", -paid, paid=paid)
