"""The black start payment, and what a failed test forfeits (Manual 5.4, App. I)."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from operator import attrgetter

from settlement.billing.draft import Draft
from settlement.billing.payments.voltage_support import CUMULATIVE
from settlement.billing.step_tally import StepTally
from settlement.events.services import BlackStart, BlackStartTest
from settlement.model.results import Quality
from settlement.model.topics import Topic
from tariff.billing.black_start import days_paid_over, days_payment
from tariff.billing.calendar import DAY
from tariff.exact import ONE, Dollars, Number, apportion, cents

_SECTION = "Manual 5.4"


def pay_black_start(draft: Draft) -> None:
    tally, all_tests = StepTally(draft), draft.standing.of(BlackStartTest)
    filed = {name: list(own) for name, own in groupby(draft.standing.of(BlackStart), attrgetter("resource"))}
    in_force = {name: filing for name, own in filed.items() if (filing := _in_force(own, draft.day))}
    for name, filing in in_force.items():
        filings = filed[name]
        if (resource := draft.standing.registered(name, draft.day)) is None:
            draft.problem(name, "unregistered", "its black start payment waits for a resource event that registers it")
            continue
        draft.add_party(resource)
        tests = [each for each in all_tests if each.resource == name and each.on <= draft.day]
        quality = draft.quality_of(*filings, *tests)
        if not tests or tests[-1].passed:
            if filing.site is None:
                _pay(tally, filing, quality)
            else:
                _pay_by_site(tally, filing, [each for each in in_force.values() if each.site == filing.site], quality)
            continue
        account = tally.account(name, "black_start", None, quality)
        account.about(Topic.TEST_FAILED, str(tests[-1].on)).remark(
            _SECTION, f"not paid: failed a test on {tests[-1].on}"
        )
        if tests[-1].on == draft.day and not filing.con_edison_kv and (len(tests) == 1 or tests[-2].passed):
            _forfeit(tally, filings, tests[-2].on if len(tests) > 1 else date.min, quality)
    tally.post()


def _in_force(filings: Sequence[BlackStart], day: date) -> BlackStart | None:
    filing = next((each for each in reversed(filings) if each.first_day <= day), None)
    return filing if filing and day <= (filing.through or day) else None


def _filed_costs(filing: BlackStart) -> Dollars:
    return filing.equipment_cost + filing.training_cost + filing.testing_cost


def _con_edison_sum(draft: Draft, filing: BlackStart) -> Dollars | None:
    """For a year, or None with a problem."""
    if (fixed := draft.rules.con_edison_black_start.get(str(filing.con_edison_kv))) is None:
        message = f"the con_edison_black_start parameter has no sum for {filing.con_edison_kv} kV"
        draft.problem(filing.resource, "missing_rate", message)
    return fixed


def _pay(tally: StepTally, filing: BlackStart, quality: Quality) -> None:
    draft, annual, monthly = tally.draft, _filed_costs(filing), filing.con_edison_kv is not None
    if monthly:
        if (fixed := _con_edison_sum(draft, filing)) is None:
            return
        annual += fixed
    account, days = tally.account(filing.resource, "black_start", None, quality), days_paid_over(draft.day, monthly)
    text = "a twelfth of the year, over the month's days" if monthly else "the filed costs, over the year from May 1"
    account.about(Topic.BLACK_START, "month" if monthly else "year")
    account.add(_SECTION, text, "annual / days", annual / days, annual=annual, days=Number(days))
    account.cut(_SECTION, CUMULATIVE, annual / days, days_payment(annual, draft.day, monthly))


def _pay_by_site(tally: StepTally, filing: BlackStart, at_site: Sequence[BlackStart], quality: Quality) -> None:
    """A site's gas turbines share its sum equally. One that failed a test loses its share, and no other gains it."""
    draft, name = tally.draft, filing.resource
    if any(each.con_edison_kv != filing.con_edison_kv for each in at_site):
        draft.problem(name, "conflict", f"the black_start events for site {filing.site} differ in con_edison_kv")
        return
    if (site := _con_edison_sum(draft, filing)) is None:
        return
    annual, units, days = _filed_costs(filing), Number(len(at_site)), Number(days_paid_over(draft.day, True))
    account = tally.account(name, "black_start", None, max(quality, draft.quality_of(*at_site)))
    text, exact = "a twelfth of its share of the site and its own costs", (site / units + annual) / days
    account.about(Topic.BLACK_START, "month")
    account.add(
        _SECTION, text, "(site / units + annual) / days", exact, site=site, units=units, annual=annual, days=days
    )
    month_cents = apportion(cents(site / 12), {each.resource: ONE for each in at_site})[name]
    posted = days_payment(12 * Number(month_cents, 100) + annual, draft.day, True)
    account.cut(_SECTION, "rounded on the month so far, so that the site's month adds up", exact, posted)


def _forfeit(tally: StepTally, filings: Sequence[BlackStart], passed: date, quality: Quality) -> None:
    """Every day's payment since the last test passed, worked again as it was on that day."""
    first = max(passed, filings[0].first_day)
    days = (first + n * DAY for n in range((tally.draft.day - first).days))
    filed = ((day, filing) for day in days if (filing := _in_force(filings, day)) and not filing.con_edison_kv)
    paid = Number(sum(days_payment(_filed_costs(filing), day, False) for day, filing in filed), 100)
    account = tally.account(filings[0].resource, "black_start_forfeited", None, quality)
    account.about(Topic.PAYMENTS_FORFEITED, str(first))
    account.add(_SECTION, f"all payments since {first}", "-paid", -paid, paid=paid)
