"""What a worker waits for. An outage is waited out in place, and is named in the log and in `status`."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from agents.runtime import metrics
from settlement.errors import Unavailable

log = logging.getLogger(__name__)
T = TypeVar("T")
_LONGEST_PAUSE_S = 2


class Troubles:
    def __init__(self) -> None:
        self.by_task: dict[str, str] = {}

    async def wait_out(self, task: str, attempt: Callable[[], Awaitable[T]]) -> T:
        """Try until no server is away."""
        pause = 0.1
        while True:
            try:
                result = await attempt()
            except Unavailable as error:
                self.note(task, str(error))
                pause = min(2 * pause, _LONGEST_PAUSE_S)
                await asyncio.sleep(pause)
            else:
                self.note(task, None)
                return result

    def note(self, task: str, trouble: str | None) -> None:
        if trouble and task not in self.by_task:
            log.warning("%s waits: %s", task, trouble)
        if trouble:
            self.by_task[task] = trouble
        elif self.by_task.pop(task, None):
            log.info("%s goes on", task)
        metrics.TROUBLE.set(bool(self.by_task))
