"""Which of a month's deadlines is next, and by which clock. The dates are counted by hand from Manual 1.2 to 3.3."""

from datetime import date

import pytest

from console.views.months import deadlines
from tariff.billing.calendar import milestones

D = date.fromisoformat
JUNE = D("2024-06-01")


def test_a_months_dates_are_in_order_and_name_their_invoices():
    assert [(each.kind, str(each.day), each.invoice) for each in deadlines(milestones(JUNE), JUNE, None).items] == [
        ("first_meter_challenge", "2024-07-01", None),
        ("first_meter_data", "2024-07-02", None),
        ("initial_invoice", "2024-07-09", "2024-06"),  # July 4 is a holiday
        ("interchange_checkout", "2024-07-15", None),  # the 14th is a Sunday
        ("payment_to_iso", "2024-07-16", None),
        ("meter_updates_open", "2024-07-19", None),
        ("payment_by_iso", "2024-07-22", None),
        ("meter_updates_close", "2024-08-09", None),
        ("meter_challenge", "2024-09-03", None),  # day 55 is Labor Day
        ("meter_revision", "2024-09-09", None),
        ("load_data", "2024-09-17", None),
        ("advisory_true_up", "2024-10-07", None),  # day 89 is a Sunday
        ("load_updates_close", "2024-10-07", None),
        ("true_up_challenge", "2024-11-01", None),
        ("updates_suspended", "2024-11-04", None),
        ("true_up", "2024-11-08", "2024-10"),
        ("updates_resume", "2024-11-12", None),  # after Veterans Day
        ("final_load_data", "2024-11-18", None),  # days 130 and 131 are a weekend
        ("final_load_posting", "2024-11-18", None),
        ("load_challenge", "2024-12-02", None),
        ("load_revision", "2024-12-06", None),
        ("challenge", "2024-12-09", None),
        ("advisory_close_out", "2025-02-10", None),
        ("close_out_review", "2025-03-07", None),
        ("close_out", "2025-04-08", "2025-03"),
    ]


def test_a_month_before_2009_has_two_true_ups():
    items = deadlines(milestones(D("2008-06-01")), JUNE, None).items
    assert [each.invoice for each in items if each.kind == "true_up"] == ["2008-10", "2008-12"]
    assert [each.day for each in items if each.kind == "advisory_second_true_up"] == [D("2008-12-08")]  # from July 9


@pytest.mark.parametrize(
    ("today", "feed_day", "clock", "following"),
    [
        ("2024-09-09", "2024-09-09", "calendar", ("meter_revision", 0)),  # the day itself is in time
        ("2024-09-10", "2024-09-01", "calendar", ("load_data", 7)),  # a feed that is behind gives no more time
        ("2025-04-08", "2024-06-15", "calendar", ("close_out", 0)),
        ("2025-04-09", "2024-06-15", "feed", ("first_meter_challenge", 16)),
        ("2026-01-01", "2025-04-08", "feed", ("close_out", 0)),
        ("2026-01-01", "2025-04-09", "calendar", None),
        ("2026-01-01", None, "calendar", None),
    ],
)
def test_the_calendar_judges_until_all_have_passed_and_then_a_replays_own_day(today, feed_day, clock, following):
    found = deadlines(milestones(JUNE), D(today), feed_day and D(feed_day))
    assert (found.clock, found.next and (found.next.kind, found.next.days_left)) == (clock, following)
    assert str(found.judged_on) == (feed_day if clock == "feed" else today)
