"""The voltage support payment, and what is withheld for failures to perform (Manual 5.1, App. I)."""

from collections.abc import Sequence
from datetime import date

from settlement.billing.draft import Draft
from settlement.billing.step_tally import Account, StepTally
from settlement.clock import HOUR, day_of, hours_of, hours_of_month
from settlement.errors import Damaged
from settlement.events.resources import Resource, VoltageSupport
from settlement.events.services import VoltageFailure, VoltageReinstatement
from settlement.facts.market_hour import Missing
from settlement.facts.voltage_failures import Penalized, excuses_for, penalized
from settlement.model.faults import FAULTS, fault
from settlement.model.results import Quality
from settlement.model.topics import Topic
from settlement.rules.ancillary import voltage_support_rate
from tariff.ancillary import voltage_support_hourly
from tariff.exact import ZERO, Dollars, Number, cents

CUMULATIVE = "rounded on the month so far, so that the month adds up"
_FAILURES = "Manual 5.1.5"


def pay_voltage_support(draft: Draft) -> None:
    tally, failures = StepTally(draft), draft.standing.of(VoltageFailure)
    reinstatements = draft.standing.of(VoltageReinstatement)
    qualified = {each.resource: each for each in draft.standing.resources(draft.day) if each.voltage_support}
    for failure in failures:
        if day_of(failure.at) == draft.day and failure.resource not in qualified:
            draft.problem(failure.resource, "unregistered", "it has a voltage_failure, but no voltage_support")
    for name, resource in qualified.items():
        own = [each for each in failures if each.resource == name and day_of(each.at) <= draft.day]
        restored = [each for each in reinstatements if each.resource == name and each.first_day <= draft.day]
        supplier = Supplier(tally, resource, draft.quality_of(resource, *own, *restored))
        try:
            if any(day_of(each.at) == draft.day and excuses_for(draft.source, each, draft.rules) for each in own):
                account = tally.account(name, "voltage_support_withheld", None, Quality.COMPLETE)
                account.about(Topic.FAILURE_EXCUSED).remark(
                    _FAILURES, "a failure during an outage or a derate is excused"
                )
            supplier.settle(penalized(draft.source, draft.standing, name, draft.day, draft.rules))
        except Missing as missing:
            draft.problem(name, missing.kind, missing.what)
            tally.doubt(name, "voltage_support_withheld", None)
        except Damaged as error:  # the folder of an earlier failure's day
            draft.problems.append(fault(name, "its voltage support", error, hours_of(draft.day)))
    tally.post()


class Supplier:
    def __init__(self, tally: StepTally, resource: Resource, quality: Quality) -> None:
        assert resource.voltage_support
        self.tally, self.draft, self.resource, self.quality = tally, tally.draft, resource, quality
        self.name = resource.resource
        self.support: VoltageSupport = resource.voltage_support

    def settle(self, failures: Sequence[Penalized]) -> None:
        self.draft.add_party(self.resource)
        if failures and failures[-1].disqualifies:
            self._bar(failures[-1].day)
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
        text = "every hour, as installed capacity" if self.support.installed_capacity else "the hours in service"
        formula, earned = "rate * mvar / 12 / month_hours * hours", hourly * hours
        account.about(
            Topic.VOLTAGE_SUPPORT, "as installed capacity" if self.support.installed_capacity else "in service"
        )
        account.add(
            "Manual App. I", text, formula, earned, rate=rate, mvar=mvar, month_hours=Number(len(month)), hours=hours
        )
        if self.support.installed_capacity:  # only then are the month's earlier days known
            before = hourly * month.index(hours_of(self.draft.day).start)
            account.cut("Manual App. I", CUMULATIVE, earned, cents(before + earned) - cents(before))

    def _hours_in_service(self) -> tuple[Number, Quality]:
        whole = hours_of(self.draft.day)
        if self.support.installed_capacity:
            return Number(len(whole)), Quality.COMPLETE
        if self.resource.kind != "generator":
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

    def _bar(self, since: date) -> None:
        account = self.tally.account(self.name, "voltage_support", None, self.quality)
        account.about(Topic.DISQUALIFIED, str(since)).remark(_FAILURES, f"not paid: disqualified since {since}")
        for line in self.draft.lines:
            if line.charge == "lost_opportunity_cost" and line.party == self.name:
                paid, text = Number(line.cents, 100), "no lost opportunity cost while disqualified"
                account = self._withheld(line.quality).about(Topic.OPPORTUNITY_COST_WITHHELD, str(since))
                account.add(_FAILURES, text, "-paid", -paid, paid=paid)

    def _withhold(self, failure: VoltageFailure, months: int) -> None:
        text = f"a {failure.kind.replace('_', '-')} failure"
        if cost := failure.replacement_cost:
            account = self._withheld().about(Topic.REPLACEMENT_COST, text)
            account.add(_FAILURES, "the cost of replacement support", "-cost", -cost, cost=cost)
        if not months:
            return
        if self.support.installed_capacity:
            rate, mvar = voltage_support_rate(self.support, self.draft.rules), self.support.mvar
            formula, amount = "-rate * mvar / 12 * months", -rate * mvar / 12 * months
            account = self._withheld().about(Topic.MONTHS_WITHHELD, text)
            account.add(_FAILURES, text, formula, amount, rate=rate, mvar=mvar, months=Number(months))
        elif len(failure.recent_payments) < months:
            raise Missing("missing_history", f"its voltage_failure needs {months} of recent_payments")
        else:
            paid: Dollars = sum(failure.recent_payments[:months], ZERO)
            account = self._withheld().about(Topic.MONTHS_WITHHELD, text, months=Number(months))
            account.add(_FAILURES, f"{text}: its latest payments", "-paid", -paid, paid=paid)
