"""The feed sends what it should not, or not when it should."""

import json
from functools import partial

from streams.records import topics
from tests.chaos.faults.fault import Fault
from tests.chaos.trial import DAY
from tests.support import market as m
from tests.support.stack import eventually


def move_prices(late, trial):
    """A whole portion's prices, which is over an hour's, go with the last portion or with this one."""
    source, target = (trial.portions[n] for n in ((0, -1) if late else (-1, 0)))
    prices = [e for e in source if topics.topic_for(e["type"]) is topics.PRICES and e.get("market") != "da"]
    assert prices and source is not target
    moved = set(map(id, prices))
    source[:] = [event for event in source if id(event) not in moved]
    target += prices
    trial.feed_quietly()


def stray_times(trial):
    name = next(event["resource"] for event in trial.sent if event["type"] == "resource")
    past, ahead, beyond = (
        {"type": "scan", "resource": name, "at": m.at(day=f"{year}-07-15"), "mw": 1, "rtd_mw": 1}
        for year in (2003, 2026, 2090)
    )
    trial.produce([(text := json.dumps(beyond)).encode()])
    trial.spoilt.append(text)
    trial.feed_quietly([past, ahead])


def poison(trial):
    """A time from before any rule, and an amount too large to store. Only the second must be withdrawn."""
    trial.feed_quietly()
    trial.catch_up()
    before, rev = _others_amounts(trial), trial.next_rev()
    unit = next(e["resource"] for e in trial.sent if e["type"] == "resource" and e["kind"] == "generator")
    ancient = {"type": "voltage_failure", "resource": unit, "at": "1999-01-01T00:00:00Z", "kind": "regulator"}
    hour, end = m.at(0, day=str(DAY)), m.at(1, day=str(DAY))
    key = {"type": "import_schedule", "transaction": "POISON", "hour": hour}
    huge = key | {"ptid": 1, "supplier": "POISONER", "da_mw": 999_999_999, "da_bid": 999_999_999, "rev": rev}
    price = {"type": "lbmp", "market": "da", "ptid": 1, "start": hour, "end": end, "price": 30}
    trial.send([ancient, huge, price])
    trial.catch_up()
    trial.check()
    assert _faulty(trial) == {"POISON"} and _others_amounts(trial) == before
    # A closed day that leaves Redis takes its parties' alerts with it, and with no time to keep it, that is at once.
    eventually(lambda: trial.has_fault_alert() or trial.day_index.stamps().last_change(DAY) is None)
    versions = trial.day_index.versions(DAY)
    assert "was not closed" in trial.run("close", DAY, status=1).stderr and trial.day_index.versions(DAY) == versions

    trial.send([key | {"rev": rev + 1, "void": True}])
    trial.catch_up()
    assert not _faulty(trial) and _others_amounts(trial) == before
    eventually(lambda: not trial.has_fault_alert())


def _others_amounts(trial):
    lines = trial.day_index.live(DAY).statement().lines
    return [(line.party, line.charge, line.hour, line.cents) for line in lines if line.party != "POISON"]


def _faulty(trial):
    return {problem.party for problem in trial.day_index.live(DAY).statement().blockers if problem.kind == "fault"}


FAULTS = [
    Fault("Prices hours late or early", "late", partial(move_prices, True)),
    Fault("Prices hours late or early", "early", partial(move_prices, False)),
    Fault("Time stamps years away", "2003, 2026 and 2090", stray_times),
    *(Fault("Poison events", f"day {when}", poison, when) for when in ("open", "closed")),
]
