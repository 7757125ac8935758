"""Warnings of bids that will bar uplift, from events to the list of alerts, on a real Redis.

Scheduled at 150 MW with the day-ahead LBMP at $35, the unit's margin above its 50 MW minimum is
100 x 35 - (50 x 20 + 50 x 30) = $1,000 an hour.
"""

import random
from datetime import date, datetime, timedelta
from time import time

import pytest

from agents.settling.rounds import Settler
from settlement.clock import HOUR, day_of, hour_of, stamp
from state.restore import restore
from state.tables.days.situation import Monitor
from streams.records import topics
from tariff.parameters import Rulebook
from tests.support.market import UNIT, amount, at, bid, prices, resource, run, schedule, settle
from tests.support.seeds import seeds
from tests.support.settling import add, work
from tests.support.stack import Service, eventually

RAISED = {"steps": [[100, 20], [150, 34], [200, 50]]}
EARNED = [resource(), bid(8), *prices(8, rt=10), *run(8, 50)]  # BPCG of 50 MW x ($40 - $10) = $1,500
DAMAP_ASSUMED = "the ISO holds it at minimum generation with no reserves or regulation, at day-ahead prices"


class Market:
    def __init__(self, store):
        self.store, self.settler, self.monitor = store, Settler(store), Monitor(store)

    def send(self, *events):
        add(self.store, list(events))
        work(self.store, self.settler)
        return self.alerts()

    def alerts(self):
        found = self.monitor.look().alerts
        assert [alert for alert in found if alert.kind == "fault"] == []
        return [alert for alert in found if alert.kind == "at_risk"]


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Service("127.0.0.1:9", tmp_path_factory.mktemp("risk")) as service:  # these never speak to a broker
        yield service.store


@pytest.fixture
def market(redis):
    redis.redis.one("FLUSHALL")
    restore(redis)
    return Market(redis)


def scheduled(hours=range(12, 21), offer=None, unit=None, **award):
    facts = [resource(**unit or {})]
    for hour in hours:
        facts += [bid(hour, **offer or {}), schedule(hour, **{"energy_mw": 150} | award), *prices(hour)]
    return facts


def feed_at(hour, minute=0, second=0):
    """Another unit's scan, which sets the feed's time."""
    return {"type": "scan", "resource": "OTHER", "at": at(hour, minute, second), "mw": 0, "rtd_mw": 0}


def test_a_raised_bid_is_named_with_its_hours_rule_stake_remedy_and_deadline_until_it_is_corrected(market):
    assert market.send(*scheduled(), feed_at(12)) == []
    (alert,) = market.send(bid(16, "rt", **RAISED))
    assert alert.message == (
        "The real-time bid for 16:00 is $4 above the day-ahead bid between 100 and 150 MW. "
        f"That bars DAMAP from 14:00 to 19:00 (MST 25.2.2.4). $5,000 is at stake, assuming that {DAMAP_ASSUMED}. "
        "Bid $30 or less between 100 and 150 MW. There is still time: bids for 16:00 close at 14:45."
    )
    assert (alert.party, alert.start, alert.end, alert.deadline) == (UNIT, at(14), at(19), at(14, 45))
    assert (alert.charges, alert.sections) == (["damap"], ["MST 25.2.2.4"])
    assert (alert.at_stake, alert.in_time, alert.forgone) == ("5000.00", True, None)
    assert market.send(bid(16, "rt", rev=1)) == []


def test_time_runs_out_at_the_close_and_the_stake_shrinks_as_the_hours_pass(market):
    (first,) = market.send(*scheduled(), bid(16, "rt", **RAISED), feed_at(14, 44, 54))
    (late,) = market.send(feed_at(14, 45))
    assert (first.in_time, late.in_time, late.id) == (True, False, first.id)
    assert late.message.endswith("It is too late: bids for 16:00 closed at 14:45.")
    assert [alert.at_stake for alert in market.send(feed_at(17, 10))] == ["2000.00"]
    assert market.send(feed_at(18, 59, 54)) == []


def test_the_close_is_a_parameter_that_restates_no_day(market):
    market.store.adopt(sooner := Rulebook("real_time_bids_close_minutes = 60"))
    (alert,) = market.send(*scheduled(), bid(16, "rt", **RAISED), feed_at(14, 50))
    assert (alert.deadline, alert.in_time) == (at(15), True)
    assert sooner.on(date(2024, 7, 15)).record() == Rulebook().on(date(2024, 7, 15)).record()


def test_a_run_of_raised_bids_is_one_alert_whose_remedy_is_for_the_hours_still_open(market):
    higher = bid(17, "rt", steps=[[100, 21], [150, 39], [200, 50]])
    (alert,) = market.send(*scheduled(), bid(15, "rt", **RAISED), bid(16, "rt", **RAISED), higher, feed_at(14))
    assert alert.message.startswith("The real-time bid for 15:00 through 16:00 is $4 above the day-ahead bid")
    assert "the same rule catches 17:00. That bars DAMAP from 13:00 to 20:00" in alert.message
    assert alert.at_stake == "6000.00"  # 14:00 to 20:00
    assert "Bids that can no longer change bar $4,000 of it." in alert.message  # that of 15:00 reaches to 18:00
    assert alert.remedy == (
        "Bid $30 or less between 100 and 150 MW for 16:00. "
        "Bid $20 or less between 50 and 100 MW and $30 or less between 100 and 150 MW for 17:00."
    )
    assert "It is too late for 15:00, but there is still time for the rest: bids for 16:00 close" in alert.message


def test_what_can_still_be_saved_comes_first(market):
    found = market.send(*scheduled(), bid(13, "rt", **RAISED), bid(20, "rt", mode="iso_fixed"), feed_at(12))
    assert [(alert.in_time, alert.at_stake) for alert in found] == [(True, "1000.00"), (False, "4000.00")]


def test_a_remedy_for_many_steps_stays_short(market):
    steps = {"steps": [[80, 20], [110, 25], [200, 30]]}
    (alert,) = market.send(*scheduled(offer=steps), bid(16, "rt", steps=[[200, 31]]), feed_at(12))
    assert "is up to $11 above the day-ahead bid between 50 and 150 MW" in alert.message
    assert alert.remedy == "Bid no more than the day-ahead prices, $20 to $30, between 50 and 150 MW."


def test_tomorrows_bid_bars_tonights_hours(market):
    (alert,) = market.send(*scheduled(range(21, 28)), bid(24, "rt", **RAISED), feed_at(21, 30))
    assert (alert.day, alert.start, alert.end, alert.at_stake) == (date(2024, 7, 16), at(22), at(27), "5000.00")
    assert "bars DAMAP from 22:00 the day before to 03:00" in alert.message
    assert alert.message.endswith("bids for 00:00 on July 16 close at 22:45 the day before.")
    assert UNIT in market.monitor.look().summaries[alert.day].parties  # which tells a participant's from another's


RTC = {"unit": {"traits": ["rtc_available"]}}
REGULATING = {"regulation_mw": 10, "reserves_mw": {"spin10": 20}}  # 10 x (12 - 5) + 20 x (8 - 2) = $190 an hour more
SELF_FLEXIBLE = {"offer": {"mode": "self_flexible"}}


@pytest.mark.parametrize(
    ("terms", "change", "sections", "stake", "remedy"),
    [
        (RTC, {"startup_cost": 3500}, ["MST 25.2.2.5"], "5000.00", "Bid $3,000 or less to start."),
        (REGULATING, {"regulation_mw": 4}, ["MST 25.2.2.3"], "1190.00", "Offer at least 10 MW of regulation."),
        ({}, {"mode": "iso_fixed"}, ["MST 25.2.1"], "1000.00", "Bid ISO-committed flexible, as day-ahead."),
        (
            {},
            {"mode": "self_fixed"},
            ["MST 25.2.1", "Att. C 4.1"],
            "1000.00",
            "Bid ISO-committed flexible, as day-ahead.",
        ),
        (  # (160 - 50) x 40 of minimum generation, less 10 MW x 35
            SELF_FLEXIBLE,
            {"mode": "self_flexible", "min_gen_mw": 160},
            ["Att. C 4.1"],
            "4050.00",
            "Lower the minimum to 150 MW.",
        ),
        (
            SELF_FLEXIBLE,
            {"mode": "self_fixed", "min_gen_mw": 160},
            ["MST 25.2.1", "Att. C 4.1"],
            "5050.00",
            "Bid self-committed flexible, as day-ahead, and lower the minimum to 150 MW.",
        ),
        ({"energy_mw": 0}, {"mode": "self_flexible"}, ["Att. C 4.1"], "250.00", "Bid ISO-committed flexible."),
    ],
)
def test_each_rule(market, terms, change, sections, stake, remedy):
    quiet = [*scheduled(**terms), feed_at(12)]
    assert market.send(*quiet) == []
    (alert,) = market.send(bid(16, "rt", **change))
    assert (alert.sections, alert.at_stake, alert.remedy, alert.in_time) == (sections, stake, remedy, True)
    assert market.send(bid(16, "rt", rev=1) | {"void": True}) == []


@pytest.mark.parametrize(
    ("terms", "change"),
    [
        ({}, {"steps": [[100, 19], [150, 30], [200, 99]]}),  # raised only above the schedule
        ({}, {"startup_cost": 3500}),  # not available to RTC
        (REGULATING, {"regulation_mw": 10}),
        (SELF_FLEXIBLE, {"mode": "self_flexible", "min_gen_mw": 150}),
        ({"unit": {"traits": ["wind"]}}, RAISED),  # it has no DAMAP to lose
        ({"energy_mw": 0}, {"mode": "self_fixed", "min_gen_mw": 0, "steps": []}),  # it offers nothing
        ({"energy_mw": 50, "offer": {"mode": "self_fixed"}}, {"mode": "self_fixed"}),  # as always, and at no loss
    ],
)
def test_a_bid_that_costs_nothing_raises_nothing(market, terms, change):
    assert market.send(*scheduled(**terms), bid(16, "rt", **change), feed_at(12)) == []


def test_the_2010_text_has_no_rule_against_a_raised_bid(market):
    market.store.adopt(Rulebook(edition="2010"))
    assert market.send(*scheduled(), bid(16, "rt", **RAISED), feed_at(12)) == []


def test_a_mitigated_day_ahead_bid_is_the_ceiling(market):
    lowered = {"type": "mitigated_bid", "resource": UNIT, "market": "da", "hour": at(16), "steps": [[200, 25]]}
    (alert,) = market.send(*scheduled(), bid(16, "rt"), lowered, feed_at(12))
    assert "is $5 above the mitigated day-ahead bid between 100 and 150 MW" in alert.message


def test_a_self_commitment_puts_the_bpcg_earned_so_far_at_stake(market):
    (alert,) = market.send(*EARNED, *prices(16, rt=35), bid(16, "rt", mode="self_fixed"))
    assert (alert.charges, alert.at_stake) == (["bpcg_rt", "bpcg_supplemental"], "1750.00")  # and 50 x (40 - 35)
    assert [alert.at_stake for alert in market.send(*run(16, 50, minutes=[0]))] == ["1750.00"]
    # Once another hour has barred the day, this bid has nothing left to lose.
    assert market.send(bid(8, "rt", mode="self_fixed")) == []


@pytest.mark.parametrize("mode", ["self_flexible", "self_fixed", "iso_fixed"])
def test_a_day_ahead_bid_that_stands_in_an_unscheduled_hour_is_at_risk_once_there_is_bpcg_to_lose(market, mode):
    assert market.send(resource(), bid(16, mode=mode), schedule(16), *prices(16), feed_at(7)) == []
    (alert,) = market.send(*EARNED)
    assert "since the day-ahead bid stands in. If it runs then, that bars real-time BPCG" in alert.message
    assert (alert.at_stake, alert.in_time) == ("1500.00", True)
    assert market.send(bid(16, "rt")) == []


def test_a_unit_scheduled_self_committed_fixed_is_told_how_to_keep_its_bpcg(market):
    (alert,) = market.send(*EARNED, *scheduled([16], offer={"mode": "self_fixed"}, energy_mw=50))
    assert (alert.at_stake, alert.in_time) == ("1500.00", True)
    assert alert.remedy == "Bid ISO-committed fixed, with the ISO's approval (MST 4.4.1.2.1)."
    assert market.send(bid(16, "rt", mode="iso_fixed")) == []


def test_it_is_too_late_once_a_closed_bid_bars_all_that_an_open_one_would(market):
    own = [event for hour in (15, 16) for event in (bid(hour, "rt", mode="self_fixed"), *prices(hour))]
    (alert,) = market.send(*EARNED, *own, feed_at(14))
    assert (alert.in_time, alert.deadline) == (False, at(13, 45))


def test_a_whole_days_bids_name_the_days_that_they_reach(market):
    (alert,) = market.send(*scheduled(range(24)), *(bid(hour, "rt", **RAISED) for hour in range(24)))
    assert "bars DAMAP from 22:00 the day before to 02:00 the next day" in alert.message


def test_a_unit_with_no_margin_is_told_what_a_higher_price_would_put_at_stake(market):
    (alert,) = market.send(*scheduled([16], offer={"steps": [[200, 35]]}), bid(16, "rt", steps=[[200, 36]]))
    assert "$0 is at stake" in alert.message
    assert "Each $10/MWh more in real time would add up to $1,000." in alert.message


def test_an_iso_committed_fixed_unit_that_sends_no_real_time_bid_can_still_keep_its_bpcg(market):
    found = market.send(*scheduled([16], offer={"mode": "iso_fixed"}), feed_at(12))
    assert {(*alert.sections, alert.in_time) for alert in found} == {("Att. C 4.1", True), ("MST 25.2.1", False)}
    assert [alert.sections for alert in market.send(bid(16, "rt", mode="iso_fixed"))] == [["MST 25.2.1"]]


def test_a_self_committed_day_ahead_bid_is_at_risk_until_the_schedules_come(market):
    (alert,) = market.send(resource(), *(bid(hour, mode="self_flexible") for hour in (30, 31, 40)), feed_at(4))
    assert alert.message.startswith("The day-ahead bid for 06:00 through 07:00 and 16:00 on July 16 is self-committed")
    assert (alert.charges, alert.at_stake, alert.in_time) == (["bpcg_da"], None, None)
    assert market.send(schedule(30, energy_mw=150)) == []
    assert market.send(schedule(30, rev=1), schedule(31), schedule(40)) == []


def test_what_is_not_known_is_not_a_zero_or_a_yes(market):
    unpriced = [event for event in scheduled() if event["type"] != "lbmp"]
    (alert,) = market.send(*unpriced, bid(16, "rt", **RAISED))
    assert (alert.at_stake, alert.in_time) == (None, None)
    assert [alert.at_stake for alert in market.send(*scheduled())] == ["5000.00"]


@pytest.mark.parametrize("feed_ahead_h", [-20, 22])
def test_real_bids_close_by_the_clock_whatever_the_scans_say(market, feed_ahead_h):
    def moved(events, hour):
        times = {at(16): stamp(hour), at(17): stamp(hour + HOUR)}
        return [{name: times.get(str(value), value) for name, value in event.items()} for event in events]

    now, own = hour_of(int(time())), [*scheduled([16]), bid(16, "rt", **RAISED)]
    late = feed_at(0) | {"at": stamp(now + feed_ahead_h * HOUR)}
    found = market.send(*moved(own, now + HOUR), *moved(own, now + 5 * HOUR), late)
    assert {(alert.day, alert.in_time) for alert in found} == {
        (day_of(now + HOUR), False),
        (day_of(now + 5 * HOUR), True),
    }


def test_a_new_worker_carries_on_from_what_is_stored(market):
    market.send(*scheduled(), bid(16, "rt", **RAISED), feed_at(12))
    (alert,) = Market(market.store).send(bid(17, "rt", **RAISED))
    assert (alert.start, alert.end) == (at(14), at(20))


def test_a_record_that_cannot_be_read_is_a_fault_and_not_silence(market):
    market.send(*scheduled(), bid(16, "rt", **RAISED))
    market.store.redis.one("HSET", market.store.slot_of(UNIT).results(date(2024, 7, 15)), "risks", b"damaged")
    (alert,) = Monitor(market.store).look().alerts
    assert (alert.kind, "cannot be checked" in alert.message) == ("fault", True)


@pytest.mark.parametrize("seed", seeds(12, 2))
def test_the_hours_warned_of_are_just_those_that_settlement_bars(market, seed):
    rng, hours = random.Random(seed), range(6, 22)
    changes = [RAISED, {"startup_cost": 3001}, {"regulation_mw": 9}, {"mode": "iso_fixed"}, {"min_gen_price": 1}, {}]
    events = scheduled(hours, regulation_mw=10, **rng.choice([RTC, {}]))
    events += [bid(hour, "rt", **rng.choice(changes)) for hour in rng.sample(hours, 4)]
    warned = set()
    for alert in market.send(*events, feed_at(1)):
        start, end = (datetime.fromisoformat(each) for each in (alert.start, alert.end))
        warned |= {(start + timedelta(hours=n)).hour for n in range((end - start) // timedelta(hours=1))}
    statement = settle([*events, *(event for hour in hours for event in run(hour, 100))])
    assert warned & set(hours) == {hour for hour in hours if amount(statement, "damap", hour=at(hour)) == "0.00"}


@pytest.mark.any_broker
def test_the_topic_hears_of_a_raised_bid_and_of_its_correction_before_any_scan(service):
    def told():
        return [(each["kind"], each["status"], each["at_stake"]) for each in service.records(topics.ALERTS)][-1:]

    service.publish([*scheduled(), bid(16, "rt", **RAISED)])
    eventually(lambda: told() == [("at_risk", "raised", "5000.00")])
    service.publish([bid(16, "rt", rev=1)])
    eventually(lambda: told() == [("at_risk", "cleared", "5000.00")])
