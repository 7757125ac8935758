"""A run on a whole day's file: it reads nothing that came after it, and expects no shutdown where the bids end."""

from tests.dispatch.test_rtc import BASE, DEAR, QUEBEC, deal
from tests.support.dispatching import load, period, requirement, rtc, rtd, turbine, unit
from tests.support.market import at, schedule


def test_an_outage_is_not_foreseen_before_it_is_known():
    trip = period("availability", "A", available_mw=0, start=at(14, 15))
    assert rtd(BASE, DEAR, load(90), trip).advised("A") == [90, 0, 0, 0]
    assert rtd(BASE, DEAR, load(90), trip | {"known_from": at(14)}).advised("A") == [90, 0, 0, 0]
    assert rtd(BASE, DEAR, load(90), trip | {"known_from": at(14, 1)}).advised("A") == [90] * 4


def test_later_news_replaces_a_plan_that_has_yet_to_start():
    planned = period("availability", "A", available_mw=50, start=at(14, 15), known_from=at(13))
    called_off = period("availability", "A", available_mw=100, start=at(14, 2), known_from=at(14, 2))
    market = BASE, DEAR, load(90), planned, called_off
    assert rtd(*market).advised("A") == [90, 50, 50, 50]
    assert rtd(*market, when=at(14, 5)).advised("A") == [90] * 4


def test_a_later_runs_commitment_is_not_foreseen():
    market = BASE, DEAR, turbine(), load(170)
    later = rtc(*market, when=at(14, 15))
    assert later.commitments() == [("GT", True, "14:30", "15:30")]
    assert rtd(*market, later.events).advised("GT") == [0] * 4
    assert rtd(*market, later.events, when=at(14, 15)).advised("GT") == [0, 50, 50, 50]


def test_rtd_follows_the_advice_on_an_import_until_rtc_has_scheduled_it():
    market = BASE, DEAR, load(100), deal(QUEBEC)
    first = rtc(*market)
    second = rtc(*market, load(130, start=at(14, 30)), first.events, when=at(14, 15))
    known = *market, first.events, first.advisory
    assert rtd(*known, second.events, second.advisory).advisory == rtd(*known).advisory


def test_where_every_bid_ends_the_last_hours_plan_is_kept():
    slow = unit("SLOW", now=80, bid={"min_gen_mw": 40, "min_gen_price": 20})
    awards = [schedule(hour, "SLOW", energy_mw=80) for hour in (17, 18)]
    needs = load(90, end=at(23)), requirement("total10", 50, end=at(23))
    run = rtc(slow, turbine(), awards, deal(QUEBEC, bid=0), *needs, when=at(18, 45))
    assert (run.events, run.advised("SLOW"), run.short) == ([], [80] * 10, {})
    assert "no resource has a bid from 19:00 EDT, so the last bids and schedules are kept" in run.run.notes
