"""Followers' reports on themselves. No money depends on it."""

from time import time
from typing import Literal

import msgspec

from settlement.clock import stamp
from state.tables import keys
from state.tables.server.connection import Connection

REPORT_S = 2
SILENT_S = 30
_FORGOTTEN_S = {"stopped": 7 * 86_400, "silent": 30 * 86_400}
FollowerState = Literal["running", "stopped", "silent"]  # a silent one died, or cannot reach Redis


class FollowerReport(msgspec.Struct, kw_only=True):
    kind: str
    follows: str
    process: str  # host:pid
    at: float  # wall clock, as is published_at
    state: FollowerState = "running"
    published: int = 0  # events, since it started
    unsent: int = 0
    published_at: float | None = None
    counts: dict[str, int] = {}
    trouble_count: int = 0
    troubles: list[str] = []  # the latest few


class ListedFollower(msgspec.Struct):
    """`published` and `counts` are since its start, and `unsent` events wait for the broker."""

    kind: str
    follows: str
    process: str
    state: FollowerState
    since: str | None  # when one that is not running was last heard of
    published: int
    unsent: int
    published_at: str | None
    counts: dict[str, int]
    trouble_count: int
    troubles: list[str]


def listed(report: FollowerReport) -> ListedFollower:
    """As `status` and the console show it."""
    fields = msgspec.structs.asdict(report)
    del fields["at"]
    fields["since"] = None if report.state == "running" else stamp(int(report.at))
    fields["published_at"] = stamp(int(report.published_at)) if report.published_at else None
    return ListedFollower(**fields)


class FollowerStatus:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    def report(self, report: FollowerReport) -> None:
        self._redis.one("HSET", keys.FOLLOWERS, _field(report), msgspec.json.encode(report))

    def followers(self) -> list[FollowerReport]:
        """One that has stopped or gone silent stays listed for days."""
        kept = []
        for text in self._redis.one("HVALS", keys.FOLLOWERS):
            report = msgspec.json.decode(text, type=FollowerReport)
            age_s = time() - report.at
            if report.state == "running" and age_s > SILENT_S:
                report.state = "silent"
            if report.state != "running" and age_s > _FORGOTTEN_S[report.state]:
                self._redis.one("HDEL", keys.FOLLOWERS, _field(report))
            else:
                kept.append(report)
        return sorted(kept, key=_field)


def _field(report: FollowerReport) -> str:
    return f"{report.kind} {report.follows}"
