"""Publishes the list of alerts as it changes."""

import asyncio

from msgspec.structs import replace

from settlement.analysis.alerts import Alert
from state.tables.days.situation import STALL_S, Monitor
from state.tables.store import Store
from streams.kafka.sending import Sender
from streams.records import topics
from streams.records.outputs import Output, encode


def _is_news(alert: Alert, before: Alert | None) -> bool:
    """That an episode has grown longer is not."""
    return before is None or replace(alert, end=before.end, seconds=before.seconds) != before


class Alerts:
    def __init__(self, store: Store, sender: Sender, stall_s: float = STALL_S) -> None:
        self._monitor, self._sender = Monitor(store, stall_s), sender
        self._listed: dict[str, Alert] = {}  # an emptied Redis forgets what the topic was told

    async def run_once(self) -> None:
        """Redis hears of a record only once Kafka has it, so a crash repeats an alert and never drops one."""
        news, gone = await asyncio.to_thread(self._changes)
        cleared = [replace(alert, status="cleared") for alert in gone if alert.status == "raised"]
        await self._sender.send_all(Output(topics.ALERTS, each.id.encode(), encode(each)) for each in news + cleared)
        await self._sender.delivered()
        await asyncio.to_thread(self._monitor.note_published, news, gone)

    def _changes(self) -> tuple[list[Alert], list[Alert]]:
        situation = self._monitor.look()
        self._monitor.summaries.keep_only(situation.summaries)
        if situation.settled_time is None:  # a worker that has just taken over would clear what still stands
            return [], []
        listed, published = situation.alerts, self._monitor.published()
        news = [alert for alert in listed if _is_news(alert, published.get(alert.id))]
        told, self._listed = self._listed | published, {alert.id: alert for alert in listed}
        return news, [told[name] for name in sorted(told.keys() - self._listed.keys())]
