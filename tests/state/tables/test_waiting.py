"""The limits on events that wait for a registration, lowered, on a real Redis."""

import json

import pytest

from settlement.events import limits
from settlement.facts.batch import Batch
from state.restore import restore
from state.tables.intake import Intake
from state.tables.waiting import Waiting
from tests.support import market as m
from tests.support.stack import Service

pytestmark = pytest.mark.server


@pytest.fixture
def send(tmp_path):
    """Gives the names that are turned away, and stores the events if there are none."""
    with Service("127.0.0.1:9", tmp_path / "home") as service:  # these tests never speak to a broker
        restore(service.store)

        def send(*events):
            batch = Batch()
            assert not batch.add(json.dumps(events).encode())
            scans = batch.scans()
            if not (names := Waiting(service.store).turned_away(batch.facts, scans)):
                Intake(service.store).apply(batch.facts, scans)
            return names

        yield send


def scans(name, count):
    return {"type": "scan_series", "resource": name, "start": m.at(14), "mw": [90] * count, "rtd_mw": [90] * count}


def test_only_so_many_names_wait_and_a_registration_makes_room(send, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_NAMES", 2)
    assert send(m.bid(name="A"), scans("B", 5)) == set()
    assert send(m.bid(name="C")) == send(scans("C", 5)) == {"C"}
    assert send(m.schedule(name="A")) == set()  # no new name
    assert send(m.bid(name="D"), m.resource("D")) == set()
    assert send(m.resource("A")) == send(m.bid(name="C")) == set()
    assert send(m.bid(name="E"), m.schedule(name="A")) == {"E"}


def test_only_so_many_events_wait_and_each_scan_is_one(send, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_EVENTS", 10)
    assert send(scans("A", 11)) == {"A"}
    assert send(scans("A", 9), m.bid(name="B"), *m.prices(14)) == set()
    assert send(m.schedule(name="B")) == {"B"}
    assert send(m.resource("A")) == send(scans("B", 9), scans("A", 100)) == set()
    assert send(m.schedule(name="B")) == {"B"}
