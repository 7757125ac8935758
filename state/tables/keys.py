"""Every key's name. The braces are a Redis Cluster hash tag: a shard's keys change together, in one script."""

from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple
from zlib import crc32

from settlement.events.base import Scope

FORMAT = 4  # of what is in Redis; docs/storage.md describes it
DEFAULT_SHARDS = 16

LogKind = Scope | Literal["scans"]


class Slot(NamedTuple):
    """A shard of the parties, or with no number the market's own facts."""

    shard: int | None = None

    def key(self, name: str) -> str:
        return f"makewhole:{{{'market' if self.shard is None else self.shard}}}:{name}"

    def log(self, kind: LogKind, hour: int) -> str:
        return self.key(f"{kind}:{hour}")

    def offsets(self, cluster: str) -> str:
        return self.key(f"offsets:{cluster}")

    def results(self, day: date) -> str:
        return self.key(f"results:{day}")

    def uplift(self, day: date) -> str:
        """Public, as is the next."""
        return self.key(f"uplift:{day}")

    @property
    def performance(self) -> str:
        return self.key("performance")

    @property
    def dirty(self) -> str:
        return self.key("dirty")

    @property
    def stamps(self) -> str:
        return self.key("stamps")

    @property
    def archived(self) -> str:
        return self.key("archived")

    @property
    def revision(self) -> str:
        return self.key("revision")

    @property
    def outbox(self) -> str:
        return self.key("outbox")

    @property
    def settled_under(self) -> str:
        return self.key("basis")

    @property
    def faults(self) -> str:
        return self.key("faults")


MARKET = Slot()
META, REACH, FEED, WAITING = map(MARKET.key, ("meta", "reach", "feed", "waiting"))
CLOSING, CHECKED, WORKERS, DEAD_LETTERS, COUNTS = map(MARKET.key, ("closing", "checked", "workers", "dead", "counts"))
CLOSED, ALERTS = map(MARKET.key, ("closed", "alerts"))
HEARD, ARRIVALS, WAITS, RESOURCE_FEED = map(MARKET.key, ("heard", "arrivals", "waits", "resource_feed"))
FOLLOWERS, BEHIND = map(MARKET.key, ("followers", "behind"))
ADVICE, ADVICE_RUNS = map(MARKET.key, ("advice", "advice:runs"))
EXCUSED = "excused:"  # a shard's stamp, which changes with the failures of voltage support that its outages excuse


@lru_cache(maxsize=1 << 16)
def shard_of(party: str, shards: int) -> int:
    return crc32(party.encode()) % shards


def mark(hour: int, kind: str = "full") -> str:
    """A field of a shard's dirty marks. Hour 0 stands for the registrations and parameters.

    full: a fact changed. scans: only scans came. edge: a neighbouring hour changed, which matters only if an
    interval reaches into it. retry: its last try ended in a fault.
    """
    return f"{hour}:{kind}"
