"""A dispute whose billing period goes on after its day has closed."""

import json
from datetime import date

import pytest
from msgspec.structs import replace

from agents.closing.day_jobs import tidy
from agents.closing.reviews import Reviews
from agents.runtime.periods import Periods
from agents.settling.rounds import Settler
from settlement.statements.in_memory import settle_day
from state.restore import restore
from state.snapshot import Snapshot
from state.tables.changes import Changes
from state.tables.days.live import LiveDay, Stamps
from tests.support import market as m
from tests.support.billed import withdrawals
from tests.support.settling import add, assert_as_from_scratch, work
from tests.support.stack import Service, eventually

FIRST, DAY, NEXT, LAST = "2024-07-28", "2024-07-29", "2024-07-30", "2024-07-31"
DISPUTE = {"type": "dispute", "reference": "R", "day": m.at(0, day=DAY), "amount": 1000, "from": FIRST}
SO_FAR = [DISPUTE, *withdrawals("A", 1, day=FIRST), *withdrawals("B", 1, day=DAY)]


def shares(statement):
    return {line["party"]: line["amount"] for line in statement["lines"]}, statement["quality"]


@pytest.mark.any_broker
@pytest.mark.soak
@pytest.mark.long
def test_a_closed_day_follows_its_period_even_from_the_archive(kafka, tmp_path):
    day = date.fromisoformat(DAY)
    with Service(kafka, tmp_path / "home", keep_closed_hours=0) as service:
        service.start_worker()
        service.publish(SO_FAR + withdrawals("C", 2, day=NEXT))
        service.run("close", DAY)
        service.run("close", NEXT)
        first = service.statement(DAY)
        assert shares(first) == ({"A": "-250.00", "B": "-250.00", "C": "-500.00"}, "estimated")
        eventually(lambda: service.day_index.stamps().days() == {date.fromisoformat(FIRST)})

        service.publish(withdrawals("A", 6, day=LAST))
        eventually(lambda: service.day_index.days([day])[0].pending)  # which only a worker's review works out
        assert service.day_index.days([date.fromisoformat(NEXT)])[0].pending is False
        changed = json.loads(service.run("diff", DAY, "--format", "json").stdout)
        assert [each["description"] for each in changed["corrections"]] == ["A's new withdrawals of later days"]

        assert "version 2" in service.run("close", DAY).stdout
        assert shares(service.statement(DAY)) == ({"A": "-700.00", "B": "-100.00", "C": "-200.00"}, "complete")
        assert service.statement(DAY, "--version", 1) == first
        assert service.run("verify", DAY).stdout.count("verified") == 2


@pytest.mark.server
def test_a_version_keeps_the_later_days_as_it_read_them_and_is_reviewed_when_they_change(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.closing.reviews._PERIOD_REST_S", 0)
    day = date.fromisoformat(DAY)
    losses = {"type": "subzone_losses", "subzone": "WEST-1", "hour": m.at(day=DAY), "mwh": 10}
    events = [*SO_FAR, *withdrawals("C", 2, day=NEXT), *m.held_down(day=DAY), losses]
    with Service("127.0.0.1:9", tmp_path / "home") as service:  # it never speaks to a broker
        restore(store := service.store)
        add(store, events)
        work(store, Settler(store))
        assert_as_from_scratch(store, events)
        stamps, live = Stamps.read(store, [day]), LiveDay(store, day)
        statement = live.statement()
        assert len(statement.determinants["subzonal_load_mw"]) == 12

        add(store, withdrawals("D", 5, day=NEXT))  # while the close is under way
        with Snapshot(store, day) as snapshot:
            folder = store.archive.install(snapshot.stage(live, replace(statement, version=1), stamps), day, 1)
        assert settle_day(folder, day, folder.rules, {}).statement.says_the_same_as(statement)
        now = Stamps.read(store, [day])
        assert now.fingerprint(day, through=day) == stamps.fingerprint(day, through=day)  # so the close goes through

        index = service.day_index
        reviews = Reviews(index, Periods(keep_closed_s=0), Changes(store, 1))

        def reviewed():
            stamps = index.stamps()
            chosen = reviews.choose(index.live_days(stamps), stamps, is_busy=True)
            done = tidy(store, chosen.days, chosen.old)
            reviews.seen_to(done.seen_to, chosen.old - set(done.gone), stamps)
            return chosen.days

        assert (reviewed(), index.pending(day), day in index.live_days()) == ([day], True, False)
        add(store, withdrawals("D", 1, day="2024-08-01"))
        assert reviewed() == []
        add(store, [each | {"rev": 1, "void": True} for each in withdrawals("D", 5, day=NEXT)])
        assert (reviewed(), index.days([day])[0].pending) == ([day], False)
