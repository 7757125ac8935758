"""Which conditions raise an alert, when they clear, and what reaches the topic."""

import asyncio
import json
from datetime import date, datetime

import pytest

from agents.alerts import Alerts
from settlement.analysis.alerts import party_alerts
from settlement.facts.batch import Batch
from settlement.statements.in_memory import book_day
from settlement.statements.view import party_days
from state.tables.days.situation import Monitor
from state.tables.intake import Intake
from state.tables.worker_status import WorkerStatus
from streams.kafka.sending import sending
from streams.records import topics
from tariff.parameters import Rulebook
from tests.support.market import UNIT, at, bid, book_of, held_down, prices, resource, run, schedule
from tests.support.stack import Service

DAY = date(2024, 7, 15)


def hour(n, **fields):
    return [resource(), bid(n), schedule(n, energy_mw=100), *prices(n), *run(n, **fields)]


def alerts(events, now):
    found = party_days(DAY, book_day(book_of(events), DAY, Rulebook()).hours())[UNIT]
    return list(party_alerts(DAY, UNIT, found, int(datetime.fromisoformat(now).timestamp())))


def without(events, kind, start):
    return [e for e in events if not (e["type"] == kind and e.get("start", "") >= start and e.get("market") != "da")]


@pytest.mark.parametrize(
    ("events", "now", "expected"),
    [
        (hour(0), at(1), []),
        (hour(0, output=40), at(1), [("lagging", "raised")]),
        (hour(0, output=40) + hour(1), at(2), [("lagging", "cleared")]),
        (hour(0, output=70, agc=100, regulation_mw=10), at(1), [("poor_regulation", "raised")]),
        (without(held_down(0), "lbmp", at(0)), at(1), [("missing_price", "raised")]),
        (without(hour(0), "scan_series", at(0, 55)), at(0, 56), []),  # its scans may yet come
        (without(hour(0), "scan_series", at(0, 55)), at(1), [("silent_telemetry", "raised")]),
        (without(hour(0), "scan_series", at(0, 55)) + hour(1), at(2), [("silent_telemetry", "cleared")]),
        (hour(0), at(1, 9), []),
        (hour(0), at(1, 10), [("silent_telemetry", "raised")]),  # the feed has gone on without it
        (hour(0) + hour(2), at(3), [("missing_input", "raised")]),
        ([*hour(0), schedule(0, energy_mw=99)], at(0), [("conflict", "raised")]),
    ],
)
def test_conditions(events, now, expected):
    assert [(alert.kind, alert.status) for alert in alerts(events, now)] == expected


def test_a_forfeit_says_how_much_and_why():
    raised = bid(0, "rt", steps=[[100, 20], [150, 40], [200, 50]])
    (alert,) = alerts([*held_down(0), raised], at(1))
    assert (alert.kind, alert.forgone) == ("forfeited", "1500.00")
    assert "exceeds the day-ahead bid" in alert.message


def test_the_topic_hears_of_each_change_once_even_from_a_new_worker(kafka, tmp_path):
    with Service(kafka, tmp_path) as service:
        store, worker_status = service.store, WorkerStatus(service.store)
        store.claim()
        store.declare_ready()

        def publish(stall_s):
            async def run_a_new_worker():
                await service.broker.prepare()
                async with sending(service.broker) as sender:
                    agent = Alerts(store, sender, stall_s)
                    for _ in range(3):
                        await agent.run_once()

            asyncio.run(run_a_new_worker())
            return [(record["id"], record["status"]) for record in service.records(topics.ALERTS)]

        batch = Batch()
        batch.add(json.dumps(run(0)).encode())
        Intake(store).apply(batch.facts, batch.scans())
        worker_status.note_input()
        assert publish(0) == []  # nothing is judged until the input has been settled
        store.redis.run(("DEL", slot.dirty) for slot in store.shard_slots)
        assert publish(0) == publish(0) == [("stalled_feed", "raised")]
        assert publish(3600) == [("stalled_feed", "raised"), ("stalled_feed", "cleared")]

        stray = Batch()
        stray.add(json.dumps(run(0, day=f"{date.today().year + 1}-07-15")).encode())
        Intake(store).apply(stray.facts, stray.scans())
        assert Monitor(store).look().today == DAY
