"""What a user chooses for a run. It is apart from the programs, so that naming it does not load the solver."""

from enum import StrEnum
from math import inf
from typing import NamedTuple

RTC_TIME_LIMIT_S = 20.0


class SearchLimits(NamedTuple):
    """When the search for a commitment ends. Only without `seconds` is its answer sure to be repeatable."""

    seconds: float = inf
    gap: float = 1e-4  # the share by which its cost may be above the least
    nodes: int = 2**31 - 1  # of branch and bound


THOROUGH = SearchLimits()


class CamMode(StrEnum):
    """MST 4.4.3.1. The three pickups are named as their `pickup` events are."""

    small_reserve = "small_reserve"
    large_reserve = "large_reserve"
    max_gen = "max_gen"
    asap_no_commitments = "asap_no_commitments"
    asap_commit_as_needed = "asap_commit_as_needed"
    resequencing = "resequencing"
