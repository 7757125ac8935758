"""The ISO's business days, and the billing dates that hang on them (Manual 1.2 to 1.4, 2, 3.2 to 3.5)."""

from calendar import monthrange
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import cache
from typing import Literal, NamedTuple

DAY = timedelta(days=1)
METER_SUNSET_DAYS = 60
LOAD_SUNSET_DAYS = 150
CALL_METER_DAYS = 45
METER_CHALLENGE_DAYS = 55
LOAD_CHALLENGE_DAYS = 145
TRUE_UP_MONTHS = 4
CHALLENGE_MONTHS = 5
RESOLUTION_MONTHS = 2
EXTRAORDINARY_MONTHS = 4
REVIEW_DAYS = 25
SUSPENSION_BUSINESS_DAYS = 4
CURE_BUSINESS_DAYS = 2
_FEDERAL = frozenset(
    {
        "New Year's Day",
        "Birthday of Martin Luther King, Jr.",
        "Washington's Birthday",
        "Memorial Day",
        "Juneteenth National Independence Day",
        "Independence Day",
        "Labor Day",
        "Columbus Day",
        "Veterans Day",
        "Thanksgiving Day",
        "Christmas Day",
    }
)


@cache
def _holidays(year: int) -> frozenset[date]:
    """The sources do not list the ISO's holidays, so these are the federal ones, on which no wire clears."""
    import holidays  # slow to load, and most commands never ask

    # Without a language, the names follow the locale.
    named = holidays.country_holidays("US", years=year, categories=("government",), language="en_US")
    # A closure by executive order, such as Christmas Eve, is no bank holiday.
    return frozenset(day for day, name in named.items() if name.removesuffix(" (observed)") in _FEDERAL)


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _holidays(day.year)


def on_or_after(day: date) -> date:
    """A deadline on a weekend or holiday moves to the next business day (1.3.2)."""
    while not is_business_day(day):
        day += DAY
    return day


def add_business_days(day: date, count: int) -> date:
    """Back, if `count` is negative."""
    step = DAY if count > 0 else -DAY
    for _ in range(abs(count)):
        day += step
        while not is_business_day(day):
            day += step
    return day


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def days_of(month: date) -> list[date]:
    return [month.replace(day=n + 1) for n in range(monthrange(month.year, month.month)[1])]


def invoice_date(service_month: date) -> date:
    """The fifth business day after the first of the following month (1.2.3)."""
    return add_business_days(add_months(service_month.replace(day=1), 1), 5)


def due_date(issued: date, owed_to_iso: bool) -> date:
    """The first business day after the 15th, or after the 19th when the ISO pays (1.2.5)."""
    return on_or_after(issued.replace(day=16 if owed_to_iso else 20))


def deadline(initial_invoice: date, days: int) -> date:
    return on_or_after(initial_invoice + days * DAY)


def call_meter_deadline(day: date) -> date:
    """The last day on which the meter data of a day's EDRP or SCR event is in time (2)."""
    return on_or_after(day + CALL_METER_DAYS * DAY)


def cure_deadline(notice: date) -> date:
    """The last day to cure the default of a missed payment (3.5.2)."""
    return add_business_days(notice, CURE_BUSINESS_DAYS)


def _before_2009(service_month: date) -> bool:
    return service_month.year < 2009


def true_up_months(service_month: date) -> tuple[int, ...]:
    """How many months after the initial invoice each true-up comes (1.3)."""
    return (TRUE_UP_MONTHS, 6) if _before_2009(service_month) else (TRUE_UP_MONTHS,)


def challenge_deadline(service_month: date) -> date:
    """For errors other than in meter data (3.3)."""
    months = 7 if _before_2009(service_month) else CHALLENGE_MONTHS
    return on_or_after(add_months(invoice_date(service_month), months))


def last_update_for_true_up(service_month: date) -> date:
    """Updates are suspended from the next business day until the four-month true-up is issued (3.3, 3.3.3.2)."""
    return add_business_days(invoice_date(add_months(service_month, TRUE_UP_MONTHS)), -SUSPENSION_BUSINESS_DAYS - 1)


class CloseOut(NamedTuple):
    """How a service month ends (1.4)."""

    resolution: date  # the last day to resolve challenges and post the advisory invoice
    postings: tuple[date, ...]  # of the advisory invoice, in order
    extraordinary: date | None  # when such a circumstance was declared

    @property
    def advisory(self) -> date:
        return self.postings[-1]

    @property
    def review_ends(self) -> date:
        return deadline(self.advisory, REVIEW_DAYS)

    @property
    def invoice(self) -> date:
        """The month that names the first invoice after the review."""
        return next_invoice(self.review_ends)

    @property
    def on(self) -> date:
        return invoice_date(self.invoice)


def close_out_of(service_month: date, extraordinary: date | None = None, posted: Iterable[date] = ()) -> CloseOut:
    """Unless it is posted by then, the advisory invoice counts as posted on its last day, and later ones repost it."""
    months = RESOLUTION_MONTHS + (EXTRAORDINARY_MONTHS if extraordinary else 0)
    resolution, postings = on_or_after(add_months(challenge_deadline(service_month), months)), sorted(set(posted))
    if not postings or postings[0] > resolution:
        postings.insert(0, resolution)
    return CloseOut(resolution, tuple(postings), extraordinary)


def next_invoice(day: date) -> date:
    """The service month of the first initial invoice that is dated after a day."""
    month = add_months(day.replace(day=1), -1)
    return month if invoice_date(month) > day else add_months(month, 1)


class Deadlines(NamedTuple):
    """A service month's dates. Each deadline is the last day on which its data or challenge is in time."""

    initial_invoice: date
    meter_challenge: date
    meter_revision: date
    true_up: date
    load_challenge: date
    load_revision: date
    challenge: date
    close_out: date


@cache
def deadlines(service_month: date) -> Deadlines:
    first = invoice_date(service_month)
    return Deadlines(
        first,
        deadline(first, METER_CHALLENGE_DAYS),
        deadline(first, METER_SUNSET_DAYS),
        invoice_date(add_months(service_month, TRUE_UP_MONTHS)),
        deadline(first, LOAD_CHALLENGE_DAYS),
        deadline(first, LOAD_SUNSET_DAYS),
        challenge_deadline(service_month),
        close_out_of(service_month).on,
    )


MilestoneKind = Literal[
    "initial_invoice",
    "payment_to_iso",
    "payment_by_iso",
    "meter_challenge",
    "meter_revision",
    "true_up",
    "load_challenge",
    "load_revision",
    "challenge",
    "close_out",
    "first_meter_data",
    "first_meter_challenge",
    "interchange_checkout",
    "meter_updates_open",
    "meter_updates_close",
    "load_data",
    "advisory_true_up",
    "load_updates_close",
    "true_up_challenge",
    "updates_suspended",
    "updates_resume",
    "final_load_data",
    "final_load_posting",
    "advisory_second_true_up",
    "extraordinary_circumstance",
    "advisory_close_out",
    "close_out_review",
]
MOVED_BY_NOTICE: tuple[MilestoneKind, ...] = ("advisory_close_out", "close_out_review", "close_out")


class Milestone(NamedTuple):
    on: date
    kind: MilestoneKind
    title: str
    section: str
    invoice: date | None = None  # the month that names the invoice, where it is one


def milestones(service_month: date, close_out: CloseOut | None = None) -> list[Milestone]:
    """All of a service month's dates, in order. By default, no notice has moved its close-out."""
    due, month = deadlines(service_month), service_month.replace(day=1)
    true_ups = [add_months(month, later) for later in true_up_months(month)]
    found = [
        Milestone(due.initial_invoice, "initial_invoice", "Initial invoice", "Manual 1.2.3", month),
        Milestone(due_date(due.initial_invoice, True), "payment_to_iso", "Payment to the ISO", "Manual 1.2.5"),
        Milestone(due_date(due.initial_invoice, False), "payment_by_iso", "Payment by the ISO", "Manual 1.2.5"),
        Milestone(due.meter_challenge, "meter_challenge", "Last challenge of meter data", "Manual 3.3"),
        Milestone(due.meter_revision, "meter_revision", "Last revision of meter data", "Manual 1.3.2"),
        *(Milestone(invoice_date(each), "true_up", "True-up invoice", "Manual 1.3", each) for each in true_ups),
        Milestone(due.load_challenge, "load_challenge", "Last challenge of load data", "Manual 3.3"),
        Milestone(due.load_revision, "load_revision", "Last revision of load data", "Manual 1.3.2"),
        Milestone(due.challenge, "challenge", "Last challenge of anything else", "Manual 1.4"),
        *_meter_steps(month),
        *_load_steps(month),
        *_close_out_steps(close_out or close_out_of(month)),
    ]
    return sorted(found, key=lambda each: each.on)


def _meter_steps(month: date) -> Iterator[Milestone]:
    """For the meters of generators and ties. The Manual calls the five days and the three weeks approximate."""
    following, before, after = add_months(month, 1), "Manual 3.2.1.3", "Manual 3.3.2.2"
    yield Milestone(add_business_days(following - DAY, 2), "first_meter_data", "Meter data due", before)
    challenge = add_business_days(invoice_date(month), -5)
    yield Milestone(challenge, "first_meter_challenge", "Last challenge before the initial invoice", before)
    yield Milestone(on_or_after(following.replace(day=14)), "interchange_checkout", "Interchange checked out", after)
    opens = on_or_after(following.replace(day=19))
    yield Milestone(opens, "meter_updates_open", "Updates of meter data open", after)
    yield Milestone(deadline(opens, 21), "meter_updates_close", "Last update of meter data without a request", after)


def _load_steps(month: date) -> Iterator[Milestone]:
    """For the meters of loads, and the true-up that takes them."""
    due, section, last_update = deadlines(month), "Manual 3.3.3.2", last_update_for_true_up(month)
    first = due.initial_invoice
    yield Milestone(deadline(first, 70), "load_data", "Load data due", section)
    yield Milestone(deadline(first, 89), "advisory_true_up", "Advisory true-up posted", section)
    yield Milestone(deadline(first, 90), "load_updates_close", "Last update of load data without a request", section)
    yield Milestone(last_update, "true_up_challenge", "Last challenge or update for the true-up", "Manual 3.3")
    yield Milestone(add_business_days(last_update, 1), "updates_suspended", "Updates suspended", section)
    yield Milestone(add_business_days(due.true_up, 1), "updates_resume", "Updates resume", section)
    yield Milestone(deadline(first, 130), "final_load_data", "Final load data due", section)
    yield Milestone(deadline(first, 131), "final_load_posting", "Results of final load data posted", section)
    if _before_2009(month):
        yield Milestone(deadline(first, 150), "advisory_second_true_up", "Advisory second true-up posted", "Manual 3.3")


def _close_out_steps(close_out: CloseOut) -> Iterator[Milestone]:
    section = "Manual 1.4"
    if close_out.extraordinary:
        yield Milestone(close_out.extraordinary, "extraordinary_circumstance", "Extraordinary circumstance", section)
    for count, posted in enumerate(close_out.postings):
        yield Milestone(posted, "advisory_close_out", f"Advisory close-out {'re' if count else ''}posted", section)
    yield Milestone(close_out.review_ends, "close_out_review", "Last day to review the advisory close-out", section)
    yield Milestone(close_out.on, "close_out", "Close-out invoice", section, close_out.invoice)
