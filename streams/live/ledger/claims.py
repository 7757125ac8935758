"""The ledger's rules, for one cell: what an origin claims, which claim counts, and what must be sent."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from settlement.clock import TimeSpan
from streams.live.ledger.rows import NO_ROWS, WITHDRAWN, Rows, Times, column_at, differing, highest, joined


class Claim(NamedTuple):
    """What one origin says. Each row has the revision that the origin states."""

    origin: str
    rows: Rows
    is_gone: bool = False


class Dispute(NamedTuple):
    winner: str
    loser: str
    times: Times


def restated(old: Rows, new: Rows, covered: TimeSpan | None, saved_ms: int) -> Rows:
    """An origin's rows after another reading. It drops an old row only within `covered`; with None, it only adds."""
    new = new.copy() if covered else highest(joined(old, new))
    is_same = ~np.isin(new["at"], differing(new, old))
    new["saved_ms"] = np.where(is_same, column_at(old, "saved_ms", new["at"], saved_ms), saved_ms)
    if not covered:
        return new
    is_outside = (old["end"] <= covered.start) | (old["at"] >= covered.end)
    return joined(old[is_outside & ~np.isin(old["at"], new["at"])], new)


def winners(claims: Sequence[Claim]) -> list[Claim]:
    """The part of each claim that counts: by stated revision, then an origin that is still there, then the later."""
    if len(claims) < 2:
        return list(claims)
    sizes = [len(claim.rows) for claim in claims]
    rows, whose = np.concatenate([claim.rows for claim in claims]), np.repeat(np.arange(len(claims)), sizes)
    is_there = np.repeat([not claim.is_gone for claim in claims], sizes)
    order = np.lexsort((whose, rows["saved_ms"], is_there, rows["rev"], rows["at"]))
    best = order[np.append(np.diff(rows["at"][order]) != 0, True)]
    return [
        claim._replace(rows=claim.rows[np.isin(claim.rows["at"], rows["at"][best[whose[best] == n]])])
        for n, claim in enumerate(claims)
    ]


def disputes(claims: Sequence[Claim], counting: Sequence[Claim]) -> Iterator[Dispute]:
    """Where origins that are both still there give different values under one stated revision."""
    for winner in counting:
        for loser in claims:
            if winner.origin == loser.origin or winner.is_gone or loser.is_gone or not len(winner.rows):
                continue
            rivals = loser.rows[column_at(winner.rows, "rev", loser.rows["at"], -1) == loser.rows["rev"]]
            if len(times := np.intersect1d(rivals["at"], differing(rivals, winner.rows))):
                yield Dispute(winner.origin, loser.origin, times)


def changes(counting: Sequence[Claim], sent: Rows, least_rev: int) -> Rows:
    """The rows to send, each above every revision that was sent for its key. What nobody claims is withdrawn."""
    wanted = joined(*(claim.rows for claim in counting))
    unclaimed = sent[~np.isin(sent["at"], wanted["at"])]
    unclaimed["value"], unclaimed["rev"] = WITHDRAWN, 0
    wanted = joined(wanted, highest(unclaimed) if len(unclaimed) else NO_ROWS)
    last_rev = column_at(sent, "rev", wanted["at"], -1)
    is_news = np.isin(wanted["at"], differing(wanted, sent)) | (wanted["rev"] > last_rev)
    wanted["rev"] = np.maximum(wanted["rev"], last_rev + 1).clip(min=least_rev)
    news: Rows = wanted[is_news]
    return news
