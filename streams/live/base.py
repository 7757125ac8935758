"""What every live source is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from streams.live.ledger.ledger import Ledger
from streams.live.progress import Progress


class Follower(ABC):
    """Looks at one source, and tells the ledger what it holds. The runner does the sending, waiting and reporting.

    To add one:

    1. Subclass this in a file or folder of `streams/live/`. In `poll`, add each record of an origin (such as a file)
       to a `Contents`, and call `ledger.update(origin, contents)`, which queues what is new, changed or withdrawn.
       Events that never change can go straight to `ledger.outbox.add`.
    2. Keep how far you have read with `ledger.remember`, within the same `with ledger.transaction():`. Then a kill at
       any moment loses nothing.
    3. Say what is wrong with `progress.trouble`, and what was assumed with `progress.note`. Count in `progress.counts`.
    4. Write its command in `makewhole/commands/follow/`, with `@takes_follow_options` and `run_follower`, and list it
       in `makewhole/cli.py`.
    """

    kind: ClassVar[str]  # the word after `follow`
    follows: str  # the folder, address or topic. It names the ledger and is shown, so it must hold no password.
    pause_s: float = 1  # after a poll that left nothing to do; `poll` may change it, to back off

    @abstractmethod
    async def poll(self, ledger: Ledger, progress: Progress) -> bool:
        """Does a bounded piece of work, and says whether more is ready now. `--once` ends at the first False.

        Slow or blocking work goes in `asyncio.to_thread`, where the ledger may be used too. `Unavailable` is reported
        and waited out; any other error ends the command.
        """

    async def close(self) -> None:  # noqa: B027 - most hold nothing
        """Lets go of its connections."""
