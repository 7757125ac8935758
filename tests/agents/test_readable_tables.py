"""The hashes that `redis-cli HGETALL` can read say what the results and the topics say."""

import json
from datetime import date

import pytest

from agents.settling.rounds import Settler
from state.eviction import evict
from state.restore import restore
from state.tables.faults import Faults
from state.tables.keys import mark
from tests.support import market as m
from tests.support.settling import add, work
from tests.support.stack import Service

pytestmark = pytest.mark.server
DAY = "2024-07-15"
DEARER = m.prices(rt=70)[1] | {"rev": 1}  # makes the hour's DAMAP 2,000


@pytest.fixture
def store(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home", shards=1) as service:  # it needs no broker
        restore(service.store)
        yield service.store


def table(store, name):
    rows = store.redis.one("HGETALL", f"makewhole:{{0}}:{name}")
    return {party.decode(): json.loads(text) for party, text in rows.items()}


def damap(store):
    return {party: row["totals"]["damap"] for party, row in table(store, f"uplift:{DAY}").items()}


def shown(store):
    return {resource: (row["start"], row["output_mw"]) for resource, row in table(store, "performance").items()}


def voided(events):
    return [event | {"rev": 9, "void": True} for event in events]


def test_each_row_is_the_topics_latest_record(store):
    add(store, m.held_down() + m.held_down(name="B"))
    outputs = work(store, Settler(store))
    uplift = {each["party"]: each for each in outputs if each["type"] == "provisional_uplift"}
    intervals = {each["resource"]: each["intervals"][-1] for each in outputs if each["type"] == "intervals"}
    assert table(store, f"uplift:{DAY}") == uplift and damap(store) == {m.UNIT: "1500.00", "B": "1500.00"}
    assert table(store, "performance") == intervals and shown(store)["B"] == (m.at(14, 55), 100)


def test_rows_follow_corrections_and_leave_with_a_party_that_is_withdrawn(store):
    settler, own = Settler(store), [event for event in m.held_down(name="B") if event.get("resource")]
    add(store, m.held_down() + own)
    work(store, settler)
    add(store, [DEARER])
    work(store, settler)
    assert damap(store) == {m.UNIT: "2000.00", "B": "2000.00"}
    add(store, voided(own))
    work(store, settler)
    assert damap(store) == {m.UNIT: "2000.00"} and shown(store).keys() == {m.UNIT}


@pytest.mark.parametrize("is_one_worker", [True, False])
def test_performance_is_of_the_latest_interval_with_scans_in_any_order(store, is_one_worker):
    first = Settler(store)

    def after(events):
        add(store, events)
        work(store, first if is_one_worker else Settler(store))
        return shown(store)[m.UNIT]

    basepoint, scans = m.run(16, mw=120, minutes=[0])
    assert after([m.resource(), basepoint]) == (m.at(16), None)
    assert after(m.run(15, mw=110)) == (m.at(15, 55), 110)
    assert after(m.run(14)) == (m.at(15, 55), 110)
    assert after([scans]) == (m.at(16), 120)
    assert after([scans | {"rev": 1, "mw": [90] * 50}]) == (m.at(16), 90)
    assert after(voided([basepoint])) == (m.at(15, 55), 110)


def test_a_commit_that_is_refused_writes_no_row(store):
    stale, fresh = Settler(store), Settler(store)
    add(store, m.held_down())
    work(store, stale)
    add(store, [DEARER])
    (task,) = stale.next_round([0]).values()
    add(store, [DEARER | {"rev": 2, "price": 80}])
    work(store, fresh)
    before = table(store, f"uplift:{DAY}"), table(store, "performance")
    assert task() is None
    assert (table(store, f"uplift:{DAY}"), table(store, "performance")) == before
    assert damap(store) == {m.UNIT: "2500.00"}


def test_uplift_leaves_redis_with_its_day_and_a_late_correction_brings_the_whole_shard_back(store):
    settler = Settler(store)
    add(store, m.held_down() + m.held_down(name="B"))
    work(store, settler)
    assert evict(store, date.fromisoformat(DAY))
    assert damap(store) == {} and shown(store).keys() == {m.UNIT, "B"}
    add(store, [m.schedule(name="B", energy_mw=140, rev=1)])  # 40 x (60 - 30)
    work(store, settler)
    assert damap(store) == {m.UNIT: "1500.00", "B": "1200.00"}


def test_a_late_correction_is_published_though_todays_work_comes_between_its_hours(store):
    today, settler = "2024-07-20", Settler(store)
    add(store, m.held_down() + m.held_down(day=today) + m.held_down(15, day=today))
    work(store, settler)
    assert evict(store, date.fromisoformat(DAY))
    for rev, (mw, expected) in enumerate([(140, "1200.00"), (130, "900.00")], 1):
        add(store, [m.schedule(day=day, energy_mw=mw, rev=rev) for day in (DAY, today)])
        sent = [each["totals"]["damap"] for each in work(store, settler) if each.get("day") == DAY]
        assert sent[-1] == damap(store)[m.UNIT] == expected


def test_neither_a_mistyped_year_nor_a_correction_to_a_restored_day_passes_for_the_latest(store):
    add(store, m.held_down() + m.held_down(20) + m.run(day=f"{date.today().year + 1}-12-30", minutes=[0]))
    work(store, Settler(store))
    assert shown(store) == {m.UNIT: (m.at(20, 55), 100)}
    assert evict(store, date.fromisoformat(DAY))
    store.redis.one("FLUSHALL")
    restore(store)
    add(store, [DEARER])
    work(store, Settler(store))
    assert damap(store) == {m.UNIT: "3500.00"} and shown(store) == {}


def test_a_damaged_day_does_not_hold_up_the_search_for_the_latest_interval(store, tmp_path):
    today = "2024-07-20"
    add(store, m.held_down() + m.held_down(day=today))
    work(store, Settler(store))
    assert evict(store, date.fromisoformat(DAY))
    add(store, [DEARER])
    work(store, Settler(store))
    (file,) = tmp_path.rglob("intervals.parquet")
    file.write_bytes(b"damaged")
    add(store, voided(m.run(day=today, minutes=[55])[:1]))
    work(store, Settler(store))
    assert not Faults(store).all() and shown(store) == {m.UNIT: (m.at(14, 50, day=today), 100)}


def test_a_worker_that_starts_fills_the_tables_of_results_that_lack_them(store):
    add(store, m.held_down() + m.held_down(day="2024-07-16", name="B"))
    work(store, Settler(store))
    before = damap(store), table(store, "performance")
    store.redis.one("DEL", *store.redis.one("KEYS", "*:uplift:*"), "makewhole:{0}:performance")
    store.mark_everywhere([mark(0)])
    assert work(store, Settler(store)) == []
    assert (damap(store), table(store, "performance")) == before
    assert table(store, "uplift:2024-07-16")["B"]["totals"]["damap"] == "1500.00"
