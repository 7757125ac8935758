"""The stream keeps a day up to date with the later hours that an SRE or a start makes it read, and archives them."""

import random
from datetime import date

import pytest

from agents.settling.rounds import Settler
from settlement.clock import hours_of
from settlement.statements.in_memory import settle_day
from state.eviction import evict
from state.restore import restore
from state.tables.days.later_hours import mark_readers_of_later_hours
from state.tables.days.live import LiveDay, Stamps
from state.tables.keys import MARKET
from state.tables.results import Results
from tests.support import market as m
from tests.support.settling import add, assert_as_from_scratch, work
from tests.support.sre import day_ahead, off, running, sre, tripped
from tests.support.stack import Service
from tests.support.starting import starting

pytestmark = pytest.mark.server
DAY = date(2024, 7, 15)
EVENING = running(22, 23, starts=1)


@pytest.fixture
def store(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home", shards=1) as service:  # these tests never speak to a broker
        restore(service.store)
        yield service.store


def revised(events, rev):
    return [each | {"rev": rev} for each in events if each["type"] != "resource"]


def guarantee(store):
    statement = LiveDay(store, DAY).statement()
    return m.amount(statement, "bpcg_rt"), any(each.kind == "unfinished_sre" for each in statement.problems)


def assert_verifies_once_evicted(store):
    assert evict(store, DAY)
    folder = store.archive.folder(Stamps.read(store, [DAY]).archived[MARKET][DAY])
    assert settle_day(folder, DAY, folder.rules, folder.carries()).statement == folder.statement()


def test_later_hours_reach_a_day_that_has_left_redis_and_its_folder_holds_them(store):
    settler, so_far = Settler(store), []
    steps = [
        ([*EVENING, *running(24, 25, 26, 27)], ("4000.00", False)),
        ([sre(28, 30), *running(28)], ("5000.00", True)),
        (tripped(29), ("3000.00", False)),
        (day_ahead(30), ("1000.00", False)),
        (revised(off(27), 1), ("4000.00", False)),
    ]
    for events, expected in steps:
        add(store, events)
        work(store, settler)
        so_far += events
        assert guarantee(store) == expected
        assert_verifies_once_evicted(store)
    assert_as_from_scratch(store, so_far)


@pytest.mark.soak
@pytest.mark.long
@pytest.mark.parametrize("seed", range(40))
def test_any_order_of_corrections_gives_what_settle_does(store, seed):
    chance, settler, so_far = random.Random(seed), Settler(store), []
    first = chance.randrange(22, 28)
    batches = [EVENING, [sre(first, first + chance.randrange(1, 6))], *(running(hour) for hour in range(24, 32))]
    chance.shuffle(batches)
    for rev in range(1, 5):
        hour = chance.randrange(23, 32)
        moved = sre(first, first + chance.randrange(1, 6), void=chance.random() < 0.3)
        kinds = [
            tripped(hour),
            off(hour),
            day_ahead(hour, 1),
            running(hour, output=0),
            running(hour, starts=1),
            [moved],
        ]
        batches.append(revised(chance.choice(kinds), rev))
    for place, batch in enumerate(batches):
        add(store, batch)
        so_far += batch
        if place < 9 and chance.random() < 0.7:
            work(store, settler, rounds=chance.randrange(3))
        else:
            work(store, settler)
            assert_as_from_scratch(store, so_far)


def test_a_close_does_not_rest_on_later_hours_that_are_yet_to_be_settled(store):
    settler = Settler(store)
    add(store, [*EVENING, sre(22, 30), *running(*range(24, 30))])
    work(store, settler)
    assert not mark_readers_of_later_hours(store, DAY)
    add(store, [each for each in revised(running(29, output=0), 1) if each["type"] == "scan_series"])
    (dirty,) = Results(store).work(store.shard_slots).values()
    assert min(dirty.marks) >= hours_of(DAY).stop  # so the barrier alone would let the close go on
    assert mark_readers_of_later_hours(store, DAY)
    work(store, settler, rounds=1)
    assert guarantee(store) == ("4500.00", False)


def test_the_next_days_scans_decide_a_late_start_even_after_the_day_has_left_redis(store):
    settler, so_far, evening = Settler(store), [], starting("23:50", hours=1)
    steps = [
        (evening, ("3000.00", True)),
        ([each for each in starting("23:50") if each not in evening], ("0.00", False)),
        (
            [each for each in revised(starting("23:50", 900), 1) if each.get("start", "") >= m.at(24)],
            ("3000.00", False),
        ),
    ]
    for events, expected in steps:
        add(store, events)
        work(store, settler)
        so_far += events
        statement = LiveDay(store, DAY).statement()
        waits = any(each.kind == "unfinished_start" for each in statement.problems)
        assert (m.amount(statement, "bpcg_rt"), waits) == expected
        assert_verifies_once_evicted(store)
    assert_as_from_scratch(store, so_far)


@pytest.mark.soak
@pytest.mark.long
@pytest.mark.parametrize("seed", range(30))
def test_any_order_of_events_judges_a_late_start_as_settle_does(store, seed):
    chance, settler, so_far = random.Random(seed), Settler(store), []
    start, minutes = chance.choice(["14:50", "22:40", "23:30", "23:40", "23:55"]), chance.choice([10, 30])
    for rev in range(3):
        events = starting(start, chance.choice([600, 1200, 1206, 2700, 3000]), minutes)
        events = revised(events, rev) if rev else events
        chance.shuffle(events)
        for place in range(0, len(events), 6):
            add(store, events[place : place + 6])
            work(store, settler, rounds=chance.randrange(3))
        so_far += events
        work(store, settler)
        assert_as_from_scratch(store, so_far)
