"""What a follower has done, and what troubles it. The log, the metrics and the heartbeat all come from here."""

import logging
import re
from collections import Counter
from time import time

log = logging.getLogger(__name__)
_REMEMBERED_NOTES = 10_000
_LONGEST_CHARS = 2000


def printable(text: str) -> str:
    """One line that can be encoded, whatever a file is called."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


class Progress:
    def __init__(self) -> None:
        self.published = 0  # events, since it started
        self.unsent = 0  # events in the outbox
        self.published_at: float | None = None
        self.active_at = time()  # when a round of polling and sending last ended
        self.counts = Counter[str]()  # of the follower's own work since it started, by a name such as `files_read`
        self.troubles: dict[str, str] = {}  # by what each is about
        self._noted: dict[tuple[str, str], None] = {}

    def trouble(self, about: str, message: str | None) -> None:
        """Says what is wrong with a file, a server or the like, or with None that it is well. Each change is logged."""
        if message is None:
            if self.troubles.pop(about, None):
                log.info("%s: the trouble is over", printable(about))
            return
        message = printable(message[:_LONGEST_CHARS].replace("\n", "; "))
        if self.troubles.get(about) != message:
            self.troubles[about] = message
            log.warning("%s", message)

    def note(self, about: str, message: str) -> None:
        """Logs an assumption once, though its counts and times change as a file grows."""
        key = about, re.sub(r"\d[\d,]*|s\b", "", message)
        if key not in self._noted:
            log.info("note: %s", printable(f"{about}: {message}"))
            self._noted[key] = None
            if len(self._noted) > _REMEMBERED_NOTES:
                del self._noted[next(iter(self._noted))]
