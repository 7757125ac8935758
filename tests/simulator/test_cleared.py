"""The cleared market, judged by running the programs again on what it wrote, and by settling that."""

import json
import os
import subprocess
from collections import Counter
from datetime import date
from functools import cache
from itertools import pairwise, takewhile
from pathlib import Path

import pytest

from dispatch.rtd import run_rtd
from makewhole.reading import load_book
from makewhole.scenario import scenario_from
from settlement.clock import HOUR, hours_of, stamp
from settlement.errors import Refused
from settlement.events.dispatch import Availability, Commitment, ZoneLoad
from settlement.events.prices import Lbmp, Pickup
from settlement.events.resources import Basepoint, Bid, Schedule
from settlement.events.transactions import ImportInterval, ImportSchedule
from settlement.model.statement import totals
from settlement.statements.in_memory import settle_days
from simulator.cleared.real_time import ClearedMarket
from simulator.market import Scenario, simulate
from tariff.parameters import Rulebook
from tests.simulator.test_simulator import DAY, book_of, facts, instant
from tests.support.stack import MAKEWHOLE

pytestmark = pytest.mark.slow
HOURS = hours_of(DAY)
SEED = 2


def played(first_hour, hours, resources=12, seed=SEED, **options):
    moments = ClearedMarket(Scenario(DAY, resources, seed, cleared=True, **options), first_hour).moments()
    return list(takewhile(lambda moment: moment.at < HOURS[first_hour] + hours * HOUR, moments))


def book(moments):
    return book_of(moment.record for moment in moments)


@cache
def storm():
    """A line is derated from 10:00 and restored early, and RTC starts turbines for it."""
    return book(played(9, 2.25))


@cache
def trip():
    return played(15, 0.75)


def ordinary_starts(day_book, day=DAY):
    """Of RTD's intervals, but for one that a pickup cut short."""
    basepoints = facts(day_book, Basepoint, day)
    return sorted({each.start for each in basepoints if each.end - each.start == 300 and "cam" not in each.flags})


def assert_rtd_repeats(day_book, at, day=DAY):
    for event in run_rtd(day_book, at, Rulebook().on(day)).events:
        if event.when == at:
            assert day_book.facts(event.SCOPE, event.filed_hour).winners[event.key] == event


def test_rtd_on_the_whole_file_gives_what_it_posted_at_the_time():
    day = storm()
    starts = ordinary_starts(day)
    assert len(starts) == 27
    for at in starts[::2]:
        assert_rtd_repeats(day, at)


def test_base_points_and_imports_meet_the_load_and_day_ahead_awards_its_forecast():
    day = storm()
    balance = Counter()
    for kind, name, sign in ((Basepoint, "mw", 1), (ImportInterval, "rtd_mw", 1), (ZoneLoad, "mw", -1)):
        for each in facts(day, kind, DAY):
            balance[each.start] += sign * getattr(each, name)
    assert max(abs(balance[at]) for at in ordinary_starts(day)) < 1
    awarded = sum(each.energy_mw for each in day.facts("party", HOURS[10]).of(Schedule))
    awarded += sum(each.da_mw for each in day.facts("party", HOURS[10]).of(ImportSchedule))
    load = sum(each.mw for each in day.facts("dispatch", HOURS[10]).of(ZoneLoad)) / 12
    assert 0 < abs(awarded / load - 1) < 0.05


def test_a_day_ahead_price_is_one_at_which_each_steam_unit_wants_its_award():
    day = storm()
    checked = 0
    for hour in HOURS:
        own, prices = day.facts("party", hour), day.facts("price", hour)
        for award in (each for each in own.of(Schedule) if each.resource.startswith("STEAM")):
            bid = own.get(Bid, award.resource, "da", hour)
            ptid = day.facts("standing", 0).registered(award.resource, DAY).ptid
            if not award.regulation_mw and not award.reserves_mw:
                price = prices.get(Lbmp, "da", ptid, hour).price
                least = max([bid.min_gen_mw, *(mw for mw, asked in bid.steps if asked < price)])
                most = max([bid.min_gen_mw, *(mw for mw, asked in bid.steps if asked <= price)])
                assert least <= award.energy_mw <= most
                checked += 1
    assert checked > 20


def test_turbines_that_rtc_started_for_the_storm_are_made_whole_when_it_passes():
    day = storm()
    started = {each.resource for each in facts(day, Commitment, DAY) if each.running and each.resource.startswith("GT")}
    (settled,) = settle_days(day, day.days(), Rulebook())
    assert started and {line.party for line in settled.statement.lines if line.charge == "bpcg_rt"} >= started
    assert totals(settled.statement.lines)["damap"] > 0


def test_a_loss_is_answered_by_a_pickup_and_resequencing_and_leaves_no_gap():
    moments, day = trip(), book(trip())
    (pickup,) = facts(day, Pickup, DAY)
    lost = [each for each in facts(day, Availability, DAY) if each.known_from]
    assert (pickup.kind, {pickup.start - each.start for each in lost}) == ("large_reserve", {18})
    own = [each for each in facts(day, Basepoint, DAY) if each.resource == lost[0].resource]
    during, after = (each for each in own if "cam" in each.flags)
    assert (during.start, during.end, after.start, after.end % 300) == (pickup.start, pickup.end, pickup.end, 0)
    assert during.mw <= lost[0].available_mw and during.flags & {"forced_outage", "derated"}

    (settled,) = settle_days(day, day.days(), Rulebook())
    assert not [each for each in settled.statement.problems if each.start < HOURS[15] + 2400 and each.end > HOURS[15]]
    assert all(one.at <= other.at for one, other in pairwise(moments))
    assert not any(each.rivals for each in day.sets.values())


def test_advice_always_covers_the_coming_hour():
    reach = 0
    for moment, following in pairwise(trip()):
        if moment.type == "advisory_basepoint":
            reach = max(reach, *(instant(event["end"]) for event in json.loads(moment.record)))
        if moment.at >= HOURS[15] and following.at > moment.at:
            assert reach >= moment.at - moment.at % 300 + 300 + HOUR


def test_the_last_hour_is_whole_and_begins_no_other_day_whatever_the_form_of_its_scans():
    def but_scans(moments):
        return [moment for moment in moments if not moment.type.startswith("scan")]

    frames, series = played(23, 2, 2), played(23, 2, 2, scan_form="scan_series")
    assert but_scans(frames) == but_scans(series)
    day = book(series)
    assert day.days() == [DAY] and len(day.scans(HOURS[23])) > 0.99 * 2 * 600
    assert max(each.price for each in facts(day, Lbmp, DAY)) < 100  # no shortage is seen beyond the day's bids
    assert {"meter", "withdrawal"} == {moment.type for moment in series if moment.at >= HOURS.stop} - {"scan_series"}


@pytest.mark.parametrize(
    ("resources", "prices", "bids", "message"),
    [
        (40, [Path("p.csv")], None, "choose --cleared or --prices, not both"),
        (40, None, [Path("b.csv")], "choose --cleared or --bids, not both"),
        (701, None, None, "a cleared market has from 1 to 700, not 701"),
    ],
)
def test_options_that_make_no_sense_are_refused(resources, prices, bids, message):
    with pytest.raises(Refused, match=message):
        scenario_from(None, resources, 1, 1, prices, bids, cleared=True)


def assert_complete(day_book, edition):
    statements = [each.statement for each in settle_days(day_book, day_book.days(), Rulebook("", edition))]
    assert [(each.quality.label, each.problems) for each in statements] == [("complete", [])] * len(statements)
    return [totals(each.lines) for each in statements]


@pytest.mark.soak
@pytest.mark.long
def test_a_whole_day_is_repeatable_and_settles_with_uplift_at_believable_prices(tmp_path):
    files = [tmp_path / f"{n}.jsonl" for n in (1, 2)]
    for path in files:
        command = [*MAKEWHOLE, "simulate", "--cleared", "--output", path]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": path.stem})
    assert files[0].read_bytes() == files[1].read_bytes()
    day = load_book(files[:1])
    for edition in ("restated", "2010"):
        (paid,) = assert_complete(day, edition)
        assert paid["damap"] > 0 < paid["bpcg_rt"] < 0.02 * paid["da_energy"]
    real_time = [each for each in facts(day, Lbmp, DAY) if each.market == "rt"]
    assert any(each.congestion for each in real_time)
    assert len({each.start for each in real_time if not 0 < each.price < 200}) < 12
    for at in ordinary_starts(day):
        assert_rtd_repeats(day, at)
    command = [*MAKEWHOLE, "dispatch", "rtd", files[0], "--at", stamp(HOURS[14]), "--format", "json"]
    assert b"other figures" not in subprocess.run(command, check=True, capture_output=True).stderr


@pytest.mark.soak
@pytest.mark.long
@pytest.mark.parametrize("first", [date(2024, 3, 9), date(2024, 11, 3)])
def test_days_join_across_a_clock_change(first):
    scenario = Scenario(first, 9, days=2, cleared=True)
    days = book(simulate(scenario))
    assert days.days() == scenario.dates
    assert_complete(days, "restated")
    for at in ordinary_starts(days, first)[-15:]:
        assert_rtd_repeats(days, at, first)
