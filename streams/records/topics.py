"""The topics. Any input topic takes any event; the split only lets each kind of feed be sized on its own."""

from typing import NamedTuple

from settlement.events import SCAN_TYPES, limits

_DAY_MS = 86_400_000
MESSAGE_BYTES = limits.RECORD_BYTES + (1 << 20)
USUAL_MESSAGE_BYTES = 1_000_000  # Kafka's own default is a little more


class Topic(NamedTuple):
    name: str  # after the prefix and a dot
    about: str
    retention_days: int | None  # None keeps records for ever
    partitions: int | None = None  # None takes the setting

    @property
    def config(self) -> dict[str, str]:
        retention = -1 if self.retention_days is None else self.retention_days * _DAY_MS
        return {"retention.ms": str(retention)}


# Inputs are kept for ever by default: an emptied Redis gets its open days back from them, however old those are.
SCANS = Topic("scans", "Six-second EMS scans.", None)
BASEPOINTS = Topic("basepoints", "RTD base points and import intervals.", None)
PRICES = Topic("prices", "LBMPs, ancillary prices and pickups.", None)
FACTS = Topic("facts", "The slower facts: resources, bids, schedules, meters, withdrawals and the rest.", None)
INPUTS = (SCANS, BASEPOINTS, PRICES, FACTS)

INTERVALS = Topic("intervals", "Each resource's interval metrics, as they change.", 7)
UPLIFT = Topic("uplift", "Each party's provisional uplift for a day, as it changes.", 7)
STATEMENTS = Topic("statements", "Final statements, with their differences from the version before.", None, 1)
ALERTS = Topic("alerts", "What needs an operator's attention, raised and cleared.", 30, 1)
DEAD_LETTERS = Topic("dead-letters", "Events that were refused, with their origin and the reason.", None, 1)
OUTPUTS = (INTERVALS, UPLIFT, STATEMENTS, ALERTS, DEAD_LETTERS)

SHARDS = Topic("shards", "Wake-ups. The worker that is given a partition settles the shard of that number.", 1)

_ROUTES = dict.fromkeys(SCAN_TYPES, SCANS) | dict.fromkeys(("basepoint", "import_interval"), BASEPOINTS)
_ROUTES |= dict.fromkeys(("lbmp", "ancillary_price", "pickup"), PRICES)


def room_within(message_bytes: int) -> int:
    """For a key and a value. The rest is for the batch's header, and for text that compression makes longer."""
    return max(message_bytes - message_bytes // 32 - 128, 0)


def topic_for(event_type: str) -> Topic:
    return _ROUTES.get(event_type, FACTS)
