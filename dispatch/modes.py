"""What a user chooses for a run. It is apart from the programs, so that naming it does not load the solver."""

from enum import StrEnum

RTC_TIME_LIMIT_S = 20.0


class CamMode(StrEnum):
    """MST 4.4.3.1. The three pickups are named as their `pickup` events are."""

    small_reserve = "small_reserve"
    large_reserve = "large_reserve"
    max_gen = "max_gen"
    asap_no_commitments = "asap_no_commitments"
    asap_commit_as_needed = "asap_commit_as_needed"
    resequencing = "resequencing"
