"""A page fetches again only when the revision changes, so it must change whenever an answer would."""

from dataclasses import replace
from datetime import date
from time import monotonic

import pytest

from agents.settling.rounds import Settler
from console import watch as watching
from settlement.analysis.alerts import Alert
from settlement.model.statement import totals
from state.restore import restore
from state.snapshot import Snapshot
from state.tables.days.day_index import DayIndex
from tests.support import market as m
from tests.support.settling import add, work
from tests.support.stack import Service

pytestmark = pytest.mark.server
DAY = date(2024, 7, 15)


@pytest.fixture
def watch(tmp_path):
    with Service("127.0.0.1:9", tmp_path / "home") as service:  # no broker is spoken to
        restore(service.store)
        add(service.store, m.held_down())
        work(service.store, Settler(service.store))
        yield watching.Watch(lambda: DayIndex(service.store), 3600)


def correct(store):
    add(store, [m.prices(rt=70)[1] | {"rev": 1}])
    work(store, Settler(store))


def revision(watch):
    """Once it stands still."""
    seen = []
    for _ in range(3):
        watch.look()
        seen.append(watch.pulse.revision)
    assert seen[1] == seen[2] != ""
    return seen[2]


def test_it_changes_once_a_correction_has_been_checked(watch):
    day_index, store = watch.day_index, watch.day_index.store
    with Snapshot(store, DAY) as snapshot:
        stamps, live = day_index.stamps(), day_index.live(DAY)
        store.archive.install(snapshot.stage(live, live.statement(), stamps), DAY, 1)
    correct(store)
    unchecked = revision(watch)
    assert day_index.days()[0].pending is None
    assert day_index.pending(DAY) and revision(watch) != unchecked


def test_it_changes_once_a_statement_that_was_served_old_can_be_renewed(watch, monkeypatch):
    def damap():
        return totals(watch.statement(DAY, "provisional").lines)["damap"]

    monkeypatch.setattr(watching, "_REUSE", 10**9)
    assert damap() == 150_000
    correct(watch.day_index.store)
    assert damap() == 150_000
    old = revision(watch)
    monkeypatch.setattr(watching, "monotonic", lambda: monotonic() + 10**12)
    assert revision(watch) != old and damap() == 200_000


def test_it_changes_with_the_figures_of_a_warning(watch):
    def with_seconds_left(seconds):
        warning = Alert(id="behind", kind="falling_behind", message="", seconds_left=seconds)
        watch.look(lambda monitor: replace(monitor.look(), alerts=[warning]))
        return watch.pulse.revision

    revision(watch)
    assert with_seconds_left(60) == with_seconds_left(60) != with_seconds_left(54)
