"""The timers that publish the list of alerts as it changes."""

import asyncio
from collections.abc import Collection
from time import monotonic, thread_time

from msgspec.structs import replace

from agents.context import Context
from agents.runtime.faust_adapter import App
from settlement.analysis.alerts import KINDS, Alert, Kind
from state.tables.days.situation import STALL_S, Monitor, Situation
from state.tables.store import Store
from streams.kafka.sending import Sender
from streams.records import topics
from streams.records.outputs import Output, encode

_REST = 20  # times as long as they took, so that they leave the processor to the figures
_PAUSE_S = 60  # the longest on an idle worker, and the shortest on a busy one
_PRESSING: set[Kind] = {"falling_behind"}  # it is of use for seconds, so it does not wait for the others


def add_timers(app: App, context: Context) -> None:
    publisher = Alerts(context.store, context.sender.another(), context.periods.stall_s)
    pressing = PressingAlerts(context.store, context.sender.another())

    @app.timer(1)
    async def alerts() -> None:
        if publisher.has_rested(context.is_busy()):
            await context.as_leader("alerting", publisher.run_once)

    @app.timer(1)
    async def pressing_alerts() -> None:
        await context.as_leader("warning", pressing.run_once)


def _is_news(alert: Alert, before: Alert | None) -> bool:
    """That an episode has grown longer is not."""
    return before is None or replace(alert, end=before.end, seconds=before.seconds) != before


class Alerts:
    def __init__(self, store: Store, sender: Sender, stall_s: float = STALL_S) -> None:
        self._monitor = Monitor(store, stall_s)
        self._topic = _Topic(self._monitor, sender, set(KINDS) - _PRESSING)
        self._told: list[Alert] | None = None
        self._ended_at, self._took_s = monotonic(), 0.0

    def has_rested(self, is_busy: bool) -> bool:
        """On a busy worker, alerts would delay the figures, and be out of date as they were raised."""
        rested_s, needed_s = monotonic() - self._ended_at, _REST * self._took_s
        if is_busy:
            return rested_s >= max(needed_s, _PAUSE_S)
        return rested_s >= min(needed_s, _PAUSE_S)

    async def run_once(self) -> None:
        situation = await asyncio.to_thread(self._follow)
        # Until the feed's time is known, a worker that has just taken over would clear what still stands.
        if situation.settled_time is not None and situation.alerts is not self._told:
            await self._topic.tell(situation.alerts)
            self._told = situation.alerts
        self._ended_at = monotonic()

    def _follow(self) -> Situation:
        """Only its processor time earns a rest. Waiting for Kafka, or for a core, took nothing from the figures."""
        began = thread_time()
        situation = self._monitor.follow()
        self._monitor.summaries.keep_only(situation.summaries)
        self._took_s = thread_time() - began
        return situation


class PressingAlerts:
    """Reading them takes one small key, so they need no rest."""

    def __init__(self, store: Store, sender: Sender) -> None:
        self._monitor = Monitor(store)
        self._topic = _Topic(self._monitor, sender, _PRESSING)
        self._told: list[Alert] | None = None

    async def run_once(self) -> None:
        listed = await asyncio.to_thread(self._monitor.falling_behind)
        if listed != self._told:
            await self._topic.tell(listed)
            self._told = listed


class _Topic:
    """Keeps the topic up to date with some kinds of alert."""

    def __init__(self, monitor: Monitor, sender: Sender, kinds: Collection[Kind]) -> None:
        self._monitor, self._sender, self._kinds = monitor, sender, kinds
        self._listed: dict[str, Alert] = {}  # an emptied Redis forgets what the topic was told

    async def tell(self, listed: list[Alert]) -> None:
        """Redis hears of a record only once Kafka has it, so a crash repeats an alert and never drops one."""
        news, gone = await asyncio.to_thread(self._changes, [each for each in listed if each.kind in self._kinds])
        cleared = [replace(alert, status="cleared") for alert in gone if alert.status == "raised"]
        await self._sender.send_all(Output(topics.ALERTS, each.id.encode(), encode(each)) for each in news + cleared)
        await self._sender.delivered()
        await asyncio.to_thread(self._monitor.note_published, news, gone)

    def _changes(self, listed: list[Alert]) -> tuple[list[Alert], list[Alert]]:
        published = {name: each for name, each in self._monitor.published().items() if each.kind in self._kinds}
        news = [alert for alert in listed if _is_news(alert, published.get(alert.id))]
        told, self._listed = self._listed | published, {alert.id: alert for alert in listed}
        return news, [told[name] for name in sorted(told.keys() - self._listed.keys())]
