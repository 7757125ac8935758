"""Tells Redis how a follower is doing, for `status` and the console. It never holds the follower up."""

import logging
import os
import socket
from threading import Event, Thread
from time import time

from makewhole.settings import Settings
from settlement.errors import Refused
from state.tables.follower_status import REPORT_S, FollowerReport, FollowerState, FollowerStatus
from streams.live.base import Follower
from streams.live.progress import Progress, printable

log = logging.getLogger(__name__)
_SHOWN_TROUBLES = 20
_STUCK_S = 600
_LAST_REPORT_S = 3


class Heartbeat:
    def __init__(self, settings: Settings, follower: Follower, progress: Progress) -> None:
        self._settings, self._follower, self._progress = settings, follower, progress
        self._status: FollowerStatus | None = None
        self._is_failing = False
        self._ending = Event()
        self._last_state: FollowerState = "stopped"
        self._thread = Thread(target=self._beat, name="heartbeat", daemon=True)
        self._thread.start()

    def end(self, has_failed: bool) -> None:
        self._last_state = "silent" if has_failed else "stopped"
        self._ending.set()
        self._thread.join(_LAST_REPORT_S)

    def _beat(self) -> None:
        self._report("running")
        while not self._ending.wait(REPORT_S):
            is_stuck = time() - self._progress.active_at > _STUCK_S
            self._progress.trouble("its pace", "one poll has taken over ten minutes" if is_stuck else None)
            self._report("running")
        self._report(self._last_state)

    def _report(self, state: FollowerState) -> None:
        progress, troubles = self._progress, list(self._progress.troubles.copy().values())
        report = FollowerReport(
            kind=self._follower.kind,
            follows=printable(self._follower.follows),
            process=f"{socket.gethostname()}:{os.getpid()}",
            at=time(),
            state=state,
            published=progress.published,
            unsent=progress.unsent,
            published_at=progress.published_at,
            counts=dict(progress.counts),
            trouble_count=len(troubles),
            troubles=troubles[-_SHOWN_TROUBLES:],
        )
        try:
            self._status = self._status or FollowerStatus(self._settings.store().redis)
            self._status.report(report)
        except Refused as error:
            if not self._is_failing:
                log.warning("`status` cannot show this follower, which goes on: %s", error)
            self._status, self._is_failing = None, True
        else:
            self._is_failing = False
