"""The `at_risk` alerts, from what the shards have found in the bids."""

from collections.abc import Iterable
from datetime import date
from time import time
from typing import NamedTuple

from settlement.analysis.alerts import Alert
from settlement.analysis.at_risk.records import DayRisk
from settlement.analysis.at_risk.warnings import resource_alerts
from settlement.clock import day_of
from settlement.model.faults import PASSING, described
from state.tables.days.live import Stamps
from state.tables.keys import Slot
from state.tables.results import Results
from state.tables.store import Store
from tariff.performance import SCAN_S


def present(day: date, feed_time: int | None, clock: int) -> int | None:
    """Real bids close by the clock, whatever the scans say. An older day is a replay, and has the feed's time."""
    return clock if (day_of(clock) - day).days <= 1 else feed_time


class _Shard(NamedTuple):
    inputs: object
    alerts: list[Alert]


class Risks:
    """It works again only on the shards that have changed, and on all of them as each minute passes."""

    def __init__(self, store: Store) -> None:
        self._store, self._results = store, Results(store)
        self._shards: dict[Slot, _Shard] = {}

    def alerts(self, days: Iterable[date], stamps: Stamps, feed_time: int | None) -> list[Alert]:
        """`days` are those that have not closed."""
        # A bid of the day before the feed's can still bar its first two hours.
        ahead = sorted(day for day in days if feed_time is None or (day_of(feed_time) - day).days <= 1)
        times = {day: present(day, feed_time, int(time())) for day in ahead}
        # Bids close on a minute, and an hour is over with its last scan.
        minutes = [now and (now // 60, (now + SCAN_S) // 60) for now in times.values()]
        for slot in self._store.shard_slots:
            inputs = [stamps.changed[slot].get(f"results:{day}") for day in ahead], ahead, minutes, stamps.rules
            if slot not in self._shards or self._shards[slot].inputs != inputs:
                self._shards[slot] = _Shard(inputs, self._contained(slot, times))
        return [alert for shard in self._shards.values() for alert in shard.alerts]

    def _contained(self, slot: Slot, times: dict[date, int | None]) -> list[Alert]:
        try:
            return self._alerts_of(slot, times)
        except PASSING:
            raise
        except Exception as error:
            message = f"the bids of some resources cannot be checked for uplift at risk: {described(error)}"
            return [Alert(id=f"fault/at_risk/{slot.shard}", kind="fault", message=message)]

    def _alerts_of(self, slot: Slot, times: dict[date, int | None]) -> list[Alert]:
        by_resource: dict[str, dict[date, DayRisk]] = {}
        for day, found in self._results.risks(slot, list(times)).items():
            for name, own in found.items():
                by_resource.setdefault(name, {})[day] = own
        if not by_resource:
            return []
        rulebook = self._store.rulebook()
        return [alert for name, own in by_resource.items() for alert in resource_alerts(name, own, rulebook, times.get)]
