"""Uplift ahead in the service: kept on a real Redis, apart from all else, and shown by the API and in Chromium."""

import json
import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from agents.runtime.faust_adapter import Fetch
from agents.settling.rounds import Settler
from agents.storing.storer import Storer
from console.tokens import LOCAL, Caller, Tokens
from console.views import ahead as views
from state.checkpoint import Checkpoints
from state.restore import restore
from state.tables import advice
from state.tables.days import ahead
from state.tables.days.ahead import AheadReader
from state.tables.keys import ADVICE, ADVICE_RUNS, COUNTS
from state.tables.worker_status import WorkerStatus
from tests.support.advised import advised, advised_mw, advised_price, instant, up_to_now
from tests.support.browser import card
from tests.support.console import ODD
from tests.support.market import UNIT, at, bid, resource, run
from tests.support.paths import ROOT
from tests.support.settling import add, assert_as_from_scratch, work
from tests.support.stack import Service, fetch

pytestmark = pytest.mark.server
HELD = [advised_mw(100), advised_price(60)]
DISPATCH = list(map(json.loads, (ROOT / "tests/support/samples/dispatch.jsonl").read_text().splitlines()))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service("127.0.0.1:9", tmp_path_factory.mktemp("ahead")) as found:  # no broker is spoken to
        yield found


@pytest.fixture
def store(service, monkeypatch):
    monkeypatch.setattr(ahead, "_REUSE", 0)
    service.store.redis.one("FLUSHALL")
    restore(store := service.settings.store())
    return store


def feed(store, events):
    add(store, events)
    return work(store, Settler(store))


def damap(reader):
    return {each.party: each.amounts["damap"] for each in reader.whole().expected}


def contents(store):
    names = set(store.redis.one("KEYS", "*")) - {ADVICE.encode(), ADVICE_RUNS.encode()}
    return {name: store.redis.one("DUMP", name) for name in names}


def runs(store):
    return {int(name.partition(b":")[0]) for name in store.redis.one("ZRANGE", ADVICE_RUNS, 0, -1)}


def test_advice_and_the_inputs_of_dispatch_change_no_other_key_and_reach_no_checkpoint(store):
    feed(store, up_to_now())
    before, tomorrow = contents(store), advised_mw(1, day="2024-07-16", name="NOBODY")
    assert add(store, [*HELD, advised_price(61), tomorrow, *DISPATCH])
    assert contents(store) == before  # so no mark, feed time, day, result or readable table
    assert work(store, Settler(store)) == [] and damap(AheadReader(store)) == {UNIT: 155_000}
    assert_as_from_scratch(store, up_to_now())
    assert 0 < store.redis.one("TTL", ADVICE) <= 12_600

    Checkpoints(store).write("cluster")
    store.redis.one("FLUSHALL")
    restore(store)
    assert store.redis.one("KEYS", "*party*") and not store.redis.one("EXISTS", ADVICE, ADVICE_RUNS)
    store.archive.files.discard("checkpoint")


def test_advice_alone_does_not_pass_for_a_live_feed(store):
    def stored(offset, events):
        record = SimpleNamespace(offset=offset, value=json.dumps(events).encode())
        batch, storer = Fetch("facts", 0, offset, offset + 1, [record]), Storer(store, "cluster")
        assert storer.store(batch, storer.decode(batch))
        return WorkerStatus(store).health().last_input_at

    changed = store.redis.one("HGET", COUNTS, "changed")
    assert stored(0, HELD + DISPATCH) is None and store.redis.one("HGET", COUNTS, "changed") != changed
    assert stored(1, [*HELD, bid()])


def test_order_and_repeats_do_not_matter_and_it_follows_the_feed_until_it_lapses(store):
    reader, later = AheadReader(store), advised_price(90, 0, 60, 0)
    void = {key: later[key] for key in ("type", "ptid", "issued", "start")} | {"rev": 2, "void": True}
    feed(store, [*HELD, later | {"rev": 1, "price": 70}])
    assert reader.whole() == ahead.NextHour()  # the feed has no time yet
    feed(store, up_to_now())
    feed(store, [later])
    size = store.redis.one("HGET", ADVICE, "bytes")
    feed(store, [later])
    assert (damap(reader), store.redis.one("HGET", ADVICE, "bytes")) == ({UNIT: 200_000}, size)
    feed(store, [void])
    assert damap(reader) == {UNIT: 150_000}

    order, scans = run(14, minutes=[0])
    feed(store, [order])  # a base point comes before its scans
    assert (reader.whole().coming.start, damap(reader)) == (instant(at(14)), {UNIT: 150_000})
    feed(store, [scans])
    assert (reader.whole().coming.start, damap(reader)) == (instant(at(14, 5)), {UNIT: 137_500})
    feed(store, run(18, minutes=[0]))
    assert (reader.whole().issued, damap(reader)) == (None, {})
    feed(store, [advised_price(1, hour=18)])
    assert runs(store) == {instant(at(17, 55))}


@pytest.mark.parametrize(("resources", "feed_time"), [(up_to_now(), at(13, 59, 54)), ([], at(15, 55))])
def test_imports_tell_the_feeds_time_only_where_no_resource_does(store, resources, feed_time):
    last = {"type": "import_interval", "transaction": "T", "start": at(15, 55), "end": at(16), "rtc_mw": 0, "rtd_mw": 0}
    feed(store, resources)
    feed(store, [last])
    assert max(WorkerStatus(store).feed_times().values()) == instant(feed_time)


def test_the_next_hours_imports_do_not_move_the_coming_hour(store):
    """RTC15 posts them 100 minutes before the last one starts."""
    last = {"type": "import_interval", "transaction": "T", "start": at(15, 55), "end": at(16), "rtc_mw": 0, "rtd_mw": 0}
    feed(store, [*up_to_now(), *run(14, minutes=[0, 5, 10]), last])
    feed(store, [advised_mw(100, 15, 75, -60), advised_price(60, 15, 75, -60)])
    reader = AheadReader(store)
    assert (reader.whole().coming.start, damap(reader)) == (instant(at(14, 15)), {UNIT: 150_000})


def test_an_amount_that_cannot_be_worked_leaves_no_total(store):
    award = {"type": "import_schedule", "transaction": "T", "hour": at(14), "ptid": 1, "supplier": "S", "rt_bid": 9}
    feed(store, [*up_to_now(), award, advised("import", transaction="T", mw=5)])
    own = views.visible(AheadReader(store).whole(), LOCAL)
    rows = [(row.name, row.bpcg, row.total, row.coverage) for row in map(views.resource, own)]
    assert rows == [("T", None, None, "none"), (UNIT, None, None, "none")]
    assert (views.totals(own).total, views.totals(own).none) == (None, 2)


def test_a_unit_that_changes_hands_at_midnight_is_shown_to_neither_owner_alone(store):
    sold = resource(supplier="BUYER", **{"from": "2024-07-16"})
    feed(store, [*up_to_now(hour=23), sold, *run(23, minutes=[0]), advised_mw(100, 5, 65, 0, 23)])
    next_hour = AheadReader(store).whole()
    for customers, count in (({"SUPPLIER_1"}, 0), ({"BUYER"}, 0), ({"SUPPLIER_1", "BUYER"}, 1)):
        assert len(views.visible(next_hour, Caller("us", "participant", frozenset(customers)))) == count


def test_it_is_bounded_and_keeps_the_runs_nearest_to_the_feed(store, monkeypatch):
    monkeypatch.setattr(advice, "MOST_BYTES", 4000)
    feed(store, up_to_now() + HELD)
    feed(store, [advised_price(1, hour=hour) for hour in (12, 15, *range(20, 220))])
    assert runs(store) == {instant(at(hour, -5)) for hour in (12, 14, 15)}
    assert int(store.redis.one("HGET", ADVICE, "bytes")) <= 4000 and store.redis.one("HLEN", ADVICE) == 3 + 2
    feed(store, [advised_price(90, 0, 60, 30)])
    assert damap(AheadReader(store)) == {UNIT: 300_000}
    monkeypatch.setattr(advice, "MOST_EVENTS", 2)
    assert damap(AheadReader(store)) == {UNIT: 150_000}


def test_the_pages_show_it_apart_and_a_participant_only_its_own(service, store, page):
    ours, theirs = up_to_now(supplier="OUR_CO"), up_to_now(name=ODD, supplier="RIVAL_CO")
    barred = [*up_to_now(name="RIVAL_BARRED", supplier="RIVAL_CO"), bid(15, "rt", "RIVAL_BARRED", steps=[[200, 99]])]
    feed(store, ours + theirs + barred)
    holders = Tokens(service.home / "guarded.json")
    tokens = {role: holders.issue(role, role, own) for role, own in (("operator", []), ("participant", ["OUR_CO"]))}
    url = service.start_console(tokens_file=holders.path)

    def sign_in(role):
        page.get_by_label("Token").fill(tokens[role])
        page.get_by_role("button", name="Sign in").click()

    page.goto(f"{url}/#/ahead")
    sign_in("operator")
    expect(card(page, "Nothing is expected yet")).to_contain_text("advisory_basepoint")
    add(
        store,
        [*HELD, advised_mw(100, 0, 30, name=ODD), *(advised_mw(100, name=n) for n in ("RIVAL_BARRED", "RIVAL_X"))],
    )
    store.note_change()
    expect(page.locator("#expected")).to_have_text("+$2,250")
    rows = [
        r"UNIT_1.*\+\$1,500\.00.*60 min",
        r"onerror.*\+\$750\.00.*30 min.*No advisory base point, 14:30",
        r"BARRED.*\$0\.00.*forfeited",
    ]
    expect(card(page, "By resource").locator("tbody tr")).to_have_text([re.compile(row, re.S) for row in rows])
    expect(card(page, "By resource")).to_contain_text("such as RIVAL_X")
    expect(page.locator(".title .standing")).to_have_css("border-style", "dotted")  # a provisional label is dashed
    page.get_by_role("link", name=ODD).click()
    expect(card(page, "Intervals").locator("tbody tr")).to_have_count(6)
    assert page.locator("main img").count() == 0

    page.get_by_role("button", name="Sign out").click()
    sign_in("participant")
    expect(page.locator("main")).to_contain_text("Nothing is expected of")
    page.get_by_role("link", name="Today").click()
    expect(page.get_by_label("Next hour")).to_contain_text("+$1,500")
    expect(page.locator("#total")).to_have_text("$0")
    page.goto(f"{url}/#/resource?name={UNIT}")
    expect(card(page, "Next hour")).to_contain_text("+$1,500.00")
    own = fetch(f"{url}/api/v1/ahead", tokens["participant"])
    assert own.json()["totals"] == {
        "damap": "1500.00",
        "bpcg": "0.00",
        "total": "1500.00",
        "forfeited": "0.00",
        "whole": 1,
        "part": 0,
        "none": 0,
    }
    assert not re.search("RIVAL|onerror", own.text)
