"""Does a worker's storing and settling in the test's own process, on a real Redis."""

import json

from settlement.facts.batch import Batch
from settlement.statements.in_memory import settle_days
from settlement.statements.view import party_days
from state.tables.days.live import LiveDay
from state.tables.intake import Intake
from state.tables.results import Results
from tariff.parameters import Rulebook
from tests.support import market as m


def add(store, events, spans=()):
    batch = Batch()
    assert not batch.add(json.dumps(events).encode())
    return Intake(store).apply(batch.facts, batch.scans(), spans)


def work(store, settler, rounds=10_000):
    """The outputs of some rounds; by default, of all that there is to do."""
    outputs = []
    for _ in range(rounds):
        dirty = Results(store).work(store.shard_slots)
        if rounds == 10_000:
            Results(store).hurry({s: [h for h, own in w.marks.items() if "scans" in own] for s, w in dirty.items()})
        if not (tasks := settler.next_round(range(store.shards))):
            break
        steps = {slot: step for slot, task in tasks.items() if (step := task())}
        settler.results.published({slot: step.unpublished for slot, step in steps.items()})
        outputs += [json.loads(output.value) for step in steps.values() for output in step.outputs]
    return outputs


def assert_as_from_scratch(store, events, rulebook=None):
    book = m.book_of(events)
    for expected in settle_days(book, book.days(), rulebook or Rulebook()):
        live = LiveDay(store, expected.statement.day)
        assert live.statement() == expected.statement
        assert live.intervals() == expected.intervals
        assert live.party_days() == party_days(live.day, live.hours())
