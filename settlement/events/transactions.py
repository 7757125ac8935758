"""Facts about one transaction: an import, or virtual supply."""

from typing import Literal

from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.values import Hour, Instant, Name, Ptid
from tariff.exact import MW, ZERO, Price


class ImportSchedule(Fact):
    """An import's hour. An absent bid is missing, not zero.

    `kind` is `lbmp` for a sale to the LBMP market, `bilateral` for a bilateral import, or `wheel` for a wheel through.
    """

    SCOPE = "party"
    KEY = ("transaction", "hour")
    transaction: Name
    hour: Hour
    ptid: Ptid
    supplier: Name
    da_mw: MW = ZERO
    da_bid: Price | None = None
    rt_bid: Price | None = None
    profile_mw: MW | None = None
    export_constrained: bool = False
    kind: Literal["lbmp", "bilateral", "wheel"] = "lbmp"
    keep_level: bool = False  # RTC may not vary it within the hour, unless its bus is CTS enabled (MST 4.4.1.2.2)

    def __post_init__(self) -> None:
        self.require_not_negative("da_mw", "profile_mw")
        if self.profile_mw == self.da_mw:
            self.profile_mw = None  # the default, spelt out, is the same fact


class ImportInterval(Fact):
    """An import's RTD interval. `failed_checkout` means that it failed within the supplier's control.

    `rt_bid` and `profile_mw` are the hour's, unless they are given for a bid that varies by the quarter hour.
    """

    SCOPE = "party"
    KEY = ("transaction", "start")
    transaction: Name
    start: Instant
    end: Instant
    rtc_mw: MW
    rtd_mw: MW
    curtailed: bool = False
    failed_checkout: bool = False
    rtc_price: Price | None = None
    rt_bid: Price | None = None
    profile_mw: MW | None = None

    def __post_init__(self) -> None:
        self.require_span(self.start, self.end, limits.INTERVAL_S)
        self.require_not_negative("profile_mw")


class VirtualSupply(Fact):
    """Energy sold day-ahead at a zone's price point, and bought back in real time."""

    SCOPE = "party"
    KEY = ("transaction", "hour")
    transaction: Name
    hour: Hour
    ptid: Ptid
    supplier: Name
    mw: MW

    def __post_init__(self) -> None:
        self.require_not_negative("mw")
