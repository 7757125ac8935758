"""Facts about who carries the costs, and the costs that arise outside a day's settlement."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, field

from settlement.clock import day_of, hours_of, stamp
from settlement.events import limits
from settlement.events.base import Fact
from settlement.events.values import Hour, Instant, Name
from tariff.billing.recovery import HOURLY_POOLS, LOCAL_POOLS, TRUE_UP_MONTHS, fiscal_year_of, months_between
from tariff.exact import ZERO, Dollars, Number

WithdrawalKind = Literal["load", "export", "wheel", "cts_export", "station_power"]
LONGEST_PERIOD_DAYS = 31


def require_midnight(name: str, hour: int) -> None:
    """What holds for a whole day is filed under its first hour, so that a day of history costs one read."""
    if hour != (midnight := hours_of(day_of(hour)).start):
        raise ValueError(f"{name}: must be the start of a dispatch day, such as {stamp(midnight)}")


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


class LoadForecast(Fact):
    """An LSE's forecast of its load. Until its withdrawal arrives, it shares the sub-zonal load by this."""

    SCOPE = "billing"
    KEY = ("customer", "subzone", "hour")
    customer: Name
    subzone: Name
    hour: Hour
    mwh: Number

    def __post_init__(self) -> None:
        self.require_not_negative("mwh")


class SubzoneLosses(Fact):
    """A subzone's transmission losses in one hour, which its sub-zonal load leaves out (Manual 3.2.2.1)."""

    SCOPE = "billing"
    KEY = ("subzone", "hour")
    subzone: Name
    hour: Hour
    mwh: Number

    def __post_init__(self) -> None:
        self.require_not_negative("mwh")


class SubzoneInterval(Fact):
    """A subzone's transmission losses in one RTD interval, which shape its load within the hour (Manual 3.2.2.1)."""

    SCOPE = "billing"
    KEY = ("subzone", "start")
    subzone: Name
    start: Instant
    end: Instant
    losses_mw: Number

    def __post_init__(self) -> None:
        self.require_span(self.start, self.end, limits.INTERVAL_S)
        self.require_not_negative("losses_mw")


class MarketTotal(Fact):
    """All customers' withdrawals in one hour, yours included, in a subzone or, without one, statewide.

    Send these when the `withdrawal` events are only your own, to be charged your share and not the whole.
    """

    SCOPE = "billing"
    KEY = ("subzone", "hour")
    hour: Hour
    load_mwh: Number
    subzone: Name | None = None
    export_mwh: Number = ZERO
    wheel_mwh: Number = ZERO
    cts_export_mwh: Number = ZERO
    station_power_mwh: Number = ZERO

    def __post_init__(self) -> None:
        self.require_not_negative("load_mwh", "export_mwh", "wheel_mwh", "cts_export_mwh", "station_power_mwh")


class MarketCost(Fact):
    """The whole market's cost in one pool, in dollars, which replaces the payments settled here.

    It is local if it has a subzone. For a daily pool, `hour` is the start of the day.
    """

    SCOPE = "billing"
    KEY = ("pool", "subzone", "hour")
    pool: Literal["scr", "damap", "import_curtailment", "bpcg", "bpcg_scr", "forecast_load"]
    hour: Hour
    amount: Dollars
    subzone: Name | None = None

    def __post_init__(self) -> None:
        if self.pool not in HOURLY_POOLS:
            require_midnight("hour", self.hour)
        if self.subzone and self.pool not in LOCAL_POOLS:
            raise ValueError(f"subzone: the {self.pool} pool is statewide")


class ResidualCost(Fact):
    """An hour's residual cost in dollars: what the ISO paid out less what it took in. A surplus is negative."""

    SCOPE = "billing"
    KEY = ("hour",)
    hour: Hour
    amount: Dollars


class ResidualComponents(Fact):
    """The whole market's receipts and payments in one hour, in dollars (Schedule 1 of 2010, 4.A).

    The last three are suppliers' energy. Left out, they are the sums of the lines settled here.
    """

    SCOPE = "billing"
    KEY = ("hour",)
    hour: Hour
    da_purchases: Dollars
    rt_purchases: Dollars
    da_tuc: Dollars
    rt_tuc: Dollars
    rt_sellbacks: Dollars
    rt_tuc_refunds: Dollars
    tcc_rents: Dollars
    loss_variances: Dollars
    net_congestion_rents: Dollars
    da_supply: Dollars | None = None
    rt_supply: Dollars | None = None
    rt_shortfalls: Dollars | None = None

    def __post_init__(self) -> None:
        if self.net_congestion_rents < 0:
            raise ValueError("net_congestion_rents: only positive ones count, so send 0 for an hour with a shortfall")
        if (self.rt_supply is None) != (self.rt_shortfalls is None):
            raise ValueError(
                "rt_supply: it and rt_shortfalls are the two sides of balancing energy; send both or neither"
            )


class FacilitiesCost(Fact):
    """The sum of one day's bills for facilities, in dollars, which station power shares (Schedule 1 of 2010, 2.B.3)."""

    SCOPE = "billing"
    KEY = ("day",)
    day: Hour
    amount: Dollars

    def __post_init__(self) -> None:
        require_midnight("day", self.day)


class RealTimePurchase(Fact):
    """An eligible customer's net real-time purchase in a zone, virtual supply included; a sale is negative (Att. T)."""

    SCOPE = "billing"
    KEY = ("customer", "zone", "hour")
    customer: Name
    zone: Name
    hour: Hour
    mwh: Number


class ZoneForecast(Fact):
    """The ISO's day-ahead load forecast for a zone or composite zone, and what the day-ahead market met (Att. T).

    `day_ahead_mwh` is purchases and bilaterals at load buses. If the `real_time_purchase` events are only your own,
    add the other customers' net purchases, and the sum of those that are positive.
    """

    SCOPE = "billing"
    KEY = ("zone", "hour")
    zone: Name
    hour: Hour
    forecast_mwh: Number
    day_ahead_mwh: Number
    virtual_supply_mwh: Number = ZERO
    others_net_mwh: Number = ZERO
    others_positive_mwh: Number = ZERO

    def __post_init__(self) -> None:
        self.require_not_negative("forecast_mwh", "day_ahead_mwh", "virtual_supply_mwh", "others_positive_mwh")
        if self.others_net_mwh > self.others_positive_mwh:
            raise ValueError("others_net_mwh: cannot be more than others_positive_mwh")


class PeriodAmount(Fact):
    SCOPE = "billing"
    reference: Name
    day: Hour
    amount: Dollars
    first_day: date | None = field(name="from", default=None)
    total_mwh: Number | None = None
    through: date | None = None

    def __post_init__(self) -> None:
        require_midnight("day", self.day)
        self.require_not_negative("total_mwh")
        if self.first_day and not 0 <= (day_of(self.day) - self.first_day).days < LONGEST_PERIOD_DAYS:
            raise ValueError(f"from: the period holds `day`, and is 1 to {LONGEST_PERIOD_DAYS} days long")
        if self.through:
            day = day_of(self.day)
            if (
                self.through < day
                or (self.through - (self.first_day or day.replace(day=1))).days >= LONGEST_PERIOD_DAYS
            ):
                raise ValueError(f"through: the period holds `day`, and is 1 to {LONGEST_PERIOD_DAYS} days long")


class Dispute(PeriodAmount):
    """Dollars that the ISO paid, or if negative collected, to settle a dispute (OATT 6.1.13).

    It is shared on `day`, by the withdrawals of its billing period: `from` to `through` (default: the month).
    `total_mwh` is the market's total for that period, if the withdrawals are only your own.
    """

    KEY = ("reference", "day")


class Penalty(PeriodAmount):
    """Dollars that the ISO collected as one financial penalty (OATT 6.1.14).

    It is credited on `day`, by the withdrawals of its billing period: `from` to `through` (default: the month).
    `total_mwh` is the market's total for that period, if the withdrawals are only your own.
    """

    KEY = ("reference", "day")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_not_negative("amount")


def require_first_of_month(name: str, day: date) -> None:
    if day.day != 1:
        raise ValueError(f"{name}: must be the first of a month, such as {day.replace(day=1)}")


class FercFee(Fact):
    """A month's part of the annual FERC fee in dollars, and the market's MWh of each kind that month (OATT 6.1.15).

    `month` is its first day. Send expected totals first, and the actual ones later with a higher rev.
    """

    SCOPE = "standing"
    KEY = ("month",)
    month: date
    estimated: Dollars
    injection_mwh: Number
    withdrawal_mwh: Number
    virtual_mwh: Number
    tcc_mwh: Number
    true_up: Dollars = ZERO

    def __post_init__(self) -> None:
        self.require_not_negative("estimated", "injection_mwh", "withdrawal_mwh", "virtual_mwh", "tcc_mwh")
        require_first_of_month("month", self.month)


class FercYear(Fact):
    """The annual FERC fee in dollars, for the federal fiscal year that ends on September 30 (OATT 6.1.15).

    Send the estimate first, and add `invoiced` and `received` later with a higher rev. The difference is trued up over
    six months, from the one after `received` or from `true_up_from`.
    """

    SCOPE = "standing"
    KEY = ("fiscal_year",)
    fiscal_year: Annotated[int, Meta(ge=limits.FIRST_YEAR, le=limits.LAST_YEAR + 1)]
    estimated: Dollars
    invoiced: Dollars | None = None
    received: date | None = None
    true_up_from: date | None = None

    def __post_init__(self) -> None:
        self.require_not_negative("estimated", "invoiced")
        if (self.invoiced is None) != (self.received is None):
            raise ValueError("received: the day on which the invoice came goes with invoiced; send both or neither")
        if self.received and fiscal_year_of(self.received) < self.fiscal_year:
            raise ValueError(f"received: is before that fiscal year, which begins on {self.fiscal_year - 1}-10-01")
        if self.true_up_from:
            require_first_of_month("true_up_from", self.true_up_from)
            if self.received is None or self.true_up_from <= self.received:
                raise ValueError("true_up_from: must be after received, the day on which the invoice came")

    def trues_up(self, month: date) -> bool:
        if self.true_up_from:
            return 0 <= months_between(self.true_up_from, month) < TRUE_UP_MONTHS
        return self.received is not None and 0 < months_between(self.received, month) <= TRUE_UP_MONTHS

    def bears_on(self, month: date) -> bool:
        return fiscal_year_of(month) == self.fiscal_year or self.trues_up(month)


class FercTotals(Fact):
    """The market's MWh of each kind in a month, which share its part of the `ferc_year` (OATT 6.1.15).

    `month` is its first day. Send expected totals first, and the actual ones later with a higher rev.
    """

    SCOPE = "standing"
    KEY = ("month",)
    month: date
    injection_mwh: Number
    withdrawal_mwh: Number
    virtual_mwh: Number
    tcc_mwh: Number

    def __post_init__(self) -> None:
        self.require_not_negative("injection_mwh", "withdrawal_mwh", "virtual_mwh", "tcc_mwh")
        require_first_of_month("month", self.month)


class NonPhysicalActivity(Fact):
    """A customer's cleared virtual load or settled congestion contracts in one hour, which bear the FERC fee."""

    SCOPE = "billing"
    KEY = ("customer", "kind", "hour")
    customer: Name
    kind: Literal["virtual_load", "tcc"]
    hour: Hour
    mwh: Number

    def __post_init__(self) -> None:
        self.require_not_negative("mwh")
