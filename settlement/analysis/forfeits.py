"""Why uplift was forfeited, in kinds that can be added up over days and parties."""

from typing import Literal, NamedTuple

from settlement.model.results import PartyDay, Problem

Reason = Literal[
    "energy_bid_raised",
    "startup_bid_raised",
    "regulation_offer_cut",
    "minimum_raised",
    "lagging",
    "self_committed_day_ahead",
    "self_committed_real_time",
    "other",
]
TITLES: dict[Reason, str] = {
    "energy_bid_raised": "Real-time bid above the day-ahead bid",
    "startup_bid_raised": "Real-time start-up bid raised",
    "regulation_offer_cut": "Regulation offer below its schedule",
    "minimum_raised": "Minimum operating level raised",
    "lagging": "Lagged its base point",
    "self_committed_day_ahead": "Self-committed day-ahead",
    "self_committed_real_time": "Self-committed in real time",
    "other": "Another reason",
}
# A stored result keeps a forfeit only as its sentence, and a final version is never rewritten.
_PHRASES: dict[str, Reason] = {
    "the real-time bid for": "energy_bid_raised",
    "the real-time start-up bid for": "startup_bid_raised",
    "its real-time regulation offer": "regulation_offer_cut",
    "its minimum operating level": "minimum_raised",
    "it lagged": "lagging",
    "it was self-committed day-ahead": "self_committed_day_ahead",
    "it was self-committed in real time": "self_committed_real_time",
}


class Forfeit(NamedTuple):
    charge: str
    reason: Reason
    why: str  # the rule's own words


def forfeit_alerts(found: PartyDay) -> list[Problem]:
    return [alert for alert in found.alerts if alert.kind == "forfeited"]


def forfeit_of(alert: Problem) -> Forfeit:
    """From such as "DAMAP is forfeited, since it lagged its base point"."""
    charge, _, why = alert.message.partition(" is forfeited, since ")
    reason: Reason = next((reason for phrase, reason in _PHRASES.items() if why.startswith(phrase)), "other")
    return Forfeit(charge.lower(), reason, why)
