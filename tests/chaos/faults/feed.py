"""The feed sends what it should not, or not when it should."""

import json
from functools import partial

from streams import topics
from tests import market as m
from tests.chaos.faults.fault import Fault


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


FAULTS = [
    Fault("Prices hours late or early", "late", partial(move_prices, True)),
    Fault("Prices hours late or early", "early", partial(move_prices, False)),
    Fault("Time stamps years away", "2003, 2026 and 2090", stray_times),
]
