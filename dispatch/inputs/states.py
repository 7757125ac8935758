"""Each resource's state, which is its latest scan."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dispatch.inputs.facts import LOOK_BACK_S, RunFacts
from settlement.clock import HOUR
from settlement.events.resources import Resource
from settlement.facts.scan_table import AT, MW, WHO, ScanTable
from settlement.rules.doubtful_readings import possible_scans


class State(NamedTuple):
    at: int
    mw: float
    last_off: int | None  # its latest scan at or below zero, if that is within the longest minimum run


def latest_states(facts: RunFacts, resources: Mapping[str, Resource]) -> dict[str, State]:
    """An impossible scan counts as lost, as it does in settlement."""
    latest: dict[str, tuple[int, float]] = {}
    last_off: dict[str, int] = {}
    for hour in reversed(facts.book.scan_hours()):
        if hour > facts.at:
            continue
        is_recent = hour + HOUR > facts.at - LOOK_BACK_S
        if not is_recent and latest.keys() >= resources.keys():
            break
        table, _ = facts.book.scans(hour).standing()
        table, _ = possible_scans(table.where(table.rows[AT] <= facts.at - hour), hour, resources, facts.rules)
        for name, second, kw in _last_of_each(table):
            latest.setdefault(name, (hour + second, kw / 1000))
        if is_recent:
            for name, second, _ in _last_of_each(table.where(table.rows[MW] <= 0)):
                last_off.setdefault(name, hour + second)
    return {name: State(at, mw, last_off.get(name)) for name, (at, mw) in latest.items() if name in resources}


def _last_of_each(table: ScanTable) -> list[tuple[str, int, int]]:
    if not len(table):
        return []
    who = table.rows[WHO]
    last = table.rows[:, np.append(who[1:] != who[:-1], True)]
    return [(table.names[n], second, kw) for n, second, kw in last[[WHO, AT, MW]].T.tolist()]
