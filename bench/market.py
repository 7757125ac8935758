"""The simulated days that the benchmark plays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

import orjson

from simulator.feed import Event, Moment, delivered
from simulator.market import Scenario, simulate

DAY = date(2024, 7, 15)
_FIRST_BUS = 900_000


def market(resources: int, days: int = 1) -> Iterator[Moment]:
    """As in NYISO's market, every resource has a price of its own; the simulator's share their zone's."""
    buses: defaultdict[int, list[int]] = defaultdict(list)
    count = _FIRST_BUS
    for moment in simulate(Scenario(DAY, resources, days=days)):
        if moment.type not in ("resource", "lbmp"):
            yield moment
            continue
        events = orjson.loads(moment.record)
        if moment.type == "lbmp":
            events += [_at_bus(event, bus) for event in events for bus in buses[event["ptid"]]]
        for event in events if moment.type == "resource" else ():
            buses[event["ptid"]].append(count := count + 1)
            event["ptid"] = count
        yield from delivered(moment.at, events)


def _at_bus(lbmp: Event, bus: int) -> Event:
    losses = (bus % 101 - 50) / 100
    return lbmp | {"ptid": bus} | {name: round(lbmp.get(name, 0) + losses, 2) for name in ("price", "losses")}


def save(moments: Iterable[Moment], path: Path) -> Path:
    """As JSON Lines, and beside that each line's instant and type."""
    with path.open("wb") as records, path.with_suffix(".index").open("w") as index:
        for at, kind, record in moments:
            records.write(record + b"\n")
            index.write(f"{at} {kind}\n")
    return path


def saved(path: Path) -> Iterator[Moment]:
    with path.open("rb") as records, path.with_suffix(".index").open() as index:
        for line, record in zip(index, records, strict=True):
            at, kind = line.split()
            yield Moment(int(at), kind, record[:-1])
