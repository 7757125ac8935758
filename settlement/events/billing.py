"""Facts about who carries the costs."""

from typing import Literal

from settlement.events.base import Fact
from settlement.events.values import Hour, Name
from tariff.exact import Number

WithdrawalKind = Literal["load", "export", "wheel", "cts_export", "station_power"]


class Withdrawal(Fact):
    """A customer's billing units for one hour."""

    SCOPE = "billing"
    KEY = ("customer", "subzone", "kind", "hour")
    customer: Name
    hour: Hour
    subzone: Name
    kind: WithdrawalKind
    mwh: Number

    def __post_init__(self) -> None:
        self.require_not_negative("mwh")
