"""The service's status and alerts for one caller, and the stream that repeats the status as it changes."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Mapping
from datetime import date
from hashlib import sha256
from time import monotonic

import msgspec

from console.tokens import LOCAL, Caller, Tokens
from console.views import documents, uplift
from console.watch import Pulse, Watch
from settlement.analysis.alerts import Alert
from settlement.clock import stamp
from state.tables.days.day_summary import Summary
from state.tables.follower_status import listed
from tariff.exact import money

MOST_STREAMS = 500
_POLL_S, _HEARTBEAT_S = 0.1, 5


def visible_alerts(alerts: Iterable[Alert], summaries: Mapping[date, Summary], caller: Caller) -> list[Alert]:
    """Of those that are no party's, a participant gets only the stalled feed: a conflict may name anyone."""

    def is_own(alert: Alert) -> bool:
        if alert.party and alert.day:
            found = summaries[alert.day].parties.get(alert.party) if alert.day in summaries else None
            return caller.sees(alert.party, found.who if found else None)
        return alert.kind == "stalled_feed"

    return [alert for alert in alerts if caller.sees_all or is_own(alert)]


def status(pulse: Pulse, caller: Caller) -> documents.Status:
    found = documents.Status(
        caller=caller, signed_in=caller is not LOCAL, revision=pulse.revision, trouble=pulse.trouble
    )
    if caller.sees_all:  # their troubles name anyone's files and resources
        found.followers = list(map(listed, pulse.followers))
    if now := pulse.situation:
        health, alerts = now.health, visible_alerts(now.alerts, now.summaries, caller)
        found.today, found.feed, found.workers, found.backlog = now.today, now.feed, len(health.workers), health.lag
        found.feed_time = stamp(now.feed_time) if now.feed_time else None
        found.last_input_at = stamp(int(health.last_input_at)) if health.last_input_at else None
        found.alerts = dict(Counter(alert.kind for alert in alerts if alert.status == "raised"))
        if now.today in now.summaries:
            found.uplift = money(uplift.total(uplift.visible(now.summaries[now.today], caller).parties.values()))
    return found


class Streams:
    """Each event is the whole status, so there is no queue: a slow or returning reader skips to the latest."""

    def __init__(self, watch: Watch, tokens: Tokens) -> None:
        self._watch, self._tokens = watch, tokens
        self.open = 0

    async def events(self, token: str | None) -> AsyncIterator[bytes]:
        """It ends when the console stops, or the token is revoked."""
        self.open += 1
        try:
            yield b"retry: 1000\n\n"
            pulse, sent, sent_at = None, b"", monotonic()
            while not self._watch.stopping.is_set():
                if pulse is not self._watch.pulse:
                    if not (caller := self._tokens.caller(token)):
                        return
                    data = msgspec.json.encode(status(pulse := self._watch.pulse, caller), order="deterministic")
                    if data != sent or monotonic() - sent_at > _HEARTBEAT_S:
                        yield b"event: status\nid: %s\ndata: %s\n\n" % (sha256(data).hexdigest()[:16].encode(), data)
                        sent, sent_at = data, monotonic()
                await asyncio.sleep(_POLL_S)
        finally:
            self.open -= 1
